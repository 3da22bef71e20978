//! Held flow rates, and flows that oscillate.

use super::Criterion::{Below, Relative};
use super::flows::profile;
use super::{Case, Trial};
use crate::lab::run;
use crate::statistics::{largest, mean};
use glam::DVec2;
use serde_json::{Value, json};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use std::f64::consts::{PI, TAU};

pub const CHANNELS: Case = Case {
    number: 34,
    name: "driven-channels",
    title: "Driven channels",
    source: "exact solutions: Poiseuille's, Womersley's and Stokes' layer",
    run: |trial| held(trial).and_then(|()| oscillating(trial)),
};

pub const SPHERE: Case = Case {
    number: 35,
    name: "oscillating-sphere",
    title: "An oscillating sphere",
    source: "Stokes, Trans. Camb. Phil. Soc. 9 (1851)",
    run: sphere,
};

/// Those of the built-in channel.
const VISCOSITY: f64 = 0.1;
const WIDTH: f64 = 48.0;
const BULK: f64 = 0.01;

fn held(trial: &mut Trial) -> Result<(), Error> {
    let mut channel = trial.lab.start("driven", &json!({}))?;
    run(&mut channel, |_| Ok(true))?;
    let needed = channel.monitor()?.drive.unwrap_or_default().x;
    trial.check(
        "the gradient that holds a channel's flow",
        needed,
        12.0 * VISCOSITY * BULK / WIDTH.powi(2),
        Relative(0.005),
    );

    let (diameter, steps) = trial.pick([(8.0, 1500), (12.0, 5000), (20.0, 20_000)]);
    let size = [4.0, 3.0, 5.0].map(|side| side * diameter);
    let region = json!({"min": [0, 0, 0], "max": [size[0], size[1], 0.6 * size[2]]});
    let bed = json!({"material": "solid", "diameter": diameter, "motion": "fixed", "pack": {"volume_fraction": 0.45, "region": region}});
    let mut bed = trial
        .lab
        .start("driven", &json!({"domain.size": size, "particles": [bed], "time.steps": steps}))?;
    let samples =
        super::suspensions::history(&mut bed, |bed| Ok(bed.monitor()?.mean_velocity.x / BULK))?;
    let errors =
        samples.iter().filter(|(time, _)| *time > 500.0).map(|(_, ratio)| (ratio - 1.0).abs());
    trial.check("over a fixed bed: largest error of the flow rate", largest(errors), 0.001, Below);
    let mut plot = Plot::new("Flow rate over a bed, from rest", "steps", "over the held one");
    plot.line("", 0, samples.into_iter().map(Into::into));
    trial.plot(plot);
    Ok(())
}

/// e^((1 + i) x) + sign e^(−(1 + i) x), as a complex number.
fn hyperbolic(x: f64, sign: f64) -> DVec2 {
    x.exp() * DVec2::from_angle(x) + sign * (-x).exp() * DVec2::from_angle(-x)
}

fn quotient(a: DVec2, b: DVec2) -> DVec2 {
    a.rotate(b.with_y(-b.y)) / b.length_squared()
}

