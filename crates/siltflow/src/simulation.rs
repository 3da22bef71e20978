use crate::{Case, Error, Fields, Particle, Progress};
use siltflow_engine::{BackendChoice, Hardware};

/// Where the fluid is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if there is one, else the CPU.
    #[default]
    Auto,
    /// A GPU, or a software adapter.
    Gpu,
    /// The CPU, with no need for a driver.
    Cpu,
}

/// How to run a case. The default takes the best device, and all cores.
#[derive(Clone, Debug, Default)]
pub struct Options(pub(crate) siltflow_engine::Options);

impl Options {
    /// Chooses the back end.
    #[must_use]
    pub fn backend(mut self, backend: Backend) -> Self {
        self.0.backend = match backend {
            Backend::Auto => BackendChoice::Auto,
            Backend::Gpu => BackendChoice::Gpu,
            Backend::Cpu => BackendChoice::Cpu,
        };
        self
    }

    /// Adds a device, by its number in `siltflow devices`. Several devices share the grid.
    #[must_use]
    pub fn device(mut self, number: usize) -> Self {
        self.0.devices.push(number);
        self
    }

    /// Sets the number of threads, which changes no result.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.0.threads = Some(threads);
        self
    }
}

/// A running case. It writes no files.
pub struct Simulation(siltflow_engine::Simulation);

impl Simulation {
    /// Checks the case and sets up its state at time 0.
    pub fn new(case: &Case, options: &Options) -> Result<Self, Error> {
        let hardware = Hardware::new(&options.0).map_err(Error)?;
        let mut plan = hardware.install(|| case.0.plan(hardware.memory())).map_err(Error::input)?;
        plan.warnings.extend(hardware.all_warnings());
        siltflow_engine::Simulation::new(plan, &hardware).map(Self).map_err(Error)
    }

    /// What `siltflow check` would warn about, and then what the steps so far have shown, such as deep overlaps.
    pub fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    /// Advances by one time step, also past the case's end. A flow that has blown up is noticed
    /// within a few hundred steps.
    pub fn step(&mut self) -> Result<(), Error> {
        self.0.step().map_err(Error)?;
        if self.steps().is_multiple_of(siltflow_engine::HEALTH_INTERVAL) {
            self.0.check_health().map_err(Error)
        } else {
            Ok(())
        }
    }

    /// Advances to the first step at or after `time`, in s.
    pub fn run_until(&mut self, time: f64) -> Result<(), Error> {
        self.run_while(time, |_| true)
    }

    /// As [`run_until`](Self::run_until), but stops early once `proceed`, which is called before each
    /// step, returns false.
    pub fn run_while(
        &mut self,
        time: f64,
        mut proceed: impl FnMut(Progress) -> bool + Send,
    ) -> Result<(), Error> {
        self.0.hardware.clone().install(|| {
            while self.time() < time - 1e-9 * self.time_step() && proceed(Progress::of(&self.0)) {
                self.step()?;
            }
            self.0.check_health().map_err(Error)
        })
    }

    /// Adds a force in N and a torque in N m to each particle, in the order of
    /// [`particles`](Self::particles), until they are set again.
    pub fn set_external_loads(
        &mut self,
        forces: &[[f64; 3]],
        torques: &[[f64; 3]],
    ) -> Result<(), Error> {
        self.0.set_external_loads(forces, torques).map_err(Error)
    }

    /// Moves a particle at this velocity in m/s and spin in rad/s, whatever acts on it, until it is
    /// given others or released. This replaces its `motion` and `release_time`.
    pub fn prescribe(
        &mut self,
        id: usize,
        velocity: [f64; 3],
        angular_velocity: [f64; 3],
    ) -> Result<(), Error> {
        self.0.prescribe(id, Some([velocity, angular_velocity])).map_err(Error)
    }

    /// Lets forces move a particle, from its present velocity on.
    pub fn release(&mut self, id: usize) -> Result<(), Error> {
        self.0.prescribe(id, None).map_err(Error)
    }

