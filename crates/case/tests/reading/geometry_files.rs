//! Images and meshes as their programs save them. `tools/write_samples.py` has written the fixtures.

use glam::{DVec3, IVec3};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use siltflow_case::Plan;
use siltflow_testing::*;

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(repository().join("tests/fixtures/writers").join(name)).unwrap()
}

fn image(name: &str, bytes: Vec<u8>, keys: Value) -> Result<Plan, String> {
    let voxels = with(json!({"file": name, "voxel_size": 1}), keys);
    plan_with(&lattice_case([7, 6, 5], json!({"walls": [{"voxels": voxels}]})), &[(name, bytes)])
}

fn images() -> impl Iterator<Item = (&'static str, Value)> {
    let plain = [
        "boolean.tif",
        "white_is_zero.tif",
        "big.tif",
        "tiled.tif",
        "one_directory.tif",
        "truncated_shape.tif",
        "ome.tif",
        "fax.tif",
        "palette.tif",
        "boolean_255.npy",
        "half.npy",
    ];
    let raw = json!({"shape": [7, 6, 5], "type": "int16", "threshold": 500});
    plain
        .into_iter()
        .map(|name| (name, json!({})))
        .chain([("grey.raw", raw), ("boolean_255.npy", json!({"solid": 1}))])
}

#[test]
fn every_image_has_the_values_that_it_stores() {
    for (name, keys) in images() {
        let walls = image(name, sample(name), keys).expect(name).rules.walls;
        for voxel in (0..210).map(|number| IVec3::new(number % 7, number / 7 % 6, number / 42)) {
            assert_eq!(
                walls.holder(voxel.as_dvec3() + 0.5).is_some(),
                voxel.cmplt(IVec3::new(3, 2, 4)).all(),
                "{name}: {voxel}"
            );
        }
    }
}

#[test]
fn a_damaged_image_causes_no_panic() {
    let (mut rng, mut refused) = (rand_chacha::ChaCha8Rng::seed_from_u64(26), 0);
    for (name, keys) in images() {
        for trial in 0..150 {
            let mut bytes = sample(name);
            let at = rng.random_range(0..bytes.len());
            if trial % 3 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] = rng.random()
            }
            refused += u32::from(image(name, bytes, keys.clone()).is_err());
        }
    }
    assert!(refused > 600);
}

#[test]
fn an_image_that_is_not_clear_is_refused() {
    let (grey, shape): (Vec<u8>, _) = ((0..210).collect(), json!({"shape": [7, 6, 5]}));
    let claim =
        |tag: u16| [&tag.to_le_bytes()[..], &[4, 0, 1, 0, 0, 0], &45000u32.to_le_bytes()].concat();
    let short = |tag: u16, value: u8| {
        [&tag.to_le_bytes()[..], &[3, 0, 1, 0, 0, 0, value, 0, 0, 0]].concat()
    };
    let vast = [
        b"II*\0\x08\0\0\0\x06\0".to_vec(),
        claim(256),
        claim(257),
        short(258, 16),
        short(262, 1),
        short(273, 90),
        short(279, 9),
        vec![0; 40],
    ]
    .concat();
    let refusals = [
        ("a.tiff", sample("channels.tiff"), json!({}), ["2 channels", "save just"]),
        ("a.tiff", sample("ome_channels.tiff"), json!({}), ["2 channels", "save just"]),
        ("a.raw", grey.clone(), shape.clone(), ["grey levels", "`threshold`"]),
        ("a.raw", grey.clone(), json!({}), ["voxels.shape", "needs"]),
        (
            "a.raw",
            grey.clone(),
            with(shape.clone(), json!({"type": "uint16"})),
            ["210 bytes", "420"],
        ),
        ("a.raw", grey, with(shape.clone(), json!({"type": "byte"})), ["voxels.type", "uint8"]),
        ("a.npy", sample("half.npy"), shape, ["voxels.shape", ".raw"]),
        (
            "a.npy",
            b"\x93NUMPY\x02\0\xf0\xff\xff\xff{".to_vec(),
            json!({}),
            ["is truncated", "again"],
        ),
        ("a.tif", vast, json!({}), ["is truncated", "again"]),
    ];
    for (name, bytes, keys, words) in refusals {
        assert_mentions(&image(name, bytes, keys).unwrap_err(), &words);
    }
}

/// Lines of an OBJ file, with the faces counted back from the last corner.
fn cube(low: [f64; 3], side: f64, inverted: bool) -> String {
    let corner = |index: u32| {
        DVec3::from(low) + side * DVec3::from([1, 2, 4].map(|bit| f64::from(index & bit != 0)))
    };
    let face = |mut corners: [i32; 4]| {
        if inverted {
            corners.reverse()
        }
        format!("f {}\n", corners.map(|corner| (corner - 9).to_string()).join(" "))
    };
    let faces =
        [[1, 3, 4, 2], [5, 6, 8, 7], [1, 2, 6, 5], [3, 7, 8, 4], [1, 5, 7, 3], [2, 4, 8, 6]];
    (0..8)
        .map(corner)
        .map(|at| format!("v {} {} {}\n", at.x, at.y, at.z))
        .chain(faces.map(face))
        .collect()
}

#[test]
fn a_mesh_has_its_true_solid_however_its_faces_are_written() {
    let plain = cube([1.0; 3], 4.0, false);
    let ell = [[5, 1], [5, 2], [2, 2], [2, 5], [1, 5], [1, 1]];
    let bar: String = [1, 5]
        .iter()
        .flat_map(|y| ell.map(|[x, z]| format!("v {x} {y} {z}\n")))
        .chain((1..=6).map(|at| format!("f {} {at} {} {}\n", at % 6 + 1, at + 6, at % 6 + 7)))
        .chain(["f 1 2 3 4 5 6\nf 12 11 10 9 8 7\n".into()])
        .collect();
    // Each with the volume that `check` gives, and its cells.
    let meshes = [
        (bar, 28, 28),
        (plain.clone() + &cube([6.0; 3], 2.0, true), 72, 72),
        (plain.clone() + &cube([4.0; 3], 2.0, true), 72, 71),
        (plain.clone() + &cube([2.0; 3], 2.0, true), 56, 56),
        (
            cube([1.0; 3], 4.0, true) + &cube([2.0; 3], 2.0, false) + &cube([6.0; 3], 2.0, false),
            64,
            64,
        ),
        (plain.clone() + "f 1 3 4\n", 64, 64),
        (plain.clone() + "f 4 3 1\n", 64, 64),
        (plain.repeat(2), 64, 64),
        (
            plain.replace("f -8 -6 -5 -7\n", "") + "v 3 1 1\nv 3 5 1\nf 1 3 10 9\nf 9 10 4 2\n",
            64,
            64,
        ),
    ];
    for (text, volume, cells) in meshes {
        let case =
            lattice_case([10; 3], json!({"walls": [{"mesh": {"file": "a.obj", "scale": 1}}]}));
        let plan = plan_with(&case, &[("a.obj", text.clone().into())]).expect(&text);
        assert_eq!(
            (plan.notes.concat(), plan.warnings.len()),
            (format!("walls[0].mesh: encloses {volume} m³"), 0),
            "{text}"
        );
        assert_eq!(plan.fluid.unwrap().open_cells, f64::from(1000 - cells), "{text}");
        // No triangle lies in the bar's notch.
        assert!(volume != 28 || plan.rules.walls.pieces(DVec3::new(3.2, 1.0, 3.2), 1.1).is_empty());
    }
}
