//! Compares tiny coupled cases on an adapter with the CPU back end. A pass is remembered for that adapter,
//! driver and set of shaders. A failure is not, since its cause may pass.

use crate::{Error, Hardware, Options, Simulation};
use siltflow_case::{Document, Memory, Plan};
use siltflow_fluid::Storage;
use siltflow_fluid_gpu::{Adapter, Gpu, Settings};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// Between them they run every shader. Each comes with the number of devices that the adapter stands for.
const CASES: [(&str, usize); 6] = [
    // Three particles that cross a cut and a periodic face, with gaps to each other and to a face.
    (include_str!("self_test/particles.json"), 1),
    // A flow through two levels.
    (include_str!("self_test/levels.json"), 1),
    // Open faces, and a sphere that passes a wall and the cut between two devices.
    (include_str!("self_test/walls.json"), 2),
    // The `local` lubrication model, and stresslets.
    (include_str!("self_test/caps.json"), 1),
    // An irregular particle between a sphere and a wall that moves.
    (include_str!("self_test/stamps.json"), 1),
    // An eddy viscosity.
    (include_str!("self_test/eddies.json"), 2),
];
const PASSED: &str = "passed";

/// Over the largest value: a hundred times the round-off in f32, and a few last places in f16.
fn tolerance(storage: Storage) -> f64 {
    match storage {
        Storage::F32 => 2e-4,
        Storage::F16 => 1e-2,
    }
}

/// The populations, the loads, the sums, the booked momentum, any stress and the velocities at the end of a case.
fn results(hardware: &Hardware, case: &str, storage: Storage) -> Result<[Vec<f64>; 6], Error> {
    let mut document = Document::parse(case, "the self-test")?;
    document.set("numerics.storage", storage.name().into())?;
    let mut simulation = Simulation::untested(document.plan(Memory::UNLIMITED)?, hardware)?;
    (0..simulation.plan.steps).try_for_each(|_| simulation.step())?;
    let (particles, monitor) = (simulation.particles(), simulation.monitor()?);
    let loads =
        particles.iter().flat_map(|each| [each.fluid.force, each.fluid.torque / each.radius]);
    Ok([
        simulation.populations()?.into_iter().map(f64::from).collect(),
        loads.flat_map(|load| load.to_array()).collect(),
        monitor.mean_velocity.extend(monitor.max_speed).to_array().into(),
        simulation.budget.ledger.expected_momentum().into(),
        simulation.stresslets()?.iter().flat_map(|each| each.integral.fluid.to_array()).collect(),
        simulation
            .fields(simulation.grid())?
            .velocity
            .into_iter()
            .flatten()
            .map(f64::from)
            .collect(),
    ])
}

/// The largest difference over the largest value; infinite if a value is not a number.
fn difference(expected: &[f64], found: &[f64]) -> f64 {
    let each = expected.iter().zip(found).map(|(a, b)| (a - b).abs());
    let worst = each.map(|gap| if gap.is_nan() { f64::INFINITY } else { gap }).fold(0.0, f64::max);
    worst / expected.iter().map(|value| value.abs()).fold(f64::MIN_POSITIVE, f64::max)
}

/// A key, and the file that keeps its outcome.
fn record(adapter: &Adapter, settings: Settings, storage: Storage) -> (String, Option<PathBuf>) {
    let shaders = siltflow_fluid_gpu::sources(settings, storage).concat()
        + &CASES.map(|case| case.0).concat();
    let (identity, checksum) = (adapter.identity(), crc32fast::hash(shaders.as_bytes()));
    let key = format!("{identity}; shaders {checksum:08x}; default limits {}\n", settings.baseline);
    let name = format!("siltflow/self-test-{:08x}.txt", crc32fast::hash(key.as_bytes()));
    (key, dirs::cache_dir().map(|folder| folder.join(name)))
}

/// Those of this process, which tests an adapter only once.
static OUTCOMES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

