//! Elastic bodies: Hertz's F = (4/3) E* √R* δ^(3/2), and Mindlin's k_t = 8 G* √(R* δ). Two cylinders have
//! F = (π/4) E* δ for each unit of their length.

use super::law::{Contact, Law, Pressed};
use super::springs;
use crate::History;
use glam::DVec3;
use std::f64::consts::PI;

/// Its surfaces are those of `Properties::elastic_surface`.
#[derive(Clone, Copy, Debug)]
pub struct HertzMindlin {
    /// The shortest collision that is expected, in steps.
    pub shortest: f64,
}

/// What stands for √(R* δ) in two dimensions.
const FLAT_RADIUS: f64 = 3.0 * PI / 16.0;

/// An elastic impact of bodies with this reduced mass and radius, and 4/3 E*.
#[derive(Clone, Copy, Debug)]
pub struct Impact {
    pub mass: f64,
    pub radius: f64,
    pub stiffness: f64,
    pub flat: bool,
}

impl Impact {
    /// The force over this power of the overlap, and the power.
    fn law(&self) -> (f64, f64) {
        if self.flat {
            (self.stiffness * FLAT_RADIUS, 1.0)
        } else {
            (self.stiffness * self.radius.sqrt(), 1.5)
        }
    }

    /// The deepest, at this speed or under this force.
    pub fn overlap(&self, speed: f64, force: f64) -> f64 {
        let (factor, power) = self.law();
        let struck =
            (0.5 * (power + 1.0) * self.mass * speed * speed / factor).powf(1.0 / (power + 1.0));
        struck.max((force / factor).powf(1.0 / power))
    }

    /// That of one that reaches this overlap.
    pub fn duration(&self, overlap: f64) -> f64 {
        let (factor, power) = self.law();
        let speed = (2.0 * factor * overlap.powf(power + 1.0) / (power + 1.0) / self.mass).sqrt();
        overlap / speed * if self.flat { PI } else { 2.943 }
    }
}

#[inline(always)]
fn rate(&Contact { geometry, surface, mass, .. }: &Contact) -> f64 {
    let overlap = (surface.roughness - geometry.gap).max(0.0);
    let radius =
        if geometry.flat { FLAT_RADIUS } else { (geometry.reduced_radius * overlap).sqrt() };
    (radius / mass).sqrt()
}

impl Law for HertzMindlin {
    fn duration(&self, _size: f64) -> Option<f64> {
        Some(self.shortest)
    }

    #[inline(always)]
    fn press(&self, contact: &Contact, spring: &mut DVec3) -> Pressed {
        springs::press(contact, rate(contact), contact.geometry.flat, spring)
    }

    fn load(&self, contact: &Contact, history: &mut History) -> Pressed {
        let pressed = self.press(contact, &mut history.contact);
        springs::complete(pressed, contact, rate(contact).recip(), history)
    }
}
