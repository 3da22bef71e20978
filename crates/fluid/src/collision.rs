//! Relaxation rates of TRT+aB (Rettinger and Rüde, section 2.1) and the kernels' constants.

use crate::d3q19::{AXES, C, Q, weight};
use crate::{Drive, Eddy};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Collision {
    /// τ = 1 / s_ν.
    pub tau: f64,
    /// Λ. SRT is (τ − ½)².
    pub magic: f64,
    /// Λ_b away from particles.
    pub bulk_far: f64,
    /// Λ_b in the shell around particles.
    pub bulk_shell: f64,
    pub eddy: Option<Eddy>,
}

/// With s = g_q + g_q̄, d = g_q − g_q̄, and u including half the acceleration a:
///
/// ```text
/// even = keep_even s + 36 w [ rate δρ + quadratic (c·u)² − quadratic u²/3 + sources + bulk ]
/// odd  = keep_odd d  + 36 w linear c·u + forcing
/// g*_q = even + odd,  g*_q̄ = even − odd
/// ```
///
/// An eddy viscosity then adds Q = (s_ν − 1/τ') dev Π to the stress, and u_i Q_jk + u_j Q_ik + u_k Q_ij to the third
/// moments, as in the recursive regularisation of Malaspinas (2015).
///
/// All in stored units, so that f16 storage costs no extra multiplication.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Coefficients {
    pub half_acceleration: [f32; 3],
    pub keep_even: f32,
    /// The source's −3 (1 − s_ν/2) a / 36, to be dotted with u.
    pub isotropic_source: [f32; 3],
    pub keep_odd: f32,
    /// a, unscaled: u·a enters the energy moment.
    pub acceleration: [f32; 3],
    pub rate: f32,
    pub quadratic: f32,
    pub linear: f32,
    /// (s_b − s_ν) / 36.
    pub bulk_far: f32,
    pub bulk_shell: f32,
    pub scale: f32,
    pub inverse_scale: f32,
    pub tau: f32,
    /// `Drive::source` / 36.
    pub mass_source: f32,
    /// `EddyModel::factors`, s_ν as the other constants have it, and 1 if the collision is regularised.
    pub eddy: [f32; 4],
    /// Per axis: the even source per unit c·u, the odd source, and padding.
    pub forcing: [[f32; 4]; AXES],
}

/// What a regularised collision adds to the equilibrium along `q`, over the weight. It gives the fourth moments Maxwell's
/// values (Bauer and Rüde 2018). Without it, streaks drive a flow across themselves, which weakens turbulence at a wall.
#[inline(always)]
pub fn quartic(q: usize, u: Vec3) -> f32 {
    let across = Vec3::select(C[q].cmpeq(glam::IVec3::ZERO), u * u, Vec3::ZERO).element_sum();
    across * [0.5, -1.5, 1.5][C[q].length_squared() as usize]
}

impl Coefficients {
    #[inline(always)]
    pub fn is_regularised(&self) -> bool {
        self.eddy[3] != 0.0
    }

    /// `quartic`, if that is part of the equilibrium.
    #[inline(always)]
    pub fn quartic(&self, q: usize, u: Vec3) -> f32 {
        if self.is_regularised() { quartic(q, u) } else { 0.0 }
    }

    pub fn has_eddies(&self) -> bool {
        self.eddy[..2] != [0.0; 2]
    }
}

impl Collision {
    pub fn is_regularised(&self) -> bool {
        self.eddy.is_some_and(|eddy| eddy.is_regularised)
    }

    pub fn coefficients(&self, drive: &Drive, scale: f32) -> Coefficients {
        let is_regularised = self.is_regularised();
        let Self { tau, magic, bulk_far, bulk_shell, .. } = match is_regularised {
            true => Self { tau: 1.0, magic: 0.25, bulk_far: 1.0, bulk_shell: 1.0, ..*self },
            false => *self,
        };
        let (acceleration, excess) = (drive.acceleration, tau - 0.5);
        let factors = self.eddy.map_or([0.0; 2], |eddy| eddy.model.factors());
        // These two are rounded so that `keep_even` and `keep_odd` are exact in f32. Otherwise
        // every step would scale mass and momentum by 1 ± 1e-7, which adds up over a long run.
        let on_grid = |value: f64, bits: i32| (value * 2f64.powi(bits)).round() / 2f64.powi(bits);
        let rate = on_grid(1.0 / tau / 36.0, 26);
        let linear = on_grid(1.0 / (magic / excess + 0.5) / 12.0, 25);
        let (even, odd) = (36.0 * rate, 12.0 * linear);
        let bulk = |factor: f64| (1.0 / (factor * excess + 0.5) - 1.0 / (excess + 0.5)) / 36.0;
        let stored = f64::from(scale);
        let single = |v: DVec3| v.as_vec3().to_array();
        Coefficients {
            half_acceleration: single(0.5 * stored * acceleration),
            keep_even: (0.5 * (1.0 - even)) as f32,
            isotropic_source: single(-(1.0 - 0.5 * even) / 12.0 * acceleration),
            keep_odd: (0.5 * (1.0 - odd)) as f32,
            acceleration: single(acceleration),
            rate: rate as f32,
            quadratic: (4.5 * rate / stored) as f32,
            linear: linear as f32,
            bulk_far: bulk(bulk_far) as f32,
            bulk_shell: bulk(bulk_shell) as f32,
            scale,
            inverse_scale: 1.0 / scale,
            tau: self.tau as f32,
            mass_source: (drive.source * stored / 36.0) as f32,
            eddy: [factors[0], factors[1], even, f64::from(is_regularised)]
                .map(|value| value as f32),
            // Guo's source, with each parity weighted by its own rate.
            forcing: std::array::from_fn(|axis| {
                let q = 2 * axis + 1;
                let along = weight(q) * C[q].as_dvec3().dot(acceleration);
                let even = 9.0 * (1.0 - 0.5 * even) * along;
                let odd = 3.0 * (1.0 - 0.5 * odd) * along * stored;
                [even as f32, odd as f32, 0.0, 0.0]
            }),
        }
    }
}

/// The incompressible equilibrium, as a deviation from the weights.
pub fn equilibrium(density: f64, velocity: DVec3) -> [f64; Q] {
    std::array::from_fn(|q| {
        let along = C[q].as_dvec3().dot(velocity);
        weight(q) * (density + 3.0 * along + 4.5 * along * along - 1.5 * velocity.length_squared())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounded_constants_conserve_mass_and_momentum_exactly() {
        for step in 1..400 {
            let tau = 0.5 + 0.0005 * 1.025f64.powi(step);
            let collision =
                Collision { tau, magic: 0.1875, bulk_far: 1.0, bulk_shell: 100.0, eddy: None };
            let k = collision.coefficients(&Drive::default(), 1.0);
            assert_eq!(2.0 * f64::from(k.keep_even) + 36.0 * f64::from(k.rate), 1.0);
            assert_eq!(2.0 * f64::from(k.keep_odd) + 12.0 * f64::from(k.linear), 1.0);
            assert_eq!(k.bulk_far, 0.0);
        }
    }
}
