//! The eddy viscosity, and flows that start from a pattern.

use glam::{DVec3, IVec3, Vec3};
use serde_json::{Value, json};
use siltflow_fluid::Region;
use siltflow_testing::*;
use std::f64::consts::TAU;

fn channel(changes: Value) -> Value {
    let flow = json!({
        "domain.boundaries.z": "wall", "fluid.kinematic_viscosity": 3e-4, "fluid.bulk_velocity": [0.05, 0, 0],
        "fluid.eddy_viscosity": "auto", "fluid.initial": {"turbulent": {"seed": 3}}, "time.steps": 0,
    });
    with(lattice_case([48, 32, 32], flow), changes)
}

#[test]
fn the_back_ends_agree_on_both_models_in_slow_and_fast_flows() {
    if !has_gpu() {
        return;
    }
    let beads =
        json!([{"material": "m", "diameter": 7, "velocity": "fluid", "pack": {"count": 3}}]);
    for (model, viscosity) in [("qr", 3e-4), ("smagorinsky", 3e-4), ("qr", 0.02)] {
        let case = channel(json!({
            "domain.size": [20, 18, 18], "fluid.eddy_viscosity": {"model": model, "constant": 0.3}, "fluid.kinematic_viscosity": viscosity,
            "particles": beads, "time.steps": 7,
        }));
        assert_same(&mut finish(&case, &cpu()), &mut finish(&case, &gpu()), 1e-5);
    }
}

#[test]
fn a_shear_wave_keeps_its_viscosity_under_qr_and_gains_smagorinskys() {
    let (amplitude, number, steps, viscosity) = (0.05, TAU / 64.0, 2000.0, 1e-3);
    let felt = |eddies: Value| {
        let wave = json!({"shear_wave": {"amplitude": [amplitude, 0, 0], "axis": "z"}});
        let changes = json!({"fluid.initial": wave, "fluid.kinematic_viscosity": viscosity, "fluid.eddy_viscosity": eddies, "time.steps": steps as u64});
        let mut simulation = finish(&lattice_case([4, 4, 64], changes), &cpu());
        let flow = simulation.fields(simulation.grid()).unwrap().velocity;
        let square =
            flow.iter().map(|own| f64::from(own[0]).powi(2)).sum::<f64>() / flow.len() as f64;
        (amplitude / (2.0 * square).sqrt()).ln() / (number * number * steps)
    };
    assert!((felt(json!({"model": "qr"})) / viscosity - 1.0).abs() < 0.01);
    // The mean of |cos|³ over that of cos² is 8/3π.
    let added = 0.09 * amplitude * number * 16.0 / (3.0 * TAU);
    let found = felt(json!({"model": "smagorinsky", "constant": 0.3})) - viscosity;
    assert!((found / added - 1.0).abs() < 0.05, "{found} {added}");
}

#[test]
fn a_tripped_flow_has_its_mean_no_divergence_and_an_eddy_viscosity() {
    let pipe = json!({"domain.boundaries.z": "periodic", "walls": [{"cylinder": {"position": [0, 16, 16], "axis": [1, 0, 0], "diameter": 31}, "fluid": "inside"}]});
    for changes in
        [json!({}), json!({"domain.boundaries.z": {"low": "wall", "high": "free_slip"}}), pipe]
    {
        let mut simulation = start(&channel(changes), &cpu());
        let (initial, grid) =
            (simulation.plan.fluid.as_ref().unwrap().initial.clone(), simulation.grid());
        let mut fields = [simulation.fields(grid).unwrap()];
        simulation.add_gradients(0, grid, &mut fields).unwrap();
        let [fields] = fields;
        let open = || {
            fields
                .velocity
                .iter()
                .zip(&fields.solid)
                .filter(|own| *own.1 == 0)
                .map(|own| Vec3::from(*own.0).as_dvec3())
        };
        let mean = open().sum::<DVec3>() / open().count() as f64;
        assert!(mean.distance(0.05 * DVec3::X) < 1e-3, "{mean}");
        assert!(
            open().any(|own| own.z > 0.005) && fields.eddy_viscosity.iter().any(|&own| own > 1e-5)
        );
        let slope = |way: DVec3| {
            [1.0, -1.0].map(|sign| {
                sign * initial.velocity(DVec3::new(7.0, 11.0, 9.0) + 0.01 * sign * way).dot(way)
            })
        };
        assert!(DVec3::AXES.map(slope).as_flattened().iter().sum::<f64>().abs() < 1e-9);
    }
}

#[test]
fn a_linear_flow_is_taken_exactly_from_any_grid() {
    let (cells, flow) = (IVec3::new(2, 3, 5), |z: f32| Vec3::new(0.002 * z, -0.001 * z, 0.0));
    let given: Vec<Vec3> =
        Region::of_size(cells).cells().map(|cell| flow(4.0 * cell.z as f32 + 2.0)).collect();
    let case = lattice_case([6, 6, 20], json!({"domain.boundaries.z": "wall"}));
    let file = [("u.npy", siltflow_solid::files::write_npy_vectors(cells, &given))];
    let filed =
        plan_with(&with(case.clone(), json!({"fluid.initial": {"file": "u.npy"}})), &file).unwrap();
    for options in back_ends() {
        let mut set = start(&case, &options);
        advance(&mut set, 3, |_| {});
        set.set_fields(cells, given.clone()).unwrap();
        assert_mentions(
            &set.set_fields(cells, Vec::new()).unwrap_err().to_string(),
            &["velocity", "one for each"],
        );
        for mut simulation in
            [siltflow_engine::Simulation::new(filed.clone(), &set.hardware).unwrap(), set]
        {
            let found = simulation.fields(simulation.grid()).unwrap();
            for (cell, velocity) in found.region.cells().zip(found.velocity) {
                assert!(flow(cell.z as f32 + 0.5).distance(velocity.into()) < 1e-7, "{cell}");
            }
        }
    }
}

#[test]
fn a_sphere_that_drifts_with_a_fast_flow_leaves_it_uniform() {
    for (viscosity, velocity) in [(1.6e-3, [0.062, 0.0, 0.0]), (3e-4, [0.08, 0.04, 0.02])] {
        let changes = json!({
            "fluid.kinematic_viscosity": viscosity, "fluid.eddy_viscosity": "auto", "fluid.initial.velocity": velocity, "time.steps": 2500,
            "particles": [sphere(16.0, [10.2, 16.3, 15.9], json!({"velocity": "fluid"}))],
        });
        let fastest =
            finish(&lattice_case([40, 32, 32], changes), &cpu()).monitor().unwrap().max_speed;
        assert!(fastest < 1.01 * DVec3::from(velocity).length(), "{fastest}");
    }
}
