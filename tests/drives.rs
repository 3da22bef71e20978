//! Drives that change in time or between steps, held flow rates, and elastic contact.

use crate::support::*;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_case::Plan;
use siltflow_engine::{Options, Simulation};
use std::f64::consts::{PI, TAU};

/// Of fluid and particles together, over the open volume.
fn bulk(simulation: &mut Simulation) -> DVec3 {
    let (cells, porosity) =
        (simulation.plan.rules.space.size.element_product(), simulation.plan.porosity);
    let carried: DVec3 =
        simulation.particles().iter().map(|each| each.volume * each.velocity).sum();
    (simulation.monitor().unwrap().mean_velocity + carried / cells) / porosity
}

#[test]
fn places_are_the_exact_integrals_of_given_velocities_and_of_gravity() {
    let sine = json!({"sine": {"amplitude": [0.05, 0, 0], "period": 37, "phase": 0.4, "mean": [0, 0.01, 0]}});
    let table = json!({"table": [[0, [0, 0, 0]], [10.25, [0, 0, 0.04]], [10.25, [0, 0, -0.01]], [30, [0, 0, -0.01]]], "repeat": true});
    let bodies = [(5.0, sine), (15.0, table)].map(|(x, velocity)| {
        sphere(2.0, [x, 5.0, 5.0], json!({"motion": "prescribed", "velocity": velocity}))
    });
    let falling = sphere(2.0, [10.0, 15.0, 15.0], json!({}));
    let gravity = json!({"table": [[0, [0, 0, 0]], [50.5, [0, 0, -1e-3]]]});
    let changes =
        json!({"particles": [bodies[0], bodies[1], falling], "gravity": gravity, "time.steps": 90});
    let found = finish(&dry_case(&[20.0; 3], changes), &cpu()).particles();
    let swing = 0.05 * 37.0 / TAU * (0.4f64.cos() - (TAU * 90.0 / 37.0 + 0.4).cos());
    assert!(found[0].position.distance(DVec3::new(5.0 + swing, 5.9, 5.0)) < 1e-12);
    assert!((found[1].position.z - 5.0 - 3.0 * (0.205 - 0.1975)).abs() < 1e-12);
    assert!((found[2].velocity.z / (-1e-3 * (90.0 - 25.25)) - 1.0).abs() < 1e-3);
}

#[test]
fn a_neutral_sphere_moves_with_a_fluid_that_is_shaken_as_a_whole() {
    let drive = json!({"sine": {"amplitude": [1e-4, 0, 0], "period": 200}});
    let changes = json!({"fluid.acceleration": drive, "materials.m.density": 1, "particles": [sphere(8.0, [8.0; 3], json!({}))], "time.steps": 130});
    let mut simulation = finish(&lattice_case([16; 3], changes), &cpu());
    let exact = 1e-4 * 200.0 / TAU * (1.0 - (TAU * 0.65).cos());
    assert!((bulk(&mut simulation).x / exact - 1.0).abs() < 3e-3);
    assert!((simulation.particles()[0].velocity.x / exact - 1.0).abs() < 5e-3);
}

#[test]
fn the_flow_rate_is_held_among_walls_beds_and_levels_and_follows_a_cycle() {
    let cycle = json!({"sine": {"amplitude": [0.01, 0, 0], "period": 900}});
    let grains = |motion: &str| json!([{"material": "m", "diameter": 7, "motion": motion, "pack": {"volume_fraction": 0.3}}]);
    let tube = json!({"cylinder": {"position": [0, 12, 12], "axis": [1, 0, 0], "diameter": 23}, "fluid": "inside"});
    let fine = json!({"levels": 2, "boxes": [{"min": [8, 0, 12], "max": [12, 8, 18]}]});
    let cases = [
        ("channel", json!({"domain.size": [4, 4, 24]}), 1e-4),
        ("fixed bed", json!({"particles": grains("fixed")}), 2e-3),
        // The cells that these few spheres cover waver about their volume, which is noise of 0.4% in the count.
        ("suspension in a pipe", json!({"walls": [tube], "particles": grains("free")}), 1.2e-2),
        ("levels", json!({"domain.size": [48, 8, 48], "numerics.refinement": fine}), 5e-3),
    ];
    for (name, changes, tolerance) in cases {
        for (velocity, swings) in [(json!([0.01, 0, 0]), false), (cycle.clone(), true)] {
            let base = json!({"domain.boundaries.z": "wall", "fluid.bulk_velocity": velocity});
            let (mut simulation, mut errors) =
                (start(&with(lattice_case([24; 3], base), changes.clone()), &cpu()), Vec::new());
            advance(&mut simulation, 1200, |simulation| {
                if simulation.steps() > 400 && simulation.steps().is_multiple_of(8) {
                    let wanted = if swings { (TAU * simulation.time() / 900.0).sin() } else { 1.0 };
                    errors.push(bulk(simulation).x / 0.01 - wanted);
                }
            });
            let worst = errors.iter().fold(0.0, |worst, error| error.abs().max(worst));
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            println!("{name}, {velocity}: {worst:.1e}, and {mean:.1e} in the mean");
            assert!(mean.abs() < 2e-3);
            assert!(worst < tolerance + if swings { 1e-2 } else { 0.0 });
        }
    }
}

