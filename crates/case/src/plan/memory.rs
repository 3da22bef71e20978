//! Refuses a run that would not fit into memory.

use super::fluid;
use crate::error::require;
use crate::{Error, limits, number, spec};
use glam::DVec3;

/// Bytes per sphere, with its share of the neighbour list in a dense bed and of the output.
const BYTES_PER_SPHERE: f64 = 2500.0;

/// Bytes per cell of a frame of the whole flow, which waits in memory while it is written.
const FRAME_BYTES_PER_CELL: f64 = 17.0;

/// Those of the mean flow, which lies on the coarsest level.
const MEAN_BYTES_PER_CELL: f64 = 32.0;

/// The memory that a run may count on.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    pub bytes: u64,
    /// The share of the grid that this process computes and writes.
    pub share: f64,
    /// False if a GPU has the grid in memory of its own.
    pub holds_grid: bool,
}

impl Memory {
    pub const UNLIMITED: Self = Self { bytes: u64::MAX, share: 0.0, holds_grid: false };

    /// The bytes of a run with `grids` of these sizes, one for each level.
    pub(super) fn check(
        &self,
        case: &spec::Case,
        grids: &[DVec3],
        spheres: f64,
    ) -> Result<u64, Error> {
        require!(
            spheres <= limits::PARTICLES as f64,
            "particles",
            "asks for about {} particles, and the limit is {}; use fewer or larger ones",
            number(spheres),
            limits::PARTICLES
        );
        let grids = if case.fluid.is_some() { grids } else { &[] };
        let cells = |padding: DVec3| {
            grids.iter().map(|&cells| (cells + padding).element_product()).sum::<f64>()
        };
        let per_cell = fluid::storage(case.numerics.storage).bytes_per_cell() as f64;
        let grid = per_cell
            * cells(if case.flat { DVec3::new(1.0, 2.0, 0.0) } else { DVec3::new(1.0, 0.0, 2.0) });
        let curl = 16.0
            * f64::from(case.output.fields.iter().flatten().any(|field| field.needs_gradient()));
        let frames = case.output.fields_every != Some(0.0);
        let frame = if frames { cells(DVec3::ZERO) * (FRAME_BYTES_PER_CELL + curl) } else { 0.0 };
        let averaged = grids.last().filter(|_| case.output.average_from.is_some());
        let frame =
            frame + averaged.map_or(0.0, |cells| cells.element_product() * MEAN_BYTES_PER_CELL);
        let for_grid = (frame + if self.holds_grid { grid } else { 0.0 }) * self.share;
        let for_spheres = spheres * BYTES_PER_SPHERE;
        let refine = if case.numerics.refinement.is_none() && spheres > 0.0 {
            " use `numerics.refinement`,"
        } else {
            ""
        };
        let smaller = format!("shrink `domain.size`,{refine} or set `numerics.storage` to \"f16\"");
        let (key, remedy) = match () {
            () if for_spheres > for_grid => ("particles", "use fewer particles".into()),
            () if case.numerics.cell_size.is_some() => {
                ("numerics.cell_size", format!("raise it, {smaller}"))
            }
            () => ("numerics.cells_per_diameter", format!("lower it, {smaller}")),
        };
        require!(
            for_grid + for_spheres <= self.bytes as f64,
            key,
            "the run needs {} GB of memory, and {} GB are available; {remedy}",
            number((for_grid + for_spheres) / 1e9),
            number(self.bytes as f64 / 1e9)
        );
        Ok((grid + frame + for_spheres) as u64)
    }
}
