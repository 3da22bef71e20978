//! The flow in and around a gap, against the exact one.

use super::Criterion::{Absolute, Below, Relative};
use super::near_contact::squeezing;
use super::{Case, Trial};
use crate::lab::{run, run_to};
use crate::statistics::{largest, mean};
use crate::unbounded::{LARGER, Motion, Partner, Rig, Room, SPEED, SQUEEZE, VISCOSITY, offsets};
use glam::{DVec3, IVec3, Vec3};
use serde_json::json;
use siltflow_engine::{Error, GapField, Simulation};
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const GAP_FIELD: Case = Case {
    number: 16,
    name: "gap-field",
    title: "Gap fields",
    source: "the Stokes flow around two bodies, solved to five digits and checked against Brenner, Chem. Eng. Sci. 16 (1961)",
    run: |trial| gap_fields(trial).and_then(|()| integral(trial)),
};

pub const OUTSIDE: Case = Case {
    number: 18,
    name: "outer-flow",
    title: "The flow outside the gap",
    source: "the Stokes flow between a sphere and a wall, solved to five digits",
    run: outside,
};

/// The written and the exact pressure at each point of a rig's gap field, with its distance from
/// the axis; and the largest error of the velocity, over the highest speed.
fn compare(
    trial: &Trial,
    rig: &Rig,
    motion: Motion,
    model: &str,
) -> Result<(Vec<[f64; 3]>, f64), Error> {
    let mut simulation = rig.settle(
        trial.lab,
        motion,
        offsets(1, 0)[0],
        Room::Scaled(1.0),
        &json!({"lubrication.model": model}),
    )?;
    let ((flow, centre), back, sphere) =
        (rig.flow(motion), rig.frame().transpose(), simulation.particles()[0]);
    let (mut pressures, mut errors, mut speeds) = (Vec::new(), Vec::new(), Vec::new());
    for sample in simulation.gap_fields()?.iter().flat_map(|field| &field.points) {
        let point = centre + back * (sample.position - sphere.position);
        let (velocity, pressure) = flow.at(point);
        pressures.push([point.truncate().length(), sample.pressure, VISCOSITY * pressure]);
        errors.push((back * sample.velocity).distance(velocity));
        speeds.push(velocity.length());
    }
    Ok((pressures, largest(errors) / largest(speeds)))
}

fn gap_fields(trial: &mut Trial) -> Result<(), Error> {
    let diameter = trial.pick([16.0, 20.0, 40.0]);
    let gaps: &[f64] = trial.pick([&[0.1, 1.0][..], &[0.1, 0.4, 1.0, 1.8], &[0.1, 0.4, 1.0, 1.8]]);
    let models: &[&str] = trial.pick([
        &["matched"][..],
        &["matched", "jeffrey_onishi"],
        &["matched", "jeffrey_onishi"],
    ]);
    let partners = [
        Partner::Wall,
        Partner::Mirror,
        Partner::Sphere(0.5, DVec3::new(1.0, 2.0, 3.0)),
        Partner::Sphere(1.0, DVec3::Z),
    ];
    let mut plot = Plot::new(
        "Pressure on a wall under a sphere that squeezes towards it",
        "distance from the axis, cells",
        "share of the exact peak",
    );
    for partner in partners.into_iter().take(trial.pick([3, 4, 4])) {
        let runs: Vec<(Rig, &str)> = gaps
            .iter()
            .flat_map(|&gap| {
                models.iter().map(move |&model| (Rig::new(partner, diameter, gap), model))
            })
            .collect();
        let found = trial.lab.each(&runs, |(rig, model)| {
            compare(trial, rig, Motion::SqueezeAndCounterRoll, model)
        })?;
        let (mut pressures, mut rims) = (Vec::new(), Vec::new());
        for ((rig, model), (points, velocity)) in runs.iter().zip(found) {
            let peak = largest(points.iter().map(|point| point[2].abs()));
            let errors: Vec<f64> =
                points.iter().map(|point| (point[1] - point[2]) / peak).collect();
            let rings: Vec<&[f64]> = errors.chunks(GapField::index(1, 0, 0)).collect();
            let means: Vec<f64> = rings.iter().map(|ring| mean(ring.iter().copied())).collect();
            let above_rim = means.iter().map(|mean| (mean - means[GapField::RINGS - 1]).abs());
            pressures.push((format!("{model}, gap {}", rig.gap), largest(above_rim), 0.0));
            rims.push([largest(errors.iter().map(|error| error.abs())), velocity]);
            if partner == Partner::Wall && *model == "matched" {
                let on_wall = |part: usize| {
                    points
                        .iter()
                        .step_by(GapField::index(1, 0, 0))
                        .map(move |point| [point[0], point[part] / peak])
                };
                let colour = plot.curves.len() / 2;
                plot.markers(&format!("gap {}", rig.gap), colour, on_wall(1)).line(
                    "exact",
                    colour,
                    on_wall(2),
                );
            }
        }
        let title = format!("{partner}: error of the pressure above the rim's, over the peak");
        trial.check_worst(&title, pressures, Absolute(0.05));
        let [pressure, velocity] =
            [0, 1].map(|part| 100.0 * largest(rims.iter().map(|errors| errors[part])));
        trial.note(format!("Not judged, {partner}: with the lattice's own error at the rim, single points are off by up to {pressure:.0}% of the peak pressure and {velocity:.0}% of the highest speed."));
    }
    trial.note(format!("D = {diameter}, at gaps of {gaps:?} cells, each under {models:?}. Spheres squeeze and roll against each other. Pressures are judged as means over each ring."));
    trial.plot(plot);
    Ok(())
}

