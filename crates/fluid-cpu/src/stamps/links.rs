//! The links into stamps. As on any solid, they read what leaves fluid cells and write what leaves solid ones.
#![expect(unsafe_code, reason = "links update one array from several threads")]

use super::Placed;
use super::levels::levels;
use super::remap::Border;
use crate::links::formula;
use crate::memory::state::{State, View, spread};
use crate::memory::storage::{Stored, prefetch};
use crate::simd::vectors::unroll;
use fearless_simd::{dispatch, f32x8, i32x8, prelude::*};
use glam::{IVec3, Vec3, Vec3A, Vec3Swizzles};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};
use siltflow_fluid::{BodySums, Gauge, Grid, Load, Stresslet, flag};

/// The δρ beyond which a pocket lets fluid go.
const MOST_DENSITY: f32 = 0.1;

/// Sums in stored units: force, torque, the moments of a `Stresslet`, and the gauge, its weight, the mass and the leak.
#[derive(Default)]
struct Sums([Vec3A; 4], [f32; 4]);

struct Pass<'a, T> {
    view: &'a View<'a, T>,
    grid: &'a Grid,
    placed: Placed<'a>,
    /// What a step along each direction adds to a place in the field.
    steps: [IVec3; Q],
    /// And to the index of a cell that is away from the faces.
    offsets: [isize; Q],
}

/// Links are listed, measured and applied in batches. So the waits for their values and their levels overlap.
const BATCH: usize = 128;

#[derive(Clone, Copy, Default)]
struct Link {
    /// Its cell's place among the borders, and its direction.
    border: u32,
    q: u8,
    /// Whether it has fluid behind it, and whether it does not cross the end of a period.
    is_backed: bool,
    is_straight: bool,
    /// Of what goes out, returns, arrives from behind, and leaves the other way.
    slots: [usize; 4],
}

/// With room for one more cell's, and for a last block.
struct Batch {
    count: usize,
    links: [Link; BATCH + 32],
    /// A link's start in the field, its step there, and the level at its start.
    columns: [[i32; BATCH + 32]; 7],
}

