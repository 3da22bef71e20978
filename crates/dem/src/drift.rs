//! Kicks the particles, moves them on, and notices when they have gone too far or too fast.

use crate::assembly::half_turn;
use crate::watch::Watch;
use crate::{Assembly, Detail, Error, GRAIN, Particle, Phase, Rules, Twist, motion, rotation};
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
    /// The highest speed is the first, plus the second times the radius.
    limits: [f64; 2],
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
        let limits =
            if rules.fluid.is_some() { [SPEED_LIMIT, 0.0] } else { [0.0, rules.subcycles.into()] };
        Self { rules, details, anchors: &watch.anchors, time, dt, kick, slack, limits }
    }

    /// Moves a particle of any shape and phase, once it has had its kick.
    #[inline(never)]
    fn move_any(&self, index: usize, particle: &mut Particle) -> Drifted {
        let (&Self { rules, dt, time, .. }, phase) = (self, particle.phase);
        let (round, limit) = (particle.figure.shape.is_round(), self.limit(particle));
        if !(self.is_slow(particle)
            && (round || particle.velocity.angular.length() * particle.figure.reach() <= limit))
        {
            return (false, particle.id);
        }
        match phase {
            Phase::Free => {
                particle.position += dt * particle.velocity.linear;
                if !round {
                    rotation::tumble(&mut particle.figure, &mut particle.velocity.angular, dt);
                }
            }
            _ => motion::follow(particle, &self.details[index].script, rules, time, dt),
        }
        (particle.phase != phase, u32::MAX)
    }

    #[inline(always)]
    fn limit(&self, particle: &Particle) -> f64 {
        self.limits[0] + self.limits[1] * particle.figure.radius
    }

    /// False for NaN too, which must not reach a position.
    #[inline(always)]
    fn is_slow(&self, particle: &Particle) -> bool {
        particle.velocity.linear.length_squared() <= self.limit(particle).powi(2)
    }

    /// To the particles from `start` on. Each stage is a short loop, in which a processor can overlap several.
    /// Inlined into vector code, they would become scatters, which are slower.
    #[inline(never)]
    pub fn apply(&self, start: usize, particles: &mut [Particle], balls: &mut [DVec4]) -> Drifted {
        let (&Self { dt, kick, .. }, mut drifted) = (self, CALM);
        for particle in &mut *particles {
            particle.velocity += particle.acceleration * kick;
        }
        for (index, particle) in particles.iter_mut().enumerate() {
            if particle.phase == Phase::Free
                && particle.figure.shape.is_round()
                && self.is_slow(particle)
            {
                particle.position += dt * particle.velocity.linear;
            } else {
                drifted = worse(drifted, self.move_any(start + index, particle));
            }
        }
        let (balls, anchors) =
            (&mut balls[..particles.len()], &self.anchors[start..start + particles.len()]);
        for (index, particle) in particles.iter().enumerate() {
            balls[index] = particle.position.extend(balls[index].w);
            drifted.0 |= particle.position.distance_squared(anchors[index]) > self.slack;
        }
        drifted
    }
}

fn drift_task(
    drift: &Drift,
    start: usize,
    (particles, balls, earlier): (&mut [Particle], &mut [DVec4], &mut [Twist]),
    also: Also,
) -> Drifted {
    if also == Also::Turn {
        particles.iter_mut().for_each(half_turn);
    }
    let drifted = drift.apply(start, particles, balls);
    if also == Also::Extrapolate {
        for (particle, earlier) in particles.iter_mut().zip(earlier) {
            let last = particle.acceleration;
            particle.acceleration = last + (last - std::mem::replace(earlier, last));
        }
    }
    drifted
}

/// What else is done to each particle in the pass of a drift.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Also {
    Nothing,
    /// The first `half_turn` of a step.
    Turn,
    /// Guesses the next acceleration from the last two, for the films to start from.
    Extrapolate,
}

impl Assembly {
    pub(crate) fn drift(&mut self, time: f64, kick: f64, also: Also) -> Result<(), Error> {
        let drift = Drift::new(&self.rules, &self.details, &self.watch, time, kick);
        let tasks = (
            self.particles.par_chunks_mut(GRAIN),
            self.places.par_chunks_mut(GRAIN),
            self.earlier.par_chunks_mut(GRAIN),
        );
        let each = tasks
            .into_par_iter()
            .enumerate()
            .map(|(task, run)| drift_task(&drift, task * GRAIN, run, also));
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
