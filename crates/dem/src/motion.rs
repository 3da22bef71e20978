//! Spheres that follow a script, and their release.

use crate::{Phase, Script, Space, Sphere, Twist};

/// Moves a scripted sphere from `time − dt` to `time`, and frees it when its script ends.
pub fn follow(sphere: &mut Sphere, script: &Script, space: &Space, time: f64, dt: f64) {
    let ramp = |time: f64| script.target * -(-time / script.time_constant).exp_m1();
    match sphere.phase {
        Phase::Prescribed => sphere.position += dt * sphere.velocity.linear,
        Phase::Ramp => {
            sphere.position += dt * ramp(time - 0.5 * dt).linear;
            sphere.velocity = ramp(time);
        }
        _ => {}
    }
    let arrived = |face: usize| {
        Space::inward(face).dot(script.target.linear) < 0.0
            && space.distance(face, sphere.position) - sphere.radius <= script.release_gap
    };
    if time >= script.release_time || (sphere.phase == Phase::Ramp && space.walls().any(arrived)) {
        if sphere.phase == Phase::Held {
            sphere.velocity = script.target;
        }
        (sphere.phase, sphere.acceleration) = (Phase::Free, Twist::default());
    }
}
