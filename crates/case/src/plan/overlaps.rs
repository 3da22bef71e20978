//! Estimates of how deeply soft contacts will overlap, in diameters, and the collision time that keeps
//! them shallow. A contact's stiffness is m* (π/T)², for the reduced mass m* and the collision time T.

use super::faces::Face;
use super::models::SUBCYCLES;
use super::time_step::Scene;
use crate::{limits, number, spec};
use glam::DVec3;
use siltflow_dem::{CollisionTime, Form};
use std::f64::consts::PI;

/// Deeper overlaps get a warning. Defaults and advice aim at the second.
pub const DEEP_OVERLAP: f64 = 0.03;
pub const SAFE_OVERLAP: f64 = 0.02;
/// Particle steps in one collision: the fewest that give its restitution, and what advice aims at.
pub const FEWEST_SAMPLES: f64 = 20.0;
pub const ENOUGH_SAMPLES: f64 = 50.0;

/// For a default collision of these steps.
pub fn default_subcycles(steps: f64) -> u64 {
    ((ENOUGH_SAMPLES / steps).ceil() as u64).clamp(SUBCYCLES, limits::SUBCYCLES)
}

/// The advice that brings an `overlap` down, if collisions now last `steps` of `time_step`. An impact's
/// overlap grows with their time, and a load's faster.
pub fn stiffer_contact(overlap: f64, steps: f64, time_step: f64, subcycles: u32) -> String {
    let steps = steps * SAFE_OVERLAP / overlap;
    let advice = format!("set `contact.collision_time` to {}", number(steps * time_step));
    match default_subcycles(steps) {
        needed if needed > subcycles.into() => {
            format!("{advice} and `numerics.subcycles` to {needed}")
        }
        _ => advice,
    }
}

/// A particle that forces move.
#[derive(Clone, Copy)]
struct Grain {
    radius: f64,
    /// A light one has at least the inertia of the fluid that it displaces.
    mass: f64,
    /// Less its buoyancy.
    weight: f64,
}

