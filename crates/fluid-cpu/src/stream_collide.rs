//! In-place streaming and TRT+aB collision, eight cells of a row at a time.
//!
//! A cell reads the 19 values that arrive at it and writes its 19 results to the same places, so
//! cells never conflict. Solid cells are computed or skipped as convenient: `links` replaces
//! whatever they send to the fluid.
#![expect(unsafe_code, reason = "the hot loop shares one array between threads, unchecked")]

mod eddy;

use crate::memory::state::{Layout, State, View};
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::simd::vectors::{lane_numbers, unroll, widen_flags};
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::d3q19::{AXES, Q, opposite};
use siltflow_fluid::{Coefficients, Parity, flag};
use std::ops::Range;

/// Cells per task: long enough for the prefetcher, short enough to balance.
pub const TASK_CELLS: usize = 16384;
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
        match (view.k.acceleration != [0.0; 3], view.k.has_eddies()) {
            (true, false) => {
                dispatch!(view.level, simd => sweep::<_, T, true, false>(simd, view, rows))
            }
            (false, false) => {
                dispatch!(view.level, simd => sweep::<_, T, false, false>(simd, view, rows))
            }
            (_, true) => dispatch!(view.level, simd => sweep::<_, T, true, true>(simd, view, rows)),
        }
    }
}

/// Where one row's populations are, relative to a reference row.
struct RowSlots {
    /// Slot of the value arriving at x = 0 along each direction.
    starts: [usize; Q],
    /// End cells' values that are not in their run: the padding that stands in, and their home.
    outliers: [[usize; 2]; 10],
    outlier_count: usize,
}

impl RowSlots {
    #[inline(never)]
    fn new(after: &Layout, cell: IVec3) -> Self {
        let mut slots = Self { starts: [0; Q], outliers: [[0; 2]; 10], outlier_count: 0 };
        for q in 0..Q {
            // A value arrives where the opposite one will leave.
            let (start, outlier) = after.row_leaving(cell, opposite(q));
            slots.starts[q] = start;
            if let Some((x, home)) = outlier {
                slots.outliers[slots.outlier_count] = [start + x, home];
                slots.outlier_count += 1;
            }
        }
        slots
    }
}

/// # Safety
/// As for `rows`.
#[inline(always)]
unsafe fn sweep<S: Simd, T: Stored, const FORCED: bool, const EDDIES: bool>(
    simd: S,
    view: &View<T>,
    rows: Range<usize>,
) {
    let View { layout: after, k, values, flags, .. } = view;
    let kernel = Kernel::<S, FORCED, EDDIES>::new(simd, k);
    let size = after.slab.size.as_usizevec3();
    let mut row = rows.start;
    while row < rows.end {
        // Rows between the two y faces differ only by a shift.
        let y = row % size.y;
        let count = if y == 0 { 1 } else { (size.y - 1 - y).clamp(1, rows.end - row) };
        let cell = IVec3::new(0, y as i32, (row / size.y) as i32);
        let slots = RowSlots::new(after, cell);
        let (pitch, last) = (after.slab.row, (count - 1) * after.slab.row);
        let starts = slots.starts.map(|start| values.span(start, last + size.x));
        let outliers = slots.outliers.map(|pair| pair.map(|slot| values.span(slot, last + 1)));
        let outliers = &outliers[..slots.outlier_count];
        let flags = flags.span(after.slab.flag_index(cell), last + size.x);
        for shift in (0..count).map(|index| index * pitch) {
            // SAFETY: `span` checked the runs. Every slot here, the padding included, belongs to
            // a cell of this row alone, which the caller has to itself.
            unsafe {
                for &[padding, home] in outliers {
                    // The far end of the next row is beyond what the kernel asks for.
                    prefetch(home.wrapping_add(shift + pitch));
                    padding.add(shift).write(home.add(shift).read());
                }
                kernel.row(&starts, flags, shift..shift + size.x);
                for &[padding, home] in outliers {
                    home.add(shift).write(padding.add(shift).read());
                }
            }
        }
        row += count;
    }
}

