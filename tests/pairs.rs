//! `contacts.csv` and `collisions.csv`.

use crate::support::*;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

fn rows(desk: &Desk, file: &str) -> Vec<BTreeMap<String, String>> {
    let text = desk.read(file);
    let cells = |line: &str| line.split(',').map(String::from).collect::<Vec<_>>();
    let header = cells(text.lines().next().unwrap());
    text.lines().skip(1).map(|line| header.iter().cloned().zip(cells(line)).collect()).collect()
}

/// Returns the number of rows of `contacts.csv`.
pub fn assert_contacts_add_up(desk: &Desk, folder: &str) -> usize {
    let contacts = rows(desk, &format!("{folder}/contacts.csv"));
    let particles = rows(desk, &format!("{folder}/particles.csv"));
    for name in ["contact_fx", "contact_fy", "contact_fz", "lubrication_fx", "lubrication_fz"] {
        let (mut sums, mut largest) = (BTreeMap::<_, f64>::new(), 0.0f64);
        for row in &contacts {
            let force: f64 = row[name].parse().unwrap();
            *sums.entry((&row["step"], &row["a"])).or_default() += force;
            *sums.entry((&row["step"], &row["b"])).or_default() -= force;
            largest = largest.max(force.abs());
        }
        let steps: BTreeSet<_> = contacts.iter().map(|row| &row["step"]).collect();
        for row in particles.iter().filter(|row| steps.contains(&row["step"])) {
            let sum = sums.get(&(&row["step"], &row["id"])).unwrap_or(&0.0);
            let error = (sum - row[name].parse::<f64>().unwrap()).abs();
            assert!(error <= 1e-9 * largest, "{name}: {sum} against {row:?}");
        }
    }
    contacts.len()
}

#[test]
fn contacts_add_up_to_each_particles_forces() {
    let ball = json!({"sphere": {"position": [11, 10, 12], "diameter": 6}, "name": "ball"});
    for (flat, changes) in [
        (false, json!({})),
        (
            false,
            json!({"walls": [ball], "particles.0.axes": null, "materials.m.cohesion": {"force": 0.01, "range": 0.3}}),
        ),
        (
            false,
            json!({"fluid": null, "numerics.cell_size": null, "contact.collision_time": 10, "time.steps": 400}),
        ),
        (true, json!({"lubrication.model": "matched"})),
        (true, json!({"contact.model": "gluey", "materials.m.friction": null})),
    ] {
        let output = json!({"particles_every": 7, "contacts_every": 7, "fields_every": 0});
        let case = wet_crowd(flat, json!({"domain.boundaries.y": "wall", "output": output}));
        let desk = Desk::with(&with(case, changes));
        desk.run("--out out");
        assert!(assert_contacts_add_up(&desk, "out") > 30);
        assert!(desk.read("out/contacts.csv").contains(",y_"));
    }
}

#[test]
fn a_contact_says_where_it_is_and_whether_it_slides() {
    let resting = sphere(2.0, [3.0, 3.0, 1.0], json!({"velocity": [0.01, 0, 0]}));
    let changes = json!({"particles": [resting], "gravity": [0, 0, -1e-4], "materials.m.restitution": 0.1, "time.steps": 300, "output.contacts_every": 60});
    let desk = Desk::with(&dry_case(&[8.0, 6.0, 4.0], changes));
    desk.run("--out out");
    let column = |name: &str| desk.column("out/contacts.csv", name);
    // It slides for 2u/(7μg), which is 95 steps.
    assert_eq!(column("sliding"), [1.0, 0.0, 0.0, 0.0, 0.0]);
    let weight = 2.0 * 4.0 / 3.0 * std::f64::consts::PI * 1e-4;
    assert!((column("normal_force")[4] / weight - 1.0).abs() < 1e-6);
    assert!((column("tangential_force")[0] / (0.3 * weight) - 1.0).abs() < 1e-3);
    assert!((column("z")[4] - 0.5 * column("gap")[4]).abs() < 1e-12 && column("nz")[4] == 1.0);
}

/// Two spheres meet across a periodic face, and a third bounces between two faces.
fn dry_impacts() -> Value {
    let moving =
        |position, velocity: [f64; 3]| sphere(2.0, position, json!({"velocity": velocity}));
    let particles = [
        moving([1.37, 2.0, 2.0], [-0.004, 0.0, 0.0]),
        moving([18.4, 2.0, 2.0], [0.006, 0.0, 0.0]),
        moving([10.0, 2.0, 1.33], [0.0, 0.0, -0.008]),
    ];
    let changes = json!({"domain.boundaries.x": "periodic", "particles": particles, "materials.m.restitution": 0.8, "numerics.subcycles": 10, "time.steps": 400, "output": {"collisions": true, "contacts_every": 50}});
    dry_case(&[20.0, 4.0, 4.0], changes)
}

