//! What is read off a run between two steps, in SI units. Nothing here changes it.

pub mod averages;
pub mod collisions;
pub mod contacts;
pub mod faces;
pub mod fields;
pub mod gap_field;
pub mod gradient;
pub mod mean_flow;
pub mod measures;
pub mod monitor;
mod paint;
pub mod particles;
pub mod probes;
pub mod profiles;
mod shares;
mod singular;
pub mod state;
pub mod steady;
pub mod stress;
