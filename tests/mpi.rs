//! Several ranks on this machine, over shared memory.

use crate::support::*;
use serde_json::{Value, json};
use std::process::{Command, Stdio};
use std::time::Duration;

fn launcher(desk: &Desk, ranks: usize, arguments: &str) -> Command {
    let flags = format!(
        "-n {ranks} --allow-run-as-root --oversubscribe --timeout 300 --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo"
    );
    let mut command = desk.tool("mpirun", &flags);
    command.arg(PROGRAM).args(format!("run case.json --threads 1 {arguments}").split_whitespace());
    command
}

fn mpirun(desk: &Desk, code: i32, ranks: usize, arguments: &str) -> String {
    expect(code, launcher(desk, ranks, arguments).output().expect("mpirun is installed"))
}

fn case() -> Value {
    let output = json!({"fields_every": 100, "particles_every": 20, "probes": [{"particle": 3, "offset": [0, 0, 6]}]});
    // Tall enough that a rank does not hold every sphere.
    let changes = json!({"domain.size.2": 96, "particles.0.pack.count": 27, "particles.1.pack.count": 42, "output": output});
    with(busy_suspension(), changes)
}

fn assert_same_run(desk: &Desk, a: &str, b: &str) {
    let tables: [(&str, &[&str]); 3] = [
        (
            "particles.csv",
            &["step", "id", "x", "z", "vx", "vz", "wy", "fluid_fz", "lubrication_fx", "contact_fy"],
        ),
        ("monitor.csv", &["contacts", "max_speed", "mean_uz", "momentum_x"]),
        ("probes.csv", &["z", "pressure", "uz"]),
    ];
    for (file, name) in
        tables.iter().flat_map(|(file, names)| names.iter().map(move |name| (file, name)))
    {
        let apart = difference(
            &desk.column(&format!("{a}/{file}"), name),
            &desk.column(&format!("{b}/{file}"), name),
        );
        println!("{b}: {name} differs by {apart:e}");
        assert!(apart < 2e-5, "{file}: {name} differs by {apart:e}");
    }
}

#[test]
fn colliding_spheres_cross_ranks_with_the_same_result() {
    let desk = Desk::with(&case());
    desk.run("--out one");
    let z = desk.column("one/particles.csv", "z");
    assert!(
        z[..69]
            .iter()
            .zip(&z[z.len() - 69..])
            .filter(|(a, b)| (*a / 24.0).floor() != (*b / 24.0).floor())
            .count()
            >= 3
    );
    assert!(desk.column("one/monitor.csv", "contacts").iter().sum::<f64>() > 10.0);
    for backend in ["cpu"].into_iter().chain(has_gpu().then_some("gpu")) {
        for ranks in [2, 4] {
            mpirun(&desk, 0, ranks, &format!("--backend {backend} --out {backend}{ranks}"));
            assert_eq!(desk.json(&format!("{backend}{ranks}/summary.json"))["ranks"], ranks);
            assert_same_run(&desk, "one", &format!("{backend}{ranks}"));
        }
    }
}

#[test]
fn each_contact_and_impact_is_listed_once_on_any_number_of_ranks() {
    let desk =
        Desk::with(&with(case(), json!({"output.contacts_every": 20, "output.collisions": true})));
    desk.run("--out one");
    mpirun(&desk, 0, 3, "--backend cpu --out three --set time.steps=91");
    mpirun(&desk, 0, 3, "--backend cpu --out three --resume");
    let [one, three] = ["one", "three"].map(|run| crate::pairs::assert_contacts_add_up(&desk, run));
    assert!(one == three && one > 100);
    for name in ["a", "time", "approach_speed", "max_overlap"] {
        let [one, three] = ["one", "three"].map(|run| {
            let mut values = desk.column(&format!("{run}/collisions.csv"), name);
            values.sort_by(f64::total_cmp);
            values
        });
        assert!(one.len() > 10 && difference(&one, &three) < 1e-3, "{name}");
    }
}

