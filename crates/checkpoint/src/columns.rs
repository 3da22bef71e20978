//! The saved form of particles and contacts: tables of f64, whose columns the header names.
//!
//! A column that a file lacks keeps its default, so a new one needs no new format.

use crate::{Error, Reader};
use bytemuck::{cast_slice, pod_read_unaligned};
use glam::{DVec3, IVec3};
use siltflow_dem::patches::MOST_PATCHES;
use siltflow_dem::{Detail, Figure, Kind, Memory, Other, Pair, Particle, Particles, Phase};

struct Column<T> {
    name: &'static str,
    width: usize,
    get: fn(&T, &mut Vec<f64>),
    /// `None` if the values make no sense.
    set: fn(&mut T, &[f64]) -> Option<()>,
}

/// A field that is made of f64.
macro_rules! plain {
    ($name:literal, $width:literal, $($path:tt)+) => {
        Column {
            name: $name,
            width: $width,
            get: |record, row| row.extend_from_slice(cast_slice(&[record.$($path)+])),
            set: |record, values| {
                record.$($path)+ = pod_read_unaligned(cast_slice(values));
                Some(())
            },
        }
    };
}

/// A field that is saved as its place in a list.
macro_rules! listed {
    ($name:literal, $list:ident, $($path:tt)+) => {
        Column {
            name: $name,
            width: 1,
            get: |record, row| row.push($list.iter().take_while(|&&each| each != record.$($path)+).count() as f64),
            set: |record, values| $list.get(values[0] as usize).map(|&each| record.$($path)+ = each),
        }
    };
}

/// A field that is a `u32`.
macro_rules! whole {
    ($name:literal, $($path:tt)+) => {
        Column {
            name: $name,
            width: 1,
            get: |record, row| row.push(record.$($path)+.into()),
            set: |record, values| {
                record.$($path)+ = values[0] as u32;
                Some(())
            },
        }
    };
}

const PHASES: [Phase; 5] = [Phase::Free, Phase::Fixed, Phase::Prescribed, Phase::Ramp, Phase::Held];
const KINDS: [Kind; 6] = [
    Kind::Sphere,
    Kind::Disc,
    Kind::Ellipsoid,
    Kind::Ellipse,
    Kind::Irregular,
    Kind::FlatIrregular,
];

pub type Record = (Particle, Detail);

const PARTICLES: &[Column<Record>] = &[
    plain!("position", 3, 0.position),
    plain!("velocity", 6, 0.velocity),
    plain!("acceleration", 6, 0.acceleration),
    plain!("radius", 1, 0.figure.radius),
    plain!("inertia", 1, 0.inertial_mass),
    Column {
        name: "id_material",
        width: 2,
        get: |(particle, _), row| row.extend([f64::from(particle.id), particle.material.into()]),
        set: |(particle, _), values| {
            (particle.id, particle.material) = (values[0] as u32, values[1] as u16);
            Some(())
        },
    },
    listed!("phase", PHASES, 0.phase),
    plain!("mass", 1, 1.mass),
    plain!("target", 6, 1.script.target),
    plain!("time_constant", 1, 1.script.time_constant),
    plain!("release_gap", 1, 1.script.release_gap),
    plain!("release_time", 1, 1.script.release_time),
    plain!("anchor", 3, 1.tether.anchor),
    plain!("tether_length", 1, 1.tether.length),
    plain!("last_fluid", 6, 1.last_fluid),
    plain!("fluid", 6, 1.fluid),
    plain!("lubrication", 6, 1.lubrication),
    plain!("contact", 6, 1.contact),
    plain!("lagged", 6, 1.lagged),
    // Format 1 has the columns up to here.
    listed!("shape", KINDS, 0.figure.shape.kind),
    plain!("stretch", 3, 0.figure.shape.stretch),
    plain!("orientation", 4, 0.figure.orientation),
    plain!("source", 1, 1.source),
    plain!("last_leak", 1, 1.last_leak),
    plain!("age", 1, 1.script.age),
    plain!("course", 1, 1.script.course),
    whole!("shape_number", 0.figure.shape.number),
];

const CONTACTS: &[Column<Memory>] = &[
    plain!("spring", 3, history.contact),
    // The first's id; the second's, −1 less the number of a face, or −7 less a place at the walls;
    // and the periodic image.
    Column {
        name: "pair",
        width: 5,
        get: |Memory { pair, .. }, row| {
            let other = match pair.other() {
                Other::Particle(id) => id as f64,
                Other::Face(face) => -1.0 - face as f64,
                Other::Patch(place) => -7.0 - place as f64,
            };
            row.extend(
                [pair.first.into(), other].into_iter().chain(pair.image.as_dvec3().to_array()),
            );
        },
        set: |memory, values| {
            let other = match values[1] {
                id @ 0.0..2e9 => Other::Particle(id as usize),
                face @ -6.0..0.0 => Other::Face((-1.0 - face) as usize),
                place if (0.0..MOST_PATCHES as f64).contains(&(-7.0 - place)) => {
                    Other::Patch((-7.0 - place) as usize)
                }
                _ => return None,
            };
            memory.pair =
                Pair::new(values[0] as u32, other, DVec3::from_slice(&values[2..]).as_ivec3());
            Some(())
        },
    },
    // Format 1 has the columns up to here.
    plain!("rolling", 3, history.rolling),
    plain!("normal", 3, history.normal),
    whole!("slot", pair.slot),
];

