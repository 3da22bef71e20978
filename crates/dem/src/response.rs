//! Gives the particles the accelerations that their steady loads and their pairs call for.

use crate::drift::{CALM, Drift, Drifted, worse};
use crate::lubrication::estimate::Stir;
use crate::sums::Sums;
use crate::touches::{Activity, Touches};
use crate::watch::Watch;
use crate::{Assembly, Error, GRAIN, Particle, Peers, Twist, Wrench};
use fearless_simd::{Level, Simd, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;
use siltflow_crew::Crew;

#[inline(always)]
fn weight(particle: &Particle, gravity: DVec3) -> Wrench {
    Wrench { force: particle.inertia * gravity, torque: DVec3::ZERO }
}

/// Gives a particle this acceleration. Returns the squares of its `Stir::change`.
#[inline(always)]
fn stir(particle: &mut Particle, acceleration: Twist) -> [f64; 2] {
    let Twist { linear, angular } =
        acceleration - std::mem::replace(&mut particle.acceleration, acceleration);
    [linear.length_squared(), particle.figure.radius.powi(2) * angular.length_squared()]
}

struct Loads<'a> {
    watch: &'a Watch,
    touches: &'a Touches,
    steady: &'a [Wrench],
    gravity: DVec3,
}

impl Loads<'_> {
    #[inline(always)]
    fn sum<S: Simd>(&self, sums: &mut Sums<S>, task: usize, particles: &[Particle]) {
        if self.steady.is_empty() {
            for (place, particle) in particles.iter().enumerate() {
                sums.add(place, &weight(particle, self.gravity));
            }
        } else {
            for (place, steady) in self.steady[task * GRAIN..][..particles.len()].iter().enumerate()
            {
                sums.add(place, steady);
            }
        }
        let members = &self.watch.members[task];
        sums.add_pulls(self.touches, members);
        sums.add_pairs(self.touches, members, |activity| activity != Activity::Idle);
    }

    #[inline(always)]
    fn stir<S: Simd>(&self, simd: S, task: usize, particles: &mut [Particle], stirs: &mut [Stir]) {
        let (mut sums, mut squares, mut changes) =
            (Sums::new(simd), [[0.0; 2]; GRAIN], [[0.0; 2]; GRAIN]);
        self.sum(&mut sums, task, particles);
        let each =
            particles.iter_mut().zip(&self.watch.mobilities[task * GRAIN..]).zip(&mut squares);
        for (place, ((particle, mobility), squares)) in each.enumerate() {
            *squares = stir(particle, mobility.response(&particle.figure, sums.load(place)));
        }
        // In a loop of their own, the roots become vector code.
        for (change, square) in changes.as_flattened_mut().iter_mut().zip(squares.as_flattened()) {
            *change = square.sqrt() as f32;
        }
        for ((stir, &change), &films) in stirs.iter_mut().zip(&changes).zip(&sums.films) {
            *stir = Stir { films, change };
        }
    }

    #[inline(always)]
    fn drift<S: Simd>(
        &self,
        simd: S,
        task: usize,
        particles: &mut [Particle],
        balls: &mut [DVec4],
        drift: &Drift,
    ) -> Drifted {
        let mut sums = Sums::new(simd);
        self.sum(&mut sums, task, particles);
        let each = particles.iter_mut().zip(&self.watch.mobilities[task * GRAIN..]);
        for (place, (particle, mobility)) in each.enumerate() {
            particle.acceleration = mobility.response(&particle.figure, sums.load(place));
        }
        drift.apply(task * GRAIN, particles, balls)
    }
}

impl Assembly {
    pub(crate) fn respond(&mut self, peers: &mut dyn Peers) {
        let Self { ref watch, ref touches, ref steady, gravity, .. } = *self;
        let (loads, level) = (Loads { watch, touches, steady, gravity }, Level::new());
        let tasks = (self.particles.par_chunks_mut(GRAIN), self.stirs.par_chunks_mut(GRAIN));
        tasks.into_par_iter().enumerate().crew_for_each(1, |(task, (particles, stirs))| {
            dispatch!(level, simd => loads.stir(simd, task, particles, stirs));
        });
        peers.share(&mut self.particles, &mut self.stirs);
    }

    /// The same and the drift to `time` in one pass, for a process that is alone.
    pub(crate) fn respond_and_drift(&mut self, time: f64) -> Result<(), Error> {
        let Self { ref watch, ref touches, ref steady, gravity, .. } = *self;
        let (loads, level) = (Loads { watch, touches, steady, gravity }, Level::new());
        let drift = Drift::new(&self.rules, &self.details, watch, time, self.rules.dt());
        let tasks = (self.particles.par_chunks_mut(GRAIN), self.places.par_chunks_mut(GRAIN));
        let each = tasks.into_par_iter().enumerate().map(|(task, (particles, balls))| {
            dispatch!(level, simd => loads.drift(simd, task, particles, balls, &drift))
        });
        let drifted = each.crew_reduce(1, CALM, worse);
        self.settle(drifted)
    }

    /// Guesses the accelerations from this step's steady loads and the last one's pair loads. The films
    /// start from that guess, and most would be off if it lacked the change in the fluid's load.
    pub(crate) fn predict(&mut self, peers: &mut dyn Peers) {
        let all = (
            &mut self.particles,
            &mut self.earlier,
            &self.details,
            &self.steady,
            &self.watch.mobilities,
        );
        all.into_par_iter().crew_for_each(
            GRAIN,
            |(particle, earlier, detail, &steady, mobility)| {
                *earlier = mobility
                    .response(&particle.figure, steady + detail.contact + detail.lubrication);
                particle.acceleration = *earlier;
            },
        );
        if !peers.is_alone() {
            peers.share(&mut self.particles, &mut self.stirs);
            self.earlier = self.particles.iter().map(|particle| particle.acceleration).collect();
        }
    }

    /// As `respond`, for the particles of some pairs. Returns those, in order.
    pub(crate) fn respond_to(&mut self, pairs: &[usize]) -> Vec<u32> {
        let sides = pairs
            .iter()
            .map(|&pair| self.list.pairs[pair].key())
            .flat_map(|(first, second, _)| [first, second]);
        let mut stirred: Vec<u32> =
            sides.filter(|&side| (side as usize) < self.particles.len()).collect();
        stirred.sort_unstable();
        stirred.dedup();
        for index in stirred.iter().map(|&index| index as usize) {
            let particle = &mut self.particles[index];
            let steady = self.steady.get(index).copied().unwrap_or(weight(particle, self.gravity));
            let load = self.touches.sum(steady, self.list.members.of(index));
            let acceleration = self.watch.mobilities[index].response(&particle.figure, load);
            self.stirs[index].change =
                stir(particle, acceleration).map(|square| square.sqrt() as f32);
        }
        stirred
    }
}
