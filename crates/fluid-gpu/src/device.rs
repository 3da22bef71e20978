//! An open device. Every request to it goes through here, to be counted and to have its
//! failure turned into a message.

use crate::adapter::{Adapter, largest_binding};
use crate::uploads::Uploads;
use siltflow_fluid::Error;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use wgpu::{BufferUsages, Features};

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Asks for no more than WebGPU's default limits, and for no optional feature.
    pub baseline: bool,
    /// Times each stage on the device, at the cost of a second wait per step.
    pub profile: bool,
    /// Replaces the first text by the second in every shader, to test the self-test.
    pub sabotage: Option<[&'static str; 2]>,
}

/// What the host has asked of a device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub waits: u64,
    pub buffers: u64,
    pub bind_groups: u64,
    pub dispatches: u64,
    pub bytes_up: u64,
    pub bytes_down: u64,
    pub submissions: u64,
}

#[derive(Debug)]
pub struct Gpu {
    pub adapter: Adapter,
    pub(crate) device: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    failure: Arc<Mutex<Option<String>>>,
    counters: Mutex<Counters>,
    uploads: Mutex<Uploads>,
    pub settings: Settings,
    /// The number of a submission to leave out.
    dropped: Mutex<Option<u64>>,
}

fn lock<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Gpu {
    pub fn open(adapter: &Adapter, settings: Settings) -> Result<Arc<Self>, Error> {
        let timestamps =
            if settings.profile { Features::TIMESTAMP_QUERY } else { Features::empty() };
        let mut descriptor = wgpu::DeviceDescriptor {
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        if !settings.baseline {
            descriptor.required_features =
                adapter.0.features() & (Features::SHADER_F16 | timestamps);
            descriptor.required_limits = adapter.0.limits();
        }
        let (device, queue) =
            pollster::block_on(adapter.0.request_device(&descriptor)).map_err(|error| {
                Error(format!("cannot open {}: {error}; try --backend cpu", adapter.name()))
            })?;
        let failure = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            lock(&on_error).get_or_insert(match error {
                wgpu::Error::OutOfMemory { .. } => OUT_OF_MEMORY.into(),
                other => format!("failed: {other}; try --backend cpu"),
            });
        }));
        device.set_device_lost_callback(move |reason, message| {
            *lock(&on_loss) = Some(format!(
                "was lost ({}); {LOST_REMEDY}",
                format!("{reason:?} {message}").trim()
            ));
        });
        Ok(Arc::new(Self {
            adapter: adapter.clone(),
            device,
            queue,
            failure,
            counters: Mutex::default(),
            uploads: Mutex::default(),
            settings,
            dropped: Mutex::default(),
        }))
    }

    pub fn has_f16(&self) -> bool {
        self.device.features().contains(Features::SHADER_F16)
    }

    pub fn counters(&self) -> Counters {
        *lock(&self.counters)
    }

    /// Does to the device what a driver reset does.
    pub fn destroy(&self) {
        self.device.destroy();
    }

    /// Does to a coming submission what Metal does when it kills one: nothing runs, and nothing fails.
    pub fn drop_submission(&self, ahead: u64) {
        *lock(&self.dropped) = Some(self.counters().submissions + ahead);
    }

    pub(crate) fn largest_buffer(&self) -> u64 {
        self.device.limits().max_buffer_size / 16 * 16
    }

    pub(crate) fn count(&self) -> MutexGuard<'_, Counters> {
        lock(&self.counters)
    }

    pub(crate) fn largest_binding(&self) -> u64 {
        largest_binding(&self.device.limits())
    }

    fn error(&self, what: &str) -> Error {
        Error(format!("the GPU {} {what}", self.adapter.name()))
    }

    pub(crate) fn lost(&self) -> Error {
        self.gave_up("was lost")
    }

    pub(crate) fn gave_up(&self, how: &str) -> Error {
        self.error(&format!("{how}; {LOST_REMEDY}"))
    }

    /// As `check`, after making a grid that will be dropped if it fails. A lack of memory is then
    /// forgotten, so that the other grids can still be saved.
    pub(crate) fn check_allocation(&self) -> Result<(), Error> {
        self.check()
            .inspect_err(|_| _ = lock(&self.failure).take_if(|failure| failure == OUT_OF_MEMORY))
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let Some(failure) = lock(&self.failure).clone() else { return Ok(()) };
        // A loss shows first as errors in whatever came next; polling lets its own report arrive.
        let _ = self.poll(wgpu::PollType::wait_indefinitely());
        Err(self.error(lock(&self.failure).as_ref().unwrap_or(&failure)))
    }

    /// wgpu panics when it polls a device that the driver has lost.
    fn poll(&self, how: wgpu::PollType) -> bool {
        let polled =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.device.poll(how)));
        matches!(polled, Ok(Ok(_)))
    }

    pub(crate) fn buffer(&self, label: &str, bytes: u64, usage: BufferUsages) -> wgpu::Buffer {
        self.count().buffers += 1;
        // Even an unused binding must hold one element.
        let size = bytes.max(256).next_multiple_of(16);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size,
            usage,
            mapped_at_creation: usage.contains(BufferUsages::MAP_WRITE),
        })
    }

    pub(crate) fn storage(&self, label: &str, bytes: u64) -> wgpu::Buffer {
        self.buffer(
            label,
            bytes,
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
        )
    }

    pub(crate) fn uniform(&self, label: &str, bytes: u64) -> wgpu::Buffer {
        self.buffer(label, bytes, BufferUsages::UNIFORM | BufferUsages::COPY_DST)
    }

    pub(crate) fn readback(&self, bytes: u64) -> wgpu::Buffer {
        self.buffer("readback", bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }

    pub(crate) fn bind<'a>(
        &self,
        layout: &wgpu::BindGroupLayout,
        buffers: impl Iterator<Item = (u32, &'a wgpu::Buffer)>,
    ) -> wgpu::BindGroup {
        self.count().bind_groups += 1;
        let entries: Vec<_> = buffers
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: buffer.as_entire_binding(),
            })
            .collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }

    pub(crate) fn write<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer, offset: u64, values: &[T]) {
        if !values.is_empty() {
            self.count().bytes_up += size_of_val(values) as u64;
            lock(&self.uploads).write(buffer, offset, bytemuck::cast_slice(values));
        }
    }

    /// Submits the writes so far, and then the encoder's commands.
    pub(crate) fn submit(
        &self,
        encoder: wgpu::CommandEncoder,
    ) -> Result<wgpu::SubmissionIndex, Error> {
        let commands = encoder.finish();
        self.check()?;
        let number = self.counters().submissions;
        self.count().submissions += 1;
        let commands = Some(commands).filter(|_| *lock(&self.dropped) != Some(number));
        // Held to the end, so that another thread's commands cannot overtake its writes.
        let mut uploads = lock(&self.uploads);
        let writes = uploads.flush(self);
        self.check()?;
        let submitted = self.queue.submit(writes.into_iter().chain(commands));
        submitted.ok_or_else(|| self.check().err().unwrap_or_else(|| self.lost()))
    }

    /// Submits the writes so far.
    pub(crate) fn flush(&self) -> Result<(), Error> {
        self.submit(self.device.create_command_encoder(&Default::default())).map(drop)
    }

    /// Waits for `submission`, or for everything, and returns the start of each readback buffer.
    pub(crate) fn read<T: bytemuck::Pod>(
        &self,
        submission: Option<wgpu::SubmissionIndex>,
        parts: &[(&wgpu::Buffer, u64)],
    ) -> Result<Vec<Vec<T>>, Error> {
        self.check()?;
        let filled = || parts.iter().filter(|(_, bytes)| *bytes > 0);
        // A mapping that fails shows below, as a range that is not mapped.
        filled().for_each(|(buffer, bytes)| buffer.map_async(wgpu::MapMode::Read, ..*bytes, drop));
        self.count().waits += 1;
        let finished =
            self.poll(wgpu::PollType::Wait { submission_index: submission, timeout: None });
        self.check()?;
        let copy = |&(buffer, bytes): &(&wgpu::Buffer, u64)| {
            if bytes == 0 {
                return Ok(Vec::new());
            }
            let values = bytemuck::pod_collect_to_vec(
                &buffer.get_mapped_range(..bytes).map_err(|_| self.lost())?,
            );
            buffer.unmap();
            self.count().bytes_down += bytes;
            Ok(values)
        };
        if finished { parts.iter().map(copy).collect() } else { Err(self.lost()) }
    }

    pub(crate) fn finish(&self) -> Result<(), Error> {
        self.read::<u8>(None, &[]).map(drop)
    }
}

const OUT_OF_MEMORY: &str =
    "is out of memory; use fewer cells, f16 storage, more devices, or --backend cpu";
const LOST_REMEDY: &str =
    "check its driver, and continue with --resume, on it or with --backend cpu";
