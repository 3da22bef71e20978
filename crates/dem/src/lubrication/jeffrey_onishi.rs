//! The singular terms of Jeffrey and Onishi, less their values at the cut-offs: Rettinger and
//! Rüde (27)–(33).

use super::{Model, Resistance, flat};
use crate::Geometry;

/// The three cut-offs.
#[derive(Clone, Copy, Debug)]
pub struct JeffreyOnishi {
    pub normal: f64,
    pub sliding: f64,
    pub rolling: f64,
}

impl Model for JeffreyOnishi {
    fn range(&self) -> f64 {
        self.normal.max(self.sliding).max(self.rolling)
    }

    fn resistance(&self, gap: &Geometry) -> Resistance {
        if gap.flat {
            let cuts = [self.normal, self.sliding, self.rolling, self.sliding, self.rolling];
            return flat::excess(gap, cuts.map(|cut| cut.max(gap.gap)), 0.0);
        }
        let inverse = gap.gap.recip();
        let log = |cut: f64| if gap.gap < cut { (cut * inverse).ln() } else { 0.0 };
        let sliding = log(self.sliding);
        let logs =
            [sliding, if self.rolling == self.sliding { sliding } else { log(self.rolling) }];
        Resistance::leading_order(gap, (inverse - 1.0 / self.normal).max(0.0), logs, logs)
    }
}
