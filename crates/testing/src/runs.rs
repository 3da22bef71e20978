//! Hardware, and runs on it.

use crate::cases::*;
use serde_json::Value;
use siltflow_engine::{BackendChoice, Hardware, Options, Region, Simulation};
use std::io::Write;

/// Says aloud that a test is skipped, past the harness's capture. In CI a skip is a failure.
pub fn skip(why: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    assert!(std::env::var_os("SILTFLOW_NO_SKIP").is_none(), "{test} may not be skipped: {why}");
    std::io::stderr().write_all(format!("SKIPPED {test}: {why}\n").as_bytes()).unwrap();
}

pub fn has_gpu() -> bool {
    let found = !siltflow_fluid_gpu::adapters().is_empty();
    if !found {
        skip("no GPU adapter; install a Vulkan driver such as mesa-vulkan-drivers");
    }
    found
}

pub fn has_f16_gpu() -> bool {
    let found = siltflow_fluid_gpu::adapters().first().is_some_and(|adapter| adapter.has_f16());
    if !found {
        skip("no GPU adapter with 16-bit floats");
    }
    found
}

pub fn cpu() -> Options {
    Options { backend: BackendChoice::Cpu, threads: Some(1), ..Options::default() }
}

pub fn gpu() -> Options {
    Options { backend: BackendChoice::Gpu, ..cpu() }
}

/// The CPU and, if there is one, the GPU.
pub fn back_ends() -> impl Iterator<Item = Options> {
    std::iter::once(cpu()).chain(has_gpu().then(gpu))
}

pub fn start(case: &Value, options: &Options) -> Simulation {
    Simulation::new(plan(case), &Hardware::new(options).unwrap()).unwrap()
}

pub fn advance(
    simulation: &mut Simulation,
    steps: u64,
    mut watch: impl FnMut(&mut Simulation) + Send,
) {
    simulation.hardware.clone().install(|| {
        for _ in 0..steps {
            simulation.step().unwrap();
            watch(simulation);
        }
    });
}

pub fn finish(case: &Value, options: &Options) -> Simulation {
    let mut simulation = start(case, options);
    let steps = simulation.plan.steps;
    advance(&mut simulation, steps, |_| {});
    simulation.check_health().unwrap();
    simulation
}

/// Populations, loads, motion and totals agree to `tolerance` of their largest values.
pub fn assert_same(a: &mut Simulation, b: &mut Simulation, tolerance: f64) {
    let parts = |simulation: &mut Simulation| {
        let (spheres, monitor) = (simulation.particles(), simulation.monitor().unwrap());
        let fields = simulation.fields(simulation.grid()).unwrap();
        let wide =
            |values: &[f32]| values.iter().map(|&value| f64::from(value)).collect::<Vec<_>>();
        [
            ("populations", wide(&simulation.populations().unwrap())),
            (
                "wall loads",
                simulation
                    .wall_loads()
                    .iter()
                    .flat_map(|load| [load.force.to_array(), load.torque.to_array()])
                    .flatten()
                    .collect(),
            ),
            ("solid", fields.solid.iter().map(|&solid| f64::from(solid)).collect()),
            ("velocity", wide(fields.velocity.as_flattened())),
            (
                "loads",
                spheres
                    .iter()
                    .flat_map(|p| [p.fluid.force, p.fluid.torque / p.radius])
                    .flat_map(|v| v.to_array())
                    .collect(),
            ),
            (
                "motion",
                spheres
                    .iter()
                    .flat_map(|p| [p.velocity, p.angular_velocity * p.radius])
                    .flat_map(|v| v.to_array())
                    .collect(),
            ),
            (
                "stresslets",
                simulation
                    .stresslets()
                    .unwrap()
                    .iter()
                    .flat_map(|p| p.integral.total().to_array())
                    .collect(),
            ),
            ("face forces", monitor.face_forces.iter().flat_map(|v| v.to_array()).collect()),
            (
                "totals",
                [monitor.max_speed, monitor.mass_drift]
                    .into_iter()
                    .chain(monitor.mean_velocity.to_array())
                    .collect(),
            ),
        ]
    };
    for ((name, a), (_, b)) in parts(a).into_iter().zip(parts(b)) {
        assert!(difference(&a, &b) <= tolerance, "{name} differ by {:e}", difference(&a, &b));
    }
}

/// A uniform pressure must give no force or torque to the fixed particles of `case`.
pub fn assert_pressure_loads_nothing(case: &Value, seed: u32) {
    let mut raised = plan(case);
    raised.fluid.as_mut().unwrap().level = 0.003;
    let mut simulation = Simulation::new(raised, &Hardware::new(&cpu()).unwrap()).unwrap();
    advance(&mut simulation, 3, |_| {});
    for body in simulation.particles() {
        assert!(
            body.fluid.force.length() + body.fluid.torque.length() / body.radius < 1e-6,
            "{seed}: {body:?}"
        );
    }
}

pub fn windows(simulation: &siltflow_engine::Simulation) -> Vec<Vec<Region>> {
    (0..simulation.level_count()).map(|level| simulation.level_boxes(level)).collect()
}
