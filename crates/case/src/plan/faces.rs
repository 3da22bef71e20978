//! The six faces of the box, checked against each other.

use crate::Error;
use crate::error::{non_negative, require, vector};
use crate::spec::{self, BoundaryName, Either};
use glam::{BVec3, DVec3};
use siltflow_dem::{Boundary, Space};

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// In SI units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Face {
    Periodic,
    Wall(DVec3),
    FreeSlip,
    Inflow {
        velocity: DVec3,
        ramp_time: Option<f64>,
        developed: bool,
    },
    Outflow,
    Pressure(f64),
    /// Either end of z in a two-dimensional case.
    Absent,
}

impl Face {
    pub fn velocity(self) -> DVec3 {
        match self {
            Self::Wall(velocity) | Self::Inflow { velocity, .. } => velocity,
            _ => DVec3::ZERO,
        }
    }

    /// Whether the face holds the fluid by shear.
    pub fn grips(self) -> bool {
        matches!(self, Self::Wall(_) | Self::Inflow { .. })
    }

    pub fn holds_spheres(self) -> bool {
        !matches!(self, Self::Periodic | Self::Absent) && !self.is_open()
    }

    pub fn is_open(self) -> bool {
        matches!(self, Self::Outflow | Self::Pressure(_))
    }

    pub fn passes_fluid(self) -> bool {
        self.is_open() || matches!(self, Self::Inflow { .. })
    }

    /// Of an open face.
    pub fn pressure(self) -> Option<f64> {
        if let Self::Pressure(pressure) = self {
            Some(pressure)
        } else {
            self.is_open().then_some(0.0)
        }
    }

    fn named(name: BoundaryName) -> Self {
        match name {
            BoundaryName::Wall => Self::Wall(DVec3::ZERO),
            BoundaryName::Periodic => Self::Periodic,
            BoundaryName::FreeSlip => Self::FreeSlip,
            BoundaryName::Outflow => Self::Outflow,
        }
    }

    fn detailed(
        key: &str,
        face: usize,
        wall: &Option<spec::Wall>,
        inflow: &Option<spec::Inflow>,
        pressure: Option<f64>,
    ) -> Result<Self, Error> {
        let axis = AXES[face / 2];
        match (wall, inflow, pressure) {
            (None, None, Some(pressure)) => {
                Ok(Self::Pressure(vector(&format!("{key}.pressure"), [pressure; 3])?.x))
            }
            (Some(wall), None, None) => {
                let key = format!("{key}.wall.velocity");
                let velocity = vector(&key, wall.velocity)?;
                require!(
                    velocity[face / 2] == 0.0,
                    key,
                    "a wall can only slide; set the {axis} component to 0, or use an `inflow`"
                );
                Ok(Self::Wall(velocity))
            }
            (None, Some(inflow), None) => {
                let velocity = vector(&format!("{key}.inflow.velocity"), inflow.velocity)?;
                let (end, sign) =
                    if face.is_multiple_of(2) { ("low", "positive") } else { ("high", "negative") };
                require!(
                    velocity.dot(Space::inward(face)) > 0.0,
                    format!("{key}.inflow.velocity"),
                    "does not point into the box; at the {end} end, its {axis} component must be {sign}"
                );
                let ramp_time = inflow
                    .ramp_time
                    .map(|time| non_negative(&format!("{key}.inflow.ramp_time"), time))
                    .transpose()?;
                Ok(Self::Inflow {
                    velocity,
                    ramp_time,
                    developed: inflow.profile == Some(spec::Profile::Developed),
                })
            }
            _ => Err(Error::new(key, "needs exactly one of `wall`, `inflow` and `pressure`")),
        }
    }
}

/// Low x, high x, low y, high y, low z, high z.
pub struct Faces(pub [Face; 6]);

