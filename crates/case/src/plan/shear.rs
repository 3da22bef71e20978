//! The shear between two faces that slide past each other.

use glam::{DMat3, DVec3};
use siltflow_dem::{Boundary, Space};

/// A Couette cell: walls at both ends of one axis, and no other faces.
#[derive(Clone, Copy, Debug)]
pub struct Shear {
    /// Across the gap.
    pub axis: usize,
    /// The way in which the high face slides past the low one.
    pub direction: DVec3,
    pub gap: f64,
}

impl Shear {
    pub(super) fn find(space: &Space) -> Option<Self> {
        let bounded = |axis: &usize| {
            !matches!(space.boundaries[2 * axis], Boundary::Periodic | Boundary::Absent)
        };
        let [axis] = (0..3).filter(bounded).collect::<Vec<_>>()[..] else { return None };
        let [Boundary::Wall { velocity: low }, Boundary::Wall { velocity: high }, ..] =
            space.boundaries[2 * axis..]
        else {
            return None;
        };
        Some(Self { axis, direction: (high - low).try_normalize()?, gap: space.size[axis] })
    }

    /// The rate that faces of these velocities impose.
    pub fn rate(&self, faces: &[DVec3; 6]) -> f64 {
        (faces[2 * self.axis + 1] - faces[2 * self.axis]).dot(self.direction) / self.gap
    }

    /// The directions of the flow, of its gradient and of the vorticity.
    pub fn frame(&self) -> DMat3 {
        let across = DVec3::AXES[self.axis];
        DMat3::from_cols(self.direction, across, self.direction.cross(across))
    }
}
