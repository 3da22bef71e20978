//! Particle files as other programs write them.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_case::{Document, Memory};
use siltflow_testing::tables::*;
use siltflow_testing::*;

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
