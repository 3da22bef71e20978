//! The axis along which a new run's grid is cut.

use crate::{Error, Hardware};
use glam::IVec3;
use siltflow_case::FluidPlan;
use siltflow_fluid::{GHOST_PLANES, Turn};

pub const NAMES: [&str; 3] = ["x", "y", "z"];

/// A process's halos cost about as much as this many planes, and the ends of a row as this many cells.
const HALO_PLANES: f64 = 4.0;
const ROW_CELLS: f64 = 8.0;
/// Another axis must be expected to take this share off a step.
const LEAST_GAIN: f64 = 0.05;

/// Of a step of lattices with these sizes and shares of its steps, which are cut into `parts`. Infinite if one is too thin.
fn cost(turn: Turn, lattices: &[(IVec3, f64)], parts: usize) -> f64 {
    let each = lattices.iter().map(|&(size, share)| {
        let (size, parts) = (turn.vector(size).as_dvec3(), parts as f64);
        if size.z < f64::from(2 * GHOST_PLANES) * parts {
            return f64::INFINITY;
        }
        share * (size.x + ROW_CELLS) * size.y * (size.z + HALO_PLANES * parts)
    });
    each.sum()
}

fn cheapest(cells: IVec3, flat: bool, lattices: &[(IVec3, f64)], parts: usize) -> Turn {
    let (usual, cost) = (Turn::usual(flat), |turn: Turn| cost(turn, lattices, parts));
    let others = (0..2 - usize::from(flat)).map(|axis| Turn::cutting(axis, cells, flat));
    let best = others.min_by(|&a, &b| cost(a).total_cmp(&cost(b)));
    best.filter(|&best| parts > 1 && cost(best) < (1.0 - LEAST_GAIN) * cost(usual)).unwrap_or(usual)
}

impl Hardware {
    /// A run keeps the turn with which it was `saved`, since a checkpoint holds the lattice's planes.
    pub(crate) fn turn(&self, fluid: &FluidPlan, saved: Option<Turn>) -> Result<Turn, Error> {
        let (cells, flat) = (fluid.setup.grid.case_cells(), fluid.setup.grid.flat);
        match (self.cut_axis, saved) {
            (Some(2), _) if flat => {
                Err(Error::Input("--cut-axis: the case is two-dimensional; give x or y".into()))
            }
            (Some(axis), Some(saved)) if saved.axis(axis) != 2 => Err(Error::Input(format!(
                "--cut-axis: the earlier run was cut along {}, which cannot be changed; drop it, or start again",
                NAMES[saved.back().axis(2)]
            ))),
            (_, Some(saved)) => Ok(saved),
            (Some(axis), None) => Ok(Turn::cutting(axis, cells, flat)),
            (None, None) => {
                let lattices = fluid.levels.as_ref().map_or(vec![(cells, 1.0)], |levels| {
                    let each = (0..).zip(levels.layout.windows()).flat_map(|(level, windows)| {
                        windows.into_iter().map(move |window| (window.size, 0.5f64.powi(level)))
                    });
                    each.collect()
                });
                Ok(cheapest(cells, flat, &lattices, self.team.size() * self.gpus.len().max(1)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choice(size: [i32; 3], parts: usize) -> [u8; 3] {
        cheapest(size.into(), size[2] == 1, &[(size.into(), 1.0)], parts).sources()
    }

    #[test]
    fn the_long_side_is_cut_if_that_pays() {
        assert_eq!(choice([1024, 64, 128], 16), [2, 1, 0]);
        assert_eq!(choice([128, 1024, 64], 16), [0, 2, 1]);
        assert_eq!(choice([2200, 100, 1], 16), [1, 2, 0]);
        assert_eq!(choice([64, 64, 8], 3), [1, 2, 0]);
        // Nothing is cut, nothing is gained, or nothing is thick enough.
        assert_eq!(choice([1024, 64, 8], 1), [0, 1, 2]);
        assert_eq!(choice([140, 128, 128], 4), [0, 1, 2]);
        assert_eq!(choice([2200, 400, 1], 2), [0, 2, 1]);
        assert_eq!(choice([12, 12, 8], 4), [0, 1, 2]);
    }
}
