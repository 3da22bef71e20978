//! The shortest collision time at which the rebound has stopped growing with it.

use super::bounce::{Bounce, NO_REBOUND};
use super::{Finding, Workbench, rounded};
use crate::rebound::LEAST_HEIGHT;
use crate::statistics::{interpolate, mean};
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

/// In steps per cell across the sphere.
const TIMES: [f64; 11] = [0.5, 1.0, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.0];
/// Heights this close are level.
const LEVEL: f64 = 0.02;

/// The time from which on the height stays level with that of the last three points, which must
/// be level themselves; and that height.
fn plateau(heights: &[f64]) -> Option<(f64, f64)> {
    let level = mean(heights[heights.len() - 3..].iter().copied());
    let distances =
        TIMES.iter().zip(heights).map(|(time, height)| [(height / level - 1.0).abs(), *time]);
    let start = match distances.clone().rposition(|[distance, _]| distance > LEVEL) {
        Some(last_off) if last_off + 3 >= heights.len() => return None,
        Some(last_off) => interpolate(distances.skip(last_off), LEVEL),
        None => TIMES[0],
    };
    (level > LEAST_HEIGHT).then_some((start, level))
}

/// A caveat, if the last three heights rise by half of what counts as level, or more.
fn still_rising(heights: &[f64]) -> Option<String> {
    let &[first, middle, last] = heights.last_chunk()?;
    let rise = last / first - 1.0;
    (first < middle && middle < last && rise > 0.5 * LEVEL).then(|| {
        format!(" The plateau is still rising, by {:.1}% from 6 to 8 steps per cell, so take this as the least time.", 100.0 * rise)
    })
}

pub fn run(bench: &Workbench) -> Result<Finding, Error> {
    let bounce = Bounce::new(bench)?;
    // Enough subcycles that their own scatter does not hide the plateau.
    let subcycles = bounce.plan.rules.subcycles.max(50);
    let (mut rows, mut paths) =
        (Vec::new(), Plot::new("Rebounds", "time since impact × u / D", "gap, diameters"));
    let steps = |per_cell: f64| rounded(per_cell * bounce.cells());
    let points = TIMES.map(
        |time| json!({"contact.collision_steps": steps(time), "numerics.subcycles": subcycles}),
    );
    let found = bounce.branches(bench, 0.0, &points, 0.0)?;
    for (index, (per_cell, path)) in TIMES.into_iter().zip(found).enumerate() {
        let steps = steps(per_cell);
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
        Some((per_cell, level)) => {
            let steps = (per_cell * bounce.cells()).round();
            let verdict = format!("The rebound height is within 2% of its plateau, {level:.3} diameters, from {steps} steps on: {per_cell:.1} per cell across the sphere.");
            (verdict + &still_rising(&heights).unwrap_or_default(), Some(json!({"contact": {"collision_steps": steps}})))
        }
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
        let (start, level) = plateau(&TIMES.map(|time| time.min(4.0))).unwrap();
        assert!((start - 3.92).abs() < 1e-9 && level == 4.0);
        assert_eq!(plateau(&TIMES.map(|time| 1.0 + 0.1 * time)), None);
        assert_eq!(plateau(&[0.001; 11]), None);
        let creeping = TIMES.map(|time| time.min(4.0) + 0.04 * time);
        assert!(plateau(&creeping).is_some() && still_rising(&creeping).unwrap().contains("1.9%"));
        assert_eq!(still_rising(&TIMES.map(|time| time.min(4.0))), None);
    }
}
