//! The points at which an irregular particle meets another, a face, or the inner walls.
//!
//! They are searched for when a step begins, and again once the two have moved a little against each other. In between, each
//! goes along with its two solids.

use super::patches::{Patch, Pointed};
use crate::{History, Other, Pair, Particle, Rules, Twist, Wrench};
use glam::{DQuat, DVec3};
use rayon::prelude::*;
use siltflow_solid::points::{self, Point};
use siltflow_solid::{FACES, Walls};

/// In radii: how far two solids may move before they are searched again. Points are off by about its square.
const DRIFT: f64 = 0.015;

/// The most points that a pair keeps.
pub fn slots(other: Other) -> u32 {
    if matches!(other, Other::Patch(_)) { 16 } else { 8 }
}

/// How two solids lie.
#[derive(Clone, Copy, Debug)]
struct Stance {
    /// The first one's centre, from the second's if that is a particle.
    apart: DVec3,
    turns: [DQuat; 2],
    odometer: f64,
}

/// A point in the frames of its two solids.
#[derive(Clone, Copy, Debug)]
struct Held {
    slot: u32,
    own: Point,
    /// Takes the particle into the image of its wall.
    shift: DVec3,
    now: Point,
    patch: Patch,
}

#[derive(Clone, Debug)]
struct PointSet {
    /// That of slot 0, and its place in the list.
    pair: Pair,
    start: usize,
    searched: Option<Stance>,
    held: Vec<Held>,
}

#[derive(Clone, Debug, Default)]
pub struct PointSets {
    all: Vec<PointSet>,
    /// For each particle, where those begin of which it is the first side. Empty without any.
    starts: Vec<u32>,
}

/// What `History::normal` keeps.
pub fn remembered(tag: u64) -> DVec3 {
    DVec3::new(0.0, 0.0, tag as f64 + 2.0)
}

/// All points of a figure at the inner walls.
pub fn at_inner_walls(
    walls: &Walls,
    figure: &crate::Figure,
    centre: DVec3,
    range: f64,
) -> Vec<Point> {
    let at_each = |(wall, _)| points::at_wall(walls, FACES + wall, figure, centre, range);
    points::without_twins(walls.present().flat_map(at_each).collect(), figure.radius)
}

/// The patch of a point at a wall, for a particle around `centre`.
pub fn at_wall(walls: &Walls, point: &Point, figure: &crate::Figure, centre: DVec3) -> Patch {
    let (number, mut patch) = (
        points::wall_of(point),
        patch_of(point, [figure.radius, f64::INFINITY], walls.space.is_flat()),
    );
    let wall = walls.get(number);
    let foot = if number < FACES {
        centre + point.on(1)
    } else {
        walls.seen_by(wall, centre + point.on(1))
    };
    let surface = Twist { linear: wall.velocity(foot, point.normal), angular: wall.motion.angular };
    patch.frame = Some(surface.at((point.radii[0] + point.gap()) * point.normal));
    (patch.wall, patch.arm) =
        (number, if number < FACES { DVec3::ZERO } else { foot - point.on(1) - wall.centre() });
    patch
}

fn patch_of(point: &Point, radii: [f64; 2], flat: bool) -> Patch {
    let offset = point.on(0) + point.radii[0] * point.normal;
    // A side that lies flat has several springs across its normal.
    let grip = if point.balls == [0.0; 2] { 0.5 } else { 1.0 };
    let pointed = Pointed { tag: point.tag, offset, damped: 1.0, grip, film: 1.0 };
    Patch { point: Some(pointed), ..Patch::new(point.geometry(radii, flat)) }
}

