//! The whole state of a run in one file, the same for every back end, cut and number of ranks.
//!
//! After a signature and the format version come blocks, each a length, its bytes and their CRC-32:
//! the header in JSON, the particles, the contact histories, and one block for each plane
//! of the grid, level by level from the finest; then one for each plane of any mean flow. All is little-endian.

mod blocks;
mod columns;
mod planes;
mod setup;

pub use setup::Setup;

use crate::budget::ledger::Ledger;
use crate::sampling::averages::Averages;
use crate::sampling::collisions::Collisions;
use crate::sampling::faces::FaceSamples;
use crate::sampling::monitor::summed;
use crate::sampling::steady::Steadiness;
use crate::simulation::{Record, SavedPairs};
use crate::warnings::Doubts;
use crate::{Error, Hardware, MeanFlow, Simulation};
use blocks::{Reader, Writer};
use columns::{CONTACTS, PARTICLES, Table};

use serde::{Deserialize, Serialize};
use siltflow_case::Plan;
use siltflow_dem::{Particle, Particles, Wrench};
use siltflow_fluid::Drive;
use siltflow_refine::{Layout, Nest};
use siltflow_solid::FACES;
use std::path::Path;

const _: () =
    assert!(cfg!(target_endian = "little"), "checkpoints store numbers as they lie in memory");

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub step: u64,
    pub setup: Setup,
    acceleration: [f64; 3],
    face_velocities: [[f64; 3]; 6],
    face_forces: [[f64; 3]; 6],
    /// A file without it starts a new one.
    #[serde(default)]
    budget: Ledger,
    /// The whole ones, and the fluid's in the last step.
    #[serde(default)]
    wall_loads: [Vec<[f64; 6]>; 2],
    /// What the gaps gave to the faces in the last step.
    #[serde(default)]
    gap_forces: [[f64; 3]; 6],
    #[serde(default)]
    face_samples: FaceSamples,
    #[serde(default)]
    doubts: Doubts,
    #[serde(default)]
    steadiness: Steadiness,
    /// For each profile, the numbers of each `Layer`, or the first of them.
    #[serde(default)]
    profiles: Vec<Vec<Vec<f64>>>,
    #[serde(default)]
    averages: Averages,
    /// Those of the mean flow.
    #[serde(default)]
    mean_samples: u32,
    /// With `output.stress`, the words of each `Part`: of the fluid's last steps, and of lubrication and contact.
    #[serde(default)]
    fluid_stresslets: Vec<Vec<[u64; 7]>>,
    #[serde(default)]
    pair_stresslets: [Vec<[u64; 7]>; 2],
    /// With `output.collisions`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    collisions: Option<Collisions>,
    /// With `output.contacts_every`: the words of each `Interaction`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    interactions: Vec<[u64; 21]>,
    /// Of the particles and of the contacts. Format 1 has none.
    #[serde(default)]
    columns: [Vec<String>; 2],
    /// Where the levels lie, with refinement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    levels: Option<Layout>,
    /// Whatever the caller wants back on resuming.
    pub notes: serde_json::Value,
}

pub fn read_header(path: &Path) -> Result<Header, Error> {
    Reader::open(path)?.header()
}

fn read_particles(reader: &mut Reader, header: &Header, plan: &Plan) -> Result<Particles, Error> {
    let tables = if reader.version == 1 {
        Table::of_format_1([reader.block()?, reader.block()?, reader.block()?])
    } else {
        let blocks = [reader.block()?, reader.block()?];
        [0, 1].map(|index| Table {
            names: header.columns[index].clone(),
            values: bytemuck::pod_collect_to_vec(&blocks[index]),
        })
    };
    let damaged = |cause: String| reader.damaged(&cause);
    let records = tables[0].records(PARTICLES, columns::blank_particle()).map_err(damaged)?;
    let history = tables[1].records(CONTACTS, columns::blank_contact()).map_err(damaged)?;
    let (particles, details): (Vec<Particle>, _) = records.into_iter().unzip();
    if particles
        .iter()
        .any(|particle| usize::from(particle.material) >= plan.rules.surfaces.materials())
    {
        return Err(reader.damaged("its particles do not fit the case"));
    }
    Ok(Particles { particles, details, history })
}

