//! Sums over the links that face a narrow gap, for the `local` lubrication model. Runs after
//! `links` and before `faces`, and changes nothing.

use crate::lines::{self, Quadric};
use crate::state::State;
use crate::storage::{LANES, Stored};
use fearless_simd::{dispatch, prelude::*};
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, opposite, weight};
use siltflow_fluid::{Cap, CapSums, LINE_AXES, Load};

pub fn run<T: Stored>(state: &State<T>) -> Vec<CapSums> {
    (0..state.scene.caps.len())
        .into_par_iter()
        .map(|cap| dispatch!(state.level, simd => sums(simd, state, cap)))
        .collect()
}

#[inline(always)]
fn sums<S: Simd, T: Stored>(simd: S, state: &State<T>, index: usize) -> CapSums {
    let cap = &state.scene.caps[index];
    let body = &state.scene.bodies[cap.body as usize];
    let sphere = Quadric::of(body, &body.now, body.now.inside);
    let mut sums = CapSums::default();
    for (axis, [wide, narrow]) in LINE_AXES.into_iter().enumerate() {
        let (q, c) = (2 * axis + 1, C[2 * axis + 1]);
        for b in -body.reach..=body.reach {
            for a in (-body.wide_reach..=body.wide_reach).step_by(LANES) {
                let start = lines::starts(simd, a * wide + b * narrow, wide, c);
                let chords = sphere.chords(start, c);
                for lane in (0..LANES).filter(|&lane| chords.hit.test(lane)) {
                    let start = IVec3::new(start[0][lane], start[1][lane], start[2][lane]);
                    let (before, after) = (chords.first[lane] - 1, chords.last[lane] + 1);
                    add(
                        state,
                        index,
                        start + before * c,
                        q,
                        chords.middle[lane] - chords.half[lane] - before as f32,
                        &mut sums,
                    );
                    add(
                        state,
                        index,
                        start + after * c,
                        q + 1,
                        after as f32 - chords.middle[lane] - chords.half[lane],
                        &mut sums,
                    );
                }
            }
        }
    }
    sums
}

/// Where caps of one body overlap, a point belongs to the one that it lies deepest in.
fn is_deepest(caps: &[Cap], index: usize, outward: Vec3) -> bool {
    let depth = |cap: &Cap| outward.dot(cap.axis.into()) - cap.rim;
    let (own, same_body) = (depth(&caps[index]), |cap: &&Cap| cap.body == caps[index].body);
    caps[..index].iter().rev().take_while(same_body).all(|cap| depth(cap) < own)
        && caps[index + 1..].iter().take_while(same_body).all(|cap| depth(cap) <= own)
}

/// Adds the link from `position`, counted from the body's cell, along `q`.
#[inline(always)]
fn add<T: Stored>(
    state: &State<T>,
    index: usize,
    position: IVec3,
    q: usize,
    fraction: f32,
    sums: &mut CapSums,
) {
    let (slab, cap) = (&state.layout.slab, &state.scene.caps[index]);
    let body = &state.scene.bodies[cap.body as usize];
    let (c, fraction) = (C[q].as_vec3(), fraction.clamp(0.0, 1.0));
    let from = position.as_vec3() - IVec3::from(body.now.offset).as_vec3() / body.scale as f32;
    let outward = (from + fraction * c) / cap.radius;
    let cosine = outward.dot(cap.axis.into());
    if cosine <= cap.band_outer {
        return;
    }
    let cell = IVec3::from(body.now.cell) + position;
    let (fluid, solid) = (slab.locate(cell), slab.locate(cell + C[q]));
    // One slab counts each link: that of the cell it starts in or, beyond a face, the nearest.
    if !slab.counts(cell.z) {
        return;
    }
    let held =
        |solid: &IVec3| state.scene.partners_of(body).any(|b| b.holds(&b.now, *solid, slab.period));
    let link = fluid.filter(|&fluid| state.is_fluid(fluid)).zip(solid.filter(|solid| !held(solid)));
    if let Some((fluid, _)) = link.filter(|_| cosine < cap.band_inner) {
        sums.rim_density += weight(q) * f64::from(state.moments(fluid).w);
        sums.rim_weight += weight(q);
    }
    if cosine <= cap.rim || !is_deepest(&state.scene.caps, index, outward) {
        return;
    }
    let load = |arm: Vec3, force: Vec3| Load {
        force: force.as_dvec3(),
        torque: arm.cross(force).as_dvec3(),
    };
    sums.unit_pressure += load(from, 2.0 * weight(q) as f32 * c);
    if let Some((fluid, solid)) = link {
        let value = |cell, q| {
            state.populations[state.layout.leaving(cell, q)].widen()
                * state.coefficients.inverse_scale
        };
        let (outgoing, returning) = (value(fluid, q), value(solid, opposite(q)));
        let backed = slab.locate(fluid - C[q]).is_some_and(|behind| state.is_fluid(behind));
        let arm = from + if backed { fraction } else { 0.5 } * c;
        let wall = Vec3::from(body.velocity) + Vec3::from(body.spin).cross(arm);
        sums.links += load(arm, (returning + outgoing) * c + (returning - outgoing) * wall);
    }
}
