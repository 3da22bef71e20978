//! Time spent in each named stage.

use std::time::{Duration, Instant};

#[derive(Clone, Debug, Default)]
pub struct Timings(Vec<(&'static str, Duration)>);

impl Timings {
    pub fn add(&mut self, stage: &'static str, time: Duration) {
        match self.0.iter_mut().find(|(name, _)| *name == stage) {
            Some((_, total)) => *total += time,
            None => self.0.push((stage, time)),
        }
    }

    /// Books the time since `clock` to `stage`, and restarts the clock.
    pub fn lap(&mut self, stage: &'static str, clock: &mut Instant) {
        let start = std::mem::replace(clock, Instant::now());
        self.add(stage, *clock - start);
    }

    pub fn merge(&mut self, other: Self) {
        for (stage, time) in other.0 {
            self.add(stage, time);
        }
    }

    pub fn stages(&self) -> &[(&'static str, Duration)] {
        &self.0
    }
}
