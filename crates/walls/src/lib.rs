//! Walls inside the box: planes, cylinders, boxes, meshes and voxel images. Each answers whether a
//! point is solid, where a link crosses it, and which of its pieces are nearest a point. It knows no
//! fluid solver and no particle. Internal to `siltflow`: no stable API.

mod analytic;
mod cuts;
pub mod files;
mod leaks;
mod mesh;
mod pores;
mod surface;
mod voxels;
mod wall;
mod walls;

pub use analytic::{Cuboid, Cylinder};
pub use mesh::{Mesh, Opening};
pub use pores::Pore;
pub use voxels::Voxels;
pub use wall::{Motion, Nearest, Piece, Solid, Wall};
pub use walls::{Census, Walls};
