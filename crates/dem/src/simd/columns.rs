//! Records of `f64` with each field in a column of its own. The compiler then turns a loop over the
//! rows into vector code, so a law that is written for one pair runs on eight at once, with the same result.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{f64x4, f64x8, prelude::*};
use std::slice::{from_mut, from_ref};

/// Few enough for all columns of a law to stay in the first cache.
pub const ROWS: usize = 16;
const LANES: usize = 8;

/// A bit for each row.
pub type Mask = u32;

/// The rows of a mask, in order.
#[inline(always)]
pub fn rows(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let row = (mask != 0).then_some(mask.trailing_zeros() as usize % ROWS);
        mask &= mask.wrapping_sub(1);
        row
    })
}

/// All fields of `T` are `f64`.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Columns<T>([T; ROWS]);

impl<T: Pod> Default for Columns<T> {
    #[inline(always)]
    fn default() -> Self {
        Self(Zeroable::zeroed())
    }
}

impl<T: Pod> Columns<T> {
    const FIELDS: usize = size_of::<T>() / size_of::<f64>();

    #[inline(always)]
    fn columns(&self) -> &[[f64; ROWS]] {
        cast_slice(&self.0)
    }

    #[inline(always)]
    fn columns_mut(&mut self) -> &mut [[f64; ROWS]] {
        cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> T {
        let mut record = T::zeroed();
        for (field, column) in cast_slice_mut(from_mut(&mut record)).iter_mut().zip(self.columns())
        {
            *field = column[row];
        }
        record
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, record: T) {
        for (field, column) in cast_slice(from_ref(&record)).iter().zip(self.columns_mut()) {
            column[row] = *field;
        }
    }

    /// `law` should be inlined, and read nothing but columns and its own values.
    #[inline(always)]
    pub fn compute(&mut self, law: impl Fn(usize) -> T) {
        for row in 0..ROWS {
            self.set(row, law(row));
        }
    }

    /// Where each run of four fields starts. The last may overlap the one before.
    #[inline(always)]
    fn quads() -> impl Iterator<Item = usize> {
        const { assert!(Self::FIELDS >= 4) };
        (0..Self::FIELDS.div_ceil(4)).map(|quad| (4 * quad).min(Self::FIELDS - 4))
    }

    /// Sets all rows, much sooner than one by one.
    #[inline(always)]
    pub fn gather<'a, S: Simd>(&mut self, simd: S, record: impl Fn(usize) -> &'a T) {
        for start in (0..ROWS).step_by(LANES) {
            let mut records: [&[f64]; LANES] = [&[]; LANES];
            for (row, each) in (start..).zip(&mut records) {
                *each = cast_slice(from_ref(record(row)));
            }
            for first in Self::quads() {
                let mut rows = [f64x8::splat(simd, 0.0); 4];
                for (two, [a, b]) in rows.iter_mut().zip(records.as_chunks().0) {
                    *two = f64x4::from_slice(simd, &a[first..first + 4])
                        .combine(f64x4::from_slice(simd, &b[first..first + 4]));
                }
                let (low, high) = (rows[0].deinterleave(rows[1]), rows[2].deinterleave(rows[3]));
                let ((x, z), (y, w)) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
                for (field, column) in [x, y, z, w].iter().zip(&mut self.columns_mut()[first..]) {
                    field.store_slice(&mut column[start..start + LANES]);
                }
            }
        }
    }

    /// Writes each row to its place among `records`, likewise.
    #[inline(always)]
    pub fn scatter<S: Simd>(&self, simd: S, records: &mut [T], places: &[u16; ROWS]) {
        for start in (0..ROWS).step_by(LANES) {
            for first in Self::quads() {
                let mut fields = [f64x8::splat(simd, 0.0); 4];
                for (field, column) in fields.iter_mut().zip(&self.columns()[first..]) {
                    *field = f64x8::from_slice(simd, &column[start..start + LANES]);
                }
                let (even, odd) =
                    (fields[0].interleave(fields[2]), fields[1].interleave(fields[3]));
                let ((a, b), (c, d)) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
                for (two, places) in [a, b, c, d].iter().zip(places[start..].as_chunks::<2>().0) {
                    let (low, high) = two.split();
                    for (quad, place) in [(low, places[0]), (high, places[1])] {
                        let record = cast_slice_mut(from_mut(&mut records[usize::from(place)]));
                        quad.store_slice(&mut record[first..first + 4]);
                    }
                }
            }
        }
    }
}

/// The logarithm of a positive, normal number, to two units in the last place. Unlike the library's, it
/// can become vector code.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    /// 2⁵², whose lowest bits hold a small integer as it is.
    const WHOLE: f64 = (1u64 << 52) as f64;
    // x = m 2ᵉ with m between √½ and √2, and ln m = 2 artanh s.
    let biased = (x.to_bits() + (1f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits())) >> 52;
    let m = f64::from_bits(x.to_bits() + 1f64.to_bits() - (biased << 52));
    let e = f64::from_bits(WHOLE.to_bits() | biased) - (WHOLE + 1023.0);
    let (s, mut series) = ((m - 1.0) / (m + 1.0), 0.0);
    for term in (1..10).rev() {
        series = (series + 2.0 / f64::from(2 * term + 1)) * (s * s);
    }
    e * std::f64::consts::LN_2 + (2.0 * s + s * series)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn records_come_back_as_they_were_gathered() {
        let records: [[f64; 6]; ROWS] =
            std::array::from_fn(|row| std::array::from_fn(|field| (10 * row + field) as f64));
        let places = std::array::from_fn(|row| (5 * row % ROWS) as u16);
        for level in [Level::new(), Level::baseline()] {
            let (mut columns, mut back) = (Columns::default(), [[0.0; 6]; ROWS]);
            dispatch!(level, simd => columns.gather(simd, |row| &records[places[row] as usize]));
            assert!((0..ROWS).all(|row| columns.get(row) == records[places[row] as usize]));
            dispatch!(level, simd => columns.scatter(simd, &mut back, &places));
            assert_eq!(back, records);
        }
    }

    #[test]
    fn the_logarithm_is_the_librarys_but_for_rounding() {
        assert_eq!(ln(1.0), 0.0);
        for x in (-40_000..40_000).map(|power| 1.001f64.powi(power)) {
            assert!((ln(x) - x.ln()).abs() <= 2.0 * f64::EPSILON * x.ln().abs(), "{x}");
        }
    }
}
