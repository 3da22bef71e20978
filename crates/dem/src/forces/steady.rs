//! The loads that are constant during a step: weight, buoyancy, the fluid's, and a program's.

use crate::set::ParticleSet;
use crate::{GRAIN, Particle, Rules, Wrench};
use glam::DVec3;
use rayon::prelude::*;

pub struct Steady {
    /// Empty where there is only weight.
    pub loads: Vec<Wrench>,
    gravity: DVec3,
}

impl Steady {
    pub fn new(set: &ParticleSet, rules: &Rules) -> Self {
        let pushed = rules.fluid.is_some()
            || set.details.iter().any(|detail| detail.external != Wrench::default());
        Self {
            loads: vec![Wrench::default(); if pushed { set.all.len() } else { 0 }],
            gravity: DVec3::ZERO,
        }
    }

    #[inline(always)]
    pub fn weight(&self, particle: &Particle) -> Wrench {
        Wrench { force: particle.inertial_mass * self.gravity, torque: DVec3::ZERO }
    }

    pub fn renew(&mut self, set: &ParticleSet, rules: &Rules, gravity: DVec3, drive: DVec3) {
        self.gravity = gravity;
        let buoyancy = if rules.fluid.is_some() { drive - gravity } else { DVec3::ZERO };
        (&set.all, &set.details, &mut self.loads).into_par_iter().with_min_len(2 * GRAIN).for_each(
            |(particle, detail, steady)| {
                *steady = Wrench { force: detail.mass * gravity, torque: DVec3::ZERO }
                    + detail.fluid
                    + detail.external;
                // Virtual mass steadies a light particle; this force gives its inertia back.
                let extra = particle.inertial_mass - detail.mass;
                steady.force += particle.figure.volume() * buoyancy + extra * detail.lagged.linear;
                if extra != 0.0 {
                    steady.torque += extra * particle.angular_momentum(detail.lagged.angular);
                }
            },
        );
    }
}
