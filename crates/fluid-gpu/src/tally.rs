//! Notices work that a device has dropped without saying so; see `tally.wgsl`.

use crate::Gpu;
use crate::compile::compile;
use siltflow_fluid::Error;
use std::cell::Cell;

pub struct Tally {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    count: wgpu::Buffer,
    readback: wgpu::Buffer,
    /// The passes recorded so far, and up to the last `report`.
    recorded: Cell<u32>,
    reported: Cell<u32>,
}

impl Tally {
    pub fn new(gpu: &Gpu) -> Self {
        let pipeline = compile(gpu, siltflow_shaders::TALLY, "tally", None);
        let count = gpu.storage("tally", 4);
        let group = gpu.bind(&pipeline.get_bind_group_layout(0), std::iter::once((0, &count)));
        let (recorded, reported) = Default::default();
        Self { pipeline, group, count, readback: gpu.readback(4), recorded, reported }
    }

    /// Ends a pass. Each counts by itself, since Metal may kill one and run the next.
    pub fn count(&self, pass: &mut wgpu::ComputePass) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.dispatch_workgroups(1, 1, 1);
        self.recorded.update(|passes| passes.wrapping_add(1));
    }

    /// Sends the count down, for the next `read`.
    pub fn report(&self, encoder: &mut wgpu::CommandEncoder) {
        encoder.copy_buffer_to_buffer(&self.count, 0, &self.readback, 0, 4);
        self.reported.set(self.recorded.get());
    }

    /// As `Gpu::read`, if all passes up to the last `report` have run.
    pub fn read(
        &self,
        gpu: &Gpu,
        submission: Option<wgpu::SubmissionIndex>,
        parts: &[(&wgpu::Buffer, u64)],
    ) -> Result<Vec<Vec<f32>>, Error> {
        let parts = [parts, &[(&self.readback, 4)]].concat();
        let mut values = gpu.read::<f32>(submission, &parts)?;
        match values.pop().as_deref() {
            Some([count]) if count.to_bits() == self.reported.get() => Ok(values),
            _ => Err(gpu.gave_up("has dropped some of its work")),
        }
    }
}
