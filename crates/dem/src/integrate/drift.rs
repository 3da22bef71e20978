//! Kicks the particles, moves them on, and notices when they have gone too far or too fast.

use super::{rotation, scripts};
use crate::forces::Loads;
use crate::neighbours::inner::InnerList;
use crate::set::ParticleSet;
use crate::subcycle::Subcycle;
use crate::{Detail, Error, GRAIN, Particle, Phase, Rules};
use fearless_simd::{Level, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;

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
    /// The square of how far a particle may move before the inner list is stale.
    slack: f64,
    /// The highest speed is the first, plus the second times the radius.
    limits: [f64; 2],
}

/// Whether the inner list is stale, and the first particle that is too fast.
type Drifted = (bool, u32);
const CALM: Drifted = (false, u32::MAX);

fn worse(a: Drifted, b: Drifted) -> Drifted {
    (a.0 | b.0, a.1.min(b.1))
}

impl<'a> Drift<'a> {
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
            _ => scripts::follow(particle, &self.details[index].script, rules, time, dt),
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
    fn apply(&self, start: usize, particles: &mut [Particle], balls: &mut [DVec4]) -> Drifted {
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

/// Sums the `deferred` loads first, if there are any. Returns whether the inner list is stale, even if a
/// particle is too fast.
pub fn kick_and_drift(
    set: &mut ParticleSet,
    deferred: Option<Loads>,
    inner: &InnerList,
    rules: &Rules,
    subcycle: Subcycle,
) -> (bool, Result<(), Error>) {
    let (dt, level) = (rules.dt(), Level::new());
    let drift = Drift {
        rules,
        details: &set.details,
        anchors: &inner.anchors,
        time: subcycle.end,
        dt,
        kick: if subcycle.is_first { 0.5 * dt } else { dt },
        slack: (0.5 * InnerList::margin(rules)).powi(2),
        limits: if rules.fluid.is_some() {
            [SPEED_LIMIT, 0.0]
        } else {
            [0.0, rules.subcycles.into()]
        },
    };
    let tasks = (set.all.par_chunks_mut(GRAIN), set.balls.par_chunks_mut(GRAIN)).into_par_iter();
    let each = tasks.enumerate().map(|(task, (particles, balls))| {
        if let Some(loads) = &deferred {
            dispatch!(level, simd => loads.accelerate(simd, task, particles));
        }
        if subcycle.is_first {
            particles.iter_mut().for_each(rotation::half_turn);
        }
        drift.apply(task * GRAIN, particles, balls)
    });
    let (stale, runaway) = each.with_min_len(2).reduce(|| CALM, worse);
    (stale, if runaway == u32::MAX { Ok(()) } else { Err(Error::TooFast(runaway)) })
}
