//! The commands and their flags.

use clap::{Args, Parser, Subcommand, ValueEnum};
use siltflow_case::Document;
use siltflow_engine::{BackendChoice, Error, Options};
use std::path::PathBuf;
use std::time::Duration;

/// Particles that settle and collide in a viscous fluid, on a GPU or the CPU.
///
/// Exit codes: 0 done, 2 bad input, 3 diverged, 1 anything else.
#[derive(Parser)]
#[command(name = "siltflow", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a case into an output folder
    Run(Run),
    /// Run every combination of some keys' values, several at a time
    Sweep(Sweep),
    /// Show what `run` would do, without running
    Check(Check),
    /// List the built-in cases, or write one out as EXAMPLE.json
    New { example: Option<String> },
    /// List the GPUs and the CPU
    Devices {
        /// Compare a tiny case on each adapter with the CPU, and remember the outcome
        #[arg(long)]
        test: bool,
    },
    /// Print the JSON Schema of the case file
    Schema,
    /// Compare the engine with theory and experiments
    Validate(Validate),
    /// Find numerical parameters for a case
    #[command(subcommand)]
    Calibrate(Calibrate),
    /// Time fixed scenes against the device's memory bandwidth
    Bench(Bench),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Case {
    /// The case file
    #[arg(value_name = "CASE")]
    pub path: PathBuf,
    /// Override a key, as in fluid.density=970 or particles.0.diameter=0.01; null removes it
    #[arg(long, value_name = "PATH=JSON")]
    pub set: Vec<String>,
}

impl Case {
    pub fn read(&self) -> Result<Document, Error> {
        let mut document = Document::from_file(&self.path)?;
        self.set.iter().try_for_each(|assignment| document.assign(assignment))?;
        Ok(document)
    }

