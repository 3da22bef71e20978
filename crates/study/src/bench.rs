//! Fixed scenes, timed against the memory bandwidth of the same device at the same moment.

mod report;
mod scenes;
pub mod threads;

pub use report::{Calls, Report, Scene};

use crate::lab::Lab;
use crate::statistics::median;
use scenes::{REFINED, SCENES, scene};
use siltflow_case::Document;
use siltflow_engine::{Error, Hardware, Simulation};
use std::collections::BTreeMap;
use std::time::Instant;
use sysinfo::{CpuRefreshKind, RefreshKind, System};

/// Read and written per cell and step in f32. Shares of the limit use it for f16 too.
const BYTES_PER_UPDATE: f64 = 152.0;
/// Far beyond any cache.
const PROBE_BYTES: usize = 320 << 20;
const WARM_UP_STEPS: u64 = 10;

/// The stages that stay on the host when a GPU has the fluid.
const HOST_STAGES: [&str; 3] = ["dem", "scene", "submit"];

pub struct Settings {
    /// Any of `SCENES`, or `dry`; all of `SCENES` if empty.
    pub scenes: Vec<String>,
    /// Multiplies cells and spheres.
    pub scale: f64,
    pub repeats: usize,
    /// The least time of one repeat.
    pub seconds: f64,
}

enum Probe {
    Cpu(siltflow_fluid_cpu::Bandwidth),
    Gpu(Vec<siltflow_fluid_gpu::Bandwidth>),
}

impl Probe {
    fn new(hardware: &Hardware) -> Result<Self, Error> {
        let each = hardware
            .gpus
            .iter()
            .map(|gpu| siltflow_fluid_gpu::Bandwidth::new(gpu, PROBE_BYTES as u64));
        Ok(if hardware.gpus.is_empty() {
            Self::Cpu(siltflow_fluid_cpu::Bandwidth::new(PROBE_BYTES)?)
        } else {
            Self::Gpu(each.collect::<Result<_, _>>()?)
        })
    }

    /// In bytes per second, over a tenth of a second or more.
    fn measure(&mut self) -> Result<f64, Error> {
        let mut once = |passes: usize| match self {
            Self::Cpu(probe) => Ok(probe.measure(passes)),
            Self::Gpu(probes) => probes.iter_mut().map(|probe| probe.measure(passes)).sum(),
        };
        let rough = once(1)?;
        Ok(once((0.05 * rough / PROBE_BYTES as f64).ceil() as usize)?)
    }
}

/// Seconds per step, and per stage, over at least `seconds`.
fn time_steps(
    simulation: &mut Simulation,
    seconds: f64,
) -> Result<(f64, BTreeMap<&'static str, f64>), Error> {
    simulation.take_timings()?;
    let (first, clock) = (simulation.steps(), Instant::now());
    // In-place streaming alternates between two kinds of step, on the coarsest level too.
    while simulation.steps() == first || clock.elapsed().as_secs_f64() < seconds {
        (0..1 << simulation.level_count().max(1)).try_for_each(|_| simulation.step())?;
    }
    let (timings, steps) = (simulation.take_timings()?, (simulation.steps() - first) as f64);
    Ok((
        clock.elapsed().as_secs_f64() / steps,
        timings.stages().iter().map(|(stage, time)| (*stage, time.as_secs_f64() / steps)).collect(),
    ))
}

/// All that has been asked of the GPUs so far.
fn calls(hardware: &Hardware) -> [u64; 4] {
    hardware.gpus.iter().map(|gpu| gpu.counters()).fold([0; 4], |[a, b, c, d], own| {
        [a + own.submissions, b + own.command_buffers, c + own.waits, d + own.dispatches]
    })
}

/// Means over at least `seconds`, with the audits and the levels' moves that fall into them.
fn count_calls(simulation: &mut Simulation, seconds: f64) -> Result<Calls, Error> {
    let (first, before, clock) = (simulation.steps(), calls(&simulation.hardware), Instant::now());
    let mut steps = 0;
    while !simulation.hardware.gpus.is_empty()
        && (steps == 0 || clock.elapsed().as_secs_f64() < seconds)
    {
        (0..1 << simulation.level_count().max(1)).try_for_each(|_| simulation.step())?;
        steps = simulation.steps() - first;
    }
    let after = calls(&simulation.hardware);
    let [submissions, command_buffers, waits, dispatches] =
        std::array::from_fn(|kind| (after[kind] - before[kind]) as f64 / steps.max(1) as f64);
    Ok(Calls { submissions, command_buffers, waits, dispatches })
}

fn host_seconds(stages: &BTreeMap<&'static str, f64>) -> f64 {
    HOST_STAGES.iter().filter_map(|stage| stages.get(stage)).sum()
}

