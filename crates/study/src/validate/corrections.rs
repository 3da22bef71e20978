//! Judges the global corrections themselves. The sums that they keep would pass whatever leaked.

use super::Criterion::Below;
use super::Trial;
use crate::lab::run;
use serde_json::Value;
use siltflow_engine::{Error, LARGE_MOMENTUM_CORRECTION, Simulation};
use std::f64::consts::{PI, SQRT_2};

/// Cells across a sphere, on two grids with the same τ.
const GRIDS: [f64; 2] = [8.0, 14.0];

/// What the corrections of mass and momentum have added, per link and step, in lattice units.
fn rates(simulation: &mut Simulation) -> Result<[f64; 2], Error> {
    let (monitor, units) = (simulation.monitor()?, simulation.plan.units);
    // Each lattice line through a sphere has two. Three directions lie along the grid, and six across it.
    let on_sphere = |radius: f64| 2.0 * (3.0 + 6.0 * SQRT_2) * PI * (radius / units.length).powi(2);
    let links: f64 = simulation.particles().iter().map(|sphere| on_sphere(sphere.radius)).sum();
    let mass = monitor.mass_correction.abs() * simulation.grid().cell_count() as f64;
    let momentum = monitor.momentum_correction.length() / (units.mass() * units.velocity());
    Ok([mass, momentum].map(|added| added / links / simulation.steps() as f64))
}

/// Runs a settling suspension of spheres of 1 mm on both grids. The rates must fall as the grid is refined,
/// and the momentum's correction must stay too small to draw a run's warning.
pub fn judge(trial: &mut Trial, label: &str, changes: &Value) -> Result<(), Error> {
    let (lab, end) = (trial.lab, trial.pick([0.1, 0.4, 1.0]));
    let found = lab.each(&GRIDS, |&cells| {
        let mut changes = changes.clone();
        changes["numerics"] =
            serde_json::json!({"cells_per_diameter": cells, "time_step": 0.005 / (cells * cells)});
        changes["time"] = serde_json::json!({"end": end});
        let mut simulation = lab.start("hindered_settling", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        Ok((rates(&mut simulation)?, simulation.momentum_correction_share()))
    })?;
    let [coarse, fine] = GRIDS;
    for (part, name) in ["mass", "momentum"].into_iter().enumerate() {
        let quantity =
            format!("{label}: {name} added per link and step, D {fine} against {coarse}");
        trial.check(quantity, found[1].0[part], found[0].0[part], Below);
    }
    let quantity = format!("{label}: momentum added at D {coarse}, over the drive's impulse");
    trial.check(quantity, found[0].1, LARGE_MOMENTUM_CORRECTION, Below);
    Ok(())
}
