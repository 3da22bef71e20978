//! The run loop, from a fresh or resumed start to the summary.

use crate::reporter::Reporter;
use siltflow_case::{Document, Memory, Overview, Plan, number, spec};
use siltflow_engine::checkpoint::{self, Setup};
use siltflow_engine::{Error, HEALTH_INTERVAL, Hardware, Monitor, Simulation};
use siltflow_output::folder::{
    self, CHECKPOINT, FINAL_PARTICLES, Mode, RESOLVED, START, SUMMARY, write_atomically,
};
use siltflow_output::{Marks, Recorder, Series, Status, Summary, means, scenery, tables};
use std::path::Path;
use std::time::{Duration, Instant};

/// Unless checkpoints are off, one is written at least this often.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(30 * 60);

/// The report is written anew at most this often, and so that it takes under a share of the time.
const REPORT_INTERVAL: Duration = Duration::from_secs(10);
const REPORT_SHARE: f64 = 0.005;

/// Follows a run, and may stop it.
pub trait Observer: Send {
    fn note(&mut self, _text: &str) {}

    /// Called whenever the flow has been checked.
    fn see(&mut self, _monitor: &Monitor) {}

    /// Whether it has asked for a checkpoint since the last call.
    fn wants_checkpoint(&mut self) -> bool {
        false
    }

    /// Called before the first step and after each. Returning `false` interrupts the run.
    fn proceed(&mut self, _simulation: &Simulation) -> bool {
        true
    }
}

impl Observer for () {}

/// The plan for a run into `folder`. When resuming, output intervals that the case leaves open
/// stay as they were, although their defaults depend on the length of the run. So do Λ with an inflow
/// and the collision time, whose defaults are not those of every release.
pub fn plan_for(
    document: &Document,
    hardware: &Hardware,
    folder: &Path,
    mode: Mode,
) -> Result<Plan, Error> {
    let (mut document, path) = (document.clone(), folder.join(CHECKPOINT));
    // The earlier stage may have gone on since, or gone.
    if mode == Mode::Resume
        && folder.join(START).exists()
        && !document.value()["start_from"].is_null()
    {
        let copy = std::path::absolute(folder.join(START)).map_err(Error::writing(folder))?;
        document.set("start_from", copy.to_string_lossy().into())?;
    }
    if mode == Mode::Resume && path.exists() {
        let Setup { case: saved, edition } = checkpoint::read_header(&path)?.setup;
        document = document.of_edition(edition);
        for (key, value) in saved["output"].as_object().into_iter().flatten() {
            if key.ends_with("_every") && document.value()["output"][key].is_null() {
                document.set(&format!("output.{key}"), value.clone())?;
            }
        }
        if document.value()["numerics"]["magic"].is_null()
            && !saved["numerics"]["magic"].is_null()
            && serde_json::from_value::<spec::Boundaries>(saved["domain"]["boundaries"].clone())
                .is_ok_and(|faces| faces.has_inflow())
        {
            document.set("numerics.magic", saved["numerics"]["magic"].clone())?;
        }
    }
    Ok(hardware.install(|| document.plan(hardware.memory()))?)
}

