//! Cuts a slab into tiles of whole rows: strips along y, and layers along z.
//!
//! The cut depends on the slab's size alone, so sums over tiles do not depend on the threads.

use glam::{IVec2, IVec3, Vec3Swizzles};
use siltflow_fluid::Slab;
use std::ops::Range;

/// Cells in one plane of a tile. A few such planes must fit a thread's share of the cache.
const PLANE_CELLS: i32 = 6400;
pub const MOST_ROWS: i32 = 128;
const PLANES: i32 = 4;
/// Cells in a tile whose planes are single rows. It must be deep, since a disc has so few links in each.
const FLAT_CELLS: i32 = 1 << 15;

/// Rows and planes.
pub type Region = [Range<i32>; 2];

/// Tiles that lie `shift` rows and planes lower than those of `stream_collide`.
///
/// They keep `shift` away from the slab's edges. Around them is a ring of margin tiles for the rest.
#[derive(Clone, Copy)]
pub struct Tiles {
    /// The slab's rows and planes, and a tile's.
    extent: IVec2,
    size: IVec2,
    /// A single row has no other beside it, and so is not shifted.
    shift: IVec2,
    /// Strips and layers. They count from 1, since the margin has 0 and one more than these.
    pub inner: IVec2,
}

impl Tiles {
    pub fn new(slab: &Slab, shift: i32) -> Self {
        let (extent, over) = (slab.size.yz(), |a: i32, b: i32| (a + b - 1) / b);
        let strips = over(extent.x, (PLANE_CELLS / slab.size.x).clamp(8, MOST_ROWS));
        let (planes, shift) = match extent.x {
            1 => ((FLAT_CELLS / slab.size.x).clamp(8, 64), IVec2::Y * shift),
            _ => (PLANES, IVec2::splat(shift)),
        };
        let size = IVec2::new(over(extent.x, strips).max(2), planes);
        Self { extent, size, shift, inner: (extent + size - 1) / size }
    }

    pub fn len(&self) -> usize {
        (self.inner + 2).as_usizevec2().element_product()
    }

    pub fn index(&self, tile: IVec2) -> usize {
        (tile.x * (self.inner.y + 2) + tile.y) as usize
    }

    pub fn tile(&self, index: usize) -> IVec2 {
        IVec2::new(index as i32 / (self.inner.y + 2), index as i32 % (self.inner.y + 2))
    }

    pub fn is_inner(&self, tile: IVec2) -> bool {
        (tile.cmpge(IVec2::ONE) & tile.cmple(self.inner)).all()
    }

    /// Where the inner tiles start and end along an axis.
    fn bounds(&self, axis: usize) -> (i32, i32) {
        let low = self.shift[axis].min(self.extent[axis]);
        (low, low.max(self.extent[axis] - self.shift[axis]))
    }

    /// May be empty.
    pub fn region(&self, tile: IVec2) -> Region {
        [0, 1].map(|axis| {
            let (low, high) = self.bounds(axis);
            let edge = |number: i32| match number {
                0 => 0,
                _ if number == self.inner[axis] + 1 => high,
                _ if number > self.inner[axis] => self.extent[axis],
                _ => ((number - 1) * self.size[axis] - self.shift[axis]).clamp(low, high),
            };
            edge(tile[axis])..edge(tile[axis] + 1)
        })
    }

    /// The strip or layer that holds a row or plane. Ghost planes count as margin.
    pub fn along(&self, axis: usize, at: i32) -> i32 {
        match self.bounds(axis) {
            (low, _) if at < low => 0,
            (_, high) if at >= high => self.inner[axis] + 1,
            _ => (at + self.shift[axis]) / self.size[axis] + 1,
        }
    }

    pub fn holding(&self, cell: IVec3) -> usize {
        self.index(IVec2::new(self.along(0, cell.y), self.along(1, cell.z)))
    }
}

/// Items sorted by tile, and otherwise in their order.
pub struct ByTile<V> {
    starts: Vec<u32>,
    items: Vec<V>,
}

impl<V: Copy> ByTile<V> {
    /// Each item comes with its tile's index.
    pub fn new(tiles: &Tiles, unsorted: &[(usize, V)]) -> Self {
        let mut starts = vec![0; tiles.len() + 2];
        unsorted.iter().for_each(|(tile, _)| starts[tile + 2] += 1);
        for tile in 2..starts.len() {
            starts[tile] += starts[tile - 1];
        }
        let mut items: Vec<V> = unsorted.iter().map(|(_, item)| *item).collect();
        for &(tile, item) in unsorted {
            items[starts[tile + 1] as usize] = item;
            starts[tile + 1] += 1;
        }
        Self { starts, items }
    }

    pub fn of(&self, tile: usize) -> &[V] {
        &self.items[self.starts[tile] as usize..self.starts[tile + 1] as usize]
    }
}
