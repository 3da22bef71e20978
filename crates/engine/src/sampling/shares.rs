//! The shares of a particle's volume that lie in layers of the box.

use super::particles::ParticleRecord;
use glam::DVec3;
use siltflow_case::{Layers, Plan, Profile};
use std::f64::consts::{PI, TAU};

/// The share that lies below a plane across an axis, at `height` in m.
pub fn below(particle: &ParticleRecord, axis: usize, height: f64, flat: bool) -> f64 {
    if let Some(shape) = particle.irregular() {
        let count = shape
            .inner_points
            .iter()
            .filter(|&&point| particle.place(point)[axis] < height)
            .count();
        return count as f64 / shape.inner_points.len() as f64;
    }
    let extent = particle.tensor(2.0).col(axis)[axis].sqrt();
    let height = ((height - particle.position[axis]) / extent).clamp(-1.0, 1.0);
    if flat {
        ((-height).acos() + height * (1.0 - height * height).sqrt()) / PI
    } else {
        0.5 + 0.25 * height * (3.0 - height * height)
    }
}

/// Each layer that the particle reaches, with its share. Those of planes are exact, unless it is irregular.
pub fn in_layers(particle: &ParticleRecord, profile: &Profile, plan: &Plan) -> Vec<(usize, f64)> {
    let (space, length, bins) = (&plan.rules.space, plan.units.length, profile.bins as i64);
    let width = profile.width * length;
    if let Some(shape) = particle.irregular() {
        let points = shape
            .inner_points
            .iter()
            .map(|&point| (space.wrap(particle.place(point) / length), 1.0));
        return tally(points, profile);
    }
    let axis = match profile.layers {
        Layers::Planes(axis) => axis,
        Layers::Rings { axis, .. } => return in_rings(particle, profile, axis, plan),
    };
    let (centre, reach) = (particle.position[axis], particle.semi_axes.max_element());
    let below = |edge: i64| below(particle, axis, edge as f64 * width, space.is_flat());
    let reached =
        ((centre - reach) / width).floor() as i64..((centre + reach) / width).ceil() as i64;
    let held = reached.filter(|bin| space.periodic().test(axis) || (0..bins).contains(bin));
    held.map(|bin| (bin.rem_euclid(bins) as usize, below(bin + 1) - below(bin))).collect()
}

/// By chords along the `axis` of the rings. They pass through a sunflower's spiral over the particle's shadow.
fn in_rings(
    particle: &ParticleRecord,
    profile: &Profile,
    axis: DVec3,
    plan: &Plan,
) -> Vec<(usize, f64)> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let (space, length) = (&plan.rules.space, plan.units.length);
    let count = (400.0 * particle.radius / length / profile.width).clamp(100.0, 8000.0) as u32;
    let stretch = particle.tensor(1.0);
    let (first, second) = (particle.tensor(-1.0) * axis).normalize().any_orthonormal_pair();
    let chord = |index: f64| {
        let (square, (sine, cosine)) =
            ((index + 0.5) / f64::from(count), (TAU * GOLDEN * index).sin_cos());
        let arm = stretch * (square.sqrt() * (cosine * first + sine * second));
        (
            space.wrap((particle.position + arm) / length),
            if space.is_flat() { 1.0 } else { (1.0 - square).sqrt() },
        )
    };
    tally((0..count).map(f64::from).map(chord), profile)
}

/// Each layer's share of some points with their weights.
fn tally(points: impl Iterator<Item = (DVec3, f64)>, profile: &Profile) -> Vec<(usize, f64)> {
    let (mut shares, mut whole) = (Vec::<(usize, f64)>::new(), 0.0);
    for (point, weight) in points {
        let bin = ((profile.layers.height(point) / profile.width) as usize).min(profile.bins - 1);
        match shares.iter_mut().find(|(known, _)| *known == bin) {
            Some((_, share)) => *share += weight,
            None => shares.push((bin, weight)),
        }
        whole += weight;
    }
    shares.into_iter().map(|(bin, share)| (bin, share / whole)).collect()
}
