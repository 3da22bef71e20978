//! What stays fixed while particles move: the box, the materials and the models.

use crate::contact::Law;
use crate::lubrication::Model;
use crate::{Curve, Space, Surfaces};

use siltflow_solid::Walls;
use std::sync::Arc;

/// In cells. In a fluid, pairs are tracked at least this far, whatever the lubrication model.
pub const NARROW_GAP: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MinimumGap {
    Fraction(f64),
    /// This many times Rettinger and Rüde (56), with the pair's size in cells.
    BySize(f64),
}

impl MinimumGap {
    /// As a fraction of the radius.
    #[inline]
    pub fn fraction(self, radius: f64) -> f64 {
        match self {
            Self::Fraction(fraction) => fraction,
            Self::BySize(factor) => factor * (0.001 + 0.00007 * radius),
        }
    }
}

/// The fluid as the particles feel it. Its density is 1, and the cell is the unit of length.
#[derive(Clone, Debug)]
pub struct Fluid {
    pub viscosity: f64,
    pub lubrication: Option<Arc<dyn Model>>,
    pub minimum_gap: MinimumGap,
    /// The widest gap whose flow may be asked for.
    pub watched_gap: f64,
}

#[derive(Clone, Debug)]
pub struct Rules {
    /// Whether each subcycle notes the pairs that touch.
    pub lists_touches: bool,
    pub space: Space,
    pub walls: Walls,
    pub surfaces: Surfaces,
    pub contact: Arc<dyn Law>,
    pub fluid: Option<Fluid>,
    pub subcycles: u32,
    /// The smallest radius in the whole run; it scales tolerances and the neighbour list's skin.
    pub smallest_radius: f64,
    /// The widest gap to another particle at which a ramp ends, if any does.
    pub release_range: Option<f64>,
    /// The velocities and spins that scripts follow, where those change in time.
    pub courses: Vec<[Curve; 2]>,
}

impl Rules {
    /// Whether contacts are forces, and not constraints.
    pub fn is_soft(&self) -> bool {
        self.contact.duration(self.smallest_radius).is_some()
    }

    /// The length of a subcycle.
    pub fn dt(&self) -> f64 {
        1.0 / f64::from(self.subcycles)
    }

    pub fn lubrication(&self) -> Option<&dyn Model> {
        self.fluid.as_ref()?.lubrication.as_deref()
    }

    /// The widest gap across which a soft contact, cohesion or a film acts.
    pub(crate) fn acting_range(&self) -> f64 {
        self.surfaces.range().max(self.lubrication().map_or(0.0, Model::range))
    }

    /// The widest gap across which anything acts, or that a caller may ask about.
    pub fn range(&self) -> f64 {
        // Hard contacts must see a pair one subcycle before it touches.
        let hard = !self.is_soft();
        let contact = self.surfaces.range() + if hard { 0.2 * self.smallest_radius } else { 0.0 };
        let fluid = self.fluid.as_ref().map_or(0.0, |fluid| fluid.watched_gap.max(NARROW_GAP));
        contact.max(fluid).max(self.lubrication().map_or(0.0, Model::range))
    }
}
