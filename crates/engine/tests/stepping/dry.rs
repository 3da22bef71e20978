//! The particle dynamics alone.

use glam::DVec3;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_engine::ParticleRecord;
use siltflow_testing::*;

fn dry(changes: Value) -> Value {
    with(
        lattice_case(
            [20; 3],
            json!({"fluid": null, "numerics.cell_size": null, "contact.collision_time": 20}),
        ),
        changes,
    )
}

fn mass(sphere: &ParticleRecord) -> f64 {
    2.0 * siltflow_dem::volume(sphere.radius)
}

#[test]
fn random_collisions_conserve_both_momenta_and_lose_energy() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    for _ in 0..40 {
        let mut vector =
            |scale: f64| DVec3::from_array([0; 3].map(|_| scale * rng.random_range(-1.0..1.0)));
        let (normal, sizes) = (vector(1.0).normalize(), vector(1.0) + 2.0);
        let mut at = |side: f64, diameter: f64| {
            let motion = json!({"velocity": (vector(0.002) - 0.005 * side * normal).to_array(), "angular_velocity": vector(0.01).to_array()});
            sphere(diameter, (10.0 + side * (0.5 * diameter + 0.01) * normal).into(), motion)
        };
        let mut simulation =
            start(&dry(json!({"particles": [at(1.0, sizes.x), at(-1.0, sizes.y)]})), &cpu());
        let sums = |spheres: Vec<ParticleRecord>| {
            spheres.iter().fold((DVec3::ZERO, DVec3::ZERO, 0.0), |(linear, angular, energy), p| {
                let (momentum, spin) = (
                    mass(p) * p.velocity,
                    0.4 * mass(p) * p.radius * p.radius * p.angular_velocity,
                );
                (
                    linear + momentum,
                    angular + p.position.cross(momentum) + spin,
                    energy + momentum.dot(p.velocity) + spin.dot(p.angular_velocity),
                )
            })
        };
        let before = sums(simulation.particles());
        advance(&mut simulation, 60, |_| {});
        let after = sums(simulation.particles());
        assert!(
            before.0.distance(after.0) < 1e-13
                && before.1.distance(after.1) < 1e-11
                && after.2 < before.2
        );
    }
}

#[test]
fn restitution_follows_the_material_the_mean_and_the_override_across_a_periodic_face() {
    let restitution = |changes: Value| {
        let particles = [
            sphere(2.0, [18.9, 5.0, 5.0], json!({"velocity": [0.01, 0, 0]})),
            sphere(3.0, [1.5, 5.0, 5.0], json!({"material": "n"})),
        ];
        let case = dry(
            json!({"materials.m.restitution": 0.9, "materials.n": {"density": 7, "restitution": 0.5}, "particles": particles, "numerics.subcycles": 50}),
        );
        let spheres = finish(&with(case, changes), &cpu()).particles();
        (spheres[1].velocity.x - spheres[0].velocity.x) / 0.01
    };
    assert!((restitution(json!({})) - 0.7).abs() < 0.002);
    assert!(
        (restitution(json!({"particles.1.material": "m", "particles.1.motion": "fixed"})) - 0.9)
            .abs()
            < 0.002
    );
    assert!(
        (restitution(json!({"contact.pairs": [{"materials": ["n", "m"], "restitution": 0.3}]}))
            - 0.3)
            .abs()
            < 0.002
    );
}

#[test]
fn each_kind_of_motion_follows_its_script() {
    let kinds = [
        json!("free"),
        json!("fixed"),
        json!("prescribed"),
        json!({"ramp": {"time_constant": 30}}),
    ];
    let at = |x: f64, more: Value| {
        with(sphere(1.0, [x, 5.0, 10.0], json!({"velocity": [0, 0.01, 0]})), more)
    };
    let mut particles: Vec<Value> = kinds
        .iter()
        .zip(1..)
        .map(|(kind, x)| at(f64::from(2 * x), json!({"motion": kind})))
        .collect();
    particles.extend([
        at(12.0, json!({"release_time": 40})),
        at(14.0, json!({"motion": "prescribed", "release_time": 40})),
    ]);
    let spheres =
        finish(&dry(json!({"particles": particles, "gravity": [0, 0, -1e-4]})), &cpu()).particles();
    let ramped = 0.01 * (100.0 - 30.0 * (1.0 - (-100.0f64 / 30.0).exp()));
    for (sphere, [along, fallen]) in spheres.iter().zip([
        [1.0, 0.5],
        [0.0, 0.0],
        [1.0, 0.0],
        [ramped, 0.0],
        [0.6, 0.18],
        [1.0, 0.18],
    ]) {
        assert!(
            (sphere.position.y - 5.0 - along).abs() < 1e-5
                && (10.0 - sphere.position.z - fallen).abs() < 1e-3,
            "{sphere:?}"
        );
    }
}

