//! In-place streaming and TRT+aB collision, eight cells of a row at a time.
//!
//! A cell reads the 19 values that arrive at it and writes its 19 results to the same places, so
//! cells never conflict. Solid cells are computed or skipped as convenient: `links` replaces
//! whatever they send to the fluid.
#![expect(unsafe_code, reason = "the hot loop shares one array between threads, unchecked")]

use crate::state::{Layout, State, View};
use crate::storage::{CACHE_LINE, LANES, Stored, prefetch};
use crate::vectors::widen_flags;
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::d3q19::{AXES, Q, opposite};
use siltflow_fluid::{Coefficients, Parity, flag};
use std::ops::Range;

/// Cells per task: long enough for the prefetcher, short enough to balance.
const TASK_CELLS: usize = 16384;
/// In bytes.
const PREFETCH_DISTANCE: usize = 384;

/// Updates `planes`. The state already has the parity from after the step.
pub fn run<T: Stored>(state: &mut State<T>, planes: Range<i32>) {
    let (size, view) = (state.layout.slab.size.as_usizevec3(), state.view());
    let all = planes.start as usize * size.y..planes.end as usize * size.y;
    let per_task = TASK_CELLS.div_ceil(size.x);
    let tasks = all.len().div_ceil(per_task);
    (0..tasks).into_par_iter().for_each(|task| {
        // Every other step runs backwards, so that it starts on what is still in the cache.
        let task = if view.layout.parity == Parity::Pushed { task } else { tasks - 1 - task };
        let start = all.start + task * per_task;
        // SAFETY: each row is in one task, and nothing else runs.
        unsafe { rows(&view, start..all.end.min(start + per_task)) };
    });
}

/// Updates `rows`, which are counted through the slab.
///
/// # Safety
/// Meanwhile no other thread may touch the values that arrive at their cells, or write their flags.
pub unsafe fn rows<T: Stored>(view: &View<T>, rows: Range<usize>) {
    // SAFETY: the caller's promise.
    unsafe {
        if view.k.acceleration != [0.0; 3] {
            dispatch!(view.level, simd => sweep::<_, T, true>(simd, view, rows));
        } else {
            dispatch!(view.level, simd => sweep::<_, T, false>(simd, view, rows));
        }
    }
}

/// Where one row's populations are, relative to a reference row.
struct RowSlots {
    /// Slot of the value arriving at x = 0 along each direction.
    starts: [usize; Q],
    /// End cells' values that are not in their run: the padding that stands in, and their home.
    strays: [(usize, usize); 10],
    stray_count: usize,
}

impl RowSlots {
    #[inline(never)]
    fn new(after: &Layout, cell: IVec3) -> Self {
        let mut slots = Self { starts: [0; Q], strays: [(0, 0); 10], stray_count: 0 };
        for q in 0..Q {
            // A value arrives where the opposite one will leave.
            let (start, stray) = after.row_leaving(cell, opposite(q));
            slots.starts[q] = start;
            if let Some((x, home)) = stray {
                slots.strays[slots.stray_count] = (start + x, home);
                slots.stray_count += 1;
            }
        }
        slots
    }
}

/// # Safety
/// As for `rows`.
#[inline(always)]
unsafe fn sweep<S: Simd, T: Stored, const FORCED: bool>(
    simd: S,
    view: &View<T>,
    rows: Range<usize>,
) {
    let View { layout: after, k, values, flags, .. } = view;
    let kernel = Kernel::<S, FORCED>::new(simd, k);
    let size = after.slab.size.as_usizevec3();
    let mut row = rows.start;
    while row < rows.end {
        // Rows between the two y faces differ only by a shift.
        let y = row % size.y;
        let count = if y == 0 { 1 } else { (size.y - 1 - y).clamp(1, rows.end - row) };
        let cell = IVec3::new(0, y as i32, (row / size.y) as i32);
        let slots = RowSlots::new(after, cell);
        let strays = &slots.strays[..slots.stray_count];
        let reach = (count - 1) * after.slab.row + size.x;
        let starts = slots.starts.map(|start| values.span(start, reach));
        for shift in (0..count).map(|index| index * after.slab.row) {
            let flags = flags.span(after.slab.flag_index(cell) + shift, size.x);
            // SAFETY: `span` checked the runs. Every slot here, the padding included, belongs to
            // a cell of this row alone, which the caller has to itself.
            unsafe {
                for &(padding, home) in strays {
                    // The far end of the next row is beyond what the kernel asks for.
                    prefetch(values.span(home + shift, 1).wrapping_add(after.slab.row));
                    values.set(padding + shift, values.get(home + shift));
                }
                kernel.row(&starts, shift, std::slice::from_raw_parts(flags, size.x));
                for &(padding, home) in strays {
                    values.set(home + shift, values.get(padding + shift));
                }
            }
        }
        row += count;
    }
}

