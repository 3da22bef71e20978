//! What the two fluid back ends share: the lattice, its cut into slabs, and the order of stages.
//!
//! Everything is in lattice units. Internal to `siltflow`: no stable API.

mod backend;
mod body;
mod collision;
pub mod d3q19;
mod eddy;
mod exchange;
pub mod field;
mod fixtures;
pub mod flag;
mod form;
mod gap;
mod grid;
mod halo;
mod interface;
mod later;
mod lattice;
mod region;
mod scene;
mod slab;
mod stamp;
mod timings;
mod turn;
mod turned;

pub use backend::{Backend, Cell, Drive, Totals};
pub use body::{Body, LINE_AXES, Pose, RigidBody, SHELL_THICKNESS, cell_of};
pub use collision::{Coefficients, Collision, equilibrium, quartic};
pub use eddy::{Eddy, EddyModel, REGULARISED_REYNOLDS, SHELL_REYNOLDS};
pub use exchange::{BodySums, CapSums, Exchange, GapSums, Gauge, Load, Stresslet, WallSums};
pub use field::Field;
pub use fixtures::{Fixtures, Owner, Sliding, WallLink};
pub use form::{Bounds, Form, Implicit, Outline, ROUNDING};
pub use gap::{Cap, CapTask, Gap, WIDEST_BLIND_GAP};
pub use grid::{Face, Grid, Setup, Storage};
pub use halo::{CROSSING, Halo, HaloLayout};
pub use interface::{Block, Order, Samples, Transfer};
pub use later::{Error, Later};
pub use lattice::{Lattice, Remote};
pub use region::Region;
pub use scene::{Partition, Scene, SlabScene};
pub use slab::{GHOST_PLANES, Parity, Slab, cut};
pub use stamp::{Imprint, Junction, LINK_REACH, Placement, Sampled, Seam, Stamp, Stamps};
pub use timings::Timings;
pub use turn::Turn;
