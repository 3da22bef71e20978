//! The Verlet list, which also carries each contact's history.

use crate::geometry::manifolds::{self, Manifolds};
use crate::geometry::point_sets::{self, PointSets};
use crate::simd::sieve::{BATCH, sift};
use crate::{GRAIN, History, Memory, Other, Pair, Particle, Rules, Search, Space};
use glam::{DVec3, DVec4, IVec3};
use rayon::prelude::*;
use std::ops::Range;

/// What a pair did in the last subcycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Activity {
    #[default]
    Idle,
    Touching,
    Lubricated,
}

/// All pairs that can come within range before some particle has moved by half the skin, in the
/// order of their keys. Sums follow that order, so they do not depend on idle pairs.
#[derive(Clone, Debug, Default)]
pub struct VerletList {
    pub pairs: Vec<Pair>,
    pub histories: Vec<History>,
    pub activity: Vec<Activity>,
    /// The pairs in each task's batch, but the last.
    pub batch: usize,
    /// Each pair's normal in the last subcycle of this step, or zero. Empty if all particles are round.
    pub guesses: Vec<DVec3>,
    pub members: Members,
    pub manifolds: Manifolds,
    /// The pairs with a face or a wall.
    pub at_walls: Vec<usize>,
    /// Where each particle was at the last build.
    pub anchors: Vec<DVec3>,
    /// Each inner wall's odometer then, and whether it was absent.
    walls: Vec<(f64, bool)>,
}

fn find_pairs(particles: &[Particle], rules: &Rules, manifolds: &Manifolds) -> Vec<Pair> {
    let (space, reach) = (&rules.space, rules.range() + VerletList::skin(rules));
    let balls = particles.iter().map(|each| (each.position, each.figure.reach()));
    let search = Search::new(*space, reach, balls);
    let has_points = particles.iter().any(|each| each.figure.shape.is_irregular());
    let found = particles.par_chunks(GRAIN).enumerate().map(|(chunk, part)| {
        let mut pairs = Vec::new();
        for (index, particle) in ((chunk * GRAIN) as u32..).zip(part) {
            let (position, radius) = (particle.position, particle.figure.reach());
            search.neighbours(index, position, radius, |other, image| {
                pairs.push(Pair::new(index, Other::Particle(other as usize), image));
            });
            let near =
                |&face: &usize| !particle.ghost && space.distance(face, position) < radius + reach;
            pairs.extend(
                space
                    .closed_faces()
                    .filter(near)
                    .map(|face| Pair::new(index, Other::Face(face), IVec3::ZERO)),
            );
            if !particle.ghost && manifolds.of(index).is_some() {
                let count = if particle.figure.shape.is_irregular() {
                    1
                } else {
                    manifolds::slots(&rules.walls)
                };
                pairs.extend(
                    (0..count).map(|slot| Pair::new(index, Other::Patch(slot), IVec3::ZERO)),
                );
            }
        }
        for index in 0..if has_points { pairs.len() } else { 0 } {
            let pair = pairs[index];
            let count =
                if pair.has_points(particles) { point_sets::slots(pair.other()) } else { 1 };
            pairs.extend((1..count).map(|slot| pair.in_slot(slot)));
        }
        pairs.sort_unstable_by_key(Pair::key);
        pairs
    });
    let mut pairs = found.collect::<Vec<_>>().concat();
    // Already in order, unless sizes fall into several classes.
    if !pairs.is_sorted_by_key(Pair::key) {
        pairs.par_sort_unstable_by_key(Pair::key);
    }
    pairs
}

/// Gives each of the sorted `pairs` the value that it has among the sorted `old` ones, if any.
fn carry<T: Copy + Default>(pairs: &[Pair], old: impl Iterator<Item = (Pair, T)>) -> Vec<T> {
    let mut old = old.peekable();
    let value = |pair: &Pair| {
        while old.next_if(|(earlier, _)| earlier.key() < pair.key()).is_some() {}
        old.next_if(|(earlier, _)| earlier == pair).map_or(T::default(), |(_, value)| value)
    };
    pairs.iter().map(value).collect()
}

impl VerletList {
    pub fn skin(rules: &Rules) -> f64 {
        (if rules.fluid.is_some() { 0.2 } else { 0.5 }) * rules.smallest_radius
    }

    pub fn batches(&self) -> usize {
        self.pairs.len().div_ceil(self.batch)
    }

    /// Whether a wall has come or gone, or has moved by the further skin that is allowed for it.
    pub fn is_behind_walls(&self, rules: &Rules) -> bool {
        let mut each = self.walls.iter().zip(&rules.walls.inner);
        each.any(|(&(odometer, was_absent), wall)| {
            wall.is_absent != was_absent || wall.travel.odometer - odometer > Self::skin(rules)
        })
    }

