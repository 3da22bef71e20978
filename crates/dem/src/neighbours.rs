//! The neighbour list, which also carries each contact's history.

use crate::vicinities::{self, Vicinities};
use crate::{GRAIN, History, Memory, Other, Pair, Particle, Rules, Search};
use glam::{DVec3, IVec3};
use rayon::prelude::*;
use std::ops::Range;

/// All pairs that can come within range before some particle has moved by half the skin, in the
/// order of their keys. Sums follow that order, so they do not depend on idle pairs.
#[derive(Clone, Debug, Default)]
pub struct PairList {
    pub pairs: Vec<Pair>,
    pub histories: Vec<History>,
    /// Each pair's normal in the last subcycle of this step, or zero. Empty if all particles are round.
    pub guesses: Vec<DVec3>,
    pub members: Members,
    pub vicinities: Vicinities,
    /// The pairs with a face or a wall.
    pub at_walls: Vec<usize>,
    /// Where each particle was at the last build.
    pub anchors: Vec<DVec3>,
}

fn find_pairs(particles: &[Particle], rules: &Rules, vicinities: &Vicinities) -> Vec<Pair> {
    let (space, reach) = (&rules.space, rules.range() + PairList::skin(rules));
    let balls = particles.iter().map(|each| (each.position, each.figure.reach()));
    let search = Search::new(space.size, space.periodic(), reach, balls);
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
                    .walls()
                    .filter(near)
                    .map(|face| Pair::new(index, Other::Face(face), IVec3::ZERO)),
            );
            if !particle.ghost && vicinities.of(index).is_some() {
                pairs.extend(
                    (0..vicinities::places(&rules.walls))
                        .map(|place| Pair::new(index, Other::Wall(place), IVec3::ZERO)),
                );
            }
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

impl PairList {
    pub fn skin(rules: &Rules) -> f64 {
        (if rules.fluid.is_some() { 0.2 } else { 0.5 }) * rules.smallest_radius
    }

    /// A list to build the first one from. The pairs are in terms of indices, and sorted.
    pub fn remembering(memories: impl Iterator<Item = Memory>) -> Self {
        let (pairs, histories) = memories.map(|memory| (memory.pair, memory.history)).unzip();
        Self { pairs, histories, ..Self::default() }
    }

    /// Builds the list, taking over what the `old` one knows.
    pub fn new(particles: &[Particle], rules: &Rules, old: &Self) -> Self {
        let vicinities =
            Vicinities::new(particles, &rules.walls, rules.range() + Self::skin(rules));
        let pairs = find_pairs(particles, rules, &vicinities);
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
        Self {
            at_walls: (0..pairs.len())
                .filter(|&index| pairs[index].partner(particles).is_none())
                .collect(),
            guesses: carry(searching, earlier().zip(old.guesses.iter().copied())),
            anchors: particles.iter().map(|each| each.position).collect(),
            vicinities,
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
