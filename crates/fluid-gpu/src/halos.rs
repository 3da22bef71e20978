//! The halos between a device's slabs, and those for other devices.

use crate::gpu::Gpu;
use crate::slab::GpuSlab;
use crate::stage::{per_halo_cell, stage};
use siltflow_shaders::Binding;

/// Packs those of the slabs that do, or do not, border another device.
pub fn pack(gpu: &Gpu, slabs: &mut [GpuSlab], bordering: bool) {
    let shape = |slab: &GpuSlab| {
        if slab.remote.contains(&true) == bordering { per_halo_cell(slab) } else { [0; 3] }
    };
    stage(gpu, "faces", slabs, &[("halo_pack", &shape)]);
}

/// Packs the rest, and delivers all that stay on the device.
pub fn send_across(gpu: &Gpu, slabs: &mut [GpuSlab]) {
    pack(gpu, slabs, false);
    for (index, slab) in slabs.iter().enumerate() {
        for side in (0..2).filter(|&side| slab.slab.has_neighbour(side) && !slab.remote[side]) {
            let next = &slabs[(index + if side == 0 { slabs.len() - 1 } else { 1 }) % slabs.len()];
            gpu.batch().copy(
                (slab.buffer(Binding::Outbox).clone(), slab.halo_offset(side)),
                (next.buffer(Binding::Inbox).clone(), next.halo_offset(1 - side)),
                slab.halo_bytes(side),
            );
        }
    }
}

pub fn unpack(gpu: &Gpu, slabs: &mut [GpuSlab]) {
    stage(gpu, "faces", slabs, &[("halo_unpack", &per_halo_cell)]);
}
