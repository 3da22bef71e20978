//! The force in one lubricated gap, found implicitly so that any stiffness is stable.
//!
//! Each film solves backward Euler for itself, with the masses shared out among the films that
//! act on them. Repeating that for all films at once converges to the coupled solution, conserves
//! momentum at every stage, and does not depend on their order.

use super::Resistance;
use crate::geometry::pair::PairLoad;
use crate::{Geometry, Twist};
use bytemuck::{Pod, Zeroable};
use glam::{DMat2, DVec2, DVec3};

/// By how much a unit force at the gap changes one side's velocity: that of its centre along and
/// across the normal, and that of its surface by turning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Yield {
    pub normal: f64,
    pub sliding: f64,
    pub turning: f64,
}

impl Yield {
    /// Of a sphere or a disc with this inverse mass, per unit impulse.
    #[inline(always)]
    pub fn round(mobility: f64, flat: bool) -> Self {
        Self {
            normal: mobility,
            sliding: mobility,
            turning: mobility * if flat { 2.0 } else { 2.5 },
        }
    }

    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        Self {
            normal: factor * self.normal,
            sliding: factor * self.sliding,
            turning: factor * self.turning,
        }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Film {
    /// How far its surfaces are from a soft contact.
    pub clearance: f64,
    pub normal: DVec3,
    /// The radii; 0 for a plane.
    pub arms: [f64; 2],
    /// (R_j − R_i)/(R_i + R_j).
    asymmetry: f64,
    resistance: Resistance,
    squeeze: f64,
    shear: DVec3,
    pump: DVec3,
}

impl Film {
    #[inline(always)]
    pub fn new(
        geometry: &Geometry,
        resistance: Resistance,
        viscosity: f64,
        clearance: f64,
    ) -> Self {
        let [first, second] = geometry.radii;
        let (arms, asymmetry) = match second.is_finite() {
            true if first == second => ([first; 2], 0.0),
            true => ([first, second], (second - first) / (first + second)),
            false => ([first, 0.0], 1.0),
        };
        let resistance = Resistance {
            squeeze: viscosity * resistance.squeeze,
            shear: [viscosity * resistance.shear[0], viscosity * resistance.shear[1]],
            pump: [viscosity * resistance.pump[0], viscosity * resistance.pump[1]],
        };
        Self { clearance, normal: geometry.normal, arms, asymmetry, resistance, ..Self::default() }
    }

    /// How much of its own force a film undoes in one subcycle.
    #[inline(always)]
    pub fn stiffness(&self, [first, second]: [Yield; 2]) -> f64 {
        let Resistance { squeeze, shear, pump } = self.resistance;
        let across = first.sliding + second.sliding + first.turning + second.turning;
        let larger = |a: f64, b: f64| if a < b { b } else { a };
        larger(
            (first.normal + second.normal) * squeeze,
            across * (larger(shear[0], shear[1]) + larger(pump[0], pump[1])),
        )
    }

    /// The most that its force changes with the speed of a centre, and with that of a turning surface.
    #[inline(always)]
    pub fn sensitivity(&self) -> [f64; 2] {
        let Resistance { squeeze, shear, pump } = self.resistance;
        [squeeze.abs() + shear[0].abs() + pump[0].abs(), shear[1].abs() + pump[1].abs()]
    }

    /// The forces of squeezing, shear and pumping at these velocities.
    #[inline(always)]
    fn forces(&self, velocities: [Twist; 2]) -> (f64, DVec3, DVec3) {
        let Resistance { squeeze, shear, pump } = self.resistance;
        let relative = velocities[0].linear - velocities[1].linear;
        let approach = relative.dot(self.normal);
        let sliding = relative - approach * self.normal;
        let first = self.arms[0] * self.normal.cross(velocities[0].angular);
        let second = self.arms[1] * self.normal.cross(velocities[1].angular);
        (
            -squeeze * approach,
            -shear[0] * sliding - shear[1] * (first + second),
            pump[0] * self.asymmetry * sliding - pump[1] * (first - second),
        )
    }

    /// Sets the force to what `velocities` call for.
    #[inline(always)]
    pub fn start(&mut self, velocities: [Twist; 2]) {
        (self.squeeze, self.shear, self.pump) = self.forces(velocities);
    }

    #[inline(always)]
    pub fn force_squared(&self) -> f64 {
        self.squeeze * self.squeeze + self.shear.length_squared() + self.pump.length_squared()
    }

    /// Moves the force towards what `velocities`, which already include its effect, call for.
    /// Returns the square of that move.
    #[inline(always)]
    pub fn relax(&mut self, velocities: [Twist; 2], [first, second]: [Yield; 2]) -> f64 {
        let (Resistance { squeeze, shear, pump }, beta) = (self.resistance, self.asymmetry);
        let (wanted, both) = (self.forces(velocities), first.sliding + second.sliding);
        let squeezed =
            (wanted.0 - self.squeeze) / (1.0 + squeeze.max(0.0) * (first.normal + second.normal));
        let (shear_error, pump_error) = (wanted.1 - self.shear, wanted.2 - self.pump);
        // A negative resistance takes back part of the grid's. It is weak, and so acts explicitly.
        let (shear, pump) =
            (DVec2::from(shear).max(DVec2::ZERO), DVec2::from(pump).max(DVec2::ZERO));
        let (sum, difference) = (first.turning + second.turning, first.turning - second.turning);
        let coupling = DMat2::from_cols(
            DVec2::new(
                shear[0] * both + shear[1] * sum,
                -pump[0] * beta * both + pump[1] * difference,
            ),
            DVec2::new(
                -shear[0] * beta * both + shear[1] * difference,
                pump[0] * beta * beta * both + pump[1] * sum,
            ),
        );
        let inverse = (DMat2::IDENTITY + coupling).inverse();
        let sheared = inverse.x_axis.x * shear_error + inverse.y_axis.x * pump_error;
        let pumped = inverse.x_axis.y * shear_error + inverse.y_axis.y * pump_error;
        self.squeeze += squeezed;
        self.shear += sheared;
        self.pump += pumped;
        squeezed * squeezed + sheared.length_squared() + pumped.length_squared()
    }

    #[inline(always)]
    pub fn load(&self) -> PairLoad {
        PairLoad {
            force: self.squeeze * self.normal + self.shear - self.asymmetry * self.pump,
            torques: [
                self.arms[0] * (self.shear + self.pump).cross(self.normal),
                self.arms[1] * (self.shear - self.pump).cross(self.normal),
            ],
        }
    }
}
