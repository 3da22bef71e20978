//! A device as one run sees it: the run's own commands, and a driver and pipelines that all runs share.

use crate::adapter::Adapter;
use crate::batch::{Batch, Ticket};
use crate::driver::{Driver, Settings, lock};
use crate::pipelines::Pipelines;
use siltflow_fluid::{Error, Later};
use std::sync::atomic::Ordering;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex, MutexGuard};

/// Bulk data go up in pieces of this size, so that no staging buffer grows large.
const PIECE_BYTES: usize = 8 << 20;

#[derive(Debug)]
pub struct Gpu {
    driver: Arc<Driver>,
    pub(crate) pipelines: Arc<Pipelines>,
    batch: Mutex<Batch>,
}

impl std::ops::Deref for Gpu {
    type Target = Driver;

    fn deref(&self) -> &Driver {
        &self.driver
    }
}

impl Gpu {
    pub fn open(adapter: &Adapter, settings: Settings) -> Result<Arc<Self>, Error> {
        let driver = Arc::new(Driver::open(adapter, settings)?);
        Ok(Self::on(Arc::new(Pipelines::new(&driver)), driver))
    }

    fn on(pipelines: Arc<Pipelines>, driver: Arc<Driver>) -> Arc<Self> {
        Arc::new(Self { batch: Batch::new(&pipelines.params_layout).into(), driver, pipelines })
    }

    /// The same device, for a run beside this one.
    pub fn for_another_run(&self) -> Arc<Self> {
        Self::on(self.pipelines.clone(), self.driver.clone())
    }

    /// Grows with the number of runs on the device.
    pub fn users(&self) -> usize {
        Arc::strong_count(&self.driver)
    }

    /// The entry points that no run on the device has needed so far.
    pub fn unused_kernels(&self) -> Vec<&'static str> {
        self.pipelines.unused()
    }

    pub(crate) fn batch(&self) -> MutexGuard<'_, Batch> {
        lock(&self.batch)
    }

    pub(crate) fn write<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, offset: u64, values: &[T]) {
        if !values.is_empty() {
            self.batch().write((buffer.clone(), offset), bytemuck::cast_slice(values));
        }
    }

    /// As `write`, for data of any size and outside a step.
    pub(crate) fn load<T: bytemuck::Pod>(&self, to: &wgpu::Buffer, all: &[T]) -> Result<(), Error> {
        let pieces = bytemuck::cast_slice::<T, u8>(all).chunks(PIECE_BYTES);
        for (piece, offset) in pieces.zip((0..).step_by(PIECE_BYTES)) {
            if self.batch().staged_bytes() + piece.len() > PIECE_BYTES {
                self.finish()?;
            }
            self.write(to, offset, piece);
        }
        Ok(())
    }

    pub(crate) fn flush(&self) -> Result<(), Error> {
        self.batch().submit(self)
    }

    pub(crate) fn finish(&self) -> Result<(), Error> {
        self.flush().and_then(|()| self.wait(None))
    }

    /// The start of a readback buffer, once the commands so far have run.
    pub(crate) fn read(self: &Arc<Self>, buffer: wgpu::Buffer, bytes: u64) -> Later<Vec<f32>> {
        let (gpu, (done, mapped)) = (self.clone(), channel());
        let ticket = self.batch().map(buffer.clone(), bytes, done);
        Later::new(move || {
            gpu.redeem(&ticket)?;
            // Another thread's wait may have taken on the mapping, and not be through with it.
            mapped.recv().map_err(|_| gpu.failure())?;
            gpu.take(&buffer, bytes)
        })
    }

    /// All that one submission sends down takes one wait.
    fn redeem(&self, ticket: &Ticket) -> Result<(), Error> {
        if ticket.submission.get().is_none() {
            self.flush()?;
        }
        if !ticket.awaited.load(Ordering::Acquire) {
            self.wait(Some(ticket.submission.get().ok_or_else(|| self.failure())?.clone()))?;
            ticket.awaited.store(true, Ordering::Release);
        }
        Ok(())
    }
}