#[test]
fn a_held_flow_rate_writes_its_gradient() {
    let desk = Desk::with(&builtin("driven", json!({"output.average_from": 5000})));
    desk.run("--out out");
    let (exact, last) =
        (12.0 * 0.1 * 0.01 / 48.0 / 48.0, desk.column("out/monitor.csv", "drive_x")[200]);
    assert!((last / exact - 1.0).abs() < 0.005);
    assert!(
        (desk.json("out/summary.json")["mean_drive"][0].as_f64().unwrap() / exact - 1.0).abs()
            < 0.005
    );
}

fn jump(before: Value, after: Value) -> Value {
    json!({"table": [[20, before], [20, after]]})
}

#[test]
fn setting_a_drive_between_steps_is_a_jump_in_its_table() {
    type Setter = fn(&mut Plan) -> Result<bool, siltflow_case::Error>;
    let (none, some) = (json!([0, 0, 0]), json!([0.01, 0, 0]));
    let rod = json!({"cylinder": {"position": [4, 0, 5], "axis": [0, 1, 0], "diameter": 6}});
    let open = json!({"low": {"inflow": {"velocity": [0, 0.01, 0], "ramp_time": 0}}, "high": {"pressure": 0}});
    let base = json!({"domain.boundaries.y": open, "domain.boundaries.z": {"low": "wall", "high": {"wall": {}}}, "walls": [rod],
        "particles": [sphere(6.0, [11.0, 8.0, 12.5], json!({}))], "time.steps": 40});
    let base = lattice_case([16; 3], base);
    let drives: [(&str, Value, Setter); 5] = [
        ("gravity", jump(none.clone(), json!([0, 0, -1e-4])), |plan| {
            plan.set_gravity([0.0, 0.0, -1e-4]).map(|()| false)
        }),
        ("domain.boundaries.z.high.wall.velocity", jump(none.clone(), some), |plan| {
            plan.set_face_velocity("z_high", [0.01, 0.0, 0.0])
        }),
        (
            "domain.boundaries.y.low.inflow.velocity",
            jump(json!([0, 0.01, 0]), none.clone()),
            |plan| plan.set_face_velocity("y_low", [0.0; 3]),
        ),
        ("domain.boundaries.y.high.pressure", jump(json!(0), json!(1e-3)), |plan| {
            plan.set_face_pressure("y_high", 1e-3).map(|()| false)
        }),
        ("walls.0.angular_velocity", jump(none, json!([0, 0.003, 0])), |plan| {
            plan.set_wall_motion(0, [0.0; 3], [0.0, 0.003, 0.0])
        }),
    ];
    for (key, table, set) in drives {
        let mut expected = finish(&with(base.clone(), json!({key: table})), &cpu());
        for options in back_ends() {
            println!("{key}");
            let mut steered = start(&base, &Options { slabs: Some(2), ..options });
            advance(&mut steered, 20, |_| {});
            steered.drive(set).unwrap();
            advance(&mut steered, 20, |_| {});
            assert_same(&mut expected, &mut steered, 5e-5);
        }
    }
    let mut plan = plan(&base);
    let refusals = [
        (plan.set_face_velocity("z_hihg", [0.0; 3]).map(drop), "did you mean `z_high`"),
        (plan.set_face_velocity("z_high", [0.0, 0.0, 1.0]).map(drop), "can only slide"),
        (plan.set_face_pressure("z_low", 1.0), "has no `pressure`"),
        (plan.set_wall_motion(0, [1.0, 0.0, 0.0], [0.0; 3]).map(drop), "through itself"),
        (plan.set_bulk_velocity(Some([0.0, 1.0, 0.0])), "periodic"),
        (plan.set_gravity([f64::NAN; 3]), "out of range"),
    ];
    refusals
        .into_iter()
        .for_each(|(outcome, text)| assert_mentions(&outcome.unwrap_err().to_string(), &[text]));
}