    /// The indices of the pairs of two particles whose gap may be below `range`. Those with points count once.
    pub fn near(&self, balls: &[DVec4], space: &Space, range: f64) -> Vec<u32> {
        let near = |_, pair: &Pair| {
            pair.may_be_within(balls, space, range)
                & pair.partner(balls).is_some()
                & (pair.slot == 0)
        };
        let mut sifted = Vec::new();
        self.pairs
            .par_chunks(BATCH)
            .map(|pairs| sift(pairs, near))
            .with_min_len(2)
            .collect_into_vec(&mut sifted);
        let mut all = Vec::with_capacity(sifted.iter().map(|places| places.len()).sum());
        for (start, places) in (0..).step_by(BATCH).zip(&sifted) {
            all.extend(places.iter().map(|&place| start + u32::from(place)));
        }
        all
    }

    /// A list to build the first one from. The pairs are in terms of indices, and sorted.
    pub fn remembering(memories: impl Iterator<Item = Memory>) -> Self {
        let (pairs, histories) = memories.map(|memory| (memory.pair, memory.history)).unzip();
        Self { pairs, histories, ..Self::default() }
    }

    /// Builds the list, taking over what the `old` one knows.
    pub fn new(particles: &[Particle], rules: &Rules, old: &Self) -> Self {
        let skins = Self::skin(rules) * if rules.walls.change() { 2.0 } else { 1.0 };
        let mut manifolds = Manifolds::new(particles, &rules.walls, rules.range() + skins);
        let pairs = find_pairs(particles, rules, &manifolds);
        manifolds.points = PointSets::new(particles, &pairs, &old.manifolds.points);
        let earlier = || old.pairs.iter().copied();
        let (members, histories) = rayon::join(
            || Members::new(particles.len(), &pairs),
            || carry(&pairs, earlier().zip(old.histories.iter().copied())),
        );
        let searching = if particles.iter().all(|each| each.figure.shape.is_round()) {
            &[]
        } else {
            &pairs[..]
        };
        let activity = |history: &History| {
            if history.is_empty() { Activity::Idle } else { Activity::Touching }
        };
        // Where there are enough batches, every thread gets as many.
        let (least, threads) = (pairs.len().div_ceil(BATCH).max(1), rayon::current_num_threads());
        let batches = if least > threads { least.next_multiple_of(threads) } else { least };
        Self {
            activity: histories.iter().map(activity).collect(),
            batch: pairs.len().div_ceil(batches).max(1),
            at_walls: (0..pairs.len())
                .filter(|&index| pairs[index].partner(particles).is_none())
                .collect(),
            guesses: carry(searching, earlier().zip(old.guesses.iter().copied())),
            anchors: particles.iter().map(|each| each.position).collect(),
            walls: rules
                .walls
                .inner
                .iter()
                .map(|wall| (wall.travel.odometer, wall.is_absent))
                .collect(),
            manifolds,
            members,
            histories,
            pairs,
        }
    }
}

/// For each particle, which of some pairs it is part of, in their order.
#[derive(Clone, Debug, Default)]
pub struct Members {
    /// For each particle, its run in `members`.
    starts: Vec<u32>,
    /// Twice the pair's index, plus 1 if the particle is its second.
    members: Vec<u32>,
}

impl Members {
    fn new(count: usize, pairs: &[Pair]) -> Self {
        let all = pairs.iter().flat_map(|pair| [pair.key().0 as usize, pair.key().1 as usize]);
        let sides = all.enumerate().filter(|&(_, particle)| particle < count);
        let mut starts = vec![0; count + 2];
        sides.clone().for_each(|(_, particle)| starts[particle + 2] += 1);
        for particle in 2..starts.len() {
            starts[particle] += starts[particle - 1];
        }
        let mut members = vec![0; starts[count + 1] as usize];
        sides.for_each(|(member, particle)| {
            members[starts[particle + 1] as usize] = member as u32;
            starts[particle + 1] += 1;
        });
        Self { starts, members }
    }

    /// Over all these particles.
    pub fn count(&self, particles: Range<usize>) -> usize {
        (self.starts[particles.end] - self.starts[particles.start]) as usize
    }

    /// The pairs that a particle is part of, each with its side: 0 if it is the first.
    #[inline]
    pub fn of(&self, particle: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let members =
            &self.members[self.starts[particle] as usize..self.starts[particle + 1] as usize];
        members.iter().map(|&member| (member as usize / 2, member as usize % 2))
    }
}
