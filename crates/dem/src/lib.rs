//! Particle dynamics in f64: contact, lubrication and scripted motion. It knows no fluid solver.
//!
//! Time is counted in fluid steps; lengths and masses are in whatever units the caller uses. No
//! result depends on the number of threads, or on when the neighbour list is rebuilt. Internal to
//! `siltflow`: no stable API.

mod assembly;
mod blocks;
mod booking;
mod columns;
pub mod contact;
mod drift;
mod gap;
mod laws;
pub mod lubrication;
mod motion;
mod neighbours;
mod pairs;
mod particle;
mod release;
mod response;
mod rotation;
mod rules;
mod search;
mod shape;
mod sieve;
mod sphere_pairs;
mod steering;
mod subcycle;
mod sums;
mod touch;
mod touches;
mod vicinities;
pub mod wall_gaps;
mod watch;

pub use assembly::{Assembly, Error, Particles, Peers, Start};
pub use booking::Contacts;
pub use gap::Geometry;
pub use lubrication::estimate::Stir;
pub use pairs::{History, Memory, Offsets, Other, Pair};
pub use particle::{Detail, Particle, Phase, Script, Tether, Twist, Wrench};
pub use rules::{
    Boundary, Cohesion, CollisionTime, ContactModel, Fluid, MinimumGap, NARROW_GAP, Partner, Rules,
    Space, Surface, Surfaces,
};
pub use search::Search;
pub use shape::{Figure, Kind, Shape, volume};
pub use touches::Overlap;

/// Particles per task, below which threads cost more than they save.
const GRAIN: usize = 64;

#[cfg(test)]
mod tests;
