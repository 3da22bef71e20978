//! One step of velocity Verlet: kick, drift, forces, kick.
//!
//! Between subcycles the two half kicks are merged, so `Particle::velocity` is the velocity of the
//! last drift. Lubrication and hard constraints are solved for the velocity of the next one.

use crate::assembly::half_turn;
use crate::contact::projection::{self, Row};
use crate::laws::Subcycle;
use crate::lubrication::estimate::Stir;
use crate::lubrication::solve::most_sweeps;
use crate::neighbours::PairList;
use crate::touches::{Push, Touches};
use crate::{
    Assembly, ContactModel, Detail, Error, GRAIN, History, Particle, Peers, Phase, Rules, Twist,
    Wrench, motion, rotation,
};
use fearless_simd::{Level, Simd, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;
use siltflow_crew::Crew;
use std::sync::atomic::AtomicBool;

/// No particle in a fluid may outrun the lattice's sound, in cells per step.
const SPEED_LIMIT: f64 = 0.577;

/// A kick by the particle's acceleration, and the drift that ends at `time`.
struct Drift<'a> {
    rules: &'a Rules,
    details: &'a [Detail],
    anchors: &'a [DVec3],
    time: f64,
    dt: f64,
    kick: f64,
    /// The square of how far a particle may stray before the pair list is stale.
    slack: f64,
}

/// Whether the pair list is stale, and the first particle that is too fast.
type Drifted = (bool, u32);
const CALM: Drifted = (false, u32::MAX);

fn worse(a: Drifted, b: Drifted) -> Drifted {
    (a.0 | b.0, a.1.min(b.1))
}

impl<'a> Drift<'a> {
    fn new(
        rules: &'a Rules,
        details: &'a [Detail],
        list: &'a PairList,
        time: f64,
        kick: f64,
    ) -> Self {
        let (dt, slack) = (rules.dt(), (0.5 * PairList::skin(rules)).powi(2));
        Self { rules, details, anchors: &list.anchors, time, dt, kick, slack }
    }

    #[inline(always)]
    fn apply(&self, index: usize, particle: &mut Particle, place: &mut DVec4) -> Drifted {
        let Self { rules, dt, time, .. } = *self;
        particle.velocity += particle.acceleration * self.kick;
        let limit = if rules.fluid.is_some() {
            SPEED_LIMIT
        } else {
            particle.figure.radius * f64::from(rules.subcycles)
        };
        // Also true for NaN, which must not reach a position.
        let within = particle.velocity.linear.length_squared() <= limit * limit;
        let (round, reach) = (particle.figure.shape.is_round(), particle.figure.reach());
        if !(within && (round || particle.velocity.angular.length() * reach <= limit)) {
            return (false, particle.id);
        }
        match particle.phase {
            Phase::Free => {
                particle.position += dt * particle.velocity.linear;
                if !round {
                    rotation::tumble(&mut particle.figure, &mut particle.velocity.angular, dt);
                }
            }
            _ => motion::follow(particle, &self.details[index].script, rules, time, dt),
        }
        *place = particle.position.extend(reach);
        (particle.position.distance_squared(self.anchors[index]) > self.slack, u32::MAX)
    }
}

/// The sum of each particle's loads, and perhaps the drift that follows.
struct Response<'a> {
    list: &'a PairList,
    touches: &'a Touches,
    steady: &'a [Wrench],
    gravity: DVec3,
    /// Whether the settled particles are summed too.
    all: bool,
    drift: Option<Drift<'a>>,
}

impl Response<'_> {
    /// For the particles from `start` on.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        start: usize,
        (particles, places, stirs, unsettled): (
            &mut [Particle],
            &mut [DVec4],
            &mut [Stir],
            &mut [AtomicBool],
        ),
    ) -> Drifted {
        let mut drifted = CALM;
        for (((index, particle), place), (stir, unsettled)) in
            (start..).zip(particles).zip(places).zip(stirs.iter_mut().zip(unsettled))
        {
            stir.change = [0.0; 2];
            if std::mem::take(unsettled.get_mut()) | self.all {
                let weight = Wrench { force: particle.inertia * self.gravity, torque: DVec3::ZERO };
                let load;
                (load, stir.films) = self.touches.sum(
                    simd,
                    self.steady.get(index).unwrap_or(&weight),
                    self.list.members.of(index),
                );
                let acceleration = particle.response(load);
                if self.drift.is_none() {
                    let Twist { linear, angular } = acceleration - particle.acceleration;
                    stir.change = [
                        linear.length() as f32,
                        (particle.figure.radius * angular.length()) as f32,
                    ];
                }
                particle.acceleration = acceleration;
            }
            if let Some(drift) = &self.drift {
                drifted = worse(drifted, drift.apply(index, particle, place));
            }
        }
        drifted
    }
}

impl Assembly {
    /// All subcycles of the step that starts at `step`. All processes finish them even if one fails.
    pub(crate) fn subcycles(&mut self, step: u64, peers: &mut dyn Peers) -> Result<(), Error> {
        let (count, dt) = (self.rules.subcycles, self.rules.dt());
        let end_of = |subcycle: u32| step as f64 + f64::from(subcycle) / f64::from(count);
        // Each step starts its searches afresh, so that a resumed run goes on alike.
        self.list.guesses.fill(DVec3::ZERO);
        let mut outcome = self.drift(end_of(1), 0.5 * dt, half_turn);
        for next in 2..=count {
            if outcome.is_err() && peers.is_alone() {
                return outcome;
            }
            outcome = outcome.and(self.accelerate(dt, Some(end_of(next)), peers));
        }
        outcome.and(self.accelerate(dt, None, peers))
    }

