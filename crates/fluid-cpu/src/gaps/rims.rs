//! The flux of the `matched` lubrication model. What a gap's missing links fail to push enters the
//! fluid at the links around them, where the pressure for the missing links is taken too. Runs after
//! `gaps` and before `faces`.
//!
//! Between two spheres, the few cells in the core of the gap would resist by how the grid happens to
//! cut them. So the links there do not see their surface move against the gap, and what they would
//! push enters around the core as well. At an inner wall the core holds the missing links too, so
//! nothing need be known of the wall.
//!
//! The links' shares follow from the two surfaces alone, so every slab finds the same ones. Links
//! across the gap get the most: they have no fluid behind them, so no interpolation spills it.
#![expect(unsafe_code, reason = "caps update their links from several threads")]

mod lists;
mod located;

use crate::links::formula;
use crate::memory::state::{State, View, no_cell};
use crate::memory::storage::{LANES, Stored, prefetch};
use crate::shapes::{Ball, Entries, Surface, box_support, holds};
use crate::simd::vectors::{Cells, Vector, add_cross, dot, is_fluid, splat, total, unroll};
use fearless_simd::{dispatch, f32x8, i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec2, Vec3};
use lists::{Lines, Outlets, Scratch, balance, code};
use located::locate;
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite};
use siltflow_fluid::{Body, Cap, CapSums, Gauge, Grid, Load, Parity};

/// Caps that one thread takes in a row.
const RUN: usize = 32;

/// `fluxes` are those of the gaps.
pub fn run<T: Stored>(state: &mut State<T>, fluxes: &[f32]) -> Vec<CapSums> {
    let (grid, view) = (state.setup.grid, state.view());
    let caps = &view.scene.caps;
    // The two sides of a gap use the same cache lines.
    let mut turns: Vec<usize> = (0..caps.len()).filter(|&at| caps[at].gap != Cap::NO_GAP).collect();
    turns.sort_unstable_by_key(|&index| caps[index].gap);
    let mut found = vec![CapSums::default(); turns.len()];
    let runs = turns.par_chunks(RUN).zip(found.par_chunks_mut(RUN));
    runs.for_each_init(Scratch::default, |scratch, (turns, found)| {
        // A cap's values arrive from memory while the links of the next one are found.
        let mut waiting: Option<(Rim<T>, f32, &mut CapSums)> = None;
        for next in
            turns.iter().map(|&index| Rim::new(&view, index)).zip(found).map(Some).chain([None])
        {
            if let Some((rim, _)) = &next {
                dispatch!(view.level, simd => rim.find(simd, &mut scratch.lines, &scratch.outlets));
            }
            if let Some((rim, rate, sums)) = waiting.take() {
                *sums = dispatch!(view.level, simd => rim.emit(simd, &scratch.outlets, rate));
            }
            let Some((rim, sums)) = next else { break };
            dispatch!(view.level, simd => scratch.pack(simd));
            let whole = dispatch!(view.level, simd => rim.weigh(simd, &grid, &mut scratch.outlets));
            let gap = rim.cap.gap as usize;
            let flux = fluxes[gap] / if view.scene.gaps[gap].face().is_some() { 1.0 } else { 2.0 };
            waiting = (whole.x > 0.0).then_some((rim, (flux + whole.y) / whole.x, sums));
        }
    });
    let mut sums = vec![CapSums::default(); caps.len()];
    turns.into_iter().zip(found).for_each(|(index, found)| sums[index] = found);
    sums
}

struct Rim<'a, T> {
    view: &'a View<'a, T>,
    index: usize,
    cap: &'a Cap,
    body: &'a Body,
    centre: Vec3,
}

#[inline(always)]
fn cells<S: Simd>(simd: S, lanes: &[[i32; LANES]; 3]) -> Cells<S> {
    [lanes[0].simd_into(simd), lanes[1].simd_into(simd), lanes[2].simd_into(simd)]
}

#[inline(always)]
fn floats<S: Simd>([x, y, z]: Cells<S>) -> Vector<S> {
    [x.to_float(), y.to_float(), z.to_float()]
}

#[inline(always)]
fn product<S: Simd>(a: Vector<S>, b: Vector<S>) -> f32x8<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

/// Lets a closure that has a name carry an attribute.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

/// The lattice's weights of the directions `c`.
#[inline(always)]
fn weights<S: Simd>(c: Vector<S>) -> f32x8<S> {
    product(c, c).mul_add(-1.0 / 36.0, 3.0 / 36.0)
}

