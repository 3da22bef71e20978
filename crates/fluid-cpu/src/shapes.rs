//! All that the stages know of a body's shape. `ball` answers for spheres, in tuned loops, and `implicit`
//! for every shape.

mod ball;
mod implicit;
mod lines;
mod quadratic;
mod surface;

pub use ball::Ball;
pub use implicit::holds;
pub use lines::{Entries, ball_support, box_support};
pub use surface::{Levels, Surface};
