//! The time that each pass of a submission takes on the device.

use crate::driver::Driver;
use siltflow_fluid::{Error, Timings};
use std::time::Duration;
use wgpu::BufferUsages;

const MOST_PASSES: usize = 256;

pub struct Timestamps {
    queries: wgpu::QuerySet,
    stages: Vec<&'static str>,
}

impl Timestamps {
    /// `None` unless the device was opened with timestamps.
    pub fn new(driver: &Driver) -> Option<Self> {
        driver.device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: driver.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2 * MOST_PASSES as u32,
            }),
            stages: Vec::new(),
        })
    }

    /// For one more pass. Only loading a grid has too many.
    pub fn around(&mut self, stage: &'static str) -> Option<wgpu::ComputePassTimestampWrites<'_>> {
        let first = 2 * Some(self.stages.len()).filter(|&count| count < MOST_PASSES)? as u32;
        self.stages.push(stage);
        Some(wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        })
    }

    /// Waits for the passes, and books their times.
    pub fn settle(self, driver: &Driver, timings: &mut Timings) -> Result<(), Error> {
        let count = 2 * self.stages.len() as u32;
        if count == 0 {
            return Ok(());
        }
        let (bytes, mut encoder) = (8 * u64::from(count), driver.encoder());
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
        let (resolved, readback) = (driver.buffer("times", bytes, usage), driver.readback(bytes));
        encoder.resolve_query_set(&self.queries, 0..count, &resolved, 0);
        encoder.copy_buffer_to_buffer(&resolved, 0, &readback, 0, bytes);
        encoder.map_buffer_on_submit(&readback, wgpu::MapMode::Read, ..bytes, drop);
        driver.wait(Some(driver.submit(encoder)?))?;
        let period = f64::from(driver.queue.get_timestamp_period()) * 1e-9;
        let ticks = driver.take::<[u64; 2]>(&readback, bytes)?;
        for (stage, [start, end]) in self.stages.into_iter().zip(ticks) {
            timings.add(stage, Duration::from_secs_f64(end.saturating_sub(start) as f64 * period));
        }
        Ok(())
    }
}
