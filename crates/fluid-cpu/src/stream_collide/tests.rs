use super::*;
use fearless_simd::Level;
use glam::{DMat3, DVec3};
use rand::{RngExt, SeedableRng};
use siltflow_fluid::d3q19::{C, weight};
use siltflow_fluid::{Collision, Drive, Eddy, EddyModel, equilibrium};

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

fn collide<S: Simd, const FORCED: bool, const EDDIES: bool>(
    simd: S,
    k: &Coefficients,
    g: [f64; Q],
) -> [f32; Q] {
    let lanes = g.map(|value| f32x8::splat(simd, value as f32 * k.scale));
    let bulk = (k.bulk_shell != 0.0).then(|| f32x8::splat(simd, k.bulk_shell));
    let mut result = [f32::NAN; Q];
    Kernel::<S, FORCED, EDDIES>::new(simd, k).collide(
        |q| lanes[q],
        [bulk, None],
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
        let collision = Collision { tau, magic, bulk_far: 1.0, bulk_shell: bulk, eddy: None };
        let source = if trial % 4 == 0 { 0.0 } else { 1e-3 };
        let drive = Drive { acceleration: a, source, ..Drive::default() };
        let k = collision.coefficients(&drive, if trial % 5 == 0 { 32768.0 } else { 1.0 });
        for level in [Level::new(), Level::baseline()] {
            let result = if forced {
                dispatch!(level, simd => collide::<_, true, false>(simd, &k, g))
            } else {
                dispatch!(level, simd => collide::<_, false, false>(simd, &k, g))
            };
            for (q, exact) in matrix_form(g, tau, magic, bulk, a).into_iter().enumerate() {
                let (found, exact) = (result[q], exact + weight(q) * source);
                assert!((f64::from(found) - exact).abs() < 4e-8, "{found} against {exact}");
            }
        }
    }
}

/// Σ g c c, less the equilibrium's.
fn stress(g: [f64; Q], u: DVec3) -> DMat3 {
    let target = equilibrium(g.iter().sum(), u);
    let outer = |c: DVec3| DMat3::from_cols(c * c.x, c * c.y, c * c.z);
    (0..Q).map(|q| outer(C[q].as_dvec3()) * (g[q] - target[q])).sum()
}

#[test]
fn an_eddy_viscosity_is_its_models_and_gives_the_recursive_third_moments() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
    let traceless = |m: DMat3| m - DMat3::IDENTITY * (m.diagonal().element_sum() / 3.0);
    for trial in 0..200 {
        let model = [EddyModel::Smagorinsky(0.3), EddyModel::Qr(0.4)][trial % 2];
        let (tau, is_regularised) = (rng.random_range(0.5005..0.7), trial % 3 > 0);
        let (eddy, g) =
            (Some(Eddy { model, is_regularised }), [0; Q].map(|_| rng.random_range(-0.02..0.02)));
        let a = DVec3::from_array([0; 3].map(|_| rng.random_range(-0.01..0.01)));
        let k = Collision { tau, magic: 0.1875, bulk_far: 1.0, bulk_shell: 10.0, eddy }
            .coefficients(
                &Drive { acceleration: a, ..Drive::default() },
                if trial % 5 == 0 { 32768.0 } else { 1.0 },
            );
        let after =
            dispatch!(Level::new(), simd => collide::<_, true, true>(simd, &k, g)).map(f64::from);
        let momentum = |g: [f64; Q]| (0..Q).map(|q| g[q] * C[q].as_dvec3()).sum::<DVec3>();
        assert!((after.iter().sum::<f64>() - g.iter().sum::<f64>()).abs() < 1e-7);
        assert!(momentum(after).distance(momentum(g) + a) < 1e-7);
        let u = momentum(g) + 0.5 * a;
        let pushed =
            DMat3::from_cols(u * a.x + a * u.x, u * a.y + a * u.y, u * a.z + a * u.z) * 0.5;
        let before = traceless(stress(g, u) + pushed);
        let relaxed =
            (0..200).fold(tau, |own, _| tau + 3.0 * model.viscosity(before * (-1.5 / own)));
        let kept = before * (1.0 - 1.0 / relaxed);
        assert!(traceless(stress(after, u) - pushed).abs_diff_eq(kept, 1e-7), "{trial}");
        for (i, j) in
            [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)].into_iter().filter(|_| is_regularised)
        {
            let fourth = |q: usize| f64::from((C[q][i] * C[q][j]).pow(2));
            let found: f64 = (0..Q).map(|q| after[q] * fourth(q)).sum();
            let second = |i: usize| u[i] * u[i] + (kept + pushed).col(i)[i];
            let (mass, along) = (g.iter().sum::<f64>(), traceless(kept + pushed).diagonal());
            // Maxwell's value, and what the stress brings along in this basis.
            let expected = mass / 9.0 + (second(i) + second(j)) / 3.0
                - along[3 - i - j] / 6.0
                - u.dot(a) / 18.0;
            assert!((found - expected).abs() < 1e-7, "{found} {expected}");
            let hermite = |q: usize| f64::from(C[q][i]) * (f64::from(C[q][j].pow(2)) - 1.0 / 3.0);
            let found: f64 = (0..Q).map(|q| after[q] * hermite(q)).sum();
            assert!((found - u[i] * kept.col(j)[j] - 2.0 * u[j] * kept.col(i)[j]).abs() < 1e-7);
        }
    }
}
