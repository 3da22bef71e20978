//! Threads, devices and processes, and what each gets of a run.

pub mod distribution;
pub mod hardware;
mod memory;
mod side_by_side;
pub mod team;
