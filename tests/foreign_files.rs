//! Particle files as other programs write them.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory, Plan};

fn case(entry: Value) -> Value {
    json!({"domain": {"size": [0.05, 0.05, 0.05]}, "materials": {"glass": {"density": 2500}, "Steel": {"density": 7800}},
        "particles": [with(json!({"file": "p.txt"}), entry)], "numerics": {"time_step": 1e-6}, "contact": {"collision_time": 1e-4}, "time": {"steps": 1}})
}

fn read(text: &[u8], entry: &Value) -> Result<Plan, String> {
    let desk = Desk::with(&case(entry.clone()));
    desk.write("p.txt", text);
    Document::from_file(&desk.path("case.json"))
        .unwrap()
        .plan(Memory::UNLIMITED)
        .map_err(|error| error.to_string())
}

fn dump(step: u32, columns: &str, rows: &str) -> String {
    format!(
        "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n-0.05 0.05\n0 0.05\n0 0.05\nITEM: ATOMS {columns} \n{rows}"
    )
}

/// Each has a glass sphere of radius 2 mm at (10, 20, 30) mm, and a steel one of 3 mm at (40, 10, 20).
fn spellings() -> Vec<(String, Value)> {
    let types = json!({"types": {"1": "glass", "2": "Steel"}});
    let plain = "id type x y z vx omegaz radius fx";
    let xyz = |x: f64| {
        format!(
            "2\nLattice=\"1 0 0 0 1 0 0 0 1\" Properties=species:S:1:pos:R:3:radius:R:1:velo:R:3\nglass {x} 0.02 0.03 0.002 0 0 0\nSteel\t0.04 0.01 0.02 0.003 0 0 0\n"
        )
    };
    vec![
        (dump(0, plain, "1 1 9 9 9 0 0 1 0\n2 2 9 9 9 0 0 1 0\n") + &dump(50, plain, "12 2 0.04 0.01 0.02 0 0 0.003 1 \n7 1 0.01 0.02 0.03 0 0 0.002 1 \n"), types.clone()),
        (dump(0, "id type xs yu zs diameter", "1 1 0.6 0.12 0.6 0.004\n2 2 0.9 -0.04 0.4 0.006\n").replace('\n', "\r\n"), types.clone()),
        ("#format x_y_z_r_matId\n# a comment\n0.01\t0.02\t0.03\t0.002\t1\n0.04\t0.01\t0.02\t0.003\t2\n".into(), types.clone()),
        ("\"type\",\"radius\",\"v:0\",\"Points:0\",\"Points:1\",\"Points:2\"\n1,0.002,0,0.01,0.02,0.03\n2,0.003,0,0.04,0.01,0.02\n".into(), types),
        (xyz(0.02) + &xyz(0.01), json!({})),
        ("x;y;z;d;material\n[mm];[mm];[cm];[mm];\n10;20;3;4;GLASS\n40;10;2;6,0;steel\n".into(), json!({})),
        ("# x y z rad material\n0.01 0.02 0.03 0.002 glass\n0.04 0.01 0.02 0.003 Steel\n".into(), json!({})),
        ("glass,9,0,20,30,2\nSteel,9,30,10,20,3\n".into(), json!({"columns": ["material", "_", "x", "y", "z", "r"], "scale": 0.001, "offset": [0.01, 0, 0]})),
    ]
}

#[test]
fn every_format_gives_the_same_spheres() {
    for (text, entry) in spellings() {
        let plan = read(text.as_bytes(), &entry).expect(&text);
        let found: Vec<f64> = plan
            .particles
            .iter()
            .flat_map(|p| {
                [p.position.x, p.position.y, p.position.z, p.figure.radius, p.material.into()]
            })
            .collect();
        assert!(
            difference(&found, &[0.01, 0.02, 0.03, 0.002, 1.0, 0.04, 0.01, 0.02, 0.003, 0.0])
                < 1e-15,
            "{text}: {found:?}"
        );
        assert_eq!(plan.warnings, [""; 0], "{text}");
    }
}

#[test]
fn damage_causes_no_panic() {
    let (mut rng, mut refused) = (rand_chacha::ChaCha8Rng::seed_from_u64(17), 0);
    for (text, entry) in spellings() {
        for trial in 0..120 {
            let (mut bytes, at) = (text.clone().into_bytes(), rng.random_range(0..text.len()));
            if trial % 2 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] = rng.random()
            }
            refused += u32::from(read(&bytes, &entry).is_err());
        }
    }
    assert!(refused > 400);
}

