//! The spheres in the rows of a table.

use super::irregular::Shapes;
use super::seed::Seed;
use super::{materials, shapes};
use crate::error::positive;
use crate::table::{self, Column, Kind, Layout, Row};
use crate::{foreign, limits, spec, suggestion};
use glam::{DQuat, DVec3};
use siltflow_dem::{Figure, Form, Twist};
use std::fmt::Display;

const COLUMNS: [Column; 25] = [
    Column { names: &["x", "points_0"], kind: Kind::Length },
    Column { names: &["y", "points_1"], kind: Kind::Length },
    Column { names: &["z", "points_2"], kind: Kind::Length },
    Column { names: &["vx", "v_x", "velocity_0", "v_0"], kind: Kind::Speed },
    Column { names: &["vy", "v_y", "velocity_1", "v_1"], kind: Kind::Speed },
    Column { names: &["vz", "v_z", "velocity_2", "v_2"], kind: Kind::Speed },
    Column { names: &["wx", "w_x", "omegax", "angular_velocity_0", "omega_0"], kind: Kind::Spin },
    Column { names: &["wy", "w_y", "omegay", "angular_velocity_1", "omega_1"], kind: Kind::Spin },
    Column { names: &["wz", "w_z", "omegaz", "angular_velocity_2", "omega_2"], kind: Kind::Spin },
    Column { names: &["diameter"], kind: Kind::Length },
    Column { names: &["radius"], kind: Kind::Length },
    Column { names: &["step"], kind: Kind::Number },
    Column { names: &["time", "t"], kind: Kind::Label },
    Column { names: &["id"], kind: Kind::Label },
    Column { names: &["material"], kind: Kind::Text },
    Column { names: &["axes_x", "semi_axes_0"], kind: Kind::Number },
    Column { names: &["axes_y", "semi_axes_1"], kind: Kind::Number },
    Column { names: &["axes_z", "semi_axes_2"], kind: Kind::Number },
    Column { names: &["qw", "orientation_0"], kind: Kind::Number },
    Column { names: &["qx", "orientation_1"], kind: Kind::Number },
    Column { names: &["qy", "orientation_2"], kind: Kind::Number },
    Column { names: &["qz", "orientation_3"], kind: Kind::Number },
    Column { names: &["angle"], kind: Kind::Angle },
    Column { names: &["type", "species"], kind: Kind::Text },
    Column { names: &["shape"], kind: Kind::Text },
];

const STEP: usize = 11;
const TIME: usize = 12;
const ID: usize = 13;
const MATERIAL: usize = 14;
const AXES: usize = 15;
const TYPE: usize = 23;
const SHAPE: usize = 24;

/// The starts of names that programs write and that no case needs.
const RESULTS: [&str; 14] = [
    "stresslet_",
    "fluid_",
    "lubrication_",
    "contact_",
    "shape_",
    "fx",
    "fy",
    "fz",
    "tq",
    "ix",
    "iy",
    "iz",
    "point_id",
    "timestep",
];

/// Short names count only where they cannot mean something else, as a colour's `r` does. ParaView's
/// `material` is a number.
fn rename(names: &mut [String]) {
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let (sized, coloured, points) =
        (has("radius") || has("diameter"), has("g") && has("b"), has("points_0") && !has("type"));
    for name in names {
        match name.as_str() {
            "r" if coloured => {}
            "r" | "rad" if !sized => *name = "radius".into(),
            "d" if !sized => *name = "diameter".into(),
            "material" if points => *name = "type".into(),
            _ => {}
        }
    }
}

/// The same, where `t` is something other than the time.
fn rename_without_t(names: &mut [String]) {
    rename(names);
    names
        .iter_mut()
        .filter(|name| *name == "t")
        .for_each(|name| *name = "t (not in order of time)".into());
}

/// Of a table with several moments, such as a run's `particles.csv`, the rows of the last one.
#[derive(Default)]
struct LastMoment {
    /// The first row's time as it is written, and whether that row has a step.
    first: Option<(Option<String>, bool)>,
    /// Its step or, without one, its time.
    at: Option<f64>,
    rows: usize,
    /// Whether a row has been earlier than one above it.
    unordered: bool,
    seeds: Vec<Seed>,
    /// Those that are whole numbers, each with its line and its place among `seeds`; and the others.
    numbers: Vec<(i64, usize, usize)>,
    names: Vec<(String, usize, usize)>,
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
            *self = Self {
                first: self.first.take(),
                at,
                rows: self.rows,
                unordered: self.unordered,
                ..Self::default()
            };
        }
        self.unordered |= at < self.at;
        Ok(at == self.at)
    }

    fn note_id(&mut self, row: &Row) {
        // So that 7 and 7.0 are one id. Longer ones would lose digits.
        match row.numbers[ID].filter(|id| id.abs() < 1e15 && id.fract() == 0.0) {
            Some(id) => self.numbers.push((id as i64, row.line, self.seeds.len())),
            None => {
                self.names.extend(row.texts[ID].clone().map(|id| (id, row.line, self.seeds.len())))
            }
        }
    }
}

