//! The loads on the particles, and the accelerations that they give.

mod estimate;
mod evaluate;
mod films;
mod findings;
mod laws;
mod network;
mod report;
mod response;
mod spheres;
mod steady;
mod sums;

pub use findings::{Overlap, Push};
pub use network::{Interaction, Partners, Touch};
pub use response::Loads;

use crate::neighbours::Neighbours;
use crate::set::ParticleSet;
use crate::subcycle::Subcycle;
use crate::{Peers, Rules, Solids, Wrench};
use findings::Findings;
use network::Network;
use response::Response;

pub struct Forces {
    pairs: Findings,
    pub response: Response,
    /// Whether the last subcycle had films, and whether it has left the sums to the next drift.
    had_films: bool,
    deferred: bool,
    /// On each wall, from contact and lubrication at the last subcycle.
    pub wall_loads: Vec<Wrench>,
    /// The forces of the last subcycle's hard contacts.
    pub constraints: Vec<Push>,
}

impl Forces {
    pub fn new(set: &ParticleSet, rules: &Rules) -> Self {
        let wall_loads = vec![Wrench::default(); rules.walls.count()];
        Self {
            pairs: Findings::default(),
            response: Response::new(set, rules),
            had_films: false,
            deferred: false,
            wall_loads,
            constraints: Vec::new(),
        }
    }

    /// `drive` is the fluid's acceleration, whose pressure gradient acts on the particles too.
    pub fn begin_step(
        &mut self,
        set: &ParticleSet,
        rules: &Rules,
        gravity: glam::DVec3,
        drive: glam::DVec3,
    ) {
        (self.pairs.deepest, self.had_films, self.deferred) = Default::default();
        self.response.steady.renew(set, rules, gravity, drive);
    }

    /// In any subcycle of the last step.
    pub fn deepest(&self) -> Overlap {
        self.pairs.deepest
    }

    /// Finds soft contacts, cohesion and lubrication, and sets every particle's acceleration.
    pub fn accelerate(
        &mut self,
        set: &mut ParticleSet,
        neighbours: &mut Neighbours,
        rules: &Rules,
        subcycle: Subcycle,
        peers: &mut dyn Peers,
    ) {
        match set.all_spheres && rules.walls.is_empty() {
            true => self.accelerate_as::<true>(set, neighbours, rules, subcycle, peers),
            false => self.accelerate_as::<false>(set, neighbours, rules, subcycle, peers),
        }
    }

    fn accelerate_as<const SPHERES: bool>(
        &mut self,
        set: &mut ParticleSet,
        neighbours: &mut Neighbours,
        rules: &Rules,
        subcycle: Subcycle,
        peers: &mut dyn Peers,
    ) {
        let (pairs, response, lubricated) =
            (&mut self.pairs, &mut self.response, rules.lubrication().is_some());
        if lubricated && subcycle.is_first {
            response.predict(set, &neighbours.inner, peers);
        } else if self.had_films && rules.is_soft() {
            response.extrapolate(set);
        }
        let films = evaluate::all::<SPHERES>(pairs, set, neighbours, rules, subcycle);
        // Whether other processes have films comes with the first sweep's result, which saves a message.
        self.had_films = lubricated && (films || !peers.is_alone());
        // Where nothing comes between the forces and the drift, one pass does both.
        self.deferred = !self.had_films
            && !subcycle.is_last
            && !rules.lists_touches
            && rules.is_soft()
            && set.tethered.is_empty()
            && peers.is_alone();
        if self.had_films {
            self.had_films =
                films::Solver::<SPHERES> { pairs, response, set, neighbours, rules, subcycle }
                    .solve(films, peers);
        } else if !self.deferred {
            response.accelerate(set, neighbours, pairs, peers);
        }
    }

    /// The loads whose sums `accelerate` has left to the next drift.
    pub fn deferred<'a>(&'a self, neighbours: &'a Neighbours) -> Option<Loads<'a>> {
        self.deferred.then(|| Loads::new(&self.response.steady, neighbours, &self.pairs))
    }

    /// Books the last subcycle's loads by particle and by wall.
    pub fn report(&mut self, set: &mut ParticleSet, neighbours: &Neighbours, rules: &Rules) {
        let Self { pairs, constraints, wall_loads, .. } = self;
        report::all(pairs, constraints, set, neighbours, rules, wall_loads);
    }

    pub fn network<'a>(&'a self, neighbours: &'a Neighbours, solids: Solids<'a>) -> Network<'a> {
        Network {
            found: &self.pairs,
            constraints: &self.constraints,
            list: &neighbours.list,
            solids,
        }
    }

    /// Each film of the last subcycle, with its pair's index.
    #[cfg(test)]
    pub fn films(
        &self,
        batch: usize,
    ) -> impl Iterator<Item = (usize, crate::lubrication::film::Film)> {
        let each = (0..).step_by(batch).zip(&self.pairs.batches);
        each.flat_map(|(start, batch)| {
            batch.films.with_share(|_| true).map(move |(place, film)| (start + place, film))
        })
    }
}
