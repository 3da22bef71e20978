//! The validation suite: each case is a function from a level to checks and plots.

mod bed_load;
mod budgets;
mod check;
mod collisions;
mod corrections;
mod disc_papers;
mod discs;
mod drives;
mod dry_bodies;
mod ellipsoids;
mod fast_flows;
mod flows;
mod free_fall;
mod gap_flow;
mod grip;
mod hertz;
mod irregular;
mod long_runs;
mod lubrication;
mod manual;
mod matched;
mod matched_walls;
mod meshes;
mod moving_walls;
mod near_contact;
mod oblique;
mod overlay;
mod pressure_level;
mod refined;
mod report;
mod settling;
mod stress;
mod suspensions;
mod vessels;

pub use check::{Check, Criterion};
pub use report::Report;

use crate::Lab;
use crate::unbounded::{BoxEffect, Partner, Rig, Room, Terms, offsets};
use overlay::Overlay;
use serde::{Deserialize, Serialize};
use siltflow_case::{Document, suggestion};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use std::path::Path;
use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Quick,
    Standard,
    Paper,
}

impl Level {
    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

const LUBRICATION_MODELS: [&str; 5] = ["jeffrey_onishi", "asymptotic", "local", "matched", "none"];
const CONTACT_MODELS: [&str; 3] = ["spring_dashpot", "inelastic", "gluey"];

/// What a case has to work with, and what it has found so far.
pub struct Trial<'a> {
    lab: &'a Lab<'a>,
    level: Level,
    overlay: &'a Overlay,
    /// Those that earlier cases have measured.
    boxes: &'a mut Vec<(Partner, BoxEffect)>,
    outcome: Outcome,
}

impl Trial<'_> {
    /// The value for the quick, standard or paper level.
    fn pick<T>(&self, [quick, standard, paper]: [T; 3]) -> T {
        match self.level {
            Level::Quick => quick,
            Level::Standard => standard,
            Level::Paper => paper,
        }
    }

    fn check(
        &mut self,
        quantity: impl Into<String>,
        measured: f64,
        reference: f64,
        criterion: Criterion,
    ) {
        let check = Check::new(quantity.into(), measured, reference, criterion);
        (self.lab.say)(&check.line());
        self.outcome.checks.push(check);
    }

    /// Judges the point that is furthest off. Each is a label, a measured value and its reference.
    fn check_worst(
        &mut self,
        quantity: &str,
        points: impl IntoIterator<Item = (String, f64, f64)>,
        criterion: Criterion,
    ) {
        let checks = points.into_iter().map(|(label, measured, reference)| {
            Check::new(format!("{quantity}, worst: {label}"), measured, reference, criterion)
        });
        let worst = checks.max_by(|a, b| a.error.abs().total_cmp(&b.error.abs())).expect("a point");
        self.check(worst.quantity, worst.measured, worst.reference, criterion);
    }

    /// A built-in case. The paper level refines it where that pays.
    fn document(&self, name: &str, changes: &serde_json::Value) -> Result<Document, Error> {
        let document = crate::lab::builtin(name, changes)?;
        if self.level == Level::Paper { self.lab.refined(document) } else { Ok(document) }
    }

    /// The diameter in cells at which a box's effect is measured.
    fn coarse(&self) -> f64 {
        self.pick([6.0, 10.0, 12.0])
    }

    fn box_effect(&mut self, rig: &Rig) -> Result<Terms, Error> {
        if !self.boxes.iter().any(|(partner, _)| *partner == rig.partner) {
            self.boxes
                .push((rig.partner, BoxEffect::measure(self.lab, rig.partner, self.coarse())?));
        }
        Ok(self
            .boxes
            .iter()
            .find(|(partner, _)| *partner == rig.partner)
            .expect("just added")
            .1
            .on(rig))
    }

    /// The resistances under a lubrication model in an unbounded fluid, as a mean over offsets.
    fn resistances(&mut self, rig: &Rig, model: &str, count: usize) -> Result<Terms, Error> {
        let changes = serde_json::json!({"lubrication.model": model});
        let [resolved, added] =
            rig.measure(self.lab, &offsets(count, 0), Room::Scaled(1.0), &changes)?;
        Ok(resolved + added - self.box_effect(rig)?)
    }

    fn note(&mut self, text: impl Into<String>) {
        self.outcome.notes.push(text.into());
    }

    fn plot(&mut self, plot: Plot) {
        self.outcome.plots.push(plot);
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    pub number: usize,
    pub name: String,
    pub title: String,
    /// Where the reference values come from.
    pub source: String,
    pub passed: bool,
    pub seconds: f64,
    pub checks: Vec<Check>,
    pub notes: Vec<String>,
    pub plots: Vec<Plot>,
}

pub struct Case {
    /// It stays when others are added, so the numbers have gaps.
    pub number: usize,
    pub name: &'static str,
    title: &'static str,
    source: &'static str,
    run: fn(&mut Trial) -> Result<(), Error>,
}

