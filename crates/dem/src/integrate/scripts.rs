//! Particles that follow a script, and their release.

use super::rotation::turn;
use crate::set::ParticleSet;
use crate::{Detail, Geometry, Particle, Peers, Phase, Rules, Script, Search, Twist, patches};
use glam::DVec3;

fn set_free(particle: &mut Particle) {
    (particle.phase, particle.acceleration) = (Phase::Free, Twist::default());
}

/// Whether a heading leads into a gap from one of its sides.
fn is_ahead(heading: DVec3, gap: &Geometry, side: usize) -> bool {
    heading.dot(gap.outward(side)) > 1e-6 * heading.length()
}

/// Whether a ramp is within its release gap of a wall ahead.
fn is_at_a_wall(
    Particle { figure, position, .. }: &Particle,
    script: &Script,
    rules: &Rules,
) -> bool {
    let (walls, range) = (&rules.walls, script.release_gap);
    let faces = rules.space.closed_faces().filter_map(|face| {
        walls.get(face).gap(figure, *position, range.next_up(), &mut { DVec3::ZERO })
    });
    let pieces = walls.pieces(*position, figure.reach() + range.max(0.0));
    let inner = patches::find(walls, &pieces, figure, *position, range)
        .into_iter()
        .map(|patch| patch.geometry);
    faces.chain(inner).any(|gap| is_ahead(script.target.linear, &gap, 0))
}

/// Moves a scripted particle from `time − dt` to `time`, and frees it when its script ends.
pub fn follow(particle: &mut Particle, script: &Script, rules: &Rules, time: f64, dt: f64) {
    let time = time + script.age;
    let ramp = |time: f64| script.target * -(-time / script.time_constant).exp_m1();
    let course = (script.course >= 0.0).then(|| &rules.courses[script.course as usize]);
    if let Some([linear, angular]) = course {
        particle.velocity = Twist { linear: linear.at(time), angular: angular.at(time) };
    }
    let midway = match (particle.phase, course) {
        (Phase::Prescribed, Some([linear, angular])) => {
            Twist { linear: linear.mean(time - dt, time), angular: angular.mean(time - dt, time) }
        }
        (Phase::Prescribed, None) => particle.velocity,
        (Phase::Ramp, _) => {
            particle.velocity = ramp(time);
            ramp(time - 0.5 * dt)
        }
        _ => Twist::default(),
    };
    particle.position += dt * midway.linear;
    if midway.angular != DVec3::ZERO {
        turn(&mut particle.figure, dt * midway.angular);
    }
    if time >= script.release_time
        || (particle.phase == Phase::Ramp && is_at_a_wall(particle, script, rules))
    {
        if particle.phase == Phase::Held {
            particle.velocity = script.target;
        }
        set_free(particle);
    }
}

/// The velocity that a particle's centre has, or is on its way to.
fn heading(particle: &Particle, detail: &Detail) -> DVec3 {
    match particle.phase {
        Phase::Ramp => detail.script.target.linear,
        Phase::Fixed => DVec3::ZERO,
        _ => particle.velocity.linear,
    }
}

/// The ids of this process's ramps that close in on a particle ahead, and are within their release gap
/// of it, or would touch it in the coming step.
fn arrived(set: &ParticleSet, rules: &Rules, range: f64) -> Vec<u32> {
    let (particles, details, space) = (&set.all, &set.details, &rules.space);
    let waits = |index: usize| {
        particles[index].phase == Phase::Ramp
            && particles[index].is_own()
            && details[index].script.release_gap >= 0.0
    };
    let mut ids = Vec::new();
    if !(0..particles.len()).any(waits) {
        return ids;
    }
    let headings: Vec<DVec3> =
        particles.iter().zip(details).map(|(each, detail)| heading(each, detail)).collect();
    let range = headings
        .iter()
        .map(|heading| 2.0 * heading.length())
        .fold(range, f64::max)
        .min(space.size.length());
    let balls = particles.iter().map(|each| (each.position, each.figure.reach()));
    let search = Search::new(*space, range, balls);
    for (first, own) in particles.iter().enumerate() {
        search.neighbours(first as u32, own.position, own.figure.reach(), |second, image| {
            let (second, other) = (second as usize, &particles[second as usize]);
            let Some(found) =
                other.solid().gap(&own.figure, own.position - space.shift(image), range, &mut {
                    DVec3::ZERO
                })
            else {
                return;
            };
            let closing = (headings[second] - headings[first]).dot(found.normal);
            for (side, index) in
                [first, second].into_iter().enumerate().filter(|&(_, index)| waits(index))
            {
                let closes = is_ahead(headings[index], &found, side)
                    && closing > 1e-6 * headings[index].length();
                if closes && found.gap <= details[index].script.release_gap.max(closing) {
                    ids.push(particles[index].id);
                }
            }
        });
    }
    ids
}

/// Ends the ramps that have come near another particle, before a step. A ghost may not have all of its
/// neighbours, so its owner decides. Returns whether there are any.
pub fn release_ramps(set: &mut ParticleSet, rules: &Rules, peers: &mut dyn Peers) -> bool {
    let Some(range) = rules.release_range else { return false };
    let indices: Vec<usize> = peers
        .gather(arrived(set, rules, range))
        .into_iter()
        .filter_map(|id| set.index_of(id))
        .collect();
    indices.iter().for_each(|&index| set_free(&mut set.all[index]));
    !indices.is_empty()
}
