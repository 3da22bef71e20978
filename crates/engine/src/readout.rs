//! All that callers may ask of a simulation between two steps. Its parts give the answers.

use crate::coupling::Part;
use crate::sampling::{
    contacts, faces, fields, gap_field, gradient, measures, monitor, particles, probes, profiles,
    stress,
};
use crate::{
    Collision, Doubt, Error, Fields, GapField, Interaction, Layer, Mean, MeanFlow, Measure,
    Monitor, ParticleRecord, Sample, Simulation, Stressed, Traffic,
};
use siltflow_dem::Wrench;
use siltflow_fluid::{Later, Region, Timings};
use siltflow_refine::Nest;
use siltflow_solid::FACES;

impl Simulation {
    /// The number of steps done.
    pub fn steps(&self) -> u64 {
        self.step
    }

    pub fn time(&self) -> f64 {
        self.step as f64 * self.plan.units.time
    }

    /// The whole box in the finest cells; empty in a dry run.
    pub fn grid(&self) -> Region {
        self.flow.level_grid(0)
    }

    /// The same in a level's cells. Level 0 is the finest.
    pub fn level_grid(&self, level: usize) -> Region {
        self.flow.level_grid(level)
    }

    /// 1 without refinement, and 0 in a dry run.
    pub fn level_count(&self) -> usize {
        self.flow.level_count()
    }

    /// Where a level holds the flow now, in its own cells.
    pub fn level_boxes(&self, level: usize) -> Vec<Region> {
        self.flow.nest.as_ref().map_or(Vec::new(), |nest| nest.boxes(level))
    }

    /// The cells of a level that the next finer one holds.
    pub fn covered(&self, level: usize) -> Vec<Region> {
        self.flow.covered(level)
    }

    /// The processes whose `own_part` of a region makes it whole.
    pub fn readers(&self) -> crate::Team {
        self.flow.readers()
    }

    /// The part of `region` that this process gets.
    pub fn own_part(&self, region: Region) -> Region {
        self.flow.own_part(region)
    }

    /// The flow there. Beyond the finest level it is interpolated.
    pub fn fields(&mut self, region: Region) -> Result<Fields, Error> {
        self.level_fields(0, region)
    }

    pub fn level_fields(&mut self, level: usize, region: Region) -> Result<Fields, Error> {
        fields::read(&mut self.parts().0, level, region)
    }

    /// The same, for another thread to wait for while the run goes on.
    pub fn request_fields(&mut self, level: usize, region: Region) -> Later<Fields> {
        fields::request(&mut self.parts().0, level, region)
    }

    /// `pieces` are this process's share of `whole`.
    pub fn add_gradients(
        &mut self,
        level: usize,
        whole: Region,
        pieces: &mut [Fields],
    ) -> Result<(), Error> {
        gradient::add(&mut self.parts().0, level, whole, pieces)
    }

    pub fn probes(&mut self) -> Result<Vec<Option<Sample>>, Error> {
        probes::read(&mut self.parts().0)
    }

    pub fn gap_fields(&mut self) -> Result<Vec<GapField>, Error> {
        gap_field::read(&mut self.parts().0)
    }

    /// In the order of their ids. In a team, only the leader gets them.
    pub fn particles(&self) -> Vec<ParticleRecord> {
        particles::read(&self.plan, &self.hardware.team, &self.dynamics.assembly)
    }

    /// In the order of their partners. In a team, only the leader gets them.
    pub fn contacts(&self) -> Vec<Interaction> {
        let read = || contacts::read(&self.plan, &self.hardware.team, &self.dynamics.assembly);
        self.record.saved_pairs.as_ref().map_or_else(read, |saved| saved.contacts.clone())
    }

    pub(crate) fn pair_stresslets(&self) -> [Vec<Part>; 2] {
        let read = || stress::of_pairs(&self.hardware.team, &self.dynamics.assembly);
        self.record.saved_pairs.as_ref().map_or_else(read, |saved| saved.stresslets.clone())
    }

    /// As `particles`, each with its stress. Empty without `output.stress`.
    pub fn stresslets(&mut self) -> Result<Vec<Stressed>, Error> {
        if !self.plan.output.stress {
            return Ok(Vec::new());
        }
        let pairs = self.pair_stresslets();
        stress::read(&mut self.parts().0, &pairs)
    }

    /// With `output.collisions`, on the leader: those that have ended in the last step, once.
    pub fn take_collisions(&mut self) -> Vec<Collision> {
        self.record.collisions.take()
    }

    pub fn unfinished_collisions(&self) -> Vec<Collision> {
        self.record.collisions.unfinished(&self.plan)
    }

    /// On each inner wall, about its centre: from the fluid, lubrication and contact.
    pub fn wall_loads(&self) -> Vec<Wrench> {
        let (units, own) = (self.plan.units, self.coupling.on_walls.whole(&self.dynamics.assembly));
        let convert = |load: Wrench| Wrench {
            force: load.force * units.force(),
            torque: load.torque * units.torque(),
        };
        monitor::summed(&self.hardware.team, &own[FACES..]).into_iter().map(convert).collect()
    }

    /// As they are now, in lattice units, with the meshes that make contact.
    pub fn walls(&self) -> &siltflow_solid::Walls {
        &self.dynamics.assembly.rules.walls
    }

    pub fn monitor(&mut self) -> Result<Monitor, Error> {
        let (mut state, budget, record) = self.parts();
        monitor::read(&mut state, &record.face_samples, budget)
    }

