//! What the budget is told of each step, and what drives the next.

use crate::budget::Count;
use crate::monitor::Share;
use crate::{Error, Simulation};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_case::FluidPlan;
use siltflow_dem::Phase;
use siltflow_fluid::{Drive, Exchange};

/// Sums over the particles, as a step begins.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Ballast {
    /// Their mass beyond that of the fluid that they displace, and the same in magnitudes.
    excess: f64,
    unsigned: f64,
    /// Those that a script or a string holds. One of them can take any momentum, through the fluid or a contact.
    held: f64,
}

impl Simulation {
    /// The fluid, if it needs a budget. Without particles or walls nothing leaks, and an open face lets
    /// any excess out.
    fn closed_fluid(&self) -> Option<&FluidPlan> {
        let leaks = !self.plan.case.particles.is_empty() || !self.plan.rules.walls.is_empty();
        self.plan
            .fluid
            .as_ref()
            .filter(|fluid| leaks && !fluid.setup.grid.faces.iter().any(|face| face.is_open()))
    }

    fn weigh(&self) -> Ballast {
        let mut own = Ballast::default();
        for (particle, detail) in self.assembly.own() {
            let excess = detail.mass - particle.figure.volume();
            (own.excess, own.unsigned) = (own.excess + excess, own.unsigned + excess.abs());
            own.held += f64::from(particle.phase != Phase::Free || detail.tether.length > 0.0);
        }
        let all = self.hardware.team.all_gather(vec![own]);
        let sum = |part: fn(&Ballast) -> f64| all.iter().map(part).sum();
        Ballast {
            excess: sum(|each| each.excess),
            unsigned: sum(|each| each.unsigned),
            held: sum(|each| each.held),
        }
    }

    /// Sets the drive of the coming step.
    pub(crate) fn set_drive(&mut self) {
        let Some(fluid) = &self.plan.fluid else { return };
        let unsupported = DVec3::select(fluid.balanced, self.plan.gravity(self.step), DVec3::ZERO);
        if unsupported != DVec3::ZERO || self.budget.keeps_momentum() {
            self.ballast = self.weigh();
            if self.ballast.held > 0.0 {
                self.budget.let_momentum_go();
            }
        }
        let (source, mut force) = self.budget.corrections();
        if self.ballast.held == 0.0 {
            // A pressure gradient through the whole box carries the weight that nothing else can.
            force -= unsupported * self.ballast.excess;
        }
        self.drive = Drive {
            acceleration: fluid.acceleration + force / fluid.open_cells,
            face_velocities: fluid.face_velocities(self.step),
            face_densities: fluid.face_densities(self.step),
            source,
            counts_faces: self.budget.keeps_momentum() && !fluid.balanced.any(),
        };
    }

    /// Books the step that has just ended. `rubbed` is what this process's particles have had from
    /// contacts and films, if the faces are counted.
    pub(crate) fn book(&mut self, exchange: &Exchange, rubbed: DVec3) {
        let Some(fluid) = self.closed_fluid() else { return };
        let mut own = DVec3::ZERO;
        if self.drive.counts_faces {
            let on_walls: DVec3 = self.coupling.wall_loads.iter().map(|load| load.force).sum();
            own = rubbed
                - on_walls
                - exchange.faces
                - self.coupling.face_forces.iter().sum::<DVec3>();
        }
        let sums: glam::DVec4 =
            self.hardware.team.all_gather(vec![own.extend(exchange.mass())]).iter().sum();
        let (pushed, gravity) =
            (fluid.acceleration * fluid.open_cells, self.plan.gravity(self.step - 1));
        let weight = DVec3::select(fluid.balanced, DVec3::ZERO, self.ballast.excess * gravity);
        let strength = pushed.length() + self.ballast.unsigned * gravity.length() + self.external.1;
        self.budget.book(sums.w);
        if self.budget.keeps_momentum() {
            self.budget.expect(pushed + weight + self.external.0 + sums.truncate(), strength);
        }
    }

    /// Counts mass and momentum for the budget, if that is due.
    pub(crate) fn audit(&mut self) -> Result<(), Error> {
        let Some(fluid) = self.closed_fluid().filter(|_| self.budget.is_due(self.step)) else {
            return Ok(());
        };
        let (drives, open_cells) =
            ([fluid.acceleration, self.plan.gravity(self.step)], fluid.open_cells);
        let loose = !self.plan.case.particles.is_empty() && self.weigh().held == 0.0;
        // What the faces take from several levels is not counted exactly.
        let booked = [0, 1, 2].map(|axis| {
            let driven = fluid.levels.is_none() && drives.iter().any(|drive| drive[axis] != 0.0);
            loose
                && (fluid.balanced.test(axis)
                    || (self.plan.rules.space.periodic().test(axis) && driven))
        });
        let (shares, fluid) = self.shares()?;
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
        self.budget.audit(self.step, &count);
        Ok(())
    }
}
