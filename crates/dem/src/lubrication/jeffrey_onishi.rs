//! The singular terms of Jeffrey and Onishi, less their values at the cut-offs: Rettinger and
//! Rüde (27)–(33).

use super::{Model, Resistance, flat};
use crate::Geometry;
use crate::columns::{Columns, Mask, ln};
use crate::gap::Curved;
use fearless_simd::{Level, dispatch};

/// The three cut-offs.
#[derive(Clone, Copy, Debug)]
pub struct JeffreyOnishi {
    pub normal: f64,
    pub sliding: f64,
    pub rolling: f64,
}

#[inline(always)]
fn log_below(gap: f64, cut: f64, inverse: f64) -> f64 {
    if gap < cut { ln(cut * inverse) } else { 0.0 }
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
        let inverse = gap.gap.recip();
        let logs =
            [log_below(gap.gap, self.sliding, inverse), log_below(gap.gap, self.rolling, inverse)];
        Resistance::leading_order(gap, (inverse - 1.0 / self.normal).max(0.0), logs, logs)
    }

    fn resistances(&self, gaps: &Columns<Curved>, _: Mask, found: &mut Columns<Resistance>) {
        let model = *self;
        dispatch!(Level::new(), _simd => found.compute(#[inline(always)] move |row| model.resistance(&gaps.get(row).into())));
    }
}
