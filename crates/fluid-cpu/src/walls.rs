//! CLI bounce-back on the walls inside the box, whose links are cast once.
//!
//! As on a particle, a link reads what leaves fluid cells, and writes what leaves its solid cell. One
//! that leaves the box writes its own outgoing value, which no other link reads.
#![expect(unsafe_code, reason = "batches of links update one array from several threads")]

use crate::state::{State, View};
use crate::storage::{Stored, prefetch};
use glam::{IVec3, U16Vec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};
use siltflow_fluid::{Fixtures, Load, Parity, WallLink, WallSums, flag};

/// Links between asking for their values and using them.
const AHEAD: usize = 24;

/// Where a link's values are, and the flags of the cell behind it.
#[derive(Clone, Copy)]
struct Slots {
    outgoing: usize,
    returning: usize,
    near: usize,
    far: usize,
    behind: usize,
}

/// Returns the sums of each batch.
pub fn run<T: Stored>(state: &mut State<T>, links: &[WallLink]) -> Vec<WallSums> {
    let view = state.view();
    let (layout, slab) = (&view.layout, &view.layout.slab);
    // Away from the faces, a link's slots are these plus its cell's index.
    let inner: [Slots; Q] = std::array::from_fn(|q| {
        let (step, [along, against]) =
            (C[q].dot(slab.strides()) as isize, [q, opposite(q)].map(|q| q * layout.stride));
        let slots = [(against, 0), (along, step), (along, 0), (against, -step)];
        let pushed = [(along, step), (against, 0), (against, -step), (along, 0)];
        let [outgoing, returning, near, far] =
            if layout.parity == Parity::Local { slots } else { pushed }
                .map(|(array, step)| array.wrapping_add_signed(step));
        Slots { outgoing, returning, near, far, behind: slab.plane().wrapping_add_signed(-step) }
    });
    links.par_chunks(Fixtures::BATCH).map(|batch| apply(&view, &inner, batch)).collect()
}

#[inline(always)]
fn locate<T>(view: &View<T>, inner: &[Slots; Q], cell: IVec3, q: usize) -> Slots {
    let (layout, slab) = (&view.layout, &view.layout.slab);
    if (cell.cmpgt(IVec3::ZERO) & cell.cmplt(slab.size - 1)).all() {
        let Slots { outgoing, returning, near, far, behind } = inner[q];
        let at = |offset: usize| offset.wrapping_add(slab.index(cell));
        return Slots {
            outgoing: at(outgoing),
            returning: at(returning),
            near: at(near),
            far: at(far),
            behind: at(behind),
        };
    }
    let (outgoing, behind) = (layout.leaving(cell, q), slab.locate(cell - C[q]));
    Slots {
        outgoing,
        returning: slab
            .locate(cell + C[q])
            .map_or(outgoing, |solid| layout.leaving(solid, opposite(q))),
        near: layout.leaving(cell, opposite(q)),
        far: behind.map_or(outgoing, |behind| layout.leaving(behind, q)),
        // The flags end in those of a solid cell.
        behind: behind.map_or(slab.flag_count(), |behind| slab.flag_index(behind)),
    }
}

fn apply<T: Stored>(view: &View<T>, inner: &[Slots; Q], batch: &[WallLink]) -> WallSums {
    let (slab, k, values) = (&view.layout.slab, view.k, view.values);
    let ([mut force, mut torque, mut resting], mut mass) = ([Vec3::ZERO; 3], 0.0);
    let start = |link: &WallLink| (U16Vec3::from(link.cell).as_ivec3(), usize::from(link.q));
    let origin = start(&batch[0]).0;
    for (number, link) in batch.iter().enumerate().take_while(|(_, link)| link.q != 0) {
        if let Some((cell, q)) = batch.get(number + AHEAD).map(start) {
            let (Slots { outgoing, returning, near, far, .. }, first) =
                (inner[q], values.span(0, 1).wrapping_add(slab.index(cell)));
            [outgoing, returning, near, far]
                .into_iter()
                .for_each(|offset| prefetch(first.wrapping_add(offset)));
        }
        let (cell, q) = start(link);
        let (slots, drag) =
            (locate(view, inner, cell, q), 12.0 * weight(q) as f32 * k.scale * link.speed);
        // SAFETY: nothing writes flags in this stage, and links never conflict.
        let (outgoing, returning) = unsafe {
            if view.flags.get(slab.flag_index(cell)) >= flag::SOLID {
                continue;
            }
            let (fraction, slope) = match view.flags.get(slots.behind) < flag::SOLID {
                true => {
                    (link.fraction, values.get(slots.far).widen() - values.get(slots.near).widen())
                }
                false => (0.5, 0.0),
            };
            let outgoing = values.get(slots.outgoing).widen();
            let returning = T::narrow(
                outgoing + ((1.0 - 2.0 * fraction) * slope - drag) / (1.0 + 2.0 * fraction),
            );
            values.set(slots.returning, returning);
            (outgoing, returning.widen())
        };
        let c = C[q].as_vec3();
        force += (outgoing + returning) * c;
        torque += (cell - origin).as_vec3().cross((outgoing + returning) * c);
        resting += 2.0 * outgoing * c;
        mass += returning - outgoing;
    }
    let [force, torque, resting] =
        [force, torque, resting].map(|sum| (sum * k.inverse_scale).as_dvec3());
    let load = Load { force, torque: torque + origin.as_dvec3().cross(force) };
    WallSums { load, resting, mass: (mass * k.inverse_scale).into() }
}
