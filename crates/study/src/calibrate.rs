//! Finds the numerical parameters that Rettinger and Rüde calibrate, for the user's own case.

mod bounce;
mod collision_time;
mod cutoffs;
mod ledger;
mod minimum_gap;
mod subcycles;

pub use minimum_gap::Goal;

use crate::Lab;
use ledger::Ledger;
use serde_json::Value;
use siltflow_case::{Document, Plan};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;
use siltflow_output::{html, write_atomically};
use std::path::Path;

pub enum Procedure {
    /// The box's side in diameters, and the number of offsets from the grid.
    Cutoffs {
        side: f64,
        offsets: u64,
    },
    CollisionTime,
    MinimumGap(Goal),
    Subcycles {
        heights: u64,
    },
}

impl Procedure {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Cutoffs { .. } => "cutoffs",
            Self::CollisionTime => "collision-time",
            Self::MinimumGap(_) => "minimum-gap",
            Self::Subcycles { .. } => "subcycles",
        }
    }
}

pub struct Finding {
    columns: Vec<String>,
    rows: Vec<Vec<f64>>,
    plots: Vec<Plot>,
    /// What the data show, in a sentence or two.
    pub verdict: String,
    /// Keys for the case file; `None` if the data give no answer.
    pub keys: Option<Value>,
}

impl Finding {
    fn new(columns: &[&str], rows: Vec<Vec<f64>>, plot: Plot) -> Self {
        Self {
            columns: columns.iter().map(|&name| name.into()).collect(),
            rows,
            plots: vec![plot],
            verdict: String::new(),
            keys: None,
        }
    }

    fn conclude(self, verdict: String, keys: Option<Value>) -> Self {
        Self { verdict, keys, ..self }
    }

    /// The keys as a line for a case file.
    pub fn paste(&self) -> Option<String> {
        let text = format!("{:#}", self.keys.as_ref()?);
        Some(text[1..text.len() - 1].split_whitespace().collect::<Vec<_>>().join(" "))
    }

    fn write(&self, name: &str, folder: &Path) -> Result<(), Error> {
        let line =
            |row: &Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
        write_atomically(
            &folder.join(format!("{name}.csv")),
            self.columns.join(",") + "\n" + &self.rows.iter().map(line).collect::<String>(),
        )?;
        let mut body = html::verdict(self.keys.is_some(), &self.verdict);
        body += &self.paste().map_or(html::element("p", "Nothing is recommended."), |keys| {
            html::element("pre", &keys)
        });
        for (index, plot) in self.plots.iter().enumerate() {
            body += &html::figure(&plot.svg(), "");
            write_atomically(&folder.join(format!("{name}-{}.svg", index + 1)), plot.svg())?;
        }
        let columns: Vec<&str> = self.columns.iter().map(String::as_str).collect();
        body += &html::table(
            &columns,
            self.rows.iter().map(|row| row.iter().copied().map(siltflow_case::number).collect()),
        );
        write_atomically(
            &folder.join("report.html"),
            html::page(&format!("siltflow calibration: {name}"), &body),
        )?;
        let path = folder.join("recommended.json");
        self.keys.as_ref().map_or_else(
            || siltflow_output::remove(&path),
            |keys| write_atomically(&path, format!("{keys:#}\n")),
        )
    }
}

/// The user's case, and the record of what has been computed for it.
struct Workbench<'a> {
    lab: &'a Lab<'a>,
    document: &'a Document,
    plan: Plan,
    ledger: Ledger,
}

/// Runs a procedure in `folder`, continuing from the points that it already holds.
pub fn run(
    lab: &Lab,
    document: &Document,
    procedure: &Procedure,
    folder: &Path,
    overwrite: bool,
) -> Result<Finding, Error> {
    lab.hardware.install(|| {
        let plan = lab.plan(document)?;
        if plan.fluid.is_none() || plan.particles.is_empty() {
            let key = if plan.fluid.is_none() { "fluid" } else { "particles" };
            return Err(Error::Input(format!(
                "{key}: is missing; calibration needs a fluid and a sphere"
            )));
        }
        if plan.case.flat || plan.has_ellipsoids {
            let key = if plan.case.flat { "domain.size" } else { "particles" };
            return Err(Error::Input(format!(
                "{key}: calibration is built for spheres in three dimensions; calibrate on a sphere of the same size"
            )));
        }
        let ledger = Ledger::open(folder, procedure.name(), &plan, overwrite)?;
        let bench = Workbench { lab, document, plan, ledger };
        let finding = match procedure {
            Procedure::Cutoffs { side, offsets } => cutoffs::run(&bench, *side, *offsets),
            Procedure::CollisionTime => collision_time::run(&bench),
            Procedure::MinimumGap(goal) => minimum_gap::run(&bench, goal),
            Procedure::Subcycles { heights } => subcycles::run(&bench, *heights),
        }?;
        finding.write(procedure.name(), folder).map(|()| finding)
    })
}

/// To three significant digits, which is more than any calibration knows.
fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
