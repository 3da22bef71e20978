//! Decides what is due at each step.

use crate::background::Background;
use crate::folder::CHECKPOINT;
use crate::series::{Marks, Series};
use crate::{frames, means};

use siltflow_case::Schedule;
use siltflow_engine::{Error, Monitor, Simulation, Traffic};

use std::path::{Path, PathBuf};

/// The kinds of output for one step.
#[derive(Clone, Copy, PartialEq, Default)]
struct Due {
    tables: bool,
    particle_frame: bool,
    wall_frame: bool,
    fields: bool,
    slices: bool,
    probes: bool,
    gaps: bool,
    contacts: bool,
    still: bool,
    profiles: bool,
}

impl Due {
    /// `fires` says whether a schedule does; the tables have `always` as their answer too.
    fn new(simulation: &Simulation, fires: impl Fn(Schedule) -> bool, always: bool) -> Self {
        let (output, wet) = (&simulation.plan.output, simulation.plan.fluid.is_some());
        let beside_flow = fires(output.fields_every)
            || fires(output.contacts_every)
            || (!output.slices.is_empty() && fires(output.slices_every));
        let frame = beside_flow || (output.particle_frames && fires(output.particles_every));
        Self {
            tables: always || fires(output.particles_every),
            particle_frame: simulation.plan.case.has_particles() && frame,
            wall_frame: simulation.plan.walls.change() && frame,
            fields: wet && fires(output.fields_every),
            slices: fires(output.slices_every),
            probes: !output.probes.is_empty() && fires(output.probes_every),
            gaps: fires(output.gaps_every),
            contacts: fires(output.contacts_every),
            still: always || fires(output.slices_every),
            profiles: output.profiles_every.is_due(simulation.steps()),
        }
    }

    fn scheduled(simulation: &Simulation) -> Self {
        Self::new(
            simulation,
            |schedule| schedule.is_due(simulation.steps()),
            simulation.steps() == 0,
        )
    }

    fn without(self, done: Self) -> Self {
        Self {
            tables: self.tables && !done.tables,
            particle_frame: self.particle_frame && !done.particle_frame,
            wall_frame: self.wall_frame && !done.wall_frame,
            fields: self.fields && !done.fields,
            slices: self.slices && !done.slices,
            probes: self.probes && !done.probes,
            gaps: self.gaps && !done.gaps,
            contacts: self.contacts && !done.contacts,
            still: self.still && !done.still,
            profiles: self.profiles && !done.profiles,
        }
    }
}

pub struct Recorder {
    folder: PathBuf,
    writer: Background,
    /// The last step for which anything was written, and what.
    latest: (u64, Due),
    /// Whether the last step still lacks its row of `monitor.csv`.
    owes_monitor: bool,
}

impl Recorder {
    /// For a resumed run, `marks` are those of its checkpoint.
    pub fn new(folder: &Path, marks: Marks, simulation: &Simulation) -> Self {
        let done = if marks.is_empty() && simulation.steps() == 0 {
            Due::default()
        } else {
            Due::scheduled(simulation)
        };
        Self {
            folder: folder.to_owned(),
            writer: Background::new(Series::new(folder, marks)),
            latest: (simulation.steps(), done),
            owes_monitor: false,
        }
    }

    /// Writes what the schedules call for. Returns the monitor if it was among that.
    pub fn record(&mut self, simulation: &mut Simulation) -> Result<Option<Monitor>, Error> {
        self.write(simulation, Due::scheduled(simulation), false)
    }

    /// Before a step: takes the samples that a coming row needs.
    pub fn prepare(&self, simulation: &mut Simulation) -> Result<(), Error> {
        let (step, output) = (simulation.steps(), &simulation.plan.output);
        let has_row = |step: u64| {
            output.particles_every.is_due(step)
                || (output.average_from.is_some() && output.profiles_every.is_due(step))
        };
        let wanted = (1..simulation.face_window()).any(|ahead| has_row(step + ahead));
        if wanted { simulation.sample_faces() } else { Ok(()) }
    }

    /// Completes the last step's output, but for `finish`. This comes after the checkpoint, so that a resumed run
    /// drops it again and ends with the same files as an unbroken one.
    pub fn close(&mut self, simulation: &mut Simulation) -> Result<(), Error> {
        self.write(simulation, Due::new(simulation, Schedule::is_on, true), true).map(drop)
    }

