//! An inside test that is quadratic along a line.

use super::lines::Chords;
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::IVec3;

/// The inside test along eight lines: a t² + b t + level < 0.
pub struct Inside<S: Simd> {
    pub a: i32,
    pub b: i32x8<S>,
    pub level: i32x8<S>,
}

impl<S: Simd> Inside<S> {
    #[inline(always)]
    fn at(&self, t: i32x8<S>) -> mask32x8<S> {
        ((t * self.a + self.b) * t + self.level).simd_lt(0)
    }

    /// The t at which lines enter, if they do so soon after t = 0.
    #[inline(always)]
    pub fn entry(&self) -> f32x8<S> {
        let (b, level) = (self.b.to_float::<f32x8<S>>(), self.level.to_float::<f32x8<S>>());
        let root = (b * b - level * (4.0 * self.a as f32)).max(0.0).sqrt();
        (level + level) / (root - b).max(1.0)
    }

    #[inline(always)]
    pub fn chords(&self) -> Chords<S> {
        let inverse = 1.0 / self.a as f32;
        let middle = self.b.to_float::<f32x8<S>>() * (-0.5 * inverse);
        let half = (middle * middle - self.level.to_float::<f32x8<S>>() * inverse).max(0.0).sqrt();
        // Only the cell nearest a root is in doubt, and the exact test settles it. True lanes are −1.
        let first: i32x8<S> = (middle - half).round_ties_even().to_int();
        let last: i32x8<S> = (middle + half).round_ties_even().to_int();
        let first = first + self.at(first).to_vector() + 1;
        let last = last - self.at(last).to_vector() - 1;
        Chords { hit: first.simd_le(last), first, last, middle, half }
    }
}

/// The level of some cells, and for each axis what a step down and a step up add to it.
pub struct Rises<S: Simd> {
    level: i32x8<S>,
    rises: [[i32x8<S>; 2]; 3],
}

impl<S: Simd> Rises<S> {
    /// Cells that are not `live` are far outside.
    #[inline(always)]
    pub fn new(level: i32x8<S>, rises: [[i32x8<S>; 2]; 3], live: mask32x8<S>) -> Self {
        Self { level: live.select(level, i32x8::splat(level.simd, 1 << 30)), rises }
    }

    /// One step away, but for the terms that mix two axes.
    #[inline(always)]
    pub fn after(&self, c: IVec3) -> i32x8<S> {
        let zero = i32x8::splat(self.level.simd, 0);
        let rise = |axis: usize| {
            if c[axis] == 0 { zero } else { self.rises[axis][usize::from(c[axis] > 0)] }
        };
        self.level + rise(0) + rise(1) + rise(2)
    }
}
