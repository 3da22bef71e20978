//! The stress, the means and their files.

use crate::support::*;
use serde_json::{Value, json};
use siltflow_output::image_files;
use std::f64::consts::PI;

pub const COMPONENTS: [&str; 6] = ["xx", "yy", "zz", "xy", "xz", "yz"];

fn last(desk: &Desk, file: &str, name: &str) -> f64 {
    *desk.column(&format!("out/{file}"), name).last().unwrap()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// A sum over the parts of the stress, in each row.
fn total(desk: &Desk, file: &str, component: &str, parts: usize) -> Vec<f64> {
    let parts = ["fluid", "lubrication", "contact", "kinetic"].into_iter().take(parts);
    let columns =
        parts.map(|part| desk.column(&format!("out/{file}"), &format!("{part}_{component}")));
    columns.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a + b).collect()).unwrap()
}

/// Between faces that slide along x at ± `speed`, across the last axis.
fn couette(size: &[u32], speed: f64, changes: Value) -> Value {
    let face = |speed: f64| json!({"wall": {"velocity": &[speed, 0.0, 0.0][..size.len()]}});
    let mut faces = json!({"x": "periodic", "y": "periodic"});
    faces[["y", "z"][size.len() - 2]] = json!({"low": face(-speed), "high": face(speed)});
    let keys = json!({"domain": {"size": size, "boundaries": faces}, "fluid.initial": "couette", "fluid.kinematic_viscosity": 0.15,
        "materials.m.density": 1, "output": {"stress": true, "fields_every": 0, "particle_frames": false}});
    with(lattice_case([1; 3], keys), changes)
}

#[test]
fn a_lone_disc_in_shear_has_its_exact_stresslet_and_no_other_part() {
    let body = disc(14.0, [60.3, 60.0], json!({"velocity": "fluid"}));
    let desk =
        Desk::with(&couette(&[120, 120], 0.002, json!({"particles": [body], "time.steps": 6000})));
    desk.run("--out out");
    let exact = 2.0 * PI * 0.15 * 49.0 * 0.004 / 120.0;
    let found =
        COMPONENTS.map(|part| last(&desk, "particles.csv", &format!("stresslet_{part}")) / exact);
    assert!((found[3] - 1.0).abs() < 0.03 && found[0].abs() + found[1].abs() < 0.06, "{found:?}");
    assert_eq!([found[2], found[4], found[5]], [0.0; 3]);
    let bulk = last(&desk, "stress.csv", "fluid_xy") * 120.0 * 120.0 / exact;
    assert!((bulk - found[3]).abs() < 1e-12);
}

#[test]
fn the_stress_of_a_couette_cell_is_that_on_its_walls_under_every_model_and_shape() {
    for (model, axes) in
        MODELS.map(|model| (model, json!(null))).into_iter().chain([("matched", json!([3, 2, 2]))])
    {
        let beads = json!({"material": "m", "diameter": 8, "axes": axes, "velocity": "fluid", "pack": {"count": 18, "seed": 2}});
        let changes = json!({"particles": [beads], "lubrication.model": model, "time.steps": 2400, "materials.m.roughness": 0.04,
            "output.average_from": 800, "output.profiles": [{"axis": "z", "start": 800}]});
        let desk = Desk::with(&couette(&[24, 20, 32], 0.02, changes));
        let printed = desk.run("--out out");
        let (summary, clear) = (desk.json("out/summary.json"), 0.15 * 0.04 / 32.0);
        let on_walls = summary["relative_viscosity"].as_f64().unwrap();
        let bulk = mean(&total(&desk, "stress.csv", "xz", 4)[67..]) / clear;
        println!("{model} {axes}: {} against {on_walls}", 1.0 + bulk);
        assert!(on_walls > 2.0 && ((1.0 + bulk) / on_walls - 1.0).abs() < 0.03);
        let layers = mean(&total(&desk, "profile_0.csv", "xz", 4)) / clear;
        assert!((layers / bulk - 1.0).abs() < 0.005, "{layers}");
        let own = desk.column("out/particles.csv", "stresslet_xz");
        let sums: Vec<f64> =
            own.chunks(18).map(|all| all.iter().sum::<f64>() / (24.0 * 20.0 * 32.0)).collect();
        assert!(difference(&sums, &total(&desk, "stress.csv", "xz", 3)) < 1e-12);
        assert!(summary["relative_viscosity_error"].as_f64().unwrap() > 0.0);
        assert_mentions(&printed, &["core_relative_viscosity: ", "core_n1: ", "core_n2: "]);
        assert_mentions(
            &desk.read("out/report.html"),
            &["Relative viscosity", "shear stress", "Force on z_low"],
        );
    }
}

