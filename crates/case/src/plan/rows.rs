//! The spheres in the rows of a table.

use super::seed::Seed;
use super::{materials, shapes};
use crate::error::positive;
use crate::table::{self, Column, Kind, Row};
use crate::{limits, spec, suggestion};
use glam::{DQuat, DVec3};
use siltflow_dem::{Figure, Shape, Twist};
use std::collections::HashMap;

const COLUMNS: [Column; 23] = [
    Column { names: &["x"], kind: Kind::Length },
    Column { names: &["y"], kind: Kind::Length },
    Column { names: &["z"], kind: Kind::Length },
    Column { names: &["vx", "v_x"], kind: Kind::Speed },
    Column { names: &["vy", "v_y"], kind: Kind::Speed },
    Column { names: &["vz", "v_z"], kind: Kind::Speed },
    Column { names: &["wx", "w_x"], kind: Kind::Spin },
    Column { names: &["wy", "w_y"], kind: Kind::Spin },
    Column { names: &["wz", "w_z"], kind: Kind::Spin },
    Column { names: &["diameter"], kind: Kind::Length },
    Column { names: &["radius"], kind: Kind::Length },
    Column { names: &["step"], kind: Kind::Number },
    Column { names: &["time"], kind: Kind::Label },
    Column { names: &["id"], kind: Kind::Label },
    Column { names: &["material"], kind: Kind::Text },
    Column { names: &["axes_x"], kind: Kind::Number },
    Column { names: &["axes_y"], kind: Kind::Number },
    Column { names: &["axes_z"], kind: Kind::Number },
    Column { names: &["qw"], kind: Kind::Number },
    Column { names: &["qx"], kind: Kind::Number },
    Column { names: &["qy"], kind: Kind::Number },
    Column { names: &["qz"], kind: Kind::Number },
    Column { names: &["angle"], kind: Kind::Angle },
];

const STEP: usize = 11;
const TIME: usize = 12;
const ID: usize = 13;
const MATERIAL: usize = 14;
const AXES: usize = 15;

/// Of a table with several moments, such as a run's `particles.csv`, the rows of the last one.
#[derive(Default)]
struct LastMoment {
    /// The first row's time as it is written, and whether that row has a step.
    first: Option<(Option<String>, bool)>,
    /// Its step or, without one, its time.
    at: Option<f64>,
    rows: usize,
    seeds: Vec<Seed>,
    /// The line of each id.
    ids: HashMap<String, usize>,
    /// The first id that stands twice, which only matters if no later moment follows.
    repeated: Option<String>,
}

impl LastMoment {
    /// Whether `row` belongs to the last moment so far.
    fn reaches(&mut self, row: &Row) -> Result<bool, String> {
        let (step, time) = (row.numbers[STEP], &row.texts[TIME]);
        let (first_time, stepped) =
            self.first.get_or_insert_with(|| (time.clone(), step.is_some()));
        if step.is_some() != *stepped {
            return Err("only some rows have a `step`; fill it in, or remove the column".into());
        }
        let at = step.or(row.numbers[TIME]);
        if self.rows > 0 && (at.is_none() || self.at.is_none()) && time != first_time {
            return Err("the rows differ in `time`, which is not a number in all of them; give it in seconds, or remove the column".into());
        }
        self.rows += 1;
        if at > self.at {
            *self = Self { first: self.first.take(), at, rows: self.rows, ..Self::default() };
        }
        Ok(at == self.at)
    }

    fn note_id(&mut self, row: &Row) {
        let Some(text) = &row.texts[ID] else { return };
        // So that 7 and 7.0 are one id. Longer ones would lose digits.
        let id =
            row.numbers[ID].filter(|id| id.abs() < 1e15).map_or(text.clone(), |id| id.to_string());
        if let Some(earlier) = self.ids.insert(id, row.line) {
            self.repeated.get_or_insert_with(|| format!(
                "line {}: the id {text} is also on line {earlier}; remove one row, or add a `time` column if they are different moments",
                row.line
            ));
        }
    }
}

