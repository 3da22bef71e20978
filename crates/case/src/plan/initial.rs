//! The flow at the start.

mod given;
mod tripped;

pub use given::{Given, read_file};
pub use tripped::turbulent_peak;

use super::faces::{Face, Faces};
use crate::error::{require, vector};
use crate::spec::{self, Either, InitialName};
use crate::{Error, Units};
use glam::DVec3;
use siltflow_solid::Walls;
use std::f64::consts::TAU;
use std::sync::Arc;
use tripped::Tripped;

const KEY: &str = "fluid.initial";

/// In SI units.
#[derive(Debug)]
enum Pattern {
    Given(Given),
    Tripped(Tripped),
}

/// Either a pattern, or a flow that varies along one axis: a + b s + c sin(2π s), with s from 0 to 1.
#[derive(Clone, Debug, Default)]
pub struct Initial {
    pub axis: usize,
    length: f64,
    uniform: DVec3,
    linear: DVec3,
    wave: DVec3,
    /// With the units of length and of speed in which it is read.
    pattern: Option<(Arc<Pattern>, [f64; 2])>,
}

/// What a starting flow follows from beside its keys, in SI units.
pub struct Setting<'a> {
    pub faces: &'a Faces,
    pub walls: &'a Walls,
    pub viscosity: f64,
    pub acceleration: DVec3,
    pub bulk_velocity: Option<DVec3>,
    /// What `read_file` has returned.
    pub file: Option<&'a [u8]>,
}

impl Initial {
    /// Without a pattern: the velocity, and its derivative along `axis`.
    pub fn at(&self, coordinate: f64) -> (DVec3, DVec3) {
        let s = coordinate / self.length;
        let (sine, cosine) = (TAU * s).sin_cos();
        (
            self.uniform + s * self.linear + sine * self.wave,
            (self.linear + TAU * cosine * self.wave) / self.length,
        )
    }

    pub fn has_pattern(&self) -> bool {
        self.pattern.is_some()
    }

    pub fn is_tripped(&self) -> bool {
        self.pattern.as_ref().is_some_and(|(pattern, _)| matches!(**pattern, Pattern::Tripped(_)))
    }

    pub fn velocity(&self, point: DVec3) -> DVec3 {
        match &self.pattern {
            None => self.at(point[self.axis]).0,
            Some((pattern, [length, speed])) => match &**pattern {
                Pattern::Given(own) => own.velocity(point * *length) / *speed,
                Pattern::Tripped(own) => own.velocity(point * *length) / *speed,
            },
        }
    }

    /// Half the vorticity, as a particle of this radius feels it.
    pub fn spin(&self, point: DVec3, radius: f64) -> DVec3 {
        if !self.has_pattern() {
            return 0.5 * DVec3::AXES[self.axis].cross(self.at(point[self.axis]).1);
        }
        let across =
            |way: DVec3| self.velocity(point + radius * way) - self.velocity(point - radius * way);
        DVec3::AXES.into_iter().map(|way| way.cross(across(way))).sum::<DVec3>() / (4.0 * radius)
    }

    /// The mean over the box, and the highest speed.
    fn extent(&self) -> (DVec3, f64) {
        let Some((pattern, [_, speed])) = &self.pattern else {
            let ends = self.uniform.length().max((self.uniform + self.linear).length());
            return (self.uniform + 0.5 * self.linear, ends + self.wave.length());
        };
        let (Pattern::Given(Given { mean, top_speed, .. })
        | Pattern::Tripped(Tripped { mean, top_speed, .. })) = **pattern;
        (mean / *speed, top_speed / speed)
    }

    pub fn mean(&self) -> DVec3 {
        self.extent().0
    }

    pub fn top_speed(&self) -> f64 {
        self.extent().1
    }

    /// The same in units that are this many times as large.
    pub fn in_units(&self, length: f64, speed: f64) -> Self {
        let [uniform, linear, wave] = [self.uniform, self.linear, self.wave].map(|own| own / speed);
        let pattern =
            self.pattern.clone().map(|(own, old)| (own, [old[0] * length, old[1] * speed]));
        Self { axis: self.axis, length: self.length / length, uniform, linear, wave, pattern }
    }

    fn of(pattern: Pattern) -> Self {
        Self { pattern: Some((Arc::new(pattern), [1.0; 2])), ..Self::default() }
    }

    /// In lattice units.
    pub fn given(flow: Given, units: &Units) -> Self {
        Self::of(Pattern::Given(flow)).in_units(units.length, units.velocity())
    }

    pub(super) fn new(
        initial: &Either<InitialName, spec::InitialTable>,
        setting: &Setting,
    ) -> Result<Self, Error> {
        let (faces, space) = (setting.faces, setting.walls.space);
        let along = |axis: usize| Self { axis, length: space.size[axis], ..Self::default() };
        let table = match initial {
            Either::Name(InitialName::Rest) => return Ok(along(faces.axes().end - 1)),
            Either::Name(InitialName::Couette) => {
                let sheared = |axis: usize| match faces.0[2 * axis..] {
                    [Face::Wall(low), Face::Wall(high), ..] if low != high => {
                        let [low, high] = [0, 1].map(|end| faces.1[2 * axis + end].at(0.0));
                        Some(Self { uniform: low, linear: high - low, ..along(axis) })
                    }
                    _ => None,
                };
                return match <[Self; 1]>::try_from((0..3).filter_map(sheared).collect::<Vec<_>>()) {
                    Ok([only]) => Ok(only),
                    Err(_) => Err(Error::new(
                        KEY,
                        "\"couette\" needs exactly one axis whose two walls move differently; give one a velocity",
                    )),
                };
            }
            Either::Long(table) => table,
        };
        let uniform = vector("fluid.initial.velocity", table.velocity)?;
        match (&table.shear_wave, &table.turbulent, setting.file) {
            (None, None, None) => Ok(Self { uniform, ..along(faces.axes().end - 1) }),
            (Some(shear), None, None) => {
                let key = "fluid.initial.shear_wave.amplitude";
                let wave = vector(key, shear.amplitude)?;
                require!(
                    wave[shear.axis as usize] == 0.0,
                    key,
                    "has a component along the wave's axis; set that to 0"
                );
                Ok(Self { uniform, wave, ..along(shear.axis as usize) })
            }
            (None, Some(keys), None) => {
                Ok(Self::of(Pattern::Tripped(Tripped::new(setting, uniform, keys.seed)?)))
            }
            (None, None, Some(bytes)) if uniform == DVec3::ZERO => {
                let name = table.file.as_deref().unwrap_or_default();
                let flow = siltflow_solid::files::npy_vectors(bytes)
                    .and_then(|(cells, velocities)| Given::new(cells, velocities, &space));
                let flow =
                    flow.map_err(|cause| Error::new(given::KEY, format!("{name} {cause}")))?;
                Ok(Self::of(Pattern::Given(flow)))
            }
            _ => Err(Error::new(
                KEY,
                "takes only one of `shear_wave`, `turbulent` and `file`, and no `velocity` with a file; keep one",
            )),
        }
    }
}
