//! Sums over the links that a narrow gap leaves without a fluid cell; see `GapSums`. Runs after
//! `links` and before `faces`.
//!
//! A missing link is counted by the slab that has its solid cell.
#![expect(unsafe_code, reason = "gaps at a mirror update their links from several threads")]

use crate::lines::Quadric;
use crate::state::{State, View};
use crate::storage::Stored;
use crate::vectors::{total, unroll};
use fearless_simd::{dispatch, f32x8, prelude::*};
use glam::{IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, direction, opposite, weight};
use siltflow_fluid::{Body, CapTask, Face, Gap, GapSums, Grid, Load, flag};

/// Also returns the volume per step that each gap's missing links fail to push into the fluid. That
/// is for the whole gap, whichever slabs it lies in.
pub fn run<T: Stored>(state: &mut State<T>) -> (Vec<GapSums>, Vec<f32>) {
    let (grid, view) = (state.setup.grid, state.view());
    let sums = |gap: &Gap| match gap.face() {
        Some(face) => at_face(&view, &grid, &view.scene.bodies[gap.body as usize], face),
        None => dispatch!(view.level, simd => between_bodies(simd, &view, &grid, gap)),
    };
    view.scene.gaps.par_iter().with_min_len(16).map(sums).unzip()
}

/// A ball around all that two balls have in common.
#[inline(always)]
fn lens((first, a): (Vec3, f32), (second, b): (Vec3, f32)) -> Option<(Vec3, f32)> {
    let (between, square) = (second - first, first.distance_squared(second));
    if square >= (a + b) * (a + b) {
        return None;
    }
    // The two surfaces meet in a plane at this share of the way.
    let share = 0.5 + 0.5 * (a - b) * (a + b) / square.max(1e-6);
    let share = share.clamp(0.0, 1.0);
    let radius = (a * a - share * share * square).max(0.0).sqrt();
    Some((first + share * between, if share < 1.0 { radius } else { b } + 0.01))
}

/// What a link along `q` exerts on a surface that moves with a uniform flow at δρ = 0.
#[inline(always)]
fn carried(q: usize, u: Vec3) -> Vec3 {
    let (c, along) = (C[q].as_vec3(), C[q].as_vec3().dot(u));
    weight(q) as f32 * ((9.0 * along * along - 3.0 * u.dot(u)) * c - 6.0 * along * u)
}

/// Some links of one direction: the sum of the cells that they start in, and their number.
type Tally = Vec4;

#[inline(always)]
fn between_bodies<S: Simd, T>(simd: S, view: &View<T>, grid: &Grid, gap: &Gap) -> (GapSums, f32) {
    let (scene, slab, shift) = (view.scene, &view.layout.slab, IVec3::from(gap.shift));
    let [body, other] = [gap.body, gap.other].map(|index| &scene.bodies[index as usize]);
    let [own, far] = [body, other].map(|body| Quadric::of(body, &body.now, body.now.inside));
    let ((centre, radius), (offset, far_radius)) = (own.ball(), far.ball());
    let (far_ball, cell) = ((shift.as_vec3() + offset, far_radius), IVec3::from(body.now.cell));
    let is_of =
        |body: &Body, at: IVec3| slab.is_in_box(at, grid) && !scene.is_taken(body, at, slab);
    let Some(whole) = lens((centre, radius + 1.42), far_ball) else { return Default::default() };
    let plain = is_plain(view, [body, other], (cell.as_vec3() + whole.0, whole.1 + 1.42));
    let (mut sums, mut flux, zero) = (GapSums::default(), 0.0, f32x8::splat(simd, 0.0));
    // Unrolled, so that each direction's arithmetic is folded.
    unroll!(q in links { 'direction: {
        let (step, c, weight) = (C[q], C[q].as_vec3(), weight(q) as f32);
        let Some(ball) = lens((centre - c, radius), far_ball) else { break 'direction };
        let (mut count, mut cells, mut all, mut counted) = (0, [zero; 3], Tally::ZERO, Tally::ZERO);
        own.entries(
            simd,
            q,
            ball,
            #[inline(always)]
            |mut links| {
                links.hit &= far.holds(links.from, shift, other.reach);
                if plain {
                    count += links.hit.to_bitmask().count_ones();
                    for (sum, from) in cells.iter_mut().zip(links.from) {
                        *sum += (from & links.hit.to_vector()).to_float::<f32x8<S>>();
                    }
                    return;
                }
                for (from, _) in links.each() {
                    let end = cell + from + step;
                    if is_of(body, end) && is_of(other, cell + from) {
                        all += from.as_vec3().extend(1.0);
                        if slab.locate(end).is_some_and(|end| slab.owns(end)) {
                            counted += from.as_vec3().extend(1.0);
                        }
                    }
                }
            },
        );
        if count > 0 {
            all = total(cells).as_vec3().extend(count as f32);
            counted = all;
        }
        if counted.w > 0.0 {
            let arm = counted.truncate() / counted.w + 0.5 * c - centre;
            sums.unit_pressure += Load::at(arm, 2.0 * counted.w * weight * c);
            sums.load += Load::at(arm, counted.w * carried(q, gap.velocity.into()));
        }
        if all.w > 0.0 && scene.cap_task == CapTask::Emit {
            let at = all.truncate() / all.w;
            let closing = other.velocity_at(at - far_ball.0) - body.velocity_at(at - centre);
            flux += 6.0 * all.w * weight * c.dot(closing);
        }
    }});
    (sums, flux)
}

