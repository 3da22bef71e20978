//! Walls inside the box, their files, and the faces that come with them.

use crate::support::*;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use std::f64::consts::PI;

/// An OBJ file of a cube, with quadrilaterals.
fn cube(low: f64, high: f64) -> String {
    let corner = |index: u32| {
        format!(
            "v {}\r\n",
            [1, 2, 4].map(|bit| if index & bit == 0 { low } else { high }.to_string()).join(" ")
        )
    };
    (0..8).map(corner).collect::<String>()
        + "f 1 3 4 2\r\nf 5 6 8 7\r\nf 1 2 6 5\r\nf 3 7 8 4\r\nf 1 5 7 3\r\nf 2 4 8 6\r\n"
}

#[test]
fn a_pressure_drop_drives_poiseuille_flow_and_gives_its_permeability() {
    let ends = json!({"z": {"low": {"pressure": 100.0002}, "high": {"pressure": 100}}});
    let changes = json!({"domain.boundaries": ends, "walls": [pipe(16.0)], "fluid.kinematic_viscosity": 0.1, "time": {"steps": 20000, "until_steady": 1e-3},
        "output.probes": [{"position": [8, 8, 20]}]});
    let desk = Desk::with(&lattice_case([16, 16, 40], changes));
    desk.run("--out out");
    let summary = desk.json("out/summary.json");
    assert!(summary["steady"] == true && summary["steps"].as_u64().unwrap() < 20000);
    assert!((summary["porosity"].as_f64().unwrap() - PI / 4.0).abs() < 0.03);
    assert!(
        (summary["permeability"].as_f64().unwrap() / (PI / 4.0 * 8.0) - 1.0).abs() < 0.02,
        "{summary}"
    );
    assert!((desk.column("out/probes.csv", "pressure").last().unwrap() - 100.0001).abs() < 2e-5);
    let carried = desk.column("out/walls.csv", "fz").last().unwrap() / (2e-4 * PI * 64.0);
    assert!((carried - 1.0).abs() < 0.05, "{carried}");
    desk.run("--out parts --set time.steps=1234");
    desk.run("--out parts --resume");
    assert_eq!(desk.json("parts/summary.json")["permeability"], summary["permeability"]);
}

#[test]
fn a_drum_carries_its_beads_and_resumes_bit_for_bit() {
    let changes = json!({"domain.size.1": 0.0028, "numerics.cells_per_diameter": 5, "time": {"steps": 1000}, "materials.glass.cohesion": {"force": 1e-6, "range": 5e-5},
        "output": {"particles_every": 0.005, "fields_every": 0.2, "checkpoint_every": 9}});
    let desk = Desk::with(&builtin("drum", changes));
    desk.run("--out whole");
    desk.run("--out parts --set time.steps=577");
    desk.run("--out parts --resume");
    desk.assert_same_files("whole", "parts");
    let late =
        |name: &str| desk.column("whole/walls.csv", name).iter().rev().take(8).sum::<f64>() / 8.0;
    let counts = desk.column("whole/monitor.csv", "particles");
    let weight = counts[0] * PI / 6.0 * 1e-9 * 1500.0 * 9.81;
    assert!(
        counts.last() == counts.first() && (late("fz") / weight + 1.0).abs() < 0.05,
        "{}",
        late("fz") / weight
    );
    assert!(late("ty") < -1e-5 * weight);
}

#[test]
fn spheres_come_to_rest_in_a_mesh_and_on_voxels() {
    let voxels = geometry::image(16, |point| point.z < 3.0 + 0.5 * (point.x - 8.0).abs());
    let files = [
        (
            "cup.obj",
            cube(1.0, 15.0).into_bytes(),
            json!({"mesh": {"file": "cup.obj", "scale": 1}, "fluid": "inside"}),
        ),
        ("v.npy", voxels, json!({"voxels": {"file": "v.npy", "voxel_size": 1}})),
    ];
    for (name, bytes, wall) in files {
        let pack = json!({"material": "m", "diameter": 3, "pack": {"count": 20}});
        let changes = json!({"fluid": null, "domain.boundaries": {}, "walls": [wall], "particles": [pack], "gravity": [0, 0, -1e-4], "contact.collision_time": 8,
            "materials.m.restitution": 0.3, "materials.m.rolling_friction": 0.2, "numerics.subcycles": 4, "time.steps": 4000, "output.particle_frames": false});
        let desk = Desk::with(&lattice_case([16; 3], changes));
        desk.write(name, bytes);
        desk.run("--out out");
        let last = |file: &str, column: &str| {
            *desk.column(&format!("out/{file}.csv"), column).last().unwrap()
        };
        let faces: f64 = ["x_low", "x_high", "y_low", "y_high"]
            .iter()
            .map(|face| last("monitor", &format!("wall_{face}_fz")))
            .sum();
        let weight = 20.0
            * 4.5
            * PI
            * 1e-4
            * desk.json("case.json")["materials"]["m"]["density"].as_f64().unwrap();
        assert!(
            ((last("walls", "fz") + faces) / weight + 1.0).abs() < 1e-3
                && last("monitor", "max_speed") < 1e-5,
            "{name}"
        );
        desk.expect(0, "run out/case.resolved.json --backend cpu --out again");
        assert_eq!(desk.read("out/walls.csv"), desk.read("again/walls.csv"));
    }
}

