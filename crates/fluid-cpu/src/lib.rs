//! The native twin of the shaders: one module per stage, with SIMD chosen at run time.
//!
//! Work runs on the current rayon pool, and no result depends on its size. Internal to
//! `siltflow`: no stable API.

mod backend;
mod bandwidth;
mod caps;
mod compress;
mod directions;
mod faces;
mod gaps;
mod halos;
mod interface;
mod levels;
mod lines;
mod link_search;
mod links;
mod mirrors;
mod moments;
mod patches;
mod refill;
mod remap;
mod rims;
mod state;
mod storage;
mod stream_collide;
mod tiles;
mod vectors;
mod walls;
mod wavefront;

pub use backend::{create, simd_name};
pub use bandwidth::Bandwidth;
