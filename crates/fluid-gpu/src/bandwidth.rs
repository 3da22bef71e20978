//! The device's limit: how fast it can update a large array in place.

use crate::compile::compile;
use crate::gpu::Gpu;
use crate::stage::groups;
use siltflow_fluid::Error;
use std::sync::Arc;
use std::time::Instant;

pub struct Bandwidth {
    gpu: Arc<Gpu>,
    pipeline: wgpu::ComputePipeline,
    /// Several buffers if one binding is too small, each with its length in bytes.
    arrays: Vec<(wgpu::BindGroup, u64)>,
}

impl Bandwidth {
    pub fn new(gpu: &Arc<Gpu>, bytes: u64) -> Result<Self, Error> {
        let pipeline = compile(gpu, siltflow_shaders::BANDWIDTH, "bandwidth", None);
        let count = bytes.div_ceil(gpu.largest_binding());
        let array = |_| {
            let buffer = gpu.storage("bandwidth", bytes / count / 16 * 16);
            (
                gpu.bind(
                    &pipeline.get_bind_group_layout(0),
                    [(0, buffer.as_entire_buffer_binding())],
                ),
                buffer.size(),
            )
        };
        let arrays = (0..count).map(array).collect();
        let mut probe = Self { gpu: gpu.clone(), pipeline, arrays };
        probe.measure(1)?;
        Ok(probe)
    }

    /// Bytes read plus bytes written, per second, over `passes` passes.
    pub fn measure(&mut self, passes: usize) -> Result<f64, Error> {
        let mut encoder = self.gpu.encoder();
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        let mut moved = 0;
        for (group, bytes) in self.arrays.iter().cycle().take(passes * self.arrays.len()) {
            let [x, y, z] = groups(*bytes as usize / 16, 128, 1);
            pass.set_bind_group(0, group, &[]);
            pass.dispatch_workgroups(x, y, z);
            moved += 2 * bytes;
        }
        drop(pass);
        let start = Instant::now();
        self.gpu.wait(Some(self.gpu.submit(encoder)?))?;
        Ok(moved as f64 / start.elapsed().as_secs_f64())
    }
}
