//! Bounce-back on every kind of solid, and the momentum that it exchanges.

pub mod bodies;
mod directions;
pub mod formula;
pub mod mirrors;
mod search;
pub mod walls;
