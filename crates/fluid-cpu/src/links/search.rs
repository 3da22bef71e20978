//! Lists the links of one body that start in one tile.
//!
//! A scan of the rows finds the fluid cells that border on the body. Each direction then picks
//! those whose neighbour that way is inside.
#![expect(unsafe_code, reason = "the hot loops append to their lists unchecked")]

use crate::memory::storage::LANES;
use crate::shapes::Levels;
use crate::simd::compress::{Block, order, permute};
use crate::simd::vectors::{Cells, is_fluid, lane_numbers, unroll};
use fearless_simd::{i32x8, mask32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::d3q19::{C, Q};
use siltflow_fluid::flag;

// A cell is packed in 31 bits: from the lowest, x, the row and the plane.
const ROW: u32 = 16;
const PLANE: u32 = 24;
const MOST_CELLS: IVec3 = IVec3::new(1 << ROW, 1 << (PLANE - ROW), 1 << (31 - PLANE));

const DIRECTIONS: usize = Q.next_power_of_two();

/// The box of cells to search. It may be overrun along x, up to the end of the slab's rows.
pub struct Window {
    /// From the body's cell.
    pub start: IVec3,
    pub size: IVec3,
    /// Those of the first cell.
    pub flags: *const u16,
    pub strides: IVec3,
    /// The cells from the first one to the end of its row.
    pub room: i32,
}

/// The lists only grow, and hold old entries at their ends.
#[derive(Default)]
pub struct Links {
    /// The cells that border on the body.
    border: Vec<Block>,
    /// The links' fluid cells, in a stretch for each direction. A spare lane repeats a link of its
    /// direction, with the top bit set.
    cells: Vec<Block>,
    /// The blocks of `cells` that are in use, each as its place times `DIRECTIONS`, plus its direction.
    used: Vec<i32>,
    count: usize,
    /// `Levels::row` of each row.
    rows: Vec<[Block; 2]>,
    /// The flags of blocks that the rows end in, filled up as solid.
    row_ends: Vec<[u16; LANES]>,
}

/// The cells of a block, from the start of the searched box, and which lanes are not spare.
#[inline(always)]
pub fn unpack<S: Simd>(simd: S, block: Block) -> (Cells<S>, mask32x8<S>) {
    let packed = i32x8::simd_from(simd, block);
    let row = (packed >> ROW) & ((1 << (PLANE - ROW)) - 1);
    ([packed & ((1 << ROW) - 1), row, (packed & i32::MAX) >> PLANE], packed.simd_gt(-1))
}

#[inline(always)]
fn grow<V: Clone + Default>(list: &mut Vec<V>, len: usize) {
    if list.len() < len {
        list.resize(2 * len, V::default());
    }
}

impl Links {
    /// Each block's cells and direction.
    #[inline(always)]
    pub fn blocks(&self) -> impl ExactSizeIterator<Item = (Block, usize)> {
        let (cells, used) = (&self.cells[..], self.used[..self.count].iter());
        used.map(|&entry| (cells[entry as usize / DIRECTIONS], entry as usize % DIRECTIONS))
    }

    /// # Safety
    /// The flags of the window's rows exist up to their ends, and no thread writes them meanwhile.
    #[inline(always)]
    pub unsafe fn find<S: Simd>(&mut self, simd: S, body: impl Levels, window: &Window) {
        assert!(window.size.cmple(MOST_CELLS).all() && window.size.x <= window.room);
        // SAFETY: the caller's promise.
        let count = unsafe { self.scan(simd, body, window) };
        self.pick(simd, body, window.start, count);
    }

    /// Lists the border, and returns its length.
    ///
    /// # Safety
    /// As for `find`.
    #[inline(always)]
    unsafe fn scan<S: Simd>(&mut self, simd: S, body: impl Levels, window: &Window) -> usize {
        let Window { start, size, flags, strides, room } = *window;
        let (height, mut count) = (size.y as usize, 0);
        grow(&mut self.rows, height);
        let rows = &mut self.rows[..height];
        for (y, row) in (start.y..).zip(rows.iter_mut()) {
            *row = body.row(simd, y);
        }
        for z in 0..size.z {
            for x in (0..size.x).step_by(LANES) {
                let (mut flags, mut pitch) =
                    (flags.wrapping_add((z * strides.z + x) as usize), strides.y as usize);
                if room - x < LANES as i32 {
                    self.row_ends.clear();
                    self.row_ends.resize(height, [flag::SOLID; LANES]);
                    for (y, end) in self.row_ends.iter_mut().enumerate() {
                        // SAFETY: the caller's promise.
                        unsafe {
                            flags.add(y * pitch).copy_to(end.as_mut_ptr(), (room - x) as usize)
                        };
                    }
                    (flags, pitch) = (self.row_ends.as_ptr().cast(), LANES);
                }
                let [y, z_lanes] = [i32x8::splat(simd, start.y), i32x8::splat(simd, start.z + z)];
                let mut scan = body.scan([lane_numbers(simd) + (start.x + x), y, z_lanes]);
                grow(&mut self.border, count / LANES + height + 1);
                let list = self.border.as_flattened_mut();
                let mut first = i32x8::splat(simd, x + (z << PLANE));
                for row in &*rows {
                    let level = body.next(simd, &mut scan, row);
                    // SAFETY: the row has eight more flags, and the list a block for each row.
                    unsafe {
                        let (order, found) =
                            order(simd, level.simd_lt(0) & is_fluid(simd, &*flags.cast()));
                        put(list, count, first + order);
                        count += found;
                    }
                    (flags, first) = (flags.wrapping_add(pitch), first + (1 << ROW));
                }
            }
        }
        count
    }

    /// Sorts the links of the first `count` cells of the border by direction.
    #[inline(always)]
    fn pick<S: Simd>(&mut self, simd: S, body: impl Levels, start: IVec3, count: usize) {
        let blocks = count.div_ceil(LANES);
        // Odd, so that the directions' stretches spread over the cache.
        let stretch = (blocks + 1) | 1;
        grow(&mut self.cells, Q * stretch);
        grow(&mut self.used, Q * stretch + LANES);
        let list = self.cells.as_flattened_mut();
        let mut ends: [usize; Q] = std::array::from_fn(|q| q * stretch * LANES);
        let mut numbers = lane_numbers(simd);
        for &cells in &self.border[..blocks] {
            let at = unpack(simd, cells).0;
            let around = body.around(
                [at[0] + start.x, at[1] + start.y, at[2] + start.z],
                numbers.simd_lt(count as i32),
            );
            unroll!(q in [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18] {
                let (order, found) = order(simd, body.beyond(&around, C[q]).simd_lt(0));
                // SAFETY: a stretch has a block for each of the border's, and one more.
                unsafe { put(list, ends[q], permute(simd, cells, order)) };
                ends[q] += found;
            });
            numbers += LANES as i32;
        }
        let (used, mut count) = (&mut self.used[..], 0);
        for (q, &end) in (1..Q).zip(&ends[1..]) {
            let first = q * stretch;
            let spare = i32x8::splat(simd, list[first * LANES] | i32::MIN);
            // SAFETY: as above.
            unsafe { put(list, end, spare) };
            let mut entries =
                lane_numbers(simd) * DIRECTIONS as i32 + (first * DIRECTIONS + q) as i32;
            let next = count + end.div_ceil(LANES) - first;
            loop {
                entries.store_slice(&mut used[count..count + LANES]);
                (count, entries) = (count + LANES, entries + (LANES * DIRECTIONS) as i32);
                if count >= next {
                    break;
                }
            }
            count = next;
        }
        self.count = count;
    }
}

/// # Safety
/// `list` has room for a block at `start`.
#[inline(always)]
unsafe fn put<S: Simd>(list: &mut [i32], start: usize, values: i32x8<S>) {
    debug_assert!(start + LANES <= list.len());
    // SAFETY: the caller's promise.
    unsafe { list.as_mut_ptr().add(start).cast::<Block>().write(values.into()) };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::tiles::MOST_ROWS;
    use fearless_simd::{Level, dispatch};
    use glam::{DMat3, DQuat, DVec3};
    use rand::{RngExt, SeedableRng};
    use siltflow_fluid::{Face, Grid, Outline, Partition, RigidBody, Scene, Slab, SlabScene};

    #[test]
    fn finds_exactly_the_links_that_brute_force_finds() {
        let (mut rng, mut links) = (rand_chacha::ChaCha8Rng::seed_from_u64(3), Links::default());
        let grid = Grid::new(IVec3::splat(400), [Face::Wall; 6], false);
        let mut partition = Partition::new(&grid, vec![Slab::new(&grid, 0..400, 1)]);
        let mut total = 0;
        for trial in 0..600 {
            // Every third sphere has cells exactly on its surface.
            let grain = if trial % 3 == 0 { 0.5 } else { 1e-9 };
            let mut draw = |value: f64| ((value + rng.random::<f64>()) / grain).round() * grain;
            let given = RigidBody {
                radius: draw(0.5 * 1.017f64.powi(trial / 2)),
                position: Some(DVec3::from_array([200.0; 3].map(&mut draw))),
                ..RigidBody::default()
            };
            let mut share = [SlabScene::default()];
            // Every other body is an ellipsoid.
            let turn = DMat3::from_quat(DQuat::from_scaled_axis(DVec3::from(
                [0; 3].map(|_| rng.random_range(-3.0..3.0)),
            )));
            let axes = given.radius * DVec3::new(0.3, 0.6, 1.0);
            let tensors = [turn * DMat3::from_diagonal(axes * axes) * turn.transpose(); 2];
            let outlines = vec![(trial % 4 > 1).then_some(Outline {
                tensors,
                shortest: axes.x,
                longest: axes.z,
            })];
            partition
                .split(&Scene { solids: vec![given], outlines, ..Scene::default() }, &mut share);
            let body = share[0].bodies[0];
            let start =
                IVec3::from_array([0; 3].map(|_| rng.random_range(-body.reach..=body.reach)));
            let start = if trial % 2 == 0 { start.with_x(-body.reach) } else { start };
            let most = IVec3::new(400, MOST_ROWS, 8).min(body.reach + 1 - start);
            let size = most.map(|most| rng.random_range(1..=most));
            let solid = |p: IVec3| share[0].holds(&body, p);
            let (mut flags, mut found, mut expected) = (Vec::new(), Vec::new(), Vec::new());
            for index in 0..size.element_product() {
                let at =
                    IVec3::new(index % size.x, index / size.x % size.y, index / size.x / size.y);
                // Other bodies hold a tenth of the cells.
                let held = solid(start + at) || rng.random_bool(0.1);
                flags.push(flag::SHELL + if held { flag::SOLID } else { 0 });
                let directions = (1..Q).filter(|&q| !held && solid(start + at + C[q]));
                expected.extend(directions.map(|q| (at.to_array(), q)));
            }
            let strides = IVec3::new(1, size.x, size.x * size.y);
            let window = Window { start, size, flags: flags.as_ptr(), strides, room: size.x };
            dispatch!(Level::new(), simd => {
                // SAFETY: `flags` holds the whole window.
                unsafe { match share[0].form(&body) {
                    Some(form) => links.find(simd, form.surfaces[0], &window),
                    None => links.find(simd, body, &window),
                } };
                for (block, q) in links.blocks() {
                    let (cells, live) = unpack(simd, block);
                    for lane in 0..LANES {
                        let link = (cells.map(|axis| axis[lane]), q);
                        if live.test(lane) {
                            found.push(link);
                        } else {
                            assert!(found.contains(&link), "a spare lane must repeat a link");
                        }
                    }
                }
            });
            expected.sort_unstable();
            found.sort_unstable();
            assert_eq!(found, expected, "{given:?} in {size} from {start}");
            total += found.len();
        }
        assert!(total > 50_000);
    }
}
