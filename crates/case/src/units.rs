//! The one conversion between SI and the units that the solver works in.

use serde::{Deserialize, Serialize};
use siltflow_dem::Curve;

/// The SI size of the solver's units: a cell, a step, and the fluid's density. A dry run keeps
/// metres and kilograms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub length: f64,
    pub time: f64,
    pub density: f64,
    /// That of a cell; or 1 m in two dimensions, where masses and loads are per metre.
    pub depth: f64,
}

impl Units {
    pub fn velocity(&self) -> f64 {
        self.length / self.time
    }

    pub fn velocities(&self, curve: &Curve) -> Curve {
        curve.converted(self.time, |value| value / self.velocity())
    }

    /// A velocity and a spin.
    pub fn motion(&self, [linear, angular]: &[Curve; 2]) -> [Curve; 2] {
        [self.velocities(linear), angular.converted(self.time, |value| value * self.time)]
    }

    pub fn acceleration(&self) -> f64 {
        self.velocity() / self.time
    }

    pub fn volume(&self) -> f64 {
        self.length.powi(2) * self.depth
    }

    pub fn mass(&self) -> f64 {
        self.density * self.length.powi(2) * self.depth
    }

    pub fn force(&self) -> f64 {
        self.mass() * self.acceleration()
    }

    pub fn torque(&self) -> f64 {
        self.force() * self.length
    }

    pub fn pressure(&self) -> f64 {
        self.density * self.velocity().powi(2)
    }
}
