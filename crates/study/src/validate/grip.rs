//! Grains that resist rolling, and grains that stick.

use super::Criterion::{Above, Absolute, Relative};
use super::{Case, Trial};
use crate::lab::{run, run_to};
use serde_json::json;
use siltflow_engine::Error;
use std::f64::consts::PI;

pub const GRIP: Case = Case {
    number: 28,
    name: "rolling-cohesion",
    title: "Rolling friction and cohesion",
    source: "rigid-body mechanics",
    run: |trial| rolling(trial).and_then(|()| cohesion(trial)),
};

/// Of the built-in sphere.
const ROLLING_FRICTION: f64 = 0.05;
const DIAMETER: f64 = 0.01;
const MASS: f64 = 2500.0 * PI / 6.0 * DIAMETER * DIAMETER * DIAMETER;

fn rolling(trial: &mut Trial) -> Result<(), Error> {
    let plane = json!({"walls": [{"plane": {"position": [0, 0, 0.01], "normal": [0, 0, 1]}}], "particles.0.position.2": 0.015});
    for (name, changes) in [("the box's floor", json!({})), ("a plane", plane)] {
        let mut simulation = trial.lab.start("rolling", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let exact = 0.7 * 0.2 * 0.2 / (ROLLING_FRICTION * 9.81);
        trial.check(
            format!("distance to stop on {name}, m"),
            simulation.particles()[0].position.x - 0.02,
            exact,
            Relative(0.02),
        );
    }
    for share in [0.9, 1.1] {
        let changes = json!({"gravity.0": 9.81 * share * ROLLING_FRICTION, "particles.0.velocity": null, "particles.0.angular_velocity": null, "time.end": 3});
        let mut simulation = trial.lab.start("rolling", &changes)?;
        run_to(&mut simulation, 10_000, |_| Ok(true))?;
        let settled = simulation.particles()[0].position.x;
        run(&mut simulation, |_| Ok(true))?;
        let (moved, label) = (
            (simulation.particles()[0].position.x - settled) / DIAMETER,
            format!("way from 1 to 3 s on a slope of {share} μ_r, D"),
        );
        if share < 1.0 {
            trial.check(label, moved, 0.0, Absolute(1e-8))
        } else {
            trial.check(label, moved, 1.0, Above)
        }
    }
    Ok(())
}

/// A sphere hangs from a fixed one, under a gravity that grows in small steps until it falls.
fn cohesion(trial: &mut Trial) -> Result<(), Error> {
    const FORCE: f64 = 0.02;
    let share = |time: f64| 0.9 * (time / 0.1).min(1.0) + 0.2 * (time - 0.1).max(0.0);
    let change = |index: u32| json!({"time": f64::from(index) * 1e-3, "gravity": [0, 0, -share(f64::from(index) * 1e-3) * FORCE / MASS]});
    let sphere = |z: f64, motion: &str| json!({"material": "solid", "diameter": DIAMETER, "position": [0.05, 0.05, z], "motion": motion});
    let changes = json!({
        "gravity": null, "gravity_changes": (1..1100).map(change).collect::<Vec<_>>(), "time.end": 1.1,
        "materials.solid.cohesion": {"force": FORCE, "range": 1e-4}, "particles": [sphere(0.04, "fixed"), sphere(0.03, "free")],
    });
    let mut simulation = trial.lab.start("rolling", &changes)?;
    run(&mut simulation, |simulation| Ok(simulation.particles()[1].position.z > 0.03 - 1e-4))?;
    trial.check(
        "weight at which a cohesive pair parts, N",
        share(simulation.time()) * FORCE,
        FORCE,
        Relative(0.01),
    );
    Ok(())
}
