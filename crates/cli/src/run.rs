//! The `run` command: progress, and the last word.

use crate::arguments::Run;
use crate::say;
use crate::stop::Stop;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use siltflow_case::number;
use siltflow_engine::{Error, Hardware, Monitor, Options, Simulation, Team};
use siltflow_output::{Mode, Status};
use siltflow_run::Observer;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

/// With these, schedulers hand out GPUs to compute APIs. Their numbers are not those of `devices`.
const DEVICE_VARIABLES: [&str; 4] =
    ["CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "ZE_AFFINITY_MASK"];

pub fn run(arguments: &Run, team: &Team) -> Result<(), Error> {
    let stop = Stop::after(arguments.wall_time);
    let document = team.agree(arguments.case.read())?;
    let hardware =
        team.agree(Hardware::new(&Options { team: team.clone(), ..arguments.machine.options() }))?;
    let folder = arguments.out.clone().unwrap_or_else(|| arguments.case.default_folder(""));
    let mode = match (arguments.resume, arguments.overwrite) {
        (true, _) => Mode::Resume,
        (_, true) => Mode::Overwrite,
        _ => Mode::Create,
    };
    let mut plan = team.agree(siltflow_run::plan_for(&document, &hardware, &folder, mode))?;
    plan.warnings.extend(hardware.all_warnings());
    let mut progress = Progress {
        stop,
        quiet: !team.is_leader(),
        bar: None,
        start: None,
        shown: Instant::now(),
        seen: None,
    };
    plan.notes.iter().for_each(|note| progress.note(note));
    plan.warnings.iter().for_each(|warning| progress.note(&format!("warning: {warning}")));
    progress.note(&format!("back end: {} ({})", hardware.backend(), hardware.description()));
    if !hardware.gpus.is_empty() && arguments.machine.options().devices.is_empty() {
        for name in DEVICE_VARIABLES.into_iter().filter(|name| std::env::var_os(name).is_some()) {
            progress.note(&format!(
                "warning: {name} is set, but graphics drivers may ignore it; choose the GPU with --device"
            ));
        }
    }

    team.agree(progress.stop.catch_signals())?;
    let outcome = siltflow_run::run(plan, &hardware, &folder, mode, &mut progress);
    progress.bar.take().inspect(ProgressBar::finish_and_clear);
    let (summary, folder) = (outcome?, folder.display());
    match summary.status {
        Status::Finished => {
            let speed = if summary.cell_size.is_some() {
                format!(" at {:.1} MLUPS", summary.mlups)
            } else {
                String::new()
            };
            progress.note(&format!(
                "finished {} steps in {:.1} s{speed}; the results are in {folder}",
                summary.steps, summary.loop_seconds
            ));
            Ok(())
        }
        Status::Interrupted | Status::Running => Err(Error::Failed(match summary.message {
            Some(cause) => format!("{cause}. A checkpoint for --resume is in {folder}"),
            None => format!(
                "interrupted at step {}; a checkpoint is in {folder}, so continue with --resume",
                summary.steps
            ),
        })),
        Status::Diverged => Err(Error::Diverged(format!(
            "{}. The output so far is in {folder}",
            summary.message.unwrap_or_default()
        ))),
    }
}

/// A bar on a terminal, and a line now and then in a log.
struct Progress {
    stop: Stop,
    quiet: bool,
    bar: Option<ProgressBar>,
    /// When the loop began, and at which step.
    start: Option<(Instant, u64)>,
    shown: Instant,
    /// The highest speed and the deepest overlap, when they were last read.
    seen: Option<[f64; 2]>,
}

impl Progress {
    fn show(&mut self, simulation: &Simulation) {
        let (step, last) = (simulation.steps(), simulation.plan.steps);
        let (began, first) = *self.start.get_or_insert_with(|| (Instant::now(), step));
        if step == first && std::io::stderr().is_terminal() {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
                .expect("a valid template");
            self.bar = Some(ProgressBar::new(last).with_style(style));
        }
        let pause = if self.bar.is_some() {
            Duration::from_millis(100)
        } else {
            (began.elapsed() / 10).clamp(Duration::from_secs(5), Duration::from_secs(300))
        };
        if step == first || self.shown.elapsed() < pause {
            return;
        }
        self.shown = Instant::now();
        let rate = (step - first) as f64 / began.elapsed().as_secs_f64();
        let speed = match simulation.updates() {
            0 => format!("{rate:.0} steps/s"),
            updates => format!("{:.1} MLUPS", updates as f64 / began.elapsed().as_secs_f64() / 1e6),
        };
        let left = HumanDuration(Duration::from_secs_f64((last - step) as f64 / rate));
        let mut message = format!("t = {} s, ", number(simulation.time()));
        if let Some([fastest, overlap]) = self.seen {
            if simulation.plan.fluid.is_some() {
                message += &format!(
                    "Mach {:.3}, ",
                    3f64.sqrt() * fastest / simulation.plan.units.velocity()
                );
            }
            if simulation.plan.case.has_particles() {
                message += &format!("overlap {:.2}%, ", 100.0 * overlap);
            }
        }
        message += &format!("{speed}, {left} left");
        match &self.bar {
            Some(bar) => {
                bar.set_position(step);
                bar.set_message(message);
            }
            None => say(&format!("step {step} of {last}: {message}")),
        }
    }
}

impl Observer for Progress {
    fn note(&mut self, text: &str) {
        if !self.quiet {
            say(text);
        }
    }

    fn see(&mut self, monitor: &Monitor) {
        self.seen = Some([monitor.max_speed, monitor.max_overlap_ratio]);
    }

    fn wants_checkpoint(&mut self) -> bool {
        self.stop.asks_to_save()
    }

    fn proceed(&mut self, simulation: &Simulation) -> bool {
        if !self.quiet {
            self.show(simulation);
        }
        !self.stop.is_due()
    }
}
