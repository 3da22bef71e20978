//! Two solids that may meet, and what they remember.

use crate::{Particle, Space, Twist, Wrench};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, DVec4, IVec3};

/// Values of `Pair::second` from here on are faces of the box. Before them come the slots for patches.
const FIRST_FACE: u32 = u32::MAX - 5;
const FIRST_PATCH: u32 = FIRST_FACE - MOST_PATCHES as u32;
/// A particle has gaps to at most this many patches of the inner walls, the narrowest.
pub const MOST_PATCHES: usize = 8;

/// Where a pair's second side is found. All but `Solids` and checkpoints treat them alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Other {
    Particle(usize),
    Face(usize),
    /// A slot in the first side's manifold.
    Patch(usize),
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Pair {
    pub first: u32,
    /// Greater than `first`.
    pub(super) second: u32,
    /// The second particle acts from its position plus this many box lengths.
    pub image: IVec3,
    /// An irregular shape may touch the same solid at several points, and has a pair for each.
    pub slot: u32,
}

/// The contact model's state. It is zero while the pair does not touch.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct History {
    /// A soft contact's tangential spring, or a hard one's glue and force.
    pub contact: DVec3,
    /// The torque of the spring that resists rolling.
    pub rolling: DVec3,
    /// What the contact is found again by: its last normal at a wall inside the box, or the tag of its point.
    pub normal: DVec3,
}

impl History {
    pub const NONE: Self = Self { contact: DVec3::ZERO, rolling: DVec3::ZERO, normal: DVec3::ZERO };

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A pair in terms of ids, with its history.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Memory {
    pub history: History,
    pub pair: Pair,
}

impl Memory {
    pub fn new(pair: Pair, history: History) -> Self {
        Self { history, pair }
    }
}

/// A force across a pair, with the torque that goes with it on each side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PairLoad {
    /// On the first; the second gets its opposite.
    pub force: DVec3,
    pub torques: [DVec3; 2],
}

impl PairLoad {
    #[inline(always)]
    pub fn times(&self, factor: f64) -> Self {
        Self {
            force: factor * self.force,
            torques: [factor * self.torques[0], factor * self.torques[1]],
        }
    }

    #[inline(always)]
    pub fn on_both(&self) -> [Wrench; 2] {
        [self.on(0), self.on(1)]
    }

    #[inline(always)]
    pub fn on(&self, side: usize) -> Wrench {
        Wrench {
            force: if side == 0 { self.force } else { -self.force },
            torque: self.torques[side],
        }
    }
}

/// From each side's centre to that of the sphere which the laws see in its place.
#[derive(Clone, Copy, Default)]
pub struct Offsets {
    pub arms: [DVec3; 2],
    /// The motion of a second side that the laws see as a plane, against which the first side's counts.
    pub frame: Twist,
}

impl Offsets {
    #[inline]
    pub(crate) fn motions(&self, [first, second]: [Twist; 2]) -> [Twist; 2] {
        [first.at(self.arms[0]) - self.frame, second.at(self.arms[1])]
    }

    /// A load about those centres, as one about the sides' own.
    #[inline]
    pub(crate) fn load(&self, PairLoad { force, torques }: PairLoad) -> PairLoad {
        let torques =
            [torques[0] + self.arms[0].cross(force), torques[1] - self.arms[1].cross(force)];
        PairLoad { force, torques }
    }
}

impl Pair {
    pub fn new(first: u32, other: Other, image: IVec3) -> Self {
        match other {
            Other::Particle(second) if (second as u32) < first => {
                Self { first: second as u32, second: first, image: -image, slot: 0 }
            }
            Other::Particle(second) => Self { first, second: second as u32, image, slot: 0 },
            Other::Patch(slot) => Self { first, second: FIRST_PATCH + slot as u32, image, slot: 0 },
            Other::Face(face) => Self { first, second: FIRST_FACE + face as u32, image, slot: 0 },
        }
    }

    #[inline(always)]
    pub fn key(&self) -> (u32, u32, [i32; 3], u32) {
        (self.first, self.second, self.image.to_array(), self.slot)
    }

    #[inline(always)]
    pub fn other(&self) -> Other {
        match self.second {
            ..FIRST_PATCH => Other::Particle(self.second as usize),
            FIRST_FACE.. => Other::Face((self.second - FIRST_FACE) as usize),
            _ => Other::Patch((self.second - FIRST_PATCH) as usize),
        }
    }

    /// The second particle, unless it is a face or a wall.
    #[inline(always)]
    pub fn partner<'a, T>(&self, per_particle: &'a [T]) -> Option<&'a T> {
        per_particle.get(self.second as usize)
    }

    /// Each side's entry.
    #[inline(always)]
    pub fn sides<'a, T>(&self, per_particle: &'a [T]) -> [Option<&'a T>; 2] {
        [Some(&per_particle[self.first as usize]), self.partner(per_particle)]
    }

    /// The same pair under another numbering, which must keep the order.
    pub fn renumbered(&self, number: impl Fn(u32) -> Option<u32>) -> Option<Self> {
        let second = if self.second < FIRST_PATCH { number(self.second)? } else { self.second };
        Some(Self { first: number(self.first)?, second, ..*self })
    }

    /// False only if the gap is `range` or more. `balls` are balls around the particles.
    #[inline(always)]
    pub(crate) fn may_be_within(&self, balls: &[DVec4], space: &Space, range: f64) -> bool {
        let first = balls[self.first as usize];
        self.partner(balls).is_none_or(|second| {
            let between = first.truncate() - second.truncate() - space.shift(self.image);
            between.length_squared() < (first.w + second.w + range).powi(2)
        })
    }

    /// `None` if both sides are round, and so are those spheres themselves.
    #[inline(always)]
    pub fn offsets(
        &self,
        particles: &[Particle],
        normal: DVec3,
        radii: [f64; 2],
    ) -> Option<Offsets> {
        let sides =
            self.sides(particles).map(|side| side.filter(|side| !side.figure.shape.is_round()));
        (sides[0].is_some() || sides[1].is_some()).then(|| {
            let offset = |side: usize, outward: DVec3| {
                sides[side]
                    .map_or(DVec3::ZERO, |each| each.figure.tip(outward) - radii[side] * outward)
            };
            Offsets { arms: [offset(0, -normal), offset(1, normal)], frame: Twist::default() }
        })
    }

    pub fn in_slot(self, slot: u32) -> Self {
        Self { slot, ..self }
    }

    /// Whether a side is irregular, so that it meets the other at points.
    #[inline(always)]
    pub fn has_points(&self, particles: &[Particle]) -> bool {
        self.sides(particles).into_iter().flatten().any(|side| side.figure.shape.is_irregular())
    }

    /// The inverse masses of both sides.
    #[inline(always)]
    pub fn mobilities(&self, particles: &[Particle]) -> [f64; 2] {
        [
            particles[self.first as usize].mobility(),
            self.partner(particles).map_or(0.0, Particle::mobility),
        ]
    }
}
