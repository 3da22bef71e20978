//! Ellipsoids and ellipses: their resistance, their orbits, and how they tumble and collide.

use super::Criterion::{Absolute, Below, Relative};
use super::{Case, Trial};
use crate::Lab;
use crate::lab::{builtin, run, vary};
use crate::statistics::interpolate;
use crate::unbounded::{SPEED, VISCOSITY, settling_steps};
use glam::{DMat3, DQuat, DVec3};
use serde_json::{Value, json};
use siltflow_case::Document;
use siltflow_engine::{Error, ParticleRecord};
use siltflow_output::plot::Plot;
use std::f64::consts::{PI, TAU};

pub const STOKES: Case = Case {
    number: 23,
    name: "spheroids",
    title: "Spheroids in Stokes flow",
    source: "Oberbeck (1876) and Jeffery (1922)",
    run: stokes,
};

pub const ORBITS: Case = Case {
    number: 24,
    name: "orbits",
    title: "Orbits",
    source: "Jeffery (1922), and the conservation laws",
    run: |trial| [jeffery, broadside, dry].into_iter().try_for_each(|part| part(trial)),
};

/// A body's drags along its own z and across it, and its torques about that and across it.
pub fn resistances(
    lab: &Lab,
    document: &Document,
    (diameter, side): (f64, f64),
) -> Result<[f64; 4], Error> {
    // An axis along none of the grid's.
    let frame = DQuat::from_scaled_axis(DVec3::new(0.5, 0.3, 0.2));
    let velocity = frame * DVec3::new(1.0, 0.0, 1.0) * SPEED;
    let (spin, position) = (velocity / diameter, 0.5 * side + DVec3::new(0.31, 0.17, 0.43));
    let changes = json!({
        "domain": {"size": [side, side, side], "boundaries": {"x": "periodic", "y": "periodic", "z": "periodic"}},
        "particles.0.diameter": diameter, "particles.0.orientation": [frame.w, frame.x, frame.y, frame.z], "particles.0.position": position.to_array(),
        "particles.0.velocity": velocity.to_array(), "particles.0.angular_velocity": spin.to_array(), "time.steps": settling_steps(side),
    });
    let mut simulation = lab.simulate(&vary(document, &changes)?)?;
    run(&mut simulation, |_| Ok(true))?;
    let (load, slip) =
        (simulation.particles()[0].fluid, velocity - simulation.monitor()?.mean_velocity);
    let [drag, torque] = [(load.force, slip), (load.torque, spin)]
        .map(|(load, motion)| -(frame.inverse() * load) / (frame.inverse() * motion));
    Ok([drag.z, drag.x, torque.z, torque.x])
}

pub const TERMS: [&str; 4] = ["drag along", "drag across", "torque, spinning", "torque, tumbling"];

/// One of `resistances` over a sphere's, in an unbounded fluid.
pub fn over_a_sphere(term: usize, [own, sphere]: [[f64; 4]; 2], diameter: f64) -> f64 {
    let (own, sphere) = (own[term], sphere[term]);
    // The box takes the same from every body's mobility.
    if term < 2 {
        1.0 / (1.0 + 3.0 * PI * VISCOSITY * diameter * (1.0 / own - 1.0 / sphere))
    } else {
        own / sphere
    }
}

fn stokes(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, side) = trial.pick([(10.0, 52.0), (16.0, 88.0), (24.0, 192.0)]);
    let resistances = trial.lab.each(&[1.0, 0.5, 2.0, 4.0], |&ratio| {
        resistances(
            trial.lab,
            &builtin("stokes_box", &json!({"particles.0.axes": [1, 1, ratio]}))?,
            (diameter, side),
        )
    })?;
    let exact = [
        (0.5, [1.1406, 0.9987, 1.4100, 1.1316]),
        (2.0, [0.9556, 1.0944, 0.8067, 1.5049]),
        (4.0, [1.0066, 1.2955, 0.7210, 3.3956]),
    ];
    for ((ratio, exact), found) in exact.into_iter().zip(&resistances[1..]) {
        for (term, name) in TERMS.into_iter().enumerate() {
            let measured = over_a_sphere(term, [*found, resistances[0]], diameter);
            trial.check(format!("ratio {ratio}: {name}"), measured, exact[term], Relative(0.03));
        }
    }
    trial.note(format!(
        "D = {diameter} in a periodic box of {side}³, against a sphere in the same box."
    ));
    Ok(())
}

