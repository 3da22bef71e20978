//! Where cells lie in a slab, eight at a time.

use crate::simd::vectors::Cells;
use fearless_simd::{i32x8, mask32x8, prelude::*};
use siltflow_fluid::{Grid, Slab};

/// Eight cells of a slab, as `Slab::locate` and its kin see them.
pub struct Located<S: Simd> {
    pub index: i32x8<S>,
    pub in_box: mask32x8<S>,
    pub known: mask32x8<S>,
    pub owned: mask32x8<S>,
}

#[inline(always)]
pub fn locate<S: Simd>(simd: S, slab: &Slab, grid: &Grid, cell: Cells<S>) -> Located<S> {
    let (all, strides) = (mask32x8::splat(simd, true), slab.strides());
    let mut found =
        Located { index: i32x8::splat(simd, strides.z), in_box: all, known: all, owned: all };
    for (axis, at) in cell.into_iter().enumerate() {
        let (low, period) = (slab.low[axis], slab.period[axis]);
        if period == 0 {
            let global = at + if axis == 2 { slab.first } else { 0 };
            found.in_box &= global.simd_ge(0) & global.simd_lt(grid.cells[axis]);
        }
        let at = at + (at.simd_lt(low).to_vector() & period)
            - (at.simd_ge(low + period).to_vector() & period);
        found.index += at * strides[axis];
        found.known &= at.simd_ge(low) & at.simd_lt(slab.high[axis]);
        found.owned &= at.simd_ge(0) & at.simd_lt(slab.size[axis]);
    }
    found
}
