//! Studies that run ordinary cases through the ordinary engine: validation, calibration and
//! benchmarks. Internal to `siltflow`: no stable API.

pub mod bench;
pub mod calibrate;
mod lab;
mod rebound;
mod resistance;
mod statistics;
mod theory;
pub mod validate;

pub use lab::Lab;
