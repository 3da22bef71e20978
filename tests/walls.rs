//! Walls inside the box, their files, and the faces that come with them.

use crate::support::*;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_cases::geometry;
use std::f64::consts::PI;

fn pipe(diameter: f64) -> Value {
    json!({"cylinder": {"position": [0.5 * diameter, 0.5 * diameter, 0], "axis": [0, 0, 1], "diameter": diameter}, "fluid": "inside"})
}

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
fn a_developed_inflow_has_the_pipes_profile_from_the_start() {
    let ends = json!({"z": {"low": {"inflow": {"velocity": [0, 0, 0.01], "profile": "developed"}}, "high": "outflow"}});
    let changes = json!({"domain.boundaries": ends, "walls": [pipe(20.0)], "time.steps": 3000});
    let mut simulation = finish(&lattice_case([20, 20, 40], changes), &cpu());
    let layer = simulation.fields(simulation.grid().within(&(1..2))).unwrap();
    for index in (0..400).filter(|&index| layer.solid[index] == 0) {
        let radius = ((index % 20) as f64 - 9.5).hypot((index / 20) as f64 - 9.5);
        assert!(
            (f64::from(layer.velocity[index][2]) - 0.02 * (1.0 - radius * radius / 100.0)).abs()
                < 4e-4,
            "{radius}"
        );
    }
}

#[test]
fn inflows_run_at_high_cell_reynolds_numbers() {
    for (viscosity, sides, exit) in [
        (0.002, "periodic", json!("outflow")),
        (0.001, "free_slip", json!("outflow")),
        (0.001, "periodic", json!({"pressure": 0})),
    ] {
        let faces = json!({"x": sides, "y": "periodic", "z": {"low": {"inflow": {"velocity": [0, 0, 0.05]}}, "high": exit}});
        let stir = json!({"velocity": [0, 0, 0.05], "shear_wave": {"amplitude": [0, 0.002, 0.002], "axis": "x"}});
        let changes = json!({"domain.boundaries": faces, "fluid.kinematic_viscosity": viscosity, "fluid.initial": stir, "time.steps": 12000});
        let monitor = finish(&lattice_case([12, 8, 30], changes), &cpu()).monitor().unwrap();
        assert!(
            (monitor.mean_velocity.z - 0.05).abs() < 5e-4 && monitor.max_speed < 0.052,
            "{viscosity}, {sides}: {monitor:?}"
        );
    }
}

#[test]
fn a_plane_and_a_wide_drum_act_as_the_boxs_own_wall_does() {
    let path = |wall: Value, axes: Value| {
        let lift = if wall.is_null() { 0 } else { 4 };
        let body = sphere(
            8.0,
            [10.0, 10.0, f64::from(6 + lift)],
            json!({"axes": axes, "velocity": [0.01, 0, -0.04]}),
        );
        let changes = json!({"domain.boundaries.z": "wall", "walls": (lift > 0).then_some([wall]), "particles": [body], "materials.m.density": 40, "time.steps": 200});
        let body = finish(&lattice_case([20, 20, 20 + lift], changes), &cpu()).particles()[0];
        [body.velocity, 4.0 * body.angular_velocity]
    };
    let drum = json!({"cylinder": {"position": [10, 0, 1e6 + 4.0], "axis": [0, 1, 0], "diameter": 2e6}, "fluid": "inside"});
    let walls = [
        json!({"plane": {"position": [0, 0, 4], "normal": [0, 0, 1]}}),
        json!({"box": {"min": [-50, -50, -9], "max": [50, 50, 4]}}),
        drum,
    ];
    for axes in [json!(null), json!([3, 2, 2.5])] {
        let own = path(json!(null), axes.clone());
        assert!(own[0].z > 0.005, "it bounces");
        for wall in &walls {
            let found = path(wall.clone(), axes.clone());
            assert!(
                own[0].distance(found[0]) + own[1].distance(found[1]) < 1e-4,
                "{wall}, {axes}: {own:?} {found:?}"
            );
        }
    }
}

#[test]
fn a_uniform_pressure_loads_no_particle_at_a_wall() {
    for seed in 0..8 {
        let pack = json!({"material": "m", "diameter": 6, "axes": (seed % 2 == 0).then_some([2, 1, 1]), "motion": "fixed", "pack": {"volume_fraction": 0.35, "seed": seed}});
        let walls = [pipe(20.0), json!({"box": {"min": [8, 8, 3], "max": [12.4, 11, 9.2]}})];
        assert_pressure_loads_nothing(
            &lattice_case(
                [20, 20, 16],
                json!({"domain.boundaries": {"z": "periodic"}, "walls": walls, "particles": [pack]}),
            ),
            seed,
        );
    }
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
            json!({"walls": [pipe(12.0)], "walls.0.velocity": [1e-3, 0, 0]}),
            ["walls[0].velocity", "through itself", "slide"],
        ),
        (
            json!({"walls": [pipe(8.0)], "particles": body(json!({}))}),
            ["particles[0].position", "inside walls[0]", "open space"],
        ),
        (
            json!({"walls": [pipe(12.0)], "particles": body(json!({"diameter": 5}))}),
            ["particles[0].position", "into walls[0]", "move it"],
        ),
        (
            json!({"walls": [pipe(12.0)], "particles": body(json!({})), "lubrication.model": "matched"}),
            ["lubrication.model", "not built", "`walls`"],
        ),
        (
            json!({"walls": mesh("cube.obj", 1.0), "particles": body(json!({"axes": [2, 1, 1]}))}),
            ["walls[0]", "not built", "`axes`"],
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
