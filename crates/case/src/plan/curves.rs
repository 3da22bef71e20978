//! Reads the values that change in time.

use crate::document::Attached;
use crate::error::{positive, require};
use crate::spec::{self, Either, Quantity, Sine, Varying};
use crate::table::{self, Column, Kind, Layout};
use crate::{Error, limits, number, text};
use glam::DVec3;
use serde_json::Value;
use siltflow_solid::Curve;
use std::path::Path;

/// What is known of one of them, in SI units.
#[derive(Clone, Debug)]
pub struct Drive {
    pub key: String,
    pub quantity: Quantity,
    pub curve: Curve,
}

/// Gives each its curve.
pub fn read(
    case: &mut spec::Case,
    files: (&Path, &Attached),
    warnings: &mut Vec<String>,
) -> Result<Vec<Drive>, Error> {
    let flat = case.flat;
    let read = |(key, quantity, varying): (String, Quantity, &mut Varying)| {
        let axes = match quantity {
            Quantity::Pressure => 0..1,
            Quantity::Spin if flat => 2..3,
            _ => 0..3 - usize::from(flat),
        };
        varying.curve = Form { key: &key, quantity, axes }.curve(varying, files, warnings)?;
        Ok(Drive { key, quantity, curve: varying.curve.clone() })
    };
    case.varying().into_iter().map(read).collect()
}

struct Form<'a> {
    key: &'a str,
    quantity: Quantity,
    /// The components that a value has.
    axes: std::ops::Range<usize>,
}

/// Any name that ends in an axis stands for that, as `vx` or `velocity_x` does.
fn rename(names: &mut [String]) {
    for name in names {
        let stem = name.get(..name.len().saturating_sub(1)).unwrap_or(name);
        let is_prefix = stem.len() < 2 || stem.ends_with('_') || stem == "omega";
        if is_prefix && name.ends_with(['x', 'y', 'z']) {
            *name = name[name.len() - 1..].into();
        }
    }
}

