//! Particle dynamics in f64: contact, lubrication and scripted motion. It knows no fluid solver.
//!
//! Time is counted in fluid steps; lengths and masses are in whatever units the caller uses. No
//! result depends on the number of threads, or on when the neighbour list is rebuilt. Internal to
//! `siltflow`: no stable API.

mod assembly;
pub mod contact;
pub mod lubrication;
mod motion;
mod pairs;
mod particle;
mod rules;
mod search;
mod subcycle;
mod touch;

pub use assembly::{Assembly, Contacts, Error, Particles, Peers};
pub use lubrication::solve::Stir;
pub use pairs::{Geometry, Other, Pair};
pub use particle::{Detail, Particle, Phase, Script, Tether, Twist, Wrench, volume};
pub use rules::{
    Boundary, CollisionTime, ContactModel, Fluid, MinimumGap, Rules, Space, Surface, Surfaces,
};
pub use search::Search;

/// Particles per task, below which threads cost more than they save.
const GRAIN: usize = 128;
