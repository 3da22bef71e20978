//! Where a slab keeps its populations and flags.

pub mod state;
pub mod storage;
