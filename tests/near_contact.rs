//! What the command says of overlaps, hard contact and lubrication models.

use crate::support::*;
use serde_json::json;

#[test]
fn five_hundred_gluey_spheres_in_shear_do_not_overlap_and_resume_exactly() {
    let changes = json!({
        "domain.size": [0.01, 0.01, 0.01], "numerics.cells_per_diameter": 5, "contact.model": "gluey", "lubrication.model": "none",
        "particles.0.pack": {"count": 500}, "time.steps": 400, "output": {"fields_every": 0, "slices_every": 0, "particles_every": 0.01, "checkpoint_every": 1},
    });
    let desk = Desk::with(&builtin("sheared_suspension", changes));
    desk.run("--out whole");
    assert!(
        desk.column("whole/monitor.csv", "contacts")
            .last()
            .is_some_and(|&contacts| contacts > 50.0)
    );
    assert!(
        desk.column("whole/monitor.csv", "max_overlap_ratio").iter().all(|&overlap| overlap < 1e-6)
    );
    desk.run("--out parts --set time.steps=301");
    desk.run("--out parts --resume");
    desk.assert_same_files("whole", "parts");
}

#[test]
fn a_contact_solver_that_cannot_converge_says_so() {
    let at = |z: f64| json!({"material": "bead", "diameter": 0.01, "position": [0.025, 0.025, z]});
    let crusher = with(at(0.016), json!({"motion": "prescribed", "velocity": [0, 0, -0.1]}));
    let desk = Desk::with(&dry_drop(json!({"particles": [at(0.005), crusher]})));
    assert_mentions(&desk.expect(3, "run case.json --backend cpu"), &["did not converge"]);
}

#[test]
fn check_and_the_run_both_name_a_setting_that_removes_deep_overlaps() {
    let case = dry_case(
        &[12.0, 12.0, 14.0],
        json!({"particles": heavy_on_small(7.2), "gravity": [0, 0, -1e-4], "contact.collision_time": 5, "time.steps": 400}),
    );
    let warnings = finish(&case, &cpu()).warnings().to_vec();
    assert!(
        warnings[0].starts_with("overlaps may reach")
            && warnings[1].starts_with("contact: overlaps have reached"),
        "{warnings:?}"
    );
    for warning in &warnings {
        let cured = finish(&with(case.clone(), advice(warning)), &cpu());
        assert!(!cured.warnings().concat().contains("have reached"), "{warning}");
    }
    let desk = Desk::with(&with(case, json!({"output.particles_every": 0})));
    assert_mentions(&desk.run("--out out"), &["warning: contact: overlaps"]);
    assert_eq!(desk.json("out/summary.json")["warnings"], json!(warnings));
}

#[test]
fn collision_models_outside_the_table_are_refused_by_name() {
    let desk = Desk::with(&builtin("settling", json!({"lubrication.model": "matched"})));
    for (key, value) in
        [("collision", "srt"), ("collision", "trt"), ("magic", "0.25"), ("bulk_factor", "10")]
    {
        let text = desk.expect(2, &format!("check case.json --set numerics.{key}={value}"));
        assert_mentions(&text, &[&format!("numerics.{key}"), "matched", "jeffrey_onishi"]);
    }
    desk.expect(0, "check case.json --set numerics.collision=trt+b");
}
