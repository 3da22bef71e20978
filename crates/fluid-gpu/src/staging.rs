//! The buffers through which data go to a device. They are used again and again.

use crate::driver::Driver;
use siltflow_fluid::Error;
use std::sync::mpsc::{Receiver, Sender, channel};
use wgpu::BufferUsages;

const SMALLEST_BYTES: u64 = 1 << 16;

/// Buffers come back here, mapped, when the device is done with them.
#[derive(Debug)]
pub struct Staging(Sender<wgpu::Buffer>, Receiver<wgpu::Buffer>);

impl Default for Staging {
    fn default() -> Self {
        let (sender, receiver) = channel();
        Self(sender, receiver)
    }
}

impl Staging {
    /// A buffer that holds `parts` one after the other, for the commands of `encoder`.
    pub fn fill(
        &self,
        driver: &Driver,
        encoder: &mut wgpu::CommandEncoder,
        [first, second]: [&[u8]; 2],
    ) -> Result<wgpu::Buffer, Error> {
        let length = (first.len() + second.len()) as u64;
        let roomy = (length + length / 2).max(SMALLEST_BYTES);
        // Those that do not fit are dropped.
        let free = self.1.try_iter().find(|buffer| (length..=8 * roomy).contains(&buffer.size()));
        let buffer = free.unwrap_or_else(|| {
            let size = roomy.min(driver.largest_buffer()).max(length);
            driver.buffer("staging", size, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC)
        });
        let mut view = buffer.get_mapped_range_mut(..length).map_err(|_| driver.failure())?;
        view.slice(..first.len()).copy_from_slice(first);
        view.slice(first.len()..).copy_from_slice(second);
        drop(view);
        buffer.unmap();
        driver.count().bytes_up += length;
        let (back, own) = (self.0.clone(), buffer.clone());
        encoder.map_buffer_on_submit(&buffer, wgpu::MapMode::Write, .., move |mapped| {
            // If it fails, so has the device; and nobody listens once that is closed.
            let _ = mapped.map(|()| back.send(own));
        });
        Ok(buffer)
    }
}
