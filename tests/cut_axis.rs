//! The axis along which the grid is cut changes no result.

use crate::support::*;
use serde_json::{Value, json};
use siltflow_output::image_files;

/// Between them they have every kind of solid, face and output. Each takes 120 steps.
pub fn cases() -> Vec<Value> {
    let inflow = |velocity: Value| json!({"low": {"inflow": {"velocity": velocity, "profile": "developed", "ramp_time": 20}}, "high": "outflow"});
    let tube = json!({"cylinder": {"position": [0, 24.2, 31.9], "axis": [1, 0, 0], "diameter": 45}, "fluid": "inside", "angular_velocity": [0.001, 0, 0]});
    let refined = json!({
        "domain.boundaries": {"x": inflow(json!([0.02, 0, 0]))}, "walls": [tube], "numerics.refinement": {"levels": 2, "wake": 0}, "materials.m.density": 20,
        "particles": [sphere(8.0, [40.0, 33.0, 45.0], json!({"velocity": [0.07, 0.01, 0.02]}))],
    });
    let channel = json!({"domain.boundaries": {"x": inflow(json!([0.02, 0])), "y": "wall"}, "output.stress": false});
    let cases = [
        with(busy_suspension(), json!({"lubrication.model": "matched", "output.stress": true})),
        crate::any_shape::churn(),
        lattice_case([96, 48, 64], refined),
        wet_crowd(true, json!({"output.stress": true})),
        wet_crowd(true, channel),
    ];
    let output = json!({
        "time.steps": 120, "output.average_from": 40, "output.profiles": [{"axis": "y"}], "output.particles_every": 20,
        "output.fields_every": 60, "output.fields": ["velocity", "pressure", "vorticity"],
    });
    cases.map(|case| with(case, output.clone())).into()
}

pub fn desk(case: &Value) -> Desk {
    let desk = Desk::with(case);
    desk.write("chip.stl", siltflow_cases::geometry::chip());
    desk
}

/// The last frame's arrays, from however many pieces, by level and cell.
fn last_frame(desk: &Desk, run: &str, array: &str) -> Vec<f32> {
    let mut values = Vec::new();
    let names = desk.files(run).into_keys();
    for name in names.filter(|name| name.starts_with("fluid/000000120") && name.ends_with(".vti")) {
        let piece = image_files::read(&desk.path(&format!("{run}/{name}"))).unwrap().remove(0);
        let cells = siltflow_engine::Region { origin: piece.origin, size: piece.size };
        let own = piece.arrays[array].chunks(piece.arrays[array].len() / cells.cell_count());
        let level = (name.matches('_').count() == 2).then_some(name);
        values.extend(
            cells
                .cells()
                .zip(own)
                .map(|(cell, own)| (level.clone(), cell.to_array(), own.to_vec())),
        );
    }
    values.sort_by(|a, b| (&a.0, a.1).cmp(&(&b.0, b.1)));
    values.into_iter().flat_map(|each| each.2).collect()
}

pub fn assert_same_results(desk: &Desk, runs: [&str; 2]) {
    let agree = |what: &str, apart: f64| {
        println!("{}: {what} differs by {apart:e}", runs[1]);
        assert!(apart < 1e-4, "{}: {what} differs by {apart:e}", runs[1]);
    };
    let tables = [
        ("particles.csv", "vx vy vz"),
        ("particles.csv", "wx wy wz"),
        ("monitor.csv", "mean_ux mean_uy mean_uz"),
        ("walls.csv", "fx fy fz"),
        ("walls.csv", "tx ty tz"),
        ("profile_0.csv", "ux uy uz"),
        ("stress.csv", "fluid_xx fluid_yy fluid_zz fluid_xy fluid_xz fluid_yz"),
    ];
    for (file, names) in tables {
        if desk.path(&format!("{}/{file}", runs[0])).exists() {
            let columns = |run: &str| -> Vec<f64> {
                names
                    .split(' ')
                    .flat_map(|name| desk.column(&format!("{run}/{file}"), name))
                    // A layer without fluid has no mean.
                    .filter(|value| !value.is_nan())
                    .collect()
            };
            agree(names, difference(&columns(runs[0]), &columns(runs[1])));
        }
    }
    for array in ["velocity", "pressure", "vorticity"] {
        let [a, b] = runs.map(|run| last_frame(desk, run, array));
        assert!(a.iter().any(|&value| value != 0.0));
        agree(array, difference(&a, &b));
    }
    let [a, b] = runs.map(|run| {
        image_files::read(&desk.path(&format!("{run}/mean.vti"))).unwrap().remove(0).arrays
    });
    a.keys().for_each(|name| agree(name, difference(&a[name], &b[name])));
    // Round-off may move a pixel to the next colour.
    let [a, b] = runs.map(|run| {
        let still: Value =
            serde_json::from_str(desk.read(&format!("{run}/report.jsonl")).lines().last().unwrap())
                .unwrap();
        still["pixels"].as_str().unwrap().as_bytes().to_vec()
    });
    assert!(50 * a.iter().zip(&b).filter(|(a, b)| a != b).count() < a.len());
}

#[test]
fn a_run_is_the_same_on_any_axis_and_resumes_on_its_own() {
    for case in cases() {
        let desk = desk(&case);
        desk.run("--out usual");
        for axis in ["x", "y"] {
            desk.run(&format!("--out {axis} --cut-axis {axis} --slabs 2 --set time.steps=67"));
            desk.run(&format!("--out {axis} --resume"));
            assert_same_results(&desk, ["usual", axis]);
        }
    }
}

#[test]
fn later_runs_read_the_flow_of_any_axis() {
    for case in [busy_suspension(), wet_crowd(true, json!({}))] {
        let desk = Desk::with(&with(case, json!({"time.steps": 20})));
        desk.run("--out usual");
        desk.run("--out x --cut-axis x");
        for key in ["start_from", "fluid.initial.file"] {
            let [usual, turned] = ["usual", "x"].map(|run| {
                desk.run(&format!("--out next --overwrite --set particles=[] --set {key}={run}"));
                image_files::read(&desk.path("next/fluid/000000020.vti")).unwrap().remove(0).arrays
            });
            assert!(difference(&usual["velocity"], &turned["velocity"]) < 1e-4, "{key}");
        }
    }
}

#[test]
fn an_axis_that_cannot_be_cut_is_refused() {
    let desk = Desk::with(&wet_crowd(true, json!({"time.steps": 2})));
    let refusal = |flags: &str| desk.expect(2, &format!("run case.json --backend cpu {flags}"));
    assert_mentions(&refusal("--out z --cut-axis z"), &["--cut-axis", "give x or y"]);
    assert_mentions(&refusal("--out thin --cut-axis x --slabs 40"), &["34 planes along x"]);
    desk.run("--out x --cut-axis x");
    let resumed = refusal("--out x --resume --cut-axis y --set time.steps=4");
    assert_mentions(&resumed, &["--cut-axis", "was cut along x"]);
}

#[test]
fn two_devices_share_a_box_that_is_thin_in_z() {
    if !has_gpu() {
        return;
    }
    let lid = json!({"domain.boundaries.y": {"low": "wall", "high": {"wall": {"velocity": [0.02, 0, 0.01]}}}, "time.steps": 20});
    let case = lattice_case([24, 12, 4], lid);
    let two = siltflow_engine::Options { devices: vec![0, 0], ..gpu() };
    let [usual, turned] = [cpu(), two].map(|options| {
        let mut simulation = finish(&case, &options);
        simulation.fields(simulation.grid()).unwrap().velocity.concat()
    });
    assert!(difference(&usual, &turned) < 1e-4);
}
