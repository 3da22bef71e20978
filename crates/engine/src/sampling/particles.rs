//! The particles in SI units.

use crate::Team;
use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DQuat, DVec3};
use siltflow_case::Plan;
use siltflow_dem::{Assembly, Detail, Irregular, Particle, Wrench};

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct ParticleRecord {
    pub id: u32,
    /// Index into `Plan::material_names`.
    pub material: u32,
    /// That of its irregular shape, or 0.
    shape_number: u64,
    /// Of the round shape of equal volume.
    pub radius: f64,
    pub volume: f64,
    pub mass: f64,
    /// Along its own axes, which `orientation` turns into the box's. An irregular shape has those of the
    /// ellipsoid of its inertia, along its principal axes.
    pub semi_axes: DVec3,
    pub orientation: DQuat,
    /// Wrapped into a periodic box.
    pub position: DVec3,
    pub velocity: DVec3,
    pub angular_velocity: DVec3,
    /// Momentum exchange alone, as a mean over the last two steps.
    pub fluid: Wrench,
    pub lubrication: Wrench,
    pub contact: Wrench,
}

impl ParticleRecord {
    pub fn irregular(&self) -> Option<&'static Irregular> {
        Irregular::find(Some(self.shape_number as u32).filter(|&number| number > 0)?)
    }

    /// Where a point of its irregular shape lies.
    pub fn place(&self, own: DVec3) -> DVec3 {
        self.position + self.radius * (self.orientation * own)
    }

    /// With a power of 2 it is A, for which the surface is x·A⁻¹x = 1; with 1, the map from a unit ball.
    pub fn tensor(&self, power: f64) -> DMat3 {
        let turn = DMat3::from_quat(
            self.irregular().map_or(self.orientation, |own| self.orientation * own.principal),
        );
        turn * DMat3::from_diagonal(self.semi_axes.powf(power)) * turn.transpose()
    }
}

/// All particles in the order of their ids. In a team, only the leader gets them.
pub fn read(plan: &Plan, team: &Team, assembly: &Assembly) -> Vec<ParticleRecord> {
    gather(plan, team, assembly.own())
}

/// The same for those that each process names.
pub fn gather<'a>(
    plan: &Plan,
    team: &Team,
    own: impl Iterator<Item = (&'a Particle, &'a Detail)>,
) -> Vec<ParticleRecord> {
    let (units, space) = (plan.units, &plan.rules.space);
    let load = |load: Wrench| Wrench {
        force: load.force * units.force(),
        torque: load.torque * units.torque(),
    };
    let convert = |(particle, detail): (&Particle, &Detail)| ParticleRecord {
        id: particle.id,
        material: particle.material.into(),
        shape_number: particle.figure.shape.number.into(),
        radius: particle.figure.radius * units.length,
        volume: particle.figure.volume() * units.volume(),
        mass: detail.mass * units.mass(),
        semi_axes: particle.figure.semi_axes() * units.length,
        orientation: particle.figure.orientation,
        position: space.wrap(particle.position) * units.length,
        velocity: particle.velocity.linear * units.velocity(),
        angular_velocity: particle.velocity.angular / units.time,
        fluid: load(detail.fluid),
        lubrication: load(detail.lubrication),
        contact: load(detail.contact),
    };
    let mut particles = team.gather(own.map(convert).collect());
    particles.sort_by_key(|particle| particle.id);
    particles
}