#[test]
fn the_stress_and_the_means_are_the_same_on_any_number_of_ranks() {
    let measures = json!({"output.stress": true, "output.average_from": 40, "output.profiles": [{"axis": "z"}], "lubrication.model": "matched"});
    let desk = Desk::with(&with(case(), measures));
    desk.run("--out one");
    mpirun(&desk, 0, 2, "--backend cpu --out three --set time.steps=99");
    mpirun(&desk, 0, 3, "--backend cpu --out three --resume");
    let tensors = ["fluid", "lubrication", "contact", "kinetic"]
        .map(|part| [("stress.csv", part), ("profile_0.csv", part)]);
    for (file, tensor) in tensors.into_iter().flatten().chain([("particles.csv", "stresslet")]) {
        let [one, three] = ["one", "three"].map(|run| {
            crate::stress::COMPONENTS
                .map(|part| desk.column(&format!("{run}/{file}"), &format!("{tensor}_{part}")))
                .concat()
        });
        println!("{file}: {tensor} differs by {:e}", difference(&one, &three));
        assert!(difference(&one, &three) < 1e-4);
    }
    let [one, three] = ["one", "three"].map(|run| {
        siltflow_output::image_files::read(&desk.path(&format!("{run}/mean.vti")))
            .unwrap()
            .remove(0)
            .arrays
    });
    assert!(one.keys().all(|name| difference(&one[name], &three[name]) < 1e-4));
    let [one, three] =
        ["one", "three"].map(|run| desk.column(&format!("{run}/measures.csv"), "particle_flux_z"));
    assert!(difference(&one, &three) < 1e-5);
}

#[test]
fn feeding_a_held_flow_rate_and_stages_are_the_same_on_any_number_of_ranks() {
    let desk =
        Desk::with(&crate::feeding::stream(json!({"gravity": [2e-5, 0], "time.steps": 1500})));
    desk.run("--out one");
    mpirun(&desk, 0, 2, "--backend cpu --out three --set time.steps=777");
    mpirun(&desk, 0, 3, "--backend cpu --out three --resume");
    assert_eq!(crate::feeding::assert_all_accounted_for(&desk, "three"), 45);
    for (file, name) in [("exits.csv", "step"), ("final_particles.csv", "x")] {
        let [one, three] = ["one", "three"].map(|run| desk.column(&format!("{run}/{file}"), name));
        assert!(difference(&one, &three) < 1e-3, "{file}");
    }
    let desk = Desk::with(&with(
        case(),
        json!({"domain.boundaries.x": "wall", "fluid.bulk_velocity": [0, 0, 0.01]}),
    ));
    desk.run("--out first --set time.steps=60");
    let stage = "--set start_from=first --set particles=[] --set time.steps=140";
    desk.run(&format!("--out one {stage}"));
    mpirun(&desk, 0, 3, &format!("--backend cpu --out three {stage}"));
    assert_same_run(&desk, "one", "three");
}

#[test]
fn gaps_at_walls_and_budgets_are_the_same_on_any_number_of_ranks() {
    for model in MODELS.into_iter().filter(|model| !["asymptotic", "none"].contains(model)) {
        let faces = json!({"low": "free_slip", "high": if model == "matched" { "wall" } else { "free_slip" }});
        let changes = json!({"domain.boundaries.x": faces, "lubrication.model": model, "time.steps": 270, "fluid.kinematic_viscosity": 0.05});
        let desk = Desk::with(&with(case(), changes));
        desk.run("--out one");
        mpirun(&desk, 0, 3, "--backend cpu --out three");
        assert_same_run(&desk, "one", "three");
        for name in ["wall_x_low_fx", "mass_correction", "momentum_correction_z"] {
            let [one, three] =
                ["one", "three"].map(|run| desk.column(&format!("{run}/monitor.csv"), name));
            assert!(difference(&one, &three) < 1e-3, "{model}: {name}");
        }
    }
}

#[test]
fn ellipsoids_and_ellipses_cross_ranks_with_the_same_result() {
    let stretched = json!({"particles.0.axes": [3, 2, 2], "particles.1.axes": [2, 2, 1], "lubrication.model": "matched", "time.steps": 120});
    let crowd = |axes: Value, speed: f64| json!({"material": "m", "diameter": 7, "axes": axes, "velocity": [0.01, speed], "pack": {"volume_fraction": 0.2}});
    let flat = json!({"domain": {"size": [30, 96], "boundaries": {"y": "periodic"}}, "gravity": [0, -2e-5], "output.probes.0.offset": [0, 6],
        "particles": [crowd(json!([2, 1]), 0.05), crowd(json!(null), 0.02)]});
    for changes in [stretched, flat] {
        let desk = Desk::with(&with(case(), changes));
        desk.run("--out one");
        mpirun(&desk, 0, 3, "--backend cpu --out three");
        for name in ["x", "y", "z", "wz", "qw", "qz", "lubrication_fx"] {
            let [one, three] =
                ["one", "three"].map(|run| desk.column(&format!("{run}/particles.csv"), name));
            assert!(difference(&one, &three) < 1e-3, "{name}: {:e}", difference(&one, &three));
        }
    }
}

