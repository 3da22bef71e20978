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
fn the_self_test_is_remembered_only_if_it_has_passed() {
    if !has_gpu() {
        return;
    }
    let desk = Desk::with(&lattice_case([8; 3], json!({"time.steps": 1})));
    let siltflow = |arguments: &str| {
        let mut command = desk.tool(PROGRAM, arguments);
        expect(0, command.env("XDG_CACHE_HOME", desk.path("cache")).output().unwrap())
    };
    siltflow("check case.json --backend gpu");
    let (name, passed) = desk.files("cache/siltflow").pop_first().unwrap();
    let name = format!("cache/siltflow/{name}");
    let written = || desk.path(&name).metadata().unwrap().modified().unwrap();
    let first = written();
    siltflow("check case.json --backend gpu");
    assert_eq!(written(), first);
    desk.write(&name, desk.read(&name).replace("passed", "it smoked"));
    siltflow("run case.json --backend gpu");
    assert_eq!(desk.read(&name).as_bytes(), passed);
    assert_mentions(&siltflow("devices --test"), &["f32: passed"]);
}
