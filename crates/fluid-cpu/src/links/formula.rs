//! What a link returns, and what it exerts: Rettinger and Rüde (14) and (15), on deviations from the
//! weights. Every solid's links use these, one at a time or eight.

use fearless_simd::{f32x8, prelude::*};
use glam::{DVec3, Vec3};
use siltflow_fluid::Coefficients;
use siltflow_fluid::d3q19::weight;
use std::ops::Mul;

/// The arithmetic of one link or of eight, each in the form that is quickest there.
pub trait Real: Copy + Mul<Output = Self> {
    fn constant(self, value: f32) -> Self;
    fn times_plus(self, factor: Self, sum: Self) -> Self;
    fn over_plus(self, divisor: Self, sum: Self) -> Self;
}

macro_rules! plain_real {
    ($type:ty, $splat:path) => {
        impl Real for $type {
            #[inline(always)]
            fn constant(self, value: f32) -> Self {
                $splat(value.into())
            }

            #[inline(always)]
            fn times_plus(self, factor: Self, sum: Self) -> Self {
                self * factor + sum
            }

            #[inline(always)]
            fn over_plus(self, divisor: Self, sum: Self) -> Self {
                self / divisor + sum
            }
        }
    };
}
plain_real!(f32, std::convert::identity);
plain_real!(DVec3, DVec3::splat);
plain_real!(Vec3, Vec3::splat);

impl<S: Simd> Real for f32x8<S> {
    #[inline(always)]
    fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn times_plus(self, factor: Self, sum: Self) -> Self {
        self.mul_add(factor, sum)
    }

    #[inline(always)]
    fn over_plus(self, divisor: Self, sum: Self) -> Self {
        self.mul_add(self.constant(1.0) / divisor, sum)
    }
}

/// −12 w in stored units. Times c·u of the surface, it is the `push` of a link along `q`.
#[inline(always)]
pub fn drag(q: usize, scale: f32) -> f32 {
    -12.0 * weight(q) as f32 * scale
}

/// In a fast flow, CLI is unstable on short links to a surface that recedes. So under a regularised collision those count as
/// at least this long, per unit of their `push`, and at most a quarter.
pub const LEAST_FRACTION: [f32; 2] = [-75.0, 0.25];

/// The share of a link to a moving solid that `returning` takes.
#[inline(always)]
pub fn steadied(fraction: f32, push: f32, k: &Coefficients) -> f32 {
    let [slope, most] = LEAST_FRACTION;
    if k.is_regularised() {
        fraction.max((push * (slope * k.inverse_scale)).min(most))
    } else {
        fraction
    }
}

/// CLI. `fraction` is the share of the link that lies in the fluid, and `slope` the value that arrives
/// along it less the one that leaves the other way. Without fluid behind the link they are ½ and 0.
#[inline(always)]
pub fn returning<R: Real>(outgoing: R, slope: R, fraction: R, push: R) -> R {
    let [weight, divisor] = [
        fraction.times_plus(slope.constant(-2.0), slope.constant(1.0)),
        fraction.times_plus(slope.constant(2.0), slope.constant(1.0)),
    ];
    weight.times_plus(slope, push).over_plus(divisor, outgoing)
}

/// The Galilean-invariant (c − u) g_out + (c + u) g_back, from g_back + g_out and g_back − g_out. It is linear
/// in those, so it also holds for sums over links and for changes to one.
#[inline(always)]
pub fn exchange<R: Real>(sum: R, difference: R, c: R, u: R) -> R {
    difference.times_plus(u, sum * c)
}

/// The same for one link, as a vector.
#[inline(always)]
pub fn force(outgoing: f32, returning: f32, c: Vec3, u: Vec3) -> Vec3 {
    exchange(Vec3::splat(returning + outgoing), Vec3::splat(returning - outgoing), c, u)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use siltflow_fluid::d3q19::{C, Q, opposite};
    use siltflow_fluid::equilibrium;

    #[test]
    fn a_surface_that_moves_with_a_uniform_flow_returns_its_equilibrium_at_any_distance() {
        let u = Vec3::new(0.03, -0.02, 0.05);
        let g = equilibrium(0.01, u.as_dvec3()).map(|value| value as f32);
        for (q, fraction) in (1..Q).flat_map(|q| [0.0, 0.2, 0.5, 1.0].map(|fraction| (q, fraction)))
        {
            let terms =
                [g[q], g[q] - g[opposite(q)], fraction, drag(q, 1.0) * C[q].as_vec3().dot(u)];
            let eight = dispatch!(Level::new(), simd => {
                let [a, b, c, d] = terms.map(|term| f32x8::splat(simd, term));
                returning(a, b, c, d)[3]
            });
            for found in [eight, returning(terms[0], terms[1], terms[2], terms[3])] {
                assert!((found - g[opposite(q)]).abs() < 1e-8, "{q} at {fraction}");
            }
        }
    }
}
