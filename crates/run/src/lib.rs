//! Runs a case into a folder, or many variants of one. It steps the engine and calls the writers.
//!
//! Internal to `siltflow`: no stable API.

mod reporter;
mod single;
mod sweep;

pub use single::{Observer, plan_for, run};
pub use sweep::{Sweep, Varied};