/// Whether all cells in a ball are the slab's own, and no third body can take one from the two.
#[inline(always)]
fn is_plain<T>(view: &View<T>, bodies: [&Body; 2], (centre, radius): (Vec3, f32)) -> bool {
    let slab = &view.layout.slab;
    let inside = (centre.cmpgt(Vec3::splat(radius))
        & (centre + radius).cmplt((slab.size - 1).as_vec3()))
        | slab.period.cmpeq(slab.size);
    let reaches = |third: &Body| {
        let (offset, own) = Quadric::of(third, &third.now, third.now.inside).ball();
        let (way, period) =
            (IVec3::from(third.now.cell).as_vec3() + offset - centre, slab.period.as_vec3());
        let way = way - period * (way / period.max(Vec3::ONE)).round();
        !std::ptr::eq(third, bodies[0]) && way.length_squared() < (own + radius).powi(2)
    };
    inside.all() && !bodies.iter().any(|body| view.scene.partners_of(body).any(reaches))
}

/// Goes over the body's cells next to the face.
fn at_face<T: Stored>(view: &View<T>, grid: &Grid, body: &Body, face: usize) -> (GapSums, f32) {
    let (slab, axis, mirror) = (&view.layout.slab, face / 2, grid.faces[face] == Face::FreeSlip);
    let (outward, cell) =
        (IVec3::AXES[axis] * (2 * (face % 2) as i32 - 1), IVec3::from(body.now.cell));
    let layer = (face % 2) as i32 * (grid.cells[axis] - 1) - if axis == 2 { slab.first } else { 0 };
    let (centre, radius) = Quadric::of(body, &body.now, body.now.inside).ball();
    let (depth, mut sums, mut flux) = (layer - cell[axis], GapSums::default(), 0.0);
    let reach =
        (radius * radius - (depth as f32 - centre[axis]).powi(2)).max(0.0).sqrt() as i32 + 1;
    let [a, b] = [1, 2].map(|turn| IVec3::AXES[(axis + turn) % 3]);
    let links = [IVec3::ZERO, a, -a, b, -b].map(|aside| (aside, direction(-outward - aside)));
    let holds =
        |cell: IVec3| body.holds(&body.now, cell, IVec3::ZERO) && slab.is_in_box(cell, grid);
    // SAFETY: nothing writes flags in this stage.
    let is_fluid = |cell: &IVec3| unsafe { view.flags.get(slab.flag_index(*cell)) } < flag::SOLID;
    for (i, j) in (-reach..=reach).flat_map(|i| (-reach..=reach).map(move |j| (i, j))) {
        let position = depth * IVec3::AXES[axis] + i * a + j * b;
        if !holds(cell + position) || view.scene.is_taken(body, cell + position, slab) {
            continue;
        }
        for (aside, q) in links {
            let (c, weight) = (C[q].as_vec3(), weight(q) as f32);
            let arm = position.as_vec3() - centre - 0.5 * c;
            if !mirror || holds(cell + position + aside) {
                flux -= 6.0 * weight * c.dot(body.velocity_at(arm));
            }
            let Some(solid) = slab.locate(cell + position) else { continue };
            let next = slab.locate(solid + aside);
            if let Some(next) = next.filter(|next| mirror && is_fluid(next)) {
                if slab.owns(next) {
                    sums += reflect(
                        view,
                        body.velocity_at(arm),
                        (next, direction(outward - aside)),
                        q,
                        arm,
                    );
                }
            } else if slab.owns(solid) && (next.is_some() || counts_edge(grid, face, aside)) {
                sums.unit_pressure += Load::at(arm, 2.0 * weight * c);
                if mirror {
                    let along = Vec3::from(body.velocity) * (a + b).as_vec3();
                    sums.load += Load::at(arm, carried(q, along));
                }
            }
        }
    }
    (sums, flux)
}

/// Whether a link through the edge between `face` and the one towards `aside` is this face's. An
/// outflow has no gaps.
fn counts_edge(grid: &Grid, face: usize, aside: IVec3) -> bool {
    let other = 2 * aside.abs().max_position() + usize::from(aside.max_element() > 0);
    face < other || grid.faces[other] == Face::Outflow
}

/// A mirror turns what leaves `cell` along `leaving` into a link along `q`, which is bounced back
/// half way by a surface that moves at `wall`.
fn reflect<T: Stored>(
    view: &View<T>,
    wall: Vec3,
    (cell, leaving): (IVec3, usize),
    q: usize,
    arm: Vec3,
) -> GapSums {
    let (slot, c, k) = (view.layout.slot(cell, opposite(leaving)), C[q].as_vec3(), view.k);
    // SAFETY: the value is bound for one solid cell, and only its owner's gap touches it.
    let (outgoing, returning) = unsafe {
        let outgoing = view.values.get(slot).widen();
        view.values.set(slot, T::narrow(outgoing - 6.0 * weight(q) as f32 * k.scale * c.dot(wall)));
        (outgoing * k.inverse_scale, view.values.get(slot).widen() * k.inverse_scale)
    };
    GapSums {
        load: Load::at(arm, (returning + outgoing) * c + (returning - outgoing) * wall),
        unit_reflected: Load::at(arm, 2.0 * weight(q) as f32 * c),
        mass: (returning - outgoing).into(),
        ..GapSums::default()
    }
}
