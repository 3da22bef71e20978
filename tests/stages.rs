//! Runs that start from another, parts of tables, dense packings, and a resume that asks for more.

use crate::support::*;
use serde_json::{Value, json};

/// The second stage of `case`, in `next.json`.
fn next(desk: &Desk, case: &Value, changes: Value) {
    let base = with(case.clone(), json!({"particles": null, "start_from": "first"}));
    desk.write("next.json", with(base, changes).to_string());
}

#[test]
fn a_stage_with_nothing_changed_ends_as_an_unbroken_run() {
    let inflow = json!({"low": {"inflow": {"velocity": [0, 0, 0.01]}}, "high": "outflow"});
    let changes = [
        json!({}),
        json!({"domain.boundaries.z": inflow}),
        json!({"domain.boundaries.z": "wall", "fluid.bulk_velocity": [0.01, 0, 0]}),
    ];
    let refined = with(falling_discs(), json!({"time.steps": 200}));
    // It starts fast enough for the regularised collision, and is too slow for that by the second stage.
    let thrown = json!({"particles": [sphere(8.0, [9.0; 3], json!({"velocity": [0.04, 0.02, 0]}))], "materials.m.density": 1,
        "fluid.kinematic_viscosity": 0.005, "fluid.eddy_viscosity": "auto"});
    let suspensions =
        changes.into_iter().chain([thrown]).map(|changes| with(busy_suspension(), changes));
    for case in suspensions.chain([refined]) {
        let desk = Desk::with(&case);
        desk.run("--out whole");
        desk.run("--out first --set time.steps=67");
        next(&desk, &case, json!({"time.steps": 133}));
        desk.expect(0, "run next.json --backend cpu --out second");
        for name in ["id", "x", "y", "vx", "vy", "wz"] {
            let [whole, second] = ["whole", "second"]
                .map(|run| desk.column(&format!("{run}/final_particles.csv"), name));
            assert!(
                difference(&whole, &second) < 1e-9,
                "{name}: {:e}",
                difference(&whole, &second)
            );
        }
    }
}

#[test]
fn a_stage_may_change_faces_models_and_materials_adds_particles_and_resumes_without_the_first() {
    let bed = json!([{"material": "m", "diameter": 8, "pack": {"count": 6, "region": {"min": [0, 0, 0], "max": [24, 16, 14]}}}]);
    let case = lattice_case(
        [24, 16, 28],
        json!({"domain.boundaries.z": "wall", "gravity": [0, 0, -1e-4], "particles": bed}),
    );
    let desk = Desk::with(&case);
    desk.run("--out first");
    let lid = json!({"low": "wall", "high": {"pressure": 0}});
    let changes = json!({"domain.boundaries.z": lid, "fluid.bulk_velocity": [0.01, 0, 0], "materials.a": {"density": 3}, "materials.m.density": 4,
        "lubrication.model": "matched", "numerics": null, "output.stress": true,
        "particles": [{"material": "a", "diameter": 8, "pack": {"count": 2}}]});
    next(&desk, &case, changes);
    desk.expect(0, "run next.json --backend cpu --out whole");
    desk.expect(0, "run next.json --backend cpu --out parts --set time.steps=41 --set output.particles_every=0.5 --set output.fields_every=10 --set output.checkpoint_every=100");
    assert_eq!(
        desk.column("whole/particles.csv", "x")[..6],
        desk.column("first/final_particles.csv", "x")
    );
    let table = desk.read("whole/final_particles.csv");
    assert_eq!(
        table.lines().skip(1).map(|row| &row[row.len() - 1..]).collect::<String>(),
        "mmmmmmaa"
    );
    for (change, key) in [
        ("numerics.time_step=0.5", "numerics.time_step"),
        ("domain.size.0=30", "domain.size"),
        ("materials.m=null", "`m`"),
        ("fluid=null --set domain.boundaries.z=wall", "final_particles.csv"),
        ("start_from=none", "checkpoint"),
    ] {
        assert_mentions(&desk.expect(2, &format!("check next.json --set {change}")), &[key]);
    }
    std::fs::remove_dir_all(desk.path("first")).unwrap();
    desk.expect(0, "run next.json --backend cpu --out parts --resume");
    desk.expect(0, "run whole/case.resolved.json --backend cpu --out again");
    assert!(
        ["parts", "again"]
            .iter()
            .all(|run| desk.read(&format!("{run}/final_particles.csv")) == table)
    );
}

