//! Flow and contact at walls inside the box.

use serde_json::{Value, json};
use siltflow_testing::*;

#[test]
fn a_developed_inflow_has_the_pipes_profile_from_the_start() {
    let ends = json!({"z": {"low": {"inflow": {"velocity": [0, 0, 0.01], "profile": "developed"}}, "high": "outflow"}});
    let changes = json!({"domain.boundaries": ends, "walls": [pipe(20.0)], "time.steps": 3000});
    let mut simulation = finish(&lattice_case([20, 20, 40], changes), &cpu());
    let layer = simulation.fields(simulation.grid().within(&(1..2))).unwrap();
    for index in (0..400).filter(|&index| layer.solid[index] == 0) {
        let radius = ((index % 20) as f64 - 9.5).hypot((index / 20) as f64 - 9.5);
        assert!(
            (f64::from(layer.velocity[index][2]) - 0.02 * (1.0 - radius * radius / 100.0)).abs()
                < 4e-4,
            "{radius}"
        );
    }
}

#[test]
fn inflows_run_at_high_cell_reynolds_numbers() {
    for (viscosity, sides, exit) in [
        (0.002, "periodic", json!("outflow")),
        (0.001, "free_slip", json!("outflow")),
        (0.001, "periodic", json!({"pressure": 0})),
    ] {
        let faces = json!({"x": sides, "y": "periodic", "z": {"low": {"inflow": {"velocity": [0, 0, 0.05]}}, "high": exit}});
        let stir = json!({"velocity": [0, 0, 0.05], "shear_wave": {"amplitude": [0, 0.002, 0.002], "axis": "x"}});
        let changes = json!({"domain.boundaries": faces, "fluid.kinematic_viscosity": viscosity, "fluid.initial": stir, "time.steps": 12000});
        let monitor = finish(&lattice_case([12, 8, 30], changes), &cpu()).monitor().unwrap();
        assert!(
            (monitor.mean_velocity.z - 0.05).abs() < 5e-4 && monitor.max_speed < 0.052,
            "{viscosity}, {sides}: {monitor:?}"
        );
    }
}

#[test]
fn a_plane_and_a_wide_drum_act_as_the_boxs_own_wall_does() {
    let path = |wall: Value, axes: Value| {
        let lift = if wall.is_null() { 0 } else { 4 };
        let body = sphere(
            8.0,
            [10.0, 10.0, f64::from(6 + lift)],
            json!({"axes": axes, "velocity": [0.01, 0, -0.04]}),
        );
        let changes = json!({"domain.boundaries.z": "wall", "walls": (lift > 0).then_some([wall]), "particles": [body], "materials.m.density": 40, "time.steps": 200});
        let body = finish(&lattice_case([20, 20, 20 + lift], changes), &cpu()).particles()[0];
        [body.velocity, 4.0 * body.angular_velocity]
    };
    let drum = json!({"cylinder": {"position": [10, 0, 1e6 + 4.0], "axis": [0, 1, 0], "diameter": 2e6}, "fluid": "inside"});
    let walls = [
        json!({"plane": {"position": [0, 0, 4], "normal": [0, 0, 1]}}),
        json!({"box": {"min": [-50, -50, -9], "max": [50, 50, 4]}}),
        drum,
    ];
    for axes in [json!(null), json!([3, 2, 2.5])] {
        let own = path(json!(null), axes.clone());
        assert!(own[0].z > 0.005, "it bounces");
        for wall in &walls {
            let found = path(wall.clone(), axes.clone());
            assert!(
                own[0].distance(found[0]) + own[1].distance(found[1]) < 1e-4,
                "{wall}, {axes}: {own:?} {found:?}"
            );
        }
    }
}

#[test]
fn a_uniform_pressure_loads_no_particle_at_a_wall() {
    for seed in 0..8 {
        let pack = json!({"material": "m", "diameter": 6, "axes": (seed % 2 == 0).then_some([2, 1, 1]), "motion": "fixed", "pack": {"volume_fraction": 0.35, "seed": seed}});
        let walls = [pipe(20.0), json!({"box": {"min": [8, 8, 3], "max": [12.4, 11, 9.2]}})];
        assert_pressure_loads_nothing(
            &lattice_case(
                [20, 20, 16],
                json!({"domain.boundaries": {"z": "periodic"}, "walls": walls, "particles": [pack]}),
            ),
            seed,
        );
    }
}
