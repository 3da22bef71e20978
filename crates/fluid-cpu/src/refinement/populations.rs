//! The flow around eight samples, and its post-collision populations; see `docs/refinement.md`.

use crate::simd::vectors::{inlined, unroll};
use fearless_simd::{f32x8, mask32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::d3q19::{AXES, C, Q, weight};
use siltflow_fluid::quartic;
use siltflow_fluid::{Coefficients, Face};

/// One component of the velocity, or δρ. Derivatives are per cell of the grid that is written.
#[derive(Clone, Copy)]
pub struct Local<S: Simd> {
    mean: f32x8<S>,
    slopes: [f32x8<S>; 3],
    curvatures: [[f32x8<S>; 3]; 3],
}

/// Which samples lie at each face of the box, with the face's kind and velocity.
pub type Ends<S> = [(mask32x8<S>, Face, [f32; 3]); 6];

/// The value of a field beyond a face across `axis`, from the two before it.
#[inline(always)]
fn beyond<S: Simd>(
    field: usize,
    axis: usize,
    (kind, velocity): (Face, [f32; 3]),
    [last, earlier]: [f32x8<S>; 2],
) -> f32x8<S> {
    match kind {
        _ if field == 3 => last * 2.0 - earlier,
        Face::Wall | Face::Moving => (earlier + 8.0 * velocity[field]) * (1.0 / 3.0) - last * 2.0,
        Face::FreeSlip if field == axis => -last,
        _ => last,
    }
}

impl<S: Simd> Local<S> {
    /// By central differences. `at` gives the samples that are so many steps away along each axis, of
    /// which each is `spacing` cells long. At a face, mixed differences are one-sided.
    #[inline(always)]
    pub fn new(
        field: usize,
        at: impl Fn([i32; 3]) -> f32x8<S>,
        ends: Option<&Ends<S>>,
        spacing: f32,
    ) -> Self {
        let mean = at([0; 3]);
        let mut local = Self { mean, slopes: [mean; 3], curvatures: [[mean; 3]; 3] };
        unroll!(a in [0 1 2] {
            let b = (a + 1) % 3;
            let near = inlined(#[inline(always)] |i: i32, j: i32| at((i * IVec3::AXES[a] + j * IVec3::AXES[b]).into()));
            let [mut low, mut high] = [near(-1, 0), near(1, 0)];
            let mut mixed = ((near(1, 1) - near(-1, 1)) - (near(1, -1) - near(-1, -1))) * 0.25;
            if let Some(ends) = ends {
                let ([(a0, kind0, u0), (a1, kind1, u1)], [b0, b1]) = ([ends[2 * a], ends[2 * a + 1]], [ends[2 * b].0, ends[2 * b + 1].0]);
                let across = inlined(#[inline(always)] |j: i32| a0.select(near(1, j) - near(0, j), a1.select(near(0, j) - near(-1, j), (near(1, j) - near(-1, j)) * 0.5)));
                mixed = b0.select(across(1) - across(0), b1.select(across(0) - across(-1), (across(1) - across(-1)) * 0.5));
                (low, high) = (a0.select(beyond(field, a, (kind0, u0), [mean, high]), low), a1.select(beyond(field, a, (kind1, u1), [mean, low]), high));
            }
            local.slopes[a] = (high - low) * (0.5 / spacing);
            local.curvatures[a][a] = (high + low - mean * 2.0) * spacing.powi(-2);
            (local.curvatures[a][b], local.curvatures[b][a]) = (mixed * spacing.powi(-2), mixed * spacing.powi(-2));
        });
        local
    }

    /// Without pure squares, the eight fine cells have the sample as their mean.
    #[inline(always)]
    fn at(&self, [x, y, z]: [f32; 3]) -> f32x8<S> {
        let Self { mean, slopes: g, curvatures: h } = self;
        let linear = g[0].mul_add(x, g[1].mul_add(y, g[2].mul_add(z, *mean)));
        h[0][1].mul_add(x * y, h[1][2].mul_add(y * z, h[0][2].mul_add(x * z, linear)))
    }

    #[inline(always)]
    fn slope_at(&self, axis: usize, [x, y, z]: [f32; 3]) -> f32x8<S> {
        let h = &self.curvatures[axis];
        h[0].mul_add(x, h[1].mul_add(y, h[2].mul_add(z, self.slopes[axis])))
    }
}

pub struct Flow<S: Simd> {
    fields: [Local<S>; 4],
    /// For each lattice axis, the odd term that lets a parabola pass.
    bends: [f32x8<S>; AXES],
}

impl<S: Simd> Flow<S> {
    #[inline(always)]
    pub fn new(simd: S, fields: [Local<S>; 4], k: &Coefficients) -> Self {
        let (zero, factor) =
            (f32x8::splat(simd, 0.0), (1.0 / (12.0 * k.linear) - 1.0) * (k.tau - 0.5));
        let (mut forces, mut bends) = ([zero; 3], [zero; AXES]);
        unroll!(i in [0 1 2] { unroll!(a in [0 1 2] {
            forces[i] += fields[a].curvatures[i][a].mul_add(2.0, fields[i].curvatures[a][a]);
        }); });
        unroll!(pair in axes {
            let c = C[2 * pair + 1];
            unroll!(i in [0 1 2] {
                if c[i] != 0 {
                    let mut bend = -forces[i];
                    unroll!(a in [0 1 2] { unroll!(b in [0 1 2] {
                        if c[a] * c[b] != 0 {
                            bend = fields[i].curvatures[a][b].mul_add((3 * c[a] * c[b]) as f32, bend);
                        }
                    }); });
                    bends[pair] = bend.mul_add(c[i] as f32 * factor, bends[pair]);
                }
            });
        });
        Self { fields, bends }
    }

    /// At `offset` from the samples, in stored units.
    #[inline(always)]
    pub fn populations(&self, offset: [f32; 3], k: &Coefficients) -> [f32x8<S>; Q] {
        let (fields, stress) = (&self.fields, k.tau - 1.0);
        let velocity = inlined(
            #[inline(always)]
            |i: usize| fields[i].at(offset) + k.half_acceleration[i] * k.inverse_scale,
        );
        let slope = inlined(
            #[inline(always)]
            |i: usize, axis: usize| fields[i].slope_at(axis, offset),
        );
        let ([x, y, z], [xx, yy, zz]) =
            ([velocity(0), velocity(1), velocity(2)], [slope(0, 0), slope(1, 1), slope(2, 2)]);
        let [xy, xz, yz] =
            [slope(0, 1) + slope(1, 0), slope(0, 2) + slope(2, 0), slope(1, 2) + slope(2, 1)];
        let along = [x, y, z, x + y, x - y, x + z, x - z, y + z, y - z];
        let shear = [
            xx,
            yy,
            zz,
            xx + yy + xy,
            xx + yy - xy,
            xx + zz + xz,
            xx + zz - xz,
            yy + zz + yz,
            yy + zz - yz,
        ];
        let base = (x * x + y * y + z * z)
            .mul_add(-1.5, (xx + yy + zz).mul_add(stress, fields[3].at(offset)));
        let mut all = [base * (weight(0) as f32 * k.scale); Q];
        unroll!(pair in axes {
            let (q, cu) = (2 * pair + 1, along[pair]);
            let even = (cu * cu).mul_add(4.5, shear[pair].mul_add(-3.0 * stress, base));
            let (odd, w) = (cu.mul_add(3.0, self.bends[pair]), weight(q) as f32 * k.scale);
            (all[q], all[q + 1]) = ((even + odd) * w, (even - odd) * w);
        });
        if k.is_regularised() {
            let squares = [x * x, y * y, z * z];
            unroll!(q in directions { unroll!(axis in [0 1 2] {
                let factor = quartic(q, glam::Vec3::AXES[axis]) * weight(q) as f32 * k.scale;
                all[q] = squares[axis].mul_add(factor, all[q]);
            }); });
        }
        all
    }
}