#[test]
fn a_ramp_lets_go_at_its_gap() {
    let ramp = json!({"velocity": [0, 0, -0.05], "motion": {"ramp": {"time_constant": 1, "release_gap": 5}}});
    let case = dry(
        json!({"domain.boundaries.z": "wall", "gravity": [1e-4, 0, 0], "particles": [sphere(2.0, [5.0, 5.0, 10.0], ramp)]}),
    );
    advance(&mut start(&case, &cpu()), 120, |simulation| {
        let sphere = simulation.particles()[0];
        assert!(
            (sphere.position.z - 6.0).abs() < 0.02
                || (sphere.velocity.x > 0.0) == (sphere.position.z < 6.0)
        );
    });
}

#[test]
fn a_dry_bed_comes_to_rest_and_stays_there() {
    let changes = json!({"domain.size": [0.012, 0.012, 0.03], "particles.0.pack.count": 150, "time.end": 2.5});
    let mut simulation = finish(&builtin("dry_bed", changes), &cpu());
    let (settled, monitor) = (simulation.particles(), simulation.monitor().unwrap());
    let weight: f64 =
        settled.iter().map(|sphere| 2650.0 * 9.81 * siltflow_dem::volume(sphere.radius)).sum();
    assert!((monitor.face_forces.iter().sum::<DVec3>().z / weight + 1.0).abs() < 1e-3);
    assert!(monitor.max_overlap_ratio < 0.03);
    advance(&mut simulation, 5000, |_| {});
    // Without rolling friction, a sphere that lies loose on the floor may roll on.
    let loaded = |sphere: &ParticleRecord| sphere.position.z > 1.01 * sphere.radius;
    let moved = settled
        .iter()
        .zip(simulation.particles())
        .filter(|(a, _)| loaded(a))
        .map(|(a, b)| a.position.distance(b.position))
        .fold(0.0, f64::max);
    println!("moved {moved:e} m, top speed {:e} m/s", monitor.max_speed);
    assert!(moved < 2e-6);
}

#[test]
fn the_packer_reaches_its_fraction_without_overlap_and_repeats() {
    let boxes = [("periodic", 0.55), ("wall", 0.55), ("wall", 0.05)];
    for ((boundary, fraction), shake) in
        boxes.into_iter().flat_map(|kind| [(kind, false), (kind, true)])
    {
        let pack = |seed: u32| {
            let sizes = json!({"lognormal": {"median": 2, "sigma": 0.2, "min": 1.5, "max": 3}});
            let particles = json!([sphere(6.0, [10.0; 3], json!({"motion": "fixed"})), {"material": "m", "pack": {"volume_fraction": fraction, "seed": seed, "shake": shake, "sizes": sizes}}]);
            start(
                &dry(
                    json!({"domain.boundaries": {"x": boundary, "y": "periodic", "z": boundary}, "particles": particles}),
                ),
                &cpu(),
            )
        };
        let mut packed = pack(1);
        let solid: f64 =
            packed.particles()[1..].iter().map(|sphere| siltflow_dem::volume(sphere.radius)).sum();
        assert!((solid / 8000.0 - fraction).abs() < 0.001);
        assert_eq!(packed.monitor().unwrap().contacts, 0);
        assert!(
            packed.particles() == pack(1).particles() && packed.particles() != pack(2).particles()
        );
    }
}

#[test]
fn the_restitution_does_not_depend_on_where_in_a_subcycle_the_contact_begins() {
    let restitution = |phase: u32| {
        let height = 2.0005 + 0.001 * f64::from(phase);
        let changes = json!({
            "domain.boundaries.z": "wall", "materials.m.restitution": 0.3, "numerics.subcycles": 2, "time.steps": 30,
            "particles": [sphere(4.0, [10.0, 10.0, height], json!({"velocity": [0, 0, -0.02]}))],
        });
        finish(&dry(changes), &cpu()).particles()[0].velocity.z / 0.02
    };
    let mut found: Vec<f64> = (0..10).map(restitution).collect();
    found.sort_by(f64::total_cmp);
    // One sample of the dashpot is worth 6%.
    assert!(found[9] / found[0] < 1.01 && (found[5] - 0.3).abs() < 0.01, "{found:?}");
}

#[test]
fn the_reported_contact_force_is_that_of_the_spring_and_dashpot_from_the_first_sample_on() {
    let changes = json!({
        "domain.boundaries.z": "wall", "materials.m.restitution": 0.3, "numerics.subcycles": 1,
        "particles": [sphere(4.0, [10.0, 10.0, 2.037], json!({"velocity": [0, 0, -0.02]}))],
    });
    let (mut before, mut samples, damping) = (2.037, 0, -0.3f64.ln() / 20.0);
    let stiffness = (std::f64::consts::PI / 20.0).powi(2) + damping * damping;
    advance(&mut start(&dry(changes), &cpu()), 30, |simulation| {
        let sphere = &simulation.particles()[0];
        let height = sphere.position.z;
        if height < 2.0 {
            let exact = stiffness * (2.0 - height) - 2.0 * damping * (height - before);
            assert!((sphere.contact.force.z / mass(sphere) - exact).abs() < 1e-12);
            samples += 1;
        }
        before = height;
    });
    assert!(samples > 15);
}
