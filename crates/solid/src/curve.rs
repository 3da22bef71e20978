//! Values that change in time, with their exact integrals. A scalar is the first component.

use glam::DVec3;
use std::f64::consts::TAU;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub enum Curve {
    Constant(DVec3),
    Sine {
        mean: DVec3,
        amplitude: DVec3,
        period: f64,
        phase: f64,
    },
    /// Linear between its knots. Beyond them it holds its ends, or repeats.
    Table {
        knots: Arc<[Knot]>,
        repeats: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Knot {
    time: f64,
    value: DVec3,
    /// From the first knot on.
    integral: DVec3,
}

impl Default for Curve {
    fn default() -> Self {
        Self::Constant(DVec3::ZERO)
    }
}

fn longest(values: impl Iterator<Item = DVec3>, length: impl Fn(DVec3) -> f64) -> DVec3 {
    values
        .reduce(|best, next| if length(next) > length(best) { next } else { best })
        .unwrap_or_default()
}

/// The value at a time, and the integral up to it.
fn follow(knots: &[Knot], repeats: bool, mut time: f64) -> [DVec3; 2] {
    let (first, last, mut cycles) = (knots[0], knots[knots.len() - 1], 0.0);
    if repeats {
        cycles = ((time - first.time) / (last.time - first.time)).floor();
        time -= cycles * (last.time - first.time);
    }
    let next = knots.partition_point(|knot| knot.time <= time);
    let from = knots[next.max(1) - 1];
    let value = match knots.get(next).filter(|_| next > 0) {
        Some(to) => {
            from.value + (time - from.time) / (to.time - from.time) * (to.value - from.value)
        }
        None => from.value,
    };
    [
        value,
        cycles * last.integral + from.integral + 0.5 * (time - from.time) * (from.value + value),
    ]
}

impl Curve {
    /// There must be a row, in order of time, and they must span some time if it repeats. A time that stands twice is a jump.
    pub fn table(rows: impl Iterator<Item = (f64, DVec3)>, repeats: bool) -> Self {
        let knots = rows.scan(None, |last: &mut Option<Knot>, (time, value)| {
            let integral =
                last.map(|last| last.integral + 0.5 * (time - last.time) * (last.value + value));
            Some(*last.insert(Knot { time, value, integral: integral.unwrap_or_default() }))
        });
        Self::Table { knots: knots.collect(), repeats }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Constant(_))
    }

    pub fn at(&self, time: f64) -> DVec3 {
        match self {
            Self::Constant(value) => *value,
            Self::Sine { mean, amplitude, period, phase } => {
                mean + amplitude * (TAU * time / period + phase).sin()
            }
            Self::Table { knots, repeats } => follow(knots, *repeats, time)[0],
        }
    }

    /// Over a span of time that is not empty.
    pub fn mean(&self, from: f64, to: f64) -> DVec3 {
        match self {
            Self::Constant(value) => *value,
            Self::Sine { mean, period, .. } => {
                let half = 0.5 * TAU * (to - from) / period;
                mean + (self.at(from.midpoint(to)) - mean) * (half.sin() / half)
            }
            Self::Table { knots, repeats } => {
                let middle = from.midpoint(to);
                let is_straight = |end: f64| {
                    !repeats
                        && knots.partition_point(|knot| knot.time < end)
                            == knots.partition_point(|knot| knot.time <= from)
                };
                match is_straight(to) {
                    // This keeps all digits, however long the run.
                    true => self.at(middle),
                    false => {
                        (follow(knots, *repeats, to)[1] - follow(knots, *repeats, from)[1])
                            / (to - from)
                    }
                }
            }
        }
    }

    /// All its values lie between these.
    pub fn extremes(&self) -> Vec<DVec3> {
        match self {
            Self::Constant(value) => vec![*value],
            Self::Sine { mean, amplitude, .. } => vec![mean + amplitude, mean - amplitude],
            Self::Table { knots, .. } => knots.iter().map(|knot| knot.value).collect(),
        }
    }

    /// The first of its largest values.
    pub fn peak(&self) -> DVec3 {
        longest(self.extremes().into_iter(), DVec3::length)
    }

    /// Up to three of its values, which span all others. Each comes with its direction across those before.
    pub fn span(&self) -> Vec<[DVec3; 2]> {
        let (all, least, mut found) =
            (self.extremes(), 1e-9 * self.peak().length(), Vec::<[DVec3; 2]>::new());
        loop {
            let across = |value: DVec3| {
                found.iter().fold(value, |rest, [_, way]| rest.reject_from_normalized(*way))
            };
            let next = longest(all.iter().copied(), |value| across(value).length());
            if found.len() == 3 || across(next).length() <= least {
                return found;
            }
            found.push([next, across(next).normalize()]);
        }
    }

    /// If it repeats: its period, and its mean over that.
    pub fn cycle(&self) -> Option<(f64, DVec3)> {
        match self {
            Self::Sine { mean, period, .. } => Some((*period, *mean)),
            Self::Table { knots, repeats: true } => {
                let (last, period) =
                    (knots[knots.len() - 1], knots[knots.len() - 1].time - knots[0].time);
                Some((period, last.integral / period))
            }
            _ => None,
        }
    }

    /// The time from which it stays as it is.
    pub fn settles(&self) -> f64 {
        match self {
            Self::Constant(_) => 0.0,
            Self::Table { knots, repeats: false } => knots[knots.len() - 1].time,
            _ => f64::INFINITY,
        }
    }

    /// With another unit of time, and each value after a `change` that keeps straight lines.
    pub fn converted(&self, time: f64, change: impl Fn(DVec3) -> DVec3) -> Self {
        match *self {
            Self::Constant(value) => Self::Constant(change(value)),
            Self::Sine { mean, amplitude, period, phase } => Self::Sine {
                mean: change(mean),
                amplitude: change(amplitude) - change(DVec3::ZERO),
                period: period / time,
                phase,
            },
            Self::Table { ref knots, repeats } => Self::table(
                knots.iter().map(|knot| (knot.time / time, change(knot.value))),
                repeats,
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn a_table_is_linear_jumps_holds_and_repeats() {
        let rows = [(1.0, 2.0), (3.0, 4.0), (3.0, -1.0), (5.0, -1.0)]
            .map(|(time, value)| (time, value * DVec3::X));
        let at = |repeats| {
            [0.0, 2.0, 3.0, 6.0].map(|time| Curve::table(rows.into_iter(), repeats).at(time).x)
        };
        assert_eq!([at(false), at(true)], [[2.0, 3.0, -1.0, -1.0], [-1.0, 3.0, -1.0, 3.0]]);
    }

    #[test]
    fn a_mean_is_that_of_the_values() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for trial in 0..90 {
            let mut vector = || DVec3::from([0; 3].map(|_| rng.random_range(-1.0..1.0)));
            let rows = [-0.3, 0.4, 0.4, 1.0, 1.7].map(|time| (time, vector()));
            let curve = match trial % 3 {
                0 => Curve::Sine {
                    mean: vector(),
                    amplitude: vector(),
                    period: 1.3,
                    phase: vector().x,
                },
                kind => Curve::table(rows.into_iter(), kind == 1),
            };
            let (from, span) = (3.0 * vector().x, 5.0 * vector().x.powi(2) + 0.01);
            let samples =
                (0..20_000).map(|index| curve.at(from + span * (f64::from(index) + 0.5) / 2e4));
            assert!(
                (samples.sum::<DVec3>() / 2e4).distance(curve.mean(from, from + span)) < 5e-4,
                "{trial}"
            );
            assert_eq!(curve.span().len(), if trial % 3 == 0 { 2 } else { 3 });
        }
    }
}
