//! The links of bodies that may move, found anew in each step.
//!
//! A link reads only values that leave fluid cells, and writes the one value that leaves its solid
//! cell towards the fluid. So links never conflict.
#![expect(unsafe_code, reason = "links of all bodies update one array from several threads")]

use crate::links::directions::{
    BEHIND, Direction, Directions, FAR, FLUID, NEAR, OUTGOING, RETURNING, SOLID,
};
use crate::links::formula;
use crate::links::mirrors;
use crate::links::search::{Links, Window, unpack};
use crate::memory::state::{View, no_cell, spread};
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::shapes::Surface;
use crate::simd::vectors::{Cells, Vector, add_cross, dot, is_fluid, splat, total};
use bytemuck::Zeroable;
use fearless_simd::{dispatch, f32x8, i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec3};
use siltflow_fluid::{Body, BodySums, Gauge, Implicit, Load, Stresslet, flag};

/// Blocks of links between asking for their values and using them: about one wait for memory.
const LAG: usize = 10;
const RING: usize = LAG.next_power_of_two();

/// Eight links of one direction.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
struct Block {
    /// For the solid cell, the fluid cell and the one behind it: the index into a `Direction`'s arrays.
    /// Away from the faces all three are the fluid cell's `Slab::index`, and only that is given. At an edge a
    /// missing cell is `no_cell`, which is flagged as solid and holds zeros.
    cells: [[i32; LANES]; 3],
    /// The index of the `FAR` value; `no_cell` where no fluid is behind.
    far: [i32; LANES],
    /// All bits set in the lanes that count towards the load.
    counted: [i32; LANES],
    /// The fluid cell, from the body's centre.
    position: [[f32; LANES]; 3],
    /// The share of the link that lies in the fluid.
    fraction: [f32; LANES],
    /// A bit for each lane that has a link, or repeats one.
    live: u8,
    /// A bit for each lane that has a mirror behind it and fluid in that, and their `mirrors::slope`.
    mirrored: u8,
    slopes: [f32; LANES],
}

type Sums<S> = ([Vector<S>; 3], f32x8<S>);
/// The diagonal of Σ force ⊗ arm, and the sums of its opposite entries.
type Moments<S> = [Vector<S>; 2];

/// One thread's memory for this stage.
pub struct Scratch {
    links: Links,
    ring: Box<[Block; RING]>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { links: Links::default(), ring: bytemuck::zeroed_box() }
    }
}

/// The part of a body's surface whose links start in a box of the slab's own cells.
#[derive(Clone, Copy)]
pub struct Patch<'a> {
    pub body: &'a Body,
    /// The body's cell, or a periodic image of it.
    pub centre: IVec3,
    pub start: IVec3,
    pub end: IVec3,
}

pub struct Stage<'a, T> {
    view: &'a View<'a, T>,
    directions: Directions<T>,
}

impl<'a, T: Stored> Stage<'a, T> {
    pub fn new(view: &'a View<'a, T>) -> Self {
        Self { view, directions: Directions::new(view) }
    }

    /// Applies a patch's links, and returns their sums.
    ///
    /// # Safety
    /// Meanwhile no other kernel may write the flags or values of the cells within one of the
    /// patch's rows, nor read what leaves the solid ones.
    pub unsafe fn run(&self, patch: &Patch, Scratch { links, ring }: &mut Scratch) -> BodySums {
        let (Patch { body, centre, start, end }, level) = (*patch, self.view.level);
        let slab = &self.view.layout.slab;
        assert!((start.cmpge(IVec3::ZERO) & start.cmplt(end) & end.cmple(slab.size)).all());
        let window = Window {
            start: start - centre,
            size: end - start,
            flags: self.view.flags.span(slab.flag_index(start), 1),
            strides: slab.strides(),
            room: slab.size.x - start.x,
        };
        let ends = start.cmpeq(IVec3::ZERO) | end.cmpeq(slab.size);
        let edges: [bool; 3] = (ends & spread(slab).cmpeq(IVec3::ONE)).into();
        // SAFETY: the caller's promise, and the window lies in the slab.
        unsafe {
            match self.view.scene.form(body) {
                Some(form) => dispatch!(level, simd => links.find(simd, form.surfaces[0], &window)),
                None => dispatch!(level, simd => links.find(simd, *body, &window)),
            }
            if edges.contains(&true) {
                dispatch!(level, simd => Pass::<T, true>::new(self, patch, edges).run(simd, links, ring))
            } else {
                dispatch!(level, simd => Pass::<T, false>::new(self, patch, edges).run(simd, links, ring))
            }
        }
    }
}

