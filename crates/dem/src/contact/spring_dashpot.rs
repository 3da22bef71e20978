//! Linear springs and dashpots, whose stiffness follows from the collision time.

use super::law::{Contact, Law, Pressed};
use super::springs;
use crate::History;
use glam::DVec3;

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

#[derive(Clone, Copy, Debug)]
pub struct SpringDashpot(pub CollisionTime);

impl Law for SpringDashpot {
    fn duration(&self, size: f64) -> Option<f64> {
        Some(self.0.steps(size))
    }

    #[inline(always)]
    fn press(&self, contact: &Contact, spring: &mut DVec3) -> Pressed {
        springs::press(contact, self.0.steps(contact.geometry.size).recip(), true, spring)
    }

    fn load(&self, contact: &Contact, history: &mut History) -> Pressed {
        let pressed = self.press(contact, &mut history.contact);
        springs::complete(pressed, contact, self.0.steps(contact.geometry.size), history)
    }
}
