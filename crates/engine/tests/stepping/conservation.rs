//! Flows whose exact answer is no force, or no change.

use glam::DVec3;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use siltflow_engine::{Hardware, Options, Simulation};
use siltflow_testing::*;
use std::f64::consts::PI;

#[test]
fn a_sphere_carried_by_a_uniform_flow_feels_no_force() {
    let velocity = DVec3::new(0.03, -0.02, 0.01);
    let carried =
        sphere(9.0, [20.0, 2.0, 11.3], json!({"velocity": "fluid", "motion": "prescribed"}));
    let mut simulation = start(
        &lattice_case(
            [22; 3],
            json!({"fluid.initial.velocity": velocity.to_array(), "particles": [carried]}),
        ),
        &cpu(),
    );
    let stokes = 3.0 * PI * 0.05 * 9.0 * velocity.length();
    advance(&mut simulation, 300, |simulation| {
        assert!(simulation.particles()[0].fluid.force.length() < 1e-5 * stokes)
    });
    let flow = simulation.fields(simulation.grid()).unwrap().velocity;
    assert!(flow.iter().all(|&u| glam::Vec3::from(u).as_dvec3().distance(velocity) < 1e-6));
}

#[test]
fn touching_spheres_and_a_sphere_on_a_wall_feel_no_force_at_rest() {
    let particles =
        [sphere(8.0, [6.25, 8.0, 4.0], json!({})), sphere(6.0, [13.25, 8.0, 4.0], json!({}))];
    for model in MODELS {
        let changes = json!({"domain.boundaries": {}, "particles": particles, "gravity": [0, 0, -0.001], "materials.m.density": 1, "lubrication.model": model});
        for sphere in finish(&lattice_case([20, 16, 14], changes), &cpu()).particles() {
            assert!(
                [sphere.fluid, sphere.lubrication, sphere.contact].iter().all(|load| load
                    .force
                    .length()
                    + load.torque.length()
                    < 1e-12)
            );
            assert!(sphere.velocity.length() < 1e-15);
        }
    }
}

#[test]
fn pair_forces_between_unequal_spheres_are_equal_and_opposite() {
    let particles = [
        sphere(
            10.0,
            [10.0, 12.0, 12.0],
            json!({"velocity": [0.04, 0.01, 0], "angular_velocity": [0, 0.002, 0.004]}),
        ),
        sphere(6.0, [19.0, 13.5, 12.5], json!({"velocity": [-0.04, 0, 0.01]})),
    ];
    for model in ["jeffrey_onishi", "matched"] {
        let case = lattice_case(
            [28, 24, 24],
            json!({"particles": particles, "materials.m.density": 20, "fluid.kinematic_viscosity": 0.01, "lubrication.model": model}),
        );
        let (mut lubricated, mut touched) = (false, false);
        advance(&mut start(&case, &cpu()), 100, |simulation| {
            let [a, b] = simulation.particles()[..] else { panic!() };
            assert_eq!(
                (a.lubrication.force, a.contact.force),
                (-b.lubrication.force, -b.contact.force)
            );
            lubricated |= a.lubrication.torque != DVec3::ZERO;
            touched |= a.contact.torque != DVec3::ZERO;
        });
        assert!(lubricated && touched, "{model}");
    }
}

#[test]
fn a_driving_acceleration_moves_fluid_and_neutral_spheres_as_one() {
    let changes = json!({"particles": [sphere(8.0, [9.0, 9.3, 9.0], json!({}))], "materials.m.density": 1, "fluid.acceleration": [1e-5, 0, 0], "gravity": [0, 0, -0.01], "time.steps": 300});
    let mut simulation = finish(&lattice_case([18; 3], changes), &cpu());
    assert!(simulation.particles()[0].velocity.distance(DVec3::X * 3e-3) < 2e-5);
    assert!((simulation.monitor().unwrap().max_speed - 3e-3).abs() < 2e-5);
}

#[test]
fn the_counter_force_acts_only_where_no_wall_carries_the_weight() {
    let momentum = |sides: &str| {
        let changes = json!({"domain.boundaries.x": sides, "particles": [sphere(8.0, [12.0; 3], json!({}))], "gravity": [0, 0, -2e-5], "time.steps": 200});
        finish(&lattice_case([24; 3], changes), &cpu()).monitor().unwrap().momentum.z
            / (-2e-5 * PI / 6.0 * 512.0 * 200.0)
    };
    assert!(momentum("periodic").abs() < 0.05 && momentum("free_slip").abs() < 0.05);
    assert!(momentum("wall") > 0.9);
}

