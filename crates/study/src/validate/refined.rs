//! Refinement against the uniform grid of its finest cells: with a wall that crosses the levels, and with boxes that join.

use super::Criterion::{Absolute, Below, Relative};
use super::{Case, Trial};
use crate::lab::{run, run_to};
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;
use std::time::Instant;

pub const LEVELS: Case = Case {
    number: 45,
    name: "refined",
    title: "Refinement with walls and with several boxes",
    source: "the uniform grid",
    run: |trial| in_a_tube(trial).and_then(|()| collision(trial)),
};

/// In cells and steps.
fn start(
    trial: &Trial,
    levels: usize,
    viscosity: f64,
    mut changes: Value,
) -> Result<Simulation, Error> {
    changes["fluid"] = json!({"density": 1, "kinematic_viscosity": viscosity});
    changes["numerics"] = json!({"cell_size": 1, "time_step": 1, "refinement": {"levels": levels}});
    trial.lab.start("lubrication_pair", &changes)
}

/// At Re 5, with a gap of one diameter to the wall.
fn in_a_tube(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, length, steps) =
        trial.pick([(8.0, 16.0, 2000), (10.0, 60.0, 4000), (20.0, 60.0, 8000)]);
    let (side, height) = (10.0 * diameter + 4.0, length * diameter);
    let middle = DVec3::new(0.5 * side, 0.5 * side, height - 5.0 * diameter);
    let position = middle + 3.5 * diameter * DVec3::new(0.8, 0.6, 0.0);
    let changes = json!({
        "domain": {"size": [side, side, height]}, "gravity": [0, 0, -2e-3 / diameter], "materials.solid.density": 2,
        "walls": [{"cylinder": {"position": middle.to_array(), "axis": [0, 0, 1], "diameter": 10.0 * diameter}, "fluid": "inside"}],
        "particles": [{"material": "solid", "diameter": diameter, "position": position.to_array()}], "time.steps": steps,
    });
    let mut plot = Plot::new("A sphere in a tube", "steps", "speed, cells per step");
    let mut fall = |levels: usize| {
        let (mut simulation, mut path) =
            (start(trial, levels, 0.004 * diameter, changes.clone())?, Vec::new());
        let clock = Instant::now();
        run(&mut simulation, |simulation| {
            path.push(DVec3::new(
                0.0,
                simulation.wall_loads()[0].force.z,
                -simulation.particles()[0].velocity.z,
            ));
            Ok(true)
        })?;
        let points = path.iter().enumerate().step_by(20).map(|(step, own)| [step as f64, own.z]);
        plot.line(&format!("{levels} levels"), levels / 2, points);
        let last = &path[3 * path.len() / 4..];
        Ok::<_, Error>(
            (last.iter().sum::<DVec3>() / last.len() as f64).with_x(clock.elapsed().as_secs_f64()),
        )
    };
    let [refined, uniform] = [fall(3)?, fall(1)?];
    trial.check("in a tube: speed", refined.z, uniform.z, Relative(0.01));
    trial.note(format!(
        "Not judged: the wall's load differs by {:.1}% of the sphere's weight. That load swings with the sound in the closed tube, whose layer on the wall is one of the coarsest cells thick.",
        100.0 * (refined.y - uniform.y).abs() / (2e-3 * std::f64::consts::FRAC_PI_6 * diameter * diameter)
    ));
    trial.note(format!(
        "The tube is 10 by {length} diameters of {diameter} cells. Means are over the last quarter of {steps} steps. Three levels took 1/{:.1} of the time.",
        uniform.x / refined.x
    ));
    trial.plot(plot);
    Ok(())
}

/// Two heavy spheres are thrown at each other, off centre, at Re 25.
fn collision(trial: &mut Trial) -> Result<(), Error> {
    const SPEED: f64 = 0.05;
    let (diameter, apart) = trial.pick([(8.0, 16.0), (10.0, 40.0), (20.0, 40.0)]);
    let size = diameter * DVec3::new(6.4, 6.4, apart + 12.0);
    let size = 4.0 * (size / 4.0).round();
    let sphere = |side: f64| {
        let position = 0.5 * size + 0.2 + side * diameter * DVec3::new(0.15, 0.0, 0.5 * apart);
        json!({"material": "solid", "diameter": diameter, "position": position.to_array(), "velocity": [0, 0, -side * SPEED]})
    };
    let changes = json!({
        "domain": {"size": size.to_array()}, "materials.solid": {"density": 80, "restitution": 0.9},
        "particles": [sphere(1.0), sphere(-1.0)], "time.steps": 1,
    });
    // The velocities are taken this many steps before and after the first sphere turns back.
    let (margin, patience) = (20 * diameter as usize, (2.0 * apart * diameter / SPEED) as u64);
    let throw = |levels: usize| {
        let mut simulation = start(trial, levels, 0.002 * diameter, changes.clone())?;
        let (mut path, mut boxes, mut impact) = (Vec::new(), Vec::new(), None);
        run_to(&mut simulation, patience, |simulation| {
            let velocity = simulation.particles()[0].velocity;
            impact = impact.or((velocity.z > 0.0).then_some(path.len()));
            path.push(velocity);
            boxes.push(simulation.level_boxes(0).len());
            Ok(impact.is_none_or(|impact| path.len() <= impact + margin))
        })?;
        let impact = impact.ok_or_else(|| Error::Failed("the spheres have not met".into()))?;
        Ok::<_, Error>((
            impact as f64,
            [path[impact - margin], path[path.len() - 1]],
            [boxes[0], boxes[impact]],
        ))
    };
    let [(time, [before, after], boxes), uniform] = [throw(3)?, throw(1)?];
    let name = |what: &str| format!("{apart} diameters apart: {what}");
    trial.check(
        name("boxes that have joined"),
        boxes[0] as f64 - boxes[1] as f64,
        1.0,
        Absolute(0.5),
    );
    trial.check(name("time of the impact"), time, uniform.0, Relative(0.02));
    trial.check(name("speed before it"), before.length(), uniform.1[0].length(), Relative(0.02));
    trial.check(
        name("error of the velocity after it"),
        after.distance(uniform.1[1]) / uniform.1[1].length(),
        0.02,
        Below,
    );
    Ok(())
}
