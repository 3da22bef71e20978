//! Moves the particles: the kicks and drifts of velocity Verlet, and the scripts of those that forces do not move.

mod drift;
mod rotation;
pub mod scripts;
mod virtual_mass;
pub mod walls;

pub use drift::kick_and_drift;

use crate::neighbours::Neighbours;
use crate::set::ParticleSet;
use crate::{Boundary, Error, Finish, GRAIN, Particle, Phase, Rules, Twist};
use glam::{DQuat, DVec3};
use rayon::prelude::*;
use siltflow_solid::FACES;

/// A particle when the last step began.
#[derive(Clone, Copy)]
pub struct Start {
    pub position: DVec3,
    pub orientation: DQuat,
    velocity: Twist,
}

/// What is kept from the beginning of a step to its end.
pub struct Integrator {
    /// Empty without a fluid.
    pub start: Vec<Start>,
    /// Whether any particle is `Phase::Gone`.
    pub departed: bool,
    has_virtual_mass: bool,
}

impl Integrator {
    pub fn new(set: &ParticleSet, rules: &Rules) -> Self {
        let mut integrator = Self {
            start: Vec::new(),
            departed: set.all.iter().any(|particle| particle.phase == Phase::Gone),
            has_virtual_mass: set
                .all
                .iter()
                .zip(&set.details)
                .any(|(particle, detail)| particle.inertial_mass > detail.mass),
        };
        integrator.begin_step(set, rules);
        integrator
    }

    pub fn begin_step(&mut self, set: &ParticleSet, rules: &Rules) {
        let start = |&Particle { position, figure, velocity, .. }| Start {
            position,
            orientation: figure.orientation,
            velocity,
        };
        if rules.fluid.is_some() {
            set.all.par_iter().map(start).with_min_len(4 * GRAIN).collect_into_vec(&mut self.start);
        }
    }

    /// Gives the last half kick, and looks for particles that have passed a wall.
    pub fn end_step(
        &mut self,
        set: &mut ParticleSet,
        neighbours: &Neighbours,
        rules: &Rules,
    ) -> Result<(), Error> {
        let (space, kick) = (&rules.space, 0.5 * rules.dt());
        let crossed = |particle: &Particle| {
            (0..FACES).find(|&face| {
                space.distance(face, particle.position) < 0.0
                    && !matches!(space.boundaries[face], Boundary::Periodic | Boundary::Absent)
            })
        };
        let each = set.all.par_iter_mut().map(|particle| {
            particle.velocity += particle.acceleration * kick;
            rotation::half_turn(particle);
            crossed(particle).is_some()
        });
        let suspects = if each.with_min_len(2 * GRAIN).reduce(|| false, |a, b| a | b) {
            set.all.len()
        } else {
            0
        };
        if self.has_virtual_mass {
            virtual_mass::note_accelerations(set, neighbours, rules, |index| {
                self.start[index].velocity
            });
        }
        let mut outcome = neighbours.list.manifolds.check_depths(&set.all, &rules.walls);
        for particle in &mut set.all[..suspects] {
            match crossed(particle).map(|face| rules.walls.get(face).finish) {
                Some(Finish::Open) => (particle.phase, self.departed) = (Phase::Gone, true),
                Some(_) => outcome = outcome.and(Err(Error::ThroughWall(particle.id))),
                None => {}
            }
        }
        outcome
    }
}