/// Random spheres that touch, overlap by any depth, and reach through faces of every closed kind.
fn heap(seed: u64, changes: serde_json::Value) -> serde_json::Value {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut draw = || {
        let diameter = rng.random_range(3.0..11.0);
        let along = |side: f64| rng.random_range(-2.0..side + 2.0);
        let [x, y, z] = [20.0, 18.0, 22.0].map(along);
        let held = |at: f64, side: f64| at.clamp(0.41 * diameter, side - 0.41 * diameter);
        sphere(
            diameter,
            [held(x, 20.0), y.rem_euclid(18.0), held(z, 22.0)],
            json!({"motion": "fixed"}),
        )
    };
    let particles: Vec<_> = (0..14).map(|_| draw()).collect();
    let boundaries = json!({"x": {"low": "free_slip", "high": "wall"}, "y": "periodic", "z": {"low": "wall", "high": "free_slip"}});
    with(
        lattice_case(
            [20, 18, 22],
            json!({"domain.boundaries": boundaries, "particles": particles}),
        ),
        changes,
    )
}

#[test]
fn a_uniform_pressure_loads_no_sphere_and_each_face_by_its_area() {
    let hardware = back_ends().map(|options| Hardware::new(&options).unwrap());
    for (hardware, seeds) in hardware.zip([30, 2]) {
        for (seed, model) in (0..seeds).flat_map(|seed| MODELS.map(|model| (seed, model))) {
            let case = heap(seed, json!({"lubrication.model": model}));
            let mut raised = plan(&case);
            raised.fluid.as_mut().unwrap().level = 0.003;
            let mut simulation = Simulation::new(raised, &hardware).unwrap();
            advance(&mut simulation, 3, |_| {});
            for sphere in simulation.particles() {
                let load =
                    sphere.fluid.force.length() + sphere.fluid.torque.length() / sphere.radius;
                assert!(load < 1e-6, "{seed} {model}: {sphere:?}");
            }
            let forces = simulation.monitor().unwrap().face_forces;
            assert!(
                (forces[4].z / (-0.001 * 20.0 * 18.0) - 1.0).abs() < 0.01,
                "{seed} {model}: {forces:?}"
            );
        }
    }
}

#[test]
fn spheres_that_touch_each_other_and_a_mirror_ride_on_a_uniform_flow() {
    let carried = |x: f64, z: f64| {
        sphere(10.0, [x, 7.3, z], json!({"velocity": "fluid", "motion": "prescribed"}))
    };
    let changes = json!({"domain.boundaries.z": "free_slip", "fluid.initial.velocity": [0.04, 0.03, 0], "particles": [carried(6.0, 5.0), carried(14.0, 11.0)]});
    let stokes = 3.0 * PI * 0.05 * 10.0 * 0.05;
    for model in ["jeffrey_onishi", "matched"] {
        let case =
            with(lattice_case([24, 16, 20], changes.clone()), json!({"lubrication.model": model}));
        advance(&mut start(&case, &cpu()), 200, |simulation| {
            for sphere in simulation.particles() {
                assert!(
                    (sphere.fluid.force + sphere.lubrication.force).length() < 0.01 * stokes,
                    "{model}: {sphere:?}"
                );
            }
        });
    }
}

#[test]
fn a_periodic_box_keeps_its_mass_and_momentum_and_shows_the_corrections() {
    let changes = json!({"particles": [sphere(10.0, [6.0; 3], json!({}))], "gravity": [0, 0, -1e-4], "time.steps": 20000});
    let case = lattice_case([12; 3], changes);
    // Single counts scatter by the momentum of the cells that are about to be covered.
    let (mut on_cpu, mut mean) = (start(&case, &cpu()), DVec3::ZERO);
    advance(&mut on_cpu, 20000, |simulation| {
        mean += simulation.monitor().unwrap().momentum / 20000.0
    });
    let (monitor, speed) = (on_cpu.monitor().unwrap(), on_cpu.particles()[0].velocity.length());
    assert!(
        monitor.mass_drift.abs() < 1e-5 && mean.length() < 0.002 * 1728.0 * speed,
        "{monitor:?}"
    );
    // They are shown, and no larger than on record. A smaller leak passes.
    let added = [
        monitor.momentum_correction.length() / (1e-4 * 524.0 * 20000.0),
        monitor.mass_correction.abs(),
    ];
    assert!(added.iter().all(|&share| share > 0.0 && share < 0.03), "{added:?}");
    if has_gpu() {
        let case = with(case, json!({"time.steps": 600}));
        assert_same(
            &mut finish(&case, &cpu()),
            &mut finish(&case, &Options { slabs: Some(2), ..gpu() }),
            1e-3,
        );
    }
}

