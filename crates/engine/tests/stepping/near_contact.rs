//! The optional lubrication and contact models.

use serde_json::json;
use siltflow_engine::GapField;
use siltflow_testing::*;

#[test]
fn an_inelastic_sphere_stops_on_its_roughness_and_lifts_off_at_once() {
    let case = builtin(
        "gluey_wall",
        json!({"contact.model": "inelastic", "materials.bead.roughness": 1e-4, "particles.0.position.2": 0.01, "time.end": 0.0999}),
    );
    let mut simulation = finish(&case, &cpu());
    let sphere = simulation.particles()[0];
    assert!((sphere.position.z - 0.0051).abs() < 1e-9 && sphere.velocity.length() < 1e-9);
    assert!(
        (sphere.contact.force.z / (2000.0 * 9.81 * siltflow_dem::volume(0.005)) - 1.0).abs() < 1e-6
    );
    advance(&mut simulation, 101, |_| {});
    assert!((simulation.particles()[0].velocity.z / 0.0981 - 1.0).abs() < 0.01);
}

#[test]
fn a_tether_keeps_its_length_and_a_pendulum_its_period() {
    let case = dry_drop(
        json!({"contact": {"collision_time": 1e-3}, "particles.0.position": [0.027, 0.025, 0.05], "particles.0.tether.anchor": [0.025, 0.025, 0.15]}),
    );
    let (mut simulation, length) = (start(&case, &cpu()), 0.1f64.hypot(0.002));
    let period = std::f64::consts::TAU * (length / 9.81).sqrt();
    advance(&mut simulation, 6000, |simulation| {
        let offset = simulation.particles()[0].position - glam::DVec3::new(0.025, 0.025, 0.15);
        assert!((offset.length() - length).abs() < 1e-9);
        assert!(
            (offset.x - 0.002 * (std::f64::consts::TAU * simulation.time() / period).cos()).abs()
                < 1e-6
        );
    });
}

#[test]
fn a_gap_field_moves_with_both_surfaces() {
    let moving = |diameter, z, velocity: [f64; 3]| {
        sphere(
            diameter,
            [13.2, 13.0, z],
            json!({"motion": "fixed", "velocity": velocity, "angular_velocity": [1e-4, 2e-4, 0]}),
        )
    };
    let particles = [moving(14.0, 20.1, [1e-3, 0.0, -1e-3]), moving(10.0, 8.0, [0.0, 2e-3, 0.0])];
    let mut simulation = finish(
        &lattice_case([26, 26, 32], json!({"particles": particles, "lubrication.model": "local"})),
        &cpu(),
    );
    let (spheres, fields) = (simulation.particles(), simulation.gap_fields().unwrap());
    assert_eq!(fields.iter().map(|field| field.ids).collect::<Vec<_>>(), [(0, Some(1))]);
    for column in fields[0].points.chunks(GapField::LAYERS) {
        for (point, sphere) in [(column[0], spheres[1]), (column[column.len() - 1], spheres[0])] {
            let arm = point.position - sphere.position;
            assert!((arm.length() - sphere.radius).abs() < 1e-9);
            assert!(
                point.velocity.distance(sphere.velocity + sphere.angular_velocity.cross(arm))
                    < 1e-12
            );
        }
    }
    // At the rim, the field is the resolved flow.
    let rim = fields[0].points[GapField::index(GapField::RINGS - 1, 5, 3)];
    let probed = lattice_case(
        [26, 26, 32],
        json!({"particles": particles, "lubrication.model": "local", "output.probes": [{"position": rim.position.to_array()}]}),
    );
    let probe = finish(&probed, &cpu()).probes().unwrap()[0].unwrap();
    assert!(
        probe.velocity.distance(rim.velocity) < 1e-12
            && (probe.pressure - rim.pressure).abs() < 1e-12
    );
}

#[test]
fn the_optional_models_act_alike_on_both_back_ends() {
    if !has_gpu() {
        return;
    }
    let case = |changes| {
        let falling = sphere(8.0, [9.3, 8.1, 4.05], json!({"velocity": [0.01, 0, -0.03]}));
        let base = json!({"domain.boundaries.z": "wall", "particles": [falling], "time.steps": 20});
        with(lattice_case([19, 18, 17], base), changes)
    };
    let height = |simulation: &siltflow_engine::Simulation| simulation.particles()[0].position.z;
    let plain = height(&finish(&case(json!({"lubrication.model": "none"})), &cpu()));
    for changes in [
        json!({"lubrication.model": "asymptotic"}),
        json!({"lubrication.model": "local"}),
        json!({"lubrication.model": "matched"}),
        json!({"lubrication.model": "none", "contact.model": "gluey"}),
    ] {
        println!("{changes}");
        let case = case(changes);
        let mut on_cpu = finish(&case, &cpu());
        assert!((height(&on_cpu) - plain).abs() > 1e-3, "the model must act");
        assert_same(&mut on_cpu, &mut finish(&case, &gpu()), 1e-4);
    }
}

