//! The neighbour list, which also carries each contact's history.

use crate::{Boundary, GRAIN, Particle, Rules, Search, Space, Twist};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, DVec4, IVec3};
use rayon::prelude::*;

/// Values of `Pair::second` from here on are faces of the box.
const FIRST_FACE: u32 = u32::MAX - 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Other {
    Particle(usize),
    Face(usize),
}

/// Checkpoints store this record as it is, with ids in place of indices.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Pair {
    /// The contact model's state; zero while the pair does not touch.
    pub history: DVec3,
    pub first: u32,
    /// Greater than `first`.
    second: u32,
    /// The second particle acts from its position plus this many box lengths.
    image: IVec3,
    padding: u32,
}

/// The two sides of a pair, without its history.
#[derive(Clone, Copy)]
pub(crate) struct Ends([u32; 2]);

impl Ends {
    /// A value for each side: that of its particle, or `at_face`.
    #[inline(always)]
    pub fn map<T>(self, of: impl Fn(usize) -> T, at_face: T) -> [T; 2] {
        let [first, second] = self.0;
        [of(first as usize), if second < FIRST_FACE { of(second as usize) } else { at_face }]
    }

    #[inline(always)]
    pub fn velocities(self, space: &Space, of: impl Fn(usize) -> Twist) -> [Twist; 2] {
        let [first, second] = self.0;
        let second = match second.checked_sub(FIRST_FACE).map(|at| space.boundaries[at as usize]) {
            None => of(second as usize),
            Some(Boundary::Wall { velocity }) => Twist { linear: velocity, angular: DVec3::ZERO },
            Some(_) => Twist::default(),
        };
        [of(first as usize), second]
    }
}

/// How a pair lies. A face is a second particle of infinite radius.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    /// From the second to the first.
    pub normal: DVec3,
    pub gap: f64,
    pub radii: [f64; 2],
}

impl Geometry {
    #[inline]
    pub fn at_face(particle: &Particle, face: usize, space: &Space) -> Self {
        let gap = space.distance(face, particle.position) - particle.radius;
        Self { normal: Space::inward(face), gap, radii: [particle.radius, f64::INFINITY] }
    }

    /// Between a particle and its image, if this is its gap to a mirror.
    #[inline]
    pub fn mirrored(&self) -> Self {
        Self { gap: 2.0 * self.gap, radii: [self.radii[0]; 2], ..*self }
    }

    /// R*.
    #[inline]
    pub fn reduced_radius(&self) -> f64 {
        self.radii[0] / (1.0 + self.radii[0] / self.radii[1])
    }

    /// The one radius that size rules use for the pair: the harmonic mean, or the particle's own
    /// against a face.
    #[inline]
    pub fn size(&self) -> f64 {
        let [a, b] = self.radii;
        if b.is_finite() && a != b { 2.0 * a * b / (a + b) } else { a }
    }
}

impl Pair {
    fn new(first: u32, second: u32, image: IVec3) -> Self {
        Self { history: DVec3::ZERO, first, second, image, padding: 0 }
    }

    pub fn key(&self) -> (u32, u32, [i32; 3]) {
        (self.first, self.second, self.image.to_array())
    }

    pub fn image(&self) -> IVec3 {
        self.image
    }

    #[inline]
    pub fn other(&self) -> Other {
        match self.second.checked_sub(FIRST_FACE) {
            Some(face) => Other::Face(face as usize),
            None => Other::Particle(self.second as usize),
        }
    }