impl Faces {
    pub fn new(case: &spec::Case) -> Result<Self, Error> {
        let mut faces = [Face::Absent; 6];
        let spec::Boundaries { x, y, z } = &case.domain.boundaries;
        for (face, slot) in faces.iter_mut().enumerate().take(if case.flat { 4 } else { 6 }) {
            let key = format!("domain.boundaries.{}", AXES[face / 2]);
            *slot = match [x, y, z][face / 2] {
                Either::Name(name) => Face::named(*name),
                Either::Long(table) if table.low.is_none() && table.high.is_none() => {
                    Face::detailed(&key, face, &table.wall, &table.inflow, table.pressure)?
                }
                Either::Long(table) => {
                    require!(
                        table.wall.is_none() && table.inflow.is_none() && table.pressure.is_none(),
                        key,
                        "mixes one face for both ends with `low` and `high`; keep one form"
                    );
                    let key = format!("{key}.{}", ["low", "high"][face % 2]);
                    match [&table.low, &table.high][face % 2] {
                        Some(Either::Name(name)) => Face::named(*name),
                        Some(Either::Long(table)) => {
                            Face::detailed(&key, face, &table.wall, &table.inflow, table.pressure)?
                        }
                        None => {
                            return Err(Error::new(key, "is missing; give both `low` and `high`"));
                        }
                    }
                }
            };
        }
        for (face, kind) in faces.iter().enumerate() {
            let key = format!("domain.boundaries.{}", AXES[face / 2]);
            let lone = *kind == Face::Periodic && faces[face ^ 1] != Face::Periodic;
            require!(
                !lone,
                key,
                "only one end is periodic; write \"periodic\" for the whole axis, or give two faces"
            );
            if let Face::Pressure(_) = kind {
                require!(
                    case.fluid.is_some(),
                    key,
                    "a dry run has no pressure; add `fluid`, or use an \"outflow\""
                );
            }
            if matches!(kind, Face::Inflow { .. }) {
                require!(
                    case.fluid.is_some(),
                    key,
                    "a dry run has no inflow; add `fluid`, or use a wall"
                );
                require!(
                    faces.iter().any(|face| face.is_open()),
                    key,
                    "fluid flows in but cannot leave; make another face an \"outflow\", or give it a `pressure`"
                );
            }
        }
        Ok(Self(faces))
    }

    pub fn is_flat(&self) -> bool {
        self.0[4] == Face::Absent
    }

    /// Those that the case has.
    pub fn axes(&self) -> std::ops::Range<usize> {
        0..3 - usize::from(self.is_flat())
    }

    pub fn periodic(&self) -> BVec3 {
        BVec3::from_array([0, 2, 4].map(|face| self.0[face] == Face::Periodic))
    }

    /// Axes along which nothing holds the fluid back: periodic, with no side that grips.
    pub fn unresisted(&self) -> BVec3 {
        self.periodic() & BVec3::splat(!self.0.iter().any(|face| face.grips()))
    }

    /// The highest at which fluid enters through an inflow.
    pub fn inflow_speed(&self) -> f64 {
        let peak = |(index, face): (usize, &Face)| match *face {
            Face::Inflow { velocity, developed, .. } => {
                velocity[index / 2].abs() * if developed { 2.0 } else { 1.0 }
            }
            _ => 0.0,
        };
        self.0.iter().enumerate().map(peak).fold(0.0, f64::max)
    }

    /// The pressure that the lattice counts from: an outflow's 0, or else the lowest on a face.
    pub fn base_pressure(&self) -> f64 {
        let lowest = self.0.iter().filter_map(|face| face.pressure()).reduce(f64::min);
        lowest.filter(|_| !self.0.contains(&Face::Outflow)).unwrap_or(0.0)
    }

    /// The force per volume that the pressures on opposite faces exert.
    pub fn pressure_drop(&self, size: DVec3) -> DVec3 {
        let along = |axis: usize| {
            self.0[2 * axis]
                .pressure()
                .zip(self.0[2 * axis + 1].pressure())
                .map_or(0.0, |(low, high)| low - high)
        };
        DVec3::from([0, 1, 2].map(along)) / size
    }

    /// With velocities in this unit.
    pub fn boundaries(&self, speed: f64) -> [Boundary; 6] {
        self.0.map(|face| match face {
            Face::Periodic => Boundary::Periodic,
            Face::Wall(velocity) => Boundary::Wall { velocity: velocity / speed },
            Face::FreeSlip => Boundary::Mirror,
            Face::Inflow { .. } => Boundary::Sieve,
            Face::Outflow | Face::Pressure(_) => Boundary::Open,
            Face::Absent => Boundary::Absent,
        })
    }
}
