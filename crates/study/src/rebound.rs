//! Follows one sphere to a wall and back.

use crate::lab::run_to;
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_dem::Space;
use siltflow_engine::{Error, ParticleRecord, Simulation};

/// A rebound lower than this many diameters is none: it is within the lubrication layer.
pub const LEAST_HEIGHT: f64 = 0.01;

/// The first sphere and the face that it heads for, in SI units.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub face: usize,
    pub diameter: f64,
    /// The speed of the approach.
    pub speed: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moment {
    pub time: f64,
    /// In diameters.
    pub gap: f64,
    /// Away from the wall.
    pub normal_speed: f64,
    /// Along x, of the point nearest the wall.
    pub slip: f64,
    /// The contact force away from the wall.
    #[serde(default)]
    pub pressing: f64,
    /// The contact force along x.
    #[serde(default)]
    pub rubbing: f64,
}

/// A path from the approach on, with time 0 at its smallest gap.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Path(pub Vec<Moment>);

impl Target {
    /// The floor, for a case whose reference velocity is that of the approach.
    pub fn floor(simulation: &Simulation) -> Self {
        Self {
            face: 4,
            diameter: 2.0 * simulation.particles()[0].radius,
            speed: simulation.plan.speed,
        }
    }

    /// The time in which the approach covers a diameter.
    pub fn transit(&self) -> f64 {
        self.diameter / self.speed
    }

    pub fn observe(&self, simulation: &Simulation) -> Result<Moment, Error> {
        let gone = || {
            Error::Input(
                "particles: the sphere leaves the box before it meets a wall; aim it at one".into(),
            )
        };
        let ParticleRecord { position, velocity, angular_velocity, radius, contact, .. } =
            *simulation.particles().first().ok_or_else(gone)?;
        let (length, normal): (f64, DVec3) =
            (simulation.plan.units.length, Space::inward(self.face));
        Ok(Moment {
            time: simulation.time(),
            gap: (simulation.plan.rules.space.distance(self.face, position / length) * length
                - radius)
                / self.diameter,
            normal_speed: velocity.dot(normal),
            slip: (velocity - radius * angular_velocity.cross(normal)).x,
            pressing: contact.force.dot(normal),
            rubbing: contact.force.x,
        })
    }

    /// Runs until the gap is `gap` diameters or less. Returns `false` if the sphere stalls before.
    pub fn approach(&self, simulation: &mut Simulation, gap: f64) -> Result<bool, Error> {
        let start = self.observe(simulation)?.gap;
        let patience = (10.0 * (start + 5.0) * self.transit() / simulation.plan.units.time) as u64;
        if start > gap {
            run_to(simulation, simulation.steps() + patience, |simulation| {
                Ok(self.observe(simulation)?.gap > gap)
            })?;
        }
        Ok(self.observe(simulation)?.gap <= gap)
    }

    /// Follows the sphere from near the wall until `done`, which is given each moment after the
    /// sphere has turned, with the time since then. A sphere that never turns is given up on.
    pub fn follow(
        &self,
        simulation: &mut Simulation,
        done: impl Fn(&Moment) -> bool,
    ) -> Result<Path, Error> {
        let mut path = vec![self.observe(simulation)?];
        let (give_up, mut turned) =
            (path[0].time + (4.0 + 2.0 * path[0].gap) * self.transit(), None);
        let longest =
            simulation.steps() + (200.0 * self.transit() / simulation.plan.units.time) as u64;
        run_to(simulation, longest, |simulation| {
            let moment = self.observe(simulation)?;
            path.push(moment);
            if moment.normal_speed > 0.0 && moment.gap < 0.1 {
                turned.get_or_insert(moment.time);
            }
            Ok(turned.map_or(moment.time < give_up, |turned| {
                !done(&Moment { time: moment.time - turned, ..moment })
            }))
        })?;
        let zero = turned.unwrap_or(simulation.time());
        Ok(Path(
            path.into_iter().map(|moment| Moment { time: moment.time - zero, ..moment }).collect(),
        ))
    }

    /// Follows the sphere to the top of its rebound, and for at least `duration` after it turns.
    pub fn bounce(&self, simulation: &mut Simulation, duration: f64) -> Result<Path, Error> {
        let topped = std::cell::Cell::new(false);
        self.follow(simulation, |moment| {
            topped.set(topped.get() || moment.normal_speed <= 0.0);
            topped.get() && moment.time >= duration
        })
    }
}

impl Path {
    /// H_r: the highest gap after the turn, in diameters.
    pub fn height(&self) -> f64 {
        self.0
            .iter()
            .filter(|moment| moment.time > 0.0)
            .map(|moment| moment.gap)
            .fold(0.0, f64::max)
    }

    pub fn at(&self, time: f64, quantity: fn(&Moment) -> f64) -> f64 {
        crate::statistics::interpolate(
            self.0.iter().map(|moment| [moment.time, quantity(moment)]),
            time,
        )
    }

    /// About `count` evenly spaced moments, with the last one and that of the smallest gap.
    pub fn thinned(&self, count: usize) -> Self {
        let stride = self.0.len().div_ceil(count).max(1);
        let smallest = self.0.iter().map(|moment| moment.gap).fold(f64::INFINITY, f64::min);
        let from_the_end = self.0.iter().rev().enumerate();
        let kept =
            from_the_end.filter(|(index, moment)| index % stride == 0 || moment.gap == smallest);
        Self(kept.map(|(_, moment)| *moment).rev().collect())
    }

    /// Gap against time in units of `transit`.
    pub fn curve(&self, transit: f64) -> impl Iterator<Item = [f64; 2]> {
        self.0.iter().map(move |moment| [moment.time / transit, moment.gap])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_deepest_overlap_and_the_end() {
        let moment = |step: i32| {
            let time = f64::from(step - 503);
            Moment {
                time,
                gap: time.abs() - 0.5,
                normal_speed: 0.0,
                slip: 0.0,
                pressing: 0.0,
                rubbing: 0.0,
            }
        };
        let thin = Path((0..1000).map(moment).collect()).thinned(10);
        assert_eq!(thin.0.len(), 11);
        assert_eq!(thin.at(0.0, |moment| moment.gap), -0.5);
        assert_eq!(thin.height(), 495.5);
    }
}
