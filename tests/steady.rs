//! `time.until_steady`.

use crate::support::*;
use serde_json::{Value, json};

fn summary(changes: Value) -> Value {
    let desk = Desk::with(&with(
        lattice_case([1; 3], json!({"fluid.kinematic_viscosity": 0.16, "output.fields_every": 0})),
        changes,
    ));
    desk.run("--out out");
    desk.json("out/summary.json")
}

#[test]
fn it_waits_for_the_pressure_to_spread_through_a_long_sample() {
    let permeability = |share: f64| {
        let ends = json!({"x": {"low": {"pressure": 1e-4}, "high": {"pressure": 0}}});
        let found = summary(
            json!({"domain": {"size": [200, 4], "boundaries": ends}, "walls": [{"box": {"min": [150, 0], "max": [175, 3]}}], "time": {"steps": 150000, "until_steady": share}}),
        );
        assert_eq!(found["steady"], true);
        found["permeability"].as_f64().unwrap()
    };
    let settled = permeability(1e-5);
    assert!(
        [1e-2, 1e-3].into_iter().all(|share| (permeability(share) / settled - 1.0).abs() < share)
    );
}

#[test]
fn it_says_when_no_pore_crosses_the_box() {
    let run = |top: u32, drive: [f64; 2]| {
        let domain = json!({"size": [16, 12], "boundaries": {"x": "periodic", "y": "periodic"}});
        summary(
            json!({"domain": domain, "walls": [{"box": {"min": [4, 0], "max": [8, top]}}], "fluid.acceleration": drive, "time": {"steps": 50000, "until_steady": 1e-4}}),
        )
    };
    let closed = run(12, [1e-6, 0.0]);
    assert!(
        closed["steady"] == true
            && closed["permeability"] == 0.0
            && closed["warnings"].to_string().contains("no pore crosses")
    );
    for open in [run(12, [0.0, 1e-6]), run(10, [1e-6, 0.0])] {
        assert!(open["permeability"].as_f64().unwrap() > 0.01 && open["warnings"] == json!([]));
    }
    let ends = json!({"z": {"low": {"inflow": {"velocity": [0, 0, 0.01]}}, "high": "outflow"}});
    let dammed = lattice_case(
        [8; 3],
        json!({"domain.boundaries": ends, "walls": [{"box": {"min": [0, 0, 3], "max": [8, 8, 5]}}]}),
    );
    assert_mentions(&plan(&dammed).warnings.concat(), &["no pore leads from the inflow"]);
}

#[test]
fn a_flow_that_dies_away_becomes_steady() {
    let found = summary(
        json!({"domain": {"size": [8, 8], "boundaries": {"x": "periodic"}}, "fluid.initial.velocity": [0.01, 0], "time": {"steps": 50000, "until_steady": 1e-3}}),
    );
    assert!(found["steps"].as_u64().unwrap() < 5000);
}

#[test]
fn a_slit_of_n_cells_is_too_permeable_by_one_over_2_n_squared() {
    for cells in [1.0, 2.0, 4.0] {
        let domain = json!({"size": [4, 8], "boundaries": {"x": "periodic", "y": "periodic"}});
        let found = summary(
            json!({"domain": domain, "walls": [{"box": {"min": [0, cells], "max": [4, 8]}}], "fluid.acceleration": [1e-6, 0], "time": {"steps": 9000, "until_steady": 1e-5}}),
        );
        let exact = f64::powi(cells, 3) / 12.0 / 8.0;
        assert!(
            (found["permeability"].as_f64().unwrap() / exact - 1.0 - 0.5 / (cells * cells)).abs()
                < 1e-3
        );
    }
}
