//! Checkpoints, and runs that are cut short.
#![cfg_attr(not(unix), allow(unused_imports))]

use crate::support::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory};
use siltflow_engine::{Hardware, Options, Simulation};
use siltflow_output::Mode;
use siltflow_run::Observer;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

fn case() -> Value {
    let output = json!({
        "fields_every": 50, "particles_every": 7, "checkpoint_every": 30,
        "slices": [{"axis": "x", "position": 3}], "probes": [{"particle": 2, "offset": [6, 0, 0]}],
    });
    with(busy_suspension(), json!({"output": output}))
}

fn spawn(desk: &Desk, arguments: &str) -> Child {
    desk.tool(PROGRAM, &format!("run case.json --backend cpu --threads 1 {arguments}"))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn wait_for(desk: &Desk, file: &str) {
    let clock = Instant::now();
    while !desk.path(file).exists() {
        assert!(clock.elapsed() < Duration::from_secs(120), "{file} never appeared");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn an_extended_run_equals_an_unbroken_one_bit_for_bit() {
    let open = json!({"domain.boundaries.z": {"low": {"inflow": {"velocity": [0, 0, 0.02]}}, "high": "outflow"}, "materials.m.density": 0.5});
    let along_walls = json!({"domain.boundaries.x": "wall", "lubrication.model": "matched"});
    for changes in [json!({}), json!({"numerics.storage": "f16"}), open, along_walls] {
        let desk = Desk::with(&with(case(), changes.clone()));
        desk.run("--out whole");
        desk.run("--out parts --set time.steps=45");
        if changes == json!({}) {
            let last = |name: &str| {
                desk.column("parts/particles.csv", name)
                    .into_iter()
                    .rev()
                    .take(23)
                    .collect::<Vec<_>>()
            };
            assert!(
                last("contact_tx").iter().any(|&torque| torque != 0.0),
                "contacts rub at the checkpoint"
            );
        }
        desk.run("--out parts --set time.steps=112 --resume");
        desk.run("--out parts --resume");
        desk.run("--out parts --resume");
        desk.assert_same_files("whole", "parts");
    }
}

#[test]
fn a_run_on_several_slabs_resumes_bit_for_bit() {
    let desk = Desk::with(&case());
    desk.run("--out whole --slabs 4");
    for end in [41, 42, 43, 44, 90, 200] {
        desk.run(&format!(
            "--out parts --slabs 4 --set time.steps={end} {}",
            if end > 41 { "--resume" } else { "" }
        ));
    }
    desk.assert_same_files("whole", "parts");
}

#[test]
fn a_checkpoint_moves_between_back_ends_and_cuts() {
    let changes = json!({"domain.boundaries": {"x": "outflow", "y": "periodic", "z": "outflow"}, "time.steps": 30});
    let (case, desk) = (with(busy_suspension(), changes), Desk::new());
    let mut simulation = start(&case, &cpu());
    for options in [Options { slabs: Some(3), ..cpu() }]
        .into_iter()
        .chain(has_gpu().then(|| Options { slabs: Some(2), ..gpu() }))
        .chain([cpu()])
    {
        advance(&mut simulation, 7, |_| {});
        simulation.save(&desk.path("state.bin"), Value::Null).unwrap();
        simulation = Simulation::restore(
            plan(&case),
            &Hardware::new(&options).unwrap(),
            &desk.path("state.bin"),
        )
        .unwrap();
    }
    let left = 30 - simulation.steps();
    advance(&mut simulation, left, |_| {});
    assert_same(&mut finish(&case, &cpu()), &mut simulation, 2e-5);
}

#[test]
fn after_a_kill_at_any_moment_resuming_gives_the_same_files() {
    let desk = Desk::with(&case());
    let clock = Instant::now();
    desk.run("--out whole");
    let (duration, mut rng, mut killed) =
        (clock.elapsed(), rand_chacha::ChaCha8Rng::seed_from_u64(7), 0);
    for attempt in 0..200 {
        let folder = format!("killed_{attempt}");
        let mut child = spawn(&desk, &format!("--out {folder}"));
        wait_for(&desk, &folder);
        std::thread::sleep(duration.mul_f64(rng.random()));
        child.kill().unwrap();
        killed += usize::from(!child.wait().unwrap().success());
        desk.run(&format!("--out {folder} --resume"));
        desk.assert_same_files("whole", &folder);
        if killed == 20 {
            return;
        }
    }
    panic!("only {killed} runs were killed");
}

#[test]
fn a_wall_time_limit_leaves_a_checkpoint() {
    let desk = Desk::with(&with(case(), json!({"output.checkpoint_every": 0, "time.steps": 1e9})));
    let command = "run case.json --backend cpu --threads 1 --out out --wall-time";
    for bad in ["0", "12:30", "soon", "1e400"] {
        assert_mentions(&desk.expect(2, &format!("{command} {bad}")), &["--wall-time", "HH:MM:SS"]);
    }
    assert_mentions(&desk.expect(1, &format!("{command} 0:00:00.3")), &["interrupted", "--resume"]);
    let end = desk.json("out/summary.json")["steps"].as_u64().unwrap() + 5;
    assert!(desk.path("out/checkpoint.bin").exists());
    desk.run(&format!("--out out --resume --set time.steps={end}"));
}

#[test]
#[cfg(unix)]
fn a_signal_leaves_a_checkpoint_even_if_none_was_asked_for() {
    for signal in
        ["INT", "TERM", "USR1"].into_iter().chain(cfg!(target_os = "linux").then_some("HUP"))
    {
        let desk =
            Desk::with(&with(case(), json!({"output.checkpoint_every": 0, "time.steps": 1000000})));
        // The tests themselves may run under `nohup`.
        let command = format!(
            "--default-signal=HUP {PROGRAM} run case.json --backend cpu --threads 1 --out parts"
        );
        let child = if cfg!(target_os = "linux") {
            desk.tool("env", &command).stderr(Stdio::piped()).spawn().unwrap()
        } else {
            spawn(&desk, "--out parts")
        };
        wait_for(&desk, "parts/monitor.csv");
        assert!(
            desk.tool("sh", "-c")
                .arg(format!("kill -{signal} {}", child.id()))
                .status()
                .unwrap()
                .success()
        );
        assert_mentions(
            &expect(1, child.wait_with_output().unwrap()),
            &["interrupted", "--resume"],
        );
        let summary = desk.json("parts/summary.json");
        assert_eq!(summary["status"], "interrupted");
        let end = summary["steps"].as_u64().unwrap() + 20;
        desk.run(&format!("--out parts --resume --set time.steps={end}"));
        desk.run(&format!("--out whole --set time.steps={end}"));
        std::fs::remove_file(desk.path("parts/checkpoint.bin")).unwrap();
        desk.assert_same_files("whole", "parts");
    }
}

#[test]
fn a_resume_that_cannot_work_names_the_cause_and_changes_nothing() {
    let desk = Desk::with(&with(case(), json!({"time.steps": 40})));
    desk.run("--out out");
    let refused = |arguments: &str, parts: &[&str]| {
        let before = desk.files("out");
        assert_mentions(
            &desk.expect(2, &format!("run case.json --backend cpu --resume {arguments}")),
            parts,
        );
        assert!(before == desk.files("out"));
    };
    refused("--out out --set fluid.density=1.1", &["`fluid.density` was 1.0 and is now 1.1"]);
    refused("--out out --set particles.1.pack.seed=9", &["particles[1].pack.seed"]);
    refused("--out out --set time.steps=10", &["time.end", "later"]);
    refused("--out elsewhere", &["no output folder"]);
    let good = std::fs::read(desk.path("out/checkpoint.bin")).unwrap();
    for length in [0, 10, 100, good.len() / 2, good.len() - 1] {
        desk.write("out/checkpoint.bin", &good[..length]);
        refused("--out out", &["checkpoint.bin", "truncated"]);
    }
    let flipped = |index: usize| [&good[..index], &[good[index] ^ 4], &good[index + 1..]].concat();
    desk.write("out/checkpoint.bin", flipped(good.len() - 99));
    refused("--out out", &["checksum"]);
    desk.write("out/checkpoint.bin", flipped(8));
    refused("--out out", &["format 6", "upgrade"]);
    std::fs::remove_file(desk.path("out/checkpoint.bin")).unwrap();
    refused("--out out", &["no checkpoint", "--overwrite"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_gives_a_clear_error_and_harms_nothing() {
    for victim in ["checkpoint.partial", "fluid/000000100.partial"] {
        let desk = Desk::with(&case());
        desk.run("--out whole");
        let (hardware, link) =
            (Hardware::new(&cpu()).unwrap(), desk.path(&format!("parts/{victim}")));
        // Writes to /dev/full fail as those to a full disk do.
        let mut fill = At(70, || std::os::unix::fs::symlink("/dev/full", &link).unwrap());
        let error = siltflow_run::run(
            plan(&case()),
            &hardware,
            &desk.path("parts"),
            Mode::Create,
            &mut fill,
        )
        .unwrap_err();
        assert_mentions(&error.to_string(), &["No space left", "free some disk space", "--resume"]);
        assert!(desk.read("whole/particles.csv").starts_with(&desk.read("parts/particles.csv")));
        desk.run("--out parts --resume");
        desk.assert_same_files("whole", "parts");
    }
}

#[test]
#[cfg(unix)]
fn a_table_that_cannot_grow_keeps_whole_rows() {
    let desk = Desk::with(&with(
        case(),
        json!({"output": {"fields_every": 0, "checkpoint_every": 0, "particle_frames": false}}),
    ));
    let mut limited = desk.tool("sh", "-c");
    limited.arg("ulimit -f 100; exec \"$0\" run case.json --backend cpu --out out").arg(PROGRAM);
    assert_mentions(
        &expect(1, limited.output().unwrap()),
        &["particles.csv", "free some disk space"],
    );
    let rows = desk.column("out/particles.csv", "contact_tz").len();
    assert!(rows > 0 && rows.is_multiple_of(23) && desk.read("out/particles.csv").ends_with('\n'));
}

/// Does something at one step.
struct At<F>(u64, F);

impl<F: FnMut() + Send> Observer for At<F> {
    fn proceed(&mut self, simulation: &Simulation) -> bool {
        if simulation.steps() == self.0 {
            self.1();
        }
        true
    }
}

#[test]
fn a_lost_gpu_gives_a_clear_error_and_the_run_resumes_on_the_cpu() {
    if !has_gpu() {
        return;
    }
    let (desk, hardware) = (Desk::with(&case()), Hardware::new(&gpu()).unwrap());
    let mut lose = At(33, || hardware.gpus[0].destroy());
    let error =
        siltflow_run::run(plan(&case()), &hardware, &desk.path("out"), Mode::Create, &mut lose)
            .unwrap_err();
    assert_mentions(&error.to_string(), &["was lost", "--resume"]);
    assert_mentions(&desk.run("--out out --resume"), &["resuming at step 30"]);
    assert_eq!(
        desk.column("out/monitor.csv", "step"),
        (0..200).step_by(7).chain([200]).map(f64::from).collect::<Vec<_>>()
    );
}

#[test]
fn the_format_1_fixture_opens_whole_and_continues() {
    let (desk, fixture) = (Desk::new(), repository().join("tests/fixtures/v1"));
    std::fs::create_dir(desk.path("out")).unwrap();
    for name in ["checkpoint.bin", "particles.csv", "monitor.csv"] {
        std::fs::copy(fixture.join(name), desk.path("out").join(name)).unwrap();
    }
    std::fs::copy(fixture.join("case.json"), desk.path("case.json")).unwrap();
    assert_mentions(&desk.run("--out out --resume --set time.steps=40"), &["resuming at step 20"]);
    // The series go on, and keep their columns.
    for name in ["particles.csv", "monitor.csv"] {
        let (old, new) = (
            std::fs::read_to_string(fixture.join(name)).unwrap(),
            desk.read(&format!("out/{name}")),
        );
        assert!(new.starts_with(&old) && new.lines().count() == 6);
        assert!(
            new.lines()
                .all(|line| line.split(',').count()
                    == old.lines().next().unwrap().split(',').count())
        );
    }
    let case =
        Document::from_file(&fixture.join("case.json")).unwrap().plan(Memory::UNLIMITED).unwrap();
    let mut restored =
        Simulation::restore(case, &Hardware::new(&cpu()).unwrap(), &fixture.join("checkpoint.bin"))
            .unwrap();
    let (sphere, monitor) = (restored.particles()[0], restored.monitor().unwrap());
    let saved = [
        ("particles", "x", sphere.position.x),
        ("particles", "wy", sphere.angular_velocity.y),
        ("particles", "fluid_fz", sphere.fluid.force.z),
        ("particles", "contact_fx", sphere.contact.force.x),
        ("monitor", "mean_ux", monitor.mean_velocity.x),
        ("monitor", "wall_z_low_fz", monitor.face_forces[4].z),
    ];
    for (file, name, value) in saved {
        assert!(
            difference(&desk.column(&format!("out/{file}.csv"), name)[2..3], &[value]) < 1e-6,
            "{name}"
        );
    }
}

#[test]
fn the_format_2_fixtures_open_whole_and_continue() {
    let plain =
        [("particles", "qx"), ("particles", "contact_tx"), ("walls", "fy"), ("profile_0", "uy")];
    let refined = [("particles", "fluid_fy"), ("monitor", "mean_ux"), ("monitor", "momentum_y")];
    for (folder, [saved, end], columns) in
        [("v2", [20, 30], &plain[..]), ("v2_levels", [61, 100], &refined)]
    {
        let (desk, fixture) = (Desk::new(), repository().join("tests/fixtures").join(folder));
        std::fs::create_dir(desk.path("out")).unwrap();
        for file in std::fs::read_dir(&fixture).unwrap().flatten() {
            std::fs::copy(file.path(), desk.path("out").join(file.file_name())).unwrap();
        }
        std::fs::copy(fixture.join("case.json"), desk.path("case.json")).unwrap();
        assert_mentions(
            &desk.run(&format!("--out out --resume --set time.steps={end}")),
            &[&format!("resuming at step {saved}")],
        );
        desk.run(&format!("--out whole --set time.steps={end}"));
        for (file, name) in columns {
            let [resumed, whole] =
                ["out", "whole"].map(|run| desk.column(&format!("{run}/{file}.csv"), name));
            assert!(difference(&resumed[1..], &whole[1..]) < 1e-3, "{name}");
        }
    }
}

#[test]
fn a_run_resumes_bit_for_bit_between_two_audits_of_its_budget() {
    let desk = Desk::with(&with(
        case(),
        json!({"time.steps": 620, "output": {"fields_every": 0, "particles_every": 20, "slices_every": 0, "particle_frames": false, "checkpoint_every": 1000}}),
    ));
    desk.run("--out whole");
    desk.run("--out parts --set time.steps=250");
    desk.run("--out parts --set time.steps=333 --resume");
    desk.run("--out parts --resume");
    desk.assert_same_files("whole", "parts");
    assert!(
        desk.column("whole/monitor.csv", "momentum_correction_z")
            .last()
            .is_some_and(|&added| added != 0.0)
    );
}

#[test]
#[cfg(unix)]
fn a_run_under_nohup_outlives_a_hangup() {
    let desk = Desk::with(&case());
    let child = desk
        .tool("nohup", &format!("{PROGRAM} run case.json --backend cpu --threads 1 --out out"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_for(&desk, "out/monitor.csv");
    desk.tool("sh", "-c").arg(format!("kill -HUP {}", child.id())).status().unwrap();
    expect(0, child.wait_with_output().unwrap());
}

#[test]
fn a_whole_folder_of_the_release_with_format_2_goes_on_with_its_own_defaults() {
    let desk = Desk::new();
    let old = desk.files(repository().join("tests/fixtures/v2_folder").to_str().unwrap());
    for (name, bytes) in &old {
        std::fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
        desk.write(name, bytes);
    }
    let (resolved, saved) =
        (desk.json("out/case.resolved.json"), desk.column("out/final_particles.csv", "x"));
    desk.run("--out out --resume");
    assert_eq!(desk.column("out/final_particles.csv", "x"), saved);
    for end in [200, 300] {
        desk.run(&format!("--out out --resume --set time.steps={end}"));
    }
    assert!(
        ["contact", "numerics"]
            .iter()
            .all(|key| desk.json("out/case.resolved.json")[key] == resolved[key])
    );
    for name in ["particles.csv", "monitor.csv", "probes.csv", "walls.csv"]
        .map(|name| format!("out/{name}"))
    {
        let (then, now) = (String::from_utf8_lossy(&old[&name]), desk.read(&name));
        assert!(
            now.lines().zip(then.lines()).take(4).all(|(a, b)| a == b)
                && desk.column(&name, "step").last() == Some(&300.0),
            "{name}"
        );
    }
    desk.expect(
        0,
        "run out/case.resolved.json --backend cpu --out whole --set walls.0.voxels.threshold=1",
    );
    assert!(
        difference(
            &desk.column("out/particles.csv", "vx"),
            &desk.column("whole/particles.csv", "vx")
        ) < 0.02
    );
    desk.write("out/summary.json", "{\"porosity\": 0.0625}");
    assert_mentions(
        &desk.expect(2, "run case.json --backend cpu --out out --resume --set time.steps=310"),
        &["porosity", "misread"],
    );
}

#[test]
fn a_resumed_run_leaves_no_table_of_particles_that_have_gone() {
    let leaving =
        sphere(6.0, [6.0, 6.0, 2.0], json!({"motion": "prescribed", "velocity": [0, 0, -0.02]}));
    let desk = Desk::with(&lattice_case(
        [12; 3],
        json!({"domain.boundaries.z": "outflow", "particles": [leaving], "time.steps": 20}),
    ));
    desk.run("--out out");
    assert!(desk.path("out/final_particles.csv").exists());
    desk.run("--out out --resume --set time.steps=150");
    assert!(!desk.path("out/final_particles.csv").exists());
}

#[cfg(unix)]
#[test]
fn a_run_reports_as_it_goes_and_saves_on_request() {
    let output = json!({"fields_every": 0, "particles_every": 100, "particle_frames": false, "checkpoint_every": 0, "profiles": [{"axis": "z"}]});
    let body = sphere(5.0, [6.0; 3], json!({"velocity": [0.01, 0, 0]}));
    let changes = json!({"particles": [body], "time.steps": 100_000_000, "output": output});
    let desk = Desk::with(&lattice_case([12; 3], changes));
    let mut command = desk.tool(PROGRAM, "run case.json --backend cpu --threads 1 --out out");
    let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    let id = child.id();
    let mut await_file = |name: &str| {
        while !desk.path(name).exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    };
    await_file("out/summary.json");
    desk.tool("sh", "-c").arg(format!("kill -USR2 {id}")).status().unwrap();
    await_file("out/checkpoint.bin");
    assert!(child.try_wait().unwrap().is_none());
    child.kill().unwrap();
    assert_mentions(
        &String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr),
        &["Mach", "overlap"],
    );
    assert_eq!(desk.json("out/summary.json")["status"], "running");
    assert_mentions(
        &desk.read("out/report.html"),
        &["Still running", "Profiles", "Velocity along x"],
    );
    let resume = "run case.json --backend cpu --out out --resume --wall-time 1e-9";
    assert_mentions(&desk.expect(1, resume), &["resuming at step"]);
}
