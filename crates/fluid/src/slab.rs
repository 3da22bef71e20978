//! A run of whole z planes, and where its populations live under in-place (AA) streaming.
//!
//! Local coordinates are the global x and y, and z counted from the slab's first plane.

use crate::d3q19::{C, direction, opposite};
use crate::{Face, Grid};
use glam::IVec3;
use std::ops::Range;

/// Planes of a neighbour that a slab keeps flags for. Populations need only the nearer one; the
/// other lets a slab refill that one itself, so that a step needs a single exchange.
pub const GHOST_PLANES: i32 = 2;

/// Where the post-collision population that leaves cell x along q is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// In x itself, in the opposite direction's array.
    Local,
    /// In x + c_q, in array q. One that would leave the box stays as under `Local`, which is
    /// where x looks for its reflection: resting walls cost nothing.
    Pushed,
}

impl Parity {
    pub fn flipped(self) -> Self {
        match self {
            Self::Local => Self::Pushed,
            Self::Pushed => Self::Local,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slab {
    /// Global z of local plane 0.
    pub first: i32,
    /// Owned cells.
    pub size: IVec3,
    /// Known cells, ghosts included, are `low..high`.
    pub low: IVec3,
    pub high: IVec3,
    /// The box's length along periodic axes, else 0.
    pub period: IVec3,
    /// The cells next to the low and the high faces, where those are mirrors. Elsewhere they are
    /// beyond all cells.
    pub mirrors: [IVec3; 2],
    /// Stored values per row.
    pub row: usize,
}

impl Slab {
    pub fn new(grid: &Grid, planes: Range<i32>, row_padding: usize) -> Self {
        let size = grid.cells.with_z(planes.end - planes.start);
        let wraps = grid.is_periodic(2) && size.z < grid.cells.z;
        let ghosts = |present: bool| if present || wraps { GHOST_PLANES } else { 0 };
        let period = |axis: usize| if grid.is_periodic(axis) { grid.cells[axis] } else { 0 };
        let mirror = |side: usize, axis: usize| match grid.faces[2 * axis + side] {
            Face::FreeSlip => [0, grid.cells[axis] - 1][side] - [0, 0, planes.start][axis],
            _ => [i32::MIN, i32::MAX][side],
        };
        Self {
            mirrors: [0, 1].map(|side| IVec3::from([0, 1, 2].map(|axis| mirror(side, axis)))),
            first: planes.start,
            size,
            low: IVec3::new(0, 0, -ghosts(planes.start > 0)),
            high: size + IVec3::new(0, 0, ghosts(planes.end < grid.cells.z)),
            period: IVec3::new(period(0), period(1), period(2)),
            row: size.x as usize + row_padding,
        }
    }

    pub fn planes(&self) -> Range<i32> {
        self.first..self.first + self.size.z
    }

    /// Whether another slab lies below (side 0) or above (side 1).
    pub fn has_neighbour(&self, side: usize) -> bool {
        [self.low.z < 0, self.high.z > self.size.z][side]
    }

    /// Stored values per plane.
    #[inline(always)]
    pub fn plane(&self) -> usize {
        self.row * self.size.y as usize
    }

    /// What a step along each axis adds to `index`.
    #[inline(always)]
    pub fn strides(&self) -> IVec3 {
        IVec3::new(1, self.row as i32, self.plane() as i32)
    }

    /// Stored values per direction, with one ghost plane on each side.
    #[inline(always)]
    pub fn slots(&self) -> usize {
        self.plane() * (self.size.z as usize + 2)
    }

    #[inline(always)]
    pub fn flag_count(&self) -> usize {
        self.plane() * (self.size.z + 2 * GHOST_PLANES) as usize
    }

    /// Position of a cell in each direction's array.
    #[inline(always)]
    pub fn index(&self, cell: IVec3) -> usize {
        (cell.z + 1) as usize * self.plane() + cell.y as usize * self.row + cell.x as usize
    }

    #[inline(always)]
    pub fn flag_index(&self, cell: IVec3) -> usize {
        self.index(cell + IVec3::Z)
    }

    #[inline(always)]
    pub fn owns(&self, cell: IVec3) -> bool {
        (0..self.size.z).contains(&cell.z)
    }

    /// Whether a local `cell`, which may be far from this slab, lies between the faces of `grid`.
    #[inline(always)]
    pub fn is_in_box(&self, cell: IVec3, grid: &Grid) -> bool {
        let global = cell + IVec3::Z * self.first;
        (global.cmpge(IVec3::ZERO) & global.cmplt(grid.cells) | self.period.cmpgt(IVec3::ZERO))
            .all()
    }

    /// The known cell that `cell`, up to one period away, stands for.
    #[inline(always)]
    pub fn locate(&self, cell: IVec3) -> Option<IVec3> {
        let below = IVec3::select(cell.cmplt(self.low), self.period, IVec3::ZERO);
        let above = IVec3::select(cell.cmpge(self.low + self.period), self.period, IVec3::ZERO);
        let cell = cell + below - above;
        (cell.cmpge(self.low) & cell.cmplt(self.high)).all().then_some(cell)
    }

    /// The known cell whose population arrives at `cell` along `q`, and the direction in which it
    /// leaves there. That is another one if a mirror turns it.
    #[inline]
    pub fn behind(&self, cell: IVec3, q: usize) -> Option<(IVec3, usize)> {
        let straight = cell - C[q];
        let turned = straight.clamp(self.mirrors[0], self.mirrors[1]);
        let way = if turned == straight { q } else { direction(C[q] + 2 * (straight - turned)) };
        Some((self.locate(turned)?, way))
    }

    /// Array and index of the post-collision population that leaves `cell` along `q`.
    #[inline(always)]
    pub fn leaving(&self, cell: IVec3, q: usize, parity: Parity) -> (usize, usize) {
        if parity == Parity::Pushed
            && let Some(next) = self.locate(cell + C[q])
        {
            return (q, self.index(next));
        }
        (opposite(q), self.index(cell))
    }
}

/// Cuts `planes` into `count` runs of nearly equal length, or `None` if they would be too thin
/// to supply their neighbours' ghost planes.
pub fn cut(grid: &Grid, planes: Range<i32>, count: usize) -> Option<Vec<Range<i32>>> {
    let length = i64::from(planes.end - planes.start);
    if count == 0 || count as i64 > length {
        return None;
    }
    let edge = |i: usize| planes.start + (length * i as i64 / count as i64) as i32;
    let runs: Vec<Range<i32>> = (0..count).map(|i| edge(i)..edge(i + 1)).collect();
    let fits = |run: &Range<i32>| {
        let thickness = run.end - run.start;
        let rest = grid.cells.z - thickness;
        // Around a periodic axis, the ghost planes above and below must be different planes.
        rest == 0
            || (thickness >= GHOST_PLANES && (!grid.is_periodic(2) || rest >= 2 * GHOST_PLANES))
    };
    runs.iter().all(fits).then_some(runs)
}
