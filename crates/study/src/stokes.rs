//! Stokes flow around two spheres, or a sphere and a wall, to five digits or more.
//!
//! The flow is a sum of point singularities whose strengths make it fit both surfaces. The repeated
//! images of the two centres lie on the axis, and crowd towards the foci of the bispherical
//! coordinates (ξ, η), so the singularities are put there.
//!
//! The axis is z, with the first sphere above. The viscosity is 1.

use glam::DVec3;
use nalgebra::DMatrix;
use siltflow_dem::{Twist, Wrench};
use std::f64::consts::PI;

/// Points in each body, and on each surface.
const POINTS: usize = 36;
const NODES: usize = 110;

#[derive(Clone, Copy)]
enum Singularity {
    Force(DVec3),
    Dipole(DVec3),
    Torque(DVec3),
}

impl Singularity {
    /// Velocity and pressure at `r` from it, times 8π.
    fn flow(self, r: DVec3) -> (DVec3, f64) {
        let (square, cube) = (r.length_squared(), r.length().powi(3));
        match self {
            Self::Force(f) => ((f * square + r * f.dot(r)) / cube, 2.0 * f.dot(r) / cube),
            Self::Dipole(d) => ((3.0 * r * d.dot(r) / square - d) / cube, 0.0),
            Self::Torque(t) => (t.cross(r) / cube, 0.0),
        }
    }
}

/// Two bodies. Positions are counted from the plane of the wall, or that between the two foci.
#[derive(Clone, Copy, Debug)]
pub struct TwoBodies {
    /// The foci are this far from the plane.
    focus: f64,
    /// ξ of each surface, counted away from the plane; 0 for a wall.
    levels: [f64; 2],
}

pub struct Flow {
    bodies: TwoBodies,
    /// Each with its body, its height and its strength.
    terms: Vec<(usize, f64, Singularity, f64)>,
}

impl TwoBodies {
    /// The second radius is infinite for a wall.
    pub fn new([a, b]: [f64; 2], gap: f64) -> Self {
        let distance = a + b + gap;
        let height = if b.is_finite() {
            (distance * distance + a * a - b * b) / (2.0 * distance)
        } else {
            a + gap
        };
        let focus = (height * height - a * a).sqrt();
        Self { focus, levels: [a, b].map(|radius| (focus / radius).asinh()) }
    }

    /// The origin for a wall.
    pub fn centre(&self, side: usize) -> DVec3 {
        let level = self.levels[side];
        if level > 0.0 {
            DVec3::Z * [1.0, -1.0][side] * self.focus / level.tanh()
        } else {
            DVec3::ZERO
        }
    }

    /// The heights of one body's singularities. A wall has the images of the sphere's.
    fn heights(&self, side: usize) -> impl Iterator<Item = f64> {
        let level = if self.levels[side] > 0.0 { self.levels[side] } else { self.levels[0] };
        // From a little outside the centre, which is at twice the level, to the focus.
        let (first, last) = (1.7 * level, 2.0 * level + 7.0);
        (0..POINTS).map(move |index| {
            let xi = first * (last / first).powf(index as f64 / (POINTS - 1) as f64);
            [1.0, -1.0][side] * self.focus / (0.5 * xi).tanh()
        })
    }

    /// Points of a surface at one azimuth, which stands for all.
    fn nodes(&self, side: usize) -> impl Iterator<Item = DVec3> {
        let (level, finest) =
            (self.levels[side], self.levels[0].max(self.levels[1]).min(1.0) * 0.3);
        (0..NODES).map(move |index| {
            let eta = finest * ((PI / finest).asinh() * (index as f64 + 0.5) / NODES as f64).sinh();
            let across = eta.sin() * std::f64::consts::FRAC_1_SQRT_2;
            DVec3::new(across, across, [1.0, -1.0][side] * level.sinh()) * self.focus
                / (level.cosh() - eta.cos())
        })
    }

    /// The strengths of `kinds` that best give the surfaces these motions.
    fn fit(
        &self,
        kinds: &[Singularity],
        motions: [Twist; 2],
    ) -> Vec<(usize, f64, Singularity, f64)> {
        let points = (0..2).flat_map(|side| self.heights(side).map(move |z| (side, z)));
        let terms: Vec<_> =
            points.flat_map(|(side, z)| kinds.iter().map(move |&kind| (side, z, kind))).collect();
        let nodes: Vec<_> =
            (0..2).flat_map(|side| self.nodes(side).map(move |node| (side, node))).collect();
        let (rows, columns) = (3 * nodes.len(), terms.len());
        let (mut matrix, mut target) =
            (DMatrix::zeros(rows + columns, columns), DMatrix::zeros(rows + columns, 1));
        for (index, &(side, node)) in nodes.iter().enumerate() {
            let velocity =
                motions[side].linear + motions[side].angular.cross(node - self.centre(side));
            target.view_mut((3 * index, 0), (3, 1)).copy_from_slice(&velocity.to_array());
            for (column, &(_, z, kind)) in terms.iter().enumerate() {
                matrix
                    .view_mut((3 * index, column), (3, 1))
                    .copy_from_slice(&kind.flow(node - z * DVec3::Z).0.to_array());
            }
        }
        // Neighbouring singularities are nearly alike; a small cost on each keeps the strengths finite.
        for column in 0..columns {
            matrix[(rows + column, column)] = 1e-11 * matrix.column(column).norm();
        }
        let factors = matrix.qr();
        factors.q_tr_mul(&mut target);
        let strengths = factors
            .r()
            .solve_upper_triangular(&target.rows(0, columns))
            .expect("every column has a cost");
        terms
            .into_iter()
            .zip(&strengths)
            .map(|((side, z, kind), &strength)| (side, z, kind, strength))
            .collect()
    }

