//! The flow inside a narrow gap, where the lattice has no cells: the singular solution of
//! Reynolds' equation, plus a regular part that carries the resolved flow in from the rim
//! (Lefebvre-Lepot; El Yacoubi et al. (7)–(10)).

use crate::coupling::rim_cosine;
use crate::{Error, Sample, Simulation};
use glam::DVec3;
use siltflow_dem::{Geometry, Other, Phase, Twist};
use std::f64::consts::TAU;

/// A polar mesh between two surfaces, in SI units.
#[derive(Clone, Debug)]
pub struct GapField {
    /// The ids of the spheres; the second is `None` for a wall.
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

/// One gap in lattice units. Offsets are in its plane, from the point of the second surface that
/// is nearest the first.
struct Gap {
    geometry: Geometry,
    origin: DVec3,
    velocities: [Twist; 2],
    viscosity: f64,
    rim: f64,
}

impl Gap {
    /// How far the first and the second surface have curved away at `distance` from the axis.
    fn sags(&self, distance: f64) -> [f64; 2] {
        self.geometry.radii.map(|radius| {
            distance * distance / (radius + (radius * radius - distance * distance).sqrt())
        })
    }

    fn width(&self, distance: f64) -> f64 {
        self.geometry.gap + self.sags(distance).iter().sum::<f64>()
    }

    /// The point at `share` of the way from the second surface to the first.
    fn point(&self, offset: DVec3, share: f64) -> DVec3 {
        self.origin
            + offset
            + (share * self.width(offset.length()) - self.sags(offset.length())[1])
                * self.geometry.normal
    }

    fn surface_velocity(&self, side: usize, offset: DVec3) -> DVec3 {
        let Geometry { normal, gap, radii } = self.geometry;
        let centre = if side == 0 { gap + radii[0] } else { -radii[1] };
        let arm = if centre.is_finite() {
            self.point(offset, 1.0 - side as f64) - self.origin - centre * normal
        } else {
            DVec3::ZERO
        };
        self.velocities[side].linear + self.velocities[side].angular.cross(arm)
    }

    /// The singular pressure, above that of the rim: squeezing, and pumping by the surfaces'
    /// motion past the gap.
    fn pressure(&self, offset: DVec3) -> f64 {
        let ([first, second], normal, radius) =
            (self.velocities, self.geometry.normal, self.geometry.reduced_radius());
        let carried =
            second.linear + (first.linear - second.linear) * radius / self.geometry.radii[0];
        let pumping = self.surface_velocity(0, DVec3::ZERO) + self.surface_velocity(1, DVec3::ZERO)
            - 2.0 * carried;
        let strength =
            3.0 * radius * (second.linear - first.linear).dot(normal) - 1.2 * pumping.dot(offset);
        self.viscosity
            * strength
            * (self.width(offset.length()).powi(-2) - self.width(self.rim).powi(-2))
    }

    /// Couette flow between the surfaces, plus Poiseuille flow down the pressure gradient.
    fn velocity(&self, offset: DVec3, share: f64) -> DVec3 {
        let (normal, step) = (self.geometry.normal, 1e-4 * self.rim);
        let slope = |along: DVec3| {
            along * (self.pressure(offset + step * along) - self.pressure(offset - step * along))
                / (2.0 * step)
        };
        let (a, b) = normal.any_orthonormal_pair();
        let poiseuille = -(slope(a) + slope(b)) * self.width(offset.length()).powi(2)
            / (2.0 * self.viscosity)
            * share
            * (1.0 - share);
        let (below, difference) = (
            self.surface_velocity(1, offset),
            self.surface_velocity(0, offset) - self.surface_velocity(1, offset),
        );
        // Continuity makes the normal component cubic, as it is exactly on the axis.
        let across = difference.dot(normal) * (share * share * (3.0 - 2.0 * share) - share);
        below + share * difference + across * normal + poiseuille
    }
}

impl Simulation {
    /// The flow in every open gap narrower than `lubrication.cutoff_local`.
    pub fn gap_fields(&mut self) -> Result<Vec<GapField>, Error> {
        let (Some(fluid), Some(width)) =
            (self.plan.rules.fluid.clone(), self.plan.case.lubrication.cutoff_local)
        else {
            return Ok(Vec::new());
        };
        let (spheres, rules) = (self.assembly.spheres(), &self.plan.rules);
        let describe = |(pair, geometry): (&siltflow_dem::Pair, Geometry)| {
            let (first, second) = (&spheres[pair.first as usize], pair.partner(spheres));
            let solid = !matches!(pair.other(), Other::Face(face) if !matches!(rules.space.boundaries[face], siltflow_dem::Boundary::Wall { .. }));
            let open = geometry.gap > 0.0
                && solid
                && first.is_own()
                && second.is_none_or(|second| second.phase != Phase::Gone);
            let least = geometry.size() * fluid.minimum_gap.fraction(geometry.size());
            let geometry = Geometry { gap: geometry.gap.max(least), ..geometry };
            let smaller = geometry.radii[0].min(geometry.radii[1]);
            let gap = Gap {
                geometry,
                origin: rules.space.wrap(first.position)
                    - (first.radius + geometry.gap) * geometry.normal,
                velocities: pair.velocities(&rules.space, |index| spheres[index].velocity),
                viscosity: fluid.viscosity,
                rim: smaller * (1.0 - rim_cosine(&geometry, width, smaller).powi(2)).sqrt(),
            };
            (open && gap.rim > 0.0).then_some(((first.id, second.map(|second| second.id)), gap))
        };
        let gaps: Vec<_> =
            self.assembly.gaps(width.min(rules.range())).filter_map(describe).collect();
        gaps.into_iter().map(|(ids, gap)| Ok(GapField { ids, points: self.mesh(&gap)? })).collect()
    }

    fn mesh(&mut self, gap: &Gap) -> Result<Vec<Sample>, Error> {
        let (units, (a, b)) = (self.plan.units, gap.geometry.normal.any_orthonormal_pair());
        let outward = |sector: usize| {
            let (sine, cosine) = (TAU * sector as f64 / GapField::SECTORS as f64).sin_cos();
            cosine * a + sine * b
        };
        let columns = || {
            (0..GapField::SECTORS).flat_map(|sector| {
                (0..GapField::LAYERS)
                    .map(move |layer| (sector, layer as f64 / (GapField::LAYERS - 1) as f64))
            })
        };
        let reach = gap.rim + gap.width(gap.rim);
        let patch = self.patch(gap.origin - reach, gap.origin + reach)?;
        let resolved: Vec<_> = columns()
            .map(|(sector, share)| {
                self.interpolate(&patch, gap.point(gap.rim * outward(sector), share))
            })
            .collect();
        let mean_pressure = resolved.iter().map(|sums| sums.pressure).sum::<f64>()
            / resolved.iter().map(|sums| sums.fluid_weight).sum::<f64>().max(f64::MIN_POSITIVE);

        // Rings crowd towards the axis, where the pressure peaks over a width of √(2 R* h).
        let peak = (2.0 * gap.geometry.reduced_radius() * gap.geometry.gap).sqrt();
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
                    pressure: gap.pressure(offset) * units.pressure()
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
