//! The coupled time step: Algorithm 1 of Rettinger and Rüde.

use crate::budget::Budget;
use crate::coupling::Coupling;
use crate::distribution::Distribution;
use crate::steady::Steadiness;
use crate::{Error, Hardware, Layer, levels};
use glam::DVec3;
use siltflow_case::{FluidPlan, Plan, number};
use siltflow_crew::{Roster, Round};
use siltflow_dem::{Assembly, Particles, Phase};
use siltflow_fluid::{Drive, Exchange, Scene, Timings};
use siltflow_refine::{Layout, Nest};
use std::time::Instant;

/// With fewer particles, hardly any loop on the host is shared out among threads.
const SHARED_OUT: usize = 256;
/// From this many on, that pays however far apart the cores are.
const ALWAYS_SHARED: usize = 2048;

pub struct Simulation {
    /// Without its particles, which have moved to `assembly`.
    pub plan: Plan,
    pub hardware: Hardware,
    pub(crate) step: u64,
    /// `None` in a dry run.
    pub(crate) nest: Option<Nest>,
    pub(crate) assembly: Assembly,
    /// What drove the last step.
    pub(crate) drive: Drive,
    pub(crate) budget: Budget,
    pub(crate) steadiness: Steadiness,
    pub(crate) profiles: Vec<Vec<Layer>>,
    /// The sum of the particles' external loads.
    pub(crate) external_force: DVec3,
    distribution: Distribution,
    pub(crate) coupling: Coupling,
    roster: Roster,
    timings: Timings,
}

impl Simulation {
    pub fn new(plan: Plan, hardware: &Hardware) -> Result<Self, Error> {
        hardware.vouch_for(&plan)?;
        Self::untested(plan, hardware)
    }

    /// On devices that may not have had their self-test.
    pub(crate) fn untested(mut plan: Plan, hardware: &Hardware) -> Result<Self, Error> {
        let all = Particles {
            particles: std::mem::take(&mut plan.particles),
            details: std::mem::take(&mut plan.details),
            history: Vec::new(),
        };
        hardware.install(|| {
            let mut simulation = Self::assemble(plan, hardware, all, None)?;
            simulation.drive = simulation.next_drive();
            simulation.load_initial_flow()?;
            let Self { plan, assembly, distribution, drive, .. } = &mut simulation;
            let prepared = assembly.prepare(plan.gravity(0), drive.acceleration, distribution);
            hardware
                .team
                .agree(prepared.map_err(|error| simulation.diverged(&error.to_string())))?;
            simulation.start(Nest::start_afresh)?;
            Ok(simulation)
        })
    }

    /// A simulation whose fluid is still to be loaded and started.
    pub(crate) fn assemble(
        plan: Plan,
        hardware: &Hardware,
        all: Particles,
        saved: Option<&Layout>,
    ) -> Result<Self, Error> {
        let (distribution, own) = Distribution::new(&plan, hardware, all)?;
        let nest = hardware.team.agree(levels::build(&plan, hardware, saved))?;
        let assembly = Assembly::new(plan.rules.clone(), own);
        let budget = Budget::keeping(plan.fluid.as_ref().map_or(0.0, |fluid| fluid.level));
        let (drive, coupling, steadiness, timings) = Default::default();
        Ok(Self {
            profiles: plan
                .output
                .profiles
                .iter()
                .map(|profile| vec![Layer::default(); profile.bins])
                .collect(),
            external_force: DVec3::ZERO,
            plan,
            hardware: hardware.clone(),
            step: 0,
            nest,
            assembly,
            drive,
            budget,
            steadiness,
            distribution,
            coupling,
            roster: Roster::default(),
            timings,
        })
    }

    pub(crate) fn start(
        &mut self,
        how: fn(&mut Nest, &Scene, &Drive) -> Result<(), siltflow_fluid::Error>,
    ) -> Result<(), Error> {
        let Some(nest) = &mut self.nest else { return Ok(()) };
        self.hardware.team.alone(how(
            nest,
            self.coupling.describe(&self.assembly, false),
            &self.drive,
        ))?;
        self.audit()
    }

    pub fn step(&mut self) -> Result<(), Error> {
        self.hardware.clone().install(|| self.advance())
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.follow_particles()?;
        self.drive = self.next_drive();
        let exchange = self.exchange_and_stream()?;
        // A GPU is still streaming.
        let round = self.call_threads();
        if let Some(exchange) = exchange {
            self.load_particles(&exchange);
        }
        let moved = self.move_particles();
        self.remap(round)?;
        self.hardware.team.agree(moved)?;
        self.book_walls()?;
        self.watch_steadiness()?;
        self.audit()
    }

    /// Applies the links, and streams and collides. A dry run has nothing to exchange.
    fn exchange_and_stream(&mut self) -> Result<Option<Exchange>, Error> {
        let Some(nest) = &mut self.nest else { return Ok(None) };
        self.hardware.team.alone(nest.exchange_and_stream(&self.drive, self.step + 1)).map(Some)
    }

