//! All bodies and gaps at one remap, and each slab's share of them.

use crate::{
    Body, Cap, CapTask, Form, GHOST_PLANES, Gap, Grid, Implicit, Junction, Outline, RigidBody,
    Sampled, Slab, Stamps,
};
use glam::IVec3;
use rayon::prelude::*;
use std::ops::Range;

/// Items per task, below which threads cost more than they save.
const GRAIN: usize = 64;

/// Where bodies overlap, the one listed first owns the cell.
#[derive(Clone, Debug, Default)]
pub struct Scene {
    pub solids: Vec<RigidBody>,
    /// For each solid, unless all are spheres.
    pub outlines: Vec<Option<Outline>>,
    /// `[earlier, later]` for every two bodies that overlap now or did at the last remap.
    pub overlaps: Vec<[u32; 2]>,
    pub gaps: Vec<Gap>,
    /// Sorted by body.
    pub caps: Vec<Cap>,
    pub cap_task: CapTask,
    /// In the order of their owners, whose entries in `solids` have no position.
    pub sampled: Vec<Sampled>,
    pub junctions: Vec<Junction>,
}

/// The part of a scene that concerns one slab, in its coordinates.
#[derive(Clone, Debug, Default)]
pub struct SlabScene {
    pub bodies: Vec<Body>,
    pub forms: Vec<Form>,
    pub partners: Vec<u32>,
    pub gaps: Vec<Gap>,
    pub caps: Vec<Cap>,
    pub cap_task: CapTask,
    pub stamps: Stamps,
    /// Index in the scene of each body, gap and cap.
    pub body_origins: Vec<u32>,
    pub gap_origins: Vec<u32>,
    pub cap_origins: Vec<u32>,
    /// In the whole scene.
    pub all_bodies: usize,
    pub tiles: u32,
    /// Whether the neighbour on each side may need moments for a refill.
    pub near_cut: [bool; 2],
}

impl SlabScene {
    /// `None` for a sphere.
    #[inline(always)]
    pub fn form(&self, body: &Body) -> Option<&Form> {
        self.forms.get(body.form as usize)
    }

    /// A body's surface as it is now.
    #[inline(always)]
    pub fn surface(&self, body: &Body) -> Implicit {
        let ball = || Implicit::ball(body.scale, body.now.offset, body.now.inside);
        self.form(body).map_or_else(ball, |form| form.surfaces[0])
    }

    /// Whether a body holds the cell at `p` from its own.
    #[inline(always)]
    pub fn holds(&self, body: &Body, p: IVec3) -> bool {
        let in_ball =
            || body.scale * p.dot(p) - 2 * p.dot(body.now.offset.into()) < body.now.inside;
        p.abs().max_element() <= body.reach
            && self.form(body).map_or_else(in_ball, |form| form.surfaces[0].level(p) < 0)
    }

    /// Whether an earlier body holds the local `cell`, so that it is not `body`'s.
    #[inline(always)]
    pub fn is_taken(&self, body: &Body, cell: IVec3, slab: &Slab) -> bool {
        self.partners_of(body)
            .any(|earlier| self.holds(earlier, earlier.now.towards(cell, slab.period)))
    }

    /// The earlier bodies that may take cells from `body`.
    pub fn partners_of(&self, body: &Body) -> impl Iterator<Item = &Body> {
        let range = body.partners_start as usize..body.partners_end as usize;
        self.partners[range].iter().map(|&index| &self.bodies[index as usize])
    }
}

/// For each item of a list, the slabs that have it and its index in each.
#[derive(Default)]
struct Copies {
    /// Each item's run in `places`.
    starts: Vec<u32>,
    places: Vec<[u32; 2]>,
}

impl Copies {
    /// Lists `count` items, and each slab's items in its `origins`.
    fn list<I: Iterator<Item = usize>>(
        &mut self,
        count: usize,
        slabs_of: impl Fn(usize) -> I,
        mut origins: Vec<&mut Vec<u32>>,
    ) {
        origins.iter_mut().for_each(|list| list.clear());
        self.starts.clear();
        self.places.clear();
        self.starts.push(0);
        for item in 0..count {
            for slab in slabs_of(item) {
                self.places.push([slab as u32, origins[slab].len() as u32]);
                origins[slab].push(item as u32);
            }
            self.starts.push(self.places.len() as u32);
        }
    }

