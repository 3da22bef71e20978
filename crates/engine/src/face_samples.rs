//! The lattice has a mode that changes sign with every step, so the force that it exerts on a face is
//! reported as a mean over two. Reading that force takes time, so it is sampled only on request.

use crate::{Error, Monitor, Simulation};
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_refine::Nest;

/// The latest ones, each with its step. A checkpoint's header holds them in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FaceSamples(Vec<(u64, [[f64; 3]; 6])>);

impl FaceSamples {
    /// Over those of the `window` steps that end with this one, which has the forces `now`.
    pub fn mean(&self, step: u64, window: u64, now: [DVec3; 6]) -> [DVec3; 6] {
        let earlier = || self.0.iter().filter(|(taken, _)| *taken < step && taken + window > step);
        let sum =
            |face: usize| earlier().map(|(_, forces)| DVec3::from(forces[face])).sum::<DVec3>();
        std::array::from_fn(|face| (sum(face) + now[face]) / (earlier().count() + 1) as f64)
    }
}

impl Simulation {
    /// The steps that a mean must span: two of the coarsest level's, if any face takes a force.
    pub fn face_window(&self) -> u64 {
        if self.plan.rules.space.walls().next().is_some() { 1 << self.level_count() } else { 1 }
    }

    /// Call it at each of the earlier steps of the `face_window` that ends with a `monitor`.
    pub fn sample_faces(&mut self) -> Result<(), Error> {
        let (step, window, team) = (self.step, self.face_window(), &self.hardware.team);
        let own = team.alone(
            self.hardware.install(|| self.nest.as_mut().map(Nest::face_forces).transpose()),
        )?;
        let all = team.all_gather(Vec::from_iter(own));
        self.face_samples.0.retain(|&(taken, _)| taken < step && taken + window > step);
        self.face_samples.0.push((
            step,
            std::array::from_fn(|face| all.iter().map(|own| own[face]).sum::<DVec3>().into()),
        ));
        Ok(())
    }

    /// The monitor of a last step that nobody foresaw. Its mean spans the steps that follow, so the
    /// simulation is left further on.
    pub fn monitor_by_going_on(&mut self) -> Result<Monitor, Error> {
        self.face_samples = FaceSamples::default();
        let (mut monitor, window) = (self.monitor()?, self.face_window());
        self.sample_faces()?;
        // If it cannot go on, the steps so far must do.
        let _ = (1..window).try_for_each(|_| self.step().and_then(|()| self.sample_faces()));
        let samples = &self.face_samples.0;
        for (face, force) in monitor.face_forces.iter_mut().enumerate() {
            let sum: DVec3 = samples.iter().map(|(_, forces)| DVec3::from(forces[face])).sum();
            *force += (sum / samples.len() as f64 - DVec3::from(samples[0].1[face]))
                * self.plan.units.force();
        }
        Ok(monitor)
    }
}
