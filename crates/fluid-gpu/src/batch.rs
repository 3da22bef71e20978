//! Commands that wait to be submitted together, in their order.
//!
//! What a submission costs the host is mostly its command buffers, of which wgpu makes two for each compute
//! pass. So dispatches share a pass until a copy comes between them, and their parameters, which change
//! from one to the next, go up together beforehand.

use crate::driver::Driver;
use crate::params::Params;
use crate::staging::Staging;
use crate::timestamps::Timestamps;
use siltflow_fluid::{Error, Timings};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;
use std::sync::{Arc, OnceLock};

/// From one set of parameters to the next. No device asks for a coarser alignment than 256.
const PARAMS_STRIDE: usize = size_of::<Params>().next_multiple_of(256);

/// A buffer, and an offset into it.
pub type Place = (wgpu::Buffer, u64);

#[derive(Debug)]
pub struct Dispatch {
    pub stage: &'static str,
    pub pipeline: wgpu::ComputePipeline,
    pub buffers: wgpu::BindGroup,
    pub samples: Option<wgpu::BindGroup>,
    pub shape: [u32; 3],
}

#[derive(Debug)]
enum Command {
    /// With the offset of its parameters.
    Dispatch(Dispatch, u32),
    /// Without a source, it takes the next of the staged bytes.
    Copy {
        from: Option<Place>,
        to: Place,
        bytes: u64,
    },
    Map {
        buffer: wgpu::Buffer,
        bytes: u64,
        done: Sender<()>,
    },
}

/// Stands for the submission that the commands so far will go in.
#[derive(Debug, Default)]
pub struct Ticket {
    pub submission: OnceLock<wgpu::SubmissionIndex>,
    pub awaited: AtomicBool,
}

#[derive(Debug)]
pub struct Batch {
    commands: Vec<Command>,
    ticket: Arc<Ticket>,
    staged: Vec<u8>,
    staging: Staging,
    params: Vec<u8>,
    params_layout: wgpu::BindGroupLayout,
    uniforms: Option<(wgpu::Buffer, wgpu::BindGroup)>,
    /// On the device, if it is profiled.
    pub timings: Timings,
}

impl Batch {
    pub fn new(params_layout: &wgpu::BindGroupLayout) -> Self {
        let (commands, ticket, staged, staging, params, uniforms, timings) = Default::default();
        let params_layout = params_layout.clone();
        Self { commands, ticket, staged, staging, params, params_layout, uniforms, timings }
    }

    pub fn dispatch(&mut self, dispatch: Dispatch, params: &Params) {
        let params = bytemuck::bytes_of(params);
        let known = self.params.chunks(PARAMS_STRIDE).rposition(|each| each.starts_with(params));
        let offset = known.map_or(self.params.len(), |number| number * PARAMS_STRIDE);
        if known.is_none() {
            self.params.extend_from_slice(params);
            self.params.resize(offset + PARAMS_STRIDE, 0);
        }
        self.commands.push(Command::Dispatch(dispatch, offset as u32));
    }

    pub fn write(&mut self, to: Place, bytes: &[u8]) {
        self.staged.extend_from_slice(bytes);
        self.commands.push(Command::Copy { from: None, to, bytes: bytes.len() as u64 });
    }

    pub fn staged_bytes(&self) -> usize {
        self.staged.len()
    }

    pub fn copy(&mut self, from: Place, to: Place, bytes: u64) {
        if bytes > 0 {
            self.commands.push(Command::Copy { from: Some(from), to, bytes });
        }
    }

    /// `done` hears once the start of the buffer is mapped for reading, and hangs up if that fails.
    pub fn map(&mut self, buffer: wgpu::Buffer, bytes: u64, done: Sender<()>) -> Arc<Ticket> {
        self.commands.push(Command::Map { buffer, bytes, done });
        self.ticket.clone()
    }

    /// What follows the last mapping goes in a second submission, which the host need not wait for.
    pub fn submit(&mut self, driver: &Driver) -> Result<(), Error> {
        let mut commands = std::mem::take(&mut self.commands);
        let involves_host = |command: &Command| {
            matches!(command, Command::Map { .. } | Command::Copy { from: None, .. })
        };
        let awaited = match commands.iter().rposition(involves_host) {
            Some(last) if matches!(commands[last], Command::Map { .. }) => last + 1,
            _ => commands.len(),
        };
        let (first, second) = commands.split_at(awaited);
        let outcome = [first, second]
            .into_iter()
            .filter(|part| !part.is_empty())
            .try_for_each(|part| self.submit_part(driver, part));
        commands.clear();
        self.commands = commands;
        outcome
    }