/// Keeps `count` that span the others: each time the one that is furthest from those so far, by its `weight`.
fn spanning(
    mut all: Vec<Point>,
    count: usize,
    size: f64,
    weight: impl Fn(&Point) -> f64,
) -> Vec<Point> {
    if all.len() <= count {
        return all;
    }
    let (mut rooms, mut kept): (Vec<[f64; 2]>, _) =
        (all.iter().map(|point| [weight(point), 4.0 * size]).collect(), Vec::new());
    while kept.len() < count {
        // Round-off does not decide between equals.
        let score = |index: usize| rooms[index][0] * rooms[index][1];
        let best = (1..all.len()).fold(0, |best, index| {
            if score(index) > (1.0 + 1e-6) * score(best) { index } else { best }
        });
        let (chosen, _) = (all.remove(best), rooms.remove(best));
        for (point, [_, room]) in all.iter().zip(&mut rooms) {
            *room = room.min(
                point.on(0).distance(chosen.on(0)) + size * point.normal.distance(chosen.normal),
            );
        }
        kept.push(chosen);
    }
    kept
}

impl PointSet {
    fn search(
        &mut self,
        particles: &[Particle],
        rules: &Rules,
        range: f64,
        stance: Stance,
        histories: &[History],
    ) {
        let ([first, second], walls) = (self.pair.sides(particles), &rules.walls);
        let Particle { figure, position, .. } = first.expect("a first side");
        let size = second.map_or(figure.radius, |other| other.figure.radius.min(figure.radius));
        let range = range + DRIFT * size;
        let found = match self.pair.other() {
            Other::Particle(other) => {
                points::between([figure, &particles[other].figure], stance.apart, range)
            }
            Other::Face(face) => points::at_wall(walls, face, figure, *position, range),
            Other::Patch(_) => at_inner_walls(walls, figure, *position, range),
        };
        let histories = &histories[self.start..][..slots(self.pair.other()) as usize];
        let slot_of = |point: &Point| {
            histories.iter().position(|history| history.normal == remembered(point.tag))
        };
        // Those that may touch come first, and of those the ones that already do.
        let soon = rules.surfaces.largest_roughness() + DRIFT * size;
        let weight = |point: &Point| match soon - point.gap() {
            depth if depth > 0.0 => {
                (1.0 + depth / (DRIFT * size)) * if slot_of(point).is_some() { 2.0 } else { 1.0 }
            }
            _ => 1e-3 * (1.0 - point.gap() / range),
        };
        let kept = spanning(found, histories.len(), size, weight);
        let mut taken = vec![false; histories.len()];
        let known: Vec<Option<usize>> = kept
            .iter()
            .map(|point| slot_of(point).filter(|&slot| !std::mem::replace(&mut taken[slot], true)))
            .collect();
        let mut free = (0..histories.len()).filter(|&slot| !taken[slot]);
        let hold = |(now, slot): (Point, Option<usize>)| {
            let (mut own, mut shift, mut turns) = (now, DVec3::ZERO, stance.turns);
            own.anchors = [
                turns[0].conjugate() * now.anchors[0],
                turns[1].conjugate() * (now.anchors[1] + stance.apart),
            ];
            if let Some(wall) = second
                .is_none()
                .then(|| walls.get(points::wall_of(&now)))
                .filter(|wall| wall.travel.moves)
            {
                shift = walls.seen_by(wall, own.anchors[1]) - own.anchors[1];
                (own.anchors[1], turns[1]) = (wall.local(own.anchors[1] + shift), wall.pose.turn);
            }
            own.normal = turns[now.carrier.unwrap_or(0)].conjugate() * now.normal;
            let slot = slot.or_else(|| free.next()).expect("no more points than slots") as u32;
            Held { slot, own, shift, now, patch: Patch::new(Default::default()) }
        };
        self.held = kept.into_iter().zip(known).map(hold).collect();
        self.searched = Some(stance);
    }

