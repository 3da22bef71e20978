//! Runs a plan into an output folder. One loop fires all output, outside the physics.
//!
//! Internal to `siltflow`: no stable API.

mod background;
mod folder;
mod frames;
pub mod html;
mod picture;
pub mod plot;
mod recorder;
mod report;
mod run;
mod series;
pub mod tables;
mod vtk;

pub use folder::{Mode, claim, remove, write_atomically};
pub use run::{Observer, Status, Summary, plan_for, run};
