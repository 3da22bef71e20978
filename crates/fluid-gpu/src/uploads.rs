//! Sends data to a device through staging buffers that are used again and again.

use crate::Gpu;
use std::sync::mpsc::{Receiver, Sender, channel};
use wgpu::BufferUsages;

const SMALLEST_BYTES: u64 = 1 << 16;

/// The writes since the last submission.
#[derive(Debug)]
pub struct Uploads {
    bytes: Vec<u8>,
    /// Each write's target, its offset there, and its length.
    writes: Vec<(wgpu::Buffer, u64, u64)>,
    /// Staging buffers come back here, mapped, when the device is done with them.
    returned: (Sender<wgpu::Buffer>, Receiver<wgpu::Buffer>),
}

impl Default for Uploads {
    fn default() -> Self {
        Self { bytes: Vec::new(), writes: Vec::new(), returned: channel() }
    }
}

impl Uploads {
    pub fn write(&mut self, target: &wgpu::Buffer, offset: u64, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.writes.push((target.clone(), offset, bytes.len() as u64));
    }

    /// The commands that make the writes, if there are any and the device still works.
    pub fn flush(&mut self, gpu: &Gpu) -> Option<wgpu::CommandBuffer> {
        let length = Some(self.bytes.len() as u64).filter(|&length| length > 0)?;
        // Those that are too small are dropped, so in the end all are large enough.
        let free = self.returned.1.try_iter().find(|buffer| buffer.size() >= length);
        let staging = free.unwrap_or_else(|| {
            let size =
                (length + length / 2).max(SMALLEST_BYTES).min(gpu.largest_buffer()).max(length);
            gpu.buffer("staging", size, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC)
        });
        let filled = staging
            .get_mapped_range_mut(..length)
            .map(|mut view| view.copy_from_slice(&self.bytes));
        self.bytes.clear();
        let writes = self.writes.drain(..);
        filled.ok()?;
        staging.unmap();
        let (mut encoder, mut start) = (gpu.device.create_command_encoder(&Default::default()), 0);
        for (target, offset, length) in writes {
            encoder.copy_buffer_to_buffer(&staging, start, &target, offset, length);
            start += length;
        }
        let (back, buffer) = (self.returned.0.clone(), staging.clone());
        encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Write, .., move |mapped| {
            // If it fails, so has the device; and nobody listens once that is closed.
            let _ = mapped.map(|()| back.send(buffer));
        });
        Some(encoder.finish())
    }
}
