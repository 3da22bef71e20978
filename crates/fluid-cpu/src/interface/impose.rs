//! Builds post-collision populations from samples. The eight cells in a coarse one are eight lanes.
#![expect(unsafe_code, reason = "cells are overwritten in place from several threads")]

use super::{Offsets, distance_ahead, fold, grain, run_length};
use crate::state::{State, View};
use crate::storage::{LANES, Stored, prefetch};
use crate::vectors::unroll;
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, weight};
use siltflow_fluid::{Block, Coefficients, Face, Transfer};

/// Velocity and δρ around a sample, per cell of the grid that is written.
struct Local {
    mean: Vec4,
    slopes: [Vec4; 3],
    curvatures: [[Vec4; 3]; 3],
}

struct Stage<'a, T> {
    view: View<'a, T>,
    transfer: &'a Transfer,
    samples: &'a [Vec4],
    faces: [(Face, Vec3); 6],
    offsets: Offsets,
}

pub fn impose<T: Stored>(state: &mut State<T>, transfer: &Transfer, samples: &[Vec4]) {
    let faces = std::array::from_fn(|face| {
        (state.setup.grid.faces[face], state.drive.face_velocities[face].as_vec3())
    });
    let (slab, offsets, [_, ratio]) =
        (state.layout.slab, Offsets::new(&state.layout), transfer.ratios());
    let stage = Stage { view: state.view(), transfer, samples, faces, offsets };
    let planes =
        transfer.blocks.iter().flat_map(|block| (0..block.size[2]).map(move |z| (block, z)));
    let mut tasks: Vec<_> = planes.collect();
    tasks.sort_by_cached_key(|(block, z)| fold(&slab, 2, block.sink[2] + z * ratio.z));
    tasks.into_par_iter().with_min_len(grain(&slab)).for_each(|(block, z)| {
        // SAFETY: blocks do not overlap, each plane is in one task, and nothing else runs.
        dispatch!(stage.view.level, simd => unsafe { stage.plane(simd, block, z) });
    });
}

/// The sample beyond a face, from the two before it.
#[inline(always)]
fn beyond((kind, velocity): (Face, Vec3), axis: usize, [last, earlier]: [Vec4; 2]) -> Vec4 {
    let u = match kind {
        Face::Wall | Face::Moving => {
            (8.0 * velocity + earlier.truncate()) / 3.0 - 2.0 * last.truncate()
        }
        Face::FreeSlip => last.truncate() * (1.0 - 2.0 * Vec3::AXES[axis]),
        _ => last.truncate(),
    };
    u.extend(2.0 * last.w - earlier.w)
}

impl<T: Stored> Stage<'_, T> {
    /// Central differences around a block's `cell`.
    #[inline(always)]
    fn local(&self, block: &Block, cell: IVec3) -> Local {
        let (halo, extent) = (self.transfer.halo(), self.transfer.extent(block));
        let strides = IVec3::new(1, extent.x, extent.x * extent.y);
        let here = block.start as i32 + (cell + halo).dot(strides);
        let at = |offset: i32| self.samples[(here + offset) as usize];
        let spacing = if self.transfer.refines { 0.5 } else { 1.0 };
        let mut local =
            Local { mean: at(0), slopes: [Vec4::ZERO; 3], curvatures: [[Vec4::ZERO; 3]; 3] };
        let (mut steps, mut widths) = ([[0; 2]; 3], [0.0; 3]);
        unroll!(axis in [0 1 2] {
            let low_end = cell[axis] == 0 && block.ends & (1 << (2 * axis)) != 0;
            let high_end = cell[axis] == block.size[axis] - 1 && block.ends & (2 << (2 * axis)) != 0;
            let step = strides[axis] * halo[axis];
            steps[axis] = [if low_end { 0 } else { -step }, if high_end { 0 } else { step }];
            widths[axis] = if low_end || high_end { spacing } else { 0.5 * spacing };
            let [mut low, mut high] = [at(steps[axis][0]), at(steps[axis][1])];
            if low_end {
                low = beyond(self.faces[2 * axis], axis, [local.mean, high]);
            } else if high_end {
                high = beyond(self.faces[2 * axis + 1], axis, [local.mean, low]);
            }
            local.slopes[axis] = (high - low) * (0.5 * spacing);
            local.curvatures[axis][axis] = (high + low - 2.0 * local.mean) * (spacing * spacing);
        });
        unroll!(a in [0 1 2] {
            let b = (a + 1) % 3;
            let ([a0, a1], [b0, b1]) = (steps[a], steps[b]);
            let mixed = ((at(a1 + b1) - at(a0 + b1)) - (at(a1 + b0) - at(a0 + b0))) * (widths[a] * widths[b]);
            (local.curvatures[a][b], local.curvatures[b][a]) = (mixed, mixed);
        });
        local
    }

    /// Overwrites one of a block's planes.
    ///
    /// # Safety
    /// No other thread may touch what leaves these cells.
    #[inline(always)]
    unsafe fn plane<S: Simd>(&self, simd: S, block: &Block, z: i32) {
        let (slab, [_, ratio]) = (&self.view.layout.slab, self.transfer.ratios());
        let half = if self.transfer.refines { 0.5 } else { 0.0 };
        let lanes = |axis: usize| {
            std::array::from_fn::<_, LANES, _>(
                |lane| if lane >> axis & 1 == 1 { half } else { -half },
            )
        };
        let offsets =
            [lanes(0).simd_into(simd), lanes(1).simd_into(simd), lanes(2).simd_into(simd)];
        let ahead = distance_ahead(slab, block.size.into(), ratio);
        for y in 0..block.size[1] {
            for x in 0..block.size[0] {
                let cell = IVec3::new(x, y, z);
                let (all, corner) = (
                    populations(simd, &self.local(block, cell), offsets, self.view.k),
                    IVec3::from(block.sink) + cell * ratio,
                );
                let x = fold(slab, 0, corner.x);
                for aside in (0..4).filter(|aside| aside & 1 < ratio.y && aside >> 1 < ratio.z) {
                    let (row, lane) = (
                        self.offsets.row(corner.y + (aside & 1), corner.z + (aside >> 1)),
                        2 * aside as usize,
                    );
                    // SAFETY: the caller's promise.
                    unsafe {
                        if ratio.x == 2 && run_length(slab, x) > 1 {
                            self.store::<2>(&all, lane, self.offsets.slots(row, x), ahead);
                            continue;
                        }
                        for fine in 0..ratio.x {
                            self.store::<1>(
                                &all,
                                lane + fine as usize,
                                self.offsets.slots(row, x + fine),
                                ahead,
                            );
                        }
                    }
                }
            }
        }
    }

    /// Stores `N` lanes from this one on.
    ///
    /// # Safety
    /// As for `plane`.
    #[inline(always)]
    unsafe fn store<const N: usize>(
        &self,
        all: &[[T; LANES]; Q],
        lane: usize,
        slot: impl Fn(usize) -> usize,
        ahead: usize,
    ) {
        assert!(lane + N <= LANES);
        unroll!(q in directions {
            let to = self.view.values.span(slot(q), N);
            prefetch(to.wrapping_add(ahead));
            // SAFETY: `span` checked the bounds, and the rest is the caller's promise.
            unsafe { to.copy_from_nonoverlapping(all[q][lane..].as_ptr(), N) };
        });
    }
}

