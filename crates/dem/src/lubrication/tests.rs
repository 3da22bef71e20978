use super::film::{Film, Yield};
use super::*;
use crate::Twist;
use crate::contact::PairLoad;
use crate::sieve::BATCH;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn vector(rng: &mut ChaCha8Rng) -> DVec3 {
    DVec3::from_array([0; 3].map(|_| rng.random_range(-1.0..1.0)))
}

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

/// `Matched` may take away from what the lattice resolves, so only their sum dissipates.
const PUBLISHED: [&dyn Model; 3] = [
    &JeffreyOnishi { normal: 2.0 / 3.0, sliding: 0.5, rolling: 0.5 },
    &Asymptotic { cutoff: 2.0 / 3.0 },
    &Local { rim: 2.0 },
];

fn for_every_model(check: impl Fn(&dyn Model, Geometry, [Twist; 2])) {
    for_models(&[&PUBLISHED[..], &[&Matched]].concat(), check);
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
    for_models(&[&Matched], |model, geometry, velocities| {
        let [near, far] = [0.01, model.range() - 1e-9]
            .map(|gap| load(model, &Geometry { gap, ..geometry }, velocities).force.length());
        assert!(far < 1e-7 * near, "{geometry:?}");
    });
}

struct Alone;

impl crate::Peers for Alone {
    fn is_alone(&self) -> bool {
        true
    }
    fn share(&mut self, _: &mut [crate::Particle], _: &mut [crate::Stir]) {}
    fn max(&mut self, value: f64) -> f64 {
        value
    }
}

/// A jostling cubic lattice of particles that all but touch, in a periodic box.
fn crowd(viscosity: f64) -> crate::Assembly {
    use crate::*;
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    let particle = |id: u32| {
        let place = DVec3::from([id % 5, id / 5 % 5, id / 25].map(f64::from));
        let mut particle = Particle::new(
            id,
            Figure::round(8.0, false),
            2.5 * volume(8.0),
            16.06 * place + 0.03 * vector(&mut rng),
        );
        particle.velocity =
            Twist { linear: 0.005 * vector(&mut rng), angular: 5e-4 * vector(&mut rng) };
        (particle, Detail { mass: particle.inertia, ..Detail::default() })
    };
    let (particles, details) = (0..125).map(particle).unzip();
    let glass = contact::spring_dashpot::Properties {
        restitution: 0.9,
        friction: 0.2,
        poisson_ratio: 0.2,
        tangential_restitution: None,
        roughness: 0.0,
        rolling_friction: 0.0,
        cohesion: Cohesion::default(),
    };
    let lubrication =
        Some(std::sync::Arc::new(JeffreyOnishi { normal: 0.67, sliding: 0.5, rolling: 0.5 }) as _);
    let rules = Rules {
        space: Space { size: DVec3::splat(5.0 * 16.06), boundaries: [Boundary::Periodic; 6] },
        walls: Default::default(),
        surfaces: Surfaces::new(1, 0, |_, _| glass.surface()),
        contact: ContactModel::SpringDashpot(CollisionTime::BySize),
        fluid: Some(Fluid {
            viscosity,
            lubrication,
            minimum_gap: MinimumGap::BySize(1.0),
            watched_gap: 0.0,
        }),
        subcycles: 10,
        smallest_radius: 8.0,
    };
    Assembly::new(rules, Particles { particles, details, history: Vec::new() })
}

#[test]
fn a_crowd_of_films_is_solved_within_the_tolerance() {
    for viscosity in [1e-4, 0.003, 0.03, 0.1, 0.3] {
        let mut crowd = crowd(viscosity);
        crowd.prepare(DVec3::ZERO, DVec3::ZERO, &mut Alone).unwrap();
        let mut worst: f64 = 0.0;
        for step in 0..40 {
            crowd.advance(step, DVec3::ZERO, DVec3::ZERO, &mut Alone).unwrap();
            // Half of the kick has been given.
            let coming = |index: usize| crowd.particles()[index].coming(0.05);
            let (mut residual, mut force) = (0.0, 0.0);
            for (pairs, batch) in crowd.pairs().chunks(BATCH).zip(&crowd.touches.batches) {
                for (place, mut film) in batch.films.with_share(|_| true) {
                    force += film.force_squared();
                    let velocities = pairs[place].velocities(&crowd.rules.space, coming);
                    residual += film.relax(velocities, Default::default());
                }
            }
            assert!(force > 0.0);
            worst = worst.max((residual / force).sqrt());
        }
        println!("viscosity {viscosity}: {worst:e}");
        assert!(worst < 1e-3);
    }
}

#[test]
fn pairs_of_spheres_give_the_same_bits_eight_at_a_time_as_one_by_one() {
    use crate::touches::Activity;
    use crate::{Assembly, Particles, Partner, Phase, Surface, Surfaces};
    for viscosity in [1e-4, 0.1] {
        let [together, singly] = [1.0, 2.0].map(|factor| {
            let Assembly { mut rules, mut particles, details, .. } = crowd(viscosity);
            for (index, particle) in particles.iter_mut().enumerate() {
                particle.figure.radius += 0.02 * (index % 4) as f64;
                particle.phase = if index % 10 < 2 { Phase::Fixed } else { Phase::Free };
            }
            // A material that no particle has, and that may differ.
            let glass = Surface { roughness: 0.004, ..rules.surfaces.common().unwrap() };
            rules.surfaces = Surfaces::new(2, 0, |a, b| match (a, b) {
                (1, Partner::Material(1)) => Surface { friction: factor * glass.friction, ..glass },
                _ => glass,
            });
            assert_eq!(rules.surfaces.common().is_some(), factor == 1.0);
            let mut crowd =
                Assembly::new(rules, Particles { particles, details, history: Vec::new() });
            crowd.prepare(DVec3::ZERO, DVec3::ZERO, &mut Alone).unwrap();
            (0..30).for_each(|step| {
                crowd.advance(step, DVec3::ZERO, DVec3::ZERO, &mut Alone).unwrap()
            });
            for activity in [Activity::Touching, Activity::Lubricated] {
                assert!(
                    crowd.touches.activity.iter().filter(|&&each| each == activity).count() > 20
                );
            }
            (crowd.history().collect::<Vec<_>>(), crowd.particles, crowd.details)
        });
        assert!(together == singly, "viscosity {viscosity}");
    }
}
