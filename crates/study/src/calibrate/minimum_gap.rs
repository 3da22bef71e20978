//! The minimum lubrication gap that reproduces a measured rebound.

use super::bounce::{Bounce, NO_REBOUND};
use super::{Finding, Workbench, rounded};
use crate::rebound::{LEAST_HEIGHT, Path};
use crate::statistics::{interpolate, mean};
use serde_json::json;
use siltflow_case::table::{self, Column, Kind};
use siltflow_case::{limits, number, text};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

/// Fractions of the radius.
const RANGE: [f64; 2] = [1e-4, 0.05];
const MOST_POINTS: usize = 9;

pub enum Goal {
    /// In diameters.
    Height(f64),
    /// Time since the impact, and gap, in SI units; the first rebound only.
    Trajectory(Vec<[f64; 2]>),
}

impl Goal {
    pub fn read(file: &std::path::Path) -> Result<Self, Error> {
        let columns = [
            Column { names: &["time", "t", "t_s"], kind: Kind::Time },
            Column { names: &["gap", "gap_m"], kind: Kind::Length },
        ];
        let refuse =
            |cause: String| Error::Input(format!("--trajectory: {}: {cause}", file.display()));
        let mut points = Vec::<[f64; 2]>::new();
        let read = table::read(
            &text::read(file, limits::TABLE_BYTES).map_err(refuse)?,
            &columns,
            2,
            |row| {
                points.push(
                    row.numbers[0]
                        .zip(row.numbers[1])
                        .ok_or("a cell is empty; fill it in, or remove the row")?
                        .into(),
                );
                Ok(())
            },
        );
        read.map_err(refuse)?;
        points.retain(|point| point[0] > 0.0);
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        // The first rebound ends where the gap, well past its top, grows again.
        let top =
            (0..points.len()).max_by(|a, b| points[*a][1].total_cmp(&points[*b][1])).unwrap_or(0);
        let landed = (top + 1..points.len())
            .find(|&i| points[i][1] > points[i - 1][1] && points[i - 1][1] < 0.5 * points[top][1]);
        points.truncate(landed.map_or(points.len(), |next| next - 1));
        if points.len() < 3 {
            return Err(refuse("fewer than 3 points follow the impact; give time in s, with 0 at the impact, and gap in m".into()));
        }
        Ok(Self::Trajectory(points))
    }

    /// By how much the path is too high, in diameters: one value, or one for each point.
    fn excess(&self, path: &Path, diameter: f64) -> Vec<f64> {
        match self {
            Self::Height(height) => vec![path.height() - height],
            // A path that has ended lies on the wall.
            Self::Trajectory(points) => points
                .iter()
                .map(|[time, gap]| path.at(*time, |moment| moment.gap).max(0.0) - gap / diameter)
                .collect(),
        }
    }
}

pub fn run(bench: &Workbench, goal: &Goal) -> Result<Finding, Error> {
    let bounce = Bounce::new(bench)?;
    let (diameter, transit) = (bounce.target.diameter, bounce.target.transit());
    let Some(fluid) = bounce.plan.rules.fluid.as_ref().filter(|fluid| fluid.lubrication.is_some())
    else {
        return Err(Error::Input(
            "lubrication.model: \"none\" has no minimum gap; choose another model".into(),
        ));
    };
    let (duration, scale) = match goal {
        Goal::Height(height) => (0.0, *height),
        Goal::Trajectory(points) => (
            points[points.len() - 1][0],
            points.iter().map(|point| point[1] / diameter).fold(0.0, f64::max),
        ),
    };
    let mut plot = Plot::new("Rebounds", "time since impact × u / D", "gap, diameters");
    // The minimum gap, that in cells, the height, and the mean and rms excess. The height grows
    // with the gap, so steps by a factor find a bracket, and false position closes it.
    let (mut rows, mut next) =
        (Vec::<Vec<f64>>::new(), fluid.minimum_gap.fraction(0.5 * bounce.cells()));
    let mut answer = None;
    while rows.len() < MOST_POINTS {
        let gap = rounded(next.clamp(RANGE[0], RANGE[1]));
        if rows.iter().any(|row| row[0] == gap) {
            break;
        }
        let point = json!({"lubrication.minimum_gap": gap});
        let path = bounce.branches(bench, 0.0, &[point], duration)?.remove(0);
        let excess = goal.excess(&path, diameter);
        let (bias, scatter) =
            (mean(excess.iter().copied()), mean(excess.iter().map(|e| e * e)).sqrt());
        plot.line(
            &format!("minimum gap {gap}"),
            rows.len(),
            path.curve(transit).filter(|point| point[0] > -0.3),
        );
        rows.push(vec![gap, gap * 0.5 * bounce.cells(), path.height(), bias, scatter]);
        next = gap * (1.3 + rows.len() as f64 - 1.0).powf(-bias.signum());
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        answer = Some(interpolate(rows.iter().map(|row| [row[3], row[0].ln()]), 0.0).exp())
            .filter(|root| root.is_finite());
        next = answer.unwrap_or(next);
        if answer.is_some() && bias.abs() < 0.005 * scale {
            break;
        }
    }
    match goal {
        Goal::Height(height) => plot.line("target", 6, [[0.0, *height], [2.0, *height]]),
        Goal::Trajectory(points) => plot.markers(
            "measured",
            6,
            points.iter().map(|[time, gap]| [time / transit, gap / diameter]),
        ),
    };
    let (lowest, highest) = (rows[0][2], rows[rows.len() - 1][2]);
    let (verdict, keys) = match answer.map(rounded) {
        _ if lowest.max(highest) <= LEAST_HEIGHT => (NO_REBOUND.into(), None),
        None => (
            format!(
                "Minimum gaps from {} to {} give rebounds of {lowest:.3} to {highest:.3} diameters, and none reaches the target; check the target and the restitution.",
                rows[0][0],
                rows[rows.len() - 1][0]
            ),
            None,
        ),
        Some(gap) => {
            let scatter = rows.iter().map(|row| row[4]).fold(f64::INFINITY, f64::min);
            let verdict = format!(
                "A minimum gap of {gap} radii, {} cells, fits; the nearest run is off by {} diameters.",
                number(gap * 0.5 * bounce.cells()),
                number(rounded(scatter))
            );
            (verdict, Some(json!({"lubrication": {"minimum_gap": gap}})))
        }
    };
    Ok(Finding::new(
        &["minimum_gap", "minimum_gap_cells", "rebound_height", "mean_error", "rms_error"],
        rows,
        plot,
    )
    .conclude(verdict, keys))
}
