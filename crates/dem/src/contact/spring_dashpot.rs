//! Linear spring and dashpot with tangential history and Coulomb friction: Rettinger and Rüde
//! (41)–(52). Rolling friction is model C of Ai et al. (2011).

use super::{PairLoad, time_share};
use crate::{Cohesion, CollisionTime, Geometry, History, Surface, Twist};
use glam::DVec3;
use std::f64::consts::PI;

/// Material data for one pair of surfaces.
#[derive(Clone, Copy, Debug)]
pub struct Properties {
    pub restitution: f64,
    pub friction: f64,
    pub poisson_ratio: f64,
    pub tangential_restitution: Option<f64>,
    pub roughness: f64,
    pub rolling_friction: f64,
    pub cohesion: Cohesion,
}

impl Properties {
    pub fn surface(&self) -> Surface {
        let oscillator = |e: f64| (PI * PI + e.ln().powi(2), -2.0 * e.ln());
        let (normal_stiffness, normal_damping) = oscillator(self.restitution);
        let (tangential_stiffness, tangential_damping) =
            match self.tangential_restitution.map(oscillator) {
                // Lambert et al. (21): the same collision time, and the mass (2/7) m*.
                Some((stiffness, damping)) => (stiffness * 2.0 / 7.0, damping * 2.0 / 7.0),
                None => {
                    let kappa = 2.0 * (1.0 - self.poisson_ratio) / (2.0 - self.poisson_ratio);
                    (kappa * normal_stiffness, kappa.sqrt() * normal_damping)
                }
            };
        let Self { friction, roughness, rolling_friction, cohesion, .. } = *self;
        Surface {
            normal_stiffness,
            normal_damping,
            tangential_stiffness,
            tangential_damping,
            friction,
            roughness,
            rolling_friction,
            cohesion,
        }
    }
}

/// One contact, with its reduced mass and collision time.
pub struct Contact<'a> {
    pub surface: &'a Surface,
    pub geometry: &'a Geometry,
    /// False where there is no friction.
    pub grips: bool,
    pub mass: f64,
    /// The root of the mass that a normal push meets, over `mass`. It is below 1 if that push turns a
    /// side, and keeps the restitution at the contact point.
    pub damped: f64,
    /// The part of a whole contact's normal force that it carries, beside others that face much the same way.
    pub share: f64,
    /// By how much the normal has changed in the last subcycle, if the second side is a wall.
    pub turn: DVec3,
    pub duration: f64,
}

/// What a contact exerts.
pub struct Pressed {
    /// To apply.
    pub load: PairLoad,
    /// The normal force, and what `time_share` has added to it.
    pressing: f64,
    pub added: f64,
}

/// A spring, turned into the tangent plane at constant length.
#[inline(always)]
fn turned(spring: DVec3, normal: DVec3) -> DVec3 {
    let across = spring.reject_from_normalized(normal);
    let stretch = spring.length_squared() / across.length_squared();
    if stretch.is_finite() { across * stretch.sqrt() } else { DVec3::ZERO }
}

impl<'a> Contact<'a> {
    /// With friction, between round sides whose inverse masses add up to `mobility`.
    #[inline(always)]
    pub fn new(
        surface: &'a Surface,
        geometry: &'a Geometry,
        mobility: f64,
        time: CollisionTime,
    ) -> Self {
        let (mass, duration) = (mobility.recip(), time.steps(geometry.size));
        Self {
            surface,
            geometry,
            grips: true,
            mass,
            damped: 1.0,
            share: 1.0,
            turn: DVec3::ZERO,
            duration,
        }
    }

