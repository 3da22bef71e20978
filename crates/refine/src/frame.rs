//! The box as one level sees it, and where a window ends in it.

use glam::{BVec3, DVec3, IVec3};
use siltflow_fluid::{Grid, Region};

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub cells: IVec3,
    pub periodic: BVec3,
    pub flat: bool,
}

impl Frame {
    pub fn of(grid: &Grid) -> Self {
        let periodic = [0, 1, 2].map(|axis| grid.is_periodic(grid.turn.axis(axis)));
        Self { cells: grid.case_cells(), periodic: periodic.into(), flat: grid.flat }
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

    /// The whole periods that take `point` nearest to `to`.
    pub fn turns(&self, point: DVec3, to: DVec3) -> DVec3 {
        let size = self.cells.as_dvec3();
        DVec3::select(self.periodic, ((to - point) / size).round() * size, DVec3::ZERO)
    }

    /// The periodic image of a region that is nearest another.
    pub fn nearest(&self, region: Region, to: Region) -> Region {
        region.shifted(self.turns(middle(region), middle(to)).as_ivec3())
    }

    /// From a point to the nearest image of a window.
    pub fn distance(&self, point: DVec3, window: Region) -> f64 {
        let point = point + self.turns(point, middle(window));
        point.distance(point.clamp(window.origin.as_dvec3(), window.end().as_dvec3()))
    }

    /// The place of the window that is nearest a point.
    pub fn find(&self, point: DVec3, windows: impl Iterator<Item = Region>) -> Option<usize> {
        let distances = windows.map(|window| self.distance(point, window)).enumerate();
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|found| found.0)
    }

    /// The parts of `window` that the images of `other` cover.
    pub fn common(&self, window: Region, other: Region) -> Vec<Region> {
        let (other, reach) = (self.nearest(other, window), IVec3::from(self.periodic));
        let images = Region::between(-reach, reach + 1).cells();
        let parts = images.map(|turns| other.shifted(turns * self.cells).overlap(window));
        parts.filter(|part| part.cell_count() > 0).collect()
    }

    pub fn meet(&self, a: Region, b: Region) -> bool {
        !self.common(a, b).is_empty()
    }

    /// What `holes` leave of `window`.
    pub fn difference(
        &self,
        window: Region,
        holes: impl IntoIterator<Item = Region>,
    ) -> Vec<Region> {
        let cut = |parts: Vec<Region>, hole: Region| {
            parts.into_iter().flat_map(|part| part.without(hole)).collect()
        };
        let less = |part: Region, hole: Region| {
            let [part, hole] = self.aligned([part, hole]);
            self.common(part, hole).into_iter().fold(vec![part], cut)
        };
        holes.into_iter().fold(vec![window], |parts, hole| {
            parts.into_iter().flat_map(|part| less(part, hole)).collect()
        })
    }
}

pub fn middle(region: Region) -> DVec3 {
    region.origin.as_dvec3() + 0.5 * region.size.as_dvec3()
}
