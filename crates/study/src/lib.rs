//! Studies that run ordinary cases through the ordinary engine: validation, calibration and
//! benchmarks. Internal to `siltflow`: no stable API.

pub mod bench;
pub mod calibrate;
mod disc_rig;
pub mod gap_table;
mod lab;
mod rebound;
mod resistance;
mod statistics;
mod stokes;
mod theory;
mod unbounded;
pub mod validate;

pub use lab::Lab;
