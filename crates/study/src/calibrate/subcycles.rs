//! The fewest subcycles at which the rebound depends neither on their number nor on the start.

use super::bounce::{Bounce, NO_REBOUND};
use super::{Finding, Workbench};
use crate::rebound::LEAST_HEIGHT;
use crate::statistics::{largest, mean};
use rand::{RngExt, SeedableRng};
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

const COUNTS: [u32; 5] = [1, 2, 5, 10, 20];
const SPREAD: f64 = 0.01;

pub fn run(bench: &Workbench, starts: u64) -> Result<Finding, Error> {
    let (bounce, mut rng) = (Bounce::new(bench)?, rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let mut heights = COUNTS.map(|_| Vec::new());
    let units = bounce.plan.units;
    let per_step = bounce.target.speed * units.time / units.length;
    for start in 0..starts {
        // What matters most is where in a step the contact begins. Random starts would leave gaps
        // there, which the multiples of the golden ratio do not, for any number of subcycles.
        let whole_steps = (rng.random::<f64>() * (1.0 / per_step - 1.0)).floor();
        let lowered =
            per_step * (whole_steps + (start as f64 * std::f64::consts::GOLDEN_RATIO).fract());
        let points = COUNTS.map(|count| json!({"numerics.subcycles": count}));
        for (path, heights) in
            bounce.branches(bench, lowered, &points, 0.0)?.iter().zip(&mut heights)
        {
            heights.push(path.height());
        }
    }
    let mut plot =
        Plot::new("Rebound height from starts up to a cell apart", "subcycles", "diameters");
    let mut rows = Vec::new();
    for (count, heights) in COUNTS.map(f64::from).into_iter().zip(&heights) {
        let (low, high, middle) = (
            -largest(heights.iter().map(|h| -h)),
            largest(heights.iter().copied()),
            mean(heights.iter().copied()),
        );
        rows.push(vec![
            count,
            low,
            high,
            middle,
            if middle > 0.0 { (high - low) / middle } else { 0.0 },
        ]);
        plot.markers("", 0, heights.iter().map(|&height| [count, height]));
    }
    plot.line("mean", 1, rows.iter().map(|row| [row[0], row[3]]));
    let converged = rows[rows.len() - 1][3];
    let steady = |row: &Vec<f64>| row[4] < SPREAD && (row[3] / converged - 1.0).abs() < SPREAD;
    let (verdict, keys) = match (0..rows.len()).find(|&first| rows[first..].iter().all(steady)) {
        _ if converged <= LEAST_HEIGHT => (NO_REBOUND.into(), None),
        None => ("The spread stays above 1% even with 20 subcycles, so it comes from the grid; use more cells per diameter.".into(), None),
        Some(first) => (
            format!("The spread is {:.1}% with 1 subcycle. From {} on, it and the error of the mean stay under 1%.", 100.0 * rows[0][4], COUNTS[first]),
            Some(json!({"numerics": {"subcycles": COUNTS[first]}})),
        ),
    };
    Ok(Finding::new(
        &["subcycles", "min_height", "max_height", "mean_height", "spread"],
        rows,
        plot,
    )
    .conclude(verdict, keys))
}