#[test]
fn a_checkpoint_from_four_ranks_resumes_on_one_and_on_two() {
    let open = json!({"domain.boundaries.z": {"low": {"inflow": {"velocity": [0, 0, 0.03], "ramp_time": 10}}, "high": "outflow"}});
    for changes in [json!({}), open] {
        let desk = Desk::with(&with(case(), changes));
        desk.run("--out whole");
        for ranks in [1, 2] {
            mpirun(&desk, 0, 4, &format!("--backend cpu --out on{ranks} --set time.steps=91"));
            assert_mentions(
                &mpirun(&desk, 0, ranks, &format!("--backend cpu --out on{ranks} --resume")),
                &["resuming at step 91"],
            );
            assert_same_run(&desk, "whole", &format!("on{ranks}"));
        }
    }
}

#[test]
fn an_error_ends_all_ranks_with_one_message() {
    let desk = Desk::with(&case());
    let once = |code: i32, arguments: &str, message: &str| {
        let text =
            mpirun(&desk, code, 3, &format!("--backend cpu --overwrite --out out {arguments}"));
        assert_eq!(text.matches(message).count(), 1, "{text}");
    };
    once(2, "--set fluid.density=0", "fluid.density");
    once(2, "--set contact.model=gluey", "cannot run on several ranks");
    once(
        3,
        r#"--set particles=[{"material":"m","diameter":6,"position":[9,9,80],"velocity":[0,0,0.7]}] --set output.probes=[]"#,
        "the run diverged",
    );
    // Only the last rank writes this file. It is blocked once the folder has been cleared.
    std::fs::remove_dir_all(desk.path("out")).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let pause = || std::thread::sleep(Duration::from_millis(2));
            (0..30_000)
                .take_while(|_| !desk.path("out/case.resolved.json").exists())
                .for_each(|_| pause());
            std::fs::create_dir_all(desk.path("out/fluid/000000400_2.vti/in_the_way")).unwrap();
        });
        once(1, "--set time.steps=500", "cannot write");
    });
    let list = desk.read("out/fluid.pvd");
    assert!(!list.contains("000000400.pvti"), "a frame without its pieces is in {list}");
}

#[test]
fn a_checkpoint_on_request_is_whole_however_long_it_takes() {
    let desk =
        Desk::with(&with(case(), json!({"time.steps": 1_000_000, "output.fields_every": 0})));
    let mut command = launcher(&desk, 2, "--backend cpu --out out");
    let mut job = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !desk.path("out/monitor.csv").exists() {
        assert!(job.try_wait().unwrap().is_none(), "it has ended too soon");
        std::thread::sleep(Duration::from_millis(10));
    }
    let signal = |program: &str, arguments: &str| {
        assert!(
            desk.tool(program, &format!("{arguments} {}", job.id())).status().unwrap().success()
        );
    };
    // A rank that is stopped holds up the checkpoint as a slow disk would.
    signal("pkill", "-STOP --newest --parent");
    signal("kill", "-USR1");
    std::thread::sleep(Duration::from_secs(4));
    signal("pkill", "-CONT --parent");
    assert_mentions(&expect(1, job.wait_with_output().unwrap()), &["interrupted"]);
    let end = format!(
        "--set time.steps={}",
        desk.json("out/summary.json")["steps"].as_u64().unwrap() + 20
    );
    assert_mentions(&desk.run(&format!("--out out --resume {end}")), &["resuming at step"]);
    desk.run(&format!("--out whole {end}"));
    assert_same_run(&desk, "whole", "out");
}

#[test]
fn ranks_share_walls_and_their_loads() {
    let changes = json!({"numerics.cells_per_diameter": 5, "time": {"steps": 100}, "output": {"fields_every": 0, "particles_every": 0.001}});
    let desk = Desk::with(&builtin("drum", changes));
    desk.run("--out one");
    mpirun(&desk, 0, 3, "--backend cpu --out three --set time.steps=50");
    mpirun(&desk, 0, 2, "--backend cpu --out three --resume");
    for (file, name) in [("walls", "fz"), ("walls", "ty"), ("final_particles", "vz")] {
        let [one, three] =
            ["one", "three"].map(|run| desk.column(&format!("{run}/{file}.csv"), name));
        assert!(difference(&one, &three) < 1e-3, "{name}");
    }
}

