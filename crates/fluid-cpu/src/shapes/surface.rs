//! The questions that the stages put to a shape. Its level is negative in the cells that it holds.

use super::lines::{Chords, Entries, advance, starts};
use crate::simd::compress::Block;
use crate::simd::vectors::{Cells, lane_numbers};
use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec3};
use siltflow_fluid::LINE_AXES;
use siltflow_fluid::d3q19::C;

/// A convex one. Cells are counted from the body's.
pub trait Surface: Copy {
    /// What is the same for eight rows in every plane.
    type Rows<S: Simd>;

    fn level<S: Simd>(&self, p: Cells<S>) -> i32x8<S>;

    /// On the lines through `p` along `c`.
    fn chords<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Chords<S>;

    /// The share that lies outside of the steps `c` from `p` to a cell inside.
    #[inline(always)]
    fn entry<S: Simd>(&self, p: Cells<S>, c: IVec3) -> f32x8<S> {
        let Chords { middle, half, .. } = self.chords(p, c);
        middle - half
    }

    /// Eight rows from `y` on.
    fn rows<S: Simd>(&self, simd: S, y: i32) -> Self::Rows<S>;

    /// On those rows in plane `z`.
    fn row_chords<S: Simd>(&self, rows: &Self::Rows<S>, z: i32) -> Chords<S>;

    /// Whether it is the same for all y.
    fn is_flat(&self) -> bool;

    /// Start and end in x of the cells inside, plus `shift`. Empty rows give 0..0.
    #[inline(always)]
    fn spans<S: Simd>(&self, rows: &Self::Rows<S>, z: i32, shift: i32) -> [i32x8<S>; 2] {
        let Chords { hit, first, last, .. } = self.row_chords(rows, z);
        [(first + shift) & hit.to_vector(), (last + (shift + 1)) & hit.to_vector()]
    }

    /// Visits the links along `q` whose lines pass through a convex region, and some more.
    /// `support` gives the largest product of the region's points with a vector.
    #[inline(always)]
    fn entries<S: Simd>(
        &self,
        simd: S,
        q: usize,
        support: impl Fn(Vec3) -> f32,
        mut visit: impl FnMut(Entries<S>),
    ) {
        let (c, [wide, narrow]) = (C[q], LINE_AXES[(q - 1) / 2]);
        let third = IVec3::ONE - wide - narrow;
        let mut ranges = [0..0, 0..0];
        for (range, unit) in ranges.iter_mut().zip([wide, narrow]) {
            let along = (unit - third * (c.dot(third) * c.dot(unit))).as_vec3();
            *range = -(support(-along).floor() as i32)..support(along).floor() as i32 + 1;
        }
        if self.is_flat() {
            // Lines that differ only in y are one and the same, and none along y enters.
            ranges[usize::from(narrow == IVec3::Y)] = 0..i32::from(c.abs() != IVec3::Y);
        }
        let [columns, rows] = ranges;
        for row in rows {
            for column in columns.clone().step_by(8) {
                let start = starts(simd, column * wide + row * narrow, wide, c);
                let Chords { hit, first, middle, half, .. } = self.chords(start, c);
                let fraction = middle - half - (first - 1).to_float::<f32x8<S>>();
                let mut from = advance(start, first - 1, c);
                if self.is_flat() {
                    from[1] = i32x8::splat(simd, 0);
                }
                let hit = hit & lane_numbers(simd).simd_lt(columns.end - column);
                visit(Entries { hit, from, fraction: fraction.max(0.0).min(1.0) });
            }
        }
    }

    /// Whether it holds the cells `p` less `shift`. None further than `reach` does.
    #[inline(always)]
    fn holds<S: Simd>(&self, p: Cells<S>, shift: IVec3, reach: i32) -> mask32x8<S> {
        let p = [p[0] - shift.x, p[1] - shift.y, p[2] - shift.z];
        let near =
            p[0].max(p[1]).max(p[2]).simd_le(reach) & p[0].min(p[1]).min(p[2]).simd_ge(-reach);
        near & self.level(p).simd_lt(0)
    }
}

/// What the search for links needs of the level: cheaply, from row to row, and one step away.
pub trait Levels: Copy {
    /// What a scan keeps from one row of eight cells to the next.
    type Scan<S: Simd>;

    /// What is the same for a row in every plane.
    fn row<S: Simd>(&self, simd: S, y: i32) -> [Block; 2];

    /// Starts at the cells `p`.
    fn scan<S: Simd>(&self, p: Cells<S>) -> Self::Scan<S>;

    /// Negative in the cells from which a link may enter, and in some others. Moves on to the next row.
    fn next<S: Simd>(&self, simd: S, scan: &mut Self::Scan<S>, row: &[Block; 2]) -> i32x8<S>;

    /// What is the same for all steps from some cells.
    type Around<S: Simd>;

    /// For the cells `p`, of which only the `live` ones count.
    fn around<S: Simd>(&self, p: Cells<S>, live: mask32x8<S>) -> Self::Around<S>;

    /// The level one step `c` from there; not negative for a cell that does not count.
    fn beyond<S: Simd>(&self, around: &Self::Around<S>, c: IVec3) -> i32x8<S>;
}
