//! Threads, devices and processes, and what each gets of a run.

pub mod distribution;
pub mod hardware;
mod memory;
pub mod team;