impl<T: Stored> Pass<'_, T> {
    #[inline(always)]
    fn flags(&self, index: usize) -> u16 {
        // SAFETY: nothing writes flags in this stage.
        unsafe { self.view.flags.get(index) }
    }

    /// For eight links: the share that lies in the fluid, by two secant steps; or −1 for one that ends outside the stamp.
    #[inline(always)]
    fn fractions<S: Simd>(&self, simd: S, batch: &Batch, first: usize) -> [f32; 8] {
        let mut columns = [i32x8::splat(simd, 0); 7];
        for (lanes, column) in columns.iter_mut().zip(&batch.columns) {
            *lanes = i32x8::from_slice(simd, &column[first..first + 8]);
        }
        let ([x, y, z, dx, dy, dz, from], words) = (columns, self.placed.words);
        let to = levels(simd, words, [x + dx, y + dy, z + dz]);
        let (from, to): (f32x8<S>, f32x8<S>) = (from.to_float(), to.to_float());
        let (zero, one) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 1.0));
        let (ends_inside, mut place) = (to.simd_lt(0.0), [x, y, z]);
        let first = ends_inside.select(from / (from - to), zero);
        for (at, step) in place.iter_mut().zip([dx, dy, dz]) {
            *at += (first * step.to_float::<f32x8<S>>()).to_int::<i32x8<S>>();
        }
        let middle: f32x8<S> = levels(simd, words, place).to_float();
        let is_past = middle.simd_lt(0.0);
        let (end, level) = (is_past.select(zero, one), is_past.select(from, to));
        ends_inside.select(first + (end - first) * middle / (middle - level), -one).into()
    }

    /// A wall's straight link also stands for the diagonal ones into its cell that a resting solid has cut off.
    /// Otherwise a piston would push too little along its rim.
    fn cut_off(&self, cell: IVec3, q: usize) -> f32 {
        let slab = &self.view.layout.slab;
        let is_resting = |side: usize| match slab.locate(cell + C[side]) {
            Some(next) => self.flags(slab.flag_index(next)) >= flag::WALL,
            None => self.grid.faces[(side - 1) ^ 1] != siltflow_fluid::Face::FreeSlip,
        };
        (1..7).filter(|&side| C[side].dot(C[q]) == 0 && is_resting(side)).count() as f32
    }

    /// Adds the links from a cell that may end in the stamp. Away from the faces, a cell is `INNER`.
    #[inline(always)]
    fn list<const INNER: bool>(
        &self,
        border: u32,
        Border { cell, p, level }: Border,
        batch: &mut Batch,
    ) {
        let (View { layout, values, .. }, Placed { stamp, slab, .. }) = (self.view, self.placed);
        let (place, here, plane) = (stamp.poses[0].place(p), slab.index(cell), slab.plane());
        let next = |q: usize| match INNER {
            true => Some(here.wrapping_add_signed(self.offsets[q])),
            false => slab.locate(cell + C[q]).map(|next| slab.flag_index(next).wrapping_sub(plane)),
        };
        let flags = |index: usize| self.flags(index.wrapping_add(plane));
        let leaving = |from: usize, to: usize, q: usize| match layout.parity {
            siltflow_fluid::Parity::Pushed => q * layout.stride + to,
            siltflow_fluid::Parity::Local => opposite(q) * layout.stride + from,
        };
        let mut solids = 0u32;
        unroll!(q in links {
            solids |= u32::from(next(q).is_some_and(|end| flags(end) >= flag::SOLID)) << q;
        });
        let mut rest = solids;
        while rest != 0 {
            let q = rest.trailing_zeros() as usize % 32;
            rest &= rest - 1;
            let (Some(end), mut is_straight) = (next(q), true) else { continue };
            if stamp.cut != [0; 3] || flags(end) >= 2 * flag::SOLID {
                let at = slab.locate(cell + C[q]).expect("it has flags");
                is_straight =
                    stamp.cut == [0; 3] || self.placed.towards(0, at) == p + C[q] * spread(slab);
                if !self.placed.owns(at, flags(end))
                    || (!is_straight && self.placed.level(0, at) >= 0)
                {
                    continue;
                }
            }
            let back = opposite(q);
            let (behind, is_backed) =
                next(back).map_or((here, false), |behind| (behind, solids >> back & 1 == 0));
            let slots = [
                leaving(here, end, q),
                leaving(end, here, back),
                leaving(behind, here, q),
                leaving(here, behind, back),
            ];
            slots.iter().for_each(|&slot| prefetch(values.span(slot, 1)));
            batch.links[batch.count] = Link { border, q: q as u8, is_backed, is_straight, slots };
            let numbers = [
                place.x,
                place.y,
                place.z,
                self.steps[q].x,
                self.steps[q].y,
                self.steps[q].z,
                level,
            ];
            batch
                .columns
                .iter_mut()
                .zip(numbers)
                .for_each(|(column, number)| column[batch.count] = number);
            batch.count += 1;
        }
    }

    #[inline(always)]
    fn apply(
        &self,
        link: &Link,
        Border { cell, p, .. }: Border,
        mut fraction: f32,
        sums: &mut Sums,
    ) {
        let (View { layout, k, values, .. }, stamp, q) =
            (self.view, self.placed.stamp, usize::from(link.q));
        // SAFETY: these leave fluid cells, which no link writes.
        let read = |slot: usize| unsafe { values.get(slot) }.widen();
        let (outgoing, c, w) = (read(link.slots[0]), C[q].as_vec3a(), weight(q) as f32);
        let (arm, mut slope, mut drained) = (Vec3A::from(stamp.arm(p)), 0.0, 0.0);
        if !(link.is_backed && link.is_straight) {
            fraction = 0.5;
        }
        if link.is_backed {
            slope = read(link.slots[2]) - read(link.slots[3]);
        } else {
            let density = 3.0 * read(layout.slot(cell, 0));
            drained =
                w * (density - density.clamp(-MOST_DENSITY * k.scale, MOST_DENSITY * k.scale));
        }
        let arm = arm + fraction * c;
        let wall = Vec3A::from(stamp.velocity) + Vec3A::from(stamp.spin).cross(arm);
        let drag = formula::drag(q, k.scale) * c.dot(wall);
        let fraction = formula::steadied(fraction, drag, k);
        let more = if stamp.is_wall != 0 && q < 7 { 0.5 * self.cut_off(cell, q) } else { 0.0 };
        let stored = T::narrow(
            formula::returning(outgoing, slope, fraction, drag) + 0.5 * more * drag - drained,
        );
        // SAFETY: the slot that this link alone writes.
        unsafe { values.set(link.slots[1], stored) };
        let (sum, difference) = (stored.widen() + outgoing, stored.widen() - outgoing);
        let force = Vec3A::from(formula::force(outgoing, stored.widen(), c.into(), wall.into()))
            + more * sum * c;
        sums.0[0] += force;
        sums.0[1] += arm.cross(force);
        if self.view.stresslets {
            sums.0[2] += force * arm;
            sums.0[3] += force.xxy() * arm.yzz() + force.yzz() * arm.xxy();
        }
        let terms = [sum, 2.0 * w, difference, difference - 0.5 * (1.0 + more) * drag];
        sums.1.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, border: &[Border]) -> BodySums {
        let (slab, mut sums) = (self.placed.slab, Sums::default());
        let (margin, mut next) = (spread(slab), 0);
        let mut batch = Batch { count: 0, links: [Link::default(); _], columns: [[0; _]; 7] };
        while next < border.len() {
            batch.count = 0;
            while next < border.len() && batch.count < BATCH {
                let own = border[next];
                if self.flags(slab.flag_index(own.cell)) < flag::SOLID {
                    match (own.cell.cmpge(margin) & own.cell.cmplt(slab.size - margin)).all() {
                        true => self.list::<true>(next as u32, own, &mut batch),
                        false => self.list::<false>(next as u32, own, &mut batch),
                    }
                }
                next += 1;
            }
            for (block, links) in batch.links[..batch.count].chunks(8).enumerate() {
                for (link, fraction) in links.iter().zip(self.fractions(simd, &batch, 8 * block)) {
                    if fraction > -0.5 || !link.is_straight {
                        self.apply(link, border[link.border as usize], fraction, &mut sums);
                    }
                }
            }
        }
        let scale = self.view.k.inverse_scale;
        let ([force, torque, diagonal, across], [sum, _, mass, leak]) =
            (sums.0.map(|sum| Vec3::from(sum * scale)), sums.1.map(|sum| f64::from(sum * scale)));
        BodySums {
            load: Load { force: force.into(), torque: torque.into() },
            stresslet: Stresslet { diagonal, across: 0.5 * across },
            gauge: Gauge { sum, weight: sums.1[1].into() },
            mass,
            leak,
        }
    }
}

/// `borders` are those of the last remap, each with its stamp. Returns the sums of each stamp.
pub fn run<T: Stored>(state: &mut State<T>, borders: &[(usize, Vec<Border>)]) -> Vec<BodySums> {
    let (grid, view) = (state.setup.grid, state.view());
    let slab = &view.layout.slab;
    let offsets = C.map(|c| {
        slab.index(IVec3::ONE + c * spread(slab)) as isize - slab.index(IVec3::ONE) as isize
    });
    let of_plane = |(index, border): &(usize, Vec<Border>)| {
        let placed = Placed::within(&view, *index);
        let pose = &placed.stamp.poses[0];
        let pass = Pass {
            view: &view,
            grid: &grid,
            placed,
            steps: C.map(|c| pose.place(c) - pose.place(IVec3::ZERO)),
            offsets,
        };
        dispatch!(view.level, simd => pass.run(simd, border))
    };
    let parts: Vec<BodySums> = borders.par_iter().with_min_len(4).map(of_plane).collect();
    let mut sums = vec![BodySums::default(); view.scene.stamps.owners.len()];
    borders.iter().zip(parts).for_each(|((index, _), part)| sums[*index] += part);
    sums
}