impl<'a, T: Stored> Rim<'a, T> {
    fn new(view: &'a View<'a, T>, index: usize) -> Self {
        let cap = &view.scene.caps[index];
        let body = &view.scene.bodies[cap.body as usize];
        Self { view, index, cap, body, centre: body.centre() }
    }

    /// Where links meet the surface, from the body's centre.
    #[inline(always)]
    fn arm<S: Simd>(&self, from: Cells<S>, fraction: f32x8<S>, c: Vector<S>) -> Vector<S> {
        let (mut arm, centre) = (floats(from), self.centre);
        for axis in 0..3 {
            arm[axis] = fraction.mul_add(c[axis], arm[axis] - centre[axis]);
        }
        arm
    }

    /// Finds the links on the cap that can emit or withhold, and meanwhile asks for the values of
    /// `others`.
    #[inline(always)]
    fn find<S: Simd>(&self, simd: S, lines: &mut Vec<Lines>, others: &[Outlets]) {
        let values = self.view.values.span(0, 1);
        let mut wanted = others.iter().flat_map(|block| block.slots.as_flattened().chunks_exact(4));
        let ask =
            |slots: &[usize]| slots.iter().for_each(|&slot| prefetch(values.wrapping_add(slot)));
        lines.clear();
        let mut visit = inlined(
            #[inline(always)]
            |found: Lines| {
                wanted.next().inspect(|slots| ask(slots));
                lines.push(found);
            },
        );
        match self.cap.bounds.corners() {
            Some(bounds) => {
                let surface = self.view.scene.surface(self.body);
                for q in 1..Q {
                    self.along(
                        simd,
                        q,
                        surface,
                        #[inline(always)]
                        |along| box_support(bounds, along),
                        &mut visit,
                    );
                }
            }
            None => {
                unroll!(q in links { self.on_sphere(simd, q, &mut visit) });
            }
        }
        wanted.for_each(ask);
    }

    /// The cosine down to which links along `q` matter. Those that lead away from the gap only
    /// withhold, in its core.
    #[inline(always)]
    fn lowest_cosine(&self, q: usize) -> f32 {
        let Cap { rim, band_outer, axis, .. } = *self.cap;
        if C[q].as_vec3().dot(axis.into()) < 0.0 { rim } else { band_outer.max(rim) }
    }

    #[inline(always)]
    fn on_sphere<S: Simd>(&self, simd: S, q: usize, visit: &mut impl FnMut(Lines)) {
        let (axis, c, cosine) = (Vec3::from(self.cap.axis), C[q].as_vec3(), self.lowest_cosine(q));
        let sine = (1.0 - cosine * cosine).sqrt();
        if cosine > 1.0 || c.dot(axis) > (sine + 0.01) * c.length() {
            return;
        }
        self.along(
            simd,
            q,
            Ball::of(self.body, &self.body.now, self.body.now.inside),
            #[inline(always)]
            |along: Vec3| {
                let (inward, square) = (along.dot(axis), along.length_squared());
                let at_rim = cosine * inward + sine * (square - inward * inward).max(0.0).sqrt();
                let within = inward > cosine * square.sqrt();
                self.centre.dot(along)
                    + self.cap.radius * if within { square.sqrt() } else { at_rim }
                    + 0.01
            },
            visit,
        );
    }

    #[inline(always)]
    fn along<S: Simd>(
        &self,
        simd: S,
        q: usize,
        surface: impl Surface,
        support: impl Fn(Vec3) -> f32,
        visit: &mut impl FnMut(Lines),
    ) {
        let (axis, outward) = (self.cap.axis, C[q].as_vec3().dot(self.cap.axis.into()));
        let lowest = self.lowest_cosine(q) * self.cap.radius + self.centre.dot(axis.into());
        surface.entries(
            simd,
            q,
            support,
            #[inline(always)]
            |Entries { hit, from: [x, y, z], fraction }| {
                let height = fraction.mul_add(outward, dot(floats([x, y, z]), axis));
                let bits = fraction.bitcast::<i32x8<S>>();
                let lists = [x.into(), y.into(), z.into(), bits.into(), [code(q); LANES]];
                visit((lists, (hit & height.simd_gt(lowest)).to_bitmask() as u8));
            },
        );
    }

