//! CLI bounce-back on particle surfaces, and the momentum it exchanges: Rettinger and Rüde
//! (14)–(17), on deviations from the weights.
//!
//! A link reads only values that leave fluid cells, and writes the one value that leaves its solid
//! cell towards the fluid. So links never conflict.
#![expect(unsafe_code, reason = "links of all bodies update one array from several threads")]

use crate::link_search::{self, Links};
use crate::state::{Layout, State, no_cell};
use crate::storage::{LANES, Shared, Stored};
use fearless_simd::{dispatch, f32x8, i32x8, prelude::*};
use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{AXES, C, opposite, weight};
use siltflow_fluid::{Body, Load, Parity, SlabScene, flag};
use std::cell::RefCell;
use std::hint::select_unpredictable;
use std::ops::Range;

thread_local! {
    static SCRATCH: RefCell<[Links; 2]> = RefCell::default();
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
    let along = |task: usize, links: &mut [Links; 2]| {
        let (body, axis, mut load) = (&bodies[task / AXES], task % AXES, Load::default());
        dispatch!(level, simd => link_search::find(simd, &stage.layout.slab, body, axis, links));
        for (q, links) in (2 * axis + 1..).zip(links) {
            stage.drop_taken(body, q, links);
            load += dispatch!(level, simd => stage.apply(simd, body, q, links));
        }
        load
    };
    let tasks = (0..bodies.len() * AXES).into_par_iter().with_max_len(4 * AXES);
    let by_axis: Vec<Load> =
        tasks.map(|task| SCRATCH.with_borrow_mut(|links| along(task, links))).collect();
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

/// Links per pass. Each pass is a short loop with no branch that depends on a link, so that many
/// cache misses are under way at once.
const BATCH: usize = 16 * LANES;

/// The populations of a batch of links. A link that does not exist has zeros.
struct Gathered<T> {
    outgoing: [T; BATCH],
    /// The two values whose difference CLI interpolates with; zeros without fluid behind the link.
    far: [T; BATCH],
    near: [T; BATCH],
    /// 0 for no link, 1 for one with no fluid behind it, and otherwise 2.
    depth: [i32; BATCH],
}

#[inline(always)]
fn lanes<V: Copy>(list: &[V], start: usize) -> [V; LANES] {
    *list[start..].first_chunk().expect("lists are padded")
}

impl<T: Stored> Stage<'_, T> {
    /// One direction's values, up to the index that stands for no cell.
    #[inline(always)]
    fn array(&self, q: usize) -> *mut T {
        self.values.span(q * self.layout.stride, no_cell(&self.layout.slab) + 1)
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
                    links.fluid[link] = no_cell(slab) as i32;
                }
            }
        }
    }

    /// Applies links that point along `q`, from the fluid into the body.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, body: &Body, q: usize, links: &Links) -> Load {
        let zeros = [T::zeroed(); BATCH];
        let mut values = Gathered { outgoing: zeros, far: zeros, near: zeros, depth: [0; BATCH] };
        let mut sums = [[f32x8::splat(simd, 0.0); 3]; 2];
        for start in (0..links.count).step_by(BATCH) {
            let batch = start..(start + BATCH).min(links.count.next_multiple_of(LANES));
            match self.layout.parity {
                Parity::Local => self.gather::<false>(q, links, batch.clone(), &mut values),
                Parity::Pushed => self.gather::<true>(q, links, batch.clone(), &mut values),
            }
            self.bounce(simd, body, q, (links, batch.clone()), &mut values, &mut sums);
            self.scatter(q, links, batch, &values);
        }
        let [force, torque] = sums;
        Load {
            force: total(force) / f64::from(self.scale),
            torque: total(torque) / f64::from(self.scale),
        }
    }

    #[inline(never)]
    fn gather<const PUSHED: bool>(
        &self,
        q: usize,
        links: &Links,
        batch: Range<usize>,
        values: &mut Gathered<T>,
    ) {
        let none = no_cell(&self.layout.slab);
        let (forward, backward, flags) =
            (self.array(q), self.array(opposite(q)), self.flags[..=none].as_ptr());
        let cells = links.solid[batch.clone()]
            .iter()
            .zip(&links.fluid[batch.clone()])
            .zip(&links.behind[batch]);
        for (link, ((&solid, &fluid), &behind)) in (0..BATCH).zip(cells) {
            let [solid, fluid, behind] =
                [solid as u32 as usize, fluid as u32 as usize, behind as u32 as usize];
            // SAFETY: `Links` holds indices up to `none`. Nothing writes flags meanwhile, and the
            // values read either leave fluid cells or are the zero at `none`.
            unsafe {
                let live = *flags.add(fluid) < flag::SOLID;
                let backed = live & (*flags.add(behind) < flag::SOLID);
                let ahead = *forward.add(select_unpredictable(backed, fluid, none));
                let back = *backward.add(select_unpredictable(backed, behind, none));
                (values.outgoing[link], values.far[link], values.near[link]) = if PUSHED {
                    (*forward.add(select_unpredictable(live, solid, none)), ahead, back)
                } else {
                    (*backward.add(select_unpredictable(live, fluid, none)), back, ahead)
                };
                values.depth[link] = i32::from(live) + i32::from(backed);
            }
        }
    }

    /// Replaces each outgoing value by the one that returns, and adds up force and torque.
    #[inline(always)]
    fn bounce<S: Simd>(
        &self,
        simd: S,
        body: &Body,
        q: usize,
        (links, batch): (&Links, Range<usize>),
        values: &mut Gathered<T>,
        [force, torque]: &mut [[f32x8<S>; 3]; 2],
    ) {
        let (c, centre) =
            (C[q].as_vec3(), IVec3::from(body.now.offset).as_vec3() / body.scale as f32);
        let (velocity, spin) = (Vec3::from(body.velocity), Vec3::from(body.spin));
        let (drag, zero) = (-12.0 * weight(q) as f32 * self.scale, f32x8::splat(simd, 0.0));
        for (at, start) in (0..BATCH).step_by(LANES).zip(batch.step_by(LANES)) {
            let depth: i32x8<S> = lanes(&values.depth, at).simd_into(simd);
            let outgoing = T::widen_lanes(simd, lanes(&values.outgoing, at));
            let slope = T::widen_lanes(simd, lanes(&values.far, at))
                - T::widen_lanes(simd, lanes(&values.near, at));
            let fraction: f32x8<S> = lanes(&links.fraction, start).simd_into(simd);
            let fraction = depth.simd_eq(2).select(fraction.max(0.0).min(1.0), zero + 0.5);
            let mut arm = [zero; 3];
            for a in 0..3 {
                let position: i32x8<S> = lanes(&links.position[a], start).simd_into(simd);
                arm[a] = fraction.mul_add(c[a], position.to_float::<f32x8<S>>() - centre[a]);
            }
            let turning = cross([zero + spin.x, zero + spin.y, zero + spin.z], arm);
            let wall = [turning[0] + velocity.x, turning[1] + velocity.y, turning[2] + velocity.z];
            let along = wall[0].mul_add(c.x, wall[1].mul_add(c.y, wall[2] * c.z));
            let change = along.mul_add(drag, fraction.mul_add(-2.0, 1.0) * slope)
                / fraction.mul_add(2.0, 1.0);
            let returning = T::narrow_lanes(simd, depth.simd_eq(0).select(zero, outgoing + change));
            values.outgoing[at..at + LANES].copy_from_slice(&returning);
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
    }

    #[inline(never)]
    fn scatter(&self, q: usize, links: &Links, batch: Range<usize>, values: &Gathered<T>) {
        let (array, cells) = match self.layout.parity {
            Parity::Local => (self.array(q), &links.solid[batch]),
            Parity::Pushed => (self.array(opposite(q)), &links.fluid[batch]),
        };
        let mut unused = T::zeroed();
        for ((&cell, &depth), &value) in cells.iter().zip(&values.depth).zip(&values.outgoing) {
            // SAFETY: the slot that this link alone writes, or a local variable.
            unsafe {
                *select_unpredictable(
                    depth > 0,
                    array.wrapping_add(cell as usize),
                    &raw mut unused,
                ) = value
            };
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
