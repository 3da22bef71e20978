//! The blocks that hold the grid. Each process writes and reads its own planes, whose places in the file follow from
//! the grid.

use super::blocks::{self, Reader, Writer};
use crate::{Error, MeanCell, MeanFlow};
use siltflow_refine::Nest;

/// The bytes of the planes below this process's, and of those above.
fn others(nest: &Nest) -> [u64; 2] {
    let (grid, own) = (nest.finest().grid(), nest.finest().planes());
    [0..own.start, own.end..grid.cells.z]
        .map(|planes| planes.map(|z| blocks::length(4 * grid.saved_len(z))).sum())
}

/// The cells in a plane of the mean flow, and the bytes of the planes below this process's.
fn mean_layout(nest: &Nest, mean: &MeanFlow) -> (usize, u64) {
    let axis = nest.finest().grid().turned_axis(2);
    let cells = mean.whole.layer(axis, 0).cell_count();
    (cells, mean.own.origin[axis] as u64 * blocks::length(cells * size_of::<MeanCell>()))
}

pub fn write(writer: &mut Writer, nest: &mut Nest, mean: Option<&MeanFlow>) -> Result<(), Error> {
    let [below, above] = others(nest);
    writer.skip(below)?;
    for lattice in nest.lattices() {
        lattice.save(|_, state| writer.block(bytemuck::cast_slice(state)))?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (cells, below) = mean_layout(nest, mean);
    writer.skip(above + below)?;
    mean.cells.chunks(cells).try_for_each(|plane| writer.block(bytemuck::cast_slice(plane)))
}

pub fn read(
    reader: &mut Reader,
    nest: &mut Nest,
    mean: Option<&mut MeanFlow>,
) -> Result<(), Error> {
    let [below, above] = others(nest);
    reader.skip(below)?;
    for lattice in nest.lattices() {
        lattice.load(|_, state| reader.block_into(bytemuck::cast_slice_mut(state)))?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (cells, below) = mean_layout(nest, mean);
    reader.skip(above + below)?;
    mean.cells
        .chunks_mut(cells)
        .try_for_each(|plane| reader.block_into(bytemuck::cast_slice_mut(plane)))
}
