//! Moving walls, inflows, outflows and pressure faces.
//!
//! A cell's task writes only what leaves that cell through a face, and its memory. Beyond its own values
//! it reads only what a neighbour sends into the box.
#![expect(unsafe_code, reason = "face cells are updated in place from several threads")]

use super::{Side, sides};
use crate::links::formula;
use crate::memory::state::{Layout, State, moments_of};
use crate::memory::storage::{Shared, Stored};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, SOUND_SPEED, direction, opposite, weight};
use siltflow_fluid::{Coefficients, Drive, Face, Fixtures, flag};

/// A face, with the directions that leave through it.
type Exit<'a> = (Side<'a>, [usize; 5]);

/// Its methods need the promise that no other task has the cell.
struct Stage<'a, T> {
    layout: &'a Layout,
    k: &'a Coefficients,
    drive: &'a Drive,
    fixtures: &'a Fixtures,
    flags: &'a [u16],
    values: Shared<'a, T>,
    memory: Shared<'a, f32>,
}

pub fn run<T: Stored>(state: &mut State<T>, fixtures: &Fixtures) {
    let State { setup, layout, coefficients: k, drive, flags, populations, outflow, .. } = state;
    let stage = Stage {
        layout,
        k,
        drive,
        fixtures,
        flags,
        values: Shared::new(populations),
        memory: Shared::new(outflow),
    };
    let active = sides(&setup.grid, &layout.slab)
        .filter(|side| side.kind() == Face::Moving || side.kind().is_open());
    let active: Vec<Exit> = active.map(|side| (side, side.directions())).collect();
    for (index, (side, _)) in active.iter().enumerate() {
        side.rows().into_par_iter().with_min_len(8).for_each(|row| {
            let first_face =
                |cell: &IVec3| !active[..index].iter().any(|(side, _)| side.touches(*cell));
            for cell in side.row(row).filter(first_face).filter(|&cell| stage.is_fluid(cell)) {
                // SAFETY: of the faces that a cell touches, only the first has it.
                unsafe { stage.update(cell, &active) };
            }
        });
    }
}

/// The equilibrium of the population that returns against `q`.
fn returning(k: &Coefficients, q: usize, density: f32, u: Vec3) -> f32 {
    let cu = -C[q].as_vec3().dot(u);
    weight(q) as f32 * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * u.dot(u) + k.quartic(q, u))
}

impl<T: Stored> Stage<'_, T> {
    fn is_fluid(&self, cell: IVec3) -> bool {
        self.flags[self.layout.slab.flag_index(cell)] < flag::SOLID
    }

    unsafe fn update(&self, cell: IVec3, active: &[Exit]) {
        let touched = || active.iter().filter(|(side, _)| side.touches(cell));
        let of_kind = |kind: Face| touched().filter(move |(side, _)| side.kind() == kind);
        // SAFETY: the caller's promise.
        unsafe {
            let read = || {
                moments_of(
                    self.layout.all_leaving(cell).map(|slot| self.values.get(slot).widen()),
                    self.k,
                )
            };
            let flow = touched()
                .find(|(side, _)| side.kind().is_open())
                .map(|_| read())
                .unwrap_or_default();
            of_kind(Face::Moving).for_each(|exit| self.bounce(cell, exit));
            of_kind(Face::Outflow).for_each(|exit| self.let_out(cell, exit, flow));
            of_kind(Face::Pressure).for_each(|exit| self.hold_pressure(cell, exit, flow));
        }
    }

    /// Its links meet the face half way, where CLI needs no slope.
    unsafe fn bounce(&self, cell: IVec3, (side, directions): &Exit) {
        let start = self.fixtures.profile_starts[side.face]
            .map(|start| start as usize + 5 * side.number(cell));
        for (link, &q) in directions.iter().enumerate() {
            // At an edge, the other face adds its own part.
            let c = if side.other(cell, q).is_some() { side.normal() } else { C[q] };
            let u = self.drive.face_velocities[side.face].as_vec3()
                * start.map_or(1.0, |start| self.fixtures.profiles[start + link]);
            let (slot, push) = (
                self.layout.slot(cell, opposite(q)),
                formula::drag(q, self.k.scale) * c.as_vec3().dot(u),
            );
            // SAFETY: the caller's promise.
            unsafe {
                self.values.set(
                    slot,
                    T::narrow(formula::returning(self.values.get(slot).widen(), 0.0, 0.5, push)),
                )
            };
        }
    }

    /// Beyond the face lies the remembered mean flow plus the sound wave on its way out, so nothing is
    /// reflected. The slow mean brings δρ back to zero.
    unsafe fn let_out(&self, cell: IVec3, (side, directions): &Exit, flow: Vec4) {
        let (normal, sound) = (side.normal().as_vec3(), SOUND_SPEED as f32);
        // SAFETY: the caller's promise.
        unsafe {
            let mean = self.memory.get(side.memory(cell));
            self.memory.set(
                side.memory(cell),
                mean + sound * flow.w / side.grid.outflow_memory(side.axis()),
            );
            let excess = flow.truncate().dot(normal) - mean;
            let wave = 0.5 * (flow.w + excess / sound);
            let u = flow.truncate() + (sound * wave - excess) * normal;
            for &q in directions {
                self.values.set(
                    self.layout.slot(cell, opposite(q)),
                    T::narrow(self.k.scale * returning(self.k, q, wave, u)),
                );
            }
        }
    }

    /// Beyond the face lies the same flow, at the δρ that gives the face its own. Where a wall lies
    /// there, the link bounces back. A particle there moves much as this cell does.
    unsafe fn hold_pressure(&self, cell: IVec3, (side, directions): &Exit, flow: Vec4) {
        let rise = 2.0 * (self.drive.face_densities[side.face] as f32 - flow.w);
        for &q in directions {
            let sideways = C[q] - side.normal();
            let next = self.layout.slab.locate(cell + sideways);
            let is_mirror = |face: usize| side.grid.faces[face] == Face::FreeSlip;
            // SAFETY: the caller's promise.
            unsafe {
                let read =
                    |cell: IVec3, q: usize| self.values.get(self.layout.leaving(cell, q)).widen();
                let value =
                    match next.map(|next| (next, self.flags[self.layout.slab.flag_index(next)])) {
                        Some((next, ..flag::SOLID)) => read(next, opposite(q)),
                        Some((_, ..flag::WALL)) => {
                            self.k.scale * returning(self.k, q, flow.w, flow.truncate())
                        }
                        None if side.other(cell, q).is_some_and(is_mirror) => {
                            read(cell, direction(sideways - side.normal()))
                        }
                        _ => continue,
                    };
                self.values.set(
                    self.layout.slot(cell, opposite(q)),
                    T::narrow(value + weight(q) as f32 * self.k.scale * rise),
                );
            }
        }
    }
}
