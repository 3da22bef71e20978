//! Rigid motions, and the loads that go with them.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use std::ops::{Add, AddAssign, Mul, Sub};

/// A velocity and an angular velocity, or their rates.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Twist {
    pub linear: DVec3,
    pub angular: DVec3,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Wrench {
    pub force: DVec3,
    pub torque: DVec3,
}

macro_rules! vector_space {
    ($name:ident { $a:ident, $b:ident }) => {
        impl Add for $name {
            type Output = Self;
            #[inline]
            fn add(self, other: Self) -> Self {
                Self { $a: self.$a + other.$a, $b: self.$b + other.$b }
            }
        }

        impl Sub for $name {
            type Output = Self;
            #[inline]
            fn sub(self, other: Self) -> Self {
                Self { $a: self.$a - other.$a, $b: self.$b - other.$b }
            }
        }

        impl Mul<f64> for $name {
            type Output = Self;
            #[inline]
            fn mul(self, factor: f64) -> Self {
                Self { $a: self.$a * factor, $b: self.$b * factor }
            }
        }

        impl AddAssign for $name {
            #[inline]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
    };
}

pub(crate) use vector_space;

vector_space!(Twist { linear, angular });
vector_space!(Wrench { force, torque });

impl Wrench {
    /// The same load, with its torque about a point `arm` further on.
    #[inline(always)]
    pub fn about(self, arm: DVec3) -> Self {
        Self { torque: self.torque - arm.cross(self.force), ..self }
    }
}

impl Twist {
    /// The same motion, as seen at a point `arm` further on.
    #[inline(always)]
    pub fn at(self, arm: DVec3) -> Self {
        Self { linear: self.linear + self.angular.cross(arm), ..self }
    }
}
