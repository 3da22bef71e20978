//! Flow through meshes and images, and spheres that hit and roll on a mesh.

use super::Criterion::{Absolute, Below, Relative};
use super::{Case, Trial};
use crate::lab::{builtin, run};
use crate::statistics::mean;
use crate::unbounded::offsets;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use siltflow_engine::{Error, Simulation};
use siltflow_solid::files::{binary_stl, write_stl};
use std::f64::consts::PI;

pub const MESHES: Case = Case {
    number: 27,
    name: "meshes",
    title: "Meshes and voxels",
    source: "Zick and Homsy (1982), van der Hoef et al. (2005), and the box's own wall",
    run: |trial| arrays(trial).and_then(|()| random_packs(trial)).and_then(|()| on_a_mesh(trial)),
};

fn start(
    trial: &Trial,
    name: &str,
    changes: &Value,
    file: (&'static str, Vec<u8>),
) -> Result<Simulation, Error> {
    trial.lab.simulate(&builtin(name, changes)?.with_files([file]))
}

/// The whole force on one of `count` spheres over 6πμRU, from the permeability of a periodic cube.
fn drag(
    trial: &Trial,
    side: f64,
    wall: Value,
    file: (&'static str, Vec<u8>),
    (count, radius): (f64, f64),
) -> Result<f64, Error> {
    let changes = json!({"domain": periodic(side), "walls": [wall], "fluid.kinematic_viscosity": 0.5, "time.until_steady": 1e-3});
    let mut simulation = start(trial, "pipe", &changes, file)?;
    run(&mut simulation, |simulation| Ok(!simulation.is_steady()))?;
    Ok(side.powi(3) / (6.0 * PI * radius * count * simulation.permeability()?.unwrap_or(f64::NAN)))
}

fn periodic(side: f64) -> Value {
    json!({"size": [side, side, side], "boundaries": {"x": "periodic", "y": "periodic", "z": "periodic"}})
}

/// Spheres at these centres as one mesh, with the periodic images that reach into the cube.
fn mesh_drag(trial: &Trial, side: f64, centres: &[DVec3], radius: f64) -> Result<f64, Error> {
    let ball = binary_stl(&geometry::ball(48)).map_err(Error::Failed)?;
    let images = |&centre: &DVec3| {
        (0..27).map(move |image| {
            centre
                + side * (DVec3::from([image % 3, image / 3 % 3, image / 9].map(f64::from)) - 1.0)
        })
    };
    let within = centres
        .iter()
        .flat_map(images)
        .filter(|centre| (*centre - 0.5 * side).abs().max_element() < 0.5 * side + radius);
    let corners: Vec<DVec3> = within
        .flat_map(|centre| ball.iter().map(move |&corner| centre + radius * corner))
        .collect();
    drag(
        trial,
        side,
        json!({"mesh": {"file": "a.stl", "scale": 1}}),
        ("a.stl", write_stl(corners.as_chunks().0)),
        (centres.len() as f64, radius),
    )
}

fn arrays(trial: &mut Trial) -> Result<(), Error> {
    const EXACT: f64 = 15.4;
    let radius = |side: f64| side * (0.343 * 0.75 / PI).cbrt();
    let side = trial.pick([32.0, 48.0, 96.0]);
    let found = mesh_drag(trial, side, &[0.5 * side + DVec3::new(0.1, 0.3, -0.2)], radius(side))?;
    trial.check(
        format!("array as a mesh, period {side}: F/(6πμRU)"),
        found,
        EXACT,
        Relative(0.015),
    );
    let mut errors = Vec::new();
    // Below a period of 24, errors of the first and the second order cancel.
    let periods = [(24.0, 5), (48.0, 3), (96.0, 1), (192.0, 1)];
    for &(side, count) in &periods[..trial.pick([2, 3, 4])] {
        let drags = trial.lab.each(&offsets(count, 0), |&offset| {
            let image = geometry::image(side as u32, |point| {
                point.distance(0.5 * side - 0.5 + offset) < radius(side)
            });
            drag(
                trial,
                side,
                json!({"voxels": {"file": "a.npy", "voxel_size": 1}}),
                ("a.npy", image),
                (1.0, radius(side)),
            )
        })?;
        errors.push((side, (mean(drags) / EXACT - 1.0).abs()));
    }
    for pair in errors.windows(2) {
        trial.check(
            format!("array as voxels: error at a period of {}, and at {}", pair[1].0, pair[0].0),
            pair[1].1,
            pair[0].1,
            Below,
        );
    }
    trial.note("The voxels' errors are means over up to five offsets from the grid.");
    Ok(())
}

fn random_packs(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, seeds, fractions): (f64, u32, &[f64]) = trial.pick([
        (10.0, 12, &[0.3]),
        (14.0, 24, &[0.2, 0.4]),
        (24.0, 40, &[0.1, 0.2, 0.3, 0.4, 0.5]),
    ]);
    for &asked in fractions {
        let (side, mut slips, mut fraction) = (4.0 * diameter, 0.0, asked);
        for seed in 0..seeds {
            let pack = json!({"material": "solid", "diameter": diameter, "motion": "fixed", "pack": {"volume_fraction": asked, "seed": seed, "shake": true}});
            let plan = trial.lab.plan(&builtin(
                "pipe",
                &json!({"domain": periodic(side), "walls": null, "particles": [pack]}),
            )?)?;
            let centres: Vec<DVec3> =
                plan.particles.iter().map(|particle| particle.position).collect();
            fraction = centres.len() as f64 * PI / 6.0 * (diameter / side).powi(3);
            slips += 1.0 / mesh_drag(trial, side, &centres, 0.5 * diameter)?;
        }
        let open = 1.0 - fraction;
        let law = 10.0 * fraction / (open * open) + open * open * (1.0 + 1.5 * fraction.sqrt());
        trial.check(
            format!("random packs as meshes at {asked}: F"),
            open * f64::from(seeds) / slips,
            law,
            Relative(0.05),
        );
    }
    trial.note(format!(
        "The packs have {seeds} seeds, in cubes of four diameters of {diameter} cells."
    ));
    Ok(())
}

/// A block whose top, at z = 0, has a vertex at every whole x and y.
fn tiled_floor() -> Vec<u8> {
    const SIDE: i32 = 24;
    let point = |x: i32, y: i32| DVec3::new((x - 2).into(), (y - 2).into(), 0.0);
    let tile = |(x, y): (i32, i32)| {
        [
            [point(x, y), point(x + 1, y), point(x + 1, y + 1)],
            [point(x, y), point(x + 1, y + 1), point(x, y + 1)],
        ]
    };
    let top = (0..SIDE).flat_map(|x| (0..SIDE).map(move |y| (x, y))).flat_map(tile);
    let rim = |at: i32| {
        [
            [point(at + 1, 0), point(at, 0)],
            [point(SIDE, at + 1), point(SIDE, at)],
            [point(at, SIDE), point(at + 1, SIDE)],
            [point(0, at), point(0, at + 1)],
        ]
    };
    let below = (0..SIDE).flat_map(rim).map(|[a, b]| [a, b, DVec3::new(10.0, 10.0, -100.0)]);
    write_stl(&top.chain(below).collect::<Vec<_>>())
}

fn on_a_mesh(trial: &mut Trial) -> Result<(), Error> {
    const TILE: f64 = 1.0 / 128.0;
    let follow = |trial: &Trial,
                  floor: f64,
                  at: [f64; 2],
                  height: f64,
                  velocity: [f64; 3],
                  end: f64| {
        let mesh = json!([{"mesh": {"file": "a.stl", "scale": TILE, "offset": [0, 0, floor]}}]);
        let changes = json!({
            "domain": {"size": [0.15, 0.15, 0.05]}, "walls": (floor > 0.0).then_some(mesh), "materials.solid.rolling_friction": 0, "time.end": end,
            "particles.0.position": [at[0] * TILE, at[1] * TILE, floor + height], "particles.0.velocity": velocity,
            "particles.0.angular_velocity": [-velocity[1] / 0.005, velocity[0] / 0.005, 0],
        });
        let (mut simulation, mut path) =
            (start(trial, "rolling", &changes, ("a.stl", tiled_floor()))?, Vec::new());
        run(&mut simulation, |simulation| {
            path.extend(simulation.particles());
            Ok(true)
        })?;
        Ok::<_, Error>(path)
    };
    let rebound = |trial: &Trial, floor: f64, at: [f64; 2]| {
        follow(trial, floor, at, 0.0052, [0.0, 0.0, -0.5], 0.003)
            .map(|path| path[path.len() - 1].velocity)
    };
    let plain = rebound(trial, 0.0, [5.0, 5.0])?;
    for (name, at) in [("a face", [5.7, 5.2]), ("an edge", [5.5, 5.0]), ("a vertex", [5.0, 5.0])] {
        let apart = rebound(trial, 0.01, at)?.distance(plain) / plain.z;
        trial.check(format!("rebound from {name}, off the wall's by"), apart, 0.0, Absolute(1e-6));
    }
    for (name, velocity) in [("along edges", [0.2, 0.0, 0.0]), ("across them", [0.2, 0.07, 0.0])] {
        let [plain, tiled] =
            [0.0, 0.01].map(|floor| follow(trial, floor, [2.0, 5.0], 0.005, velocity, 0.4));
        let jolts =
            plain?.into_iter().zip(tiled?).map(|(a, b)| a.contact.force.distance(b.contact.force));
        let weight = 2500.0 * PI / 6.0 * 1e-6 * 9.81;
        trial.check(
            format!("rolling {name}: largest jolt, in weights"),
            jolts.fold(0.0, f64::max) / weight,
            0.0,
            Absolute(1e-3),
        );
    }
    Ok(())
}
