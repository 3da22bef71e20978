//! An open device. Every request to it goes through here, to be counted and to have its
//! failure turned into a message.

use crate::adapter::{Adapter, largest_binding};
use siltflow_fluid::Error;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use wgpu::{BufferUsages, Features};

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Asks for no more than WebGPU's default limits, and for no optional feature.
    pub baseline: bool,
    /// Times each stage on the device, at the cost of more passes and waits.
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
    /// As wgpu makes them for Vulkan.
    pub command_buffers: u64,
    pub pipelines: u64,
}

#[derive(Debug)]
pub struct Driver {
    pub adapter: Adapter,
    pub(crate) device: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    failure: Arc<Mutex<Option<String>>>,
    counters: Mutex<Counters>,
    pub settings: Settings,
    /// The number of a submission to leave out.
    dropped: Mutex<Option<u64>>,
}

pub(crate) fn lock<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Driver {
    pub(crate) fn open(adapter: &Adapter, settings: Settings) -> Result<Self, Error> {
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
                Error(format!("the GPU {} cannot be opened ({error}); close what else uses it, or update its driver", adapter.name()))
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
        Ok(Self {
            adapter: adapter.clone(),
            device,
            queue,
            failure,
            counters: Mutex::default(),
            settings,
            dropped: Mutex::default(),
        })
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

    pub(crate) fn drops_submission(&self) -> bool {
        *lock(&self.dropped) == Some(self.counters().submissions)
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

    /// Why a request has come to nothing.
    pub(crate) fn failure(&self) -> Error {
        self.check().err().unwrap_or_else(|| self.gave_up("was lost"))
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

    pub(crate) fn uniform(&self, bytes: u64) -> wgpu::Buffer {
        self.buffer("params", bytes, BufferUsages::UNIFORM | BufferUsages::COPY_DST)
    }

    pub(crate) fn readback(&self, bytes: u64) -> wgpu::Buffer {
        self.buffer("readback", bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }

    pub(crate) fn bind<'a>(
        &self,
        layout: &wgpu::BindGroupLayout,
        buffers: impl IntoIterator<Item = (u32, wgpu::BufferBinding<'a>)>,
    ) -> wgpu::BindGroup {
        self.count().bind_groups += 1;
        let entries: Vec<_> = buffers
            .into_iter()
            .map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(buffer),
            })
            .collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }

    pub(crate) fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    pub(crate) fn submit(
        &self,
        encoder: wgpu::CommandEncoder,
    ) -> Result<wgpu::SubmissionIndex, Error> {
        let commands = encoder.finish();
        self.check()?;
        self.count().submissions += 1;
        self.queue.submit([commands]).ok_or_else(|| self.failure())
    }

    /// For one submission, or for all.
    pub(crate) fn wait(&self, submission: Option<wgpu::SubmissionIndex>) -> Result<(), Error> {
        self.check()?;
        self.count().waits += 1;
        let how = wgpu::PollType::Wait { submission_index: submission, timeout: None };
        if self.poll(how) { self.check() } else { Err(self.failure()) }
    }

    /// The start of a buffer that is mapped for reading, and then is so no longer.
    pub(crate) fn take<T: bytemuck::Pod>(
        &self,
        buffer: &wgpu::Buffer,
        bytes: u64,
    ) -> Result<Vec<T>, Error> {
        let mapped = buffer.get_mapped_range(..bytes).map_err(|_| self.failure())?;
        let values = bytemuck::pod_collect_to_vec(&mapped);
        drop(mapped);
        buffer.unmap();
        self.count().bytes_down += bytes;
        Ok(values)
    }
}

const OUT_OF_MEMORY: &str =
    "is out of memory; use fewer cells, f16 storage, more devices, or --backend cpu";
const LOST_REMEDY: &str =
    "check its driver, and continue with --resume, on it or with --backend cpu";
