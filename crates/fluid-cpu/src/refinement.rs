//! The two halves of a `Transfer` between levels.
//!
//! A block along an x face uses a few values of each cache line. So all blocks go through the grid
//! together, plane by plane, and where they can samples are taken just behind the streaming.

mod impose;
mod populations;
mod sample;

pub use impose::impose;
pub use sample::sample;

use crate::memory::state::View;
use crate::memory::storage::Stored;
use crate::stream_collide::TASK_CELLS;
use glam::IVec3;
use siltflow_fluid::Slab;
use siltflow_fluid::d3q19::Q;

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

/// The same for a plane of a grid of this `depth`, counted from the slab's first.
#[inline(always)]
fn local_plane(slab: &Slab, depth: i32, z: i32) -> i32 {
    (if slab.period.z > 0 { z.rem_euclid(depth) } else { z.clamp(0, depth - 1) }) - slab.first
}

/// `Layout::all_leaving` less the cell's index. It depends only on the ends of the grid that the cell is at.
struct Offsets<'a, T> {
    view: View<'a, T>,
    tables: [[usize; Q]; 27],
}

impl<'a, T: Stored> Offsets<'a, T> {
    fn new(view: View<'a, T>) -> Self {
        let (layout, last) = (&view.layout, view.layout.slab.size - 1);
        let table = |number: usize| {
            let kinds = IVec3::new(number as i32 % 3, number as i32 / 3 % 3, number as i32 / 9);
            let cell = IVec3::select(kinds.cmpeq(IVec3::splat(2)), last, kinds.min(last));
            layout.all_leaving(cell).map(|slot| slot.wrapping_sub(layout.slab.index(cell)))
        };
        Self { tables: std::array::from_fn(table), view }
    }

    /// Where the population is that leaves a cell along each direction. The cell may lie beyond the grid.
    /// The pointers are valid for its `run_length`.
    #[inline(always)]
    fn leaving(&self, cell: IVec3) -> impl Fn(usize) -> *mut T {
        let slab = &self.view.layout.slab;
        let cell = IVec3::new(fold(slab, 0, cell.x), fold(slab, 1, cell.y), fold(slab, 2, cell.z));
        let kind = |axis: usize| {
            usize::from(cell[axis] > 0)
                + usize::from(cell[axis] > 0 && cell[axis] == slab.size[axis] - 1)
        };
        let (table, first) = (
            &self.tables[kind(0) + 3 * kind(1) + 9 * kind(2)],
            self.view.values.span(slab.index(cell), 1),
        );
        move |q| first.wrapping_add(table[q])
    }
}
