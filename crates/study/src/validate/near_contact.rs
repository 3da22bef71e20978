//! The optional models for the last fraction of a cell.

use super::Criterion::{Above, Below, Relative};
use super::{Case, Trial};
use crate::lab::run;
use crate::rebound::{LEAST_HEIGHT, Target};
use crate::resistance::{self, Against, Rig};
use crate::statistics::{interpolate, largest, mean};
use crate::theory::wall_approach;
use serde_json::json;
use siltflow_engine::{Error, GapField};
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const APPROACH: Case = Case {
    number: 13,
    name: "wall-approach",
    title: "Approach to a wall",
    source: "Brenner, Chem. Eng. Sci. 16 (1961); the set-up of Harada et al. (2001) in Table 1 of Lambert et al.",
    run: approach,
};

pub const GLUEY: Case = Case {
    number: 15,
    name: "gluey",
    title: "Gluey contact",
    source: "Verdon et al., sections 2.5 and 3.2",
    run: gluey,
};

pub const GAP_FIELD: Case = Case {
    number: 16,
    name: "gap-field",
    title: "Gap fields",
    source: "Reynolds' lubrication equation",
    run: gap_field,
};

const MODELS: [&str; 3] = ["jeffrey_onishi", "asymptotic", "local"];

/// A sphere whose surface only squeezes towards the wall.
fn squeezing(model: &str, diameter: f64, side: f64, offsets: u64) -> Rig {
    let changes = json!({"lubrication.model": model, "particles.0.velocity": [0, 0, -resistance::APPROACH], "particles.0.angular_velocity": null});
    Rig { against: Against::Wall, diameter, side, offsets, changes }
}

fn approach(trial: &mut Trial) -> Result<(), Error> {
    // The two corrections are measured as in case 4, whose cut-off they use. `local` needs a
    // finer grid, on which its caps are small against the sphere.
    let (side, offsets) = trial.pick([(4.0, 2), (5.0, 5), (12.0, 15)]);
    let fine = trial.pick([12.0, 20.0, 40.0]);
    let gaps: &[f64] = trial.pick([
        &[0.01, 0.2],
        &[0.01, 0.025, 0.05, 0.1, 0.2, 0.4],
        &[0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4],
    ]);
    let mut drags =
        Plot::new("Drag on a sphere that approaches a wall", "gap, radii", "simulation / Brenner");
    let mut speeds = Plot::new("Settling onto a wall", "gap, radii", "m/s");
    let mut paths = Vec::new();
    for (colour, model) in MODELS.into_iter().enumerate() {
        let rig = if model == "local" {
            squeezing(model, fine, 4.0, 1)
        } else {
            squeezing(model, 10.0, side, offsets)
        };
        let diameter = rig.diameter;
        let found = gaps
            .iter()
            .map(|&gap| Ok([gap, rig.measure(trial.lab, 0.5 * gap * diameter)?.total(0)]))
            .collect::<Result<Vec<_>, Error>>()?;
        let ratio = |&[gap, drag]: &[f64; 2]| drag / wall_approach(gap);
        let [gap, drag] = *found
            .iter()
            .max_by(|a, b| (ratio(a) - 1.0).abs().total_cmp(&(ratio(b) - 1.0).abs()))
            .expect("several gaps");
        trial.check(
            format!("{model}, D = {diameter}: drag, worst gap ({gap} R)"),
            drag,
            wall_approach(gap),
            Relative(0.1),
        );
        drags.line(model, colour, found.iter().map(|point| [point[0], ratio(point)]));

        let mut simulation = trial.lab.start(
            "harada",
            &json!({"lubrication.model": model, "numerics.cells_per_diameter": fine}),
        )?;
        let (floor, mut path, mut lowest, mut rebound) =
            (Target::floor(&simulation), Vec::new(), f64::INFINITY, 0.0f64);
        run(&mut simulation, |simulation| {
            let moment = floor.observe(simulation)?;
            lowest = lowest.min(moment.gap);
            rebound = rebound.max(moment.gap - lowest);
            path.push(moment);
            Ok(true)
        })?;
        trial.check(
            format!("{model}: rebound after settling, D"),
            rebound,
            0.01 * LEAST_HEIGHT,
            Below,
        );
        speeds.line(
            model,
            colour,
            path.iter().map(|moment| [2.0 * moment.gap, moment.normal_speed]),
        );
        paths.push(path.iter().map(|moment| moment.normal_speed).collect::<Vec<_>>());
    }
    let spread = |step: usize| {
        largest(paths.iter().map(|path| path[step])) + largest(paths.iter().map(|path| -path[step]))
    };
    let peak = largest(paths[0].iter().map(|speed| -speed));
    trial.check(
        "largest difference between the models, over the peak speed",
        largest((0..paths[0].len()).map(spread)) / peak,
        0.1,
        Below,
    );
    let table = trial.overlay.points("brenner1961_wall_normal.csv", "");
    drags.markers(
        "reference file",
        6,
        table.into_iter().map(|[gap, drag]| [gap, drag / wall_approach(gap.max(1e-6))]),
    );
    trial.note(format!("At D = 10 the drag is the mean of {offsets} offsets from the grid. The sphere settles at D = {fine}."));
    trial.plot(drags);
    trial.plot(speeds);
    Ok(())
}

