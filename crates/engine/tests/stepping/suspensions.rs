//! Many spheres, light spheres and stiff gaps stay stable.

use serde_json::json;
use siltflow_testing::*;

#[test]
fn spheres_of_any_density_settle_or_rise_to_rest_with_default_settings() {
    for (ratio, viscosity) in [(0.001, 1e-4), (0.001, 5e-6), (0.1, 2e-5), (1.0, 2e-5), (20.0, 1e-4)]
    {
        let (start_z, end_z) = if ratio < 1.0 {
            (0.0055, 0.007)
        } else if ratio > 1.0 {
            (0.005, 0.001)
        } else {
            (0.004, 0.004)
        };
        let case = json!({
            "domain": {"size": [0.006, 0.006, 0.008]}, "fluid": {"density": 1000, "kinematic_viscosity": viscosity}, "gravity": [0, 0, -9.81],
            "materials": {"m": {"density": 1000.0 * ratio}}, "particles": [sphere(0.002, [0.0029, 0.00305, start_z], json!({}))],
            "numerics": {"cells_per_diameter": 10}, "time": {"steps": 6000},
        });
        let mut simulation = start(&case, &cpu());
        let limit = 1.2 * simulation.plan.speed;
        advance(&mut simulation, 6000, |simulation| {
            assert!(simulation.particles()[0].velocity.length() <= limit)
        });
        let sphere = simulation.particles()[0];
        assert!(
            (sphere.position.z - end_z).abs() < 5e-5 && sphere.velocity.length() <= 0.03 * limit,
            "{ratio}: {sphere:?}"
        );
    }
}

#[test]
fn a_crowd_of_light_spheres_in_a_viscous_fluid_is_stable_with_one_subcycle() {
    let packed = json!([{"material": "m", "diameter": 8, "pack": {"volume_fraction": 0.5}}]);
    let changes = json!({"domain.boundaries.z": "wall", "fluid.kinematic_viscosity": 0.4, "materials.m.density": 0.01, "gravity": [0, 0, -2e-4], "particles": packed, "numerics.subcycles": 1});
    // No sphere can outrun a lone one's Stokes speed.
    let stokes = 2e-4 * 64.0 / (18.0 * 0.4);
    advance(&mut start(&lattice_case([24, 24, 32], changes), &cpu()), 600, |simulation| {
        assert!(simulation.particles().iter().all(|sphere| sphere.velocity.length() < stokes));
    });
}

#[test]
#[ignore = "takes over a minute; CI runs it with --ignored"]
fn a_thousand_spheres_of_two_sizes_settle_for_5000_steps_with_small_overlaps() {
    let sizes = json!({"mix": [{"diameter": 0.001, "share": 1}, {"diameter": 0.0014, "share": 1}]});
    let changes = json!({
        "domain.size": [0.015, 0.015, 0.0145], "domain.boundaries.z": "wall", "numerics": {"cells_per_diameter": 6}, "time.steps": 5000,
        "particles": [{"material": "glass", "pack": {"count": 1000, "sizes": sizes}}],
    });
    let mut simulation = start(
        &builtin("hindered_settling", changes),
        &siltflow_engine::Options { threads: None, ..cpu() },
    );
    let (mut deepest, mut contacts) = (0.0f64, 0);
    for _ in 0..200 {
        advance(&mut simulation, 25, |_| {});
        let monitor = simulation.monitor().unwrap();
        simulation.check_flow(&monitor).unwrap();
        (deepest, contacts) =
            (deepest.max(monitor.max_overlap_ratio), contacts.max(monitor.contacts));
    }
    println!("deepest overlap {deepest}, up to {contacts} contacts");
    assert!(contacts > 200 && deepest < 0.03);
}
