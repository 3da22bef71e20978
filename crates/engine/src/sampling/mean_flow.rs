//! The mean of the flow in each cell of the coarsest level.

use super::fields::{self, PIECE_CELLS};
use super::state::State;
use crate::flow::Flow;
use crate::{Error, Team};
use bytemuck::{Pod, Zeroable};
use glam::Vec3;
use siltflow_fluid::Region;

/// In SI units. A particle's cells count with its velocity.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct MeanCell {
    pub velocity: Vec3,
    /// About the mean.
    pub variance: Vec3,
    /// Over the samples in which the cell was fluid.
    pub pressure: f32,
    fluid_samples: u32,
}

pub struct MeanFlow {
    pub samples: u32,
    pub level: usize,
    pub whole: Region,
    /// This process's part, and its cells.
    pub own: Region,
    pub cells: Vec<MeanCell>,
}

impl MeanFlow {
    /// `None` in a dry run.
    pub fn new(flow: &Flow) -> Option<Self> {
        let level = flow.level_count().checked_sub(1)?;
        let whole = flow.level_grid(level);
        let own = flow.own_part(whole);
        Some(Self {
            samples: 0,
            level,
            whole,
            own,
            cells: vec![MeanCell::default(); own.cell_count()],
        })
    }

    /// By Welford's updates, which keep their digits in f32.
    pub fn sample(&mut self, state: &mut State) -> Result<(), Error> {
        self.samples += 1;
        let share = (self.samples as f32).recip();
        for piece in self.own.pieces(PIECE_CELLS) {
            let fields = fields::read(state, self.level, piece)?;
            let cells = &mut self.cells[self.own.index(piece.origin)..][..piece.cell_count()];
            for (index, cell) in cells.iter_mut().enumerate() {
                let change = Vec3::from(fields.velocity[index]) - cell.velocity;
                cell.velocity += share * change;
                cell.variance = (1.0 - share) * (cell.variance + share * change * change);
                if fields.solid[index] == 0 {
                    cell.fluid_samples += 1;
                    cell.pressure +=
                        (fields.pressure[index] - cell.pressure) / cell.fluid_samples as f32;
                }
            }
        }
        Ok(())
    }

    /// The share of the samples in which a particle or a wall has held the cell.
    pub fn solid_fraction(&self, cell: &MeanCell) -> f32 {
        (self.samples - cell.fluid_samples) as f32 / self.samples as f32
    }

    /// The cells of a part of `own`.
    pub fn of(&self, part: Region) -> Vec<MeanCell> {
        part.cells().map(|cell| self.cells[self.own.index(cell)]).collect()
    }

    /// The whole box, piece by piece. All processes must go through them, and only the leader gets the cells.
    pub fn pieces(&self, team: &Team) -> impl Iterator<Item = (Region, Vec<MeanCell>)> {
        self.whole.pieces(PIECE_CELLS).map(|piece| {
            let own = piece.overlap(self.own);
            (piece, team.gather_cells([piece, own], self.of(own)))
        })
    }
}
