//! CLI bounce-back on particle surfaces, and the momentum it exchanges: Rettinger and Rüde
//! (14)–(17), on deviations from the weights.
//!
//! A link reads only values that leave fluid cells, and writes the one value that leaves its solid
//! cell towards the fluid. So links never conflict.
#![expect(unsafe_code, reason = "links of all bodies update one array from several threads")]

use crate::lines::{self, Cells, Quadric};
use crate::state::{Layout, State};
use crate::storage::{LANES, Shared, Stored, prefetch};
use fearless_simd::{dispatch, f32x8, i32x8, mask32x8, prelude::*};
use glam::{DVec3, IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{AXES, C, opposite, weight};
use siltflow_fluid::{Body, LINE_AXES, Load, Parity, Slab, SlabScene, flag};
use std::cell::RefCell;

/// The load on each of the slab's bodies.
pub fn run<T: Stored>(state: &mut State<T>) -> Vec<Load> {
    let stage = Stage {
        layout: &state.layout,
        values: Shared::new(&mut state.populations),
        flags: &state.flags,
        scene: &state.scene,
        scale: state.coefficients.scale,
    };
    let (level, bodies) = (state.level, &state.scene.bodies);
    let by_axis: Vec<Load> = (0..bodies.len() * AXES)
        .into_par_iter()
        .map(|task| {
            let (body, axis) = (&bodies[task / AXES], task % AXES);
            SCRATCH.with_borrow_mut(
                |links| dispatch!(level, simd => stage.axis(simd, body, axis, links)),
            )
        })
        .collect();
    let sum = |loads: &[Load]| Load {
        force: loads.iter().map(|load| load.force).sum(),
        torque: loads.iter().map(|load| load.torque).sum(),
    };
    by_axis.chunks(AXES).map(sum).collect()
}

thread_local! {
    static SCRATCH: RefCell<[Vec<Batch>; 2]> = const { RefCell::new([Vec::new(), Vec::new()]) };
}

/// Up to eight links of one direction. A lane with no link has its solid cell at 0.
#[derive(Clone, Copy)]
struct Batch {
    /// Indices of the solid cell, the fluid cell, and the cell behind that or −1.
    solid: [i32; LANES],
    fluid: [i32; LANES],
    behind: [i32; LANES],
    live: u8,
    /// The fluid cell, from the body's cell.
    position: [[i32; LANES]; 3],
    fraction: [f32; LANES],
}

struct Stage<'a, T> {
    layout: &'a Layout,
    values: Shared<'a, T>,
    flags: &'a [u16],
    scene: &'a SlabScene,
    scale: f32,
}

