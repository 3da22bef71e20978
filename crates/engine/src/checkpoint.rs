//! The whole state of a run in one file, the same for every back end, cut and number of ranks.

mod origin;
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
use crate::{Error, Hardware, MeanFlow, Simulation, Traffic};
use serde::{Deserialize, Serialize};
use siltflow_case::{Plan, Units, Whereabouts};
use siltflow_checkpoint::{Reader, Writer};
use siltflow_dem::{Particle, Wrench};
use siltflow_fluid::{Drive, Turn};
use siltflow_refine::{Layout, Nest};
use siltflow_solid::FACES;
use std::path::Path;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub step: u64,
    pub setup: Setup,
    acceleration: [f64; 3],
    face_velocities: [[f64; 3]; 6],
    #[serde(default)]
    face_densities: [f64; 6],
    face_forces: [[f64; 3]; 6],
    /// For a run that goes on from this one: the units, the steps of earlier stages, and the first id that is free.
    #[serde(default)]
    units: Option<Units>,
    #[serde(default)]
    earlier_steps: u64,
    #[serde(default)]
    next_id: u32,
    /// See `Plan::speeds`.
    #[serde(default)]
    speeds: Option<[f64; 2]>,
    #[serde(default)]
    traffic: Traffic,
    /// The numbers of the `FlowRate`.
    #[serde(default)]
    flow_rate: Vec<f64>,
    /// A file without it starts a new one.
    #[serde(default)]
    budget: Ledger,
    /// The whole ones, and the fluid's in the last step.
    #[serde(default)]
    wall_loads: [Vec<[f64; 6]>; 2],
    /// Of the inner walls, if any does not stay.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    walls: Vec<Whereabouts>,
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
    pub(crate) levels: Option<Layout>,
    /// The case's axis that each of the lattice's holds, unless they are the usual ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) axes: Option<[u8; 3]>,
    /// Whatever the caller wants back on resuming.
    pub notes: serde_json::Value,
}

pub fn read_header(path: &Path) -> Result<Header, Error> {
    Ok(Reader::open(path)?.header()?)
}

