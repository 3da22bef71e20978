//! The dispatches of a stage on the slabs of a device, and their shapes.

use crate::gpu::Gpu;
use crate::slab::GpuSlab;
use glam::IVec3;
use siltflow_fluid::{Block, Face, Region, Transfer};

/// An entry point, and its dispatch on a slab; none if any of the three numbers is 0.
pub type Launch<'a> = (&'a str, &'a dyn Fn(&GpuSlab) -> [u32; 3]);

pub fn stage(gpu: &Gpu, name: &'static str, slabs: &mut [GpuSlab], launches: &[Launch]) {
    for (entry, shape) in launches {
        slabs.iter_mut().for_each(|slab| slab.launch(gpu, (name, entry), shape(slab), None));
    }
}

/// The shape of a dispatch of `items` invocations in workgroups of `size`, `layers` times over.
pub fn groups(items: usize, size: usize, layers: i32) -> [u32; 3] {
    let count = items.div_ceil(size) as u32;
    let rows = count.div_ceil(65535);
    [count.div_ceil(rows.max(1)), rows, layers.max(0) as u32]
}

pub fn per_tile(slab: &GpuSlab) -> [u32; 3] {
    groups(slab.scene.tiles as usize, 1, 1)
}

pub fn per_block(slab: &GpuSlab) -> [u32; 3] {
    groups(slab.scene.stamps.blocks as usize, 1, 1)
}

pub fn per_halo_cell(slab: &GpuSlab) -> [u32; 3] {
    let has_halos = slab.slab.has_neighbour(0) || slab.slab.has_neighbour(1);
    groups(slab.slab.plane(), 64, 2 * i32::from(has_halos))
}

/// For those of the box's `faces` that are of these `kinds`.
pub fn per_face_cell(slab: &GpuSlab, faces: [Face; 6], kinds: &[Face]) -> [u32; 3] {
    let size = slab.slab.size.as_usizevec3();
    let faces = (0..6).filter(|&face| kinds.contains(&faces[face]));
    groups(faces.map(|face| size.element_product() / size[face / 2]).max().unwrap_or(0), 64, 6)
}

/// An invocation for each of a block's `cells`.
pub fn per_block_cell(transfer: &Transfer, cells: impl Fn(&Block) -> IVec3) -> [u32; 3] {
    let counts = transfer.blocks.iter().map(|block| Region::of_size(cells(block)).cell_count());
    groups(counts.max().unwrap_or(0), 64, transfer.blocks.len() as i32)
}
