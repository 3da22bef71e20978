//! Nested grids, the finest of which follows the particles; see `docs/refinement.md`.
//!
//! Level 0 is the finest, and each further one has twice the cell size and time step. All is in the
//! case's axes and, unless it says otherwise, in the finest level's units. Internal to `siltflow`: no
//! stable API.

mod cast;
mod frame;
mod ghosts;
mod handover;
mod nest;
mod ranks;
mod readout;
mod regrid;
mod scenes;
mod subgrid;
mod vessel;
mod wall_loads;
mod windows;

pub use frame::Frame;
pub use nest::{Layout, Nest};
pub use ranks::Ranks;
pub use regrid::Refusal;
pub use subgrid::Placement;
pub use vessel::{Vessel, coarse_walls};
pub use windows::{Grain, Refinement, Windows};
