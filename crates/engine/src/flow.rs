//! The fluid of a run: its levels, on this process's hardware. In a dry run it does nothing.

mod initial;

use crate::{Error, Hardware, Team};
use siltflow_case::{FluidPlan, Plan, grain, number, wall_grains};
use siltflow_dem::{Assembly, Phase};
use siltflow_fluid::{
    Cell, Drive, Exchange, Field, Later, Lattice, Region, Scene, Setup, Timings, Totals,
};
use siltflow_refine::{Grain, Layout, Nest, Ranks, Refusal, Vessel};
use siltflow_solid::FACES;
use std::sync::Arc;
use std::time::Instant;

const _: () = assert!(
    siltflow_case::limits::CELLS_PER_SIDE <= 65536.0,
    "links have 16 bits for a coordinate"
);

pub struct Flow {
    /// `None` in a dry run.
    pub nest: Option<Nest>,
    hardware: Hardware,
    fields: Vec<Arc<Field>>,
    /// From the exchange to the remap it is the host's turn. This is when that began.
    host: Option<Instant>,
    timings: Timings,
    /// Those of earlier stages. The levels go on in their rhythm.
    pub earlier_steps: u64,
    /// The cell updates of the lattices that these have replaced.
    pub earlier_updates: u64,
}

fn lattice(hardware: &Hardware, setup: &Setup, fields: &[Arc<Field>]) -> Result<Lattice, Error> {
    let mut lattice = hardware.lattice(setup)?;
    if !fields.is_empty() {
        lattice.set_fields(fields)?;
    }
    Ok(lattice)
}

/// `None` in a dry run. Refined levels lie as they were `saved`, or else as planned.
fn build(
    plan: &Plan,
    hardware: &Hardware,
    saved: Option<&Layout>,
    fields: &[Arc<Field>],
) -> Result<Option<Nest>, Error> {
    let Some(fluid) = &plan.fluid else { return Ok(None) };
    let setups = fluid
        .levels
        .as_ref()
        .map_or(std::slice::from_ref(&fluid.setup), |levels| &levels.rules.setups);
    let vessel = Vessel::new(
        &plan.walls,
        &setups.iter().map(|setup| setup.grid).collect::<Vec<_>>(),
        plan.sliding[FACES..].iter().map(Option::is_some).collect(),
        fluid.faces.each_ref().map(|face| face.developed),
    );
    let Some(levels) = &fluid.levels else {
        return Ok(Some(Nest::uniform(lattice(hardware, &fluid.setup, fields)?, vessel)?));
    };
    let layout = saved.unwrap_or(&levels.layout);
    let windows = layout.windows();
    if plan.origin.is_some()
        && !wall_grains(&plan.rules.walls).all(|wall| levels.rules.holds(&windows, &wall))
    {
        return Err(Error::Input(
            "start_from: a wall that moves lies outside that run's finest level; give that run `numerics.refinement.boxes` around it".into(),
        ));
    }
    let bytes = levels.rules.all_bytes(&windows);
    if bytes > room(plan, hardware) {
        return Err(Error::Input(format!(
            "numerics.refinement: the levels need {}",
            shortfall(bytes, plan, hardware)
        )));
    }
    let ranks = hardware.team.0.clone().map(|comm| Box::new(Company(comm)) as Box<dyn Ranks>);
    Nest::new(&levels.rules, layout, vessel, ranks, |setup| lattice(hardware, setup, fields))
        .map(Some)
}

/// The team, as the levels see it.
struct Company(Arc<dyn crate::Comm>);

impl Ranks for Company {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.0.all_gather(bytes)
    }

    fn swap(&self, other: usize, bytes: Vec<u8>) -> Vec<u8> {
        self.0.exchange(&[other], &[bytes]).remove(0)
    }
}

/// What the finest level follows, in the same order on all processes.
fn grains(assembly: &Assembly, team: &Team) -> Vec<Grain> {
    let own = || assembly.own().map(|own| own.0).filter(|particle| particle.phase != Phase::Gone);
    let ids = team.all_gather(own().map(|particle| particle.id).collect());
    let mut all: Vec<_> =
        ids.into_iter().zip(team.all_gather(own().map(grain).collect())).collect();
    all.sort_by_key(|each| each.0);
    all.into_iter().map(|each| each.1).chain(wall_grains(&assembly.rules.walls)).collect()
}

