//! Irregular shapes in creeping flow.

use super::Criterion::Relative;
use super::ellipsoids::{TERMS, over_a_sphere, resistances};
use super::{Case, Level, Trial};
use crate::lab::{builtin, run, vary};
use crate::statistics::{interpolate, mean};
use crate::unbounded::VISCOSITY;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_case::Document;
use siltflow_cases::geometry;
use siltflow_engine::Error;
use std::f64::consts::{FRAC_PI_2, PI};

pub const STOKES: Case = Case {
    number: 39,
    name: "bodies",
    title: "Bodies in Stokes flow",
    source: "Stimson and Jeffery (1926), O'Neill (1969), and boundary element solutions",
    run: |trial| [cube, drags, settles, tumbles].into_iter().try_for_each(|part| part(trial)),
};

fn with_shape(shape: Value, file: Vec<u8>) -> Result<Document, Error> {
    Ok(builtin("stokes_box", &json!({"shapes.body": shape, "particles.0.shape": "body"}))?
        .with_files([("body.stl", file)]))
}

fn as_mesh(file: Vec<u8>) -> Result<Document, Error> {
    with_shape(json!({"mesh": {"file": "body.stl"}}), file)
}

/// The stress is singular at its edges, so its error is of the first order in the cell size.
fn cube(trial: &mut Trial) -> Result<(), Error> {
    let diameters: [f64; 2] = trial.pick([[10.0, 20.0], [20.0, 40.0], [30.0, 60.0]]);
    let (bodies, mut found) = (
        [with_shape(json!({"box": [1, 1, 1]}), Vec::new())?, builtin("stokes_box", &json!({}))?],
        Vec::new(),
    );
    for diameter in diameters {
        let both = trial
            .lab
            .each(&bodies, |body| resistances(trial.lab, body, (diameter, 3.2 * diameter)))?;
        found.push([0, 2].map(|first| {
            mean([first, first + 1].map(|term| over_a_sphere(term, [both[0], both[1]], diameter)))
        }));
    }
    for (term, (name, exact)) in [("drag", 1.088), ("torque", 1.344)].into_iter().enumerate() {
        let [coarse, fine] = [found[0][term], found[1][term]];
        trial.check(
            format!("cube: {name}, extrapolated from D = {} and {}", diameters[0], diameters[1]),
            2.0 * fine - coarse,
            exact,
            Relative(0.03),
        );
        if trial.level != Level::Quick {
            trial.check(
                format!("cube: {name} at D = {}", diameters[1]),
                fine,
                exact,
                Relative(0.03),
            );
        }
        let [coarse, fine] = [coarse, fine].map(|value| 100.0 * (value / exact - 1.0));
        trial.note(format!(
            "The cube's {name} is off by {coarse:.1}% at D = {}, and by {fine:.1}% at twice that.",
            diameters[0]
        ));
    }
    Ok(())
}

fn drags(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, side) = trial.pick([(12.0, 60.0), (18.0, 96.0), (32.0, 224.0)]);
    let balls = [-0.5, 0.5].map(|z| json!({"position": [0, 0, z], "diameter": 1}));
    let bodies = [
        builtin("stokes_box", &json!({}))?,
        with_shape(json!({"clump": balls}), Vec::new())?,
        as_mesh(geometry::torus(2.0, 48))?,
    ];
    let found = trial.lab.each(&bodies, |body| resistances(trial.lab, body, (diameter, side)))?;
    // Each with the radius of equal volume over that of its references, and the number of spheres in those.
    let exact: [(&str, f64, f64, &[f64]); 2] = [
        ("two touching spheres", 2f64.cbrt(), 2.0, &[0.6452, 0.7247]),
        ("torus", (3.0 * PI).cbrt(), 1.0, &[2.720, 2.320, 19.11, 15.09]),
    ];
    for ((name, radius, count, terms), own) in exact.into_iter().zip(&found[1..]) {
        for (term, &exact) in terms.iter().enumerate() {
            let measured = over_a_sphere(term, [*own, found[0]], diameter)
                * radius.powi(if term < 2 { 1 } else { 3 })
                / count;
            trial.check(format!("{name}: {}", TERMS[term]), measured, exact, Relative(0.03));
        }
    }
    trial.note(format!(
        "D = {diameter} in a periodic box of {side}³, against a sphere in the same box."
    ));
    Ok(())
}

