//! Particles that follow a script, and their release.

use crate::rotation::turn;
use crate::{Particle, Phase, Rules, Script, Space, Twist, wall_gaps};

/// Moves a scripted particle from `time − dt` to `time`, and frees it when its script ends.
pub fn follow(particle: &mut Particle, script: &Script, rules: &Rules, time: f64, dt: f64) {
    let (space, walls) = (&rules.space, &rules.walls);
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
    let at_a_wall = || {
        let pieces =
            walls.pieces(particle.position, particle.figure.reach() + script.release_gap.max(0.0));
        let gaps = wall_gaps::find(
            walls,
            &pieces,
            &particle.figure,
            particle.position,
            script.release_gap,
        );
        gaps.iter().any(|gap| {
            gap.geometry.normal.dot(script.target.linear) < -1e-6 * script.target.linear.length()
        })
    };
    if time >= script.release_time
        || (particle.phase == Phase::Ramp && (space.walls().any(arrived) || at_a_wall()))
    {
        if particle.phase == Phase::Held {
            particle.velocity = script.target;
        }
        (particle.phase, particle.acceleration) = (Phase::Free, Twist::default());
    }
}
