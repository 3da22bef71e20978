//! The coupled time step: Algorithm 1 of Rettinger and Rüde.

use crate::bookkeeping::Ballast;
use crate::budget::Budget;
use crate::coupling::Coupling;
use crate::distribution::Distribution;
use crate::doubts::{Doubt, Doubts};
use crate::face_samples::FaceSamples;
use crate::steady::Steadiness;
use crate::{Error, Hardware, Layer, levels};
use glam::DVec3;
use siltflow_case::{FluidPlan, Plan, number};
use siltflow_crew::{Roster, Round};
use siltflow_dem::{Assembly, Particles};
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
    /// The sum of the particles' external forces, and that of their magnitudes.
    pub(crate) external: (DVec3, f64),
    pub(crate) ballast: Ballast,
    pub(crate) face_samples: FaceSamples,
    pub(crate) doubts: Doubts,
    pub(crate) raised: [Option<Doubt>; 3],
    pub(crate) warnings: Vec<String>,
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
            simulation.set_drive();
            simulation.load_initial_flow()?;
            let Self { plan, assembly, distribution, drive, .. } = &mut simulation;
            let prepared = assembly.prepare(plan.gravity(0), drive.acceleration, distribution);
            hardware
                .team
                .agree(prepared.map_err(|error| simulation.diverged(&error.to_string())))?;
            simulation.note_doubts();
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
        let coupling =
            Coupling::new(plan.fluid.as_ref().map_or([0.0; 6], FluidPlan::final_densities));
        let (drive, steadiness, timings, external, ballast, face_samples, doubts, raised) =
            Default::default();
        Ok(Self {
            profiles: plan
                .output
                .profiles
                .iter()
                .map(|profile| vec![Layer::default(); profile.bins])
                .collect(),
            warnings: plan.warnings.clone(),
            external,
            ballast,
            face_samples,
            doubts,
            raised,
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
        self.set_drive();
        let exchange = self.exchange_and_stream()?;
        // A GPU is still streaming.
        let round = self.call_threads();
        exchange.iter().for_each(|exchange| self.load_particles(exchange));
        let (rubbed, moved) = self.move_particles();
        self.remap(round)?;
        self.note_doubts();
        self.hardware.team.agree(moved.map_err(|error| self.particles_diverged(error)))?;
        exchange.iter().for_each(|exchange| self.book(exchange, rubbed));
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
        let loads = self.coupling.loads(exchange, &self.drive, &self.distribution);
        self.assembly.set_fluid_loads(loads);
        self.coupling.seal(exchange, &self.distribution, &mut self.assembly.details);
        self.timings.lap("dem", clock);
    }

    /// The subcycles. A process finishes the step even if they fail. Also gives the impulse of contacts and
    /// films, if the budget needs it.
    fn move_particles(&mut self) -> (DVec3, Result<(), siltflow_dem::Error>) {
        let (clock, gravity) = (&mut Instant::now(), self.plan.gravity(self.step));
        self.distribution.rebalance(&mut self.assembly);
        let before = self.drive.counts_faces.then(|| self.assembly.coming_momentum());
        let moved = self.assembly.advance(
            self.step,
            gravity,
            self.drive.acceleration,
            &mut self.distribution,
        );
        let rubbed = before
            .map(|before| self.assembly.coming_momentum() - before - self.assembly.steady_force());
        self.coupling.load_walls(&mut self.assembly);
        self.step += 1;
        self.timings.lap("dem", clock);
        (rubbed.unwrap_or_default(), moved)
    }

    fn remap(&mut self, round: Option<Round>) -> Result<(), Error> {
        let clock = &mut Instant::now();
        let scene = self.nest.is_some().then(|| self.coupling.describe(&self.assembly, true));
        self.timings.lap("dem", clock);
        round.iter().for_each(|round| self.roster.time(round));
        let Some((nest, scene)) = self.nest.as_mut().zip(scene) else { return Ok(()) };
        self.hardware.team.alone(nest.remap(scene, self.step))
    }

    pub(crate) fn diverged(&self, cause: &str) -> Error {
        let remedy = match (&self.plan.fluid, self.plan.case.numerics.reference_velocity) {
            (None, _) => "shorten `numerics.time_step` and `contact.collision_time`",
            (Some(_), Some(_)) => "lower `numerics.lattice_velocity`, or use more cells",
            (Some(_), None) => "shorten `numerics.time_step`, or use more cells",
        };
        self.diverged_with(cause, remedy)
    }

    fn particles_diverged(&self, error: siltflow_dem::Error) -> Error {
        match (error, self.overlap_remedy()) {
            (siltflow_dem::Error::ThroughWall(_), Some(remedy)) => {
                self.diverged_with(&error.to_string(), &remedy)
            }
            _ => self.diverged(&error.to_string()),
        }
    }

    fn diverged_with(&self, cause: &str, remedy: &str) -> Error {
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
