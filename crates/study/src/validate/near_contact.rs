//! The optional models for the last fraction of a cell.

use super::Criterion::{Above, Below, Relative};
use super::{Case, LUBRICATION_MODELS, Level, Trial};
use crate::lab::run;
use crate::rebound::{LEAST_HEIGHT, Target};
use crate::resistance::{self, Against, Rig};
use crate::statistics::{interpolate, largest, mean};
use crate::theory::{model_h, wall_approach};
use crate::unbounded::{self, Partner};
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const APPROACH: Case = Case {
    number: 13,
    name: "wall-approach",
    title: "Approach to a wall",
    source: "Brenner, Chem. Eng. Sci. 16 (1961); the set-up of Harada et al. (2001) in Table 1 of Lambert et al.",
    run: |trial| approach(trial).and_then(|()| side_by_side(trial)).and_then(|()| settling(trial)),
};

pub const GLUEY: Case = Case {
    number: 15,
    name: "gluey",
    title: "Gluey contact",
    source: "Verdon et al., sections 2.5 and 3.2",
    run: gluey,
};

const MODELS: [&str; 3] = ["jeffrey_onishi", "asymptotic", "local"];

/// A sphere whose surface only squeezes towards the wall.
pub fn squeezing(model: &str, diameter: f64, side: f64, offsets: u64) -> Rig {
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
    }
    let table = trial.overlay.points("brenner1961_wall_normal.csv", "");
    drags.markers(
        "reference file",
        6,
        table.into_iter().map(|[gap, drag]| [gap, drag / wall_approach(gap.max(1e-6))]),
    );
    trial.note(format!("At D = 10 the drag is the mean of {offsets} offsets from the grid."));
    trial.plot(drags);
    Ok(())
}

/// Every model on the same grids, with the box's effect taken out.
fn side_by_side(trial: &mut Trial) -> Result<(), Error> {
    let gaps: &[f64] = trial.pick([
        &[0.55, 0.8][..],
        &[0.05, 0.25, 0.42, 0.55, 0.8, 1.25, 2.0],
        &[0.05, 0.1, 0.25, 0.42, 0.55, 0.8, 1.0, 1.25, 2.0],
    ]);
    for (diameter, count) in
        [(10.0, 5), (20.0, trial.pick([0, 2, 7]))].into_iter().filter(|size| size.1 > 0)
    {
        let mut plot = Plot::new(
            &format!("Drag at a wall, with {diameter} cells per diameter"),
            "gap, cells",
            "simulation / Brenner",
        );
        for (colour, model) in LUBRICATION_MODELS.into_iter().enumerate().take(4) {
            let mut points = Vec::new();
            for &gap in gaps {
                let rig = unbounded::Rig::new(Partner::Wall, diameter, gap).squeezing();
                points.push((
                    gap,
                    trial.resistances(&rig, model, count)?[0],
                    wall_approach(2.0 * gap / diameter),
                ));
            }
            plot.line(model, colour, points.iter().map(|(gap, drag, exact)| [*gap, drag / exact]));
            let labelled = points
                .into_iter()
                .map(|(gap, drag, exact)| (format!("gap {gap} cells"), drag, exact));
            trial.check_worst(&format!("{model}, D = {diameter}: drag"), labelled, Relative(0.2));
        }
        trial.plot(plot);
    }
    Ok(())
}

fn settling(trial: &mut Trial) -> Result<(), Error> {
    /// Model H's own rms distance from Harada's measurements, in m/s: Lambert et al., section 5.1.1.
    const MODEL_H_ERROR: f64 = 3.2e-3;
    let fine = trial.pick([12.0, 20.0, 40.0]);
    let (mut speeds, mut paths, mut distances) =
        (Plot::new("Settling onto a wall", "gap, radii", "m/s"), Vec::new(), Vec::new());
    let theory = model_h(0.0127, 0.4181, [1127.0, 985.0], 0.142, 9.781);
    speeds.markers(
        "model H",
        6,
        theory.iter().step_by(theory.len() / 25).map(|&[_, gap, speed]| [gap, speed]),
    );
    for (colour, model) in LUBRICATION_MODELS.into_iter().enumerate().take(4) {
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
        let speed = |time: f64| {
            interpolate(path.iter().map(|moment| [moment.time, moment.normal_speed]), time)
        };
        let apart = theory
            .iter()
            .filter(|point| point[0] > path[0].time)
            .map(|&[time, _, exact]| (speed(time) - exact).powi(2));
        distances.push(mean(apart).sqrt());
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
    trial.check("largest rms distance from model H, m/s", largest(distances), MODEL_H_ERROR, Below);
    trial.note(format!("The sphere settles at D = {fine}. It is compared with model H at equal times, until that has a gap of 0.01 R."));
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
    let mut changes =
        json!({"numerics.cells_per_diameter": cells, "numerics.time_step": 0.05 / (cells * cells)});
    if trial.level == Level::Quick {
        changes["domain.size.1"] = 0.4.into();
        (changes["particles.0.position.1"], changes["particles.1.position.1"]) =
            (0.2.into(), 0.2.into());
    }
    let mut plot =
        Plot::new("Two spheres in shear", "separation along the flow, D", "offset across it, D");
    for (colour, model) in ["gluey", "inelastic"].into_iter().enumerate() {
        changes["contact.model"] = model.into();
        let mut simulation = trial.lab.start("gluey_shear", &changes)?;
        let (mut path, mut closest, mut end) =
            (Vec::<[f64; 2]>::new(), f64::INFINITY, f64::INFINITY);
        // A reversible encounter takes as long to part as to meet.
        run(&mut simulation, |simulation| {
            let pair = simulation.particles();
            let between = (pair[0].position - pair[1].position) / 0.1;
            closest = closest.min(between.length() - 1.0);
            path.push([between.x, between.z]);
            if between.x > 0.0 {
                end = end.min(2.0 * simulation.time());
            }
            Ok(simulation.time() < end)
        })?;
        let [start, last] = [path[0], path[path.len() - 1]].map(|[x, z]| x.hypot(z));
        let (last, offset) = (
            if simulation.time() < end { f64::NAN } else { last },
            interpolate(path.iter().copied(), 3.0),
        );
        if model == "gluey" {
            trial.check("gluey: final distance, D", last, start, Relative(0.065));
            let before = interpolate(path.iter().copied(), -3.0);
            trial.check(
                "gluey: offset 3 D after the encounter, D",
                offset,
                before,
                Relative(0.065),
            );
            trial.check("gluey: deepest overlap, D", -closest, 1e-6, Below);
        } else {
            trial.check("inelastic: final distance, D", last, 1.065 * start, Above);
        }
        plot.line(model, colour, path);
    }
    trial.note(format!("D = {cells}, at a shear Reynolds number of 0.1, without lubrication correction. The run ends at twice the time at which the spheres pass each other."));
    trial.plot(plot);
    Ok(())
}
