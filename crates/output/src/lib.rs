//! Writes the output folder.
//!
//! Internal to `siltflow`: no stable API.

mod background;
pub mod folder;
mod frames;
pub mod html;
pub mod picture;
pub mod plot;
mod recorder;
pub mod report;
mod series;
mod summary;
pub mod tables;
mod vtk;

pub use folder::{Mode, claim, remove, write_atomically};
pub use recorder::Recorder;
pub use series::{Marks, Series};
pub use summary::{Status, Summary};
pub use vtk::write_walls;
