//! What `bench` has measured, and its tables.

use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct Report {
    pub version: &'static str,
    pub backend: &'static str,
    pub hardware: String,
    /// The host, and each GPU with its driver.
    pub system: String,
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
    pub host_microseconds: f64,
    pub host_limit_mlups: f64,
    #[serde(flatten)]
    pub calls: Calls,
    pub bytes_per_cell: f64,
    /// For a refined scene whose uniform twin was timed before it: by how much it divides the time per step, and the memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gains: Option<[f64; 2]>,
    /// Milliseconds per step. On a GPU, `dem` overlaps `stream_collide`.
    pub stages: BTreeMap<&'static str, f64>,
}

/// What a step asks of the GPUs' driver. All are 0 on the CPU.
#[derive(Serialize)]
pub struct Calls {
    pub submissions: f64,
    pub command_buffers: f64,
    pub waits: f64,
    pub dispatches: f64,
}

impl Report {
    fn calls_table(&self) -> String {
        let mut text = format!(
            "\n{:<17}{:>12}{:>17}{:>8}{:>12}{:>9}\n",
            "per step", "submissions", "command buffers", "waits", "dispatches", "host µs"
        );
        for Scene { name, calls, host_microseconds, .. } in &self.scenes {
            let Calls { submissions, command_buffers, waits, dispatches } = calls;
            text += &format!(
                "{name:<17}{submissions:>12.2}{command_buffers:>17.2}{waits:>8.2}{dispatches:>12.2}{host_microseconds:>9.0}\n"
            );
        }
        text
    }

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
            "siltflow {}, {} back end ({})\n{}\nin-place bandwidth {:.1} GB/s ({:.1} to {:.1}), so the limit is {:.0} MLUPS at 152 bytes a cell\n\n",
            self.version,
            self.backend,
            self.hardware,
            self.system,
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
        text += &self.calls_table();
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
