//! The uniform block that a dispatch on one slab gets. A test compares its layout with the shaders'.

use bytemuck::{Pod, Zeroable};
use siltflow_fluid::{Block, Coefficients, Drive, Setup, Slab, Transfer};

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct FaceParams {
    pub velocity: [f32; 3],
    pub kind: u32,
    pub density: f32,
    pub profile: u32,
    padding: [u32; 2],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Params {
    pub size: [i32; 3],
    pub first: i32,
    pub low: [i32; 3],
    /// Distance between the arrays of two directions.
    pub stride: u32,
    pub high: [i32; 3],
    /// Planes in the whole grid.
    pub depth: i32,
    pub period: [i32; 3],
    pub body_count: u32,
    /// The local cells that a readout or transfer covers.
    pub window_origin: [i32; 3],
    pub tile_count: u32,
    pub window_size: [i32; 3],
    pub cap_count: u32,
    pub outflow_memory: [f32; 3],
    /// Planes at each end that are updated before the rest.
    pub edge_planes: i32,
    pub gap_count: u32,
    pub is_flat: u32,
    /// Of wall links.
    pub batch_count: u32,
    /// 1 for `Parity::Pushed`.
    pub pushed: u32,
    /// The word after the flags, in which the slab's dispatches count themselves.
    pub tally: u32,
    /// The workgroups that share the links of one tile.
    pub link_layers: u32,
    /// With `blocks`, a `Transfer`.
    pub refines: i32,
    /// Of the stamps that have cells of their own.
    pub stamp_count: u32,
    pub block_count: u32,
    pub seam_count: u32,
    /// Whether it adds its samples to those of a lower slab.
    pub adds: u32,
    padding: u32,
    pub faces: [FaceParams; 6],
    pub k: Coefficients,
    pub blocks: [Block; Transfer::MOST_BLOCKS],
}

impl Params {
    pub fn new(setup: &Setup, slab: &Slab, edge_planes: i32) -> Self {
        let mut params = Self {
            size: slab.size.into(),
            first: slab.first,
            low: slab.low.into(),
            stride: stride(slab.slots()) as u32,
            high: slab.high.into(),
            depth: setup.grid.cells.z,
            period: slab.period.into(),
            outflow_memory: [0, 1, 2].map(|axis| setup.grid.outflow_memory(axis)),
            edge_planes,
            tally: slab.flag_count().div_ceil(2) as u32,
            link_layers: 1,
            is_flat: setup.grid.flat.into(),
            ..Self::zeroed()
        };
        params.set_profiles([None; 6]);
        params.set_drive(setup, &Drive::default());
        params
    }

    pub fn set_profiles(&mut self, starts: [Option<u32>; 6]) {
        self.faces
            .iter_mut()
            .zip(starts)
            .for_each(|(face, start)| face.profile = start.unwrap_or(u32::MAX));
    }

    pub fn set_drive(&mut self, setup: &Setup, drive: &Drive) {
        self.k = setup.collision.coefficients(drive, setup.storage.scale());
        self.faces = std::array::from_fn(|face| FaceParams {
            velocity: drive.face_velocities[face].as_vec3().into(),
            kind: setup.grid.faces[face] as u32,
            density: drive.face_densities[face] as f32,
            ..self.faces[face]
        });
    }
}

/// Each direction's array starts on a memory transaction.
pub fn stride(slots: usize) -> usize {
    slots.next_multiple_of(64)
}