/// The bytes that are left for the lattices, if all processes have as many as this one.
fn room(plan: &Plan, hardware: &Hardware) -> u64 {
    let (memory, levels) =
        (hardware.memory(), plan.fluid.as_ref().and_then(|fluid| fluid.levels.as_ref()));
    let others = plan.bytes.saturating_sub(
        levels.map_or(0, |levels| levels.rules.all_bytes(&levels.layout.windows())),
    );
    if memory.holds_grid {
        memory.bytes.saturating_mul(hardware.team.size() as u64).saturating_sub(others)
    } else {
        u64::MAX
    }
}

fn shortfall(bytes: u64, plan: &Plan, hardware: &Hardware) -> String {
    let [needed, available] = [bytes, room(plan, hardware)].map(|bytes| number(bytes as f64 / 1e9));
    format!(
        "{needed} GB of memory, and {available} GB are available; continue on a machine with more, or start again with fewer cells or with `numerics.storage` at \"f16\""
    )
}

impl Flow {
    /// It is still to be loaded and started.
    pub fn new(
        plan: &Plan,
        hardware: &Hardware,
        saved: Option<&Layout>,
        fields: &[Arc<Field>],
    ) -> Result<Self, Error> {
        let hardware = hardware.for_one_run();
        Ok(Self {
            nest: hardware.team.agree(build(plan, &hardware, saved, fields))?,
            fields: fields.to_vec(),
            hardware,
            host: None,
            earlier_updates: 0,
            earlier_steps: plan.origin.as_ref().map_or(0, |origin| origin.steps),
            timings: Timings::default(),
        })
    }

