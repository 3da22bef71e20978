//! CLI bounce-back on particle surfaces, and the momentum it exchanges: Rettinger and Rüde
//! (14)–(17), on deviations from the weights.
//!
//! A link reads only values that leave fluid cells, and writes the one value that leaves its solid
//! cell towards the fluid. So links never conflict.
#![expect(unsafe_code, reason = "links of all bodies update one array from several threads")]

use crate::link_search::{self, Links};
use crate::lookahead::Lookahead;
use crate::state::{Layout, State};
use crate::storage::{LANES, Shared, Stored};
use fearless_simd::{dispatch, f32x8, i32x8, prelude::*};
use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{AXES, C, opposite, weight};
use siltflow_fluid::{Body, Load, Parity, SlabScene, flag};
use std::cell::RefCell;

thread_local! {
    static SCRATCH: RefCell<([Links; 2], Lookahead)> = RefCell::default();
}

/// The load on each of the slab's bodies.
pub fn run<T: Stored>(state: &mut State<T>) -> Vec<Load> {
    let stage = Stage {
        layout: &state.layout,
        values: Shared::new(&mut state.populations),
        flags: &state.flags[state.layout.slab.plane()..],
        scene: &state.scene,
        scale: state.coefficients.scale,
    };
    let (level, bodies) = (state.level, &state.scene.bodies);
    let mut by_axis = vec![Load::default(); bodies.len() * AXES];
    // A few spheres are shared out axis by axis, and many in runs that can look ahead.
    let run = (by_axis.len() / (8 * rayon::current_num_threads())).clamp(1, 8 * AXES);
    by_axis.par_chunks_mut(run).enumerate().for_each(|(chunk, loads)| {
        SCRATCH.with_borrow_mut(|(links, ahead)| {
            let tasks = chunk * run..chunk * run + loads.len();
            let prepare = |task: usize, ahead: &mut Lookahead| {
                if task == tasks.start || (task.is_multiple_of(AXES) && task < tasks.end) {
                    let body = &bodies[task / AXES];
                    dispatch!(level, _simd => ahead.survey(&stage.layout.slab, body, size_of::<T>(), stage.flags));
                }
                let arrays = [1, 2].map(|side| stage.array(2 * (task % AXES) + side).addr());
                ahead.aim((task < tasks.end).then_some(arrays));
            };
            prepare(tasks.start, ahead);
            for (task, load) in tasks.clone().zip(loads) {
                let (body, axis) = (&bodies[task / AXES], task % AXES);
                ahead.repeat();
                dispatch!(level, simd => link_search::find(simd, &stage.layout.slab, body, axis, links, ahead));
                ahead.fetch(usize::MAX);
                prepare(task + 1, ahead);
                for (q, links) in (2 * axis + 1..).zip(&mut *links) {
                    stage.drop_taken(body, q, links);
                    *load += dispatch!(level, simd => stage.apply(simd, body, q, links, ahead));
                }
            }
        });
    });
    let sum = |loads: &[Load]| Load {
        force: loads.iter().map(|load| load.force).sum(),
        torque: loads.iter().map(|load| load.torque).sum(),
    };
    by_axis.chunks(AXES).map(sum).collect()
}

struct Stage<'a, T> {
    layout: &'a Layout,
    values: Shared<'a, T>,
    /// By `Slab::index`.
    flags: &'a [u16],
    scene: &'a SlabScene,
    scale: f32,
}

#[inline(always)]
fn lanes<V: Copy>(list: &[V], start: usize) -> [V; LANES] {
    *list[start..].first_chunk().expect("lists are padded")
}

/// # Safety
/// Each index must be in range for `array`, and no other thread may be writing there.
#[inline(always)]
unsafe fn gather<V: Copy>(array: *const V, indices: [i32; LANES]) -> [V; LANES] {
    let [a, b, c, d, e, f, g, h] = indices;
    // SAFETY: the caller's promise.
    let at = |index: i32| unsafe { *array.add(index as u32 as usize) };
    [at(a), at(b), at(c), at(d), at(e), at(f), at(g), at(h)]
}