/// Under `local`, the written pressure above the rim's is the one that acts.
fn integral(trial: &mut Trial) -> Result<(), Error> {
    let diameter = trial.pick([16.0, 20.0, 40.0]);
    for gap in [0.01, 0.04] {
        let mut simulation =
            squeezing("local", diameter, 3.0, 1).start(trial.lab, 0.5 * gap * diameter, 0)?;
        run(&mut simulation, |_| Ok(true))?;
        let (sphere, fields) = (simulation.particles()[0], simulation.gap_fields()?);
        // Distance from the axis, and mean pressure, of each ring on the wall.
        let ring = |field: &GapField, ring: usize| {
            let points = || {
                (0..GapField::SECTORS).map(|sector| field.points[GapField::index(ring, sector, 0)])
            };
            [
                mean(points().map(|point| (point.position - sphere.position).truncate().length())),
                mean(points().map(|point| point.pressure)),
            ]
        };
        let rings: Vec<[f64; 2]> = fields
            .iter()
            .flat_map(|field| (0..GapField::RINGS).map(move |index| ring(field, index)))
            .collect();
        let [_, rim_pressure] = rings.last().copied().unwrap_or([f64::NAN; 2]);
        let force: f64 = rings
            .windows(2)
            .map(|w| {
                PI * (w[1][0].powi(2) - w[0][0].powi(2))
                    * (0.5 * (w[0][1] + w[1][1]) - rim_pressure)
            })
            .sum();
        trial.check(
            format!("gap {gap} R: its integral against the applied force, N"),
            force,
            sphere.lubrication.force.z,
            Relative(0.05),
        );
    }
    Ok(())
}

/// The volume that the links make or lose per step, over the flux πR²U.
fn spilled(simulation: &mut Simulation, radius: f64) -> Result<f64, Error> {
    const STEPS: u64 = 200;
    let uncorrected = |simulation: &mut Simulation| {
        simulation.monitor().map(|m| m.mass_drift - m.mass_correction)
    };
    let before = uncorrected(simulation)?;
    run_to(simulation, simulation.steps() + STEPS, |_| Ok(true))?;
    let per_step =
        (uncorrected(simulation)? - before) * simulation.grid().cell_count() as f64 / STEPS as f64;
    Ok(per_step / (PI * radius * radius * SQUEEZE * SPEED))
}

