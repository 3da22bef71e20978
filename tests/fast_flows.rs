//! Generated flows at Reynolds numbers from 300 to 5,000, which must not diverge once the advice of `check` is taken.
//!
//! `SILTFLOW_FAST_CASES=0..200` chooses other seeds. With `SILTFLOW_MAP` set, the cases reach down to Re 40, take no
//! advice on their speed, and print the rows of the map in `docs/fast-flows.md`.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_engine::{Error, Hardware, Simulation};
use std::sync::Mutex;

/// A particle's diameter or a channel's depth is 1, and so is about the speed.
fn draw(seed: u64, least_reynolds: f64) -> Value {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let (flat, kind, choice) =
        (rng.random_bool(0.5), rng.random_range(0..6), rng.random_range(0..6));
    let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
    let (reynolds, speed) = (between(least_reynolds, 5000.0), between(0.02, 0.1));
    let cells = if flat { between(10.0, 30.0) } else { between(8.0, 13.0) }.round();
    let (density, side) = (between(0.3, 8.0), if flat { 5.0 } else { 3.0 });
    // The second of two numbers is the last of three.
    let vector = |across: f64, along: f64| {
        if flat { json!([across, along]) } else { json!([across, across, along]) }
    };
    let sideways = |speed: f64| if flat { json!([speed, 0]) } else { json!([speed, 0, 0]) };
    let (last, periodic) = if flat {
        ("y", json!({"x": "periodic"}))
    } else {
        ("z", json!({"x": "periodic", "y": "periodic"}))
    };
    let one = |height: f64| json!({"material": "m", "diameter": 1, "position": vector(0.5 * side + 0.013, height)});
    let crowd = json!([{"material": "m", "diameter": 1, "velocity": "fluid", "pack": {"volume_fraction": between(0.05, 0.25), "seed": seed}}]);
    let gravity = vector(
        0.0,
        -(if flat { 0.65 } else { 0.36 }) / (density - 1.0).abs().max(0.1)
            * (density - 1.0).signum(),
    );
    let faces = |ends: Value| with(periodic.clone(), json!({last: ends}));
    let stream =
        |end: Value| faces(json!({"low": {"inflow": {"velocity": vector(0.0, 1.0)}}, "high": end}));
    let sliding = |speed: f64| json!({"wall": {"velocity": sideways(speed)}});
    let flow = match kind {
        0 => {
            json!({"gravity": gravity, "particles": [with(one(3.5), json!({"velocity": vector(0.0, -1.0)}))]})
        }
        1 => json!({"gravity": gravity, "particles": crowd}),
        2 => json!({
            "domain.boundaries": stream(if choice < 4 { json!("outflow") } else { json!({"pressure": 0}) }),
            "fluid.initial.velocity": vector(0.0, f64::from(choice % 2)), "particles": [with(one(1.5), json!({"motion": "fixed"}))], "time.end": 20,
        }),
        3 => json!({
            "domain.boundaries": periodic, "fluid.bulk_velocity": sideways(1.0), "particles": crowd,
            "fluid.initial": if flat { json!({"velocity": sideways(1.0)}) } else { json!({"turbulent": {"seed": seed}}) },
        }),
        4 => {
            json!({"domain.boundaries": faces(json!({"low": sliding(-1.0), "high": sliding(1.0)})), "fluid.initial": "couette", "particles": crowd})
        }
        _ => json!({
            "domain.boundaries": periodic, "gravity": gravity, "shapes.brick.box": vector(1.0, 1.4),
            "particles": [with(one(3.5), json!({"shape": "brick", "velocity": vector(0.1, -1.0)})), one(1.2)],
        }),
    };
    let case = json!({
        "domain": {"size": vector(side, side + 2.0)}, "fluid": {"density": 1, "kinematic_viscosity": 1.0 / reynolds},
        "materials": {"m": {"density": density}}, "numerics": {"cells_per_diameter": cells, "lattice_velocity": speed},
        "time": {"end": 8},
    });
    with(case, flow)
}

/// Takes the first cure of each warning that `counts`, until none is left.
fn advised(mut case: Value, counts: impl Fn(&str) -> bool) -> Value {
    while let Some(warning) = plan(&case).warnings.into_iter().find(|text| counts(text)) {
        case = with(case, advice(warning.split("set ").nth(1).expect(&warning)));
    }
    case
}

fn run(case: &Value, hardware: &Hardware) -> Result<(), Error> {
    let mut simulation = Simulation::new(plan(case), hardware)?;
    hardware.install(|| (0..simulation.plan.steps).try_for_each(|_| simulation.step()))?;
    simulation.check_health()
}

