//! The lattice has a mode that changes sign with every step, so the force that it exerts on a face is
//! reported as a mean over two. Reading that force takes time, so it is sampled only on request.

use super::state::State;
use crate::Error;
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_case::Plan;

/// The latest ones, each with its step. A checkpoint's header holds them in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FaceSamples(Vec<(u64, [[f64; 3]; 6])>);

impl FaceSamples {
    /// Call it at each of the earlier steps of the `window` that ends with a monitor.
    pub fn take(&mut self, state: &mut State) -> Result<(), Error> {
        let (step, window) = (state.step, window(state.plan));
        let all = state.team.all_gather(vec![state.flow.face_forces()?]);
        self.0.retain(|&(taken, _)| taken < step && taken + window > step);
        self.0.push((
            step,
            std::array::from_fn(|face| all.iter().map(|own| own[face]).sum::<DVec3>().into()),
        ));
        Ok(())
    }

    /// By how much their mean exceeds the first.
    pub fn excess(&self, face: usize) -> DVec3 {
        let sum: DVec3 = self.0.iter().map(|(_, forces)| DVec3::from(forces[face])).sum();
        sum / self.0.len() as f64 - DVec3::from(self.0[0].1[face])
    }

    /// Over those of the `window` steps that end with this one, which has the forces `now`.
    pub fn mean(&self, step: u64, window: u64, now: [DVec3; 6]) -> [DVec3; 6] {
        let earlier = || self.0.iter().filter(|(taken, _)| *taken < step && taken + window > step);
        let sum =
            |face: usize| earlier().map(|(_, forces)| DVec3::from(forces[face])).sum::<DVec3>();
        std::array::from_fn(|face| (sum(face) + now[face]) / (earlier().count() + 1) as f64)
    }
}

/// The steps that a mean must span: two of the coarsest level's, if any face takes a force.
pub fn window(plan: &Plan) -> u64 {
    let levels = plan
        .fluid
        .as_ref()
        .map_or(0, |fluid| fluid.levels.as_ref().map_or(1, |levels| levels.rules.setups.len()));
    if plan.rules.space.closed_faces().next().is_some() { 1 << levels } else { 1 }
}
