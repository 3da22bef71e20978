//! The particles' share of the bulk stress, after Batchelor (1970). Tension is positive.

use super::particles::{self, ParticleRecord};
use super::state::State;
use crate::coupling::Part;
use crate::{Error, Team};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_case::Plan;
use siltflow_dem::{Assembly, Detail, Particle, Phase, Symmetric};

/// A stress by its parts, or its integral over a particle.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Stress {
    pub fluid: Symmetric,
    pub lubrication: Symmetric,
    pub contact: Symmetric,
    pub kinetic: Symmetric,
}

impl Stress {
    pub const PARTS: [&str; 4] = ["fluid", "lubrication", "contact", "kinetic"];

    pub fn parts(self) -> [Symmetric; 4] {
        bytemuck::cast(self)
    }

    pub fn map(self, change: impl Fn(Symmetric) -> Symmetric) -> Self {
        bytemuck::cast(self.parts().map(change))
    }

    pub fn add(&mut self, other: Self, weight: f64) {
        let own: &mut [Symmetric; 4] = bytemuck::cast_mut(self);
        own.iter_mut().zip(other.parts()).for_each(|(own, other)| *own += other * weight);
    }

    /// What the forces on the surface give.
    pub fn stresslet(self) -> Symmetric {
        self.fluid + self.lubrication + self.contact
    }

    pub fn total(self) -> Symmetric {
        self.stresslet() + self.kinetic
    }

    /// In Pa, over the volume that walls leave open.
    pub fn bulk(all: &[Stressed], plan: &Plan) -> Self {
        let room = plan.porosity * plan.rules.space.size.element_product() * plan.units.volume();
        let mut sum = Self::default();
        all.iter().for_each(|each| sum.add(each.integral, room.recip()));
        sum
    }
}

/// In SI units.
#[derive(Clone, Copy, Debug)]
pub struct Stressed {
    pub particle: ParticleRecord,
    pub integral: Stress,
    /// The velocity that enters the kinetic part.
    pub fluctuation: DVec3,
}

/// The first moments of lubrication, and those of contact. In a team, only the leader gets them.
pub fn of_pairs(team: &Team, assembly: &Assembly) -> [Vec<Part>; 2] {
    let moments = assembly.pair_stresslets();
    [0, 1].map(|kind| {
        let all = assembly.particles().iter().zip(&moments);
        let own = all.filter(|(particle, _)| particle.is_own());
        team.gather(own.map(|(particle, both)| Part::new(particle, both[kind])).collect())
    })
}

/// What the accelerations and the velocities inside a particle give together: −½ d²/dt² ∫ ρ r ⊗ r dV. That is 0
/// for a round one.
fn tumbling(particle: &Particle, detail: &Detail) -> Symmetric {
    let (figure, spin) = (&particle.figure, particle.velocity.angular);
    let gyroscopic =
        figure.spin_of(spin.cross(particle.angular_momentum(spin))) / figure.radius.powi(2);
    let along = |axis: usize| {
        let arm = figure.axes() * (figure.semi_axes()[axis] * DVec3::AXES[axis]);
        let velocity = spin.cross(arm);
        let acceleration =
            (particle.acceleration.angular - gyroscopic).cross(arm) + spin.cross(velocity);
        Symmetric::outer(acceleration, arm) + Symmetric::outer(velocity, velocity)
    };
    let share = if figure.shape.is_flat() { 0.25 } else { 0.2 };
    (0..3).map(along).sum::<Symmetric>() * (-share * detail.mass)
}

/// In the order of their ids; in a team, only on the leader. `pairs` are those of `of_pairs`.
pub fn read(state: &mut State, pairs: &[Vec<Part>; 2]) -> Result<Vec<Stressed>, Error> {
    let (plan, team, totals) = (state.plan, state.team, state.flow.totals()?);
    let blank =
        |particle| Stressed { particle, integral: Stress::default(), fluctuation: DVec3::ZERO };
    let mut all: Vec<_> =
        particles::read(plan, team, state.assembly).into_iter().map(blank).collect();
    let mut book = |parts: &[Part], weight: f64, kind: fn(&mut Stress) -> &mut Symmetric| {
        for part in parts {
            if let Ok(index) = all.binary_search_by_key(&part.id, |each| each.particle.id.into()) {
                *kind(&mut all[index].integral) += part.stresslet * (weight * plan.units.torque());
            }
        }
    };
    let steps = &state.coupling.stresslets.steps;
    for parts in steps {
        book(&team.gather(parts.clone()), 1.0 / steps.len() as f64, |stress| &mut stress.fluid);
    }
    book(&pairs[0], 1.0, |stress| &mut stress.lubrication);
    book(&pairs[1], 1.0, |stress| &mut stress.contact);
    let tumblers = state
        .assembly
        .own()
        .filter(|(each, _)| each.phase == Phase::Free && !each.figure.shape.is_round());
    let inside = tumblers.map(|(particle, detail)| Part::new(particle, tumbling(particle, detail)));
    book(&team.gather(inside.collect()), 1.0, |stress| &mut stress.kinetic);

    let density = team.sum(totals.density) / team.sum(totals.cells as f64).max(1.0);
    let pressure = if steps.is_empty() { 0.0 } else { density / 3.0 * plan.units.pressure() };
    let axes = DVec3::new(1.0, 1.0, f64::from(!plan.case.flat));
    for Stressed { particle, integral, .. } in &mut all {
        integral.fluid.diagonal += pressure * particle.volume * axes;
    }
    add_fluctuations(state, &mut all);
    Ok(all)
}

/// They are taken about the shear of sliding faces, and about the mean of what that leaves.
fn add_fluctuations(state: &State, all: &mut [Stressed]) {
    let (faces, mut momentum, mut mass) = (state.face_velocities(), DVec3::ZERO, 0.0);
    for Stressed { particle, fluctuation, .. } in &mut *all {
        let sheared = state.plan.shear.map_or(DVec3::ZERO, |shear| {
            shear.rate(&faces) / state.plan.units.time
                * particle.position[shear.axis]
                * shear.direction
        });
        *fluctuation = particle.velocity - sheared;
        (momentum, mass) = (momentum + particle.mass * *fluctuation, mass + particle.mass);
    }
    for Stressed { particle, integral, fluctuation } in all {
        *fluctuation -= momentum / mass;
        integral.kinetic += Symmetric::outer(*fluctuation, *fluctuation) * -particle.mass;
    }
}
