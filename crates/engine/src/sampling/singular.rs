//! The singular solution of Reynolds' equation between two spheres or discs.

use crate::coupling::rim_cosine;
use glam::DVec3;
use siltflow_dem::{Assembly, Finish, Geometry, Pair, Phase, Twist};

/// One gap in lattice units. Offsets are in its plane, from the point of the second surface that
/// is nearest the first.
pub struct Gap {
    pub geometry: Geometry,
    pub origin: DVec3,
    pub velocities: [Twist; 2],
    pub viscosity: f64,
    pub rim: f64,
    /// The share of the way to the first surface at which the fluid begins: ½ at a mirror, whose
    /// second side is the particle's image.
    pub lowest: f64,
    /// Whether the pressure of pumping is held at 0 on the rim, rather than far away.
    pub held: bool,
}

impl Gap {
    /// Out to where it is `width` wide. `None` unless it is open, and narrower than that.
    pub fn new(
        assembly: &Assembly,
        (pair, geometry): (&Pair, Geometry),
        width: f64,
    ) -> Option<Self> {
        let (particles, rules) = (assembly.particles(), &assembly.rules);
        let (first, fluid) = (&particles[pair.first as usize], rules.fluid.as_ref()?);
        let finish = assembly.solids().finish(pair);
        let mirror = finish == Finish::Mirror;
        let geometry = if mirror { geometry.mirrored() } else { geometry };
        let mut sides = [Some(first), pair.partner(particles)].into_iter().flatten();
        let open = geometry.gap < width
            && geometry.gap > 0.0
            && finish != Finish::Sieve
            && sides.all(|side| side.phase != Phase::Gone && side.figure.shape.is_round());
        let mut velocities = assembly.solids().velocities(pair, None);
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
        let cosine =
            rim_cosine(&geometry, width, usize::from(smaller < geometry.radii[0]), smaller);
        let gap = Self {
            geometry,
            origin: rules.space.wrap(first.position)
                - (first.figure.radius + geometry.gap) * geometry.normal,
            velocities,
            lowest: if mirror { 0.5 } else { 0.0 },
            viscosity: fluid.viscosity,
            rim: smaller * (1.0 - cosine * cosine).sqrt(),
            held: true,
        };
        (open && gap.rim > 0.0).then_some(gap)
    }

    /// The offset and the share at which `point` is found, if that lies within the rim.
    pub fn place(&self, point: DVec3) -> Option<(DVec3, f64)> {
        let (from, normal) = (point - self.origin, self.geometry.normal);
        let offset = from.reject_from_normalized(normal);
        let distance = Some(offset.length()).filter(|&distance| distance < self.rim)?;
        let share = (from.dot(normal) + self.sags(distance)[1]) / self.width(distance);
        (0.0..=1.0).contains(&share).then_some((offset, share))
    }

    /// How far the first and the second surface have curved away at `distance` from the axis.
    fn sags(&self, distance: f64) -> [f64; 2] {
        self.geometry.radii.map(|radius| {
            distance * distance / (radius + (radius * radius - distance * distance).sqrt())
        })
    }

    pub fn width(&self, distance: f64) -> f64 {
        self.geometry.gap + self.sags(distance).iter().sum::<f64>()
    }

    /// The point at `share` of the way from the second surface to the first.
    pub fn point(&self, offset: DVec3, share: f64) -> DVec3 {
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
        let at_rim = f64::from(self.held) * self.width(self.rim).powi(-2);
        let factor = if self.geometry.flat { -2.0 } else { -1.2 };
        factor * self.viscosity * past.dot(offset) * (self.width(offset.length()).powi(-2) - at_rim)
    }

    /// In three dimensions only.
    pub fn pressure(&self, offset: DVec3, share: f64) -> f64 {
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
    pub fn velocity(&self, offset: DVec3, share: f64) -> DVec3 {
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
        let squeezed =
            if self.geometry.flat { 6.0 } else { 3.0 } * self.closing_speed() * offset / width;
        let level = (pumped + squeezed) * share * (1.0 - share);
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
