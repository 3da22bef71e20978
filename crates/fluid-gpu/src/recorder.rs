//! Records dispatches and copies, stage by stage, with timestamps if they are wanted.

use crate::Gpu;
use crate::pipelines::Pipelines;
use crate::slab::GpuSlab;
use siltflow_fluid::{Error, Parity, Timings};
use std::time::Duration;

const MOST_STAGES: u32 = 32;

/// The shape of a dispatch of `items` invocations in workgroups of `size`, `layers` times over.
pub fn groups(items: usize, size: usize, layers: i32) -> [u32; 3] {
    let count = items.div_ceil(size) as u32;
    let rows = count.div_ceil(65535);
    [count.div_ceil(rows.max(1)), rows, layers.max(0) as u32]
}

pub struct Profiler {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    readback: wgpu::Buffer,
    stages: Vec<&'static str>,
    pub timings: Timings,
}

impl Profiler {
    /// `None` unless the device was opened with timestamps.
    pub fn new(gpu: &Gpu) -> Option<Self> {
        gpu.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: gpu.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2 * MOST_STAGES,
            }),
            resolved: gpu.buffer(
                "timestamps",
                16 * u64::from(MOST_STAGES),
                wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC,
            ),
            readback: gpu.readback(16 * u64::from(MOST_STAGES)),
            stages: Vec::new(),
            timings: Timings::default(),
        })
    }

    /// Waits for the stages so far, and books their times.
    pub fn settle(&mut self, gpu: &Gpu) -> Result<(), Error> {
        let count = 2 * self.stages.len() as u32;
        let mut encoder = gpu.device.create_command_encoder(&Default::default());
        encoder.resolve_query_set(&self.queries, 0..count, &self.resolved, 0);
        encoder.copy_buffer_to_buffer(&self.resolved, 0, &self.readback, 0, 8 * u64::from(count));
        gpu.submit(encoder)?;
        let ticks = gpu.read::<[u64; 2]>(None, &[(&self.readback, 8 * u64::from(count))])?.concat();
        for (stage, [start, end]) in self.stages.drain(..).zip(ticks) {
            let seconds = end.saturating_sub(start) as f64
                * f64::from(gpu.queue.get_timestamp_period())
                * 1e-9;
            self.timings.add(stage, Duration::from_secs_f64(seconds));
        }
        Ok(())
    }
}

pub struct Recorder<'a> {
    gpu: &'a Gpu,
    pipelines: &'a Pipelines,
    profiler: Option<&'a mut Profiler>,
    encoder: wgpu::CommandEncoder,
}

/// An entry point, and its dispatch on a slab; none if any of the three numbers is 0.
pub type Launch<'a> = (&'a str, &'a dyn Fn(&GpuSlab) -> [u32; 3]);

impl<'a> Recorder<'a> {
    pub fn new(gpu: &'a Gpu, pipelines: &'a Pipelines, profiler: Option<&'a mut Profiler>) -> Self {
        Self {
            gpu,
            pipelines,
            profiler,
            encoder: gpu.device.create_command_encoder(&Default::default()),
        }
    }

    pub fn stage(
        &mut self,
        name: &'static str,
        slabs: &[GpuSlab],
        parity: Parity,
        launches: &[Launch],
    ) {
        let all = launches
            .iter()
            .flat_map(|(entry, shape)| slabs.iter().map(move |slab| (entry, slab, shape(slab))));
        let mut work = all.filter(|(.., shape)| !shape.contains(&0)).peekable();
        if work.peek().is_none() {
            return;
        }
        let timestamp_writes = self.profiler.as_mut().map(|profiler| {
            let first = 2 * profiler.stages.len() as u32;
            profiler.stages.push(name);
            wgpu::ComputePassTimestampWrites {
                query_set: &profiler.queries,
                beginning_of_pass_write_index: Some(first),
                end_of_pass_write_index: Some(first + 1),
            }
        });
        let mut pass = self.encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: Some(name),
            timestamp_writes,
        });
        for (entry, slab, [x, y, z]) in work {
            let (pipeline, shader) = self.pipelines.get(entry);
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &slab.groups[shader], &[]);
            pass.set_bind_group(1, self.pipelines.parity(parity), &[]);
            pass.dispatch_workgroups(x, y, z);
            self.gpu.count().dispatches += 1;
        }
        self.pipelines.tally.count(&mut pass);
    }

    pub fn copy(&mut self, from: (&wgpu::Buffer, u64), to: (&wgpu::Buffer, u64), bytes: u64) {
        if bytes > 0 {
            self.encoder.copy_buffer_to_buffer(from.0, from.1, to.0, to.1, bytes);
        }
    }

    pub fn clear(&mut self, buffer: &wgpu::Buffer, bytes: u64) {
        if bytes > 0 {
            self.encoder.clear_buffer(buffer, 0, Some(bytes));
        }
    }

    pub fn submit(self) -> Result<wgpu::SubmissionIndex, Error> {
        self.gpu.submit(self.encoder)
    }

    /// Submits commands whose results go through `Tally::read`.
    pub fn submit_to_read(mut self) -> Result<wgpu::SubmissionIndex, Error> {
        self.pipelines.tally.report(&mut self.encoder);
        self.submit()
    }
}
