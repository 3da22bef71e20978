//! The native twin of the shaders: one module per stage, with SIMD chosen at run time.
//!
//! Work runs on the current rayon pool, and no result depends on its size. Internal to
//! `siltflow`: no stable API.

mod backend;
mod bandwidth;
mod faces;
mod gaps;
mod halos;
mod links;
mod memory;
mod moments;
mod refill;
mod refinement;
mod remap;
mod schedule;
mod shapes;
mod simd;
mod stamps;
mod stream_collide;

pub use backend::{create, simd_name};
pub use bandwidth::Bandwidth;
