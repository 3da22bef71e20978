//! Flows in pipes and drums, and past a cylinder.

use super::Criterion::{Above, Absolute, Relative};
use super::{Case, Trial};
use crate::lab::run;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const PIPE_AND_DRUM: Case = Case {
    number: 25,
    name: "pipe-drum",
    title: "Pipe and drum",
    source: "Hagen–Poiseuille and Taylor–Couette flow, and an independent Stokes solver for the sphere",
    run: |trial| pipe(trial).and_then(|()| drum(trial)).and_then(|()| sphere_in_a_pipe(trial)),
};

pub const CYLINDER: Case = Case {
    number: 26,
    name: "cylinder",
    title: "A cylinder in a channel at Re 20",
    source: "Schäfer and Turek (1996), case 2D-1",
    run: cylinder,
};

/// Of the built-in pipe.
const VISCOSITY: f64 = 1.0 / 6.0;
const DRIVE: f64 = 1e-6;

/// Runs the built-in pipe, with changes, until it is steady.
fn steady(trial: &Trial, changes: &Value) -> Result<Simulation, Error> {
    let mut simulation = trial.lab.start("pipe", changes)?;
    run(&mut simulation, |simulation| Ok(!simulation.is_steady()))?;
    Ok(simulation)
}

/// The changes for a pipe of this size, whose axis is returned too.
fn pipe_of(diameter: f64, length: f64) -> (Value, [f64; 2]) {
    let axis = [0.5 * diameter + 1.1, 0.5 * diameter + 0.8];
    let cylinder =
        json!({"position": [axis[0], axis[1], 0], "axis": [0, 0, 1], "diameter": diameter});
    (
        json!({"domain.size": [diameter.ceil() + 2.0, diameter.ceil() + 2.0, length], "walls.0.cylinder": cylinder}),
        axis,
    )
}

fn pipe(trial: &mut Trial) -> Result<(), Error> {
    let mut errors = Vec::new();
    for diameter in [10.0, 20.0, 40.0, 80.0] {
        let (mut changes, axis) = pipe_of(diameter, 4.0);
        // At τ = 2, rounding in f32 stays well below the error of the finest grid.
        (changes["fluid.kinematic_viscosity"], changes["fluid.acceleration.2"]) =
            (json!(3.0 * VISCOSITY), json!(3.0 * DRIVE));
        let mut simulation = steady(trial, &changes)?;
        let flow = simulation.fields(simulation.grid())?;
        let (width, [mut flux, mut off, mut whole]) = (flow.region.size.x as usize, [0.0; 3]);
        for index in (0..width * width).filter(|&index| flow.solid[index] == 0) {
            let radius = ((index % width) as f64 + 0.5 - axis[0])
                .hypot((index / width) as f64 + 0.5 - axis[1]);
            let (found, exact) = (
                f64::from(flow.velocity[index][2]),
                DRIVE * (0.25 * diameter * diameter - radius * radius) / (4.0 * VISCOSITY),
            );
            (flux, off, whole) =
                (flux + found, off + (found - exact).powi(2), whole + exact * exact);
        }
        errors.push([diameter, (off / whole).sqrt()]);
        if diameter == 20.0 {
            trial.check(
                "pipe of 20 cells: flow rate",
                flux / DRIVE,
                PI * diameter.powi(4) / (128.0 * VISCOSITY),
                Relative(0.005),
            );
            trial.check(
                "pipe of 20 cells: rms error of the profile",
                errors[1][1],
                0.0,
                Absolute(0.005),
            );
        }
    }
    trial.check(
        "pipe: order from 10 to 80 cells",
        (errors[0][1] / errors[3][1]).log2() / 3.0,
        1.8,
        Above,
    );
    let mut plot = Plot::new(
        "Error of the profile in a pipe",
        "log₂ of the cells across",
        "log₂ of the rms error",
    );
    plot.markers("simulation", 0, errors.iter().map(|point| point.map(f64::log2)));
    trial.plot(plot);
    Ok(())
}