    #[inline]
    fn of(&self, item: u32) -> &[[u32; 2]] {
        &self.places[self.starts[item as usize] as usize..self.starts[item as usize + 1] as usize]
    }

    #[inline]
    fn slabs(&self, item: u32) -> impl Iterator<Item = usize> {
        self.of(item).iter().map(|place| place[0] as usize)
    }

    #[inline]
    fn index(&self, item: u32, slab: usize) -> Option<u32> {
        self.of(item).iter().find(|place| place[0] as usize == slab).map(|place| place[1])
    }
}

/// Lists each slab's items, a run of them in each task. It keeps the tasks' own lists.
#[derive(Default)]
struct Sorter(Vec<Vec<Vec<u32>>>);

impl Sorter {
    /// As `Copies::list`.
    fn list<I: Iterator<Item = usize>>(
        &mut self,
        count: usize,
        slabs_of: impl Fn(usize) -> I + Sync,
        origins: Vec<&mut Vec<u32>>,
    ) {
        let length = count.div_ceil(4 * rayon::current_num_threads()).max(4 * GRAIN);
        let (tasks, slabs) = (count.div_ceil(length), origins.len());
        self.0.resize(self.0.len().max(tasks), vec![Vec::new(); slabs]);
        self.0[..tasks].par_iter_mut().enumerate().with_min_len(2).for_each(|(task, lists)| {
            lists.iter_mut().for_each(Vec::clear);
            for item in task * length..count.min((task + 1) * length) {
                slabs_of(item).for_each(|slab| lists[slab].push(item as u32));
            }
        });
        for (slab, whole) in origins.into_iter().enumerate() {
            whole.clear();
            self.0[..tasks].iter().for_each(|lists| whole.extend(&lists[slab]));
        }
    }
}

/// Shares scenes out among some slabs. Each body is converted once, and goes only to the slabs that
/// it is near, so the work grows with bodies plus slabs.
pub struct Partition {
    slabs: Vec<Slab>,
    period: IVec3,
    grid: Grid,
    /// For each plane of the grid, the first slab that ends above it.
    next_slab: Vec<u32>,
    bodies: Vec<Option<Body>>,
    forms: Vec<Option<Form>>,
    /// The slabs near each body. The numbers go on past the last slab, for a periodic image.
    near: Vec<Range<u32>>,
    body_copies: Copies,
    sorter: Sorter,
    /// `Scene::overlaps` by their later body: the runs, and the earlier bodies.
    overlap_starts: Vec<u32>,
    earlier: Vec<u32>,
}

impl Partition {
    /// `slabs` follow each other along z.
    pub fn new(grid: &Grid, slabs: Vec<Slab>) -> Self {
        let after = |z: i32| slabs.partition_point(|slab| slab.planes().end <= z) as u32;
        Self {
            period: slabs[0].period,
            next_slab: (0..grid.cells.z).map(after).collect(),
            slabs,
            grid: *grid,
            bodies: Vec::new(),
            forms: Vec::new(),
            near: Vec::new(),
            body_copies: Copies::default(),
            sorter: Sorter::default(),
            overlap_starts: Vec::new(),
            earlier: Vec::new(),
        }
    }

    /// The slabs whose planes, with their ghosts, a body comes near.
    fn slabs_near(&self, body: &Body) -> Range<u32> {
        let (depth, count) = (self.next_slab.len() as i32, self.slabs.len() as u32);
        let reach = body.reach + GHOST_PLANES;
        let (low, high) = (body.now.cell[2] - reach, body.now.cell[2] + reach);
        let (low, high) = match self.period.z {
            0 => (low.clamp(0, depth - 1), high.clamp(0, depth - 1)),
            _ if high - low >= depth => return 0..count,
            _ if low < 0 => (low + depth, high + depth),
            _ => (low, high),
        };
        let (turn, high) = if high < depth { (0, high) } else { (count, high - depth) };
        let (start, last) = (self.next_slab[low as usize], self.next_slab[high as usize]);
        let owned = self.slabs.get(last as usize).is_some_and(|slab| slab.first <= high);
        start..(turn + last + u32::from(owned)).min(start + count)
    }

