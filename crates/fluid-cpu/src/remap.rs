//! Moves the spheres' flags: only cells that a surface has crossed are touched.
#![expect(unsafe_code, reason = "tiles update their flags while others stream")]

use crate::lines::Quadric;
use crate::state::{State, View};
use crate::storage::{LANES, Stored};
use fearless_simd::{dispatch, i32x8, prelude::*};
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::{Body, Pose, Slab, flag};

/// A cell that a sphere has left, with that sphere's index.
pub type Vacated = (IVec3, usize);

#[derive(Clone, Copy)]
pub struct Change {
    pub cell: IVec3,
    /// What to add to its flags.
    amount: u16,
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
    by_body: Vec<Vec<Change>>,
    /// Each cell once, with the earliest body that held it.
    pub vacated: Vec<Vacated>,
}

impl Changes {
    pub fn new<T>(state: &State<T>) -> Self {
        let (slab, level) = (&state.layout.slab, state.level);
        let by_body: Vec<Vec<Change>> = (state.scene.bodies.par_iter().with_min_len(4))
            .map(|body| dispatch!(level, simd => changes(simd, slab, body)))
            .collect();
        let mut vacated = Vec::new();
        for (body, changes) in by_body.iter().enumerate() {
            vacated.extend(
                changes.iter().filter(|change| change.vacates()).map(|change| (change.cell, body)),
            );
        }
        vacated.sort_by_cached_key(|(cell, _)| slab.flag_index(*cell));
        vacated.dedup_by_key(|(cell, _)| *cell);
        Self { by_body, vacated }
    }

    pub fn all(&self) -> impl Iterator<Item = Change> {
        self.by_body.iter().flatten().copied()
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

#[inline(always)]
fn changes<S: Simd>(simd: S, slab: &Slab, body: &Body) -> Vec<Change> {
    if body.now == body.before {
        return Vec::new();
    }
    let mut changes = Vec::with_capacity(32);
    let centre = IVec3::from(body.now.cell);
    for unit in [flag::SOLID, flag::SHELL] {
        let threshold = |pose: &Pose| if unit == flag::SOLID { pose.inside } else { pose.shell };
        // Either pose's cells lie within `radius` of `middle`, which is counted from `centre`.
        let poses = [&body.now, &body.before].map(|pose| {
            (threshold(pose) > 0).then(|| {
                let (middle, radius) = Quadric::of(body, pose, threshold(pose)).ball();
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
                ..=((middle + half).floor() as i32).min(body.reach)
        };
        for z in around(middle.z, radius) {
            let half = (radius * radius - (z as f32 - middle.z).powi(2)).max(0.0).sqrt();
            for y in around(middle.y, half).step_by(LANES) {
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
                    for (span, other, amount) in
                        [(now, before, unit), (before, now, unit.wrapping_neg())]
                    {
                        let only =
                            (span[0]..span[1].min(other[0])).chain(span[0].max(other[1])..span[1]);
                        let cells = only
                            .filter_map(|x| slab.locate(IVec3::new(x, row.y + lane as i32, row.z)));
                        changes.extend(cells.map(|cell| Change { cell, amount }));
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
    let [start, end] =
        Quadric::of(body, pose, threshold).spans(simd, row.y - pose.cell[1], row.z - pose.cell[2]);
    let shift = end.simd_gt(start).to_vector() & pose.cell[0];
    [start + shift, end + shift]
}
