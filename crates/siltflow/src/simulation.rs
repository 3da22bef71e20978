use crate::{Case, Error, Fields, Particle};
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
pub struct Options(siltflow_engine::Options);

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
        let plan = hardware.install(|| case.0.plan(hardware.memory())).map_err(Error::input)?;
        siltflow_engine::Simulation::new(plan, &hardware).map(Self).map_err(Error)
    }

    /// What `siltflow check` would warn about.
    pub fn warnings(&self) -> &[String] {
        &self.0.plan.warnings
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
        self.0.hardware.clone().install(|| {
            while self.time() < time - 1e-9 * self.time_step() {
                self.step()?;
            }
            self.0.check_health().map_err(Error)
        })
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

    /// The flow in every cell.
    pub fn fields(&mut self) -> Result<Fields, Error> {
        let fields = self.0.fields(self.0.grid()).map_err(Error)?;
        Ok(Fields {
            cells: fields.region.size.as_usizevec3().into(),
            cell_size: self.0.plan.units.length,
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
