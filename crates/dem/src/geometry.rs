//! The narrow phase: where two solids come near each other.

pub mod manifolds;
pub mod pair;
pub mod patches;
pub mod point_sets;
mod shares;
pub mod solids;
mod tangents;
