//! Fills uncovered cells by Grad's approximation: Rettinger and Rüde (18).

use crate::remap::Uncovered;
use crate::state::{State, moments_of};
use crate::storage::{Stored, prefetch};
use glam::{IVec3, Mat3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, weight};
use siltflow_fluid::{Body, CROSSING, HaloLayout, flag};

pub fn run<T: Stored>(state: &mut State<T>, uncovered: &[Uncovered]) {
    let slab = state.layout.slab;
    let filled: Vec<(IVec3, [f32; Q])> = (uncovered.par_iter().with_min_len(16))
        .filter(|(cell, _)| state.is_fluid(*cell) && (-1..=slab.size.z).contains(&cell.z))
        .map(|&(cell, body)| (cell, grad(state, cell, &state.scene.bodies[body])))
        .collect();
    let halo = HaloLayout::new(&slab);
    for (cell, g) in filled {
        if slab.owns(cell) {
            for (slot, value) in state.layout.all_leaving(cell).into_iter().zip(g) {
                state.populations[slot] = T::narrow(value);
            }
        } else {
            // The neighbour refills this cell too, but sent its halo before that.
            let side = usize::from(cell.z > 0);
            for (k, &q) in CROSSING[1 - side].iter().enumerate() {
                state.inbox[side][halo.population(k, cell)] = g[q];
            }
        }
    }
    for &(cell, _) in uncovered {
        state.flags[slab.flag_index(cell)] &= !flag::UNCOVERED;
    }
}

/// Velocity and δρ of a cell that was fluid before this step and still is.
fn neighbour<T: Stored>(state: &State<T>, cell: IVec3) -> Option<Vec4> {
    let slab = &state.layout.slab;
    let cell = slab.locate(cell).filter(|&cell| state.flag(cell) < flag::SOLID)?;
    if slab.owns(cell) {
        return Some(state.moments(cell));
    }
    let (side, depth) = if cell.z < 0 { (0, -1 - cell.z) } else { (1, cell.z - slab.size.z) };
    Some(Vec4::from_slice(
        &state.inbox[side][HaloLayout::new(slab).moments(depth as usize, cell)..],
    ))
}

/// `neighbour` for each direction.
fn neighbours<T: Stored>(state: &State<T>, cell: IVec3) -> [Option<Vec4>; Q] {
    let (layout, values) = (&state.layout, &*state.populations);
    if !(cell.cmpge(IVec3::splat(2)) & cell.cmplt(layout.slab.size - 2)).all() {
        return C.map(|c| neighbour(state, cell + c));
    }
    // Away from the faces, a neighbour's slots are the cell's own, shifted.
    let (slots, here) = (layout.all_leaving(cell), layout.slab.index(cell));
    let shifts = C.map(|c| {
        (state.flag(cell + c) < flag::SOLID).then(|| layout.slab.index(cell + c).wrapping_sub(here))
    });
    for shift in shifts.into_iter().flatten() {
        slots
            .iter()
            .for_each(|slot| prefetch(values.as_ptr().wrapping_add(slot.wrapping_add(shift))));
    }
    let mut around = [None; Q];
    for (moments, shift) in
        around.iter_mut().zip(shifts).filter_map(|(moments, shift)| Some((moments, shift?)))
    {
        let mut g = [0.0; Q];
        for (value, slot) in g.iter_mut().zip(&slots) {
            *value = values[slot.wrapping_add(shift)].widen();
        }
        *moments = Some(moments_of(g, &state.coefficients));
    }
    around
}

fn grad<T: Stored>(state: &State<T>, cell: IVec3, body: &Body) -> [f32; Q] {
    let (k, period) = (&state.coefficients, state.layout.slab.period);
    let centre = IVec3::from(body.now.offset).as_vec3() / body.scale as f32;
    let arm = body.now.towards(cell, period).as_vec3() - centre;
    let u = Vec3::from(body.velocity) + Vec3::from(body.spin).cross(arm);
    let around = neighbours(state, cell);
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
    std::array::from_fn(|q| {
        let c = C[q].as_vec3();
        let cu = c.dot(u);
        let stress = k.tau * (3.0 * c.dot(gradient * c) - divergence);
        k.scale * weight(q) as f32 * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * u.dot(u) - stress)
    })
}
