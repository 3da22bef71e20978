//! `validate`, `calibrate` and `bench`.

use crate::support::*;
use serde_json::{Value, json};

/// The shortest cases. `.ci/run` runs them all.
#[test]
fn a_quick_validation_passes_and_is_reported() {
    let desk = Desk::new();
    assert_mentions(
        &desk.expect(0, "validate --level quick --backend cpu --out out 1 7 9 14 28"),
        &["5 of 5 cases pass"],
    );
    assert_eq!(desk.json("out/validation.json")["passed"], true);
    let page = desk.read("out/report.html");
    assert!(page.matches("<svg").count() >= 4 && !page.contains("src=\"http"));
}

#[test]
fn an_interrupted_validation_goes_on_and_writes_the_manuals_table() {
    let (desk, command) =
        (Desk::new(), "validate --level quick --backend cpu --threads 1 --manual page.md 1 28 9");
    let page = std::fs::read_to_string(repository().join("docs/validation.md")).unwrap();
    desk.write("page.md", &page);
    let mut child =
        desk.tool(PROGRAM, command).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    assert!(lines.any(|line| line.unwrap().contains("(ripple)")));
    child.kill().and_then(|()| child.wait()).unwrap();
    let rest = desk.expect(0, command);
    assert!(
        rest.contains("going on after 2 of 3")
            && rest.contains("3 of 3 cases pass")
            && !rest.contains("(channels)"),
        "{rest}"
    );
    let (written, table) = (desk.read("page.md"), desk.read("validation.out/validation.md"));
    assert!(
        written != page
            && table.lines().all(|row| written.contains(row))
            && written.lines().count() == page.lines().count()
    );
    assert_mentions(
        &desk.expect(2, &format!("{command} --out validation.out")),
        &["already exists"],
    );
}

#[test]
fn validation_runs_on_the_gpu() {
    if has_gpu() {
        assert_mentions(
            &Desk::new().expect(0, "validate channels --level quick --backend gpu"),
            &["back end: gpu", "1 of 1 cases pass"],
        );
    }
}

/// `.ci/run` adds the longer cases.
#[test]
fn validation_fails_under_a_wrong_model() {
    let wrong = [
        ("channels", "numerics.magic=0.5"),
        ("dry-oblique", "materials.glass.friction=0.1"),
        ("ripple", "numerics.bulk_factor=1"),
        ("gluey", "contact.model=inelastic"),
        ("gap-field", "lubrication.model=jeffrey_onishi"),
    ];
    for (name, assignment) in wrong {
        let desk = Desk::new();
        assert_mentions(&desk.expect(1, &format!("validate {name} --level quick --backend cpu --threads 1 --out out --set {assignment}")), &["FAIL"]);
        assert_eq!(desk.json("out/validation.json")["passed"], false);
    }
}

#[test]
fn reference_curves_are_drawn_and_bad_ones_refused() {
    let desk = Desk::new();
    assert_mentions(&desk.expect(2, "validate 7 --backend cpu --reference ."), &["--reference"]);
    desk.write("foerster1994_glass_binary.csv", "psi_in;psi_out\n0,5;-0,1\n");
    desk.expect(0, "validate 7 --backend cpu --reference . --out out");
    assert!(desk.read("out/dry-oblique-1.svg").contains("Foerster"));
}

fn tiny_bounce(changes: Value) -> Desk {
    let small = json!({"domain.size": [0.018, 0.018, 0.024], "particles.0.position": [0.009, 0.009, 0.018], "numerics.cells_per_diameter": 8, "numerics.lattice_velocity": 0.04});
    Desk::with(&with(builtin("bounce_small", small), changes))
}

#[test]
fn minimum_gap_recovers_the_gap_behind_a_height_and_a_trajectory() {
    let desk = tiny_bounce(
        json!({"output": {"particles_every": 0.0002, "particle_frames": false, "fields_every": 0}}),
    );
    desk.run("--out measured --set lubrication.minimum_gap=0.003");
    let [times, heights, speeds] =
        ["time", "z", "vz"].map(|name| desk.column("measured/particles.csv", name));
    let impact = speeds.iter().position(|&speed| speed > 0.0).unwrap();
    let rows = times
        .iter()
        .zip(&heights)
        .map(|(time, z)| format!("{},{}\n", time - times[impact], z - 0.003));
    desk.write("path.csv", format!("time,gap\n{}", rows.collect::<String>()));
    let height = heights[impact..].iter().fold(0.0f64, |top, z| top.max(z / 0.006 - 0.5));
    for goal in [format!("--rebound-height {height}"), "--trajectory path.csv".into()] {
        let text = desk.expect(
            0,
            &format!("calibrate minimum-gap case.json --backend cpu --threads 1 --out fit {goal}"),
        );
        assert_mentions(&text, &["\"lubrication\": { \"minimum_gap\": "]);
        let found =
            desk.json("fit/recommended.json")["lubrication"]["minimum_gap"].as_f64().unwrap();
        assert!((found / 0.003 - 1.0).abs() < 0.1, "{found}");
    }
    assert_mentions(&desk.expect(1, "calibrate minimum-gap case.json --backend cpu --threads 1 --out fit --rebound-height 5"), &["none reaches"]);
    assert!(!desk.path("fit/recommended.json").exists());
}

