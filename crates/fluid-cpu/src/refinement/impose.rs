//! Overwrites blocks with the populations of their samples, eight coarse cells at a time.
#![expect(unsafe_code, reason = "cells are overwritten in place from several threads")]

use super::populations::{Ends, Flow, Local};
use super::{Offsets, TASK_CELLS, fold, local_plane, run_length};
use crate::memory::state::State;
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::simd::vectors::{inlined, lane_numbers, unroll};
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Block, Face, Fixtures, Order, Transfer};

/// For each direction, the cells of one fine row in each of eight coarse cells.
type Line<T> = [[T; 2 * LANES]; Q];

struct Stage<'a, T> {
    offsets: Offsets<'a, T>,
    transfer: &'a Transfer,
    samples: &'a [f32],
    faces: [(Face, [f32; 3]); 6],
    /// The planes of the whole grid.
    depth: i32,
}

pub fn impose<T: Stored>(
    state: &mut State<T>,
    fixtures: &Fixtures,
    transfer: &Transfer,
    samples: &[f32],
) {
    let faces = std::array::from_fn(|face| {
        // A developed flow goes on beyond its face as it is.
        let kind =
            fixtures.profile_starts[face].map_or(state.setup.grid.faces[face], |_| Face::Outflow);
        (kind, state.drive.face_velocities[face].as_vec3().into())
    });
    let (slab, [_, ratio], depth) =
        (state.layout.slab, transfer.ratios(), state.setup.grid.cells.z);
    let stage = Stage { offsets: Offsets::new(state.view()), transfer, samples, faces, depth };
    let planes =
        transfer.blocks.iter().flat_map(|block| (0..block.size[2]).map(move |z| (block, z)));
    let first = |(block, z): &(&Block, i32)| local_plane(&slab, depth, block.sink[2] + z * ratio.z);
    let mut tasks: Vec<_> =
        planes.filter(|task| (1 - ratio.z..slab.size.z).contains(&first(task))).collect();
    tasks.sort_by_cached_key(first);
    tasks.into_par_iter().with_min_len(TASK_CELLS.div_ceil(slab.plane())).for_each(|(block, z)| {
        // SAFETY: blocks do not overlap, each plane is in one task, and nothing else runs.
        dispatch!(stage.offsets.view.level, simd => unsafe { stage.plane(simd, block, z) });
    });
}

