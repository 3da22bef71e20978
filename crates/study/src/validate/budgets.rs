//! Where the weight of a suspension goes.

use super::Criterion::{Absolute, Relative};
use super::suspensions::{history, late_mean, solid_volume};
use super::{Case, LUBRICATION_MODELS, Trial, corrections};
use crate::lab::{run, run_to};
use crate::statistics::largest;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;

pub const BUDGETS: Case = Case {
    number: 32,
    name: "budgets",
    title: "Momentum budgets",
    source: "the balance of momentum, and symmetry",
    run: |trial| settled(trial).and_then(|()| budgets(trial)).and_then(|()| mirror(trial)),
};

/// Of the built-in glass beads and their liquid, in kg/m³.
const EXCESS_DENSITY: f64 = 1500.0;
const DENSITY: f64 = 1000.0;

fn settled(trial: &mut Trial) -> Result<(), Error> {
    let mut simulation =
        trial.lab.start("sand_bed", &json!({"time.end": trial.pick([0.25, 0.7, 0.7])}))?;
    let weight = 1650.0 * 9.81 * solid_volume(&simulation);
    let samples = history(&mut simulation, |simulation| {
        Ok(simulation.monitor()?.face_forces.map(|force| -force.z / weight))
    })?;
    let mut plot = Plot::new("Load over the bed's buoyant weight", "time, s", "ratio");
    for (face, name, share) in [(4, "floor", 1.0), (5, "lid", 0.0)] {
        let late = &samples[samples.len() / 2..];
        let found = late_mean(late.iter().map(|(_, forces)| forces[face]));
        trial.check(
            format!("settled bed: load on the {name} over the weight"),
            found,
            share,
            Absolute(0.02),
        );
        plot.line(name, face - 4, samples.iter().map(|(time, forces)| [*time, forces[face]]));
    }
    trial.plot(plot);
    Ok(())
}

/// The momentum along z that the top layer of cells passes on through an outflow, per time.
fn outflow(simulation: &mut Simulation) -> Result<f64, Error> {
    let grid = simulation.grid();
    let layer = simulation.fields(grid.within(&(grid.size.z - 1..grid.size.z)))?;
    let fluxes = layer
        .pressure
        .iter()
        .zip(&layer.velocity)
        .map(|(&p, u)| f64::from(p) + DENSITY * f64::from(u[2]).powi(2));
    Ok(fluxes.sum::<f64>() * simulation.plan.units.length.powi(2))
}

/// The momentum along z that weight and faces do not account for, and how much the global correction
/// has taken out; both over the impulse of the spheres' buoyant weight.
fn remainder(trial: &Trial, name: &str, changes: &Value) -> Result<[f64; 2], Error> {
    let mut simulation = trial.lab.start(name, changes)?;
    let fluid = simulation.plan.fluid.clone().expect("a wet case");
    let (weight, step) =
        (-EXCESS_DENSITY * 9.81 * solid_volume(&simulation), simulation.plan.units.time);
    let (start, mut taken) = (simulation.monitor()?.momentum.z, 0.0);
    run(&mut simulation, |simulation| {
        taken += step * simulation.monitor()?.face_forces.iter().sum::<DVec3>().z;
        if fluid.setup.grid.has_outflow() {
            taken += step * outflow(simulation)?;
        }
        Ok(true)
    })?;
    let (end, impulse) = (simulation.monitor()?, weight * simulation.time());
    let given = if fluid.balanced.z { 0.0 } else { impulse };
    Ok([end.momentum.z - start + taken - given, -end.momentum_correction.z]
        .map(|part| part / impulse))
}

