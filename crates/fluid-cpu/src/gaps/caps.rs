//! Sums over the links that face a narrow gap, for the `local` lubrication model. Runs after
//! `links` and before `faces`, and changes nothing.

use crate::links::formula;
use crate::memory::state::State;
use crate::memory::storage::Stored;
use crate::shapes::{Ball, Surface, ball_support};
use fearless_simd::{dispatch, prelude::*};
use glam::{IVec3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};
use siltflow_fluid::{Cap, CapSums, Gauge, Load};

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
    let (sphere, mut sums) = (Ball::of(body, &body.now, body.now.inside), CapSums::default());
    let ball = ball_around(cap, body.centre());
    for q in 1..Q {
        sphere.entries(
            simd,
            q,
            |along| ball_support(ball, along),
            #[inline(always)]
            |links| links.each().for_each(|link| add(state, index, link, q, &mut sums)),
        );
    }
    sums
}

/// Holds the cap and its band, on a sphere around `centre`.
fn ball_around(cap: &Cap, centre: Vec3) -> (Vec3, f32) {
    let cosine = cap.band_outer.min(cap.rim).max(0.0);
    let radius = cap.radius * (1.0 - cosine * cosine).sqrt() + 0.01;
    (centre + cap.radius * cosine * Vec3::from(cap.axis), radius)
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
    (position, fraction): (IVec3, f32),
    q: usize,
    sums: &mut CapSums,
) {
    let (slab, cap) = (&state.layout.slab, &state.scene.caps[index]);
    let body = &state.scene.bodies[cap.body as usize];
    let (c, from) = (C[q].as_vec3(), position.as_vec3() - body.centre());
    let outward = (from + fraction * c) / cap.radius;
    let cosine = outward.dot(cap.axis.into());
    if cosine <= cap.band_outer {
        return;
    }
    let cell = IVec3::from(body.now.cell) + position;
    let fluid = slab.locate(cell).filter(|&fluid| slab.owns(fluid) && state.is_fluid(fluid));
    let solid = slab.locate(cell + C[q]).filter(|&solid| !state.scene.is_taken(body, solid, slab));
    let (Some(fluid), Some(solid)) = (fluid, solid) else { return };
    if cosine < cap.band_inner {
        let weight = 2.0 * weight(q);
        sums.rim += Gauge { sum: weight * f64::from(state.moments(fluid).w), weight };
    }
    if cosine <= cap.rim || !is_deepest(&state.scene.caps, index, outward) {
        return;
    }
    let value = |cell, q| {
        state.populations[state.layout.leaving(cell, q)].widen() * state.coefficients.inverse_scale
    };
    let (outgoing, returning) = (value(fluid, q), value(solid, opposite(q)));
    let backed = slab.behind(fluid, q).is_some_and(|(behind, _)| state.is_fluid(behind));
    let arm = from + if backed { fraction } else { 0.5 } * c;
    let wall = body.velocity_at(arm);
    sums.links += Load::at(arm, formula::force(outgoing, returning, c, wall));
    sums.unit_pressure += Load::at(from, 2.0 * weight(q) as f32 * c);
}
