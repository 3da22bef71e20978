//! Relaxation rates of TRT+aB (Rettinger and Rüde, section 2.1) and the kernels' constants.

use crate::Drive;
use crate::d3q19::{AXES, C, Q, weight};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;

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
}

/// With s = g_q + g_q̄, d = g_q − g_q̄, and u including half the acceleration a:
///
/// ```text
/// even = keep_even s + 36 w [ rate δρ + quadratic (c·u)² − quadratic u²/3 + sources + bulk ]
/// odd  = keep_odd d  + 36 w linear c·u + forcing
/// g*_q = even + odd,  g*_q̄ = even − odd
/// ```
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
    /// Per axis: the even source per unit c·u, the odd source, and padding.
    pub forcing: [[f32; 4]; AXES],
}

impl Collision {
    pub fn coefficients(&self, drive: &Drive, scale: f32) -> Coefficients {
        let (acceleration, excess) = (drive.acceleration, self.tau - 0.5);
        // These two are rounded so that `keep_even` and `keep_odd` are exact in f32. Otherwise
        // every step would scale mass and momentum by 1 ± 1e-7, which adds up over a long run.
        let on_grid = |value: f64, bits: i32| (value * 2f64.powi(bits)).round() / 2f64.powi(bits);
        let rate = on_grid(1.0 / self.tau / 36.0, 26);
        let linear = on_grid(1.0 / (self.magic / excess + 0.5) / 12.0, 25);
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
            bulk_far: bulk(self.bulk_far) as f32,
            bulk_shell: bulk(self.bulk_shell) as f32,
            scale,
            inverse_scale: 1.0 / scale,
            tau: self.tau as f32,
            mass_source: (drive.source * stored / 36.0) as f32,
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
            let collision = Collision { tau, magic: 0.1875, bulk_far: 1.0, bulk_shell: 100.0 };
            let k = collision.coefficients(&Drive::default(), 1.0);
            assert_eq!(2.0 * f64::from(k.keep_even) + 36.0 * f64::from(k.rate), 1.0);
            assert_eq!(2.0 * f64::from(k.keep_odd) + 12.0 * f64::from(k.linear), 1.0);
            assert_eq!(k.bulk_far, 0.0);
        }
    }
}