impl<T: Stored> Stage<'_, T> {
    /// Around a block's `first` cell and the seven after it.
    #[inline(always)]
    fn flow<S: Simd>(&self, simd: S, block: &Block, order: &Order, first: IVec3) -> Flow<S> {
        let (halo, [_, ratio]) = (self.transfer.halo(), self.transfer.ratios());
        let here = 4 * block.start as usize + (first + halo).dot(order.strides) as usize;
        let end = inlined(
            #[inline(always)]
            |face: usize| {
                let (axis, (kind, velocity)) = (face / 2, self.faces[face]);
                let last = if block.ends >> face & 1 == 0 {
                    -1
                } else {
                    face as i32 % 2 * (block.size[axis] - 1)
                };
                (
                    (lane_numbers(simd) * i32::from(axis == order.along) + first[axis])
                        .simd_eq(last),
                    kind,
                    velocity,
                )
            },
        );
        let ends: Option<Ends<S>> = if block.ends == 0 {
            None
        } else {
            Some([end(0), end(1), end(2), end(3), end(4), end(5)])
        };
        let mut at_an_end = false;
        for (lanes, ..) in ends.iter().flatten() {
            at_an_end |= lanes.any_true();
        }
        let ends = ends.as_ref().filter(|_| at_an_end);
        let (strides, spacing) = (order.strides * halo, ratio.x as f32);
        let at = inlined(
            #[inline(always)]
            |field: usize, steps: [i32; 3]| {
                let place = (here + field * order.field)
                    .wrapping_add_signed(IVec3::from(steps).dot(strides) as isize);
                f32x8::simd_from(
                    simd,
                    *self.samples[place..].first_chunk().expect("a spare vector"),
                )
            },
        );
        let mut fields = [Local::new(
            0,
            #[inline(always)]
            |steps| at(0, steps),
            ends,
            spacing,
        ); 4];
        for (field, local) in fields.iter_mut().enumerate().skip(1) {
            *local = Local::new(
                field,
                #[inline(always)]
                |steps| at(field, steps),
                ends,
                spacing,
            );
        }
        Flow::new(simd, fields, self.offsets.view.k)
    }

    /// Overwrites one of a block's planes.
    ///
    /// # Safety
    /// No other thread may touch what leaves these cells.
    #[inline(always)]
    unsafe fn plane<S: Simd>(&self, simd: S, block: &Block, z: i32) {
        let (order, [_, ratio], k) =
            (Order::new(self.transfer, block), self.transfer.ratios(), self.offsets.view.k);
        let (along, mut line) = (order.along, [[T::zeroed(); 2 * LANES]; Q]);
        let middle = 0.5 * (ratio - 1).as_vec3();
        for across in 0..block.size[1 - along] {
            for start in (0..block.size[along]).step_by(LANES) {
                let first = if along == 0 {
                    IVec3::new(start, across, z)
                } else {
                    IVec3::new(across, start, z)
                };
                let (flow, count) = (
                    self.flow(simd, block, &order, first),
                    (block.size[along] - start).min(LANES as i32),
                );
                for number in 0..ratio.y * ratio.z {
                    let aside = IVec3::new(0, number % ratio.y, number / ratio.y);
                    let (slab, offset) = (&self.offsets.view.layout.slab, aside.as_vec3() - middle);
                    let mut corner = IVec3::from(block.sink) + first * ratio + aside;
                    corner.z = local_plane(slab, self.depth, corner.z);
                    if !slab.owns(corner) {
                        continue;
                    }
                    let left = flow.populations(offset.into(), k);
                    if ratio.x == 1 {
                        unroll!(q in directions { line[q][..LANES].copy_from_slice(&T::narrow_lanes(simd, left[q])) });
                    } else {
                        let right = flow.populations(offset.with_x(middle.x).into(), k);
                        unroll!(q in directions {
                            let (low, high) = left[q].interleave(right[q]);
                            line[q][..LANES].copy_from_slice(&T::narrow_lanes(simd, low));
                            line[q][LANES..].copy_from_slice(&T::narrow_lanes(simd, high));
                        });
                    }
                    let (rows, width) =
                        if along == 0 { (1, count * ratio.x) } else { (count, ratio.x) };
                    for row in 0..rows {
                        // SAFETY: the caller's promise.
                        unsafe {
                            self.store(
                                &line,
                                row * width..(row + 1) * width,
                                corner + row * ratio.y * IVec3::Y,
                                along,
                            )
                        };
                    }
                }
            }
        }
    }

    /// Stores some of a line's values in a row, from `cell` on.
    ///
    /// # Safety
    /// As for `plane`.
    #[inline(always)]
    unsafe fn store(
        &self,
        line: &Line<T>,
        mut values: std::ops::Range<i32>,
        mut cell: IVec3,
        along: usize,
    ) {
        let (slab, [_, ratio]) = (&self.offsets.view.layout.slab, self.transfer.ratios());
        // The same row of the next eight coarse cells, or of the next plane.
        let ahead = if along == 1 {
            LANES * slab.row * ratio.y as usize
        } else {
            slab.plane() * ratio.z as usize
        };
        while !values.is_empty() {
            let (most, leaving) = (
                run_length(slab, fold(slab, 0, cell.x)).min(values.end - values.start),
                self.offsets.leaving(cell),
            );
            let first = values.start as usize;
            // SAFETY: the run has this many values, and the rest is the caller's promise.
            let count = unsafe {
                match most {
                    16 => copy::<T, 16>(line, first, leaving, ahead),
                    8.. => copy::<T, 8>(line, first, leaving, ahead),
                    4.. => copy::<T, 4>(line, first, leaving, ahead),
                    2.. => copy::<T, 2>(line, first, leaving, ahead),
                    _ => copy::<T, 1>(line, first, leaving, ahead),
                }
            };
            (values.start, cell.x) = (values.start + count, cell.x + count);
        }
    }
}

/// Returns `N`. A copy of a known length needs no call.
///
/// # Safety
/// The caller has sole access to `N` values from each pointer.
#[inline(always)]
unsafe fn copy<T: Stored, const N: usize>(
    line: &Line<T>,
    first: usize,
    leaving: impl Fn(usize) -> *mut T,
    ahead: usize,
) -> i32 {
    unroll!(q in directions {
        let to = leaving(q);
        prefetch(to.wrapping_add(ahead));
        // SAFETY: the caller's promise.
        unsafe { to.copy_from_nonoverlapping(line[q][first..][..N].as_ptr(), N) };
    });
    N as i32
}
