//! Walls inside the box: planes, cylinders, boxes, meshes and voxel images. Each answers whether a
//! point is solid, where a link crosses it, and which of its pieces are nearest a point. It knows no
//! lattice and no particle. Internal to `siltflow`: no stable API.

mod analytic;
pub mod files;
mod mesh;
mod surface;
mod voxels;
mod wall;

pub use analytic::{Cuboid, Cylinder};
pub use mesh::{Mesh, Opening};
pub use voxels::Voxels;
pub use wall::{Census, Motion, Nearest, Piece, Solid, Wall, Walls};
