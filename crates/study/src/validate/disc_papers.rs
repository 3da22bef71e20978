//! The two-dimensional runs of Verdon et al., El Yacoubi et al. and Lefebvre-Lepot.

use super::Criterion::{Above, Absolute, Below};
use super::{Case, Trial};
use crate::disc_rig::settling_steps;
use crate::lab::run;
use crate::statistics::{interpolate, largest, mean};
use crate::unbounded::{SPEED, offsets};
use glam::{DVec2, IVec2, Vec3};
use serde_json::{Value, json};
use siltflow_engine::{Error, Fields};
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const PAPERS: Case = Case {
    number: 22,
    name: "disc-papers",
    title: "The papers' runs in two dimensions",
    source: "Verdon et al. 3.1 and 3.3, El Yacoubi et al. 3.2 to 3.5, Lefebvre-Lepot",
    run: |trial| {
        [gluey_pair, gap_profiles, separation, no_rebound, two_discs]
            .into_iter()
            .try_for_each(|part| part(trial))
    },
};

fn gluey_pair(trial: &mut Trial) -> Result<(), Error> {
    /// In diameters. It is how well Verdon et al. reverse an encounter.
    const KEPT: f64 = 0.065;
    let cells = trial.pick([8.0, 14.0, 20.0]);
    let mut plot = Plot::new("A pair of discs in shear", "time, s", "gap, D");
    let runs = [("gluey", false), ("inelastic", false), ("gluey", true), ("inelastic", true)];
    let paths = trial.lab.each(&runs, |&(model, third)| {
        let mut changes = json!({"contact.model": model, "numerics.cells_per_diameter": cells, "numerics.time_step": 0.05 / (cells * cells)});
        if third {
            changes["particles.2"] = json!({"material": "bead", "diameter": 0.1, "position": [0.7, 0.49], "velocity": "fluid"});
        }
        let (mut simulation, mut path) = (trial.lab.start("gluey_discs", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            let discs = simulation.particles();
            let apart = discs[0].position - discs[1].position;
            path.push([simulation.time(), (apart - apart.round()).length() / 0.1 - 1.0]);
            Ok(true)
        })?;
        Ok(path)
    })?;
    for (colour, ((model, third), path)) in runs.into_iter().zip(paths).enumerate() {
        let label = format!("{model}{}", if third { ", with a third disc" } else { "" });
        let widest = largest(path.iter().map(|point| point[1]));
        trial.check(
            format!("{label}: widest gap, D"),
            widest,
            KEPT,
            if model == "gluey" { Below } else { Above },
        );
        plot.line(&label, colour, path);
    }
    trial.note(format!("The pair has D = {cells}, and no lubrication correction."));
    trial.plot(plot);
    Ok(())
}

/// The steady flow in the gap of El Yacoubi's disc, and the cell size.
fn under_the_disc(trial: &Trial, mut changes: Value) -> Result<(Fields, f64), Error> {
    // At every level the gap has the paper's 8 cells.
    let cells = 160.0;
    changes["numerics"] = json!({"cells_per_diameter": cells, "time_step": 5.0 / (cells * cells)});
    let width = trial.pick([4.0, 6.0, 16.0]);
    (changes["domain.size"], changes["particles.0.position.0"]) =
        (json!([width, trial.pick([2, 3, 4])]), json!(0.5 * width));
    changes["time.end"] = trial.pick([3, 4, 12]).into();
    let mut simulation = trial.lab.start("disc_gap", &changes)?;
    run(&mut simulation, |_| Ok(true))?;
    Ok((simulation.fields(simulation.grid())?, 1.0 / cells))
}

/// Of the cell so many columns right of the middle, and so many rows up.
fn index(fields: &Fields, column: i32, row: i32) -> usize {
    (fields.region.size.x * row + fields.region.size.x / 2 + column) as usize
}

fn gap_profiles(trial: &mut Trial) -> Result<(), Error> {
    const REYNOLDS: f64 = 10.0;
    const NARROWEST: f64 = 0.05;
    /// The width up to which the paper takes the gap as narrow.
    const NARROW: f64 = 0.07;
    let (fields, cell) = under_the_disc(trial, json!({}))?;
    let width = |x: f64| NARROWEST + 0.5 - (0.25 - x * x).sqrt();
    // Along the wall, at the left edge of a column.
    let slope = |column: i32| {
        f64::from(
            fields.pressure[index(&fields, column, 0)]
                - fields.pressure[index(&fields, column - 1, 0)],
        ) / cell
    };
    let theory = |x: f64| {
        let share = NARROWEST / width(x);
        6.0 / (REYNOLDS * width(x).powi(2)) * (1.0 - share) + share.powi(3) * slope(0)
    };
    let reach =
        (0..).take_while(|&column| width((f64::from(column) + 0.5) * cell) < NARROW).count() as i32;
    let slopes: Vec<[f64; 3]> = (-reach..=reach)
        .map(|column| f64::from(column) * cell)
        .zip(-reach..)
        .map(|(x, column)| [x, slope(column), theory(x)])
        .collect();
    let peak = largest(slopes.iter().map(|point| point[2].abs()));
    trial.check(
        "gap: dp/dx against (24), over its peak",
        largest(slopes.iter().map(|point| (point[1] - point[2]).abs())) / peak,
        0.0,
        Absolute(0.05),
    );
    let errors = (-reach..reach).flat_map(|column| {
        let (x, fields) = ((f64::from(column) + 0.5) * cell, &fields);
        let (width, slope) = (width(x), theory(x));
        (0..(width / cell - 0.5).ceil() as i32).map(move |row| {
            let y = (f64::from(row) + 0.5) * cell;
            (f64::from(fields.velocity[index(fields, column, row)][0])
                - (1.0 - y / width + 0.5 * REYNOLDS * slope * y * (y - width)))
                .abs()
        })
    });
    trial.check("gap: u against (20), over the wall's speed", largest(errors), 0.0, Absolute(0.05));
    let mut plot =
        Plot::new("Pressure gradient under a disc, along a moving wall", "x, D", "dp/dx");
    plot.line("equation (24)", 6, slopes.iter().map(|point| [point[0], point[2]]));
    plot.markers("simulation", 0, slopes.iter().map(|point| [point[0], point[1]]));
    trial.note(format!(
        "El Yacoubi's gap is {} cells wide, and is judged where it is narrower than {NARROW} D.",
        (NARROWEST / cell).round()
    ));
    trial.plot(plot);
    Ok(())
}

