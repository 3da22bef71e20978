//! Everything that passes between host and device outside a step, through one small buffer.

use crate::gpu::Gpu;
use crate::slab::GpuSlab;
use crate::stage::groups;
use glam::{IVec3, Vec3};
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Cell, Error, Grid, Later, Region, Totals};
use siltflow_shaders::Binding;
use std::sync::Arc;

/// Values that `moments` writes per cell, and `totals` per workgroup of 64 × 16 cells.
const CELL_VALUES: usize = 5;
const GROUP_VALUES: usize = 32;

/// Room for one plane's populations, and for enough cells to make a dispatch worthwhile.
pub fn scratch_bytes(grid: &Grid) -> u64 {
    4 * scratch_values(grid) as u64
}

fn scratch_values(grid: &Grid) -> usize {
    (Q * grid.plane()).max(1 << 19)
}

/// The slabs of a device between two steps.
pub struct Access<'a> {
    pub gpu: &'a Arc<Gpu>,
    pub grid: &'a Grid,
    pub slabs: &'a mut [GpuSlab],
}

fn launch(gpu: &Gpu, slab: &mut GpuSlab, window: Region, entry: &str, shape: [u32; 3]) {
    slab.params.window_origin = (window.origin - IVec3::Z * slab.slab.first).into();
    slab.params.window_size = window.size.into();
    slab.launch(gpu, ("moments", entry), shape, None);
}

/// The first `count` values of one of a slab's buffers.
fn fetch(gpu: &Arc<Gpu>, slab: &GpuSlab, binding: Binding, count: usize) -> Later<Vec<f32>> {
    let bytes = 4 * count as u64;
    slab.read(gpu, [(binding, 0, bytes)], gpu.readback(bytes + 4))
}

fn group_totals(group: &[f32]) -> Totals {
    let vector = |at: usize| Vec3::from_slice(&group[at..]).as_dvec3();
    Totals {
        cells: group[5] as u64,
        velocity: vector(0),
        density: group[3].into(),
        squares: group[6].into(),
        max_speed: if group[4] < 1e38 { f64::from(group[4]).sqrt() } else { f64::INFINITY },
        face_forces: std::array::from_fn(|face| vector(8 + 4 * face)),
    }
}

impl Access<'_> {
    pub fn read_cells(&mut self, region: Region) -> Later<Vec<Cell>> {
        let (mut pieces, most) = (Vec::new(), scratch_values(self.grid) / CELL_VALUES);
        for slab in &mut *self.slabs {
            for piece in region.within(&slab.slab.planes()).pieces(most) {
                launch(self.gpu, slab, piece, "moments", groups(piece.cell_count(), 64, 1));
                let count = CELL_VALUES * piece.cell_count();
                pieces.push(fetch(self.gpu, slab, Binding::Scratch, count));
            }
        }
        let cell = |&[x, y, z, density, solid]: &[f32; CELL_VALUES]| Cell {
            velocity: [x, y, z],
            density,
            solid: solid as u32,
        };
        Later::fold(pieces, Vec::with_capacity(region.cell_count()), move |cells, values| {
            cells.extend(values.as_chunks().0.iter().map(cell));
        })
    }

    pub fn read_totals(&mut self, region: Region) -> Later<Totals> {
        let (mut pieces, plane) = (Vec::new(), region.with_span(2, 0..1).cell_count());
        let [x, y] = [(region.size.x as u32).div_ceil(64), (region.size.y as u32).div_ceil(16)];
        let per_plane = GROUP_VALUES * (x * y) as usize;
        for slab in &mut *self.slabs {
            let own = region.within(&slab.slab.planes());
            for piece in own.pieces(scratch_values(self.grid) / per_plane * plane) {
                launch(self.gpu, slab, piece, "totals", [x, y, piece.size.z as u32]);
                let count = per_plane * piece.size.z as usize;
                pieces.push(fetch(self.gpu, slab, Binding::Scratch, count));
            }
        }
        Later::fold(pieces, Totals::default(), |totals, values| {
            values.chunks(GROUP_VALUES).for_each(|group| *totals += group_totals(group));
        })
    }

    /// Runs `entry` on plane `z`, and returns the index of its slab.
    fn launch_on_plane(&mut self, z: i32, entry: &str) -> usize {
        let index = self.slabs.iter().position(|slab| slab.slab.planes().contains(&z));
        let index = index.expect("an own plane");
        let window = Region { origin: IVec3::Z * z, size: self.grid.cells.with_z(1) };
        let shape = groups(self.grid.plane(), 64, Q as i32);
        launch(self.gpu, &mut self.slabs[index], window, entry, shape);
        index
    }

    pub fn read_plane(&mut self, z: i32) -> Later<Vec<f32>> {
        let index = self.launch_on_plane(z, "export_plane");
        fetch(self.gpu, &self.slabs[index], Binding::Scratch, Q * self.grid.plane())
    }

    pub fn write_plane(&mut self, z: i32, populations: &[f32]) -> Result<(), Error> {
        self.gpu.load(self.slabs[0].buffer(Binding::Scratch), populations)?;
        self.launch_on_plane(z, "import_plane");
        Ok(())
    }

    /// Each slab's buffer has the two end faces and then its own planes.
    pub fn read_outflow(&self) -> Result<Vec<f32>, Error> {
        let (grid, mut memory) = (self.grid, Vec::new());
        for slab in self.slabs.iter().filter(|_| grid.has_outflow()) {
            let length = grid.outflow_len(slab.slab.size.z);
            let own = fetch(self.gpu, slab, Binding::Outflow, length).wait()?;
            let (ends, sides) = own.split_at(2 * grid.plane());
            if memory.is_empty() {
                memory.extend_from_slice(ends);
            }
            memory[grid.plane()..ends.len()].copy_from_slice(&ends[grid.plane()..]);
            memory.extend_from_slice(sides);
        }
        Ok(memory)
    }

    pub fn write_outflow(&self, memory: &[f32]) -> Result<(), Error> {
        if let Some((ends, mut sides)) = memory.split_at_checked(2 * self.grid.plane()) {
            for slab in &*self.slabs {
                let own = sides
                    .split_off(..slab.slab.size.z as usize * self.grid.side_memory())
                    .unwrap_or_default();
                self.gpu.load(slab.buffer(Binding::Outflow), &[ends, own].concat())?;
            }
        }
        self.gpu.check()
    }
}
