//! The links that a mirror turns, or has behind them. They interpolate as they would between a body
//! and its image.
#![expect(unsafe_code, reason = "the kernels that call these share one array between threads")]

use crate::links::formula;
use crate::memory::state::View;
use crate::memory::storage::Stored;
use glam::IVec3;
use siltflow_fluid::d3q19::{C, direction, opposite, weight};
use siltflow_fluid::{Body, CROSSING, GapSums, HaloLayout, Load, flag};

/// What CLI interpolates with on the link from an own `cell` along `q`: the value that arrives along
/// it, less the one that leaves the other way. `None` unless that comes from a fluid cell.
///
/// # Safety
/// No other thread writes the flags of the cells next to it, or those two values.
pub unsafe fn slope<T: Stored>(view: &View<T>, cell: IVec3, q: usize) -> Option<f32> {
    let (layout, slab) = (&view.layout, &view.layout.slab);
    let (behind, way) = slab.behind(cell, q)?;
    // SAFETY: the caller's promise.
    let (value, flags) = (|slot| unsafe { view.values.get(slot) }.widen(), unsafe {
        view.flags.get(slab.flag_index(behind))
    });
    let arriving = || {
        if way == q || slab.owns(behind) {
            return value(layout.leaving(behind, way));
        }
        let cut = usize::from(behind.z > 0);
        let k = CROSSING[1 - cut].iter().position(|&q| q == way).expect("it crosses the cut");
        view.inbox[cut][HaloLayout::new(slab).population(k, behind)]
    };
    (flags & flag::SOLID_MASK == 0).then(|| arriving() - value(layout.leaving(cell, opposite(q))))
}

/// The mirror at `outward` turns what leaves the fluid `cell` into a link along `q`, which ends at
/// `position` from the body's cell.
///
/// # Safety
/// As for `slope`, and no other thread touches the value that leaves.
pub unsafe fn reflect<T: Stored>(
    view: &View<T>,
    body: &Body,
    position: IVec3,
    q: usize,
    cell: IVec3,
    outward: IVec3,
) -> GapSums {
    let (way, c, k) = (direction(C[q] + 2 * outward), C[q].as_vec3(), view.k);
    // In a corner, the cell behind is beyond another face.
    let straight = view.layout.slab.locate(cell - C[way]);
    // SAFETY: the caller's promise.
    let slope = straight.and_then(|_| unsafe { slope(view, cell, way) });
    let fraction = slope.map_or(0.5, |_| view.scene.surface(body).fraction(position - C[q], C[q]));
    let arm = position.as_vec3() - body.centre() - (1.0 - fraction) * c;
    let (wall, slot) = (body.velocity_at(arm), view.layout.slot(cell, opposite(way)));
    let push = formula::drag(q, k.scale) * c.dot(wall);
    let fraction = formula::steadied(fraction, push, k);
    // SAFETY: the caller's promise.
    let (outgoing, returning) = unsafe {
        let outgoing = view.values.get(slot).widen();
        view.values.set(
            slot,
            T::narrow(formula::returning(outgoing, slope.unwrap_or(0.0), fraction, push)),
        );
        (outgoing * k.inverse_scale, view.values.get(slot).widen() * k.inverse_scale)
    };
    GapSums {
        load: Load::at(arm, formula::force(outgoing, returning, c, wall)),
        unit_reflected: Load::at(arm, 2.0 * weight(q) as f32 * c),
        mass: (returning - outgoing).into(),
        ..GapSums::default()
    }
}
