//! Contact with several surfaces at once, deep overlaps, and the release of ramps.

use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::{Hardware, Simulation};
use siltflow_testing::*;
use std::f64::consts::{PI, TAU};

/// A sphere of diameter 2 in a hollow cone with its tip at (10, 10, 1), and this half angle.
fn in_a_cone(facets: u32, angle: f64, above: DVec3, changes: Value) -> Simulation {
    let rim = |facet: u32| {
        let (sine, cosine) = (TAU * f64::from(facet) / f64::from(facets)).sin_cos();
        format!(
            "v {} {} {}\nf 1 {} {}\n",
            10.0 + 9.0 * cosine,
            10.0 + 9.0 * sine,
            1.0 + 9.0 / angle.tan(),
            2 + (facet + 1) % facets,
            2 + facet
        )
    };
    let lid: String = (0..facets).map(|facet| format!(" {}", facet + 2)).collect();
    let (mut vertices, mut faces) = ("v 10 10 1\n".to_owned(), format!("f{lid}\n"));
    (0..facets).map(rim).for_each(|both| {
        both.split_inclusive('\n')
            .zip([&mut vertices, &mut faces])
            .for_each(|(line, list)| *list += line)
    });
    let start = DVec3::new(10.0, 10.0, 1.0 + 1.0 / angle.sin()) + above;
    let base = json!({"walls": [{"mesh": {"file": "cone.obj", "scale": 1}, "fluid": "inside"}], "particles": [sphere(2.0, start.into(), json!({}))]});
    let plan = plan_with(
        &with(dry_case(&[20.0, 20.0, 40.0], base), changes),
        &[("cone.obj", (vertices + &faces).into())],
    );
    Simulation::new(plan.unwrap(), &Hardware::new(&cpu()).unwrap()).unwrap()
}

#[test]
fn an_elastic_sphere_leaves_a_cone_as_it_came() {
    for (facets, angle, aside, cohesion) in [
        (48, 0.5, 0.0, 0.0),
        (96, 1.3, 0.0, 0.0),
        (7, 0.8, 0.0, 0.0),
        (48, 0.7, 0.003, 0.0),
        (48, 0.7, 0.0, 1e-4),
    ] {
        let material = json!({"density": 2, "restitution": 1, "friction": 0, "cohesion": {"force": cohesion, "range": 0.02}});
        let changes = json!({"materials.m": material, "particles.0.velocity": [0, 0, -0.003], "numerics.subcycles": 30});
        let mut simulation = in_a_cone(facets, angle, DVec3::new(aside, 0.0, 0.15), changes);
        advance(&mut simulation, 160, |_| {});
        let velocity = simulation.particles()[0].velocity / 0.003;
        assert!(
            (velocity.length() - 1.0).abs() < 1e-3
                && (aside > 0.0 || velocity.distance(DVec3::Z) < 1e-3),
            "{facets}, {angle}: {velocity}"
        );
    }
}

#[test]
fn a_sphere_comes_to_rest_in_a_cone_with_its_weight_on_it() {
    for (facets, angle, friction) in [(48, 0.5, 0.3), (24, 0.9, 0.05), (64, 1.2, 0.3)] {
        let changes = json!({"gravity": [0, 0, -1e-4], "materials.m.restitution": 0.3, "materials.m.friction": friction, "numerics.subcycles": 4});
        let mut simulation = in_a_cone(facets, angle, DVec3::new(0.03, 0.01, 0.15), changes);
        advance(&mut simulation, 5000, |_| {});
        let (sphere, weight) = (simulation.particles()[0], 1e-4 * 8.0 / 3.0 * PI);
        assert!(
            sphere.velocity.length() < 1e-9 && (sphere.contact.force.z / weight - 1.0).abs() < 1e-5,
            "{facets}: {sphere:?}"
        );
    }
}

#[test]
fn a_grain_rolls_out_of_the_groove_between_two_large_ones() {
    let fixed = |x: f64| sphere(20.0, [x, 20.0, 20.0], json!({"motion": "fixed"}));
    let particles = [sphere(1.0, [20.0, 20.06, 23.22], json!({})), fixed(10.0), fixed(30.0)];
    let changes = json!({"particles": particles, "gravity": [0, 0, -5e-5], "materials.m": {"density": 2, "restitution": 0.5, "friction": 0.5}, "contact.collision_time": 2, "time.steps": 5000});
    assert!(finish(&dry_case(&[40.0; 3], changes), &cpu()).particles()[0].position.z < 10.0);
}

