//! The entries of `particles`: single spheres, tables and packings, expanded in file order.

use super::faces::Faces;
use super::materials;
use super::packing::{self, Packing};
use crate::error::{positive, require, vector};
use crate::spec::{self, Either};
use crate::table::{self, Column, Kind};
use crate::{Error, limits, suggestion, text};
use glam::DVec3;
use siltflow_dem::Twist;
use std::path::Path;

/// One sphere in SI units.
#[derive(Clone, Copy, Debug)]
pub struct Seed {
    /// Its entry in `particles`, and its line in that entry's table.
    pub entry: usize,
    pub line: usize,
    pub material: u16,
    pub radius: f64,
    pub position: DVec3,
    pub velocity: Twist,
    /// Starts with the fluid's velocity.
    pub carried: bool,
}

impl Seed {
    /// An error about this sphere's `field`, or about its row or packing.
    pub fn error(&self, case: &spec::Case, field: &str, message: &str) -> Error {
        let (entry, key) = (&case.particles[self.entry], format!("particles[{}]", self.entry));
        match &entry.file {
            Some(file) => {
                Error::new(format!("{key}.file"), format!("{file}, line {}: {message}", self.line))
            }
            None if entry.pack.is_some() && field == "position" => {
                Error::new(format!("{key}.pack"), message)
            }
            None => Error::new(format!("{key}.{field}"), message),
        }
    }
}

pub type Tables = Vec<(usize, String)>;

pub struct Sources {
    given: Vec<Seed>,
    packings: Vec<Packing>,
    tables: Tables,
}

impl Sources {
    pub fn read(
        case: &spec::Case,
        folder: &Path,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let mut sources = Self { given: Vec::new(), packings: Vec::new(), tables: Vec::new() };
        for (index, entry) in case.particles.iter().enumerate() {
            let key = |field: &str| format!("particles[{index}].{field}");
            let material = entry.material.as_ref().map(|name| materials::index(case, name));
            let material =
                material.transpose().map_err(|message| Error::new(key("material"), message))?;
            let diameter =
                entry.diameter.map(|diameter| positive(&key("diameter"), diameter)).transpose()?;
            let carried = matches!(entry.velocity, Some(Either::Name(_)));
            require!(
                !carried || case.fluid.is_some(),
                key("velocity"),
                "a dry run has no fluid to follow; give three numbers"
            );
            let linear = match entry.velocity {
                Some(Either::Long(velocity)) => vector(&key("velocity"), velocity)?,
                _ => DVec3::ZERO,
            };
            let velocity = Twist {
                linear,
                angular: vector(
                    &key("angular_velocity"),
                    entry.angular_velocity.unwrap_or_default(),
                )?,
            };
            let radius = 0.5 * diameter.unwrap_or(0.0);
            let seed = Seed {
                entry: index,
                line: 0,
                material: material.unwrap_or(0),
                radius,
                position: DVec3::ZERO,
                velocity,
                carried,
            };
            require!(
                material.is_some() || entry.file.is_some(),
                key("material"),
                "is missing; name one of `materials`"
            );
            match (entry.position, &entry.file, &entry.pack) {
                (Some(position), None, None) => {
                    require!(diameter.is_some(), key("diameter"), "is missing; give it in metres");
                    sources
                        .given
                        .push(Seed { position: vector(&key("position"), position)?, ..seed });
                }
                (None, Some(file), None) => {
                    let text = text::read(&folder.join(file), limits::TABLE_BYTES)
                        .map_err(|message| Error::new(key("file"), message))?;
                    let unknown = read_table(case, &text, seed, &mut sources.given)
                        .map_err(|cause| Error::new(key("file"), format!("{file}, {cause}")))?;
                    warnings.extend(
                        unknown
                            .into_iter()
                            .map(|warning| format!("{}: {file}: {warning}", key("file"))),
                    );
                    sources.tables.push((index, text));
                }
                (None, None, Some(pack)) => sources.packings.push(Packing::new(pack, seed)?),
                (None, None, None) => {
                    return Err(Error::new(
                        key("position"),
                        "is missing; give it, or a `file`, or a `pack`",
                    ));
                }
                _ => {
                    return Err(Error::new(
                        format!("particles[{index}]"),
                        "has more than one of `position`, `file` and `pack`; keep one",
                    ));
                }
            }
        }
        Ok(sources)
    }

