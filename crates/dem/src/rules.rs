//! What stays fixed while particles move: the box, the materials and the models.

use crate::lubrication::Model;
use crate::{Geometry, Pair, Particle};
use glam::{BVec3, DVec3};
use siltflow_walls::Walls;
use std::sync::Arc;

/// In cells. In a fluid, pairs are tracked at least this far, whatever the lubrication model.
pub const NARROW_GAP: f64 = 2.0;

/// A face of the box, as a particle meets it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Boundary {
    Periodic,
    Wall {
        velocity: DVec3,
    },
    /// A plane of symmetry: no friction, and the lubrication of the particle's mirror image.
    Mirror,
    /// Holds particles but lets fluid through, so it has no lubrication.
    Sieve,
    /// A particle whose centre crosses it leaves the run.
    Open,
    /// Either end of z in a two-dimensional case.
    Absent,
}

impl Boundary {
    pub fn holds_particles(self) -> bool {
        !matches!(self, Self::Periodic | Self::Open | Self::Absent)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Space {
    pub size: DVec3,
    /// Low x, high x, low y, high y, low z, high z.
    pub boundaries: [Boundary; 6],
}

impl Space {
    pub fn periodic(&self) -> BVec3 {
        BVec3::from_array([0, 2, 4].map(|face| self.boundaries[face] == Boundary::Periodic))
    }

    /// Whether the case is two-dimensional. Its depth is then 1, and its particles lie at z = 0.
    pub fn is_flat(&self) -> bool {
        self.boundaries[4] == Boundary::Absent
    }

    pub fn wrap(&self, position: DVec3) -> DVec3 {
        DVec3::select(self.periodic(), position.rem_euclid(self.size), position)
    }

    /// The normal of a face, pointing into the box.
    #[inline]
    pub fn inward(face: usize) -> DVec3 {
        DVec3::AXES[face / 2] * if face.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// From a face to a point; negative outside.
    #[inline]
    pub fn distance(&self, face: usize, point: DVec3) -> f64 {
        if face.is_multiple_of(2) { point[face / 2] } else { self.size[face / 2] - point[face / 2] }
    }

    #[inline]
    pub fn gap_at(&self, face: usize, particle: &Particle) -> Geometry {
        Geometry::at_plane(
            &particle.figure,
            Self::inward(face),
            self.distance(face, particle.position),
        )
    }

    pub fn walls(&self) -> impl Iterator<Item = usize> {
        (0..6).filter(|&face| self.boundaries[face].holds_particles())
    }
}

/// A pull of `force` at contact, which fades linearly to nothing at a gap of `range`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cohesion {
    pub force: f64,
    pub range: f64,
}

/// What a material meets.
#[derive(Clone, Copy, Debug)]
pub enum Partner {
    Material(usize),
    Face,
    /// Inside the box.
    Wall(usize),
}

/// How two surfaces collide. Rates are per unit mass, and for a collision time of 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    pub normal_stiffness: f64,
    pub normal_damping: f64,
    pub tangential_stiffness: f64,
    pub tangential_damping: f64,
    pub friction: f64,
    /// The gap at which asperities touch.
    pub roughness: f64,
    /// The torque limit over R* and the normal force.
    pub rolling_friction: f64,
    pub cohesion: Cohesion,
}

/// A `Surface` for each two materials, and for each against the faces and each wall.
#[derive(Clone, Debug)]
pub struct Surfaces {
    materials: usize,
    columns: usize,
    table: Vec<Surface>,
}

impl Surfaces {
    pub fn new(
        materials: usize,
        walls: usize,
        between: impl Fn(usize, Partner) -> Surface,
    ) -> Self {
        let partners = || {
            (0..materials)
                .map(Partner::Material)
                .chain([Partner::Face])
                .chain((0..walls).map(Partner::Wall))
        };
        let table = (0..materials)
            .flat_map(|a| partners().map(move |b| (a, b)))
            .map(|(a, b)| between(a, b));
        Self { materials, columns: materials + 1 + walls, table: table.collect() }
    }

    /// `wall` is the one inside the box that the pair is with, if any.
    #[inline(always)]
    pub fn of(&self, pair: &Pair, particles: &[Particle], wall: Option<usize>) -> &Surface {
        let material = particles[pair.first as usize].material;
        match pair.partner(particles) {
            Some(other) => {
                &self.table[usize::from(material) * self.columns + usize::from(other.material)]
            }
            None => self.at_wall(material, wall),
        }
    }

