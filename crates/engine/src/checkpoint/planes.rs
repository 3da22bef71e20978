//! The blocks that hold the grid. Each process writes and reads its own planes, whose places in the file follow from
//! the grid.

use crate::{Error, MeanCell, MeanFlow};
use siltflow_checkpoint::{Reader, Writer, length};
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Lattice, Region};
use siltflow_refine::Nest;
use std::ops::Range;

/// The planes below this process's, and those above.
fn others(lattice: &Lattice) -> [Range<i32>; 2] {
    [0..lattice.planes().start, lattice.planes().end..lattice.grid().cells.z]
}

fn other_bytes(lattice: &Lattice) -> [u64; 2] {
    others(lattice).map(|planes| planes.map(|z| length(4 * lattice.grid().saved_len(z))).sum())
}

/// This process's planes of the mean flow, and the bytes of those below.
fn mean_layout(nest: &Nest, mean: &MeanFlow) -> (Vec<Region>, u64) {
    let axis = nest.coarsest().grid().cut_axis();
    let bytes = length(mean.whole.layer(axis, 0).cell_count() * size_of::<MeanCell>());
    let planes = mean.own.span(axis).map(|index| mean.own.layer(axis, index));
    (planes.collect(), mean.own.origin[axis] as u64 * bytes)
}

pub fn write(writer: &mut Writer, nest: &mut Nest, mean: Option<&MeanFlow>) -> Result<(), Error> {
    for lattice in nest.lattices() {
        let [below, above] = other_bytes(lattice);
        writer.skip(below)?;
        lattice.save(|_, state| Ok::<_, Error>(writer.block(bytemuck::cast_slice(state))?))?;
        writer.skip(above)?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (planes, below) = mean_layout(nest, mean);
    writer.skip(below)?;
    planes
        .into_iter()
        .try_for_each(|plane| Ok(writer.block(bytemuck::cast_slice(&mean.of(plane)))?))
}

pub fn read(
    reader: &mut Reader,
    nest: &mut Nest,
    mean: Option<&mut MeanFlow>,
) -> Result<(), Error> {
    for lattice in nest.lattices() {
        let [below, above] = other_bytes(lattice);
        reader.skip(below)?;
        lattice
            .load(|_, state| Ok::<_, Error>(reader.block_into(bytemuck::cast_slice_mut(state))?))?;
        reader.skip(above)?;
    }
    let Some(mean) = mean else { return Ok(()) };
    let (planes, below) = mean_layout(nest, mean);
    reader.skip(below)?;
    for plane in planes {
        let mut saved = vec![MeanCell::default(); plane.cell_count()];
        reader.block_into(bytemuck::cast_slice_mut(&mut saved))?;
        plane.cells().zip(saved).for_each(|(cell, saved)| mean.cells[mean.own.index(cell)] = saved);
    }
    Ok(())
}

/// The same without the mean flow, from a run whose faces may have been others. An outflow that is new remembers no flow.
pub fn read_flow(reader: &mut Reader, nest: &mut Nest) -> Result<(), Error> {
    nest.lattices().try_for_each(|lattice| {
        let (populations, [mut below, mut above]) = (Q * lattice.grid().plane(), others(lattice));
        below.try_for_each(|_| reader.skip_block())?;
        lattice.load(|_, state| {
            let saved: Vec<f32> = bytemuck::pod_collect_to_vec(&reader.block()?);
            let kept = if saved.len() == state.len() { state.len() } else { populations };
            state[..kept].copy_from_slice(
                saved.get(..kept).ok_or_else(|| reader.damaged("a plane has the wrong size"))?,
            );
            Ok::<_, Error>(())
        })?;
        Ok(above.try_for_each(|_| reader.skip_block())?)
    })
}