/// `Coefficients` in lanes. Index 0 is for diagonal directions, and 1 for those of twice the weight.
struct Kernel<S: Simd, const FORCED: bool> {
    simd: S,
    half_acceleration: [f32x8<S>; 3],
    isotropic_source: [f32x8<S>; 3],
    acceleration: [f32x8<S>; 3],
    forcing: [[f32x8<S>; 2]; AXES],
    keep_even: f32x8<S>,
    keep_odd: f32x8<S>,
    rate: f32x8<S>,
    quadratic: [f32x8<S>; 2],
    isotropic: f32x8<S>,
    linear: [f32x8<S>; 2],
    inverse_scale: f32x8<S>,
    bulk_far: f32,
    bulk_shell: f32,
}

/// Repeats a block with a constant index, so that the lanes stay in registers.
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => { $({ let $index: usize = $value; $body })* };
    ($index:ident in directions $body:block) => {
        unroll!($index in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] $body)
    };
    ($index:ident in axes $body:block) => { unroll!($index in [0 1 2 3 4 5 6 7 8] $body) };
}

impl<S: Simd, const FORCED: bool> Kernel<S, FORCED> {
    #[inline(always)]
    fn new(simd: S, k: &Coefficients) -> Self {
        let splat = |value: f32| f32x8::splat(simd, value);
        Self {
            simd,
            half_acceleration: k.half_acceleration.map(splat),
            isotropic_source: k.isotropic_source.map(splat),
            acceleration: k.acceleration.map(splat),
            forcing: k.forcing.map(|[even, odd, ..]| [splat(even), splat(odd)]),
            keep_even: splat(k.keep_even),
            keep_odd: splat(k.keep_odd),
            rate: splat(k.rate),
            quadratic: [splat(k.quadratic), splat(2.0 * k.quadratic)],
            isotropic: splat(-k.quadratic / 3.0),
            linear: [splat(k.linear), splat(2.0 * k.linear)],
            inverse_scale: splat(k.inverse_scale),
            bulk_far: k.bulk_far,
            bulk_shell: k.bulk_shell,
        }
    }

    /// # Safety
    /// The caller has sole access to `flags.len()` values at `shift` from each of `starts`.
    #[inline(always)]
    unsafe fn row<T: Stored>(&self, starts: &[*mut T; Q], shift: usize, flags: &[u16]) {
        // The last block is moved left until it fits. It is computed from a copy taken before its
        // neighbour is written, so the cells that both hold get the same result twice.
        let width = flags.len().min(LANES);
        let last = flags.len() - width;
        let overlaps = !flags.len().is_multiple_of(LANES);
        let mut copy = std::mem::MaybeUninit::<[[T; LANES]; Q]>::uninit();
        let copy = copy.as_mut_ptr().cast::<[T; LANES]>();
        let blocks = flags.as_chunks::<LANES>().0;
        // SAFETY: every access is to the first `flags.len()` values of a run, or to a part of
        // `copy` that has been written.
        unsafe {
            if width < LANES {
                for (q, start) in starts.iter().enumerate() {
                    copy.add(q).write([T::zeroed(); LANES]);
                    start.add(shift).copy_to_nonoverlapping(copy.add(q).cast(), width);
                }
                let mut padded = [0; LANES];
                padded[..width].copy_from_slice(flags);
                self.block(&padded, |q| copy.add(q), |q| copy.add(q));
                for (q, start) in starts.iter().enumerate() {
                    start.add(shift).copy_from_nonoverlapping(copy.add(q).cast(), width);
                }
                return;
            }
            let at = |q: usize, x: usize| starts[q].add(shift + x).cast::<[T; LANES]>();
            for (index, block) in blocks.iter().enumerate() {
                if overlaps && index + 1 == blocks.len() {
                    unroll!(q in directions { copy.add(q).write(at(q, last).read()) });
                }
                // Nineteen streams are more than the hardware's prefetcher follows. The blocks of a
                // cache line take turns, since a processor drops prefetches that come all at once.
                let turns = CACHE_LINE / size_of::<[T; LANES]>();
                unroll!(q in directions {
                    if q * turns / Q == index % turns {
                        prefetch(at(q, index * LANES).wrapping_byte_add(PREFETCH_DISTANCE));
                    }
                });
                prefetch(block.as_ptr().wrapping_byte_add(PREFETCH_DISTANCE));
                self.block(block, |q| at(q, index * LANES), |q| at(q, index * LANES));
            }
            if let Some(block) = flags.last_chunk().filter(|_| overlaps) {
                self.block(block, |q| copy.add(q), |q| at(q, last));
            }
        }
    }