/// A run that diverges or is interrupted still ends in a summary.
pub fn run(
    plan: Plan,
    hardware: &Hardware,
    folder: &Path,
    mode: Mode,
    observer: &mut dyn Observer,
) -> Result<Summary, Error> {
    let overview = Overview::new(&plan);
    let _lock = lead(hardware, || {
        folder::claim(folder, mode, " to replace its results or --resume to continue them")
    })?;
    let (mut simulation, marks) = start(plan, hardware, folder, mode, observer)?;
    let mut recorder = Recorder::new(folder, marks, &simulation);
    recorder.record(&mut simulation)?;

    let reporter = Reporter { folder, overview, clock: Instant::now() };
    let mut told = Told::default();
    let ending = hardware
        .install(|| advance(&mut simulation, &mut recorder, &reporter, observer, &mut told));
    let (status, message) = match ending {
        Ok(status) => (status, None),
        Err(Error::Diverged(message)) => (Status::Diverged, Some(message)),
        Err(Error::Outgrown(message)) => (Status::Interrupted, Some(message)),
        Err(error) => return Err(error),
    };
    simulation.take_timings()?;
    let loop_seconds = reporter.clock.elapsed().as_secs_f64();

    let (status, message) =
        match (status, hardware.install(|| finish(&mut simulation, &mut recorder, status))?) {
            (_, Some(message)) => (Status::Diverged, Some(message)),
            (status, None) => (status, message),
        };
    simulation.review();
    told.announce(&simulation, 1.0, observer);
    let summary = reporter.summary(&simulation, status, loop_seconds);
    let summary = Summary { permeability: simulation.permeability()?, message, ..summary };
    simulation.mean_warnings().for_each(|text| observer.note(&format!("warning: {text}")));
    for [name, text] in means::lines(&simulation) {
        observer.note(&format!("{name}: {text}"));
    }
    means::write_flow(folder, &simulation)?;
    let particles = simulation.particles();
    recorder.finish(&mut simulation, status != Status::Diverged)?;
    lead(hardware, || {
        if !particles.is_empty() && status != Status::Diverged {
            write_atomically(
                &folder.join(FINAL_PARTICLES),
                tables::particle_table(&particles, &simulation.plan),
            )?;
        }
        reporter.write(&simulation, &summary, &particles)
    })?;
    Ok(summary)
}

/// The sizes at which each kind of doubt was last told.
#[derive(Default)]
struct Told([f64; 6]);

impl Told {
    /// Tells those that have grown by more than this factor.
    fn announce(&mut self, simulation: &Simulation, growth: f64, observer: &mut dyn Observer) {
        for (size, doubt) in self.0.iter_mut().zip(simulation.raised()) {
            if let Some(doubt) = doubt.as_ref().filter(|doubt| doubt.size > growth * *size) {
                observer.note(&format!("warning: {}", doubt.text));
                *size = doubt.size;
            }
        }
    }
}

/// Has the leader do `work`, and all share its failure.
fn lead<T: Default>(
    hardware: &Hardware,
    work: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    hardware.team.agree(if hardware.team.is_leader() { work() } else { Ok(T::default()) })
}

/// Nothing in the folder changes until the simulation is ready to go.
fn start(
    plan: Plan,
    hardware: &Hardware,
    folder: &Path,
    mode: Mode,
    observer: &mut dyn Observer,
) -> Result<(Simulation, Marks), Error> {
    let path = folder.join(CHECKPOINT);
    if mode == Mode::Resume && hardware.team.any(path.exists()) {
        let header = hardware.team.agree(checkpoint::read_header(&path))?;
        refuse_changes(&header.setup, &plan)?;
        hardware.team.agree(refuse_misread_walls(folder, &plan))?;
        if header.step > plan.steps {
            let reached = header.step as f64 * plan.units.time;
            return Err(Error::Input(format!(
                "time.end: the checkpoint is already at {reached} s, step {}; give a later end",
                header.step
            )));
        }
        let simulation = Simulation::restore(plan, hardware, &path)?;
        let marks: Marks = serde_json::from_value(header.notes).unwrap_or_default();
        lead(hardware, || {
            Series::new(folder, marks.clone())
                .rewind()
                .and_then(|()| write_case(folder, &simulation.plan))
        })?;
        if simulation.plan.output.stress && header.setup.case["output"]["stress"] != true {
            observer.note("particles.csv keeps its columns, so the stress is only in stress.csv and the profiles");
        }
        observer.note(&format!("resuming at step {}", header.step));
        return Ok((simulation, marks));
    }
    if mode == Mode::Resume {
        lead(hardware, || check_restart(folder, &plan))?;
        observer.note("warning: the run was stopped before its first checkpoint, so it starts again from step 0");
    }
    let simulation = Simulation::new(plan, hardware)?;
    lead(hardware, || renew(folder, &simulation.plan))?;
    Ok((simulation, Marks::new()))
}

