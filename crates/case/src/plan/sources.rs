//! The entries of `particles`: single spheres, tables, packings and feeds, expanded in file order.

use super::faces::Faces;
use super::feed::Stream;
use super::irregular::Shapes;
use super::packing::{self, Packing};
use super::seed::Seed;
use super::{draws, materials, placement, rows, shapes};
use crate::document::Attached;
use crate::error::{positive, require, vector};
use crate::spec::{self, Either};
use crate::{Error, foreign, limits, text};
use glam::DVec3;
use siltflow_dem::Twist;
use siltflow_solid::Walls;
use std::path::Path;

pub type Tables = Vec<(usize, String)>;

pub struct Sources {
    given: Vec<Seed>,
    packings: Vec<Packing>,
    pub streams: Vec<Stream>,
    tables: Tables,
}

fn read_table(files: (&Path, &Attached), name: &str) -> Result<String, String> {
    let path = &files.0.join(name);
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("vtp")) {
        return text::read_table(files, name);
    }
    foreign::points_as_table(&text::read_bytes(path, limits::TABLE_BYTES)?)
        .map_err(|cause| format!("{} {cause}", path.display()))
}

impl Sources {
    pub fn read(
        case: &spec::Case,
        files: (&Path, &Attached),
        (shapes, inherited): (&Shapes, Vec<Seed>),
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let mut sources = Self {
            given: inherited,
            packings: Vec::new(),
            streams: Vec::new(),
            tables: Vec::new(),
        };
        for (index, entry) in case.particles.iter().enumerate() {
            let key = |field: &str| format!("particles[{index}].{field}");
            let material = entry.material.as_ref().map(|name| materials::index(case, name));
            let material =
                material.transpose().map_err(|message| Error::new(key("material"), message))?;
            let carried = matches!(entry.velocity, Some(Either::Name(_)));
            require!(
                !carried || case.fluid.is_some(),
                key("velocity"),
                "a dry run has no fluid to follow; give three numbers"
            );
            let linear = match &entry.velocity {
                Some(Either::Long(velocity)) => vector(&key("velocity"), velocity.peak())?,
                _ => DVec3::ZERO,
            };
            let velocity = Twist {
                linear,
                angular: vector(
                    &key("angular_velocity"),
                    entry.angular_velocity.clone().unwrap_or_default().peak(),
                )?,
            };
            let seed = Seed {
                entry: index,
                line: 0,
                material: material.unwrap_or(0),
                figure: shapes::figure(case, index, shapes)?,
                position: DVec3::ZERO,
                velocity,
                carried,
                is_free: placement::becomes_free(entry),
            };
            require!(
                material.is_some() || entry.file.is_some(),
                key("material"),
                "is missing; name one of `materials`"
            );
            let for_files = [
                ("columns", entry.columns.is_some()),
                ("scale", entry.scale.is_some()),
                ("offset", entry.offset.is_some()),
                ("within", entry.within.is_some()),
                ("types", entry.types.is_some()),
            ];
            for (name, given) in for_files {
                require!(
                    !given || entry.file.is_some(),
                    key(name),
                    "only applies to a `file`; remove it"
                );
            }
            match (entry.position, &entry.file, &entry.pack, &entry.feed) {
                (Some(position), None, None, None) => {
                    require!(
                        entry.diameter.is_some(),
                        key("diameter"),
                        "is missing; give it in metres"
                    );
                    sources
                        .given
                        .push(Seed { position: vector(&key("position"), position)?, ..seed });
                }
                (None, Some(file), None, None) => {
                    entry.scale.map(|scale| positive(&key("scale"), scale)).transpose()?;
                    vector(&key("offset"), entry.offset.unwrap_or_default())?;
                    let text = read_table(files, file)
                        .map_err(|message| Error::new(key("file"), message))?;
                    let (mut seeds, unknown) = rows::read((case, shapes), &text, seed)
                        .map_err(|cause| Error::new(key("file"), format!("{file}, {cause}")))?;
                    if let Some(region) = &entry.within {
                        draws::check_region(&key("within"), region)?;
                        seeds.retain(|seed| {
                            (seed.position.cmpge(region.min.into())
                                & seed.position.cmplt(region.max.into()))
                            .all()
                        });
                        require!(
                            !seeds.is_empty(),
                            key("within"),
                            "holds the centre of no particle of {file}; give its corners in metres"
                        );
                    }
                    warnings.extend(
                        unknown
                            .into_iter()
                            .map(|warning| format!("{}: {file}: {warning}", key("file"))),
                    );
                    if sources.given.is_empty() {
                        sources.given = seeds
                    } else {
                        sources.given.append(&mut seeds)
                    }
                    sources.tables.push((index, text));
                }
                (None, None, Some(pack), None) => {
                    sources.packings.push(Packing::new(pack, seed, entry.orientation.is_none())?)
                }
                (None, None, None, Some(feed)) => {
                    sources.streams.push(Stream::new(entry, feed, seed)?)
                }
                (None, None, None, None) => {
                    return Err(Error::new(
                        key("position"),
                        "is missing; give it, or a `file`, a `pack` or a `feed`",
                    ));
                }
                _ => {
                    return Err(Error::new(
                        format!("particles[{index}]"),
                        "has more than one of `position`, `file`, `pack` and `feed`; keep one",
                    ));
                }
            }
        }
        Ok(sources)
    }

    pub fn smallest_diameter(&self) -> Option<f64> {
        let packed = self.packings.iter().map(Packing::smallest_diameter);
        let fed = self.streams.iter().map(|stream| 2.0 * stream.figure().radius);
        self.given
            .iter()
            .map(|seed| 2.0 * seed.figure.radius)
            .chain(packed)
            .chain(fed)
            .reduce(f64::min)
    }

    pub fn estimated_count(&self, size: DVec3) -> f64 {
        self.given.len() as f64
            + self.streams.iter().map(|stream| stream.estimated_count(size, false)).sum::<f64>()
            + self.packings.iter().map(|packing| packing.estimated_count(size)).sum::<f64>()
    }

    /// All spheres, in the order of their ids. Those of an earlier run come first.
    pub fn place(
        self,
        case: &spec::Case,
        walls: &Walls,
        faces: &Faces,
        notes: &mut Vec<String>,
    ) -> Result<(Vec<Seed>, Tables), Error> {
        super::walls::refuse_unbuilt(case, walls)?;
        let mut seeds = self.given;
        packing::add(&self.packings, &mut seeds, case, walls, faces, notes)?;
        let place = |seed: &Seed| (!seed.is_inherited(), seed.entry);
        if !seeds.is_sorted_by_key(place) {
            seeds.sort_by_key(place);
        }
        Ok((seeds, self.tables))
    }
}
