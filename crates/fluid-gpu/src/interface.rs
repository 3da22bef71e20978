//! The two halves of a `Transfer` between levels. Its samples never leave the device.

use crate::gpu::Gpu;
use crate::slab::GpuSlab;
use crate::stage::per_block_cell;
use glam::IVec3;
use siltflow_fluid::{Error, Samples, Transfer};

/// Holds the samples that a level has taken last.
#[derive(Default)]
pub struct Interface(Option<(u64, wgpu::BindGroup)>);

fn run(
    gpu: &Gpu,
    slabs: &mut [GpuSlab],
    (entry, shape): (&str, [u32; 3]),
    transfer: &Transfer,
    samples: &wgpu::BindGroup,
) {
    for slab in slabs {
        slab.params.refines = transfer.refines.into();
        slab.params.blocks[..transfer.blocks.len()].copy_from_slice(&transfer.blocks);
        slab.launch(gpu, ("interface", entry), shape, Some(samples.clone()));
    }
}

impl Interface {
    pub fn sample(
        &mut self,
        gpu: &Gpu,
        slabs: &mut [GpuSlab],
        transfer: &Transfer,
    ) -> Result<Samples, Error> {
        let needed = 16 * transfer.sample_count as u64;
        if needed > gpu.largest_binding() {
            return Err(Error(format!(
                "numerics.refinement: a level is larger than {} can hand over; remove the key, or use --backend cpu",
                gpu.adapter.name()
            )));
        }
        self.0.take_if(|(bytes, _)| *bytes < needed);
        let (_, samples) = self.0.get_or_insert_with(|| {
            let buffer = gpu.storage("samples", (2 * needed).min(gpu.largest_binding()));
            let whole = [(0, buffer.as_entire_buffer_binding())];
            (buffer.size(), gpu.bind(&gpu.pipelines.samples_layout, whole))
        });
        let shape = per_block_cell(transfer, |block| transfer.extent(block));
        run(gpu, slabs, ("sample", shape), transfer, samples);
        Ok(Box::new(samples.clone()))
    }

    pub fn bytes(&self) -> u64 {
        self.0.as_ref().map_or(0, |(bytes, _)| *bytes)
    }
}

pub fn impose(gpu: &Gpu, slabs: &mut [GpuSlab], transfer: &Transfer, samples: &Samples) {
    let shape = per_block_cell(transfer, |block| IVec3::from(block.size) * transfer.ratios()[1]);
    let samples = samples.downcast_ref().expect("taken on this device");
    run(gpu, slabs, ("impose", shape), transfer, samples);
}