fn oscillating(trial: &mut Trial) -> Result<(), Error> {
    const LAYER: f64 = 6.0;
    const SPEED: f64 = 0.01;
    let period = PI * LAYER * LAYER / VISCOSITY;
    let cosine = |amplitude: f64| json!({"sine": {"amplitude": [amplitude, 0, 0], "period": period, "phase": 0.5 * PI}});
    // Each flow's complex amplitude over `SPEED`, at a height in layers.
    type Flow = (&'static str, &'static str, Value, fn(f64) -> DVec2);
    const MIDDLE: f64 = 0.5 * WIDTH / LAYER;
    let flows: [Flow; 2] = [
        ("Womersley's profile", "fluid.acceleration", cosine(SPEED * TAU / period), |z| {
            DVec2::NEG_Y
                .rotate(DVec2::X - quotient(hyperbolic(z - MIDDLE, 1.0), hyperbolic(MIDDLE, 1.0)))
        }),
        (
            "Stokes' layer",
            "domain.boundaries.z",
            json!({"low": {"wall": {"velocity": cosine(SPEED)}}, "high": "wall"}),
            |z| quotient(hyperbolic(2.0 * MIDDLE - z, -1.0), hyperbolic(2.0 * MIDDLE, -1.0)),
        ),
    ];
    for (name, key, drive, exact) in flows {
        let changes =
            json!({"fluid.bulk_velocity": null, key: drive, "time.steps": (16.0 * period) as u64});
        let (mut simulation, mut errors) = (trial.lab.start("driven", &changes)?, Vec::new());
        let mut plot = Plot::new(name, "z / δ", "u / U");
        run(&mut simulation, |simulation| {
            let (time, turn) =
                (simulation.time(), DVec2::from_angle(TAU * simulation.time() / period));
            if time > 15.0 * period && simulation.steps().is_multiple_of((period / 6.0) as u64) {
                let found = profile(simulation)?
                    .into_iter()
                    .map(|[share, speed]| [share * WIDTH / LAYER, speed / SPEED]);
                let (found, colour): (Vec<_>, _) = (found.collect(), plot.curves.len() / 2);
                errors.extend(
                    found.iter().map(|[z, speed]| (speed - exact(*z).rotate(turn).x).abs()),
                );
                plot.line("", colour, found.iter().map(|&[z, _]| [z, exact(z).rotate(turn).x]));
                plot.markers("", colour, found.into_iter().step_by(2));
            }
            Ok(true)
        })?;
        trial.check(
            format!("{name}: largest error over the amplitude"),
            largest(errors),
            0.01,
            Below,
        );
        trial.plot(plot);
    }
    Ok(())
}

fn sphere(trial: &mut Trial) -> Result<(), Error> {
    let (radius, across, period) =
        trial.pick([(6.0, 10.0, 1200), (8.0, 12.0, 2000), (12.0, 16.0, 4000)]);
    let (side, rate) = (across * radius, TAU / f64::from(period));
    // It moves by a thirtieth of its radius.
    let speed = radius / 30.0 * rate;
    let mut plot =
        Plot::new("Force on an oscillating sphere (markers), and Stokes'", "periods", "F / 6πμaU");
    for (colour, ratio) in [1.0, 2.0].into_iter().enumerate() {
        let viscosity = 0.5 * rate * (radius / ratio).powi(2);
        let velocity = json!({"sine": {"amplitude": [speed, 0, 0], "period": period}});
        let body = json!({"material": "solid", "diameter": 2.0 * radius, "position": ([0.31, 0.17, 0.43].map(|offset| 0.5 * side + offset)), "motion": "prescribed", "velocity": velocity});
        let changes = json!({"domain.size": [side, side, side], "domain.boundaries.z": "periodic", "fluid": {"density": 1, "kinematic_viscosity": viscosity},
            "particles": [body], "time.steps": 3 * period});
        let (mut simulation, mut forces) = (trial.lab.start("driven", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            if simulation.time() > 2.0 * f64::from(period) {
                forces.push([
                    rate * simulation.time(),
                    simulation.particles()[0].fluid.force.x / speed,
                ]);
            }
            Ok(true)
        })?;
        let part = |wave: fn(f64) -> f64| {
            -2.0 * mean(forces.iter().map(|[phase, force]| force * wave(*phase)))
        };
        let (stokes, mass) = (6.0 * PI * viscosity * radius, 2.0 / 3.0 * PI * radius.powi(3));
        let exact = [stokes * (1.0 + ratio), mass * rate * (1.0 + 4.5 / ratio)];
        trial.check(
            format!("a/δ = {ratio}: the part in phase with U, over 6πμa"),
            part(f64::sin) / stokes,
            exact[0] / stokes,
            Relative(0.04),
        );
        trial.check(
            format!("a/δ = {ratio}: the part in phase with dU/dt, over 6πμa"),
            part(f64::cos) / stokes,
            exact[1] / stokes,
            Relative(0.04),
        );
        let shown = || forces.iter().step_by(period as usize / 40);
        plot.markers(
            &format!("a/δ = {ratio}"),
            colour,
            shown().map(|[phase, force]| [phase / TAU, force / stokes]),
        );
        plot.line(
            "",
            colour,
            shown().map(|[phase, _]| {
                [phase / TAU, -(exact[0] * phase.sin() + exact[1] * phase.cos()) / stokes]
            }),
        );
    }
    trial.note(format!(
        "D = {}, in a periodic box of {} D. The force is that of the third period.",
        2.0 * radius,
        0.5 * across
    ));
    trial.plot(plot);
    Ok(())
}
