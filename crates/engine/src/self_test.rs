//! Compares a tiny coupled case on an adapter with the CPU back end, and remembers the outcome for
//! that adapter, driver and set of shaders.

use crate::{Error, Hardware, Options, Simulation};
use siltflow_case::{Document, Memory, Plan};
use siltflow_fluid::Storage;
use siltflow_fluid_gpu::{Adapter, Gpu, Settings};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// Three particles that cross a cut and a periodic face, with gaps to each other and to a wall; and a flow
/// through two levels.
const CASES: [&str; 2] = [include_str!("self_test.json"), include_str!("self_test_levels.json")];
const PASSED: &str = "passed";

/// Over the largest value: a hundred times the round-off in f32, and a few last places in f16.
fn tolerance(storage: Storage) -> f64 {
    match storage {
        Storage::F32 => 2e-4,
        Storage::F16 => 1e-2,
    }
}

/// The populations, the loads and the sums at the end of a case.
fn results(hardware: &Hardware, case: &str, storage: Storage) -> Result<[Vec<f64>; 3], Error> {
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
    let shaders = siltflow_fluid_gpu::sources(settings, storage).concat() + &CASES.concat();
    let (identity, checksum) = (adapter.identity(), crc32fast::hash(shaders.as_bytes()));
    let key = format!("{identity}; shaders {checksum:08x}; default limits {}\n", settings.baseline);
    let name = format!("siltflow/self-test-{:08x}.txt", crc32fast::hash(key.as_bytes()));
    (key, dirs::cache_dir().map(|folder| folder.join(name)))
}

/// Outcomes of this process, for where no file can be written.
static OUTCOMES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

fn failure(adapter: &Adapter, cause: &str) -> String {
    let remedy = "update its driver and run `siltflow devices --test`";
    format!("the GPU {} failed its self-test ({cause}); {remedy}", adapter.name())
}

/// Runs the test on the threads of `host`. Returns the largest difference, or why it has failed.
pub fn run(
    host: &Hardware,
    adapter: &Adapter,
    settings: Settings,
    storage: Storage,
) -> Result<f64, String> {
    let compare = || {
        let gpu = Gpu::open(adapter, Settings { profile: false, ..settings })?;
        CASES.iter().try_fold(0.0, |apart, case| {
            let expected = results(&host.with_device(None), case, storage)?;
            let found = results(&host.with_device(Some(gpu.clone())), case, storage)?;
            Ok(expected.iter().zip(&found).map(|(a, b)| difference(a, b)).fold(apart, f64::max))
        })
    };
    // An error may pass, as when another program holds the memory, and so is not remembered.
    let apart = compare().map_err(|error: Error| failure(adapter, &error.to_string()))?;
    let cause = format!("in {} it differs from the CPU by {apart:.1e}", storage.name());
    let outcome = if apart <= tolerance(storage) { PASSED } else { &cause };
    let (key, path) = record(adapter, settings, storage);
    if let Some((path, folder)) = path.as_ref().and_then(|path| Some((path, path.parent()?))) {
        // Without the file, the test only runs again.
        let text = format!("{key}{outcome}\n");
        let _ = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(path, text));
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
        Some(
            std::fs::read_to_string(path?).ok()?.strip_prefix(&key)?.strip_suffix('\n')?.to_owned(),
        )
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
