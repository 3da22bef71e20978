//! Gives the particles the accelerations that their steady loads and their pairs call for.

use super::findings::Findings;
use super::steady::Steady;
use super::sums::Sums;
use crate::neighbours::Neighbours;
use crate::neighbours::inner::InnerList;
use crate::neighbours::verlet::Activity;
use crate::set::ParticleSet;
use crate::{Change, GRAIN, Particle, Peers, Rules, Twist};
use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

/// Gives a particle this acceleration. Returns the squares of its `Change::change`.
#[inline(always)]
fn replace(particle: &mut Particle, acceleration: Twist) -> [f64; 2] {
    let Twist { linear, angular } =
        acceleration - std::mem::replace(&mut particle.acceleration, acceleration);
    [linear.length_squared(), particle.figure.radius.powi(2) * angular.length_squared()]
}

/// All that acts on the particles, to be summed task by task.
pub struct Loads<'a> {
    steady: &'a Steady,
    inner: &'a InnerList,
    activity: &'a [Activity],
    pairs: &'a Findings,
}

impl<'a> Loads<'a> {
    pub(super) fn new(steady: &'a Steady, neighbours: &'a Neighbours, pairs: &'a Findings) -> Self {
        Self { steady, inner: &neighbours.inner, activity: &neighbours.list.activity, pairs }
    }

    #[inline(always)]
    fn sum<S: Simd>(&self, sums: &mut Sums<S>, task: usize, particles: &[Particle]) {
        if self.steady.loads.is_empty() {
            for (place, particle) in particles.iter().enumerate() {
                sums.add(place, &self.steady.weight(particle));
            }
        } else {
            for (place, steady) in
                self.steady.loads[task * GRAIN..][..particles.len()].iter().enumerate()
            {
                sums.add(place, steady);
            }
        }
        let members = &self.inner.members[task];
        sums.add_pulls(self.pairs, members);
        sums.add_pairs(self.pairs, self.activity, members, |activity| activity != Activity::Idle);
    }

    /// Sets the accelerations of one task's particles.
    #[inline(always)]
    pub fn accelerate<S: Simd>(&self, simd: S, task: usize, particles: &mut [Particle]) {
        let mut sums = Sums::new(simd);
        self.sum(&mut sums, task, particles);
        for (place, (particle, mobility)) in
            particles.iter_mut().zip(&self.inner.mobilities[task * GRAIN..]).enumerate()
        {
            particle.acceleration = mobility.response(&particle.figure, sums.load(place));
        }
    }

    /// The same, and notes by how much they have changed.
    #[inline(always)]
    fn revise<S: Simd>(
        &self,
        simd: S,
        task: usize,
        particles: &mut [Particle],
        changes: &mut [Change],
    ) {
        let (mut sums, mut squares, mut roots) =
            (Sums::new(simd), [[0.0; 2]; GRAIN], [[0.0; 2]; GRAIN]);
        self.sum(&mut sums, task, particles);
        let each =
            particles.iter_mut().zip(&self.inner.mobilities[task * GRAIN..]).zip(&mut squares);
        for (place, ((particle, mobility), squares)) in each.enumerate() {
            *squares = replace(particle, mobility.response(&particle.figure, sums.load(place)));
        }
        // In a loop of their own, the roots become vector code.
        for (root, square) in roots.as_flattened_mut().iter_mut().zip(squares.as_flattened()) {
            *root = square.sqrt() as f32;
        }
        for ((own, &change), &films) in changes.iter_mut().zip(&roots).zip(&sums.films) {
            *own = Change { films, change };
        }
    }
}

pub struct Response {
    pub steady: Steady,
    pub changes: Vec<Change>,
    /// The acceleration before the last, within a step that has films.
    earlier: Vec<Twist>,
}

impl Response {
    pub(super) fn new(set: &ParticleSet, rules: &Rules) -> Self {
        let count = set.all.len();
        Self {
            steady: Steady::new(set, rules),
            changes: vec![Change::default(); count],
            earlier: bytemuck::zeroed_vec(count),
        }
    }

    pub(super) fn accelerate(
        &mut self,
        set: &mut ParticleSet,
        neighbours: &Neighbours,
        pairs: &Findings,
        peers: &mut dyn Peers,
    ) {
        let (loads, level) = (Loads::new(&self.steady, neighbours, pairs), Level::new());
        let tasks = (set.all.par_chunks_mut(GRAIN), self.changes.par_chunks_mut(GRAIN));
        tasks.into_par_iter().enumerate().with_min_len(2).for_each(
            |(task, (particles, changes))| {
                dispatch!(level, simd => loads.revise(simd, task, particles, changes));
            },
        );
        peers.share(&mut set.all, &mut self.changes);
    }

    /// The same for the particles of `some` pairs. Returns those, in order.
    pub(super) fn accelerate_sides(
        &mut self,
        some: &[usize],
        set: &mut ParticleSet,
        neighbours: &Neighbours,
        pairs: &Findings,
    ) -> Vec<u32> {
        let Neighbours { list, inner } = neighbours;
        let sides = some
            .iter()
            .map(|&pair| list.pairs[pair].key())
            .flat_map(|(first, second, ..)| [first, second]);
        let mut changed: Vec<u32> = sides.filter(|&side| (side as usize) < set.all.len()).collect();
        changed.sort_unstable();
        changed.dedup();
        for index in changed.iter().map(|&index| index as usize) {
            let particle = &mut set.all[index];
            let steady =
                self.steady.loads.get(index).copied().unwrap_or(self.steady.weight(particle));
            let load = pairs.sum(steady, &list.activity, list.members.of(index));
            let acceleration = inner.mobilities[index].response(&particle.figure, load);
            self.changes[index].change =
                replace(particle, acceleration).map(|square| square.sqrt() as f32);
        }
        changed
    }

    /// Guesses the accelerations from this step's steady loads and the last one's pair loads. The films
    /// start from that guess, and most would be off if it lacked the change in the fluid's load.
    pub(super) fn predict(
        &mut self,
        set: &mut ParticleSet,
        inner: &InnerList,
        peers: &mut dyn Peers,
    ) {
        let all =
            (&mut set.all, &mut self.earlier, &set.details, &self.steady.loads, &inner.mobilities);
        all.into_par_iter().with_min_len(2 * GRAIN).for_each(
            |(particle, earlier, detail, &steady, mobility)| {
                *earlier = mobility
                    .response(&particle.figure, steady + detail.contact + detail.lubrication);
                particle.acceleration = *earlier;
            },
        );
        if !peers.is_alone() {
            peers.share(&mut set.all, &mut self.changes);
            self.earlier = set.all.iter().map(|particle| particle.acceleration).collect();
        }
    }

    /// In later subcycles, guesses them from the last two.
    pub(super) fn extrapolate(&mut self, set: &mut ParticleSet) {
        (&mut set.all, &mut self.earlier).into_par_iter().with_min_len(2 * GRAIN).for_each(
            |(particle, earlier)| {
                let last = particle.acceleration;
                particle.acceleration = last + (last - std::mem::replace(earlier, last));
            },
        );
    }
}
