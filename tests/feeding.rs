//! Particles that join a run, and those that leave it.

use crate::support::*;
use glam::DVec3;
use serde_json::{Value, json};

/// The particles that a run has fed are those that are present or have left, each once. Returns their number.
pub fn assert_all_accounted_for(desk: &Desk, run: &str) -> usize {
    let summary = desk.json(&format!("{run}/summary.json"));
    let [left, present] =
        ["exits", "final_particles"].map(|table| desk.column(&format!("{run}/{table}.csv"), "id"));
    let mut ids = [&left[..], &present[..]].concat();
    ids.sort_by(f64::total_cmp);
    assert!(ids.iter().copied().eq((0..summary["fed"].as_u64().unwrap()).map(|id| id as f64)));
    assert_eq!(summary["exited"], left.len());
    ids.len()
}

/// Discs that a stream carries through the box.
pub fn stream(changes: Value) -> Value {
    let faces = json!({"x": "periodic", "y": {"low": {"inflow": {"velocity": [0, 0.05]}}, "high": "outflow"}});
    let feed = json!({"rate": 0.03, "region": {"min": [0, 2], "max": [48, 40]}, "sizes": {"mix": [{"diameter": 5, "share": 3}, {"diameter": 7, "share": 1}]}});
    let keys = json!({"domain": {"size": [48, 64], "boundaries": faces}, "fluid.initial.velocity": [0, 0.05], "time.steps": 2000,
        "particles": [{"material": "m", "velocity": "fluid", "feed": feed}], "output": {"fields_every": 0, "particle_frames": false}});
    with(lattice_case([1; 3], keys), changes)
}

#[test]
fn particles_join_a_stream_without_a_jolt_and_are_listed_as_they_leave() {
    let desk = Desk::with(&stream(json!({})));
    desk.run("--out whole");
    assert_eq!(assert_all_accounted_for(&desk, "whole"), 60);
    let speeds = desk.column("whole/monitor.csv", "max_speed");
    // Twelve have joined when the first meets the outflow, which stirs the fluid a little.
    let within =
        |speeds: &[f64], share: f64| speeds.iter().all(|speed| (speed / 0.05 - 1.0).abs() < share);
    assert!(within(&speeds[..40], 1e-3) && within(&speeds, 5e-3), "{speeds:?}");
    let (heights, sizes) =
        (desk.column("whole/exits.csv", "y"), desk.column("whole/final_particles.csv", "diameter"));
    assert!(heights.len() > 20 && heights.iter().all(|y| (64.0..64.06).contains(y)));
    let large = [sizes, desk.column("whole/exits.csv", "diameter")]
        .concat()
        .iter()
        .filter(|&&size| size == 7.0)
        .count();
    assert!(large.abs_diff(15) <= 1);
    desk.run("--out parts --set time.steps=1234 --set output.particles_every=10 --set output.slices_every=200 --set output.checkpoint_every=2000 --set output.probes_every=10");
    desk.run("--out parts --resume");
    assert!(
        ["exits.csv", "particles.csv"]
            .iter()
            .all(|name| desk.read(&format!("whole/{name}")) == desk.read(&format!("parts/{name}")))
    );
}

#[test]
fn a_fed_particle_takes_the_flows_spin_and_its_momentum_is_booked() {
    let entry = |velocity: Value| json!([{"material": "m", "diameter": 8, "velocity": velocity, "feed": {"rate": 0.02, "end": 200}}]);
    let sliding = json!({"low": "wall", "high": {"wall": {"velocity": [0.032, 0, 0]}}});
    let changes = json!({"domain.boundaries.z": sliding, "fluid.initial": "couette", "particles": entry(json!("fluid")), "materials.m.density": 1e4, "time.steps": 25});
    let first = finish(&lattice_case([16, 16, 32], changes), &cpu()).particles()[0];
    assert!(
        (first.velocity.x / (1e-3 * first.position.z) - 1.0).abs() < 0.01
            && (first.angular_velocity.y / 5e-4 - 1.0).abs() < 0.05
    );

    let changes = json!({"particles": entry(json!([0.02, 0, 0])), "time.steps": 600});
    let mut simulation = finish(&lattice_case([32; 3], changes), &cpu());
    let (monitor, brought) =
        (simulation.monitor().unwrap(), 4.0 * 0.02 * simulation.particles()[0].mass);
    assert!(
        monitor.momentum.distance(brought * DVec3::X) < 0.02 * brought
            && monitor.momentum_correction.length() < 0.03 * brought,
        "{monitor:?}"
    );
}

#[test]
fn particles_overlap_nothing_and_wait_with_one_warning_where_there_is_no_room() {
    let feed = json!({"rate": 5, "seed": 4, "region": {"min": [0, 0, 0], "max": [12, 12, 8]}});
    let entries = json!([{"material": "m", "diameter": 2.5, "axes": [2, 1, 1], "feed": feed}, {"material": "m", "diameter": 2, "feed": feed}]);
    let post = json!({"cylinder": {"position": [6, 6, 0], "axis": [0, 0, 1], "diameter": 4}});
    let desk = Desk::with(&dry_case(
        &[12.0; 3],
        json!({"domain.boundaries.x": "periodic", "walls": [post], "particles": entries, "time.steps": 30}),
    ));
    assert_eq!(desk.run("--out out").matches("has first found no room").count(), 1);
    let [fed, waiting] =
        ["fed", "waiting"].map(|key| desk.json("out/summary.json")[key].as_u64().unwrap());
    assert!(fed > 30 && fed + waiting == 300);
    assert!(desk.column("out/monitor.csv", "contacts").iter().all(|&count| count == 0.0));
    assert!(desk.column("out/final_particles.csv", "z").iter().all(|&z| z <= 7.01));
    assert_mentions(
        &desk.expect(2, "check case.json --set particles.0.feed.region.max.2=2"),
        &["particles[0].feed.region"],
    );
}

#[test]
fn ten_thousand_particles_are_accounted_for_across_a_kill() {
    let feed = json!({"rate": 2, "region": {"min": [0, 0, 12], "max": [20, 20, 20]}});
    let changes = json!({"domain.boundaries.z": {"low": "outflow", "high": "wall"}, "gravity": [0, 0, -1e-3], "time.steps": 5000,
        "particles": [{"material": "m", "diameter": 1, "velocity": [0, 0, -0.05], "feed": feed}], "contact.collision_time": 1,
        "output": {"particle_frames": false, "particles_every": 500, "checkpoint_every": 1000}});
    let desk = Desk::with(&dry_case(&[20.0; 3], changes));
    let mut child = desk
        .tool(PROGRAM, "run case.json --out out")
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    while !desk.path("out/checkpoint.bin").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    std::thread::sleep(std::time::Duration::from_millis(50));
    child.kill().and_then(|()| child.wait()).unwrap();
    desk.run("--out out --resume");
    assert_eq!(assert_all_accounted_for(&desk, "out"), 10_000);
}
