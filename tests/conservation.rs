//! Flows whose exact answer is no force, or no change.

use crate::support::*;
use glam::DVec3;
use serde_json::json;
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
    for model in ["jeffrey_onishi", "local"] {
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
    let case = lattice_case(
        [28, 24, 24],
        json!({"particles": particles, "materials.m.density": 20, "fluid.kinematic_viscosity": 0.01}),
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
    assert!(lubricated && touched);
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
