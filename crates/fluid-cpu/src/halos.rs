//! Packs what a neighbouring slab needs, and unpacks what it sent.

use crate::memory::state::State;
use crate::memory::storage::Stored;
use crate::moments::Row;
use fearless_simd::dispatch;
use glam::IVec3;
use rayon::prelude::*;
use siltflow_fluid::{CROSSING, Halo, HaloLayout};

pub fn pack<T: Stored>(state: &State<T>, side: usize) -> Option<Halo> {
    let slab = &state.layout.slab;
    if !slab.has_neighbour(side) {
        return None;
    }
    let (layout, size) = (HaloLayout::new(slab), slab.size.as_usizevec3());
    let row_at = |row: usize, depth: usize| {
        let z = if side == 0 { depth } else { size.z - 1 - depth };
        IVec3::new(0, (row % size.y) as i32, z as i32)
    };
    let mut halo = vec![0.0; layout.len(state.scene.near_cut[side])];
    let (populations, moments) = halo.split_at_mut(layout.len(false));
    for (row, values) in populations.chunks_mut(size.x).enumerate() {
        state.read_row(row_at(row, 0), CROSSING[side][row / size.y], values);
    }
    let rows = moments.par_chunks_mut(4 * size.x).with_min_len(32).enumerate();
    rows.for_each_init(Row::new, |row, (index, values)| {
        // Only a shell can border a cell that is about to be uncovered.
        let start = row_at(index, index / size.y);
        if state.flags[slab.flag_index(start)..][..size.x]
            .iter()
            .any(|&flags| flags & !siltflow_fluid::flag::WALL != 0)
        {
            dispatch!(state.level, simd => row.read(simd, state, start));
            for (x, values) in values.as_chunks_mut().0.iter_mut().enumerate() {
                *values = row.get(x);
            }
        }
    });
    Some(halo)
}

pub fn unpack<T: Stored>(state: &mut State<T>) {
    let slab = state.layout.slab;
    (0..2).filter(|&side| slab.has_neighbour(side)).for_each(|side| unpack_side(state, side));
}

fn unpack_side<T: Stored>(state: &mut State<T>, side: usize) {
    let (layout, slab) = (state.layout, state.layout.slab);
    let halo = HaloLayout::new(&slab);
    let z = if side == 0 { -1 } else { slab.size.z };
    for (k, &q) in CROSSING[1 - side].iter().enumerate() {
        for y in 0..slab.size.y {
            let cell = IVec3::new(0, y, z);
            let sent = &state.inbox[side][halo.population(k, cell)..][..slab.size.x as usize];
            let (start, outlier) = layout.row_leaving(cell, q);
            // Values that turn back at a side wall land in the ghost plane, where nothing reads them.
            for (slot, &value) in state.populations[start..].iter_mut().zip(sent) {
                *slot = T::narrow(value);
            }
            if let Some((x, home)) = outlier {
                state.populations[home] = T::narrow(sent[x]);
            }
        }
    }
}
