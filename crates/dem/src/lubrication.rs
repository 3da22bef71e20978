//! Lubrication in gaps too narrow for the grid.
//!
//! A model only says how strongly a gap resists each kind of relative motion. To add one, write a
//! `Model` in a file of its own and name it in the case crate.

mod asymptotic;

pub(crate) mod film;
pub mod flat;
mod jeffrey_onishi;
mod local;
pub mod matched;

pub use asymptotic::Asymptotic;
pub use jeffrey_onishi::JeffreyOnishi;
pub use local::Local;
pub use matched::Matched;

use crate::simd::columns::{Columns, Mask, rows};
use crate::{Geometry, Twist, Wrench};
use bytemuck::{Pod, Zeroable};
use glam::DVec2;
use siltflow_solid::Curved;
use std::f64::consts::PI;

pub trait Model: std::fmt::Debug + Send + Sync {
    /// The gap from which on the model does nothing.
    fn range(&self) -> f64;

    /// The resistance of a gap, which has already been raised to the minimum.
    fn resistance(&self, gap: &Geometry) -> Resistance;

    /// The same for at least the `wanted` rows, which spares a call for each.
    fn resistances(&self, gaps: &Columns<Curved>, wanted: Mask, found: &mut Columns<Resistance>) {
        rows(wanted).for_each(|row| found.set(row, self.resistance(&gaps.get(row).into())));
    }

    /// The same against a mirror, given the gap to the particle's image.
    fn at_mirror(&self, gap: &Geometry) -> Resistance {
        self.resistance(gap).mirrored()
    }

    /// The same against a wall inside the box.
    fn at_inner_wall(&self, gap: &Geometry) -> Resistance {
        self.resistance(gap)
    }

    /// The model for the gaps of irregular particles, if that is another.
    fn for_edges(&self) -> Option<&dyn Model> {
        None
    }

    fn treatment(&self) -> Treatment {
        Treatment::None
    }
}

/// What a model needs the fluid solver to do around a gap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Treatment {
    #[default]
    None,
    /// Replace the resolved stress by the rim's pressure, out to where the gap is this wide.
    Replace(f64),
    /// Give the fluid the flux that the gap lacks cells for, and the gap the pressure around it.
    Feed,
}

/// Force per velocity and viscosity, for the three modes of a gap.
///
/// With v the surface velocities at the gap, and u_c the velocity of the gap itself, the
/// tangential modes are shear, v_i − v_j, and pumping, v_i + v_j − 2 u_c.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Resistance {
    pub squeeze: f64,
    /// For the part of the mode that comes from translation, and for that from rotation.
    pub shear: [f64; 2],
    pub pump: [f64; 2],
}

impl Resistance {
    /// Against a mirror, given that against the particle's image. The image doubles squeezing, and
    /// it doubles pumping since it rolls the other way. It slides along, so nothing is sheared.
    fn mirrored(self) -> Self {
        Self {
            squeeze: 2.0 * self.squeeze,
            shear: [0.0; 2],
            pump: self.pump.map(|pump| 2.0 * pump),
        }
    }

    /// The load on the first side at these velocities, in a fluid of viscosity 1.
    pub fn load(self, gap: &Geometry, velocities: [Twist; 2]) -> Wrench {
        let mut film = film::Film::new(gap, self, 1.0, 0.0);
        film.start(velocities);
        film.load().on(0)
    }

    /// The leading-order coefficients, given the factor that each takes from the gap width.
    #[inline(always)]
    fn leading_order(gap: &Geometry, squeeze: f64, shear: [f64; 2], pump: [f64; 2]) -> Self {
        let radius = gap.reduced_radius;
        Self {
            squeeze: 6.0 * PI * radius * radius * squeeze,
            shear: (2.0 * PI * radius * DVec2::from(shear)).into(),
            pump: (1.2 * PI * radius * DVec2::from(pump)).into(),
        }
    }
}

#[cfg(test)]
mod tests;
