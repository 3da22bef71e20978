//! The `sweep` command.

use crate::arguments::Sweep;
use crate::say;
use crate::stop::Stop;
use siltflow_engine::{Error, Hardware};
use siltflow_output::Status;
use siltflow_output::comparison::{Entry, TABLE};
use siltflow_run::Varied;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

/// Between two lines of progress.
const PAUSE_SECONDS: u64 = 30;

pub fn sweep(arguments: &Sweep) -> Result<(), Error> {
    let (stop, document) = (Stop::after(arguments.wall_time), arguments.case.read()?);
    let varied: Vec<_> =
        arguments.vary.iter().map(|text| Varied::parse(text)).collect::<Result<_, _>>()?;
    let hardware = Hardware::new(&arguments.machine.options())?;
    let folder = arguments.out.clone().unwrap_or_else(|| arguments.case.default_folder("-sweep"));
    crate::introduce(&hardware);
    let (clock, pauses, caught) = (Instant::now(), AtomicU64::new(0), OnceLock::new());
    let proceed = |share: f64| {
        let passed = clock.elapsed().as_secs() / PAUSE_SECONDS;
        if pauses.fetch_max(passed, Ordering::Relaxed) < passed {
            say(&format!("{:.0}% of the sweep is done", 100.0 * share));
        }
        // Until the first run has begun, a signal has nothing to save.
        caught.get_or_init(|| stop.catch_signals()).is_ok() && !stop.is_due()
    };
    let sweep = siltflow_run::Sweep {
        document: &document,
        varied: &varied,
        hardware: &hardware,
        folder: &folder,
        overwrite: arguments.overwrite,
        say: &say,
        proceed: &proceed,
    };
    let entries = sweep.run()?;
    caught.into_inner().transpose()?;
    let with = |status: Status| entries.iter().filter(move |entry| entry.status() == status.name());
    let diverged: Vec<_> = with(Status::Diverged).map(|entry: &Entry| &entry.folder[..]).collect();
    let (count, finished) = (entries.len(), with(Status::Finished).count());
    let results = format!("{TABLE} and report.html are in {}", folder.display());
    match count - finished - diverged.len() {
        0 if diverged.is_empty() => {
            say(&format!("finished {count} runs; {results}"));
            Ok(())
        }
        0 => Err(Error::Diverged(format!("{} diverged; {results}", diverged.join(", ")))),
        left => Err(Error::Failed(format!(
            "interrupted with {left} of {count} runs left; the same command goes on with them"
        ))),
    }
}
