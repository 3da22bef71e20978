//! `sweep`.

use crate::support::*;
use serde_json::{Value, json};
use std::time::Duration;

const VARY: &str = "--vary fluid.kinematic_viscosity=0.02,0.05 --vary particles.0.pack.seed=1,2 --vary numerics.collision=trt,trt+ab";

fn case(steps: u32) -> Value {
    let particles = json!([{"material": "m", "diameter": 6, "velocity": [0.02, 0, 0.01], "pack": {"count": 4}}]);
    let output = json!({"particles_every": 10, "fields_every": 100, "checkpoint_every": 100});
    lattice_case([16; 3], json!({"particles": particles, "time.steps": steps, "output": output}))
}

/// Each row's folder is that of a single run with the row's values.
fn assert_like_single_runs(desk: &Desk, flags: &str) {
    let table = desk.read("out/sweep.csv");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 9);
    for row in &rows[1..] {
        let sets: String =
            (1..4).map(|key| format!(" --set {}={}", rows[0][key], row[key])).collect();
        desk.expect(0, &format!("run case.json --out single --overwrite {flags}{sets}"));
        desk.assert_same_files(&format!("out/{}", row[0]), "single");
        assert_eq!(row[4], "finished");
    }
}

#[test]
fn eight_cases_give_the_files_of_single_runs_also_after_a_kill() {
    let desk = Desk::with(&case(600));
    let command = format!("sweep case.json --out out --backend cpu --threads 3 {VARY}");
    let mut child =
        desk.tool(PROGRAM, &command).stderr(std::process::Stdio::null()).spawn().unwrap();
    while !desk.path("out/run_004/checkpoint.bin").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let said = desk.expect(0, &command);
    assert!(!said.contains("8 of 8 runs") && !said.contains("0 of 8 runs"), "{said}");
    assert_like_single_runs(&desk, "--backend cpu --threads 1");
    assert_eq!(desk.column("out/sweep.csv", "steps"), [600.0; 8]);
    assert_mentions(&desk.read("out/report.html"), &["8 of 8", "run_008/report.html", "<svg"]);
}

#[test]
fn cases_that_share_devices_give_the_files_of_single_runs() {
    if !has_gpu() {
        return;
    }
    let desk = Desk::with(&case(20));
    let command = format!("sweep case.json --out out --device 0 --device 0 --threads 5 {VARY}");
    assert_mentions(&desk.expect(0, &command), &["5 at a time"]);
    assert_like_single_runs(&desk, "--device 0");
}

#[test]
fn a_sweep_takes_more_values_and_a_later_end_but_no_other_case() {
    let desk = Desk::with(&case(20));
    let sweep = |code, more: &str| {
        desk.expect(code, &format!("sweep case.json --backend cpu --vary fluid.density={more}"))
    };
    assert_mentions(&sweep(1, "1,1.5 --wall-time 1e-9"), &["2 of 2 runs left", "same command"]);
    sweep(0, "1,1.5");
    let first = desk.files("case-sweep.out/run_002");
    assert_mentions(&sweep(0, "0.5,1.5"), &["1 of 2 runs are to do"]);
    assert!(first == desk.files("case-sweep.out/run_002"));
    assert_mentions(&desk.read("case-sweep.out/sweep.csv"), &["\nrun_003,0.5,", "\nrun_002,1.5,"]);
    assert_mentions(&sweep(0, "1.5 --set time.steps=30"), &["resuming at step 20"]);
    assert_mentions(
        &sweep(2, "1.5 --set gravity=[0,0,1e-5]"),
        &["run_002", "gravity", "--overwrite"],
    );
    assert_mentions(&sweep(2, "1 --vary time.steps=5"), &["a sweep over fluid.density"]);
    desk.write("case-sweep.out/run_003/notes.txt", "mine");
    sweep(0, "2 --overwrite");
    assert!(!desk.path("case-sweep.out/run_002").exists());
    assert_eq!(desk.files("case-sweep.out/run_003").len(), 1);
}

#[test]
fn a_bad_value_stops_all_before_they_start_and_a_divergence_stops_no_other() {
    let desk = Desk::with(&case(300));
    let sweep = |code, vary: &str| {
        desk.expect(code, &format!("sweep case.json --out out --backend cpu {vary}"))
    };
    assert_mentions(&sweep(2, "--vary fluid.density=1,-1"), &["fluid.density=-1"]);
    assert_mentions(&sweep(2, "--vary fluid.densty=1,2"), &["`density`"]);
    assert!(!desk.path("out").exists());
    let wild = "--set particles=[] --set time.steps=2000 --set domain.boundaries={} --vary fluid.acceleration=[0,0,0.1],[0,0,0]";
    assert_mentions(&sweep(3, wild), &["run_001 diverged"]);
    assert_mentions(
        &desk.read("out/sweep.csv"),
        &["\"[0,0,0.1]\",diverged", "\"[0,0,0]\",finished"],
    );
    assert_mentions(&sweep(3, wild), &["0 of 2 runs are to do"]);
}

#[test]
fn values_stay_text_in_the_table_and_the_report() {
    let probe = json!({"time.steps": 1, "output.probes": [{"name": "p", "position": [1, 1, 1]}]});
    let desk = Desk::with(&with(case(1), probe));
    desk.expect(0, "sweep case.json --out out --backend cpu --vary output.probes.0.name==1+1,<b>");
    assert_mentions(&desk.read("out/sweep.csv"), &["run_001,'=1+1,"]);
    assert!(!desk.read("out/report.html").contains("<b>"));
}
