//! Walls that leak, cannot move as asked, or bound a packing.

use glam::DVec3;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use siltflow_testing::*;
use std::f64::consts::PI;

#[test]
fn a_pack_fills_the_open_space_alone() {
    let pack =
        json!({"material": "m", "diameter": 4, "pack": {"volume_fraction": 0.4, "shake": true}});
    let plan = plan(&lattice_case([30; 3], json!({"walls": [pipe(30.0)], "particles": [pack]})));
    assert!(
        (plan.particles.len() as f64 * PI / 6.0 * 64.0 / (PI * 225.0 * 30.0) - 0.4).abs() < 0.005
    );
    assert!(
        plan.particles
            .iter()
            .all(|each| (each.position - DVec3::splat(15.0)).truncate().length() <= 13.0)
    );
}

#[test]
fn a_wall_that_leaks_is_named_however_it_lies() {
    let warnings = |wall: Value, files: &[(&str, Vec<u8>)]| {
        let far = json!({"box": {"min": [-1, -1, -1], "max": [3, 3, 3]}});
        plan_with(
            &lattice_case(
                [16; 3],
                json!({"domain.boundaries": {"z": "periodic"}, "walls": [far, wall]}),
            ),
            files,
        )
        .unwrap()
        .warnings
        .concat()
    };
    for angle in [0.2, 0.5, 0.785, 1.2] {
        let plate = |thickness: f64| json!({"cylinder": {"position": [8, 8, 8], "axis": [f64::sin(angle), 0, f64::cos(angle)], "diameter": 14, "length": thickness}});
        assert_mentions(&warnings(plate(0.4), &[]), &["walls[1]: fluid leaks"]);
        assert_eq!(warnings(plate(1.5), &[]), "");
    }
    let image = |thickness: f64| {
        let sheet = geometry::image(16, |at| (0.0..thickness).contains(&(at.z - at.x + 0.5)));
        warnings(json!({"voxels": {"file": "sheet.npy", "voxel_size": 1}}), &[("sheet.npy", sheet)])
    };
    assert!(image(1.0).contains("walls[1]: fluid leaks") && !image(2.0).contains("leaks"));
    let mesh = |top: f64| {
        let text = format!(
            "v 1 1 4\nv 15 1 9\nv 8 15 7\nv 8 6 {top}\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"
        );
        warnings(json!({"mesh": {"file": "tent.obj", "scale": 1}}), &[("tent.obj", text.into())])
    };
    assert!(mesh(7.2).contains("walls[1]: fluid leaks") && !mesh(15.0).contains("leaks"));
}

#[test]
fn a_wall_moves_unless_it_only_slides() {
    let outcome = |shape: &Value, key: &str, motion: [f64; 3]| {
        plan_with(
            &lattice_case([16; 3], json!({"walls": [shape], format!("walls.0.{key}"): motion})),
            &[],
        )
        .map(|plan| plan.walls.change())
    };
    let block = |min: [f64; 3], max: [f64; 3]| json!({"box": {"min": min, "max": max}});
    let rod = json!({"cylinder": {"position": [8, 8, 8], "axis": [1, 0, 0], "diameter": 3, "length": 10}});
    let (paddle, sheet, belt) = (
        block([4.0, 7.0, 4.0], [12.0, 9.0, 12.0]),
        block([1.0, 1.0, 7.4], [15.0, 15.0, 7.6]),
        block([0.0, 0.0, 0.0], [16.0, 16.0, 3.0]),
    );
    for shape in [&paddle, &sheet, &rod] {
        assert_eq!(outcome(shape, "angular_velocity", [0.0, 0.0, 1e-3]), Ok(true));
        assert_mentions(
            &outcome(
                &with(shape.clone(), json!({"moves": false})),
                "angular_velocity",
                [0.0, 0.0, 1e-3],
            )
            .unwrap_err(),
            &["walls[0].angular_velocity", "through itself"],
        );
    }
    assert_eq!(
        [
            outcome(&rod, "angular_velocity", [1e-3, 0.0, 0.0]),
            outcome(&belt, "velocity", [0.01, 0.0, 0.0])
        ],
        [Ok(false), Ok(false)]
    );
}

#[test]
fn a_shape_or_a_wall_that_cannot_be_run_is_refused_by_name() {
    let open = b"v 1 1 4\nv 15 1 9\nv 8 15 7\nf 1 2 3\n".to_vec();
    let mut vast = vec![0; 84 + 50 * 1_000_100];
    vast[80..84].copy_from_slice(&1_000_100u32.to_le_bytes());
    let files = [("open.obj", open), ("vast.stl", vast)];
    let shaped = |shape: Value| json!({"shapes.grit": shape, "particles": [sphere(6.0, [8.0; 3], json!({"shape": "grit"}))]});
    let slab = |keys: Value| json!({"walls": [with(json!({"box": {"min": [0, 0, 1], "max": [16, 16, 3]}}), keys)]});
    let all: [(Value, &[&str]); 11] = [
        (
            json!({"walls": [{"mesh": {"file": "open.obj", "scale": 1}}]}),
            &["walls[0].mesh.file", "`thickness`", "1.5 m"],
        ),
        (shaped(json!({"mesh": {"file": "open.obj"}})), &["shapes.grit.mesh.file", "not closed"]),
        (
            shaped(json!({"mesh": {"file": "vast.stl"}})),
            &["shapes.grit.mesh.file", "1000100 triangles", "1000000"],
        ),
        (shaped(json!({"box": [20, 20, 1]})), &["`grit`", "cells thick"]),
        (shaped(json!({"box": [1, 2]})), &["shapes.grit.box", "3 sides"]),
        (shaped(json!({"box": [1, 1, 1], "clump": []})), &["shapes.grit", "exactly one"]),
        (
            with(shaped(json!({"box": [1, 1, 1]})), json!({"particles.0.shape": "grot"})),
            &["particles[0].shape", "`grit`"],
        ),
        (slab(json!({"start": 5, "end": 4})), &["walls[0].end", "later"]),
        (
            slab(json!({"free": {"along": [0, 0, 0], "mass": 1}})),
            &["walls[0].free.along", "direction"],
        ),
        (
            slab(json!({"free": {"along": [0, 0, 1], "mass": 1, "force": [1, 2]}})),
            &["walls[0].free.force", "one number"],
        ),
        (slab(json!({"box.max": [9000, 16, 3], "moves": true})), &["walls[0]", "2000", "`plane`"]),
    ];
    for (changes, parts) in all {
        assert_mentions(&plan_with(&lattice_case([16; 3], changes), &files).unwrap_err(), parts);
    }
}

#[test]
fn a_free_wall_is_planned_alike_wherever_a_periodic_face_cuts_it() {
    let planned = |x: f64| {
        let paddle = json!({"box": {"min": [x, 8], "max": [x + 6.0, 12]}, "free": {"along": [0, 1], "mass": 0.001, "force": 0.002}});
        let changes = json!({"domain": {"size": [40, 32], "boundaries": {"x": "periodic"}}, "walls": [paddle]});
        let plan = plan(&lattice_case([1; 3], changes));
        [plan.speed, plan.rules.walls.inner[0].travel.free.unwrap().mass]
    };
    assert!(planned(10.0)[0] > 0.0);
    for x in [37.0, 47.0] {
        assert!((0..2).all(|at| (planned(x)[at] / planned(10.0)[at] - 1.0).abs() < 1e-9), "{x}");
    }
}
