//! Two surfaces that may meet, and what they remember.

use crate::contact::PairLoad;
use crate::{Boundary, Geometry, Particle, Space, Twist};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, DVec4, IVec3};

/// Values of `Pair::second` from here on are faces of the box. Before them come the places for walls.
const FIRST_FACE: u32 = u32::MAX - 5;
const FIRST_WALL: u32 = FIRST_FACE - crate::wall_gaps::MOST_WALL_GAPS as u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Other {
    Particle(usize),
    Face(usize),
    /// One of the places that a particle has for its gaps to the walls inside the box.
    Wall(usize),
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Pair {
    pub first: u32,
    /// Greater than `first`.
    second: u32,
    /// The second particle acts from its position plus this many box lengths.
    pub image: IVec3,
}

/// The contact model's state. It is zero while the pair does not touch.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct History {
    /// A soft contact's tangential spring, or a hard one's glue and force.
    pub contact: DVec3,
    /// The torque of the spring that resists rolling.
    pub rolling: DVec3,
    /// The last normal at a wall inside the box, by which the contact is found again.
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
    padding: u32,
}

impl Memory {
    pub fn new(pair: Pair, history: History) -> Self {
        Self { history, pair, padding: 0 }
    }
}

/// From each side's centre to that of the sphere which the laws see in its place.
#[derive(Clone, Copy, Default)]
pub struct Offsets {
    pub arms: [DVec3; 2],
    /// The motion of a wall inside the box, against which the first side's counts.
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
                Self { first: second as u32, second: first, image: -image }
            }
            Other::Particle(second) => Self { first, second: second as u32, image },
            Other::Wall(place) => Self { first, second: FIRST_WALL + place as u32, image },
            Other::Face(face) => Self { first, second: FIRST_FACE + face as u32, image },
        }
    }

    #[inline(always)]
    pub fn key(&self) -> (u32, u32, [i32; 3]) {
        (self.first, self.second, self.image.to_array())
    }

    #[inline(always)]
    pub fn other(&self) -> Other {
        match self.second {
            ..FIRST_WALL => Other::Particle(self.second as usize),
            FIRST_FACE.. => Other::Face((self.second - FIRST_FACE) as usize),
            _ => Other::Wall((self.second - FIRST_WALL) as usize),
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

    /// The kind of face that the second side is, if it is one.
    #[inline(always)]
    pub fn boundary<'a>(&self, space: &'a Space) -> Option<&'a Boundary> {
        self.second.checked_sub(FIRST_FACE).map(|face| &space.boundaries[face as usize])
    }

    /// The same pair under another numbering, which must keep the order.
    pub fn renumbered(&self, number: impl Fn(u32) -> Option<u32>) -> Option<Self> {
        let second = if self.second < FIRST_WALL { number(self.second)? } else { self.second };
        Some(Self { first: number(self.first)?, second, ..*self })
    }

    /// False only if the gap is `range` or more. `places` are balls around the particles.
    #[inline(always)]
    pub(crate) fn may_be_within(&self, places: &[DVec4], space: &Space, range: f64) -> bool {
        let first = places[self.first as usize];
        self.partner(places).is_none_or(|second| {
            let between = first.truncate() - second.truncate() - self.image.as_dvec3() * space.size;
            between.length_squared() < (first.w + second.w + range).powi(2)
        })
    }

    /// `None` if the gap is `range` or more, or to a wall inside the box.
    #[inline(always)]
    pub fn geometry(&self, particles: &[Particle], space: &Space, range: f64) -> Option<Geometry> {
        self.geometry_from(&mut { DVec3::ZERO }, particles, space, range)
    }

    /// The same from a guess at the normal; see `Geometry::between`.
    #[inline(always)]
    pub(crate) fn geometry_from(
        &self,
        guess: &mut DVec3,
        particles: &[Particle],
        space: &Space,
        range: f64,
    ) -> Option<Geometry> {
        let first = &particles[self.first as usize];
        match self.other() {
            Other::Wall(_) => None,
            Other::Face(face) => Some(space.gap_at(face, first)).filter(|found| found.gap < range),
            Other::Particle(second) => {
                let second = &particles[second];
                let apart = first.position - second.position - self.image.as_dvec3() * space.size;
                Geometry::between([&first.figure, &second.figure], apart, range, guess)
            }
        }
    }

    /// The same where all particles are spheres, and so are their own `places`.
    #[inline(always)]
    pub(crate) fn between_spheres(
        &self,
        places: &[DVec4],
        space: &Space,
        range: f64,
    ) -> Option<Geometry> {
        let first = places[self.first as usize];
        match self.other() {
            Other::Wall(_) => None,
            Other::Face(face) => {
                let gap = space.distance(face, first.truncate()) - first.w;
                (gap < range).then(|| {
                    Geometry::round(Space::inward(face), gap, [first.w, f64::INFINITY], false)
                })
            }
            Other::Particle(second) => {
                let second = places[second];
                let apart =
                    first.truncate() - second.truncate() - self.image.as_dvec3() * space.size;
                Geometry::between_round([first.w, second.w], apart, range, false)
            }
        }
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

    /// The velocities of both sides, given those of the particles.
    #[inline(always)]
    pub fn velocities(&self, space: &Space, of: impl Fn(usize) -> Twist) -> [Twist; 2] {
        let second = match self.boundary(space) {
            None if self.second < FIRST_WALL => of(self.second as usize),
            Some(&Boundary::Wall { velocity }) => Twist { linear: velocity, angular: DVec3::ZERO },
            _ => Twist::default(),
        };
        [of(self.first as usize), second]
    }

    /// The inverse masses of both sides.
    #[inline(always)]
    pub fn mobilities(&self, particles: &[Particle]) -> [f64; 2] {
        [
            particles[self.first as usize].mobility(),
            self.partner(particles).map_or(0.0, Particle::mobility),
        ]
    }

    /// The torque on each side that goes with a unit force along the normal, and the angular
    /// acceleration that it gives. They are zero for a round side.
    pub(crate) fn levers(&self, particles: &[Particle], normal: DVec3) -> [[DVec3; 2]; 2] {
        let lever = |side: Option<&Particle>, pushed: DVec3| {
            let Some(particle) = side.filter(|side| !side.figure.shape.is_round()) else {
                return [DVec3::ZERO; 2];
            };
            let torque = particle.figure.tip(-pushed).cross(pushed);
            [torque, particle.response(crate::Wrench { force: DVec3::ZERO, torque }).angular]
        };
        let [first, second] = self.sides(particles);
        [lever(first, normal), lever(second, -normal)]
    }
}
