//! Refined runs through the command: resuming, memory and `check`.

use crate::support::*;
use serde_json::json;
use siltflow_engine::{Hardware, Options};

#[test]
fn a_refined_run_resumes_bit_for_bit_from_within_a_coarse_step() {
    let output = json!({"fields_every": 400, "fields": ["velocity", "pressure", "solid", "vorticity"], "particles_every": 7, "slices_every": 300, "profiles": [{"axis": "y"}], "profiles_every": 100, "probes": [{"position": [20, 30]}], "checkpoint_every": 5000});
    let desk = Desk::with(&with(falling_discs(), json!({"output": output})));
    desk.run("--out whole");
    desk.run("--out parts --set time.steps=501");
    desk.run("--out parts --resume --set time.steps=2046");
    desk.run("--out parts --resume");
    desk.assert_same_files("whole", "parts");
    assert_mentions(
        &desk.read("whole/fluid/000000400.vtm"),
        &["vtkMultiBlockDataSet", "level_2", "000000400_0_0.vti"],
    );
    let summary = desk.json("whole/summary.json");
    let updates =
        1e6 * summary["mlups"].as_f64().unwrap() * summary["loop_seconds"].as_f64().unwrap();
    assert!((0.1..0.5).contains(&(updates / (3600.0 * 192.0 * 160.0))), "{updates}");
}

#[test]
fn windows_grow_with_the_particles_stop_at_the_memory_and_shrink_again() {
    let disc = |x: f64, speed: f64| json!({"material": "m", "diameter": 8, "position": [x, 100.0 + 60.0 * speed], "motion": "prescribed", "velocity": [speed, 0]});
    let case = with(
        falling_discs(),
        json!({"domain.size": [256, 200], "particles": [disc(120.0, -0.1), disc(136.0, 0.1)], "time.steps": 1200, "output.fields_every": 0}),
    );
    let (desk, tight) =
        (Desk::with(&case), Options { memory: Some(2 * plan(&case).bytes), ..cpu() });
    let hardware = Hardware::new(&tight).unwrap();
    let summary = siltflow_run::run(
        plan(&case),
        &hardware,
        &desk.path("parts"),
        siltflow_output::Mode::Create,
        &mut (),
    )
    .unwrap();
    assert!(summary.steps > 0 && summary.status == siltflow_output::Status::Interrupted);
    assert_mentions(&summary.message.unwrap(), &["numerics.refinement", "spread", "GB", "more"]);
    desk.run("--out parts --resume");
    desk.run("--out whole");
    desk.assert_same_files("whole", "parts");

    // They have parted, and meet again across the periodic face.
    let mut simulation = finish(&case, &cpu());
    let width = |simulation: &siltflow_engine::Simulation| {
        simulation.level_boxes(0).iter().map(|part| part.size.x).sum::<i32>()
    };
    assert!((49..128).contains(&width(&simulation)));
    (0..2).for_each(|id| simulation.prescribe(id, Some([[0.0; 3]; 2])).unwrap());
    advance(&mut simulation, 1500, |_| {});
    assert!(width(&simulation) <= 48);
    assert!(simulation.monitor().unwrap().max_speed < 0.1);
}

#[test]
fn check_shows_the_levels_suggests_them_and_refuses_what_is_not_built() {
    let desk = Desk::with(&drawn(
        [240, 240, 480],
        [120.0, 120.0, 240.0],
        [0.0, 0.0, 0.02],
        json!({"numerics.refinement.levels": 3}),
    ));
    let check = |code: i32, arguments: &str| {
        desk.expect(code, &format!("check case.json --backend cpu {arguments}"))
    };
    assert_mentions(
        &check(0, ""),
        &["Level 0", "Level 2", "60 × 60 × 120", "Expected gain", "estimate"],
    );
    assert_mentions(&check(0, "--set numerics.refinement=null"), &["numerics.refinement.levels=4"]);
    assert!(!check(0, "--set numerics.refinement=null --set domain.size=[128,128,256] --set particles.0.diameter=40").contains("refinement"));
    assert_mentions(&check(0, "--set domain.size.0=241"), &["rounded", "every level", "240"]);
    for (arguments, parts) in [
        ("--set numerics.refinement.levels=5", ["numerics.refinement.levels", "1 to 4"]),
        ("--set numerics.refinement.margin=-1", ["numerics.refinement.margin", "-1"]),
        (
            r#"--set numerics.refinement.boxes=[{"min":[300,0,0],"max":[400,9,9]}]"#,
            ["numerics.refinement.boxes[0]", "metres"],
        ),
        ("--set particles=[]", ["numerics.refinement", "`boxes`"]),
        ("--set fluid=null", ["numerics.refinement", "dry"]),
        (
            "--set domain.size.0=12 --set domain.boundaries.x=wall --set particles.0.position.0=6",
            ["numerics.refinement.levels", "fewer levels"],
        ),
        ("--set fluid.kinematic_viscosity=2", ["numerics.refinement", "τ = 6.5"]),
    ] {
        assert_mentions(&check(2, arguments), &parts);
    }
}