    /// # Safety
    /// The caller has sole access to what `from` and `to` point at.
    #[inline(always)]
    unsafe fn block<T: Stored>(
        &self,
        flags: &[u16; LANES],
        from: impl Fn(usize) -> *mut [T; LANES],
        to: impl Fn(usize) -> *mut [T; LANES],
    ) {
        let simd = self.simd;
        let mut bulk = (self.bulk_far != 0.0).then_some(f32x8::splat(simd, self.bulk_far));
        let flags = widen_flags(simd, flags);
        if !flags.simd_eq(0).all_true() {
            if flags.simd_ge(i32::from(flag::SOLID)).all_true() {
                return;
            }
            let (far, shell) =
                (f32x8::splat(simd, self.bulk_far), f32x8::splat(simd, self.bulk_shell));
            bulk = Some(flags.simd_eq(0).select(far, shell));
        }
        let mut g = [f32x8::splat(simd, 0.0); Q];
        // SAFETY: the caller's promise.
        unsafe {
            unroll!(q in directions { g[q] = T::widen_lanes(simd, from(q).read()) });
            let g = self.collide(g, bulk);
            unroll!(q in directions { to(opposite(q)).write(T::narrow_lanes(simd, g[q])) });
        }
    }

    /// The formula at `Coefficients`. `bulk` is `None` where s_b = s_ν in all lanes.
    #[inline(always)]
    fn collide(&self, mut g: [f32x8<S>; Q], bulk: Option<f32x8<S>>) -> [f32x8<S>; Q] {
        let (mut s, mut d) = ([g[0]; AXES], [g[0]; AXES]);
        unroll!(a in axes { (s[a], d[a]) = (g[2 * a + 1] + g[2 * a + 2], g[2 * a + 1] - g[2 * a + 2]) });
        let straight = s[0] + s[1] + s[2];
        let diagonal = (s[3] + s[4]) + (s[5] + s[6]) + (s[7] + s[8]);
        let mut u = [
            d[0] + (d[3] + d[4]) + (d[5] + d[6]),
            d[1] + (d[3] - d[4]) + (d[7] + d[8]),
            d[2] + (d[5] - d[6]) + (d[7] - d[8]),
        ];
        if FORCED {
            unroll!(a in [0 1 2] { u[a] += self.half_acceleration[a] });
        }
        let square = dot(u, u);
        let mut base = square.mul_add(self.isotropic, (g[0] + straight + diagonal) * self.rate);
        if FORCED {
            base += dot(u, self.isotropic_source);
        }
        let (mut rest, mut bases) = (base, [base, base]);
        if let Some(bulk) = bulk {
            // The non-equilibrium parts of the energy and the squared energy.
            let mut energy = diagonal - g[0] - square * self.inverse_scale;
            if FORCED {
                energy += dot(u, self.acceleration);
            }
            let energy = energy * bulk * 1.5;
            let fourth = straight.mul_add(-2.0, g[0] + diagonal) * bulk;
            rest = fourth.mul_add(-0.5, base + energy);
            bases = [fourth.mul_add(-0.5, base - energy), base + fourth];
        }
        bases[1] += bases[1];
        g[0] = (g[0] + g[0]).mul_add(self.keep_even, rest * 12.0);
        let [x, y, z] = u;
        let along = [x, y, z, x + y, x - y, x + z, x - z, y + z, y - z];
        unroll!(a in axes {
            let (class, cu) = (usize::from(a < 3), along[a]);
            let (slope, odd) = if FORCED {
                let [even, odd] = self.forcing[a];
                (cu.mul_add(self.quadratic[class], even), cu.mul_add(self.linear[class], odd))
            } else {
                (cu * self.quadratic[class], cu * self.linear[class])
            };
            let even = s[a].mul_add(self.keep_even, slope.mul_add(cu, bases[class]));
            let odd = d[a].mul_add(self.keep_odd, odd);
            (g[2 * a + 1], g[2 * a + 2]) = (even + odd, even - odd);
        });
        g
    }
}

#[inline(always)]
fn dot<S: Simd>(a: [f32x8<S>; 3], b: [f32x8<S>; 3]) -> f32x8<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

#[cfg(test)]
mod tests;
