//! Sums over the links into a stamp that would start in another solid; see `GapSums`.
#![expect(unsafe_code, reason = "seams at a mirror update their links from several threads")]

use super::Placed;
use crate::gaps::missing::{carried, counts_edge};
use crate::links::formula;
use crate::memory::state::{State, View, spread};
use crate::memory::storage::Stored;
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, direction, opposite, weight};
use siltflow_fluid::{Face, Gap, GapSums, Grid, LINK_REACH, Load, Seam, Stamp, flag};

pub fn run<T: Stored>(state: &mut State<T>) -> Vec<GapSums> {
    let (grid, view) = (state.setup.grid, state.view());
    let sums = |seam: &Seam| {
        Pass { view: &view, grid: &grid, placed: Placed::within(&view, seam.stamp as usize), seam }
            .run()
    };
    view.scene.stamps.seams.par_iter().with_min_len(4).map(sums).collect()
}

struct Pass<'a, T> {
    view: &'a View<'a, T>,
    grid: &'a Grid,
    placed: Placed<'a>,
    seam: &'a Seam,
}

impl<T: Stored> Pass<'_, T> {
    fn flags(&self, cell: IVec3) -> u16 {
        // SAFETY: nothing writes flags in this stage.
        unsafe { self.view.flags.get(self.placed.slab.flag_index(cell)) }
    }

    fn run(&self) -> GapSums {
        let (Self { placed, seam, .. }, mut sums) = (self, GapSums::default());
        let (low, high) = (IVec3::from(seam.low), IVec3::from(seam.low) + IVec3::from(seam.size));
        let other = (seam.other < Gap::WALLS).then(|| placed.other(seam));
        for (y, z) in (low.z..high.z).flat_map(|z| (low.y..high.y).map(move |y| (y, z))) {
            let mut x = low.x;
            while x < high.x {
                let p = IVec3::new(x, y, z);
                x += 1;
                let Some(end) = placed.cell(p).filter(|&end| self.flags(end) >= flag::SOLID) else {
                    continue;
                };
                // How many cells away the other, and then its own solid, is at least.
                let sampled = other.filter(|other| other.stamp.field != Stamp::QUADRIC);
                let away = sampled.map_or(0.0, |other| {
                    other.stamp.level(other.words, 0, p - IVec3::from(seam.shift)) as f32
                        / other.stamp.cell
                });
                if away > LINK_REACH {
                    x += (away - LINK_REACH) as i32;
                } else if placed.level(0, end) < 0 && placed.owns(end, self.flags(end)) {
                    self.add_cell(p, end, other, &mut sums);
                }
            }
        }
        sums
    }

    /// The links into the cell `end`, which lies at `p` from the stamp's.
    fn add_cell(&self, p: IVec3, end: IVec3, other: Option<Placed>, sums: &mut GapSums) {
        let (Self { placed, seam, grid, .. }, slab) = (self, self.placed.slab);
        for (q, c) in (1..Q).zip(&C[1..]) {
            let (c, start) = (c.as_vec3(), slab.locate(end - C[q]));
            let arm = p.as_vec3() - 0.5 * c - Vec3::from_slice(&seam.origin);
            let is_missing = match (other, seam.other.checked_sub(Gap::FIRST_FACE)) {
                (Some(other), _) => start.is_some_and(|start| {
                    let count = self.flags(start);
                    (flag::SOLID..flag::WALL).contains(&count)
                        && other.stamp.level(
                            other.words,
                            0,
                            p - C[q] * spread(slab) - IVec3::from(seam.shift),
                        ) < 0
                        && (count < 2 * flag::SOLID
                            || placed.first_holder(start) == Some(seam.other))
                }),
                (_, None) => start.is_some_and(|start| self.flags(start) >= flag::WALL),
                (_, Some(face)) => {
                    let (face, axis) = (face as usize, face as usize / 2);
                    let outward = IVec3::AXES[axis] * (2 * (face % 2) as i32 - 1);
                    let (aside, global) = (-C[q] - outward, end + outward + IVec3::Z * slab.first);
                    if C[q].dot(outward) >= 0 || (0..grid.cells[axis]).contains(&global[axis]) {
                        continue;
                    }
                    let next = slab.locate(end + aside);
                    let turned = next.filter(|&next| {
                        grid.faces[face] == Face::FreeSlip && self.flags(next) < flag::SOLID
                    });
                    if let Some(next) = turned.filter(|&next| slab.owns(next)) {
                        *sums += self.reflect(
                            next,
                            direction(C[q] + 2 * outward),
                            c,
                            [arm, placed.stamp.arm(placed.towards(0, end)) - 0.5 * c],
                        );
                    }
                    turned.is_none() && (next.is_some() || counts_edge(grid, face, aside))
                }
            };
            if is_missing && slab.owns(end) && (other.is_some() || placed.stamp.is_wall == 0) {
                sums.unit_pressure += Load::at(arm, 2.0 * weight(q) as f32 * c);
                sums.load += Load::at(arm, carried(q, Vec3::from_slice(&seam.velocity)));
            }
        }
    }

    /// A mirror turns what leaves `cell` along `way` into a link along `c`. Its `arms` are from the seam's origin, and the stamp's centre.
    fn reflect(&self, cell: IVec3, way: usize, c: Vec3, arms: [Vec3; 2]) -> GapSums {
        let (View { layout, values, k, .. }, wall) =
            (self.view, self.placed.stamp.velocity_at(arms[1]));
        let (slot, push) =
            (layout.slot(cell, opposite(way)), formula::drag(way, k.scale) * c.dot(wall));
        // SAFETY: the value is bound for one solid cell, and only its owner's seam touches it.
        let [outgoing, returning] = unsafe {
            let outgoing = values.get(slot).widen();
            values.set(slot, T::narrow(formula::returning(outgoing, 0.0, 0.5, push)));
            [outgoing, values.get(slot).widen()].map(|value| value * k.inverse_scale)
        };
        GapSums {
            load: Load::at(arms[0], formula::force(outgoing, returning, c, wall)),
            mass: (returning - outgoing).into(),
            ..GapSums::default()
        }
    }
}
