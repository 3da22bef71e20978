//! Runs that start from the particles of another run.

use crate::support::*;
use serde_json::{Value, json};
use siltflow_testing::tables::*;

#[test]
fn a_frame_of_a_run_starts_another() {
    for compression in ["lz4", "zlib", "none"] {
        let pack = |material: &str, axes: Value| json!({"material": material, "diameter": 0.004, "axes": axes, "velocity": [1, 0, 2], "angular_velocity": [0, 30, 0], "pack": {"count": 9}});
        let changes = json!({"particles": [pack("glass", json!([2, 1, 1])), pack("Steel", json!(null))], "output.compression": compression});
        let desk = Desk::with(&with(case(json!({})), changes));
        desk.run("--out first");
        let entry = json!([{"file": "first/particles/000000001.vtp", "types": {"0": "Steel", "1": "glass"}}]);
        assert!(
            !desk
                .run(&format!("--out next --set time.steps=0 --set particles={entry}"))
                .contains("warning")
        );
        for name in ["x", "vz", "wy", "diameter", "axes_x", "qx"] {
            let [last, first] = ["first", "next"]
                .map(|run| desk.column(&format!("{run}/final_particles.csv"), name));
            assert!(difference(&last, &first) < 1e-12, "{name}");
        }
    }
}

#[test]
fn a_dump_may_be_rounded_flat_tilted_or_a_little_outside_its_box() {
    let glass = json!({"material": "glass"});
    let rows = "1 0.02 0.02 0.02 0.00512346 0.0102469\n2 0.04 -0.01 0.04 0.002 0.004\n";
    let plain = dump(0, "id x y z radius diameter", rows);
    assert!((read(plain.as_bytes(), &glass).unwrap().particles[1].position.y - 0.04).abs() < 1e-15);
    let tilted = |tilt: f64| {
        plain
            .replace(
                "pp pp ff\n-0.05 0.05\n0 0.05\n0 0.05",
                &format!("xy xz yz pp pp ff\n0 0.05 {tilt}\n0 0.05 0\n0 0.05 0"),
            )
            .replace("-0.01", "0.01")
    };
    let warnings = |tilt: f64| read(tilted(tilt).as_bytes(), &glass).unwrap().warnings.concat();
    assert!(warnings(0.01).contains("tilt") && warnings(0.0).is_empty());
    let desk = Desk::with(&with(case(glass), json!({"domain.size": [0.05, 0.05]})));
    desk.write(
        "p.txt",
        dump(0, "id x y zs radius", "1 0.02 0.02 0.5 0.002\n2 0.04 0.01 0.5 0.002\n")
            .replace("0 0.05\nITEM: ATOMS", "-0.5 0.5\nITEM: ATOMS"),
    );
    desk.run("--out out");
    assert_eq!(desk.column("out/final_particles.csv", "z"), [0.0; 2]);
}
