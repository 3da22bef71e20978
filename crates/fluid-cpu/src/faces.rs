//! Faces other than resting walls and periodic ones, which streaming handles by itself.
//!
//! A population that leaves the box waits in its own cell to be read back as its reflection. This
//! stage corrects it there. A link through an edge takes each velocity component from the face
//! normal to it, which keeps uniform flow and the inflow's flux exact.

mod push;

use crate::memory::state::{Layout, State};
use crate::memory::storage::Stored;
use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, direction, opposite, weight};
use siltflow_fluid::{CROSSING, Face, Fixtures, Grid, HaloLayout, Region, Slab};

/// One face of the box, as far as it bounds a slab.
#[derive(Clone, Copy)]
struct Side<'a> {
    grid: &'a Grid,
    slab: &'a Slab,
    face: usize,
}

impl Side<'_> {
    fn axis(&self) -> usize {
        self.face / 2
    }

    fn kind(&self) -> Face {
        self.grid.faces[self.face]
    }

    /// A cell's place on the whole face.
    fn number(&self, cell: IVec3) -> usize {
        let (global, [a, b]) =
            ((cell + IVec3::Z * self.slab.first).as_usizevec3(), self.tangents());
        global[a] + self.grid.cells[a] as usize * global[b]
    }

    fn normal(&self) -> IVec3 {
        IVec3::AXES[self.axis()] * (2 * (self.face % 2) as i32 - 1)
    }

    fn touches(&self, cell: IVec3) -> bool {
        let global = cell[self.axis()] + if self.axis() == 2 { self.slab.first } else { 0 };
        let edge = (self.face % 2) as i32 * (self.grid.cells[self.axis()] - 1);
        self.grid.faces[self.face] != Face::Periodic && global == edge
    }

    fn tangents(&self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.axis()]
    }

    /// Rows of cells next to the face.
    fn rows(&self) -> std::ops::Range<i32> {
        0..if self.touches(self.cell(0, 0)) { self.slab.size[self.tangents()[1]] } else { 0 }
    }

    fn row(&self, b: i32) -> impl Iterator<Item = IVec3> {
        (0..self.slab.size[self.tangents()[0]]).map(move |a| self.cell(a, b))
    }

    fn cell(&self, a: i32, b: i32) -> IVec3 {
        let mut cell = (self.slab.size - 1) * (self.face % 2) as i32;
        let [first, second] = self.tangents();
        (cell[first], cell[second]) = (a, b);
        cell
    }

    /// The five directions that leave through the face.
    fn directions(&self) -> [usize; 5] {
        let (normal, [a, b]) = (self.normal(), self.tangents().map(|axis| IVec3::AXES[axis]));
        [normal, normal + a, normal - a, normal + b, normal - b].map(direction)
    }

    /// The face that the link from `cell` along `q` crosses besides this one.
    fn other(&self, cell: IVec3, q: usize) -> Option<usize> {
        let sideways = C[q] - self.normal();
        let axis = self.tangents().into_iter().find(|&axis| sideways[axis] != 0)?;
        let face = 2 * axis + usize::from(sideways[axis] > 0);
        Side { face, ..*self }.touches(cell).then_some(face)
    }

    fn memory(&self, cell: IVec3) -> usize {
        self.grid.outflow_index(self.face, cell)
    }
}

fn sides<'a>(grid: &'a Grid, slab: &'a Slab) -> impl Iterator<Item = Side<'a>> + Clone {
    (0..6).map(move |face| Side { grid, slab, face })
}

pub fn run<T: Stored>(state: &mut State<T>, fixtures: &Fixtures) {
    push::run(state, fixtures);
    slip(state);
}

