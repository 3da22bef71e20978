//! The singular terms of Jeffrey and Onishi, less their values at the cut-offs: Rettinger and
//! Rüde (27)–(33).

use super::{Model, Resistance, flat};
use crate::Geometry;
use crate::simd::columns::{Columns, Mask, ln};
use fearless_simd::{Level, dispatch};
use siltflow_solid::Curved;

/// The three cut-offs.
#[derive(Clone, Copy, Debug)]
pub struct JeffreyOnishi {
    pub normal: f64,
    pub sliding: f64,
    pub rolling: f64,
}

impl JeffreyOnishi {
    /// The logarithm of each tangential cut-off over the wider one, so that one more serves a gap.
    fn offsets(&self) -> [f64; 2] {
        let wider = self.sliding.max(self.rolling);
        [self.sliding, self.rolling].map(|cut| if cut < wider { (cut / wider).ln() } else { 0.0 })
    }

    #[inline(always)]
    fn in_space(&self, gap: &Geometry, offsets: [f64; 2]) -> Resistance {
        let (inverse, wider) = (gap.gap.recip(), self.sliding.max(self.rolling));
        let log = if gap.gap < wider { ln(wider * inverse) } else { 0.0 };
        let below = |cut: f64, offset: f64| if gap.gap < cut { log + offset } else { 0.0 };
        let logs = [below(self.sliding, offsets[0]), below(self.rolling, offsets[1])];
        Resistance::leading_order(gap, (inverse - 1.0 / self.normal).max(0.0), logs, logs)
    }
}

impl Model for JeffreyOnishi {
    fn range(&self) -> f64 {
        self.normal.max(self.sliding).max(self.rolling)
    }

    #[inline(always)]
    fn resistance(&self, gap: &Geometry) -> Resistance {
        if gap.flat {
            let cuts = [self.normal, self.sliding, self.rolling, self.sliding, self.rolling];
            return flat::excess(gap, cuts.map(|cut| cut.max(gap.gap)), 0.0);
        }
        self.in_space(gap, self.offsets())
    }

    fn resistances(&self, gaps: &Columns<Curved>, _: Mask, found: &mut Columns<Resistance>) {
        let (model, offsets) = (*self, self.offsets());
        dispatch!(Level::new(), _simd => found.compute(#[inline(always)] move |row| model.in_space(&gaps.get(row).into(), offsets)));
    }
}
