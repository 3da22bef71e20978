//! What a run computes on: threads, devices, processes, and the grid's cut among them.

use super::meter::Meter;
use super::{axis, memory};
use crate::{Error, Team};
use siltflow_case::Memory;
use siltflow_fluid::{Backend, Grid, Lattice, Setup, cut};
use siltflow_fluid_gpu::{Adapter, Gpu, Settings};
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BackendChoice {
    /// A hardware GPU if there is one, else the CPU.
    #[default]
    Auto,
    /// Any adapter, a software one too.
    Gpu,
    Cpu,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub backend: BackendChoice,
    /// Indices into the list of adapters. One may be named twice, to be opened twice.
    pub devices: Vec<usize>,
    pub threads: Option<usize>,
    /// The least number of slabs in each process.
    pub slabs: Option<usize>,
    /// Keeps the ranks' planes equal in number, whatever their work.
    pub fixed_cuts: bool,
    /// The case's axis along which the grid is cut, instead of the best.
    pub cut_axis: Option<usize>,
    pub gpu: Settings,
    /// Lets `BackendChoice::Auto` take a software adapter, as it would a GPU; for tests.
    pub any_adapter: bool,
    /// Bytes of memory to count on, instead of the system's; for tests.
    pub memory: Option<u64>,
    /// Where the system's device files are looked for, instead of `/`; for tests.
    pub system_root: Option<PathBuf>,
    pub team: Team,
}

impl Options {
    /// For when no adapter is a GPU: what shows that there is one all the same, and the remedy.
    pub fn unreachable_gpu(&self) -> Option<String> {
        siltflow_fluid_gpu::unreachable_gpu(self.system_root.as_deref().unwrap_or(Path::new("/")))
    }
}

#[derive(Clone, Debug)]
pub struct Hardware {
    /// None on the CPU back end.
    pub gpus: Vec<Arc<Gpu>>,
    pub team: Team,
    /// Why a GPU was passed over.
    pub warnings: Vec<String>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) moves_cuts: bool,
    pub(crate) cut_axis: Option<usize>,
    /// The planes of each rank, once they have moved.
    cuts: Option<Vec<Range<i32>>>,
    pool: Arc<rayon::ThreadPool>,
    slabs: usize,
    memory: Option<u64>,
}

const MOST_THREADS: usize = 4096;

