//! Particles that follow a script, and their release.

use crate::rotation::turn;
use crate::{Particle, Phase, Script, Space, Twist};

/// Moves a scripted particle from `time − dt` to `time`, and frees it when its script ends.
pub fn follow(particle: &mut Particle, script: &Script, space: &Space, time: f64, dt: f64) {
    let ramp = |time: f64| script.target * -(-time / script.time_constant).exp_m1();
    let midway = match particle.phase {
        Phase::Prescribed => particle.velocity,
        Phase::Ramp => {
            particle.velocity = ramp(time);
            ramp(time - 0.5 * dt)
        }
        _ => Twist::default(),
    };
    particle.position += dt * midway.linear;
    if midway.angular != glam::DVec3::ZERO {
        turn(&mut particle.figure, dt * midway.angular);
    }
    let arrived = |face: usize| {
        Space::inward(face).dot(script.target.linear) < 0.0
            && space.gap_at(face, particle).gap <= script.release_gap
    };
    if time >= script.release_time || (particle.phase == Phase::Ramp && space.walls().any(arrived))
    {
        if particle.phase == Phase::Held {
            particle.velocity = script.target;
        }
        (particle.phase, particle.acceleration) = (Phase::Free, Twist::default());
    }
}