fn separation(trial: &mut Trial) -> Result<(), Error> {
    let (fields, cell) = under_the_disc(
        trial,
        json!({"domain.boundaries.y.low": "wall", "particles.0.angular_velocity": 1}),
    )?;
    let shear = |column: i32| {
        f64::from(
            9.0 * fields.velocity[index(&fields, column, 0)][0]
                - fields.velocity[index(&fields, column, 1)][0],
        )
    };
    let falling = (0..fields.region.size.x / 2)
        .map(|column| [-shear(column), (f64::from(column) + 0.5) * cell]);
    let found = falling.clone().position(|point| point[0] > 0.0).filter(|&column| column > 0);
    let place = found.map_or(f64::NAN, |column| interpolate(falling.skip(column - 1).take(2), 0.0));
    trial.check("rotating disc: separation from the wall at x, D", place, 0.212, Absolute(0.02));
    Ok(())
}

fn no_rebound(trial: &mut Trial) -> Result<(), Error> {
    // A mirror stands for the second disc, and gravity for the force of 3 that pulls each.
    for (name, floor, gravity) in
        [("onto a wall", "wall", 4.0 / PI), ("head on", "free_slip", 24.0 / PI)]
    {
        let disc = json!({"material": "solid", "diameter": 1, "position": [2.02, 2]});
        let changes = json!({
            "domain": {"size": [4, 8], "boundaries": {"y": {"low": floor, "high": "wall"}}}, "gravity": [0, -gravity],
            "particles": [disc], "numerics": {"cells_per_diameter": trial.pick([12, 20, 80])}, "time.end": 20,
        });
        let (mut simulation, mut lowest, mut rebound) =
            (trial.lab.start("disc_gap", &changes)?, f64::INFINITY, 0.0f64);
        run(&mut simulation, |simulation| {
            let gap = simulation.particles()[0].position.y - 0.5;
            lowest = lowest.min(gap);
            // A soft contact that relaxes is no rebound.
            rebound = rebound.max(gap - lowest.max(0.0));
            Ok(true)
        })?;
        trial.check(format!("{name} at Re 10: narrowest gap, D"), lowest, 0.05, Below);
        trial.check(format!("{name} at Re 10: rebound, D"), rebound, 1e-4, Below);
    }
    Ok(())
}

fn two_discs(trial: &mut Trial) -> Result<(), Error> {
    /// Cells along the unit box. With these even the widest gap lacks links.
    const COARSE: i32 = 25;
    let finer = trial.pick([7, 13, 25]);
    let flow = |gap: f64, cells: i32, shift: DVec2, model: &str| {
        let disc = |radius: f64, side: f64| {
            let position = (DVec2::new(0.5 + side * (radius + 0.5 * gap), 0.5) * f64::from(cells)
                + shift)
                .to_array();
            json!({"material": "solid", "diameter": 2.0 * radius * f64::from(cells), "position": position, "motion": "fixed", "velocity": [-side * SPEED, 0]})
        };
        let changes = json!({"domain.size": [cells, cells], "particles": [disc(0.07, -1.0), disc(0.1, 1.0)], "lubrication.model": model, "time.steps": settling_steps(f64::from(cells * cells))});
        let mut simulation = trial.lab.start("stokes_box", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        simulation.fields(simulation.grid())
    };
    let gaps = [0.05, 0.02, 0.01];
    let errors = trial.lab.each(&gaps, |&gap| {
        let (fine, mut errors) =
            (flow(gap, COARSE * finer, DVec2::ZERO, "matched")?, [Vec::new(), Vec::new()]);
        // The coarse discs are shifted by whole fine cells, and compared where they then lie.
        for shift in offsets(11, 0)
            .into_iter()
            .map(|offset| ((offset.truncate() - 0.5) * f64::from(finer)).round())
        {
            for (model, errors) in ["matched", "jeffrey_onishi"].into_iter().zip(&mut errors) {
                let coarse = flow(gap, COARSE, shift / f64::from(finer), model)?;
                errors.extend((0..COARSE * COARSE).zip(coarse.velocity).map(
                    |(number, velocity)| {
                        let cell = IVec2::new(number % COARSE, number / COARSE) * finer + finer / 2
                            - shift.as_ivec2();
                        f64::from(Vec3::from(velocity).distance_squared(
                            fine.velocity[(cell.x + cell.y * COARSE * finer) as usize].into(),
                        ))
                    },
                ));
            }
        }
        Ok(errors.map(|squares| mean(squares).sqrt() / SPEED))
    })?;
    for (gap, [matched, plain]) in gaps.into_iter().zip(errors) {
        trial.check(
            format!("two discs {gap} apart: rms error of matched, and without"),
            matched,
            plain,
            Below,
        );
    }
    trial.note(format!(
        "Lefebvre-Lepot's box has {COARSE} cells a side, and its resolved run {}.",
        COARSE * finer
    ));
    Ok(())
}