    /// The steps that the mean of a face's force spans.
    pub fn face_window(&self) -> u64 {
        faces::window(&self.plan)
    }

    /// Call it at each of the earlier steps of the `face_window` that ends with a `monitor`.
    pub fn sample_faces(&mut self) -> Result<(), Error> {
        let (mut state, _, record) = self.parts();
        record.face_samples.take(&mut state)
    }

    /// The monitor of a last step that nobody foresaw. Its mean spans the steps that follow, so the
    /// simulation is left further on.
    pub fn monitor_by_going_on(&mut self) -> Result<Monitor, Error> {
        self.record.face_samples = Default::default();
        let mut monitor = self.monitor()?;
        self.sample_faces()?;
        // If it cannot go on, the steps so far must do.
        let _ = (1..self.face_window())
            .try_for_each(|_| self.step().and_then(|()| self.sample_faces()));
        for (face, force) in monitor.face_forces.iter_mut().enumerate() {
            *force += self.record.face_samples.excess(face) * self.plan.units.force();
        }
        Ok(monitor)
    }

    /// Fails if the flow that `monitor` describes has blown up.
    pub fn check_flow(&mut self, monitor: &Monitor) -> Result<(), Error> {
        let (mut state, _, record) = self.parts();
        if state.flow.nest.is_none() {
            return Ok(());
        }
        let speed = monitor.max_speed / state.plan.units.velocity();
        record.divergence.look(&mut state, speed, monitor.mass_drift.is_finite())
    }

    pub fn check_health(&mut self) -> Result<(), Error> {
        let monitor = self.monitor()?;
        self.check_flow(&monitor)
    }

    /// For each of the plan's profiles, its layers from the low end on. Only the leader has them.
    pub fn profiles(&self) -> &[Vec<Layer>] {
        &self.record.profiles
    }

    /// Adds the present state to the profiles and the means that have started. `stressed` is what `stresslets` gives. With
    /// `output.average_from` it returns the measures, for which the faces should have been sampled.
    pub fn sample(&mut self, stressed: &[Stressed]) -> Result<Vec<Measure>, Error> {
        let (mut state, budget, record) = self.parts();
        profiles::sample(&mut state, stressed, &mut record.profiles)?;
        let Some(start) = state.plan.output.average_from else { return Ok(Vec::new()) };
        let monitor = monitor::read(&mut state, &record.face_samples, budget)?;
        let drive = state
            .plan
            .fluid
            .as_ref()
            .map(|fluid| fluid.acceleration.at(state.step as f64) + budget.flow_rate.drive)
            .unwrap_or_default();
        let all = measures::read(&mut state, &monitor, drive, stressed)?;
        if start < state.step as f64 + 0.5 {
            all.iter().for_each(|measure| record.averages.add(measure));
            record.mean_flow = record.mean_flow.take().or_else(|| MeanFlow::new(state.flow));
            record.mean_flow.as_mut().map(|mean| mean.sample(&mut state)).transpose()?;
        }
        Ok(all)
    }

    /// Only the leader's are whole.
    pub fn means(&self) -> Vec<Mean> {
        self.record.averages.means()
    }

    /// For those that have not settled.
    pub fn mean_warnings(&self) -> impl Iterator<Item = String> {
        self.record.averages.warnings()
    }

    pub fn mean_flow(&self) -> Option<&MeanFlow> {
        self.record.mean_flow.as_ref()
    }

    /// Those that have been fed, that wait and that have left.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// On the leader: those that have left in the last step, once.
    pub fn take_exits(&mut self) -> Vec<ParticleRecord> {
        std::mem::take(&mut self.traffic.exits)
    }

    /// Whether the flow has met `time.until_steady`.
    pub fn is_steady(&self) -> bool {
        self.record.steadiness.is_steady(&self.plan)
    }

    pub fn permeability(&mut self) -> Result<Option<f64>, Error> {
        let (mut state, _, record) = self.parts();
        record.steadiness.permeability(&mut state)
    }

    /// Those of the plan, and those that the run has raised.
    pub fn warnings(&self) -> &[String] {
        &self.record.warnings.all
    }

    /// The latter, by their kind.
    pub fn raised(&self) -> &[Option<Doubt>] {
        &self.record.warnings.raised
    }

    /// Has all processes agree on those.
    pub fn review(&mut self) {
        self.record.warnings.review(&self.plan, &self.hardware.team);
    }

    pub fn momentum_correction_share(&self) -> f64 {
        self.record.warnings.momentum_correction_share()
    }

    /// Waits for the devices, and hands over the time per stage since the last call.
    pub fn take_timings(&mut self) -> Result<Timings, Error> {
        self.flow.take_timings()
    }

    /// The cell updates since the start or the resume, on all levels and ranks.
    pub fn updates(&self) -> u64 {
        self.flow.earlier_updates + self.flow.nest.as_ref().map_or(0, Nest::updates)
    }

    /// The memory that this process's part of the grid takes.
    pub fn grid_bytes(&self) -> u64 {
        self.flow.nest.as_ref().map_or(0, Nest::bytes)
    }

    /// The post-collision populations of this process's planes, for comparing back ends.
    pub fn populations(&mut self) -> Result<Vec<f32>, Error> {
        let mut all = Vec::new();
        for lattice in self.flow.nest.iter_mut().flat_map(Nest::lattices) {
            lattice.save(|_, state| {
                all.extend_from_slice(state);
                Ok::<_, Error>(())
            })?;
        }
        Ok(all)
    }
}