#[test]
fn a_dry_stack_carries_its_weight_and_a_gas_has_its_kinetic_stress() {
    let stack = [1.0, 3.0, 5.0].map(|z| sphere(2.0, [2.0, 2.0, z], json!({})));
    for model in ["spring_dashpot", "inelastic"] {
        let changes = json!({"particles": stack, "gravity": [0, 0, -1e-5], "materials.m.restitution": 0.2, "contact.model": model,
            "time.steps": 600, "output.stress": true});
        let desk = Desk::with(&dry_case(&[4.0, 4.0, 8.0], changes));
        desk.run("--out out");
        // Each weight, times its height.
        let exact = -2.0 * 4.0 / 3.0 * PI * 1e-5 * 9.0 / 128.0;
        let found = mean(&desk.column("out/stress.csv", "contact_zz")[100..]);
        // A hard contact's force wavers at the solver's tolerance.
        assert!(
            (found / exact - 1.0).abs() < if model == "inelastic" { 0.05 } else { 1e-3 },
            "{model}: {found}"
        );
    }
    let pair = [(5.0, 0.03), (15.0, -0.01)]
        .map(|(y, speed)| sphere(2.0, [9.0, y, 9.0], json!({"velocity": [speed, 0, speed]})));
    let changes = json!({"particles": pair, "output": {"stress": true, "average_from": 0}});
    let desk = Desk::with(&dry_case(&[20.0; 3], changes));
    desk.run("--out out");
    let fraction = 2.0 * 4.0 / 3.0 * PI / 8000.0;
    assert!(
        (last(&desk, "stress.csv", "kinetic_xz") / (-2.0 * fraction * 4e-4) - 1.0).abs() < 1e-12
    );
    let summary = desk.json("out/summary.json");
    assert!(
        (summary["particle_flux"][0].as_f64().unwrap() / (fraction * 0.01) - 1.0).abs() < 1e-12
    );
    assert!((summary["mean_particle_velocity"][2].as_f64().unwrap() - 0.01).abs() < 1e-15);
}

#[test]
fn a_spheroid_that_tumbles_freely_has_the_stress_of_its_changing_moments() {
    let body =
        sphere(2.0, [5.0; 3], json!({"axes": [4, 1, 2], "angular_velocity": [0.01, 0.02, 0.005]}));
    let changes = json!({"particles": [body], "output": {"stress": true, "particles_every": 1}});
    let mut simulation = start(&dry_case(&[10.0; 3], changes), &cpu());
    let mut rows = Vec::new();
    advance(&mut simulation, 3, |simulation| rows.push(simulation.stresslets().unwrap()[0]));
    let moment = |step: usize| rows[step].particle.tensor(2.0) * (0.2 * rows[step].particle.mass);
    let exact = (moment(0) + moment(2) - moment(1) * 2.0) * -0.5;
    let exact = [
        exact.x_axis.x,
        exact.y_axis.y,
        exact.z_axis.z,
        exact.x_axis.y,
        exact.x_axis.z,
        exact.y_axis.z,
    ];
    assert!(difference(&exact, &rows[1].integral.kinetic.to_array()) < 1e-3);
}

#[test]
fn the_mean_flow_is_that_of_the_frames() {
    let output = json!({"average_from": 40, "profiles_every": 20, "fields_every": 20});
    let desk = Desk::with(&with(busy_suspension(), json!({"output": output, "time.steps": 100})));
    desk.run("--out out");
    let read = |file: &str| {
        image_files::read(&desk.path(&format!("out/{file}"))).unwrap().remove(0).arrays
    };
    let (found, frames) =
        (read("mean.vti"), [40, 60, 80, 100].map(|step| read(&format!("fluid/{step:09}.vti"))));
    let over = |name: &str, term: &dyn Fn(usize, f32) -> f32| -> Vec<f32> {
        let each =
            |index| frames.iter().map(|frame| term(index, frame[name][index])).sum::<f32>() / 4.0;
        (0..frames[0][name].len()).map(each).collect()
    };
    let velocity = over("velocity", &|_, value| value);
    let variance = over("velocity", &|index, value| (value - velocity[index]).powi(2));
    assert!(difference(&velocity, &found["velocity"]) < 1e-6);
    assert!(
        difference(
            &variance.iter().map(|own| own.sqrt()).collect::<Vec<_>>(),
            &found["velocity_rms"]
        ) < 1e-5
    );
    assert_eq!(over("solid", &|_, value| value), found["solid_fraction"]);
}

#[test]
fn a_radial_profile_has_a_pipes_parabola_its_spin_and_a_spheres_volume() {
    let rings = json!([{"radial": {"position": [10, 10, 0], "axis": [0, 0, 2]}, "start": 1500}]);
    let wall = with(pipe(20.0), json!({"angular_velocity": [0, 0, 1e-4]}));
    let changes = json!({"domain.boundaries": {"z": "periodic"}, "walls": [wall], "fluid.acceleration": [0, 0, 1e-5],
        "fluid.kinematic_viscosity": 0.15, "time.steps": 1500, "output.profiles": rings});
    let desk = Desk::with(&lattice_case([20, 20, 2], changes));
    desk.run("--out out");
    let column = |desk: &Desk, name| desk.column("out/profile_0.csv", name);
    let radii = &column(&desk, "position")[1..9];
    let parabola: Vec<f64> =
        radii.iter().map(|radius| 1e-5 * (100.0 - radius * radius) / 0.6).collect();
    assert!(difference(&parabola, &column(&desk, "ua")[1..9]) < 0.03);
    assert!(
        difference(
            &radii.iter().map(|radius| 1e-4 * radius).collect::<Vec<_>>(),
            &column(&desk, "ut")[1..9]
        ) < 0.03
    );

    let rings = json!([{"radial": {"position": [10, 10, 0], "axis": [0, 0, 1]}, "bins": 20}]);
    let changes = json!({"particles": [sphere(12.0, [10.0; 3], json!({}))], "output.profiles": rings, "time.steps": 1});
    let desk = Desk::with(&dry_case(&[20.0; 3], changes));
    desk.run("--out out");
    let within =
        |ring: usize| 4.0 / 3.0 * PI * (36.0 - 0.5 * (ring * ring) as f64).max(0.0).powf(1.5);
    let exact =
        (0..12).map(|ring| (within(ring) - within(ring + 1)) / (10.0 * PI * (2 * ring + 1) as f64));
    assert!(difference(&exact.collect::<Vec<_>>(), &column(&desk, "solid_fraction")[..12]) < 0.02);
}
