//! Where the cells and values of a link are, for each direction.

use crate::links::formula;
use crate::memory::state::{View, no_cell, spread};
use crate::memory::storage::Stored;
use siltflow_fluid::Parity;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};

/// A link's cells.
pub const SOLID: usize = 0;
pub const FLUID: usize = 1;
pub const BEHIND: usize = 2;

/// A link's values. CLI interpolates with the difference of the middle two.
pub const OUTGOING: usize = 0;
pub const FAR: usize = 1;
pub const NEAR: usize = 2;
pub const RETURNING: usize = 3;

/// For each value, its cell and whether it is in the array of the opposite direction.
fn places(parity: Parity) -> [(usize, bool); 4] {
    match parity {
        Parity::Local => [(FLUID, true), (BEHIND, true), (FLUID, false), (SOLID, false)],
        Parity::Pushed => [(SOLID, false), (FLUID, false), (BEHIND, true), (FLUID, true)],
    }
}

/// What the links along one direction have in common.
#[derive(Clone, Copy)]
#[repr(align(128))]
pub struct Direction<T> {
    pub q: usize,
    pub c: [f32; 3],
    /// 1/|c|².
    pub inverse_square: f32,
    /// −c/|c|².
    pub backwards: [f32; 3],
    /// See `formula::drag`.
    pub drag: f32,
    /// 2 w.
    pub weight: f32,
    /// From the index of a cell to that of the next.
    pub step: i32,
    /// The index at which the `FAR` value is that of `no_cell`.
    pub no_far: i32,
    /// The arrays of the four values, and the flags of the three cells, each up to `no_cell`. They
    /// are shifted by the way from the fluid cell to theirs.
    pub values: [*mut T; 4],
    pub flags: [*mut u16; 3],
}

pub struct Directions<T> {
    /// Padded, so that no direction needs a check.
    all: [Direction<T>; Q.next_power_of_two()],
    /// The cell of each value.
    pub cells: [usize; 4],
}

impl<T: Stored> Directions<T> {
    pub fn new(view: &View<T>) -> Self {
        let (slab, places) = (&view.layout.slab, places(view.layout.parity));
        let array = |q: usize| view.values.span(q * view.layout.stride, no_cell(slab) + 1);
        let flags = view.flags.span(slab.plane(), no_cell(slab) + 1);
        let all = std::array::from_fn(|q| {
            let q = q.min(Q - 1);
            let step = C[q].dot(slab.strides() * spread(slab));
            let shifts = [step as isize, 0, -step as isize];
            Direction {
                q,
                c: C[q].as_vec3().into(),
                inverse_square: C[q].as_vec3().length_squared().recip(),
                backwards: (-C[q].as_vec3() / C[q].as_vec3().length_squared()).into(),
                no_far: no_cell(slab) as i32 - shifts[places[FAR].0] as i32,
                drag: formula::drag(q, view.k.scale),
                weight: 2.0 * weight(q) as f32,
                step,
                values: places.map(|(cell, backward)| {
                    array(if backward { opposite(q) } else { q }).wrapping_offset(shifts[cell])
                }),
                flags: shifts.map(|shift| flags.wrapping_offset(shift)),
            }
        });
        Self { all, cells: places.map(|(cell, _)| cell) }
    }

    #[inline(always)]
    pub fn along(&self, q: usize) -> &Direction<T> {
        &self.all[q % self.all.len()]
    }
}