/// The rms error of the velocity over its rms, in the fluid cells within a diameter of the gap. It
/// leaves out those where the gap is under 2 cells wide, which the gap field stands for.
fn velocity_error(simulation: &mut Simulation, rig: &Rig) -> Result<f64, Error> {
    let ((flow, _), sphere) = (rig.flow(Motion::SqueezeAndCounterRoll), simulation.particles()[0]);
    let (mut fields, foot) = (simulation.fields(simulation.grid())?, sphere.position.with_z(0.0));
    // As for forces, the mean of two steps takes out the lattice's mode that alternates with them.
    run_to(simulation, simulation.steps() + 1, |_| Ok(true))?;
    let next = simulation.fields(simulation.grid())?.velocity;
    for (velocity, next) in fields.velocity.as_flattened_mut().iter_mut().zip(next.as_flattened()) {
        *velocity = 0.5 * (*velocity + next);
    }
    let size = fields.region.size;
    let (mut error, mut whole) = (0.0, 0.0);
    for (index, (&velocity, &solid)) in (0..).zip(fields.velocity.iter().zip(&fields.solid)) {
        let point = IVec3::new(index % size.x, index / size.x % size.y, index / size.x / size.y)
            .as_dvec3()
            + 0.5
            - foot;
        let width =
            sphere.position.z - (sphere.radius.powi(2) - point.truncate().length_squared()).sqrt();
        if solid == 0 && point.length() < rig.diameter && !(width < 2.0 && point.z < width) {
            let exact = flow.at(point).0;
            error += Vec3::from(velocity).as_dvec3().distance_squared(exact);
            whole += exact.length_squared();
        }
    }
    Ok((error / whole).sqrt())
}

fn outside(trial: &mut Trial) -> Result<(), Error> {
    const DIAMETER: f64 = 10.0;
    let gaps: &[f64] =
        trial.pick([&[1.0, 0.1][..], &[1.0, 0.3, 0.1, 0.02], &[1.0, 0.5, 0.3, 0.1, 0.05, 0.02]]);
    let (scale, places) = (trial.pick([2.0, LARGER, 4.0]), offsets(trial.pick([2, 2, 7]), 0));
    let mut plot = Plot::new(
        "Error of the flow within a diameter of the gap",
        "gap, cells",
        "rms error over rms velocity",
    );
    let mut found = Vec::new();
    for (colour, model) in ["matched", "jeffrey_onishi"].into_iter().enumerate() {
        let measure = |&gap: &f64| {
            let rig = Rig::new(Partner::Wall, DIAMETER, gap);
            let each = trial.lab.each(&places, |&offset| {
                let mut simulation = rig.settle(
                    trial.lab,
                    Motion::SqueezeAndCounterRoll,
                    offset,
                    Room::Scaled(scale),
                    &json!({"lubrication.model": model}),
                )?;
                Ok([
                    spilled(&mut simulation, 0.5 * DIAMETER)?,
                    velocity_error(&mut simulation, &rig)?,
                ])
            })?;
            Ok([0, 1].map(|part| mean(each.iter().map(|found| found[part]))))
        };
        found.push(gaps.iter().map(measure).collect::<Result<Vec<_>, Error>>()?);
        plot.line(
            model,
            colour,
            gaps.iter().zip(&found[colour]).map(|(&gap, [_, error])| [gap, *error]),
        );
    }
    let (matched, tenth) = (&found[0], gaps.iter().position(|&gap| gap == 0.1).expect("listed"));
    let growth = largest(matched[1..].iter().map(|[_, error]| *error));
    trial.check_worst(
        "flux made or lost, over πR²U",
        gaps.iter().zip(matched).map(|(gap, [lost, _])| (format!("gap {gap}"), *lost, 0.0)),
        Absolute(0.01),
    );
    trial.note(format!(
        "Not judged: the velocity's error grows from {:.1}% at 1 cell to {:.1}%, since a channel of N cells is about 1/2N² too slow at their centres.",
        100.0 * matched[0][1],
        100.0 * growth
    ));
    trial.check(
        "velocity's error at 0.1 cells against half jeffrey_onishi's",
        matched[tenth][1],
        0.5 * found[1][tenth][1],
        Below,
    );
    trial.note(format!("D = {DIAMETER} in a box {} D wide, at gaps of {gaps:?} cells. At 0.1 cells, jeffrey_onishi loses {:.0}% of the flux.", 3.0 * scale, -100.0 * found[1][tenth][0]));
    trial.plot(plot);
    Ok(())
}