/// On `count` walls. A file may lack those of the inner ones.
fn wall_loads(faces: [[f64; 3]; 6], inner: &[[f64; 6]], count: usize) -> Vec<Wrench> {
    let faces = faces.map(|force| Wrench { force: force.into(), ..Wrench::default() });
    let inner = inner.iter().map(|&load| bytemuck::cast(load));
    faces.into_iter().chain(inner).chain(std::iter::repeat(Wrench::default())).take(count).collect()
}

impl Simulation {
    /// Replaces the file at `path` in one move, or leaves it as it was.
    pub fn save(&mut self, path: &Path, notes: serde_json::Value) -> Result<(), Error> {
        let (team, partial) = (self.hardware.team.clone(), path.with_extension("partial"));
        let saved = self.write(&partial, notes).and_then(|()| {
            team.agree(if team.is_leader() {
                std::fs::rename(&partial, path).map_err(Error::writing(path))
            } else {
                Ok(())
            })
        });
        if saved.is_err() {
            // The error that matters is the first one.
            let _ = std::fs::remove_file(&partial);
        }
        saved
    }

    fn write(&mut self, path: &Path, notes: serde_json::Value) -> Result<(), Error> {
        self.review();
        let (team, assembly) = (self.hardware.team.clone(), &self.dynamics.assembly);
        let own = |id: u32| {
            assembly
                .particles()
                .binary_search_by_key(&id, |s| s.id)
                .is_ok_and(|index| assembly.particles()[index].is_own())
        };
        let particles = team.gather(assembly.own().map(|(particle, _)| *particle).collect());
        let details = team.gather(assembly.own().map(|(_, detail)| *detail).collect());
        let mut records: Vec<columns::Record> = particles.into_iter().zip(details).collect();
        records.sort_by_key(|(particle, _)| particle.id);
        let mut history =
            team.gather(assembly.history().filter(|memory| own(memory.pair.first)).collect());
        history.sort_by_key(|memory| memory.pair.key());
        let tables = [Table::new(PARTICLES, &records), Table::new(CONTACTS, &history)];
        let on_walls = &self.coupling.on_walls;
        let loads = [&on_walls.whole(assembly), &on_walls.last].map(|own| summed(&team, own));
        let [face_forces, gap_forces] =
            loads.each_ref().map(|loads| std::array::from_fn(|face| loads[face].force.into()));
        let Record { warnings, steadiness, face_samples, profiles, collisions, .. } = &self.record;
        let interactions = self.plan.output.contacts_every.is_on().then(|| self.contacts());
        let pairs = self.plan.output.stress.then(|| self.pair_stresslets()).unwrap_or_default();
        let fluid = self.coupling.stresslets.steps.iter().map(|own| team.gather(own.clone()));
        let numbers = |layer| bytemuck::pod_collect_to_vec(std::slice::from_ref(layer));
        let header = Header {
            step: self.step,
            setup: Setup::of(&self.plan),
            acceleration: self.budget.drive.acceleration.into(),
            face_velocities: self.budget.drive.face_velocities.map(Into::into),
            face_forces,
            gap_forces,
            face_samples: face_samples.clone(),
            doubts: warnings.doubts,
            budget: self.budget.ledger.clone(),
            wall_loads: loads.each_ref().map(|loads| bytemuck::pod_collect_to_vec(&loads[FACES..])),
            steadiness: steadiness.clone(),
            profiles: profiles.iter().map(|layers| layers.iter().map(numbers).collect()).collect(),
            averages: self.record.averages.clone(),
            mean_samples: self.record.mean_flow.as_ref().map_or(0, |mean| mean.samples),
            fluid_stresslets: fluid.map(|parts| bytemuck::pod_collect_to_vec(&parts)).collect(),
            pair_stresslets: pairs.map(|parts| bytemuck::pod_collect_to_vec(&parts)),
            collisions: self.plan.rules.lists_touches.then(|| collisions.clone()),
            interactions: bytemuck::pod_collect_to_vec(&interactions.unwrap_or_default()),
            columns: tables.each_ref().map(|table| table.names.clone()),
            levels: self.flow.nest.as_ref().and_then(Nest::layout),
            notes,
        };
        let lead = || {
            let mut writer = Writer::create(path)?;
            writer.block(&serde_json::to_vec(&header).expect("plain data"))?;
            tables
                .iter()
                .try_for_each(|table| writer.block(bytemuck::cast_slice(&table.values)))?;
            writer.finish()
        };
        let start = team.agree(if team.is_leader() { lead() } else { Ok(0) })?;
        let start = team.all_gather(vec![start])[0];
        let Some(nest) = &mut self.flow.nest else { return Ok(()) };
        let written = Writer::reopen(path, start).and_then(|mut writer| {
            planes::write(&mut writer, nest, self.record.mean_flow.as_ref())?;
            writer.finish().map(drop)
        });
        team.agree(written)
    }

