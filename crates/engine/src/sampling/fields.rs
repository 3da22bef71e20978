//! The flow on a box of cells.

use super::paint::Painter;
use super::state::{Fields, State};
use crate::Error;
use glam::Vec3;
use siltflow_fluid::{Later, Region};

/// Cells that are read at once.
pub const PIECE_CELLS: usize = 1 << 19;

impl Fields {
    /// Gives each cell of `part` the mean of those in it. It is solid if most of them are.
    fn take_means(&mut self, part: Region, fine: &Self) {
        let scale = fine.region.size / part.size;
        let children: Vec<usize> = Region { origin: fine.region.origin, size: scale }
            .cells()
            .map(|cell| fine.region.index(cell))
            .collect();
        for cell in part.cells() {
            let (index, first) = (self.region.index(cell), fine.region.index(cell * scale));
            let all = || children.iter().map(|child| first + child);
            let open = all().filter(|&child| fine.solid[child] == 0).count();
            let solid = 2 * open < children.len();
            self.velocity[index] =
                (all().map(|child| Vec3::from(fine.velocity[child])).sum::<Vec3>()
                    / children.len() as f32)
                    .into();
            self.pressure[index] = if solid {
                0.0
            } else {
                all().map(|child| fine.pressure[child]).sum::<f32>() / open as f32
            };
            self.solid[index] =
                u8::from(solid) * all().map(|child| fine.solid[child]).max().unwrap_or(0);
        }
    }
}

/// The flow in this process's part of `region`, in the cells of a level. Those that a finer one covers have
/// its means, and beyond the level it is interpolated.
pub fn read(state: &mut State, level: usize, region: Region) -> Result<Fields, Error> {
    let fields = request(state, level, region);
    state.team.alone(state.flow.install(|| fields.wait()))
}

/// The same, as it is now, for whoever waits for it.
pub fn request(state: &mut State, level: usize, region: Region) -> Later<Fields> {
    let (region, units) = (state.flow.own_part(region), state.plan.units);
    let (cells, painter) = (state.flow.moments(level, region), Painter::new(state, level, region));
    let (speed, pressure) = (units.velocity() as f32, (units.pressure() / 3.0) as f32);
    let base = state.plan.fluid.as_ref().map_or(0.0, |fluid| fluid.base_pressure as f32);
    // Without walls, their flag counts spheres.
    let most = 2 - u32::from(state.plan.rules.walls.is_empty());
    let mut finer = Vec::new();
    for covered in state.flow.covered(level).into_iter().map(|part| part.overlap(region)) {
        if covered.cell_count() > 0 {
            let scale = state.flow.level_grid(level - 1).size / state.flow.level_grid(level).size;
            let part = Region { origin: covered.origin * scale, size: covered.size * scale };
            finer.push((covered, request(state, level - 1, part)));
        }
    }
    Later::new(move || {
        let cells = cells.wait()?;
        let mut fields = Fields {
            region,
            vorticity: Vec::new(),
            eddy_viscosity: Vec::new(),
            velocity: cells.iter().map(|cell| cell.velocity.map(|u| u * speed)).collect(),
            pressure: cells
                .iter()
                .map(|cell| cell.density * pressure + if cell.solid == 0 { base } else { 0.0 })
                .collect(),
            solid: cells.iter().map(|cell| cell.solid.min(most) as u8).collect(),
        };
        drop(cells);
        painter.paint(&mut fields);
        for (covered, fine) in finer {
            fields.take_means(covered, &fine.wait()?);
        }
        Ok(fields)
    })
}