    /// Sets gravity, in m/s², from the next step on. Like the other drives it then stays as it is set, whatever the case gives.
    pub fn set_gravity(&mut self, gravity: [f64; 3]) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_gravity(gravity).map(|()| false)).map_err(Error)
    }

    /// Sets `fluid.acceleration`, in m/s².
    pub fn set_acceleration(&mut self, acceleration: [f64; 3]) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_acceleration(acceleration).map(|()| false)).map_err(Error)
    }

    /// Sets `fluid.bulk_velocity`, in m/s. `None` stops holding it.
    pub fn set_bulk_velocity(&mut self, velocity: Option<[f64; 3]>) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_bulk_velocity(velocity).map(|()| false)).map_err(Error)
    }

    /// Sets the velocity, in m/s, of a face that is a wall or an inflow. Faces have names such as `"z_high"`.
    /// The first call for a wall that was at rest builds the lattice anew.
    pub fn set_face_velocity(&mut self, face: &str, velocity: [f64; 3]) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_face_velocity(face, velocity)).map_err(Error)
    }

    /// Sets the pressure, in Pa, of a face that has one.
    pub fn set_face_pressure(&mut self, face: &str, pressure: f64) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_face_pressure(face, pressure).map(|()| false)).map_err(Error)
    }

    /// Sets the velocity in m/s and the spin in rad/s of one of `walls`, by its number. Unless it has `moves`, its
    /// surface must slide along itself. The first call for a wall whose motion was constant builds the lattice anew.
    pub fn set_wall_motion(
        &mut self,
        wall: usize,
        velocity: [f64; 3],
        angular_velocity: [f64; 3],
    ) -> Result<(), Error> {
        self.0.drive(|plan| plan.set_wall_motion(wall, velocity, angular_velocity)).map_err(Error)
    }

    /// Replaces the flow by these velocities in m/s, at a uniform pressure. They fill the box with any number of `cells`, in
    /// the order of [`Fields`], and are interpolated. Particles and walls keep their motion.
    pub fn set_fields(&mut self, cells: [usize; 3], velocity: &[[f32; 3]]) -> Result<(), Error> {
        let cells = cells.map(|count| i32::try_from(count).unwrap_or(i32::MAX));
        self.0
            .set_fields(cells.into(), velocity.iter().map(|&own| own.into()).collect())
            .map_err(Error)
    }

    /// The number of steps done.
    pub fn steps(&self) -> u64 {
        self.0.steps()
    }

    /// The time reached, in s.
    pub fn time(&self) -> f64 {
        self.0.time()
    }

    /// In s.
    pub fn time_step(&self) -> f64 {
        self.0.plan.units.time
    }

    /// The time at which the case ends, in s.
    pub fn end_time(&self) -> f64 {
        self.0.plan.steps as f64 * self.time_step()
    }

    /// The spheres that are in the box, in the order of their ids.
    pub fn particles(&self) -> Vec<Particle> {
        self.0.particles().iter().map(Particle::new).collect()
    }

    /// The flow in every cell. With refinement these are the finest cells, interpolated where a coarser
    /// level has the flow; [`fields_on`](Self::fields_on) takes less memory.
    pub fn fields(&mut self) -> Result<Fields, Error> {
        self.fields_on(0)
    }

    /// The number of levels, which is 1 without refinement.
    pub fn levels(&self) -> usize {
        self.0.level_count().max(1)
    }

    /// The flow of the whole box in the cells of one level, of which 0 is the finest. Where a finer one
    /// has the flow, these are its means.
    pub fn fields_on(&mut self, level: usize) -> Result<Fields, Error> {
        if level >= self.levels() {
            return Err(Error::input(format!(
                "level: there is no level {level}; give 0 to {}",
                self.levels() - 1
            )));
        }
        let fields = self.0.level_fields(level, self.0.level_grid(level)).map_err(Error)?;
        Ok(Fields {
            cells: fields.region.size.as_usizevec3().into(),
            cell_size: self.0.plan.units.length * f64::from(1 << level),
            velocity: fields.velocity,
            pressure: fields.pressure,
            solid: fields.solid.into_iter().map(|solid| solid != 0).collect(),
        })
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation")
            .field("steps", &self.steps())
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}