    /// Continues from a checkpoint. Whether `plan` may differ from the saved one is for the caller
    /// to judge, by `Setup::difference`; its particles are not used.
    pub fn restore(mut plan: Plan, hardware: &Hardware, path: &Path) -> Result<Self, Error> {
        hardware.vouch_for(&plan)?;
        (plan.particles, plan.details) = (Vec::new(), Vec::new());
        let read = || {
            let mut reader = Reader::open(path)?;
            let header: Header = reader.header()?;
            let planned = plan.fluid.as_ref().and_then(|fluid| fluid.levels.as_ref());
            if planned.map(|levels| levels.layout.levels.len())
                != header.levels.as_ref().map(|saved| saved.levels.len())
            {
                return Err(reader.damaged("its levels do not fit the case"));
            }
            let all = read_particles(&mut reader, &header, &plan)?;
            Ok((reader, header, all))
        };
        let (mut reader, header, all) = hardware.team.agree(read())?;
        hardware.install(|| {
            let mut simulation = Self::assemble(plan, hardware, all, header.levels.as_ref())?;
            simulation.step = header.step;
            simulation.budget.ledger = header.budget;
            simulation.budget.drive = Drive {
                acceleration: header.acceleration.into(),
                face_velocities: header.face_velocities.map(Into::into),
                ..Drive::default()
            };
            let record = &mut simulation.record;
            (record.steadiness, record.face_samples, record.warnings.doubts) =
                (header.steadiness, header.face_samples, header.doubts);
            record.saved_pairs = Some(SavedPairs {
                contacts: bytemuck::pod_collect_to_vec(&header.interactions),
                stresslets: header
                    .pair_stresslets
                    .map(|words| bytemuck::pod_collect_to_vec(&words)),
            });
            let kept = if hardware.team.is_leader() { usize::MAX } else { 0 };
            let parts = |words: &Vec<[u64; 7]>| {
                words.iter().take(kept).map(|&own| bytemuck::cast(own)).collect()
            };
            simulation.coupling.stresslets.steps =
                header.fluid_stresslets.iter().map(parts).collect();
            record.averages = header.averages;
            if header.mean_samples > 0 {
                record.mean_flow = MeanFlow::new(&simulation.flow)
                    .map(|mean| MeanFlow { samples: header.mean_samples, ..mean });
            }
            record.collisions =
                header.collisions.filter(|_| hardware.team.is_leader()).unwrap_or_default();
            for (layers, saved) in record.profiles.iter_mut().zip(&header.profiles) {
                for (layer, saved) in layers.chunks_mut(1).zip(saved) {
                    let numbers: &mut [f64] = bytemuck::cast_slice_mut(layer);
                    numbers.iter_mut().zip(saved).for_each(|(number, saved)| *number = *saved);
                }
            }
            simulation.review();
            if hardware.team.is_leader() {
                let (on_walls, [whole, last]) =
                    (&mut simulation.coupling.on_walls, &header.wall_loads);
                on_walls.saved = Some(wall_loads(header.face_forces, whole, on_walls.last.len()));
                on_walls.last = wall_loads(header.gap_forces, last, on_walls.last.len());
            }
            if let Some(nest) = &mut simulation.flow.nest {
                let mean = simulation.record.mean_flow.as_mut();
                hardware.team.agree(planes::read(&mut reader, nest, mean))?;
            }
            let Self { flow, coupling, dynamics, budget, .. } = &mut simulation;
            flow.resume(coupling.describe(&dynamics.assembly, false), &budget.drive)?;
            let (mut state, budget, _) = simulation.parts();
            budget.audit(&mut state)?;
            Ok(simulation)
        })
    }
}