/// What is done to each block of a patch. The unsafe steps need the promise of `Stage::run`, and a
/// block that has been through the steps before.
struct Pass<'a, T, const EDGE: bool> {
    stage: &'a Stage<'a, T>,
    body: &'a Body,
    /// The axes along which a link may cross a face or a cut. There are some if `EDGE`.
    edges: [bool; 3],
    /// Whether the patch touches a mirror.
    mirrors: bool,
    /// The patch's first cell: in the slab, as an index, and from the body's centre.
    start: IVec3,
    first: i32,
    from_centre: Vec3,
    strides: IVec3,
    radius_squared: f32,
    /// Unless the body is a sphere: its surface, and the first cell from its own.
    form: Option<(&'a Implicit, IVec3)>,
    /// The body's velocity and spin.
    motion: [[f32; 3]; 2],
    /// The body's, in stored units.
    source: f32,
}

impl<'a, T: Stored, const EDGE: bool> Pass<'a, T, EDGE> {
    #[inline(always)]
    fn new(stage: &'a Stage<'a, T>, patch: &Patch<'a>, edges: [bool; 3]) -> Self {
        let (Patch { body, centre, start, end }, slab) = (*patch, &stage.view.layout.slab);
        let offset = body.centre();
        Self {
            stage,
            body,
            edges,
            mirrors: (start.cmpeq(slab.mirrors[0]) | (end - 1).cmpeq(slab.mirrors[1])).any(),
            start,
            first: slab.index(start) as i32,
            from_centre: (start - centre).as_vec3() - offset,
            strides: slab.strides(),
            radius_squared: body.now.inside as f32 / body.scale as f32 + offset.length_squared(),
            form: stage.view.scene.form(body).map(|form| (&form.surfaces[0], start - centre)),
            motion: [body.velocity, body.spin],
            source: body.source * stage.view.k.scale,
        }
    }

    /// Each step works on another block, so that none waits for memory or for the step before.
    #[inline(always)]
    unsafe fn run<S: Simd>(self, simd: S, links: &Links, ring: &mut [Block; RING]) -> BodySums {
        let (mut blocks, mut sums) =
            (links.blocks(), ([splat(simd, [0.0; 3]); 3], f32x8::splat(simd, 0.0)));
        let (count, mut directions) = (blocks.len(), [self.stage.directions.along(0); RING]);
        let mut moments = self.stage.view.stresslets.then_some([splat(simd, [0.0; 3]); 2]);
        let overlaps =
            self.body.partners_start != self.body.partners_end || self.body.near_wall != 0;
        for lead in 0..count + LAG {
            if let Some((cells, q)) = blocks.next() {
                directions[lead % RING] = self.stage.directions.along(q);
                self.locate(simd, cells, &mut ring[lead % RING], directions[lead % RING]);
            }
            let (middle, last) = (lead.wrapping_sub(1), lead.wrapping_sub(LAG));
            // SAFETY: the caller's promise.
            unsafe {
                if middle < count {
                    self.fetch(&ring[middle % RING], directions[middle % RING], [OUTGOING, NEAR]);
                }
                if last < count {
                    let (block, direction) = (&mut ring[last % RING], directions[last % RING]);
                    if overlaps {
                        self.drop_taken(block, direction);
                    }
                    sums = self.bounce(simd, block, direction, sums, &mut moments);
                }
                if middle < count {
                    let (block, direction) = (&mut ring[middle % RING], directions[middle % RING]);
                    self.fetch(block, direction, [FAR, RETURNING]);
                    self.look_behind(simd, block, direction);
                }
            }
        }
        let scale = f64::from(self.stage.view.k.inverse_scale);
        let (sums, leak) = sums;
        let [force, torque, scalars] = [total(sums[0]), total(sums[1]), total(sums[2])];
        let mut stresslet = Stresslet::default();
        if let Some([diagonal, across]) = moments {
            stresslet.diagonal = (total(diagonal) * scale).as_vec3();
            stresslet.across = (total(across) * 0.5 * scale).as_vec3();
        }
        BodySums {
            load: Load { force: force * scale, torque: torque * scale },
            stresslet,
            gauge: Gauge { sum: scalars.x * scale, weight: scalars.y },
            mass: scalars.z * scale,
            leak: f64::from(leak.reduce_sum()) * scale,
        }
    }