#[test]
fn a_wet_rebound_does_not_depend_on_where_in_a_subcycle_the_contact_begins() {
    // The starts span one subcycle's travel, and the minimum gap several.
    let rebound = |phase: u32| {
        let height = 4.8 + 0.005 * f64::from(phase) / 8.0;
        let changes = json!({
            "domain.boundaries.z": "wall", "materials.m.density": 20, "fluid.kinematic_viscosity": 0.02,
            "lubrication.minimum_gap": 0.003, "numerics.subcycles": 4, "contact.collision_steps": 30.1, "time.steps": 130,
            "particles": [sphere(8.0, [10.0, 10.0, height], json!({"velocity": [0, 0, -0.03]}))],
        });
        finish(&lattice_case([20; 3], changes), &cpu()).particles()[0].velocity.z
    };
    let mut speeds: Vec<f64> = (0..8).map(rebound).collect();
    speeds.sort_by(f64::total_cmp);
    assert!(speeds[0] > 0.0 && speeds[7] / speeds[0] < 1.005, "{speeds:?}");
}

#[test]
fn the_reported_lubrication_is_level_from_the_minimum_gap_until_contact() {
    // So heavy that it keeps its speed.
    let changes = json!({
        "domain.boundaries.z": "wall", "materials.m.density": 1e6, "lubrication.minimum_gap": 0.025, "numerics.subcycles": 1,
        "particles": [sphere(8.0, [10.0, 10.0, 4.105], json!({"velocity": [0, 0, -0.02]}))],
    });
    let mut forces = Vec::new();
    advance(&mut start(&lattice_case([20; 3], changes), &cpu()), 5, |simulation| {
        forces.push(simulation.particles()[0].lubrication.force.z);
    });
    assert!(forces[0] > 0.0 && difference(&forces, &[forces[0]; 5]) < 1e-3, "{forces:?}");
}

#[test]
fn the_gap_field_at_a_mirror_is_half_of_that_between_a_sphere_and_its_image() {
    let closing = |z: f64, speed: f64| {
        sphere(12.0, [12.3, 12.1, z], json!({"motion": "fixed", "velocity": [0, 0, speed]}))
    };
    let peak = |size: u32, particles: serde_json::Value| {
        let changes = json!({"domain.boundaries.z": "free_slip", "particles": particles});
        let fields = finish(&lattice_case([24, 24, size], changes), &cpu()).gap_fields().unwrap();
        assert_eq!(fields.len(), 1);
        let lowest = fields[0].points.iter().map(|point| point.position.z).fold(99.0, f64::min);
        // Midway between the sphere and its image, where the mirror is.
        let layer = if size == 20 { 0 } else { GapField::LAYERS / 2 };
        let pressure =
            |ring, sector| fields[0].points[GapField::index(ring, sector, layer)].pressure;
        (pressure(0, 0) - pressure(GapField::RINGS - 1, 0), lowest)
    };
    let (mirrored, lowest) = peak(20, json!([closing(6.05, -1e-4)]));
    let (paired, _) = peak(40, json!([closing(26.05, -1e-4), closing(13.95, 1e-4)]));
    assert!((mirrored / paired - 1.0).abs() < 0.01 && lowest.abs() < 1e-9, "{mirrored} {paired}");
}

#[test]
fn gap_fields_reach_as_far_as_their_cutoff_under_any_model() {
    let fixed = sphere(12.0, [12.3, 12.1, 9.5], json!({"motion": "fixed"}));
    for model in MODELS {
        let count = |cutoff: f64| {
            let changes = json!({"domain.boundaries.z": "wall", "particles": [fixed], "lubrication": {"model": model, "cutoff_local": cutoff}});
            start(&lattice_case([24; 3], changes), &cpu()).gap_fields().unwrap().len()
        };
        assert_eq!([count(3.0), count(4.0)], [0, 1], "{model}");
    }
}
