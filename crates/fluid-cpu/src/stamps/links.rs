//! The links into stamps. As on any solid, they read what leaves fluid cells and write what leaves solid ones.
#![expect(unsafe_code, reason = "links update one array from several threads")]

use super::Placed;
use super::remap::Border;
use crate::links::formula;
use crate::memory::state::{State, View, spread};
use crate::memory::storage::Stored;
use crate::simd::vectors::unroll;
use fearless_simd::dispatch;
use glam::{IVec3, Vec3, Vec3A, Vec3Swizzles};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};
use siltflow_fluid::{BodySums, Field, Gauge, Grid, Load, Stresslet, flag};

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
}

impl<T: Stored> Pass<'_, T> {
    #[inline(always)]
    fn flags(&self, index: usize) -> u16 {
        // SAFETY: nothing writes flags in this stage.
        unsafe { self.view.flags.get(index) }
    }

    /// The share of a link that lies in the fluid, by two secant steps.
    #[inline(always)]
    fn fraction(&self, place: IVec3, q: usize, [from, to]: [i32; 2]) -> f32 {
        let first = from as f32 / (from as f32 - to as f32);
        let middle =
            Field::level(self.placed.words, place + (first * self.steps[q].as_vec3()).as_ivec3())
                as f32;
        let (end, level) = if middle < 0.0 { (0.0, from as f32) } else { (1.0, to as f32) };
        first + (end - first) * middle / (middle - level)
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

    /// Away from the faces, a cell is `INNER`.
    #[inline(always)]
    fn apply<const INNER: bool>(&self, Border { cell, p, level }: Border, sums: &mut Sums) {
        let (View { layout, k, values, .. }, Placed { stamp, words, slab, .. }) =
            (self.view, self.placed);
        let (place, spread, arm) =
            (stamp.poses[0].place(p), spread(slab), Vec3A::from(stamp.arm(p)));
        let next =
            |q: usize| if INNER { Some(cell + C[q] * spread) } else { slab.locate(cell + C[q]) };
        let leaving = |from: IVec3, to: IVec3, q: usize| match layout.parity {
            siltflow_fluid::Parity::Pushed => layout.slot(to, q),
            siltflow_fluid::Parity::Local => layout.slot(from, opposite(q)),
        };
        let mut solids = 0u32;
        unroll!(q in links {
            solids |= u32::from(next(q).is_some_and(|end| self.flags(slab.flag_index(end)) >= flag::SOLID)) << q;
        });
        while solids != 0 {
            let q = solids.trailing_zeros() as usize % 32;
            solids &= solids - 1;
            let Some(end) = next(q) else { continue };
            let is_straight =
                stamp.cut == [0; 3] || self.placed.towards(0, end) == p + C[q] * spread;
            let inside = if is_straight {
                Field::level(words, place + self.steps[q])
            } else {
                self.placed.level(0, end)
            };
            if inside >= 0 || !self.placed.owns(end, self.flags(slab.flag_index(end))) {
                continue;
            }
            let behind = next(opposite(q))
                .filter(|&behind| self.flags(slab.flag_index(behind)) < flag::SOLID);
            // SAFETY: these leave fluid cells, which no link writes.
            let read = |slot: usize| unsafe { values.get(slot) }.widen();
            let (outgoing, c, w) = (read(leaving(cell, end, q)), C[q].as_vec3a(), weight(q) as f32);
            let (mut fraction, mut slope, mut drained) = (0.5, 0.0, 0.0);
            if let Some(behind) = behind {
                slope = read(leaving(behind, cell, q)) - read(leaving(cell, behind, opposite(q)));
                fraction = if is_straight { self.fraction(place, q, [level, inside]) } else { 0.5 };
            } else {
                let density = 3.0 * read(layout.slot(cell, 0));
                drained =
                    w * (density - density.clamp(-MOST_DENSITY * k.scale, MOST_DENSITY * k.scale));
            }
            let arm = arm + fraction * c;
            let wall = Vec3A::from(stamp.velocity) + Vec3A::from(stamp.spin).cross(arm);
            let drag = formula::drag(q, k.scale) * c.dot(wall);
            let more = if stamp.is_wall != 0 && q < 7 { 0.5 * self.cut_off(cell, q) } else { 0.0 };
            let stored = T::narrow(
                formula::returning(outgoing, slope, fraction, drag) + 0.5 * more * drag - drained,
            );
            // SAFETY: the slot that this link alone writes.
            unsafe { values.set(leaving(end, cell, opposite(q)), stored) };
            let (sum, difference) = (stored.widen() + outgoing, stored.widen() - outgoing);
            let force =
                Vec3A::from(formula::force(outgoing, stored.widen(), c.into(), wall.into()))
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
    }

    #[inline(always)]
    fn run(&self, border: &[Border]) -> BodySums {
        let (slab, mut sums) = (self.placed.slab, Sums::default());
        let margin = spread(slab);
        for &cell in
            border.iter().filter(|each| self.flags(slab.flag_index(each.cell)) < flag::SOLID)
        {
            match (cell.cell.cmpge(margin) & cell.cell.cmplt(slab.size - margin)).all() {
                true => self.apply::<true>(cell, &mut sums),
                false => self.apply::<false>(cell, &mut sums),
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
    let of_plane = |(index, border): &(usize, Vec<Border>)| {
        let placed = Placed::within(&view, *index);
        let pose = &placed.stamp.poses[0];
        let pass = Pass {
            view: &view,
            grid: &grid,
            placed,
            steps: C.map(|c| pose.place(c) - pose.place(IVec3::ZERO)),
        };
        dispatch!(view.level, _simd => pass.run(border))
    };
    let parts: Vec<BodySums> = borders.par_iter().with_min_len(4).map(of_plane).collect();
    let mut sums = vec![BodySums::default(); view.scene.stamps.owners.len()];
    borders.iter().zip(parts).for_each(|((index, _), part)| sums[*index] += part);
    sums
}
