//! Particle dynamics in f64: contact, lubrication and scripted motion. It knows no fluid solver.
//!
//! Time is counted in fluid steps; lengths and masses are in whatever units the caller uses. No
//! result depends on the number of threads, or on when the neighbour lists are rebuilt. Internal to
//! `siltflow`: no stable API.

mod assembly;
mod constraints;
pub mod contact;
mod error;
mod forces;
mod geometry;
mod integrate;
pub mod lubrication;
mod materials;
mod neighbours;
mod particle;
mod peers;
mod rules;
mod set;
mod simd;
mod subcycle;

pub use assembly::{Assembly, Contacts, Particles};
pub use contact::CollisionTime;
pub use error::Error;
pub use forces::{Interaction, Overlap, Partners, Touch};
pub use geometry::pair::{History, Memory, Offsets, Other, Pair};
pub use geometry::patches;
pub use geometry::solids::Solids;
pub use integrate::Start;
pub use materials::{Cohesion, Elasticity, Partner, Properties, Surface, Surfaces};
pub use neighbours::search::Search;
pub use particle::{Detail, Particle, Phase, Script, Tether};
pub use peers::{Change, Peers};
pub use rules::{Fluid, MinimumGap, NARROW_GAP, Rules};
pub use siltflow_solid::{
    Boundary, Curve, Figure, Finish, Form, Geometry, Irregular, Kind, Space, Symmetric, Twist,
    Wrench, volume,
};

/// Particles per task, below which threads cost more than they save.
const GRAIN: usize = 64;

#[cfg(test)]
mod tests;
