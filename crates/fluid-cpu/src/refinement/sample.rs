//! Velocity and δρ as means over coarse cells.
#![expect(unsafe_code, reason = "it reads some planes while other threads stream theirs")]

use super::{Offsets, TASK_CELLS, fold, local_plane, run_length};
use crate::memory::state::State;
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::simd::vectors::{lane_numbers, unroll};
use crate::stream_collide;
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::d3q19::C;
use siltflow_fluid::{Block, Order, Parity, Transfer};
use std::ops::Range;

/// Rows between the one being fetched and the one in use.
const AHEAD: usize = 4;

struct Stage<'a, T> {
    offsets: Offsets<'a, T>,
    transfer: &'a Transfer,
}

/// If `streams`, it first does the whole slab's `stream_collide`.
pub fn sample<T: Stored>(state: &mut State<T>, transfer: &Transfer, streams: bool) -> Vec<f32> {
    let (slab, [ratio, _], planes) =
        (state.layout.slab, transfer.ratios(), state.setup.grid.cells.z);
    let stage = Stage { offsets: Offsets::new(state.view()), transfer };
    let (view, depth) =
        (&stage.offsets.view, (TASK_CELLS / 2).div_ceil(slab.plane()).next_multiple_of(2));
    let mut tasks: Vec<_> =
        (0..slab.size.z as usize).step_by(depth).map(|first| (first, Vec::new())).collect();
    let mut samples = vec![0.0; transfer.value_count()];
    let mut rest = &mut samples[..];
    for block in &transfer.blocks {
        for z in -1..=block.size[2] {
            let own = rest
                .split_off_mut(..Order::new(transfer, block).strides.z as usize)
                .expect("counted");
            let z = local_plane(&slab, planes, block.source[2] + z * ratio.z);
            let z = z - (z + slab.first) % ratio.z;
            let held = z.max(0)..(z + ratio.z).min(slab.size.z);
            if !held.is_empty() {
                tasks[held.start as usize / depth].1.push((block, held, own));
            }
        }
    }
    // As `stream_collide` does, for the cache.
    if view.layout.parity == Parity::Local {
        tasks.reverse();
    }
    tasks.into_par_iter().for_each_init(Vec::new, |sums, (first, planes)| {
        let (height, end) = (slab.size.y as usize, (first + depth).min(slab.size.z as usize));
        // SAFETY: each plane is in one task, and a cell writes the very values that leave it.
        unsafe {
            if streams {
                stream_collide::rows(view, first * height..end * height);
            }
            for (block, z, samples) in planes {
                dispatch!(view.level, simd => stage.plane(simd, (block, z), samples, sums));
            }
        }
    });
    samples
}

impl<T: Stored> Stage<'_, T> {
    /// Fills `samples` with what the slab's `planes` give to one plane of a block.
    ///
    /// # Safety
    /// No other thread may write what leaves their cells.
    #[inline(always)]
    unsafe fn plane<S: Simd>(
        &self,
        simd: S,
        (block, planes): (&Block, Range<i32>),
        samples: &mut [f32],
        sums: &mut Vec<f32>,
    ) {
        let (extent, [ratio, _], k) =
            (self.transfer.extent(block), self.transfer.ratios(), self.offsets.view.k);
        let (order, share) =
            (Order::new(self.transfer, block), 1.0 / ratio.element_product() as f32);
        let corner = IVec3::from(block.source) - self.transfer.halo() * ratio;
        let (columns, pitch) =
            (corner.x..corner.x + extent.x * ratio.x, (extent.x * ratio.x) as usize + 2 * LANES);
        let part = planes.len() as f32 / ratio.z as f32;
        sums.resize(4 * pitch, 0.0);
        for y in 0..extent.y {
            sums.fill(0.0);
            for z in planes.clone() {
                for fine in 0..ratio.y {
                    // SAFETY: the caller's promise.
                    unsafe {
                        self.add_row(
                            simd,
                            [corner.y + y * ratio.y + fine, z],
                            columns.clone(),
                            sums,
                        )
                    };
                }
            }
            unroll!(index in [0 1 2 3] {
                let (sums, lead) = (&sums[index * pitch + LANES..], k.half_acceleration.get(index).unwrap_or(&0.0));
                let row = &mut samples[index * order.field + (y * order.strides.y) as usize..];
                for x in 0..extent.x as usize {
                    let sum = if ratio.x == 1 { sums[x] } else { sums[2 * x] + sums[2 * x + 1] };
                    row[x * order.strides.x as usize] = (sum * share - lead * part) * k.inverse_scale;
                }
            });
        }
    }

    /// Adds the momentum and mass of some of a row's cells to the four quarters of `sums`, which each
    /// start and end with a spare vector.
    ///
    /// # Safety
    /// As for `plane`.
    #[inline(always)]
    unsafe fn add_row<S: Simd>(
        &self,
        simd: S,
        [y, z]: [i32; 2],
        columns: Range<i32>,
        sums: &mut [f32],
    ) {
        let (slab, pitch, mut x) = (&self.offsets.view.layout.slab, sums.len() / 4, columns.start);
        while x < columns.end {
            let first = fold(slab, 0, x);
            let (run, wide) = (
                run_length(slab, first),
                first > 0 && first < slab.size.x - 1 && slab.size.x >= LANES as i32 + 2,
            );
            // A vector that would pass the run's end is moved left until it fits.
            let (skipped, count) = if wide {
                ((LANES as i32 - run).max(0), run.min(LANES as i32).min(columns.end - x))
            } else {
                (0, 1)
            };
            let leaving = self.offsets.leaving(IVec3::new(first - skipped, y, z));
            // SAFETY: all values are of this run, and the rest is the caller's promise.
            let moments = unsafe {
                if wide {
                    moments(
                        #[inline(always)]
                        |q| {
                            prefetch(leaving(q).wrapping_add(AHEAD * slab.row + LANES / 2));
                            T::widen_lanes(simd, leaving(q).cast::<[T; LANES]>().read())
                        },
                    )
                } else {
                    moments(
                        #[inline(always)]
                        |q| f32x8::splat(simd, leaving(q).read().widen()),
                    )
                }
            };
            let own =
                lane_numbers(simd).simd_ge(skipped) & lane_numbers(simd).simd_lt(skipped + count);
            let place = (LANES as i32 + x - columns.start - skipped) as usize;
            unroll!(index in [0 1 2 3] {
                let sum: &mut [f32; LANES] = sums[index * pitch + place..].first_chunk_mut().expect("spare vectors");
                *sum = (own.select(moments[index], f32x8::splat(simd, 0.0)) + f32x8::simd_from(simd, *sum)).into();
            });
            x += count;
        }
    }
}

#[inline(always)]
fn moments<S: Simd>(load: impl Fn(usize) -> f32x8<S>) -> [f32x8<S>; 4] {
    let mut moments = [load(0); 4];
    unroll!(pair in axes {
        let q = 2 * pair + 1;
        let (ahead, back) = (load(q), load(q + 1));
        moments[3] += ahead + back;
        unroll!(axis in [0 1 2] {
            if pair == axis {
                moments[axis] = ahead - back;
            } else if C[q][axis] != 0 {
                moments[axis] = (ahead - back).mul_add(C[q][axis] as f32, moments[axis]);
            }
        });
    });
    moments
}