fn long_axis(particle: &ParticleRecord) -> DVec3 {
    particle.orientation * DVec3::X
}

fn jeffery(trial: &mut Trial) -> Result<(), Error> {
    /// γD²/ν.
    const REYNOLDS: f64 = 0.1;
    let diameter = trial.pick([7.0, 10.0, 20.0]);
    let runs = [(false, 2.0), (true, 2.0), (true, 4.0)];
    let paths = trial.lab.each(&runs, |&(flat, ratio): &(bool, f64)| {
        let (diameter, sides): (f64, &[f64]) = if flat { (1.5 * diameter, &[12.0, 16.0]) } else { (diameter, &[6.0, 7.0, 4.0]) };
        let (size, rate): (Vec<f64>, f64) = (sides.iter().map(|side| (side * diameter).round()).collect(), REYNOLDS * VISCOSITY / diameter.powi(2));
        let padded = |first: f64, rest: f64| Value::from(&[first, rest, rest][..size.len()]);
        let wall = |sign: f64| json!({"wall": {"velocity": padded(sign * 0.5 * rate * size[1], 0.0)}});
        let mut boundaries = json!({"x": "periodic", "y": {"low": wall(-1.0), "high": wall(1.0)}});
        if !flat {
            boundaries["z"] = "periodic".into();
        }
        let body = json!({"material": "solid", "diameter": diameter, "axes": padded(ratio, 1.0), "position": size.iter().map(|side| 0.5 * side).collect::<Value>()});
        let changes = json!({"domain": {"size": size, "boundaries": boundaries}, "fluid.initial": "couette", "particles": [body], "time.steps": (20.0 / rate) as u64});
        let (mut simulation, mut path) = (trial.lab.start("stokes_box", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            let turn = simulation.particles()[0].orientation;
            path.push([-2.0 * turn.z.atan2(turn.w), rate * simulation.time()]);
            Ok(path[path.len() - 1][0] < PI)
        })?;
        Ok(path)
    })?;
    let mut plot = Plot::new("Half of a Jeffery orbit", "γt", "angle, rad");
    for (colour, ((flat, ratio), path)) in runs.into_iter().zip(paths).enumerate() {
        let name = format!("{} of ratio {ratio}", if flat { "ellipse" } else { "spheroid" });
        trial.check(
            format!("{name}: period × γ"),
            2.0 * interpolate(path.iter().copied(), PI),
            TAU * (ratio + 1.0 / ratio),
            Relative(0.03),
        );
        let exact = (1..20)
            .map(|part| f64::from(part) * PI / 20.0)
            .map(|phase| [phase * (ratio + 1.0 / ratio), phase.sin().atan2(ratio * phase.cos())]);
        plot.line(&name, colour, path.into_iter().map(|[angle, time]| [time, angle]))
            .markers("", colour, exact);
    }
    trial.note(format!("The spheroid has D = {diameter} and the ellipses 1.5 times that, at γD²/ν = {REYNOLDS}. Markers are Jeffery's orbit."));
    trial.plot(plot);
    Ok(())
}