pub const CASES: &[Case] = &[
    flows::CHANNELS,
    flows::ARRAY,
    flows::WALL_SHEAR,
    lubrication::RESISTANCE,
    settling::SETTLING,
    collisions::BOUNCE,
    oblique::DRY,
    oblique::WET,
    flows::RIPPLE,
    settling::DRAFTING,
    suspensions::HINDERED,
    suspensions::STRESSES,
    near_contact::APPROACH,
    collisions::RESTITUTION,
    near_contact::GLUEY,
    gap_flow::GAP_FIELD,
    matched::RESISTANCES,
    gap_flow::OUTSIDE,
    matched::FREE_SPHERE,
    discs::STOKES,
    discs::NEAR_A_WALL,
    disc_papers::PAPERS,
    ellipsoids::STOKES,
    ellipsoids::ORBITS,
    vessels::PIPE_AND_DRUM,
    vessels::CYLINDER,
    meshes::MESHES,
    grip::GRIP,
    free_fall::FREE_FALL,
    pressure_level::PRESSURE_LEVEL,
    long_runs::LONG_RUNS,
    budgets::BUDGETS,
    suspensions::PACKING,
    drives::CHANNELS,
    drives::SPHERE,
    stress::STRESS,
    hertz::HERTZ,
    bed_load::BED_LOAD,
    irregular::STOKES,
    dry_bodies::DRY,
    moving_walls::MOVING,
    moving_walls::OSCILLATING,
    fast_flows::SPHERE,
    fast_flows::CHANNEL,
    refined::LEVELS,
    matched_walls::INNER_WALLS,
];

pub struct Suite {
    /// Indices into `CASES`.
    chosen: Vec<usize>,
    level: Level,
    overlay: Overlay,
}

impl Suite {
    /// `names` are names or numbers; none means all.
    pub fn new(names: &[String], level: Level, reference: Option<&Path>) -> Result<Self, Error> {
        let find = |name: &String| {
            let found = (0..CASES.len()).find(|&index| {
                CASES[index].name == name.replace('_', "-")
                    || CASES[index].number.to_string() == *name
            });
            let choices = || suggestion(name, CASES.iter().map(|case| case.name));
            found.ok_or_else(|| {
                Error::Input(format!(
                    "`{name}` is not a validation case; {}, or their numbers",
                    choices()
                ))
            })
        };
        let chosen = if names.is_empty() {
            (0..CASES.len()).collect()
        } else {
            names.iter().map(find).collect::<Result<_, _>>()?
        };
        Ok(Self { chosen, level, overlay: Overlay::new(reference)? })
    }

    /// What an earlier run with the same settings has left in `folder`, if it was cut short.
    pub fn unfinished(&self, lab: &Lab, folder: &Path) -> Option<Report> {
        self.earlier(lab, folder).filter(|report| report.cases.len() < report.cases_asked)
    }

    /// The same, however far it has come.
    pub fn earlier(&self, lab: &Lab, folder: &Path) -> Option<Report> {
        Report::read(folder).filter(|report| report.has_settings_of(&self.blank(lab)))
    }

    fn blank(&self, lab: &Lab) -> Report {
        Report::new(lab, self.level, self.chosen.iter().map(|&index| CASES[index].number).collect())
    }

    /// Runs the cases that an `earlier` report lacks, and writes the report into `folder` anew after each.
    pub fn run(&self, lab: &Lab, folder: &Path, earlier: Option<Report>) -> Result<Report, Error> {
        let (mut report, mut boxes) = (earlier.unwrap_or_else(|| self.blank(lab)), Vec::new());
        report.write(folder)?;
        if !report.cases.is_empty() {
            (lab.say)(&format!(
                "going on after {} of {} cases",
                report.cases.len(),
                report.cases_asked
            ));
        }
        for &index in self.chosen.iter().skip(report.cases.len()) {
            let (&Case { number, name, title, source, run }, clock) =
                (&CASES[index], Instant::now());
            (lab.say)(&format!("{number}. {title} ({name})"));
            let [name, title, source] = [name, title, source].map(String::from);
            let outcome = Outcome { number, name, title, source, ..Outcome::default() };
            let mut trial = Trial {
                lab,
                level: self.level,
                overlay: &self.overlay,
                boxes: &mut boxes,
                outcome,
            };
            match lab.hardware.install(|| run(&mut trial)) {
                Err(Error::Diverged(message)) => {
                    trial.check("runs that diverged", 1.0, 1.0, Criterion::Below);
                    trial.note(message);
                }
                other => other?,
            }
            let passed = trial.outcome.checks.iter().all(|check| check.passed);
            report.add(Outcome { passed, seconds: clock.elapsed().as_secs_f64(), ..trial.outcome });
            report.write(folder)?;
        }
        Ok(report)
    }
}
