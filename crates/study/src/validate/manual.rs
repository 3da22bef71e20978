//! The table of results in `docs/validation.md`.

use super::{Criterion, Outcome, Report};
use siltflow_engine::Error;
use siltflow_output::write_atomically;
use std::collections::BTreeMap;
use std::path::Path;

const HEADER: &str = "| Case | Quantity | Measured | Reference | Error | Allowed | Verdict |\n|---|---|---|---|---|---|---|\n";

fn rows(case: &Outcome) -> String {
    let mut label = format!("{} `{}`", case.number, case.name);
    let row = |check: &super::Check| {
        let mut cells = check.cells().map(|cell| cell.replace('|', "\\|"));
        if matches!(check.criterion, Criterion::Below | Criterion::Above) {
            cells[3].clear();
        }
        cells[1..4]
            .iter_mut()
            .filter(|cell| cell.starts_with('-'))
            .for_each(|cell| cell.replace_range(..1, "−"));
        format!("| {} | {} |\n", std::mem::take(&mut label), cells.join(" | "))
    };
    case.checks.iter().map(row).collect()
}

impl Report {
    /// The table of its cases, and of those others that `old` has rows for.
    pub(super) fn markdown(&self, old: &str) -> String {
        let (mut cases, mut number) = (BTreeMap::<usize, String>::new(), 0);
        for row in old.split_inclusive('\n') {
            number = row.split(' ').nth(1).and_then(|word| word.parse().ok()).unwrap_or(number);
            *cases.entry(number).or_default() += row;
        }
        cases.extend(self.cases.iter().map(|case| (case.number, rows(case))));
        HEADER.to_owned() + &cases.into_values().collect::<String>()
    }

    /// Replaces the rows of its cases in the first table of results that a page has.
    pub fn enter_into(&self, page: &Path) -> Result<(), Error> {
        let (before, old, after) = Self::split_page(page)?;
        write_atomically(page, before + &self.markdown(&old) + &after)
    }

    /// The text before that table, its rows, and the text after it.
    pub fn split_page(page: &Path) -> Result<(String, String, String), Error> {
        let refuse = |cause: String| Error::Input(format!("--manual: {cause}"));
        let text =
            siltflow_case::text::read(page, siltflow_case::limits::CASE_BYTES).map_err(refuse)?;
        let lacking = || {
            refuse(format!("{} has no table of results; name docs/validation.md", page.display()))
        };
        let (before, rest) = text.split_once(HEADER).ok_or_else(lacking)?;
        let (old, after) = rest.split_at(
            rest.split_inclusive('\n').take_while(|line| line.starts_with('|')).map(str::len).sum(),
        );
        Ok((before.into(), old.into(), after.into()))
    }
}
