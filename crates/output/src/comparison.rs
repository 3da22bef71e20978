//! `sweep.csv`, and the report that compares the runs of a sweep.

use crate::folder::{REPORT, write_atomically};
use crate::history::History;
use crate::plot::Plot;
use crate::tables::text_cell;
use crate::{Status, html};
use serde_json::Value;
use siltflow_engine::Error;
use std::path::Path;

pub const TABLE: &str = "sweep.csv";
/// A plot has no more colours.
const MOST_CURVES: usize = 7;
/// Of so many curves.
const MOST_GROUPS: usize = 12;
/// The numbers of a summary that tell of the hardware or the set-up, and are not plotted.
const NO_RESULTS: [&str; 6] = ["ranks", "cell", "time_step", "mlups", "loop_seconds", "steps"];
/// Columns of `monitor.csv`, with their titles and units.
const SERIES: [[&str; 3]; 9] = [
    ["mean_vx", "Mean particle velocity along x", "m/s"],
    ["mean_vy", "Mean particle velocity along y", "m/s"],
    ["mean_vz", "Mean particle velocity along z", "m/s"],
    ["mean_ux", "Mean fluid velocity along x", "m/s"],
    ["mean_uy", "Mean fluid velocity along y", "m/s"],
    ["mean_uz", "Mean fluid velocity along z", "m/s"],
    ["max_speed", "Highest speed", "m/s"],
    ["contacts", "Contacts", "number"],
    ["max_overlap_ratio", "Deepest overlap", "diameters"],
];

/// One combination.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Within the sweep's.
    pub folder: String,
    /// One for each varied key.
    pub values: Vec<Value>,
    /// Null until it has one.
    pub summary: Value,
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

impl Entry {
    pub fn status(&self) -> &str {
        self.summary["status"].as_str().unwrap_or("waiting")
    }

    pub fn settings(&self, keys: &[String]) -> String {
        let each =
            keys.iter().zip(&self.values).map(|(key, value)| format!("{key}={}", plain(value)));
        each.collect::<Vec<_>>().join(", ")
    }

    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.summary["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    /// The summary's numbers and flags, by name, and how many warnings it has.
    fn numbers(&self) -> Vec<(String, Value)> {
        let mut numbers = Vec::new();
        for (name, value) in self.summary.as_object().into_iter().flatten() {
            match value {
                Value::Number(_) | Value::Bool(_) => numbers.push((name.clone(), value.clone())),
                Value::Array(all) if name == "warnings" => {
                    numbers.push((name.clone(), all.len().into()))
                }
                Value::Array(parts) => numbers.extend(
                    ["x", "y", "z"]
                        .map(|axis| format!("{name}_{axis}"))
                        .into_iter()
                        .zip(parts.clone()),
                ),
                _ => {}
            }
        }
        numbers
    }
}

/// Each number that any summary has, with its value in every entry.
fn columns(entries: &[Entry]) -> Vec<(String, Vec<Value>)> {
    let mut columns = Vec::<(String, Vec<Value>)>::new();
    for (row, entry) in entries.iter().enumerate() {
        for (name, value) in entry.numbers() {
            let known = columns.iter().position(|column| column.0 == name);
            let column = known.unwrap_or_else(|| {
                columns.push((name, vec![Value::Null; entries.len()]));
                columns.len() - 1
            });
            columns[column].1[row] = value;
        }
    }
    columns
}

pub fn write_table(folder: &Path, keys: &[String], entries: &[Entry]) -> Result<(), Error> {
    let columns = columns(entries);
    let mut header = vec!["run".to_owned()];
    header.extend(keys.iter().map(|key| text_cell(key)).chain(["status".into()]));
    header.extend(columns.iter().map(|(name, _)| name.clone()));
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        _ => text_cell(&plain(value)),
    };
    let mut text = header.join(",") + "\n";
    for (row, entry) in entries.iter().enumerate() {
        let mut cells = vec![entry.folder.clone()];
        cells.extend(entry.values.iter().map(cell).chain([entry.status().into()]));
        cells.extend(columns.iter().map(|(_, values)| cell(&values[row])));
        text += &(cells.join(",") + "\n");
    }
    write_atomically(&folder.join(TABLE), text)
}

/// A result against the first key whose values are numbers, or else against the run's place.
fn trend(keys: &[String], entries: &[Entry], (name, results): &(String, Vec<Value>)) -> String {
    let is_numeric = |key: &usize| entries.iter().all(|entry| entry.values[*key].is_number());
    let key = (0..keys.len()).find(is_numeric);
    let mut plot = Plot::new(name, key.map_or("row of the table", |key| &keys[key]), "");
    let points = (1..).zip(entries).zip(results).filter_map(|((row, entry), result)| {
        Some([key.map_or(Some(row.into()), |key| entry.values[key].as_f64())?, result.as_f64()?])
    });
    html::figure(&plot.markers("", 0, points).svg(), "")
}

