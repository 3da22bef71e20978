//! The general surface, in lanes. `include/shapes.wgsl` has the same.

use super::ball::Ball;
use super::lines::{Chords, dot};
use super::quadratic::{Inside, Rises};
use super::surface::{Levels, Surface};
use crate::simd::compress::Block;
use crate::simd::vectors::{Cells, lane_numbers};
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::{Body, Implicit, SlabScene};

/// The level of the cells `p`, and half its gradient.
#[inline(always)]
fn slopes<S: Simd>(quadric: &Implicit, p: Cells<S>) -> (i32x8<S>, Cells<S>) {
    let (mut level, mut slopes) = (dot(p, -IVec3::from(quadric.linear)) - quadric.threshold, p);
    for axis in 0..3 {
        slopes[axis] = dot(p, quadric.times(IVec3::AXES[axis])) - quadric.linear[axis];
        level += p[axis] * slopes[axis];
    }
    (level, slopes)
}

#[inline(always)]
fn along<S: Simd>(quadric: &Implicit, p: Cells<S>, c: IVec3) -> Inside<S> {
    let (level, slopes) = slopes(quadric, p);
    Inside { a: c.dot(quadric.times(c)), b: dot(slopes, 2 * c), level }
}

impl Surface for Implicit {
    /// Their y, and the test on them in plane 0.
    type Rows<S: Simd> = (i32x8<S>, Inside<S>);

    #[inline(always)]
    fn level<S: Simd>(&self, p: Cells<S>) -> i32x8<S> {
        slopes(self, p).0
    }

    #[inline(always)]
    fn chords<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Chords<S> {
        along(self, p, c).chords()
    }

    #[inline(always)]
    fn entry<S: Simd>(&self, p: Cells<S>, c: IVec3) -> f32x8<S> {
        along(self, p, c).entry()
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, y: i32) -> Self::Rows<S> {
        let (zero, y) = (i32x8::splat(simd, 0), lane_numbers(simd) + y);
        (y, along(self, [zero, y, zero], IVec3::X))
    }

    #[inline(always)]
    fn row_chords<S: Simd>(&self, (y, rows): &Self::Rows<S>, z: i32) -> Chords<S> {
        let rise = *y * (2 * z * self.mixed[0]) + z * (self.diagonal[2] * z - 2 * self.linear[2]);
        Inside { a: rows.a, b: rows.b + 2 * z * self.mixed[1], level: rows.level + rise }.chords()
    }

    #[inline(always)]
    fn is_flat(&self) -> bool {
        Implicit::is_flat(self)
    }
}

impl Levels for Implicit {
    /// The level and its gradient.
    type Scan<S: Simd> = (i32x8<S>, Cells<S>);

    #[inline(always)]
    fn row<S: Simd>(&self, _: S, _: i32) -> [Block; 2] {
        Default::default()
    }

    #[inline(always)]
    fn scan<S: Simd>(&self, p: Cells<S>) -> Self::Scan<S> {
        let (level, [x, y, z]) = slopes(self, p);
        (level, [x + x, y + y, z + z])
    }

    #[inline(always)]
    fn next<S: Simd>(
        &self,
        _: S,
        (level, gradient): &mut Self::Scan<S>,
        _: &[Block; 2],
    ) -> i32x8<S> {
        // The level is convex, so no step lowers it by more than its gradient says.
        let [x, y, z] = *gradient;
        let [a, b, c] = [x.max(-x), y.max(-y), z.max(-z)];
        let lowest = *level - (a + b + c - a.min(b).min(c));
        let rise = 2 * self.times(IVec3::Y);
        (*level, *gradient) = (*level + y + self.diagonal[1], [x + rise.x, y + rise.y, z + rise.z]);
        lowest
    }

    type Around<S: Simd> = Rises<S>;

    #[inline(always)]
    fn around<S: Simd>(&self, p: Cells<S>, live: mask32x8<S>) -> Rises<S> {
        let ((level, [x, y, z]), [a, b, c]) = (self.scan(p), self.diagonal);
        Rises::new(level, [[-x + a, x + a], [-y + b, y + b], [-z + c, z + c]], live)
    }

    #[inline(always)]
    fn beyond<S: Simd>(&self, around: &Rises<S>, c: IVec3) -> i32x8<S> {
        around.after(c) + 2 * IVec3::new(c.y * c.z, c.x * c.z, c.x * c.y).dot(self.mixed.into())
    }
}

/// Whether a body holds the cells `p` less `shift`.
#[inline(always)]
pub fn holds<S: Simd>(scene: &SlabScene, body: &Body, p: Cells<S>, shift: IVec3) -> mask32x8<S> {
    match scene.form(body) {
        Some(form) => form.surfaces[0].holds(p, shift, body.reach),
        None => Ball::of(body, &body.now, body.now.inside).holds(p, shift, body.reach),
    }
}
