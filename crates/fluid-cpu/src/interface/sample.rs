//! Velocity and δρ as means over coarse cells.

use super::{Offsets, distance_ahead, fold, grain, run_length};
use crate::state::State;
use crate::storage::{LANES, Stored, prefetch};
use crate::vectors::unroll;
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::C;
use siltflow_fluid::{Block, Transfer};
use std::ops::Range;

struct Stage<'a, T> {
    state: &'a State<T>,
    transfer: &'a Transfer,
    offsets: Offsets,
}

pub fn sample<T: Stored>(state: &State<T>, transfer: &Transfer) -> Vec<Vec4> {
    let (stage, [ratio, _]) =
        (Stage { state, transfer, offsets: Offsets::new(&state.layout) }, transfer.ratios());
    let mut samples = vec![Vec4::ZERO; transfer.sample_count];
    let (mut rest, mut tasks) = (&mut samples[..], Vec::new());
    for block in &transfer.blocks {
        let extent = transfer.extent(block).as_usizevec3();
        let own = rest.split_off_mut(..extent.element_product()).expect("counted");
        let planes = (-1..).map(|z| fold(&state.layout.slab, 2, block.source[2] + z * ratio.z));
        tasks.extend(
            planes.zip(own.chunks_mut(extent.x * extent.y)).map(|(z, samples)| (z, block, samples)),
        );
    }
    tasks.sort_by_key(|task| task.0);
    let each = tasks.into_par_iter().with_min_len(grain(&state.layout.slab));
    each.for_each_init(Vec::new, |sums, (z, block, samples)| {
        dispatch!(state.level, simd => stage.plane(simd, (block, z), samples, sums));
    });
    samples
}

impl<T: Stored> Stage<'_, T> {
    /// Fills `samples` with those of a block that start in plane `z` of the grid.
    #[inline(always)]
    fn plane<S: Simd>(
        &self,
        simd: S,
        (block, z): (&Block, i32),
        samples: &mut [Vec4],
        sums: &mut Vec<f32>,
    ) {
        let (extent, [ratio, _], k) =
            (self.transfer.extent(block), self.transfer.ratios(), &self.state.coefficients);
        let (share, lead) =
            (1.0 / ratio.element_product() as f32, Vec3::from(k.half_acceleration).extend(0.0));
        let corner = IVec3::from(block.source) - self.transfer.halo() * ratio;
        let (columns, pitch) =
            (corner.x..corner.x + extent.x * ratio.x, (extent.x * ratio.x) as usize + LANES);
        let ahead =
            distance_ahead(&self.state.layout.slab, extent.with_x((extent.x + 3) / 4), ratio);
        sums.resize(4 * pitch, 0.0);
        for (y, samples) in (0..).zip(samples.chunks_mut(extent.x as usize)) {
            sums.fill(0.0);
            for z in z..z + ratio.z {
                for y in (0..ratio.y).map(|fine| corner.y + y * ratio.y + fine) {
                    self.add_row(simd, self.offsets.row(y, z), columns.clone(), ahead, sums);
                }
            }
            let at = |x: usize| {
                Vec4::new(sums[x], sums[pitch + x], sums[2 * pitch + x], sums[3 * pitch + x])
            };
            for (x, sample) in samples.iter_mut().enumerate() {
                let sum = if ratio.x == 1 { at(x) } else { at(2 * x) + at(2 * x + 1) };
                *sample = (sum * share - lead) * k.inverse_scale;
            }
        }
    }

    /// Adds the momentum and mass of some of a row's cells to the four quarters of `sums`.
    #[inline(always)]
    fn add_row<S: Simd>(
        &self,
        simd: S,
        row: (usize, usize),
        columns: Range<i32>,
        ahead: usize,
        sums: &mut [f32],
    ) {
        let (slab, values, pitch) =
            (&self.state.layout.slab, &*self.state.populations, sums.len() / 4);
        let (count, zero, mut done) = (columns.end - columns.start, f32x8::splat(simd, 0.0), 0);
        while done < count {
            let first = fold(slab, 0, columns.start + done);
            let (length, slot) = (
                run_length(slab, first).min(count - done) as usize,
                self.offsets.slots(row, first),
            );
            for x in (0..length).step_by(LANES) {
                // Reading past the run's end is harmless: the arrays are padded, and it is masked below.
                let load = |q: usize| {
                    prefetch(values.as_ptr().wrapping_add(slot(q) + x + ahead + LANES / 2));
                    T::widen_lanes(
                        simd,
                        *values[slot(q) + x..].first_chunk().expect("padded arrays"),
                    )
                };
                let mut moments = [zero, zero, zero, load(0)];
                unroll!(pair in axes {
                    let q = 2 * pair + 1;
                    let (ahead, back) = (load(q), load(q + 1));
                    moments[3] += ahead + back;
                    unroll!(axis in [0 1 2] {
                        if C[q][axis] != 0 {
                            moments[axis] = (ahead - back).mul_add(C[q][axis] as f32, moments[axis]);
                        }
                    });
                });
                let own = crate::lines::lane_numbers(simd).simd_lt((length - x) as i32);
                unroll!(index in [0 1 2 3] {
                    let sum: &mut [f32; LANES] = sums[index * pitch + done as usize + x..].first_chunk_mut().expect("padded sums");
                    *sum = (own.select(moments[index], zero) + f32x8::simd_from(simd, *sum)).into();
                });
            }
            done += length as i32;
        }
    }
}
