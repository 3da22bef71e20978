//! The tuned special case of a sphere, whose level is a sum of one term per axis.

use super::lines::{Chords, dot};
use super::quadratic::{Inside, Rises};
use super::surface::{Levels, Surface};
use crate::simd::compress::Block;
use crate::simd::vectors::{Cells, lane_numbers};
use fearless_simd::{i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec3};
use siltflow_fluid::{Body, Pose};

/// The integer form of a sphere; see `Pose`.
#[derive(Clone, Copy, PartialEq)]
pub struct Ball {
    pub scale: i32,
    pub offset: IVec3,
    pub threshold: i32,
}

impl Ball {
    /// One of a body's poses, with that pose's threshold for the solid or the shell.
    #[inline(always)]
    pub fn of(body: &Body, pose: &Pose, threshold: i32) -> Self {
        Self { scale: body.scale, offset: pose.offset.into(), threshold }
    }

    /// The centre, and a radius that is slightly too large, to be sure of every cell.
    #[inline(always)]
    pub fn ball(&self) -> (Vec3, f32) {
        let centre = self.offset.as_vec3() / self.scale as f32;
        let square = self.threshold as f32 / self.scale as f32 + centre.length_squared();
        (centre, square.sqrt() * 1.0001)
    }

    #[inline(always)]
    fn along<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Inside<S> {
        let a = self.scale * c.dot(c);
        let b = (dot(p, c) * self.scale - self.offset.dot(c)) * 2;
        let square = p[0] * p[0] + p[1] * p[1] + p[2] * p[2];
        let level = square * self.scale - dot(p, self.offset * 2) - self.threshold;
        Inside { a, b, level }
    }
}

impl Surface for Ball {
    /// The test on them in plane 0.
    type Rows<S: Simd> = Inside<S>;

    #[inline(always)]
    fn level<S: Simd>(&self, p: Cells<S>) -> i32x8<S> {
        self.along(p, IVec3::ZERO).level
    }

    #[inline(always)]
    fn chords<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Chords<S> {
        self.along(p, c).chords()
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, y: i32) -> Inside<S> {
        let zero = i32x8::splat(simd, 0);
        self.along([zero, lane_numbers(simd) + y, zero], IVec3::X)
    }

    #[inline(always)]
    fn row_chords<S: Simd>(&self, rows: &Inside<S>, z: i32) -> Chords<S> {
        Inside { level: rows.level + z * (self.scale * z - 2 * self.offset.z), ..*rows }.chords()
    }

    #[inline(always)]
    fn is_flat(&self) -> bool {
        false
    }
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

    type Around<S: Simd> = Rises<S>;

    #[inline(always)]
    fn around<S: Simd>(&self, p: Cells<S>, live: mask32x8<S>) -> Rises<S> {
        let [x, y, z] = [term(self, 0, p[0]), term(self, 1, p[1]), term(self, 2, p[2])];
        Rises::new(
            x[0] + y[0] + z[0] - self.now.inside,
            [[x[1], x[2]], [y[1], y[2]], [z[1], z[2]]],
            live,
        )
    }

    #[inline(always)]
    fn beyond<S: Simd>(&self, around: &Rises<S>, c: IVec3) -> i32x8<S> {
        around.after(c)
    }
}