fn broadside(trial: &mut Trial) -> Result<(), Error> {
    let body = json!({"material": "glass", "diameter": 0.001, "axes": [2, 1, 1], "orientation": {"axis": [0, 1, 0], "angle": 1}, "position": [0.002, 0.002, 0.004]});
    let changes = json!({
        "domain.size": [0.004, 0.004, 0.008], "particles": [body], "fluid.kinematic_viscosity": 4.2e-6,
        "numerics.cells_per_diameter": trial.pick([8, 12, 20]), "time.end": 0.4,
    });
    let mut simulation = trial.lab.start("hindered_settling", &changes)?;
    run(&mut simulation, |_| Ok(true))?;
    let body = simulation.particles()[0];
    trial.check(
        "settling spheroid: Reynolds number",
        (simulation.monitor()?.mean_velocity.z - body.velocity.z) * 0.001 / 4.2e-6,
        20.0,
        Relative(0.25),
    );
    trial.check(
        "settling spheroid: tilt from 57°, degrees",
        long_axis(&body).z.asin().to_degrees(),
        0.0,
        Absolute(5.0),
    );
    Ok(())
}

/// The angular momentum about its centre and the kinetic energy, per unit mass.
fn invariants(body: &ParticleRecord) -> (DVec3, f64) {
    let tensor = body.tensor(2.0);
    let momentum =
        0.2 * (DMat3::IDENTITY * tensor.diagonal().element_sum() - tensor) * body.angular_velocity;
    (momentum, 0.5 * (momentum.dot(body.angular_velocity) + body.velocity.length_squared()))
}

fn dry(trial: &mut Trial) -> Result<(), Error> {
    let mut top = trial.lab.start("spinning_top", &json!({}))?;
    let (start, mut worst, mut flipped) = (invariants(&top.particles()[0]), [0.0f64; 2], 1.0f64);
    run(&mut top, |top| {
        let (body, (momentum, energy)) = (top.particles()[0], invariants(&top.particles()[0]));
        worst = [
            worst[0].max(momentum.distance(start.0) / start.0.length()),
            worst[1].max((energy / start.1 - 1.0).abs()),
        ];
        flipped = flipped.min((body.orientation * DVec3::Y).dot(start.0.normalize()));
        Ok(true)
    })?;
    trial.check("top: change of angular momentum", worst[0], 1e-6, Below);
    trial.check("top: change of energy", worst[1], 1e-6, Below);
    trial.check("top: its middle axis flips, to a cosine of", flipped, -0.9, Below);

    let cloud = |axes: [u32; 3], speed: f64| json!({"material": "solid", "diameter": 1, "axes": axes, "velocity": [speed, 0, 0], "pack": {"count": 50}});
    let changes = json!({"domain.size": [6, 6, 6], "domain.boundaries.z": "wall", "particles": [cloud([3, 1, 1], 0.2), cloud([3, 2, 1], -0.2)], "time.end": trial.pick([30, 100, 1000])});
    let mut gas = trial.lab.start("spinning_top", &changes)?;
    let (start, mut energies) =
        (gas.particles().iter().map(|body| invariants(body).1).sum::<f64>(), Vec::new());
    run(&mut gas, |gas| {
        // While two touch, their spring holds some of it.
        let bodies = gas.particles();
        if bodies.iter().all(|body| body.contact.force == DVec3::ZERO) {
            energies.push(bodies.iter().map(|body| invariants(body).1).sum::<f64>());
        }
        Ok(true)
    })?;
    let later = &energies[energies.len().min(1)..];
    let furthest =
        later.iter().copied().max_by(|a, b| (a - start).abs().total_cmp(&(b - start).abs()));
    trial.check(
        "elastic gas: energy between collisions, over the first",
        furthest.unwrap_or(f64::NAN) / start,
        1.0,
        Relative(0.01),
    );
    let turning: f64 = gas
        .particles()
        .iter()
        .map(|body| 0.5 * invariants(body).0.dot(body.angular_velocity))
        .sum();
    trial.check(
        "elastic gas: share of the energy in rotation",
        turning / start,
        0.5,
        Absolute(0.15),
    );
    Ok(())
}