/// Clears the folder for a run from step 0. The checkpoint that it starts from may be one of the folder's own.
fn renew(folder: &Path, plan: &Plan) -> Result<(), Error> {
    let (kept, copy) = (folder.join("start_from.partial"), folder.join(START));
    if let Some(origin) = &plan.origin {
        folder::remove(&kept)?;
        // A link is safe, since a checkpoint is only ever replaced whole.
        let linked = std::fs::hard_link(&origin.checkpoint, &kept);
        linked
            .or_else(|_| std::fs::copy(&origin.checkpoint, &kept).map(drop))
            .map_err(Error::writing(&kept))?;
    }
    folder::clear(folder)?;
    plan.origin
        .iter()
        .try_for_each(|_| std::fs::rename(&kept, &copy))
        .map_err(Error::writing(&copy))?;
    write_case(folder, plan)
}

fn refuse_changes(saved: &Setup, plan: &Plan) -> Result<(), Error> {
    let refusal = |changes| {
        Error::Input(format!(
            "--resume: the set-up has changed: {changes}. Change it back, or start again with --overwrite"
        ))
    };
    saved.difference(&Setup::of(plan)).map_or(Ok(()), |changes| Err(refusal(changes)))
}

pub fn summary_in(folder: &Path) -> Option<serde_json::Value> {
    serde_json::from_slice(&std::fs::read(folder.join(SUMMARY)).ok()?).ok()
}

/// Fails if a run in `folder` has begun with another set-up.
pub fn refuse_other_case(folder: &Path, plan: &Plan) -> Result<(), Error> {
    let saved = match [CHECKPOINT, RESOLVED].map(|name| folder.join(name)) {
        [checkpoint, _] if checkpoint.exists() => checkpoint::read_header(&checkpoint)?.setup,
        [_, case] if case.exists() => {
            Setup::of(&Document::from_file(&case)?.plan(Memory::UNLIMITED)?)
        }
        _ => return Ok(()),
    };
    refuse_changes(&saved, plan)
}

/// An earlier release may have read the same file as another solid, whose flow cannot go on in this one.
fn refuse_misread_walls(folder: &Path, plan: &Plan) -> Result<(), Error> {
    match summary_in(folder).and_then(|summary| summary["porosity"].as_f64()) {
        Some(then)
            if plan.fluid.is_some()
                && !plan.solid_files.is_empty()
                && (then - plan.porosity).abs() > 1e-4 =>
        {
            Err(Error::Input(format!(
                "--resume: the run began with a porosity of {}, but its walls' files give {}, so an earlier release has misread one; start again with --overwrite",
                number(then),
                number(plan.porosity)
            )))
        }
        _ => Ok(()),
    }
}

/// Without a checkpoint, only a run of the same case that was cut short may start again.
fn check_restart(folder: &Path, plan: &Plan) -> Result<(), Error> {
    let nothing = || {
        Error::Input(format!(
            "--resume: {} has no checkpoint; start again with --overwrite",
            folder.display()
        ))
    };
    if summary_in(folder).is_some_and(|summary| summary["status"] != Status::Running.name()) {
        return Err(nothing());
    }
    if folder.join(RESOLVED).exists() {
        return refuse_other_case(folder, plan);
    }
    let started = |name: &String| {
        name.ends_with(".partial")
            || name.starts_with("table_")
            || name.starts_with("wall")
            || name.starts_with(folder::TIMES)
            || name == START
            || name == folder::SCRIPT
    };
    if folder::names(folder)?.iter().all(started) { Ok(()) } else { Err(nothing()) }
}

