//! The coupled time step: Algorithm 1 of Rettinger and Rüde.

use crate::budget::Budget;
use crate::checkpoint::Header;
use crate::coupling::{Coupling, Part};
use crate::divergence::Divergence;
use crate::dynamics::Dynamics;
use crate::feeding::Traffic;
use crate::flow::Flow;
use crate::parallel::balance::Balance;
use crate::sampling::averages::Averages;
use crate::sampling::collisions::Collisions;
use crate::sampling::faces::FaceSamples;
use crate::sampling::mean_flow::MeanFlow;
use crate::sampling::state::State;
use crate::sampling::steady::Steadiness;
use crate::warnings::Warnings;
use crate::{Error, Hardware, Layer};
use glam::{IVec3, Vec3};
use siltflow_case::{Given, Initial, Plan};
use siltflow_dem::{Interaction, Particles, Space};
use siltflow_fluid::Turn;
use siltflow_fluid::d3q19::SOUND_SPEED;

pub struct Simulation {
    /// Without its particles, which have moved to `dynamics`.
    pub plan: Plan,
    pub hardware: Hardware,
    pub(crate) step: u64,
    pub(crate) flow: Flow,
    pub(crate) dynamics: Dynamics,
    pub(crate) coupling: Coupling,
    pub(crate) budget: Budget,
    pub(crate) traffic: Traffic,
    pub(crate) record: Record,
    pub balance: Balance,
}

/// What has been seen of the run so far.
#[derive(Default)]
pub(crate) struct Record {
    pub warnings: Warnings,
    pub divergence: Divergence,
    pub steadiness: Steadiness,
    pub face_samples: FaceSamples,
    pub profiles: Vec<Vec<Layer>>,
    pub collisions: Collisions,
    pub averages: Averages,
    /// From its first sample on.
    pub mean_flow: Option<MeanFlow>,
    /// Until the next step.
    pub saved_pairs: Option<SavedPairs>,
}

/// What a checkpoint has of the last subcycle's pairs.
pub(crate) struct SavedPairs {
    pub contacts: Vec<Interaction>,
    pub stresslets: [Vec<Part>; 2],
}

impl Simulation {
    pub fn step(&mut self) -> Result<(), Error> {
        let hardware = self.hardware.clone();
        let before = (hardware.team.size() > 1).then(|| hardware.meter.worked());
        hardware.install(|| self.advance())?;
        before.iter().for_each(|before| self.balance.book_step(hardware.meter.worked() - before));
        Ok(())
    }

    fn advance(&mut self) -> Result<(), Error> {
        let arrivals = self.with_traffic(Traffic::admit)?;
        let Self { plan, flow, dynamics, coupling, budget, step, .. } = self;
        flow.follow(plan, *step, &dynamics.assembly)?;
        let drive = budget.next_drive(plan, *step, &dynamics.assembly);
        let exchange = flow.exchange_and_stream(&drive, *step)?;
        // A GPU is still streaming.
        coupling.load(dynamics, &exchange, &drive);
        let moved = dynamics.advance(plan, *step, &budget.mean_drive(), &arrivals.records);
        flow.remap(coupling.describe(plan, &dynamics.assembly, arrivals.first_id), *step + 1)?;
        budget.book(plan, *step, &exchange, coupling, dynamics, &arrivals);
        *step += 1;
        self.examine(moved)
    }

    /// Ends a step. All processes fail if one could not move its particles.
    pub(crate) fn examine(&mut self, moved: Result<(), siltflow_dem::Error>) -> Result<(), Error> {
        self.with_traffic(|traffic, state| traffic.see_off(state));
        let (touches, wait) = (self.dynamics.assembly.take_touches(), self.traffic.first_wait);
        let (
            mut state,
            budget,
            Record { warnings, divergence, steadiness, collisions, saved_pairs, .. },
        ) = self.parts();
        *saved_pairs = None;
        warnings.note(&state, &budget.ledger, wait);
        let moved = moved.map_err(|error| Divergence::of_particles(&state, warnings, error));
        if let Err(error) = state.team.agree(moved) {
            // A flow that has blown up throws the particles.
            return Err(divergence.of_flow(&mut state)?.unwrap_or(error));
        }
        if state.plan.rules.lists_touches {
            collisions.follow(state.plan, state.team, state.step, state.assembly, touches);
        }
        if state.step > 0 {
            steadiness.look(&mut state)?;
        }
        budget.audit(&mut state)
    }

    fn with_traffic<T>(&mut self, work: impl FnOnce(&mut Traffic, &mut State) -> T) -> T {
        let mut traffic = std::mem::take(&mut self.traffic);
        let outcome = work(&mut traffic, &mut self.parts().0);
        self.traffic = traffic;
        outcome
    }

    /// What may be read, and what keeps what has been read.
    pub(crate) fn parts(&mut self) -> (State<'_>, &mut Budget, &mut Record) {
        let Self { plan, hardware, step, flow, dynamics, coupling, budget, record, .. } = self;
        (
            State {
                plan,
                team: &hardware.team,
                step: *step,
                flow,
                assembly: &dynamics.assembly,
                coupling,
            },
            budget,
            record,
        )
    }