#[test]
fn a_cube_with_its_faces_on_cell_centres_has_no_slits_and_a_changed_file_is_noticed() {
    let desk = Desk::with(&lattice_case(
        [12; 3],
        json!({"walls": [{"name": "=a,b", "mesh": {"file": "cube.obj", "scale": 0.5}}], "time.steps": 4}),
    ));
    desk.write("cube.obj", cube(5.0, 17.0));
    desk.run("--out out");
    assert_eq!(desk.json("out/summary.json")["porosity"], 0.875);
    assert_mentions(
        &desk.read("out/walls.csv"),
        &["step,time,wall,fx,fy,fz,tx,ty,tz\n0,0.0,\"'=a,b\","],
    );
    desk.write("cube.obj", cube(5.0, 17.2));
    assert_mentions(
        &desk.expect(2, "run case.json --backend cpu --out out --resume"),
        &["walls[0].mesh.file", "checksum"],
    );
}

#[test]
fn bad_walls_are_refused_with_their_key_and_remedy() {
    let mesh = |file: &str, scale: f64| json!([{"mesh": {"file": file, "scale": scale}}]);
    let image = |file: &str| json!([{"voxels": {"file": file, "voxel_size": 1}}]);
    let body = |more: Value| json!([sphere(4.0, [9.0; 3], more)]);
    let refusals = [
        (
            json!({"walls": mesh("open.obj", 1.0)}),
            ["walls[0].mesh.file", "4 open edges", "one of them at"],
        ),
        (
            json!({"walls": mesh("cube.obj", 1000.0)}),
            ["walls[0].mesh", "misses the box", "`scale`"],
        ),
        (
            json!({"walls": mesh("cube.obj", 0.001)}),
            ["walls[0].mesh", "thinner than a cell", "`scale`"],
        ),
        (json!({"walls": mesh("short.stl", 1.0)}), ["walls[0].mesh.file", "truncated", "again"]),
        (json!({"walls": mesh("vast.stl", 1.0)}), ["walls[0].mesh.file", "limit", "coarsely"]),
        (json!({"walls": mesh("none.stl", 1.0)}), ["walls[0].mesh.file", "cannot read", "path"]),
        (json!({"walls": image("short.npy")}), ["walls[0].voxels.file", "truncated", "again"]),
        (json!({"walls": image("short.tif")}), ["walls[0].voxels.file", "truncated", "again"]),
        (json!({"walls": [{}]}), ["walls[0]", "exactly one", "`plane`"]),
        (
            json!({"walls": [pipe(8.0)], "particles": body(json!({}))}),
            ["particles[0].position", "inside walls[0]", "open space"],
        ),
        (
            json!({"walls": [pipe(12.0)], "particles": body(json!({"diameter": 5}))}),
            ["particles[0].position", "into walls[0]", "move it"],
        ),
        (
            json!({"walls": [pipe(12.0)], "particles": body(json!({})), "lubrication.model": "local"}),
            ["lubrication.model", "not built", "`walls`"],
        ),
        (
            json!({"materials.m.rolling_friction": 0.1, "contact.model": "gluey"}),
            ["materials.m.rolling_friction", "not built", "spring_dashpot"],
        ),
        (json!({"time.until_steady": 2}), ["time.until_steady", "below 1", "typical"]),
    ];
    let desk = Desk::new();
    desk.write("cube.obj", cube(1.0, 4.0));
    desk.write("open.obj", cube(1.0, 4.0).replace("f 1 3 4 2", ""));
    desk.write("short.stl", &geometry::ball(8)[..3000]);
    desk.write("vast.stl", [&[0; 80][..], &30_000_000u32.to_le_bytes(), &[0; 100]].concat());
    desk.write("short.npy", &geometry::image(9, |_| true)[..400]);
    desk.write("short.tif", b"II*\0\x08\0\0\0\x05");
    for (changes, words) in refusals {
        desk.write("case.json", lattice_case([12; 3], changes).to_string());
        assert_mentions(&desk.expect(2, "check case.json --backend cpu"), &words);
    }
}
