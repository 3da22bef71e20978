//! A run over time, for reports.

use crate::html;
use crate::plot::Plot;
use std::path::Path;

/// The columns of a table such as `monitor.csv`, which holds the whole run even if it was resumed.
pub struct History {
    names: csv::StringRecord,
    rows: Vec<Vec<f64>>,
    /// The table's rows for each of those.
    pub stride: usize,
}

impl History {
    const MOST_ROWS: usize = 8192;

    pub fn read(path: &Path) -> Option<Self> {
        Self::read_where(path, |_| true)
    }

    pub fn read_where(path: &Path, keep: impl Fn(&csv::StringRecord) -> bool) -> Option<Self> {
        let mut reader = csv::Reader::from_path(path).ok()?;
        let mut history =
            Self { names: reader.headers().ok()?.clone(), rows: Vec::new(), stride: 1 };
        for (index, record) in reader.records().map_while(Result::ok).filter(keep).enumerate() {
            if index % history.stride == 0 {
                history
                    .rows
                    .push(record.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect());
            }
            if history.rows.len() > Self::MOST_ROWS {
                history.rows = history.rows.into_iter().step_by(2).collect();
                history.stride *= 2;
            }
        }
        Some(history)
    }

    /// Evenly thinned, if there are many.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.rows.iter().map(Vec::as_slice)
    }

    /// A column against the time; empty if there is none of that name.
    pub fn series(&self, name: &str) -> impl Iterator<Item = [f64; 2]> {
        self.against("time", name)
    }

    fn against(&self, first: &str, second: &str) -> impl Iterator<Item = [f64; 2]> {
        let [x, y] = [first, second].map(|name| self.names.iter().position(|known| known == name));
        self.rows.iter().filter_map(move |row| Some([row[x?], row[y?]]))
    }

    /// Of some columns, each with its label. Nothing if all are zero throughout.
    pub fn plot(&self, title: &str, unit: &str, columns: &[(&str, &str)]) -> String {
        self.plot_against(("time", "time, s"), title, unit, columns)
    }

    pub fn plot_against(
        &self,
        along: (&str, &str),
        title: &str,
        unit: &str,
        columns: &[(&str, &str)],
    ) -> String {
        let mut plot = Plot::new(title, along.1, unit);
        for (colour, (name, label)) in columns.iter().enumerate() {
            let points: Vec<_> = self.against(along.0, name).collect();
            if !points.is_empty() {
                plot.line(label, colour, points);
            }
        }
        if plot.peak() == 0.0 { String::new() } else { html::figure(&plot.svg(), "") }
    }

    /// Of the columns that have x, y and z after this stem.
    pub fn plot_vector(&self, title: &str, unit: &str, stem: &str) -> String {
        let names = ["x", "y", "z"].map(|axis| (format!("{stem}{axis}"), axis));
        self.plot(title, unit, &names.each_ref().map(|(name, axis)| (name.as_str(), *axis)))
    }
}