    fn submit_part(&mut self, driver: &Driver, commands: &[Command]) -> Result<(), Error> {
        let (mut encoder, ticket) = (driver.encoder(), std::mem::take(&mut self.ticket));
        let mut staged = self.stage(driver, &mut encoder)?;
        let (mut timestamps, dropped) = (Timestamps::new(driver), driver.drops_submission());
        let share_a_pass = |a: &Command, b: &Command| match (a, b) {
            (Command::Dispatch(a, _), Command::Dispatch(b, _)) => {
                a.stage == b.stage || !driver.settings.profile
            }
            _ => false,
        };
        // wgpu adds one for the barriers before the first command, and ends copies with a pass.
        let mut command_buffers = 1;
        let mut copying = staged.is_some();
        for run in commands.chunk_by(share_a_pass) {
            match &run[0] {
                Command::Map { buffer, bytes, done } => {
                    let done = done.clone();
                    let tell = move |mapped: Result<(), _>| _ = mapped.map(|()| done.send(()));
                    encoder.map_buffer_on_submit(buffer, wgpu::MapMode::Read, ..*bytes, tell);
                }
                _ if dropped => {}
                Command::Copy { from, to, bytes } => {
                    let source = from.as_ref().or(staged.as_ref()).expect("a write is staged");
                    encoder.copy_buffer_to_buffer(&source.0, source.1, &to.0, to.1, *bytes);
                    staged.iter_mut().filter(|_| from.is_none()).for_each(|next| next.1 += bytes);
                    copying = true;
                }
                Command::Dispatch(Dispatch { stage, .. }, _) => {
                    let timestamp_writes = timestamps.as_mut().and_then(|own| own.around(stage));
                    let pass = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                    self.record(encoder.begin_compute_pass(&pass), run);
                    command_buffers += 2 + u64::from(std::mem::take(&mut copying));
                    driver.count().dispatches += run.len() as u64;
                }
            }
        }
        driver.count().command_buffers += command_buffers + u64::from(copying);
        let submission = driver.submit(encoder)?;
        ticket.submission.get_or_init(|| submission);
        timestamps.map_or(Ok(()), |own| own.settle(driver, &mut self.timings))
    }

    /// Sends the parameters, and returns where the bytes of the writes start.
    fn stage(
        &mut self,
        driver: &Driver,
        encoder: &mut wgpu::CommandEncoder,
    ) -> Result<Option<Place>, Error> {
        let length = self.params.len() as u64;
        if length == 0 && self.staged.is_empty() {
            return Ok(None);
        }
        let source = self.staging.fill(driver, encoder, [&self.params, &self.staged]);
        self.params.clear();
        // Loading a grid stages far more than a step.
        self.staged.shrink_to(2 * self.staged.len());
        self.staged.clear();
        let source = source?;
        self.uniforms.take_if(|(buffer, _)| buffer.size() < length);
        let (uniforms, _) = self.uniforms.get_or_insert_with(|| {
            let buffer = driver.uniform((2 * length).max(1 << 16));
            let size = wgpu::BufferSize::new(size_of::<Params>() as u64);
            let one = wgpu::BufferBinding { buffer: &buffer, offset: 0, size };
            let group = driver.bind(&self.params_layout, [(0, one)]);
            (buffer, group)
        });
        if length > 0 {
            encoder.copy_buffer_to_buffer(&source, 0, uniforms, 0, length);
        }
        Ok(Some((source, length)))
    }

    fn record(&self, mut pass: wgpu::ComputePass, dispatches: &[Command]) {
        let (uniforms, mut bound) = (self.uniforms.as_ref().map(|(_, group)| group), None);
        for command in dispatches {
            if let Command::Dispatch(Dispatch { pipeline, buffers, samples, shape, .. }, params) =
                command
            {
                pass.set_pipeline(pipeline);
                if bound.replace(params) != Some(params) {
                    pass.set_bind_group(0, uniforms, &[*params]);
                }
                pass.set_bind_group(1, buffers, &[]);
                samples.iter().for_each(|samples| pass.set_bind_group(2, samples, &[]));
                pass.dispatch_workgroups(shape[0], shape[1], shape[2]);
            }
        }
    }
}