    /// Rewrites `shares`, one for each slab.
    pub fn split(&mut self, scene: &Scene, shares: &mut [SlabScene]) {
        let (mut bodies, mut near) =
            (std::mem::take(&mut self.bodies), std::mem::take(&mut self.near));
        bodies.resize(scene.solids.len(), None);
        near.resize(scene.solids.len(), 0..0);
        let all = (&scene.solids, &mut bodies, &mut near).into_par_iter().enumerate();
        all.with_min_len(2 * GRAIN).for_each(|(index, (solid, body, near))| {
            *body =
                Body::new(solid, scene.outlines.get(index).and_then(Option::as_ref), self.period);
            *near = body.as_ref().map_or(0..0, |body| self.slabs_near(body));
        });
        (self.bodies, self.near) = (bodies, near);
        let outlined = (&scene.solids, &scene.outlines).into_par_iter();
        let form = |(solid, outline): (&RigidBody, &Option<Outline>)| {
            Some(Body::form(solid, outline.as_ref()?, self.grid.flat))
        };
        outlined.map(form).with_min_len(GRAIN).collect_into_vec(&mut self.forms);
        self.assign(scene, shares);
        Stamps::split(
            scene,
            &self.grid,
            &self.slabs,
            shares.iter_mut().map(|share| &mut share.stamps),
        );
        let each = shares.par_iter_mut().enumerate();
        each.for_each(|(slab, share)| self.fill(scene, slab, share));
    }

    /// Decides which slab gets what.
    fn assign(&mut self, scene: &Scene, shares: &mut [SlabScene]) {
        let Self { near, body_copies, sorter, overlap_starts, earlier, .. } = self;
        let count = shares.len();
        let wrapped =
            move |slab: u32| slab as usize - if slab as usize >= count { count } else { 0 };
        let origins = shares.iter_mut().map(|share| &mut share.body_origins).collect();
        body_copies.list(near.len(), |body| near[body].clone().map(wrapped), origins);
        let bodies = &*body_copies;
        let of_gap = |gap: usize| {
            let gap = scene.gaps[gap];
            let both =
                move |&slab: &usize| !gap.joins_bodies() || bodies.index(gap.other, slab).is_some();
            bodies.slabs(gap.body).filter(both)
        };
        let origins = shares.iter_mut().map(|share| &mut share.gap_origins).collect();
        sorter.list(scene.gaps.len(), of_gap, origins);
        let origins = shares.iter_mut().map(|share| &mut share.cap_origins).collect();
        sorter.list(scene.caps.len(), |cap| bodies.slabs(scene.caps[cap].body), origins);
        overlap_starts.clear();
        overlap_starts.resize(near.len() + 2, 0);
        scene.overlaps.iter().for_each(|pair| overlap_starts[pair[1] as usize + 2] += 1);
        for body in 2..overlap_starts.len() {
            overlap_starts[body] += overlap_starts[body - 1];
        }
        earlier.resize(scene.overlaps.len(), 0);
        for &[first, later] in &scene.overlaps {
            let next = &mut overlap_starts[later as usize + 1];
            earlier[*next as usize] = first;
            *next += 1;
        }
    }

