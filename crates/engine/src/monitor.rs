//! Sums over the whole box, in SI units, and the test for divergence.

use crate::{Error, Simulation};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_dem::Wrench;
use siltflow_fluid::Totals;
use siltflow_refine::Nest;

/// The most steps between two tests for divergence.
pub const HEALTH_INTERVAL: u64 = 250;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Monitor {
    /// The fluid's velocity summed over fluid cells, over all cells.
    pub mean_velocity: DVec3,
    /// The fluid's excess mass, over that of a box full of fluid.
    pub mass_drift: f64,
    /// Of the fluid or, in a dry run, of the particles.
    pub max_speed: f64,
    pub contacts: u64,
    pub max_overlap: f64,
    /// Over the smaller diameter of its pair.
    pub max_overlap_ratio: f64,
    /// Of fluid and particles together.
    pub momentum: DVec3,
    /// From the fluid, lubrication and contact; low x first. The fluid's is free of the lattice's alternating
    /// mode only after `Simulation::sample_faces`.
    pub face_forces: [DVec3; 6],
    pub particles: u64,
    pub mean_particle_position: DVec3,
    pub mean_particle_velocity: DVec3,
    /// All that has been added to keep `mass_drift` and `momentum` from drifting, in their units.
    pub mass_correction: f64,
    pub momentum_correction: DVec3,
}

/// One process's share.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub(crate) struct Share {
    fluid: Totals,
    /// Beyond the lattice's own.
    face_forces: [DVec3; 6],
    contacts: u64,
    max_overlap: f64,
    max_overlap_ratio: f64,
    particles: u64,
    /// Of the particles: their volume, their mass, and the magnitudes of their momenta.
    pub volume: f64,
    pub mass: f64,
    pub motion: f64,
    position: DVec3,
    velocity: DVec3,
    pub momentum: DVec3,
    max_speed: f64,
}

impl Simulation {
    /// Every process's share, and the fluid's totals.
    pub(crate) fn shares(&mut self) -> Result<(Vec<Share>, Totals), Error> {
        let fluid = self.hardware.install(|| self.nest.as_mut().map(Nest::totals).transpose());
        let contacts = self.assembly.contacts();
        let mut own = Share {
            fluid: self.hardware.team.alone(fluid)?.unwrap_or_default(),
            contacts: contacts.count,
            max_overlap: contacts.max_overlap,
            max_overlap_ratio: contacts.max_overlap_ratio,
            face_forces: self.assembly.face_forces,
            ..Share::default()
        };

        let space = &self.plan.rules.space;
        for (particle, detail) in self.assembly.own() {
            own.particles += 1;
            own.volume += particle.figure.volume();
            own.mass += detail.mass;
            own.motion += detail.mass * particle.velocity.linear.length();
            own.position += space.wrap(particle.position);
            own.velocity += particle.velocity.linear;
            own.momentum += detail.mass * particle.velocity.linear;
            own.max_speed = own.max_speed.max(particle.velocity.linear.length());
        }
        let shares = self.hardware.team.all_gather(vec![own]);
        let mut fluid = Totals::default();
        shares.iter().for_each(|share| fluid += share.fluid);
        Ok((shares, fluid))
    }

    pub(crate) fn fluid_totals(&mut self) -> Result<Totals, Error> {
        Ok(self.shares()?.1)
    }

    /// The sums over all processes of a load for each wall.
    pub(crate) fn summed(&self, loads: &[Wrench]) -> Vec<Wrench> {
        let all = self.hardware.team.all_gather(loads.to_vec());
        (0..loads.len())
            .map(|wall| {
                all[wall..]
                    .iter()
                    .step_by(loads.len())
                    .fold(Wrench::default(), |sum, &load| sum + load)
            })
            .collect()
    }

    /// On each wall inside the box, about its centre: from the fluid, lubrication and contact.
    pub fn wall_loads(&self) -> Vec<Wrench> {
        let units = self.plan.units;
        let convert = |load: Wrench| Wrench {
            force: load.force * units.force(),
            torque: load.torque * units.torque(),
        };
        self.summed(&self.assembly.wall_loads).into_iter().map(convert).collect()
    }

    pub fn monitor(&mut self) -> Result<Monitor, Error> {
        let (shares, fluid) = self.shares()?;
        let (units, space) = (self.plan.units, &self.plan.rules.space);
        let sum = |part: fn(&Share) -> DVec3| shares.iter().map(part).sum::<DVec3>();
        let max = |part: fn(&Share) -> f64| shares.iter().map(part).fold(0.0, f64::max);
        let (particles, cells) =
            (shares.iter().map(|share| share.particles).sum::<u64>(), space.size.element_product());
        let on_faces = self.face_samples.mean(self.step, self.face_window(), fluid.face_forces);
        Ok(Monitor {
            mean_velocity: fluid.velocity / cells * units.velocity(),
            mass_drift: fluid.density / cells,
            max_speed: if self.nest.is_some() {
                fluid.max_speed
            } else {
                max(|share| share.max_speed)
            } * units.velocity(),
            contacts: shares.iter().map(|share| share.contacts).sum(),
            max_overlap: max(|share| share.max_overlap) * units.length,
            max_overlap_ratio: max(|share| share.max_overlap_ratio),
            momentum: (fluid.velocity + sum(|share| share.momentum))
                * units.mass()
                * units.velocity(),
            face_forces: std::array::from_fn(|face| {
                (on_faces[face] + shares.iter().map(|share| share.face_forces[face]).sum::<DVec3>())
                    * units.force()
            }),
            particles,
            mean_particle_position: sum(|share| share.position) / particles.max(1) as f64
                * units.length,
            mean_particle_velocity: sum(|share| share.velocity) / particles.max(1) as f64
                * units.velocity(),
            mass_correction: self.budget.mass_added / cells,
            momentum_correction: DVec3::from(self.budget.momentum_added)
                * units.mass()
                * units.velocity(),
        })
    }

    /// Fails if the flow that `monitor` describes has blown up.
    pub fn check_flow(&self, monitor: &Monitor) -> Result<(), Error> {
        // Nothing on the lattice can move by more than a cell a step.
        let sound =
            monitor.max_speed <= self.plan.units.velocity() && monitor.mass_drift.is_finite();
        if sound || self.nest.is_none() {
            Ok(())
        } else {
            Err(self.diverged("the flow has outrun the lattice"))
        }
    }

    pub fn check_health(&mut self) -> Result<(), Error> {
        let monitor = self.monitor()?;
        self.check_flow(&monitor)
    }
}