fn gluey(trial: &mut Trial) -> Result<(), Error> {
    let (mut simulation, mut released) = (trial.lab.start("gluey_wall", &json!({}))?, f64::NAN);
    run(&mut simulation, |simulation| {
        if simulation.particles()[0].velocity.z > 1e-4 {
            released = simulation.time();
        }
        Ok(released.is_nan())
    })?;
    trial.check(
        "pressed for 0.1 s, then pulled: time of release, s",
        released,
        0.2,
        Relative(0.002),
    );

    let cells = trial.pick([6.0, 10.0, 20.0]);
    let mut plot =
        Plot::new("Two spheres in shear", "separation along the flow, D", "offset across it, D");
    for (colour, model) in ["gluey", "inelastic"].into_iter().enumerate() {
        let changes = json!({"contact.model": model, "numerics.cells_per_diameter": cells, "numerics.time_step": 0.05 / (cells * cells)});
        let (mut simulation, mut path, mut closest) =
            (trial.lab.start("gluey_shear", &changes)?, Vec::new(), f64::INFINITY);
        run(&mut simulation, |simulation| {
            let pair = simulation.particles();
            let between = (pair[0].position - pair[1].position) / 0.1;
            closest = closest.min(between.length() - 1.0);
            path.push([between.x, between.z]);
            Ok(between.x < 3.0)
        })?;
        let offset = interpolate(path.iter().copied(), 3.0);
        if model == "gluey" {
            trial.check("gluey: offset after the encounter, D", offset, 0.5, Relative(0.065));
            trial.check("gluey: deepest overlap, D", -closest, 1e-6, Below);
        } else {
            trial.check("inelastic: offset after the encounter, D", offset, 0.5 * 1.065, Above);
        }
        plot.line(model, colour, path);
    }
    trial.note(format!("D = {cells} in 8 × 4 × 6 D, at a shear Reynolds number of 0.1, without lubrication correction."));
    trial.plot(plot);
    Ok(())
}

fn gap_field(trial: &mut Trial) -> Result<(), Error> {
    const RADIUS: f64 = 0.005;
    let diameter = trial.pick([16.0, 20.0, 40.0]);
    let mut plot = Plot::new(
        "Pressure in the gap, above the rim's",
        "distance from the axis, radii",
        "share of the peak in theory",
    );
    for (colour, gap) in [0.01, 0.04].into_iter().enumerate() {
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
        let [rim, rim_pressure] = rings.last().copied().unwrap_or([f64::NAN; 2]);
        let width = |r: f64| RADIUS * (1.0 + gap) - (RADIUS * RADIUS - r * r).sqrt();
        let theory = |r: f64| {
            3.0 * resistance::VISCOSITY
                * resistance::APPROACH
                * RADIUS
                * (width(r).powi(-2) - width(rim).powi(-2))
        };
        let errors = rings
            .iter()
            .filter(|[r, _]| *r < rim)
            .map(|&[r, p]| ((p - rim_pressure) / theory(r) - 1.0).abs());
        trial.check(
            format!("gap {gap} R: largest relative error of the pressure"),
            largest(errors),
            0.05,
            Below,
        );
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
        plot.markers(
            &format!("gap {gap} R"),
            colour,
            rings.iter().map(|[r, p]| [r / RADIUS, (p - rim_pressure) / theory(0.0)]),
        );
        plot.line(
            "theory",
            colour,
            rings.iter().map(|[r, _]| [r / RADIUS, theory(*r) / theory(0.0)]),
        );
    }
    trial.plot(plot);
    Ok(())
}