fn system(hardware: &Hardware) -> String {
    let cpus = RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing());
    let system = System::new_with_specifics(cpus);
    let cpu = system.as_ref().ok().and_then(|system| system.cpus().first());
    let cpu = cpu.map_or("an unknown processor", |cpu| cpu.brand().trim());
    let host = format!("{} on {cpu}, {} threads", std::env::consts::OS, hardware.threads());
    hardware.gpus.iter().fold(host, |text, gpu| format!("{text}; {}", gpu.adapter.identity()))
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, 0.0], |[low, high], value| [low.min(value), high.max(value)])
}

fn warmed_up(lab: &Lab, document: &Document) -> Result<Simulation, Error> {
    let mut simulation = Simulation::new(lab.plan(document)?, lab.hardware)?;
    (0..WARM_UP_STEPS).try_for_each(|_| simulation.step())?;
    Ok(simulation)
}

/// `profiled` is the same hardware with timestamps on, which cost a wait and so get their own run.
pub fn run(lab: &Lab, profiled: Option<&Hardware>, settings: &Settings) -> Result<Report, Error> {
    let names = if settings.scenes.is_empty() {
        SCENES.map(String::from).to_vec()
    } else {
        settings.scenes.clone()
    };
    let documents =
        names.iter().map(|name| scene(lab, name, settings.scale)).collect::<Result<Vec<_>, _>>()?;
    lab.hardware.install(|| {
        let (mut probe, mut bandwidths, mut scenes) =
            (Probe::new(lab.hardware)?, Vec::new(), Vec::<Scene>::new());
        for (name, document) in names.into_iter().zip(documents) {
            (lab.say)(&format!("timing {name}"));
            let mut simulation = match warmed_up(lab, &document) {
                // It takes 4.4 GB.
                Err(error) if name == "bounce" && settings.scenes.is_empty() => {
                    (lab.say)(&format!("skipping it: {error}"));
                    continue;
                }
                other => other?,
            };
            let (mut repeats, mut before) = (Vec::new(), probe.measure()?);
            for _ in 0..settings.repeats {
                let (seconds, stages) = time_steps(&mut simulation, settings.seconds)?;
                let after = probe.measure()?;
                repeats.push((
                    seconds,
                    0.5 * (std::mem::replace(&mut before, after) + after),
                    stages,
                ));
                bandwidths.push(after);
            }
            // The first step after a timing has no remap to submit.
            simulation.step()?;
            let calls = count_calls(&mut simulation, settings.seconds)?;
            simulation.check_health()?;
            let (grid, seconds) =
                (simulation.grid(), median(repeats.iter().map(|repeat| repeat.0)));
            let (cells, bytes) = (
                simulation.updates() as f64 / simulation.steps() as f64,
                simulation.grid_bytes() as f64,
            );
            let twin = scenes.iter().find(|scene| name.strip_suffix(REFINED) == Some(&scene.name));
            let bytes_per_cell = bytes / grid.cell_count().max(1) as f64;
            let shares = repeats
                .iter()
                .map(|(seconds, bandwidth, _)| cells * BYTES_PER_UPDATE / seconds / bandwidth);
            let host = median(repeats.iter().map(|repeat| host_seconds(&repeat.2)));
            let mut scene = Scene {
                gains: twin.map(|twin| {
                    [
                        twin.milliseconds_per_step / (1e3 * seconds),
                        twin.bytes_per_cell / bytes_per_cell,
                    ]
                }),
                share_range: range(shares.clone()),
                host_milliseconds: 1e3 * host,
                host_microseconds: 1e6 * host,
                calls,
                host_limit_mlups: cells / host / 1e6,
                name,
                cells: grid.size.into(),
                particles: simulation.particles().len(),
                milliseconds_per_step: 1e3 * seconds,
                mlups: cells / seconds / 1e6,
                share_of_limit: median(shares),
                bytes_per_cell,
                stages: repeats[0]
                    .2
                    .keys()
                    .map(|stage| {
                        (
                            *stage,
                            1e3 * median(
                                repeats
                                    .iter()
                                    .map(|repeat| repeat.2.get(stage).copied().unwrap_or(0.0)),
                            ),
                        )
                    })
                    .collect(),
            };
            drop(simulation);
            if let Some(hardware) = profiled {
                let stages = time_steps(
                    &mut warmed_up(&Lab { hardware, ..*lab }, &document)?,
                    settings.seconds,
                )?
                .1;
                scene.stages =
                    stages.into_iter().map(|(stage, seconds)| (stage, 1e3 * seconds)).collect();
            }
            scenes.push(scene);
        }
        let bandwidth_range = range(bandwidths.iter().map(|bandwidth| bandwidth / 1e9));
        let bandwidth = median(bandwidths);
        let (backend, hardware) = (lab.hardware.backend(), lab.hardware.description());
        Ok(Report {
            version: env!("CARGO_PKG_VERSION"),
            backend,
            hardware,
            system: system(lab.hardware),
            bandwidth: bandwidth / 1e9,
            bandwidth_range,
            limit_mlups: bandwidth / BYTES_PER_UPDATE / 1e6,
            scenes,
        })
    })
}