#[test]
fn a_plain_material_lands_beside_a_cohesive_one() {
    let materials = json!({"m": {"density": 2, "restitution": 0.3}, "wet": {"density": 2, "restitution": 0.3, "cohesion": {"force": 1e-5, "range": 0.05}}});
    let particles =
        [disc(1.0, [1.0, 0.7], json!({})), disc(1.0, [3.0, 0.7], json!({"material": "wet"}))];
    let case = dry_case(
        &[4.0, 4.0],
        json!({"materials": materials, "particles": particles, "gravity": [0, -1e-4], "time.steps": 600}),
    );
    assert!(
        finish(&case, &cpu()).particles().iter().all(|disc| (disc.position.y - 0.5).abs() < 2e-3)
    );
}

#[test]
fn hard_contact_goes_on_where_a_disc_just_fits_between_two_images_of_another() {
    let particles = [
        disc(10.0, [5.3216, 7.7376], json!({})),
        disc(10.0, [14.0256, 0.4928], json!({"material": "light"})),
    ];
    let changes = json!({"domain": {"size": [56, 20], "boundaries": {"y": "periodic"}}, "fluid.kinematic_viscosity": 0.0036, "gravity": [2.34e-5, 2.065e-5],
        "materials": {"m": {"density": 8}, "light": {"density": 0.3}}, "particles": particles, "contact.model": "gluey"});
    for options in back_ends() {
        let mut simulation = start(&lattice_case([1; 3], changes.clone()), &options);
        advance(&mut simulation, 2100, |simulation| {
            assert!(
                simulation.steps() % 20 != 0
                    || simulation.monitor().unwrap().max_overlap_ratio < 1e-4
            )
        });
        assert!(simulation.particles()[0].position.x > 15.0);
    }
}

#[test]
fn the_default_collision_time_bears_shear_and_a_heavy_particle() {
    let lid = |speed: f64| json!({"wall": {"velocity": [speed, 0, 0]}});
    let sheared = json!({"domain.boundaries.z": {"low": lid(-0.015), "high": lid(0.015)}, "fluid.initial": "couette", "fluid.kinematic_viscosity": 0.16, "materials.m.density": 1,
        "particles": [{"material": "m", "diameter": 8, "velocity": "fluid", "pack": {"volume_fraction": 0.45, "shake": true}}], "time.steps": 1200});
    let loaded = json!({"domain": {"size": [12, 12, 14]}, "numerics": {"cell_size": 0.4}, "particles": heavy_on_small(7.0), "gravity": [0, 0, -2e-3], "time.steps": 300});
    for changes in [sheared, loaded] {
        let case = lattice_case([24, 16, 32], changes);
        let has_warned =
            |case: &Value| finish(case, &cpu()).warnings().concat().contains("overlaps");
        assert!(
            !has_warned(&case) && has_warned(&with(case, json!({"contact.collision_steps": 32})))
        );
    }
}

#[test]
fn a_ramp_is_released_near_a_particle_ahead() {
    let ramp = |x: f64, speed: f64| {
        sphere(
            4.0,
            [x, 10.0, 10.0],
            json!({"velocity": [speed, 0, 0], "motion.ramp": {"time_constant": 1, "release_gap": 3}}),
        )
    };
    let speeds = |particles: [Value; 2], steps: u32| {
        let changes = json!({"domain.boundaries.x": "periodic", "particles": particles, "gravity": [0, 0, -1e-9], "materials.m.restitution": 1, "time.steps": steps});
        finish(&dry_case(&[30.0, 20.0, 20.0], changes), &cpu())
            .particles()
            .iter()
            .map(|each| each.velocity)
            .collect::<Vec<_>>()
    };
    // Across the periodic face, the gap of 4 has closed to 3 after 51 steps.
    let head_on = || [ramp(26.0, 0.01), ramp(4.0, -0.01)];
    assert!(
        speeds(head_on(), 50)[0].z == 0.0 && speeds(head_on(), 54).iter().all(|each| each.z < 0.0)
    );
    assert!((speeds(head_on(), 300)[0].x / 0.01 + 1.0).abs() < 0.01);
    assert!(speeds([ramp(10.0, 0.01), ramp(15.0, 0.01)], 100).iter().all(|each| each.z == 0.0));
}
