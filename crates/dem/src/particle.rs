//! One particle's state.

use crate::{Figure, Twist, Wrench};
use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};
use glam::DVec3;
use siltflow_solid::{Shape, Solid};
use std::mem::offset_of;

/// What moves a particle at present.
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Phase {
    Free = 0,
    /// Stays in place, while its velocities still move its surface.
    Fixed = 1,
    Prescribed = 2,
    Ramp = 3,
    /// At rest until its release, when it takes its script's velocities.
    Held = 4,
    /// Has left through an outflow; dropped at the next step.
    Gone = 5,
}

/// What every subcycle needs: a solid in a form that can be copied, and its inertia.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, NoUninit, CheckedBitPattern)]
pub struct Particle {
    /// Never wrapped into a periodic box.
    pub position: DVec3,
    pub velocity: Twist,
    pub acceleration: Twist,
    /// With any virtual mass.
    pub inertial_mass: f64,
    pub id: u32,
    pub material: u16,
    pub phase: Phase,
    /// A copy of a particle that another process owns.
    pub ghost: bool,
    pub figure: Figure,
}

/// `Particle::mobility`, and that over the square of the radius.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mobility {
    pub linear: f64,
    angular: f64,
}

impl Mobility {
    #[inline(always)]
    pub fn response(self, figure: &Figure, load: Wrench) -> Twist {
        Twist {
            linear: load.force * self.linear,
            angular: figure.spin_of(load.torque * self.angular),
        }
    }
}

/// Two fields of a `Particle`, as they lie in it.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(crate) struct Motion {
    pub velocity: Twist,
    acceleration: Twist,
}

impl Motion {
    /// The velocity after a kick of this length.
    #[inline(always)]
    pub fn coming(&self, kick: f64) -> Twist {
        self.velocity + self.acceleration * kick
    }
}

impl Particle {
    pub fn new(id: u32, figure: Figure, mass: f64, position: DVec3) -> Self {
        let (velocity, acceleration) = Default::default();
        Self {
            position,
            velocity,
            acceleration,
            figure,
            inertial_mass: mass,
            id,
            material: 0,
            phase: Phase::Free,
            ghost: false,
        }
    }

    #[inline(always)]
    pub fn solid(&self) -> Solid {
        Solid { motion: self.velocity, ..Solid::new(Shape::Figure(self.figure), self.position) }
    }

    /// The inverse of its inertial mass, or 0 if forces do not move it.
    #[inline(always)]
    pub fn mobility(&self) -> f64 {
        if self.phase == Phase::Free { self.inertial_mass.recip() } else { 0.0 }
    }

    #[inline(always)]
    pub(crate) fn mobilities(&self) -> Mobility {
        let linear = self.mobility();
        Mobility { linear, angular: linear / (self.figure.radius * self.figure.radius) }
    }

    #[inline(always)]
    pub fn response(&self, load: Wrench) -> Twist {
        self.mobilities().response(&self.figure, load)
    }

    /// The angular momentum at this spin, per unit mass.
    pub fn angular_momentum(&self, spin: DVec3) -> DVec3 {
        self.figure.scaled(self.figure.shape.gyration() * self.figure.radius.powi(2), spin)
    }

    #[inline(always)]
    pub(crate) fn motion(&self) -> &Motion {
        const START: usize = offset_of!(Particle, velocity);
        const { assert!(offset_of!(Particle, acceleration) == START + size_of::<Twist>()) };
        bytemuck::from_bytes(&bytemuck::bytes_of(self)[START..START + size_of::<Motion>()])
    }

    /// The velocity after a kick of this length.
    #[inline(always)]
    pub fn coming(&self, kick: f64) -> Twist {
        self.motion().coming(kick)
    }

    /// Whether this process reports the particle.
    pub fn is_own(&self) -> bool {
        !self.ghost && self.phase != Phase::Gone
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Script {
    pub target: Twist,
    pub time_constant: f64,
    /// A ramp ends at this gap to a wall or a particle ahead; never if −∞.
    pub release_gap: f64,
    /// Any script ends at this time; never if ∞.
    pub release_time: f64,
    /// How long it had been running when this run began.
    pub age: f64,
    /// The number of its course among `Rules::courses`; negative without one.
    pub course: f64,
}

impl Default for Script {
    fn default() -> Self {
        Self {
            target: Twist::default(),
            time_constant: 0.0,
            release_gap: f64::NEG_INFINITY,
            release_time: f64::INFINITY,
            age: 0.0,
            course: -1.0,
        }
    }
}

/// A string from `anchor` to the centre; none if its length is 0.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Tether {
    pub anchor: DVec3,
    pub length: f64,
}

/// What is needed once a step at most.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Detail {
    /// Without virtual mass.
    pub mass: f64,
    pub script: Script,
    pub tether: Tether,
    /// The last step's momentum exchange, and its mean with the one before.
    pub last_fluid: Wrench,
    pub fluid: Wrench,
    /// At the last subcycle.
    pub lubrication: Wrench,
    pub contact: Wrench,
    /// The last step's acceleration, by which virtual mass is paid back.
    pub lagged: Twist,
    /// Set by a program between steps.
    pub external: Wrench,
    /// Where the lubrication model asks for it: the source on its links, and what they still leaked in the last step.
    pub source: f64,
    pub last_leak: f64,
}
