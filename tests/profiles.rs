//! Averages over planes and time, and the vorticity.

use crate::support::*;
use serde_json::{Value, json};
use std::f64::consts::PI;

fn channel() -> Value {
    let output = json!({"profiles": [{"axis": "y", "start": 2500}], "profiles_every": 100});
    lattice_case(
        [4, 12, 8],
        json!({"domain.boundaries.y": "wall", "fluid.kinematic_viscosity": 0.1, "fluid.acceleration": [1e-5, 0, 0], "time.steps": 3000, "output": output}),
    )
}

#[test]
fn a_channel_has_its_parabola_and_its_vorticity() {
    let desk = Desk::with(&channel());
    desk.run("--out out");
    let column = |name: &str| desk.column("out/profile_0.csv", name);
    let exact: Vec<f64> = column("position").iter().map(|y| 5e-5 * y * (12.0 - y)).collect();
    assert!(difference(&column("ux"), &exact) < 1e-4 && column("samples") == [6.0; 12]);
    assert!(
        column("ux_rms").iter().all(|&rms| rms < 1e-7)
            && column("vx").iter().all(|speed| speed.is_nan())
    );
    assert_mentions(&desk.read("out/report.html"), &["Profiles", "type=\"range\"", "speed: "]);

    let mut simulation = finish(&channel(), &cpu());
    let mut pieces: Vec<_> =
        simulation.grid().pieces(100).map(|piece| simulation.fields(piece).unwrap()).collect();
    simulation.add_gradients(0, simulation.grid(), &mut pieces).unwrap();
    for (index, curl) in pieces.iter().flat_map(|piece| &piece.vorticity).enumerate() {
        let y = ((index / 4 % 12) as f64 + 0.5).clamp(1.0, 11.0);
        assert!(
            (f64::from(curl[2]) + 1e-4 * (6.0 - y)).abs() < 1e-7
                && curl[0].abs() + curl[1].abs() < 1e-8,
            "{y}: {curl:?}"
        );
    }
}

#[test]
fn a_known_packing_has_its_slices_and_its_velocities() {
    let moving = |x: f64, speed: f64| {
        sphere(8.0, [x, x, 1.0], json!({"motion": "prescribed", "velocity": [speed, 0, 0]}))
    };
    for fluid in [json!({"density": 1, "kinematic_viscosity": 0.1}), json!(null)] {
        let profile = json!({"axis": "z", "bins": fluid.is_null().then_some(20)});
        let changes = json!({"fluid": fluid, "contact.collision_time": 30, "particles": [moving(5.0, 0.01), moving(15.0, 0.03)], "time.steps": 10, "output.profiles": [profile]});
        let desk = Desk::with(&lattice_case([20; 3], changes));
        desk.run("--out out");
        let column = |name: &str| desk.column("out/profile_0.csv", name);
        let cap = |height: f64| {
            PI * height.clamp(0.0, 8.0).powi(2) * (4.0 - height.clamp(0.0, 8.0) / 3.0)
        };
        let exact: Vec<f64> = (0..20)
            .map(|bin| f64::from((bin + 3) % 20))
            .map(|height| (cap(height + 1.0) - cap(height)) / 200.0)
            .collect();
        assert!(difference(&column("solid_fraction"), &exact) < 1e-12);
        assert!(
            (column("vx")[19] - 0.02).abs() < 1e-15 && (column("vx_rms")[0] - 0.01).abs() < 1e-15
        );
    }
}

#[test]
fn profiles_survive_a_resume_and_any_cut() {
    let output = json!({"profiles": [{"axis": "z", "start": 20}, {"axis": "x"}], "profiles_every": 7, "fields_every": 50, "particles_every": 20, "checkpoint_every": 500, "fields": ["vorticity"]});
    let desk = Desk::with(&with(busy_suspension(), json!({"output": output, "time.steps": 100})));
    desk.run("--out whole");
    desk.run("--out parts --set time.steps=49");
    desk.run("--out parts --resume --set time.steps=60");
    desk.run("--out parts --resume");
    desk.assert_same_files("whole", "parts");
    desk.run("--out cut --slabs 3");
    for (file, name) in [(0, "uz"), (0, "vy_rms"), (1, "ux_rms"), (1, "solid_fraction")] {
        let [whole, cut] =
            ["whole", "cut"].map(|run| desk.column(&format!("{run}/profile_{file}.csv"), name));
        assert!(difference(&whole, &cut) < 1e-5, "{name}");
    }
}
