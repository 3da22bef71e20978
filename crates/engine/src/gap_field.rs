//! The flow inside a narrow gap, where the lattice has no cells: the singular solution of
//! Reynolds' equation, plus a regular part that carries the resolved flow in from the rim
//! (Lefebvre-Lepot; El Yacoubi et al. (7)–(10)).

use crate::coupling::rim_cosine;
use crate::{Error, Sample, Simulation};
use glam::DVec3;
use siltflow_dem::{Boundary, Geometry, Phase, Twist};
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

/// One gap in lattice units. Offsets are in its plane, from the point of the second surface that
/// is nearest the first.
struct Gap {
    geometry: Geometry,
    origin: DVec3,
    velocities: [Twist; 2],
    viscosity: f64,
    rim: f64,
    /// The share of the way to the first surface at which the fluid begins: ½ at a mirror, whose
    /// second side is the particle's image.
    lowest: f64,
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
        let Geometry { normal, gap, radii, .. } = self.geometry;
        let centre = if side == 0 { gap + radii[0] } else { -radii[1] };
        let arm = if centre.is_finite() {
            self.point(offset, 1.0 - side as f64) - self.origin - centre * normal
        } else {
            DVec3::ZERO
        };
        self.velocities[side].linear + self.velocities[side].angular.cross(arm)
    }

    fn closing_speed(&self) -> f64 {
        (self.velocities[1].linear - self.velocities[0].linear).dot(self.geometry.normal)
    }

    /// The pressure of squeezing, above that of the rim. The second and third terms are of the next
    /// order in the gap over R*, and integrate to the logarithm in Jeffrey and Onishi's force.
    fn squeezing(&self, distance: f64) -> f64 {
        let (Geometry { gap, radii, .. }, radius) = (self.geometry, self.geometry.reduced_radius);
        let alike = radius / (radii[0] + radii[1]);
        let at = |width: f64| {
            (3.0 * radius + (3.6 - 6.0 * alike) * width - (0.6 - 3.0 * alike) * gap) / width.powi(2)
        };
        self.viscosity
            * self.closing_speed()
            * (at(self.width(distance)) - at(self.width(self.rim)))
    }

    /// The same for pumping, by the surfaces' motion past the gap.
    fn pumping(&self, offset: DVec3) -> f64 {
        let [first, second] = self.velocities;
        let share = self.geometry.reduced_radius / self.geometry.radii[0];
        let past = self.surface_velocity(0, DVec3::ZERO) + self.surface_velocity(1, DVec3::ZERO)
            - 2.0 * second.linear.lerp(first.linear, share);
        -1.2 * self.viscosity
            * past.dot(offset)
            * (self.width(offset.length()).powi(-2) - self.width(self.rim).powi(-2))
    }

    fn pressure(&self, offset: DVec3, share: f64) -> f64 {
        self.squeezing(offset.length()) + self.pumping(offset) + self.pressure_across(offset, share)
    }

    /// How the pressure varies across the gap: it balances the viscous normal stress, which is
    /// h/2R* of the peak and so matters in all but the narrowest gaps.
    fn pressure_across(&self, offset: DVec3, share: f64) -> f64 {
        let (normal, step) = (self.geometry.normal, 1e-3 * self.rim);
        let height = self.point(offset, share).dot(normal);
        let level = |offset: DVec3| {
            let below = self.point(offset, 0.0).dot(normal);
            self.velocity(offset, (height - below) / self.width(offset.length()))
        };
        let stretch = |along: DVec3| {
            (level(offset + step * along) - level(offset - step * along)).dot(along) / (2.0 * step)
        };
        let (a, b) = normal.any_orthonormal_pair();
        -self.viscosity * (stretch(a) + stretch(b))
    }

    /// Couette flow between the surfaces, plus Poiseuille flow along them.
    fn velocity(&self, offset: DVec3, share: f64) -> DVec3 {
        let (normal, step) = (self.geometry.normal, 1e-4 * self.rim);
        let (width, (a, b)) = (self.width(offset.length()), normal.any_orthonormal_pair());
        let slope = |of: &dyn Fn(DVec3) -> f64| {
            [a, b]
                .map(|along| along * (of(offset + step * along) - of(offset - step * along)))
                .iter()
                .sum::<DVec3>()
                / (2.0 * step)
        };
        let pumped = -slope(&|at| self.pumping(at)) * width * width / (2.0 * self.viscosity);
        let level = (pumped + 3.0 * self.closing_speed() * offset / width) * share * (1.0 - share);
        let poiseuille = level + level.dot(slope(&|at| self.point(at, share).dot(normal))) * normal;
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
        let Some(fluid) = self.plan.rules.fluid.clone() else { return Ok(Vec::new()) };
        let (particles, rules, width) =
            (self.assembly.particles(), &self.plan.rules, fluid.watched_gap);
        let describe = |(pair, geometry): (&siltflow_dem::Pair, Geometry)| {
            let (first, second) = (&particles[pair.first as usize], pair.partner(particles));
            let boundary = pair.boundary(&rules.space).copied();
            let mirror = boundary == Some(Boundary::Mirror);
            let geometry = if mirror { geometry.mirrored() } else { geometry };
            let open = geometry.gap < width
                && geometry.gap > 0.0
                && boundary != Some(Boundary::Sieve)
                && first.is_own()
                && second.is_none_or(|second| second.phase != Phase::Gone);
            let mut velocities = pair.velocities(&rules.space, |index| particles[index].velocity);
            if mirror {
                let Twist { linear, angular } = velocities[0];
                velocities[1] = Twist {
                    linear: linear.reflect(geometry.normal),
                    angular: -angular.reflect(geometry.normal),
                };
            }
            let least = geometry.size * fluid.minimum_gap.fraction(geometry.size);
            let geometry = Geometry { gap: geometry.gap.max(least), ..geometry };
            let smaller = geometry.radii[0].min(geometry.radii[1]);
            let gap = Gap {
                geometry,
                origin: rules.space.wrap(first.position)
                    - (first.figure.radius + geometry.gap) * geometry.normal,
                velocities,
                lowest: if mirror { 0.5 } else { 0.0 },
                viscosity: fluid.viscosity,
                rim: smaller
                    * (1.0
                        - rim_cosine(
                            &geometry,
                            width,
                            usize::from(smaller < geometry.radii[0]),
                            smaller,
                        )
                        .powi(2))
                    .sqrt(),
            };
            (open && gap.rim > 0.0).then_some(((first.id, second.map(|second| second.id)), gap))
        };
        let gaps: Vec<_> = self.assembly.gaps(width).filter_map(describe).collect();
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
