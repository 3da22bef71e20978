//! Where a study gets its cases and runs them.

use serde_json::Value;
use siltflow_case::{Document, Memory, Plan};
use siltflow_engine::{Error, HEALTH_INTERVAL, Hardware, Simulation};
use std::path::Path;

/// About a million cells.
const SMALL_BYTES: u64 = 80 << 20;

pub struct Lab<'a> {
    pub hardware: &'a Hardware,
    /// `PATH=JSON` assignments, applied to every case after the study's own.
    pub overrides: &'a [String],
    /// Takes a line of progress.
    pub say: &'a (dyn Fn(&str) + Sync),
}

/// `document` with the keys of `changes`, an object from dotted paths to values.
pub fn vary(document: &Document, changes: &Value) -> Result<Document, Error> {
    let mut document = document.clone();
    for (path, value) in changes.as_object().into_iter().flatten() {
        document.set(path, value.clone())?;
    }
    Ok(document)
}

/// A built-in case, varied.
pub fn builtin(name: &str, changes: &Value) -> Result<Document, Error> {
    let case = siltflow_cases::find(name).expect("studies name built-in cases");
    vary(&Document::parse(case.text, name)?.with_files(case.file()), changes)
}

impl Lab<'_> {
    pub fn plan(&self, document: &Document) -> Result<Plan, Error> {
        Ok(self.overridden(document)?.plan(self.hardware.memory())?)
    }

    fn overridden(&self, document: &Document) -> Result<Document, Error> {
        let mut document = document.clone();
        self.overrides.iter().try_for_each(|assignment| document.assign(assignment))?;
        Ok(document)
    }

    /// `document` with refinement, if that is worthwhile, leaves its box as it is, and was left open. A wall's load wants the finest cells.
    pub fn refined(&self, document: Document) -> Result<Document, Error> {
        let plan = self.overridden(&document)?.plan(Memory::UNLIMITED)?;
        let open = plan.case.numerics.refinement.is_none() && plan.walls.is_empty();
        let Some((levels, _)) = plan.best_refinement(true).filter(|_| open) else {
            return Ok(document);
        };
        (self.say)(&format!("refining on {levels} levels"));
        vary(&document, &serde_json::json!({"numerics.refinement.levels": levels}))
    }

    pub fn simulate(&self, document: &Document) -> Result<Simulation, Error> {
        let plan = self.plan(document)?;
        let hardware = self.hardware.for_case(plan.bytes);
        Simulation::new(plan, &hardware)
    }

    pub fn restore(&self, document: &Document, checkpoint: &Path) -> Result<Simulation, Error> {
        let plan = self.plan(document)?;
        let hardware = self.hardware.for_case(plan.bytes);
        Simulation::restore(plan, &hardware, checkpoint)
    }

    /// Does independent pieces of work on small grids, side by side.
    pub fn each<A: Sync, T: Send>(
        &self,
        items: &[A],
        work: impl Fn(&A) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        self.hardware.side_by_side(items, SMALL_BYTES, work)
    }

    pub fn start(&self, name: &str, changes: &Value) -> Result<Simulation, Error> {
        self.simulate(&builtin(name, changes)?)
    }
}

/// A state from which several runs go on, each with its own changes to the case.
pub struct Fork<'a> {
    lab: &'a Lab<'a>,
    document: Document,
    folder: tempfile::TempDir,
}

impl<'a> Fork<'a> {
    /// `document` is the case of `simulation`.
    pub fn new(
        lab: &'a Lab<'a>,
        document: Document,
        mut simulation: Simulation,
    ) -> Result<Self, Error> {
        let folder = tempfile::tempdir().map_err(Error::writing(&std::env::temp_dir()))?;
        simulation.save(&folder.path().join(Self::FILE), Value::Null)?;
        Ok(Self { lab, document, folder })
    }

    const FILE: &'static str = "fork.bin";

    pub fn branch(&self, changes: &Value) -> Result<Simulation, Error> {
        self.lab.restore(&vary(&self.document, changes)?, &self.folder.path().join(Self::FILE))
    }
}

/// Steps to `last`, or until `watch`, which is called after each step, returns `false`.
pub fn run_to(
    simulation: &mut Simulation,
    last: u64,
    mut watch: impl FnMut(&mut Simulation) -> Result<bool, Error>,
) -> Result<(), Error> {
    while simulation.steps() < last {
        simulation.step()?;
        if simulation.steps().is_multiple_of(4 * HEALTH_INTERVAL) {
            simulation.check_health()?;
        }
        if !watch(simulation)? {
            break;
        }
    }
    simulation.check_health()
}

/// As `run_to`, to the case's end.
pub fn run(
    simulation: &mut Simulation,
    watch: impl FnMut(&mut Simulation) -> Result<bool, Error>,
) -> Result<(), Error> {
    run_to(simulation, simulation.plan.steps, watch)
}