    /// For the host's work in this step.
    fn call_threads(&mut self) -> Option<Round> {
        let clock = &mut Instant::now();
        let round = match self.assembly.particles().len() {
            ..SHARED_OUT => return None,
            ALWAYS_SHARED.. => Round::new(false),
            _ => self.roster.begin(),
        };
        self.timings.lap("dem", clock);
        Some(round)
    }

    fn load_particles(&mut self, exchange: &Exchange) {
        let clock = &mut Instant::now();
        let loads = self.coupling.loads(exchange, &self.distribution);
        self.assembly.set_fluid_loads(loads);
        self.coupling.seal(exchange, &self.distribution, &mut self.assembly.details);
        if let Some(fluid) = self.closed_fluid() {
            let impulse = fluid.acceleration * fluid.open_cells + self.external_force;
            self.budget.book(self.hardware.team.sum(exchange.mass()), impulse);
        }
        self.timings.lap("dem", clock);
    }

    /// The subcycles. A process finishes the step even if they fail.
    fn move_particles(&mut self) -> Result<(), Error> {
        let (clock, gravity) = (&mut Instant::now(), self.plan.gravity(self.step));
        self.distribution.rebalance(&mut self.assembly);
        let moved = self.assembly.advance(
            self.step,
            gravity,
            self.drive.acceleration,
            &mut self.distribution,
        );
        self.coupling.load_walls(&mut self.assembly);
        self.step += 1;
        self.timings.lap("dem", clock);
        moved.map_err(|error| self.diverged(&error.to_string()))
    }

    fn remap(&mut self, round: Option<Round>) -> Result<(), Error> {
        let clock = &mut Instant::now();
        let scene = self.nest.is_some().then(|| self.coupling.describe(&self.assembly, true));
        self.timings.lap("dem", clock);
        round.iter().for_each(|round| self.roster.time(round));
        let Some((nest, scene)) = self.nest.as_mut().zip(scene) else { return Ok(()) };
        self.hardware.team.alone(nest.remap(scene, self.step))
    }

    /// The fluid, if it needs a budget. Without particles or walls nothing leaks, and an open face lets
    /// any excess out.
    pub(crate) fn closed_fluid(&self) -> Option<&FluidPlan> {
        let leaks = !self.plan.case.particles.is_empty() || !self.plan.rules.walls.is_empty();
        self.plan
            .fluid
            .as_ref()
            .filter(|fluid| leaks && !fluid.setup.grid.faces.iter().any(|face| face.is_open()))
    }

    /// Of this process's free particles, over the fluid that they displace.
    pub(crate) fn excess_mass(&self) -> f64 {
        let free = self.assembly.own().filter(|(particle, _)| particle.phase == Phase::Free);
        free.map(|(particle, detail)| detail.mass - particle.figure.volume()).sum()
    }

    fn next_drive(&self) -> Drive {
        let Some(fluid) = &self.plan.fluid else { return Drive::default() };
        let (source, mut force) = self.budget.corrections();
        let unsupported = DVec3::select(fluid.balanced, self.plan.gravity(self.step), DVec3::ZERO);
        if unsupported != DVec3::ZERO {
            // A pressure gradient through the whole box carries the free particles' buoyant weight.
            force -= unsupported * self.hardware.team.sum(self.excess_mass());
        }
        Drive {
            acceleration: fluid.acceleration + force / fluid.open_cells,
            face_velocities: fluid.face_velocities(self.step),
            face_densities: fluid.face_densities(self.step),
            source,
        }
    }

    pub(crate) fn diverged(&self, cause: &str) -> Error {
        let remedy = match (&self.plan.fluid, self.plan.case.numerics.reference_velocity) {
            (None, _) => "shorten `numerics.time_step` and `contact.collision_time`",
            (Some(_), Some(_)) => "lower `numerics.lattice_velocity`, or use more cells",
            (Some(_), None) => "shorten `numerics.time_step`, or use more cells",
        };
        Error::Diverged(format!(
            "the run diverged by step {} ({} s): {cause}; {remedy}",
            self.step,
            number(self.time())
        ))
    }

    /// The number of steps done.
    pub fn steps(&self) -> u64 {
        self.step
    }

    pub fn time(&self) -> f64 {
        self.step as f64 * self.plan.units.time
    }

    /// Waits for the devices, and hands over the time per stage since the last call.
    pub fn take_timings(&mut self) -> Result<Timings, Error> {
        let mut timings = self
            .hardware
            .team
            .alone(self.nest.as_mut().map(Nest::take_timings).transpose())?
            .unwrap_or_default();
        timings.merge(std::mem::take(&mut self.timings));
        Ok(timings)
    }

    /// The memory that this process's part of the grid takes.
    pub fn grid_bytes(&self) -> u64 {
        self.nest.as_ref().map_or(0, Nest::bytes)
    }

    /// The post-collision populations of this process's planes, for comparing back ends.
    pub fn populations(&mut self) -> Result<Vec<f32>, Error> {
        let mut all = Vec::new();
        for lattice in self.nest.iter_mut().flat_map(Nest::lattices) {
            lattice.save(|_, state| {
                all.extend_from_slice(state);
                Ok::<_, Error>(())
            })?;
        }
        Ok(all)
    }
}
