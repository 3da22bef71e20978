//! The lubrication solution integrated over the cap on which the gap is narrower than `rim`:
//! Lambert et al. (32)–(42). The caller drops the resolved stress on that cap, and applies the
//! resolved pressure of its rim instead.

use super::{Model, Resistance, Treatment};
use crate::Geometry;

#[derive(Clone, Copy, Debug)]
pub struct Local {
    pub rim: f64,
}

impl Model for Local {
    fn range(&self) -> f64 {
        self.rim
    }

    fn resistance(&self, gap: &Geometry) -> Resistance {
        let ratio = (gap.gap / self.rim).min(1.0);
        // The pressure above the rim's, Lambert's (8).
        let squeeze = (1.0 - ratio).powi(2) / gap.gap;
        // Couette stress gives the logarithm. The pumping pressure also pushes on the rim, which
        // is fluid, so that part is left out: the rest obeys action and reaction.
        let (shear, pump) = (-ratio.ln(), -ratio.ln() - (1.0 - ratio));
        Resistance::leading_order(gap, squeeze, [shear; 2], [pump; 2])
    }

    fn treatment(&self) -> Treatment {
        Treatment::Replace(self.rim)
    }
}
