//! No value of any key makes a run panic.

use serde_json::{Value, json};
use siltflow_case::{Document, Memory};
use siltflow_testing::*;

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