impl Hardware {
    /// Opens the adapters that pass a `test`.
    pub(crate) fn open(
        options: &Options,
        test: impl Fn(&Self, &Adapter) -> Result<(), String>,
    ) -> Result<Self, Error> {
        let comm = options.team.0.as_ref();
        let (place, sharing) =
            comm.map_or((0, 1), |comm| (comm.on_machine().0, comm.on_same_cores()));
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = options.threads.unwrap_or((cores / sharing).max(1));
        if !(1..=MOST_THREADS).contains(&threads) {
            return Err(Error::Input(format!(
                "--threads: {threads} is out of range; give 1 to {MOST_THREADS}"
            )));
        }
        if options.slabs == Some(0) {
            return Err(Error::Input("--slabs: give 1 or more".into()));
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = pool.map_err(|error| {
            Error::Failed(format!("cannot start {threads} threads: {error}; lower --threads"))
        })?;
        let mut adapters = choose_adapters(options)?;
        if options.team.size() > 1 && !adapters.is_empty() {
            adapters = vec![adapters.swap_remove(place % adapters.len())];
        } else if options.devices.is_empty() {
            adapters.truncate(1);
        }
        let mut hardware = Self {
            gpus: Vec::new(),
            team: options.team.clone(),
            warnings: Vec::new(),
            meter: Meter::new(false),
            moves_cuts: !options.fixed_cuts,
            cut_axis: options.cut_axis,
            cuts: None,
            pool: Arc::new(pool),
            slabs: options.slabs.unwrap_or(1),
            memory: options.memory,
        };
        if adapters.is_empty() && options.backend == BackendChoice::Auto {
            let warning = options.unreachable_gpu();
            hardware
                .warnings
                .extend(warning.map(|why| format!("{why}. Until then the CPU is used")));
        }
        if let Err(failure) = adapters.iter().try_for_each(|adapter| test(&hardware, adapter)) {
            if options.backend == BackendChoice::Gpu || !options.devices.is_empty() {
                return Err(Error::Failed(format!("{failure}, or use --backend cpu")));
            }
            hardware.warnings.push(format!("{failure}. Until then the CPU is used"));
            adapters.clear();
        }
        let gpus = adapters.iter().map(|adapter| Gpu::open(adapter, options.gpu));
        hardware.gpus = gpus.collect::<Result<_, _>>()?;
        hardware.meter = Meter::new(!hardware.gpus.is_empty());
        hardware.team = hardware.meter.watch(&options.team);
        Ok(hardware)
    }

    pub(crate) fn with_cuts(&self, cuts: Vec<Range<i32>>) -> Self {
        Self { cuts: Some(cuts), ..self.clone() }
    }

    /// The same devices, with commands of their own.
    pub(crate) fn for_one_run(&self) -> Self {
        Self { gpus: self.gpus.iter().map(|gpu| gpu.for_another_run()).collect(), ..self.clone() }
    }

    /// The same threads, alone, with these devices or none.
    pub(crate) fn with_devices(&self, gpus: Vec<Arc<Gpu>>) -> Self {
        let slabs = if gpus.is_empty() { 1 } else { 2 };
        Self {
            gpus,
            team: Team::default(),
            cuts: None,
            cut_axis: None,
            slabs,
            memory: Some(u64::MAX),
            ..self.clone()
        }
    }

    /// Those of every rank, each once.
    pub fn all_warnings(&self) -> Vec<String> {
        let own: String = self.warnings.iter().map(|warning| format!("{warning}\n")).collect();
        let all = self.team.all_gather(own.into_bytes());
        let lines: BTreeSet<String> =
            String::from_utf8_lossy(&all).lines().map(String::from).collect();
        lines.into_iter().collect()
    }

    pub fn backend(&self) -> &'static str {
        if self.gpus.is_empty() { "cpu" } else { "gpu" }
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Those that output can have without slowing the run, or else one.
    pub fn free_threads(&self) -> usize {
        if self.gpus.is_empty() { 1 } else { self.threads() }
    }

    pub fn description(&self) -> String {
        let plural = if self.threads() == 1 { "" } else { "s" };
        let own = match &self.gpus[..] {
            [] => format!("{} thread{plural}, {}", self.threads(), siltflow_fluid_cpu::simd_name()),
            gpus => gpus.iter().map(|gpu| gpu.adapter.name()).collect::<Vec<_>>().join(" and "),
        };
        if self.team.size() > 1 {
            format!("{} ranks, each with {own}", self.team.size())
        } else {
            own
        }
    }

    /// Runs `work` on this run's threads. Wrapping a whole loop saves waking them for each step.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }

    pub fn memory(&self) -> Memory {
        let sharing = self.team.0.as_ref().map_or(1, |comm| comm.on_machine().1);
        let on_card = self.gpus.iter().any(|gpu| gpu.adapter.has_own_memory());
        Memory {
            bytes: self
                .memory
                .or_else(memory::limit)
                .map_or(u64::MAX, |limit| limit / sharing as u64),
            share: 1.0 / self.team.size() as f64,
            holds_grid: !on_card,
        }
    }

    /// The planes of each rank.
    pub fn ranks(&self, grid: &Grid) -> Result<Vec<Range<i32>>, Error> {
        self.cuts
            .clone()
            .or_else(|| cut(grid, 0..grid.cells.z, self.team.size()))
            .ok_or_else(|| too_thin(grid, self.team.size(), "ranks"))
    }

    pub(crate) fn lattice(&self, setup: &Setup) -> Result<Lattice, Error> {
        let (grid, rank, ranks) = (&setup.grid, self.team.rank(), self.team.size());
        let planes = self.ranks(grid)?.swap_remove(rank);
        let split = |planes: Range<i32>, count: usize, what: &str| {
            cut(grid, planes, count).ok_or_else(|| too_thin(grid, count * ranks, what))
        };
        let mut parts: Vec<Box<dyn Backend>> = Vec::new();
        if self.gpus.is_empty() {
            // Links index a slab's cells in 31 bits.
            let needed = (2 * grid.plane() * (planes.len() + 4)).div_ceil(i32::MAX as usize);
            for run in split(planes, self.slabs.max(needed), "slabs (--slabs)")? {
                parts.push(siltflow_fluid_cpu::create(setup, run)?);
            }
        } else {
            let slabs = self.slabs.div_ceil(self.gpus.len());
            for (gpu, run) in
                self.gpus.iter().zip(split(planes, self.gpus.len(), "devices (--device)")?)
            {
                cut(grid, run.clone(), slabs)
                    .ok_or_else(|| too_thin(grid, self.slabs * ranks, "slabs (--slabs)"))?;
                parts.push(siltflow_fluid_gpu::create(gpu, setup, run, slabs)?);
            }
        }
        let periodic = grid.is_periodic(2);
        let neighbours = [
            (periodic || rank > 0).then_some((rank + ranks - 1) % ranks),
            (periodic || rank + 1 < ranks).then_some((rank + 1) % ranks),
        ];
        Ok(Lattice::new(*grid, parts, self.team.0.as_ref().map(|comm| comm.halos(neighbours))))
    }
}

fn too_thin(grid: &Grid, count: usize, what: &str) -> Error {
    Error::Input(format!(
        "domain.size: {} planes along {} cannot be cut among {count} {what}; use fewer, so that each has 4 planes or more",
        grid.cells.z,
        axis::NAMES[grid.cut_axis()]
    ))
}

fn choose_adapters(options: &Options) -> Result<Vec<Adapter>, Error> {
    if options.backend == BackendChoice::Cpu {
        return match options.devices[..] {
            [] => Ok(Vec::new()),
            _ => Err(Error::Input(
                "--device names a GPU, which contradicts --backend cpu; drop one of them".into(),
            )),
        };
    }
    let mut adapters = siltflow_fluid_gpu::adapters();
    if !options.devices.is_empty() {
        let missing = |index| {
            Error::Input(format!(
                "--device: there is no device {index}; `siltflow devices` lists the {} found",
                adapters.len()
            ))
        };
        return options
            .devices
            .iter()
            .map(|&index| adapters.get(index).cloned().ok_or_else(|| missing(index)))
            .collect();
    }
    let choosy = options.backend == BackendChoice::Auto && !options.any_adapter;
    if choosy || adapters.iter().any(Adapter::is_hardware) {
        adapters.retain(Adapter::is_hardware);
    }
    siltflow_fluid_gpu::keep_alike(&mut adapters);
    if adapters.is_empty() && options.backend == BackendChoice::Gpu {
        let remedy = options.unreachable_gpu();
        let remedy = remedy.as_deref().unwrap_or("install a Vulkan, Metal or DX12 driver");
        return Err(Error::Failed(format!(
            "no GPU adapter was found; {remedy}, or use --backend cpu"
        )));
    }
    Ok(adapters)
}
