//! Linear spring and dashpot with tangential history and Coulomb friction: Rettinger and Rüde
//! (41)–(52). The pair's history is the tangential spring.

use super::{PairLoad, time_share};
use crate::{Geometry, History, Surface, Twist};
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
        let Self { friction, roughness, .. } = *self;
        Surface {
            normal_stiffness,
            normal_damping,
            tangential_stiffness,
            tangential_damping,
            friction,
            roughness,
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
    pub duration: f64,
}

impl Contact<'_> {
    /// The load to apply after the spring has been stretched for `dt` at these velocities, and what
    /// `time_share` has added to its normal force.
    #[inline(always)]
    pub fn load(&self, velocities: [Twist; 2], dt: f64, history: &mut History) -> (PairLoad, f64) {
        let (Geometry { normal, gap, radii, .. }, surface) = (*self.geometry, self.surface);
        let spring = &mut history.contact;
        let rate = self.duration.recip();
        let (damping, stiffness) = (self.mass * rate, self.mass * rate * rate);
        // The contact point is midway between the surfaces.
        let arms = radii.map(|radius| if radius.is_finite() { radius + 0.5 * gap } else { 0.0 });
        let [first, second] = velocities;
        let slip = first.linear
            - second.linear
            - (first.angular * arms[0] + second.angular * arms[1]).cross(normal);
        let approach = slip.dot(normal);
        let slip = slip - approach * normal;
        let (overlap, dashpot) =
            (surface.roughness - gap, -damping * self.damped * surface.normal_damping * approach);
        // Not clipped at zero, which would change the restitution.
        let pressing = stiffness * surface.normal_stiffness * overlap + dashpot;
        let added = dashpot * (time_share(overlap, dt * approach) - 1.0);

        let turned = spring.reject_from_normalized(normal);
        let stretch = spring.length_squared() / turned.length_squared();
        *spring =
            if stretch.is_finite() { turned * stretch.sqrt() } else { DVec3::ZERO } + dt * slip;
        let (stiffness, viscous) =
            (stiffness * surface.tangential_stiffness, damping * surface.tangential_damping * slip);
        let mut shear = -stiffness * *spring - viscous;
        let limit = if self.grips { surface.friction * pressing.abs() } else { 0.0 };
        if shear.length_squared() > limit * limit {
            shear *= limit / shear.length();
            *spring = -(shear + viscous) / stiffness;
        }
        let moment = shear.cross(normal);
        let force = (pressing + added) * normal + shear;
        (PairLoad { force, torques: arms.map(|arm| arm * moment) }, added)
    }
}