#[test]
fn profiles_and_vorticity_are_the_same_on_any_number_of_ranks() {
    let output = json!({"profiles": [{"axis": "z"}, {"axis": "y"}], "fields": ["vorticity"], "fields_every": 40, "slices": [{"axis": "z", "position": 32.5}]});
    let desk = Desk::with(&with(case(), json!({"output": output, "time.steps": 40})));
    desk.run("--out one");
    mpirun(&desk, 0, 3, "--backend cpu --out three");
    for (file, name) in [(0, "uz"), (0, "solid_fraction"), (1, "ux_rms"), (1, "vz")] {
        let [one, three] =
            ["one", "three"].map(|run| desk.column(&format!("{run}/profile_{file}.csv"), name));
        assert!(difference(&one, &three) < 1e-5, "{name}");
    }
    let curl = |file: &String| {
        siltflow_output::image_files::read(&desk.path(file)).unwrap().swap_remove(0).arrays["vorticity"].clone()
    };
    for (series, ranks) in [("fluid", 0..3), ("slice_0", 1..2)] {
        let parts: Vec<f32> =
            ranks.flat_map(|rank| curl(&format!("three/{series}/000000040_{rank}.vti"))).collect();
        assert!(
            difference(&curl(&format!("one/{series}/000000040.vti")), &parts) < 1e-4,
            "{series}"
        );
    }
}

#[test]
fn irregular_shapes_and_moving_walls_cross_ranks() {
    let desk = Desk::with(&with(
        crate::any_shape::churn(),
        json!({"output.probes": [{"position": [3, 3, 30]}]}),
    ));
    desk.write("chip.stl", siltflow_cases::geometry::chip());
    desk.run("--out one");
    mpirun(&desk, 0, 2, "--backend cpu --out three --set time.steps=47");
    mpirun(&desk, 0, 3, "--backend cpu --out three --resume");
    assert_same_run(&desk, "one", "three");
    for name in ["z", "fz", "tz"] {
        let [one, three] =
            ["one", "three"].map(|run| desk.column(&format!("{run}/walls.csv"), name));
        assert!(difference(&one, &three) < 2e-5, "{name}");
    }
}

#[test]
fn a_tripped_flow_and_its_reynolds_stresses_are_the_same_on_any_number_of_ranks() {
    let flow = json!({
        "domain.boundaries.z": "wall", "fluid.kinematic_viscosity": 3e-4, "fluid.bulk_velocity": [0.05, 0, 0], "time.steps": 40,
        "fluid.eddy_viscosity": "auto", "fluid.initial": {"turbulent": {"seed": 3}},
        "particles": [{"material": "m", "diameter": 8, "velocity": "fluid", "pack": {"count": 4}}],
        "output": {"profiles": [{"axis": "z"}], "probes": [{"position": [3, 3, 30]}]},
    });
    let desk = Desk::with(&lattice_case([32, 24, 36], flow));
    desk.run("--out one");
    mpirun(&desk, 0, 3, "--backend cpu --out three");
    assert_same_run(&desk, "one", "three");
    let [one, three] =
        ["one", "three"].map(|run| desk.column(&format!("{run}/profile_0.csv"), "reynolds_xz"));
    assert!(difference(&one, &three) < 1e-5);
}

#[test]
fn the_cuts_move_towards_a_bed_and_change_no_result() {
    let region = json!({"min": [0, 0, 0], "max": [40, 40, 32]});
    let bed = json!({"material": "m", "diameter": 7, "motion": "fixed", "pack": {"volume_fraction": 0.45, "region": region}});
    let changes = json!({
        "particles": [bed, sphere(8.0, [20.3, 20.1, 52.0], json!({"velocity": [0, 0, -0.01]}))], "gravity": [0, 0, -5e-5],
        "fluid.acceleration": [1e-6, 0, 0], "domain.boundaries.z": "wall", "time.steps": 700,
        "output": {"probes": [{"position": [3, 3, 70]}], "particles_every": 100, "average_from": 100, "profiles": [{"axis": "z"}]},
    });
    let desk = Desk::with(&lattice_case([40, 40, 160], changes));
    let fixed = mpirun(&desk, 0, 4, "--backend cpu --out fixed --fixed-cuts");
    let moved = mpirun(&desk, 0, 4, "--backend cpu --out moved");
    assert!(moved.contains("take the planes") && !fixed.contains("take the planes"), "{moved}");
    assert_same_run(&desk, "fixed", "moved");
    let [fixed, moved] =
        ["fixed", "moved"].map(|run| desk.column(&format!("{run}/profile_0.csv"), "ux"));
    assert!(difference(&fixed, &moved) < 2e-5 && !desk.path("moved/in_transit.bin").exists());
}

