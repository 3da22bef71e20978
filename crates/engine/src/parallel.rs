//! Threads, devices and processes, and what each gets of a run.

pub mod axis;
pub mod balance;
pub mod distribution;
pub mod hardware;
mod memory;
mod meter;
mod side_by_side;
pub mod team;
