//! Moves the bodies' flags: only cells that a surface has crossed are touched.
#![expect(unsafe_code, reason = "tiles update their flags while others stream")]

use crate::memory::state::{State, View};
use crate::memory::storage::{LANES, Stored};
use crate::shapes::{Ball, Surface};
use crate::stamps::{Placed, remap as stamps};
use fearless_simd::{dispatch, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::{Body, Form, Pose, Slab, flag};

/// A cell that a body has left, with that body's index. The stamps follow the others.
pub type Vacated = (IVec3, usize);

#[derive(Clone, Copy)]
pub struct Change {
    pub cell: IVec3,
    /// What to add to its flags.
    pub amount: u16,
}

impl Change {
    fn vacates(&self) -> bool {
        self.amount == flag::SOLID.wrapping_neg()
    }

    /// # Safety
    /// No other thread may be touching the cell's flags.
    pub unsafe fn apply<T>(&self, view: &View<T>) {
        let index = view.layout.slab.flag_index(self.cell);
        let mark = if self.vacates() { flag::UNCOVERED } else { 0 };
        // SAFETY: the caller's promise.
        unsafe { view.flags.set(index, view.flags.get(index).wrapping_add(self.amount) | mark) };
    }
}

/// All that one move of the spheres does to the flags.
pub struct Changes {
    by_body: Vec<(usize, Vec<Change>)>,
    /// For each plane of each stamp.
    pub borders: Vec<(usize, Vec<stamps::Border>)>,
    /// Each cell once, with the earliest body that held it.
    pub vacated: Vec<Vacated>,
}

impl Changes {
    pub fn new<T>(state: &State<T>) -> Self {
        let (slab, level, scene) = (&state.layout.slab, state.level, &state.scene);
        let mut by_body: Vec<(usize, Vec<Change>)> =
            (state.scene.bodies.par_iter().with_min_len(4))
                .map(|body| match scene.form(body) {
                    Some(&Form { surfaces: [a, b, c, d], .. }) => {
                        dispatch!(level, simd => changes(simd, slab, body, [[a, b], [c, d]]))
                    }
                    None => dispatch!(level, simd => changes(simd, slab, body, balls(body))),
                })
                .enumerate()
                .collect();
        let planes = scene.stamps.active().iter().enumerate();
        let planes: Vec<(usize, i32)> = planes
            .flat_map(|(index, stamp)| (0..stamp.size[2]).map(move |z| (index, stamp.low[2] + z)))
            .collect();
        let fields = &state.fields;
        let of_plane = |&(index, z): &(usize, i32)| {
            let (changes, border) = dispatch!(level, simd => stamps::plane(simd, &Placed::new(&scene.stamps, index, fields, slab), z));
            ((scene.bodies.len() + index, changes), (index, border))
        };
        let (more, borders): (Vec<_>, _) = planes.par_iter().with_min_len(4).map(of_plane).unzip();
        by_body.extend(more);
        let mut vacated = Vec::new();
        for &(body, ref changes) in &by_body {
            vacated.extend(
                changes.iter().filter(|change| change.vacates()).map(|change| (change.cell, body)),
            );
        }
        vacated.sort_by_cached_key(|(cell, _)| slab.flag_index(*cell));
        vacated.dedup_by_key(|(cell, _)| *cell);
        Self { by_body, borders, vacated }
    }

    pub fn all(&self) -> impl Iterator<Item = Change> {
        self.by_body.iter().flat_map(|(_, changes)| changes).copied()
    }

    /// Makes them, and marks the vacated cells as uncovered.
    pub fn apply<T: Stored>(&self, state: &mut State<T>) {
        let view = state.view();
        // SAFETY: this is the only thread.
        self.all().for_each(|change| unsafe { change.apply(&view) });
    }

    /// Takes those marks away again, after the refill.
    pub fn unmark<T>(&self, state: &mut State<T>) {
        for &(cell, _) in &self.vacated {
            state.flags[state.layout.slab.flag_index(cell)] &= !flag::UNCOVERED;
        }
    }
}

/// A sphere now and at the last remap, and then its shell at both.
#[inline(always)]
fn balls(body: &Body) -> [[Ball; 2]; 2] {
    let poses = [&body.now, &body.before];
    [
        poses.map(|pose| Ball::of(body, pose, pose.inside)),
        poses.map(|pose| Ball::of(body, pose, pose.shell)),
    ]
}

#[inline(always)]
fn changes<S: Simd, B: Surface + PartialEq>(
    simd: S,
    slab: &Slab,
    body: &Body,
    surfaces: [[B; 2]; 2],
) -> Vec<Change> {
    if body.now == body.before && surfaces.iter().all(|[now, before]| now == before) {
        return Vec::new();
    }
    let mut changes = Vec::with_capacity(32);
    let centre = IVec3::from(body.now.cell);
    for (unit, surfaces) in [flag::SOLID, flag::SHELL].into_iter().zip(surfaces) {
        let threshold = |pose: &Pose| if unit == flag::SOLID { pose.inside } else { pose.shell };
        // Either pose's cells lie within `radius` of `middle`, which is counted from `centre`.
        let poses = [&body.now, &body.before].map(|pose| {
            (threshold(pose) > 0).then(|| {
                let (middle, radius) = Ball::of(body, pose, threshold(pose)).ball();
                (middle + (IVec3::from(pose.cell) - centre).as_vec3(), radius)
            })
        });
        let [Some((a, a_radius)), Some((b, b_radius))] =
            [poses[0].or(poses[1]), poses[1].or(poses[0])]
        else {
            continue;
        };
        let (middle, radius) = (0.5 * (a + b), a_radius.max(b_radius) + 0.5 * a.distance(b));
        let around = |middle: f32, half: f32| {
            ((middle - half).ceil() as i32).max(-body.reach)
                ..((middle + half).floor() as i32).min(body.reach) + 1
        };
        let (rows, [now, before]) = (around(middle.y, radius), [&body.now, &body.before]);
        let (rows, lanes) = if surfaces[0].is_flat() { (0..1, 1) } else { (rows, u64::MAX) };
        for y in rows.step_by(LANES) {
            let aside =
                (y as f32 - middle.y).max(middle.y - (y + LANES as i32 - 1) as f32).max(0.0);
            let half = (radius * radius - aside * aside).max(0.0).sqrt();
            let y = centre.y + y;
            let rows_now = surfaces[0].rows(simd, y - now.cell[1]);
            let rows_before = surfaces[1].rows(simd, y - before.cell[1]);
            let planes = around(middle.z, half);
            for z in centre.z + planes.start..centre.z + planes.end {
                let now = surfaces[0].spans(&rows_now, z - now.cell[2], now.cell[0]);
                let before = surfaces[1].spans(&rows_before, z - before.cell[2], before.cell[0]);
                let moved =
                    (now[0].simd_ne(before[0]) | now[1].simd_ne(before[1])).to_bitmask() & lanes;
                if moved != 0 {
                    let spans =
                        [[now[0].into(), now[1].into()], [before[0].into(), before[1].into()]];
                    compare(slab, (y, z), moved, &spans, unit, &mut changes);
                }
            }
        }
    }
    changes
}

/// Lists the changes in the `moved` ones of eight rows from `y` on, given their starts and ends now
/// and before.
#[inline(never)]
fn compare(
    slab: &Slab,
    (y, z): (i32, i32),
    mut moved: u64,
    spans: &[[[i32; LANES]; 2]; 2],
    unit: u16,
    changes: &mut Vec<Change>,
) {
    while moved != 0 {
        let lane = moved.trailing_zeros() as usize;
        moved &= moved - 1;
        let [now, before] = spans.each_ref().map(|[starts, ends]| starts[lane]..ends[lane]);
        for (span, other, amount) in [(&now, &before, unit), (&before, &now, unit.wrapping_neg())] {
            for only in [span.start..span.end.min(other.start), span.start.max(other.end)..span.end]
            {
                for x in only {
                    let cell = slab.locate(IVec3::new(x, y + lane as i32, z));
                    changes.extend(cell.map(|cell| Change { cell, amount }));
                }
            }
        }
    }
}
