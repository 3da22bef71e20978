//! A spring and a dashpot along the normal and across it, with Coulomb friction: Rettinger and Rüde (41)–(52). Rolling
//! friction is model C of Ai et al. (2011). Soft laws differ in the rate at which these swing.

use super::law::{Contact, Pressed, time_share};
use crate::geometry::pair::PairLoad;
use crate::{Geometry, History};
use glam::DVec3;

/// A spring, turned into the tangent plane at constant length.
#[inline(always)]
fn turned(spring: DVec3, normal: DVec3) -> DVec3 {
    let across = spring.reject_from_normalized(normal);
    let stretch = spring.length_squared() / across.length_squared();
    if stretch.is_finite() { across * stretch.sqrt() } else { DVec3::ZERO }
}

/// As `Law::press`. The surface's stiffnesses are multiplied by m* `rate`², and its dampings by m* `rate`. `jumps` says whether
/// the dashpot has a force as the surfaces meet.
#[inline(always)]
pub fn press(contact: &Contact, rate: f64, jumps: bool, spring: &mut DVec3) -> Pressed {
    let (Geometry { normal, gap, radii, .. }, &Contact { surface, velocities, dt, .. }) =
        (*contact.geometry, contact);
    let (damping, stiffness) = (contact.mass * rate, contact.mass * rate * rate);
    // The contact point is midway between the surfaces.
    let arms =
        [radii[0] + 0.5 * gap, if radii[1].is_finite() { radii[1] + 0.5 * gap } else { 0.0 }];
    let [first, second] = velocities;
    // The velocities are those in the middle of the subcycle, and so must the normal be. With the one
    // at its end, rolling would count as a slip, which draws a particle into a groove.
    let relative = first.linear - second.linear;
    let midway = normal
        - 0.5
            * (contact.turn
                + dt / (radii[0] + radii[1] + gap) * relative.reject_from_normalized(normal));
    let slip = relative - (first.angular * arms[0] + second.angular * arms[1]).cross(midway);
    let approach = slip.dot(midway);
    let slip = slip - approach * midway;
    let overlap = surface.roughness - gap;
    let dashpot = -damping * contact.share * contact.damped * surface.normal_damping * approach;
    // Not clipped at zero, which would change the restitution.
    let pressing = stiffness * contact.share * surface.normal_stiffness * overlap + dashpot;
    let added = if jumps { dashpot * (time_share(overlap, dt * approach) - 1.0) } else { 0.0 };

    // Rolling brings unstrained surface into the contact, or a wedged particle would stay so however far it
    // rolled. Over one radian, this makes it creep by no more than its overlap shortens its radius.
    let rolled = dt * (first.angular - second.angular).cross(normal).length();
    *spring = turned(*spring, normal) * (1.0 - rolled).max(0.0) + dt * slip;
    let (stiffness, viscous) = (
        stiffness * contact.grip * surface.tangential_stiffness,
        damping * contact.grip * surface.tangential_damping * slip,
    );
    let mut shear = -stiffness * *spring - viscous;
    let limit = if contact.grips { surface.friction * pressing.abs() } else { 0.0 };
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

/// Adds what `Law::load` has beyond `press`, at a rate of 1 over `duration`.
pub fn complete(
    mut pressed: Pressed,
    contact: &Contact,
    duration: f64,
    history: &mut History,
) -> Pressed {
    if contact.surface.rolling_friction > 0.0 && contact.grips {
        let torque =
            against_rolling(contact, duration, pressed.pressing.abs(), &mut history.rolling);
        pressed.load.torques[0] += torque;
        pressed.load.torques[1] -= torque;
    }
    let relative = contact.velocities[0].linear - contact.velocities[1].linear;
    if contact.swing.dot(relative) < 0.0 && contact.dt > 0.0 {
        // The dashpots of the pieces in a blend also resist the motion that swings its normal. Without them a
        // sphere would circle for ever in the tip of a cone.
        let Contact { surface, geometry, mass, share, dt, swing, .. } = *contact;
        let rate = (surface.roughness - geometry.gap) / dt * swing;
        pressed.load.force += mass / duration
            * share
            * surface.normal_damping
            * rate.clamp_length_max(relative.length());
    }
    pressed
}

/// The torque on the first side.
fn against_rolling(contact: &Contact, duration: f64, pressing: f64, spring: &mut DVec3) -> DVec3 {
    /// Of critical damping, for a sphere that rolls on a plane.
    const DAMPING: f64 = 0.5;
    let Geometry { normal, radii, size, .. } = *contact.geometry;
    let (spin, dt) = (contact.velocities[0].angular - contact.velocities[1].angular, contact.dt);
    let lever =
        contact.surface.rolling_friction * size * if radii[1].is_finite() { 0.5 } else { 1.0 };
    let stiffness =
        2.25 * contact.mass * contact.surface.normal_stiffness * (lever / duration).powi(2);
    let (rolling, limit) = (spin.reject_from_normalized(normal), lever * pressing);
    *spring = (turned(*spring, normal) - dt * stiffness * rolling).clamp_length_max(limit);
    let dashpot = 2.0 * DAMPING * (1.4 * contact.mass * stiffness).sqrt() * size;
    (*spring - dashpot * rolling).clamp_length_max(limit)
}