#[test]
fn one_table_gives_a_fixed_layer_and_a_loose_bed() {
    let entry = |low: f64, high: f64, motion: &str| json!({"material": "m", "file": "bed.csv", "motion": motion, "within": {"min": [0, 0, low], "max": [9, 9, high]}});
    let case = |entries: Value| dry_case(&[9.0; 3], json!({"particles": entries}));
    let files = [("bed.csv", "x,y,z,d\n4,4,3,2\n4,4,1,2\n4,4,5,2\n".into())];
    let found =
        plan_with(&case(json!([entry(0.0, 3.0, "fixed"), entry(3.0, 9.0, "free")])), &files)
            .unwrap()
            .particles;
    assert_eq!(
        found.iter().map(|each| (each.position.z, each.mobility() > 0.0)).collect::<Vec<_>>(),
        [(1.0, false), (3.0, true), (5.0, true)]
    );
    assert_mentions(
        &plan_with(&case(json!([entry(6.0, 9.0, "free")])), &files).map(drop).unwrap_err(),
        &["particles[0].within"],
    );
}

#[test]
fn a_periodic_box_is_packed_to_62_percent_without_overlap() {
    for (side, seed) in [(6.0, 1), (6.0, 2), (10.0, 3)] {
        let grains = json!({"material": "m", "diameter": 1, "pack": {"volume_fraction": 0.62, "seed": seed}});
        let faces = json!({"x": "periodic", "y": "periodic", "z": "periodic"});
        let mut packed = start(
            &dry_case(&[side; 3], json!({"domain.boundaries": faces, "particles": [grains]})),
            &cpu(),
        );
        let fraction =
            packed.particles().iter().map(|each| each.volume).sum::<f64>() / side.powi(3);
        assert!((fraction - 0.62).abs() < 2e-3 && packed.monitor().unwrap().contacts == 0);
    }
}

#[test]
fn a_resume_may_ask_for_more_output_and_for_nothing_less() {
    let desk = Desk::with(&with(
        busy_suspension(),
        json!({"time.steps": 40, "output.probes": [{"position": [1, 1, 1]}]}),
    ));
    desk.run("--out out --set time.steps=20");
    let more = r#"--set output.stress=true --set output.collisions=true --set output.average_from=30 --set output.profiles=[{"axis":"z"}] --set output.probes.1.position=[2,2,2] --set output.fields=["vorticity","solid","velocity","pressure"] --set output.slices=[{"axis":"x","position":3}]"#;
    assert_mentions(
        &desk.run(&format!("--out out --resume {more}")),
        &["particles.csv keeps its columns"],
    );
    assert_eq!(desk.column("out/stress.csv", "step")[0], 21.0);
    assert!(
        desk.column("out/profile_0.csv", "fluid_xx")[3] != 0.0
            && desk.path("out/mean.vti").exists()
    );
    let table = desk.read("out/particles.csv");
    assert!(table.lines().all(|row| row.split(',').count() == 30));
    assert_mentions(
        &desk.expect(2, "run case.json --out out --resume"),
        &["output.stress", "output.probes"],
    );
}

#[test]
fn a_stage_keeps_flat_particles_in_their_plane() {
    // Between ellipses and bricks, round-off leaves some centres just below it.
    let bricks =
        json!({"shapes.brick": {"box": [1, 1.5]}, "particles.1.shape": "brick", "time.steps": 60});
    let case = wet_crowd(true, bricks);
    let desk = Desk::with(&case);
    desk.run("--out first");
    next(&desk, &case, json!({"time.steps": 1}));
    desk.expect(0, "run next.json --backend cpu --out second");
    assert!(desk.column("second/particles.csv", "z").iter().all(|z| z.abs() < 1e-9));
}
