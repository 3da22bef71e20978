//! When a flow counts as steady, and whether it then has a permeability.

use super::faces::{Face, Faces};
use super::fluid::{FluidPlan, SteadyGoal};
use super::time_step::Scene;
use crate::error::{positive, require};
use crate::{Error, Units};
use glam::DVec3;
use siltflow_solid::Pore;

/// Also gives `FluidPlan::darcy_drive`.
pub fn goal(
    scene: &Scene,
    units: &Units,
    warnings: &mut Vec<String>,
) -> Result<Option<(SteadyGoal, DVec3)>, Error> {
    let (case, key) = (scene.case, "time.until_steady");
    let Some(share) = case.time.until_steady else { return Ok(None) };
    require!(positive(key, share)? < 1.0, key, "{share} is not a share below 1; 1e-4 is typical");
    let flow = scene.flow.ok_or(Error::new(key, "a dry run has no flow to watch; remove it"))?;
    if let Some(endless) = scene.drives.iter().find(|drive| drive.curve.settles().is_infinite()) {
        return Err(Error::new(
            key,
            format!("`{}` never stops changing; remove one of them", endless.key),
        ));
    }
    let feeds =
        case.particles.iter().filter_map(|entry| Some(entry.feed.as_ref()?.end.unwrap_or(0.0)));
    let releases = case.particles.iter().filter_map(|entry| entry.release_time);
    let last = releases
        .chain(case.gravity_changes.iter().flatten().map(|change| change.time))
        .chain(scene.drives.iter().map(|drive| drive.curve.settles()))
        .chain(feeds)
        .fold(0.0, f64::max);
    let mut goal = SteadyGoal {
        share,
        sealed: false,
        viscous_steps: scene.viscous_length().powi(2) / flow.viscosity / units.time,
        earliest: last / units.time,
    };
    let at_rest = !scene.seeds.iter().any(|seed| seed.is_free)
        && flow.bulk.is_none()
        && scene.drives.is_empty()
        && scene.vessel.top_speed == 0.0
        && scene.seeds.iter().all(|seed| seed.velocity == Default::default())
        && scene.faces.0.iter().all(|face: &Face| face.velocity() == DVec3::ZERO);
    let drive = (flow.acceleration.peak() + scene.faces.pressure_drop(scene.size) / flow.density)
        / units.acceleration();
    goal.sealed = at_rest
        && drive != DVec3::ZERO
        && !scene.vessel.may_have_pore(|pore| carries(pore, scene.faces, drive));
    if goal.sealed {
        warnings.push("no pore crosses the box along the drive, so the permeability is 0; check `domain.boundaries`, and which parts of `walls` are solid".into());
    }
    Ok(Some((goal, if at_rest { drive } else { DVec3::ZERO })))
}

/// Whether a drive keeps up a flow in a pore: around a periodic axis, between two open faces, or along one.
fn carries(pore: &Pore, faces: &Faces, drive: DVec3) -> bool {
    let open = || (0..6).filter(|&face| pore.faces[face] && faces.0[face].is_open());
    let driven = |axis: usize| {
        drive[axis] != 0.0 && (pore.crosses.test(axis) || open().any(|face| face / 2 != axis))
    };
    open().count() > 1 || (0..3).any(driven)
}

impl FluidPlan {
    pub(super) fn stop_when_steady(&mut self, (goal, drive): (SteadyGoal, DVec3)) {
        let earliest = self.faces.iter().map(|face| face.ramp).fold(goal.earliest, f64::max);
        (self.until_steady, self.darcy_drive) = (Some(SteadyGoal { earliest, ..goal }), drive);
    }
}
