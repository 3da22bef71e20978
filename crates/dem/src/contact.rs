//! Contact models. A soft one gives a force from the overlap; a hard one constrains velocities.

pub(crate) mod projection;
pub mod spring_dashpot;

use crate::Wrench;
use glam::DVec3;

/// A force across a pair, with the torque that goes with it on each side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PairLoad {
    /// On the first; the second gets its opposite.
    pub force: DVec3,
    pub torques: [DVec3; 2],
}

impl PairLoad {
    #[inline]
    pub fn on(&self, side: usize) -> Wrench {
        Wrench {
            force: if side == 0 { self.force } else { -self.force },
            torque: self.torques[side],
        }
    }
}