/// The histories of a few runs, over each other.
fn overlays(folder: &Path, entries: &[Entry]) -> String {
    let read = |entry: &Entry| History::read(&folder.join(&entry.folder).join("monitor.csv"));
    let histories: Vec<_> = entries.iter().map(read).collect();
    let plots = SERIES.map(|[column, title, unit]| {
        let mut plot = Plot::new(title, "time, s", unit);
        for (colour, (entry, history)) in entries.iter().zip(&histories).enumerate() {
            let values: Vec<_> = entry.values.iter().map(plain).collect();
            let label = format!("{}: {}", entry.folder, values.join(", "));
            let points = history.iter().flat_map(|history| history.series(column));
            plot.line(&label.chars().take(30).collect::<String>(), colour, points);
        }
        (plot, unit)
    });
    // A component that symmetry forbids holds only round-off.
    let peak =
        |unit| plots.iter().filter(|own| own.1 == unit).map(|own| own.0.peak()).fold(0.0, f64::max);
    let shown = plots.iter().filter(|(plot, unit)| plot.peak() > 1e-5 * peak(*unit));
    shown.map(|(plot, _)| html::figure(&plot.svg(), "")).collect()
}

/// Each failure and warning once, with the runs that have it.
fn remarks(entries: &[Entry]) -> String {
    let mut all = std::collections::BTreeMap::<&str, Vec<&str>>::new();
    for entry in entries {
        for text in entry.summary["message"].as_str().into_iter().chain(entry.warnings()) {
            all.entry(text).or_default().push(&entry.folder);
        }
    }
    let line = |(text, runs): (&str, Vec<&str>)| {
        let who = if runs.len() == entries.len() { "All runs".into() } else { runs.join(", ") };
        html::verdict(false, &format!("{who}: {text}"))
    };
    all.into_iter().map(line).collect()
}

pub fn write_report(folder: &Path, keys: &[String], entries: &[Entry]) -> Result<(), Error> {
    let finished = entries.iter().filter(|entry| entry.status() == Status::Finished.name()).count();
    let verdict = format!("{finished} of {} runs have finished.", entries.len());
    let mut body = html::verdict(finished == entries.len(), &verdict);
    let mut differing = columns(entries);
    differing.retain(|(_, all)| {
        let known = || all.iter().filter(|value| !value.is_null());
        known().any(|value| Some(value) != known().next())
    });
    let names = differing.iter().map(|(name, _)| name.as_str());
    let header: Vec<&str> = ["run"]
        .into_iter()
        .chain(keys.iter().map(String::as_str))
        .chain(["status"])
        .chain(names)
        .collect();
    let shown = |value: &Value| match value {
        Value::Null => String::new(),
        Value::Number(number) if number.is_f64() => {
            siltflow_case::number(number.as_f64().unwrap_or(0.0))
        }
        _ => plain(value),
    };
    let rows = entries.iter().enumerate().map(|(row, entry)| {
        let start = [entry.folder.clone()].into_iter().chain(entry.values.iter().map(plain));
        let results = differing.iter().map(|(_, values)| shown(&values[row]));
        start.chain([entry.status().into()]).chain(results).collect()
    });
    body += &html::table(&header, rows);
    let ended = entries.iter().filter(|entry| !entry.summary.is_null());
    body += &html::links(
        "Each run's report:",
        ended.map(|entry| (format!("{}/{REPORT}", entry.folder), &entry.folder)),
    );
    body += &remarks(entries);
    differing.retain(|(name, all)| {
        let is_result =
            name != "warnings" && !NO_RESULTS.iter().any(|start| name.starts_with(start));
        let times = || all.iter().filter_map(Value::as_f64);
        // End times differ by up to a step where the steps do.
        let spread = times().fold(0.0, f64::max) / times().fold(f64::INFINITY, f64::min);
        is_result && all.iter().any(Value::is_number) && (name != "time" || spread > 1.05)
    });
    body.extend(differing.iter().map(|column| trend(keys, entries, column)));
    let groups = entries.len().div_ceil(MOST_CURVES).max(1);
    for few in entries.chunks(entries.len().div_ceil(groups).max(1)).take(MOST_GROUPS) {
        let title = format!("{} to {}", few[0].folder, few[few.len() - 1].folder);
        body += &(html::element("h2", &title) + &overlays(folder, few));
    }
    if groups > MOST_GROUPS {
        body += &html::element("p", "The later runs are plotted only in their own reports.");
    }
    write_atomically(&folder.join(REPORT), html::page("siltflow sweep", &body))
}