    /// Waits for all files. A last row that was not due takes a few more steps, if the simulation is `sound`.
    pub fn finish(mut self, simulation: &mut Simulation, sound: bool) -> Result<(), Error> {
        if self.owes_monitor {
            let moment = (simulation.steps(), simulation.time());
            let monitor =
                if sound { simulation.monitor_by_going_on()? } else { simulation.monitor()? };
            frames::monitor(&self.writer, simulation, moment, &monitor);
        }
        self.writer.finish(&simulation.hardware.team)
    }

    fn write(
        &mut self,
        simulation: &mut Simulation,
        wanted: Due,
        closing: bool,
    ) -> Result<Option<Monitor>, Error> {
        let (step, done) = std::mem::replace(&mut self.latest, (simulation.steps(), wanted));
        let due = if step == simulation.steps() { wanted.without(done) } else { wanted };
        self.owes_monitor = due.tables && closing;
        let monitor = (due.tables && !closing).then(|| simulation.monitor()).transpose()?;
        if let Some(monitor) = &monitor {
            frames::monitor(
                &self.writer,
                simulation,
                (simulation.steps(), simulation.time()),
                monitor,
            );
        }
        if due.tables && !simulation.plan.rules.walls.is_empty() {
            frames::walls(&self.writer, simulation);
        }
        if due.wall_frame {
            frames::wall_frame(&self.writer, simulation);
        }
        self.write_particles(simulation, due)?;
        if Traffic::has_exits(&simulation.plan) {
            frames::exits(&self.writer, simulation, simulation.steps() == 0);
        }
        if due.still {
            frames::still(&self.writer, simulation)?;
        }
        if due.probes {
            frames::probes(&self.writer, simulation)?;
        }
        if due.contacts {
            frames::contacts(&mut self.writer, simulation);
        }
        if simulation.plan.rules.lists_touches && simulation.hardware.team.is_leader() {
            let mut impacts = simulation.take_collisions();
            impacts.extend(if closing { simulation.unfinished_collisions() } else { Vec::new() });
            // The table is there even if it stays empty.
            if !impacts.is_empty() || simulation.steps() == 0 || closing {
                frames::collisions(&self.writer, simulation, &impacts);
            }
        }
        if due.gaps {
            frames::gaps(&mut self.writer, simulation)?;
        }
        for (index, slice) in
            simulation.plan.output.slices.clone().into_iter().enumerate().filter(|_| due.slices)
        {
            frames::image(
                &mut self.writer,
                simulation,
                &format!("slice_{index}"),
                simulation.grid().layer(slice.axis, slice.layer),
            )?;
        }
        if due.fields {
            frames::flow(&mut self.writer, simulation)?;
        }
        self.writer.release(&simulation.hardware.team);
        simulation.hardware.team.agree(self.writer.check()).map(|()| monitor)
    }

    /// All that needs their stress.
    fn write_particles(&mut self, simulation: &mut Simulation, due: Due) -> Result<(), Error> {
        let stressed =
            if due.tables || due.profiles { simulation.stresslets()? } else { Vec::new() };
        if due.tables && simulation.plan.output.stress {
            means::stress_row(&self.writer, simulation, &stressed);
        }
        if due.profiles {
            let measures = simulation.sample(&stressed)?;
            if !measures.is_empty() {
                means::measures_row(&self.writer, simulation, &measures);
            }
        }
        if due.tables || due.particle_frame {
            frames::particles(
                &mut self.writer,
                simulation,
                stressed,
                due.tables,
                due.particle_frame,
            );
        }
        Ok(())
    }

    /// Waits until the files have all that has been recorded.
    pub fn catch_up(&mut self, simulation: &Simulation) -> Result<(), Error> {
        self.writer.finish(&simulation.hardware.team)
    }

    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<(), Error> {
        self.catch_up(simulation)?;
        let marks = simulation.hardware.team.agree(self.writer.wait(|files| files.marks()))?;
        simulation.save(&self.folder.join(CHECKPOINT), serde_json::json!(marks))
    }
}
