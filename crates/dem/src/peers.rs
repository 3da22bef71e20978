//! What passes between the processes of a distributed run, within a step.

use crate::Particle;
use bytemuck::{Pod, Zeroable};

/// What the films need to know of a particle, besides its motion.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Change {
    pub(crate) films: u32,
    /// By how much the last sum of its loads has changed its acceleration, and that of its surface
    /// by turning.
    pub(crate) change: [f32; 2],
}

/// The other processes of a distributed run.
pub trait Peers: Send {
    fn is_alone(&self) -> bool;
    /// Overwrites each ghost's acceleration and change with its owner's.
    fn share(&mut self, particles: &mut [Particle], changes: &mut [Change]);
    /// The largest of all processes' values.
    fn max(&mut self, value: f64) -> f64;
    /// Replaces each value by the sum of all processes'.
    fn add_up_all(&mut self, _values: &mut [f64]) {}
    /// All processes' ids.
    fn gather(&mut self, ids: Vec<u32>) -> Vec<u32>;
}
