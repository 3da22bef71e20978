//! One measured value against its reference.

use serde::{Deserialize, Deserializer, Serialize};
use siltflow_case::number;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Criterion {
    /// Within this share of the reference.
    Relative(f64),
    /// Within this distance of it.
    Absolute(f64),
    Below,
    Above,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Check {
    pub quantity: String,
    #[serde(deserialize_with = "number_or_nan")]
    pub measured: f64,
    #[serde(deserialize_with = "number_or_nan")]
    pub reference: f64,
    /// Relative if the criterion is, and otherwise the difference.
    #[serde(deserialize_with = "number_or_nan")]
    pub error: f64,
    pub criterion: Criterion,
    /// Never if the measurement is not a number.
    pub passed: bool,
}

/// JSON has `null` for what is not finite.
fn number_or_nan<'a, D: Deserializer<'a>>(source: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(source)?.unwrap_or(f64::NAN))
}

impl Check {
    pub const COLUMNS: [&str; 6] =
        ["quantity", "measured", "reference", "error", "allowed", "verdict"];

    pub fn new(quantity: String, measured: f64, reference: f64, criterion: Criterion) -> Self {
        let difference = measured - reference;
        let (error, passed) = match criterion {
            Criterion::Relative(share) => {
                (difference / reference, (difference / reference).abs() <= share)
            }
            Criterion::Absolute(distance) => (difference, difference.abs() <= distance),
            Criterion::Below => (difference, difference < 0.0),
            Criterion::Above => (difference, difference > 0.0),
        };
        Self { quantity, measured, reference, error, criterion, passed }
    }

    pub fn cells(&self) -> [String; 6] {
        let (error, allowed) = match self.criterion {
            Criterion::Relative(share) => {
                (format!("{:+.2}%", 100.0 * self.error), format!("±{}%", number(100.0 * share)))
            }
            Criterion::Absolute(distance) => (number(self.error), format!("±{}", number(distance))),
            Criterion::Below => (number(self.error), "below".into()),
            Criterion::Above => (number(self.error), "above".into()),
        };
        [
            self.quantity.clone(),
            number(self.measured),
            number(self.reference),
            error,
            allowed,
            if self.passed { "pass" } else { "FAIL" }.into(),
        ]
    }

    pub fn line(&self) -> String {
        Self::format(self.cells().each_ref().map(String::as_str))
    }

    pub fn format([quantity, measured, reference, error, allowed, verdict]: [&str; 6]) -> String {
        format!("  {quantity:<58}{measured:>11}{reference:>11}{error:>11}{allowed:>9}  {verdict}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_criterion_fails_on_the_wrong_side_and_on_nan() {
        let cases = [
            (Criterion::Relative(0.1), 2.1, 2.3),
            (Criterion::Absolute(0.1), 1.95, 1.8),
            (Criterion::Below, 1.0, 2.0),
            (Criterion::Above, 3.0, 2.0),
        ];
        for (criterion, good, bad) in cases {
            assert_eq!(
                [good, bad, f64::NAN]
                    .map(|value| Check::new(String::new(), value, 2.0, criterion).passed),
                [true, false, false]
            );
        }
    }
}
