//! Studies that run ordinary cases through the ordinary engine: validation, calibration and
//! benchmarks. Internal to `siltflow`: no stable API.

pub mod bench;
mod lab;
mod statistics;

pub use lab::Lab;
