//! The fluid on a GPU, through wgpu. Internal to `siltflow`: no stable API.

mod backend;
mod bandwidth;
mod device;
mod params;
mod pipelines;
mod readout;
mod recorder;
mod slab;
mod sums;

pub use backend::create;
pub use bandwidth::Bandwidth;
pub use device::{Adapter, Counters, Gpu, Settings, adapters, keep_alike};

#[cfg(test)]
mod tests;
