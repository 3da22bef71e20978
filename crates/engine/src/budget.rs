//! Keeps the fluid's mass, and the momentum that nothing holds, from drifting.
//!
//! Interpolated bounce-back, covering and refilling conserve neither exactly. A closed box has no
//! way to lose the excess mass, nor a periodic one the momentum, so they would add up for ever. A
//! uniform source and a uniform acceleration take them out. Neither changes a flow: the one shifts
//! the pressure level, and the other the frame of reference.
//!
//! A suspension that is driven along walls has a leak too, which they would carry as a false load.
//! There the momentum is held to what the drive has given and the walls have taken, in every step.

pub mod flow_rate;
pub mod ledger;

use crate::coupling::Coupling;
use crate::dynamics::Dynamics;
use crate::feeding::Arrivals;
use crate::sampling::monitor::{self, Share};
use crate::sampling::state::State;
use crate::{Error, Team};
use bytemuck::{Pod, Zeroable};
use flow_rate::FlowRate;
use glam::{DVec3, DVec4};
use ledger::{AUDIT_INTERVAL, Count, Ledger};
use siltflow_case::{FluidPlan, Plan};
use siltflow_dem::{Assembly, Phase};
use siltflow_fluid::{Drive, Exchange, Totals};

/// With refinement, the steps between two counts of a flow whose rate is held. What the faces take is not booked there.
const REFINED_INTERVAL: u64 = 16;

/// Sums over the particles, as a step begins.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Weights {
    /// Their mass beyond that of the fluid that they displace, and the same in magnitudes.
    excess: f64,
    unsigned: f64,
    /// Those that a script or a string holds. One of them can take any momentum, through the fluid or a contact.
    held: f64,
}

/// The fluid, if it needs a budget. Without particles or walls nothing leaks, and an open face lets
/// any excess out.
fn closed_fluid(plan: &Plan) -> Option<&FluidPlan> {
    let leaks = plan.case.has_particles() || !plan.rules.walls.is_empty();
    plan.fluid
        .as_ref()
        .filter(|fluid| leaks && !fluid.setup.grid.faces.iter().any(|face| face.is_open()))
}

fn weigh(assembly: &Assembly, team: &Team) -> Weights {
    let mut own = Weights::default();
    for (particle, detail) in assembly.own() {
        let excess = detail.mass - particle.figure.volume();
        (own.excess, own.unsigned) = (own.excess + excess, own.unsigned + excess.abs());
        own.held += f64::from(particle.phase != Phase::Free || detail.tether.length > 0.0);
    }
    let all = team.all_gather(vec![own]);
    let sum = |part: fn(&Weights) -> f64| all.iter().map(part).sum();
    Weights {
        excess: sum(|each| each.excess),
        unsigned: sum(|each| each.unsigned),
        held: sum(|each| each.held),
    }
}

/// Σ V v of this process's particles.
pub fn particle_flux(assembly: &Assembly) -> DVec3 {
    let moving = assembly.own().filter(|(particle, _)| particle.phase != Phase::Fixed);
    moving.map(|(particle, _)| particle.figure.volume() * particle.velocity.linear).sum()
}

pub struct Budget {
    pub ledger: Ledger,
    /// What drove the last step.
    pub drive: Drive,
    pub flow_rate: FlowRate,
    /// The same during a step.
    steered: FlowRate,
    /// The fluid's acceleration without corrections, as a mean over the coming step; and what that has beyond the
    /// acceleration of the collision, which ends the step.
    pushed: DVec3,
    lag: DVec3,
    weights: Weights,
    team: Team,
}

impl Budget {
    pub fn new(plan: &Plan, team: &Team) -> Self {
        let ledger = Ledger::keeping(plan.fluid.as_ref().map_or(0.0, |fluid| fluid.level));
        let (drive, flow_rate, steered, pushed, lag, weights) = Default::default();
        Self { ledger, drive, flow_rate, steered, pushed, lag, weights, team: team.clone() }
    }

    /// That of the step that starts at `step`, with the corrections.
    pub fn next_drive(&mut self, plan: &Plan, step: u64, assembly: &Assembly) -> Drive {
        let Some(fluid) = &plan.fluid else { return self.drive };
        let unsupported = DVec3::select(fluid.balanced, plan.gravity(step), DVec3::ZERO);
        if unsupported != DVec3::ZERO || self.ledger.keeps_momentum() {
            self.weights = weigh(assembly, &self.team);
            if self.weights.held > 0.0 {
                self.ledger.let_momentum_go();
            }
        }
        let (source, mut force) = self.ledger.corrections();
        if self.weights.held == 0.0 {
            // A pressure gradient through the whole box carries the weight that nothing else can.
            force -= unsupported * self.weights.excess;
        }
        self.steered = fluid
            .bulk
            .as_ref()
            .map_or(FlowRate::default(), |bulk| self.flow_rate.steered(bulk, step));
        let around = |time: f64| fluid.acceleration.mean(time - 0.5, time + 0.5);
        let [before, after] = [
            around(step as f64) + self.flow_rate.drive,
            around(step as f64 + 1.0) + self.steered.drive,
        ];
        (self.pushed, self.lag) = (before.midpoint(after), 0.5 * (before - after));
        let is_booked =
            self.ledger.keeps_momentum() || (fluid.bulk.is_some() && fluid.levels.is_none());
        self.drive = Drive {
            acceleration: after + force / fluid.open_cells,
            face_velocities: fluid.face_velocities(step),
            face_densities: fluid.face_densities(step),
            source,
            counts_faces: is_booked && !fluid.balanced.any(),
        };
        self.drive
    }

    /// The last drive as it acts during its step, which is how the particles feel it.
    pub fn mean_drive(&self) -> Drive {
        Drive { acceleration: self.drive.acceleration + self.lag, ..self.drive }
    }

