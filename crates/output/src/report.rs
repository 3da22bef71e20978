//! `report.html`: pictures of the run, its set-up and warnings, and plots.

use crate::plot::Plot;
use crate::{Status, Summary, html, movie, profiles};
use siltflow_case::{Overview, number};
use siltflow_engine::Simulation;
use std::path::Path;

/// The columns of `monitor.csv`, which holds the whole run even if it was resumed.
struct History {
    names: csv::StringRecord,
    rows: Vec<Vec<f64>>,
}

impl History {
    const MOST_ROWS: usize = 8192;

    fn read(path: &Path) -> Option<Self> {
        let mut reader = csv::Reader::from_path(path).ok()?;
        let mut history = Self { names: reader.headers().ok()?.clone(), rows: Vec::new() };
        let mut stride = 1;
        for (index, record) in reader.records().map_while(Result::ok).enumerate() {
            if index % stride == 0 {
                history
                    .rows
                    .push(record.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect());
            }
            if history.rows.len() > Self::MOST_ROWS {
                history.rows = history.rows.into_iter().step_by(2).collect();
                stride *= 2;
            }
        }
        Some(history)
    }

    /// Nothing if all the columns are zero throughout.
    fn plot(&self, title: &str, unit: &str, columns: &[(&str, &str)]) -> String {
        let mut plot = Plot::new(title, "time, s", unit);
        for (colour, (name, label)) in columns.iter().enumerate() {
            if let Some(column) = self.names.iter().position(|known| known == *name) {
                plot.line(label, colour, self.rows.iter().map(|row| [row[1], row[column]]));
            }
        }
        let flat = plot.curves.iter().flat_map(|curve| &curve.points).all(|point| point[1] == 0.0);
        if flat { String::new() } else { html::figure(&plot.svg(), "") }
    }
}

pub fn page(
    folder: &Path,
    simulation: &Simulation,
    overview: &Overview,
    summary: &Summary,
) -> String {
    let plan = &simulation.plan;
    let ending = match summary.status {
        Status::Finished => "Finished",
        Status::Interrupted => "Interrupted",
        Status::Diverged => "Diverged",
    };
    let mut body = html::verdict(
        summary.status == Status::Finished,
        &format!("{ending} after {} steps, at {} s.", summary.steps, number(summary.time)),
    );
    body.extend(summary.message.iter().map(|message| html::element("p", message)));
    body.extend(
        summary
            .permeability
            .map(|area| html::element("p", &format!("The permeability is {} m².", number(area)))),
    );
    body += &movie::figure(folder, plan);
    body += &html::element("h2", "Set-up");
    let engine = ("Program", format!("siltflow {}, {} back end", summary.version, summary.backend));
    body += &html::table(
        &[],
        overview.rows().into_iter().chain([engine]).map(|(label, value)| vec![label.into(), value]),
    );
    body.extend(overview.notes.iter().map(|note| html::element("p", note)));
    body += &html::element("h2", "Warnings");
    body.extend(summary.warnings.iter().map(|warning| html::verdict(false, warning)));
    if summary.warnings.is_empty() {
        body += &html::element("p", "None.");
    }
    if !plan.output.profiles.is_empty() {
        body += &(html::element("h2", "Profiles") + &profiles::figures(simulation));
    }
    body += &html::element("h2", "The run");
    if let Some(history) = History::read(&folder.join("monitor.csv")) {
        let vector = |title: &str, unit: &str, stem: &str| {
            let names = ["x", "y", "z"].map(|axis| (format!("{stem}{axis}"), axis));
            history.plot(title, unit, &names.each_ref().map(|(name, axis)| (name.as_str(), *axis)))
        };
        body += &vector("Mean particle velocity", "m/s", "mean_v");
        body += &vector("Mean particle position", "m", "mean_");
        body += &history.plot("Highest speed", "m/s", &[("max_speed", "")]);
        body += &vector("Mean fluid velocity", "m/s", "mean_u");
        body += &vector("Total momentum", "kg m/s", "momentum_");
        body += &vector("Correction of the momentum", "kg m/s", "momentum_correction_");
        body += &history.plot(
            "Mass drift",
            "share of the fluid's mass",
            &[("mass_drift", "left"), ("mass_correction", "correction")],
        );
        body += &history.plot("Contacts", "number", &[("contacts", "")]);
        body += &history.plot("Deepest overlap", "diameters", &[("max_overlap_ratio", "")]);
    }
    let case = serde_json::to_string_pretty(&plan.case.to_value()).expect("plain data");
    body += &format!(
        "{}<details><summary>With every default filled in</summary>{}</details>\n",
        html::element("h2", "The case"),
        html::element("pre", &case)
    );
    html::page("siltflow run", &body)
}
