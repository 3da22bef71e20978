//! What `check` warns of. Following its advice ends that warning, and raises no other.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use siltflow_case::{Document, Memory};
use siltflow_testing::*;
use std::collections::BTreeSet;

const KINDS: [&str; 11] = [
    "the cell Reynolds number is",
    "hardly damps",
    "Mach",
    "near ½",
    "too high",
    "inflow's",
    "too few",
    "settling speed",
    "overlaps may",
    "particle steps",
    "rounded",
];

fn kind(warning: &str) -> &'static str {
    KINDS.into_iter().find(|kind| warning.contains(kind)).expect(warning)
}

fn warnings(case: &Value) -> Result<Vec<String>, String> {
    let plan = Document::parse(&case.to_string(), "case").unwrap().plan(Memory::UNLIMITED);
    plan.map(|plan| plan.warnings).map_err(|error| error.to_string())
}

/// Each alternative that a warning offers, as keys and their values.
fn cures(warning: &str) -> Vec<Value> {
    warning.split("set ").skip(1).map(advice).collect()
}

fn draw(rng: &mut ChaCha8Rng) -> Value {
    let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
    let (d, viscosity, density, speed) =
        (between(1e-4, 1e-2), between(1e-6, 1e-3), between(100.0, 9000.0), between(1e-3, 1.0));
    let (cells, step, collision) =
        (between(4.0, 24.0).round(), between(1e-3, 0.5), between(0.5, 400.0));
    let time_step = step * d / cells / speed;
    let mut case = json!({
        "domain": {"size": [4.0 * d, 5.0 * d, 9.0 * d]}, "fluid": {"density": 1000, "kinematic_viscosity": viscosity}, "gravity": [0, 0, -9.81],
        "materials": {"m": {"density": density}}, "time": {"steps": 10},
        "particles": [sphere(d, [2.0 * d; 3], json!({})), sphere(1.5 * d, [2.0 * d, 2.0 * d, 6.0 * d], json!({}))],
    });
    let choices = [
        vec![
            json!({"numerics.cells_per_diameter": cells}),
            json!({"numerics.cell_size": d / cells}),
            json!({"numerics.cells_per_diameter": cells + 0.37}),
        ],
        vec![
            json!({}),
            json!({"numerics.time_step": time_step}),
            json!({"numerics.reference_velocity": speed, "numerics.lattice_velocity": step}),
        ],
        vec![
            json!({}),
            json!({"contact.collision_steps": collision}),
            json!({"contact.collision_time": collision * time_step}),
        ],
        vec![
            json!({}),
            json!({"particles.1": null}),
            json!({"particles.0.velocity": [speed, 0, 0]}),
        ],
        vec![
            json!({}),
            json!({}),
            json!({"domain.boundaries.z": {"low": {"inflow": {"velocity": [0, 0, speed]}}, "high": "outflow"}}),
            json!({"domain.boundaries.z": {"low": {"inflow": {"velocity": [0, 0, speed]}}, "high": "outflow"}, "numerics.magic": 0.1875}),
        ],
        vec![
            json!({}),
            json!({}),
            json!({"numerics.subcycles": 1}),
            json!({"numerics.collision": "srt"}),
            json!({"lubrication.model": "matched"}),
        ],
    ];
    for options in choices {
        case = with(case, options.choose(rng).unwrap().clone());
    }
    case
}

#[test]
fn every_cure_works_and_raises_nothing_new() {
    let (mut rng, mut cured) = (ChaCha8Rng::seed_from_u64(12), BTreeSet::new());
    for _ in 0..3000 {
        let case = draw(&mut rng);
        // A τ in the thousands is refused.
        let before = warnings(&case).unwrap_or_default();
        for warning in before.iter().filter(|warning| kind(warning) != "rounded") {
            assert!(!cures(warning).is_empty(), "{warning}\n{case}");
            for cure in cures(warning) {
                let after = match warnings(&with(case.clone(), cure)) {
                    Ok(after) => after,
                    Err(error) => {
                        assert!(
                            error.contains("cells") && warning.contains("numerics.cell"),
                            "{error}\n{warning}"
                        );
                        continue;
                    }
                };
                for left in after.iter().map(|left| kind(left)) {
                    let old = before.iter().any(|earlier| kind(earlier) == left);
                    assert!(old && left != kind(warning), "{warning}\n{after:#?}\n{case}");
                }
                cured.insert(kind(warning));
            }
        }
    }
    assert_eq!(cured.len(), KINDS.len() - 1);
}

