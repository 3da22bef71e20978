//! The shortest collision time at which the rebound has stopped growing with it.

use super::bounce::{Bounce, NO_REBOUND};
use super::{Finding, Workbench, rounded};
use crate::rebound::LEAST_HEIGHT;
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

/// In steps per cell across the sphere.
const TIMES: [f64; 11] = [0.5, 1.0, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.0];
/// Heights this close are level.
const LEVEL: f64 = 0.02;

/// The first point with which the following ones are level.
fn plateau(heights: &[f64]) -> Option<usize> {
    let level = |start: usize| {
        // As far as half as long again, and at least two points on.
        let end = (start..TIMES.len())
            .rfind(|&index| TIMES[index] <= 1.5 * TIMES[start])
            .unwrap_or(start)
            .max(start + 2);
        heights
            .get(start..=end)
            .is_some_and(|run| run.iter().all(|height| (height / run[0] - 1.0).abs() <= LEVEL))
    };
    (0..heights.len()).find(|&start| heights[start] > LEAST_HEIGHT && level(start))
}

pub fn run(bench: &mut Workbench) -> Result<Finding, Error> {
    let bounce = Bounce::new(bench)?;
    // Enough subcycles that their own scatter does not hide the plateau.
    let subcycles = bounce.plan.rules.subcycles.max(50);
    let (mut rows, mut paths) =
        (Vec::new(), Plot::new("Rebounds", "time since impact × u / D", "gap, diameters"));
    for (index, per_cell) in TIMES.into_iter().enumerate() {
        let steps = rounded(per_cell * bounce.cells());
        let path = bounce.branch(
            bench,
            0.0,
            &json!({"contact.collision_steps": steps, "numerics.subcycles": subcycles}),
            0.0,
        )?;
        let overlap = path.0.iter().map(|moment| -moment.gap).fold(0.0, f64::max);
        rows.push(vec![steps, per_cell, steps * bounce.plan.units.time, path.height(), overlap]);
        if index % 2 == 0 {
            paths.line(&format!("{steps} steps"), index / 2, path.curve(bounce.target.transit()));
        }
    }
    let heights: Vec<f64> = rows.iter().map(|row| row[3]).collect();
    let mut plot = Plot::new(
        "Rebound height against collision time",
        "steps per cell across the sphere",
        "diameters",
    );
    let points = || rows.iter().map(|row| [row[1], row[3]]);
    plot.line("", 0, points()).markers("", 0, points());
    let (verdict, keys) = match plateau(&heights) {
        _ if heights.iter().all(|&height| height <= LEAST_HEIGHT) => (NO_REBOUND.into(), None),
        None => ("The rebound height does not level off up to 8 steps per cell, so there is no plateau; use more cells per diameter.".into(), None),
        Some(index) => (
            format!("The rebound height levels off at {:.3} diameters from {} steps on, which is {} per cell across the sphere.", heights[index], rows[index][0], TIMES[index]),
            Some(json!({"contact": {"collision_steps": rows[index][0]}})),
        ),
    };
    let mut finding = Finding::new(
        &[
            "collision_steps",
            "steps_per_cell",
            "collision_time",
            "rebound_height",
            "max_overlap_ratio",
        ],
        rows,
        plot,
    );
    finding.plots.push(paths);
    Ok(finding.conclude(verdict, keys))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_curve_that_levels_off_has_a_plateau() {
        assert_eq!(plateau(&TIMES.map(|time| time.min(4.0))), Some(6));
        assert_eq!(plateau(&TIMES.map(|time| 1.0 + 0.1 * time)), None);
        assert_eq!(plateau(&[0.001; 11]), None);
    }
}
