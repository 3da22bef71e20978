//! Cases, hardware and processes for the tests.

use serde_json::{Value, json};
use siltflow_case::{Document, Memory, Plan};
use siltflow_engine::{BackendChoice, Hardware, Options, Simulation};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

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

pub const MODELS: [&str; 5] = ["jeffrey_onishi", "asymptotic", "local", "matched", "none"];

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
                .filter(|_| !case["walls"].is_null())
                .filter_map(|case| case.file()),
        )
        .plan(Memory::UNLIMITED)
        .unwrap()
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

/// The largest difference, over the largest magnitude.
pub fn difference<T: Into<f64> + Copy>(a: &[T], b: &[T]) -> f64 {
    assert_eq!(a.len(), b.len());
    let pairs = || a.iter().zip(b).map(|(&a, &b)| (a.into(), b.into()));
    assert!(pairs().all(|(a, b)| a.is_finite() && b.is_finite()));
    pairs().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        / pairs().map(|(a, _)| a.abs()).fold(1e-300, f64::max)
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

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_siltflow");

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// An empty working folder.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `case` as `case.json`.
    pub fn with(case: &Value) -> Self {
        let desk = Self::new();
        desk.write("case.json", format!("{case:#}"));
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        let text = self.read(file);
        let index =
            text.lines().next().unwrap().split(',').position(|column| column == name).unwrap();
        text.lines()
            .skip(1)
            .map(|line| line.split(',').nth(index).unwrap().parse().unwrap())
            .collect()
    }

    /// `program` with arguments that are split at spaces.
    pub fn tool(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Runs siltflow, checks its exit code, and returns all that it printed.
    pub fn expect(&self, code: i32, arguments: &str) -> String {
        expect(code, self.tool(PROGRAM, arguments).output().unwrap())
    }

    pub fn run(&self, arguments: &str) -> String {
        self.expect(0, &format!("run case.json --backend cpu --threads 1 {arguments}"))
    }

    /// Every file under `folder`, by its relative path.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in std::fs::read_dir(self.path(folder)).unwrap().flatten() {
            let name = entry.file_name().into_string().unwrap();
            if entry.path().is_dir() {
                files.extend(
                    self.files(&format!("{folder}/{name}"))
                        .into_iter()
                        .map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)),
                );
            } else {
                files.insert(name, std::fs::read(entry.path()).unwrap());
            }
        }
        files
    }

    /// Two runs have the same files, but for the summary with its timing.
    pub fn assert_same_files(&self, a: &str, b: &str) {
        let (a, b) = (self.files(a), self.files(b));
        assert_eq!(a.keys().collect::<Vec<_>>(), b.keys().collect::<Vec<_>>());
        for name in a.keys().filter(|name| *name != "summary.json") {
            assert!(a[name] == b[name], "{name} differs");
        }
    }
}

pub fn expect(code: i32, output: Output) -> String {
    let text = String::from_utf8_lossy(&output.stdout).into_owned()
        + &String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{text}");
    assert!(!text.contains("panicked"), "{text}");
    text
}

pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in: {text}");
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
