//! Three terms of the normal resistance, less their value at the cut-off: Lambert et al. (45)
//! and (46). It has no tangential part.

use super::{Model, Resistance};
use crate::Geometry;

#[derive(Clone, Copy, Debug)]
pub struct Asymptotic {
    pub cutoff: f64,
}

/// λ: the force on the first particle over its Stokes drag.
fn amplification(gap: f64, [first, second]: [f64; 2]) -> f64 {
    let (xi, [g1, g2, g3]) = if second.is_finite() {
        let k = second / first;
        let g = [
            2.0 * k * k,
            k * (1.0 + 7.0 * k + k * k) / 5.0,
            (1.0 + k * (18.0 + k * (-29.0 + k * (18.0 + k)))) / 42.0,
        ];
        (2.0 * gap / (first + second), g.map(|g| g / (1.0 + k).powi(3)))
    } else {
        (gap / first, [1.0, 1.0 / 5.0, 1.0 / 21.0])
    };
    g1 / xi - (g2 + g3 * xi) * xi.ln()
}

impl Model for Asymptotic {
    fn range(&self) -> f64 {
        self.cutoff
    }

    fn resistance(&self, gap: &Geometry) -> Resistance {
        let excess = amplification(gap.gap.min(self.cutoff), gap.radii)
            - amplification(self.cutoff, gap.radii);
        // Surfaces that curve more one way than the other resist more than their mean radii say.
        let uneven = (gap.reduced_radius * (gap.radii[0].recip() + gap.radii[1].recip())).powi(2);
        Resistance {
            squeeze: 6.0 * std::f64::consts::PI * gap.radii[0] * uneven * excess.max(0.0),
            ..Resistance::default()
        }
    }
}
