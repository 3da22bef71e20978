//! In which order the stages go over a slab, so that each finds its cells in the cache.

pub mod patches;
pub mod tiles;
pub mod wavefront;
