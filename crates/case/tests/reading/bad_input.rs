//! Input as people really write it: read the same, or refused by name.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use siltflow_case::{Document, Memory};
use siltflow_testing::*;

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
