//! Runs every combination of some keys' values into a folder of its own, several at a time.

mod grid;
mod index;

pub use grid::Varied;

use crate::single::{self, Observer};
use index::Index;
use serde_json::Value;
use siltflow_case::{Document, Plan};
use siltflow_engine::{Error, Hardware, Simulation};
use siltflow_output::comparison::{self, Entry};
use siltflow_output::{Mode, Status, folder};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

/// Progress is counted in these parts of a run.
const PARTS: u64 = 1 << 32;

pub struct Sweep<'a> {
    pub document: &'a Document,
    pub varied: &'a [Varied],
    pub hardware: &'a Hardware,
    pub folder: &'a Path,
    /// Whether it replaces a sweep in the folder, instead of going on with it.
    pub overwrite: bool,
    /// Takes a line of progress.
    pub say: &'a (dyn Fn(&str) + Sync),
    /// Gets the share of the sweep that is done, between any two steps. Returning `false` interrupts it.
    pub proceed: &'a (dyn Fn(f64) -> bool + Sync),
}

/// A run that is still to be made, or to be finished.
struct Task {
    /// Its place among the entries.
    number: usize,
    document: Document,
    mode: Mode,
    bytes: u64,
}

/// What the runs under way have in common.
struct Shared {
    entries: Mutex<Vec<Entry>>,
    whole: f64,
    done: AtomicU64,
    stopped: AtomicBool,
}

impl Sweep<'_> {
    /// Returns every combination, with its summary if it has ended or was interrupted. All are checked before
    /// the first starts. One that diverges stops no other.
    pub fn run(&self) -> Result<Vec<Entry>, Error> {
        let (combinations, keys) = (grid::combinations(self.varied)?, self.keys());
        let goes_on = !self.overwrite && Index::exists_in(self.folder);
        let mut index = Index::open(self.folder, &keys, goes_on)?;
        let entry = |values: Vec<Value>| {
            let folder = index.folder_of(&values);
            Entry { folder, values, summary: Value::Null }
        };
        let mut entries: Vec<Entry> = combinations.into_iter().map(entry).collect();
        let mut tasks = Vec::new();
        for (number, entry) in entries.iter_mut().enumerate() {
            let task = self.prepare(number, entry, goes_on);
            tasks.extend(task.map_err(|error| self.named(entry, error))?);
        }
        let mode = if goes_on || self.overwrite { Mode::Overwrite } else { Mode::Create };
        let _lock = folder::claim(self.folder, mode, "")?;
        if self.overwrite {
            Index::clear(self.folder)?;
        }
        index.save(self.folder)?;
        comparison::write_table(self.folder, &keys, &entries)?;

        let bytes = tasks.iter().map(|task| task.bytes).max().unwrap_or(0);
        let (count, left) = (entries.len(), tasks.len());
        let together = self.hardware.at_a_time(bytes).min(left);
        (self.say)(&format!("{left} of {count} runs are to do, {together} at a time"));
        let shared = Shared {
            entries: entries.into(),
            whole: (count as u64 * PARTS) as f64,
            done: ((count - left) as u64 * PARTS).into(),
            stopped: false.into(),
        };
        let outcome = self.hardware.side_by_side(&tasks, bytes, |task| self.make(task, &shared));
        let entries = shared.entries.into_inner().unwrap_or_else(PoisonError::into_inner);
        outcome.and(comparison::write_report(self.folder, &keys, &entries)).map(|()| entries)
    }

    fn keys(&self) -> Vec<String> {
        self.varied.iter().map(|each| each.key.clone()).collect()
    }

    fn label(&self, entry: &Entry) -> String {
        format!("{} ({})", entry.folder, entry.settings(&self.keys()))
    }

    fn named(&self, entry: &Entry, error: Error) -> Error {
        error.reworded(|cause| format!("{}: {cause}", self.label(entry)))
    }

    /// Checks a combination. `None` if it has ended earlier, and then the entry gets its summary.
    fn prepare(
        &self,
        number: usize,
        entry: &mut Entry,
        goes_on: bool,
    ) -> Result<Option<Task>, Error> {
        let (mut document, folder) = (self.document.clone(), self.folder.join(&entry.folder));
        for (each, value) in self.varied.iter().zip(&entry.values) {
            document.set(&each.key, value.clone())?;
        }
        let mode = if goes_on && folder.is_dir() { Mode::Resume } else { Mode::Create };
        let plan = single::plan_for(&document, self.hardware, &folder, mode)?;
        if mode == Mode::Resume {
            single::refuse_other_case(&folder, &plan)?;
            if let Some(summary) = single::summary_in(&folder).filter(|own| is_last(own, &plan)) {
                entry.summary = summary;
                return Ok(None);
            }
        }
        Ok(Some(Task { number, document, mode, bytes: plan.bytes }))
    }

    fn make(&self, task: &Task, shared: &Shared) -> Result<(), Error> {
        if shared.stopped.load(Ordering::Relaxed) {
            return Ok(());
        }
        let entries = || shared.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let (entry, hardware) =
            (entries()[task.number].clone(), self.hardware.for_case(task.bytes));
        let mut watch = Watch { sweep: self, shared, name: &entry.folder, counted: 0 };
        let folder = self.folder.join(&entry.folder);
        let run = |mut plan: Plan| {
            plan.warnings.iter().for_each(|warning| watch.note(&format!("warning: {warning}")));
            plan.warnings.extend(hardware.all_warnings());
            single::run(plan, &hardware, &folder, task.mode, &mut watch)
        };
        let summary = single::plan_for(&task.document, &hardware, &folder, task.mode).and_then(run);
        let summary = summary
            .inspect_err(|_| shared.stopped.store(true, Ordering::Relaxed))
            .map_err(|error| self.named(&entry, error))?;
        if summary.status != Status::Interrupted {
            watch.count(PARTS);
        }
        let ending = summary.message.as_deref().unwrap_or(summary.status.name());
        (self.say)(&format!("{}: {ending}", self.label(&entry)));
        let mut entries = entries();
        entries[task.number].summary = serde_json::json!(summary);
        comparison::write_table(self.folder, &self.keys(), &entries)
    }
}

/// Whether a run with this summary has nothing left to do.
fn is_last(summary: &Value, plan: &Plan) -> bool {
    let is_steady = summary["steady"] == true && plan.case.time.until_steady.is_some();
    summary["status"] == Status::Diverged.name()
        || (summary["status"] == Status::Finished.name()
            && (is_steady || summary["steps"] == plan.steps))
}

struct Watch<'a> {
    sweep: &'a Sweep<'a>,
    shared: &'a Shared,
    name: &'a str,
    /// Its own share of `Shared::done`.
    counted: u64,
}

impl Watch<'_> {
    /// Returns the share of the sweep that is done.
    fn count(&mut self, parts: u64) -> f64 {
        let more = parts.saturating_sub(self.counted);
        self.counted += more;
        (self.shared.done.fetch_add(more, Ordering::Relaxed) + more) as f64 / self.shared.whole
    }
}

impl Observer for Watch<'_> {
    fn note(&mut self, text: &str) {
        (self.sweep.say)(&format!("{}: {text}", self.name));
    }

    fn proceed(&mut self, simulation: &Simulation) -> bool {
        let share = simulation.steps() as f64 / simulation.plan.steps.max(1) as f64;
        if !(self.sweep.proceed)(self.count((share * PARTS as f64) as u64)) {
            self.shared.stopped.store(true, Ordering::Relaxed);
        }
        !self.shared.stopped.load(Ordering::Relaxed)
    }
}
