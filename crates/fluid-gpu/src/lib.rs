//! The fluid on a GPU, through wgpu. Internal to `siltflow`: no stable API.

mod adapter;
mod backend;
mod bandwidth;
mod batch;
mod compile;
mod driver;
mod gpu;
mod halos;
mod interface;
mod params;
mod pipelines;
mod readout;
mod slab;
mod stage;
mod staging;
mod sums;
mod timestamps;
mod unreachable;

pub use adapter::{Adapter, adapters, keep_alike};
pub use backend::create;
pub use bandwidth::Bandwidth;
pub use driver::{Counters, Driver, Settings};
pub use gpu::Gpu;
pub use pipelines::sources;
pub use unreachable::unreachable_gpu;

#[cfg(test)]
mod tests;
