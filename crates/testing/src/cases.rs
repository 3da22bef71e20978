//! Small cases, and their plans.

use serde_json::{Value, json};
use siltflow_case::{Document, Memory, Plan};

pub const MODELS: [&str; 5] = ["jeffrey_onishi", "asymptotic", "local", "matched", "none"];

pub fn with(mut case: Value, changes: Value) -> Value {
    let mut document = Document::parse(&case.to_string(), "test").unwrap();
    for (path, value) in changes.as_object().unwrap() {
        document.set(path, value.clone()).unwrap();
    }
    case.clone_from(document.value());
    case
}

pub fn builtin(name: &str, changes: Value) -> Value {
    with(
        Document::parse(siltflow_cases::find(name).unwrap().text, name).unwrap().value().clone(),
        changes,
    )
}

/// A periodic box in which SI and lattice units are the same.
pub fn lattice_case(size: [u32; 3], changes: Value) -> Value {
    let base = json!({
        "domain": {"size": size, "boundaries": {"x": "periodic", "y": "periodic", "z": "periodic"}},
        "fluid": {"density": 1, "kinematic_viscosity": 0.05},
        "materials": {"m": {"density": 2, "friction": 0.3}},
        "numerics": {"cell_size": 1, "time_step": 1},
        "time": {"steps": 100},
    });
    with(base, changes)
}

/// The same without a fluid, and with walls for faces. Two numbers make it flat.
pub fn dry_case(size: &[f64], changes: Value) -> Value {
    let base = json!({"domain": {"size": size}, "fluid": null, "numerics.cell_size": null, "contact.collision_time": 10});
    with(lattice_case([1; 3], base), changes)
}

pub fn disc(diameter: f64, position: [f64; 2], more: Value) -> Value {
    with(json!({"material": "m", "diameter": diameter, "position": position}), more)
}

/// The plan of a case that names these files.
pub fn plan_with(case: &Value, files: &[(&str, Vec<u8>)]) -> Result<Plan, String> {
    let document = Document::parse(&case.to_string(), "test").unwrap().with_files(files.to_vec());
    document.plan(Memory::UNLIMITED).map_err(|error| error.to_string())
}

/// The keys and values that a warning ends in, as in "set `a` to 1 and `b` to 2".
pub fn advice(warning: &str) -> Value {
    let setting = |text: &str| {
        let (key, value) = text.trim_start_matches('`').split_once("` to ").expect(warning);
        (key.to_owned(), serde_json::from_str(value.trim_end_matches(", or ")).expect(warning))
    };
    Value::Object(warning.rsplit("set ").next().unwrap().split(" and ").map(setting).collect())
}

pub fn sphere(diameter: f64, position: [f64; 3], more: Value) -> Value {
    with(json!({"material": "m", "diameter": diameter, "position": position}), more)
}

/// Spheres of two sizes that collide and slide in a shear flow, across all periodic faces.
pub fn busy_suspension() -> Value {
    let pack = |diameter: f64, count: u32, speed: f64| json!({"material": "m", "diameter": diameter, "velocity": [0.01, speed, 2.0 * speed], "angular_velocity": [0.004, 0, speed / 4.0], "pack": {"count": count, "seed": 5}});
    let changes = json!({"fluid.kinematic_viscosity": 0.01, "materials.m.density": 6, "gravity": [0, 0, -2e-5], "particles": [pack(8.0, 9, 0.02), pack(6.0, 14, -0.02)], "time.steps": 200});
    lattice_case([21, 20, 32], changes)
}

pub fn plan(case: &Value) -> Plan {
    Document::parse(&case.to_string(), "test")
        .unwrap()
        .with_files(
            siltflow_cases::all()
                .filter(|_| !(case["walls"].is_null() && case["shapes"].is_null()))
                .filter_map(|case| case.file()),
        )
        .plan(Memory::UNLIMITED)
        .unwrap()
}

/// The largest difference, over the largest magnitude.
pub fn difference<T: Into<f64> + Copy>(a: &[T], b: &[T]) -> f64 {
    assert_eq!(a.len(), b.len());
    let pairs = || a.iter().zip(b).map(|(&a, &b)| (a.into(), b.into()));
    assert!(pairs().all(|(a, b)| a.is_finite() && b.is_finite()));
    pairs().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        / pairs().map(|(a, _)| a.abs()).fold(1e-300, f64::max)
}

pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
    }
}

pub fn heavy_on_small(height: f64) -> Value {
    json!([sphere(10.0, [6.0, 6.0, height], json!({})), sphere(2.0, [6.0, 6.0, 1.0], json!({}))])
}

pub fn dry_drop(changes: serde_json::Value) -> serde_json::Value {
    with(builtin("gluey_wall", json!({"gravity_changes": null})), changes)
}

/// A small sphere that is drawn through the box, so that its windows slide and change their size.
pub fn drawn(size: [u32; 3], position: [f64; 3], velocity: [f64; 3], changes: Value) -> Value {
    let body = sphere(
        6.0,
        position,
        json!({"motion": "prescribed", "velocity": velocity, "angular_velocity": [0, 0.004, 0]}),
    );
    with(
        lattice_case(
            size,
            json!({"particles": [body], "numerics.refinement": {"levels": 2, "wake": 1}}),
        ),
        changes,
    )
}

/// A disc and an ellipse that fall from the lid to the floor and across a periodic face, on three levels.
pub fn falling_discs() -> Value {
    let disc = |position: [f64; 2], axes: Value| json!({"material": "m", "diameter": 10, "position": position, "axes": axes, "velocity": [0.03, -0.03]});
    lattice_case(
        [1; 3],
        json!({
            "domain": {"size": [192, 160], "boundaries": {"x": "periodic"}}, "gravity": [4e-5, -1.2e-4], "materials.m.density": 4, "fluid.kinematic_viscosity": 0.02,
            "particles": [disc([170.3, 140.0], json!(null)), disc([186.0, 148.0], json!([2, 1]))],
            "numerics.refinement.levels": 3, "time.steps": 3600,
        }),
    )
}

/// The entries of a crowd of two shapes that collide, in two or three dimensions.
pub fn crowd(flat: bool, count: u32) -> Value {
    let entry = |axes: Value, speed: f64| {
        let (velocity, spin) = if flat {
            (json!([speed, 0.4 * speed]), json!(speed / 8.0))
        } else {
            (json!([speed, 0.0, 0.4 * speed]), json!([speed / 8.0, 0.002, 0]))
        };
        json!({"material": "m", "diameter": 7, "axes": axes, "velocity": velocity, "angular_velocity": spin, "pack": {"count": count, "seed": 3}})
    };
    json!([
        entry(if flat { json!([2, 1]) } else { json!([3, 2, 1.5]) }, 0.02),
        entry(json!(null), -0.02)
    ])
}

pub fn wet_crowd(flat: bool, changes: Value) -> Value {
    let mut case = lattice_case(
        [22, 21, 24],
        json!({"particles": crowd(flat, if flat { 9 } else { 12 }), "materials.m.density": 5}),
    );
    if flat {
        case["domain"] =
            json!({"size": [34, 38], "boundaries": {"x": "periodic", "y": "periodic"}});
    }
    with(case, changes)
}

pub fn pipe(diameter: f64) -> Value {
    json!({"cylinder": {"position": [0.5 * diameter, 0.5 * diameter, 0], "axis": [0, 0, 1], "diameter": diameter}, "fluid": "inside"})
}
