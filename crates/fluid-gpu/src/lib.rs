//! The fluid on a GPU, through wgpu. Internal to `siltflow`: no stable API.

mod adapter;
mod backend;
mod bandwidth;
mod compile;
mod device;
mod interface;
mod params;
mod pipelines;
mod readout;
mod recorder;
mod slab;
mod sums;
mod tally;
mod uploads;

pub use adapter::{Adapter, adapters, keep_alike};
pub use backend::create;
pub use bandwidth::Bandwidth;
pub use device::{Counters, Gpu, Settings};
pub use pipelines::sources;

#[cfg(test)]
mod tests;
