//! The sums that should be conserved, and the controllers that hold them.

use glam::DVec3;
use serde::{Deserialize, Serialize};

/// Steps between two counts of the box's mass and momentum. A count reads the whole grid.
pub const AUDIT_INTERVAL: u64 = 125;
/// A proportional and integral controller for one conserved sum.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Account {
    /// The estimate of what leaks in per step. `None` before the first audit.
    leak: Option<f64>,
    /// What is added per step until the next audit.
    rate: f64,
}

impl Account {
    /// The last audit planned for no excess, so any that there is shows a wrong estimate. Half of it
    /// is believed, since single counts scatter as cells are covered.
    fn audit(&mut self, excess: f64) {
        let per_step = excess / AUDIT_INTERVAL as f64;
        let leak = self.leak.map_or(0.0, |leak| leak + 0.5 * per_step);
        *self = Self { leak: Some(leak), rate: -leak - per_step };
    }
}

/// Sums over the whole box.
pub struct Count {
    pub fluid_cells: u64,
    /// Σ δρ.
    pub mass: f64,
    pub momentum: DVec3,
    /// The sum of the magnitudes that make it up, roughly.
    pub motion: f64,
    /// The axes along which all that gives or takes momentum is booked.
    pub booked: [bool; 3],
}

/// What the correction of the momentum is measured against.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Scale {
    /// The magnitudes of the drives' impulses so far, and the most `Count::motion`.
    driven: f64,
    motion: f64,
    /// The correction over the same time.
    added: [f64; 3],
}

/// In lattice units. A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    next_audit: u64,
    fluid_cells: u64,
    /// The mean δρ that a closed box keeps.
    level: f64,
    mass: Account,
    /// What the last step's links added. It is known without a count, so it goes at once.
    link_mass: f64,
    momentum: [Account; 3],
    /// What the momentum should be, along the axes that are booked.
    expected: [Option<f64>; 3],
    /// All corrections so far.
    pub mass_added: f64,
    pub momentum_added: [f64; 3],
    #[serde(default)]
    scale: Scale,
    /// Among walls that move: which were absent when the room for fluid and particles was first counted, and that room. Then the
    /// share by which it has changed since.
    #[serde(default)]
    first_room: Option<(Vec<bool>, f64)>,
    #[serde(default)]
    pub squeezed: f64,
}

impl Ledger {
    pub fn keeping(level: f64) -> Self {
        Self { level, ..Self::default() }
    }

    /// For a run that goes on from this step, and calls it 0.
    pub fn continued(self, step: u64) -> Self {
        Self {
            next_audit: self.next_audit.saturating_sub(step),
            mass_added: 0.0,
            momentum_added: [0.0; 3],
            ..self
        }
    }

    pub fn is_due(&self, step: u64) -> bool {
        step >= self.next_audit
    }

    pub fn audit(&mut self, step: u64, count: &Count) {
        (self.next_audit, self.fluid_cells) = (step + AUDIT_INTERVAL, count.fluid_cells);
        self.scale.motion = self.scale.motion.max(count.motion);
        self.mass.audit(count.mass - self.level * count.fluid_cells as f64 - self.link_mass);
        for axis in 0..3 {
            if !count.booked[axis] {
                (self.expected[axis], self.momentum[axis]) = Default::default();
                continue;
            }
            let expected = *self.expected[axis].get_or_insert(count.momentum[axis]);
            self.momentum[axis].audit(count.momentum[axis] - expected);
        }
    }

    pub fn audit_room(&mut self, absent: Vec<bool>, room: f64) {
        self.first_room.take_if(|(then, _)| *then != absent);
        self.squeezed = (room / self.first_room.get_or_insert((absent, room)).1 - 1.0).abs();
    }

    /// The δρ for each fluid cell in the coming step, and the force on the whole box.
    pub fn corrections(&self) -> (f64, DVec3) {
        let source = (self.mass.rate - self.link_mass) / self.fluid_cells.max(1) as f64;
        (source, self.momentum.map(|account| account.rate).into())
    }

    /// Books a step that had these corrections.
    pub fn book(&mut self, link_mass: f64) {
        self.mass_added += self.mass.rate - std::mem::replace(&mut self.link_mass, link_mass);
        for axis in 0..3 {
            self.momentum_added[axis] += self.momentum[axis].rate;
            self.scale.added[axis] += self.momentum[axis].rate;
        }
    }

    /// 0 along an axis that is not booked.
    pub fn expected_momentum(&self) -> [f64; 3] {
        self.expected.map(Option::unwrap_or_default)
    }

    pub fn keeps_momentum(&self) -> bool {
        self.expected.iter().any(Option::is_some)
    }

    /// Books an impulse from outside, in a step whose drives have this `strength`.
    pub fn expect(&mut self, impulse: DVec3, strength: f64) {
        self.scale.driven += strength;
        for (expected, impulse) in self.expected.iter_mut().zip(impulse.to_array()) {
            *expected = expected.map(|expected| expected + impulse);
        }
    }

    /// For when something gives or takes momentum that is not booked. The next audit starts afresh.
    pub fn let_momentum_go(&mut self) {
        (self.expected, self.momentum) = Default::default();
    }

    /// The correction of the momentum, over the drives' impulse and the momentum that has been in motion.
    pub fn momentum_share(&self) -> f64 {
        DVec3::from(self.scale.added).length()
            / (self.scale.driven + self.scale.motion).max(f64::MIN_POSITIVE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steady_leaks_leave_no_excess_and_are_accounted_for() {
        let (mut ledger, mut mass, mut momentum) = (Ledger::default(), 3.0, DVec3::ONE);
        let (leak, push, steps) = (DVec3::splat(1e-3), DVec3::splat(0.01), 40 * AUDIT_INTERVAL);
        for step in 0..steps {
            if ledger.is_due(step) {
                let booked = [true, false, true];
                ledger.audit(step, &Count { fluid_cells: 10, mass, momentum, motion: 0.0, booked });
            }
            let (source, force) = ledger.corrections();
            mass += 10.0 * source + 2e-3 + 5e-3;
            momentum += force + leak + push;
            ledger.book(5e-3);
            ledger.expect(push, push.length());
        }
        let steps = steps as f64;
        assert!(
            (mass - 5e-3).abs() < 1e-9
                && (mass - ledger.mass_added - 3.0 - 7e-3 * steps).abs() < 1e-9
        );
        assert!((momentum - 1.0 - steps * (push + leak * DVec3::Y)).length() < 1e-9);
        assert!((ledger.momentum_added[2] + 1e-3 * steps).abs() < 1e-9);
    }
}
