//! From the sums over the links to the fluid's whole load on each solid.

use super::GRAIN;
use super::description::Description;
use super::narrow_gap::{NarrowGap, Role};
use crate::parallel::distribution::Distribution;
use glam::{DVec2, DVec3, IVec3};
use rayon::prelude::*;
use siltflow_dem::lubrication::Treatment;
use siltflow_dem::{Detail, Finish, Symmetric, Wrench};
use siltflow_fluid::{Drive, Exchange, Gauge, Load, RigidBody, Stresslet};
use siltflow_solid::{FACES, Walls};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::sync::LazyLock;

fn wrench(load: Load) -> Wrench {
    Wrench { force: load.force, torque: load.torque }
}

/// Gives each gap's loads to its sides, in the order of the gaps.
fn apply_all(sides: &[[u32; 2]], both: &[[Wrench; 2]], loads: &mut [Wrench]) {
    // Each task looks through all sides, so there are few.
    let tasks = match rayon::current_num_threads() {
        threads if threads > 1 && sides.len() > 8 * GRAIN => 2 * threads,
        _ => 1,
    };
    let length = loads.len().div_ceil(tasks).max(1);
    loads.par_chunks_mut(length).enumerate().with_min_len(2).for_each(|(task, loads)| {
        for (&side, &load) in sides.as_flattened().iter().zip(both.as_flattened()) {
            if let Some(sum) = loads.get_mut((side as usize).wrapping_sub(task * length)) {
                *sum += load;
            }
        }
    });
}

/// Adds the first moments of the loads on a gap's sides, to those that are particles.
fn add_moments(gap: &NarrowGap, loads: [Wrench; 2], moments: &mut [Symmetric]) {
    for (side, load) in loads.into_iter().enumerate() {
        if let Some(sum) = moments.get_mut(gap.sides[side] as usize) {
            *sum += gap.moment(side, load);
        }
    }
}

/// A `Gauge` as the processes add it up.
fn read(gauge: DVec2) -> Option<f64> {
    Gauge { sum: gauge.x, weight: gauge.y }.read()
}

/// By how much the gauge of a particle's links exceeds δρ in a fluid that moves with its surface.
///
/// That is the mean of 4.5 (c·u)² − 1.5 u² over the links, whose number grows with |c|.
fn kinetic_excess(body: &RigidBody, flat: bool) -> f64 {
    const SPHERE: f64 = 1.5 / (1.0 + FRAC_1_SQRT_2);
    /// The mean of c_x² over the links into a disc.
    const DISC: f64 = (2.0 + SQRT_2) / (4.0 + SQRT_2);
    let [moving, turning] =
        if flat { [4.5 * DISC - 1.5, 3.0 * DISC - 1.5] } else { [SPHERE, SPHERE / 1.5] };
    moving * body.velocity.length_squared() + turning * (body.radius * body.spin).length_squared()
}

/// The films at inner walls, by their particles, and the mean δρ at each one's rim.
struct Films<'a>(&'a [NarrowGap], &'a [Option<f64>]);

impl<'a> Films<'a> {
    fn new(gaps: &'a [NarrowGap], rims: &'a [Option<f64>]) -> Self {
        let first = gaps.partition_point(|gap| !matches!(gap.role, Role::Film(_)));
        Self(&gaps[first..], rims.get(first..).unwrap_or_default())
    }

    /// The δρ for the links that a particle lacks at the walls that `count`, whose force under a δρ of 1 is `missing`.
    /// Several films share it by how much of that force each is likely to have.
    fn density(&self, particle: u32, counts: impl Fn(u32) -> bool, missing: DVec3) -> Option<f64> {
        let first = self.0.partition_point(|film| film.sides[0] < particle);
        let own = self.0[first..].iter().take_while(|film| film.sides[0] == particle);
        let each = own.zip(&self.1[first..]).filter(|(film, _)| counts(film.sides[1]));
        let weighted = each.filter_map(|(film, rim)| {
            let along = film.geometry.normal.dot(missing.normalize_or_zero()).max(1e-3);
            Some(DVec2::new((*rim)?, 1.0) * film.blind_area() * along)
        });
        read(weighted.sum())
    }
}

