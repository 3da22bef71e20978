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
use siltflow_fluid::d3q19::{C, Q};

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
    /// Those of more than one link.
    runs: [i32; 2 * ROOM],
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
            runs: [0; 2 * ROOM],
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
        let length = rows.len().div_ceil(LANES);
        let (lefts, rights) = (
            blocks(&self.filled[0], rows.start, length),
            blocks(&self.filled[1], rows.start, length),
        );
        let tags = blocks(&self.tags, rows.start, length);
        for q in 1..Q {
            let first = self.directions.len() * LANES;
            if self.packed.len() < first + most {
                self.packed.resize(first + most, 0);
            }
            let (packed, mut count) = (&mut self.packed[first..], 0);
            // A run stands for its first link.
            let ahead =
                rows.start.wrapping_add_signed(C[q].y as isize + C[q].z as isize * pitch as isize);
            let (starts, ends) =
                (blocks(&self.spans[0], ahead, length), blocks(&self.spans[1], ahead, length));
            for block in 0..length {
                let start = i32x8::simd_from(simd, starts[block]) - C[q].x;
                let end = i32x8::simd_from(simd, ends[block]) - C[q].x;
                let tag = i32x8::simd_from(simd, tags[block]);
                for (start, end) in
                    [(start, end.min(lefts[block])), (start.max(rights[block]), end)]
                {
                    let run = tag + start + ((end - start) << LENGTH);
                    count += pack(simd, run, end.simd_gt(start), &mut packed[count..]);
                }
            }
            packed[count..count + LANES].fill(0);
            let mut long = 0;
            for start in (0..count).step_by(LANES) {
                let runs = lanes(simd, packed, start);
                long += pack(
                    simd,
                    runs,
                    (runs & LENGTH_BITS).simd_gt(1 << LENGTH),
                    &mut self.runs[long..],
                );
            }
            for &run in &self.runs[..long] {
                let (mut cells, end) = (
                    lines::lane_numbers(simd) + (run + 1),
                    count + ((run & LENGTH_BITS) >> LENGTH) as usize - 1,
                );
                loop {
                    cells.store_slice(&mut packed[count..count + LANES]);
                    if count + LANES >= end {
                        break;
                    }
                    (count, cells) = (count + LANES, cells + LANES as i32);
                }
                count = end;
            }
            let spare = packed[0] | i32::MIN;
            packed[count..count + LANES].fill(spare);
            self.directions.resize((first + count).div_ceil(LANES), q as u8);
        }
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
