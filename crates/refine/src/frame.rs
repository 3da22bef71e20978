//! The box as one level sees it, and where a window ends in it.

use glam::{BVec3, IVec3};
use siltflow_fluid::{Grid, Region};

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub cells: IVec3,
    pub periodic: BVec3,
    pub flat: bool,
}

impl Frame {
    pub fn of(grid: &Grid) -> Self {
        let periodic = [0, 1, 2].map(|axis| grid.is_periodic(grid.turned_axis(axis)));
        Self { cells: grid.turned(grid.cells), periodic: periodic.into(), flat: grid.flat }
    }

    /// This frame's cells along each side of a cell that is `levels` coarser.
    pub fn scale(&self, levels: usize) -> IVec3 {
        IVec3::new(1 << levels, 1 << levels, if self.flat { 1 } else { 1 << levels })
    }

    /// A region that has whole cells of a coarser level, in those.
    pub fn coarsened(&self, region: Region, levels: usize) -> Region {
        Region {
            origin: region.origin / self.scale(levels),
            size: region.size / self.scale(levels),
        }
    }

    /// Whether a window closes on itself around a periodic axis.
    pub fn is_ring(&self, window: Region, axis: usize) -> bool {
        self.periodic.test(axis) && window.size[axis] >= self.cells[axis]
    }

    /// Whether a window ends on each face of the box.
    pub fn ends(&self, window: Region) -> [bool; 6] {
        std::array::from_fn(|face| {
            let axis = face / 2;
            !self.periodic.test(axis)
                && [window.origin[axis] <= 0, window.end()[axis] >= self.cells[axis]][face % 2]
        })
    }

    /// A window without the `depth` cells next to each side on which a coarser level goes on.
    pub fn inset(&self, window: Region, depth: i32) -> Region {
        let ends = self.ends(window);
        (0..3).filter(|&axis| !self.is_ring(window, axis)).fold(window, |window, axis| {
            let [low, high] = [0, 1].map(|side| if ends[2 * axis + side] { 0 } else { depth });
            window.with_span(axis, window.origin[axis] + low..window.end()[axis] - high)
        })
    }

    /// A ring has no start, so it takes that of the other region.
    fn aligned(&self, [mut a, mut b]: [Region; 2]) -> [Region; 2] {
        for axis in 0..3 {
            if self.is_ring(b, axis) {
                b.origin[axis] = a.origin[axis];
            } else if self.is_ring(a, axis) {
                a.origin[axis] = b.origin[axis];
            }
        }
        [a, b]
    }

    /// What `hole` leaves of `window`.
    pub fn difference(&self, window: Region, hole: Region) -> Vec<Region> {
        let [window, hole] = self.aligned([window, hole]);
        window.without(hole)
    }

    pub fn common(&self, a: Region, b: Region) -> Region {
        let [a, b] = self.aligned([a, b]);
        a.overlap(b)
    }
}