#[derive(Default)]
pub struct Loads {
    /// On each solid: the particles, and then the walls.
    all: Vec<Wrench>,
    /// The `Gauge` of each particle's surface.
    gauges: Vec<DVec2>,
    /// Each gap's two sides, and what it gives them.
    sides: Vec<[u32; 2]>,
    both: Vec<[Wrench; 2]>,
    /// With `output.stress`: this process's share of the loads' first moments, for each particle that it holds.
    pub moments: Option<Vec<Symmetric>>,
}

impl Loads {
    pub fn new(stresslets: bool) -> Self {
        Self { moments: stresslets.then(Vec::new), ..Self::default() }
    }

    /// Those on the particles that this process owns, and its share of those on the walls.
    ///
    /// Missing links carry the pressure of their rim if it has caps, and else that of their
    /// surroundings. On a cap that is replaced, it acts in place of the links too. The fluid takes no part
    /// in either, so the two sides of the gap get equal and opposite loads.
    pub fn find(
        &mut self,
        description: &Description,
        walls: &Walls,
        exchange: &Exchange,
        drive: &Drive,
        peers: &Distribution,
    ) -> (&[Wrench], Vec<Wrench>) {
        let (Description { scene, gaps, treatment, .. }, count) =
            (description, exchange.bodies.len());
        self.read_bodies(&scene.solids, walls, exchange, peers);
        let (rims, gauges) = (rim_densities(description, exchange, peers), &self.gauges);
        let films = Films::new(gaps, &rims);
        // For particles that lie wholly inside others, and so have no links.
        let level = LazyLock::new(|| {
            let surfaces = gauges.iter().copied().filter_map(read);
            surfaces.clone().sum::<f64>() / surfaces.count().max(1) as f64
        });
        let density = |index: usize| match &gaps[index] {
            gap if gap.finish == Finish::Open => {
                drive.face_densities[gap.sides[1] as usize - count]
            }
            gap => {
                let around = || gap.surroundings(|solid| read(*gauges.get(solid)?));
                let stays = |wall: u32| walls.get(wall as usize - count).stays();
                let rim = match gap.role {
                    Role::Links => {
                        let missing = exchange.gaps[index].unit_pressure.force;
                        films.density(gap.sides[0], stays, missing)
                    }
                    _ => rims.get(index).copied().flatten(),
                };
                rim.or_else(around).unwrap_or_else(|| *level)
            }
        };
        self.sides.resize(gaps.len(), [0; 2]);
        self.both.resize(gaps.len(), Default::default());
        let all = (gaps, &exchange.gaps, &mut self.sides, &mut self.both).into_par_iter();
        all.enumerate().with_min_len(2 * GRAIN).for_each(|(index, (gap, sums, sides, both))| {
            *sides = gap.sides;
            *both = gap.on_both(wrench(sums.unit_pressure) * density(index) + wrench(sums.load));
        });
        apply_all(&self.sides, &self.both, &mut self.all);
        if let Some(moments) = &mut self.moments {
            gaps.iter().zip(&self.both).for_each(|(gap, &both)| add_moments(gap, both, moments));
        }
        for (cap, sums) in scene.caps.iter().zip(&exchange.caps) {
            let index = cap.gap as usize;
            let (gap, missing) = (&gaps[index], &exchange.gaps[index]);
            if *treatment == Treatment::Feed {
                self.all[cap.body as usize] += wrench(sums.links);
                if let Some(moments) = &mut self.moments {
                    let side = usize::from(cap.body != gap.sides[0]);
                    moments[cap.body as usize] += gap.moment(side, wrench(sums.links));
                }
                continue;
            }
            let mut change = wrench(sums.unit_pressure) * density(index) - wrench(sums.links);
            if gap.finish == Finish::Mirror {
                change += wrench(missing.unit_reflected) * density(index) - wrench(missing.load);
            }
            let both = gap.on_both(gap.mutual_part(cap.body, change));
            for (side, load) in gap.sides.into_iter().zip(both) {
                self.all[side as usize] += load;
            }
            self.moments.iter_mut().for_each(|moments| add_moments(gap, both, moments));
        }
        for (meeting, sums) in description.sampled.meetings.iter().zip(&exchange.junctions) {
            let each = (0..2).filter_map(|side| {
                Some(
                    DVec2::new(read(*gauges.get(meeting.sides[side] as usize)?)?, 1.0)
                        * meeting.weights[side],
                )
            });
            let density = match meeting.finish {
                Finish::Open => drive.face_densities[meeting.sides[1] as usize - count],
                _ => {
                    let (is_met, missing) =
                        (|wall| wall == meeting.sides[0], -sums.unit_pressure.force);
                    let rim = films.density(meeting.sides[1], is_met, missing);
                    rim.or_else(|| read(each.sum())).unwrap_or_else(|| *level)
                }
            };
            let both = meeting.on_both(wrench(sums.unit_pressure) * density + wrench(sums.load));
            for (side, load) in both.into_iter().enumerate() {
                self.all[meeting.sides[side] as usize] += load;
                if let Some(sum) =
                    self.moments.as_mut().and_then(|all| all.get_mut(meeting.sides[side] as usize))
                {
                    *sum += meeting.moment(side, load);
                }
            }
        }
        let mut on_walls = self.all.split_off(count);
        for (number, sums) in &exchange.movers {
            if let Some(pose) = description.sampled.walls[number - FACES] {
                on_walls[*number] +=
                    wrench(sums.load).about(walls.get(*number).centre() - pose.centre);
            }
        }
        for (owner, sums) in &exchange.walls {
            let centre = walls.inner[owner.wall].centre() - walls.middle(IVec3::ZERO, DVec3::ONE);
            on_walls[FACES + owner.wall] += wrench(sums.load).about(centre);
            // The face counts every link that leaves through it.
            owner.face.into_iter().for_each(|face| on_walls[face].force -= sums.resting);
        }
        self.all = peers.collect(std::mem::take(&mut self.all));
        (&self.all, on_walls)
    }

