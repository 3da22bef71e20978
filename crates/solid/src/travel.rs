//! Walls that move, or that come and go.

use crate::{Finish, Solid};
use glam::{DQuat, DVec3};

/// A wall that slides along a line under its load.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Free {
    /// A unit vector.
    pub along: DVec3,
    pub mass: f64,
    /// Along the line: the given force, the fluid's in this step, and the speed.
    pub force: f64,
    pub fluid_force: f64,
    pub speed: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Travel {
    /// Whether its motion takes it along, and does not only slide its surface.
    pub moves: bool,
    /// The times between which it exists.
    pub span: [f64; 2],
    pub free: Option<Free>,
    /// At least how far any part of it in the box has gone.
    pub odometer: f64,
}

impl Default for Travel {
    fn default() -> Self {
        Self { moves: false, span: [0.0, f64::INFINITY], free: None, odometer: 0.0 }
    }
}

impl Solid {
    /// Whether it is always where it is at the start. The box cuts such a wall off, and any other passes through it.
    #[inline]
    pub fn stays(&self) -> bool {
        !self.travel.moves && self.travel.span == [0.0, f64::INFINITY]
    }

    /// Whether the fluid has to be told of it in each step.
    pub fn stirs(&self) -> bool {
        !self.stays() && self.finish == Finish::NoSlip
    }

    /// Takes it along with its motion. No part that matters lies further than `reach` from its centre.
    pub fn advance(&mut self, dt: f64, reach: f64) {
        let (centre, shift, angle) =
            (self.centre(), dt * self.motion.linear, dt * self.motion.angular);
        if angle != DVec3::ZERO {
            let turn = DQuat::from_scaled_axis(angle);
            self.pose.turn = (turn * self.pose.turn).normalize();
            self.pose.offset += centre - self.centre();
        }
        self.pose.offset += shift;
        self.travel.odometer += shift.length() + angle.length() * reach;
    }
}
