//! Discs, ellipses and ellipsoids.

use crate::support::*;
use serde_json::json;

#[test]
fn shapes_resume_bit_for_bit_and_their_tables_read_back() {
    for flat in [false, true] {
        let output = json!({"particles_every": 20, "fields_every": 50, "checkpoint_every": 200, "probes": [{"particle": 1, "offset": if flat { json!([0, 5]) } else { json!([0, 0, 5]) }}]});
        let desk = Desk::with(&wet_crowd(flat, json!({"time.steps": 140, "output": output})));
        desk.run("--out whole");
        desk.run("--out parts --set time.steps=73");
        desk.run("--out parts --resume");
        desk.assert_same_files("whole", "parts");
        assert!(
            desk.read("whole/particles.csv")
                .lines()
                .next()
                .unwrap()
                .ends_with("contact_tz,qw,qx,qy,qz")
        );
        let films = desk.column("whole/particles.csv", "lubrication_fx");
        assert!(films.iter().any(|&force| force != 0.0));
        desk.expect(0, "run whole/case.resolved.json --backend cpu --out again");
        assert_eq!(desk.read("whole/particles.csv"), desk.read("again/particles.csv"));
        desk.run(r#"--out next --set time.steps=0 --set particles=[{"file":"whole/final_particles.csv"}]"#);
        for name in ["x", "wz", "diameter", "axes_x", "qw", "qz"] {
            let [last, first] = ["whole", "next"]
                .map(|run| desk.column(&format!("{run}/final_particles.csv"), name));
            assert!(difference(&last, &first) < 1e-12, "{name}");
        }
        let across = ["z", "vz", "wx", "fluid_fz", "fluid_ty"]
            .iter()
            .flat_map(|name| desk.column("whole/particles.csv", name));
        assert_eq!(across.into_iter().all(|value| value == 0.0), flat);
    }
}

#[test]
fn bad_shapes_are_refused_with_their_key_and_remedy() {
    let refusals = [
        ("settling", "particles.0.axes=[9,1,1]", ["particles[0].axes", "8 to 1"]),
        ("settling", "particles.0.axes=[2,0,1]", ["particles[0].axes", "above 0"]),
        ("settling", "particles.0.axes=[2,1]", ["particles[0].axes", "three numbers"]),
        ("settling", "particles.0.orientation=[1,1,0,0]", ["particles[0].orientation", "length 1"]),
        ("settling", "particles.0.orientation=0.5", ["particles[0].orientation", "quaternion"]),
        (
            "settling",
            r#"particles.0.orientation={"axis":[0,0,0],"angle":1}"#,
            ["orientation.axis", "direction"],
        ),
        ("settling", "gravity=[0,-9.81]", ["gravity", "two-dimensional"]),
        ("dkt_2d", "gravity=[0,0,-9.81]", ["gravity", "give two"]),
        (
            "dkt_2d",
            "particles.1.angular_velocity=[0,0,1]",
            ["particles[1].angular_velocity", "one number"],
        ),
        ("dkt_2d", "particles.1.orientation=[1,0,0,0]", ["particles[1].orientation", "one angle"]),
        ("dkt_2d", "domain.boundaries.z=periodic", ["domain.boundaries.z", "remove"]),
        ("dkt_2d", "particles.0.position.1=0.0005", ["the disc reaches", "raise y"]),
        ("dkt_2d", "lubrication.model=asymptotic", ["lubrication.model", "two-dimensional"]),
        ("jeffery_orbit", "lubrication.model=local", ["lubrication.model", "ellipsoids"]),
        ("jeffery_orbit", "output.gaps_every=1", ["output.gaps_every", "ellipsoids"]),
        ("jeffery_orbit", "particles.0.position.0=-1", ["particles[0].position", "outside"]),
    ];
    for (name, change, words) in refusals {
        let desk = Desk::with(&builtin(name, json!({})));
        assert_mentions(
            &desk.expect(2, &format!("check case.json --backend cpu --set {change}")),
            &words,
        );
    }
}
