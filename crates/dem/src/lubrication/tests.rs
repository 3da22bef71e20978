use super::film::{Film, Yield};
use super::*;
use crate::Twist;
use crate::geometry::pair::PairLoad;
use crate::tests::vector;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Unequal particles, and one time in four a wall.
fn draw(rng: &mut ChaCha8Rng) -> (Geometry, [Twist; 2]) {
    let wall = rng.random_ratio(1, 4);
    let radii = [
        rng.random_range(2.0..20.0),
        if wall { f64::INFINITY } else { rng.random_range(2.0..20.0) },
    ];
    let geometry =
        Geometry::round(vector(rng).normalize(), rng.random_range(0.005..0.45), radii, false);
    let mut velocities = [0; 2].map(|_| Twist { linear: vector(rng), angular: 0.2 * vector(rng) });
    if wall {
        velocities[1].angular = DVec3::ZERO;
    }
    (geometry, velocities)
}

fn load(model: &dyn Model, geometry: &Geometry, velocities: [Twist; 2]) -> PairLoad {
    let mut film = Film::new(geometry, model.resistance(geometry), 1.0, 0.0);
    film.start(velocities);
    film.load()
}

const MATCHED: Matched =
    Matched { edges: JeffreyOnishi { normal: 0.6, sliding: 0.5, rolling: 0.5 } };

/// `Matched` may take away from what the lattice resolves, so only their sum dissipates.
const PUBLISHED: [&dyn Model; 3] = [
    &JeffreyOnishi { normal: 2.0 / 3.0, sliding: 0.5, rolling: 0.5 },
    &Asymptotic { cutoff: 2.0 / 3.0 },
    &Local { rim: 2.0 },
];

fn for_every_model(check: impl Fn(&dyn Model, Geometry, [Twist; 2])) {
    for_models(&[&PUBLISHED[..], &[&MATCHED]].concat(), check);
}

fn for_models(models: &[&dyn Model], check: impl Fn(&dyn Model, Geometry, [Twist; 2])) {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for &model in models {
        for _ in 0..500 {
            let (geometry, velocities) = draw(&mut rng);
            check(model, geometry, velocities);
        }
    }
}

#[test]
fn every_published_model_dissipates() {
    for_models(&PUBLISHED, |model, geometry, velocities| {
        let load = load(model, &geometry, velocities);
        let power = |side: usize| {
            let (wrench, twist) = (load.on(side), velocities[side]);
            wrench.force.dot(twist.linear) + wrench.torque.dot(twist.angular)
        };
        assert!(power(0) + power(1) < 0.0, "{model:?} {geometry:?}");
    });
}

#[test]
fn every_model_gives_the_same_loads_seen_from_either_particle_and_conserves_angular_momentum() {
    for_every_model(|model, geometry, [first, second]| {
        let Geometry { normal, gap, radii: [a, b], .. } = geometry;
        if b.is_finite() {
            let forward = load(model, &geometry, [first, second]);
            let backward =
                load(model, &Geometry::round(-normal, gap, [b, a], false), [second, first]);
            let tolerance = 1e-12 * forward.force.length() * (a + b);
            assert!((forward.force + backward.force).length() < tolerance);
            assert!((forward.torques[0] - backward.torques[1]).length() < tolerance);
            let moment = ((a + b) * normal).cross(forward.force);
            assert!((moment + forward.torques[0] + forward.torques[1]).length() < tolerance);
        }
    });
}

#[test]
fn no_model_resists_rigid_motion() {
    for_every_model(|model, geometry, [motion, other]| {
        let scale = load(model, &geometry, [motion, other]).force.length();
        // The theory is of leading order in the gap, so the lever is that of touching particles.
        let lever = geometry.radii[0] + geometry.radii[1];
        let angular = if lever.is_finite() { motion.angular } else { DVec3::ZERO };
        let ahead =
            if lever.is_finite() { angular.cross(lever * geometry.normal) } else { DVec3::ZERO };
        let rigid =
            [ahead, DVec3::ZERO].map(|extra| Twist { linear: motion.linear + extra, angular });
        let load = load(model, &geometry, rigid);
        assert!(
            load.force.length() + load.torques[0].length() + load.torques[1].length()
                < 1e-10 * scale
        );
    });
}

#[test]
fn jeffrey_onishi_equals_the_papers_formulas_with_unequal_cutoffs() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let model = JeffreyOnishi { normal: 0.7, sliding: 0.6, rolling: 0.47 };
    for _ in 0..300 {
        let (geometry, [i, j]) = draw(&mut rng);
        let (r, k, h) =
            (geometry.radii[0], (geometry.radii[1] / geometry.radii[0]).min(1e12), geometry.gap);
        // Rettinger and Rüde's normal points from i to j.
        let n = -geometry.normal;
        let u = i.linear - j.linear;
        let (sliding, rolling) = ((h / model.sliding).ln(), (h / model.rolling).ln());
        let force = -6.0
            * PI
            * r
            * r
            * (k / (1.0 + k)).powi(2)
            * (1.0 / h - 1.0 / model.normal)
            * u.dot(n)
            * n
            + 6.0 * PI * r * 4.0 * k * (2.0 + k + 2.0 * k * k) / (15.0 * (1.0 + k).powi(3))
                * sliding
                * u.reject_from(n)
            + 6.0 * PI * r * r * 2.0 / 15.0
                * (k / (1.0 + k)).powi(2)
                * rolling
                * (i.angular + j.angular + 4.0 / k * i.angular + 4.0 * k * j.angular).cross(n);
        let torque =
            8.0 * PI * r * r * k * (4.0 + k) / (10.0 * (1.0 + k).powi(2)) * sliding * n.cross(u)
                + 8.0 * PI * r.powi(3) * 2.0 * k / (5.0 * (1.0 + k))
                    * rolling
                    * (i.angular + k / 4.0 * j.angular).reject_from(n);
        let found = load(&model, &geometry, [i, j]);
        assert!((found.force - force).length() < 1e-9 * force.length());
        assert!((found.torques[0] - torque).length() < 1e-9 * torque.length());
    }
}

#[test]
fn a_lone_film_is_backward_euler_after_one_sweep() {
    for_models(&PUBLISHED, |model, geometry, velocities| {
        let yields = [0.3, if geometry.radii[1].is_finite() { 0.05 } else { 0.0 }];
        let mut film = Film::new(&geometry, model.resistance(&geometry), 1.0, 0.0);
        film.relax(
            velocities,
            yields.map(|each| Yield { normal: each, sliding: each, turning: 2.5 * each }),
        );
        let after = [0, 1].map(|side| {
            let wrench = film.load().on(side) * yields[side];
            velocities[side]
                + Twist {
                    linear: wrench.force,
                    angular: wrench.torque * 2.5 / geometry.radii[side].powi(2),
                }
        });
        let explicit = load(model, &geometry, after);
        assert!((explicit.force - film.load().force).length() < 1e-8 * explicit.force.length());
        assert!(
            (explicit.torques[0] - film.load().torques[0]).length()
                < 1e-7 * explicit.force.length()
        );
    });
}

#[test]
fn the_matched_model_fades_out_at_its_range() {
    for_models(&[&MATCHED], |model, geometry, velocities| {
        let [near, far] = [0.01, model.range() - 1e-9]
            .map(|gap| load(model, &Geometry { gap, ..geometry }, velocities).force.length());
        assert!(far < 1e-7 * near, "{geometry:?}");
    });
}