#[test]
fn no_generated_fast_flow_diverges_on_the_advice_of_check() {
    let ends = std::env::var("SILTFLOW_FAST_CASES").unwrap_or("0..12".into());
    let ends: Vec<u64> = ends.split("..").map(|end| end.parse().unwrap()).collect();
    let (seeds, failures) = (Mutex::new(ends[0]..ends[1]), Mutex::new(Vec::new()));
    // The grids stay too coarse for accurate speeds, which is the harder test.
    let is_heeded = |text: &str| !text.contains("settling speed");
    let work = || {
        let hardware = Hardware::new(&cpu()).unwrap();
        for seed in std::iter::from_fn(|| seeds.lock().unwrap().next()) {
            let is_map = std::env::var_os("SILTFLOW_MAP").is_some();
            let mut case = draw(seed, if is_map { 40.0 } else { 300.0 });
            if is_map {
                case = advised(case, |text| {
                    text.contains("overlaps") || text.contains("particle steps")
                });
                let (plan, bulk) =
                    (plan(&case), |factor: u32| json!({"numerics.bulk_factor": factor}));
                let reynolds = plan.speed * plan.units.length
                    / case["fluid"]["kinematic_viscosity"].as_f64().unwrap();
                let ran = [100, 1]
                    .map(|factor| run(&with(case.clone(), bulk(factor)), &hardware).is_ok());
                println!("map {seed} {} {reynolds:.1} {ran:?} {case}", plan.case.flat);
                continue;
            }
            case = advised(case, is_heeded);
            if let Err(error) = run(&case, &hardware) {
                failures.lock().unwrap().push(format!("seed {seed}: {error}\n{case}"));
            }
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().unwrap().get()).for_each(|_| _ = scope.spawn(work))
    });
    let failures = failures.into_inner().unwrap();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_divergence_names_its_place_and_the_setting_that_check_names() {
    let stream = json!({"y": "periodic", "x": {"low": {"inflow": {"velocity": [0.08, 0]}}, "high": "outflow"}});
    let case = lattice_case(
        [1; 3],
        json!({
            "domain": {"size": [400, 200], "boundaries": stream}, "fluid.kinematic_viscosity": 2e-4, "fluid.initial.velocity": [0.08, 0],
            "particles": [disc(16.0, [120.0, 150.3], json!({"motion": "fixed"}))], "numerics.bulk_factor": 100, "time.steps": 3000,
        }),
    );
    let desk = Desk::with(&case);
    let said = desk.expect(3, "run case.json --backend cpu --out a");
    let cure = "set `fluid.eddy_viscosity` to \"auto\"";
    assert!(said.matches(cure).count() >= 2, "{said}");
    let place = said.split("beginning near (").nth(1).expect(&said).split(')').next().unwrap();
    let place: Vec<f64> = place.split(", ").map(|part| part.parse().unwrap()).collect();
    assert!((place[0] - 120.0).hypot(place[1] - 150.0) < 40.0, "{said}");
    desk.expect(0, "run case.json --backend cpu --out b --set fluid.eddy_viscosity=auto");
}

#[test]
fn a_run_starts_from_another_on_a_finer_grid_and_resumes_by_its_own_copy() {
    let wave = json!({"velocity": [0.01, 0, 0.004], "shear_wave": {"amplitude": [0.02, 0, 0.01], "axis": "y"}});
    let first = lattice_case(
        [8, 32, 6],
        json!({"fluid.initial": wave, "fluid.kinematic_viscosity": 0.01, "time.steps": 20, "output.profiles": [{"axis": "x"}]}),
    );
    let desk = Desk::with(&first);
    desk.expect(0, "run case.json --backend cpu --out first");
    // Across the wave, the covariance of its two components is half the product of their amplitudes.
    let covariance = desk.column("first/profile_0.csv", "reynolds_xz")[3];
    assert!((covariance / 1e-4 - 1.0).abs() < 0.02, "{covariance}");
    let second = with(
        first,
        json!({"fluid.initial": {"file": "first"}, "numerics": {"cell_size": 0.5, "time_step": 0.5}, "time.steps": 4}),
    );
    desk.write("second.json", second.to_string());
    desk.expect(0, "run second.json --backend cpu --out second");
    for column in ["max_speed", "mean_ux", "mean_uz"] {
        let [before, after] =
            ["first", "second"].map(|run| desk.column(&format!("{run}/monitor.csv"), column));
        assert!((after[0] / before[before.len() - 1] - 1.0).abs() < 0.01, "{column}");
    }
    assert_mentions(
        &desk.expect(2, "check second.json --set domain.size.0=16"),
        &["fluid.initial.file", "same `domain.size`"],
    );
    std::fs::remove_dir_all(desk.path("first")).unwrap();
    desk.expect(
        0,
        "run second/case.resolved.json --backend cpu --out second --resume --set time.steps=8",
    );
}