fn budgets(trial: &mut Trial) -> Result<(), Error> {
    let steps = trial.pick([600, 4000, 20000]);
    let suspension = |boundaries: Value| json!({"domain": {"size": [0.003, 0.003, 0.004], "boundaries": boundaries}, "particles.0.pack.volume_fraction": 0.35});
    let bed = json!({"domain.size": [0.003, 0.003, 0.008], "particles.0.pack.region": {"min": [0, 0, 0], "max": [0.003, 0.003, 0.004]}, "domain.boundaries.z.low.inflow.velocity.2": 0.01});
    let boxes = [
        ("closed box", "hindered_settling", suspension(json!({"x": "free_slip"}))),
        (
            "between walls",
            "hindered_settling",
            suspension(json!({"y": "free_slip", "z": "periodic"})),
        ),
        (
            "periodic box",
            "hindered_settling",
            suspension(json!({"x": "periodic", "y": "periodic", "z": "periodic"})),
        ),
        ("open faces", "fluidised_bed", bed),
    ];
    let soft = LUBRICATION_MODELS.map(|model| ("lubrication.model", model));
    let models: Vec<_> = soft
        .into_iter()
        .chain(["inelastic", "gluey"].map(|model| ("contact.model", model)))
        .collect();
    corrections::judge(trial, boxes[1].0, &boxes[1].2)?;
    for (label, name, changes) in boxes {
        let found = trial.lab.each(&models, |&(key, model)| {
            let mut changes = changes.clone();
            (changes[key], changes["time.steps"]) = (model.into(), steps.into());
            remainder(trial, name, &changes)
        })?;
        let points = models
            .iter()
            .zip(&found)
            .map(|((_, model), [left, _])| (model.to_string(), *left, 0.0));
        trial.check_worst(&format!("{label}: momentum unaccounted"), points, Absolute(0.01));
        let corrected = 100.0 * largest(found.iter().map(|[_, corrected]| corrected.abs()));
        trial.note(format!("{label}: the global correction has taken out up to {corrected:.2}%."));
    }
    trial.note(format!("Budgets are over the impulse of the weight, for {steps} steps at 35% by volume, under each lubrication model and each hard contact model."));
    Ok(())
}

/// A sphere near a mirror against the same sphere near its image. `matched` knows where a mirror
/// lies in the grid, and not where a pair does, so it is judged against the exact solution instead.
fn mirror(trial: &mut Trial) -> Result<(), Error> {
    const RADIUS: f64 = 0.005;
    for model in LUBRICATION_MODELS.into_iter().take(3) {
        let mut worst = (1.0f64, "");
        for gap in trial.pick([&[0.0001][..], &[0.0001, 0.0007], &[0.0001, 0.0003, 0.0007]]) {
            let sphere = |middle: f64, side: f64| json!({"material": "solid", "diameter": 2.0 * RADIUS, "position": [0.0152, 0.0147, middle + side * (RADIUS + gap)], "motion": "fixed", "velocity": [0.001, 0, -0.0003 * side], "angular_velocity": [0.2 * side, 0, 0]});
            let load = |mut changes: Value| {
                changes["lubrication.model"] = model.into();
                let mut simulation = trial.lab.start("lubrication_pair", &changes)?;
                run_to(&mut simulation, 200, |_| Ok(true))?;
                let sphere = simulation.particles()[0];
                let load = sphere.fluid + sphere.lubrication;
                Ok::<_, Error>([
                    ("squeezing", load.force.z),
                    ("sliding", load.force.x),
                    ("rolling", load.torque.x),
                ])
            };
            let half = load(
                json!({"domain.size": [0.03, 0.03, 0.025], "domain.boundaries.z": "free_slip", "particles": [sphere(0.0, 1.0)]}),
            )?;
            let whole = load(
                json!({"domain.size": [0.03, 0.03, 0.05], "particles": [sphere(0.025, 1.0), sphere(0.025, -1.0)]}),
            )?;
            for ((mode, found), (_, expected)) in half.into_iter().zip(whole) {
                let ratio = found / expected;
                if (ratio - 1.0).abs() >= (worst.0 - 1.0).abs() || ratio.is_nan() {
                    worst = (ratio, mode);
                }
            }
        }
        trial.check(
            format!("{model}: mirror over image, worst ({})", worst.1),
            worst.0,
            1.0,
            Relative(0.02),
        );
    }
    Ok(())
}