/// At `offsets` from a sample, in stored units. They are those of the equilibrium, of the stress, and of
/// the curvature that a Poiseuille flow has; see `docs/refinement.md`.
#[inline(always)]
fn populations<S: Simd, T: Stored>(
    simd: S,
    local: &Local,
    [x, y, z]: [f32x8<S>; 3],
    k: &Coefficients,
) -> [[T; LANES]; Q] {
    let Local { mean, slopes, curvatures: h } = local;
    let zero = f32x8::splat(simd, 0.0);
    let linear =
        |value: f32, [a, b, c]: [f32; 3]| x.mul_add(a, y.mul_add(b, z.mul_add(c, zero + value)));
    let (mut flow, mut gradient) = ([zero; 4], [[zero; 3]; 3]);
    unroll!(i in [0 1 2 3] {
        let lead = if i < 3 { k.half_acceleration[i % 3] * k.inverse_scale } else { 0.0 };
        // Without pure squares, the eight cells have the sample as their mean.
        flow[i] = linear(mean[i] + lead, [slopes[0][i], slopes[1][i], slopes[2][i]])
            + (x * y).mul_add(h[0][1][i], (y * z).mul_add(h[1][2][i], x * z * h[0][2][i]));
    });
    unroll!(a in [0 1 2] { unroll!(i in [0 1 2] {
        gradient[a][i] = linear(slopes[a][i], [h[a][0][i], h[a][1][i], h[a][2][i]]);
    }); });
    let stress = k.tau - 1.0;
    let curving = (1.0 / (12.0 * k.linear) - 1.0) * (k.tau - 0.5);
    let square = flow[0] * flow[0] + flow[1] * flow[1] + flow[2] * flow[2];
    let base = flow[3] - square * 1.5 + (gradient[0][0] + gradient[1][1] + gradient[2][2]) * stress;
    let of_divergence = |a: usize| h[a][0].x + h[a][1].y + h[a][2].z;
    let force = (h[0][0] + h[1][1] + h[2][2]).truncate()
        + 2.0 * Vec3::new(of_divergence(0), of_divergence(1), of_divergence(2));
    let mut all = [[T::zeroed(); LANES]; Q];
    all[0] = T::narrow_lanes(simd, base * (weight(0) as f32 * k.scale));
    unroll!(pair in axes {
        let q = 2 * pair + 1;
        let (c, w) = (C[q].as_vec3(), weight(q) as f32 * k.scale);
        let (mut along, mut shear, mut bend) = (zero, zero, Vec4::ZERO);
        unroll!(a in [0 1 2] {
            if C[q][a] != 0 {
                along = flow[a].mul_add(c[a], along);
                unroll!(b in [0 1 2] {
                    if C[q][b] != 0 {
                        shear = gradient[a][b].mul_add(c[a] * c[b], shear);
                        bend += h[a][b] * (c[a] * c[b]);
                    }
                });
            }
        });
        let even = (base + along * along * 4.5 - shear * (3.0 * stress)) * w;
        let odd = (along * 3.0 + curving * c.dot(3.0 * bend.truncate() - force)) * w;
        (all[q], all[q + 1]) = (T::narrow_lanes(simd, even + odd), T::narrow_lanes(simd, even - odd));
    });
    all
}
