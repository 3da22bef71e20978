//! Cases, folders and runs for the tests of several crates.

mod cases;
mod desk;
#[cfg(feature = "engine")]
mod runs;
pub mod tables;

pub use cases::*;
pub use desk::*;
#[cfg(feature = "engine")]
pub use runs::*;
