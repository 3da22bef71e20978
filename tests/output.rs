//! The output folder.

use crate::support::*;
use serde_json::json;

fn coarse_settling() -> serde_json::Value {
    builtin(
        "settling",
        json!({"numerics.cells_per_diameter": 4.5, "time.end": 0.1, "output": {"fields_every": 0.04, "particles_every": 0.03}}),
    )
}

#[test]
fn the_folder_follows_the_contract() {
    let desk = Desk::with(&coarse_settling());
    assert_mentions(&desk.run(""), &["back end: cpu", "MLUPS", "case.out"]);
    let header = |file: &str| desk.read(file).lines().next().unwrap().to_owned();
    let loads = ["fluid", "lubrication", "contact"]
        .map(|kind| {
            ["fx", "fy", "fz", "tx", "ty", "tz"].map(|part| format!(",{kind}_{part}")).concat()
        })
        .concat();
    assert_eq!(
        header("case.out/particles.csv"),
        format!("step,time,id,x,y,z,vx,vy,vz,wx,wy,wz{loads}")
    );
    assert!(header("case.out/monitor.csv").starts_with(
        "step,time,mean_ux,mean_uy,mean_uz,mass_drift,max_speed,contacts,max_overlap,momentum_x"
    ));
    let summary = desk.json("case.out/summary.json");
    assert_eq!(
        (&summary["status"], &summary["backend"], &summary["cells"], &summary["particles"]),
        (&json!("finished"), &json!("cpu"), &json!([30, 30, 48]), &json!(1))
    );
    let (times, step) =
        (desk.column("case.out/particles.csv", "time"), summary["time_step"].as_f64().unwrap());
    assert_eq!((times.len(), &times), (5, &desk.column("case.out/monitor.csv", "time")));
    assert!(
        times
            .iter()
            .zip([0.0, 0.03, 0.06, 0.09, 0.1])
            .all(|(time, asked)| (time - asked).abs() < step)
    );
    assert_eq!(desk.files("case.out/fluid").len(), 4);
    assert_mentions(
        &desk.read("case.out/report.html"),
        &["Finished", "Reynolds number", "<svg", "data:image/png"],
    );
}

#[test]
fn an_existing_folder_is_kept_and_overwriting_removes_only_our_files() {
    let desk = Desk::with(&coarse_settling());
    desk.run("--out out");
    desk.write("out/notes.txt", "mine");
    desk.write("out/fluid/view.pvsm", "mine");
    let before = desk.files("out");
    assert_mentions(
        &desk.expect(2, "run case.json --backend cpu --out out"),
        &["already exists", "--overwrite"],
    );
    desk.expect(2, "run case.json --backend cpu --out out --overwrite --set fluid.density=-1");
    assert!(before == desk.files("out"));
    desk.run("--out out --overwrite --set output.fields_every=0");
    assert_eq!(desk.files("out/fluid").into_keys().collect::<Vec<_>>(), ["view.pvsm"]);
    assert!(desk.read("out/notes.txt") == "mine" && !desk.path("out/fluid.pvd").exists());
}

#[test]
fn a_diverged_run_ends_with_3_and_keeps_its_output() {
    let lid = json!({"low": "wall", "high": {"wall": {"velocity": [0.5, 0, 0]}}});
    let cavity = json!({"domain.boundaries": {"z": lid}, "fluid.kinematic_viscosity": 1e-6, "numerics.collision": "srt", "time.steps": 5000});
    let fall = json!({"particles": [sphere(6.0, [8.0; 3], json!({}))], "gravity": [0, 0, -0.5], "materials.m.density": 100});
    let backends = || ["cpu"].into_iter().chain(has_gpu().then_some("gpu"));
    for (changes, backend) in
        [cavity, fall].iter().flat_map(|changes| backends().map(move |backend| (changes, backend)))
    {
        let desk = Desk::with(&lattice_case([16; 3], changes.clone()));
        assert_mentions(
            &desk.expect(3, &format!("run case.json --backend {backend} --out out")),
            &["diverged", "numerics.time_step"],
        );
        assert_eq!(desk.json("out/summary.json")["status"], "diverged");
        assert!(
            desk.column("out/monitor.csv", "step").len() > 1
                && desk.read("out/report.html").contains("Diverged")
        );
    }
}

