//! Kicks the particles, moves them on, and notices when they have gone too far or too fast.

use crate::watch::Watch;
use crate::{Assembly, Detail, Error, GRAIN, Particle, Phase, Rules, motion, rotation};
use fearless_simd::{Level, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;
use siltflow_crew::Crew;

/// No particle in a fluid may outrun the lattice's sound, in cells per step.
const SPEED_LIMIT: f64 = 0.577;

/// A kick by the particle's acceleration, and the drift that ends at `time`.
pub(crate) struct Drift<'a> {
    rules: &'a Rules,
    details: &'a [Detail],
    anchors: &'a [DVec3],
    time: f64,
    dt: f64,
    kick: f64,
    /// The square of how far a particle may stray before the watch is stale.
    slack: f64,
}

/// Whether the watch is stale, and the first particle that is too fast.
pub(crate) type Drifted = (bool, u32);
pub(crate) const CALM: Drifted = (false, u32::MAX);

pub(crate) fn worse(a: Drifted, b: Drifted) -> Drifted {
    (a.0 | b.0, a.1.min(b.1))
}

impl<'a> Drift<'a> {
    pub fn new(
        rules: &'a Rules,
        details: &'a [Detail],
        watch: &'a Watch,
        time: f64,
        kick: f64,
    ) -> Self {
        let (dt, slack) = (rules.dt(), (0.5 * Watch::margin(rules)).powi(2));
        Self { rules, details, anchors: &watch.anchors, time, dt, kick, slack }
    }

    #[inline(always)]
    pub fn apply(&self, index: usize, particle: &mut Particle, place: &mut DVec4) -> Drifted {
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
        let phase = particle.phase;
        match phase {
            Phase::Free => {
                particle.position += dt * particle.velocity.linear;
                if !round {
                    rotation::tumble(&mut particle.figure, &mut particle.velocity.angular, dt);
                }
            }
            _ => motion::follow(particle, &self.details[index].script, rules, time, dt),
        }
        *place = particle.position.extend(reach);
        let strayed = particle.position.distance_squared(self.anchors[index]) > self.slack;
        (strayed | (particle.phase != phase), u32::MAX)
    }

    /// To the particles from `start` on.
    #[inline(always)]
    fn apply_all(
        &self,
        start: usize,
        particles: &mut [Particle],
        balls: &mut [DVec4],
        first: impl Fn(&mut Particle),
    ) -> Drifted {
        let mut drifted = CALM;
        for ((index, particle), ball) in (start..).zip(particles).zip(balls) {
            first(particle);
            drifted = worse(drifted, self.apply(index, particle, ball));
        }
        drifted
    }
}

impl Assembly {
    /// Does `first` to each particle in the same pass.
    pub(crate) fn drift(
        &mut self,
        time: f64,
        kick: f64,
        first: impl Fn(&mut Particle) + Sync,
    ) -> Result<(), Error> {
        let drift = Drift::new(&self.rules, &self.details, &self.watch, time, kick);
        let (tasks, level) = (
            (self.particles.par_chunks_mut(GRAIN), self.places.par_chunks_mut(GRAIN)),
            Level::new(),
        );
        let each = tasks.into_par_iter().enumerate().map(|(task, (particles, balls))| {
            dispatch!(level, _simd => drift.apply_all(task * GRAIN, particles, balls, &first))
        });
        let drifted = each.crew_reduce(1, CALM, worse);
        self.settle(drifted)
    }

    pub(crate) fn settle(&mut self, (stale, runaway): Drifted) -> Result<(), Error> {
        if stale || self.watch.outdated {
            self.set_watch();
        }
        if runaway == u32::MAX { Ok(()) } else { Err(Error::TooFast(runaway)) }
    }
}