    /// Which of these links are the cap's. Where caps of one body overlap, a point belongs to the
    /// one that it lies deepest in.
    #[inline(always)]
    fn is_deepest<S: Simd>(&self, simd: S, outward: Vector<S>) -> mask32x8<S> {
        let (caps, own) = (&self.view.scene.caps, dot(outward, self.cap.axis) - self.cap.rim);
        let (same_body, mut deepest) =
            (|cap: &&Cap| cap.body == self.cap.body, mask32x8::splat(simd, true));
        let depth = inlined(
            #[inline(always)]
            |cap: &Cap| dot(outward, cap.axis) * (self.cap.radius / cap.radius) - cap.rim,
        );
        for cap in caps[..self.index].iter().rev().take_while(same_body) {
            deepest &= depth(cap).simd_lt(own);
        }
        for cap in caps[self.index + 1..].iter().take_while(same_body) {
            deepest &= depth(cap).simd_le(own);
        }
        deepest
    }

    /// `SlabScene::is_taken` in lanes.
    #[inline(always)]
    fn taken<S: Simd>(&self, simd: S, cell: Cells<S>) -> mask32x8<S> {
        let (period, mut taken) = (self.view.layout.slab.period, mask32x8::splat(simd, false));
        for earlier in self.view.scene.partners_of(self.body) {
            let mut from = cell;
            for (axis, from) in from.iter_mut().enumerate() {
                let (way, period) = (*from - earlier.now.cell[axis], period[axis]);
                *from = way - ((way * 2).simd_gt(period).to_vector() & period)
                    + ((way * 2).simd_lt(-period).to_vector() & period);
            }
            taken |= holds(self.view.scene, earlier, from, IVec3::ZERO);
        }
        taken
    }

    /// Gives the links their shares and their cells. Returns Σ w share and Σ w withheld over those
    /// of all slabs.
    #[inline(always)]
    fn weigh<S: Simd>(&self, simd: S, grid: &Grid, outlets: &mut [Outlets]) -> Vec2 {
        let (&Self { view, cap, body, .. }, zero) = (self, f32x8::splat(simd, 0.0));
        let (gap, slab, mut whole) =
            (&view.scene.gaps[cap.gap as usize], &view.layout.slab, [zero; 2]);
        let (across, sense) = if gap.body == cap.body { (gap.other, 1) } else { (gap.body, -1) };
        // At a wall the body's source stays out of the core too, where it could fill a cell that is cut off.
        let sealing = 2.0 * body.source * gap.is_film as f32;
        for block in &mut *outlets {
            let (from, step) = (cells(simd, &block.from), cells(simd, &block.step));
            let c = floats(step);
            let mut outward = self.arm(from, block.fraction.simd_into(simd), c);
            let slip = add_cross(splat(simd, cap.slip), splat(simd, cap.spin), outward);
            let (mut start, mut end, mut behind) = (from, from, from);
            for axis in 0..3 {
                outward[axis] *= cap.radius.recip();
                start[axis] += body.now.cell[axis];
                (end[axis], behind[axis]) = (start[axis] + step[axis], start[axis] - step[axis]);
                behind[axis] = behind[axis].max(slab.mirrors[0][axis]).min(slab.mirrors[1][axis]);
            }
            let (fluid, solid) = (locate(simd, slab, grid, start), locate(simd, slab, grid, end));
            let mut ours = fluid.in_box & solid.in_box & self.is_deepest(simd, outward);
            // An unused lane has no direction, but any cell.
            ours &= product(c, c).simd_gt(0.0) & !self.taken(simd, end);
            if let Some(other) = view.scene.bodies.get(across as usize) {
                ours &= !holds(view.scene, other, from, sense * IVec3::from(gap.shift));
            }
            let (cosine, facing) = (dot(outward, cap.axis), dot(c, cap.axis).min(0.0));
            let core = (cosine - cap.band_outer) * (cap.band_inner - cap.band_outer).recip();
            let core = core.max(0.0).min(1.0);
            let share = facing * facing * (cosine - cap.rim).max(0.0) * (-core + 1.0);
            let withheld = core * product(c, slip).mul_add(-6.0, sealing);
            let (share, withheld) = (ours.select(share, zero), ours.select(withheld, zero));
            whole = [weights(c).mul_add(share, whole[0]), weights(c).mul_add(withheld, whole[1])];

            let (behind, none) =
                (locate(simd, slab, grid, behind), i32x8::splat(simd, no_cell(slab) as i32));
            let live = (share + withheld.abs()).simd_gt(0.0) & fluid.owned & solid.known;
            (block.share, block.withheld) = (share.into(), withheld.into());
            block.cells = [
                live.select(fluid.index, none).into(),
                (live & behind.known).select(behind.index, none).into(),
            ];
            self.address(block, live.select(solid.index, none).into());
        }
        if grid.flat {
            balance(outlets, self.centre, Vec3::Y.cross(cap.axis.into()));
        }
        Vec2::new(whole[0].reduce_sum(), whole[1].reduce_sum())
    }

