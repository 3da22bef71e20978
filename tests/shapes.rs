//! Discs, ellipses and ellipsoids.

use crate::support::*;
use glam::{DMat3, DVec3};
use serde_json::{Value, json};
use siltflow_engine::{ParticleRecord, Simulation};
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

/// The entries of a crowd of two shapes that collide, in two or three dimensions.
fn crowd(flat: bool, count: u32) -> Value {
    let entry = |axes: Value, speed: f64| {
        let (velocity, spin) = if flat {
            (json!([speed, 0.4 * speed]), json!(speed / 8.0))
        } else {
            (json!([speed, 0.0, 0.4 * speed]), json!([speed / 8.0, 0.002, 0]))
        };
        json!({"material": "m", "diameter": 7, "axes": axes, "velocity": velocity, "angular_velocity": spin, "pack": {"count": count, "seed": 3}})
    };
    json!([
        entry(if flat { json!([2, 1]) } else { json!([3, 2, 1.5]) }, 0.02),
        entry(json!(null), -0.02)
    ])
}

fn wet_crowd(flat: bool, changes: Value) -> Value {
    let mut case = lattice_case(
        [22, 21, 24],
        json!({"particles": crowd(flat, if flat { 9 } else { 12 }), "materials.m.density": 5}),
    );
    if flat {
        case["domain"] =
            json!({"size": [34, 38], "boundaries": {"x": "periodic", "y": "periodic"}});
    }
    with(case, changes)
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
fn shapes_resume_bit_for_bit_and_their_tables_read_back() {
    for flat in [false, true] {
        let output = json!({"particles_every": 20, "fields_every": 50, "checkpoint_every": 200, "probes": [{"particle": 1, "offset": if flat { json!([0, 5]) } else { json!([0, 0, 5]) }}]});
        let desk = Desk::with(&wet_crowd(flat, json!({"time.steps": 140, "output": output})));
        desk.run("--out whole");
        desk.run("--out parts --set time.steps=73");
        desk.run("--out parts --resume");
        desk.assert_same_files("whole", "parts");
        assert!(
            desk.read("whole/particles.csv")
                .lines()
                .next()
                .unwrap()
                .ends_with("contact_tz,qw,qx,qy,qz")
        );
        let films = desk.column("whole/particles.csv", "lubrication_fx");
        assert!(films.iter().any(|&force| force != 0.0));
        desk.expect(0, "run whole/case.resolved.json --backend cpu --out again");
        assert_eq!(desk.read("whole/particles.csv"), desk.read("again/particles.csv"));
        desk.run(r#"--out next --set time.steps=0 --set particles=[{"file":"whole/final_particles.csv"}]"#);
        for name in ["x", "wz", "diameter", "axes_x", "qw", "qz"] {
            let [last, first] = ["whole", "next"]
                .map(|run| desk.column(&format!("{run}/final_particles.csv"), name));
            assert!(difference(&last, &first) < 1e-12, "{name}");
        }
        let across = ["z", "vz", "wx", "fluid_fz", "fluid_ty"]
            .iter()
            .flat_map(|name| desk.column("whole/particles.csv", name));
        assert_eq!(across.into_iter().all(|value| value == 0.0), flat);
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

#[test]
fn bad_shapes_are_refused_with_their_key_and_remedy() {
    let refusals = [
        ("settling", "particles.0.axes=[9,1,1]", ["particles[0].axes", "8 to 1"]),
        ("settling", "particles.0.axes=[2,0,1]", ["particles[0].axes", "above 0"]),
        ("settling", "particles.0.axes=[2,1]", ["particles[0].axes", "three numbers"]),
        ("settling", "particles.0.orientation=[1,1,0,0]", ["particles[0].orientation", "length 1"]),
        ("settling", "particles.0.orientation=0.5", ["particles[0].orientation", "quaternion"]),
        (
            "settling",
            r#"particles.0.orientation={"axis":[0,0,0],"angle":1}"#,
            ["orientation.axis", "direction"],
        ),
        ("settling", "gravity=[0,-9.81]", ["gravity", "two-dimensional"]),
        ("dkt_2d", "gravity=[0,0,-9.81]", ["gravity", "give two"]),
        (
            "dkt_2d",
            "particles.1.angular_velocity=[0,0,1]",
            ["particles[1].angular_velocity", "one number"],
        ),
        ("dkt_2d", "particles.1.orientation=[1,0,0,0]", ["particles[1].orientation", "one angle"]),
        ("dkt_2d", "domain.boundaries.z=periodic", ["domain.boundaries.z", "remove"]),
        ("dkt_2d", "particles.0.position.1=0.0005", ["the disc reaches", "raise y"]),
        ("dkt_2d", "lubrication.model=asymptotic", ["lubrication.model", "two-dimensional"]),
        ("jeffery_orbit", "lubrication.model=local", ["lubrication.model", "ellipsoids"]),
        ("jeffery_orbit", "output.gaps_every=1", ["output.gaps_every", "ellipsoids"]),
        ("jeffery_orbit", "particles.0.position.0=-1", ["particles[0].position", "outside"]),
    ];
    for (name, change, words) in refusals {
        let desk = Desk::with(&builtin(name, json!({})));
        assert_mentions(
            &desk.expect(2, &format!("check case.json --backend cpu --set {change}")),
            &words,
        );
    }
}