/// Free slip: a mirror sends each slanted population on to the next cell, so two cells swap them.
fn slip<T: Stored>(state: &mut State<T>) {
    let (grid, layout): (Grid, Layout) = (state.setup.grid, state.layout);
    let halo = HaloLayout::new(&layout.slab);
    for side in sides(&grid, &layout.slab).filter(|side| grid.faces[side.face] == Face::FreeSlip) {
        let [_, a, anti_a, b, anti_b] = side.directions();
        for (q, mirrored, leads) in
            [(a, anti_a, true), (anti_a, a, false), (b, anti_b, true), (anti_b, b, false)]
        {
            for cell in side.rows().flat_map(|row| side.row(row)) {
                let next = layout.slab.locate(cell + C[q] - side.normal());
                let Some(next) = next.filter(|&next| state.is_fluid(cell) && state.is_fluid(next))
                else {
                    continue;
                };
                let slot = layout.slot(cell, opposite(q));
                if !layout.slab.owns(next) {
                    let cut = usize::from(next.z > 0);
                    let k = CROSSING[1 - cut]
                        .iter()
                        .position(|&q| q == mirrored)
                        .expect("it crosses the cut");
                    state.populations[slot] = T::narrow(state.inbox[cut][halo.population(k, next)]);
                } else if leads {
                    state.populations.swap(slot, layout.slot(next, opposite(mirrored)));
                }
            }
        }
    }
}

/// The momentum that the populations now leaving the box will give to each face, from the local cells of `region`.
pub fn forces<T: Stored>(state: &State<T>, region: Region) -> [DVec3; 6] {
    let (grid, mut forces) = (&state.setup.grid, [DVec3::ZERO; 6]);
    let given = state.drive.face_velocities.map(|v| v.as_vec3());
    let reached = |side: &Side| region.span(side.axis()).contains(&side.cell(0, 0)[side.axis()]);
    for side in
        sides(grid, &state.layout.slab).filter(|side| !side.kind().is_open() && reached(side))
    {
        let (directions, normal) = (side.directions(), side.normal().as_vec3());
        let on_cell = |cell: IVec3| {
            let on_link = |&q: &usize| {
                let c = C[q].as_vec3();
                let leaving = state.populations[state.layout.slot(cell, opposite(q))].widen();
                let (acting, speed) = match side.other(cell, q) {
                    Some(other) => {
                        (normal, normal.dot(given[side.face]) + (c - normal).dot(given[other]))
                    }
                    None if grid.faces[side.face] == Face::FreeSlip => (normal, 0.0),
                    None => (c, c.dot(given[side.face])),
                };
                acting
                    * (2.0 * leaving * state.coefficients.inverse_scale
                        - 6.0 * weight(q) as f32 * speed)
            };
            directions.iter().map(on_link).sum::<Vec3>().as_dvec3()
        };
        let ([along, across], layout) = (side.tangents(), &state.layout);
        let is_inner = |cell: IVec3| {
            (0..6).all(|face| face == side.face || !Side { face, ..side }.touches(cell))
        };
        let [first, last] = [0, layout.slab.size[along] - 1];
        // Away from the edges the force is linear in what leaves, so that is added up first.
        let on_row = |row: i32| {
            let (mut leaving, mut count, mut force) = ([0.0; 5], 0.0, DVec3::ZERO);
            let row_is_inner = last > 1 && is_inner(side.cell(1, row));
            for cell in
                region.span(along).map(|at| side.cell(at, row)).filter(|&cell| state.is_fluid(cell))
            {
                if row_is_inner && cell[along] != first && cell[along] != last {
                    count += 1.0;
                    for (sum, q) in leaving.iter_mut().zip(directions) {
                        *sum +=
                            f64::from(state.populations[layout.slot(cell, opposite(q))].widen());
                    }
                } else {
                    force += on_cell(cell);
                }
            }
            for (sum, q) in leaving.into_iter().zip(directions) {
                let acting = if side.kind() == Face::FreeSlip { normal } else { C[q].as_vec3() };
                let pushed = 6.0 * weight(q) * count * f64::from(acting.dot(given[side.face]));
                force += acting.as_dvec3()
                    * (2.0 * sum * f64::from(state.coefficients.inverse_scale) - pushed);
            }
            force
        };
        let rows = if side.rows().is_empty() { 0..0 } else { region.span(across) };
        let rows: Vec<DVec3> = rows.into_par_iter().with_min_len(16).map(on_row).collect();
        forces[side.face] = rows.iter().sum();
    }
    forces
}
