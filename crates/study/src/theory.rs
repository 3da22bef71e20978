//! Exact and empirical results to compare with.

use std::f64::consts::PI;

/// Terms of Brenner's series (Chem. Eng. Sci. 16, 1961) in bispherical coordinates, summed.
fn bispherical(gap: f64, term: impl Fn(f64, f64) -> f64) -> f64 {
    let alpha = (1.0 + gap).acosh();
    let orders = (1..).map(f64::from).take_while(|n| n * alpha < 40.0);
    4.0 / 3.0
        * alpha.sinh()
        * orders
            .map(|n| {
                n * (n + 1.0) / ((2.0 * n - 1.0) * (2.0 * n + 3.0))
                    * (term(2.0 * n + 1.0, alpha) - 1.0)
            })
            .sum::<f64>()
}

/// Drag over 6πμRU on a sphere that approaches a wall. `gap` is in radii.
pub fn wall_approach(gap: f64) -> f64 {
    bispherical(gap, |m, a| {
        (2.0 * (m * a).sinh() + m * (2.0 * a).sinh())
            / (4.0 * (0.5 * m * a).sinh().powi(2) - (m * a.sinh()).powi(2))
    })
}

/// The same for each of two equal spheres that approach each other at U each.
pub fn pair_approach(gap: f64) -> f64 {
    bispherical(0.5 * gap, |m, a| {
        (4.0 * (0.5 * m * a).cosh().powi(2) + (m * a.sinh()).powi(2))
            / (2.0 * (m * a).sinh() - m * (2.0 * a).sinh())
    })
}

/// A tangential resistance for gaps up to 0.4 radii: its near-field terms, g ln(1/ξ) + c, and two
/// more terms that take it through its exact values at ξ = 0.1 and 0.4.
#[derive(Clone, Copy)]
pub struct NearField {
    logarithm: f64,
    constant: f64,
    exact: [f64; 2],
}

impl NearField {
    pub const WIDEST_GAP: f64 = 0.4;

    pub fn at(self, gap: f64) -> f64 {
        let leading = |gap: f64| self.constant - self.logarithm * gap.ln();
        let [near, far] = [(0.1, self.exact[0]), (0.4, self.exact[1])]
            .map(|(gap, exact)| (exact - leading(gap)) / gap);
        leading(gap) + gap * (near + (far - near) * (gap / 0.1).ln() / 4f64.ln())
    }
}

/// Equal spheres that slide at ±U, or turn the same way: Jeffrey and Onishi, J. Fluid Mech. 139
/// (1984). Force over 6πμRU; torque over 6πμR²U, which is also the force of turning over 6πμR²ω;
/// and the torque of turning over 8πμR³ω.
pub const PAIR: [NearField; 3] = [
    NearField { logarithm: 1.0 / 3.0, constant: 1.27197, exact: [2.05288, 1.62849] },
    NearField { logarithm: 1.0 / 3.0, constant: -0.16036, exact: [0.67443, 0.32655] },
    NearField { logarithm: 1.0 / 4.0, constant: 0.67537, exact: [1.33477, 1.11878] },
];

/// The same for a sphere at a wall: O'Neill, Mathematika 11 (1964); Dean and O'Neill, Mathematika
/// 10 (1963).
pub const WALL: [NearField; 3] = [
    NearField { logarithm: 8.0 / 15.0, constant: 0.95429, exact: [2.26430, 1.67553] },
    NearField { logarithm: 2.0 / 15.0, constant: -0.25726, exact: [0.11835, 0.03015] },
    NearField { logarithm: 2.0 / 5.0, constant: 0.37085, exact: [1.45485, 1.14295] },
];

/// Drag over Stokes drag, by Schiller and Naumann.
pub fn drag_factor(reynolds: f64) -> f64 {
    1.0 + 0.15 * reynolds.powf(0.687)
}

/// Harada's model H of a sphere that settles onto a wall from rest, Lambert et al. (48)–(50):
/// Reynolds' drag, the added mass at a wall, and Basset's force. Gives time, gap in radii and
/// velocity, down to a gap of 0.01. The densities are the sphere's and the fluid's.
pub fn model_h(
    radius: f64,
    mut gap: f64,
    [solid, fluid]: [f64; 2],
    viscosity: f64,
    gravity: f64,
) -> Vec<[f64; 3]> {
    let volume = siltflow_dem::volume(radius);
    // The series of the sphere's images, whose terms (49) prints without their cubes.
    let added = |gap: f64| {
        let first = 2.0 * (1.0 + gap);
        let images = (0..200).scan((1.0, first), |(strength, next): &mut (f64, f64), _| {
            (*strength, *next) = (*strength / *next, first - 1.0 / *next);
            Some(strength.powi(3))
        });
        0.5 * fluid * volume * (1.0 + 3.0 * images.sum::<f64>())
    };
    let (weight, stokes) = ((solid - fluid) * volume * gravity, 6.0 * PI * viscosity * radius);
    let dt = 2e-3 * (radius * gap * solid * volume / weight).sqrt();
    let basset = 12.0 * radius * radius * (PI * fluid * viscosity / dt).sqrt();
    let (mut velocity, mut changes, mut path) = (0.0, Vec::<f64>::new(), Vec::new());
    while gap > 0.01 {
        // Backward Euler, with the acceleration constant during each earlier step.
        let earlier = changes
            .iter()
            .rev()
            .zip(1..)
            .map(|(change, age)| change * (f64::from(age + 1).sqrt() - f64::from(age).sqrt()));
        let growth = (added(gap + 1e-5) - added(gap - 1e-5)) / (2e-5 * radius) * velocity;
        let drag = stokes / gap + 0.5 * growth;
        let change = -(weight + drag * velocity + basset * earlier.sum::<f64>())
            / ((solid * volume + added(gap)) / dt + drag + basset);
        changes.push(change);
        velocity += change;
        gap += dt * velocity / radius;
        path.push([dt * changes.len() as f64, gap, velocity]);
    }
    path
}

/// Ψ_out of a sphere that slides throughout its impact.
pub fn sliding_rebound(incidence: f64, friction: f64, restitution: f64) -> f64 {
    incidence - 3.5 * friction * (1.0 + restitution)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brenners_series_have_the_right_limits() {
        let gap: f64 = 1e-4;
        assert!((wall_approach(gap) - (1.0 / gap - 0.2 * gap.ln() + 0.971264)).abs() < 1e-3);
        assert!((pair_approach(gap) - (0.5 / gap - 0.45 * gap.ln() + 1.34557)).abs() < 1e-2);
        assert!((wall_approach(999.0) - (1.0 + 9.0 / 8000.0)).abs() < 1e-5);
    }
}