/// Gives a record the first of its numbers.
fn fill<T: bytemuck::Pod>(record: &mut T, saved: &[f64]) {
    let numbers: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(record));
    numbers.iter_mut().zip(saved).for_each(|(number, saved)| *number = *saved);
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
        let mut records: Vec<siltflow_checkpoint::Record> =
            particles.into_iter().zip(details).collect();
        records.sort_by_key(|(particle, _)| particle.id);
        let mut history =
            team.gather(assembly.history().filter(|memory| own(memory.pair.first)).collect());
        history.sort_by_key(|memory| memory.pair.key());
        let tables = siltflow_checkpoint::tables(&records, &history);
        let on_walls = &self.coupling.on_walls;
        let loads = [&on_walls.whole(assembly), &on_walls.last].map(|own| summed(&team, own));
        let [face_forces, gap_forces] =
            loads.each_ref().map(|loads| std::array::from_fn(|face| loads[face].force.into()));
        let Record { warnings, steadiness, face_samples, profiles, collisions, .. } = &self.record;
        let interactions = self.plan.output.contacts_every.is_on().then(|| self.contacts());
        let pairs =
            if self.plan.output.stress { self.pair_stresslets() } else { Default::default() };
        let fluid = self.coupling.stresslets.steps.iter().map(|own| team.gather(own.clone()));
        let numbers = |layer| bytemuck::pod_collect_to_vec(std::slice::from_ref(layer));
        let grid = self.plan.fluid.as_ref().map(|fluid| fluid.setup.grid);
        let header = Header {
            step: self.step,
            setup: Setup::of(&self.plan),
            acceleration: self.budget.drive.acceleration.into(),
            face_velocities: self.budget.drive.face_velocities.map(Into::into),
            face_densities: self.budget.drive.face_densities,
            units: Some(self.plan.units),
            earlier_steps: self.flow.earlier_steps,
            next_id: self.traffic.next_id(&self.plan),
            speeds: Some(self.plan.speeds).filter(|all| all.iter().all(|speed| speed.is_finite())),
            traffic: self.traffic.clone(),
            flow_rate: bytemuck::pod_collect_to_vec(&[self.budget.flow_rate]),
            face_forces,
            gap_forces,
            walls: assembly
                .rules
                .walls
                .inner
                .iter()
                .filter(|_| self.plan.walls.change())
                .map(Whereabouts::of)
                .collect(),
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
            axes: grid
                .filter(|grid| grid.turn != Turn::usual(grid.flat))
                .map(|grid| grid.turn.sources()),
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
        let start =
            team.agree(if team.is_leader() { lead().map_err(Error::from) } else { Ok(0) })?;
        let start = team.all_gather(vec![start])[0];
        // With refinement all processes have the whole mean flow.
        let has_share = team.is_leader() || self.flow.level_count() == 1;
        let mean = self.record.mean_flow.as_ref().filter(|_| has_share);
        let Some(nest) = &mut self.flow.nest else { return Ok(()) };
        let written = Writer::reopen(path, start).map_err(Error::from).and_then(|mut writer| {
            planes::write(&mut writer, nest, mean)?;
            Ok(writer.finish().map(drop)?)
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
            if planned.map(|levels| levels.layout.windows().len())
                != header.levels.as_ref().map(|saved| saved.windows().len())
            {
                return Err(reader.damaged("its levels do not fit the case").into());
            }
            let all = reader.particles(&header.columns, plan.rules.surfaces.materials())?;
            let is_known = |own: &Particle| {
                plan.irregular
                    .iter()
                    .any(|[known, _]| known.shape.number == own.figure.shape.number)
            };
            if !all.particles.iter().filter(|own| own.figure.shape.is_irregular()).all(is_known) {
                return Err(reader.damaged("its shapes do not fit the case").into());
            }
            Ok((reader, header, all))
        };
        let (mut reader, header, all) = hardware.team.agree(read())?;
        for (wall, saved) in plan.rules.walls.inner.iter_mut().zip(&header.walls) {
            saved.place(wall, [1.0; 2]);
        }
        hardware.install(|| {
            let mut simulation = Self::assemble(plan, hardware, all, Some(&header))?;
            simulation.step = header.step;
            // The gaps at walls are those of the last step's end.
            if let Some(last) = header.step.checked_sub(1) {
                simulation.dynamics.arrive(&simulation.plan, last);
                simulation.dynamics.assembly.meet_walls();
            }
            simulation.dynamics.slide(&simulation.plan, header.step.max(1) - 1);
            simulation.dynamics.arrive(&simulation.plan, header.step);
            simulation.take_last_step(&header, true);
            simulation.take_record(header);
            if let Some(nest) = &mut simulation.flow.nest {
                hardware.team.agree(planes::read(
                    &mut reader,
                    nest,
                    simulation.record.mean_flow.as_mut(),
                ))?;
            }
            simulation.resume_flow()?;
            let (mut state, budget, _) = simulation.parts();
            budget.audit(&mut state)?;
            Ok(simulation)
        })
    }

    /// What the last step has left to the next. Its sums hold only if the box `is_unchanged`.
    fn take_last_step(&mut self, header: &Header, is_unchanged: bool) {
        let is_leader = self.hardware.team.is_leader();
        self.budget.drive = Drive {
            acceleration: header.acceleration.into(),
            face_velocities: header.face_velocities.map(Into::into),
            face_densities: header.face_densities,
            ..Drive::default()
        };
        let parts = |words: &Vec<[u64; 7]>| {
            bytemuck::pod_collect_to_vec(if is_leader { words } else { &[][..] })
        };
        self.coupling.stresslets.steps = header.fluid_stresslets.iter().map(parts).collect();
        if is_unchanged {
            self.budget.ledger = header.budget.clone();
            if self.plan.fluid.as_ref().is_some_and(|fluid| fluid.bulk.is_some()) {
                fill(&mut self.budget.flow_rate, &header.flow_rate);
            }
        }
        if is_unchanged && is_leader {
            let (on_walls, [whole, last]) = (&mut self.coupling.on_walls, &header.wall_loads);
            on_walls.saved = Some(wall_loads(header.face_forces, whole, on_walls.last.len()));
            on_walls.last = wall_loads(header.gap_forces, last, on_walls.last.len());
        }
    }

    /// What has been seen of the run so far.
    fn take_record(&mut self, header: Header) {
        let record = &mut self.record;
        (record.steadiness, record.face_samples, record.warnings.doubts) =
            (header.steadiness, header.face_samples, header.doubts);
        record.saved_pairs = Some(SavedPairs {
            contacts: bytemuck::pod_collect_to_vec(&header.interactions),
            stresslets: header.pair_stresslets.map(|words| bytemuck::pod_collect_to_vec(&words)),
        });
        (record.averages, self.traffic) = (header.averages, header.traffic);
        if header.mean_samples > 0 {
            record.mean_flow = MeanFlow::new(&self.flow)
                .map(|mean| MeanFlow { samples: header.mean_samples, ..mean });
        }
        record.collisions =
            header.collisions.filter(|_| self.hardware.team.is_leader()).unwrap_or_default();
        for (layers, saved) in record.profiles.iter_mut().zip(&header.profiles) {
            layers.iter_mut().zip(saved).for_each(|(layer, saved)| fill(layer, saved));
        }
        self.review();
    }
}
