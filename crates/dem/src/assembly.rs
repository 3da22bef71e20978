//! All particles of one process, and their advance over one fluid step.

use crate::forces::{Forces, Interaction, Overlap, Touch};
use crate::integrate::{Integrator, Start, kick_and_drift, scripts, walls};
use crate::neighbours::Neighbours;
use crate::set::ParticleSet;
use crate::subcycle::Subcycle;
use crate::{
    Detail, Error, GRAIN, Geometry, Memory, Other, Pair, Particle, Peers, Phase, Rules, Solids,
    Symmetric, Twist, Wrench, constraints,
};
use glam::{DVec3, DVec4, IVec3};
use rayon::prelude::*;

/// All that is kept of some particles from step to step, in the order of their ids.
pub struct Particles {
    pub particles: Vec<Particle>,
    pub details: Vec<Detail>,
    /// In terms of ids, and sorted.
    pub history: Vec<Memory>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Contacts {
    pub count: u64,
    pub max_overlap: f64,
    /// Over the smaller diameter of its pair.
    pub max_overlap_ratio: f64,
}

pub struct Assembly {
    pub rules: Rules,
    pub(crate) set: ParticleSet,
    pub(crate) neighbours: Neighbours,
    pub(crate) forces: Forces,
    integrator: Integrator,
    /// Those of the last step, if `Rules::lists_touches`.
    touches: Vec<Touch>,
}

impl Assembly {
    /// Call `prepare` unless the particles are a saved state.
    pub fn new(rules: Rules, Particles { particles, details, history }: Particles) -> Self {
        let set = ParticleSet::new(particles, details);
        let indexed = |each: &Memory| {
            Some(Memory::new(
                each.pair.renumbered(|id| Some(set.index_of(id)? as u32))?,
                each.history,
            ))
        };
        Self {
            neighbours: Neighbours::new(&set, &rules, history.iter().filter_map(indexed)),
            forces: Forces::new(&set, &rules),
            integrator: Integrator::new(&set, &rules),
            touches: Vec::new(),
            set,
            rules,
        }
    }

    /// Finds the forces at time 0.
    pub fn prepare(
        &mut self,
        gravity: DVec3,
        drive: DVec3,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        self.forces.begin_step(&self.set, &self.rules, gravity, drive);
        self.accelerate(Subcycle::at_start(self.rules.dt()), peers)
    }

    /// Advances from `step` to the next. `drive` is the fluid's acceleration. All processes finish the step
    /// even if one of them fails.
    pub fn advance(
        &mut self,
        step: u64,
        gravity: DVec3,
        drive: DVec3,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        self.drop_departed();
        self.neighbours.inner.outdated |= scripts::release_ramps(&mut self.set, &self.rules, peers);
        self.forces.begin_step(&self.set, &self.rules, gravity, drive);
        self.integrator.begin_step(&self.set, &self.rules);
        // Each step starts its searches afresh, so that a resumed run goes on alike.
        self.neighbours.list.guesses.fill(DVec3::ZERO);
        self.neighbours.list.manifolds.points.forget();
        let mut outcome = Ok(());
        for subcycle in Subcycle::all(step, self.rules.subcycles) {
            if outcome.is_ok() || !peers.is_alone() {
                outcome = outcome.and(self.subcycle(subcycle, peers));
            }
        }
        outcome.and(self.integrator.end_step(&mut self.set, &self.neighbours, &self.rules))
    }

    /// Velocity Verlet: kick, drift, and new accelerations.
    fn subcycle(&mut self, subcycle: Subcycle, peers: &mut dyn Peers) -> Result<(), Error> {
        let Self { rules, set, neighbours, forces, .. } = self;
        let (stale, drifted) =
            kick_and_drift(set, forces.deferred(neighbours), &neighbours.inner, rules, subcycle);
        walls::drift(&mut rules.walls, subcycle.elapsed);
        neighbours.update(set, rules, stale);
        drifted.and(self.accelerate(subcycle, peers))?;
        if self.rules.lists_touches {
            let (all, details) = (&self.set.all, &self.set.details);
            let density = |index: usize| details[index].mass / all[index].figure.volume();
            let network = self.forces.network(&self.neighbours, self.solids());
            self.touches.extend(network.touches(subcycle, density));
        }
        Ok(())
    }

    fn accelerate(&mut self, subcycle: Subcycle, peers: &mut dyn Peers) -> Result<(), Error> {
        let Self { rules, set, neighbours, forces, .. } = self;
        forces.accelerate(set, neighbours, rules, subcycle, peers);
        forces.constraints = constraints::project(set, &mut neighbours.list, rules, subcycle.kick)?;
        walls::kick(rules, set, neighbours, forces, subcycle.kick, peers);
        if subcycle.is_last {
            forces.report(set, neighbours, rules);
        }
        Ok(())
    }

