//! What a user's script may change between steps.

use crate::{Assembly, Phase, Start, Twist, Wrench};

impl Assembly {
    /// One for each particle that is still in the box. They act from the next half kick on.
    pub fn set_external_loads(&mut self, loads: &[Wrench]) {
        if self.steady.is_empty() {
            self.steady = vec![Wrench::default(); self.particles.len()];
            self.start = self.particles.iter().map(Start::of).collect();
        }
        let present = self
            .particles
            .iter_mut()
            .zip(&mut self.details)
            .filter(|(particle, _)| particle.is_own());
        for ((particle, detail), &load) in present.zip(loads) {
            particle.acceleration +=
                particle.response(load - std::mem::replace(&mut detail.external, load));
        }
    }

    /// Ends a particle's script, and gives it this velocity for good or else sets it free. Returns whether
    /// it is in the box.
    pub fn prescribe(&mut self, id: u32, velocity: Option<Twist>) -> bool {
        let found = self.particles.binary_search_by_key(&id, |particle| particle.id).ok();
        let Some(index) = found.filter(|&index| self.particles[index].is_own()) else {
            return false;
        };
        let particle = &mut self.particles[index];
        self.details[index].script = Default::default();
        particle.phase = if velocity.is_some() { Phase::Prescribed } else { Phase::Free };
        if let Some(velocity) = velocity {
            (particle.velocity, particle.acceleration) = (velocity, Twist::default());
        }
        self.watch.outdated = true;
        true
    }
}
