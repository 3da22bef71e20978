//! The blocks that hold the grid. Each process writes and reads its own planes, whose places in the file follow from
//! the grid.

use crate::{Error, MeanCell, MeanFlow};
use siltflow_checkpoint::{Reader, Writer, length};
use siltflow_fluid::d3q19::Q;
use siltflow_refine::Nest;

/// The bytes of the planes below this process's, and of those above.
fn others(nest: &Nest) -> [u64; 2] {
    let (grid, own) = (nest.finest().grid(), nest.finest().planes());
    [0..own.start, own.end..grid.cells.z]
        .map(|planes| planes.map(|z| length(4 * grid.saved_len(z))).sum())
}

/// The cells in a plane of the mean flow, and the bytes of the planes below this process's.
fn mean_layout(nest: &Nest, mean: &MeanFlow) -> (usize, u64) {
    let axis = nest.finest().grid().turned_axis(2);
    let cells = mean.whole.layer(axis, 0).cell_count();
    (cells, mean.own.origin[axis] as u64 * length(cells * size_of::<MeanCell>()))
}

pub fn write(writer: &mut Writer, nest: &mut Nest, mean: Option<&MeanFlow>) -> Result<(), Error> {
    let [below, above] = others(nest);
    writer.skip(below)?;
    for lattice in nest.lattices() {
        lattice.save(|_, state| Ok::<_, Error>(writer.block(bytemuck::cast_slice(state))?))?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (cells, below) = mean_layout(nest, mean);
    writer.skip(above + below)?;
    mean.cells.chunks(cells).try_for_each(|plane| Ok(writer.block(bytemuck::cast_slice(plane))?))
}

pub fn read(
    reader: &mut Reader,
    nest: &mut Nest,
    mean: Option<&mut MeanFlow>,
) -> Result<(), Error> {
    let [below, above] = others(nest);
    reader.skip(below)?;
    for lattice in nest.lattices() {
        lattice
            .load(|_, state| Ok::<_, Error>(reader.block_into(bytemuck::cast_slice_mut(state))?))?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (cells, below) = mean_layout(nest, mean);
    reader.skip(above + below)?;
    mean.cells
        .chunks_mut(cells)
        .try_for_each(|plane| Ok(reader.block_into(bytemuck::cast_slice_mut(plane))?))
}

/// The same without the mean flow, from a run whose faces may have been others. An outflow that is new remembers no flow.
pub fn read_flow(reader: &mut Reader, nest: &mut Nest) -> Result<(), Error> {
    (0..nest.finest().planes().start).try_for_each(|_| reader.skip_block())?;
    nest.lattices().try_for_each(|lattice| {
        let populations = Q * lattice.grid().plane();
        lattice.load(|_, state| {
            let saved: Vec<f32> = bytemuck::pod_collect_to_vec(&reader.block()?);
            let kept = if saved.len() == state.len() { state.len() } else { populations };
            state[..kept].copy_from_slice(
                saved.get(..kept).ok_or_else(|| reader.damaged("a plane has the wrong size"))?,
            );
            Ok(())
        })
    })
}