/// A table's spheres, with `template` for what it leaves out, and warnings.
pub fn read(
    case: &spec::Case,
    text: &str,
    template: Seed,
) -> Result<(Vec<Seed>, Vec<String>), String> {
    let lines = text.bytes().filter(|&byte| byte == b'\n').count();
    if lines > limits::PARTICLES + 1000 {
        return Err(format!(
            "{lines} lines are more than the limit of {} particles; use fewer",
            limits::PARTICLES
        ));
    }
    let mut last = LastMoment::default();
    let header = table::read(text, &COLUMNS, 3 - usize::from(case.flat), |row| {
        if last.reaches(row)? {
            last.note_id(row);
            last.seeds.push(seed(case, row, template)?);
        }
        Ok(())
    })?;
    if let Some(message) = last.repeated {
        return Err(message);
    }
    if last.seeds.is_empty() {
        return Err("the table has a header but no rows; add some, or remove the entry".into());
    }
    let from_output = |name: &&String| {
        ["fluid_", "lubrication_", "contact_"].iter().any(|start| name.starts_with(start))
    };
    let unknown = header.unknown.iter().filter(|name| !from_output(name)).map(|name| {
        let known = COLUMNS.iter().map(|column| column.names[0]);
        format!("the column `{name}` is not used; {}", suggestion(name, known))
    });
    let moment = if matches!(last.first, Some((_, true))) { "step" } else { "time" };
    let dropped = (last.at.filter(|_| last.seeds.len() < last.rows))
        .map(|at| format!("only the rows of the last {moment}, {at}, are used"));
    Ok((last.seeds, dropped.into_iter().chain(unknown).collect()))
}

fn seed(case: &spec::Case, row: &Row, template: Seed) -> Result<Seed, String> {
    let [x, y, z, vx, vy, vz, wx, wy, wz, diameter, radius, ..] = row.numbers[..] else {
        unreachable!("one per column")
    };
    let (Some(x), Some(y), Some(z)) = (x, y, z.or(case.flat.then_some(0.0))) else {
        return Err("x, y or z is empty; fill it in, or remove the row".into());
    };
    if case.flat && [Some(z), vz, wx, wy].into_iter().flatten().any(|value| value != 0.0) {
        return Err(
            "the case is two-dimensional, so z, vz, wx and wy must be 0; remove those columns"
                .into(),
        );
    }
    let radius = match (diameter, radius) {
        (Some(d), Some(r)) if (d - 2.0 * r).abs() > 1e-6 * d.abs() => {
            return Err("`diameter` and `radius` disagree; remove one column".into());
        }
        (None, None) if template.figure.radius == 0.0 => {
            return Err(
                "no size is given; add a `diameter` or `radius` column, or a `diameter` key".into(),
            );
        }
        _ => diameter.map(|d| 0.5 * d).or(radius).unwrap_or(template.figure.radius),
    };
    positive("", radius).map_err(|error| format!("the radius {}", error.message))?;
    let material = match &row.texts[MATERIAL] {
        // Output tables put an apostrophe before a name that a spreadsheet would evaluate.
        Some(name) => materials::index(case, name)
            .or_else(|error| materials::index(case, name.strip_prefix('\'').ok_or(error)?))?,
        None if case.particles[template.entry].material.is_some() => template.material,
        None => return Err("no material is given; add a `material` column or key".into()),
    };
    let or = |cells: [Option<f64>; 3], default: DVec3| {
        DVec3::from_array(std::array::from_fn(|axis| cells[axis].unwrap_or(default[axis])))
    };
    let velocity = Twist {
        linear: or([vx, vy, vz], template.velocity.linear),
        angular: or([wx, wy, wz], template.velocity.angular),
    };
    Ok(Seed {
        line: row.line,
        material,
        figure: figure(row, Figure { radius, ..template.figure }, case.flat)?,
        position: DVec3::new(x, y, z),
        velocity,
        ..template
    })
}

/// `given`, with the row's shape and orientation where it has them.
fn figure(row: &Row, given: Figure, flat: bool) -> Result<Figure, String> {
    let [a, b, c, w, x, y, z, angle] = row.numbers[AXES..] else { unreachable!("one per column") };
    let shape = match (a, b, if flat { b } else { c }) {
        (None, None, None) => given.shape,
        (Some(a), Some(b), Some(c)) if a > 0.0 && a == b && b == c => Shape::round(flat),
        (Some(a), Some(b), Some(c)) => shapes::stretched(DVec3::new(a, b, c), flat)?,
        _ => {
            return Err(
                "only some of `axes_x`, `axes_y` and `axes_z` are given; fill in all or none"
                    .into(),
            );
        }
    };
    let orientation = match ([w, x, y, z], angle) {
        ([None, None, None, None], None) => given.orientation,
        ([None, None, None, None], Some(angle)) if flat => DQuat::from_rotation_z(angle),
        ([Some(w), Some(x), Some(y), Some(z)], None) => shapes::quaternion([w, x, y, z], flat)?,
        _ => return Err("the orientation is not clear; give all of `qw`, `qx`, `qy` and `qz` or, in two dimensions, only `angle`".into()),
    };
    Ok(Figure { shape, orientation, ..given })
}