impl Scene<'_> {
    pub fn down(&self) -> DVec3 {
        self.gravities().max_by(|a, b| a.length().total_cmp(&b.length())).unwrap_or_default()
    }

    fn grains(&self) -> impl Iterator<Item = Grain> {
        let (fluid, gravity) = (self.flow.map_or(0.0, |flow| flow.density), self.down().length());
        let soft = self.case.contact.model == spec::ContactModel::SpringDashpot;
        self.free().filter(move |_| soft).map(move |(radius, density)| {
            let volume = Form::round(self.case.flat).volume(radius);
            Grain {
                radius,
                mass: density.max(fluid) * volume,
                weight: (density - fluid).abs() * volume * gravity,
            }
        })
    }

    /// The one that a load presses in most deeply, and the heaviest; if there are two.
    fn extremes(&self) -> Option<[Grain; 2]> {
        self.grains().nth(1)?;
        let softest =
            self.grains().min_by(|a, b| (a.mass * a.radius).total_cmp(&(b.mass * b.radius)))?;
        Some([softest, self.grains().max_by(|a, b| a.weight.total_cmp(&b.weight))?])
    }

    /// Whether a particle can come to lie on something.
    fn has_ground(&self) -> bool {
        let fixed = || self.seeds.iter().any(|seed| !seed.is_free);
        !self.faces.periodic().test(self.down().abs().max_position())
            || !self.vessel.walls.is_empty()
            || fixed()
    }

    pub fn solid_volume(&self) -> f64 {
        self.free().map(|(radius, _)| Form::round(self.case.flat).volume(radius)).sum()
    }

    /// At the bottom of the bed that the particles would form, if a collision without a given time lasts `steps`.
    pub fn bed_overlap(&self, time_step: f64, steps: Option<f64>) -> f64 {
        let (contact, axis) = (&self.case.contact, self.down().abs().max_position());
        if contact.model != spec::ContactModel::SpringDashpot || self.faces.periodic().test(axis) {
            return 0.0;
        }
        let depth = self.solid_volume()
            / 0.6
            / self.vessel.porosity
            / (self.size.element_product() / self.size[axis]);
        let (fluid, gravity) = (self.flow.map_or(0.0, |flow| flow.density), self.down().length());
        let sag = |(radius, density): (f64, f64)| {
            let steps = steps.unwrap_or(CollisionTime::BySize.steps(radius / self.cell_size));
            let duration = contact.collision_time.unwrap_or(steps * time_step);
            let layers = (depth / (2.0 * radius)).max(1.0);
            layers * gravity * (density - fluid).abs() / density.max(fluid)
                * (duration / PI).powi(2)
                / (2.0 * radius)
        };
        self.free().map(sag).fold(0.0, f64::max)
    }

    /// The highest that sliding surfaces or a driven flow exert on the suspension, in Pa.
    fn shear_stress(&self) -> f64 {
        let Some(flow) = self.flow else { return 0.0 };
        let width = self.width_among(self.seeds.iter().filter(|seed| !seed.is_free));
        let sliding = (0..3).map(|axis| match self.faces.0[2 * axis..] {
            [Face::Wall(low), Face::Wall(high), ..] => low.distance(high) / self.size[axis],
            [Face::Wall(only), ..] | [_, Face::Wall(only), ..] => only.length() / self.size[axis],
            _ => 0.0,
        });
        let rate = sliding.fold(
            (self.vessel.top_speed + 3.0 * self.faces.inflow_speed() + 6.0 * self.bulk_speed())
                / width,
            f64::max,
        );
        // Maron and Pierce's relative viscosity, up to that of a suspension that is about to jam.
        let fraction = self.solid_volume() / self.size.element_product() / self.vessel.porosity;
        let crowding =
            (1.0 - fraction / if self.case.flat { 0.8 } else { 0.585 }).max(0.1).powi(-2);
        let push = DVec3::select(
            self.faces.periodic(),
            flow.density * flow.acceleration.peak(),
            DVec3::ZERO,
        ) + self.faces.pressure_drop(self.size);
        let driven = if width.is_finite() { 0.5 * push.length() * width } else { 0.0 };
        driven.max(crowding * flow.density * flow.viscosity * rate)
    }

    /// Under shear or under a heavier particle, at a collision time of 1 s. It grows with that time's square.
    pub fn pressed_overlap(&self) -> f64 {
        /// Shear presses two touching spheres together with up to 4.8 times its stress on D² (Nir and
        /// Acrivos 1973). A chain of them, or a sudden load, can double a force.
        const PAIR: f64 = 4.8;
        const PEAK: f64 = 2.0;
        let Some([soft, heavy]) = self.extremes() else { return 0.0 };
        let area = 2.0
            * heavy.radius.max(soft.radius)
            * if self.case.flat { 1.0 } else { 2.0 * soft.radius };
        let weight = if self.has_ground() { heavy.weight - soft.weight } else { 0.0 };
        PEAK * weight.max(PAIR * self.shear_stress() * area) * (1.0 / soft.mass + 1.0 / heavy.mass)
            / (PI * PI)
            / (2.0 * soft.radius)
    }

    /// In a dry run, where a far heavier particle falls on another; at a collision time of 1 s. It grows
    /// with that time. In a bed of like particles others share the blow.
    pub fn crushed_overlap(&self) -> f64 {
        const FAR_HEAVIER: f64 = 10.0;
        let both = self.extremes().filter(|[soft, heavy]| heavy.mass > FAR_HEAVIER * soft.mass);
        let Some([soft, heavy]) = both.filter(|_| self.flow.is_none() && self.has_ground()) else {
            return 0.0;
        };
        let (down, axis) = (self.down(), self.down().abs().max_position());
        let height = |at: f64| if down[axis] < 0.0 { at } else { self.size[axis] - at };
        let alike = self.seeds.iter().filter(|seed| seed.figure.radius == heavy.radius);
        let fall = alike.map(|seed| height(seed.position[axis]) - heavy.radius).fold(0.0, f64::max);
        (2.0 * down.length() * fall * heavy.mass / soft.mass).sqrt() / PI / (2.0 * soft.radius)
    }

    /// The default steps of a collision, if those that go with the particles' size are too soft.
    pub fn shortened_collision(&self, time_step: f64) -> Option<f64> {
        let spec::Contact { collision_time: None, collision_steps: None, .. } = self.case.contact
        else {
            return None;
        };
        let [soft, heavy] =
            self.extremes().filter(|_| self.flow.is_some() && self.case.edition > 0)?;
        let by_size = |radius: f64| CollisionTime::BySize.steps(radius / self.cell_size);
        let allowed = (SAFE_OVERLAP / self.pressed_overlap()).sqrt() / time_step;
        let of_the_pair = by_size(2.0 / (1.0 / soft.radius + 1.0 / heavy.radius));
        (allowed < of_the_pair).then(|| allowed.min(by_size(soft.radius)))
    }
}
