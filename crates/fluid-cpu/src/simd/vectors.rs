//! Eight vectors at a time.

use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::{DVec3, Vec3};
use siltflow_fluid::flag;

/// Repeats a block with a constant index, so that the lanes stay in registers.
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => { $({ let $index: usize = $value; $body })* };
    ($index:ident in directions $body:block) => {
        unroll!($index in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] $body)
    };
    ($index:ident in links $body:block) => {
        unroll!($index in [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] $body)
    };
    ($index:ident in axes $body:block) => { unroll!($index in [0 1 2 3 4 5 6 7 8] $body) };
}

pub(crate) use unroll;

/// Lets a named closure have `#[inline(always)]`. One that is called instead is compiled without the SIMD
/// level, and then calls a function for each vector operation.
#[inline(always)]
pub fn inlined<F>(closure: F) -> F {
    closure
}

pub type Vector<S> = [f32x8<S>; 3];
pub type Cells<S> = [i32x8<S>; 3];

#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> i32x8<S> {
    [0, 1, 2, 3, 4, 5, 6, 7].simd_into(simd)
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, [x, y, z]: [f32; 3]) -> Vector<S> {
    [f32x8::splat(simd, x), f32x8::splat(simd, y), f32x8::splat(simd, z)]
}

#[inline(always)]
pub fn dot<S: Simd>(a: Vector<S>, c: [f32; 3]) -> f32x8<S> {
    a[0].mul_add(c[0], a[1].mul_add(c[1], a[2] * c[2]))
}

/// `sum + a × b`.
#[inline(always)]
pub fn add_cross<S: Simd>(sum: Vector<S>, a: Vector<S>, b: Vector<S>) -> Vector<S> {
    [
        a[1].mul_add(b[2], (-a[2]).mul_add(b[1], sum[0])),
        a[2].mul_add(b[0], (-a[0]).mul_add(b[2], sum[1])),
        a[0].mul_add(b[1], (-a[1]).mul_add(b[0], sum[2])),
    ]
}

/// A loop, since `map` here compiles to scalar code.
#[inline(always)]
pub fn widen_flags<S: Simd>(simd: S, flags: &[u16; 8]) -> i32x8<S> {
    let mut wide = [0; 8];
    for (wide, &flags) in wide.iter_mut().zip(flags) {
        *wide = i32::from(flags);
    }
    wide.simd_into(simd)
}

#[inline(always)]
pub fn is_fluid<S: Simd>(simd: S, flags: &[u16; 8]) -> mask32x8<S> {
    (widen_flags(simd, flags) & i32::from(flag::SOLID_MASK)).simd_eq(0)
}

#[inline(always)]
pub fn total<S: Simd>(lanes: Vector<S>) -> DVec3 {
    Vec3::new(lanes[0].reduce_sum(), lanes[1].reduce_sum(), lanes[2].reduce_sum()).as_dvec3()
}