    /// Takes the links' loads, and gauges the mean δρ over each surface. A gap's raised pressure is a small part of that.
    fn read_bodies(
        &mut self,
        bodies: &[RigidBody],
        walls: &Walls,
        exchange: &Exchange,
        peers: &Distribution,
    ) {
        self.gauges.resize(exchange.bodies.len(), DVec2::ZERO);
        self.all.resize(exchange.bodies.len(), Wrench::default());
        let all = (&exchange.bodies, bodies, &mut self.gauges, &mut self.all).into_par_iter();
        all.with_min_len(4 * GRAIN).for_each(|(sums, body, gauge, load)| {
            let Gauge { sum, weight } = sums.gauge;
            *gauge = DVec2::new(sum - weight * kinetic_excess(body, walls.space.is_flat()), weight);
            *load = wrench(sums.load);
        });
        self.all.resize(exchange.bodies.len() + walls.count(), Wrench::default());
        if let Some(moments) = &mut self.moments {
            let widen = |own: Stresslet| Symmetric {
                diagonal: own.diagonal.into(),
                across: own.across.into(),
            };
            moments.clear();
            moments.extend(exchange.bodies.iter().map(|sums| widen(sums.stresslet)));
        }
        self.gauges = peers.whole(std::mem::take(&mut self.gauges));
    }
}

/// The mean δρ at each gap's rim, where it has one. Empty for a model without caps.
fn rim_densities(
    Description { scene, gaps, treatment, .. }: &Description,
    exchange: &Exchange,
    peers: &Distribution,
) -> Vec<Option<f64>> {
    if *treatment == Treatment::None {
        return Vec::new();
    }
    let mut gauges = vec![DVec2::ZERO; gaps.len()];
    for (cap, sums) in scene.caps.iter().zip(&exchange.caps) {
        gauges[cap.gap as usize] += DVec2::new(sums.rim.sum, sums.rim.weight);
    }
    peers.add_up(gaps.iter().map(|gap| gap.key), &mut gauges);
    gauges.into_iter().map(read).collect()
}

/// Interpolated bounce-back leaks most beside a narrow gap. So where gaps are fed, each particle's
/// links get the uniform source that cancels their leak.
pub fn seal(exchange: &Exchange, peers: &Distribution, details: &mut [Detail]) {
    /// The share of the leak that one step cancels: too little to stir up sound.
    const GAIN: f64 = 1.0 / 32.0;

    let own = exchange.bodies.iter().map(|sums| DVec2::new(sums.leak, sums.gauge.weight));
    for (detail, leak) in details.iter_mut().zip(peers.whole(own.collect())) {
        let leak = read(leak).unwrap_or(detail.source);
        // Without the mean over two steps, the mode that alternates with them could grow.
        detail.source -= GAIN * leak.midpoint(std::mem::replace(&mut detail.last_leak, leak));
    }
}