    /// The indices of one of the links' cells.
    #[inline(always)]
    fn indices(block: &Block, cell: usize) -> &[i32; LANES] {
        &block.cells[if EDGE { cell.min(BEHIND) } else { FLUID }]
    }

    /// Where one of a link's values is.
    #[inline(always)]
    fn slot(&self, block: &Block, direction: &Direction<T>, value: usize, lane: usize) -> *mut T {
        let index = Self::indices(block, self.stage.directions.cells[value])[lane];
        direction.values[value].wrapping_offset(index as isize)
    }

    /// Finds the links' cells, and where they meet the surface.
    #[inline(always)]
    fn locate<S: Simd>(
        &self,
        simd: S,
        cells: [i32; LANES],
        block: &mut Block,
        direction: &Direction<T>,
    ) {
        let (at, mut counted) = unpack(simd, cells);
        let here = at[0] + at[1] * self.strides.y + at[2] * self.strides.z + self.first;
        (block.cells[FLUID], block.live) = (here.into(), u8::MAX);
        if EDGE {
            let ((solid, ends), (behind, _)) =
                (self.next(simd, at, here, direction, 1), self.next(simd, at, here, direction, -1));
            (block.cells[SOLID], block.cells[BEHIND]) = (solid.into(), behind.into());
            (block.live, counted) = (ends.to_bitmask() as u8, counted & ends);
        }
        block.counted = counted.to_vector().into();

        let mut p = splat(simd, self.from_centre.into());
        for a in 0..3 {
            p[a] += at[a].to_float::<f32x8<S>>();
            block.position[a] = p[a].into();
        }
        if let Some((surface, first)) = self.form {
            let from = [at[0] + first.x, at[1] + first.y, at[2] + first.z];
            block.fraction = surface.entry(from, Vec3::from(direction.c).as_ivec3()).into();
            return;
        }
        // The first root of |p + δ c|² = R².
        let level = p[0].mul_add(p[0], p[1].mul_add(p[1], p[2].mul_sub(p[2], self.radius_squared)));
        let middle = dot(p, direction.backwards);
        let half = middle.mul_sub(middle, level * direction.inverse_square).max(0.0).sqrt();
        block.fraction = (middle - half).into();
    }

