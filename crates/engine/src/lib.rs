//! The coupled simulation: a plan goes in, and snapshots in SI units come out.
//!
//! Internal to `siltflow`: no stable API.

mod budget;
pub mod checkpoint;
mod coupling;
mod divergence;
mod dynamics;
mod error;
mod feeding;
mod flow;
mod parallel;
mod readout;
mod sampling;
pub mod self_test;
mod simulation;
mod warnings;

pub use error::Error;
pub use feeding::Traffic;
pub use parallel::hardware::{BackendChoice, Hardware, Options};
pub use parallel::team::{Comm, Team};
pub use sampling::averages::Mean;
pub use sampling::collisions::Collision;
pub use sampling::gap_field::GapField;
pub use sampling::mean_flow::{MeanCell, MeanFlow};
pub use sampling::measures::Measure;
pub use sampling::monitor::Monitor;
pub use sampling::particles::ParticleRecord;
pub use sampling::probes::Sample;
pub use sampling::profiles::Layer;
pub use sampling::state::Fields;
pub use sampling::stress::{Stress, Stressed};
pub use siltflow_dem::{Interaction, Partners, Symmetric};
pub use siltflow_fluid::{Halo, Later, Region, Remote, Storage};
pub use simulation::Simulation;
pub use warnings::{Doubt, HEALTH_INTERVAL, LARGE_MOMENTUM_CORRECTION};