    fn update(
        &mut self,
        particles: &[Particle],
        rules: &Rules,
        [range, odometer]: [f64; 2],
        histories: &[History],
    ) {
        let (first, second, walls) =
            (&particles[self.pair.first as usize], self.pair.partner(particles), &rules.walls);
        let stance = Stance {
            apart: first.position
                - second.map_or(DVec3::ZERO, |other| {
                    other.position + rules.space.shift(self.pair.image)
                }),
            turns: [
                first.figure.orientation,
                second.map_or(DQuat::IDENTITY, |other| other.figure.orientation),
            ],
            odometer: if matches!(self.pair.other(), Other::Patch(_)) { odometer } else { 0.0 },
        };
        let reaches = [first.figure.reach(), second.map_or(0.0, |other| other.figure.reach())];
        // Whether the list has a pair that is this far apart must not matter.
        let is_far = match self.pair.other() {
            Other::Particle(_) => {
                stance.apart.length_squared() >= (reaches[0] + reaches[1] + range).powi(2)
            }
            Other::Face(face) => rules.space.distance(face, first.position) >= reaches[0] + range,
            Other::Patch(_) => false,
        };
        if is_far {
            self.searched = None;
            return self.held.clear();
        }
        let radii =
            [first.figure.radius, second.map_or(f64::INFINITY, |other| other.figure.radius)];
        let moved = |then: Stance| {
            let turned = |side: usize| {
                2.0 * (stance.turns[side] * then.turns[side].conjugate()).xyz().length()
                    * reaches[side]
            };
            stance.apart.distance(then.apart) + turned(0) + turned(1) + stance.odometer
                - then.odometer
        };
        if self.searched.is_none_or(|then| moved(then) > DRIFT * radii[0].min(radii[1])) {
            self.search(particles, rules, range, stance, histories);
        }
        for Held { own, shift, now, patch, .. } in &mut self.held {
            let (mut turns, wall) =
                (stance.turns, second.is_none().then(|| walls.get(points::wall_of(own))));
            now.anchors = [turns[0] * own.anchors[0], turns[1] * own.anchors[1] - stance.apart];
            if let Some(wall) = wall.filter(|wall| wall.travel.moves) {
                (now.anchors[1], turns[1]) =
                    (wall.place(own.anchors[1]) - *shift - stance.apart, wall.pose.turn);
            }
            now.normal = match own.carrier {
                Some(side) => turns[side] * own.normal,
                None => (now.anchors[0] - now.anchors[1]).normalize_or(DVec3::X),
            };
            *patch = match second {
                Some(_) => Patch {
                    offset: now.on(1) + stance.apart - now.radii[1] * now.normal,
                    ..patch_of(now, radii, rules.space.is_flat())
                },
                None => at_wall(walls, now, &first.figure, first.position),
            };
        }
        self.share_out(first, second, rules);
    }

    /// Points that face alike have one potential, ½ k (Σ δ⁴)^½, and one film. So a flat side carries a torque and makes no energy, yet
    /// is hardly stiffer than a corner. A clump's balls keep a whole spring and a whole film each. Either way the
    /// dashpots together give the restitution.
    fn share_out(&mut self, first: &Particle, second: Option<&Particle>, rules: &Rules) {
        let roughness = |patch: &Patch| match second {
            Some(other) => rules.surfaces.between(first.material, other.material).roughness,
            None => rules.surfaces.at_wall(first.material, patch.wall).roughness,
        };
        let overlap = |patch: &Patch| (roughness(patch) - patch.geometry.gap).max(0.0);
        let nearness =
            |patch: &Patch| (patch.geometry.gap.max(0.0) + 0.002 * patch.geometry.size).powi(-2);
        let mobility = first.mobility() + second.map_or(0.0, Particle::mobility);
        let likeness =
            |a: &Patch, b: &Patch| a.geometry.normal.dot(b.geometry.normal).max(0.0).powi(4);
        for index in 0..self.held.len() {
            let (own, is_ball) = (self.held[index].patch, self.held[index].now.balls != [0.0; 2]);
            let sum = |term: &dyn Fn(&Patch) -> f64| {
                self.held
                    .iter()
                    .map(|held| likeness(&own, &held.patch) * term(&held.patch))
                    .sum::<f64>()
            };
            let film = if is_ball { 1.0 } else { nearness(&own) / sum(&nearness) };
            let share = if is_ball || overlap(&own) == 0.0 {
                1.0
            } else {
                overlap(&own).powi(2) / sum(&|patch| overlap(patch).powi(4)).sqrt()
            };
            let patch = &mut self.held[index].patch;
            (patch.share, patch.point) = (share, own.point.map(|point| Pointed { film, ..point }));
        }
        for index in 0..self.held.len() {
            let own = self.held[index].patch;
            if overlap(&own) == 0.0 || mobility == 0.0 {
                continue;
            }
            // The stiffness of them all, and the torques of a unit force at their centre of pressure.
            let (mut stiffness, mut force, mut torques) = (0.0, 0.0, [DVec3::ZERO; 2]);
            for Held { patch, .. } in self.held.iter().filter(|held| overlap(&held.patch) > 0.0) {
                let (share, normal) = (likeness(&own, patch) * patch.share, patch.geometry.normal);
                (stiffness, force) = (stiffness + share, force + share * overlap(patch));
                torques[0] += share
                    * overlap(patch)
                    * patch.point.map_or(DVec3::ZERO, |point| point.offset).cross(normal);
                torques[1] += share * overlap(patch) * patch.offset.cross(normal);
            }
            let turning = |side: &Particle, torque: DVec3| {
                torque.dot(side.response(Wrench { force: DVec3::ZERO, torque }).angular)
            };
            let turning = turning(first, torques[0] / force)
                + second.map_or(0.0, |other| turning(other, torques[1] / force));
            let damped = (mobility / (mobility + turning) / stiffness).sqrt();
            self.held[index].patch.point = own.point.map(|point| Pointed { damped, ..point });
        }
    }
}

