//! Judges the global corrections themselves. The sums that they keep would pass whatever leaked.

use super::Criterion::Below;
use super::Trial;
use crate::lab::run;
use crate::statistics::mean;
use crate::unbounded::offsets;
use glam::DVec3;
use serde_json::{Value, json};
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
    judge_mean(trial, label, |_| vec![changes.clone()])
}

/// The same for one sphere, which keeps its offset from the grid as it falls. Its net leak of mass has either sign
/// by that offset, and can be next to nothing on any grid. So the magnitudes are averaged over offsets.
pub fn judge_one_sphere(trial: &mut Trial) -> Result<(), Error> {
    let offsets = [vec![DVec3::ZERO], offsets(5, 0)].concat();
    judge_mean(trial, "one sphere", |cells| {
        let shifted = |offset: &DVec3| {
            let position = (DVec3::new(0.001, 0.001, 0.0003) + offset * 0.001 / cells).to_array();
            let sphere = json!({"material": "glass", "diameter": 0.001, "position": position});
            json!({"domain.size": [0.002, 0.002, 0.002], "particles": [sphere]})
        };
        offsets.iter().map(shifted).collect()
    })
}

/// `samples` are the changes to the case, for so many cells across a sphere.
fn judge_mean(
    trial: &mut Trial,
    label: &str,
    samples: impl Fn(f64) -> Vec<Value> + Sync,
) -> Result<(), Error> {
    let (lab, end) = (trial.lab, trial.pick([0.1, 0.4, 1.0]));
    let found = lab.each(&GRIDS, |&cells| {
        let measure = |mut changes: Value| {
            changes["numerics"] =
                json!({"cells_per_diameter": cells, "time_step": 0.005 / (cells * cells)});
            changes["time"] = json!({"end": end});
            let mut simulation = lab.start("hindered_settling", &changes)?;
            run(&mut simulation, |_| Ok(true))?;
            let [mass, momentum] = rates(&mut simulation)?;
            Ok([mass, momentum, simulation.momentum_correction_share()])
        };
        let all = samples(cells).into_iter().map(measure).collect::<Result<Vec<_>, Error>>()?;
        Ok([0, 1, 2].map(|part| mean(all.iter().map(|each| each[part]))))
    })?;
    let [coarse, fine] = GRIDS;
    for (part, name) in ["mass", "momentum"].into_iter().enumerate() {
        let quantity =
            format!("{label}: {name} added per link and step, D {fine} against {coarse}");
        trial.check(quantity, found[1][part], found[0][part], Below);
    }
    let quantity = format!("{label}: momentum added at D {coarse}, over the drive's impulse");
    trial.check(quantity, found[0][2], LARGE_MOMENTUM_CORRECTION, Below);
    Ok(())
}
