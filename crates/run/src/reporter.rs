//! The files that sum a run up: at its end, and now and then while it goes.

use siltflow_case::Overview;
use siltflow_engine::{Error, ParticleRecord, Simulation, Traffic};
use siltflow_output::folder::{REPORT, SUMMARY, write_atomically};
use siltflow_output::{Status, Summary, means, profiles, report};
use std::path::Path;
use std::time::Instant;

pub struct Reporter<'a> {
    pub folder: &'a Path,
    pub overview: Overview,
    /// When the loop began.
    pub clock: Instant,
}

impl Reporter<'_> {
    /// Without what only the end of a run shows.
    pub fn summary(&self, simulation: &Simulation, status: Status, loop_seconds: f64) -> Summary {
        let (overview, hardware) = (&self.overview, &simulation.hardware);
        let (traffic, is_fed) = (simulation.traffic(), !simulation.plan.feeds.is_empty());
        Summary {
            status,
            steps: simulation.steps(),
            time: simulation.time(),
            backend: hardware.backend(),
            hardware: hardware.description(),
            ranks: hardware.team.size(),
            imbalance: simulation.balance.imbalance,
            cells: overview.cells,
            cell_size: overview.cell_size,
            time_step: overview.time_step,
            particles: overview.particles,
            mlups: simulation.updates() as f64 / loop_seconds.max(1e-9) / 1e6,
            loop_seconds,
            version: env!("CARGO_PKG_VERSION"),
            warnings: simulation
                .warnings()
                .iter()
                .cloned()
                .chain(simulation.mean_warnings())
                .collect(),
            porosity: overview.porosity,
            steady: simulation.plan.case.time.until_steady.map(|_| simulation.is_steady()),
            permeability: None,
            fed: is_fed.then(|| traffic.fed()),
            waiting: is_fed.then_some(traffic.waiting),
            exited: Traffic::has_exits(&simulation.plan).then_some(traffic.exited),
            means: means::summary(simulation),
            message: None,
        }
    }

    /// On the leader, once the series are on the disk. The summary comes last.
    pub fn write(
        &self,
        simulation: &Simulation,
        summary: &Summary,
        particles: &[ParticleRecord],
    ) -> Result<(), Error> {
        profiles::write(self.folder, simulation)?;
        let page = report::page(self.folder, simulation, &self.overview, summary, particles);
        write_atomically(&self.folder.join(REPORT), page)?;
        let text = serde_json::to_string_pretty(summary).expect("plain data") + "\n";
        write_atomically(&self.folder.join(SUMMARY), text)
    }
}
