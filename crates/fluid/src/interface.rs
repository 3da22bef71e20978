//! What passes between a grid and one of twice the cell size; see `docs/refinement.md`.
//!
//! One grid gives samples of velocity and δρ, on the coarser one's cells. From each sample and its 18
//! neighbours the other builds post-collision populations: for one cell, or for the eight that fill it.

use crate::{Grid, Region};
use bytemuck::{Pod, Zeroable};
use glam::IVec3;
use std::any::Any;

/// They stay on the device that took them, and only its kind of back end can read them.
pub type Samples = Box<dyn Any + Send>;

/// A box of coarse cells. Cells are counted on past the end of a periodic grid.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Block {
    /// Its first cell in the grid that is read.
    pub source: [i32; 3],
    /// The place of its first sample. Samples reach one cell further on each side, with x fastest.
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
        let [source, sink, size] = [source, sink, size].map(|each| self.grid.turned(each).into());
        let ends = (0..6).map(|face| u32::from(ends[face]) << self.grid.turned_face(face)).sum();
        let block = Block { source, start: self.sample_count as u32, sink, ends, size, padding: 0 };
        self.sample_count += Region::of_size(self.extent(&block)).cell_count();
        self.blocks.push(block);
    }
}
