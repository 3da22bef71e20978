//! All particles of one process, and their advance over one fluid step.

use crate::laws::Subcycle;
use crate::lubrication::estimate::Stir;
use crate::neighbours::PairList;
use crate::rules::NARROW_GAP;
use crate::sieve::{BATCH, sift};
use crate::touches::{Overlap, Touches};
use crate::wall_gaps::WallGap;
use crate::watch::Watch;
use crate::{
    Boundary, Detail, GRAIN, Geometry, Memory, Other, Pair, Particle, Phase, Rules, Twist, Wrench,
    rotation,
};
use glam::{DQuat, DVec3, DVec4};
use rayon::prelude::*;
use siltflow_crew::Crew;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("particle {0} has reached a speed that the time step cannot follow")]
    TooFast(u32),
    #[error("particle {0} has been pushed through a wall")]
    ThroughWall(u32),
    #[error("the contact solver did not converge: a gap is still off by {0:.1e} radii")]
    NotConverged(f64),
}

/// The other processes of a distributed run.
pub trait Peers: Send {
    fn is_alone(&self) -> bool;
    /// Overwrites each ghost's acceleration and stir with its owner's.
    fn share(&mut self, particles: &mut [Particle], stirs: &mut [Stir]);
    /// The largest of all processes' values.
    fn max(&mut self, value: f64) -> f64;
    /// All processes' ids.
    fn gather(&mut self, ids: Vec<u32>) -> Vec<u32>;
}

/// All that is kept of some particles from step to step, in the order of their ids.
pub struct Particles {
    pub particles: Vec<Particle>,
    pub details: Vec<Detail>,
    /// In terms of ids, and sorted.
    pub history: Vec<Memory>,
}

/// A particle when the last step began.
#[derive(Clone, Copy)]
pub struct Start {
    pub position: DVec3,
    pub orientation: DQuat,
    velocity: Twist,
}

impl Start {
    pub(crate) fn of(particle: &Particle) -> Self {
        Self {
            position: particle.position,
            orientation: particle.figure.orientation,
            velocity: particle.velocity,
        }
    }
}

/// Nothing depends on how a round particle is turned, so that follows only the spin at each end of a step.
pub(crate) fn half_turn(particle: &mut Particle) {
    if particle.phase == Phase::Free && particle.figure.shape.is_round() {
        rotation::turn(&mut particle.figure, 0.5 * particle.velocity.angular);
    }
}

pub struct Assembly {
    pub rules: Rules,
    /// In the order of their ids.
    pub(crate) particles: Vec<Particle>,
    pub details: Vec<Detail>,
    /// Contact and lubrication forces on each face, at the last subcycle.
    pub face_forces: [DVec3; 6],
    /// The same on each wall inside the box, about its centre.
    pub wall_loads: Vec<Wrench>,
    /// In any subcycle of the last step.
    pub deepest: Overlap,
    pub(crate) list: PairList,
    // The rest is scratch memory: by pair, and then by particle.
    pub(crate) watch: Watch,
    pub(crate) touches: Touches,
    pub(crate) stirs: Vec<Stir>,
    /// The acceleration before the last, within a step that has films.
    pub(crate) earlier: Vec<Twist>,
    /// The loads that are constant during a step. Empty where there is only weight.
    pub(crate) steady: Vec<Wrench>,
    /// A ball around each particle, packed closely for the test of which pairs are near.
    pub(crate) places: Vec<DVec4>,
    pub(crate) tethered: Vec<usize>,
    /// Empty without a fluid.
    pub(crate) start: Vec<Start>,
    pub(crate) gravity: DVec3,
    departed: bool,
    all_spheres: bool,
    virtual_mass: bool,
}