    /// Copies a slab's items, and numbers them as that slab does.
    fn fill(&self, scene: &Scene, number: usize, share: &mut SlabScene) {
        let slab = &self.slabs[number];
        let place = |body: u32| self.body_copies.index(body, number);
        let own = |body: u32| place(body).expect("assigned by its bodies");
        let SlabScene {
            bodies,
            forms,
            partners,
            gaps,
            caps,
            body_origins,
            tiles,
            near_cut,
            stamps,
            ..
        } = share;
        let mut fill_bodies = || {
            (*tiles, *near_cut) = (0, [0, 1].map(|side| stamps.near_cut(slab, side)));
            bodies.clear();
            forms.clear();
            partners.clear();
            for &origin in &*body_origins {
                let body = self.bodies[origin as usize].expect("near a slab").within(slab);
                let partners_start = partners.len() as u32;
                let [start, end] =
                    [0, 1].map(|end| self.overlap_starts[origin as usize + end] as usize);
                partners.extend(self.earlier[start..end].iter().filter_map(|&body| place(body)));
                for (side, cut) in [0, slab.size.z].into_iter().enumerate() {
                    near_cut[side] =
                        near_cut[side] || body.nears(slab, cut - GHOST_PLANES, cut + GHOST_PLANES);
                }
                let partners_end = partners.len() as u32;
                let own = self.forms.get(origin as usize).and_then(Option::as_ref);
                let form = if own.is_some() { forms.len() as u32 } else { Body::ROUND };
                forms.extend(own);
                bodies.push(Body {
                    partners_start,
                    partners_end,
                    first_tile: *tiles,
                    form,
                    ..body
                });
                *tiles += body.tiles(self.grid.flat);
            }
        };
        let mut fill_gaps = || {
            let gap = |&origin: &u32| {
                let gap = scene.gaps[origin as usize];
                let other = if gap.joins_bodies() { own(gap.other) } else { gap.other };
                Gap { body: own(gap.body), other, ..gap }
            };
            share.gap_origins.par_iter().map(gap).with_min_len(8 * GRAIN).collect_into_vec(gaps);
            let cap = |&origin: &u32| {
                let cap = scene.caps[origin as usize];
                let gap =
                    share.gap_origins.binary_search(&cap.gap).map_or(Cap::NO_GAP, |gap| gap as u32);
                Cap { body: own(cap.body), gap, ..cap }
            };
            share.cap_origins.par_iter().map(cap).with_min_len(8 * GRAIN).collect_into_vec(caps);
        };
        if scene.gaps.len() > 4 * GRAIN && rayon::current_num_threads() > 1 {
            rayon::join(fill_bodies, fill_gaps);
        } else {
            fill_bodies();
            fill_gaps();
        }
        (share.cap_task, share.all_bodies) = (scene.cap_task, scene.solids.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Face, cut};
    use glam::DVec3;

    #[test]
    fn each_slab_gets_exactly_the_bodies_that_come_near_it() {
        for (face, planes, count) in [Face::Wall, Face::Periodic].into_iter().flat_map(|face| {
            [(face, 0..60, 1), (face, 0..60, 7), (face, 20..44, 3), (face, 0..9, 1)]
        }) {
            let grid = Grid::new(IVec3::new(40, 40, 60), [face; 6], false);
            let runs = cut(&grid, planes, count).unwrap();
            let slabs: Vec<Slab> = runs.into_iter().map(|run| Slab::new(&grid, run, 0)).collect();
            let solid = |index: i32| RigidBody {
                radius: 1.0 + f64::from(index % 13 * 2),
                position: Some(DVec3::new(20.0, 20.0, f64::from(index) * 0.1)),
                ..RigidBody::default()
            };
            let scene = Scene { solids: (0..600).map(solid).collect(), ..Scene::default() };
            let mut shares = vec![SlabScene::default(); count];
            Partition::new(&grid, slabs.clone()).split(&scene, &mut shares);
            for (slab, share) in slabs.iter().zip(shares) {
                let near = |&index: &u32| {
                    let body = Body::new(&scene.solids[index as usize], None, slab.period).unwrap();
                    body.within(slab).nears(slab, slab.low.z, slab.high.z)
                };
                assert_eq!(share.body_origins, (0..600).filter(near).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn gaps_and_caps_keep_their_bodies_in_every_slab() {
        let grid = Grid::new(IVec3::new(40, 40, 60), [Face::Periodic; 6], false);
        let runs = cut(&grid, 0..60, 3).unwrap();
        let slabs = runs.into_iter().map(|run| Slab::new(&grid, run, 0)).collect();
        let solid = |index: u32| RigidBody {
            radius: 2.0,
            position: Some(DVec3::new(20.0, 20.0, f64::from(index) * 0.03)),
            ..RigidBody::default()
        };
        let gaps: Vec<Gap> =
            (0..1900).map(|body| Gap { body, other: body + 100, ..Gap::default() }).collect();
        let caps = (0..1900).map(|gap| Cap { body: gap, gap, ..Cap::default() }).collect();
        let scene =
            Scene { solids: (0..2000).map(solid).collect(), gaps, caps, ..Scene::default() };
        let mut shares = vec![SlabScene::default(); 3];
        Partition::new(&grid, slabs).split(&scene, &mut shares);
        for share in shares {
            let (origin, has) = (
                |body: u32| share.body_origins[body as usize],
                |body: &u32| share.body_origins.contains(body),
            );
            let expected = (0..1900)
                .filter(has)
                .map(|body| (body, has(&(body + 100)).then_some([body, body + 100])));
            let sides = |gap: &Gap| [gap.body, gap.other].map(origin);
            let found: Vec<_> = share
                .caps
                .iter()
                .map(|cap| (origin(cap.body), share.gaps.get(cap.gap as usize).map(sides)))
                .collect();
            assert_eq!(found, expected.collect::<Vec<_>>());
            assert!((1..found.len()).contains(&share.gaps.len()));
        }
    }
}