    /// The flow for these motions, without any spin about the axis. A wall must be at rest.
    pub fn flow(&self, motions: [Twist; 2]) -> Flow {
        use Singularity::{Dipole, Force, Torque};
        let mut terms = Vec::new();
        for (along, about) in [(DVec3::X, DVec3::Y), (DVec3::Y, DVec3::X), (DVec3::Z, DVec3::ZERO)]
        {
            let part = motions.map(|motion| Twist {
                linear: motion.linear * along,
                angular: motion.angular * about,
            });
            if part != [Twist::default(); 2] {
                let kinds = [Force(along), Dipole(along), Torque(about)];
                terms.extend(self.fit(&kinds[..if about == DVec3::ZERO { 2 } else { 3 }], part));
            }
        }
        Flow { bodies: *self, terms }
    }
}

impl Flow {
    /// Velocity and pressure.
    pub fn at(&self, point: DVec3) -> (DVec3, f64) {
        self.terms.iter().fold((DVec3::ZERO, 0.0), |sum, &(_, z, kind, strength)| {
            let (velocity, pressure) = kind.flow(point - z * DVec3::Z);
            (sum.0 + strength * velocity, sum.1 + strength * pressure)
        })
    }

    /// On a sphere, about its centre.
    pub fn load(&self, sphere: usize) -> Wrench {
        let own = self.terms.iter().filter(|term| term.0 == sphere);
        own.fold(Wrench::default(), |sum, &(_, z, kind, strength)| {
            let given = match kind {
                Singularity::Force(force) => Wrench {
                    force,
                    torque: (z * DVec3::Z - self.bodies.centre(sphere)).cross(force),
                },
                Singularity::Torque(torque) => Wrench { force: DVec3::ZERO, torque },
                Singularity::Dipole(_) => Wrench::default(),
            };
            sum + given * (-8.0 * PI * strength)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::theory::{pair_approach, wall_approach};

    /// Over 6π, on the first sphere of radius 1.
    fn load(other: f64, gap: f64, motions: [Twist; 2]) -> Wrench {
        TwoBodies::new([1.0, other], gap).flow(motions).load(0) * (1.0 / (6.0 * PI))
    }

    fn moving(linear: DVec3) -> Twist {
        Twist { linear, angular: DVec3::ZERO }
    }

    #[test]
    fn squeezing_equals_brenners_series() {
        for gap in [0.002, 0.01, 0.1, 0.5] {
            let wall = load(f64::INFINITY, gap, [moving(-DVec3::Z), Twist::default()]).force.z;
            let pair = load(1.0, gap, [moving(-DVec3::Z), moving(DVec3::Z)]).force.z;
            assert!((wall / wall_approach(gap) - 1.0).abs() < 1e-5, "{gap}: {wall}");
            assert!((pair / pair_approach(gap) - 1.0).abs() < 1e-5, "{gap}: {pair}");
        }
    }

    #[test]
    fn sliding_and_rolling_equal_the_published_values() {
        let rolling = Twist { linear: DVec3::ZERO, angular: DVec3::Y };
        // O'Neill (1964) and Dean and O'Neill (1963) at a wall; Jeffrey and Onishi (1984) for a pair.
        let cases = [
            (f64::INFINITY, 0.002, [4.27173, 0.57446, 3.81865]),
            (f64::INFINITY, 0.1, [2.26430, 0.11835, 1.45485 / 0.75]),
            (1.0, 0.1, [2.05288, 0.67443, 1.33477 / 0.75]),
        ];
        for (other, gap, [force, coupling, torque]) in cases {
            let second = f64::from(other.is_finite());
            let slid = load(other, gap, [moving(DVec3::X), moving(-second * DVec3::X)]);
            let rolled = load(other, gap, [rolling, rolling * second]);
            let found = [-slid.force.x, slid.torque.y, rolled.force.x, -rolled.torque.y];
            for (found, exact) in found.into_iter().zip([force, coupling, coupling, torque]) {
                assert!((found - exact).abs() < 2e-4, "{other} {gap}: {found} against {exact}");
            }
        }
    }

    #[test]
    fn unequal_spheres_are_reciprocal() {
        let bodies = TwoBodies::new([1.0, 2.0], 0.005);
        let rolling = Twist { linear: DVec3::ZERO, angular: DVec3::Y };
        let torque = bodies.flow([moving(DVec3::X), Twist::default()]).load(1).torque.y;
        let force = bodies.flow([Twist::default(), rolling]).load(0).force.x;
        assert!((torque / force - 1.0).abs() < 1e-5);
    }
}