impl<T: Stored> Stage<'_, T> {
    #[inline(always)]
    fn axis<S: Simd>(
        &self,
        simd: S,
        body: &Body,
        axis: usize,
        links: &mut [Vec<Batch>; 2],
    ) -> Load {
        self.find(simd, body, axis, links);
        let mut load = self.apply(simd, body, 2 * axis + 1, &links[0]);
        load += self.apply(simd, body, 2 * axis + 2, &links[1]);
        load
    }

    /// Lists the links at both ends of the lines along `axis`, and asks for their cache lines.
    #[inline(always)]
    fn find<S: Simd>(&self, simd: S, body: &Body, axis: usize, links: &mut [Vec<Batch>; 2]) {
        links.iter_mut().for_each(Vec::clear);
        let (q, c) = (2 * axis + 1, C[2 * axis + 1]);
        let sphere = Quadric {
            scale: body.scale,
            offset: body.now.offset.into(),
            threshold: body.now.inside,
        };
        let offset = sphere.offset.as_vec3() / body.scale as f32;
        // Slightly too large, to be sure of every line.
        let radius_squared =
            body.now.inside as f32 / body.scale as f32 * 1.0001 + offset.length_squared();
        // Lanes run along x where they can, to share cache lines.
        let [wide, narrow] = LINE_AXES[axis];
        let (inner, outer) = if narrow == IVec3::X { (narrow, wide) } else { (wide, narrow) };
        // The number of the line through the centre, and the squared distance between lines.
        let measure = |unit: IVec3| {
            let across = unit.as_vec3() - c.as_vec3() * (unit.dot(c) as f32 / c.dot(c) as f32);
            (offset.dot(across) / across.length_squared(), across.length_squared())
        };
        let ((inner_middle, inner_gap), (outer_middle, outer_gap)) =
            (measure(inner), measure(outer));
        let outer_half = (radius_squared / outer_gap).sqrt();
        let locator = Locator::new(&self.layout.slab, body);
        for b in
            (outer_middle - outer_half).ceil() as i32..=(outer_middle + outer_half).floor() as i32
        {
            let left = radius_squared - outer_gap * (b as f32 - outer_middle).powi(2);
            let half = (left.max(0.0) / inner_gap).sqrt();
            let (mut a, end) =
                ((inner_middle - half).ceil() as i32, (inner_middle + half).floor() as i32);
            while a <= end {
                let start = lines::starts(simd, a * inner + b * outer, inner, c);
                let chords = sphere.chords(start, c);
                let (before, after) = (chords.first - 1, chords.last + 1);
                let entering = chords.entry - before.to_float::<f32x8<S>>();
                let leaving = after.to_float::<f32x8<S>>() - chords.exit;
                let entering =
                    locator.batch(lines::advance(start, before, c), c, chords.hit, entering);
                let leaving =
                    locator.batch(lines::advance(start, after, c), -c, chords.hit, leaving);
                self.keep(entering, q, &mut links[0]);
                self.keep(leaving, opposite(q), &mut links[1]);
                a += LANES as i32;
            }
        }
    }

    #[inline(always)]
    fn keep(&self, batch: Batch, q: usize, links: &mut Vec<Batch>) {
        if batch.live == 0 {
            return;
        }
        // Whatever the parity, a link uses the solid cell's slot q and the fluid cell's slot q̄,
        // and their neighbours one cell back.
        let (forward, backward) = (self.array(q), self.array(opposite(q)));
        for lane in 0..LANES {
            prefetch(forward.wrapping_offset(batch.solid[lane] as isize));
            prefetch(forward.wrapping_offset(batch.fluid[lane] as isize));
            prefetch(backward.wrapping_offset(batch.fluid[lane] as isize));
            prefetch(backward.wrapping_offset(batch.behind[lane] as isize));
        }
        links.push(batch);
    }

    #[inline(always)]
    fn array(&self, q: usize) -> *mut T {
        self.values.span(q * self.layout.stride, self.layout.stride)
    }

    /// Applies links that point along `q`, from the fluid into the body.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, body: &Body, q: usize, links: &[Batch]) -> Load {
        let (forward, backward) = (self.array(q), self.array(opposite(q)));
        let flags = &self.flags[self.layout.slab.plane()..];
        let pushed = self.layout.parity == Parity::Pushed;
        let c = C[q].as_vec3();
        let centre = IVec3::from(body.now.offset).as_vec3() / body.scale as f32;
        let (velocity, spin) = (Vec3::from(body.velocity), Vec3::from(body.spin));
        let drag = -12.0 * weight(q) as f32 * self.scale;
        let zero = f32x8::splat(simd, 0.0);
        let (mut force, mut torque) = ([zero; 3], [zero; 3]);
        for batch in links {
            let (mut live, mut backed) = (batch.live, 0u8);
            let (mut outgoing, mut far, mut near) =
                ([T::zeroed(); LANES], [T::zeroed(); LANES], [T::zeroed(); LANES]);
            if body.partners_start < body.partners_end {
                live &= !self.taken(body, q, batch);
            }
            for lane in 0..LANES {
                let (solid, fluid) = (batch.solid[lane] as usize, batch.fluid[lane] as usize);
                let behind = batch.behind[lane].max(0) as usize;
                if live & (1 << lane) == 0 || flags[fluid] >= flag::SOLID {
                    live &= !(1 << lane);
                    continue;
                }
                // SAFETY: `Locator` gives cells of this slab, and these values leave fluid cells.
                unsafe {
                    outgoing[lane] =
                        if pushed { *forward.add(solid) } else { *backward.add(fluid) };
                    if batch.behind[lane] >= 0 && flags[behind] < flag::SOLID {
                        backed |= 1 << lane;
                        let (a, b) = (*backward.add(behind), *forward.add(fluid));
                        (far[lane], near[lane]) = if pushed { (b, a) } else { (a, b) };
                    }
                }
            }
            let outgoing = T::widen_lanes(simd, outgoing);
            let slope = T::widen_lanes(simd, far) - T::widen_lanes(simd, near);
            let fraction: f32x8<S> = batch.fraction.simd_into(simd);
            let backed = mask32x8::from_bitmask(simd, backed.into());
            let fraction = backed.select(fraction.max(0.0).min(1.0), zero + 0.5);
            let mut arm = [zero; 3];
            for a in 0..3 {
                let position: i32x8<S> = batch.position[a].simd_into(simd);
                arm[a] = fraction.mul_add(c[a], position.to_float::<f32x8<S>>() - centre[a]);
            }
            let turning = cross([zero + spin.x, zero + spin.y, zero + spin.z], arm);
            let wall = [turning[0] + velocity.x, turning[1] + velocity.y, turning[2] + velocity.z];
            let along = wall[0].mul_add(c.x, wall[1].mul_add(c.y, wall[2] * c.z));
            let change = along.mul_add(drag, fraction.mul_add(-2.0, 1.0) * slope)
                / fraction.mul_add(2.0, 1.0);
            let returning = T::narrow_lanes(simd, outgoing + change);
            let (target, slots) =
                if pushed { (backward, &batch.fluid) } else { (forward, &batch.solid) };
            for lane in 0..LANES {
                if live & (1 << lane) != 0 {
                    // SAFETY: a cell of this slab, and the slot that this link alone writes.
                    unsafe { *target.add(slots[lane] as usize) = returning[lane] };
                }
            }
            // (c − u) g_out + (c + u) g_back, with g_back as the fluid will receive it.
            let live = mask32x8::from_bitmask(simd, live.into());
            let returning = live.select(T::widen_lanes(simd, returning), zero);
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

    /// The lanes whose solid cell belongs to an earlier body.
    #[inline(always)]
    fn taken(&self, body: &Body, q: usize, batch: &Batch) -> u8 {
        let slab = &self.layout.slab;
        let mut taken = 0;
        for lane in 0..LANES {
            if self.flags[slab.plane() + batch.solid[lane] as usize] >= 2 * flag::SOLID {
                let cell = IVec3::from(body.now.cell)
                    + IVec3::from(batch.position.map(|p| p[lane]))
                    + C[q];
                let held =
                    |cell| self.scene.partners_of(body).any(|b| b.holds(&b.now, cell, slab.period));
                taken |= u8::from(slab.locate(cell).is_some_and(held)) << lane;
            }
        }
        taken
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
    DVec3::from_array(
        lanes.map(|lanes| lanes.as_slice().iter().map(|&value| f64::from(value)).sum()),
    )
}

/// Turns cells around a body into indices.
struct Locator<'a> {
    slab: &'a Slab,
    centre: IVec3,
    strides: IVec3,
    /// No link comes near a face or a cut.
    clear: bool,
}