    fn drop_departed(&mut self) {
        if self.integrator.departed {
            *self = self.with(&[]);
        }
    }

    /// A copy without those that have left, and with `more` particles, which have higher ids.
    pub fn with(&self, more: &[(Particle, Detail)]) -> Self {
        let all = self.set.all.iter().copied().zip(self.set.details.iter().copied());
        let present = all.filter(|(particle, _)| particle.phase != Phase::Gone);
        let (particles, details) = present.chain(more.iter().copied()).unzip();
        Self::new(
            self.rules.clone(),
            Particles { particles, details, history: self.history().collect() },
        )
    }
}

/// What may be changed between steps.
impl Assembly {
    /// Finds the gaps to walls that have come or gone since it was made.
    pub fn meet_walls(&mut self) {
        if self.neighbours.list.is_behind_walls(&self.rules) {
            self.neighbours.update(&self.set, &self.rules, false);
        }
    }

    /// Takes one step's momentum exchange. Its mean over two steps acts, which removes the
    /// lattice's odd–even oscillation.
    pub fn set_fluid_loads(&mut self, loads: &[Wrench]) {
        (&mut self.set.details, loads).into_par_iter().with_min_len(2 * GRAIN).for_each(
            |(detail, &load)| {
                detail.fluid = (load + detail.last_fluid) * 0.5;
                detail.last_fluid = load;
            },
        );
    }

    /// One for each particle that is still in the box. They act from the next half kick on.
    pub fn set_external_loads(&mut self, loads: &[Wrench]) {
        self.forces.response.steady.loads.resize(self.set.all.len(), Wrench::default());
        let present = self
            .set
            .all
            .iter_mut()
            .zip(&mut self.set.details)
            .filter(|(particle, _)| particle.is_own());
        for ((particle, detail), &load) in present.zip(loads) {
            particle.acceleration +=
                particle.response(load - std::mem::replace(&mut detail.external, load));
        }
    }

    /// Ends a particle's script, and gives it this velocity for good or else sets it free. Returns whether
    /// it is in the box.
    pub fn prescribe(&mut self, id: u32, velocity: Option<Twist>) -> bool {
        let Some(index) = self.set.index_of(id).filter(|&index| self.set.all[index].is_own())
        else {
            return false;
        };
        let particle = &mut self.set.all[index];
        self.set.details[index].script = Default::default();
        particle.phase = if velocity.is_some() { Phase::Prescribed } else { Phase::Free };
        if let Some(velocity) = velocity {
            (particle.velocity, particle.acceleration) = (velocity, Twist::default());
        }
        self.neighbours.inner.outdated = true;
        true
    }

    /// Those since the last call, of the pairs whose first particle is this process's own.
    pub fn take_touches(&mut self) -> Vec<Touch> {
        std::mem::take(&mut self.touches)
    }

    pub fn details_mut(&mut self) -> &mut [Detail] {
        &mut self.set.details
    }
}

/// What may be read.
impl Assembly {
    /// In the order of their ids.
    pub fn particles(&self) -> &[Particle] {
        &self.set.all
    }

    pub fn details(&self) -> &[Detail] {
        &self.set.details
    }

    pub fn solids(&self) -> Solids<'_> {
        self.neighbours.solids(&self.set, &self.rules)
    }

    /// The particles that this process reports.
    pub fn own(&self) -> impl Iterator<Item = (&Particle, &Detail)> {
        self.set.all.iter().zip(&self.set.details).filter(|(particle, _)| particle.is_own())
    }

    /// Only in a fluid.
    pub fn start(&self, index: usize) -> &Start {
        &self.integrator.start[index]
    }

    /// The pairs that have a history, in terms of ids.
    pub fn history(&self) -> impl Iterator<Item = Memory> {
        let id = |index: u32| {
            Some(&self.set.all[index as usize]).filter(|s| s.phase != Phase::Gone).map(|s| s.id)
        };
        let all = self
            .neighbours
            .list
            .pairs
            .iter()
            .zip(&self.neighbours.list.histories)
            .filter(|(_, history)| !history.is_empty());
        all.filter_map(move |(pair, history)| Some(Memory::new(pair.renumbered(id)?, *history)))
    }

    /// Whether any particle is `Phase::Gone`.
    pub fn has_departures(&self) -> bool {
        self.integrator.departed
    }

    pub fn is_all_spheres(&self) -> bool {
        self.set.all_spheres
    }

