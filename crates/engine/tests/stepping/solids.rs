//! One solid gives the same loads, whether it is given as a particle, a wall or a face.

use glam::DVec3;
use serde_json::{Value, json};
use siltflow_dem::Wrench;
use siltflow_engine::Simulation;
use siltflow_testing::*;

const CENTRE: [f64; 3] = [10.3, 9.8, 10.1];

/// With a fixed sphere as the last particle, and with the same as a wall.
fn both_ways(case: &Value, others: &[Value], spin: [f64; 3]) -> [Value; 2] {
    let fixed = sphere(9.0, CENTRE, json!({"motion": "fixed", "angular_velocity": spin}));
    let wall = json!({"sphere": {"position": CENTRE, "diameter": 9}, "angular_velocity": spin});
    let all = [others, &[fixed]].concat();
    [json!({"particles": all}), json!({"particles": others, "walls": [wall]})]
        .map(|changes| with(case.clone(), changes))
}

/// Between the loads on that sphere, over the particle's.
fn mismatch(particle: &Simulation, wall: &Simulation) -> (f64, f64) {
    let (own, other) = (*particle.particles().last().unwrap(), wall.wall_loads()[0]);
    let own = own.fluid + own.lubrication + own.contact;
    let size = |load: Wrench| load.force.length() + load.torque.length() / 4.5;
    (size(own - other), size(own))
}

#[test]
fn a_sphere_has_the_same_load_from_a_flow_as_a_particle_and_as_a_wall() {
    let case =
        lattice_case([20; 3], json!({"fluid.acceleration": [2e-5, 1e-5, 0], "time.steps": 150}));
    for options in back_ends() {
        let [mut particle, mut wall] =
            both_ways(&case, &[], [0.0; 3]).map(|case| finish(&case, &options));
        let (apart, load) = mismatch(&particle, &wall);
        println!("loads differ by {:e}", apart / load);
        assert!(apart < 1e-4 * load, "{apart} of {load}");
        assert!(difference(&particle.populations().unwrap(), &wall.populations().unwrap()) < 1e-4);
    }
}

#[test]
fn a_spinning_sphere_deflects_another_alike_as_a_particle_and_as_a_wall() {
    for axes in [json!(null), json!([3, 2, 2.5])] {
        let flying =
            sphere(6.0, [12.0, 11.0, 18.5], json!({"axes": axes, "velocity": [0.005, 0, -0.04]}));
        let case = dry_case(&[40.0; 3], json!({"materials.m.rolling_friction": 0.1}));
        let [mut particle, mut wall] =
            both_ways(&case, &[flying], [0.002, 0.0, -0.003]).map(|case| start(&case, &cpu()));
        let mut touches = 0;
        for _ in 0..80 {
            particle.step().and_then(|()| wall.step()).unwrap();
            let (apart, load) = mismatch(&particle, &wall);
            assert!(apart <= 1e-6 * load, "{axes}: {apart} of {load}");
            touches += u32::from(load > 0.0);
        }
        let [a, b] = [particle, wall].map(|each| each.particles()[0]);
        assert!(
            touches > 5
                && a.velocity.distance(b.velocity)
                    + a.angular_velocity.distance(b.angular_velocity)
                    < 1e-8
        );
    }
}

#[test]
fn a_sphere_lubricates_another_alike_as_a_particle_and_as_a_wall() {
    let place = DVec3::from(CENTRE) + 7.7 * DVec3::new(0.36, 0.48, 0.8);
    let near = sphere(
        6.0,
        place.into(),
        json!({"motion": "fixed", "velocity": [0.01, 0, -0.01], "angular_velocity": [0, 0.002, 0]}),
    );
    let [particle, wall] =
        both_ways(&lattice_case([24; 3], json!({})), &[near], [0.002, 0.0, -0.003])
            .map(|case| start(&case, &cpu()));
    let (apart, load) = mismatch(&particle, &wall);
    assert!(load > 0.0 && apart < 1e-12 * load, "{apart} of {load}");
}

/// This also compares the free treatment of a resting face with cast links.
#[test]
fn a_face_and_a_plane_that_lies_on_it_take_the_same_load() {
    let falling = sphere(8.0, [10.0, 10.0, 5.0], json!({"velocity": [0.01, 0, -0.04]}));
    let case = lattice_case(
        [20; 3],
        json!({"domain.boundaries.z": "wall", "particles": [falling], "materials.m.density": 40}),
    );
    let covered = with(
        case.clone(),
        json!({"walls": [{"plane": {"position": [0, 0, 0], "normal": [0, 0, 1]}}]}),
    );
    for options in back_ends() {
        let [mut face, mut plane] = [&case, &covered].map(|case| start(case, &options));
        let (mut apart, mut most, mut touched) = (0.0f64, 0.0f64, false);
        for _ in 0..50 {
            for each in [&mut face, &mut plane] {
                each.step().unwrap();
                each.sample_faces().unwrap();
                each.step().unwrap();
            }
            let [own, left] =
                [&mut face, &mut plane].map(|each| each.monitor().unwrap().face_forces[4]);
            apart = apart.max(own.distance(plane.wall_loads()[0].force + left));
            most = most.max(own.length());
            touched |= plane.particles()[0].contact.force.z > 0.0;
        }
        println!("loads differ by {:e}", apart / most);
        assert!(touched && apart < 1e-4 * most, "{apart} of {most}");
        assert!(difference(&face.populations().unwrap(), &plane.populations().unwrap()) < 1e-4);
    }
}

#[test]
fn the_tuned_loops_for_spheres_agree_with_those_for_any_shape() {
    let spheres = with(busy_suspension(), json!({"time.steps": 40}));
    let particles: Vec<Value> = start(&spheres, &cpu())
        .particles()
        .iter()
        .map(|each| {
            sphere(
                2.0 * each.radius,
                each.position.into(),
                json!({"velocity": each.velocity.to_array()}),
            )
        })
        .collect();
    let general: Vec<Value> =
        particles.iter().map(|each| with(each.clone(), json!({"axes": [1, 1, 1]}))).collect();
    let [tuned, general] = [particles, general]
        .map(|all| finish(&with(spheres.clone(), json!({"particles": all})), &cpu()).particles());
    let apart = tuned
        .iter()
        .zip(general)
        .map(|(a, b)| {
            a.velocity.distance(b.velocity)
                + a.radius * a.angular_velocity.distance(b.angular_velocity)
        })
        .fold(0.0, f64::max);
    println!("speeds differ by {apart:e}");
    assert!(apart < 1e-3 * 0.04, "{apart}");
}

#[test]
fn a_sphere_that_is_not_built_is_refused_by_name() {
    let wall = json!({"sphere": {"position": CENTRE, "diameter": 9}, "fluid": "inside"});
    assert_mentions(
        &plan_with(&lattice_case([20; 3], json!({"walls": [wall]})), &[]).unwrap_err(),
        &["walls[0].fluid", "`mesh`"],
    );
    let circle = json!({"domain": {"size": [20, 20]}, "walls": [{"sphere": {"position": [9, 9], "diameter": 9}}]});
    assert_mentions(
        &plan_with(&lattice_case([20; 3], circle), &[]).unwrap_err(),
        &["walls[0].sphere", "`cylinder`"],
    );
}
