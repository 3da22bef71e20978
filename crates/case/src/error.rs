//! Bad input, told in terms of the key that caused it.

use crate::limits::MAGNITUDE;
use glam::DVec3;
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    /// Such as `particles[3].position`; empty if no key is to blame.
    pub key: String,
    /// What is wrong, and the remedy.
    pub message: String,
    /// Such as `case.json, line 4`.
    pub place: Option<String>,
}

impl Error {
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into(), place: None }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.key.is_empty() {
            write!(f, "{}: ", self.key)?;
        }
        f.write_str(&self.message)?;
        self.place.as_ref().map_or(Ok(()), |place| write!(f, " ({place})"))
    }
}

impl std::error::Error for Error {}

/// Returns an `Error` for `key` unless the condition holds.
macro_rules! require {
    ($condition:expr, $key:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::new($key, format!($($message)+)));
        }
    };
}
pub(crate) use require;

/// A value to four significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// The remedy for a name that is not among `known`.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let (known, name): (Vec<&str>, String) = (known.into_iter().collect(), name.to_lowercase());
    let likeness = |other: &str| {
        let contained =
            name.len() > 3 && other.len() > 3 && (other.contains(&name) || name.contains(other));
        strsim::normalized_damerau_levenshtein(&name, &other.to_lowercase())
            + if contained { 0.3 } else { 0.0 }
    };
    let best = known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let list = known.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    match best {
        Some(best) if likeness(best) >= 0.55 => {
            format!("did you mean `{best}`? The choices are {list}")
        }
        Some(_) => format!("the choices are {list}"),
        None => "none is defined".into(),
    }
}

pub(crate) fn positive(key: &str, value: f64) -> Result<f64, Error> {
    require!(value > 0.0, key, "{} is not positive; give a value above 0", number(value));
    require!(
        MAGNITUDE.contains(&value),
        key,
        "{value:e} is out of range; give a value in SI units, from 1e-30 to 1e30"
    );
    Ok(value)
}

pub(crate) fn non_negative(key: &str, value: f64) -> Result<f64, Error> {
    require!(value >= 0.0, key, "{} is negative; give 0 or more", number(value));
    if value == 0.0 { Ok(0.0) } else { positive(key, value) }
}

pub(crate) fn vector(key: &str, value: [f64; 3]) -> Result<DVec3, Error> {
    require!(
        value.iter().all(|v| v.abs() <= *MAGNITUDE.end()),
        key,
        "{value:?} is out of range; give values in SI units, up to 1e30"
    );
    Ok(value.into())
}

/// Refuses two keys that say the same thing in different ways.
pub(crate) fn at_most_one<A, B>(
    table: &str,
    (a, first): (&str, &Option<A>),
    (b, second): (&str, &Option<B>),
) -> Result<(), Error> {
    require!(
        first.is_none() || second.is_none(),
        format!("{table}.{b}"),
        "contradicts `{table}.{a}`; keep only one of them"
    );
    Ok(())
}

/// The path of a key within the one at `path`.
pub(crate) fn child(path: &str, key: &str) -> String {
    if path.is_empty() { key.into() } else { format!("{path}.{key}") }
}