impl Assembly {
    /// Call `prepare` unless the particles are a saved state.
    pub fn new(rules: Rules, Particles { particles, details, history }: Particles) -> Self {
        let index_of =
            |id: u32| particles.binary_search_by_key(&id, |s| s.id).ok().map(|index| index as u32);
        let indexed =
            |each: &Memory| Some(Memory::new(each.pair.renumbered(index_of)?, each.history));
        let list = PairList::remembering(history.iter().filter_map(indexed));
        let pushed = details.iter().any(|detail| detail.external != Wrench::default());
        let wet = if rules.fluid.is_some() || pushed { &particles[..] } else { &[] };
        let mut assembly = Self {
            wall_loads: vec![Wrench::default(); rules.walls.all.len()],
            rules,
            steady: vec![Wrench::default(); wet.len()],
            places: particles
                .iter()
                .map(|particle| particle.position.extend(particle.figure.reach()))
                .collect(),
            tethered: (0..particles.len())
                .filter(|&index| details[index].tether.length > 0.0)
                .collect(),
            gravity: DVec3::ZERO,
            all_spheres: particles.iter().all(|each| each.figure.shape.kind == crate::Kind::Sphere),
            virtual_mass: particles
                .iter()
                .zip(&details)
                .any(|(particle, detail)| particle.inertia > detail.mass),
            departed: particles.iter().any(|particle| particle.phase == Phase::Gone),
            start: wet.iter().map(Start::of).collect(),
            stirs: vec![Stir::default(); particles.len()],
            earlier: bytemuck::zeroed_vec(particles.len()),
            watch: Watch::default(),
            particles,
            details,
            face_forces: Default::default(),
            deepest: Overlap::default(),
            list,
            touches: Touches::default(),
        };
        assembly.rebuild();
        assembly.set_watch();
        assembly
    }

    /// The watch must be set after this.
    pub(crate) fn rebuild(&mut self) {
        self.list = PairList::new(&self.particles, &self.rules, &self.list);
        self.touches.reset(&self.list.histories, self.rules.surfaces.cohere());
        self.meet_walls();
    }

    pub(crate) fn meet_walls(&mut self) {
        let PairList { pairs, histories, vicinities, .. } = &mut self.list;
        vicinities.update(&self.particles, &self.rules, self.rules.range(), (pairs, histories));
    }

    /// Each particle that is near a wall inside the box, with its gaps up to `Rules::range`.
    pub fn wall_gaps(&self) -> impl Iterator<Item = (u32, impl Iterator<Item = &WallGap> + Clone)> {
        self.list.vicinities.all.iter().map(|each| (each.particle, each.gaps.iter().flatten()))
    }

    pub fn particles(&self) -> &[Particle] {
        &self.particles
    }

    /// The particles that this process reports.
    pub fn own(&self) -> impl Iterator<Item = (&Particle, &Detail)> {
        self.particles.iter().zip(&self.details).filter(|(particle, _)| particle.is_own())
    }

    /// That of this process's particles in the coming subcycle, with any virtual mass. A step changes it by
    /// just the impulses that it applies.
    pub fn coming_momentum(&self) -> DVec3 {
        let kick = 0.5 * self.rules.dt();
        self.own().map(|(particle, _)| particle.inertia * particle.coming(kick).linear).sum()
    }

    /// The sum of the forces that were constant on them in the last step, if there is a fluid.
    pub fn steady_force(&self) -> DVec3 {
        self.particles
            .iter()
            .zip(&self.steady)
            .filter(|(particle, _)| particle.is_own())
            .map(|(_, load)| load.force)
            .sum()
    }

    /// Only in a fluid.
    pub fn start(&self, index: usize) -> &Start {
        &self.start[index]
    }

    /// The pairs that have a history, in terms of ids.
    pub fn history(&self) -> impl Iterator<Item = Memory> {
        let id = |index: u32| {
            Some(&self.particles[index as usize]).filter(|s| s.phase != Phase::Gone).map(|s| s.id)
        };
        let all = self
            .list
            .pairs
            .iter()
            .zip(&self.list.histories)
            .filter(|(_, history)| !history.is_empty());
        all.filter_map(move |(pair, history)| Some(Memory::new(pair.renumbered(id)?, *history)))
    }