    pub fn smallest_diameter(&self) -> Option<f64> {
        let packed = self.packings.iter().map(Packing::smallest_diameter);
        self.given.iter().map(|seed| 2.0 * seed.radius).chain(packed).reduce(f64::min)
    }

    pub fn estimated_count(&self, size: DVec3) -> f64 {
        self.given.len() as f64
            + self.packings.iter().map(|packing| packing.estimated_count(size)).sum::<f64>()
    }

    /// All spheres, in the order of their ids.
    pub fn place(
        self,
        case: &spec::Case,
        size: DVec3,
        faces: &Faces,
        notes: &mut Vec<String>,
    ) -> Result<(Vec<Seed>, Tables), Error> {
        let mut seeds = self.given;
        packing::add(&self.packings, &mut seeds, case, size, faces, notes)?;
        seeds.sort_by_key(|seed| seed.entry);
        Ok((seeds, self.tables))
    }
}

const COLUMNS: [Column; 13] = [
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
    Column { names: &["material"], kind: Kind::Text },
];

/// Adds a table's spheres, with `template` for what it leaves out. Of a table with a `step`
/// column, such as a run's `particles.csv`, the last step counts. Returns warnings.
fn read_table(
    case: &spec::Case,
    text: &str,
    template: Seed,
    seeds: &mut Vec<Seed>,
) -> Result<Vec<String>, String> {
    let lines = text.bytes().filter(|&byte| byte == b'\n').count();
    if lines > limits::PARTICLES + 1000 {
        return Err(format!(
            "{lines} lines are more than the limit of {} particles; use fewer",
            limits::PARTICLES
        ));
    }
    let (first, mut latest, mut rows) = (seeds.len(), None, 0);
    let header = table::read(text, &COLUMNS, 3, |row| {
        let [x, y, z, vx, vy, vz, wx, wy, wz, diameter, radius, step, _] = row.numbers[..] else {
            unreachable!("one per column")
        };
        rows += 1;
        if seeds.len() > first && step.is_some() != latest.is_some() {
            return Err("only some rows have a `step`; fill it in, or remove the column".into());
        }
        if step < latest {
            return Ok(());
        }
        if std::mem::replace(&mut latest, step) != step {
            seeds.truncate(first);
        }
        let (Some(x), Some(y), Some(z)) = (x, y, z) else {
            return Err("x, y or z is empty; fill it in, or remove the row".into());
        };
        let radius =
            match (diameter, radius) {
                (Some(d), Some(r)) if (d - 2.0 * r).abs() > 1e-6 * d.abs() => {
                    return Err("`diameter` and `radius` disagree; remove one column".into());
                }
                (None, None) if template.radius == 0.0 => return Err(
                    "no size is given; add a `diameter` or `radius` column, or a `diameter` key"
                        .into(),
                ),
                _ => diameter.map(|d| 0.5 * d).or(radius).unwrap_or(template.radius),
            };
        positive("", radius).map_err(|error| format!("the radius {}", error.message))?;
        let material = match &row.text {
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
        seeds.push(Seed {
            line: row.line,
            material,
            radius,
            position: DVec3::new(x, y, z),
            velocity,
            ..template
        });
        Ok(())
    })?;
    if seeds.len() == first {
        return Err("the table has a header but no rows; add some, or remove the entry".into());
    }
    let from_output = |name: &&String| {
        ["id", "time"].contains(&name.as_str())
            || ["fluid_", "lubrication_", "contact_"].iter().any(|start| name.starts_with(start))
    };
    let unknown = header.unknown.iter().filter(|name| !from_output(name));
    let stepped = latest
        .filter(|_| seeds.len() - first < rows)
        .map(|step| format!("only the rows of the last step, {step}, are used"));
    Ok(stepped
        .into_iter()
        .chain(unknown.map(|name| {
            format!(
                "the column `{name}` is not used; {}",
                suggestion(name, COLUMNS.iter().map(|column| column.names[0]))
            )
        }))
        .collect())
}