    /// Does `first` to each particle in the same pass.
    fn drift(
        &mut self,
        time: f64,
        kick: f64,
        first: impl Fn(&mut Particle) + Sync,
    ) -> Result<(), Error> {
        let drift = Drift::new(&self.rules, &self.details, &self.list, time, kick);
        let all = (&mut self.particles, &mut self.places).into_par_iter().enumerate();
        let each = all.map(|(index, (particle, place))| {
            first(particle);
            drift.apply(index, particle, place)
        });
        let drifted = each.crew_reduce(GRAIN, CALM, worse);
        self.settle(drifted)
    }

    fn settle(&mut self, (stale, runaway): Drifted) -> Result<(), Error> {
        if stale {
            self.rebuild();
        }
        if runaway == u32::MAX { Ok(()) } else { Err(Error::TooFast(runaway)) }
    }

    /// Sets the accelerations that the steady loads and the pairs give to `all` particles, or else to the
    /// unsettled ones. Then drifts to `time`, if there is one.
    fn respond(
        &mut self,
        all: bool,
        time: Option<f64>,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        let drift = time
            .map(|time| Drift::new(&self.rules, &self.details, &self.list, time, self.rules.dt()));
        let Self { ref list, ref touches, ref steady, gravity, .. } = *self;
        let (response, level) =
            (Response { list, touches, steady, gravity, all, drift }, Level::new());
        let each = (
            self.particles.par_chunks_mut(GRAIN),
            self.places.par_chunks_mut(GRAIN),
            self.stirs.par_chunks_mut(GRAIN),
            self.unsettled.par_chunks_mut(GRAIN),
        );
        let drifted = each
            .into_par_iter()
            .enumerate()
            .map(|(chunk, run)| dispatch!(level, simd => response.apply(simd, chunk * GRAIN, run)));
        let drifted = drifted.crew_reduce(1, CALM, worse);
        peers.share(&mut self.particles, &mut self.stirs);
        self.settle(drifted)
    }

    /// Sets every particle's acceleration; `elapsed` is the time since the last call. Then drifts to
    /// `time` or, without one, books the forces for the output.
    pub(crate) fn accelerate(
        &mut self,
        elapsed: f64,
        time: Option<f64>,
        peers: &mut dyn Peers,
    ) -> Result<(), Error> {
        // At the start only half a kick is due.
        let kick = if elapsed > 0.0 { elapsed } else { 0.5 * self.rules.dt() };
        let plain = self.is_all_spheres() && self.rules.walls.is_empty();
        let touch = if plain { Self::touch::<true> } else { Self::touch::<false> };
        let sweep = if plain { Self::sweep::<true> } else { Self::sweep::<false> };
        let films = touch(self, elapsed, kick, time.is_none());
        let films = self.rules.lubrication().is_some() && peers.max(films.into()) > 0.0;
        let (mut sweeps, mut stiffness) = (0.0, 0.0f64);
        while films && (sweeps == 0.0 || sweeps < most_sweeps(stiffness)) {
            self.respond(sweeps == 0.0, None, peers)?;
            let Some(stiffest) = sweep(self, kick, peers) else { break };
            (sweeps, stiffness) = (sweeps + 1.0, stiffness.max(stiffest));
        }
        let soft = matches!(self.rules.contact, ContactModel::SpringDashpot(_));
        if time.is_some() && soft && self.tethered.is_empty() && peers.is_alone() {
            // Nothing comes between the forces and the drift, so one pass does both.
            return self.respond(!films, time, peers);
        }
        self.respond(!films, None, peers)?;
        let constrained = self.constrain(kick);
        let Some(time) = time else {
            self.report(constrained.as_deref().unwrap_or_default());
            return constrained.map(drop);
        };
        constrained.and(self.drift(time, kick, |_| {}))
    }

    /// Applies strings and hard contacts. Returns the force of each such contact.
    fn constrain(&mut self, kick: f64) -> Result<Vec<Push>, Error> {
        let (dt, rules) = (self.rules.dt(), &self.rules);
        let strings = self
            .tethered
            .iter()
            .filter_map(|&i| Row::string(i, &self.particles[i], &self.details[i].tether, dt));
        let mut rows: Vec<Row> = strings.collect();
        if !matches!(rules.contact, ContactModel::SpringDashpot(_)) {
            let subcycle =
                Subcycle::new((&self.particles, rules, &self.list.vicinities), kick, kick);
            for (index, (pair, history)) in
                self.list.pairs.iter().zip(&mut self.list.histories).enumerate()
            {
                let row = Row::contact(index, (pair, history), &subcycle);
                *history = History { normal: subcycle.remembered(pair), ..History::NONE };
                rows.extend(row);
            }
        }
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        projection::solve(&mut rows, &mut self.particles, rules, kick)
            .map_err(Error::NotConverged)?;
        let mut forces = Vec::new();
        for (pair, row) in rows.iter().filter_map(|row| Some((row.pair?, row))) {
            let glue = if rules.contact == ContactModel::Gluey {
                (row.glue - kick * row.force).min(0.0)
            } else {
                0.0
            };
            let (history, contact) =
                (&mut self.list.histories[pair], DVec3::new(glue, row.force, 0.0));
            *history = if contact == DVec3::ZERO {
                History::NONE
            } else {
                History { contact, ..*history }
            };
            if row.force != 0.0 {
                forces.push((pair, row.force, row.normal));
            }
        }
        Ok(forces)
    }
}
