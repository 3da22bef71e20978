//! The box, and its periodic images.

use glam::{BVec3, DVec3, IVec3};

/// What bounds the box on one side.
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
    pub fn passes_fluid(self) -> bool {
        matches!(self, Self::Sieve | Self::Open)
    }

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
    #[inline]
    pub fn periodic(&self) -> BVec3 {
        BVec3::from_array([0, 2, 4].map(|face| matches!(self.boundaries[face], Boundary::Periodic)))
    }

    /// Whether the case is two-dimensional. Its depth is then 1, and its particles lie at z = 0.
    pub fn is_flat(&self) -> bool {
        self.boundaries[4] == Boundary::Absent
    }

    pub fn wrap(&self, position: DVec3) -> DVec3 {
        DVec3::select(self.periodic(), position.rem_euclid(self.size), position)
    }

    /// The image of the box that a point lies in.
    #[inline]
    pub fn image_of(&self, point: DVec3) -> IVec3 {
        DVec3::select(self.periodic(), (point / self.size).floor(), DVec3::ZERO).as_ivec3()
    }

    /// From the box to one of its images.
    #[inline(always)]
    pub fn shift(&self, image: IVec3) -> DVec3 {
        image.as_dvec3() * self.size
    }

    /// The images that come within `reach` of a point, with x fastest. None beyond the next ones can be the nearest.
    pub fn images_near(&self, point: DVec3, reach: f64) -> impl Iterator<Item = IVec3> + use<> {
        let within = DVec3::splat(reach).min(self.size);
        let (low, high) = (self.image_of(point - within), self.image_of(point + within));
        (low.z..=high.z).flat_map(move |z| {
            (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec3::new(x, y, z)))
        })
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

    /// Those at which the walls among the faces slide.
    pub fn face_velocities(&self) -> [DVec3; 6] {
        self.boundaries.map(|face| match face {
            Boundary::Wall { velocity } => velocity,
            _ => DVec3::ZERO,
        })
    }

    /// Those that hold particles back.
    pub fn closed_faces(&self) -> impl Iterator<Item = usize> {
        (0..6).filter(|&face| self.boundaries[face].holds_particles())
    }
}
