//! The levels of a refined run, as planned.

use siltflow_refine::{Layout, Refinement};

#[derive(Clone, Debug)]
pub struct Levels {
    pub rules: Refinement,
    /// At the start.
    pub layout: Layout,
    /// An estimate of the uniform grid's time per step over theirs, once the particles have fallen half way.
    pub gain: f64,
}
