//! What goes wrong on real devices and clusters, provoked or mocked.

use serde_json::json;
use siltflow_engine::{
    BackendChoice, Comm, Hardware, Options, Remote, Simulation, Storage, Team, self_test,
};
use siltflow_fluid_gpu::Settings;
use siltflow_testing::*;

#[test]
fn work_that_a_device_drops_in_silence_ends_the_run() {
    if !has_gpu() {
        return;
    }
    let hardware = Hardware::new(&gpu()).unwrap();
    let case = lattice_case([12; 3], json!({"particles": [sphere(5.0, [6.0; 3], json!({}))]}));
    // The two submissions of a step, and then that of a readout.
    for dropped in 0..3 {
        let mut simulation = Simulation::new(plan(&case), &hardware).unwrap();
        simulation.step().unwrap();
        hardware.gpus[0].drop_submission(dropped);
        let outcome = simulation.step().and_then(|()| simulation.monitor());
        assert_mentions(&outcome.unwrap_err().to_string(), &["dropped", "--resume"]);
    }
}

#[test]
fn the_self_test_catches_a_broken_shader() {
    if !has_gpu() {
        return;
    }
    let broken = |sabotage| Settings { sabotage: Some(sabotage), ..Settings::default() };
    let drag = ["12.0 * weight(q)", "11.9 * weight(q)"];
    for sabotage in [
        drag,
        ["sums.density.x / max(sums.density.y, 1.0)", "0.0"],
        ["max(volume, 0.0)", "0.0"],
        ["3.0 * stress", "0.0"],
        ["fraction = link.fraction;", ""],
        ["cosine < cap.band_inner", "false"],
        ["put(5u * number, flow)", "put(5u * number, flow.yxzw)"],
        ["z >= params.edge_planes", "false"],
        ["SOUND_SPEED * wave - excess", "0.0"],
        ["force += face_force(cell, face);\n        }\n    }\n    write_sum", "}}\nwrite_sum"],
    ] {
        let refusal = Hardware::new(&Options { gpu: broken(sabotage), ..gpu() });
        let refusal = refusal.map(drop).expect_err(sabotage[0]);
        assert_mentions(&refusal.to_string(), &["failed its self-test", "--backend cpu"]);
    }
    let auto = Options { backend: BackendChoice::Auto, any_adapter: true, ..cpu() };
    assert_eq!(Hardware::new(&auto).unwrap().backend(), "gpu");
    let fallen = Hardware::new(&Options { gpu: broken(drag), ..auto }).unwrap();
    assert_eq!(fallen.backend(), "cpu");
    assert_mentions(&fallen.warnings[0], &["failed its self-test", "the CPU is used"]);
}

#[test]
fn the_self_test_runs_every_shader() {
    if !has_gpu() {
        return;
    }
    let hardware = Hardware::new(&gpu()).unwrap();
    assert!(!hardware.gpus[0].unused_kernels().is_empty());
    self_test::compare(&hardware, &hardware.gpus[0], Storage::F32).unwrap();
    assert_eq!(hardware.gpus[0].unused_kernels(), [""; 0]);
}

#[test]
fn taking_the_cpu_beside_a_gpu_without_a_driver_is_a_warning() {
    let desk = Desk::new();
    let open =
        |backend| Hardware::new(&Options { backend, system_root: Some(desk.path("")), ..cpu() });
    assert!(open(BackendChoice::Auto).unwrap().warnings.is_empty());
    std::fs::create_dir(desk.path("dev")).unwrap();
    desk.write("dev/nvidiactl", "");
    let hardware = open(BackendChoice::Auto).unwrap();
    if hardware.gpus.is_empty() {
        assert_mentions(&hardware.warnings[0], &["NVIDIA_DRIVER_CAPABILITIES", "the CPU is used"]);
    } else {
        assert!(hardware.warnings.is_empty());
    }
    assert!(open(BackendChoice::Cpu).unwrap().warnings.is_empty());
}

/// One of eight ranks on a machine, which shares its cores with this many.
#[derive(Debug)]
struct Bound(usize);

impl Comm for Bound {
    fn rank(&self) -> usize {
        0
    }
    fn size(&self) -> usize {
        8
    }
    fn on_machine(&self) -> (usize, usize) {
        (0, 8)
    }
    fn on_same_cores(&self) -> usize {
        self.0
    }
    fn max(&self, value: f64) -> f64 {
        value
    }
    fn all_gather(&self, _: &[u8]) -> Vec<Vec<u8>> {
        unreachable!()
    }
    fn gather(&self, _: &[u8]) -> Vec<Vec<u8>> {
        unreachable!()
    }
    fn exchange(&self, _: &[usize], _: &[Vec<u8>]) -> Vec<Vec<u8>> {
        unreachable!()
    }
    fn halos(&self, _: [Option<usize>; 2]) -> Box<dyn Remote> {
        unreachable!()
    }
    fn abort(&self, _: u8) -> ! {
        unreachable!()
    }
}

#[test]
fn ranks_that_are_bound_to_the_same_cores_share_them() {
    let cores = std::thread::available_parallelism().unwrap().get();
    let threads = [1, 2].map(|sharing| {
        let team = Team(Some(std::sync::Arc::new(Bound(sharing))));
        Hardware::new(&Options { team, threads: None, ..cpu() }).unwrap().threads()
    });
    assert_eq!(threads, [cores, (cores / 2).max(1)]);
}