/// A sphere and a spheroid as meshes, each after the same as an analytic body. The spheroids lie along their own z.
fn twins() -> Result<[Document; 4], Error> {
    Ok([
        builtin("stokes_box", &json!({}))?,
        as_mesh(geometry::ball(32))?,
        builtin("stokes_box", &json!({"particles.0.axes": [1, 1, 2]}))?,
        as_mesh(geometry::spheroid(32, 2.0))?,
    ])
}

fn freed(body: &Document, changes: Value) -> Result<Document, Error> {
    vary(&vary(body, &json!({"particles.0.motion": null, "particles.0.velocity": null}))?, &changes)
}

fn settles(trial: &mut Trial) -> Result<(), Error> {
    let diameter = trial.pick([8.0, 12.0, 20.0]);
    let (side, viscous) = (4.0 * diameter, diameter * diameter / VISCOSITY);
    let speeds = trial.lab.each(&twins()?, |body| {
        let changes = json!({
            "domain": {"size": [side, side, side], "boundaries": {"x": "periodic", "y": "periodic", "z": "periodic"}},
            "particles.0.diameter": diameter, "particles.0.position": [3.3, 4.1, 5.2], "particles.0.orientation": {"axis": [1, 2, 0], "angle": 0.7},
            "materials.solid.density": 3, "gravity": [0, 0, -0.05 / viscous], "time.steps": (8.0 * viscous) as u64,
        });
        let (mut simulation, mut speeds) = (trial.lab.simulate(&freed(body, changes)?)?, Vec::new());
        run(&mut simulation, |simulation| {
            speeds.push(simulation.particles()[0].velocity.length());
            Ok(true)
        })?;
        Ok(mean(speeds.split_off(speeds.len() / 2)))
    })?;
    for (name, both) in ["sphere", "spheroid"].into_iter().zip(speeds.chunks(2)) {
        trial.check(
            format!("{name} as a mesh: settling speed over the analytic one's"),
            both[1] / both[0],
            1.0,
            Relative(0.02),
        );
    }
    Ok(())
}

fn tumbles(trial: &mut Trial) -> Result<(), Error> {
    let diameter: f64 = trial.pick([7.0, 10.0, 20.0]);
    let (size, rate) =
        (diameter * DVec3::new(4.0, 4.0, 3.0), 0.3 * VISCOSITY / (diameter * diameter));
    let times = trial.lab.each(&twins()?, |body| {
        let wall = |sign: f64| json!({"wall": {"velocity": [sign * 0.5 * rate * size.y, 0, 0]}});
        let changes = json!({
            "domain": {"size": size.to_array(), "boundaries": {"x": "periodic", "y": {"low": wall(-1.0), "high": wall(1.0)}, "z": "periodic"}},
            "particles.0.diameter": diameter, "particles.0.position": (0.5 * size).to_array(), "particles.0.orientation": {"axis": [0, 1, 0], "angle": FRAC_PI_2},
            "fluid.initial": "couette", "time.steps": (20.0 / rate) as u64,
        });
        let (mut simulation, mut path, mut angle) = (trial.lab.simulate(&freed(body, changes)?)?, Vec::new(), 0.0);
        run(&mut simulation, |simulation| {
            angle -= simulation.particles()[0].angular_velocity.z;
            path.push([angle, simulation.time()]);
            Ok(angle < PI)
        })?;
        Ok(interpolate(path, PI))
    })?;
    for (name, both) in ["sphere", "spheroid"].into_iter().zip(times.chunks(2)) {
        trial.check(
            format!("{name} as a mesh: period in shear over the analytic one's"),
            both[1] / both[0],
            1.0,
            Relative(0.02),
        );
    }
    Ok(())
}
