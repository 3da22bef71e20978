//! `start_from`: the earlier run that a case goes on from.

use super::faces::Faces;
use super::fluid::FluidPlan;
use super::irregular::Shapes;
use super::placement::Masses;
use super::seed::Seed;
use super::travel::Whereabouts;
use super::{materials, refinement};
use crate::error::require;
use crate::{Document, Error, Units, number, spec};
use glam::{DVec3, IVec3};
use serde::Deserialize;
use serde_json::Value;
use siltflow_checkpoint::Reader;
use siltflow_dem::{Detail, Figure, Memory, Other, Pair, Particle, Particles, Phase, Space, Twist};
use siltflow_fluid::Turn;
use siltflow_solid::Solid;
use std::path::{Path, PathBuf};

const KEY: &str = "start_from";

/// What a run needs of the one that it goes on from, beyond the particles.
#[derive(Clone, Debug)]
pub struct Origin {
    pub checkpoint: PathBuf,
    /// The steps of all earlier stages.
    pub steps: u64,
    pub history: Vec<Memory>,
    /// Whether the box holds the same things as before, so that its budgets go on.
    pub is_unchanged: bool,
}

/// The part of a checkpoint's header that is read here.
#[derive(Deserialize)]
struct Header {
    step: u64,
    setup: Value,
    acceleration: [f64; 3],
    face_velocities: [[f64; 3]; 6],
    #[serde(default)]
    face_densities: [f64; 6],
    #[serde(default)]
    columns: [Vec<String>; 2],
    #[serde(default)]
    earlier_steps: u64,
    #[serde(default)]
    next_id: u32,
    units: Option<Units>,
    #[serde(default)]
    walls: Vec<Whereabouts>,
    axes: Option<[u8; 3]>,
    speeds: Option<[f64; 2]>,
}

pub struct Earlier {
    checkpoint: PathBuf,
    header: Header,
    case: spec::Case,
    units: Units,
    /// With the materials' new numbers.
    all: Particles,
}

fn agrees(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < 1e-9
}

/// A checkpoint of an earlier release does not have them, but the summary beside it does. Its copy in a later stage's folder has
/// that stage's.
fn units_beside(checkpoint: &Path, case: &spec::Case) -> Option<Units> {
    let read = |name: &str| {
        serde_json::from_slice::<Value>(&std::fs::read(checkpoint.with_file_name(name)).ok()?).ok()
    };
    let keys =
        read("summary.json").or_else(|| Some(read("case.resolved.json")?["numerics"].take()))?;
    let length = if case.fluid.is_some() { keys["cell_size"].as_f64()? } else { 1.0 };
    let density = case.fluid.as_ref().map_or(1.0, |fluid| fluid.density);
    Some(Units {
        length,
        time: keys["time_step"].as_f64()?,
        density,
        depth: if case.flat { 1.0 } else { length },
    })
}

/// A checkpoint that has been read up to its grid.
pub struct Saved {
    checkpoint: PathBuf,
    header: Header,
    pub reader: Reader,
    pub case: spec::Case,
    pub units: Units,
    pub all: Particles,
}

impl Saved {
    /// `given` is the file, or its folder.
    pub fn open(key: &str, given: &Path) -> Result<Self, Error> {
        let checkpoint =
            if given.is_file() { given.into() } else { given.join(siltflow_checkpoint::FILE) };
        require!(
            checkpoint.is_file(),
            key,
            "there is no {}; name the output folder of a run that has a checkpoint",
            checkpoint.display()
        );
        let unreadable = |error: siltflow_checkpoint::Error| Error::new(key, error.to_string());
        let mut reader = Reader::open(&checkpoint).map_err(unreadable)?;
        let header: Header = reader.header().map_err(unreadable)?;
        let case = Document::of(header.setup["case"].clone())
            .case()
            .map_err(|error| Error::new(key, format!("its case cannot be read: {error}")))?;
        let all = reader.particles(&header.columns, case.materials.len()).map_err(unreadable)?;
        let units = header.units.or_else(|| units_beside(&checkpoint, &case));
        let units = units.ok_or(Error::new(
            key,
            "its folder has no summary.json; resume that run to its end first",
        ))?;
        Ok(Self { checkpoint, header, reader, case, units, all })
    }

    /// That of its lattice, unless it is damaged.
    pub fn turn(&self) -> Option<Turn> {
        Turn::saved(self.header.axes, self.case.flat)
    }

    /// That of the fluid's last collision.
    pub fn acceleration(&self) -> DVec3 {
        self.header.acceleration.into()
    }
}