    /// The pairs with a gap below `range`, which may not exceed `Rules::range`.
    pub fn gaps(&self, range: f64) -> impl Iterator<Item = (&Pair, Geometry)> {
        let pairs = self.list.pairs.iter();
        pairs.filter_map(move |pair| {
            Some((pair, pair.geometry(&self.particles, &self.rules.space, range)?))
        })
    }

    /// Whether any particle is `Phase::Gone`.
    pub fn has_departures(&self) -> bool {
        self.departed
    }

    pub fn is_all_spheres(&self) -> bool {
        self.all_spheres
    }

    /// The particles whose gap to a face may be below `range`.
    pub fn near_face(&self, face: usize, range: f64) -> impl Iterator<Item = u32> {
        let near =
            move |ball: &DVec4| self.rules.space.distance(face, ball.truncate()) < ball.w + range;
        (0..).zip(&self.places).filter(move |(_, ball)| near(ball)).map(|(index, _)| index)
    }

    pub fn pairs(&self) -> &[Pair] {
        &self.list.pairs
    }

    /// The places among `pairs` of those of two particles whose gap may be below `range`.
    pub fn near_pairs(&self, range: f64) -> Vec<u32> {
        let near = |_, pair: &Pair| {
            pair.may_be_within(&self.places, &self.rules.space, range)
                & matches!(pair.other(), Other::Particle(_))
        };
        let mut sifted = Vec::new();
        self.list
            .pairs
            .par_chunks(BATCH)
            .map(|pairs| sift(pairs, near))
            .crew_collect(1, &mut sifted);
        let mut all = Vec::with_capacity(sifted.iter().map(|places| places.len()).sum());
        for (start, places) in (0..).step_by(BATCH).zip(&sifted) {
            all.extend(places.iter().map(|&place| start + u32::from(place)));
        }
        all
    }

    /// Takes one step's momentum exchange. Its mean over two steps acts, which removes the
    /// lattice's odd–even oscillation.
    pub fn set_fluid_loads(&mut self, loads: &[Wrench]) {
        (&mut self.details, loads).into_par_iter().crew_for_each(GRAIN, |(detail, &load)| {
            detail.fluid = (load + detail.last_fluid) * 0.5;
            detail.last_fluid = load;
        });
    }

    /// Finds the forces at time 0.
    pub fn prepare(
        &mut self,
        gravity: DVec3,
        drive: DVec3,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        self.begin(gravity, drive);
        self.accelerate(0.0, None, peers)
    }

    /// Advances from `step` to the next. `drive` is the fluid's acceleration, whose pressure
    /// gradient acts on the particles too. All processes finish the step even if one of them fails.
    pub fn advance(
        &mut self,
        step: u64,
        gravity: DVec3,
        drive: DVec3,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        self.drop_departed();
        self.release_ramps(peers);
        self.begin(gravity, drive);
        let outcome = self.subcycles(step, peers);
        outcome.and(self.end())
    }

    fn drop_departed(&mut self) {
        if self.departed {
            let history: Vec<Memory> = self.history().collect();
            let all = self.particles.iter().copied().zip(self.details.iter().copied());
            let (particles, details) =
                all.filter(|(particle, _)| particle.phase != Phase::Gone).unzip();
            *self = Self::new(self.rules.clone(), Particles { particles, details, history });
        }
    }

    fn begin(&mut self, gravity: DVec3, drive: DVec3) {
        (self.gravity, self.deepest) = (gravity, Overlap::default());
        let buoyancy = if self.rules.fluid.is_some() { drive - gravity } else { DVec3::ZERO };
        let all =
            (&self.particles, &self.details, &mut self.steady, &mut self.start).into_par_iter();
        all.crew_for_each(GRAIN, |(particle, detail, steady, start)| {
            *start = Start::of(particle);
            *steady = Wrench { force: detail.mass * gravity, torque: DVec3::ZERO }
                + detail.fluid
                + detail.external;
            // Virtual mass steadies a light particle; this force gives its inertia back.
            let extra = particle.inertia - detail.mass;
            steady.force += particle.figure.volume() * buoyancy + extra * detail.lagged.linear;
            if extra != 0.0 {
                steady.torque += extra * particle.angular_momentum(detail.lagged.angular);
            }
        });
    }

