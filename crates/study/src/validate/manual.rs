//! The table of results in `docs/validation.md`.

use super::{Check, Criterion, Level, Outcome, Report};
use siltflow_engine::Error;
use siltflow_output::write_atomically;
use std::collections::BTreeMap;
use std::path::Path;

const HEADER: &str = "| Case | Compared with | Level | Checks passed | The closest to its limit |\n|---|---|---|---|---|\n";

/// How much of what is allowed a check has used. Above 1 it fails.
fn strain(check: &Check) -> f64 {
    let share = match check.criterion {
        Criterion::Relative(allowed) | Criterion::Absolute(allowed) => check.error.abs() / allowed,
        Criterion::Below => 1.0 + check.error / check.reference.abs(),
        Criterion::Above => 1.0 - check.error / check.measured.abs(),
    };
    if share.is_nan() { f64::from(!check.passed) } else { share }
}

fn describe(check: &Check) -> String {
    let [quantity, measured, reference, error, allowed, _] = check.cells();
    let [measured, reference, error] = [measured, reference, error]
        .map(|cell| cell.strip_prefix('-').map_or(cell.clone(), |rest| format!("−{rest}")));
    let verdict = match check.criterion {
        Criterion::Relative(_) => format!(" against {reference}, {error} of {allowed}"),
        Criterion::Absolute(_) => format!(" against {reference} {allowed}"),
        Criterion::Below | Criterion::Above => format!(", to be {allowed} {reference}"),
    };
    format!("{quantity}: {measured}{verdict}").replace('|', "\\|")
}

fn row(case: &Outcome, level: Level) -> String {
    let Outcome { number, name, title, source, checks, .. } = case;
    let (passed, all) = (checks.iter().filter(|check| check.passed).count(), checks.len());
    let closest =
        checks.iter().max_by(|a, b| b.passed.cmp(&a.passed).then(strain(a).total_cmp(&strain(b))));
    let (closest, level) = (closest.map(describe).unwrap_or_default(), level.name());
    let miss = if case.passed { "" } else { ": **miss**" };
    format!(
        "| {number} `{name}`: {title} | {source} | {level} | {passed} of {all}{miss} | {closest} |\n"
    )
}

impl Report {
    /// A line for each of its cases, and the lines of `old` for the others.
    pub(super) fn markdown(&self, old: &str) -> String {
        let numbered = |row: &str| Some((row.split(' ').nth(1)?.parse().ok()?, row.to_owned()));
        let mut rows: BTreeMap<usize, String> =
            old.split_inclusive('\n').filter_map(numbered).collect();
        rows.extend(self.cases.iter().map(|case| (case.number, row(case, self.level))));
        HEADER.to_owned() + &rows.into_values().collect::<String>()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_shows_the_check_that_is_closest_to_its_limit_or_a_miss() {
        let check =
            |name: &str, measured, criterion| Check::new(name.into(), measured, -2.0, criterion);
        let mut case = Outcome { number: 3, passed: true, ..Outcome::default() };
        case.checks = vec![
            check("easy", -2.01, Criterion::Absolute(0.1)),
            check("|close|", -2.18, Criterion::Relative(0.1)),
            check("far", -4.0, Criterion::Below),
        ];
        let line = row(&case, Level::Quick);
        assert!(
            line.ends_with("| 3 of 3 | \\|close\\|: −2.18 against −2, +9.00% of ±10% |\n"),
            "{line}"
        );
        case.checks.insert(0, check("lost", f64::NAN, Criterion::Above));
        case.passed = false;
        assert!(row(&case, Level::Quick).contains("| 3 of 4: **miss** | lost: "));
    }
}
