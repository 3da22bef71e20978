//! A body's level, which is negative inside it, as the search for links needs it: cheaply, from row
//! to row, and one step away.

use crate::compress::Block;
use crate::lines::{Cells, slopes};
use fearless_simd::{i32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::{Body, Quadric};

pub trait Levels: Copy {
    /// What a scan keeps from one row of eight cells to the next.
    type Scan<S: Simd>;

    /// What is the same for a row in every plane.
    fn row<S: Simd>(&self, simd: S, y: i32) -> [Block; 2];

    /// Starts at the cells `p`.
    fn scan<S: Simd>(&self, p: Cells<S>) -> Self::Scan<S>;

    /// Negative in the cells from which a link may enter, and in some others. Moves on to the next row.
    fn next<S: Simd>(&self, simd: S, scan: &mut Self::Scan<S>, row: &[Block; 2]) -> i32x8<S>;

    /// The level of the cells `p`, and for each axis what a step down and a step up add to it.
    fn around<S: Simd>(&self, p: Cells<S>) -> (i32x8<S>, [[i32x8<S>; 2]; 3]);

    /// What a step along two axes adds beyond that.
    fn cross_term(&self, c: IVec3) -> i32;
}

/// One axis's term in a sphere's level at `p`, and what a step down and up adds to it.
#[inline(always)]
fn term<S: Simd>(body: &Body, axis: usize, p: i32x8<S>) -> [i32x8<S>; 3] {
    let (scaled, offset) = (p * body.scale, 2 * body.now.offset[axis]);
    let slope = scaled + scaled - offset;
    [(scaled - offset) * p, -slope + body.scale, slope + body.scale]
}

/// That term, and the least of it within one step.
#[inline(always)]
fn least<S: Simd>(body: &Body, axis: usize, p: i32x8<S>) -> [i32x8<S>; 2] {
    let [own, down, up] = term(body, axis, p);
    [own, own + up.min(down).min(0)]
}

/// A sphere, whose level is a sum of one term per axis.
impl Levels for Body {
    /// The least sum of the terms of x and z with a step along both, and along one of them.
    type Scan<S: Simd> = [i32x8<S>; 2];

    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, y: i32) -> [Block; 2] {
        let [own, least] = least(self, 1, i32x8::splat(simd, y));
        [own.into(), least.into()]
    }

    #[inline(always)]
    fn scan<S: Simd>(&self, p: Cells<S>) -> Self::Scan<S> {
        let ([own_x, least_x], [own_z, least_z]) = (least(self, 0, p[0]), least(self, 2, p[2]));
        [
            least_x + least_z - self.now.inside,
            (least_x + own_z).min(own_x + least_z) - self.now.inside,
        ]
    }

    #[inline(always)]
    fn next<S: Simd>(
        &self,
        simd: S,
        [both, either]: &mut Self::Scan<S>,
        &[own, least]: &[Block; 2],
    ) -> i32x8<S> {
        // A link takes a step along at most two axes.
        (*both + i32x8::simd_from(simd, own)) | (*either + i32x8::simd_from(simd, least))
    }

    #[inline(always)]
    fn around<S: Simd>(&self, p: Cells<S>) -> (i32x8<S>, [[i32x8<S>; 2]; 3]) {
        let [x, y, z] = [term(self, 0, p[0]), term(self, 1, p[1]), term(self, 2, p[2])];
        (x[0] + y[0] + z[0] - self.now.inside, [[x[1], x[2]], [y[1], y[2]], [z[1], z[2]]])
    }

    #[inline(always)]
    fn cross_term(&self, _: IVec3) -> i32 {
        0
    }
}

impl Levels for Quadric {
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

    #[inline(always)]
    fn around<S: Simd>(&self, p: Cells<S>) -> (i32x8<S>, [[i32x8<S>; 2]; 3]) {
        let ((level, [x, y, z]), [a, b, c]) = (self.scan(p), self.diagonal);
        (level, [[-x + a, x + a], [-y + b, y + b], [-z + c, z + c]])
    }

    #[inline(always)]
    fn cross_term(&self, c: IVec3) -> i32 {
        2 * IVec3::new(c.y * c.z, c.x * c.z, c.x * c.y).dot(self.mixed.into())
    }
}