#[test]
fn a_refined_run_is_the_same_on_three_ranks_and_resumes_on_two() {
    let tube = json!({"cylinder": {"position": [32.2, 31.9, 0], "axis": [0, 0, 1], "diameter": 59}, "fluid": "inside"});
    let thrown =
        |position: [f64; 3], speed: f64| sphere(8.0, position, json!({"velocity": [0, 0, speed]}));
    let output = json!({"fields_every": 200, "particles_every": 20, "probes": [{"particle": 1, "offset": [-18, 0, 6]}],
        "average_from": 40, "profiles": [{"axis": "z"}], "fields": ["velocity", "pressure", "vorticity"]});
    let changes = json!({
        "domain.boundaries": {"z": "periodic"}, "walls": [tube], "materials.m.density": 150, "lubrication.model": "matched",
        "particles": [thrown([56.9, 32.0, 140.0], 0.08), thrown([52.0, 33.0, 44.0], -0.08)], "output": output,
        "numerics.refinement": {"levels": 3, "wake": 0}, "time.steps": 600,
    });
    let desk = Desk::with(&lattice_case([64, 64, 160], changes));
    desk.run("--out one");
    assert!(
        desk.files("one").contains_key("fluid/000000000_0_1.vti")
            && desk.column("one/particles.csv", "vz").last().unwrap() > &-0.02
    );
    mpirun(&desk, 0, 3, "--backend cpu --out three");
    mpirun(&desk, 0, 3, "--backend cpu --out two --set time.steps=203");
    mpirun(&desk, 0, 2, "--backend cpu --out two --resume");
    for run in ["three", "two"] {
        assert!(desk.files("one").keys().eq(desk.files(run).keys()));
        let tables = [
            ("particles.csv", "z vx vz wy fluid_fz"),
            ("walls.csv", "fx fz"),
            ("probes.csv", "pressure uz"),
            ("profile_0.csv", "uz"),
        ];
        for (file, name) in
            tables.iter().flat_map(|(file, names)| names.split(' ').map(move |name| (file, name)))
        {
            let [one, other] = ["one", run].map(|run| desk.column(&format!("{run}/{file}"), name));
            println!("{run}: {name} differs by {:e}", difference(&one, &other));
            assert!(difference(&one, &other) < 1e-4, "{run}/{file}: {name}");
        }
        let [one, other] = ["one", run].map(|run| {
            siltflow_output::image_files::read(&desk.path(&format!("{run}/mean.vti")))
                .unwrap()
                .remove(0)
                .arrays
        });
        assert!(one.keys().all(|name| difference(&one[name], &other[name]) < 1e-4));
    }
}

#[test]
fn ranks_give_the_same_results_on_any_axis() {
    for case in crate::cut_axis::cases() {
        let desk = crate::cut_axis::desk(&case);
        desk.run("--out one");
        mpirun(&desk, 0, 3, "--backend cpu --out x --cut-axis x --set time.steps=67");
        mpirun(&desk, 0, 2, "--backend cpu --out x --resume");
        crate::cut_axis::assert_same_results(&desk, ["one", "x"]);
    }
}

#[test]
fn ranks_cut_a_thin_box_along_its_long_side() {
    let thrown = sphere(
        6.0,
        [10.0, 31.0, 5.0],
        json!({"velocity": [0.01, 0.04, 0.01], "angular_velocity": [0, 0.01, 0]}),
    );
    let changes = json!({"particles": [thrown], "materials.m.density": 9, "time.steps": 100, "output.probes": [{"position": [3, 40, 3]}]});
    let desk = Desk::with(&lattice_case([20, 96, 10], changes));
    desk.run("--out one");
    mpirun(&desk, 0, 3, "--backend cpu --out three");
    assert_same_run(&desk, "one", "three");
    assert_mentions(
        &mpirun(&desk, 2, 6, "--backend cpu --out z --cut-axis z"),
        &["10 planes along z"],
    );
}
