//! The six faces of the box, checked against each other.

use crate::Error;
use crate::error::{non_negative, require, vector};
use crate::spec::{self, BoundaryName, Either};
use glam::{BVec3, DVec3};
use siltflow_dem::{Boundary, Curve, Space};

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// In SI units. A velocity is the peak one, and a pressure that at the start.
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

    fn named(name: BoundaryName) -> (Self, Curve) {
        let face = match name {
            BoundaryName::Wall => Self::Wall(DVec3::ZERO),
            BoundaryName::Periodic => Self::Periodic,
            BoundaryName::FreeSlip => Self::FreeSlip,
            BoundaryName::Outflow => Self::Outflow,
        };
        (face, Curve::default())
    }

    fn detailed(
        key: &str,
        face: usize,
        wall: &Option<spec::Wall>,
        inflow: &Option<spec::Inflow>,
        pressure: &Option<spec::Timed<f64>>,
    ) -> Result<(Self, Curve), Error> {
        let axis = AXES[face / 2];
        match (wall, inflow, pressure) {
            (None, None, Some(pressure)) => {
                let curve = pressure.curve();
                Ok((
                    Self::Pressure(vector(&format!("{key}.pressure"), [curve.at(0.0).x; 3])?.x),
                    curve,
                ))
            }
            (Some(wall), None, None) => {
                let key = format!("{key}.wall.velocity");
                let velocity = vector(&key, wall.velocity.peak())?;
                require!(
                    wall.velocity.curve().extremes().iter().all(|value| value[face / 2] == 0.0),
                    key,
                    "a wall can only slide; set the {axis} component to 0, or use an `inflow`"
                );
                Ok((Self::Wall(velocity), wall.velocity.curve()))
            }
            (None, Some(inflow), None) => {
                let velocity = vector(&format!("{key}.inflow.velocity"), inflow.velocity.peak())?;
                let curve = inflow.velocity.curve();
                let (end, sign) =
                    if face.is_multiple_of(2) { ("low", "positive") } else { ("high", "negative") };
                require!(
                    !curve.is_constant() || velocity.dot(Space::inward(face)) > 0.0,
                    format!("{key}.inflow.velocity"),
                    "does not point into the box; at the {end} end, its {axis} component must be {sign}"
                );
                let ramp_time = inflow
                    .ramp_time
                    .map(|time| non_negative(&format!("{key}.inflow.ramp_time"), time))
                    .transpose()?;
                let developed = inflow.profile == Some(spec::Profile::Developed);
                Ok((Self::Inflow { velocity, ramp_time, developed }, curve))
            }
            _ => Err(Error::new(key, "needs exactly one of `wall`, `inflow` and `pressure`")),
        }
    }
}

/// Low x, high x, low y, high y, low z, high z; and each one's velocity or pressure in time.
pub struct Faces(pub [Face; 6], pub [Curve; 6]);

impl Faces {
    pub fn new(case: &spec::Case) -> Result<Self, Error> {
        let (mut faces, mut curves) = ([Face::Absent; 6], <[Curve; 6]>::default());
        let spec::Boundaries { x, y, z } = &case.domain.boundaries;
        for (face, slot) in faces.iter_mut().enumerate().take(if case.flat { 4 } else { 6 }) {
            let key = format!("domain.boundaries.{}", AXES[face / 2]);
            (*slot, curves[face]) = match [x, y, z][face / 2] {
                Either::Name(name) => Face::named(*name),
                Either::Long(table) if table.low.is_none() && table.high.is_none() => {
                    Face::detailed(&key, face, &table.wall, &table.inflow, &table.pressure)?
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
                            Face::detailed(&key, face, &table.wall, &table.inflow, &table.pressure)?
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
        Ok(Self(faces, curves))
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

    /// The highest by which the pressure on one face may exceed that on another.
    pub fn excess(&self, [first, second]: [usize; 2]) -> Option<f64> {
        let values = |face: usize| {
            self.0[face].is_open().then(|| self.1[face].extremes().into_iter().map(|value| value.x))
        };
        Some(values(first)?.fold(f64::MIN, f64::max) - values(second)?.fold(f64::MAX, f64::min))
    }

    /// The highest force per volume that the pressures on opposite faces exert.
    pub fn pressure_drop(&self, size: DVec3) -> DVec3 {
        let along = |axis: usize| {
            let [forth, back] =
                [0, 1].map(|end| self.excess([2 * axis + end, 2 * axis + 1 - end]).unwrap_or(0.0));
            if forth >= back { forth } else { -back }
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