#[test]
fn a_wall_whose_table_is_constant_moves_as_a_constant_one() {
    let (velocity, spin) = (json!([0, 0, 0.01]), json!([0, 0, 0.002]));
    let case = |velocity: Value, spin: Value| {
        let drum = with(pipe(18.0), json!({"velocity": velocity, "angular_velocity": spin}));
        lattice_case(
            [18, 18, 10],
            json!({"domain.boundaries": {"z": "periodic"}, "walls": [drum], "particles": [sphere(6.0, [9.0, 3.2, 5.0], json!({}))]}),
        )
    };
    let tabled = case(json!({"table": [[0, velocity]]}), json!({"table": [[0, spin]]}));
    assert_same(&mut finish(&case(velocity, spin), &cpu()), &mut finish(&tabled, &cpu()), 5e-5);
}

#[test]
fn a_table_of_times_is_read_as_people_save_it_and_a_bad_one_names_its_line() {
    let case = lattice_case([4; 3], json!({"fluid.bulk_velocity.table": "times.csv"}));
    let read = |text: &str| {
        let plan = plan_with(&case, &[("times.csv", text.into())])?;
        let velocity = plan.fluid.unwrap().bulk.unwrap().velocity;
        Ok::<_, String>([0.5, 2.0].map(|time| velocity.at(time).to_array()).concat())
    };
    let good = [
        "time,x,y,z\n0,0,0,0\n1,0.002,0,-0.004\n",
        "\u{feff}Flume, run 3\r\nT [ms];Vz [mm/s];Vx [mm/s]\r\n0;0;0\r\n\r\n1000;-4,0;2,0\r\n",
        "t\tvelocity_x\tvelocity_z\ns\tcm/s\tcm/s\n0\t0\t0\n1\t0.2\t-0.4",
        "0 0 0 0\n1e0 2e-3 0 -4e-3\n",
    ];
    for text in good {
        assert!(
            difference(&read(text).unwrap(), &[0.001, 0.0, -0.002, 0.002, 0.0, -0.004]) < 1e-12,
            "{text}"
        );
    }
    let bad = [
        ("t,x\n0,0\n2,1\n1,0\n", "line 4: the time 1 is before"),
        ("t,x,y\n0,0,0\n1,,0\n", "line 3: `x` is empty"),
        ("t,x\n0,0\n1,fast\n", "line 3"),
        ("t,speed\n0,0\n", "name the columns time, x, y, z"),
        ("t,x [mph]\n0,0\n", "unknown"),
        ("t,x\n", "no rows"),
    ];
    for (text, cause) in bad {
        assert_mentions(&read(text).unwrap_err(), &["fluid.bulk_velocity.table", cause]);
    }
}

#[test]
fn bad_drives_are_refused_by_their_keys_and_check_tells_of_good_ones() {
    let sine = |amplitude: Value| json!({"sine": {"amplitude": amplitude, "period": 1000}});
    let refused = [
        (json!({"gravity": sine(json!([1, 0]))}), "gravity.sine.amplitude"),
        (json!({"gravity": {"table": [[0, [0, 0, 0]]], "repeat": true}}), "gravity.repeat"),
        (json!({"gravity": {"table": [[0, 0, 0, 0]]}}), "gravity.table[0]"),
        (json!({"gravity": {}}), "gravity: needs exactly one"),
        (
            json!({"domain.boundaries.z": {"wall": {"velocity": sine(json!([0, 0, 1]))}}}),
            "can only slide",
        ),
        (
            json!({"domain.boundaries.z": "wall", "fluid.bulk_velocity": [0, 0, 1]}),
            "fluid.bulk_velocity",
        ),
        (
            json!({"particles": [sphere(4.0, [4.0; 3], json!({"velocity": sine(json!([1, 0, 0]))}))]}),
            "particles[0].velocity",
        ),
        (
            json!({"fluid.acceleration": sine(json!([1e-6, 0, 0])), "time.until_steady": 1e-3}),
            "never stops",
        ),
        (json!({"contact.model": "hertz_mindlin"}), "materials.m.youngs_modulus"),
    ];
    for (changes, key) in refused {
        assert_mentions(
            &plan_with(&lattice_case([8; 3], changes), &[]).map(drop).unwrap_err(),
            &[key],
        );
    }
    let changes = json!({"numerics.time_step": null, "domain.boundaries.z": {"wall": {"velocity": sine(json!([0.1, 0, 0]))}}});
    let desk = Desk::with(&lattice_case([8; 3], changes));
    let layer = format!("{:.3} cells", (50.0 / PI).sqrt());
    assert_mentions(
        &desk.expect(0, "check case.json --backend cpu"),
        &["0.1 m/s, of domain.boundaries.z.wall.velocity", &layer, "0.2 s"],
    );
}