    /// Stretches the tangential spring for `dt` at these velocities. Rolling is left out.
    #[inline(always)]
    pub fn press(&self, velocities: [Twist; 2], dt: f64, spring: &mut DVec3) -> Pressed {
        let (Geometry { normal, gap, radii, .. }, surface) = (*self.geometry, self.surface);
        let rate = self.duration.recip();
        let (damping, stiffness) = (self.mass * rate, self.mass * rate * rate);
        // The contact point is midway between the surfaces.
        let arms =
            [radii[0] + 0.5 * gap, if radii[1].is_finite() { radii[1] + 0.5 * gap } else { 0.0 }];
        let [first, second] = velocities;
        // The velocities are those in the middle of the subcycle, and so must the normal be. With the one
        // at its end, rolling would count as a slip, which draws a particle into a groove.
        let relative = first.linear - second.linear;
        let midway = normal
            - 0.5
                * (self.turn
                    + dt / (radii[0] + radii[1] + gap) * relative.reject_from_normalized(normal));
        let slip = relative - (first.angular * arms[0] + second.angular * arms[1]).cross(midway);
        let approach = slip.dot(midway);
        let slip = slip - approach * midway;
        let overlap = surface.roughness - gap;
        let dashpot = -damping * self.share * self.damped * surface.normal_damping * approach;
        // Not clipped at zero, which would change the restitution.
        let pressing = stiffness * self.share * surface.normal_stiffness * overlap + dashpot;
        let added = dashpot * (time_share(overlap, dt * approach) - 1.0);

        // Rolling brings unstrained surface into the contact, or a wedged particle would stay so however far it
        // rolled. Over one radian, this makes it creep by no more than its overlap shortens its radius.
        let rolled = dt * (first.angular - second.angular).cross(normal).length();
        *spring = turned(*spring, normal) * (1.0 - rolled).max(0.0) + dt * slip;
        let (stiffness, viscous) =
            (stiffness * surface.tangential_stiffness, damping * surface.tangential_damping * slip);
        let mut shear = -stiffness * *spring - viscous;
        let limit = if self.grips { surface.friction * pressing.abs() } else { 0.0 };
        if shear.length_squared() > limit * limit {
            shear *= limit / shear.length();
            *spring = (shear + viscous) * -stiffness.recip();
        }
        let moment = shear.cross(normal);
        let force = (pressing + added) * normal + shear;
        Pressed {
            load: PairLoad { force, torques: [arms[0] * moment, arms[1] * moment] },
            pressing,
            added,
        }
    }

    /// The same with rolling.
    #[inline(always)]
    pub fn load(&self, velocities: [Twist; 2], dt: f64, history: &mut History) -> Pressed {
        let mut pressed = self.press(velocities, dt, &mut history.contact);
        if self.surface.rolling_friction > 0.0 && self.grips {
            let spin = velocities[0].angular - velocities[1].angular;
            let torque =
                self.against_rolling(spin, pressed.pressing.abs(), dt, &mut history.rolling);
            pressed.load.torques[0] += torque;
            pressed.load.torques[1] -= torque;
        }
        pressed
    }

    /// The dashpots of the pieces in a blend also resist the motion that swings its normal. Without them a
    /// sphere would circle for ever in the tip of a cone.
    pub fn across_blend(&self, relative: DVec3, swing: DVec3, dt: f64) -> DVec3 {
        if swing.dot(relative) >= 0.0 || dt == 0.0 {
            return DVec3::ZERO;
        }
        let rate = (self.surface.roughness - self.geometry.gap) / dt * swing;
        self.mass / self.duration
            * self.share
            * self.surface.normal_damping
            * rate.clamp_length_max(relative.length())
    }

    /// The torque on the first side, which has this spin against the second.
    fn against_rolling(&self, spin: DVec3, pressing: f64, dt: f64, spring: &mut DVec3) -> DVec3 {
        /// Of critical damping, for a sphere that rolls on a plane.
        const DAMPING: f64 = 0.5;
        let Geometry { normal, radii, size, .. } = *self.geometry;
        let lever =
            self.surface.rolling_friction * size * if radii[1].is_finite() { 0.5 } else { 1.0 };
        let stiffness =
            2.25 * self.mass * self.surface.normal_stiffness * (lever / self.duration).powi(2);
        let (rolling, limit) = (spin.reject_from_normalized(normal), lever * pressing);
        *spring = (turned(*spring, normal) - dt * stiffness * rolling).clamp_length_max(limit);
        let dashpot = 2.0 * DAMPING * (1.4 * self.mass * stiffness).sqrt() * size;
        (*spring - dashpot * rolling).clamp_length_max(limit)
    }
}
