//! The flow inside a narrow gap, where the lattice has no cells: the singular solution of
//! Reynolds' equation, plus a regular part that carries the resolved flow in from the rim
//! (Lefebvre-Lepot; El Yacoubi et al. (7)–(10)).

mod singular;

use crate::coupling::CORE;
use crate::{Error, Fields, Sample, Simulation};
use glam::{DVec3, DVec4, Vec3};
use siltflow_dem::{Geometry, Pair};
use singular::Gap;
use std::collections::HashMap;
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

impl Simulation {
    /// The flow in every open gap narrower than `lubrication.cutoff_local`.
    pub fn gap_fields(&mut self) -> Result<Vec<GapField>, Error> {
        let Some(fluid) = &self.plan.rules.fluid else { return Ok(Vec::new()) };
        let (particles, width) = (self.assembly.particles(), fluid.watched_gap);
        let describe = |(pair, geometry): (&Pair, Geometry)| {
            let first = Some(&particles[pair.first as usize]).filter(|first| first.is_own())?;
            let ids = (first.id, pair.partner(particles).map(|second| second.id));
            Some((ids, Gap::new(&self.assembly, (pair, geometry), width)?))
        };
        let gaps: Vec<_> = self.assembly.gaps(width).filter_map(describe).collect();
        gaps.into_iter().map(|(ids, gap)| Ok(GapField { ids, points: self.mesh(&gap)? })).collect()
    }

    /// Where a gap is fed, the lattice holds only the regular part of its flow. So the cells there get
    /// the singular solution, which fades out across the links that are fed.
    pub(crate) fn paint_gaps(&self, fields: &mut Fields) {
        let ([_, inner, outer], mut sums) = (CORE, HashMap::<usize, DVec4>::new());
        for gap in
            self.coupling.fed_gaps().filter_map(|sides| Gap::new(&self.assembly, sides, outer))
        {
            let gap = Gap { held: false, ..gap };
            for (index, arm) in
                self.cells_around(fields.region, gap.origin, DVec3::splat(gap.rim + outer))
            {
                if let Some((offset, share)) =
                    gap.place(gap.origin + arm).filter(|_| fields.solid[index] == 0)
                {
                    let weight =
                        ((outer - gap.width(offset.length())) / (outer - inner)).clamp(0.0, 1.0);
                    *sums.entry(index).or_default() +=
                        weight * gap.velocity(offset, share).extend(1.0);
                }
            }
        }
        for (index, sum) in sums {
            let singular = sum.truncate() * self.plan.units.velocity() / sum.w.max(1.0);
            let resolved = Vec3::from(fields.velocity[index]).as_dvec3() * (1.0 - sum.w).max(0.0);
            fields.velocity[index] = (singular + resolved).as_vec3().into();
        }
    }

    fn mesh(&mut self, gap: &Gap) -> Result<Vec<Sample>, Error> {
        let (units, (a, b)) = (self.plan.units, gap.geometry.normal.any_orthonormal_pair());
        let outward = |sector: usize| {
            let (sine, cosine) = (TAU * sector as f64 / GapField::SECTORS as f64).sin_cos();
            cosine * a + sine * b
        };
        let columns = || {
            (0..GapField::SECTORS).flat_map(|sector| {
                (0..GapField::LAYERS).map(move |layer| {
                    (
                        sector,
                        gap.lowest
                            + (1.0 - gap.lowest) * layer as f64 / (GapField::LAYERS - 1) as f64,
                    )
                })
            })
        };
        let reach = gap.rim + gap.width(gap.rim);
        let patch = self.patch(gap.origin - reach, gap.origin + reach)?;
        let resolved: Vec<_> = columns()
            .map(|(sector, share)| {
                let mut sums =
                    self.interpolate(&patch, gap.point(gap.rim * outward(sector), share));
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
            let distance = peak
                * ((gap.rim / peak).asinh() * ring as f64 / (GapField::RINGS - 1) as f64).sinh();
            let reached = distance / gap.rim;
            for ((sector, share), rim) in columns().zip(&resolved) {
                let offset = distance * outward(sector);
                let rim_pressure =
                    if rim.fluid_weight > 0.0 { rim.mean_pressure() } else { mean_pressure };
                // The surfaces keep their own velocity, which the lattice only approximates.
                let inside = f64::from(share > 0.0 && share < 1.0);
                let mismatch = rim.velocity
                    - gap.velocity(gap.rim * outward(sector), share) * units.velocity();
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
}
