//! Density and velocity for output, cell by cell or summed.

use crate::memory::state::State;
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::simd::vectors::{is_fluid, unroll};
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q};
use siltflow_fluid::{Cell, Region, Totals, flag};

/// Values between the one being fetched and the one in use.
const AHEAD: usize = 96;

/// The moments of one row, with zeros in solid cells and after its end. They equal
/// `State::moments` to the bit, which two slabs rely on when both refill a cell.
pub struct Row {
    /// Velocity components and δρ, for eight cells at a time.
    blocks: Vec<[[f32; LANES]; 4]>,
}

impl Row {
    pub fn new() -> Self {
        Self { blocks: Vec::new() }
    }

    #[inline(always)]
    pub fn read<S: Simd, T: Stored>(&mut self, simd: S, state: &State<T>, start: IVec3) {
        let (slab, k) = (&state.layout.slab, &state.coefficients);
        let width = slab.size.x as usize;
        let values = &*state.populations;
        let runs: [usize; Q] = std::array::from_fn(|q| state.layout.row_leaving(start, q).0);
        self.blocks.clear();
        for x in (0..width).step_by(LANES) {
            // Reading past the row's end is harmless: the arrays are padded, and it is masked below.
            let load = |q: usize| {
                prefetch(values.as_ptr().wrapping_add(runs[q] + x + AHEAD));
                *values[runs[q] + x..].first_chunk().expect("padded arrays")
            };
            let zero = f32x8::splat(simd, 0.0);
            let mut sums = [zero, zero, zero, T::widen_lanes(simd, load(0))];
            unroll!(pair in axes {
                let q = 2 * pair + 1;
                let (ahead, back) =
                    (T::widen_lanes(simd, load(q)), T::widen_lanes(simd, load(q + 1)));
                sums[3] += ahead + back;
                for (axis, sum) in sums[..3].iter_mut().enumerate() {
                    *sum = (ahead - back).mul_add(C[q][axis] as f32, *sum);
                }
            });
            let mut block = [[0.0; LANES]; 4];
            for (index, lead) in
                Vec3::from(k.half_acceleration).extend(0.0).to_array().into_iter().enumerate()
            {
                block[index] = ((sums[index] - lead) * k.inverse_scale).into();
            }
            self.blocks.push(block);
        }
        for x in [0, width - 1] {
            self.set(x, state.moments(start.with_x(x as i32)));
        }
        let flags = &state.flags[slab.flag_index(start)..][..width];
        let ((whole, rest), mut last) = (flags.as_chunks(), [flag::SOLID; LANES]);
        last[..rest.len()].copy_from_slice(rest);
        for (block, flags) in self.blocks.iter_mut().zip(whole.iter().chain([&last])) {
            let fluid = is_fluid(simd, flags);
            for lanes in block {
                *lanes = fluid.select((*lanes).simd_into(simd), f32x8::splat(simd, 0.0)).into();
            }
        }
    }

    #[inline(always)]
    pub fn get(&self, x: usize) -> [f32; 4] {
        let ([ux, uy, uz, density], lane) = (&self.blocks[x / LANES], x % LANES);
        [ux[lane], uy[lane], uz[lane], density[lane]]
    }

    #[inline(always)]
    fn set(&mut self, x: usize, moments: Vec4) {
        for (lanes, value) in self.blocks[x / LANES].iter_mut().zip(moments.to_array()) {
            lanes[x % LANES] = value;
        }
    }
}

pub fn cells<T: Stored>(state: &State<T>, region: Region) -> Vec<Cell> {
    let mut cells = vec![Cell::default(); region.cell_count()];
    let origin = region.origin - IVec3::Z * state.layout.slab.first;
    let size = region.size.as_usizevec3();
    let rows = cells.par_chunks_mut(size.x).with_min_len(64).enumerate();
    rows.for_each_init(Row::new, |row, (index, cells)| {
        let start =
            origin.with_x(0) + IVec3::new(0, (index % size.y) as i32, (index / size.y) as i32);
        dispatch!(state.level, simd => row.read(simd, state, start));
        let flags = &state.flags[state.layout.slab.flag_index(start)..];
        for (x, cell) in (origin.x as usize..).zip(cells) {
            let [ux, uy, uz, density] = row.get(x);
            *cell = Cell {
                velocity: [ux, uy, uz],
                density,
                solid: u32::from(flags[x] >= flag::SOLID) + u32::from(flags[x] >= flag::WALL),
            };
        }
    });
    cells
}

pub fn totals<T: Stored>(state: &State<T>, region: Region) -> Totals {
    let region = region.shifted(-IVec3::Z * state.layout.slab.first);
    let planes: Vec<Totals> = region
        .span(2)
        .into_par_iter()
        .map(|z| dispatch!(state.level, simd => plane_totals(simd, state, region, z)))
        .collect();
    let mut totals =
        Totals { face_forces: crate::faces::forces(state, region), ..Totals::default() };
    planes.into_iter().for_each(|plane| totals += plane);
    totals
}

#[inline(always)]
fn plane_totals<S: Simd, T: Stored>(simd: S, state: &State<T>, region: Region, z: i32) -> Totals {
    let (mut row, mut totals) = (Row::new(), Totals::default());
    let mut fastest = f32x8::splat(simd, 0.0);
    let slab = &state.layout.slab;
    for y in region.span(1) {
        row.read(simd, state, IVec3::new(0, y, z));
        (0..region.origin.x)
            .chain(region.end().x..slab.size.x)
            .for_each(|x| row.set(x as usize, Vec4::ZERO));
        let mut sums = [f32x8::splat(simd, 0.0); 5];
        for block in &row.blocks {
            let mut square = f32x8::splat(simd, 0.0);
            for (index, lanes) in block.iter().enumerate() {
                let lanes: f32x8<S> = (*lanes).simd_into(simd);
                sums[index] += lanes;
                if index < 3 {
                    square += lanes * lanes;
                }
            }
            (fastest, sums[4]) = (fastest.max(square), sums[4] + square);
        }
        totals.velocity +=
            Vec3::new(sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum()).as_dvec3();
        totals.density += f64::from(sums[3].reduce_sum());
        totals.squares += f64::from(sums[4].reduce_sum());
        let flags = &state.flags[slab.flag_index(IVec3::new(region.origin.x, y, z))..]
            [..region.size.x as usize];
        totals.cells += u64::from(flags.iter().map(|&f| u32::from(f < flag::SOLID)).sum::<u32>());
    }
    let finite = totals.velocity.is_finite() && totals.density.is_finite();
    totals.max_speed = if finite { f64::from(fastest.reduce_max()).sqrt() } else { f64::INFINITY };
    totals
}