impl<T: Stored> Stage<'_, T> {
    /// One direction's values, up to the index that stands for no cell.
    #[inline(always)]
    fn array(&self, q: usize) -> *mut T {
        self.values.span(q * self.layout.stride, self.layout.slab.slots() + 1)
    }

    /// Blanks the links whose solid cell belongs to an earlier body.
    fn drop_taken(&self, body: &Body, q: usize, links: &mut Links) {
        let slab = &self.layout.slab;
        for link in 0..if body.partners_start < body.partners_end { links.count } else { 0 } {
            if self.flags[links.solid[link] as usize] >= 2 * flag::SOLID {
                let cell = IVec3::from(body.now.cell)
                    + IVec3::from(links.position.each_ref().map(|p| p[link]))
                    + C[q];
                let held =
                    |cell| self.scene.partners_of(body).any(|b| b.holds(&b.now, cell, slab.period));
                if slab.locate(cell).is_some_and(held) {
                    links.fluid[link] = slab.slots() as i32;
                }
            }
        }
    }

    /// Applies links that point along `q`, from the fluid into the body. It has no branch that
    /// depends on a link, so that many cache misses are under way at once.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        body: &Body,
        q: usize,
        links: &Links,
        ahead: &mut Lookahead,
    ) -> Load {
        let none = self.layout.slab.slots();
        let [forward, backward] = [self.array(q), self.array(opposite(q))];
        let flags = self.flags[..=none].as_ptr();
        let (none, pushed) =
            (i32x8::splat(simd, none as i32), self.layout.parity == Parity::Pushed);
        let (c, centre) =
            (C[q].as_vec3(), IVec3::from(body.now.offset).as_vec3() / body.scale as f32);
        let (velocity, spin) = (Vec3::from(body.velocity), Vec3::from(body.spin));
        let (drag, zero) = (-12.0 * weight(q) as f32 * self.scale, f32x8::splat(simd, 0.0));
        let (mut force, mut torque, mut unused) = ([zero; 3], [zero; 3], T::zeroed());
        for start in (0..links.count).step_by(LANES) {
            ahead.fetch(9);
            let indices = |list: &[i32]| -> i32x8<S> { lanes(list, start).simd_into(simd) };
            let (solid, fluid, behind) =
                (indices(&links.solid), indices(&links.fluid), indices(&links.behind));
            // SAFETY: `Links` holds indices up to `none`, and nothing writes flags meanwhile.
            let marks = unsafe { [gather(flags, fluid.into()), gather(flags, behind.into())] };
            let marks: [i32x8<S>; 2] =
                [marks[0].map(i32::from).simd_into(simd), marks[1].map(i32::from).simd_into(simd)];
            let live = fluid.simd_ne(none) & marks[0].simd_lt(i32::from(flag::SOLID));
            let backed = live & behind.simd_ne(none) & marks[1].simd_lt(i32::from(flag::SOLID));
            let (source, target) = if pushed {
                ((forward, solid), (backward, fluid))
            } else {
                ((backward, fluid), (forward, solid))
            };
            // SAFETY: these values leave fluid cells or, in the other lanes, are the zero at `none`.
            let (outgoing, a, b) = unsafe {
                (
                    gather(source.0, live.select(source.1, none).into()),
                    gather(backward, backed.select(behind, none).into()),
                    gather(forward, backed.select(fluid, none).into()),
                )
            };
            let outgoing = T::widen_lanes(simd, outgoing);
            let slope = (T::widen_lanes(simd, a) - T::widen_lanes(simd, b))
                * if pushed { -1.0 } else { 1.0 };
            let fraction: f32x8<S> = lanes(&links.fraction, start).simd_into(simd);
            let fraction = backed.select(fraction.max(0.0).min(1.0), zero + 0.5);
            let mut arm = [zero; 3];
            for a in 0..3 {
                arm[a] = fraction
                    .mul_add(c[a], indices(&links.position[a]).to_float::<f32x8<S>>() - centre[a]);
            }
            let turning = cross([zero + spin.x, zero + spin.y, zero + spin.z], arm);
            let wall = [turning[0] + velocity.x, turning[1] + velocity.y, turning[2] + velocity.z];
            let along = wall[0].mul_add(c.x, wall[1].mul_add(c.y, wall[2] * c.z));
            let change = along.mul_add(drag, fraction.mul_add(-2.0, 1.0) * slope)
                / fraction.mul_add(2.0, 1.0);
            let returning = T::narrow_lanes(simd, live.select(outgoing + change, zero));
            let slots: [i32; LANES] = live.select(target.1, none * -1).into();
            for lane in 0..LANES {
                let slot = std::hint::select_unpredictable(
                    slots[lane] >= 0,
                    target.0.wrapping_add(slots[lane] as usize),
                    &raw mut unused,
                );
                // SAFETY: the slot that this link alone writes, or a local variable.
                unsafe { *slot = returning[lane] };
            }
            // (c − u) g_out + (c + u) g_back, with g_back as the fluid will receive it.
            let returning = T::widen_lanes(simd, returning);
            let (sum, difference) = (returning + outgoing, returning - outgoing);
            let mut push = [zero; 3];
            for a in 0..3 {
                push[a] = sum.mul_add(c[a], difference * wall[a]);
                force[a] += push[a];
            }
            let turn = cross(arm, push);
            for a in 0..3 {
                torque[a] += turn[a];
            }
        }
        Load {
            force: total(force) / f64::from(self.scale),
            torque: total(torque) / f64::from(self.scale),
        }
    }
}

#[inline(always)]
fn cross<S: Simd>(a: [f32x8<S>; 3], b: [f32x8<S>; 3]) -> [f32x8<S>; 3] {
    [
        a[1].mul_sub(b[2], a[2] * b[1]),
        a[2].mul_sub(b[0], a[0] * b[2]),
        a[0].mul_sub(b[1], a[1] * b[0]),
    ]
}

#[inline(always)]
fn total<S: Simd>(lanes: [f32x8<S>; 3]) -> DVec3 {
    Vec3::new(lanes[0].reduce_sum(), lanes[1].reduce_sum(), lanes[2].reduce_sum()).as_dvec3()
}