    /// The second particle, unless it is a face.
    #[inline]
    pub fn partner<'a, T>(&self, per_particle: &'a [T]) -> Option<&'a T> {
        per_particle.get(self.second as usize)
    }

    /// The same pair under another numbering, which must keep the order.
    pub fn renumbered(&self, number: impl Fn(u32) -> Option<u32>) -> Option<Self> {
        let second = if self.second < FIRST_FACE { number(self.second)? } else { self.second };
        Some(Self { first: number(self.first)?, second, ..*self })
    }

    /// False only if the gap is `range` or more. It has no branch that could go either way, so a
    /// loop over pairs has many cache misses under way at once.
    #[inline]
    pub(crate) fn may_be_within(&self, places: &[DVec4], space: &Space, range: f64) -> bool {
        let first = places[self.first as usize];
        self.partner(places).is_none_or(|second| {
            let between = first.truncate() - second.truncate() - self.image.as_dvec3() * space.size;
            between.length_squared() < (first.w + second.w + range).powi(2)
        })
    }

    /// `None` if the gap is `range` or more.
    #[inline]
    pub fn geometry(&self, particles: &[Particle], space: &Space, range: f64) -> Option<Geometry> {
        let first = &particles[self.first as usize];
        match self.other() {
            Other::Face(face) => {
                Some(Geometry::at_face(first, face, space)).filter(|found| found.gap < range)
            }
            Other::Particle(second) => {
                let second = &particles[second];
                let between = first.position - second.position - self.image.as_dvec3() * space.size;
                let (square, touching) = (between.length_squared(), first.radius + second.radius);
                (square < (touching + range).powi(2)).then(|| {
                    let distance = square.sqrt();
                    let normal = if distance > 0.0 { between * distance.recip() } else { DVec3::Z };
                    Geometry {
                        normal,
                        gap: distance - touching,
                        radii: [first.radius, second.radius],
                    }
                })
            }
        }
    }

    /// The velocities of both sides, given those of the particles.
    #[inline]
    pub fn velocities(&self, space: &Space, of: impl Fn(usize) -> Twist) -> [Twist; 2] {
        self.ends().velocities(space, of)
    }

    #[inline]
    pub(crate) fn ends(&self) -> Ends {
        Ends([self.first, self.second])
    }

    /// The inverse masses of both sides.
    #[inline]
    pub fn mobilities(&self, particles: &[Particle]) -> [f64; 2] {
        [
            particles[self.first as usize].mobility(),
            self.partner(particles).map_or(0.0, Particle::mobility),
        ]
    }
}

/// All pairs that can come within range before some particle has moved by half the skin, in the
/// order of their keys. Sums follow that order, so they do not depend on idle pairs.
#[derive(Clone, Debug, Default)]
pub struct PairList {
    pub pairs: Vec<Pair>,
    pub members: Members,
    /// The pairs with a face, and that face.
    pub at_faces: Vec<(usize, usize)>,
    /// Where each particle was at the last build.
    pub anchors: Vec<DVec3>,
}

impl PairList {
    pub fn skin(rules: &Rules) -> f64 {
        (if rules.fluid.is_some() { 0.2 } else { 0.5 }) * rules.smallest_radius
    }

    /// Builds the list, taking over the history of the sorted pairs `old`.
    pub fn new(particles: &[Particle], rules: &Rules, old: &[Pair]) -> Self {
        let (space, reach) = (&rules.space, rules.range() + Self::skin(rules));
        let search = Search::new(
            space.size,
            space.periodic(),
            reach,
            particles.iter().map(|s| (s.position, s.radius)),
        );
        let found = particles.par_chunks(GRAIN).enumerate().map(|(chunk, part)| {
            let mut pairs = Vec::new();
            for (i, particle) in ((chunk * GRAIN) as u32..).zip(part) {
                search.neighbours(i, particle.position, particle.radius, |j, image| {
                    pairs.push(if i < j {
                        Pair::new(i, j, image)
                    } else {
                        Pair::new(j, i, -image)
                    });
                });
                let near = |&face: &usize| {
                    !particle.ghost
                        && space.distance(face, particle.position) < particle.radius + reach
                };
                pairs.extend(
                    space
                        .walls()
                        .filter(near)
                        .map(|face| Pair::new(i, FIRST_FACE + face as u32, IVec3::ZERO)),
                );
            }
            pairs.sort_unstable_by_key(Pair::key);
            pairs
        });
        let mut pairs = found.collect::<Vec<_>>().concat();
        // Already in order, unless sizes fall into several classes.
        if !pairs.is_sorted_by_key(Pair::key) {
            pairs.par_sort_unstable_by_key(Pair::key);
        }
        let mut old = old.iter().filter(|pair| pair.history != DVec3::ZERO).peekable();
        for pair in &mut pairs {
            while let Some(earlier) = old.next_if(|earlier| earlier.key() <= pair.key()) {
                if earlier.key() == pair.key() {
                    pair.history = earlier.history;
                }
            }
        }
        let at_face = |(index, pair): (usize, &Pair)| {
            Some((index, pair.second.checked_sub(FIRST_FACE)? as usize))
        };
        Self {
            at_faces: pairs.iter().enumerate().filter_map(at_face).collect(),
            members: Members::new(particles.len(), pairs.iter()),
            pairs,
            anchors: particles.iter().map(|s| s.position).collect(),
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
    pub fn new<'a>(count: usize, pairs: impl Iterator<Item = &'a Pair> + Clone) -> Self {
        let all = pairs.flat_map(|pair| [pair.first as usize, pair.second as usize]);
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

    /// The pairs that a particle is part of, each with its side: 0 if it is the first.
    #[inline]
    pub fn of(&self, particle: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let members =
            &self.members[self.starts[particle] as usize..self.starts[particle + 1] as usize];
        members.iter().map(|&member| (member as usize / 2, member as usize % 2))
    }
}