fn elastic(size: &[f64], changes: Value) -> Value {
    let keys = json!({"contact": {"model": "hertz_mindlin"}, "materials.m.youngs_modulus": 50, "materials.m.restitution": 0.4});
    with(dry_case(size, keys), changes)
}

#[test]
fn an_elastic_sphere_rests_at_hertzs_overlap_on_a_rigid_or_an_elastic_floor() {
    for (material, compliance) in [(json!(null), 1.0), (json!("m"), 2.0)] {
        let changes = json!({"particles": [sphere(2.0, [2.0, 2.0, 1.0], json!({}))], "gravity": [0, 0, -1e-3], "time.steps": 400,
            "domain.boundaries.z": {"wall": {}}, "domain.boundaries.z.wall.material": material, "materials.m.cohesion": {"force": 0.01, "range": 0.1}});
        let overlap = finish(&elastic(&[4.0; 3], changes), &cpu()).monitor().unwrap().max_overlap;
        let force = 2.0 * 4.0 / 3.0 * PI * 1e-3 + 0.01;
        assert!(
            (overlap / (0.75 * force * compliance * 0.91 / 50.0).powf(2.0 / 3.0) - 1.0).abs()
                < 1e-4
        );
    }
}

#[test]
fn an_elastic_disc_rebounds_as_stated_and_a_sphere_rolls_or_is_held_on_a_slope() {
    let falling = disc(2.0, [2.0, 1.5], json!({"velocity": [0, -0.02]}));
    let rebound = finish(&elastic(&[4.0; 2], json!({"particles": [falling]})), &cpu()).particles()
        [0]
    .velocity
    .y;
    assert!((rebound / 0.008 - 1.0).abs() < 0.01, "{rebound}");
    let speed = |rolling: f64| {
        let changes = json!({"particles": [sphere(2.0, [2.0, 2.0, 1.0], json!({}))], "gravity": [1e-5, 0, -1e-4], "time.steps": 500, "materials.m.rolling_friction": rolling});
        finish(&elastic(&[9.0, 4.0, 4.0], changes), &cpu()).particles()[0].velocity.x
            / (5.0 / 7.0 * 1e-5 * 500.0)
    };
    assert!((speed(0.0) - 1.0).abs() < 2e-3 && speed(0.2).abs() < 1e-3);
}

#[test]
fn check_gives_the_modulus_with_which_the_fluid_can_follow_a_collision() {
    let changes =
        json!({"contact": {"model": "hertz_mindlin"}, "materials.nylon.youngs_modulus": 3e9});
    let stiff = plan(&builtin("settling", changes.clone()));
    let warning = stiff
        .warnings
        .iter()
        .find(|text| text.starts_with("contact: the shortest collision"))
        .unwrap();
    assert!(f64::from(stiff.rules.subcycles) * stiff.rules.contact.duration(1.0).unwrap() >= 100.0);
    let soft = plan(&with(builtin("settling", changes), advice(warning)));
    assert!(
        soft.warnings.is_empty() && soft.rules.contact.duration(1.0).unwrap() > 10.0,
        "{:?}",
        soft.warnings
    );
}

#[test]
fn a_dry_elastic_run_finds_its_own_time_step() {
    let thrown = sphere(2.0, [2.0, 2.0, 1.1], json!({"velocity": [0, 0, -0.02]}));
    let changes = json!({"particles": [thrown], "numerics": null, "time": {"end": 20}});
    let rebound = finish(&elastic(&[4.0; 3], changes), &cpu()).particles()[0].velocity.z;
    assert!((rebound / 0.008 - 1.0).abs() < 0.01, "{rebound}");
}
