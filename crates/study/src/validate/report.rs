//! The suite's results as text, JSON and HTML.

use super::{Check, Level, Outcome};
use crate::Lab;
use serde::{Deserialize, Serialize};
use siltflow_engine::Error;
use siltflow_output::{html, write_atomically};
use std::path::Path;

const JSON: &str = "validation.json";

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub version: String,
    pub level: Level,
    pub backend: String,
    pub hardware: String,
    pub overrides: Vec<String>,
    /// Only once all the cases asked for have run.
    pub passed: bool,
    pub cases_asked: usize,
    /// Theirs, in the order in which they run.
    pub numbers: Vec<usize>,
    pub cases: Vec<Outcome>,
}

impl Report {
    pub(super) fn new(lab: &Lab, level: Level, numbers: Vec<usize>) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            level,
            backend: lab.hardware.backend().into(),
            hardware: lab.hardware.description(),
            overrides: lab.overrides.to_vec(),
            passed: false,
            cases_asked: numbers.len(),
            numbers,
            cases: Vec::new(),
        }
    }

    pub(super) fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(JSON)).ok()?).ok()
    }

    pub(super) fn has_settings_of(&self, other: &Self) -> bool {
        let settings = |of: &Self| {
            (
                of.version.clone(),
                of.level,
                of.backend.clone(),
                of.overrides.clone(),
                of.numbers.clone(),
            )
        };
        settings(self) == settings(other)
    }

    pub(super) fn add(&mut self, outcome: Outcome) {
        self.cases.push(outcome);
        self.passed = self.cases.iter().filter(|case| case.passed).count() == self.cases_asked;
    }

    pub fn verdict(&self) -> String {
        let (passed, level) =
            (self.cases.iter().filter(|case| case.passed).count(), self.level.name());
        format!("{passed} of {} cases pass at the {level} level", self.cases_asked)
    }

    pub fn table(&self) -> String {
        let case = |case: &Outcome| {
            format!("{}. {}\n", case.number, case.title)
                + &case.checks.iter().map(|check| check.line() + "\n").collect::<String>()
        };
        format!(
            "{}\n{}{}\n",
            Check::format(Check::COLUMNS),
            self.cases.iter().map(case).collect::<String>(),
            self.verdict()
        )
    }

    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        let mut body = html::verdict(self.passed, &format!("{}.", self.verdict()));
        body += &html::element(
            "p",
            &format!(
                "siltflow {}, {} back end ({}). D is in cells.",
                self.version, self.backend, self.hardware
            ),
        );
        body.extend(self.overrides.iter().map(|assignment| {
            html::element("p", &format!("Every case was run with {assignment}."))
        }));
        let row = |case: &Outcome| {
            vec![
                case.number.to_string(),
                case.title.clone(),
                format!("{:.0} s", case.seconds),
                if case.passed { "pass" } else { "FAIL" }.into(),
            ]
        };
        body += &html::table(&["", "case", "time", "verdict"], self.cases.iter().map(row));
        for case in &self.cases {
            body += &html::element("h2", &format!("{}. {}", case.number, case.title));
            body += &html::element("p", &format!("Reference: {}.", case.source));
            body.extend(case.notes.iter().map(|note| html::element("p", note)));
            body += &html::table(
                &Check::COLUMNS,
                case.checks.iter().map(|check| check.cells().to_vec()),
            );
            for (index, plot) in case.plots.iter().enumerate() {
                let svg = plot.svg();
                body += &html::figure(&svg, "");
                write_atomically(&folder.join(format!("{}-{}.svg", case.name, index + 1)), svg)?;
            }
        }
        write_atomically(&folder.join("validation.md"), self.markdown(""))?;
        write_atomically(
            &folder.join(JSON),
            serde_json::to_string(self).expect("plain data") + "\n",
        )?;
        write_atomically(&folder.join("report.html"), html::page("siltflow validation", &body))
    }
}
