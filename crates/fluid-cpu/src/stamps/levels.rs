//! `Field::level` for eight places at once, to the same bit.

use fearless_simd::{i32x8, prelude::*};
use siltflow_fluid::field::{HEADER, LEVEL_BITS, PLACE_BITS, SIDE};

#[inline(always)]
fn mix<S: Simd>(a: i32x8<S>, b: i32x8<S>, share: i32x8<S>) -> i32x8<S> {
    a + (((b - a) * share + 0x800) >> 12)
}

#[inline(always)]
pub fn magnitude<S: Simd>(value: i32x8<S>) -> i32x8<S> {
    value.max(-value)
}

#[inline(always)]
pub fn levels<S: Simd>(simd: S, words: &[i32], place: [i32x8<S>; 3]) -> i32x8<S> {
    let (header, zero): (&[i32; HEADER], _) =
        (words.first_chunk().expect("a header"), i32x8::splat(simd, 0));
    let (mut within, mut beyond) = (place, zero);
    for axis in 0..3 {
        within[axis] = place[axis].max(0).min(header[axis]);
        beyond = beyond.max(magnitude(place[axis] - within[axis]) >> PLACE_BITS as u32);
    }
    let [x, y, z] = within;
    let (whole, brick) = (PLACE_BITS as u32, PLACE_BITS as u32 + 3);
    let bricks: [i32; 8] =
        ((x >> brick) + ((y >> brick) + (z >> brick) * header[5]) * header[4]).into();
    let mut entries = [0; 8];
    for (entry, brick) in entries.iter_mut().zip(bricks) {
        *entry = words[HEADER + brick as usize];
    }
    let mut level = i32x8::simd_from(simd, entries);
    let is_kept = (level & 1).simd_eq(1);
    if is_kept.any_true() {
        let first = level - 1
            + ((x >> whole) & 7)
            + (((y >> whole) & 7) + ((z >> whole) & 7) * SIDE) * SIDE;
        let (firsts, bytes): ([i32; 8], &[u8]) =
            (is_kept.select(first, zero).into(), bytemuck::cast_slice(words));
        // The two samples along x of each of four rows.
        let mut pairs = [[0; 8]; 4];
        for (lane, first) in firsts.into_iter().enumerate() {
            let samples: &[u8; 184] = bytes[2 * first as usize..].first_chunk().expect("a brick");
            for (row, at) in pairs.iter_mut().zip([0, 18, 162, 180]) {
                row[lane] = bytemuck::pod_read_unaligned(&samples[at..at + 4]);
            }
        }
        let (mut rows, bits) = ([zero; 4], LEVEL_BITS as u32);
        for (row, pair) in rows.iter_mut().zip(pairs) {
            let pair = i32x8::simd_from(simd, pair);
            *row = mix((pair << 16) >> (16 - bits), (pair >> 16) << bits, (x >> 4) & 0xfff);
        }
        let [y, z] = [(y >> 4) & 0xfff, (z >> 4) & 0xfff];
        level = is_kept.select(mix(mix(rows[0], rows[1], y), mix(rows[2], rows[3], y), z), level);
    }
    let size = level.simd_eq(0).select(zero, magnitude(level).max(beyond.min(1000) * header[3]));
    level.simd_lt(0).select(-size, size)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use glam::{BVec3, DVec3, IVec3};
    use rand::{RngExt, SeedableRng};
    use siltflow_fluid::Field;

    #[test]
    fn eight_levels_equal_single_ones_inside_and_beyond_a_field() {
        let field =
            Field::sample(DVec3::splat(9.0), BVec3::FALSE, 0.5, 3.0, |at| at.length() - 9.0);
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let places = [0; 3]
                .map(|_| [0; 8].map(|_| rng.random_range(-9 << PLACE_BITS..57 << PLACE_BITS)));
            let single: [i32; 8] = std::array::from_fn(|lane| {
                Field::level(&field.words, IVec3::from(places.map(|axis| axis[lane])))
            });
            let eight: [i32; 8] = dispatch!(Level::new(), simd => levels(simd, &field.words, places.map(|axis| i32x8::simd_from(simd, axis))).into());
            assert_eq!(eight, single);
        }
    }
}
