use crate::{Case, Error, Options};
use siltflow_engine::Hardware;
use siltflow_output::{Mode, Status};
use std::path::Path;

/// What [`run`] does with its folder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Folder {
    /// It must be new or empty.
    #[default]
    New,
    /// An earlier run's files in it are replaced.
    Overwrite,
    /// The run in it goes on from its checkpoint.
    Resume,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The number of steps done.
    pub steps: u64,
    /// The time reached, in s.
    pub time: f64,
    /// The time at which the case ends, in s.
    pub end_time: f64,
}

/// How a run into a folder has ended. Its `summary.json` has more.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// False if it was stopped. Then it has a checkpoint to resume from.
    pub finished: bool,
    /// The number of steps done.
    pub steps: u64,
    /// The time reached, in s.
    pub time: f64,
    /// What `siltflow check` would warn about, and then what the run has shown, such as deep overlaps.
    pub warnings: Vec<String>,
}

struct Watch<F>(F);

impl<F: FnMut(Progress) -> bool + Send> siltflow_run::Observer for Watch<F> {
    fn proceed(&mut self, simulation: &siltflow_engine::Simulation) -> bool {
        self.0(Progress::of(simulation))
    }
}

impl Progress {
    pub(crate) fn of(simulation: &siltflow_engine::Simulation) -> Self {
        let end_time = simulation.plan.steps as f64 * simulation.plan.units.time;
        Self { steps: simulation.steps(), time: simulation.time(), end_time }
    }
}

/// Runs a case into a folder, as `siltflow run` does. `proceed` is called between steps, and stops the
/// run by returning false. A run that diverges or outgrows the memory is an error, and keeps its output.
pub fn run(
    case: &Case,
    out: impl AsRef<Path>,
    folder: Folder,
    options: &Options,
    proceed: impl FnMut(Progress) -> bool + Send,
) -> Result<Outcome, Error> {
    let (out, hardware) = (out.as_ref(), Hardware::new(&options.0).map_err(Error)?);
    let mode = match folder {
        Folder::New => Mode::Create,
        Folder::Overwrite => Mode::Overwrite,
        Folder::Resume => Mode::Resume,
    };
    let mut plan = siltflow_run::plan_for(&case.0, &hardware, out, mode).map_err(Error)?;
    plan.warnings.extend(hardware.all_warnings());
    let summary =
        siltflow_run::run(plan, &hardware, out, mode, &mut Watch(proceed)).map_err(Error)?;
    if let Some(cause) = summary.message {
        let text = format!("{cause}. The output so far is in {}", out.display());
        return Err(Error(match summary.status {
            Status::Diverged => siltflow_engine::Error::Diverged(text),
            _ => siltflow_engine::Error::Outgrown(format!("{text}, with a checkpoint")),
        }));
    }
    Ok(Outcome {
        finished: summary.status == Status::Finished,
        steps: summary.steps,
        time: summary.time,
        warnings: summary.warnings,
    })
}
