//! Irregular particles and walls that move, as a user meets them.

use crate::support::*;
use serde_json::{Value, json};
use siltflow_cases::geometry;

/// Two shapes and a sphere, under a lid that is free and beside a paddle.
pub fn churn() -> Value {
    let entry = |shape: &str, seed: u32| json!({"material": "m", "shape": shape, "diameter": 7, "velocity": [0.02, 0, -0.03], "pack": {"count": 5, "seed": seed}});
    let case = json!({
        "domain.boundaries.z": "wall", "gravity": [0, 0, -2e-4], "time.steps": 120, "contact.collision_steps": 10,
        "shapes": {"=chip": {"mesh": {"file": "chip.stl"}}, "brick": {"box": [1, 1.2, 1.4]}},
        "particles": [entry("=chip", 1), entry("brick", 2), {"material": "m", "diameter": 6, "pack": {"count": 3}}],
        "walls": [
            {"name": "paddle", "box": {"min": [6, 11, 12], "max": [18, 14, 19]}, "velocity": [0.03, 0, 0], "angular_velocity": [0, 0, 0.003]},
            {"name": "lid", "plane": {"position": [0, 0, 38], "normal": [0, 0, -1]}, "permeable": true, "free": {"along": [0, 0, -2], "mass": 2000, "force": 0.5}},
        ],
        "output": {"particles_every": 20, "fields_every": 60, "checkpoint_every": 1000, "average_from": 40},
    });
    lattice_case([26, 25, 40], case)
}

#[test]
fn shapes_and_moving_walls_are_written_resumed_and_read_back() {
    let desk = Desk::with(&churn());
    desk.write("chip.stl", geometry::chip());
    desk.expect(0, "run case.json --backend cpu --out whole");
    desk.expect(0, "run case.json --backend cpu --out parts --set time.steps=53");
    desk.expect(
        0,
        "run parts/case.resolved.json --backend cpu --out parts --resume --set time.steps=120",
    );
    for name in [
        "particles.csv",
        "walls.csv",
        "final_particles.csv",
        "shapes/000000120.vtp",
        "walls/000000120.vtp",
        "fluid/000000120.vti",
    ] {
        assert!(desk.files("whole")[name] == desk.files("parts")[name], "{name}");
    }
    assert!(desk.read("whole/walls.csv").starts_with("step,time,wall,fx,fy,fz,tx,ty,tz,x,y,z\n"));
    let [x, z] = ["x", "z"].map(|name| desk.column("whole/walls.csv", name));
    assert!((x[x.len() - 2] - 15.6).abs() < 1e-9 && z[z.len() - 1] < 37.5, "{x:?} {z:?}");
    assert!(desk.json("whole/summary.json")["wall_power"].as_f64().unwrap() > 0.0);
    assert!(desk.read("whole/report.html").contains("paint-order"));

    let table = json!({"particles": [{"file": "whole/final_particles.csv"}], "walls": null, "time.steps": 0});
    desk.write("again.json", with(churn(), table).to_string());
    desk.expect(0, "run again.json --backend cpu --out again");
    let names = |file: &str| {
        desk.read(file)
            .lines()
            .map(|line| line.rsplit(',').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(names("again/final_particles.csv"), names("whole/final_particles.csv"));
    assert_eq!(
        [1, 6, 11].map(|row| names("again/final_particles.csv")[row].clone()),
        ["'=chip", "brick", ""]
    );
}

#[test]
fn a_wall_that_crushes_a_particle_or_trapped_fluid_is_named() {
    let piston = |speed: f64| json!([{"plane": {"position": [0, 0, 12], "normal": [0, 0, -1]}, "velocity": [0, 0, -speed]}]);
    let closed = lattice_case(
        [12, 12, 16],
        json!({"domain.boundaries.z": "wall", "walls": piston(0.004), "time.steps": 260}),
    );
    let desk = Desk::with(&closed);
    desk.expect(0, "run case.json --backend cpu --out closed");
    assert_mentions(
        &desk.json("closed/summary.json")["warnings"].to_string(),
        &["walls[0]", "trapped fluid", "outflow"],
    );
    let crushing = json!({"fluid": null, "walls": piston(0.03), "particles": [sphere(8.0, [6.0, 6.0, 4.0], json!({}))], "contact.collision_time": 6});
    desk.write("case.json", with(closed, crushing).to_string());
    assert_mentions(
        &desk.expect(3, "run case.json --out crushed"),
        &["walls[0] crushes particle 0", "room"],
    );
}
