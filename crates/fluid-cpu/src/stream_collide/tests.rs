use super::*;
use fearless_simd::Level;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use siltflow_fluid::d3q19::{C, weight};
use siltflow_fluid::{Collision, Drive, equilibrium};

/// The moment basis of Dünweg, Schiller and Ladd (2007), which is orthogonal under the weights.
fn basis(c: DVec3) -> [f64; Q] {
    let (x, y, z, s) = (c.x, c.y, c.z, c.length_squared());
    let (normal, planar) = (3.0 * x * x - s, y * y - z * z);
    [
        1.0,
        x,
        y,
        z,
        s - 1.0,
        3.0 * s * s - 6.0 * s + 1.0,
        (3.0 * s - 5.0) * x,
        (3.0 * s - 5.0) * y,
        (3.0 * s - 5.0) * z,
        normal,
        planar,
        x * y,
        y * z,
        z * x,
        (2.0 * s - 3.0) * normal,
        (2.0 * s - 3.0) * planar,
        planar * x,
        (z * z - x * x) * y,
        (x * x - y * y) * z,
    ]
}

/// Rettinger and Rüde's (5) with the rates (12), and Guo's source in moment space.
fn matrix_form(g: [f64; Q], tau: f64, magic: f64, bulk: f64, a: DVec3) -> [f64; Q] {
    let (even, odd) = (1.0 / tau, 1.0 / (magic / (tau - 0.5) + 0.5));
    let rate = |moment| match moment {
        0..=3 => 0.0,
        4 | 5 => 1.0 / (bulk * (tau - 0.5) + 0.5),
        9..=15 => even,
        _ => odd,
    };
    let c = C.map(|c| c.as_dvec3());
    let u = (0..Q).map(|q| g[q] * c[q]).sum::<DVec3>() + 0.5 * a;
    let target = equilibrium(g.iter().sum(), u);
    let source = |q: usize| weight(q) * (3.0 * (c[q] - u) + 9.0 * c[q].dot(u) * c[q]).dot(a);
    let mut result = g;
    for moment in 0..Q {
        let row = c.map(|c| basis(c)[moment]);
        let norm: f64 = (0..Q).map(|q| weight(q) * row[q] * row[q]).sum();
        let s = rate(moment);
        let change: f64 =
            (0..Q).map(|q| row[q] * (s * (target[q] - g[q]) + (1.0 - 0.5 * s) * source(q))).sum();
        for q in 0..Q {
            result[q] += weight(q) * row[q] * change / norm;
        }
    }
    result
}

fn collide<S: Simd, const FORCED: bool>(simd: S, k: &Coefficients, g: [f64; Q]) -> [f32; Q] {
    let lanes = g.map(|value| f32x8::splat(simd, value as f32 * k.scale));
    let bulk = (k.bulk_shell != 0.0).then(|| f32x8::splat(simd, k.bulk_shell));
    let mut result = [f32::NAN; Q];
    Kernel::<S, FORCED>::new(simd, k).collide(
        |q| lanes[q],
        bulk,
        |q, g| result[q] = g[3] / k.scale,
    );
    result
}

#[test]
fn collision_equals_the_matrix_form() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for trial in 0..240 {
        let (tau, magic) = (rng.random_range(0.505..2.0), rng.random_range(0.05..0.3));
        let bulk = [1.0, 10.0, 100.0][trial % 3];
        let forced = trial % 2 == 0;
        let a =
            DVec3::from_array([0; 3].map(|_| rng.random_range(-0.01..0.01))) * f64::from(forced);
        let g = [0; Q].map(|_| rng.random_range(-0.02..0.02));
        let collision = Collision { tau, magic, bulk_far: 1.0, bulk_shell: bulk };
        let source = if trial % 4 == 0 { 0.0 } else { 1e-3 };
        let drive = Drive { acceleration: a, source, ..Drive::default() };
        let k = collision.coefficients(&drive, if trial % 5 == 0 { 32768.0 } else { 1.0 });
        for level in [Level::new(), Level::baseline()] {
            let result = if forced {
                dispatch!(level, simd => collide::<_, true>(simd, &k, g))
            } else {
                dispatch!(level, simd => collide::<_, false>(simd, &k, g))
            };
            for (q, exact) in matrix_form(g, tau, magic, bulk, a).into_iter().enumerate() {
                let (found, exact) = (result[q], exact + weight(q) * source);
                assert!((f64::from(found) - exact).abs() < 4e-8, "{found} against {exact}");
            }
        }
    }
}
