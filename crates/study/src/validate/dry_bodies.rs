//! Irregular shapes that land, slide, topple and collide without a fluid.

use super::Criterion::{Above, Below, Relative};
use super::{Case, Trial};
use crate::lab::{builtin, run, run_to};
use crate::statistics::largest;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use siltflow_engine::{Error, ParticleRecord, Simulation};
use std::f64::consts::{FRAC_PI_2, PI};

pub const DRY: Case = Case {
    number: 40,
    name: "dry-bodies",
    title: "Dry bodies",
    source: "Coulomb's law, statics, and the conservation of energy",
    run: |trial| [lands, slides, topples, gas, rings].into_iter().try_for_each(|part| part(trial)),
};

const FRICTION: f64 = 0.5;

fn start(trial: &Trial, changes: &Value, mesh: Option<Vec<u8>>) -> Result<Simulation, Error> {
    let mut document = builtin("dry_block", changes)?;
    if let Some(mesh) = mesh {
        document.set("shapes.body", json!({"mesh": {"file": "body.stl"}}))?;
        document = document.with_files([("body.stl", mesh)]);
    }
    trial.lab.simulate(&document)
}

fn end(trial: &Trial, changes: &Value, mesh: Option<Vec<u8>>) -> Result<ParticleRecord, Error> {
    let mut simulation = start(trial, changes, mesh)?;
    run(&mut simulation, |_| Ok(true))?;
    Ok(simulation.particles()[0])
}

/// As if the floor were tilted by this angle.
fn gravity(angle: f64) -> [f64; 3] {
    [10.0 * angle.sin(), 0.0, -10.0 * angle.cos()]
}

fn lands(trial: &mut Trial) -> Result<(), Error> {
    for restitution in [0.3, 0.8] {
        let changes = json!({"materials.solid.restitution": restitution, "particles.0.position": [4, 4, 0.6], "particles.0.velocity": [0, 0, -1], "time.end": 0.2});
        let mut points =
            vec![("a box".into(), end(trial, &changes, None)?.velocity.z, restitution)];
        for parts in [1, 4, 40] {
            let speed = end(trial, &changes, Some(geometry::block(parts, |at| at)))?.velocity.z;
            points.push((format!("{} triangles", 12 * parts * parts), speed, restitution));
        }
        trial.check_worst("a cube's restitution", points, Relative(0.03));
    }
    Ok(())
}

fn slides(trial: &mut Trial) -> Result<(), Error> {
    let mut simulation =
        start(trial, &json!({"gravity": gravity(0.9 * FRICTION.atan()), "time.end": 22}), None)?;
    run_to(&mut simulation, 400, |_| Ok(true))?;
    let settled = simulation.particles()[0].position;
    run(&mut simulation, |_| Ok(true))?;
    trial.check(
        "creep in 20 s at 0.9 of the friction angle, in sides",
        simulation.particles()[0].position.distance(settled),
        1e-6,
        Below,
    );
    let angle = 1.3 * FRICTION.atan();
    let speed = end(trial, &json!({"gravity": gravity(angle), "time.end": 2}), None)?.velocity.x;
    trial.check(
        "acceleration at 1.3 times that angle",
        speed / 2.0,
        10.0 * (angle.sin() - FRICTION * angle.cos()),
        Relative(0.01),
    );
    Ok(())
}

/// A block of 1 by 1 by 3, under a slope that grows slowly.
fn topples(trial: &mut Trial) -> Result<(), Error> {
    let lean = |share: f64| {
        let changes = json!({
            "shapes.body.box": [1, 1, 3], "particles.0.diameter": (18.0 / PI).cbrt(), "particles.0.position": [4, 4, 1.5], "materials.solid.friction": 1,
            "gravity": {"table": [[0, gravity(0.0)], [2, gravity((share / 3.0).atan())]]}, "time.end": 8,
        });
        end(trial, &changes, None)
            .map(|block| (block.orientation * DVec3::Z).angle_between(DVec3::Z))
    };
    let (stands, falls) = (lean(0.97)?, lean(1.03)?);
    trial.check("a tall block's lean, centre 3% short of its edge", stands, 0.01, Below);
    trial.check("the same, 3% beyond it", falls, 1.5, Above);
    Ok(())
}

fn gas(trial: &mut Trial) -> Result<(), Error> {
    let balls = [([0.0, 0.0, 0.0], 1.0), ([0.7, 0.0, 0.0], 0.8), ([0.2, 0.7, 0.1], 0.6)]
        .map(|(at, size)| json!({"position": at, "diameter": size}));
    let streams = [1.0, -1.0].map(|way| json!({"material": "solid", "shape": "body", "diameter": 1, "velocity": [way, 0, 0], "pack": {"count": 20}}));
    let changes = json!({
        "domain.size": [5, 5, 5], "shapes.body": {"clump": balls}, "particles": streams,
        "materials.solid": {"density": 1, "restitution": 1, "friction": 0}, "time.end": trial.pick([10, 40, 200]),
    });
    let energy = |simulation: &Simulation| -> f64 {
        let own = |each: &ParticleRecord| {
            let (spread, spin) = (0.2 * each.tensor(2.0), each.angular_velocity);
            each.velocity.length_squared() + spread.diagonal().element_sum() * spin.length_squared()
                - spin.dot(spread * spin)
        };
        simulation.particles().iter().map(own).sum()
    };
    let (mut simulation, mut changes_seen) = (start(trial, &changes, None)?, Vec::new());
    let first = energy(&simulation);
    run(&mut simulation, |simulation| {
        // A spring holds energy too.
        if simulation.contacts().is_empty() {
            changes_seen.push((energy(simulation) / first - 1.0).abs());
        }
        Ok(true)
    })?;
    let spins =
        simulation.particles().iter().filter(|each| each.angular_velocity != DVec3::ZERO).count();
    trial.check("gas of 40 clumps: those that have collided", spins as f64, 39.0, Above);
    let worst = if changes_seen.is_empty() { f64::NAN } else { largest(changes_seen) };
    trial.check("gas of 40 clumps: largest change of energy", worst, 0.01, Below);
    Ok(())
}

/// One hangs from the other, and is thrown about.
fn rings(trial: &mut Trial) -> Result<(), Error> {
    const RADIUS: f64 = 3.0;
    let tube = 0.5 / (1.5 * PI * RADIUS).cbrt();
    let ring = |z: f64, axis: [u32; 3]| json!({"material": "solid", "shape": "body", "diameter": 1, "position": [4, 4, z], "orientation": {"axis": axis, "angle": FRAC_PI_2}});
    let changes = json!({
        "particles": [ring(6.0, [1, 0, 0]), ring(6.0 - RADIUS * tube, [0, 1, 0])], "particles.0.motion": "fixed",
        "particles.1.velocity": [1.5, -1, 0.5], "particles.1.angular_velocity": [3, 5, -4], "gravity": gravity(0.0), "time.end": 10,
    });
    let (mut simulation, mut furthest) =
        (start(trial, &changes, Some(geometry::torus(RADIUS, 24)))?, 0.0f64);
    run(&mut simulation, |simulation| {
        let both = simulation.particles();
        furthest = furthest.max(both[0].position.distance(both[1].position));
        Ok(true)
    })?;
    trial.check(
        "linked rings: widest distance, over that of a taut chain",
        furthest / (2.0 * (RADIUS - 1.0) * tube),
        1.0,
        Relative(0.05),
    );
    Ok(())
}
