//! Lists the links of one body that start in one tile.
//!
//! A body holds one span of each row. The links from a row along some direction start where the
//! span of the row they point at, moved back along them, sticks out of the row's own.

use crate::lines::{self, Quadric};
use crate::storage::LANES;
use crate::tiles::{MOST_ROWS, PLANES, Region};
use fearless_simd::{i32x8, mask32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::Body;
use siltflow_fluid::d3q19::C;
use std::ops::Range;

// A run of links is packed in 31 bits: from the lowest, x + BIAS, the length, the row and the
// plane. That is room for spheres 8,000 cells across.
const BIAS: i32 = 1 << 12;
const LENGTH: u32 = 13;
const ROW: u32 = 22;
const PLANE: u32 = 29;
const LENGTH_BITS: i32 = (1 << ROW) - (1 << LENGTH);
const _: () = assert!(MOST_ROWS <= 1 << (PLANE - ROW) && PLANES <= 1 << (31 - PLANE));

/// The rows of a tile and those around it, with room for a block to overrun.
const ROOM: usize = ((MOST_ROWS + 2) * (PLANES + 2)) as usize + 2 * LANES;

/// Links in blocks of one direction each.
pub struct Links {
    /// The fluid cells, packed. A lane with no link has the top bit set, and some link's cell.
    packed: Vec<i32>,
    pub directions: Vec<u8>,
    /// From the body's cell to the first row.
    pub origin: IVec3,
    /// Start and end of the body's span in each row, and the same with the rows around the tile
    /// filled up, so that no link starts there.
    spans: [[i32; ROOM]; 2],
    filled: [[i32; ROOM]; 2],
    /// Each row's bits in a run.
    tags: [i32; ROOM],
    long_runs: [i32; 2 * ROOM],
}

impl Default for Links {
    fn default() -> Self {
        Self {
            packed: Vec::new(),
            directions: Vec::new(),
            origin: IVec3::ZERO,
            spans: [[0; ROOM]; 2],
            filled: [[0; ROOM]; 2],
            tags: [0; ROOM],
            long_runs: [0; 2 * ROOM],
        }
    }
}

#[inline(always)]
fn lanes<S: Simd>(simd: S, list: &[i32], start: usize) -> i32x8<S> {
    i32x8::from_slice(simd, &list[start..start + LANES])
}

#[inline(always)]
fn blocks(list: &[i32], start: usize, count: usize) -> &[[i32; LANES]] {
    &list[start..].as_chunks().0[..count]
}

impl Links {
    /// The fluid cells of a block, from `origin`, and which lanes have one.
    #[inline(always)]
    pub fn cells<S: Simd>(&self, simd: S, block: usize) -> (lines::Cells<S>, mask32x8<S>) {
        let packed = lanes(simd, &self.packed, block * LANES);
        let x = (packed & ((1 << LENGTH) - 1)) - BIAS;
        (
            [x, (packed >> ROW) & ((1 << (PLANE - ROW)) - 1), (packed & i32::MAX) >> PLANE],
            packed.simd_gt(-1),
        )
    }

    /// `region` is counted from the body's cell.
    #[inline(always)]
    pub fn find<S: Simd>(&mut self, simd: S, body: &Body, region: &Region) {
        assert!(body.reach < BIAS);
        let pitch = region[0].len() + 2;
        self.origin = IVec3::new(0, region[0].start, region[1].start);
        self.directions.clear();
        self.measure(simd, body, region);
        let rows = pitch + 1..(region[1].len() + 1) * pitch - 1;
        let most = rows.len() * (2 * body.reach as usize + 1) + 2 * LANES;
        for (q, c) in C.iter().enumerate().skip(1) {
            let first = self.directions.len() * LANES;
            if self.packed.len() < first + most {
                self.packed.resize(first + most, 0);
            }
            let runs = self.list_runs(simd, &rows, (c.x, c.y + c.z * pitch as i32), first);
            let end = first + self.unroll_runs(simd, first, runs);
            let spare = self.packed[first] | i32::MIN;
            self.packed[end..end + LANES].fill(spare);
            self.directions.resize(end.div_ceil(LANES), q as u8);
        }
    }

    /// Lists from `first` on the runs of links that go `along` cells in x, to the row `ahead`
    /// further on. A run stands for its first link. Returns their number.
    #[inline(always)]
    fn list_runs<S: Simd>(
        &mut self,
        simd: S,
        rows: &Range<usize>,
        (along, ahead): (i32, i32),
        first: usize,
    ) -> usize {
        let (length, target) =
            (rows.len().div_ceil(LANES), rows.start.wrapping_add_signed(ahead as isize));
        let starts = blocks(&self.spans[0], target, length);
        let ends = blocks(&self.spans[1], target, length);
        let lefts = blocks(&self.filled[0], rows.start, length);
        let rights = blocks(&self.filled[1], rows.start, length);
        let tags = blocks(&self.tags, rows.start, length);
        let (packed, mut count) = (&mut self.packed[first..], 0);
        for block in 0..length {
            let start = i32x8::simd_from(simd, starts[block]) - along;
            let end = i32x8::simd_from(simd, ends[block]) - along;
            for (start, end) in [(start, end.min(lefts[block])), (start.max(rights[block]), end)] {
                let run = start + i32x8::simd_from(simd, tags[block]) + ((end - start) << LENGTH);
                count += pack(simd, run, end.simd_gt(start), &mut packed[count..]);
            }
        }
        count
    }

    /// Appends the other links of the `count` runs from `first` on. Returns the number of links.
    #[inline(always)]
    fn unroll_runs<S: Simd>(&mut self, simd: S, first: usize, mut count: usize) -> usize {
        let (packed, mut long) = (&mut self.packed[first..], 0);
        packed[count..count + LANES].fill(0);
        for start in (0..count).step_by(LANES) {
            let runs = lanes(simd, packed, start);
            let kept = (runs & LENGTH_BITS).simd_gt(1 << LENGTH);
            long += pack(simd, runs, kept, &mut self.long_runs[long..]);
        }
        for &run in &self.long_runs[..long] {
            let end = count + ((run & LENGTH_BITS) >> LENGTH) as usize - 1;
            let mut cells = lines::lane_numbers(simd) + (run + 1);
            loop {
                cells.store_slice(&mut packed[count..count + LANES]);
                if count + LANES >= end {
                    break;
                }
                (count, cells) = (count + LANES, cells + LANES as i32);
            }
            count = end;
        }
        count
    }

    /// Finds the spans. An empty one is 0..0.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, body: &Body, [rows, planes]: &Region) {
        let sphere = Quadric::of(body, &body.now, body.now.inside);
        let (pitch, wide) = (rows.len() + 2, i32x8::splat(simd, 2 * BIAS));
        for (plane, z) in (planes.start - 1..=planes.end).enumerate() {
            for row in (0..pitch).step_by(LANES) {
                let at = plane * pitch + row..plane * pitch + row + LANES;
                let [start, end] = sphere.spans(simd, rows.start - 1 + row as i32, z);
                let number = lines::lane_numbers(simd) + (row as i32 - 1);
                let own = number.simd_gt(-1)
                    & number.simd_lt(if z < planes.end { rows.len() as i32 } else { 0 });
                start.store_slice(&mut self.spans[0][at.clone()]);
                end.store_slice(&mut self.spans[1][at.clone()]);
                own.select(start, -wide).store_slice(&mut self.filled[0][at.clone()]);
                own.select(end, wide).store_slice(&mut self.filled[1][at.clone()]);
                ((number << ROW) + (((plane as i32 - 1) << PLANE) + BIAS))
                    .store_slice(&mut self.tags[at]);
            }
        }
    }
}