    /// Runs `work` on the run's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.hardware.install(work)
    }

    /// The default in a dry run. A process that fails here ends all.
    fn with_nest<T: Default + Send>(
        &mut self,
        work: impl FnOnce(&mut Nest) -> Result<T, siltflow_fluid::Error> + Send,
    ) -> Result<T, Error> {
        let outcome = self.hardware.install(|| self.nest.as_mut().map(work).transpose());
        Ok(self.hardware.team.alone(outcome)?.unwrap_or_default())
    }

    /// Gives the coarsest level the starting flow, and has it hand that down.
    pub fn start_afresh(&mut self, plan: &Plan, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        let (Some(nest), Some(fluid)) = (&mut self.nest, &plan.fluid) else { return Ok(()) };
        let size = f64::from(1 << (nest.level_count() - 1));
        let setup = fluid
            .levels
            .as_ref()
            .map_or(fluid.setup, |levels| levels.rules.setups[nest.level_count() - 1]);
        let coarsest =
            FluidPlan { setup, initial: fluid.initial.in_units(size, 1.0), ..fluid.clone() };
        let scaled = Drive { acceleration: drive.acceleration * size, ..*drive };
        let loaded = nest.lattices().next_back().expect("a level").load(|z, state| {
            initial::plane(&coarsest, &scaled, z, state);
            Ok(())
        });
        self.hardware.team.agree(loaded)?;
        self.with_nest(|nest| nest.start_afresh(scene, drive))
    }

    /// Builds the lattices anew, without a flow.
    pub fn clear(&mut self, plan: &Plan) -> Result<(), Error> {
        self.earlier_updates += self.nest.as_ref().map_or(0, Nest::updates);
        let layout = self.nest.take().and_then(|old| old.layout());
        self.nest = build(plan, &self.hardware, layout.as_ref(), &self.fields)?;
        Ok(())
    }

    /// Once every level is loaded.
    pub fn resume(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        self.with_nest(|nest| nest.start(scene, drive))
    }

    /// Builds the lattices anew, with the flow that they have, for a plan whose faces or walls have changed. Call `resume`
    /// afterwards.
    pub fn rebuild(&mut self, plan: &Plan) -> Result<(), Error> {
        let mut planes = std::collections::VecDeque::new();
        for lattice in self.nest.iter_mut().flat_map(Nest::lattices) {
            lattice.save(|_, state| {
                planes.push_back(state.to_vec());
                Ok::<_, Error>(())
            })?;
        }
        self.clear(plan)?;
        self.nest.iter_mut().flat_map(Nest::lattices).try_for_each(|lattice| {
            lattice.load(|_, state| {
                state.copy_from_slice(&planes.pop_front().expect("the grid is the same"));
                Ok(())
            })
        })
    }

    /// Moves the levels to where the particles are, and gives the walls their motions, for the step that starts at `step`.
    pub fn follow(&mut self, plan: &Plan, step: u64, assembly: &Assembly) -> Result<(), Error> {
        let Self { nest: Some(nest), hardware, earlier_steps, fields, .. } = self else {
            return Ok(());
        };
        if plan.sliding[FACES..].iter().any(Option::is_some) {
            let motion = |wall| plan.motion(wall, step).unwrap_or_default();
            let walls = (FACES..plan.sliding.len()).map(motion);
            let walls: Vec<_> = walls
                .map(|own| [own.linear, own.angular].map(|part| part.as_vec3().extend(0.0)))
                .collect();
            nest.slide(walls);
        }
        let team = &hardware.team;
        let moved = nest.follow(
            *earlier_steps + step,
            || grains(assembly, team),
            || team.all_gather(vec![room(plan, hardware)]).into_iter().min().unwrap_or(0),
            |setup| team.agree(lattice(hardware, setup, fields)),
        );
        let spread = || {
            format!(
                "numerics.refinement: by step {step} the particles have spread so far that the levels need"
            )
        };
        moved.or_else(|refusal| match refusal {
            Refusal::Memory(bytes) => {
                Err(Error::Outgrown(format!("{} {}", spread(), shortfall(bytes, plan, hardware))))
            }
            Refusal::Build(cause) => {
                Err(Error::Outgrown(format!("{} more room: {cause}", spread())))
            }
            Refusal::Device(error) => team.alone(Err(error)),
        })
    }

    /// Applies the links, and streams and collides, in the step that starts at `step`. A GPU is still
    /// streaming when this returns.
    pub fn exchange_and_stream(&mut self, drive: &Drive, step: u64) -> Result<Exchange, Error> {
        let steps = self.earlier_steps + step + 1;
        let exchange = self.with_nest(|nest| nest.exchange_and_stream(drive, steps));
        self.host = Some(Instant::now());
        exchange
    }

    /// Moves the solids' cells and refills those that they have left, which makes `steps` in all.
    pub fn remap(&mut self, scene: &Scene, steps: u64) -> Result<(), Error> {
        if let Some(start) = self.host.take() {
            self.timings.add("dem", start.elapsed());
        }
        let steps = self.earlier_steps + steps;
        self.with_nest(|nest| nest.remap(scene, steps))
    }

    /// Over this process's cells.
    pub fn totals(&mut self) -> Result<Totals, Error> {
        self.with_nest(|nest| nest.totals().wait())
    }

    pub fn face_forces(&mut self) -> Result<[glam::DVec3; 6], Error> {
        self.with_nest(|nest| nest.face_forces().wait())
    }

    pub fn moments(&mut self, level: usize, region: Region) -> Later<Vec<Cell>> {
        let ask = |nest: &mut Nest| self.hardware.install(|| nest.moments(level, region));
        self.nest.as_mut().map(ask).unwrap_or_default()
    }

    /// The processes whose parts of a region make it whole. With refinement each gets all cells, so it is alone.
    pub fn readers(&self) -> Team {
        if self.level_count() > 1 { Team::default() } else { self.hardware.team.clone() }
    }

    /// The part of `region` that this process gets.
    pub fn own_part(&self, region: Region) -> Region {
        match &self.nest {
            None => region.within(&(0..0)),
            Some(nest) if nest.level_count() > 1 => region,
            Some(nest) => nest.coarsest().own_part(region),
        }
    }

    /// 1 without refinement, and 0 in a dry run.
    pub fn level_count(&self) -> usize {
        self.nest.as_ref().map_or(0, Nest::level_count)
    }

    /// The cells of a level that the next finer one holds.
    pub fn covered(&self, level: usize) -> Vec<Region> {
        self.nest.as_ref().map_or(Vec::new(), |nest| nest.covered(level))
    }

    /// The whole box in a level's cells; empty in a dry run.
    pub fn level_grid(&self, level: usize) -> Region {
        Region::of_size(
            self.nest.as_ref().map_or(glam::IVec3::ZERO, |nest| nest.frame(level).cells),
        )
    }

    pub fn take_timings(&mut self) -> Result<Timings, Error> {
        let mut timings = self.with_nest(Nest::take_timings)?;
        timings.merge(std::mem::take(&mut self.timings));
        Ok(timings)
    }
}
