//! Nested grids, the finest of which follows the particles; see `docs/refinement.md`.
//!
//! Level 0 is the finest, and each further one has twice the cell size and time step. All is in the
//! case's axes and, unless it says otherwise, in the finest level's units. Internal to `siltflow`: no
//! stable API.

mod frame;
mod level;
mod nest;
mod readout;
mod regrid;
mod windows;

pub use frame::Frame;
pub use level::Placement;
pub use nest::{Layout, Nest};
pub use regrid::Refusal;
pub use windows::{Grain, Refinement};
