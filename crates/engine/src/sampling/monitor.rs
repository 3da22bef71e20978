//! Sums over the whole box, in SI units.

use super::faces::{self, FaceSamples};
use super::state::State;
use crate::budget::Budget;
use crate::{Error, Team};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_dem::Wrench;
use siltflow_fluid::Totals;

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
    /// The gradient over the density that holds `fluid.bulk_velocity`, if there is one.
    pub drive: Option<DVec3>,
}

/// One process's share.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Share {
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

/// Every process's share, and the fluid's totals.
pub fn shares(state: &mut State) -> Result<(Vec<Share>, Totals), Error> {
    let (fluid, on_walls) = (state.flow.totals()?, state.coupling.on_walls.whole(state.assembly));
    let contacts = state.assembly.contacts();
    let mut own = Share {
        fluid,
        contacts: contacts.count,
        max_overlap: contacts.max_overlap,
        max_overlap_ratio: contacts.max_overlap_ratio,
        face_forces: std::array::from_fn(|face| on_walls[face].force),
        ..Share::default()
    };

    let space = &state.plan.rules.space;
    for (particle, detail) in state.assembly.own() {
        own.particles += 1;
        own.volume += particle.figure.volume();
        own.mass += detail.mass;
        own.motion += detail.mass * particle.velocity.linear.length();
        own.position += space.wrap(particle.position);
        own.velocity += particle.velocity.linear;
        own.momentum += detail.mass * particle.velocity.linear;
        own.max_speed = own.max_speed.max(particle.velocity.linear.length());
    }
    let shares = state.team.all_gather(vec![own]);
    let mut fluid = Totals::default();
    shares.iter().for_each(|share| fluid += share.fluid);
    Ok((shares, fluid))
}

pub fn read(
    state: &mut State,
    face_samples: &FaceSamples,
    Budget { ledger, flow_rate, .. }: &Budget,
) -> Result<Monitor, Error> {
    let (shares, fluid) = shares(state)?;
    let (units, space) = (state.plan.units, &state.plan.rules.space);
    let sum = |part: fn(&Share) -> DVec3| shares.iter().map(part).sum::<DVec3>();
    let max = |part: fn(&Share) -> f64| shares.iter().map(part).fold(0.0, f64::max);
    let (particles, cells) =
        (shares.iter().map(|share| share.particles).sum::<u64>(), space.size.element_product());
    let on_faces = face_samples.mean(state.step, faces::window(state.plan), fluid.face_forces);
    Ok(Monitor {
        mean_velocity: fluid.velocity / cells * units.velocity(),
        mass_drift: fluid.density / cells,
        max_speed: if state.flow.nest.is_some() {
            fluid.max_speed
        } else {
            max(|share| share.max_speed)
        } * units.velocity(),
        contacts: shares.iter().map(|share| share.contacts).sum(),
        max_overlap: max(|share| share.max_overlap) * units.length,
        max_overlap_ratio: max(|share| share.max_overlap_ratio),
        momentum: (fluid.velocity + sum(|share| share.momentum)) * units.mass() * units.velocity(),
        face_forces: std::array::from_fn(|face| {
            (on_faces[face] + shares.iter().map(|share| share.face_forces[face]).sum::<DVec3>())
                * units.force()
        }),
        particles,
        mean_particle_position: sum(|share| share.position) / particles.max(1) as f64
            * units.length,
        mean_particle_velocity: sum(|share| share.velocity) / particles.max(1) as f64
            * units.velocity(),
        drive: state
            .plan
            .fluid
            .as_ref()
            .and_then(|fluid| fluid.bulk.as_ref())
            .map(|_| flow_rate.drive * units.acceleration()),
        mass_correction: ledger.mass_added / cells,
        momentum_correction: DVec3::from(ledger.momentum_added) * units.mass() * units.velocity(),
    })
}

/// The sums over all processes of a load for each wall.
pub fn summed(team: &Team, loads: &[Wrench]) -> Vec<Wrench> {
    let all = team.all_gather(loads.to_vec());
    (0..loads.len())
        .map(|wall| {
            all[wall..].iter().step_by(loads.len()).fold(Wrench::default(), |sum, &load| sum + load)
        })
        .collect()
}
