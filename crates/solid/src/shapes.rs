//! The shapes of solids, each in its own coordinates.

pub mod analytic;
pub mod figure;
pub mod irregular;
pub mod mesh;
pub mod voxels;

use glam::DVec3;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Shape {
    /// Any that a particle can have, around the origin.
    Figure(figure::Figure),
    /// A point on it, and the unit normal that leads out of it.
    Plane(DVec3, DVec3),
    Cylinder(analytic::Cylinder),
    Cuboid(analytic::Cuboid),
    Mesh(Arc<mesh::Mesh>),
    Voxels(Arc<voxels::Voxels>),
}
