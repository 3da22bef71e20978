//! Input as people really write it: read the same, or refused by name.

use crate::support::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory};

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
        (pack(r#"{"volume_fraction":0.7}"#), &["particles[0].pack.volume_fraction", "0.55"]),
        (pack(r#"{"count":1e9}"#), &["particles", "limit"]),
        (pack(r#"{"count":900}"#), &["particles[0].pack.count", "0.55"]),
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

/// The ways in which editors save `text`.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let wide = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{windows}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let legacy = windows.chars().map(|c| c as u8).collect();
    let narrow = [text.into(), format!("\u{feff}{windows}"), text.replace('\n', "\r")]
        .map(String::into_bytes);
    narrow
        .into_iter()
        .chain([
            wide("\u{feff}", u16::to_le_bytes),
            wide("\u{feff}", u16::to_be_bytes),
            wide("", u16::to_le_bytes),
            legacy,
        ])
        .collect()
}

fn table_desk() -> Desk {
    Desk::with(&lattice_case([40; 3], json!({"particles": [{"material": "m", "file": "bed.csv"}]})))
}

fn read(desk: &Desk) -> Result<Vec<siltflow_dem::Particle>, String> {
    Document::from_file(&desk.path("case.json"))
        .and_then(|document| document.plan(Memory::UNLIMITED))
        .map(|plan| plan.particles)
        .map_err(|error| error.to_string())
}

#[test]
fn case_files_and_tables_read_the_same_however_they_are_saved() {
    let desk = table_desk();
    desk.write("bed.csv", "x,y,z,diameter,vx\n5.5,6,7.25,4.5,-0.01\n20,21.5,22,6,0\n");
    let clean = read(&desk).unwrap();
    let tables = [
        "x;y;z;diameter;vx\n5,5;6;7,25;4,5;-0,01\n20;21,5;22;6;0\n",
        "sep=;\nBett für x, y, z\n\nX;Y;Z;Diameter;VX;\n5,5;6;7,25;4,5;-1E-02;\n;;;;;\n20;21,5;22;6;;\n\n",
        "Vx\tRadius\tz\ty\tx\n-0.01\t2.25\t7.25\t6\t5.5\n\n0\t3\t22\t21.5\t20",
        "\"x\",\"y\",\"z\",\"diameter\",\"vx\"\n\"5,5\",\"6\",\"7,25\",\"4,5\",\"-0,01\"\n20,\"21,5\",22,6,0\n",
        "# x   y    z    diameter vx\n  5.5 6    7.25 4.5 -0.01\n  20  21.5 22   6   0\n",
        "id, x [m], y [m], z (cm), diameter [m], vx [m/s], material\n0, 5.5, 6, 725, 4.5, -0.01, m\n1, 20, 21.5, 2200, 6, 0, m\n",
        "step,x,y,z,diameter,vx\n0,1,1,1,4,0\n9,5.5,6,7.25,4.5,-0.01\n# 9,1,1,1,4,0\n0,2,2,2,4,0\n9,20,21.5,22,6,0\n",
        "Time [s];id;x;y;z;diameter;vx\n0;a;1;1;1;4;0\n0,5;a;5,5;6;7,25;4,5;-0,01\n0;b;2;2;2;4;0\n0,50;b;20;21,5;22;6;0\n",
        "time,x,y,z,diameter,vx\n12:00,5.5,6,7.25,4.5,-0.01\n12:00,20,21.5,22,6,0\n",
    ];
    for bytes in tables.into_iter().flat_map(encodings) {
        desk.write("bed.csv", &bytes);
        assert_eq!(read(&desk).as_ref(), Ok(&clean), "{}", String::from_utf8_lossy(&bytes));
    }
    for bytes in encodings(&format!(
        "// Größe\n{}",
        desk.read("case.json").replace("100\n", "100, /* end */\n")
    )) {
        desk.write("case.json", bytes);
        assert_eq!(read(&desk).as_ref(), Ok(&clean));
    }
}

#[test]
fn an_ambiguous_table_is_refused_with_its_cause() {
    let desk = table_desk();
    let tables: [(&str, &[&str]); 14] = [
        ("id,x,y,z,diameter\n7,5,6,7,4\n7.0,20,20,20,4\n", &["line 3", "id 7 is", "line 2"]),
        ("time,x,y,z,diameter\n1,5,6,7,4\n,20,20,20,4\n", &["line 3", "`time`"]),
        ("time,x,y,z,diameter\nnoon,5,6,7,4\ndusk,20,20,20,4\n", &["line 3", "`time`"]),
        ("x,y,z,diameter\n5,6,7,4\n#N/A,20,20,4\n", &["line 3", "#N/A"]),
        ("step,x,y,z,diameter\n1,5,6,7,4\n,20,20,20,4\n", &["line 3", "`step`"]),
        ("x,y,z,diameter\n5,5,6,7,4,5\n", &["line 2", "decimal commas"]),
        ("x;y;z;diameter\n5,5;6;7;4\n20.5;20;20;4\n", &["line 3", "ambiguous"]),
        ("x\ty\tz\tdiameter\n5,500\t6\t7\t4\n", &["line 2", "decimals or thousands"]),
        ("x,y,z,diameter,radius\n5,6,7,4,3\n", &["line 2", "disagree"]),
        ("x,y,z,X,radius\n5,6,7,4,3\n", &["two columns"]),
        ("5,6,7,4\n", &["no header"]),
        ("x,y,z,diameter\n5,nan,7,4\n", &["line 2", "`y`", "finite"]),
        ("x,y,z [ft],diameter\n5,6,7,4\n", &["unit"]),
        ("x,y,z,diameter\n\n5,6,70,4\n", &["line 3", "outside"]),
    ];
    for (table, parts) in tables {
        desk.write("bed.csv", table);
        assert_mentions(
            &read(&desk).unwrap_err(),
            &[&["particles[0].file", "bed.csv"], parts].concat(),
        );
    }
}

#[test]
fn damaged_text_never_panics() {
    let (desk, mut rng) = (table_desk(), rand_chacha::ChaCha8Rng::seed_from_u64(8));
    let mut damage = |text: &str| {
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..rng.random_range(1..5) {
            let at = rng.random_range(0..bytes.len());
            bytes.splice(
                at..at + rng.random_range(0..2),
                [*b"\"\n,;.-e0[]{}/\t #\xff\0(".choose(&mut rng).unwrap()],
            );
        }
        bytes
    };
    let mut refused = 0;
    for _ in 0..1500 {
        desk.write(
            "bed.csv",
            damage("x,y,z,diameter,material\n5.5,6,7.25,4.5,m\n20,21.5,22,6,\"m\"\n"),
        );
        refused += usize::from(read(&desk).is_err());
        let text =
            siltflow_case::text::decode(&damage(siltflow_cases::find("bounce").unwrap().text))
                .unwrap_or_default();
        refused += usize::from(
            Document::parse(&text, "case")
                .and_then(|document| document.plan(Memory::UNLIMITED))
                .is_err(),
        );
    }
    assert!((1500..3000).contains(&refused));
}

#[test]
fn any_value_at_any_key_runs_or_is_refused() {
    fn paths(value: &Value, path: &str, found: &mut Vec<String>) {
        let keys = value.as_object().into_iter().flatten().map(|(key, inner)| (key.clone(), inner));
        for (key, inner) in keys.chain(
            value
                .as_array()
                .into_iter()
                .flatten()
                .enumerate()
                .map(|(index, inner)| (index.to_string(), inner)),
        ) {
            found.push(format!("{path}{key}"));
            paths(inner, &format!("{path}{key}."), found);
        }
    }
    let ramp = json!({"motion": {"ramp": {"time_constant": 3, "release_gap": 1}}, "release_time": 5, "tether": {"anchor": [3, 3, 9], "length": 9}});
    let packed = json!({"material": "m", "pack": {"count": 2, "sizes": {"lognormal": {"median": 3, "sigma": 0.1, "min": 2.5, "max": 3.5}}}});
    let changes = json!({"domain.boundaries.z": {"low": {"inflow": {"velocity": [0, 0, 0.01]}}, "high": "outflow"}, "particles": [sphere(4.0, [3.0; 3], ramp), packed], "output.probes": [{"position": [1, 1, 1]}]});
    let hardware = siltflow_engine::Hardware::new(&cpu()).unwrap();
    let dry = json!({"fluid": null, "domain.boundaries.z": "wall", "output": null, "contact.collision_time": 9});
    for base in [
        changes.clone(),
        Value::Object(
            changes
                .as_object()
                .into_iter()
                .chain(dry.as_object())
                .flatten()
                .map(|(k, v)| (k.clone(), v.clone()))
                .collect(),
        ),
    ] {
        let (case, mut found) = (json!(plan(&lattice_case([10; 3], base)).case), Vec::new());
        paths(&case, "", &mut found);
        let values = [
            json!(0),
            json!(-1),
            json!(1e-29),
            json!(1e29),
            json!(1e300),
            json!("x"),
            json!([]),
            json!({}),
            Value::Null,
        ];
        for (path, value) in
            found.iter().flat_map(|path| values.iter().map(move |value| (path, value)))
        {
            println!("{path} = {value}");
            let document =
                Document::parse(&with(case.clone(), json!({path: value})).to_string(), "case")
                    .unwrap();
            match document.plan(Memory { bytes: 1 << 26, share: 1.0, holds_grid: true }) {
                Err(error) => assert!(!error.key.is_empty()),
                Ok(plan) => {
                    drop(siltflow_engine::Simulation::new(plan, &hardware).and_then(
                        |mut simulation| simulation.step().and_then(|()| simulation.step()),
                    ))
                }
            }
        }
    }
}
