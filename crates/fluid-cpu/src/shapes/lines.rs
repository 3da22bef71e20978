//! Where lattice lines enter and leave a body, eight lines at a time.
//!
//! A line that holds solid cells has exactly two links, one at each end. So a walk over the lines
//! finds all links, at a cost that grows with the surface and not the volume.

use crate::simd::vectors::{Cells, lane_numbers};
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec3};

/// The cells `start + t c` for `t` in `first..=last` are inside.
pub struct Chords<S: Simd> {
    pub hit: mask32x8<S>,
    pub first: i32x8<S>,
    pub last: i32x8<S>,
    /// The surface is at `t` = `middle` ± `half`.
    pub middle: f32x8<S>,
    pub half: f32x8<S>,
}

#[inline(always)]
pub fn dot<S: Simd>(p: Cells<S>, v: IVec3) -> i32x8<S> {
    p[0] * v.x + p[1] * v.y + p[2] * v.z
}

/// `p + t c`.
#[inline(always)]
pub fn advance<S: Simd>(p: Cells<S>, t: i32x8<S>, c: IVec3) -> Cells<S> {
    [p[0] + t * c.x, p[1] + t * c.y, p[2] + t * c.z]
}

/// The largest product of a ball's points with a vector.
#[inline(always)]
pub fn ball_support((centre, radius): (Vec3, f32), along: Vec3) -> f32 {
    centre.dot(along) + radius * along.length()
}

/// Eight lines along `c`, through `origin` and its next cells along `step`. Each is given by its
/// cell nearest the centre, which keeps the roots accurate.
#[inline(always)]
pub fn starts<S: Simd>(simd: S, origin: IVec3, step: IVec3, c: IVec3) -> Cells<S> {
    let origin =
        [i32x8::splat(simd, origin.x), i32x8::splat(simd, origin.y), i32x8::splat(simd, origin.z)];
    let through = advance(origin, lane_numbers(simd), step);
    advance(through, dot(through, c) >> 1, -c)
}

/// The largest product of a box's cells with a vector.
#[inline(always)]
pub fn box_support([low, high]: [IVec3; 2], along: Vec3) -> f32 {
    (low.as_vec3() * along).max(high.as_vec3() * along).element_sum()
}

/// Eight links of one direction that end in a body.
pub struct Entries<S: Simd> {
    pub hit: mask32x8<S>,
    /// The cells that they start in, from the body's.
    pub from: Cells<S>,
    /// The share of each that lies outside.
    pub fraction: f32x8<S>,
}

impl<S: Simd> Entries<S> {
    /// The cell and the fraction of each link.
    #[inline(always)]
    pub fn each(&self) -> impl Iterator<Item = (IVec3, f32)> + use<S> {
        let (mut lanes, fraction) = (self.hit.to_bitmask(), <[f32; 8]>::from(self.fraction));
        let from: [[i32; 8]; 3] = [self.from[0].into(), self.from[1].into(), self.from[2].into()];
        std::iter::from_fn(move || {
            let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize % 8)?;
            lanes &= lanes - 1;
            Some((IVec3::new(from[0][lane], from[1][lane], from[2][lane]), fraction[lane]))
        })
    }
}
