//! Bad input ends the command with status 2, and with its key and line.

use crate::support::*;
use serde_json::json;

#[test]
fn bad_values_end_with_2_and_name_the_key() {
    let desk = Desk::with(&builtin("settling", json!({})));
    let pack = |keys: &str| {
        format!(r#"particles.0={{"material":"nylon","diameter":0.015,"pack":{keys}}}"#)
    };
    let sizes = |sizes: &str| {
        format!(r#"particles.0={{"material":"nylon","pack":{{"count":3,"sizes":{sizes}}}}}"#)
    };
    let cases: Vec<(String, &[&str])> = vec![
        ("fluid.density=-1".into(), &["fluid.density", "above 0"]),
        ("fluid.density=NaN".into(), &["fluid.density", "number"]),
        ("fluid.density=1e999".into(), &["fluid.density"]),
        ("fluid.densty=1".into(), &["fluid.densty", "did you mean `density`"]),
        ("fluid.viscosity=1".into(), &["fluid.viscosity", "_viscosity"]),
        ("numerics.collision=mrt".into(), &["numerics.collision", "trt+ab"]),
        ("numerics.subcycles=2.5".into(), &["numerics.subcycles", "whole number"]),
        ("gravity=[0,9]".into(), &["gravity", "three numbers"]),
        ("version=2".into(), &["version", "upgrade"]),
        ("time={}".into(), &["time.end", "missing"]),
        (r#"time={"end":1,"steps":1}"#.into(), &["time.steps", "time.end"]),
        ("time.end=1e20".into(), &["time.end", "limit"]),
        ("particles.0.position.2=0.0054".into(), &["particles[0].position", "0.0021 m into the wall at z = 0", "at least 0.0075"]),
        ("particles.0.position.0=7".into(), &["particles[0].position", "outside"]),
        ("particles.0.material=nylom".into(), &["particles[0].material", "did you mean `nylon`"]),
        ("particles.5.diameter=1".into(), &["particles.5.diameter", "index"]),
        (r#"particles.1={"material":"nylon","diameter":0.015,"position":[0.05,0.05,0.13]}"#.into(), &["particles[1].position", "overlaps particle 0"]),
        ("materials.nylon.restitution=1.5".into(), &["materials.nylon.restitution"]),
        ("domain.boundaries.x=periodic --set domain.size.0=0.016 --set particles.0.position.0=0.008".into(), &["particles[0].diameter", "periodic"]),
        ("domain.boundaries.x.low=periodic".into(), &["domain.boundaries.x", "only one end"]),
        ("domain.boundaries.z.low.inflow.velocity=[0,0,1]".into(), &["domain.boundaries.z", "outflow"]),
        ("domain.boundaries.z.low.wall.velocity=[0,0,1]".into(), &["domain.boundaries.z.low.wall.velocity", "slide"]),
        ("fluid.initial=couette".into(), &["fluid.initial", "walls"]),
        ("fluid=null".into(), &["numerics.time_step", "dry run"]),
        ("numerics.cells_per_diameter=1e5".into(), &["numerics.cells_per_diameter", "limit"]),
        ("numerics.cells_per_diameter=1900".into(), &["numerics.cells_per_diameter", "GB"]),
        (pack(r#"{"volume_fraction":0.7}"#), &["particles[0].pack.volume_fraction", "0.62"]),
        (pack(r#"{"count":1e9}"#), &["particles", "limit"]),
        (pack(r#"{"count":900}"#), &["particles[0].pack.count", "0.62"]),
        (pack(r#"{"count":6,"region":{"min":[0,0,0],"max":[0.028,0.028,0.028]}}"#), &["particles[0].pack", "jam"]),
        (sizes(r#"{"lognormal":{"median":0.01,"sigma":-1,"min":0.009,"max":0.011}}"#), &["pack.sizes.lognormal.sigma", "above 0"]),
        (sizes(r#"{"lognormal":{"median":0.02,"sigma":1,"min":0.009,"max":0.011}}"#), &["pack.sizes.lognormal.median"]),
        (sizes(r#"{"lognormal":{"median":0.01,"sigma":"x","min":0.009,"max":0.011}}"#), &["pack.sizes.lognormal.sigma", "number"]),
        (sizes(r#"{"uniform":{"min":0.01,"max":0}}"#), &["pack.sizes.uniform.max"]),
        (sizes(r#"{"mix":[{"diameter":0.01,"share":1},{"diameter":0.02,"share":0}]}"#), &["pack.sizes.mix[1].share"]),
        (r#"output.probes=[{"particle":4,"offset":[0,0,0]}]"#.into(), &["output.probes[0].particle"]),
    ];
    for (assignment, parts) in cases {
        assert_mentions(
            &desk.expect(2, &format!("run case.json --backend cpu --out out --set {assignment}")),
            parts,
        );
        assert!(!desk.path("out").exists());
    }
}

#[test]
fn faults_in_the_text_are_given_with_their_line() {
    let (desk, text) = (Desk::new(), siltflow_cases::find("settling").unwrap().text);
    let cases: [(String, &[&str]); 7] = [
        (
            text.replace("\"gravity\"", "\"gravty\""),
            &["gravty", "did you mean `gravity`", "line 6"],
        ),
        (
            text.replace("\"diameter\"", "\"diamter\""),
            &["particles[0].diamter", "did you mean `diameter`", "line 8"],
        ),
        (text.replace("0.058", "0,058"), &["not valid JSON", "line 5"]),
        (text.replace("\"time\"", "\"fluid\""), &["fluid", "twice", "line 10"]),
        (format!("{{\"domain\": {}", "[".repeat(100_000)), &["32"]),
        (" ".repeat(17 << 20), &["16 MiB"]),
        (String::new(), &["empty"]),
    ];
    for (text, parts) in cases {
        desk.write("case.json", text);
        assert_mentions(&desk.expect(2, "check case.json --backend cpu"), parts);
    }
    assert_mentions(&desk.expect(2, "check absent.json"), &["absent.json"]);
}
