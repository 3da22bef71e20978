//! Writes the output folder.
//!
//! Internal to `siltflow`: no stable API.

mod background;
pub mod comparison;
pub mod folder;
mod frames;
mod history;
pub mod html;
pub mod image_files;
pub mod means;
mod movie;
mod pairs;
pub mod plot;
pub mod profiles;
mod recorder;
pub mod report;
pub mod scenery;
mod series;
mod stills;
mod summary;
mod surfaces;
pub mod tables;
mod tracks;
mod vtk;

pub use folder::{Mode, claim, remove, write_atomically};
pub use recorder::Recorder;
pub use series::{Marks, Series};
pub use summary::{Status, Summary};
