//! The coupled simulation: a plan goes in, and snapshots in SI units come out.
//!
//! Internal to `siltflow`: no stable API.

mod bookkeeping;
mod budget;
pub mod checkpoint;
mod coupling;
mod distribution;
mod doubts;
mod error;
mod face_samples;
mod fields;
mod fixtures;
mod gap_field;
mod hardware;
mod initial_flow;
mod levels;
mod memory;
mod monitor;
mod particles;
mod profiles;
pub mod self_test;
mod simulation;
mod steady;
mod steering;
mod team;
mod vorticity;

pub use doubts::{Doubt, LARGE_MOMENTUM_CORRECTION};
pub use error::Error;
pub use fields::{Fields, Sample};
pub use gap_field::GapField;
pub use hardware::{BackendChoice, Hardware, Options};
pub use monitor::{HEALTH_INTERVAL, Monitor};
pub use particles::ParticleRecord;
pub use profiles::Layer;
pub use siltflow_fluid::{Halo, Region, Remote, Storage};
pub use simulation::Simulation;
pub use team::{Comm, Team};