/// Sorts `ids`, and refuses one that stands twice.
fn refuse_repeats<T: Ord + Display>(ids: &mut [(T, usize, usize)]) -> Result<(), String> {
    ids.sort_unstable();
    let Some([(id, earlier, _), (_, line, _)]) = ids.windows(2).find(|pair| pair[0].0 == pair[1].0)
    else {
        return Ok(());
    };
    Err(format!(
        "line {line}: the id {id} is also on line {earlier}; remove one row, or add a `time` column if they are different moments"
    ))
}

/// Spheres, and warnings.
type Found = (Vec<Seed>, Vec<String>);

/// A table's, with `template` for what it leaves out.
pub fn read(case: (&spec::Case, &Shapes), text: &str, template: Seed) -> Result<Found, String> {
    // A `t` may also be a temperature or a type. Then it is in no order, and no particle stands twice.
    let otherwise = || read_named(case, text, template, rename_without_t).map(|(found, _)| found);
    match read_named(case, text, template, rename) {
        Ok((found, false)) => Ok(found),
        Ok((found, true)) => otherwise().or(Ok(found)),
        Err(cause) if cause.contains("`time`") => otherwise().or(Err(cause)),
        Err(cause) => Err(cause),
    }
}

/// Also says whether its moments are out of order.
fn read_named(
    (case, shapes): (&spec::Case, &Shapes),
    text: &str,
    template: Seed,
    rename: fn(&mut [String]),
) -> Result<(Found, bool), String> {
    let (entry, mut frame) = (&case.particles[template.entry], foreign::frame(text)?);
    let text = frame.rows.as_deref().unwrap_or(text);
    if let Some(names) = &entry.columns {
        frame.layout.header =
            Some((frame.layout.header.map_or(0, |header| header.0), names.clone()));
    }
    let layout =
        Layout { scale: entry.scale.or(frame.layout.scale), rename: Some(rename), ..frame.layout };
    let lines = text.lines().skip(layout.header.as_ref().map_or(0, |header| header.0)).count();
    if lines > limits::PARTICLES + 1000 {
        return Err(format!(
            "{lines} lines are more than the limit of {} particles; use fewer",
            limits::PARTICLES
        ));
    }
    let (mut last, mut types, mut has_unused_shapes) = (LastMoment::default(), [None, None], false);
    let header = table::read_as(text, &layout, &COLUMNS, 3 - usize::from(case.flat), |row| {
        if last.reaches(row)? {
            last.note_id(row);
            let mut seed = seed(case, row, template, |position| {
                frame.placing.apply(position, layout.scale.unwrap_or(1.0))
            })?;
            // Other programs use that name too.
            if let Some(name) = row.texts[SHAPE]
                .as_ref()
                .filter(|_| !shapes.0.is_empty() || row.numbers[AXES].is_some())
            {
                seed.figure.shape = shapes.get(name)?;
            }
            has_unused_shapes |= row.texts[SHAPE].is_some() && !seed.figure.shape.is_irregular();
            seed.position += DVec3::from(entry.offset.unwrap_or_default());
            last.seeds.push(seed);
            if row.texts[MATERIAL].is_none() && row.texts[TYPE] != types[0] && types[1].is_none() {
                types[usize::from(types[0].is_some())] = row.texts[TYPE].clone();
            }
        }
        Ok(())
    })?;
    refuse_repeats(&mut last.numbers).and(refuse_repeats(&mut last.names))?;
    if let Some(count) = frame.count.filter(|&count| count != last.rows) {
        return Err(format!(
            "the last frame announces {count} particles and has {}, so the file may be truncated; remove that frame, or copy the file again",
            last.rows
        ));
    }
    if last.seeds.is_empty() {
        return Err("the table has a header but no rows; add some, or remove the entry".into());
    }
    if frame.by_id
        && last.numbers.len() == last.seeds.len()
        && !last.numbers.is_sorted_by_key(|id| id.2)
    {
        last.seeds = last.numbers.iter().map(|id| last.seeds[id.2]).collect();
    }
    let unknown = header
        .unknown
        .iter()
        .filter(|name| !RESULTS.iter().any(|start| name.starts_with(start)))
        .map(|name| {
            let known = COLUMNS.iter().map(|column| column.names[0]);
            format!("the column `{name}` is not used; {}", suggestion(name, known))
        });
    let merged = entry.types.is_none()
        && types[1].is_some()
        && last.seeds.iter().all(|seed| seed.material == last.seeds[0].material);
    let unknown =
        unknown.chain(merged.then(|| {
            "its several types all get one material; tell them apart under `types`".into()
        }));
    let unknown = unknown.chain(
        has_unused_shapes
            .then(|| "the column `shape` is not used; describe its names under `shapes`".into()),
    );
    let moment = if matches!(last.first, Some((_, true))) { "step" } else { "time" };
    let dropped = (last.at.filter(|_| last.seeds.len() < last.rows))
        .map(|at| format!("only the rows of the last {moment}, {at}, are used"));
    let warnings = frame.warnings.into_iter().chain(dropped).chain(unknown).collect();
    Ok(((last.seeds, warnings), last.unordered))
}