    /// On devices that may not have had their self-test.
    pub(crate) fn untested(mut plan: Plan, hardware: &Hardware) -> Result<Self, Error> {
        let all = Particles {
            particles: std::mem::take(&mut plan.particles),
            details: std::mem::take(&mut plan.details),
            history: plan
                .origin
                .as_mut()
                .map_or(Vec::new(), |origin| std::mem::take(&mut origin.history)),
        };
        if plan.origin.is_some() {
            return hardware.install(|| Self::inherit(plan, hardware, all));
        }
        hardware.install(|| {
            let mut simulation = Self::assemble(plan, hardware, all, None)?;
            let Self {
                plan,
                flow,
                dynamics: Dynamics { assembly, distribution, .. },
                coupling,
                budget,
                ..
            } = &mut simulation;
            let drive = budget.next_drive(plan, 0, assembly);
            let prepared = assembly.prepare(plan.gravity(0), drive.acceleration, distribution);
            flow.start_afresh(plan, coupling.describe_afresh(plan, assembly), &drive)?;
            simulation.examine(prepared).map(|()| simulation)
        })
    }

    /// A simulation whose fluid is still to be loaded and started.
    pub(crate) fn assemble(
        mut plan: Plan,
        hardware: &Hardware,
        all: Particles,
        saved: Option<&Header>,
    ) -> Result<Self, Error> {
        if let Some(fluid) = &mut plan.fluid {
            let damaged =
                || Error::Input("the checkpoint's axes do not fit the case; start again".into());
            let kept =
                saved.map(|header| Turn::saved(header.axes, plan.case.flat).ok_or_else(damaged));
            let turn = hardware.turn(fluid, kept.transpose()?)?;
            fluid.setups_mut().for_each(|setup| setup.grid = setup.grid.with_turn(turn));
        }
        let layout = saved.and_then(|header| header.levels.as_ref());
        let mut dynamics = Dynamics::new(&plan, hardware, all)?;
        dynamics.slide(&plan, 0);
        dynamics.arrive(&plan, 0);
        let coupling = Coupling::new(&plan);
        let profiles = plan
            .output
            .profiles
            .iter()
            .map(|profile| vec![Layer::default(); profile.bins])
            .collect();
        Ok(Self {
            flow: Flow::new(&plan, hardware, layout, coupling.fields())?,
            coupling,
            budget: Budget::new(&plan, &hardware.team),
            record: Record { profiles, ..Record::default() },
            hardware: hardware.clone(),
            step: 0,
            traffic: Traffic::default(),
            balance: Balance::default(),
            dynamics,
            plan,
        })
    }

    /// Gives the lattices their solids, once they have the flow of a moment between two steps.
    pub(crate) fn resume_flow(&mut self) -> Result<(), Error> {
        let Self { plan, flow, coupling, dynamics, budget, .. } = self;
        flow.resume(coupling.describe_afresh(plan, &dynamics.assembly), &budget.drive)
    }

    /// Changes a drive. `change` is one of the plan's setters, and says whether the lattice has to be built anew.
    pub fn drive(
        &mut self,
        change: impl FnOnce(&mut Plan) -> Result<bool, siltflow_case::Error>,
    ) -> Result<(), Error> {
        if change(&mut self.plan)? {
            self.flow.rebuild(&self.plan)?;
            self.resume_flow()?;
        }
        let (mut state, budget, _) = self.parts();
        budget.audit(&mut state)
    }

    /// Replaces the flow by these velocities in m/s, which have x fastest and fill the box with any `cells`.
    pub fn set_fields(&mut self, cells: IVec3, velocities: Vec<Vec3>) -> Result<(), Error> {
        let Self { plan, flow, coupling, dynamics, budget, .. } = self;
        let refusal = |cause: &str| Error::Input(format!("velocity: {cause}"));
        let fluid = plan
            .fluid
            .as_mut()
            .ok_or_else(|| refusal("a dry run has no flow; give the case a `fluid`"))?;
        let space = Space { size: plan.rules.space.size * plan.units.length, ..plan.rules.space };
        let given = Given::new(cells, velocities, &space).map_err(|cause| refusal(&cause))?;
        let initial = Initial::given(given, &plan.units);
        if initial.top_speed() > SOUND_SPEED {
            return Err(refusal(
                "is faster than the lattice's sound; give m/s, or shorten the time step",
            ));
        }
        fluid.initial = initial;
        flow.clear(plan)?;
        let scene = coupling.describe_afresh(plan, &dynamics.assembly);
        self.hardware.install(|| flow.start_afresh(plan, scene, &budget.drive))?;
        budget.ledger.let_momentum_go();
        budget.flow_rate = Default::default();
        let (mut state, budget, _) = self.parts();
        budget.audit(&mut state)
    }

    /// In SI units: one for each particle in the box, in the order of their ids.
    pub fn set_external_loads(
        &mut self,
        forces: &[[f64; 3]],
        torques: &[[f64; 3]],
    ) -> Result<(), Error> {
        self.dynamics.set_external_loads(&self.plan, forces, torques)
    }

    /// Moves a particle at this velocity and spin from now on or, without any, sets it free.
    pub fn prescribe(&mut self, id: usize, motion: Option<[[f64; 3]; 2]>) -> Result<(), Error> {
        self.dynamics.prescribe(&self.plan, id, motion)?;
        // A velocity that is given is no leak.
        if motion.is_some() {
            self.budget.ledger.let_momentum_go();
        }
        Ok(())
    }
}
