//! Builds the fluid's levels, and has them follow the particles.

use crate::{Error, Hardware, Simulation, fixtures, initial_flow};
use siltflow_case::{Plan, grain, number};
use siltflow_dem::Phase;
use siltflow_fluid::{Drive, Region, Setup};
use siltflow_refine::{Layout, Nest, Refusal};

/// `None` in a dry run. Refined levels lie as they were `saved`, or else as planned.
pub fn build(
    plan: &Plan,
    hardware: &Hardware,
    saved: Option<&Layout>,
) -> Result<Option<Nest>, Error> {
    let Some(fluid) = &plan.fluid else { return Ok(None) };
    hardware.refuse_shared_levels(plan)?;
    let Some(levels) = &fluid.levels else {
        let mut lattice = hardware.lattice(&fluid.setup)?;
        fixtures::furnish(&mut lattice, fluid, &plan.rules.walls)?;
        return Ok(Some(Nest::uniform(lattice)));
    };
    let layout = saved.unwrap_or(&levels.layout);
    let bytes = levels.rules.all_bytes(layout);
    if bytes > room(plan, hardware) {
        return Err(Error::Input(format!(
            "numerics.refinement: the levels need {}",
            shortfall(bytes, plan, hardware)
        )));
    }
    Nest::new(&levels.rules, layout, |setup| hardware.lattice(setup)).map(Some)
}

/// The bytes that are left for the lattices.
fn room(plan: &Plan, hardware: &Hardware) -> u64 {
    let (memory, levels) =
        (hardware.memory(), plan.fluid.as_ref().and_then(|fluid| fluid.levels.as_ref()));
    let others = plan
        .bytes
        .saturating_sub(levels.map_or(0, |levels| levels.rules.all_bytes(&levels.layout)));
    if memory.holds_grid { memory.bytes.saturating_sub(others) } else { u64::MAX }
}

fn shortfall(bytes: u64, plan: &Plan, hardware: &Hardware) -> String {
    let [needed, available] = [bytes, room(plan, hardware)].map(|bytes| number(bytes as f64 / 1e9));
    format!(
        "{needed} GB of memory, and {available} GB are available; continue on a machine with more, or start again with fewer cells or with `numerics.storage` at \"f16\""
    )
}

impl Simulation {
    /// Gives the coarsest level the starting flow.
    pub(crate) fn load_initial_flow(&mut self) -> Result<(), Error> {
        let (Some(nest), Some(fluid)) = (&mut self.nest, &self.plan.fluid) else { return Ok(()) };
        let size = f64::from(1 << (nest.level_count() - 1));
        let setup: Setup = fluid
            .levels
            .as_ref()
            .map_or(fluid.setup, |levels| levels.rules.setups[nest.level_count() - 1]);
        let coarsest = siltflow_case::FluidPlan {
            setup,
            initial: fluid.initial.coarsened(size),
            ..fluid.clone()
        };
        let drive = Drive { acceleration: self.drive.acceleration * size, ..self.drive };
        let loaded = nest.lattices().next_back().expect("a level").load(|z, state| {
            initial_flow::plane(&coarsest, &drive, z, state);
            Ok(())
        });
        self.hardware.team.agree(loaded)
    }

    pub(crate) fn follow_particles(&mut self) -> Result<(), Error> {
        let Self { nest: Some(nest), assembly, plan, hardware, step, .. } = self else {
            return Ok(());
        };
        let grains = || {
            assembly
                .particles()
                .iter()
                .filter(|particle| particle.phase != Phase::Gone)
                .map(grain)
                .collect()
        };
        let moved =
            nest.follow(*step, grains, || room(plan, hardware), |setup| hardware.lattice(setup));
        let spread = || {
            format!(
                "numerics.refinement: by step {step} the particles have spread so far that the levels need"
            )
        };
        moved.map_err(|refusal| match refusal {
            Refusal::Memory(bytes) => {
                Error::Outgrown(format!("{} {}", spread(), shortfall(bytes, plan, hardware)))
            }
            Refusal::Build(cause) => Error::Outgrown(format!("{} more room: {cause}", spread())),
            Refusal::Device(error) => error.into(),
        })
    }

    /// 1 without refinement, and 0 in a dry run.
    pub fn level_count(&self) -> usize {
        self.nest.as_ref().map_or(0, Nest::level_count)
    }

    /// Where a level holds the flow now, in its own cells. Level 0 is the finest.
    pub fn level_boxes(&self, level: usize) -> Vec<Region> {
        self.nest.as_ref().map_or(Vec::new(), |nest| nest.boxes(level))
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

    /// The cell updates since the start or the resume, on all levels and ranks.
    pub fn updates(&self) -> u64 {
        self.nest.as_ref().map_or(0, Nest::updates)
    }
}
