//! A solid's signed distance, sampled once in its own frame. Only the bricks near its surface are kept.
//!
//! It is read in integers, so that every stage and back end agrees on which cells the solid holds.
//! `include/field.wgsl` has the same.

use glam::{BVec3, DVec3, IVec3};
use rayon::prelude::*;

/// Samples along a side of a brick, of which the last are the next brick's first.
pub const SIDE: i32 = 9;
const BRICK_WORDS: usize = (SIDE * SIDE * SIDE) as usize / 2 + 1;
/// Bits after the point: of a place among the samples, and of a level.
pub const PLACE_BITS: i32 = 16;
pub const LEVEL_BITS: i32 = 3;
pub const HEADER: usize = 8;

/// Its words are a header, an entry for each brick, and the samples in pairs. The header has the last place along each axis,
/// the level of one spacing, and the bricks along each axis. An odd entry is twice the place of its brick's samples plus 1, and an even
/// one is a level that all of it reaches.
#[derive(Debug)]
pub struct Field {
    pub words: Vec<i32>,
    /// Between two samples. It is infinite along an axis on which the solid does not change.
    pub spacing: DVec3,
    /// The place of the middle, in samples.
    pub middle: DVec3,
    /// The level of a unit of length.
    pub level: f64,
}

impl Field {
    /// `distance` is from the middle of a box with these `half` sides, which holds the surface. It is kept up to `band`.
    pub fn sample(
        half: DVec3,
        uniform: BVec3,
        spacing: f64,
        band: f64,
        distance: impl Fn(DVec3) -> f64 + Sync,
    ) -> Self {
        let bricks = IVec3::select(
            uniform,
            IVec3::ONE,
            (2.0 * (half + band) / (8.0 * spacing)).ceil().as_ivec3(),
        );
        let last = IVec3::select(uniform, IVec3::ZERO, 8 * bricks);
        let (middle, scale) = (0.5 * last.as_dvec3(), f64::from(i16::MAX) / band);
        let around = spacing * last.min(IVec3::splat(8)).as_dvec3().length() / 2.0;
        let brick = |number: i32| {
            let corner = 8 * IVec3::new(
                number % bricks.x,
                number / bricks.x % bricks.y,
                number / bricks.x / bricks.y,
            );
            let at = |sample: IVec3| {
                distance(((corner + sample).min(last).as_dvec3() - middle) * spacing)
            };
            let centre = at(IVec3::splat(4));
            if centre.abs() > around + band {
                let level = (centre.abs() - around) * scale * f64::from(1 << LEVEL_BITS);
                return (2 * (0.5 * level.min(1e9).copysign(centre)) as i32, Vec::new());
            }
            let mut samples = vec![0i16; 2 * BRICK_WORDS];
            for index in 0..SIDE * SIDE * SIDE {
                let sample = IVec3::new(index % SIDE, index / SIDE % SIDE, index / SIDE / SIDE);
                let alike = sample.min(last).dot(IVec3::new(1, SIDE, SIDE * SIDE));
                samples[index as usize] = if alike < index {
                    samples[alike as usize]
                } else {
                    (at(sample).clamp(-band, band) * scale).round() as i16
                };
            }
            (1, samples)
        };
        let all: Vec<(i32, Vec<i16>)> =
            (0..bricks.element_product()).into_par_iter().map(brick).collect();
        let (level, end) =
            (scale * f64::from(1 << LEVEL_BITS), (last << PLACE_BITS) - last.signum());
        let mut words =
            vec![end.x, end.y, end.z, (level * spacing) as i32, bricks.x, bricks.y, bricks.z, 0];
        words.resize(HEADER + all.len(), 0);
        for (number, (entry, samples)) in all.into_iter().enumerate() {
            words[HEADER + number] = if entry == 1 { 2 * words.len() as i32 + 1 } else { entry };
            words.extend(
                samples
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&[low, high]| i32::from(high) << 16 | i32::from(low as u16)),
            );
        }
        Self {
            words,
            spacing: DVec3::select(uniform, DVec3::INFINITY, DVec3::splat(spacing)),
            middle,
            level,
        }
    }

    /// The level at a place, which is negative inside. Far from the surface it understates the distance.
    #[inline(always)]
    pub fn level(words: &[i32], place: IVec3) -> i32 {
        let header: &[i32; HEADER] = words.first_chunk().expect("a header");
        let within = place.clamp(IVec3::ZERO, IVec3::from_slice(header));
        let (sample, beyond) =
            (within >> PLACE_BITS, (place - within).abs().max_element() >> PLACE_BITS);
        let brick: IVec3 = sample >> 3;
        let mut level =
            words[HEADER + (brick.x + header[4] * (brick.y + header[5] * brick.z)) as usize];
        if level & 1 == 1 {
            let first =
                (level - 1 + (sample & 7i32).dot(IVec3::new(1, SIDE, SIDE * SIDE))) as usize;
            let (samples, share): (&[i16], IVec3) =
                (&bytemuck::cast_slice(words)[first..first + 92], (within >> 4) & 0xfff);
            let mix = |a: i32, b: i32, share: i32| a + (((b - a) * share + 0x800) >> 12);
            let row = |at: usize| {
                mix(
                    i32::from(samples[at]) << LEVEL_BITS,
                    i32::from(samples[at + 1]) << LEVEL_BITS,
                    share.x,
                )
            };
            level = mix(mix(row(0), row(9), share.y), mix(row(81), row(90), share.y), share.z);
        }
        level.signum() * level.abs().max(beyond.min(1000) * header[3])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_has_the_distance_near_the_surface_and_never_overstates_it() {
        let distance = |point: DVec3| point.length() - 30.0;
        let field = Field::sample(DVec3::splat(30.0), BVec3::FALSE, 0.5, 4.0, distance);
        assert!(
            field.words.len() < 136usize.pow(3) / 2,
            "the inside and the corners have no samples"
        );
        for step in 0..4000 {
            let point = DVec3::new(0.31, -0.62, 0.72).normalize() * 0.02 * f64::from(step);
            let place = ((point / 0.5 + field.middle) * 65536.0).as_ivec3();
            let (found, exact) =
                (f64::from(Field::level(&field.words, place)) / field.level, distance(point));
            let is_near = (found - exact).abs() < 3e-3;
            assert!(
                is_near
                    || (exact.abs() > 3.0
                        && (2.99..exact.abs()).contains(&(found * exact.signum()))),
                "{found} {exact}"
            );
        }
    }
}
