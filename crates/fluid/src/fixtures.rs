//! What stays fixed in a slab beyond its faces' kinds: the walls inside the box, and inflows' profiles.

use bytemuck::{Pod, Zeroable};
use glam::Vec4;

/// A link from an open cell that meets a wall.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct WallLink {
    pub cell: [u16; 3],
    /// 0 in a link that only fills up its batch.
    pub q: u16,
    /// The share of it that lies in the fluid.
    pub fraction: f32,
    /// c · u of the surface.
    pub speed: f32,
}

/// Whose load some links are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Owner {
    pub wall: usize,
    /// The resting face that they would reach next, if the wall runs along one.
    pub face: Option<usize>,
    /// What takes their cells to the box's. `None` if another level has their load.
    pub shift: Option<[i32; 3]>,
}

/// A wall's velocity and its spin, each with a spare place, in the case's axes.
pub type Sliding = [Vec4; 2];

#[derive(Clone, Debug, Default)]
pub struct Fixtures {
    /// `flag::WALL` or 0, laid out as the slab's flags. Empty without walls.
    pub flags: Vec<u16>,
    /// In batches of `BATCH`, each with its entry in `owners`.
    pub links: Vec<WallLink>,
    pub owners: Vec<Owner>,
    /// For each batch whose wall changes its motion, each link's speed per unit of that; and else nothing.
    pub levers: Vec<Vec<Sliding>>,
    /// Where each face's factors start in `profiles`, unless it is uniform.
    pub profile_starts: [Option<u32>; 6],
    /// For each cell of a whole face, with its first tangent fastest: the factor on the inflow's velocity
    /// for the link straight out, and for those forwards and backwards along each tangent.
    pub profiles: Vec<f32>,
}

impl Fixtures {
    /// The shaders have the same number.
    pub const BATCH: usize = 1024;
}
