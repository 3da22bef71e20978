//! How the command picks and tests a GPU.

use crate::support::*;
use serde_json::json;

#[test]
fn a_schedulers_choice_of_gpu_is_not_ignored_in_silence() {
    if !has_gpu() {
        return;
    }
    let desk = Desk::with(&lattice_case([8; 3], json!({"time.steps": 1})));
    let warns = |flags: &str| {
        let mut command = desk.tool(PROGRAM, &format!("run case.json --overwrite {flags}"));
        expect(0, command.env("CUDA_VISIBLE_DEVICES", "1").output().unwrap())
            .contains("CUDA_VISIBLE")
    };
    assert_eq!(["--backend gpu", "--device 0", "--backend cpu"].map(warns), [true, false, false]);
}

#[cfg(target_os = "linux")]
#[test]
fn the_self_test_is_remembered_and_runs_again_on_demand() {
    if !has_gpu() {
        return;
    }
    let desk = Desk::with(&lattice_case([8; 3], json!({"time.steps": 1})));
    let siltflow = |code: i32, arguments: &str| {
        let mut command = desk.tool(PROGRAM, arguments);
        expect(code, command.env("XDG_CACHE_HOME", desk.path("cache")).output().unwrap())
    };
    siltflow(0, "check case.json --backend gpu");
    for (name, text) in desk.files("cache/siltflow") {
        desk.write(
            &format!("cache/siltflow/{name}"),
            String::from_utf8(text).unwrap().replace("passed", "it smoked"),
        );
    }
    assert_mentions(&siltflow(1, "run case.json --backend gpu"), &["it smoked", "devices --test"]);
    assert_mentions(&siltflow(0, "devices --test"), &["f32: passed"]);
    siltflow(0, "run case.json --backend gpu");
}