/// `Coefficients` in lanes. Index 0 is for diagonal directions, and 1 for those of twice the weight.
struct Kernel<S: Simd, const FORCED: bool, const EDDIES: bool> {
    simd: S,
    half_acceleration: [f32x8<S>; 3],
    isotropic_source: [f32x8<S>; 3],
    acceleration: [f32x8<S>; 3],
    forcing: [[f32x8<S>; 2]; AXES],
    keep_even: f32x8<S>,
    keep_odd: f32x8<S>,
    rate: f32x8<S>,
    mass_source: f32x8<S>,
    quadratic: [f32x8<S>; 2],
    isotropic: f32x8<S>,
    linear: [f32x8<S>; 2],
    inverse_scale: f32x8<S>,
    bulk_far: f32x8<S>,
    bulk_shell: f32x8<S>,
    /// Whether s_b differs from s_ν away from the spheres.
    raised_far: bool,
    eddies: eddy::Constants<S>,
}

impl<S: Simd, const FORCED: bool, const EDDIES: bool> Kernel<S, FORCED, EDDIES> {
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
            mass_source: splat(k.mass_source),
            quadratic: [splat(k.quadratic), splat(2.0 * k.quadratic)],
            isotropic: splat(-k.quadratic / 3.0),
            linear: [splat(k.linear), splat(2.0 * k.linear)],
            inverse_scale: splat(k.inverse_scale),
            bulk_far: splat(k.bulk_far),
            raised_far: k.bulk_far != 0.0,
            bulk_shell: splat(k.bulk_shell),
            eddies: eddy::Constants::new(simd, k),
        }
    }

    /// # Safety
    /// The caller has sole access to `cells` from each of `starts`, and may read them from `flags`.
    #[inline(always)]
    unsafe fn row<T: Stored>(&self, starts: &[*mut T; Q], flags: *const u16, cells: Range<usize>) {
        let Range { start: mut x, end } = cells;
        // SAFETY: every access is to `cells`.
        unsafe {
            if cells.len() < LANES {
                return self.short_row(starts, flags, cells);
            }
            while x + LANES <= end {
                self.block::<T, false>(starts, flags, x, 0);
                x += LANES;
            }
            if x < end {
                // The last block is moved left until it fits.
                self.block::<T, true>(starts, flags, end - LANES, x + LANES - end);
            }
        }
    }

    /// Goes through a copy that is a block long.
    ///
    /// # Safety
    /// As for `row`.
    #[inline(always)]
    unsafe fn short_row<T: Stored>(
        &self,
        starts: &[*mut T; Q],
        flags: *const u16,
        cells: Range<usize>,
    ) {
        let (mut copy, mut padded) = ([[T::zeroed(); LANES]; Q], [0; LANES]);
        let copies = copy.each_mut().map(|values| values.as_mut_ptr());
        // SAFETY: the caller's promise.
        unsafe {
            flags.add(cells.start).copy_to(padded.as_mut_ptr(), cells.len());
            for (start, copy) in starts.iter().zip(copies) {
                start.add(cells.start).copy_to(copy, cells.len());
            }
            self.block::<T, true>(&copies, padded.as_ptr(), 0, 0);
            for (start, copy) in starts.iter().zip(copies) {
                start.add(cells.start).copy_from(copy, cells.len());
            }
        }
    }

    /// Updates a block of cells from `x` on. If `PARTIAL`, the first `done` are left as they are.
    ///
    /// # Safety
    /// As for `row`.
    #[inline(always)]
    unsafe fn block<T: Stored, const PARTIAL: bool>(
        &self,
        starts: &[*mut T; Q],
        flags: *const u16,
        x: usize,
        done: usize,
    ) {
        let (simd, flags) = (self.simd, flags.wrapping_add(x));
        let at = |q: usize| starts[q].wrapping_add(x).cast::<[T; LANES]>();
        prefetch(flags.wrapping_byte_add(PREFETCH_DISTANCE));
        // SAFETY: the caller's promise.
        let flags = widen_flags(simd, unsafe { &*flags.cast() });
        let (mut bulk, mut raised, mut shell) = (self.bulk_far, self.raised_far, None);
        if !flags.simd_eq(0).all_true() {
            if flags.simd_ge(i32::from(flag::SOLID)).all_true() {
                unroll!(q in directions { prefetch(at(q).wrapping_byte_add(PREFETCH_DISTANCE)) });
                return;
            }
            (bulk, raised) = (flags.simd_eq(0).select(self.bulk_far, self.bulk_shell), true);
            shell = Some(flags.simd_eq(0).select(f32x8::splat(simd, 0.0), f32x8::splat(simd, 1.0)));
        }
        let fresh = lane_numbers(simd).simd_ge(done as i32);
        // SAFETY: the caller's promise.
        unsafe {
            self.collide(
                #[inline(always)]
                |q| T::widen_lanes(simd, at(q).read()),
                [raised.then_some(bulk), shell],
                #[inline(always)]
                |q, mut g| {
                    let to = at(opposite(q));
                    // Nineteen streams are more than the hardware's prefetcher follows. A processor
                    // drops prefetches that come all at once, so they are spread and repeated.
                    prefetch(to.wrapping_byte_add(PREFETCH_DISTANCE));
                    if PARTIAL {
                        g = fresh.select(g, T::widen_lanes(simd, to.read()));
                    }
                    to.write(T::narrow_lanes(simd, g));
                },
            );
        }
    }

    /// The formula at `Coefficients`. `bulk` is `None` where s_b = s_ν in all lanes. Each result is
    /// handed over at once, which frees its register.
    #[inline(always)]
    fn collide(
        &self,
        read: impl Fn(usize) -> f32x8<S>,
        [bulk, shell]: [Option<f32x8<S>>; 2],
        mut write: impl FnMut(usize, f32x8<S>),
    ) {
        let still = read(0);
        let (mut s, mut d) = ([still; AXES], [still; AXES]);
        unroll!(a in axes { let (forth, back) = (read(2 * a + 1), read(2 * a + 2)); (s[a], d[a]) = (forth + back, forth - back) });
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
        let density = (still + straight + diagonal).mul_add(self.rate, self.mass_source);
        let mut base = square.mul_add(self.isotropic, density);
        if FORCED {
            base += dot(u, self.isotropic_source);
        }
        let (mut rest, mut bases) = (base, [base, base]);
        if let Some(bulk) = bulk {
            // The non-equilibrium parts of the energy and the squared energy.
            let mut energy = diagonal - still - square * self.inverse_scale;
            if FORCED {
                energy += dot(u, self.acceleration);
            }
            let energy = energy * bulk * 1.5;
            let fourth = straight.mul_add(-2.0, still + diagonal) * bulk;
            rest = fourth.mul_add(-0.5, base + energy);
            bases = [fourth.mul_add(-0.5, base - energy), base + fourth];
        }
        bases[1] += bases[1];
        let [x, y, z] = u;
        let more = if EDDIES { Some(self.eddies.additions(&s, u, shell)) } else { None };
        let rest = (still + still).mul_add(self.keep_even, rest * 12.0);
        write(0, if let Some((more, _)) = more { rest + more } else { rest });
        let along = [x, y, z, x + y, x - y, x + z, x - z, y + z, y - z];
        unroll!(a in axes {
            let (class, cu) = (usize::from(a < 3), along[a]);
            let (slope, odd) = if FORCED {
                let [even, odd] = self.forcing[a];
                (cu.mul_add(self.quadratic[class], even), cu.mul_add(self.linear[class], odd))
            } else {
                (cu * self.quadratic[class], cu * self.linear[class])
            };
            let mut even = s[a].mul_add(self.keep_even, slope.mul_add(cu, bases[class]));
            let mut odd = d[a].mul_add(self.keep_odd, odd);
            if let Some((_, more)) = &more {
                (even, odd) = (even + more[a][0], odd + more[a][1]);
            }
            write(2 * a + 1, even + odd);
            write(2 * a + 2, even - odd);
        });
    }
}

#[inline(always)]
fn dot<S: Simd>(a: [f32x8<S>; 3], b: [f32x8<S>; 3]) -> f32x8<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

#[cfg(test)]
mod tests;
