//! Discs in Stokes flow, far from walls and near one.

use super::Criterion::{Absolute, Relative};
use super::{Case, Trial};
use crate::disc_rig::{DiscRig, Terms};
use crate::lab::run;
use crate::statistics::largest;
use crate::unbounded::VISCOSITY;
use serde_json::{Value, json};
use siltflow_dem::lubrication::matched::Kind;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const STOKES: Case = Case {
    number: 20,
    name: "discs",
    title: "Discs in Stokes flow",
    source: "Sangani and Acrivos (1982), and an independent Stokes solver for the channel",
    run: stokes,
};

pub const NEAR_A_WALL: Case = Case {
    number: 21,
    name: "disc-wall",
    title: "A disc near a wall",
    source: "Jeffrey and Onishi (1981)",
    run: near_a_wall,
};

/// The whole force on a fixed disc in a driven flow, over μ times the superficial speed.
fn driven(
    trial: &Trial,
    size: [f64; 2],
    sides: &str,
    diameter: f64,
    steps: f64,
) -> Result<f64, Error> {
    const DRIVE: f64 = 1e-8;
    let disc: Value = json!({"material": "solid", "diameter": diameter, "position": [0.5 * size[0] + 0.3, 0.5 * size[1]], "motion": "fixed"});
    let changes = json!({
        "domain": {"size": size, "boundaries": {"x": "periodic", "y": sides}}, "fluid.acceleration": [DRIVE, 0],
        "particles": [disc], "time.steps": steps as u64,
    });
    let mut simulation = trial.lab.start("stokes_box", &changes)?;
    run(&mut simulation, |_| Ok(true))?;
    let force = simulation.particles()[0].fluid.force.x + 0.25 * PI * diameter * diameter * DRIVE;
    Ok(force / (VISCOSITY * simulation.monitor()?.mean_velocity.x))
}

fn stokes(trial: &mut Trial) -> Result<(), Error> {
    let side = trial.pick([56.0, 100.0, 240.0]);
    for (fraction, exact) in [(0.1, 24.83), (0.3, 102.90), (0.5, 532.55)] {
        let steps = 8.0 * side * side / (VISCOSITY * exact) + 1000.0;
        let found =
            driven(trial, [side; 2], "periodic", side * (4.0 * fraction / PI).sqrt(), steps)?;
        trial.check(format!("square array at {fraction}: F/(μU)"), found, exact, Relative(0.01));
    }
    for (blockage, exact) in [(0.2, 16.207), (0.5, 88.24)] {
        let found = driven(
            trial,
            [4.0 * side, side],
            "wall",
            blockage * side,
            0.5 * side * side / VISCOSITY,
        )?;
        // The undisturbed peak is 1.5 times the mean.
        trial.check(
            format!("channel at a blockage of {blockage}: F/(μU_max)"),
            found / 1.5,
            exact,
            Relative(0.01),
        );
    }
    trial.note(format!("The array's period and the channel's width are {side} cells."));
    Ok(())
}

fn near_a_wall(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, count) = trial.pick([(16.0, 5), (20.0, 13), (40.0, 13)]);
    let gaps: &[f64] = trial.pick([
        &[0.05, 0.8],
        &[0.05, 0.2, 0.35, 0.6, 0.8, 1.25, 2.0],
        &[0.05, 0.2, 0.35, 0.6, 0.8, 1.25, 2.0],
    ]);
    let rig = DiscRig { kind: Kind::Wall, diameter, gap: 0.0, angle: 0.0, width: 6.0 };
    let mut plot = Plot::new("Resistance of a disc at a wall", "gap, cells", "simulation / theory");
    for model in ["matched", "jeffrey_onishi"] {
        let mut found: Vec<(f64, Terms, Terms)> = Vec::new();
        for &gap in gaps {
            let rig = DiscRig { gap, ..rig };
            let [resolved, added] = rig.measure(trial.lab, model, count, 0)?;
            found.push((gap, resolved + added - rig.box_effect(trial.lab, model)?, rig.theory()));
        }
        for (colour, (term, name)) in
            [(0, "towards it"), (1, "along it"), (4, "torque")].into_iter().enumerate()
        {
            let points = found.iter().map(|(gap, measured, exact)| {
                (format!("gap {gap} cells"), measured[term], exact[term])
            });
            if model == "matched" {
                trial.check_worst(&format!("{model}: {name}"), points, Relative(0.05));
            } else {
                let worst = 100.0
                    * largest(points.map(|(_, measured, exact)| (measured / exact - 1.0).abs()));
                trial.note(format!("Not judged, {model}, {name}: off by up to {worst:.0}%."));
            }
            let ratios =
                found.iter().map(|(gap, measured, exact)| [*gap, measured[term] / exact[term]]);
            let label = format!("{model}, {name}");
            _ = if model == "matched" {
                plot.line(&label, colour, ratios)
            } else {
                plot.markers(&label, colour, ratios)
            };
        }
        let torques = found.iter().map(|(gap, measured, exact)| {
            (format!("gap {gap} cells"), measured[2] / exact[1], 0.0)
        });
        if model == "matched" {
            trial.check_worst("matched: torque of sliding / FR", torques, Absolute(0.05));
        }
    }
    trial.note(format!("D = {diameter}, as means over {count} offsets from the grid, with the box's effect taken out."));
    trial.plot(plot);
    Ok(())
}
