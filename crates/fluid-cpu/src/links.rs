//! CLI bounce-back on particle surfaces, and the momentum it exchanges: Rettinger and Rüde
//! (14)–(17), on deviations from the weights.
//!
//! A link uses only values that leave fluid cells, and writes the one value that leaves its solid
//! cell towards the fluid. So links never conflict. Where it reads a solid cell's value only to
//! discard it, another link may be writing that, so both accesses are atomic.
#![expect(unsafe_code, reason = "links of all bodies update one array from several threads")]

use crate::courses::{BEHIND, Course, Courses, FAR, FLUID, NEAR, OUTGOING, RETURNING, SOLID};
use crate::link_search::Links;
use crate::state::{View, no_cell};
use crate::storage::{LANES, Stored, Word, prefetch};
use crate::tiles::Region;
use crate::vectors::{Vector, add_cross, dot, splat, total, widen_flags};
use bytemuck::Zeroable;
use fearless_simd::{dispatch, f32x8, i32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::{Body, Load, flag};
use std::ops::Range;

/// Blocks of links per batch: as many as keep their populations in the first-level cache. Each pass
/// over a batch is a short loop, so that many cache misses are under way at once.
const BLOCKS: usize = 16;

/// One value for each link of a batch.
type Column<V> = [[V; LANES]; BLOCKS];

#[derive(Zeroable)]
#[repr(C, align(32))]
struct Batch<T> {
    /// For the solid cell, the fluid cell and the one behind it: the index into a `Course`'s arrays.
    /// Inland all three are the fluid cell's `Slab::index`, and only that is given. At an edge a
    /// missing cell is `no_cell`, which is flagged as solid.
    cells: [Column<i32>; 3],
    /// The fluid cell, from the body's centre.
    position: [Column<f32>; 3],
    /// The share of the link that lies in the fluid.
    fraction: Column<f32>,
    /// Of the fluid cell, and the one behind.
    flags: [Column<u16>; 2],
    /// By `OUTGOING` to `RETURNING`.
    values: [Column<T>; 4],
    /// All bits set where `live` has one.
    kept: Column<i32>,
    /// A bit for each lane that has a link.
    live: [u8; BLOCKS],
}

/// One thread's memory for this stage.
pub struct Scratch<T> {
    links: Box<Links>,
    batch: Box<Batch<T>>,
}

impl<T: Stored> Default for Scratch<T> {
    fn default() -> Self {
        Self { links: Box::default(), batch: bytemuck::zeroed_box() }
    }
}

/// The part of a body's surface whose links start in one tile.
pub struct Slice<'a> {
    pub body: &'a Body,
    /// The body's cell, or a periodic image of it.
    pub centre: IVec3,
    /// From `centre`.
    pub region: Region,
}

pub struct Stage<'a, T: Stored> {
    view: &'a View<'a, T>,
    courses: Courses<T::Word>,
}

impl<'a, T: Stored> Stage<'a, T> {
    pub fn new(view: &'a View<'a, T>) -> Self {
        Self { view, courses: Courses::new(view) }
    }

    /// Applies a slice's links, and returns their load.
    ///
    /// # Safety
    /// Meanwhile no other kernel may write the flags or values of the cells within one of the slice,
    /// nor read what leaves the solid ones.
    pub unsafe fn run(&self, slice: &Slice, Scratch { links, batch }: &mut Scratch<T>) -> Load {
        let (Slice { body, centre, region: [rows, planes] }, level) = (slice, self.view.level);
        dispatch!(level, simd => links.find(simd, body, &slice.region));
        let low = centre + IVec3::new(-body.reach, rows.start - 1, planes.start - 1);
        let high = centre + IVec3::new(body.reach, rows.end, planes.end);
        let edges: [bool; 3] =
            (low.cmplt(IVec3::ZERO) | high.cmpge(self.view.layout.slab.size)).into();
        // SAFETY: the caller's promise.
        unsafe {
            if edges.contains(&true) {
                dispatch!(level, simd => Pass::<T, true> { stage: self, slice, links, blocks: 0..0, edges }.run(simd, batch))
            } else {
                dispatch!(level, simd => Pass::<T, false> { stage: self, slice, links, blocks: 0..0, edges }.run(simd, batch))
            }
        }
    }
}