    /// `Slab::locate` in lanes, for the cells one step along (`sense` 1) or against the links: their
    /// entries in `Block::cells`, and which of them exist.
    #[inline(always)]
    fn next<S: Simd>(
        &self,
        simd: S,
        at: Cells<S>,
        mut index: i32x8<S>,
        direction: &Direction<T>,
        sense: i32,
    ) -> (i32x8<S>, mask32x8<S>) {
        let (slab, mut known) = (&self.stage.view.layout.slab, mask32x8::splat(simd, true));
        for axis in 0..3 {
            if self.edges[axis] {
                let (low, period) = (slab.low[axis], slab.period[axis]);
                let at = at[axis] + (self.start[axis] + sense * direction.c[axis] as i32);
                let shift = (at.simd_lt(low).to_vector() & period)
                    - (at.simd_ge(low + period).to_vector() & period);
                index += shift * self.strides[axis];
                known &= (at + shift).simd_ge(low) & (at + shift).simd_lt(slab.high[axis]);
            }
        }
        let none = i32x8::splat(simd, no_cell(slab) as i32 - sense * direction.step);
        (known.select(index, none), known)
    }

    /// Asks for two of the four values: a processor drops prefetches that come all at once.
    #[inline(always)]
    fn fetch(&self, block: &Block, &direction: &Direction<T>, values: [usize; 2]) {
        for lane in 0..LANES {
            for value in values {
                prefetch(self.slot(block, &direction, value, lane));
            }
        }
    }

    /// Turns the links with no fluid behind them into plain bounce-backs, half way along.
    #[inline(always)]
    unsafe fn look_behind<S: Simd>(&self, simd: S, block: &mut Block, direction: &Direction<T>) {
        let mut flags = [0; LANES];
        for (found, &index) in flags.iter_mut().zip(Self::indices(block, BEHIND)) {
            // SAFETY: the caller's promise.
            *found = unsafe { direction.flags[BEHIND].wrapping_offset(index as isize).read() };
        }
        let backed = is_fluid(simd, &flags);
        let far = i32x8::simd_from(simd, *Self::indices(block, self.stage.directions.cells[FAR]));
        block.far = backed.select(far, i32x8::splat(simd, direction.no_far)).into();
        let fraction = f32x8::simd_from(simd, block.fraction).max(0.0).min(1.0);
        block.fraction = backed.select(fraction, f32x8::splat(simd, 0.5)).into();
        if EDGE && self.mirrors {
            // SAFETY: the caller's promise.
            unsafe { self.look_into_mirrors(block, direction, fraction.into()) };
        }
    }

    /// Gives their `fractions` back to the links that a mirror has fluid behind.
    #[inline(never)]
    unsafe fn look_into_mirrors(
        &self,
        block: &mut Block,
        direction: &Direction<T>,
        fractions: [f32; LANES],
    ) {
        let view = self.stage.view;
        let beyond = no_cell(&view.layout.slab) as i32 + direction.step;
        block.mirrored = 0;
        for lane in (0..LANES).filter(|&lane| block.cells[BEHIND][lane] == beyond) {
            let offset = Vec3::from(block.position.map(|axis| axis[lane])) - self.from_centre;
            let cell = self.start + offset.round().as_ivec3();
            // SAFETY: the caller's promise.
            if let Some(slope) = unsafe { mirrors::slope(view, cell, direction.q) } {
                (block.slopes[lane], block.fraction[lane]) = (slope, fractions[lane]);
                block.mirrored |= 1 << lane;
            }
        }
    }

    /// Drops the links whose solid cell belongs to a wall or an earlier body.
    unsafe fn drop_taken(&self, block: &mut Block, direction: &Direction<T>) {
        let (View { layout, scene, .. }, strides) = (self.stage.view, self.strides);
        for lane in 0..LANES {
            let index = Self::indices(block, SOLID)[lane];
            // SAFETY: the caller's promise.
            let flags = unsafe { direction.flags[SOLID].wrapping_offset(index as isize).read() };
            if flags & flag::SOLID_MASK >= 2 * flag::SOLID {
                let solid = index + direction.step;
                let (z, rest) = (solid / strides.z - 1, solid % strides.z);
                let cell = IVec3::new(rest % strides.y, rest / strides.y, z);
                if (self.body.near_wall != 0 && flags >= flag::WALL)
                    || scene.is_taken(self.body, cell, &layout.slab)
                {
                    block.counted[lane] = 0;
                    block.live &= !(1 << lane);
                }
            }
        }
    }

