//! Everything that passes between host and device outside a step, through one small buffer.

use crate::Gpu;
use crate::pipelines::Pipelines;
use crate::recorder::{Recorder, groups};
use crate::slab::GpuSlab;
use glam::{IVec3, Vec3};
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Cell, Error, Grid, Parity, Region, Setup, Totals};
use siltflow_shaders::Binding;

/// Values that `moments` writes per cell, and `totals` per workgroup of 64 × 16 cells.
const CELL_VALUES: usize = 5;
const GROUP_VALUES: usize = 32;

pub struct Readout {
    pub scratch: wgpu::Buffer,
    readback: wgpu::Buffer,
}

impl Readout {
    /// Room for one plane's populations, and for enough cells to make a wait worthwhile.
    pub fn scratch_bytes(grid: &Grid) -> u64 {
        4 * (Q * grid.plane()).max(1 << 19) as u64
    }

    pub fn new(gpu: &Gpu, grid: &Grid) -> Self {
        let bytes = Self::scratch_bytes(grid);
        Self { scratch: gpu.storage("scratch", bytes), readback: gpu.readback(bytes) }
    }

    fn capacity(&self) -> usize {
        self.scratch.size() as usize / 4
    }
}

/// The slabs of a device between two steps.
pub struct Access<'a> {
    pub gpu: &'a Gpu,
    pub setup: &'a Setup,
    pub pipelines: &'a Pipelines,
    pub slabs: &'a mut [GpuSlab],
    pub readout: &'a Readout,
    pub parity: Parity,
}

impl Access<'_> {
    /// Runs `entry` over a window of one slab, and returns the first `count` values of the scratch.
    fn run(
        &mut self,
        index: usize,
        window: Region,
        entry: &str,
        shape: [u32; 3],
        count: usize,
    ) -> Result<Vec<f32>, Error> {
        let slab = &mut self.slabs[index];
        slab.params.window_origin = (window.origin - IVec3::Z * slab.slab.first).into();
        slab.params.window_size = window.size.into();
        slab.upload_params(self.gpu);
        let mut recorder = Recorder::new(self.gpu, self.pipelines, None);
        recorder.stage("moments", &self.slabs[index..=index], self.parity, &[(entry, &|_| shape)]);
        self.fetch(recorder, (&self.readout.scratch, 0), count)
    }

    fn fetch(
        &self,
        mut recorder: Recorder,
        from: (&wgpu::Buffer, u64),
        count: usize,
    ) -> Result<Vec<f32>, Error> {
        recorder.copy(from, (&self.readout.readback, 0), 4 * count as u64);
        recorder.submit_to_read()?;
        let part = &[(&self.readout.readback, 4 * count as u64)];
        Ok(self.pipelines.tally.read(self.gpu, None, part)?.swap_remove(0))
    }

    pub fn read_cells(&mut self, region: Region) -> Result<Vec<Cell>, Error> {
        let mut cells = Vec::with_capacity(region.cell_count());
        for index in 0..self.slabs.len() {
            for piece in region
                .within(&self.slabs[index].slab.planes())
                .pieces(self.readout.capacity() / CELL_VALUES)
            {
                let values = self.run(
                    index,
                    piece,
                    "moments",
                    groups(piece.cell_count(), 64, 1),
                    CELL_VALUES * piece.cell_count(),
                )?;
                let cell = |&[x, y, z, density, solid]: &[f32; CELL_VALUES]| Cell {
                    velocity: [x, y, z],
                    density,
                    solid: solid as u32,
                };
                cells.extend(values.as_chunks().0.iter().map(cell));
            }
        }
        Ok(cells)
    }

    pub fn read_totals(&mut self, region: Region) -> Result<Totals, Error> {
        let (mut totals, plane) = (Totals::default(), region.with_span(2, 0..1).cell_count());
        let [x, y] = [(region.size.x as u32).div_ceil(64), (region.size.y as u32).div_ceil(16)];
        let per_plane = GROUP_VALUES * (x * y) as usize;
        for index in 0..self.slabs.len() {
            let own = region.within(&self.slabs[index].slab.planes());
            for piece in own.pieces(self.readout.capacity() / per_plane * plane) {
                let values = self.run(
                    index,
                    piece,
                    "totals",
                    [x, y, piece.size.z as u32],
                    per_plane * piece.size.z as usize,
                )?;
                for group in values.chunks(GROUP_VALUES) {
                    let vector = |at: usize| Vec3::from_slice(&group[at..]).as_dvec3();
                    totals += Totals {
                        cells: group[5] as u64,
                        velocity: vector(0),
                        density: group[3].into(),
                        squares: group[6].into(),
                        max_speed: if group[4] < 1e38 {
                            f64::from(group[4]).sqrt()
                        } else {
                            f64::INFINITY
                        },
                        face_forces: std::array::from_fn(|face| vector(8 + 4 * face)),
                    };
                }
            }
        }
        Ok(totals)
    }

    /// Writes plane `z` if `populations` are given, and otherwise reads it.
    pub fn transfer(&mut self, z: i32, populations: Option<&[f32]>) -> Result<Vec<f32>, Error> {
        let index = self
            .slabs
            .iter()
            .position(|slab| slab.slab.planes().contains(&z))
            .expect("an own plane");
        let (plane, window) = (
            self.setup.grid.plane(),
            Region { origin: IVec3::Z * z, size: self.setup.grid.cells.with_z(1) },
        );
        let shape = groups(plane, 64, Q as i32);
        let Some(populations) = populations else {
            return self.run(index, window, "export_plane", shape, Q * plane);
        };
        self.gpu.write(&self.readout.scratch, 0, populations);
        self.run(index, window, "import_plane", shape, 0)
    }

    /// Each slab's buffer has the two end faces and then its own planes.
    pub fn read_outflow(&self) -> Result<Vec<f32>, Error> {
        let (grid, mut memory) = (&self.setup.grid, Vec::new());
        for slab in self.slabs.iter().filter(|_| grid.has_outflow()) {
            let (length, mut own) = (grid.outflow_len(slab.slab.size.z), Vec::new());
            while own.len() < length {
                let recorder = Recorder::new(self.gpu, self.pipelines, None);
                let count = (length - own.len()).min(self.readout.capacity());
                own.extend(self.fetch(
                    recorder,
                    (slab.buffer(Binding::Outflow), 4 * own.len() as u64),
                    count,
                )?);
            }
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
        let grid = &self.setup.grid;
        if let Some((ends, mut sides)) = memory.split_at_checked(2 * grid.plane()) {
            for slab in &*self.slabs {
                let own = sides
                    .split_off(..slab.slab.size.z as usize * grid.side_memory())
                    .unwrap_or_default();
                self.gpu.write(slab.buffer(Binding::Outflow), 0, &[ends, own].concat());
                self.gpu.flush()?;
            }
        }
        self.gpu.check()
    }
}