    /// A folder in the working folder, named after the case.
    pub fn default_folder(&self, suffix: &str) -> PathBuf {
        format!("{}{suffix}.out", self.path.file_stem().unwrap_or_default().to_string_lossy())
            .into()
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Backend {
    /// A hardware GPU if there is one, else the CPU
    Auto,
    /// A GPU, or a software adapter
    Gpu,
    Cpu,
}

#[derive(Clone, Copy, ValueEnum)]
enum Axis {
    X,
    Y,
    Z,
}

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub struct Machine {
    /// Where the fluid is computed
    #[arg(long, value_enum, default_value = "auto")]
    backend: Backend,
    /// A number from `siltflow devices`; repeat it to spread a grid, or a study's cases, over several
    #[arg(long, value_name = "N")]
    device: Vec<usize>,
    /// Threads on the CPU [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Cut the grid into at least this many slabs [default: as few as fit]
    #[arg(long, value_name = "N")]
    slabs: Option<usize>,
    /// Give all MPI ranks equally many planes, so that a run repeats bit for bit
    #[arg(long)]
    fixed_cuts: bool,
    /// Cut the grid along this axis [default: the best for several ranks or devices]
    #[arg(long, value_enum, value_name = "AXIS")]
    cut_axis: Option<Axis>,
    /// Use only WebGPU's default limits, and no optional GPU feature
    #[arg(long)]
    default_limits: bool,
}

impl Machine {
    pub fn options(&self) -> Options {
        let backend = match self.backend {
            Backend::Auto => BackendChoice::Auto,
            Backend::Gpu => BackendChoice::Gpu,
            Backend::Cpu => BackendChoice::Cpu,
        };
        let gpu =
            siltflow_fluid_gpu::Settings { baseline: self.default_limits, ..Default::default() };
        Options {
            backend,
            devices: self.device.clone(),
            threads: self.threads,
            slabs: self.slabs,
            fixed_cuts: self.fixed_cuts,
            cut_axis: self.cut_axis.map(|axis| axis as usize),
            gpu,
            ..Options::default()
        }
    }
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub case: Case,
    /// The output folder [default: the case's name with .out]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Continue from the folder's checkpoint; time.end may be later than before
    #[arg(long, conflicts_with = "overwrite")]
    pub resume: bool,
    /// Replace the results in an existing folder
    #[arg(long)]
    pub overwrite: bool,
    /// Write a checkpoint and stop after this long, as in 3600 or 23:50:00
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub wall_time: Option<Duration>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub case: Case,
    /// A key and its values, as in fluid.density=960,970; repeat it for every combination
    #[arg(long, value_name = "PATH=JSON,JSON", required = true)]
    pub vary: Vec<String>,
    /// The folder for the runs; an interrupted sweep goes on from it [default: CASE-sweep.out]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace the sweep in an existing folder
    #[arg(long)]
    pub overwrite: bool,
    /// Write checkpoints and stop after this long, as in 3600 or 23:50:00
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub wall_time: Option<Duration>,
    #[command(flatten)]
    pub machine: Machine,
}

/// Seconds, or hours, minutes and seconds. Two parts could mean either, and are refused.
fn duration(text: &str) -> Result<Duration, String> {
    let number = |part: &str| part.parse().ok().filter(|value: &f64| *value >= 0.0);
    let seconds = match text.split(':').map(number).collect::<Option<Vec<f64>>>().as_deref() {
        Some(&[seconds]) => Some(seconds),
        Some(&[hours, minutes, seconds]) => Some(3600.0 * hours + 60.0 * minutes + seconds),
        _ => None,
    };
    let found = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    found.filter(|limit| !limit.is_zero()).ok_or_else(|| "give seconds above 0, or HH:MM:SS".into())
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub case: Case,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub machine: Machine,
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or_else(|| "give a number above 0".into())
}

#[derive(Args)]
pub struct Bench {
    /// fluid, ten_cate, suspension_10, suspension_30, bed, bounce, bounce_refined, readme, dry, pipe, spheroids_10,
    /// discs_10, deep_bed or deep_bed_refined [default: the first eight]
    #[arg(value_name = "SCENE")]
    pub scenes: Vec<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Multiply the numbers of cells and spheres
    #[arg(long, default_value = "1", value_parser = positive)]
    pub scale: f64,
    /// How often each scene is timed; the median counts
    #[arg(long, default_value = "5", value_parser = clap::value_parser!(u16).range(1..))]
    pub repeats: u16,
    /// The least time of one repeat
    #[arg(long, default_value = "0.5", value_parser = positive)]
    pub seconds: f64,
    /// Override a key in every scene, as in numerics.storage=f16
    #[arg(long, value_name = "PATH=JSON")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Level {
    /// Small grids, five to ten minutes in all on two cores
    Quick,
    /// One and a half to three hours in all on two cores
    Standard,
    /// The published sizes, meant for a GPU
    Paper,
}

#[derive(Args)]
pub struct Validate {
    /// Cases by name or number, as in docs/validation.md [default: all]
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// How large the runs are
    #[arg(long, value_enum, default_value = "standard")]
    pub level: Level,
    /// A folder of digitised curves to draw into the plots
    #[arg(long, value_name = "DIR")]
    pub reference: Option<PathBuf>,
    /// The folder for the report; an interrupted validation goes on from it [default: validation.out, or the first free name like it]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace the report in an existing folder
    #[arg(long)]
    pub overwrite: bool,
    /// Take the folder's report even if it is finished, and run only what it lacks
    #[arg(long, conflicts_with = "overwrite")]
    pub resume: bool,
    /// Write the results into the table of this page, such as docs/validation.md
    #[arg(long, value_name = "FILE")]
    pub manual: Option<PathBuf>,
    /// Override a key in every case, as in numerics.storage=f16
    #[arg(long, value_name = "PATH=JSON")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args)]
pub struct Calibration {
    #[command(flatten)]
    pub case: Case,
    /// The folder for the results; an interrupted sweep continues from it [default: CASE-PROCEDURE.out]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Discard the points that the folder holds
    #[arg(long)]
    pub overwrite: bool,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Subcommand)]
pub enum Calibrate {
    /// Fit the lubrication cut-offs to theory
    Cutoffs {
        /// The side of the periodic box, in diameters
        #[arg(long = "box", value_name = "N", default_value = "6", value_parser = clap::value_parser!(u16).range(4..))]
        side: u16,
        /// Offsets from the grid to average over
        #[arg(long, value_name = "N", default_value = "5", value_parser = clap::value_parser!(u64).range(1..))]
        offsets: u64,
        #[command(flatten)]
        sweep: Calibration,
    },
    /// Find the shortest collision time at which the rebound has levelled off
    CollisionTime(Calibration),
    /// Fit the minimum lubrication gap to a measured rebound
    #[command(group = clap::ArgGroup::new("goal").required(true))]
    MinimumGap {
        /// The highest gap after the impact, in diameters
        #[arg(long, group = "goal", value_name = "H", value_parser = positive)]
        rebound_height: Option<f64>,
        /// A table with the columns time (s, 0 at the impact) and gap (m)
        #[arg(long, group = "goal", value_name = "FILE")]
        trajectory: Option<PathBuf>,
        #[command(flatten)]
        sweep: Calibration,
    },
    /// Find the fewest subcycles that give a repeatable rebound
    Subcycles {
        /// Starting heights to compare
        #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u64).range(2..))]
        heights: u64,
        #[command(flatten)]
        sweep: Calibration,
    },
}