    /// Writes the values that return. Adds their exchange to the load, with g_back
    /// as the fluid will receive it. The third vector holds the gauge and the mass of `BodySums`, and the leak follows.
    #[inline(always)]
    unsafe fn bounce<S: Simd>(
        &self,
        simd: S,
        block: &Block,
        direction: &Direction<T>,
        ([mut force, torque, [gauge, weight, mass]], leak): Sums<S>,
        moments: &mut Option<Moments<S>>,
    ) -> Sums<S> {
        let mut found = [[T::zeroed(); LANES]; 3];
        let mut targets = [direction.values[RETURNING]; LANES];
        for (lane, target) in targets.iter_mut().enumerate() {
            let far = direction.values[FAR].wrapping_offset(block.far[lane] as isize);
            // SAFETY: the caller's promise.
            unsafe {
                found[OUTGOING][lane] = self.slot(block, direction, OUTGOING, lane).read();
                found[FAR][lane] = far.read();
                found[NEAR][lane] = self.slot(block, direction, NEAR, lane).read();
            }
            *target = self.slot(block, direction, RETURNING, lane);
        }
        let (fraction, mut arm) =
            (f32x8::simd_from(simd, block.fraction), splat(simd, direction.c));
        for (arm, position) in arm.iter_mut().zip(block.position) {
            *arm = fraction.mul_add(*arm, f32x8::simd_from(simd, position));
        }
        let velocity = add_cross(splat(simd, self.motion[0]), splat(simd, self.motion[1]), arm);
        let outgoing = T::widen_lanes(simd, found[OUTGOING]);
        let mut slope = T::widen_lanes(simd, found[FAR]) - T::widen_lanes(simd, found[NEAR]);
        if EDGE && self.mirrors {
            let mirrored = mask32x8::from_bitmask(simd, block.mirrored.into());
            slope = mirrored.select(f32x8::simd_from(simd, block.slopes), slope);
        }
        let drag = dot(velocity, direction.c) * direction.drag;
        let sent = outgoing + self.source * direction.weight;
        let (k, [rise, most]) = (self.stage.view.k, formula::LEAST_FRACTION);
        let fraction = match k.is_regularised() {
            true => fraction.max((drag * (rise * k.inverse_scale)).min(most)),
            false => fraction,
        };
        let returning = T::narrow_lanes(simd, formula::returning(sent, slope, fraction, drag));
        let (c, live, counted) = (direction.c, block.live, i32x8::simd_from(simd, block.counted));
        // SAFETY: the slot that this link alone writes.
        let write = |lane: usize| unsafe { targets[lane].write(returning[lane]) };
        if live == u8::MAX {
            (0..LANES).for_each(write);
        } else {
            (0..LANES).filter(|lane| live >> lane & 1 == 1).for_each(write);
        }

        let kept =
            |values: f32x8<S>| (values.bitcast::<i32x8<S>>() & counted).bitcast::<f32x8<S>>();
        let returning = T::widen_lanes(simd, returning);
        let (sum, difference) = (kept(returning + outgoing), kept(returning - outgoing));
        let mut push = velocity;
        for a in 0..3 {
            push[a] = formula::exchange(sum, difference, f32x8::splat(simd, c[a]), velocity[a]);
            force[a] += push[a];
        }
        if let Some([diagonal, across]) = moments {
            for (a, [i, j]) in [[0, 1], [0, 2], [1, 2]].into_iter().enumerate() {
                diagonal[a] = push[a].mul_add(arm[a], diagonal[a]);
                across[a] = push[i].mul_add(arm[j], push[j].mul_add(arm[i], across[a]));
            }
        }
        let weight = weight + kept(f32x8::splat(simd, direction.weight));
        let leak = leak + kept(drag).mul_add(-0.5, difference);
        ([force, add_cross(torque, arm, push), [gauge + sum, weight, mass + difference]], leak)
    }
}