impl PointSets {
    /// For those of the sorted `pairs` that have points. It takes over what the `old` ones have found.
    pub fn new(particles: &[Particle], pairs: &[Pair], old: &Self) -> Self {
        if !particles.iter().any(|particle| particle.figure.shape.is_irregular()) {
            return Self::default();
        }
        let firsts = pairs
            .iter()
            .enumerate()
            .filter(|(_, pair)| pair.slot == 0 && pair.has_points(particles));
        let all: Vec<PointSet> = firsts
            .map(|(start, &pair)| match old.set(&pair) {
                Some(old) => PointSet { start, ..old.clone() },
                None => PointSet { pair, start, searched: None, held: Vec::new() },
            })
            .collect();
        let start = |particle: u32| all.partition_point(|set| set.pair.first < particle) as u32;
        Self { starts: (0..=particles.len() as u32).map(start).collect(), all }
    }

    #[inline]
    fn set(&self, pair: &Pair) -> Option<&PointSet> {
        let &[start, end] = self.starts.get(pair.first as usize..)?.first_chunk()?;
        self.all[start as usize..end as usize]
            .iter()
            .find(|set| set.pair == Pair { slot: 0, ..*pair })
    }

    #[inline]
    pub fn patch(&self, pair: &Pair) -> Option<&Patch> {
        self.set(pair)?.held.iter().find(|held| held.slot == pair.slot).map(|held| &held.patch)
    }

    /// Those at the inner walls, each with its particle.
    pub fn at_walls(&self) -> impl Iterator<Item = (u32, &Patch)> {
        let sets = self.all.iter().filter(|set| matches!(set.pair.other(), Other::Patch(_)));
        sets.flat_map(|set| set.held.iter().map(|held| (set.pair.first, &held.patch)))
    }

    pub fn forget(&mut self) {
        self.all.iter_mut().for_each(|set| set.searched = None);
    }

    /// `histories` are those of all pairs.
    pub fn update(&mut self, particles: &[Particle], rules: &Rules, histories: &[History]) {
        if self.all.is_empty() {
            return;
        }
        let range = if rules.is_soft() { rules.acting_range() } else { rules.range() };
        let odometer = rules.walls.inner.iter().map(|wall| wall.travel.odometer).sum();
        self.all
            .par_iter_mut()
            .with_min_len(16)
            .for_each(|set| set.update(particles, rules, [range, odometer], histories));
    }
}