#[test]
fn a_sweep_simulates_its_approach_once_and_continues_after_a_kill() {
    let (desk, command) = (
        tiny_bounce(json!({})),
        "calibrate collision-time case.json --backend cpu --threads 1 --out",
    );
    let sweep = |folder: &str| desk.tool(PROGRAM, &format!("{command} {folder}"));
    let whole = String::from_utf8(sweep("whole").output().unwrap().stderr).unwrap();
    assert_eq!(
        (whole.matches("simulating the approach").count(), whole.matches("rebound height").count()),
        (1, 11)
    );
    let mut child = sweep("parts").stderr(std::process::Stdio::piped()).spawn().unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    assert!(
        lines
            .by_ref()
            .filter(|line| line.as_ref().unwrap().contains("rebound height"))
            .nth(2)
            .is_some()
    );
    child.kill().and_then(|()| child.wait()).unwrap();
    let rest = String::from_utf8(sweep("parts").output().unwrap().stderr).unwrap();
    assert!(rest.matches("from before").count() >= 2 && !rest.contains("simulating the approach"));
    assert_eq!(desk.read("whole/collision-time.csv"), desk.read("parts/collision-time.csv"));
    assert_mentions(
        &desk.expect(2, &format!("{command} parts --set fluid.density=900")),
        &["fluid.density", "--overwrite"],
    );
}

#[test]
fn without_a_rebound_nothing_is_recommended() {
    let desk = tiny_bounce(json!({"fluid.dynamic_viscosity": 0.6}));
    let text = desk
        .expect(1, "calibrate subcycles case.json --heights 2 --backend cpu --threads 1 --out out");
    assert_mentions(&text, &["does not rebound", "nothing is recommended"]);
    assert!(desk.path("out/subcycles.csv").exists() && !desk.path("out/recommended.json").exists());
}

#[test]
fn cutoffs_are_fitted_for_each_model() {
    let desk = tiny_bounce(json!({"numerics.cells_per_diameter": 10}));
    // The sweep for `local` goes from 1.5 to 3, and its default is 2.
    for (model, key, expected, within) in
        [("jeffrey_onishi", "cutoff_normal", 0.667, 0.2), ("local", "cutoff_local", 2.0, 0.5)]
    {
        desk.expect(0, &format!("calibrate cutoffs case.json --box 4 --offsets 3 --backend cpu --threads 1 --out {model} --set lubrication.model={model}"));
        assert!(
            (desk.json(&format!("{model}/recommended.json"))["lubrication"][key].as_f64().unwrap()
                - expected)
                .abs()
                <= within
        );
    }
}

#[test]
fn bench_reports_every_scene_and_stage() {
    for backend in ["cpu"].into_iter().chain(has_gpu().then_some("gpu")) {
        let output = Desk::new()
            .tool(
                PROGRAM,
                &format!(
                    "bench --json --scale 0.01 --repeats 1 --seconds 0.01 --backend {backend}"
                ),
            )
            .output()
            .unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(report["scenes"].as_array().unwrap().len(), 8);
        let on_gpu = f64::from(backend == "gpu");
        for (count, least) in [("submissions", 2.0), ("waits", 1.0), ("dispatches", 5.0)] {
            let found = report["scenes"][7][count].as_f64().unwrap();
            assert!((on_gpu * least..=on_gpu * 1.5 * least).contains(&found), "{count}: {found}");
        }
        assert!(report["scenes"][7]["host_microseconds"].as_f64().unwrap() > 0.0);
        assert!(
            report["scenes"][6]["gains"][1].as_f64().unwrap() > 0.0
                && report["scenes"][6]["stages"]["interface"].is_f64()
        );
        let dense = &report["scenes"][3];
        assert!(
            ["mlups", "share_of_limit", "host_milliseconds", "host_limit_mlups", "bytes_per_cell"]
                .iter()
                .all(|key| dense[key].as_f64().is_some())
        );
        assert!(
            ["links", "stream_collide", "remap", "refill", "dem", "scene"]
                .iter()
                .all(|stage| dense["stages"][stage].as_f64().is_some())
        );
    }
}
