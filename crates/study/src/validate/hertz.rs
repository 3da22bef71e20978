//! Dry impacts of elastic spheres.

use super::Criterion::Relative;
use super::{Case, Trial};
use crate::lab::run;
use serde_json::{Value, json};
use siltflow_engine::{Collision, Error};
use siltflow_output::plot::Plot;

pub const HERTZ: Case = Case {
    number: 37,
    name: "hertz",
    title: "Hertz's impact",
    source: "Hertz's theory, as set up by Chung and Ooi, Granular Matter 13 (2011)",
    run: hertz,
};

/// The first impact, and the force over the time.
fn impact(trial: &Trial, changes: &Value) -> Result<(Collision, Vec<[f64; 2]>), Error> {
    let (mut simulation, mut impacts, mut forces) =
        (trial.lab.start("hertz", changes)?, Vec::new(), Vec::new());
    run(&mut simulation, |simulation| {
        impacts.extend(simulation.take_collisions());
        forces.push([simulation.time() * 1e6, simulation.particles()[1].contact.force.x]);
        Ok(impacts.is_empty())
    })?;
    impacts
        .first()
        .map(|&first| (first, forces))
        .ok_or(Error::Diverged("the spheres have not parted".into()))
}

fn hertz(trial: &mut Trial) -> Result<(), Error> {
    let (elastic, forces) = impact(trial, &json!({}))?;
    let mut plot = Plot::new("An elastic impact", "time, µs", "force, N");
    trial.check("duration, µs", elastic.duration * 1e6, 40.34, Relative(0.005));
    trial.check("deepest overlap, µm", elastic.max_overlap * 1e6, 274.1, Relative(0.005));
    trial.check("highest force, N", plot.line("", 0, forces).peak(), 10_697.0, Relative(0.005));
    trial.plot(plot);
    for restitution in [0.9, 0.6, 0.3] {
        // With steps longer than an impact, the subcycles that are derived must resolve it.
        let found = [0.2, 2.0, 20.0].map(|speed: f64| {
            let changes = json!({"materials.stone.restitution": restitution, "particles.0.velocity.0": 0.5 * speed, "particles.1.velocity.0": -0.5 * speed,
                "numerics.time_step": 1e-4, "time.end": 1e-3});
            impact(trial, &changes).map(|(found, _)| (format!("{speed} m/s"), found.rebound_speed / found.approach_speed, restitution))
        });
        trial.check_worst(
            "restitution",
            found.into_iter().collect::<Result<Vec<_>, _>>()?,
            Relative(0.01),
        );
    }
    Ok(())
}