/// That of a row, by its `material`, its `type`, or the entry's key.
fn material(case: &spec::Case, row: &Row, template: Seed) -> Result<u16, String> {
    let entry = &case.particles[template.entry];
    let named = |name: &str| {
        // Output tables put an apostrophe before a name that a spreadsheet would evaluate.
        let exact = materials::index(case, name)
            .or_else(|error| materials::index(case, name.strip_prefix('\'').ok_or(error)?));
        exact.or_else(|error| {
            let mut alike =
                case.materials.keys().filter(|known| known.to_lowercase() == name.to_lowercase());
            alike
                .next()
                .filter(|_| alike.next().is_none())
                .map_or(Err(error), |known| materials::index(case, known))
        })
    };
    match (&row.texts[MATERIAL], &row.texts[TYPE], &entry.types) {
        (None, Some(kind), Some(types)) | (Some(kind), _, Some(types)) => {
            named(types.get(kind).ok_or_else(|| format!("the type `{kind}` is not in `types`; give its material there"))?)
        }
        (Some(name), ..) => named(name),
        _ if entry.material.is_some() => Ok(template.material),
        (_, Some(_), _) if case.materials.len() == 1 => Ok(0),
        (_, Some(kind), _) => named(kind).map_err(|_| format!("the type `{kind}` has no material; add \"types\": {{\"{kind}\": NAME}}, or one `material` for all")),
        _ => Err("no material is given; add a `material` column or key".into()),
    }
}

/// `place` takes a position as the file has it to where it lies.
fn seed(
    case: &spec::Case,
    row: &Row,
    template: Seed,
    place: impl Fn(DVec3) -> DVec3,
) -> Result<Seed, String> {
    let [x, y, z, vx, vy, vz, wx, wy, wz, diameter, radius, ..] = row.numbers[..] else {
        unreachable!("one per column")
    };
    let (Some(x), Some(y), Some(z)) = (x, y, z.or(case.flat.then_some(0.0))) else {
        return Err("x, y or z is empty; fill it in, or remove the row".into());
    };
    let position = place(DVec3::new(x, y, z));
    // A scaled coordinate has been rounded.
    let depth =
        Some(position.z).filter(|placed| placed.abs() > 1e-5 * position.truncate().length());
    if case.flat && [depth, vz, wx, wy].into_iter().flatten().any(|value| value != 0.0) {
        return Err(
            "the case is two-dimensional, so z, vz, wx and wy must be 0; remove those columns"
                .into(),
        );
    }
    let radius = match (diameter, radius) {
        // Each may have been rounded.
        (Some(d), Some(r)) if (d - 2.0 * r).abs() > 1e-3 * d.abs() => {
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
    let or = |cells: [Option<f64>; 3], default: DVec3| {
        DVec3::from_array(std::array::from_fn(|axis| cells[axis].unwrap_or(default[axis])))
    };
    let velocity = Twist {
        linear: or([vx, vy, vz], template.velocity.linear),
        angular: or([wx, wy, wz], template.velocity.angular),
    };
    Ok(Seed {
        line: row.line,
        material: material(case, row, template)?,
        figure: figure(row, Figure { radius, ..template.figure }, case.flat)?,
        position: if case.flat { position.with_z(0.0) } else { position },
        velocity,
        ..template
    })
}

/// `given`, with the row's shape and orientation where it has them.
fn figure(row: &Row, given: Figure, flat: bool) -> Result<Figure, String> {
    let [a, b, c, w, x, y, z, angle] = row.numbers[AXES..TYPE] else {
        unreachable!("one per column")
    };
    let shape = match (a, b, if flat { b } else { c }) {
        (None, None, None) => given.shape,
        (Some(a), Some(b), Some(c)) if a > 0.0 && a == b && b == c => Form::round(flat),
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
