//! Ends the ramps that have come near another particle.

use crate::{Assembly, Detail, Geometry, Particle, Peers, Phase, Search, Twist};
use glam::DVec3;

/// The velocity that a particle's centre has, or is on its way to.
fn heading(particle: &Particle, detail: &Detail) -> DVec3 {
    match particle.phase {
        Phase::Ramp => detail.script.target.linear,
        Phase::Fixed => DVec3::ZERO,
        _ => particle.velocity.linear,
    }
}

impl Assembly {
    /// The ids of this process's ramps that close in on a particle ahead, and are within their release gap
    /// of it, or would touch it in the coming step.
    fn arrived(&self, range: f64) -> Vec<u32> {
        let (particles, details, space) = (&self.particles, &self.details, &self.rules.space);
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
        let search = Search::new(space.size, space.periodic(), range, balls);
        for (first, own) in particles.iter().enumerate() {
            search.neighbours(first as u32, own.position, own.figure.reach(), |second, image| {
                let (second, other) = (second as usize, &particles[second as usize]);
                let apart = own.position - other.position - image.as_dvec3() * space.size;
                let Some(found) =
                    Geometry::between([&own.figure, &other.figure], apart, range, &mut {
                        DVec3::ZERO
                    })
                else {
                    return;
                };
                let closing = (headings[second] - headings[first]).dot(found.normal);
                for (side, index) in
                    [first, second].into_iter().enumerate().filter(|&(_, index)| waits(index))
                {
                    let least = 1e-6 * headings[index].length();
                    let is_ahead =
                        headings[index].dot(found.outward(side)) > least && closing > least;
                    if is_ahead && found.gap <= details[index].script.release_gap.max(closing) {
                        ids.push(particles[index].id);
                    }
                }
            });
        }
        ids
    }

    /// Before a step. A ghost may not have all of its neighbours, so its owner decides.
    pub(crate) fn release_ramps(&mut self, peers: &mut dyn Peers) {
        let Some(range) = self.rules.release_range else { return };
        for id in peers.gather(self.arrived(range)) {
            if let Ok(index) = self.particles.binary_search_by_key(&id, |particle| particle.id) {
                (self.particles[index].phase, self.particles[index].acceleration) =
                    (Phase::Free, Twist::default());
                self.watch.outdated = true;
            }
        }
    }
}