impl Earlier {
    /// Gives the case the earlier grid and time step, and refuses others.
    pub fn read(
        case: &mut spec::Case,
        folder: &Path,
        shapes: &Shapes,
    ) -> Result<Option<Self>, Error> {
        let Some(name) = &case.start_from else { return Ok(None) };
        let Saved { checkpoint, header, case: old, units, mut all, .. } =
            Saved::open(KEY, &folder.join(name))?;
        let names: Vec<&String> = old.materials.keys().collect();
        for particle in &mut all.particles {
            require!(
                !particle.figure.shape.is_irregular() || shapes.has(&particle.figure.shape),
                "shapes",
                "lacks that of particle {} of `start_from`; give that run's `shapes`, with the same names and files",
                particle.id
            );
            let name = names[usize::from(particle.material)];
            particle.material = materials::index(case, name).map_err(|_| {
                Error::new(
                    "materials",
                    format!("`start_from` has particles of `{name}`; add that material"),
                )
            })?;
        }
        case.inherits_particles = !all.particles.is_empty();
        let earlier = Self { checkpoint, header, case: old, units, all };
        earlier.hand_down(case).map(|()| Some(earlier))
    }

    fn hand_down(&self, case: &mut spec::Case) -> Result<(), Error> {
        let (old, units) = (&self.case, self.units);
        require!(
            old.fluid.is_some() == case.fluid.is_some() && old.flat == case.flat,
            KEY,
            "only one of the two runs is dry, or is two-dimensional; give its `final_particles.csv` as a `file` instead"
        );
        let (levels, cells) = (refinement::count(old)?, |size: spec::Vector, cell: f64| {
            (DVec3::from(size) / cell).round()
        });
        let cell = if old.fluid.is_some() {
            units.length * f64::from(1 << (levels - 1))
        } else {
            1e-9 * old.domain.size[0]
        };
        require!(
            cells(old.domain.size, cell) == cells(case.domain.size, cell),
            "domain.size",
            "differs from the {} of `start_from`; make them agree",
            self.header.setup["case"]["domain"]["size"]
        );
        require!(
            refinement::count(case)? == levels,
            "numerics.refinement",
            "differs from `start_from`, which has {levels} levels; make them agree"
        );
        let periodic = |case: &spec::Case| Faces::new(case).map(|faces| faces.periodic()).ok();
        require!(
            levels == 1
                || (case.particles.is_empty()
                    && periodic(old).is_none_or(|axes| Some(axes) == periodic(case))),
            KEY,
            "is not built for further `particles` or other periodic axes in a refined run; give its `final_particles.csv` as a `file` instead"
        );
        let (numerics, wet) = (&mut case.numerics, case.fluid.is_some());
        let across =
            self.all.particles.iter().map(|particle| 2.0 * particle.figure.radius).reduce(f64::min);
        let per_step =
            units.length * numerics.lattice_velocity.unwrap_or(super::fluid::LATTICE_VELOCITY);
        let keys = [
            (
                "cells_per_diameter",
                numerics.cells_per_diameter.take(),
                across.or(old.numerics.cells_per_diameter),
                wet,
            ),
            ("cell_size", numerics.cell_size, Some(units.length), wet),
            ("reference_velocity", numerics.reference_velocity, Some(per_step / units.time), wet),
            ("time_step", numerics.time_step, Some(units.time), true),
        ];
        for (name, given, needed, _) in keys.into_iter().filter(|key| key.3) {
            require!(
                given.is_none_or(|given| needed.is_some_and(|needed| agrees(given, needed))),
                format!("numerics.{name}"),
                "differs from `start_from`, which has cells of {} m and steps of {} s; remove it",
                number(units.length),
                number(units.time)
            );
        }
        numerics.cell_size = wet.then_some(units.length);
        numerics.time_step =
            Some(units.time).filter(|_| !wet || numerics.reference_velocity.is_none());
        Ok(())
    }

    fn periodic(&self) -> glam::BVec3 {
        let spec::Boundaries { x, y, z } = &self.case.domain.boundaries;
        [x, y, z].map(|axis| *axis == spec::Either::Name(spec::BoundaryName::Periodic)).into()
    }

    /// Its particles, for checks and estimates.
    pub fn seeds(&self) -> Vec<Seed> {
        let (units, size) = (self.units, DVec3::from(self.case.domain.size));
        let periodic = self.periodic();
        let coarsest = self
            .case
            .numerics
            .refinement
            .as_ref()
            .map_or(1.0, |table| 2f64.powi(table.levels as i32 - 1));
        let whole = if self.case.fluid.is_some() {
            (size / units.length / coarsest).round() * coarsest
        } else {
            size
        };
        let seed = |(particle, detail): (&Particle, &Detail)| Seed {
            entry: Seed::INHERITED,
            line: particle.id as usize,
            material: particle.material,
            figure: Figure { radius: particle.figure.radius * units.length, ..particle.figure },
            position: DVec3::select(
                periodic,
                particle.position.rem_euclid(whole),
                particle.position,
            ) * units.length,
            velocity: Twist {
                linear: particle.velocity.linear * units.velocity(),
                angular: particle.velocity.angular / units.time,
            },
            carried: false,
            is_free: !matches!(particle.phase, Phase::Fixed | Phase::Prescribed)
                || detail.script.release_time.is_finite(),
        };
        self.all.particles.iter().zip(&self.all.details).map(seed).collect()
    }

