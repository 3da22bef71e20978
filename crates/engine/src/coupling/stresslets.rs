//! The first moments of the fluid's loads on the particles.

use bytemuck::{Pod, Zeroable};
use siltflow_dem::{Particle, Symmetric};

/// A particle's stresslet, or a part of it. Those of one id add up, whichever processes have them.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Part {
    pub id: u64,
    pub stresslet: Symmetric,
}

impl Part {
    pub fn new(particle: &Particle, stresslet: Symmetric) -> Self {
        Self { id: particle.id.into(), stresslet }
    }
}

#[derive(Default)]
pub struct Stresslets {
    /// Those of up to two steps, the last one first. Like the loads, they are reported as their mean.
    pub steps: Vec<Vec<Part>>,
}

impl Stresslets {
    pub fn note(&mut self, particles: &[Particle], moments: &[Symmetric]) {
        let parts = particles.iter().zip(moments).map(|(particle, &own)| Part::new(particle, own));
        self.steps.truncate(1);
        self.steps.insert(0, parts.collect());
    }
}
