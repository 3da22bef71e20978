//! Contact models. A soft one gives a force from the overlap; a hard one constrains velocities.

pub(crate) mod projection;
pub mod spring_dashpot;

use crate::Wrench;
use glam::DVec3;

/// A force across a pair, with the torque that goes with it on each side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PairLoad {
    /// On the first; the second gets its opposite.
    pub force: DVec3,
    pub torques: [DVec3; 2],
}

impl PairLoad {
    #[inline(always)]
    pub fn times(&self, factor: f64) -> Self {
        Self {
            force: factor * self.force,
            torques: [factor * self.torques[0], factor * self.torques[1]],
        }
    }

    #[inline(always)]
    pub fn on_both(&self) -> [Wrench; 2] {
        [self.on(0), self.on(1)]
    }

    #[inline(always)]
    pub fn on(&self, side: usize) -> Wrench {
        Wrench {
            force: if side == 0 { self.force } else { -self.force },
            torque: self.torques[side],
        }
    }
}

/// The share of a subcycle for which a sample stands, for a force that jumps where contact begins
/// and ends. The surfaces are `distance` from there, and move by `travel` in a subcycle.
///
/// The two samples nearest the jump together stand for exactly the time up to it, and a sample
/// gains its share gradually. Otherwise a rebound would change by a whole sample of that force with
/// how the subcycles happen to fall. The share weights what is applied, not what is reported.
#[inline(always)]
pub(crate) fn time_share(distance: f64, travel: f64) -> f64 {
    // Rounding can put it on the wrong side.
    let distance = distance.max(0.0);
    if distance >= 2.0 * travel.abs() {
        return 1.0;
    }
    let subcycles = distance / travel.abs();
    (1.5 * subcycles).min(2.0 - 0.5 * subcycles)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_add_up_to_the_time_since_the_jump() {
        for phase in (0..20).map(|index| 0.05 * f64::from(index)) {
            let samples = (0..5).map(|sample| time_share(0.3 * (phase + f64::from(sample)), -0.3));
            assert!((samples.sum::<f64>() - (phase + 4.5)).abs() < 1e-12);
        }
        assert_eq!([time_share(0.0, 0.0), time_share(-1e-16, 0.0)], [1.0; 2]);
    }
}
