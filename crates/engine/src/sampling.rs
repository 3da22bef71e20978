//! What is read off a run between two steps, in SI units. Nothing here changes it.

pub mod collisions;
pub mod contacts;
pub mod faces;
pub mod fields;
pub mod gap_field;
pub mod monitor;
mod paint;
pub mod particles;
pub mod probes;
pub mod profiles;
mod singular;
pub mod state;
pub mod steady;
pub mod vorticity;