    /// Gives the last half kick, and looks for particles that have left the box.
    fn end(&mut self) -> Result<(), Error> {
        let (space, kick) = (&self.rules.space, 0.5 * self.rules.dt());
        let crossed = |particle: &Particle| {
            let beyond = |&face: &usize| {
                space.boundaries[face] != Boundary::Periodic
                    && space.distance(face, particle.position) < 0.0
            };
            (0..6).find(beyond).map(|face| space.boundaries[face])
        };
        let each = self.particles.par_iter_mut().map(|particle| {
            particle.velocity += particle.acceleration * kick;
            half_turn(particle);
            crossed(particle).is_some()
        });
        let suspects =
            if each.crew_reduce(GRAIN, false, |a, b| a | b) { &self.particles[..] } else { &[] };
        let left: Vec<(usize, Boundary)> = (0..)
            .zip(suspects)
            .filter_map(|(index, particle)| Some((index, crossed(particle)?)))
            .collect();
        if self.rules.fluid.is_some() && self.virtual_mass {
            self.note_accelerations();
        }
        // No mesh tells its inside by distance, but a centre cannot pass it without coming this near.
        let sunk = |(index, mut gaps): (u32, _)| {
            let particle: &Particle = &self.particles[index as usize];
            let through = |gap: &WallGap| {
                gap.geometry.gap < -0.8 * particle.figure.extent(gap.geometry.normal)
            };
            (particle.phase == Phase::Free && Iterator::any(&mut gaps, through))
                .then_some(particle.id)
        };
        let mut outcome =
            self.wall_gaps().find_map(sunk).map_or(Ok(()), |id| Err(Error::ThroughWall(id)));
        for (index, boundary) in left {
            if boundary == Boundary::Open {
                (self.particles[index].phase, self.departed) = (Phase::Gone, true);
            } else {
                outcome = outcome.and(Err(Error::ThroughWall(self.particles[index].id)));
            }
        }
        outcome
    }

    /// Sets the acceleration by which virtual mass is paid back. Paying back feeds oscillations
    /// unless the fluid around the particle acts as a mass. It acts as a dashpot in a narrow gap, and
    /// at a lattice viscosity above about 0.25; there a particle keeps its virtual mass.
    ///
    /// A mass M that is paid back after a time T acts as a negative dashpot, of up to 0.57 M √(ω/T) at the
    /// frequency ω, and sound in the box would grow on it. The boundary layer damps by at least
    /// 2.83 V √(νω)/R, so the acceleration is a mean over the time that makes the two equal.
    fn note_accelerations(&mut self) {
        let (particles, list, rules) = (&self.particles, &self.list, &self.rules);
        let subcycle = Subcycle::<false>::new((particles, rules, &list.vicinities), 0.0, 0.0);
        let Some(viscosity) = rules.fluid.as_ref().map(|fluid| fluid.viscosity) else { return };
        let share = ((0.25 - viscosity) / 0.15).clamp(0.0, 1.0);
        let all = (particles, &mut self.details, &self.start).into_par_iter().enumerate();
        all.crew_for_each(GRAIN, |(index, (particle, detail, start))| {
            if particle.inertia > detail.mass {
                let crowded = list.members.of(index).any(|(pair, _)| {
                    subcycle.geometry(&list.pairs[pair], NARROW_GAP, &mut { DVec3::ZERO }).is_some()
                });
                detail.lagged = if particle.phase == Phase::Free && !crowded {
                    let figure = &particle.figure;
                    let layer = (particle.inertia - detail.mass) / figure.volume()
                        * figure.semi_axes().min_element();
                    let time = ((0.57 / 2.83 * layer).powi(2) / viscosity).max(1.0);
                    detail.lagged
                        + ((particle.velocity - start.velocity) * share - detail.lagged)
                            * time.recip()
                } else {
                    Twist::default()
                };
            }
        });
    }
}
