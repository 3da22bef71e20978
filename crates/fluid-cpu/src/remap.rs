//! Moves the spheres' flags: only cells that a surface has crossed are touched.

use crate::lines::{self, Chords, Quadric};
use crate::state::State;
use crate::storage::{LANES, Stored};
use fearless_simd::{dispatch, i32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::{Body, Pose, Slab, flag};

/// A cell that a sphere has left, with that sphere's index.
pub type Uncovered = (IVec3, usize);

/// Returns the cells that are now marked as uncovered, each with the earliest body that held it.
pub fn run<T: Stored>(state: &mut State<T>) -> Vec<Uncovered> {
    let (slab, level) = (&state.layout.slab, state.level);
    let changes: Vec<Vec<(IVec3, u16)>> = (state.scene.bodies.par_iter().with_min_len(4))
        .map(|body| dispatch!(level, simd => changes(simd, slab, body)))
        .collect();
    let (flags, mut uncovered) = (&mut *state.flags, Vec::new());
    for (body, changes) in changes.into_iter().enumerate() {
        for (cell, change) in changes {
            let flags = &mut flags[slab.flag_index(cell)];
            *flags = flags.wrapping_add(change);
            if change == flag::SOLID.wrapping_neg() && *flags & flag::UNCOVERED == 0 {
                *flags |= flag::UNCOVERED;
                uncovered.push((cell, body));
            }
        }
    }
    uncovered
}

/// What to add to the flags of which cell.
#[inline(always)]
fn changes<S: Simd>(simd: S, slab: &Slab, body: &Body) -> Vec<(IVec3, u16)> {
    let mut changes = Vec::new();
    if body.now == body.before {
        return changes;
    }
    let centre = IVec3::from(body.now.cell);
    for unit in [flag::SOLID, flag::SHELL] {
        let threshold = |pose: &Pose| if unit == flag::SOLID { pose.inside } else { pose.shell };
        // Either pose's cells lie within this distance of `centre`.
        let largest = threshold(&body.now).max(threshold(&body.before));
        let bound = (largest as f32 / body.scale as f32 + 0.75).sqrt() + 1.75;
        for z in -body.reach..=body.reach {
            let half = ((bound * bound - (z * z) as f32).max(0.0).sqrt() as i32).min(body.reach);
            for y in (-half..=half).step_by(LANES) {
                let row = centre + IVec3::new(0, y, z);
                let now = spans(simd, body, &body.now, threshold(&body.now), row);
                let before = spans(simd, body, &body.before, threshold(&body.before), row);
                let mut moved =
                    (now[0].simd_ne(before[0]) | now[1].simd_ne(before[1])).to_bitmask();
                while moved != 0 {
                    let lane = moved.trailing_zeros() as usize;
                    moved &= moved - 1;
                    let (now, before) =
                        ([now[0][lane], now[1][lane]], [before[0][lane], before[1][lane]]);
                    for (span, other, change) in
                        [(now, before, unit), (before, now, unit.wrapping_neg())]
                    {
                        let only =
                            (span[0]..span[1].min(other[0])).chain(span[0].max(other[1])..span[1]);
                        let cells = only
                            .filter_map(|x| slab.locate(IVec3::new(x, row.y + lane as i32, row.z)));
                        changes.extend(cells.map(|cell| (cell, change)));
                    }
                }
            }
        }
    }
    changes
}

/// Start and end in x of the cells inside, for eight rows from `row` on. Empty rows give 0..0.
#[inline(always)]
fn spans<S: Simd>(simd: S, body: &Body, pose: &Pose, threshold: i32, row: IVec3) -> [i32x8<S>; 2] {
    let sphere = Quadric { scale: body.scale, offset: pose.offset.into(), threshold };
    let start = lines::starts(simd, (row - IVec3::from(pose.cell)).with_x(0), IVec3::Y, IVec3::X);
    let Chords { hit, first, last, .. } = sphere.chords(start, IVec3::X);
    [(first + pose.cell[0]) & hit.to_vector(), (last + pose.cell[0] + 1) & hit.to_vector()]
}