impl<'a> Locator<'a> {
    #[inline(always)]
    fn new(slab: &'a Slab, body: &Body) -> Self {
        let centre = IVec3::from(body.now.cell);
        let clear = ((centre - body.reach).cmpge(IVec3::ZERO)
            & (centre + body.reach).cmplt(slab.size))
        .all();
        Self { slab, centre, strides: IVec3::new(1, slab.row as i32, slab.plane() as i32), clear }
    }

    /// The links from the cells at `position` along `c`, as far as they start in this slab and
    /// end in the box.
    #[inline(always)]
    fn batch<S: Simd>(
        &self,
        position: Cells<S>,
        c: IVec3,
        hit: mask32x8<S>,
        fraction: f32x8<S>,
    ) -> Batch {
        let zero = position[0] * 0;
        let (solid, fluid, behind, live) = if self.clear {
            let fluid = self.index(position) + self.centre.dot(self.strides);
            (fluid + c.dot(self.strides), fluid, fluid - c.dot(self.strides), hit)
        } else {
            let (solid, solid_known) = self.locate(position, c);
            let (fluid, fluid_known) = self.locate(position, IVec3::ZERO);
            let (behind, behind_known) = self.locate(position, -c);
            let own = fluid[2].simd_ge(0) & fluid[2].simd_lt(self.slab.size.z);
            let behind = behind_known.select(self.index(behind), zero - 1);
            (self.index(solid), self.index(fluid), behind, hit & solid_known & fluid_known & own)
        };
        Batch {
            solid: live.select(solid, zero).into(),
            fluid: live.select(fluid, zero).into(),
            behind: live.select(behind, zero - 1).into(),
            live: live.to_bitmask() as u8,
            position: [position[0].into(), position[1].into(), position[2].into()],
            fraction: fraction.into(),
        }
    }

    /// `Slab::index` in lanes.
    #[inline(always)]
    fn index<S: Simd>(&self, cell: Cells<S>) -> i32x8<S> {
        cell[0] + cell[1] * self.strides.y + (cell[2] + 1) * self.strides.z
    }

    /// `Slab::locate` in lanes.
    #[inline(always)]
    fn locate<S: Simd>(&self, mut cell: Cells<S>, step: IVec3) -> (Cells<S>, mask32x8<S>) {
        let mut known = cell[0].simd_eq(cell[0]);
        for (a, v) in cell.iter_mut().enumerate() {
            let (low, period) = (self.slab.low[a], self.slab.period[a]);
            *v += self.centre[a] + step[a];
            *v += (v.simd_lt(low).to_vector() & period)
                - (v.simd_ge(low + period).to_vector() & period);
            known = known & v.simd_ge(low) & v.simd_lt(self.slab.high[a]);
        }
        (cell, known)
    }
}
