//! Symmetric tensors: stresses, stresslets and covariances.

use crate::Wrench;
use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3, Vec3Swizzles};
use std::ops::{Add, AddAssign, Mul, Sub};

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Symmetric {
    pub diagonal: DVec3,
    /// xy, xz and yz.
    pub across: DVec3,
}

crate::motion::vector_space!(Symmetric { diagonal, across });

impl Symmetric {
    /// The symmetric part of a ⊗ b.
    #[inline]
    pub fn outer(a: DVec3, b: DVec3) -> Self {
        Self { diagonal: a * b, across: 0.5 * (a.xxy() * b.yzz() + b.xxy() * a.yzz()) }
    }

    /// The first moment of a load that acts in a gap at `arm` from the centre. What its torque has beyond
    /// that of a force there comes from pressures across the gap's `normal`.
    #[inline]
    pub fn moment(load: Wrench, arm: DVec3, normal: DVec3) -> Self {
        Self::outer(load.force, arm) + Self::outer(normal, normal.cross(load.about(arm).torque))
    }

    /// a·S b.
    pub fn between(self, a: DVec3, b: DVec3) -> f64 {
        let both = Self::outer(a, b);
        self.diagonal.dot(both.diagonal) + 2.0 * self.across.dot(both.across)
    }

    /// Its components along the columns of `frame`.
    pub fn in_frame(self, frame: DMat3) -> Self {
        let part = |(a, b)| self.between(frame.col(a), frame.col(b));
        Self {
            diagonal: [(0, 0), (1, 1), (2, 2)].map(part).into(),
            across: [(0, 1), (0, 2), (1, 2)].map(part).into(),
        }
    }

    /// xx, yy, zz, xy, xz, yz.
    pub fn to_array(self) -> [f64; 6] {
        bytemuck::cast(self)
    }
}

impl std::iter::Sum for Symmetric {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_moment_of_pressures_in_a_gap_is_that_of_their_points() {
        let (arm, normal) = (DVec3::new(1.0, -2.0, 0.5), DVec3::new(0.6, 0.0, 0.8));
        let points = [(DVec3::Y, 3.0), (DVec3::new(0.8, 0.3, -0.6), -1.0)]
            .map(|(aside, pressure)| (arm + aside, pressure * normal));
        let load = points.iter().fold(Wrench::default(), |sum, &(at, force)| {
            sum + Wrench { force, torque: at.cross(force) }
        });
        let exact: Symmetric = points.iter().map(|&(at, force)| Symmetric::outer(force, at)).sum();
        let apart = Symmetric::moment(load, arm, normal) - exact;
        assert!(apart.to_array().iter().all(|part| part.abs() < 1e-14));
        let frame = DMat3::from_rotation_x(0.7) * DMat3::from_rotation_y(0.3);
        let turned = Symmetric::outer(frame * arm, frame * normal).in_frame(frame);
        let apart = turned - Symmetric::outer(arm, normal);
        assert!(apart.to_array().iter().all(|part| part.abs() < 1e-14));
    }
}