fn blank_particle() -> Record {
    (Particle::new(0, Figure::round(1.0, false), 1.0, DVec3::ZERO), Detail::default())
}

fn blank_contact() -> Memory {
    Memory::new(Pair::new(0, Other::Face(0), IVec3::ZERO), Default::default())
}

/// Those of the particles, and of the contacts.
pub fn tables(records: &[Record], history: &[Memory]) -> [Table; 2] {
    [Table::new(PARTICLES, records), Table::new(CONTACTS, history)]
}

impl Reader {
    /// They follow the header, which names their `columns` and has this number of materials.
    pub fn particles(
        &mut self,
        columns: &[Vec<String>; 2],
        materials: usize,
    ) -> Result<Particles, Error> {
        let tables = if self.version == 1 {
            Table::of_format_1([self.block()?, self.block()?, self.block()?])
        } else {
            let blocks = [self.block()?, self.block()?];
            [0, 1].map(|index| Table {
                names: columns[index].clone(),
                values: bytemuck::pod_collect_to_vec(&blocks[index]),
            })
        };
        let damaged = |cause: String| self.damaged(&cause);
        let records = tables[0].records(PARTICLES, blank_particle()).map_err(damaged)?;
        let history = tables[1].records(CONTACTS, blank_contact()).map_err(damaged)?;
        let (particles, details): (Vec<Particle>, _) = records.into_iter().unzip();
        if particles.iter().any(|particle| usize::from(particle.material) >= materials) {
            return Err(self.damaged("its particles do not fit the case"));
        }
        Ok(Particles { particles, details, history })
    }
}

/// Some rows, with the names of their columns.
pub struct Table {
    pub names: Vec<String>,
    pub values: Vec<f64>,
}

impl Table {
    fn new<T>(columns: &[Column<T>], records: &[T]) -> Self {
        let mut values = Vec::new();
        for record in records {
            columns.iter().for_each(|column| (column.get)(record, &mut values));
        }
        Self { names: columns.iter().map(|column| column.name.into()).collect(), values }
    }

    /// Fails with the cause.
    fn records<T: Copy>(&self, known: &[Column<T>], blank: T) -> Result<Vec<T>, String> {
        let find = |name: &String| {
            let found = known.iter().find(|column| column.name == name);
            found.ok_or(format!("it has a column `{name}`, which may be a later release's"))
        };
        let columns = self.names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let record = |mut row: &[f64]| {
            let mut record = blank;
            for column in &columns {
                (column.set)(&mut record, row.split_off(..column.width)?)?;
            }
            Some(record)
        };
        let rows =
            self.values.chunks(columns.iter().map(|column| column.width).sum::<usize>().max(1));
        rows.map(record).collect::<Option<_>>().ok_or("a particle or contact is not valid".into())
    }

    /// The particles and contacts of format 1, which has records of a fixed layout.
    fn of_format_1([spheres, details, pairs]: [Vec<u8>; 3]) -> [Self; 2] {
        let numbers = |bytes: &[u8]| bytemuck::pod_collect_to_vec::<u8, f64>(bytes);
        let (mut particles, mut contacts) = (Vec::new(), Vec::new());
        for (sphere, detail) in
            spheres.as_chunks::<144>().0.iter().zip(details.as_chunks::<352>().0)
        {
            let (id, material): (u32, u16) =
                (pod_read_unaligned(&sphere[136..140]), pod_read_unaligned(&sphere[140..142]));
            particles.extend(numbers(&sphere[..136]));
            particles.extend([f64::from(id), material.into(), sphere[142].into()]);
            particles.extend(numbers(detail));
        }
        for pair in pairs.as_chunks::<48>().0 {
            // As signed numbers, the six faces were −6 to −1.
            let [first, second, x, y, z]: [i32; 5] = pod_read_unaligned(&pair[24..44]);
            contacts.extend(numbers(&pair[..24]));
            contacts.extend(
                [first, if second < 0 { -7 - second } else { second }, x, y, z].map(f64::from),
            );
        }
        [
            Self { values: particles, ..Self::new(&PARTICLES[..19], &[]) },
            Self { values: contacts, ..Self::new(&CONTACTS[..2], &[]) },
        ]
    }
}
