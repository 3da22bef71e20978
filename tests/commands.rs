//! `check`, `new` and its examples, `devices`, `schema`, `completions` and `--set`.

use crate::support::*;
use serde_json::{Value, json};

#[test]
fn check_gives_the_numbers_of_the_published_case() {
    let desk = Desk::with(&builtin("settling", json!({})));
    let arguments = "check case.json --backend cpu --set numerics.cells_per_diameter=20.25";
    let found: Value =
        serde_json::from_str(&desk.expect(0, &format!("{arguments} --json"))).unwrap();
    assert_eq!(found["cells"], json!([135, 135, 216]));
    let (cell, viscosity) = (0.015 / 20.25, 0.058 / 960.0);
    let (step, reynolds) = (0.02 * cell / 0.12224, 0.12224 * 0.015 / viscosity);
    let expected = [
        ("cell_size", cell),
        ("time_step", step),
        ("tau", 0.5 + 3.0 * viscosity * step / cell / cell),
        ("mach", 0.02 * 3f64.sqrt()),
        ("reynolds", reynolds),
        ("stokes", reynolds * 1120.0 / 960.0 / 9.0),
        ("collision_time", 81.02 * step),
        ("steps", 1.3 / step),
    ];
    for (key, value) in expected {
        assert!((found[key].as_f64().unwrap() / value - 1.0).abs() < 2e-4, "{key}");
    }
    assert_mentions(
        &desk.expect(0, arguments),
        &[
            "135 × 135 × 216",
            "Δx",
            "Δt",
            "τ",
            "Mach",
            "Re",
            "St",
            "Collision time",
            "Memory",
            "Steps",
        ],
    );
}

#[test]
fn each_warning_names_its_cure() {
    let desk = Desk::with(&builtin("settling", json!({})));
    let warnings = [
        ("numerics.lattice_velocity=0.2", ["Mach", "numerics.lattice_velocity"]),
        ("fluid.dynamic_viscosity=0.001", ["cell Reynolds", "fluid.eddy_viscosity"]),
        ("numerics.lattice_velocity=0.001", ["τ is 0.50", "numerics.lattice_velocity"]),
        ("numerics.cells_per_diameter=4.5", ["too few", "numerics.cells_per_diameter"]),
        ("contact.collision_time=0.1", ["overlaps", "contact.collision_time"]),
        ("contact.collision_steps=1", ["fewer than 20", "numerics.subcycles"]),
        (
            r#"domain.boundaries.z={"low":{"inflow":{"velocity":[0,0,0.4]}},"high":"outflow"} --set numerics.magic=0.1875"#,
            ["cell Reynolds", "numerics.magic"],
        ),
        ("domain.size.0=0.101", ["rounded", "0.1017"]),
    ];
    for (assignment, parts) in warnings {
        assert_mentions(
            &desk.expect(0, &format!("check case.json --backend cpu --set {assignment}")),
            &parts,
        );
    }
}

#[test]
fn new_lists_writes_and_does_not_clobber() {
    let desk = Desk::new();
    let list = desk.expect(0, "new");
    let names: Vec<&str> = list.lines().filter_map(|line| line.split(' ').next()).collect();
    assert!(siltflow_cases::EXAMPLES.iter().all(|example| names.contains(&example.name)));
    assert!(names.contains(&"oscillating_cylinder"), "the longest name stands apart");
    desk.expect(0, "new bounce");
    desk.expect(0, "check bounce.json --backend cpu");
    desk.write("bounce.json", "edited");
    desk.expect(2, "new bounce");
    assert_eq!(desk.read("bounce.json"), "edited");
    assert_mentions(&desk.expect(2, "new setling"), &["did you mean `settling`"]);
}