    /// That of a material against a wall inside the box or, without one, against a face.
    pub(crate) fn at_wall(&self, material: u16, wall: Option<usize>) -> &Surface {
        &self.table[usize::from(material) * self.columns
            + self.materials
            + wall.map_or(0, |wall| wall + 1)]
    }

    /// The widest gap across which a contact or cohesion acts.
    pub fn range(&self) -> f64 {
        self.table
            .iter()
            .map(|surface| surface.roughness + surface.cohesion.range)
            .fold(0.0, f64::max)
    }

    /// That between two particles, if it is the same for all materials.
    pub(crate) fn common(&self) -> Option<Surface> {
        let mut all = self.table.chunks(self.columns).flat_map(|row| &row[..self.materials]);
        all.next().copied().filter(|first| all.all(|other| other == first))
    }

    pub fn cohere(&self) -> bool {
        self.table.iter().any(|surface| surface.cohesion.force > 0.0)
    }

    pub fn materials(&self) -> usize {
        self.materials
    }

    pub fn largest_roughness(&self) -> f64 {
        self.table.iter().map(|surface| surface.roughness).fold(0.0, f64::max)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CollisionTime {
    Steps(f64),
    /// Rettinger and Rüde (55), with the pair's size in cells.
    BySize,
}

impl CollisionTime {
    #[inline]
    pub fn steps(self, radius: f64) -> f64 {
        match self {
            Self::Steps(steps) => steps,
            Self::BySize => 2.31 * 3f64.sqrt() * 2.0 * radius,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ContactModel {
    SpringDashpot(CollisionTime),
    Gluey,
    Inelastic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MinimumGap {
    Fraction(f64),
    /// This many times Rettinger and Rüde (56), with the pair's size in cells.
    BySize(f64),
}

impl MinimumGap {
    /// As a fraction of the radius.
    #[inline]
    pub fn fraction(self, radius: f64) -> f64 {
        match self {
            Self::Fraction(fraction) => fraction,
            Self::BySize(factor) => factor * (0.001 + 0.00007 * radius),
        }
    }
}

/// The fluid as the particles feel it. Its density is 1, and the cell is the unit of length.
#[derive(Clone, Debug)]
pub struct Fluid {
    pub viscosity: f64,
    pub lubrication: Option<Arc<dyn Model>>,
    pub minimum_gap: MinimumGap,
    /// The widest gap whose flow may be asked for.
    pub watched_gap: f64,
}

#[derive(Clone, Debug)]
pub struct Rules {
    pub space: Space,
    pub walls: Walls,
    pub surfaces: Surfaces,
    pub contact: ContactModel,
    pub fluid: Option<Fluid>,
    pub subcycles: u32,
    /// The smallest radius in the whole run; it scales tolerances and the neighbour list's skin.
    pub smallest_radius: f64,
    /// The widest gap to another particle at which a ramp ends, if any does.
    pub release_range: Option<f64>,
}

impl Rules {
    /// Whether contacts are springs.
    pub fn is_soft(&self) -> bool {
        matches!(self.contact, ContactModel::SpringDashpot(_))
    }

    /// The length of a subcycle.
    pub fn dt(&self) -> f64 {
        1.0 / f64::from(self.subcycles)
    }

    pub fn lubrication(&self) -> Option<&dyn Model> {
        self.fluid.as_ref()?.lubrication.as_deref()
    }

    /// The widest gap across which a soft contact, cohesion or a film acts.
    pub(crate) fn acting_range(&self) -> f64 {
        self.surfaces.range().max(self.lubrication().map_or(0.0, Model::range))
    }

    /// The widest gap across which anything acts, or that a caller may ask about.
    pub fn range(&self) -> f64 {
        // Hard contacts must see a pair one subcycle before it touches.
        let hard = !self.is_soft();
        let contact = self.surfaces.range() + if hard { 0.2 * self.smallest_radius } else { 0.0 };
        let fluid = self.fluid.as_ref().map_or(0.0, |fluid| fluid.watched_gap.max(NARROW_GAP));
        contact.max(fluid).max(self.lubrication().map_or(0.0, Model::range))
    }
}