#[test]
#[ignore = "takes over a minute; CI runs it with --ignored"]
fn walls_carry_exactly_what_drives_a_suspension_along_them() {
    let packed = json!([{"material": "m", "diameter": 8, "pack": {"volume_fraction": 0.3}}]);
    let walls = json!({"domain.boundaries.x": "wall", "particles": packed, "lubrication.model": "asymptotic"});
    for drive in [json!({"gravity": [0, 0, 2e-4]}), json!({"fluid.acceleration": [0, 0, 6e-5]})] {
        let case = with(lattice_case([22, 20, 24], walls.clone()), drive.clone());
        let mut simulation = start(&case, &cpu());
        let solid = simulation.particles().len() as f64 * siltflow_dem::volume(4.0);
        let force =
            if drive["gravity"].is_null() { 6e-5 * 22.0 * 20.0 * 24.0 } else { 2e-4 * solid };
        let (mut left, mut mean) = (-simulation.monitor().unwrap().momentum.z, 0.0);
        advance(&mut simulation, 3000, |simulation| {
            let monitor = simulation.monitor().unwrap();
            left += monitor.face_forces.iter().sum::<DVec3>().z - force;
            if simulation.steps() > 2500 {
                mean += (left + monitor.momentum.z) / 500.0;
            }
        });
        let corrected = simulation.monitor().unwrap().momentum_correction.z;
        let [mean, corrected] = [mean, corrected].map(|momentum| momentum / (3000.0 * force));
        println!("{drive}: {mean} is left, and {corrected} was corrected");
        assert!(mean.abs() < 0.002 && corrected != 0.0 && corrected.abs() < 0.03);
        if has_gpu() {
            let case = with(case, json!({"time.steps": 260}));
            let [on_cpu, on_gpu] = [cpu(), Options { slabs: Some(2), ..gpu() }]
                .map(|options| finish(&case, &options).monitor().unwrap().momentum_correction.z);
            assert!((on_gpu / on_cpu - 1.0).abs() < 0.01, "{on_gpu} against {on_cpu}");
        }
    }
}

#[test]
fn a_sphere_that_coasts_between_two_walls_keeps_its_speed() {
    let changes = json!({"domain.boundaries.z": "wall", "materials.m.density": 1, "particles": [sphere(8.0, [8.0, 8.0, 24.0], json!({"velocity": "fluid"}))],
        "fluid": {"density": 1, "kinematic_viscosity": 0.004, "acceleration": [1e-9, 0, 0], "initial": {"velocity": [0.04, 0, 0]}}});
    for options in back_ends() {
        let mut simulation = start(&lattice_case([16, 16, 48], changes.clone()), &options);
        advance(&mut simulation, 520, |simulation| {
            assert!((simulation.particles()[0].velocity.x / 0.04 - 1.0).abs() < 1e-3)
        });
        assert!(simulation.momentum_correction_share() < 1e-4);
    }
}

#[test]
fn a_string_or_a_fixed_particle_carries_the_weight_in_a_periodic_box() {
    let hanging = json!([disc(8.0, [12.0, 12.0], json!({"tether.anchor": [12, 22]}))]);
    let fixed = |x: f64| disc(8.0, [x, 6.0], json!({"motion": "fixed"}));
    let lying = json!([disc(8.0, [12.0, 6.0 + 39f64.sqrt()], json!({})), fixed(7.0), fixed(17.0)]);
    for (particles, options) in [hanging, lying]
        .iter()
        .flat_map(|particles| back_ends().map(move |options| (particles, options)))
    {
        let changes = json!({"domain": {"size": [24, 24], "boundaries": {"x": "periodic", "y": "periodic"}}, "gravity": [0, -1e-5], "particles": particles, "time.steps": 600});
        let monitor = finish(&lattice_case([1; 3], changes), &options).monitor().unwrap();
        // Of what a counter-force would have given.
        assert!(monitor.momentum.length() < 0.01 * 1e-5 * 16.0 * PI * 600.0, "{monitor:?}");
    }
}

#[test]
fn a_velocity_that_a_program_gives_is_not_taken_for_a_leak() {
    for held_for in [0, 30] {
        let mut simulation = start(
            &lattice_case([16; 3], json!({"particles": [sphere(8.0, [8.0; 3], json!({}))]})),
            &cpu(),
        );
        advance(&mut simulation, 10, |_| {});
        simulation.prescribe(0, Some([[0.02, 0.0, 0.0], [0.0; 3]])).unwrap();
        advance(&mut simulation, held_for, |_| {});
        simulation.prescribe(0, None).unwrap();
        advance(&mut simulation, 20, |_| {});
        let given = simulation.monitor().unwrap().momentum.x;
        advance(&mut simulation, 800, |_| {});
        assert!((simulation.monitor().unwrap().momentum.x / given - 1.0).abs() < 0.03);
    }
}

#[test]
fn a_large_correction_draws_a_warning() {
    let warnings = |more: serde_json::Value| {
        let domain = json!({"size": [8, 8], "boundaries": {"x": "periodic", "y": "periodic"}});
        let changes = json!({"domain": domain, "particles": [disc(3.0, [3.0, 3.0], json!({}))], "time.steps": 5000});
        finish(&with(lattice_case([1; 3], changes), more), &cpu()).warnings().concat()
    };
    let resolved =
        json!({"gravity": [0, -1e-4], "domain.size": [24, 24], "particles.0.diameter": 9});
    assert!(!warnings(resolved).contains("correction"));
    assert_mentions(
        &warnings(json!({"gravity": [0, -4e-3], "fluid.kinematic_viscosity": 0.02})),
        &["mass_correction: has reached"],
    );
    // In so viscous a fluid, the virtual mass is not paid back.
    let burdened = json!({"numerics.virtual_mass": 5, "fluid.kinematic_viscosity": 0.3, "particles.0.velocity": [0.01, 0]});
    assert_mentions(&warnings(burdened), &["momentum_correction: has reached"]);
}
