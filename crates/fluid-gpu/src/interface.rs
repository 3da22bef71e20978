//! The buffers of a `Transfer` between levels. Its samples never leave the device.

use crate::Gpu;
use crate::pipelines::Pipelines;
use crate::recorder::groups;
use crate::slab::GpuSlab;
use glam::IVec3;
use siltflow_fluid::{Block, Error, Region, Transfer};

const HEADER_BYTES: u64 = 16;

pub struct Interface {
    pub blocks: wgpu::Buffer,
    pub samples: wgpu::Buffer,
}

pub fn sample_bytes(transfer: &Transfer) -> u64 {
    16 * transfer.sample_count as u64
}

/// The dispatch of an invocation for each of a block's `cells`.
pub fn per_cell(transfer: &Transfer, cells: impl Fn(&Block) -> IVec3) -> [u32; 3] {
    let counts = transfer.blocks.iter().map(|block| Region::of_size(cells(block)).cell_count());
    groups(counts.max().unwrap_or(0), 64, transfer.blocks.len() as i32)
}

impl Interface {
    pub fn new(gpu: &Gpu, sample_bytes: u64) -> Self {
        Self {
            blocks: gpu.storage("blocks", HEADER_BYTES + 6 * size_of::<Block>() as u64),
            samples: gpu.storage("samples", sample_bytes),
        }
    }

    /// Sends the blocks, and makes room for the samples.
    pub fn prepare(
        &mut self,
        gpu: &Gpu,
        pipelines: &Pipelines,
        slabs: &mut [GpuSlab],
        transfer: &Transfer,
    ) -> Result<(), Error> {
        let needed = sample_bytes(transfer);
        if needed > gpu.largest_binding() {
            return Err(Error(format!(
                "numerics.refinement: a level is larger than {} can hand over; remove the key, or use --backend cpu",
                gpu.adapter.name()
            )));
        }
        if self.samples.size() < needed {
            *self = Self::new(gpu, (2 * needed).min(gpu.largest_binding()));
            slabs
                .iter_mut()
                .for_each(|slab| slab.share(gpu, pipelines, [&self.blocks, &self.samples]));
        }
        gpu.write(&self.blocks, 0, &[i32::from(transfer.refines)]);
        gpu.write(&self.blocks, HEADER_BYTES, &transfer.blocks);
        Ok(())
    }
}
