//! Fills uncovered cells by Grad's approximation: Rettinger and Rüde (18).
//!
//! A refill reads what leaves the neighbours that were fluid all along, and writes what leaves its
//! own cell. So refills never conflict.
#![expect(unsafe_code, reason = "tiles refill their cells while others stream")]

use crate::memory::state::{State, View, moments_of, spread};
use crate::memory::storage::Stored;
use crate::remap::Vacated;
use crate::simd::vectors::unroll;
use crate::stamps::Placed;
use glam::{IVec3, Mat3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, weight};
use siltflow_fluid::{CROSSING, HaloLayout, flag};

pub fn run<T: Stored>(state: &mut State<T>, vacated: &[Vacated]) {
    let (slab, view) = (state.layout.slab, state.view());
    let refill = |&(cell, body): &Vacated| {
        // SAFETY: only refills run meanwhile, each of another cell.
        unsafe {
            if slab.owns(cell) {
                own(&view, (cell, body));
                None
            } else {
                Some((
                    cell,
                    (-1..=slab.size.z).contains(&cell.z).then(|| grad(&view, (cell, body)))??,
                ))
            }
        }
    };
    let ghosts: Vec<(IVec3, [f32; Q])> =
        vacated.par_iter().with_min_len(16).filter_map(refill).collect();
    let halo = HaloLayout::new(&slab);
    for (cell, g) in ghosts {
        // The neighbour refills this cell too, but sent its halo before that.
        let side = usize::from(cell.z > 0);
        for (k, &q) in CROSSING[1 - side].iter().enumerate() {
            state.inbox[side][halo.population(k, cell)] = g[q];
        }
    }
}

/// Refills one of the slab's own cells, unless another body holds it.
///
/// # Safety
/// As for `grad`, and no other thread may touch what leaves the cell.
pub unsafe fn own<T: Stored>(view: &View<T>, vacated: Vacated) {
    // SAFETY: the caller's promise.
    unsafe {
        let Some(g) = grad(view, vacated) else { return };
        for (slot, value) in view.layout.all_leaving(vacated.0).into_iter().zip(g) {
            view.values.set(slot, T::narrow(value));
        }
    }
}

/// Velocity and δρ of each neighbour that was fluid before this step and still is. The velocity of
/// a diagonal one is not needed, and may be left out.
///
/// # Safety
/// As for `grad`.
unsafe fn neighbours<T: Stored>(view: &View<T>, cell: IVec3) -> [Option<Vec4>; Q] {
    let (layout, slab, mut around) = (&view.layout, &view.layout.slab, [None; Q]);
    // SAFETY: the caller's promise.
    let fluid = |cell: &IVec3| unsafe { view.flags.get(slab.flag_index(*cell)) } < flag::SOLID;
    let spread = spread(slab);
    if (cell.cmpge(2 * spread) & cell.cmplt(slab.size - 2 * spread)).all() {
        // Away from the faces, a neighbour's slots are the cell's own, shifted.
        let (strides, reach) =
            (slab.strides() * spread, slab.plane() + slab.row * spread.y as usize + 1);
        let slots =
            layout.all_leaving(cell).map(|slot| view.values.span(slot - reach, 2 * reach + 1));
        for q in (1..Q).filter(|&q| fluid(&(cell + C[q] * spread))) {
            let (shift, mut g) = (reach.wrapping_add_signed(C[q].dot(strides) as isize), [0.0; Q]);
            // SAFETY: the caller's promise, and `span` checked the reach.
            unroll!(k in directions { g[k] = unsafe { slots[k].add(shift).read() }.widen() });
            around[q] = Some(if C[q].length_squared() == 1 {
                moments_of(g, view.k)
            } else {
                Vec4::W * (density_of(&g) * view.k.inverse_scale)
            });
        }
        return around;
    }
    for (found, c) in around.iter_mut().zip(C).skip(1) {
        *found = slab.locate(cell + c).filter(fluid).map(|next| {
            if slab.owns(next) {
                // SAFETY: the caller's promise.
                let read = |slot: usize| unsafe { view.values.get(slot) }.widen();
                return moments_of(layout.all_leaving(next).map(read), view.k);
            }
            let (side, depth) =
                if next.z < 0 { (0, -1 - next.z) } else { (1, next.z - slab.size.z) };
            Vec4::from_slice(
                &view.inbox[side][HaloLayout::new(slab).moments(depth as usize, next)..],
            )
        });
    }
    around
}

/// In the order of `moments_of`, so that it rounds alike.
#[inline(always)]
fn density_of(g: &[f32; Q]) -> f32 {
    g[1..].as_chunks().0.iter().fold(g[0], |sum, [forth, back]| sum + (forth + back))
}

/// `None` if another body holds the cell.
///
/// # Safety
/// Meanwhile no thread may write the flags of the cells within one of it, nor what leaves those
/// that were fluid all along.
unsafe fn grad<T: Stored>(view: &View<T>, (cell, body): Vacated) -> Option<[f32; Q]> {
    let (k, slab, bodies) = (view.k, &view.layout.slab, &view.scene.bodies);
    // SAFETY: the caller's promise.
    let around = unsafe {
        (view.flags.get(slab.flag_index(cell)) & flag::SOLID_MASK == 0)
            .then(|| neighbours(view, cell))?
    };
    let u = match bodies.get(body) {
        Some(body) => {
            body.velocity_at(body.now.towards(cell, slab.period).as_vec3() - body.centre())
        }
        None => {
            let placed = Placed::new(&view.scene.stamps, body - bodies.len(), view.fields, slab);
            placed.stamp.velocity_at(placed.stamp.arm(placed.towards(0, cell)))
        }
    };
    let count = around.iter().flatten().count().max(1);
    let density = around.iter().flatten().map(|m| m.w).sum::<f32>() / count as f32;
    let slope = |axis: usize| match (around[2 * axis + 1], around[2 * axis + 2]) {
        (Some(ahead), Some(behind)) => 0.5 * (ahead - behind).truncate(),
        (Some(ahead), None) => ahead.truncate() - u,
        (None, Some(behind)) => u - behind.truncate(),
        (None, None) => Vec3::ZERO,
    };
    let gradient = Mat3::from_cols(slope(0), slope(1), slope(2));
    let divergence = gradient.x_axis.x + gradient.y_axis.y + gradient.z_axis.z;
    // The slots hold post-collision values, so the stress has the factor τ − 1 where (18) has τ.
    Some(std::array::from_fn(|q| {
        let c = C[q].as_vec3();
        let cu = c.dot(u);
        let stress = (k.tau - 1.0) * (3.0 * c.dot(gradient * c) - divergence);
        k.scale
            * weight(q) as f32
            * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * u.dot(u) - stress + k.quartic(q, u))
    }))
}
