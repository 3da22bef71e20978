//! How a rigid body turns while no torque acts.

use crate::{Figure, Particle, Phase};
use glam::{DQuat, DVec3};

/// Turns `figure` by about the angle and axis of `turn`, to third order.
#[inline]
pub fn turn(figure: &mut Figure, turn: DVec3) {
    let tangent = 0.5 * turn * (1.0 + turn.length_squared() * (1.0 / 12.0));
    figure.orientation = (DQuat::from_vec4(tangent.extend(1.0)) * figure.orientation).normalize();
}

/// Turns `figure` for a time `dt`, and changes its `spin` so that the angular momentum in the box's
/// frame stays. It is the midpoint rule of Simo and Wong (1991), which keeps the energy too.
pub fn tumble(figure: &mut Figure, spin: &mut DVec3, dt: f64) {
    if let Some(shape) = figure.shape.irregular() {
        let mut smooth = figure.smoothed();
        tumble(&mut smooth, spin, dt);
        figure.orientation = smooth.orientation * shape.principal.conjugate();
        return;
    }
    let moments = figure.shape.gyration();
    let momentum = moments * (figure.orientation.conjugate() * *spin);
    let mut midway = momentum;
    for _ in 0..20 {
        let next = momentum + 0.5 * dt * midway.cross(midway / moments);
        let change = next.distance_squared(std::mem::replace(&mut midway, next));
        if change <= 1e-30 * momentum.length_squared() {
            break;
        }
    }
    let step = DQuat::from_vec4((0.5 * dt * midway / moments).extend(1.0)).normalize();
    figure.orientation = (figure.orientation * step).normalize();
    *spin = figure.orientation * (step.conjugate() * momentum / moments);
}

/// Nothing depends on how a round particle is turned, so that follows only the spin at each end of a step.
pub fn half_turn(particle: &mut Particle) {
    if particle.phase == Phase::Free && particle.figure.shape.is_round() {
        turn(&mut particle.figure, 0.5 * particle.velocity.angular);
    }
}