#[test]
fn a_dry_impact_has_the_stated_restitution_and_time() {
    let desk = Desk::with(&dry_impacts());
    desk.run("--out out");
    let partners: Vec<_> = rows(&desk, "out/collisions.csv")
        .iter()
        .map(|row| format!("{} {}", row["a"], row["b"]))
        .collect();
    assert_eq!(partners, ["2 z_low", "0 1", "2 z_high"]);
    let column = |name: &str| desk.column("out/collisions.csv", name);
    assert!(difference(&[41.25, 97.0], &column("time")[..2]) < 1e-9);
    for (name, expected) in [
        ("restitution", [0.8; 3]),
        ("duration", [10.0; 3]),
        ("approach_speed", [0.008, 0.01, 0.0064]),
    ] {
        assert!(difference(&expected, &column(name)) < 0.005, "{name}: {:?}", column(name));
    }
}

#[test]
fn each_impact_is_listed_once_wherever_the_run_is_cut() {
    let wet = with(
        busy_suspension(),
        json!({"output": {"collisions": true, "contacts_every": 50, "fields_every": 0}}),
    );
    for (case, cuts, end) in [(dry_impacts(), [45, 100, 107], 400), (wet, [30, 90, 150], 200)] {
        let output = json!({"output.particles_every": 50, "output.fields_every": 0, "output.slices_every": 500, "output.checkpoint_every": 500});
        let desk = Desk::with(&with(case, output));
        desk.run("--out whole");
        assert!(rows(&desk, "whole/collisions.csv").len() >= 3);
        // The last two end at once.
        for (index, steps) in cuts.into_iter().chain([end - 1, end - 1, end, end]).enumerate() {
            desk.run(&format!(
                "--out parts --set time.steps={steps} {}",
                if index > 0 { "--resume" } else { "" }
            ));
            assert!(steps != end - 1 || assert_contacts_add_up(&desk, "parts") > 0);
        }
        desk.assert_same_files("whole", "parts");
    }
}

#[test]
fn the_report_shows_each_of_two_spheres_and_their_rebound() {
    let head_on =
        |z: f64, speed: f64| sphere(8.0, [8.0, 8.0, z], json!({"velocity": [0, 0, speed]}));
    let changes = json!({"particles": [head_on(10.0, 0.03), head_on(22.0, -0.03)], "materials.m.density": 30, "fluid.kinematic_viscosity": 0.01, "time.steps": 200, "output.collisions": true});
    let desk = Desk::with(&lattice_case([16, 16, 32], changes));
    desk.run("--out out");
    let page = desk.read("out/report.html");
    assert_mentions(&page, &["Velocity along z", "particle 1", "0 and 1", "Impacts"]);
    assert!(!page.contains("Velocity along x") && !page.contains("Mean particle"));
    let column = |name: &str| desk.column("out/collisions.csv", name);
    // For equal spheres, St = 2 ρ_p u D / (9 μ).
    assert!(difference(&[0.06], &column("approach_speed")) < 1e-9);
    assert!(difference(&[2.0 * 30.0 * 0.06 * 8.0 / 0.09], &column("stokes_number")) < 1e-9);
    assert!((0.5..0.9).contains(&column("restitution")[0]));
}

#[test]
fn a_wet_impact_has_its_speeds_where_validation_case_14_takes_them() {
    let body = sphere(10.0, [15.0, 15.0, 22.0], json!({"velocity": [0, 0, -0.04]}));
    let output = json!({"collisions": true, "particles_every": 1, "particle_frames": false, "fields_every": 0});
    let changes = json!({"domain.boundaries": {}, "particles": [body], "materials.m.density": 8, "fluid.kinematic_viscosity": 0.005, "time.steps": 900, "output": output});
    let desk = Desk::with(&lattice_case([30, 30, 36], changes));
    desk.run("--out out");
    let [z, vz] = ["z", "vz"].map(|name| desk.column("out/particles.csv", name));
    let approach = -vz[z.iter().position(|&z| z <= 15.0).unwrap()];
    let turn = vz.iter().position(|&vz| vz > 0.0).unwrap();
    let rebound = vz[turn + (0.3 * 10.0 / approach) as usize];
    for (name, expected) in [("approach_speed", approach), ("rebound_speed", rebound)] {
        let found = desk.column("out/collisions.csv", name);
        assert!(difference(&[expected], &found) < 0.01, "{name}: {found:?} against {expected}");
    }
}
