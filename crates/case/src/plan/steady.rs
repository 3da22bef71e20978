//! When a flow counts as steady, and whether it then has a permeability.

use super::faces::Face;
use super::fluid::{FluidPlan, SteadyGoal};
use super::placement::becomes_free;
use super::time_step::Scene;
use crate::error::{positive, require};
use crate::{Error, Units};
use glam::DVec3;

/// Also gives `FluidPlan::darcy_drive`.
pub fn goal(scene: &Scene, units: &Units) -> Result<Option<(SteadyGoal, DVec3)>, Error> {
    let (case, key) = (scene.case, "time.until_steady");
    let Some(share) = case.time.until_steady else { return Ok(None) };
    require!(positive(key, share)? < 1.0, key, "{share} is not a share below 1; 1e-4 is typical");
    let flow = scene.flow.ok_or(Error::new(key, "a dry run has no flow to watch; remove it"))?;
    let releases = case.particles.iter().filter_map(|entry| entry.release_time);
    let last = releases
        .chain(case.gravity_changes.iter().flatten().map(|change| change.time))
        .fold(0.0, f64::max);
    let goal = SteadyGoal {
        share,
        viscous_steps: scene.viscous_length().powi(2) / flow.viscosity / units.time,
        earliest: last / units.time,
    };
    let at_rest = !case.particles.iter().any(becomes_free)
        && scene.vessel.top_speed == 0.0
        && scene.seeds.iter().all(|seed| seed.velocity == Default::default())
        && scene.faces.0.iter().all(|face: &Face| face.velocity() == DVec3::ZERO);
    let drive = (flow.acceleration + scene.faces.pressure_drop(scene.size) / flow.density)
        / units.acceleration();
    Ok(Some((goal, if at_rest { drive } else { DVec3::ZERO })))
}

impl FluidPlan {
    pub(super) fn stop_when_steady(&mut self, (goal, drive): (SteadyGoal, DVec3)) {
        let earliest = self.faces.iter().map(|face| face.ramp).fold(goal.earliest, f64::max);
        (self.until_steady, self.darcy_drive) = (Some(SteadyGoal { earliest, ..goal }), drive);
    }
}