    fn book_flow_rate(
        &mut self,
        fluid: &FluidPlan,
        exchange: &Exchange,
        assembly: &Assembly,
        arrivals: &Arrivals,
    ) {
        self.flow_rate = self.steered;
        if fluid.bulk.is_some() {
            let sums = self.team.all_gather(vec![[exchange.momentum(), particle_flux(assembly)]]);
            let [lost, particles] =
                [0, 1].map(|kind| sums.iter().map(|own| own[kind]).sum::<DVec3>());
            self.flow_rate.book(
                self.mean_drive().acceleration,
                lost + arrivals.displaced,
                particles,
                fluid.open_cells,
            );
        }
    }

    /// Books the step that started at `step`.
    pub fn book(
        &mut self,
        plan: &Plan,
        step: u64,
        exchange: &Exchange,
        coupling: &Coupling,
        dynamics: &Dynamics,
        arrivals: &Arrivals,
    ) {
        plan.fluid
            .iter()
            .for_each(|fluid| self.book_flow_rate(fluid, exchange, &dynamics.assembly, arrivals));
        let Some(fluid) = closed_fluid(plan) else { return };
        let mut own = DVec3::ZERO;
        if self.drive.counts_faces {
            let (faces, inner) = coupling.on_walls.last.split_at(siltflow_solid::FACES);
            let [faces, inner] =
                [faces, inner].map(|loads| loads.iter().map(|load| load.force).sum::<DVec3>());
            own = dynamics.pair_impulse - inner - exchange.faces - faces;
        }
        let sums: DVec4 = self.team.all_gather(vec![own.extend(exchange.mass())]).iter().sum();
        let (pushed, gravity, external) =
            (self.pushed * fluid.open_cells, plan.gravity(step), dynamics.external);
        let weight = DVec3::select(fluid.balanced, DVec3::ZERO, self.weights.excess * gravity);
        let strength = pushed.length() + self.weights.unsigned * gravity.length() + external.1;
        self.ledger.book(sums.w);
        if self.ledger.keeps_momentum() {
            // A new particle brings its momentum, and its first step's weight.
            let brought = arrivals.records.iter().map(|(particle, detail)| {
                detail.mass * particle.velocity.linear
                    + (detail.mass - particle.figure.volume()) * gravity
            });
            let fed = brought.sum::<DVec3>() - arrivals.displaced;
            self.ledger.expect(pushed + weight + external.0 + sums.truncate() + fed, strength);
        }
    }

    /// Counts mass, momentum and the flow rate, if that is due.
    pub fn audit(&mut self, state: &mut State) -> Result<(), Error> {
        let Some(fluid) = &state.plan.fluid else { return Ok(()) };
        let interval = if fluid.levels.is_some() { REFINED_INTERVAL } else { AUDIT_INTERVAL };
        let is_timely = (state.flow.earlier_steps + state.step).is_multiple_of(interval)
            && self.steered.has_begun();
        let counts_flow = fluid.bulk.is_some() && (is_timely || !self.flow_rate.has_begun());
        let counts_sums = closed_fluid(state.plan).is_some() && self.ledger.is_due(state.step);
        if !(counts_flow || counts_sums) {
            return Ok(());
        }
        let (shares, totals) = monitor::shares(state)?;
        if counts_flow {
            let particles = self.team.all_gather(vec![particle_flux(state.assembly)]).iter().sum();
            self.flow_rate.audit(
                (totals.velocity, totals.cells),
                particles,
                fluid.open_cells,
                interval,
            );
            // No step has been steered since.
            self.steered = FlowRate::default();
        }
        if counts_sums {
            self.audit_sums(state, fluid, &shares, totals);
        }
        Ok(())
    }

    fn audit_sums(&mut self, state: &State, fluid: &FluidPlan, shares: &[Share], totals: Totals) {
        let (plan, step, open_cells) = (state.plan, state.step, fluid.open_cells);
        let held = fluid.bulk.as_ref().map_or(DVec3::ZERO, |bulk| bulk.along.diagonal());
        let drives = [
            fluid.acceleration.peak(),
            fluid.acceleration.at(step as f64),
            plan.gravity(step),
            held,
        ];
        let loose = plan.case.has_particles()
            && !plan.walls.change()
            && weigh(state.assembly, &self.team).held == 0.0;
        // What the faces take from several levels is not counted exactly.
        let booked = [0, 1, 2].map(|axis| {
            let driven = fluid.levels.is_none() && drives.iter().any(|drive| drive[axis] != 0.0);
            loose
                && (fluid.balanced.test(axis) || (plan.rules.space.periodic().test(axis) && driven))
        });
        let fluid = totals;
        let sum = |part: fn(&Share) -> f64| shares.iter().map(part).sum::<f64>();
        let momentum = fluid.velocity + shares.iter().map(|share| share.momentum).sum::<DVec3>();
        // The particles hold more or fewer cells than their volume, as they cross the grid. In a box that moves
        // as a whole, that is no leak.
        let rounding = (fluid.cells as f64 + sum(|share| share.volume) - open_cells)
            / (fluid.cells as f64 + sum(|share| share.mass));
        let count = Count {
            fluid_cells: fluid.cells,
            mass: fluid.density,
            momentum: momentum * (1.0 - rounding),
            motion: (fluid.cells as f64 * fluid.squares).sqrt() + sum(|share| share.motion),
            booked,
        };
        self.ledger.audit(step, &count);
        if plan.walls.change() {
            let absent =
                state.assembly.rules.walls.inner.iter().map(|wall| wall.is_absent).collect();
            self.ledger.audit_room(absent, fluid.cells as f64 + sum(|share| share.volume));
        }
    }
}
