//! Whether the grid and the time step resolve the drives that repeat.

use super::curves::Drive;
use super::time_step::Scene;
use crate::number;
use std::f64::consts::PI;

/// In one period: what the derived time step gives, and below which there is a warning.
pub const ENOUGH_STEPS: f64 = 200.0;
const FEWEST_STEPS: f64 = 50.0;
/// Across a boundary layer: what advice aims at, and below which there is a warning.
const ENOUGH_CELLS: f64 = 6.0;
const FEWEST_CELLS: f64 = 3.0;

/// The one with the shortest period, and that.
pub fn quickest(drives: &[Drive]) -> Option<(&Drive, f64)> {
    drives
        .iter()
        .filter_map(|drive| Some((drive, drive.curve.cycle()?.0)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

/// δ = √(2ν/ω).
pub fn boundary_layer(viscosity: f64, period: f64) -> f64 {
    (viscosity * period / PI).sqrt()
}

pub fn warning(scene: &Scene, time_step: f64) -> Option<String> {
    let (Drive { key, .. }, period) = quickest(scene.drives)?;
    let layer = scene.flow.map_or(f64::INFINITY, |flow| boundary_layer(flow.viscosity, period));
    let [cells, steps] = [layer / scene.cell_size, period / time_step];
    if cells < FEWEST_CELLS {
        let [cells, size] = [cells, layer / ENOUGH_CELLS].map(number);
        return Some(format!(
            "{key}: its boundary layer √(2ν/ω) has {cells} cells, too few for accurate loads; only more cells help: set `numerics.cell_size` to {size}"
        ));
    }
    let [shown, step] = [steps, period / ENOUGH_STEPS].map(number);
    (steps < FEWEST_STEPS).then(|| format!("{key}: its period has {shown} steps, too few to follow it; set `numerics.time_step` to {step}"))
}
