//! Keeps the fluid's mass, and the momentum that nothing holds, from drifting.
//!
//! Interpolated bounce-back, covering and refilling conserve neither exactly. A closed box has no
//! way to lose the excess mass, nor a periodic one the momentum, so they would add up for ever. A
//! uniform source and a uniform acceleration take them out. Neither changes a flow: the one shifts
//! the pressure level, and the other the frame of reference.
//!
//! A suspension that is driven along walls has a leak too, which they would carry as a false load.
//! There the momentum is held to what the drive has given and the walls have taken, in every step.

pub mod ledger;

use crate::coupling::Coupling;
use crate::dynamics::Dynamics;
use crate::sampling::monitor::{self, Share};
use crate::sampling::state::State;
use crate::{Error, Team};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, DVec4};
use ledger::{Count, Ledger};
use siltflow_case::{FluidPlan, Plan};
use siltflow_dem::{Assembly, Phase};
use siltflow_fluid::{Drive, Exchange};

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
    let leaks = !plan.case.particles.is_empty() || !plan.rules.walls.is_empty();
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

pub struct Budget {
    pub ledger: Ledger,
    /// What drove the last step.
    pub drive: Drive,
    weights: Weights,
    team: Team,
}

impl Budget {
    pub fn new(plan: &Plan, team: &Team) -> Self {
        let ledger = Ledger::keeping(plan.fluid.as_ref().map_or(0.0, |fluid| fluid.level));
        Self { ledger, drive: Drive::default(), weights: Weights::default(), team: team.clone() }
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
        self.drive = Drive {
            acceleration: fluid.acceleration + force / fluid.open_cells,
            face_velocities: fluid.face_velocities(step),
            face_densities: fluid.face_densities(step),
            source,
            counts_faces: self.ledger.keeps_momentum() && !fluid.balanced.any(),
        };
        self.drive
    }

    /// Books the step that started at `step`.
    pub fn book(
        &mut self,
        plan: &Plan,
        step: u64,
        exchange: &Exchange,
        coupling: &Coupling,
        dynamics: &Dynamics,
    ) {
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
            (fluid.acceleration * fluid.open_cells, plan.gravity(step), dynamics.external);
        let weight = DVec3::select(fluid.balanced, DVec3::ZERO, self.weights.excess * gravity);
        let strength = pushed.length() + self.weights.unsigned * gravity.length() + external.1;
        self.ledger.book(sums.w);
        if self.ledger.keeps_momentum() {
            self.ledger.expect(pushed + weight + external.0 + sums.truncate(), strength);
        }
    }

    /// Counts mass and momentum, if that is due.
    pub fn audit(&mut self, state: &mut State) -> Result<(), Error> {
        let (plan, step) = (state.plan, state.step);
        let Some(fluid) = closed_fluid(plan).filter(|_| self.ledger.is_due(step)) else {
            return Ok(());
        };
        let (drives, open_cells) = ([fluid.acceleration, plan.gravity(step)], fluid.open_cells);
        let loose =
            !plan.case.particles.is_empty() && weigh(state.assembly, &self.team).held == 0.0;
        // What the faces take from several levels is not counted exactly.
        let booked = [0, 1, 2].map(|axis| {
            let driven = fluid.levels.is_none() && drives.iter().any(|drive| drive[axis] != 0.0);
            loose
                && (fluid.balanced.test(axis) || (plan.rules.space.periodic().test(axis) && driven))
        });
        let (shares, fluid) = monitor::shares(state)?;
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
        Ok(())
    }
}
