//! The entries of `shapes`: read and checked.

use super::walls::{self, SolidFiles};
use crate::document::Attached;
use crate::error::{child, positive, require, vector};
use crate::{Error, limits, spec, suggestion};
use glam::{DVec2, DVec3};
use siltflow_solid::{Cuboid, Cylinder, Figure, Form, Irregular, Model};
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone, Debug, Default)]
pub struct Shapes(pub BTreeMap<String, Form>);

/// Fowler, Noll and Vo's, which no release will change.
fn checksum<'a>(bytes: impl Iterator<Item = &'a u8>) -> u64 {
    bytes.fold(0xcbf2_9ce4_8422_2325, |sum, &byte| {
        (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

fn refuse_count(key: &str, count: usize, least: usize) -> Result<(), Error> {
    require!(
        (least..=limits::SHAPE_PARTS).contains(&count),
        key,
        "has {count} entries; give {least} to {}",
        limits::SHAPE_PARTS
    );
    Ok(())
}

/// Any but a mesh.
fn model(key: &str, keys: &spec::Shape, flat: bool) -> Result<Model, Error> {
    let key = |field: &str| format!("{key}.{field}");
    if let Some(balls) = &keys.clump {
        refuse_count(&key("clump"), balls.len(), 1)?;
        let each = balls.iter().enumerate().map(|(index, ball)| {
            let key = |field: &str| key(&format!("clump[{index}].{field}"));
            Ok(vector(&key("position"), ball.position)?
                .extend(0.5 * positive(&key("diameter"), ball.diameter)?))
        });
        return Ok(Model::Clump { balls: each.collect::<Result<_, Error>>()?, flat });
    }
    if let Some(sides) = &keys.cuboid {
        let count = 3 - usize::from(flat);
        require!(
            sides.len() == count,
            key("box"),
            "has {} numbers; give the ratios of its {count} sides",
            sides.len()
        );
        sides.iter().try_for_each(|&side| positive(&key("box"), side).map(drop))?;
        let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|signs| DVec2::from(signs) * DVec2::from_slice(sides));
        return Ok(if flat {
            Model::Polygon(corners.into())
        } else {
            Model::Cuboid(Cuboid { centre: DVec3::ZERO, half: DVec3::from_slice(sides) })
        });
    }
    if let Some(own) = &keys.cylinder {
        let (radius, half_length) = (
            positive(&key("cylinder.diameter"), own.diameter)?,
            positive(&key("cylinder.length"), own.length)?,
        );
        return Ok(Model::Cylinder(Cylinder {
            centre: DVec3::ZERO,
            axis: DVec3::Z,
            radius,
            half_length,
        }));
    }
    let (key, given) = (key("polygon"), keys.polygon.as_deref().unwrap_or_default());
    require!(
        given.iter().all(|corner| corner.len() == 2),
        key,
        "has a corner that is not two numbers; give each as [x, y]"
    );
    let corners =
        given.iter().map(|corner| vector(&key, [corner[0], corner[1], 0.0]).map(DVec3::truncate));
    let mut corners = corners.collect::<Result<Vec<_>, _>>()?;
    // Many programs end a polygon with its first corner.
    corners.dedup();
    corners.truncate(
        corners.len() - usize::from(corners.len() > 1 && corners.first() == corners.last()),
    );
    refuse_count(&key, corners.len(), 3)?;
    Model::polygon(corners)
        .ok_or(Error::new(key, "crosses itself; list its corners in order around it"))
}

impl Shapes {
    pub fn read(
        case: &spec::Case,
        place: (&Path, &Attached),
        files: &mut SolidFiles,
    ) -> Result<Self, Error> {
        let (mut shapes, first) = (BTreeMap::new(), case.walls.as_ref().map_or(0, Vec::len));
        require!(
            case.shapes.as_ref().is_none_or(|all| all.len() <= limits::SHAPES),
            "shapes",
            "has more than {} entries; use fewer",
            limits::SHAPES
        );
        for (number, (name, keys)) in case.shapes.iter().flatten().enumerate() {
            let key = child("shapes", name);
            let given = [
                keys.mesh.is_some(),
                keys.cylinder.is_some(),
                keys.polygon.is_some(),
                keys.clump.is_some(),
                keys.cuboid.is_some(),
            ];
            require!(!name.trim().is_empty(), "shapes", "has one without a name; give it one");
            require!(
                given.iter().filter(|&&is_given| is_given).count() == 1,
                key,
                "needs exactly one of `mesh`, `clump`, `box`, `cylinder` and `polygon`"
            );
            require!(
                !case.flat || !(given[0] || given[1]),
                key,
                "is not built for a two-dimensional case; use `clump`, `box` or `polygon`"
            );
            require!(
                case.flat || !given[2],
                format!("{key}.polygon"),
                "is only for a two-dimensional case; use a `mesh`"
            );
            let words =
                serde_json::to_vec(&(name, case.flat, spec::Shape { mesh: None, ..keys.clone() }))
                    .expect("plain data");
            let form = match &keys.mesh {
                Some(mesh) => {
                    let (key, file) = (format!("{key}.mesh.file"), &mesh.file);
                    let bytes = walls::load(&key, file, place)?;
                    files.push((first + number, bytes.clone()));
                    let read = || {
                        walls::mesh(file, &bytes, 0.0, limits::SHAPE_TRIANGLES, "close it")
                            .map(Model::Mesh)
                    };
                    Irregular::register(name, checksum(words.iter().chain(&*bytes)), read)
                        .map_err(|cause| Error::new(key, format!("{file} {cause}")))
                }
                None => {
                    let model = model(&key, keys, case.flat)?;
                    Irregular::register(name, checksum(words.iter()), || Ok(model))
                        .map_err(|cause: String| Error::new(key, cause))
                }
            };
            shapes.insert(name.clone(), form?);
        }
        Ok(Self(shapes))
    }

    /// Fails with a message for the user.
    pub fn get(&self, name: &str) -> Result<Form, String> {
        // Output tables put an apostrophe before a name that a spreadsheet would evaluate.
        let found = self.0.get(name).or_else(|| self.0.get(name.strip_prefix('\'')?));
        let hint = || {
            if self.0.is_empty() {
                "describe it there".into()
            } else {
                suggestion(name, self.0.keys().map(String::as_str))
            }
        };
        found.copied().ok_or_else(|| format!("`{name}` is not in `shapes`; {}", hint()))
    }

    /// The smallest and the largest of each that is among `figures`.
    pub fn extremes(figures: impl Iterator<Item = Figure>) -> Vec<[Figure; 2]> {
        let mut found = BTreeMap::<u32, [Figure; 2]>::new();
        for figure in figures.filter(|figure| figure.shape.is_irregular()) {
            let [least, most] = found.entry(figure.shape.number).or_insert([figure; 2]);
            (least.radius, most.radius) =
                (least.radius.min(figure.radius), most.radius.max(figure.radius));
        }
        found.into_values().collect()
    }

    pub fn has(&self, form: &Form) -> bool {
        self.0.values().any(|own| own.number == form.number)
    }
}
