//! Contact laws. A soft one gives a force from the overlap; a hard one constrains velocities.
//!
//! To add one, write a `Law` in a file of its own and name it in the case crate.

mod gluey;
mod hertz_mindlin;
mod inelastic;
mod law;
mod spring_dashpot;
mod springs;

pub use gluey::Gluey;
pub use hertz_mindlin::{HertzMindlin, Impact};
pub use inelastic::Inelastic;
pub use law::{Contact, Law, Pressed};
pub(crate) use law::{Layout, Rows, time_share};
pub use spring_dashpot::{CollisionTime, SpringDashpot};