    /// A wall that has moved stays where it has come to, if this case gives it the same place in `walls` and the same shape.
    pub fn place_walls(&self, case: &spec::Case, walls: &mut [Solid]) {
        let outline = |keys: &spec::InnerWall| {
            let mut keys = keys.clone();
            keys.mesh.iter_mut().for_each(|mesh| mesh.file.clear());
            keys.voxels.iter_mut().for_each(|voxels| voxels.file.clear());
            (keys.plane, keys.sphere, keys.cylinder, keys.cuboid, keys.mesh, keys.voxels)
        };
        let entries = self.case.walls.iter().flatten().zip(case.walls.iter().flatten());
        for (((old, new), wall), saved) in entries.zip(walls).zip(&self.header.walls) {
            if outline(old) == outline(new) && saved.is_away {
                saved.place(wall, [self.units.length, self.units.velocity()]);
                wall.travel.moves = true;
            }
        }
    }

    /// Its `Plan::speeds`. An older checkpoint lacks them.
    pub fn speeds(&self) -> Option<[f64; 2]> {
        self.header.speeds
    }

    /// The first id that it has not used.
    pub fn next_id(&self) -> u32 {
        self.all.particles.last().map_or(0, |last| last.id + 1).max(self.header.next_id)
    }

    /// A face's ramp goes on if its keys are the same, and else begins at the value that it had.
    pub fn continue_ramps(&self, case: &spec::Case, fluid: &mut FluidPlan) {
        let [old, new] = [&self.case, case].map(|case| {
            let spec::Boundaries { x, y, z } = &case.domain.boundaries;
            [x, y, z]
        });
        for (face, drive) in fluid.faces.iter_mut().enumerate() {
            if old[face / 2] == new[face / 2] {
                drive.age = (self.header.earlier_steps + self.header.step) as f64;
            } else if drive.is_pressure {
                drive.from = self.header.face_densities[face] * DVec3::X;
            } else {
                drive.from = self.header.face_velocities[face].into();
            }
        }
    }

    /// Its particles in the new box and with their new masses, and all else.
    pub fn finish(
        self,
        case: &spec::Case,
        space: &Space,
        masses: &Masses,
        warnings: &mut Vec<String>,
    ) -> (Vec<(Particle, Detail)>, Origin) {
        let is_unwrapped = self.periodic() & !space.periodic();
        let (Particles { mut particles, mut details, mut history }, mut is_unchanged) =
            (self.all, case.particles.is_empty());
        // Along an axis that is no longer periodic, each goes to its image in the box.
        let turns: Vec<IVec3> = particles
            .iter()
            .map(|particle| {
                let turns = (particle.position / space.size).floor().as_ivec3();
                IVec3::select(is_unwrapped, turns, IVec3::ZERO)
            })
            .collect();
        if details.iter().any(|detail| detail.script.course >= 0.0) {
            warnings.push("start_from: particles whose given velocity changed in time keep their last one; to change it, give them anew in `particles`, from `final_particles.csv`".into());
        }
        for ((particle, detail), turns) in particles.iter_mut().zip(&mut details).zip(&turns) {
            let [mass, inertial_mass] = masses.of(&particle.figure, particle.material);
            is_unchanged &= mass == detail.mass;
            (detail.mass, particle.inertial_mass) = (mass, inertial_mass);
            (detail.script.age, detail.script.course) =
                (detail.script.age + self.header.step as f64, -1.0);
            particle.position -= space.shift(*turns);
        }
        let turns_of = |id: usize| {
            particles
                .binary_search_by_key(&id, |each| each.id as usize)
                .map_or(IVec3::ZERO, |index| turns[index])
        };
        for Memory { pair, .. } in &mut history {
            if let Other::Particle(second) = pair.other() {
                *pair = Pair::new(
                    pair.first,
                    pair.other(),
                    pair.image + turns_of(second) - turns_of(pair.first as usize),
                )
                .in_slot(pair.slot);
            }
        }
        history.sort_by_key(|memory| memory.pair.key());
        let is_soft = |case: &spec::Case| {
            matches!(
                case.contact.model,
                spec::ContactModel::SpringDashpot | spec::ContactModel::HertzMindlin
            )
        };
        if self.case.contact.model != case.contact.model && !(is_soft(&self.case) && is_soft(case))
        {
            history.clear();
        }
        let count = |case: &spec::Case| case.walls.as_ref().map_or(0, Vec::len);
        let is_filed = |wall: &spec::InnerWall| wall.mesh.is_some() || wall.voxels.is_some();
        let walls = self.case.walls.iter().flatten().zip(case.walls.iter().flatten());
        is_unchanged &= self.case.domain.boundaries == case.domain.boundaries
            && count(&self.case) == count(case)
            && walls.into_iter().all(|(old, new)| old == new || (is_filed(old) && is_filed(new)));
        let steps = self.header.earlier_steps + self.header.step;
        (
            particles.into_iter().zip(details).collect(),
            Origin { checkpoint: self.checkpoint, steps, history, is_unchanged },
        )
    }
}