    /// Finds the links' values, and asks for their flags.
    #[inline(always)]
    fn address(&self, block: &mut Outlets, solid: [i32; LANES]) {
        let View { layout, flags, .. } = self.view;
        let (flags, swapped) =
            (flags.span(layout.slab.plane(), 1), layout.parity == Parity::Pushed);
        for (lane, solid) in solid.into_iter().enumerate() {
            let (q, [fluid, behind]) =
                (block.q[lane] as usize, [block.cells[0][lane], block.cells[1][lane]]);
            let slot = |array: usize, cell: i32| array * layout.stride + cell as usize;
            block.slots[lane][usize::from(swapped)] = slot(opposite(q), fluid);
            block.slots[lane][usize::from(!swapped)] = slot(q, solid);
            prefetch(flags.wrapping_offset(fluid as isize));
            prefetch(flags.wrapping_offset(behind as isize));
        }
    }

    /// Each link adds w (`rate` share − withheld) to the value that it returns.
    #[inline(always)]
    fn emit<S: Simd>(&self, simd: S, outlets: &[Outlets], rate: f32) -> CapSums {
        let (View { layout, values, flags, k, .. }, body) = (self.view, self.body);
        let [mut force, mut torque, mut scalars] = [splat(simd, [0.0; 3]); 3];
        let (zero, half) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.5));
        for block in outlets {
            let mut marks = [[0; LANES]; 2];
            for (mark, &cell) in marks.as_flattened_mut().iter_mut().zip(block.cells.as_flattened())
            {
                // SAFETY: nothing writes flags in this stage.
                *mark = unsafe { flags.get(cell as usize + layout.slab.plane()) };
            }
            let (counted, backed) = (is_fluid(simd, &marks[0]), is_fluid(simd, &marks[1]));
            let (live, mut found) = (counted.to_bitmask() as u8, [[T::zeroed(); LANES]; 2]);
            for (lane, [out, back]) in block.slots.into_iter().enumerate() {
                let kept = usize::from(live >> lane & 1);
                // SAFETY: nothing writes slot 0 or what leaves the fluid in this stage, and a link
                // belongs to one cap of one body.
                unsafe {
                    (found[0][lane], found[1][lane]) =
                        (values.get(kept * out), values.get(kept * back))
                };
            }
            let (c, fraction) = (
                floats(cells(simd, &block.step)),
                backed.select(block.fraction.simd_into(simd), half),
            );
            let (counted, weight) = (counted.select(f32x8::splat(simd, 1.0), zero), weights(c));
            let share = counted * f32x8::simd_from(simd, block.share);
            let change =
                share * rate - counted * f32x8::simd_from(simd, block.withheld) / (fraction + 0.5);
            let plain = T::widen_lanes(simd, found[1]);
            let returning = T::narrow_lanes(simd, (weight * k.scale).mul_add(change, plain));
            let mut spare = T::zeroed();
            for (lane, [_, back]) in block.slots.into_iter().enumerate() {
                let target =
                    if live >> lane & 1 == 1 { values.span(back, 1) } else { &raw mut spare };
                // SAFETY: as above.
                unsafe { target.write(returning[lane]) };
            }
            let returning = T::widen_lanes(simd, returning);
            let (mass, arm) = (
                (returning - plain) * k.inverse_scale,
                self.arm(cells(simd, &block.from), fraction, c),
            );
            let wall = add_cross(splat(simd, body.velocity), splat(simd, body.spin), arm);
            let mut push = wall;
            for axis in 0..3 {
                push[axis] = formula::exchange(mass, mass, c[axis], wall[axis]);
                force[axis] += push[axis];
            }
            torque = add_cross(torque, arm, push);
            let kinetic =
                weight * (product(c, wall) * product(c, wall) * 9.0 - product(wall, wall) * 3.0);
            let gauge = (T::widen_lanes(simd, found[0]) + returning) * k.inverse_scale - kinetic;
            scalars = [
                share.mul_add(gauge, scalars[0]),
                share.mul_add(weight * 2.0, scalars[1]),
                scalars[2] + mass,
            ];
        }
        let scalars = total(scalars);
        CapSums {
            links: Load { force: total(force), torque: total(torque) },
            rim: Gauge { sum: scalars.x, weight: scalars.y },
            mass: scalars.z,
            ..CapSums::default()
        }
    }
}
