//! What passes between a grid and one of twice the cell size; see `docs/refinement.md`.
//!
//! One grid gives samples of velocity and δρ, on the coarser one's cells. From each sample and its 18
//! neighbours the other builds post-collision populations: for one cell, or for the eight that fill it.

use crate::{Grid, Region};
use bytemuck::{Pod, Zeroable};
use glam::IVec3;
use std::any::Any;

/// Laid out by `Order`. A back end gives the part that its own planes have, so those of several add up.
pub enum Samples {
    Host(Vec<f32>),
    /// Only the device that has taken them can read them.
    Device(Box<dyn Any + Send>),
}

/// How a block's samples lie. Each plane has the three components of the velocity and δρ one after the
/// other, each with its longer side running fastest: along that, eight samples make a vector.
#[derive(Clone, Copy)]
pub struct Order {
    /// x or y.
    pub along: usize,
    pub strides: IVec3,
    /// From one of the four values to the next.
    pub field: usize,
}

impl Order {
    #[inline]
    pub fn new(transfer: &Transfer, block: &Block) -> Self {
        let extent = transfer.extent(block);
        let (along, field) =
            (usize::from(block.size[0] < 4 && block.size[1] > block.size[0]), extent.x * extent.y);
        let strides = if along == 0 {
            IVec3::new(1, extent.x, 4 * field)
        } else {
            IVec3::new(extent.y, 1, 4 * field)
        };
        Self { along, strides, field: field as usize }
    }
}

/// A box of coarse cells. Cells are counted on past the end of a periodic grid.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Block {
    /// Its first cell in the grid that is read.
    pub source: [i32; 3],
    /// The samples before its own, which reach one cell further on each side.
    pub start: u32,
    /// Its first cell in the grid that is written.
    pub sink: [i32; 3],
    /// A bit for each face of the box on which it ends.
    pub ends: u32,
    pub size: [i32; 3],
    padding: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transfer {
    pub blocks: Vec<Block>,
    /// Whether the grid that is written is the finer one.
    pub refines: bool,
    pub sample_count: usize,
    grid: Grid,
}

impl Transfer {
    /// The shaders have the same number.
    pub const MOST_BLOCKS: usize = 6;

    /// Those of `Samples::Host`, with a spare vector at the end.
    pub fn value_count(&self) -> usize {
        4 * self.sample_count + 8
    }

    /// `grid` is that of either level.
    pub fn new(grid: &Grid, refines: bool) -> Self {
        Self { blocks: Vec::new(), refines, sample_count: 0, grid: *grid }
    }

    /// 1 along each axis that is refined.
    pub fn halo(&self) -> IVec3 {
        IVec3::new(1, i32::from(!self.grid.flat), 1)
    }

    /// The cells along each side of a coarse one, in the grid that is read and in the one that is written.
    pub fn ratios(&self) -> [IVec3; 2] {
        if self.refines { [IVec3::ONE, self.halo() + 1] } else { [self.halo() + 1, IVec3::ONE] }
    }

    /// Of a block's samples.
    pub fn extent(&self, block: &Block) -> IVec3 {
        IVec3::from(block.size) + 2 * self.halo()
    }

    /// All in the case's axes. `ends` says whether it ends on each face.
    pub fn add(&mut self, [source, sink]: [IVec3; 2], size: IVec3, ends: [bool; 6]) {
        let [source, sink, size] =
            [source, sink, size].map(|each| self.grid.turn.vector(each).into());
        let ends = (0..6).map(|face| u32::from(ends[face]) << self.grid.turn.face(face)).sum();
        let block = Block { source, start: self.sample_count as u32, sink, ends, size, padding: 0 };
        self.sample_count += Region::of_size(self.extent(&block)).cell_count();
        self.blocks.push(block);
    }
}