fn drum(trial: &mut Trial) -> Result<(), Error> {
    let outer = trial.pick([24.0, 40.0, 80.0]);
    let (inner, spins) = (0.5 * outer, [0.01 / outer, -0.005 / outer]);
    let wall = |radius: f64, side: &str, spin: f64| json!({"cylinder": {"position": [outer, outer, 0], "axis": [0, 0, 1], "diameter": 2.0 * radius}, "fluid": side, "angular_velocity": [0, 0, spin]});
    let walls = [wall(inner, "outside", spins[0]), wall(outer, "inside", spins[1])];
    let changes = json!({"domain.size": [2.0 * outer, 2.0 * outer, 4], "walls": walls, "fluid.acceleration": null});
    let torques: Vec<f64> =
        steady(trial, &changes)?.wall_loads().iter().map(|load| load.torque.z / 4.0).collect();
    let exact = 4.0 * PI * VISCOSITY * (spins[0] - spins[1]) * (inner * outer).powi(2)
        / (outer * outer - inner * inner);
    trial.check("Taylor–Couette: torque on the inner wall", torques[0], -exact, Relative(0.01));
    trial.check("Taylor–Couette: torque on the outer wall", torques[1], exact, Relative(0.01));
    trial.check(
        "Taylor–Couette: their sum, over one",
        (torques[0] + torques[1]) / exact,
        0.0,
        Absolute(0.001),
    );
    trial.note(format!(
        "The drum's radii are {inner} and {outer} cells, and it touches the box's faces."
    ));
    Ok(())
}

fn sphere_in_a_pipe(trial: &mut Trial) -> Result<(), Error> {
    let diameter = trial.pick([32.0, 50.0, 100.0]);
    for (ratio, drag, speed) in [(0.3, 2.2290, 0.9405), (0.5, 4.9953, 0.8399)] {
        let (mut changes, [x, y]) = pipe_of(diameter, 3.0 * diameter);
        let (drive, radius) = (0.1 * DRIVE, 0.5 * ratio * diameter);
        changes["fluid.acceleration"] = json!([0, 0, drive]);
        changes["time.until_steady"] = json!(2e-3);
        for motion in ["fixed", "free"] {
            changes["particles"] = json!([{"material": "solid", "diameter": 2.0 * radius, "position": [x, y, 1.5 * diameter + 0.3], "motion": motion}]);
            let mut simulation = steady(trial, &changes)?;
            // The undisturbed flow is the one that passes the same volume, far from the sphere.
            let layer = simulation.fields(simulation.grid().within(&(0..1)))?;
            let peak = 8.0 * layer.velocity.iter().map(|u| f64::from(u[2])).sum::<f64>()
                / (PI * diameter * diameter);
            let sphere = simulation.particles()[0];
            if motion == "fixed" {
                let force = sphere.fluid.force.z + 4.0 / 3.0 * PI * radius.powi(3) * drive;
                trial.check(
                    format!("fixed sphere, ratio {ratio}: F/(6πμRU₀)"),
                    force / (6.0 * PI * VISCOSITY * radius * peak),
                    drag,
                    Relative(0.02),
                );
            } else {
                trial.check(
                    format!("free sphere, ratio {ratio}: speed/U₀"),
                    sphere.velocity.z / peak,
                    speed,
                    Relative(0.02),
                );
            }
        }
    }
    trial.note(format!(
        "The sphere's pipe is {diameter} cells across, and periodic over three diameters."
    ));
    Ok(())
}

fn cylinder(trial: &mut Trial) -> Result<(), Error> {
    let cell = 0.1 / trial.pick([30.0, 40.0, 80.0]);
    // The pressure on the surface is extrapolated from three points before it, each 1.5 cells further out.
    let probe = |index: u32| {
        let out = 0.05 + 1.5 * cell * f64::from(index % 3 + 1);
        json!({"position": [if index < 3 { 0.2 - out } else { 0.2 + out }, 0.2]})
    };
    let changes =
        json!({"numerics.cell_size": cell, "output.probes": (0..6).map(probe).collect::<Value>()});
    let mut simulation = trial.lab.start("cylinder_flow", &changes)?;
    let (steps, mut force, mut difference, mut count) =
        (simulation.plan.steps, DVec3::ZERO, 0.0, 0.0);
    // Means over the last quarter, since sound goes to and fro between the inflow and the pressure face.
    run(&mut simulation, |simulation| {
        if 4 * simulation.steps() > 3 * steps && simulation.steps().is_multiple_of(11) {
            let pressures =
                simulation.probes()?.into_iter().flatten().map(|sample| sample.pressure);
            difference += pressures
                .zip([3.0, -3.0, 1.0, -3.0, 3.0, -1.0])
                .map(|(pressure, weight)| pressure * weight)
                .sum::<f64>();
            (force, count) = (force + simulation.wall_loads()[0].force, count + 1.0);
        }
        Ok(true)
    })?;
    let coefficients = force / count / (0.5 * 0.2 * 0.2 * 0.1);
    trial.check("drag coefficient", coefficients.x, 5.5795, Relative(0.01));
    trial.check("pressure difference, Pa", difference / count, 0.11752, Relative(0.02));
    trial.check("lift coefficient", coefficients.y, 0.0106, Relative(0.15));
    trial.note(format!("The cylinder is {} cells across.", (0.1 / cell).round()));
    Ok(())
}
