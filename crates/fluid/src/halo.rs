//! What one slab tells its neighbour after each collision.

use crate::{GHOST_PLANES, Slab};
use glam::IVec3;

/// The five directions that leave through the bottom (side 0) and the top (side 1).
pub const CROSSING: [[usize; 5]; 2] = [[6, 12, 13, 16, 17], [5, 14, 11, 18, 15]];

/// The five crossing populations of the outermost plane, in stored units. Where a particle is
/// near, velocity and density of the two outermost planes follow, for the refill.
pub type Halo = Vec<f32>;

#[derive(Clone, Copy, Debug)]
pub struct HaloLayout {
    width: usize,
    plane: usize,
}

impl HaloLayout {
    pub fn new(slab: &Slab) -> Self {
        let width = slab.size.x as usize;
        Self { width, plane: width * slab.size.y as usize }
    }

    pub fn len(&self, with_moments: bool) -> usize {
        self.plane * (5 + if with_moments { 4 * GHOST_PLANES as usize } else { 0 })
    }

    /// Position of the `k`th crossing population of a cell.
    #[inline(always)]
    pub fn population(&self, k: usize, cell: IVec3) -> usize {
        k * self.plane + cell.y as usize * self.width + cell.x as usize
    }

    /// Position of the four moments of a cell `depth` planes from the cut.
    pub fn moments(&self, depth: usize, cell: IVec3) -> usize {
        self.len(false) + 4 * self.population(depth, cell)
    }
}
