//! Whole crowds: each shortcut gives what the plain way gives.

use crate::contact::SpringDashpot;
use crate::lubrication::JeffreyOnishi;
use crate::neighbours::verlet::Activity;
use crate::set::ParticleSet;
use crate::*;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub fn vector(rng: &mut ChaCha8Rng) -> DVec3 {
    DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)))
}

/// Without any peer, whatever it says.
struct Alone(bool);

impl Peers for Alone {
    fn is_alone(&self) -> bool {
        self.0
    }
    fn share(&mut self, _: &mut [Particle], _: &mut [Change]) {}
    fn gather(&mut self, ids: Vec<u32>) -> Vec<u32> {
        ids
    }
    fn max(&mut self, value: f64) -> f64 {
        value
    }
}

/// A jostling cubic lattice of particles that all but touch, in a periodic box.
fn crowd(viscosity: f64) -> Assembly {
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
        (particle, Detail { mass: particle.inertial_mass, ..Detail::default() })
    };
    let (particles, details) = (0..125).map(particle).unzip();
    let glass = Properties {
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
    let space = Space { size: DVec3::splat(5.0 * 16.06), boundaries: [Boundary::Periodic; 6] };
    let rules = Rules {
        lists_touches: false,
        space,
        walls: siltflow_solid::Walls::new(space, Vec::new(), 1.0),
        surfaces: Surfaces::new(1, 0, |_, _| glass.surface()),
        contact: std::sync::Arc::new(SpringDashpot(CollisionTime::BySize)),
        fluid: Some(Fluid {
            viscosity,
            lubrication,
            minimum_gap: MinimumGap::BySize(1.0),
            watched_gap: 0.0,
        }),
        subcycles: 10,
        smallest_radius: 8.0,
        release_range: None,
        courses: Vec::new(),
    };
    Assembly::new(rules, Particles { particles, details, history: Vec::new() })
}

#[test]
fn a_crowd_of_films_is_solved_within_the_tolerance() {
    for viscosity in [1e-4, 0.003, 0.03, 0.1, 0.3] {
        let mut crowd = crowd(viscosity);
        crowd.prepare(DVec3::ZERO, DVec3::ZERO, &mut Alone(true)).unwrap();
        let mut worst: f64 = 0.0;
        for step in 0..40 {
            crowd.advance(step, DVec3::ZERO, DVec3::ZERO, &mut Alone(true)).unwrap();
            // Half of the kick has been given.
            let (mut residual, mut force) = (0.0, 0.0);
            for (pair, mut film) in crowd.forces.films(crowd.neighbours.list.batch) {
                force += film.force_squared();
                residual += film.relax(
                    crowd.solids().velocities(&crowd.pairs()[pair], Some(0.05)),
                    Default::default(),
                );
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
    for viscosity in [1e-4, 0.1] {
        let [together, singly] = [1.0, 2.0].map(|factor| {
            let Assembly {
                mut rules, set: ParticleSet { all: mut particles, details, .. }, ..
            } = crowd(viscosity);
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
            crowd.prepare(DVec3::ZERO, DVec3::ZERO, &mut Alone(true)).unwrap();
            (0..30).for_each(|step| {
                crowd.advance(step, DVec3::ZERO, DVec3::ZERO, &mut Alone(true)).unwrap()
            });
            for activity in [Activity::Touching, Activity::Lubricated] {
                assert!(
                    crowd.neighbours.list.activity.iter().filter(|&&each| each == activity).count()
                        > 20
                );
            }
            (crowd.history().collect::<Vec<_>>(), crowd.set.all, crowd.set.details)
        });
        assert!(together == singly, "viscosity {viscosity}");
    }
}

/// The same crowd with room to move, and fast enough to use it.
fn gas(viscosity: f64) -> Assembly {
    let Assembly { mut rules, set: ParticleSet { all: mut particles, details, .. }, .. } =
        crowd(viscosity);
    rules.space.size *= 1.15;
    for particle in &mut particles {
        (particle.position, particle.velocity) =
            (particle.position * 1.15, particle.velocity * 12.0);
    }
    Assembly::new(rules, Particles { particles, details, history: Vec::new() })
}

fn after(
    steps: u64,
    mut crowd: Assembly,
    mut peers: Alone,
    mut between: impl FnMut(u64, &mut Assembly),
) -> (Vec<Memory>, Vec<Particle>, Vec<Detail>) {
    crowd.prepare(DVec3::ZERO, DVec3::ZERO, &mut peers).unwrap();
    for step in 0..steps {
        crowd.advance(step, DVec3::ZERO, DVec3::ZERO, &mut peers).unwrap();
        between(step, &mut crowd);
    }
    (crowd.history().collect(), crowd.set.all, crowd.set.details)
}

#[test]
fn following_a_few_films_gives_the_same_bits_as_passes_over_all() {
    for (scene, viscosity) in [(crowd as fn(_) -> _, 1e-4), (crowd, 0.1), (gas, 0.003), (gas, 0.1)]
    {
        let [few, all] =
            [true, false].map(|alone| after(80, scene(viscosity), Alone(alone), |_, _| {}));
        assert!(few == all, "viscosity {viscosity}");
    }
}

#[test]
fn no_pair_within_range_is_overlooked() {
    let mut seen = 0;
    after(300, gas(1e-3), Alone(true), |step, gas| {
        let (size, mut near) = (gas.rules.space.size, 0);
        for (index, first) in gas.set.all.iter().enumerate() {
            for second in &gas.set.all[..index] {
                let apart = first.position - second.position;
                near += usize::from((apart - size * (apart / size).round()).length() < 16.67);
            }
        }
        let acting = gas.neighbours.list.activity.iter().filter(|&&each| each != Activity::Idle);
        assert_eq!(acting.count(), near, "step {step}");
        seen += near;
    });
    assert!(seen > 3000);
}

#[test]
fn results_do_not_depend_on_when_the_inner_list_is_made() {
    let [seldom, always] = [false, true].map(|always| {
        // So slow that only a change of phase sets it.
        let Assembly { rules, set: ParticleSet { all: mut particles, mut details, .. }, .. } =
            crowd(0.01);
        (particles[31].phase, details[31].script.release_time) = (Phase::Fixed, 3.45);
        let crowd = Assembly::new(rules, Particles { particles, details, history: Vec::new() });
        after(15, crowd, Alone(true), |step, crowd| {
            if step % 5 == 1 {
                crowd.prescribe(62, (step != 6).then(Twist::default));
            }
            crowd.neighbours.inner.outdated |= always;
        })
    });
    assert_eq!(seldom.1[31].phase, Phase::Free);
    assert!(seldom == always);
}