/// Writes the resolved case, with copies of its files so that it runs from anywhere.
fn write_case(folder: &Path, plan: &Plan) -> Result<(), Error> {
    let mut case = plan.case.clone();
    for (entry, text) in &plan.tables {
        write_atomically(
            &folder.join(case.particles[*entry].file.insert(format!("table_{entry}.csv"))),
            text,
        )?;
    }
    for (wall, bytes) in &plan.solid_files {
        let file = case.solid_file(*wall);
        *file =
            format!("{}{wall}.{}", folder::WALL_COPY, file.rsplit('.').next().unwrap_or_default());
        write_atomically(&folder.join(file), &**bytes)?;
    }
    for (number, (file, text)) in case.time_files().into_iter().enumerate() {
        *file = format!("{}{number}.csv", folder::TIMES);
        write_atomically(&folder.join(file), text)?;
    }
    for (file, bytes) in case.flow_file().into_iter().zip(&plan.flow_file) {
        *file = folder::FLOW_COPY.into();
        write_atomically(&folder.join(file), &**bytes)?;
    }
    case.start_from = case.start_from.and(Some(START.into()));
    scenery::write(folder, plan)?;
    write_atomically(
        &folder.join(RESOLVED),
        serde_json::to_string_pretty(&case.to_value()).expect("plain data") + "\n",
    )
}

fn advance(
    simulation: &mut Simulation,
    recorder: &mut Recorder,
    reporter: &Reporter,
    observer: &mut dyn Observer,
    told: &mut Told,
) -> Result<Status, Error> {
    let (team, last, checkpoints) = (
        simulation.hardware.team.clone(),
        simulation.plan.steps,
        simulation.plan.output.checkpoint_every,
    );
    let (mut checked, mut saved) = (simulation.steps(), Instant::now());
    let mut next_report = Instant::now() + REPORT_INTERVAL;
    loop {
        let stop = !observer.proceed(simulation);
        if simulation.steps() >= last || simulation.is_steady() {
            return Ok(Status::Finished);
        }
        if team.any(stop) {
            return Ok(Status::Interrupted);
        }
        recorder.prepare(simulation)?;
        simulation.step()?;
        told.announce(simulation, 2.0, observer);
        let step = simulation.steps();
        // The last step's output is not part of the loop.
        if step == last || simulation.is_steady() {
            continue;
        }
        let is_overdue = checkpoints.is_on() && saved.elapsed() > CHECKPOINT_INTERVAL;
        let save = team.any(observer.wants_checkpoint() || is_overdue) || checkpoints.is_due(step);
        let monitor = recorder.record(simulation)?;
        if monitor.is_some() || save || step >= checked + HEALTH_INTERVAL {
            let monitor = monitor.map_or_else(|| simulation.monitor(), Ok)?;
            simulation.check_flow(&monitor)?;
            observer.see(&monitor);
            checked = step;
            if team.any(Instant::now() >= next_report) {
                let began = Instant::now();
                refresh(simulation, recorder, reporter)?;
                next_report = began + began.elapsed().div_f64(REPORT_SHARE).max(REPORT_INTERVAL);
            }
        }
        if save {
            recorder.checkpoint(simulation)?;
            saved = Instant::now();
        }
        if let Some(cuts) = simulation.better_cuts()? {
            observer.note(&format!("at step {step} the ranks take the planes {cuts:?}"));
            recorder.catch_up(simulation)?;
            simulation.move_cuts(cuts, &reporter.folder.join(folder::IN_TRANSIT))?;
        }
    }
}

fn refresh(
    simulation: &Simulation,
    recorder: &mut Recorder,
    reporter: &Reporter,
) -> Result<(), Error> {
    recorder.catch_up(simulation)?;
    let summary =
        reporter.summary(simulation, Status::Running, reporter.clock.elapsed().as_secs_f64());
    let particles = simulation.particles();
    lead(&simulation.hardware, || reporter.write(simulation, &summary, &particles))
}

/// Writes the last step. Returns why it has diverged, if that shows only now.
fn finish(
    simulation: &mut Simulation,
    recorder: &mut Recorder,
    status: Status,
) -> Result<Option<String>, Error> {
    recorder.record(simulation)?;
    let mut message = None;
    if status != Status::Diverged {
        match simulation.check_health() {
            Err(Error::Diverged(cause)) => message = Some(cause),
            Err(error) => return Err(error),
            Ok(())
                if status == Status::Interrupted
                    || simulation.plan.output.checkpoint_every.is_on() =>
            {
                recorder.checkpoint(simulation)?
            }
            Ok(()) => {}
        }
    }
    recorder.close(simulation).map(|()| message)
}