/// The passes over a slice, a batch at a time. The unsafe ones need the promise of `Stage::run`, and
/// a batch that has been located.
struct Pass<'a, T: Stored, const EDGE: bool> {
    stage: &'a Stage<'a, T>,
    slice: &'a Slice<'a>,
    links: &'a Links,
    /// Those of the present batch.
    blocks: Range<usize>,
    /// The axes along which a link may cross a face or a cut. There are some if `EDGE`.
    edges: [bool; 3],
}

impl<T: Stored, const EDGE: bool> Pass<'_, T, EDGE> {
    #[inline(always)]
    unsafe fn run<S: Simd>(mut self, simd: S, batch: &mut Batch<T>) -> Load {
        let (count, mut sums) = (self.links.directions.len(), [splat(simd, [0.0; 3]); 2]);
        for start in (0..count).step_by(BLOCKS) {
            self.blocks = start..count.min(start + BLOCKS);
            self.locate(simd, batch);
            // SAFETY: the caller's promise.
            unsafe {
                self.gather_flags(batch);
                self.drop_taken(batch);
                self.gather(batch);
                self.bounce(simd, batch);
                self.scatter(batch);
            }
            sums = self.add_loads(simd, batch, sums);
        }
        let scale = f64::from(self.stage.view.k.inverse_scale);
        Load { force: total(sums[0]) * scale, torque: total(sums[1]) * scale }
    }

    /// Each block's number and direction.
    #[inline(always)]
    fn blocks(&self) -> impl Iterator<Item = (usize, &Course<T::Word>)> {
        let (courses, directions) =
            (&self.stage.courses, &self.links.directions[self.blocks.clone()]);
        (0..directions.len().min(BLOCKS))
            .map(move |block| (block, courses.along(directions[block])))
    }

    /// The index of one of a link's cells.
    #[inline(always)]
    fn index(batch: &Batch<T>, cell: usize, block: usize, lane: usize) -> isize {
        batch.cells[if EDGE { cell.min(BEHIND) } else { FLUID }][block][lane] as isize
    }

    /// Where one of a link's values is.
    #[inline(always)]
    fn slot(
        &self,
        batch: &Batch<T>,
        arrays: [*mut T::Word; 4],
        value: usize,
        block: usize,
        lane: usize,
    ) -> *mut T::Word {
        arrays[value].wrapping_offset(Self::index(
            batch,
            self.stage.courses.cells[value],
            block,
            lane,
        ))
    }

    /// Finds the cells of the links that start and end in the box, and where they meet the surface.
    #[inline(always)]
    fn locate<S: Simd>(&self, simd: S, batch: &mut Batch<T>) {
        let (slab, body, links) = (&self.stage.view.layout.slab, self.slice.body, self.links);
        let (origin, strides) = (self.slice.centre + links.origin, slab.strides());
        let offset = IVec3::from(body.now.offset).as_vec3() / body.scale as f32;
        let radius_squared = body.now.inside as f32 / body.scale as f32 + offset.length_squared();
        let (from_centre, none) =
            (links.origin.as_vec3() - offset, i32x8::splat(simd, no_cell(slab) as i32));
        for (block, course) in self.blocks() {
            let (at, mut live) = links.cells(simd, self.blocks.start + block);
            let here =
                at[0] + at[1] * strides.y + at[2] * strides.z + (origin + IVec3::Z).dot(strides);
            if EDGE {
                let (mut cells, mut backed) = ([here; 3], live);
                // `Slab::locate` in lanes.
                for axis in (0..3).filter(|&axis| self.edges[axis]) {
                    let (low, period) = (slab.low[axis], slab.period[axis]);
                    for (which, index) in cells.iter_mut().enumerate() {
                        let at =
                            at[axis] + (origin[axis] + (1 - which as i32) * course.c[axis] as i32);
                        let shift = (at.simd_lt(low).to_vector() & period)
                            - (at.simd_ge(low + period).to_vector() & period);
                        *index += shift * strides[axis];
                        *(if which == BEHIND { &mut backed } else { &mut live }) &=
                            (at + shift).simd_ge(low) & (at + shift).simd_lt(slab.high[axis]);
                    }
                }
                for (which, known) in [live, live, live & backed].into_iter().enumerate() {
                    let none = none - (1 - which as i32) * course.step;
                    batch.cells[which][block] = known.select(cells[which], none).into();
                }
            } else {
                batch.cells[FLUID][block] = here.into();
            }
            batch.live[block] = live.to_bitmask() as u8;
            // The first two passes share out the prefetches, since a processor drops those that
            // come faster than its caches can serve them.
            let arrays = course.values;
            for lane in 0..LANES {
                for value in [OUTGOING, NEAR] {
                    prefetch(self.slot(batch, arrays, value, block, lane));
                }
            }

            // The first root of |p + δ c|² = R².
            let mut p = [f32x8::splat(simd, 0.0); 3];
            for a in 0..3 {
                p[a] = at[a].to_float::<f32x8<S>>() + from_centre[a];
                batch.position[a][block] = p[a].into();
            }
            let level = p[0].mul_add(p[0], p[1].mul_add(p[1], p[2].mul_sub(p[2], radius_squared)));
            let middle = dot(p, course.c) * -course.inverse_square;
            let half = middle.mul_sub(middle, level * course.inverse_square).max(0.0).sqrt();
            batch.fraction[block] = (middle - half).into();
        }
    }

    #[inline(never)]
    unsafe fn gather_flags(&self, batch: &mut Batch<T>) {
        for (block, &Course { values, flags, .. }) in self.blocks() {
            for lane in 0..LANES {
                for value in [FAR, RETURNING] {
                    prefetch(self.slot(batch, values, value, block, lane));
                }
                // SAFETY: the caller's promise.
                let read = |cell: usize| unsafe {
                    flags[cell].wrapping_offset(Self::index(batch, cell, block, lane)).read()
                };
                (batch.flags[0][block][lane], batch.flags[1][block][lane]) =
                    (read(FLUID), read(BEHIND));
            }
        }
    }

    /// Drops the links whose solid cell belongs to an earlier body.
    unsafe fn drop_taken(&self, batch: &mut Batch<T>) {
        let (View { layout, scene, .. }, body) = (self.stage.view, self.slice.body);
        if body.partners_start == body.partners_end {
            return;
        }
        let strides = layout.slab.strides();
        for (block, course) in self.blocks() {
            for lane in 0..LANES {
                let index = Self::index(batch, SOLID, block, lane);
                // SAFETY: the caller's promise.
                let flags = unsafe { course.flags[SOLID].wrapping_offset(index).read() };
                if flags & flag::SOLID_MASK >= 2 * flag::SOLID {
                    let solid = index as i32 + course.step;
                    let (z, rest) = (solid / strides.z - 1, solid % strides.z);
                    let cell = IVec3::new(rest % strides.y, rest / strides.y, z);
                    if scene.partners_of(body).any(|b| b.holds(&b.now, cell, layout.slab.period)) {
                        batch.live[block] &= !(1 << lane);
                    }
                }
            }
        }
    }

    #[inline(never)]
    unsafe fn gather(&self, batch: &mut Batch<T>) {
        for (block, &Course { values, .. }) in self.blocks() {
            for lane in 0..LANES {
                // SAFETY: the caller's promise.
                let read =
                    |value| unsafe { Word::load(self.slot(batch, values, value, block, lane)) };
                let found = [read(OUTGOING), read(FAR), read(NEAR)];
                for (column, word) in batch.values.iter_mut().zip(found) {
                    column[block][lane] = bytemuck::cast(word);
                }
            }
        }
    }

    /// Drops the links that start in a solid cell, and finds the values that return.
    #[inline(always)]
    fn bounce<S: Simd>(&self, simd: S, batch: &mut Batch<T>) {
        let (zero, bits) =
            (f32x8::splat(simd, 0.0), i32x8::simd_from(simd, [1, 2, 4, 8, 16, 32, 64, 128]));
        for (block, course) in self.blocks() {
            let live = is_fluid(simd, &batch.flags[0][block])
                & (bits & i32::from(batch.live[block])).simd_eq(bits);
            let backed = is_fluid(simd, &batch.flags[1][block]);
            batch.live[block] = live.to_bitmask() as u8;
            batch.kept[block] = live.to_vector().into();
            let fraction: f32x8<S> = batch.fraction[block].simd_into(simd);
            let fraction = backed.select(fraction.max(0.0).min(1.0), zero + 0.5);
            batch.fraction[block] = fraction.into();
            let value = |value: usize| T::widen_lanes(simd, batch.values[value][block]);
            let slope = backed.select(value(FAR) - value(NEAR), zero);
            // The surface's speed along a link is that of the body's motion at any point of it.
            let drag = dot(self.velocity(simd, position(simd, batch, block)), course.drag);
            let share = (zero + 1.0) / fraction.mul_add(2.0, 1.0);
            let returning =
                fraction.mul_add(-2.0, 1.0).mul_add(slope, drag).mul_add(share, value(OUTGOING));
            batch.values[RETURNING][block] = T::narrow_lanes(simd, returning);
        }
    }

    /// Of the body, at `arm` from its centre.
    #[inline(always)]
    fn velocity<S: Simd>(&self, simd: S, arm: Vector<S>) -> Vector<S> {
        let Body { velocity, spin, .. } = self.slice.body;
        add_cross(splat(simd, *velocity), splat(simd, *spin), arm)
    }

    #[inline(never)]
    unsafe fn scatter(&self, batch: &Batch<T>) {
        for (block, &Course { values, .. }) in self.blocks() {
            // SAFETY: the slot that this link alone writes.
            let write = |lane: usize| unsafe {
                let word = bytemuck::cast(batch.values[RETURNING][block][lane]);
                Word::store(self.slot(batch, values, RETURNING, block, lane), word)
            };
            let mut live = batch.live[block];
            if live == u8::MAX {
                (0..LANES).for_each(write);
                continue;
            }
            while live != 0 {
                write(live.trailing_zeros() as usize);
                live &= live - 1;
            }
        }
    }

    /// Sums (c − u) g_out + (c + u) g_back, with g_back as the fluid will receive it.
    #[inline(always)]
    fn add_loads<S: Simd>(
        &self,
        simd: S,
        batch: &Batch<T>,
        [mut force, mut torque]: [Vector<S>; 2],
    ) -> [Vector<S>; 2] {
        for (block, &Course { c, .. }) in self.blocks() {
            let mut arm = position(simd, batch, block);
            let fraction: f32x8<S> = batch.fraction[block].simd_into(simd);
            for a in 0..3 {
                arm[a] = fraction.mul_add(c[a], arm[a]);
            }
            let kept: i32x8<S> = batch.kept[block].simd_into(simd);
            let value = |value: usize| -> f32x8<S> {
                (T::widen_lanes(simd, batch.values[value][block]).bitcast::<i32x8<S>>() & kept)
                    .bitcast()
            };
            let (outgoing, returning) = (value(OUTGOING), value(RETURNING));
            let (sum, difference) = (returning + outgoing, returning - outgoing);
            let mut push = self.velocity(simd, arm);
            for a in 0..3 {
                push[a] = difference.mul_add(push[a], sum * c[a]);
                force[a] += push[a];
            }
            torque = add_cross(torque, arm, push);
        }
        [force, torque]
    }
}

#[inline(always)]
fn is_fluid<S: Simd>(simd: S, flags: &[u16; LANES]) -> fearless_simd::mask32x8<S> {
    (widen_flags(simd, flags) & i32::from(flag::SOLID_MASK)).simd_eq(0)
}

#[inline(always)]
fn position<S: Simd, T>(simd: S, batch: &Batch<T>, block: usize) -> Vector<S> {
    let [x, y, z] = &batch.position;
    [x[block].simd_into(simd), y[block].simd_into(simd), z[block].simd_into(simd)]
}
