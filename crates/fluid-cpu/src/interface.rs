//! The two halves of a `Transfer` between levels.
//!
//! Both are bound by memory: a block along an x face uses a few values of each cache line. So all
//! blocks go through the grid together, plane by plane, and ask for their lines some rows ahead.

mod impose;
mod sample;

pub use impose::impose;
pub use sample::sample;

use crate::state::Layout;
use glam::IVec3;
use siltflow_fluid::Slab;
use siltflow_fluid::d3q19::Q;

/// Coarse cells between the one being fetched and the one in use.
const AHEAD: i32 = 4;

/// The cell that stands for one that may lie beyond the grid: its periodic image, or the nearest.
#[inline(always)]
fn fold(slab: &Slab, axis: usize, at: i32) -> i32 {
    match slab.size[axis] {
        size if (0..size).contains(&at) => at,
        size if slab.period[axis] > 0 => at.rem_euclid(size),
        size => at.clamp(0, size - 1),
    }
}

/// How many cells from `x` on have their populations side by side. Those at a row's ends have not.
#[inline(always)]
fn run_length(slab: &Slab, x: i32) -> i32 {
    if x == 0 { 1 } else { (slab.size.x - 1 - x).max(1) }
}

/// How many of the blocks' planes are worth a task.
fn grain(slab: &Slab) -> usize {
    (256 / slab.size.y as usize).max(8)
}

/// The slots from a cell of a box with `ratio` to one that comes `AHEAD` later.
fn distance_ahead(slab: &Slab, size: IVec3, ratio: IVec3) -> usize {
    let rows = (AHEAD + size.x - 1) / size.x;
    let step =
        if size.y > rows { IVec3::Y * rows } else { IVec3::Z * ((rows + size.y - 1) / size.y) };
    (step * ratio).dot(slab.strides()) as usize
}

/// `Layout::all_leaving` less the cell's index. It depends only on the ends of the grid that the cell is at.
struct Offsets {
    slab: Slab,
    tables: [[usize; Q]; 27],
}

impl Offsets {
    fn new(layout: &Layout) -> Self {
        let (slab, last) = (layout.slab, layout.slab.size - 1);
        let table = |number: usize| {
            let kinds = IVec3::new(number as i32 % 3, number as i32 / 3 % 3, number as i32 / 9);
            let cell = IVec3::select(kinds.cmpeq(IVec3::splat(2)), last, kinds.min(last));
            layout.all_leaving(cell).map(|slot| slot.wrapping_sub(slab.index(cell)))
        };
        Self { slab, tables: std::array::from_fn(table) }
    }

    /// The index of a row that may lie beyond the grid, and the first of its tables.
    #[inline(always)]
    fn row(&self, y: i32, z: i32) -> (usize, usize) {
        let cell = IVec3::new(0, fold(&self.slab, 1, y), fold(&self.slab, 2, z));
        (self.slab.index(cell), 3 * self.kind(1, cell.y) + 9 * self.kind(2, cell.z))
    }

    #[inline(always)]
    fn kind(&self, axis: usize, at: i32) -> usize {
        usize::from(at > 0) + usize::from(at > 0 && at == self.slab.size[axis] - 1)
    }

    /// The slot of what leaves a cell of a row along each direction.
    #[inline(always)]
    fn slots(&self, (index, first): (usize, usize), x: i32) -> impl Fn(usize) -> usize {
        let table = &self.tables[first + self.kind(0, x)];
        move |q| table[q].wrapping_add(index + x as usize)
    }
}