fn failure(adapter: &Adapter, cause: &str) -> String {
    let remedy = "update its driver and run `siltflow devices --test`";
    format!("the GPU {} failed its self-test ({cause}); {remedy}", adapter.name())
}

/// The largest difference from the CPU, or the first that is too large.
pub fn compare(host: &Hardware, gpu: &Arc<Gpu>, storage: Storage) -> Result<f64, Error> {
    CASES.iter().try_fold(0.0, |apart, &(case, devices)| {
        if apart > tolerance(storage) {
            return Ok(apart);
        }
        let expected = results(&host.with_devices(Vec::new()), case, storage)?;
        let found = results(&host.with_devices(vec![gpu.clone(); devices]), case, storage)?;
        Ok(expected.iter().zip(&found).map(|(a, b)| difference(a, b)).fold(apart, f64::max))
    })
}

/// Runs the test on the threads of `host`. Returns the largest difference, or why it has failed.
pub fn run(
    host: &Hardware,
    adapter: &Adapter,
    settings: Settings,
    storage: Storage,
) -> Result<f64, String> {
    let gpu = Gpu::open(adapter, Settings { profile: false, ..settings })
        .map_err(|error| error.to_string())?;
    let apart =
        compare(host, &gpu, storage).map_err(|error| failure(adapter, &error.to_string()))?;
    let cause = format!("in {} it differs from the CPU by {apart:.1e}", storage.name());
    let outcome = if apart <= tolerance(storage) { PASSED } else { &cause };
    let (key, path) = record(adapter, settings, storage);
    if let Some((path, folder)) = path.as_ref().and_then(|path| Some((path, path.parent()?))) {
        // Without the file, the test only runs again.
        let _ = if outcome == PASSED {
            std::fs::create_dir_all(folder)
                .and_then(|()| std::fs::write(path, key.clone() + PASSED))
        } else {
            std::fs::remove_file(path)
        };
    }
    OUTCOMES.lock().unwrap_or_else(PoisonError::into_inner).insert(key, outcome.into());
    if outcome == PASSED { Ok(apart) } else { Err(failure(adapter, outcome)) }
}

/// The remembered outcome, or else that of a new run.
fn recall(
    host: &Hardware,
    adapter: &Adapter,
    settings: Settings,
    storage: Storage,
) -> Result<(), String> {
    let (key, path) = record(adapter, settings, storage);
    let known = OUTCOMES.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
    let saved = || {
        let text = std::fs::read_to_string(path?).ok()?;
        (text.strip_prefix(&key)? == PASSED).then(|| PASSED.to_owned())
    };
    match known.or_else(saved).as_deref() {
        Some(PASSED) => Ok(()),
        Some(cause) => Err(failure(adapter, cause)),
        None => run(host, adapter, settings, storage).map(drop),
    }
}

impl Hardware {
    /// No GPU is used before it has passed.
    pub fn new(options: &Options) -> Result<Self, Error> {
        Self::open(options, |host, adapter| recall(host, adapter, options.gpu, Storage::F32))
    }

    /// Fails if a device has not passed its self-test with the plan's storage.
    pub(crate) fn vouch_for(&self, plan: &Plan) -> Result<(), Error> {
        let storage = plan.fluid.as_ref().map_or(Storage::F32, |fluid| fluid.setup.storage);
        let test = |gpu: &Arc<Gpu>| recall(self, &gpu.adapter, gpu.settings, storage);
        let mut able = self.gpus.iter().filter(|gpu| storage == Storage::F16 && gpu.has_f16());
        self.team.agree(able.try_for_each(test).map_err(|failure| {
            Error::Failed(format!("numerics.storage: {failure}, or use \"f32\""))
        }))
    }
}

impl Simulation {
    pub fn new(plan: Plan, hardware: &Hardware) -> Result<Self, Error> {
        hardware.vouch_for(&plan)?;
        Self::untested(plan, hardware)
    }
}