#[test]
fn the_cpu_needs_no_driver() {
    let desk = Desk::with(&lattice_case([8; 3], json!({})));
    let bare = |code: i32, arguments: &str| {
        expect(code, desk.tool(PROGRAM, arguments).env("WGPU_BACKEND", "noop").output().unwrap())
    };
    assert_mentions(&bare(0, "devices"), &["cpu", "no hardware GPU"]);
    assert_mentions(&bare(0, "run case.json"), &["back end: cpu"]);
    assert_mentions(&bare(1, "run case.json --backend gpu --overwrite"), &["--backend cpu"]);
    assert_mentions(&bare(2, "run case.json --device 3 --overwrite"), &["siltflow devices"]);
}

#[test]
fn the_schema_and_the_manual_know_every_key() {
    fn keys(value: &Value, found: &mut Vec<String>) {
        found.extend(
            value["properties"].as_object().into_iter().flat_map(|table| table.keys().cloned()),
        );
        value
            .as_object()
            .into_iter()
            .flat_map(|table| table.values())
            .chain(value.as_array().into_iter().flatten())
            .for_each(|inner| keys(inner, found));
    }
    let (schema, mut found): (Value, _) =
        (serde_json::from_str(&Desk::new().expect(0, "schema")).unwrap(), Vec::new());
    assert_eq!(
        (&schema["required"], &schema["additionalProperties"]),
        (&json!(["domain", "time"]), &json!(false))
    );
    keys(&schema, &mut found);
    assert!(found.len() > 80);
    let manual = ["case-file", "shapes-and-walls"]
        .map(|page| std::fs::read_to_string(repository().join(format!("docs/{page}.md"))).unwrap())
        .concat();
    for key in found {
        assert!(
            [format!("{key}`"), format!("\"{key}\""), format!("{key}."), format!("{key}[")]
                .iter()
                .any(|form| manual.contains(form)),
            "{key} is not in the manual"
        );
    }
}

#[test]
fn completions_cover_the_flags() {
    assert_mentions(&Desk::new().expect(0, "completions bash"), &["--resume", "minimum-gap"]);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn without_mpi_several_ranks_are_refused() {
    let desk = Desk::with(&lattice_case([8; 3], json!({})));
    let output = desk
        .tool(PROGRAM, "run case.json --out out")
        .env("OMPI_COMM_WORLD_SIZE", "4")
        .output()
        .unwrap();
    assert_mentions(&expect(2, output), &["4 ranks", "--features mpi"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn check_answers_under_a_launcher() {
    let desk = Desk::with(&lattice_case([8; 3], json!({})));
    let ranks = [("SLURM_STEP_NUM_TASKS", "4"), ("PMI_RANK", "0")];
    assert_mentions(
        &expect(
            0,
            desk.tool(PROGRAM, "check case.json --backend cpu").envs(ranks).output().unwrap(),
        ),
        &["512 cells"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_packing_beyond_the_limit_of_the_process_is_refused() {
    let desk = Desk::with(&dry_case(
        &[400.0; 3],
        json!({"particles": [{"material": "m", "diameter": 1, "pack": {"count": 2e6}}]}),
    ));
    let output = desk
        .tool("sh", "-c")
        .arg("ulimit -v 2000000; exec \"$0\" check case.json --backend cpu --threads 1")
        .arg(PROGRAM)
        .output()
        .unwrap();
    assert_mentions(&expect(2, output), &["particles", "2.048 GB are available"]);
}

#[test]
fn every_example_runs_at_low_resolution() {
    for example in siltflow_cases::EXAMPLES {
        let desk = Desk::new();
        desk.expect(0, &format!("new {}", example.name));
        let coarse = if example.text.contains("cells_per_diameter") {
            "--set numerics.cells_per_diameter=5"
        } else {
            ""
        };
        desk.expect(
            0,
            &format!(
                "run {}.json --backend cpu --threads 1 --out out --set time.steps=300 {coarse}",
                example.name
            ),
        );
        assert_eq!(desk.json("out/summary.json")["status"], "finished");
        assert!(
            desk.column("out/monitor.csv", "max_speed").last().is_some_and(|speed| *speed > 0.0)
        );
    }
}
