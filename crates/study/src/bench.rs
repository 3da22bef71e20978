//! Fixed scenes, timed against the memory bandwidth of the same device at the same moment.

mod scenes;
pub mod threads;

use crate::lab::Lab;
use crate::statistics::median;
use scenes::{REFINED, SCENES, scene};
use serde::Serialize;
use siltflow_case::Document;
use siltflow_engine::{Error, Hardware, Simulation};
use std::collections::BTreeMap;
use std::time::Instant;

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

#[derive(Serialize)]
pub struct Report {
    pub version: &'static str,
    pub backend: &'static str,
    pub hardware: String,
    /// The median over all repeats, in GB/s.
    pub bandwidth: f64,
    /// The lowest and the highest.
    pub bandwidth_range: [f64; 2],
    pub limit_mlups: f64,
    pub scenes: Vec<Scene>,
}

/// Medians over the repeats.
#[derive(Serialize)]
pub struct Scene {
    pub name: String,
    pub cells: [i32; 3],
    pub particles: usize,
    pub milliseconds_per_step: f64,
    pub mlups: f64,
    /// Each repeat is compared with the bandwidth just before and after it.
    pub share_of_limit: f64,
    /// The lowest and the highest.
    pub share_range: [f64; 2],
    /// All work per step that stays on the host, and the speed at which it takes a whole step.
    pub host_milliseconds: f64,
    pub host_limit_mlups: f64,
    pub bytes_per_cell: f64,
    /// For a refined scene whose uniform twin was timed before it: by how much it divides the time per step, and the memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gains: Option<[f64; 2]>,
    /// Milliseconds per step. On a GPU, `dem` overlaps `stream_collide`.
    pub stages: BTreeMap<&'static str, f64>,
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

fn host_seconds(stages: &BTreeMap<&'static str, f64>) -> f64 {
    HOST_STAGES.iter().filter_map(|stage| stages.get(stage)).sum()
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, 0.0], |[low, high], value| [low.min(value), high.max(value)])
}

fn warmed_up(lab: &Lab, document: &Document) -> Result<Simulation, Error> {
    let mut simulation = lab.simulate(document)?;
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
            bandwidth: bandwidth / 1e9,
            bandwidth_range,
            limit_mlups: bandwidth / BYTES_PER_UPDATE / 1e6,
            scenes,
        })
    })
}

impl Report {
    pub fn table(&self) -> String {
        const STAGES: [&str; 11] = [
            "stream_collide",
            "links",
            "walls",
            "gaps",
            "faces",
            "remap",
            "refill",
            "interface",
            "dem",
            "scene",
            "submit",
        ];
        let mut text = format!(
            "siltflow {}, {} back end ({})\nin-place bandwidth {:.1} GB/s ({:.1} to {:.1}), so the limit is {:.0} MLUPS at 152 bytes a cell\n\n",
            self.version,
            self.backend,
            self.hardware,
            self.bandwidth,
            self.bandwidth_range[0],
            self.bandwidth_range[1],
            self.limit_mlups
        );
        text += &format!(
            "{:<17}{:>10}{:>9}{:>8}{:>10}{:>8}{:>9} ={}{:>10}{:>12}{:>13}\n",
            "scene",
            "cells",
            "spheres",
            "MLUPS",
            "of limit",
            "B/cell",
            "ms/step",
            STAGES.map(|stage| format!(" {stage:>7}")).concat(),
            "host ms",
            "host MLUPS",
            "share range"
        );
        for scene in &self.scenes {
            let Scene { name, particles, mlups, bytes_per_cell, milliseconds_per_step, .. } = scene;
            let (cells, share) =
                (scene.cells.map(i64::from).iter().product::<i64>(), 100.0 * scene.share_of_limit);
            text += &format!(
                "{name:<17}{cells:>10}{particles:>9}{mlups:>8.1}{share:>9.0}%{bytes_per_cell:>8.1}{milliseconds_per_step:>9.2}  "
            );
            for stage in STAGES {
                text += &format!(
                    " {:>1$}",
                    scene.stages.get(stage).map_or("-".into(), |time| format!("{time:.2}")),
                    stage.len().max(7)
                );
            }
            let [low, high] = scene.share_range.map(|share| 100.0 * share);
            let (host, limit) = (scene.host_milliseconds, scene.host_limit_mlups);
            text += &format!("{host:>10.2}{limit:>12.0}{:>13}\n", format!("{low:.0}-{high:.0}%"));
        }
        for scene in &self.scenes {
            if let Some([time, memory]) = scene.gains {
                text += &format!(
                    "\n{} takes 1/{time:.1} of the uniform grid's time per step, and 1/{memory:.1} of its memory\n",
                    scene.name
                );
            }
        }
        text
    }
}