impl Form<'_> {
    fn curve(
        &self,
        varying: &mut Varying,
        files: (&Path, &Attached),
        warnings: &mut Vec<String>,
    ) -> Result<Curve, Error> {
        let (key, repeats) = (format!("{}.table", self.key), varying.repeat == Some(true));
        let rows = match (&varying.sine, &varying.table) {
            (Some(sine), None) => {
                require!(
                    varying.repeat.is_none(),
                    format!("{}.repeat", self.key),
                    "only applies to a `table`; remove it"
                );
                return self.sine(sine);
            }
            (None, Some(Either::Long(rows))) => self.listed(rows)?,
            (None, Some(Either::Name(file))) => {
                varying.text =
                    text::read_table(files, file).map_err(|cause| Error::new(&key, cause))?;
                let (rows, unknown) = self
                    .filed(&varying.text)
                    .map_err(|cause| Error::new(&key, format!("{file}, {cause}")))?;
                warnings.extend(
                    unknown
                        .iter()
                        .map(|name| format!("{key}: {file}: the column `{name}` is not used")),
                );
                rows
            }
            _ => {
                return Err(Error::new(
                    self.key,
                    "needs exactly one of `sine` and `table`, or a constant in their place",
                ));
            }
        };
        require!(!rows.is_empty(), key, "has no rows; add some");
        require!(
            !repeats || rows[rows.len() - 1].0 > rows[0].0,
            format!("{}.repeat", self.key),
            "needs a table that spans some time; add a later row"
        );
        Ok(Curve::table(rows.into_iter(), repeats))
    }

    fn value(&self, key: String, given: &Value) -> Result<DVec3, Error> {
        let parts = match given {
            Value::Array(parts) if self.axes.len() > 1 => &parts[..],
            _ => std::slice::from_ref(given),
        };
        let numbers: Vec<f64> = parts
            .iter()
            .filter_map(Value::as_f64)
            .filter(|part| part.abs() <= *limits::MAGNITUDE.end())
            .collect();
        require!(
            numbers.len() == parts.len() && numbers.len() == self.axes.len(),
            key,
            "found {given}; give {}, in SI units",
            ["one number", "a list of two numbers", "a list of three numbers"][self.axes.len() - 1]
        );
        let mut value = [0.0; 3];
        value[self.axes.clone()].copy_from_slice(&numbers);
        Ok(value.into())
    }

    fn sine(&self, sine: &Sine) -> Result<Curve, Error> {
        let (key, phase) =
            (|name: &str| format!("{}.sine.{name}", self.key), sine.phase.unwrap_or(0.0));
        require!(phase.abs() <= 1e6, key("phase"), "is out of range; give it in radians");
        Ok(Curve::Sine {
            mean: sine
                .mean
                .as_ref()
                .map_or(Ok(DVec3::ZERO), |mean| self.value(key("mean"), mean))?,
            amplitude: self.value(key("amplitude"), &sine.amplitude)?,
            period: positive(&key("period"), sine.period)?,
            phase,
        })
    }

    fn listed(&self, given: &[Value]) -> Result<Vec<(f64, DVec3)>, Error> {
        let mut rows = Vec::new();
        for (index, row) in given.iter().enumerate() {
            let key = format!("{}.table[{index}]", self.key);
            let time = row[0]
                .as_f64()
                .filter(|time| time.abs() <= *limits::MAGNITUDE.end() && row[2].is_null());
            let time =
                time.ok_or_else(|| Error::new(&key, format!("found {row}; give [time, value]")))?;
            let value = self.value(key.clone(), &row[1])?;
            append(&mut rows, time, value).map_err(|cause| Error::new(key, cause))?;
        }
        Ok(rows)
    }

    /// The rows of a file, and the columns that are not used.
    #[expect(clippy::type_complexity, reason = "the two are used at once")]
    fn filed(&self, text: &str) -> Result<(Vec<(f64, DVec3)>, Vec<String>), String> {
        let (kind, alone): (_, &[&str]) = match self.quantity {
            Quantity::Velocity => (Kind::Speed, &[]),
            Quantity::Acceleration => (Kind::Acceleration, &[]),
            Quantity::Spin => {
                (Kind::Spin, &["angular_velocity", "z", "omega", "w", "spin", "value"])
            }
            Quantity::Pressure => (Kind::Pressure, &["pressure", "p", "value"]),
        };
        let names: [&[&str]; 3] =
            if self.axes.len() == 1 { [alone; 3] } else { [&["x"], &["y"], &["z"]] };
        // A flat case's table may have a third component, of zeros.
        let read = if self.axes.len() == 1 { self.axes.clone() } else { 0..3 };
        let columns: Vec<Column> =
            std::iter::once(Column { names: &["time", "t"], kind: Kind::Time })
                .chain(read.clone().map(|axis| Column { names: names[axis], kind }))
                .collect();
        let all: Vec<String> =
            columns[..=self.axes.len()].iter().map(|column| column.names[0].into()).collect();
        let mut first = text.lines().filter(|line| !line.trim().is_empty()).take(1);
        let is_bare = first.any(|line| {
            line.chars().all(|letter| !letter.is_alphabetic() || "eE".contains(letter))
                && line.contains(char::is_numeric)
        });
        let layout = Layout {
            header: is_bare.then(|| (0, all.clone())),
            rename: Some(rename),
            ..Layout::default()
        };
        let mut found = Vec::new();
        let header = table::read_as(text, &layout, &columns, 1, |row| {
            found.push((row.line, row.numbers.clone()));
            Ok(())
        });
        let remedy = format!("name the columns {}", all.join(", "));
        let header = header.map_err(|cause| {
            if cause.starts_with("no header") {
                format!("no header was found; {remedy}")
            } else {
                cause
            }
        })?;
        if !header.present[1..].contains(&true) {
            return Err(format!(
                "there is no column of values among {}; {remedy}",
                header.unknown.join(", ")
            ));
        }
        let mut rows = Vec::new();
        for (line, cells) in found {
            if let Some(empty) =
                (0..columns.len()).find(|&index| header.present[index] && cells[index].is_none())
            {
                return Err(format!(
                    "line {line}: `{}` is empty; fill it in, or remove the row",
                    columns[empty].names[0]
                ));
            }
            let mut value = DVec3::ZERO;
            read.clone()
                .zip(&cells[1..])
                .for_each(|(axis, cell)| value[axis] = cell.unwrap_or(0.0));
            if self.axes == (0..2) && value.z != 0.0 {
                return Err(format!(
                    "line {line}: the case is two-dimensional, so z must be 0; remove that column"
                ));
            }
            append(&mut rows, cells[0].unwrap_or(0.0), value)
                .map_err(|cause| format!("line {line}: {cause}"))?;
        }
        Ok((rows, header.unknown))
    }
}

fn append(rows: &mut Vec<(f64, DVec3)>, time: f64, value: DVec3) -> Result<(), String> {
    match rows[..] {
        [.., (last, _)] if time < last => Err(format!(
            "the time {} is before the {} of the row above; list the rows in order of time",
            number(time),
            number(last)
        )),
        [.., (earlier, _), _] if time == earlier => {
            Err(format!("the time {} stands three times; twice is a jump", number(time)))
        }
        _ => {
            rows.push((time, value));
            Ok(())
        }
    }
}