#[test]
fn a_fast_flow_needs_one_setting_and_loses_its_raised_bulk_viscosity() {
    let changes = json!({"fluid.dynamic_viscosity": 0.001, "materials.nylon.density": 7800, "numerics": {"cells_per_diameter": 9}});
    let fast = builtin("settling", changes);
    let unstable = |case: &Value| -> Vec<String> {
        warnings(case).unwrap().into_iter().filter(|text| text.contains("diverge")).collect()
    };
    let [found] = &unstable(&fast)[..] else { panic!() };
    assert_eq!(cures(found), [json!({"fluid.eddy_viscosity": "auto"})]);
    assert!(found.ends_with(&plan(&fast).steadier));
    assert_eq!(unstable(&with(fast.clone(), cures(found).remove(0))), [""; 0]);
    let bulk = |case: &Value| plan(case).case.numerics.bulk_factor;
    assert_eq!([bulk(&fast), bulk(&builtin("bounce_st152", json!({})))], [Some(1.0), Some(100.0)]);
}

#[test]
fn a_grid_that_is_too_coarse_for_the_reynolds_number_draws_a_warning() {
    let coarse = |cells: u32| {
        // A sand grain in water, at a Reynolds number near 366.
        let grain = sphere(0.0015, [0.003; 3], json!({}));
        let changes = json!({"domain.size": [0.006, 0.006, 0.012], "fluid": {"density": 1000, "dynamic_viscosity": 0.001}, "gravity": [0, 0, -9.81], "materials.m.density": 2650, "particles": [grain], "numerics": {"cells_per_diameter": cells}});
        warnings(&lattice_case([1; 3], changes))
            .unwrap()
            .iter()
            .any(|warning| kind(warning) == "settling speed")
    };
    assert!(coarse(10) && !coarse(18));
}

#[test]
fn tangential_cutoffs_that_differ_draw_a_warning() {
    let case = |rolling: f64| builtin("settling", json!({"lubrication.cutoff_rolling": rolling}));
    assert_eq!(warnings(&case(0.55)), Ok(vec![]));
    let found = warnings(&case(0.3)).unwrap();
    assert_mentions(&found[0], &["10%", "lubrication.cutoff_sliding"]);
    assert_eq!(warnings(&with(case(0.3), cures(&found[0]).remove(0))), Ok(vec![]));
}

#[test]
fn check_points_close_discs_to_the_matched_model() {
    let notes = |y: f64, model: &str| {
        let changes = json!({"domain": {"size": [30, 30]}, "particles": [disc(8.0, [15.0, y], json!({"motion": "fixed"}))], "lubrication.model": model});
        plan(&lattice_case([1; 3], changes)).notes.concat()
    };
    assert!(
        notes(4.5, "jeffrey_onishi").contains("\"matched\"")
            && (notes(15.0, "jeffrey_onishi") + &notes(4.5, "matched")).is_empty()
    );
}

#[test]
fn no_built_in_case_draws_a_warning() {
    for case in siltflow_cases::all().filter(|case| {
        !["dry_oblique", "ripple", "spinning_top", "wet_oblique"].contains(&case.name)
    }) {
        assert_eq!(plan(&builtin(case.name, json!({}))).warnings, [""; 0], "{}", case.name);
    }
}

#[test]
fn the_memory_check_counts_the_frame_being_written() {
    let fits = |changes, holds_grid, bytes| {
        let document = Document::parse(&lattice_case([100; 3], changes).to_string(), "test");
        document.unwrap().plan(Memory { bytes, share: 1.0, holds_grid }).is_ok()
    };
    assert!(fits(json!({"output.fields_every": 0}), true, 85_000_000));
    assert!(!fits(json!({}), true, 85_000_000));
    assert!(fits(json!({}), false, 20_000_000) && !fits(json!({}), false, 10_000_000));
}

#[test]
fn srt_is_doubted_where_it_hardly_damps() {
    let doubts = |collision: &str, tau: f64| {
        let case = json!({
            "domain": {"size": [0.008, 0.008, 0.008]}, "fluid": {"density": 1000, "kinematic_viscosity": 1e-6},
            "numerics": {"cell_size": 0.001, "time_step": (tau - 0.5) / 3.0, "collision": collision}, "time": {"steps": 1},
        });
        warnings(&case).unwrap().iter().any(|warning| warning.starts_with("numerics.collision"))
    };
    assert_eq!(
        [doubts("srt", 0.506), doubts("srt", 0.55), doubts("trt+ab", 0.506)],
        [true, false, false]
    );
}

#[test]
fn matched_gaps_under_a_regularised_collision_draw_a_note() {
    let notes = |viscosity: f64| {
        let body = sphere(8.0, [12.0; 3], json!({"velocity": [0.04, 0, 0]}));
        let changes = json!({"particles": [body], "fluid.kinematic_viscosity": viscosity, "fluid.eddy_viscosity": "auto", "lubrication.model": "matched"});
        plan(&lattice_case([24; 3], changes)).notes.concat()
    };
    assert!(notes(0.002).contains("narrow gap") && !notes(0.05).contains("narrow gap"));
}