    /// That of this process's particles in the coming subcycle, with any virtual mass. A step changes it by
    /// just the impulses that it applies.
    pub fn coming_momentum(&self) -> DVec3 {
        let kick = 0.5 * self.rules.dt();
        self.own().map(|(particle, _)| particle.inertial_mass * particle.coming(kick).linear).sum()
    }

    /// The sum of the forces that were constant on them in the last step, if there is a fluid.
    pub fn steady_force(&self) -> DVec3 {
        self.set
            .all
            .iter()
            .zip(&self.forces.response.steady.loads)
            .filter(|(particle, _)| particle.is_own())
            .map(|(_, load)| load.force)
            .sum()
    }

    /// On each wall, about its centre: from contact and lubrication, at the last subcycle.
    pub fn wall_loads(&self) -> &[Wrench] {
        &self.forces.wall_loads
    }

    /// In any subcycle of the last step.
    pub fn deepest(&self) -> Overlap {
        self.forces.deepest()
    }

    /// The contacts and films of the last subcycle whose first particle is this process's own.
    pub fn interactions(&self) -> Vec<Interaction> {
        self.forces.network(&self.neighbours, self.solids()).interactions()
    }

    /// For each particle but the ghosts, the first moments of the last subcycle's lubrication and contacts.
    pub fn pair_stresslets(&self) -> Vec<[Symmetric; 2]> {
        self.forces.network(&self.neighbours, self.solids()).stresslets()
    }

    pub fn pairs(&self) -> &[Pair] {
        &self.neighbours.list.pairs
    }

    /// The indices among `pairs` of those of two particles whose gap may be below `range`. No range
    /// may exceed `Rules::range`.
    pub fn near_pairs(&self, range: f64) -> Vec<u32> {
        self.neighbours.list.near(&self.set.balls, &self.rules.space, range)
    }

    /// The gaps below `range` to each of some `faces` in turn, and then each particle's narrowest to the inner
    /// walls. Ghosts have no pairs with walls, but they have these.
    pub fn gaps_at_walls(
        &self,
        faces: impl Iterator<Item = usize>,
        range: f64,
    ) -> impl Iterator<Item = (Pair, Geometry)> {
        let at_face = move |face: usize| {
            let near = move |ball: &DVec4| {
                self.rules.space.distance(face, ball.truncate()) < ball.w + range
            };
            let each = (0..).zip(&self.set.balls).filter(move |(_, ball)| near(ball));
            each.map(move |(index, _)| Pair::new(index, Other::Face(face), IVec3::ZERO))
        };
        let whole = move |pair: Pair| {
            Some((pair, self.solids().whole_gap(&pair, range, &mut { DVec3::ZERO })?))
        };
        let inner = self
            .neighbours
            .list
            .manifolds
            .narrowest(&self.rules.walls)
            .filter(move |(_, found)| found.gap < range);
        faces.flat_map(at_face).filter_map(whole).chain(inner)
    }

    /// The gaps below `range` between smooth particles and each patch of the inner walls that hold the fluid back.
    pub fn films_at_walls(&self, range: f64) -> impl Iterator<Item = (Pair, Geometry)> {
        let wetted = self.neighbours.list.manifolds.wetted(&self.rules.walls);
        wetted.filter(move |(_, found)| found.gap < range)
    }

    /// Whether an inner wall may be within `Rules::range` of a particle.
    pub fn is_near_a_wall(&self, index: u32) -> bool {
        self.neighbours.list.manifolds.of(index).is_some()
    }

    /// Contacts whose first particle is this process's own, and that a force can open.
    pub fn contacts(&self) -> Contacts {
        let mut contacts = Contacts::default();
        let present = |particle: &Particle| particle.phase != Phase::Gone;
        let solids = self.solids();
        for (pair, history) in
            self.neighbours.list.pairs.iter().zip(&self.neighbours.list.histories)
        {
            let (first, second) = (&self.set.all[pair.first as usize], pair.partner(&self.set.all));
            let roughness = solids.surface(pair).roughness;
            let range = if history.is_empty() { roughness } else { self.rules.range() };
            let counted = first.is_own()
                && second.is_none_or(present)
                && pair.mobilities(&self.set.all) != [0.0; 2];
            if let Some(geometry) =
                solids.gap(pair, range, &mut { DVec3::ZERO }).filter(|_| counted)
            {
                let overlap = roughness - geometry.gap;
                let smaller = first
                    .figure
                    .radius
                    .min(second.map_or(f64::INFINITY, |each| each.figure.radius));
                contacts.count += 1;
                contacts.max_overlap = contacts.max_overlap.max(overlap);
                contacts.max_overlap_ratio =
                    contacts.max_overlap_ratio.max(overlap / (2.0 * smaller));
            }
        }
        contacts
    }
}
