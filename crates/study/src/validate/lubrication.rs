//! Resolved plus corrected forces in narrow gaps.

use super::Criterion::Relative;
use super::{Case, LUBRICATION_MODELS, Trial};
use crate::resistance::{Against, QUANTITIES, Rig};
use crate::unbounded::{self, Partner, TERMS};
use glam::DVec3;
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const RESISTANCE: Case = Case {
    number: 4,
    name: "lubrication",
    title: "Lubrication",
    source: "Jeffrey and Onishi (1984), Brenner (1961), O'Neill (1964) and Dean and O'Neill (1963), as set up by Rettinger and Rüde, section 3.2",
    run: |trial| resistance(trial).and_then(|()| every_model(trial)),
};

fn resistance(trial: &mut Trial) -> Result<(), Error> {
    let diameters: &[f64] = trial.pick([&[10.0], &[10.0], &[10.0, 20.0]]);
    let gaps: &[f64] = trial.pick([
        &[0.05, 1.0],
        &[0.05, 0.1, 0.25, 0.5, 1.0, 2.0],
        &[0.05, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0],
    ]);
    let (side, offsets) = trial.pick([(7.0, 3), (8.0, 5), (12.0, 15)]);
    for (against, &diameter) in [Against::Sphere, Against::Wall]
        .into_iter()
        .flat_map(|against| diameters.iter().map(move |d| (against, d)))
    {
        let rig = Rig { against, diameter, side, offsets, changes: json!({}) };
        let found = gaps
            .iter()
            .map(|&gap| {
                Ok((gap, rig.measure(trial.lab, gap)?, against.theory(2.0 * gap / diameter)))
            })
            .collect::<Result<Vec<_>, Error>>()?;
        let label =
            format!("{}, D = {diameter}", if against == Against::Wall { "Wall" } else { "Pair" });
        let mut plot = Plot::new(
            &format!("{label}: with (lines) and without correction"),
            "gap, cells",
            "simulation / theory",
        );
        for (quantity, name) in QUANTITIES.into_iter().enumerate() {
            let error = |(_, measured, theory): &&(f64, crate::resistance::Measured, [f64; 5])| {
                (measured.total(quantity) / theory[quantity] - 1.0).abs()
            };
            let (gap, measured, theory) =
                found.iter().max_by(|a, b| error(a).total_cmp(&error(b))).expect("several gaps");
            let tolerance = if quantity == 0 { 0.1 } else { 0.15 };
            let (title, total) =
                (format!("{label}: {name}, worst gap ({gap})"), measured.total(quantity));
            // At a wall the two cross terms all but vanish, and the grid's error of about 0.03 in
            // them cannot be averaged out: no offset moves the wall within its cell.
            if against == Against::Wall && (quantity == 2 || quantity == 3) {
                trial.note(format!(
                    "Not judged: {title} is {total:.3}, against {:.3} in theory.",
                    theory[quantity]
                ));
            } else {
                trial.check(title, total, theory[quantity], Relative(tolerance));
            }
            plot.line(
                name,
                quantity,
                found.iter().map(|(gap, measured, theory)| {
                    [*gap, measured.total(quantity) / theory[quantity]]
                }),
            );
            plot.markers(
                "",
                quantity,
                found.iter().map(|(gap, measured, theory)| {
                    [*gap, measured.resolved[quantity] / theory[quantity]]
                }),
            );
        }
        trial.plot(plot);
    }
    trial.note(format!("Gaps of {gaps:?} cells, each the mean of {offsets} offsets from the grid, in a box of {side} D."));
    Ok(())
}

/// The gaps between a half and a whole cell, where the cut-offs end, with the box's effect taken out.
fn every_model(trial: &mut Trial) -> Result<(), Error> {
    let (pair, unequal) = (Partner::Sphere(1.0, DVec3::Z), Partner::Sphere(2.0, DVec3::Z));
    let all =
        [(Partner::Wall, 10.0), (pair, 10.0), (Partner::Wall, 20.0), (pair, 20.0), (unequal, 10.0)];
    let (rigs, count) = (&all[..trial.pick([2, 5, 5])], trial.pick([5, 5, 13]));
    let rigs: Vec<_> = rigs
        .iter()
        .flat_map(|&(partner, diameter)| {
            [0.55, 0.8].map(|gap| unbounded::Rig::new(partner, diameter, gap))
        })
        .collect();
    for model in LUBRICATION_MODELS.into_iter().take(4) {
        let mut points = Vec::new();
        for rig in &rigs {
            let (found, exact) = (trial.resistances(rig, model, count)?, rig.exact());
            points.extend([0, 1, 4, 5].into_iter().filter(|&term| rig.has(term)).map(|term| {
                (
                    format!(
                        "{}, {}, D {}, gap {}",
                        TERMS[term], rig.partner, rig.diameter, rig.gap
                    ),
                    found[term],
                    exact[term],
                )
            }));
        }
        trial.check_worst(&format!("{model}: direct terms"), points, Relative(0.2));
    }
    Ok(())
}