#[test]
fn a_refusal_names_the_true_cause() {
    let (glass, columns) = (json!({"material": "glass"}), "id type x y z radius");
    let refusals = [
        (dump(0, columns, "1 1 0.01 0.01 0.01 0.001\n"), &glass, ["announces 2", "truncated"]),
        (dump(0, columns, "1 1 0.01 0.01 0.01 0.001\n2 1 0.0"), &glass, ["line 11", "truncated"]),
        (
            dump(0, columns, "1 1 0.01 0.01 0.01 0.001\n2 3 0.02 0.01 0.01 0.001"),
            &json!({}),
            ["type `1`", "\"types\""],
        ),
        (
            dump(0, columns, "1 1 -0.01 0.01 0.01 0.001\n2 1 0.02 0.01 0.01 0.001"),
            &glass,
            ["outside the box", "`offset`"],
        ),
        (dump(0, "id type vx", "1 1 0\n2 1 0"), &glass, ["no column `x`", "id, type, vx"]),
        ("0.01 0.01 0.01 0.001\n".into(), &glass, ["no header", "`columns`"]),
        ("x,y,z,r,g,b\n0.01,0.01,0.01,1,0,0\n".into(), &glass, ["no size", "`radius`"]),
        (
            "x [mm],y,z,r\n1,1,1,1\n".into(),
            &json!({"material": "glass", "scale": 0.001}),
            ["`mm`", "`scale`"],
        ),
    ];
    for (text, entry, words) in refusals {
        assert_mentions(&read(text.as_bytes(), entry).unwrap_err(), &words);
    }
}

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

/// `tools/write_samples.py` has written them, with the spheres of `spellings`. The first moves at 0.5 m/s.
#[test]
fn the_files_of_vtk_and_lammps_give_the_same_spheres_and_no_damage_a_panic() {
    let of_lammps = ["si", "micro", "cgs"]
        .into_iter()
        .flat_map(|units| ["data", "dump"].map(|kind| format!("{units}.{kind}")));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(26);
    for name in
        of_lammps.chain(["default", "ascii", "inline", "raw"].map(|layout| format!("{layout}.vtp")))
    {
        let desk = Desk::with(&case(json!({"file": name, "types": {"1": "glass", "2": "Steel"}})));
        let read = |bytes: &[u8]| {
            desk.write(&name, bytes);
            Document::from_file(&desk.path("case.json")).unwrap().plan(Memory::UNLIMITED)
        };
        let bytes = std::fs::read(repository().join("tests/fixtures/writers").join(&name)).unwrap();
        let plan = read(&bytes).expect(&name);
        let each = plan.particles.iter().flat_map(|p| {
            [p.position.x, p.position.y, p.position.z, p.figure.radius, 1e6 * p.velocity.linear.x]
        });
        assert!(
            difference(
                &each.collect::<Vec<_>>(),
                &[0.01, 0.02, 0.03, 0.002, 0.5, 0.04, 0.01, 0.02, 0.003, 0.0]
            ) < 1e-12,
            "{name}"
        );
        assert_eq!(plan.warnings, [""; 0], "{name}");
        for _ in 0..100 {
            let (mut damaged, at) = (bytes.clone(), rng.random_range(0..bytes.len()));
            let _ = read(&damaged[..at]);
            damaged[at] = rng.random();
            let _ = read(&damaged);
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

#[test]
fn a_column_named_t_is_the_time_unless_it_cannot_be() {
    let heights = |times: [&str; 3]| {
        let rows: String =
            (1..).zip(times).map(|(row, t)| format!("{t},0.01,0.01,0.0{row},0.002\n")).collect();
        let plan =
            read(format!("t,x,y,z,r\n{rows}").as_bytes(), &json!({"material": "glass"})).unwrap();
        plan.particles.iter().map(|sphere| sphere.position.z).collect::<Vec<_>>()
    };
    assert_eq!(heights(["0", "0.5", "0.5"]), [0.02, 0.03]);
    assert_eq!([heights(["300", "290", "310"]).len(), heights(["a", "b", "a"]).len()], [3, 3]);
}
