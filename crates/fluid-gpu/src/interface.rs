//! The two halves of a `Transfer` between levels. Its samples leave the device only if they must.

use crate::gpu::Gpu;
use crate::slab::GpuSlab;
use crate::stage::per_block_cell;
use glam::IVec3;
use siltflow_fluid::{Error, Samples, Transfer};
use std::sync::Arc;

/// Holds the samples that a level has taken or been given last.
#[derive(Default)]
pub struct Interface {
    samples: Option<(wgpu::Buffer, wgpu::BindGroup)>,
    readback: Option<wgpu::Buffer>,
}

fn run(
    gpu: &Gpu,
    slabs: &mut [GpuSlab],
    (entry, shape): (&str, [u32; 3]),
    transfer: &Transfer,
    samples: &wgpu::BindGroup,
) {
    for (number, slab) in slabs.iter_mut().enumerate() {
        (slab.params.refines, slab.params.adds) = (transfer.refines.into(), (number > 0).into());
        slab.params.blocks[..transfer.blocks.len()].copy_from_slice(&transfer.blocks);
        slab.launch(gpu, ("interface", entry), shape, Some(samples.clone()));
    }
}

impl Interface {
    /// A buffer that is large enough for a transfer.
    fn room(
        &mut self,
        gpu: &Gpu,
        transfer: &Transfer,
    ) -> Result<(wgpu::Buffer, wgpu::BindGroup), Error> {
        let needed = 4 * transfer.value_count() as u64;
        if needed > gpu.largest_binding() {
            return Err(Error(format!(
                "numerics.refinement: a level is larger than {} can hand over; remove the key, or use --backend cpu",
                gpu.adapter.name()
            )));
        }
        if self.samples.take_if(|(buffer, _)| buffer.size() < needed).is_some() {
            self.readback = None;
        }
        let make = || {
            let buffer = gpu.storage("samples", (2 * needed).min(gpu.largest_binding()));
            let whole = [(0, buffer.as_entire_buffer_binding())];
            (buffer.clone(), gpu.bind(&gpu.pipelines.samples_layout, whole))
        };
        Ok(self.samples.get_or_insert_with(make).clone())
    }

    pub fn sample(
        &mut self,
        gpu: &Arc<Gpu>,
        slabs: &mut [GpuSlab],
        transfer: &Transfer,
        on_host: bool,
    ) -> Result<Samples, Error> {
        let (buffer, group) = self.room(gpu, transfer)?;
        let shape = per_block_cell(transfer, |block| transfer.extent(block));
        run(gpu, slabs, ("sample", shape), transfer, &group);
        if !on_host {
            return Ok(Samples::Device(Box::new(group)));
        }
        let through = self.readback.get_or_insert_with(|| gpu.readback(buffer.size())).clone();
        let bytes = 16 * transfer.sample_count as u64;
        gpu.batch().copy((buffer, 0), (through.clone(), 0), bytes);
        let mut values = gpu.read(through, bytes).wait()?;
        values.resize(transfer.value_count(), 0.0);
        Ok(Samples::Host(values))
    }

    pub fn impose(
        &mut self,
        gpu: &Gpu,
        slabs: &mut [GpuSlab],
        transfer: &Transfer,
        samples: &Samples,
    ) -> Result<(), Error> {
        let group = match samples {
            Samples::Device(group) => group.downcast_ref().cloned().expect("taken on this device"),
            Samples::Host(values) => {
                let (buffer, group) = self.room(gpu, transfer)?;
                gpu.load(&buffer, values)?;
                group
            }
        };
        let shape =
            per_block_cell(transfer, |block| IVec3::from(block.size) * transfer.ratios()[1]);
        run(gpu, slabs, ("impose", shape), transfer, &group);
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        self.samples.as_ref().map_or(0, |(buffer, _)| buffer.size())
    }
}
