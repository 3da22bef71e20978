//! The flow inside a narrow gap, where the lattice has no cells: the singular solution of
//! Reynolds' equation, plus a regular part that carries the resolved flow in from the rim
//! (Lefebvre-Lepot; El Yacoubi et al. (7)–(10)).

use super::probes::{Sample, interpolate, patch};
use super::singular::Gap;
use super::state::State;
use crate::Error;
use glam::DVec3;
use siltflow_dem::Pair;
use std::f64::consts::TAU;

/// A polar mesh between two surfaces, in SI units.
#[derive(Clone, Debug)]
pub struct GapField {
    /// The ids of the particles; the second is `None` for a face.
    pub ids: (u32, Option<u32>),
    /// By ring from the axis to the rim, then by sector, then by layer from the second surface.
    pub points: Vec<Sample>,
}

impl GapField {
    pub const RINGS: usize = 33;
    pub const SECTORS: usize = 24;
    pub const LAYERS: usize = 7;

    pub fn index(ring: usize, sector: usize, layer: usize) -> usize {
        (ring * Self::SECTORS + sector % Self::SECTORS) * Self::LAYERS + layer
    }
}

/// The flow in every open gap narrower than `lubrication.cutoff_local`.
pub fn read(state: &mut State) -> Result<Vec<GapField>, Error> {
    let Some(fluid) = &state.plan.rules.fluid else { return Ok(Vec::new()) };
    let (particles, width) = (state.assembly.particles(), fluid.watched_gap);
    let describe = |pair: &Pair| {
        let geometry = state.assembly.solids().whole_gap(pair, width, &mut { DVec3::ZERO })?;
        let first = Some(&particles[pair.first as usize]).filter(|first| first.is_own())?;
        let ids = (first.id, pair.partner(particles).map(|second| second.id));
        Some((ids, Gap::new(state.assembly, (pair, geometry), width)?))
    };
    let gaps: Vec<_> = state.assembly.pairs().iter().filter_map(describe).collect();
    gaps.into_iter().map(|(ids, gap)| Ok(GapField { ids, points: mesh(state, &gap)? })).collect()
}

fn mesh(state: &mut State, gap: &Gap) -> Result<Vec<Sample>, Error> {
    let (units, (a, b)) = (state.plan.units, gap.geometry.normal.any_orthonormal_pair());
    let outward = |sector: usize| {
        let (sine, cosine) = (TAU * sector as f64 / GapField::SECTORS as f64).sin_cos();
        cosine * a + sine * b
    };
    let columns = || {
        (0..GapField::SECTORS).flat_map(|sector| {
            (0..GapField::LAYERS).map(move |layer| {
                (
                    sector,
                    gap.lowest + (1.0 - gap.lowest) * layer as f64 / (GapField::LAYERS - 1) as f64,
                )
            })
        })
    };
    let reach = gap.rim + gap.width(gap.rim);
    let patch = patch(state, gap.origin - reach, gap.origin + reach)?;
    let resolved: Vec<_> = columns()
        .map(|(sector, share)| {
            let mut sums = interpolate(state, &patch, gap.point(gap.rim * outward(sector), share));
            let singular = gap.pressure(gap.rim * outward(sector), share);
            sums.pressure -= sums.fluid_weight * singular * units.pressure();
            sums
        })
        .collect();
    let mean_pressure = resolved.iter().map(|sums| sums.pressure).sum::<f64>()
        / resolved.iter().map(|sums| sums.fluid_weight).sum::<f64>().max(f64::MIN_POSITIVE);

    // Rings crowd towards the axis, where the pressure peaks over a width of √(2 R* h).
    let peak = (2.0 * gap.geometry.reduced_radius * gap.geometry.gap).sqrt();
    let mut points = Vec::new();
    for ring in 0..GapField::RINGS {
        let distance =
            peak * ((gap.rim / peak).asinh() * ring as f64 / (GapField::RINGS - 1) as f64).sinh();
        let reached = distance / gap.rim;
        for ((sector, share), rim) in columns().zip(&resolved) {
            let offset = distance * outward(sector);
            let rim_pressure =
                if rim.fluid_weight > 0.0 { rim.mean_pressure() } else { mean_pressure };
            // The surfaces keep their own velocity, which the lattice only approximates.
            let inside = f64::from(share > 0.0 && share < 1.0);
            let mismatch =
                rim.velocity - gap.velocity(gap.rim * outward(sector), share) * units.velocity();
            points.push(Sample {
                position: gap.point(offset, share) * units.length,
                pressure: gap.pressure(offset, share) * units.pressure()
                    + mean_pressure
                    + reached * (rim_pressure - mean_pressure),
                velocity: gap.velocity(offset, share) * units.velocity()
                    + inside * reached * reached * mismatch,
            });
        }
    }
    Ok(points)
}
