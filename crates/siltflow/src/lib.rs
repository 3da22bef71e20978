//! Particles that settle and collide in a viscous fluid, resolved by the lattice Boltzmann method on
//! a GPU or the CPU. Everything is in SI units.
//!
//! ```
//! use siltflow::{Backend, Case, Options, Simulation};
//!
//! let mut case = Case::example("settling")?;
//! case.set("numerics.cells_per_diameter", "6")?;
//! let mut simulation = Simulation::new(&case, &Options::default().backend(Backend::Cpu))?;
//! simulation.run_until(0.05)?;
//!
//! assert!(simulation.particles()[0].velocity[2] < 0.0);
//! assert!(simulation.fields()?.solid.contains(&true));
//! # Ok::<(), siltflow::Error>(())
//! ```
//!
//! This crate is the whole public API. The `siltflow-*` crates behind it are internal.
#![deny(missing_docs)]

mod case;
mod error;
mod run;
mod simulation;
mod snapshot;
mod sweep;

pub use case::Case;
pub use error::{Error, ErrorKind};
pub use run::{Folder, Outcome, Progress, run};
pub use simulation::{Backend, Options, Simulation};
pub use snapshot::{Fields, Load, Particle};
pub use sweep::{Variant, sweep};
