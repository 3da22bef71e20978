//! Flows that need an eddy viscosity.

use super::Criterion::{Above, Relative};
use super::{Case, Level, Trial};
use crate::lab::run;
use crate::statistics::{interpolate, largest, mean};
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const SPHERE: Case = Case {
    number: 43,
    name: "fixed-sphere",
    title: "A fixed sphere in a fast stream",
    source: "Johnson and Patel (1999); the standard drag curve",
    run: |trial| drag(trial).and_then(|()| laminar(trial)),
};

pub const CHANNEL: Case = Case {
    number: 44,
    name: "turbulent-channel",
    title: "A turbulent channel",
    source: "Moser, Kim and Mansour (1999)",
    run: channel,
};

fn drag(trial: &mut Trial) -> Result<(), Error> {
    // The Reynolds number, C_D and its tolerance, the cells across the sphere, and the end in D/U.
    const RUNS: [[f64; 5]; 4] = [
        [100.0, 1.09, 0.04, 16.0, 20.0],
        [200.0, 0.78, 0.04, 20.0, 30.0],
        [300.0, 0.656, 0.04, 24.0, 40.0],
        [1000.0, 0.47, 0.15, 32.0, 45.0],
    ];
    // The stream passes the sphere this much faster than it enters.
    let blockage = 1.0 / (1.0 - 0.25 * PI / 144.0);
    let ((count, finer), mut plot) =
        (trial.pick([(1, 1.0), (4, 1.0), (4, 1.5)]), Plot::new("The drag in time", "t U/D", "C_D"));
    for (number, [reynolds, expected, tolerance, cells, end]) in
        RUNS.into_iter().take(count).enumerate()
    {
        let cells = 2.0 * (0.5 * cells * finer).round();
        let changes = json!({"fluid.kinematic_viscosity": 1.0 / reynolds, "numerics.cells_per_diameter": cells, "time.end": end});
        let (mut simulation, mut history) =
            (trial.lab.start("fixed_sphere", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            let force = simulation.particles()[0].fluid.force.z;
            history.push([simulation.time(), 8.0 / PI * force / (blockage * blockage)]);
            Ok(true)
        })?;
        let measured =
            mean(history.iter().filter(|[time, _]| *time > 0.5 * end).map(|point| point[1]));
        trial.check(
            format!("C_D at Re {reynolds}, D = {cells}"),
            measured,
            expected,
            Relative(tolerance),
        );
        plot.line(
            &format!("Re {reynolds}"),
            number,
            history.into_iter().filter(|[time, _]| *time > 2.0).step_by(20),
        );
    }
    trial.plot(plot);
    trial.note("The box is 12 × 12 × 24 D, on four levels. C_D is the mean over a run's second half, for the speed of the stream beside the sphere, which is 0.5% above the inflow's.");
    Ok(())
}

fn laminar(trial: &mut Trial) -> Result<(), Error> {
    let cells = trial.pick([8, 10, 20]);
    let sphere = json!({"numerics.cells_per_diameter": cells, "numerics.lattice_velocity": 0.04});
    for (name, quantity, changes) in [
        ("couette", "Couette flow's speed", json!({})),
        ("poiseuille", "Poiseuille flow's speed", json!({})),
        ("settling", "a sphere's top settling speed", sphere),
    ] {
        let speeds = trial.lab.each(&["none", "auto"], |model| {
            let mut changes = changes.clone();
            changes["fluid.eddy_viscosity"] = json!(model);
            let (mut simulation, mut speeds) = (trial.lab.start(name, &changes)?, Vec::new());
            run(&mut simulation, |simulation| {
                speeds.extend(simulation.particles().iter().map(|own| own.velocity.length()));
                Ok(true)
            })?;
            Ok(if speeds.is_empty() { simulation.monitor()?.max_speed } else { largest(speeds) })
        })?;
        trial.check(
            format!("{quantity}, with over without"),
            speeds[1] / speeds[0],
            1.0,
            Relative(0.01),
        );
    }
    Ok(())
}

fn channel(trial: &mut Trial) -> Result<(), Error> {
    const PROFILE: [[f64; 2]; 5] =
        [[10.4, 8.77], [30.0, 13.87], [58.5, 15.71], [102.0, 17.20], [178.0, 18.30]];
    const VISCOSITY: f64 = 2.0 / 5600.0;
    // With h and U_b as the units.
    let (cells, start, end) =
        trial.pick([(20.0, 40.0, 80.0), (40.0, 60.0, 180.0), (64.0, 100.0, 500.0)]);
    let changes = json!({
        "domain.size": [4, 2, 2], "particles": null, "fluid.kinematic_viscosity": VISCOSITY, "fluid.bulk_velocity": [1, 0, 0],
        "numerics": {"cell_size": 1.0 / cells, "reference_velocity": 1, "lattice_velocity": 0.1},
        "time.end": end, "output.profiles.0.start": start,
    });
    let (mut simulation, mut drives) =
        (trial.lab.start("turbulent_channel", &changes)?, Vec::new());
    run(&mut simulation, |simulation| {
        if simulation.time() > start && simulation.steps().is_multiple_of(37) {
            drives.extend(simulation.monitor()?.drive.map(|drive| drive.x));
            if drives.len().is_multiple_of(5) {
                simulation.sample(&[])?;
            }
        }
        Ok(true)
    })?;
    let (friction, layers) = (mean(drives).sqrt(), &simulation.profiles()[0]);
    let (reynolds, halves) = (friction / VISCOSITY, layers.iter().zip(layers.iter().rev()));
    let lower = halves.take(layers.len() / 2).zip(0..).map(|((low, high), layer): (_, u32)| {
        let speed = 0.5 * (low.fluid.read()[0].x + high.fluid.read()[0].x);
        let shear = 0.5 * (high.reynolds_stress().across.y - low.reynolds_stress().across.y);
        [
            (f64::from(layer) + 0.5) / cells * reynolds,
            speed / friction,
            shear / (friction * friction),
        ]
    });
    let lower: Vec<[f64; 3]> = lower.collect();
    let speeds = || lower.iter().map(|own| [own[0], own[1]]);
    if trial.level == Level::Quick {
        let laminar = (3.0 / VISCOSITY).sqrt();
        trial.check(
            "it stays turbulent: Re_τ over a laminar flow's",
            reynolds / laminar,
            1.5,
            Above,
        );
    } else {
        trial.check("Re_τ", reynolds, 178.0, Relative(0.07));
        for [height, expected] in PROFILE {
            // The last value is that in the middle.
            let middle = lower[lower.len() - 1][1];
            let measured = if height == 178.0 { middle } else { interpolate(speeds(), height) };
            trial.check(format!("U⁺ at y⁺ = {height}"), measured, expected, Relative(0.07));
        }
    }
    let mut plot = Plot::new("The mean velocity", "y⁺", "U⁺");
    plot.line("measured", 0, speeds());
    plot.markers("Moser et al.", 0, PROFILE);
    trial.plot(plot);
    let peak = largest(lower.iter().map(|own| own[2]));
    trial.note(format!("h = {cells} cells, in a box of 4 × 2 × 2 h. Means are from {start} to {end} h/U_b, over both halves. The Reynolds shear stress peaks at {peak:.2} u_τ²."));
    Ok(())
}