#[test]
fn the_resolved_case_runs_as_it_is_and_the_last_state_starts_another() {
    let desk = Desk::with(&with(
        busy_suspension(),
        json!({"time.steps": 20, "particles.2": {"material": "m", "file": "one.csv"}}),
    ));
    desk.write("one.csv", "x,y,z,radius\n5,5,5,2.5\n");
    desk.run("--out first");
    std::fs::remove_file(desk.path("one.csv")).unwrap();
    desk.expect(0, "run first/case.resolved.json --backend cpu --out second");
    for file in ["case.resolved.json", "particles.csv", "monitor.csv"] {
        assert_eq!(desk.read(&format!("first/{file}")), desk.read(&format!("second/{file}")));
    }

    desk.run(r#"--out next --set particles=[{"file":"first/final_particles.csv"}]"#);
    for name in ["x", "z", "vy", "wz"] {
        let (before, after) =
            (desk.column("first/particles.csv", name), desk.column("next/particles.csv", name));
        assert_eq!(before[before.len() - 24..], after[..24]);
    }
}

#[test]
fn probes_interpolate_the_flow_and_ride_with_their_sphere() {
    let walls = json!({"low": "wall", "high": {"wall": {"velocity": [0.032, 0, 0]}}});
    let probes = json!([{"position": [0.1, 3.3, 5.25]}]);
    let desk = Desk::with(&lattice_case(
        [8, 8, 16],
        json!({"domain.boundaries.z": walls, "fluid.initial": "couette", "output.probes": probes, "time.steps": 5}),
    ));
    desk.run("--out shear");
    assert!(desk.column("shear/probes.csv", "ux").iter().all(|u| (u - 0.0105).abs() < 1e-5));

    let desk = Desk::with(&with(
        coarse_settling(),
        json!({"output.probes": [{"particle": 0, "offset": [0, 0, 0]}, {"particle": 0, "offset": [0, 0, -0.012]}]}),
    ));
    desk.run("--out ride");
    let centre = |name: &str| {
        desk.column("ride/probes.csv", name).into_iter().step_by(2).collect::<Vec<_>>()
    };
    assert!(difference(&centre("z"), &desk.column("ride/particles.csv", "z")) < 1e-12);
    assert!(difference(&centre("uz"), &desk.column("ride/particles.csv", "vz")) < 1e-6);
    assert!(desk.column("ride/probes.csv", "pressure").last().is_some_and(|&ahead| ahead > 0.0));
}

#[test]
fn users_text_stays_text() {
    let name = "=<script>\"x\",y</script>";
    let changes = json!({"materials": {name: {"density": 1120}}, "particles.0.material": name, "time.steps": 2, "output.probes": [{"name": name, "position": [0, 0, 0]}]});
    let desk = Desk::with(&with(coarse_settling(), changes));
    desk.run("--out out");
    assert!(!desk.read("out/report.html").contains("<script>"));
    for file in ["out/probes.csv", "out/final_particles.csv"] {
        assert_mentions(&desk.read(file), &[",\"'=<script>\"\"x\"\",y</script>\""]);
    }
    desk.expect(
        0,
        r#"check case.json --backend cpu --set particles=[{"file":"out/final_particles.csv"}]"#,
    );
}

#[test]
fn no_row_shows_the_mode_that_alternates_with_the_step() {
    let wave = json!({"velocity": [0.05, 0], "shear_wave": {"amplitude": [0, 0.01], "axis": "x"}});
    let changes = json!({"domain": {"size": [48, 48], "boundaries": {"x": "periodic"}}, "fluid.kinematic_viscosity": 0.002, "fluid.initial": wave, "time.steps": 501});
    let desk = Desk::with(&with(
        lattice_case([1; 3], changes),
        json!({"output": {"fields_every": 0, "particles_every": 1}}),
    ));
    for backend in ["cpu"].into_iter().chain(has_gpu().then_some("gpu")) {
        let run = |interval: u32| {
            desk.expect(0, &format!("run case.json --backend {backend} --out out --overwrite --set output.particles_every={interval}"));
            ["wall_y_low_fx", "wall_y_high_fx", "momentum_x"]
                .map(|name| desk.column("out/monitor.csv", name))
        };
        let [low, high, momentum] = run(1);
        let force = |step: usize| 0.5 * (momentum[step - 1] - momentum[step + 1]);
        assert!((100..500).all(|step| ((low[step] + high[step]) / force(step) - 1.0).abs() < 1e-2));
        // An even interval, and a last row that is not due.
        let [some, ..] = run(100);
        assert!(
            difference(&some[1..6], &[1, 2, 3, 4, 5].map(|row| low[100 * row])) < 1e-5
                && (some[6] / low[501] - 1.0).abs() < 0.1
        );
    }
}
