//! Discs, ellipses and ellipsoids.

use glam::{DMat3, DVec3};
use serde_json::{Value, json};
use siltflow_engine::{ParticleRecord, Simulation};
use siltflow_testing::*;
use std::f64::consts::PI;

#[test]
fn an_ellipsoid_with_equal_axes_bounces_as_a_sphere_does() {
    let changes = json!({
        "domain.size": [0.018, 0.018, 0.021], "particles.0.position": [0.009, 0.009, 0.0135], "particles.0.velocity": [0.25, 0.1, -0.5],
        "particles.0.motion.ramp.time_constant": 0.001, "numerics.cells_per_diameter": 10, "numerics.lattice_velocity": 0.04,
    });
    let path = |case: &Value| {
        let mut path = Vec::new();
        advance(&mut start(case, &cpu()), 900, |simulation| path.push(simulation.particles()[0]));
        path
    };
    let case = builtin("bounce", changes);
    let turned =
        json!({"particles.0.axes": [1, 1, 1], "particles.0.orientation": [0.5, 0.5, 0.5, 0.5]});
    let (sphere, ellipsoid) = (path(&case), path(&with(case, turned)));
    assert!(
        sphere.iter().skip_while(|at| at.position.z > 0.003).any(|at| at.position.z > 0.004),
        "it bounces"
    );
    let apart = sphere
        .iter()
        .zip(&ellipsoid)
        .map(|(a, b)| a.position.distance(b.position) / 0.006)
        .fold(0.0, f64::max);
    println!("apart by {apart:e} D");
    assert!(apart < 0.01);
    let (a, b) = (sphere[899], ellipsoid[899]);
    assert!(
        a.angular_velocity.length() > 1.0
            && a.angular_velocity.distance(b.angular_velocity) < 0.02 * a.angular_velocity.length()
    );
    assert!(a.orientation.angle_between(b.orientation * ellipsoid[0].orientation.inverse()) < 0.02);
}

/// Per unit mass, about its centre.
fn angular_momentum(body: &ParticleRecord) -> DVec3 {
    let tensor = body.tensor(2.0);
    0.2 * (DMat3::IDENTITY * tensor.diagonal().element_sum() - tensor) * body.angular_velocity
}

#[test]
fn colliding_ellipsoids_keep_their_momentum_and_angular_momentum() {
    for (seed, model) in
        [(1, "spring_dashpot"), (2, "spring_dashpot"), (3, "inelastic"), (4, "gluey")]
    {
        let region = json!({"min": [90, 90, 90], "max": [112, 112, 112]});
        let changes = json!({"fluid": null, "particles": crowd(false, 10), "contact": {"model": model, "collision_time": 20},
            "particles.0.pack": {"count": 10, "seed": seed, "region": region}, "particles.1.pack.region": region});
        let mut simulation = start(&lattice_case([200; 3], changes), &cpu());
        let sums = |simulation: &Simulation| {
            let each = simulation.particles().into_iter().map(|p| {
                [p.velocity, (p.position - 100.0).cross(p.velocity) + angular_momentum(&p)]
            });
            each.fold([DVec3::ZERO; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
        };
        let (before, mut contacts) = (sums(&simulation), 0);
        advance(&mut simulation, 300, |simulation| {
            contacts += simulation.monitor().unwrap().contacts
        });
        let after = sums(&simulation);
        assert!(contacts > 100, "{model}");
        assert!(
            before[0].distance(after[0]) < 1e-13 && before[1].distance(after[1]) < 1e-7,
            "{model}: {before:?} {after:?}"
        );
    }
}

#[test]
fn lubrication_between_any_shapes_obeys_action_and_reaction() {
    for (flat, model) in [
        (false, "jeffrey_onishi"),
        (false, "matched"),
        (false, "asymptotic"),
        (true, "jeffrey_onishi"),
        (true, "matched"),
    ] {
        let mut simulation = start(&wet_crowd(flat, json!({"lubrication.model": model})), &cpu());
        advance(&mut simulation, 150, |simulation| {
            let forces: Vec<DVec3> =
                simulation.particles().iter().map(|p| p.lubrication.force).collect();
            let scale: f64 = forces.iter().map(|force| force.length()).sum();
            assert!(
                scale > 0.0 && forces.iter().sum::<DVec3>().length() < 1e-12 * scale,
                "{model}"
            );
        });
        simulation.check_health().unwrap();
    }
}

#[test]
fn a_uniform_pressure_loads_no_shape() {
    for (flat, seed) in
        [false, true].into_iter().flat_map(|flat| (0..12).map(move |seed| (flat, seed)))
    {
        let mut case = wet_crowd(
            flat,
            json!({"lubrication.model": if seed % 2 == 0 { "matched" } else { "jeffrey_onishi" }, "domain.boundaries.x": {"low": "wall", "high": "free_slip"}}),
        );
        for entry in case["particles"].as_array_mut().unwrap() {
            *entry = with(
                entry.clone(),
                json!({"velocity": null, "angular_velocity": null, "motion": "fixed", "pack.seed": seed}),
            );
        }
        assert_pressure_loads_nothing(&case, seed);
    }
}

#[test]
fn an_ellipse_rests_on_a_wall_under_every_contact_model() {
    for model in ["spring_dashpot", "inelastic", "gluey"] {
        let body = json!({"material": "m", "diameter": 12, "axes": [2, 1], "orientation": 0.5, "position": [20, 7]});
        let changes = json!({"domain": {"size": [40, 24]}, "gravity": [0, -2e-4], "particles": [body], "contact.model": model,
            "lubrication.model": "none", "time.steps": 12000});
        let body = finish(&lattice_case([1; 3], changes), &cpu()).particles()[0];
        assert!((body.orientation * DVec3::X).y.abs() < 0.1, "{model}: {body:?}");
        let (carried, weight) = (body.contact.force.y + body.fluid.force.y, 2e-4 * PI * 36.0);
        assert!(
            (carried / weight - 1.0).abs() < 0.01 && body.contact.force.y > 0.9 * weight,
            "{model}: {body:?}"
        );
    }
}

#[test]
fn loads_in_two_dimensions_are_per_metre() {
    let disc = json!({"material": "m", "diameter": 0.002, "position": [0.003, 0.001]});
    let changes = json!({"domain": {"size": [0.006, 0.004]}, "fluid": {"density": 1000, "dynamic_viscosity": 0.01}, "materials.m.density": 3000,
        "gravity": [0, -9.81], "particles": [disc], "numerics": {"cells_per_diameter": 10}, "lubrication.model": "none", "time": {"end": 0.3}});
    let monitor = finish(&lattice_case([1; 3], changes), &cpu()).monitor().unwrap();
    let carried = monitor.face_forces.iter().sum::<DVec3>();
    assert!((carried.y / (-2000.0 * 9.81 * PI * 1e-6) - 1.0).abs() < 0.01, "{carried}");
    assert!(monitor.face_forces[2].y < 0.9 * carried.y && monitor.face_forces[4] == DVec3::ZERO);
}
