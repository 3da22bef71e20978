//! What an eddy viscosity adds to the collision; see `Coefficients`. `include/eddy.wgsl` has the same.

use super::dot;
use fearless_simd::{f32x8, prelude::*};
use siltflow_fluid::d3q19::AXES;
use siltflow_fluid::{Coefficients, SHELL_REYNOLDS};

pub struct Constants<S: Simd> {
    /// Of m, for a stress in stored units.
    factors: [f32x8<S>; 2],
    is_qr: bool,
    /// 2 τ' − 1 in a shell is at least this times the speed.
    least: f32x8<S>,
    /// Of u_k² in the diagonals across k; see `siltflow_fluid::quartic`.
    quartic: f32x8<S>,
    tau: f32x8<S>,
    eighth_rate: f32x8<S>,
    inverse_scale: f32x8<S>,
    acceleration: [f32x8<S>; 3],
}

impl<S: Simd> Constants<S> {
    #[inline(always)]
    pub fn new(simd: S, k: &Coefficients) -> Self {
        let splat = |value: f32| f32x8::splat(simd, value);
        Self {
            factors: [k.eddy[0], k.eddy[1]].map(|factor| splat(factor * k.inverse_scale)),
            is_qr: k.eddy[1] != 0.0,
            least: splat(k.eddy[3] * 6.0 / SHELL_REYNOLDS),
            quartic: splat(k.eddy[3] / 24.0),
            tau: splat(k.tau),
            eighth_rate: splat(0.125 * k.eddy[2]),
            inverse_scale: splat(k.inverse_scale),
            acceleration: k.acceleration.map(splat),
        }
    }

    /// To the resting population, and to the even and the odd part of each axis, given the sums `s` of its two directions.
    /// `shell` is 1 in the lanes that lie in one.
    #[inline(always)]
    pub fn additions(
        &self,
        s: &[f32x8<S>; AXES],
        u: [f32x8<S>; 3],
        shell: Option<f32x8<S>>,
    ) -> (f32x8<S>, [[f32x8<S>; 2]; AXES]) {
        let ([ax, ay, az], scale) = (self.acceleration, self.inverse_scale);
        let [x, y, z] = [u[0] * scale, u[1] * scale, u[2] * scale];
        // The stress beyond equilibrium, with half of the force's.
        let normal = [
            u[0].mul_add(ax - x, s[0] - (s[7] + s[8])),
            u[1].mul_add(ay - y, s[1] - (s[5] + s[6])),
            u[2].mul_add(az - z, s[2] - (s[3] + s[4])),
        ];
        let mean = (normal[0] + normal[1] + normal[2]) * (1.0 / 3.0);
        let [xx, yy, zz] = [normal[0] - mean, normal[1] - mean, normal[2] - mean];
        let xy = u[0].mul_add(ay * 0.5 - y, u[1].mul_add(ax * 0.5, s[3] - s[4]));
        let xz = u[0].mul_add(az * 0.5 - z, u[2].mul_add(ax * 0.5, s[5] - s[6]));
        let yz = u[1].mul_add(az * 0.5 - z, u[2].mul_add(ay * 0.5, s[7] - s[8]));
        let square = dot([xy, xz, yz], [xy, xz, yz]).mul_add(2.0, dot([xx, yy, zz], [xx, yy, zz]));
        let excess = if self.is_qr {
            let minors = [yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy];
            self.factors[1] * dot([xx, xy, xz], minors).max(0.0) / (square + 1e-30)
        } else {
            self.factors[0] * square.sqrt()
        };
        let mut twice = self.tau + self.tau.mul_add(self.tau, excess).sqrt();
        if let Some(shell) = shell {
            twice = twice.max(dot([x, y, z], [x, y, z]).sqrt().mul_add(shell * self.least, 1.0));
        }
        let eighth = self.eighth_rate - f32x8::splat(twice.simd, 0.25) / twice;
        // Q_ii / 8 and Q_ij / 4.
        let ([xx, yy, zz], quarter) = ([xx * eighth, yy * eighth, zz * eighth], eighth + eighth);
        let [xy, xz, yz] = [xy * quarter, xz * quarter, yz * quarter];
        let [a, b, c] = [u[0] * x * self.quartic, u[1] * y * self.quartic, u[2] * z * self.quartic];
        let (all, [a, b, c]) = (a + b + c, [a - xx, b - yy, c - zz]);
        let across = [a + xx + xx - all, b + yy + yy - all, c + zz + zz - all];
        // A quarter of each third moment.
        let [x, y, z] = [x + x, y + y, z + z];
        let (xyy, xzz) = (x.mul_add(yy, y * xy), x.mul_add(zz, z * xz));
        let (yxx, yzz) = (y.mul_add(xx, x * xy), y.mul_add(zz, z * yz));
        let (zxx, zyy) = (z.mul_add(xx, x * xz), z.mul_add(yy, y * yz));
        let axes = [
            [across[0] * 2.0, (xyy + xzz) * -2.0],
            [across[1] * 2.0, (yxx + yzz) * -2.0],
            [across[2] * 2.0, (zxx + zyy) * -2.0],
            [c + xy, xyy + yxx],
            [c - xy, xyy - yxx],
            [b + xz, xzz + zxx],
            [b - xz, xzz - zxx],
            [a + yz, yzz + zyy],
            [a - yz, yzz - zyy],
        ];
        (all * 4.0, axes)
    }
}