/// For each set of live lanes, their numbers.
static PACKING: [[u8; LANES]; 256] = {
    let mut table = [[0; LANES]; 256];
    let mut entry = 0;
    while entry < 256 * LANES {
        let (mask, lane) = (entry / LANES, entry % LANES);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as u8;
        }
        entry += 1;
    }
    table
};

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn permute(_avx2: Avx2, values: [i32; LANES], order: [u8; LANES]) -> [i32; LANES] {
        bytemuck::cast(std::arch::x86_64::_mm256_permutevar8x32_epi32(
            bytemuck::cast(values),
            std::arch::x86_64::_mm256_cvtepu8_epi32(std::arch::x86_64::_mm_cvtsi64_si128(
                bytemuck::cast(order),
            )),
        ))
    }
);

/// Writes the `kept` lanes at the start of `list`, and returns their number.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn pack<S: Simd>(simd: S, values: i32x8<S>, kept: mask32x8<S>, list: &mut [i32]) -> usize {
    let mask = kept.to_bitmask() as u8;
    let (order, count) = (PACKING[usize::from(mask)], mask.count_ones() as usize);
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        list[..LANES].copy_from_slice(&permute(avx2, values.into(), order));
        return count;
    }
    list[..LANES].copy_from_slice(&order.map(|lane| values[usize::from(lane)]));
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use glam::DVec3;
    use rand::{RngExt, SeedableRng};
    use siltflow_fluid::{Face, Grid, Marker, Scene, Slab, SlabScene};

    #[test]
    fn finds_exactly_the_links_that_brute_force_finds() {
        let (mut rng, mut links) = (rand_chacha::ChaCha8Rng::seed_from_u64(3), Links::default());
        let slab = Slab::new(&Grid { cells: IVec3::splat(400), faces: [Face::Wall; 6] }, 0..400, 1);
        let mut total = 0;
        for trial in 0..300 {
            // Every third sphere has cells exactly on its surface.
            let grain = if trial % 3 == 0 { 0.5 } else { 1e-9 };
            let mut draw = |value: f64| ((value + rng.random::<f64>()) / grain).round() * grain;
            let marker = Marker {
                radius: draw(0.5 * 1.017f64.powi(trial)),
                position: Some(DVec3::from_array([200.0; 3].map(&mut draw))),
                ..Marker::default()
            };
            let body = SlabScene::new(&Scene { markers: vec![marker], ..Scene::default() }, &slab)
                .bodies[0];
            let region = [MOST_ROWS, PLANES].map(|most| {
                let start = rng.random_range(-body.reach..=body.reach);
                start..(start + rng.random_range(1..=most)).min(body.reach + 1)
            });
            let (mut found, mut expected) = (Vec::new(), Vec::new());
            dispatch!(Level::new(), simd => {
                links.find(simd, &body, &region);
                for (block, &q) in links.directions.iter().enumerate() {
                    let (cells, live) = links.cells(simd, block);
                    for lane in (0..LANES).filter(|&lane| live.test(lane)) {
                        let cell = links.origin + IVec3::from_array(cells.map(|axis| axis[lane]));
                        found.push((cell.to_array(), usize::from(q)));
                    }
                }
            });
            let solid =
                |p: IVec3| body.holds(&body.now, p + IVec3::from(body.now.cell), IVec3::ZERO);
            for x in -body.reach..=body.reach {
                for y in region[0].clone() {
                    for cell in
                        region[1].clone().map(|z| IVec3::new(x, y, z)).filter(|&cell| !solid(cell))
                    {
                        expected.extend(
                            (1..C.len())
                                .filter(|&q| solid(cell + C[q]))
                                .map(|q| (cell.to_array(), q)),
                        );
                    }
                }
            }
            found.sort_unstable();
            assert_eq!(found, expected, "{marker:?} in {region:?}");
            total += found.len();
        }
        assert!(total > 100_000);
    }
}
