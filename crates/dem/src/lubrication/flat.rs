//! The singular terms between two cylinders, per unit length (Jeffrey and Onishi 1981).

use super::Resistance;
use crate::Geometry;
use std::f64::consts::{PI, SQRT_2};

/// The resistance of `gap`, less the same terms at other widths: for squeezing, for the two parts of
/// shear, and for those of pumping. Squeezing has (R*/h)^(3/2), and `next` times (R*/h)^(1/2).
#[inline]
pub fn excess(gap: &Geometry, widths: [f64; 5], next: f64) -> Resistance {
    let root = |width: f64| (gap.reduced_radius / width).sqrt();
    let (own, others) = (root(gap.gap), widths.map(root));
    let squeeze = |root: f64| 3.0 * SQRT_2 * PI * root * (root * root + next);
    let across = |mode: usize| SQRT_2 * PI * (own - others[mode]);
    Resistance {
        squeeze: squeeze(own) - squeeze(others[0]),
        shear: [across(1), across(2)],
        pump: [across(3), across(4)],
    }
}
