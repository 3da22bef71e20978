//! One description of a solid: a shape, a pose, and how it moves. Particles, the walls inside the box
//! and its faces are all such solids. This crate says where they are, and knows no force and no fluid
//! solver. Internal to `siltflow`: no stable API.

mod curve;
pub mod files;
mod gap;
mod motion;
pub mod points;
mod polygons;
mod shapes;
mod solid;
mod space;
mod surface;
mod tensor;
mod travel;
mod walls;

pub use curve::Curve;
pub use gap::{Apart, Curved, Geometry};
pub use motion::{Twist, Wrench};
pub use shapes::Shape;
pub use shapes::analytic::{Cuboid, Cylinder};
pub use shapes::figure::{Figure, Form, Kind, volume};
pub use shapes::irregular::{Irregular, Model};
pub use shapes::mesh::{Mesh, Opening};
pub use shapes::voxels::Voxels;
pub use solid::{Finish, Nearest, Piece, Pose, Solid};
pub use space::{Boundary, Space};
pub use surface::Frame;
pub use tensor::Symmetric;
pub use travel::{Free, Travel};
pub use walls::{Census, FACES, Pore, Walls};
