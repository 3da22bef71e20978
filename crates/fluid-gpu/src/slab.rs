//! One slab's buffers.

use crate::Gpu;
use crate::params::{Params, stride};
use crate::pipelines::Pipelines;

use crate::sums::FACE_BYTES;
use bytemuck::cast_slice;
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{
    Body, Cap, Error, Fixtures, GHOST_PLANES, Gap, HaloLayout, Owner, Setup, Slab, SlabScene,
};
use siltflow_shaders::{Binding, SHADERS};

pub struct GpuSlab {
    pub slab: Slab,
    pub params: Params,
    pub scene: SlabScene,
    pub owners: Vec<Owner>,
    /// Whether the neighbour on each side is on another device.
    pub remote: [bool; 2],
    /// By `Binding`.
    buffers: Vec<wgpu::Buffer>,
    /// Group 0 of each shader.
    pub groups: Vec<wgpu::BindGroup>,
    /// Holds the sums of one step, and then the halos for other devices.
    pub readback: wgpu::Buffer,
}

pub fn population_bytes(setup: &Setup, planes: i32) -> u64 {
    (Q * stride(setup.grid.plane() * (planes as usize + 2)) * setup.storage.bytes()) as u64
}

impl GpuSlab {
    /// All slabs of a device have the `shared` buffers: `Blocks`, `Samples` and `Scratch`.
    pub fn new(
        gpu: &Gpu,
        pipelines: &Pipelines,
        setup: &Setup,
        slab: Slab,
        remote: [bool; 2],
        shared: [&wgpu::Buffer; 3],
    ) -> Self {
        let halos = if slab.has_neighbour(0) || slab.has_neighbour(1) {
            8 * HaloLayout::new(&slab).len(true)
        } else {
            0
        };
        let buffers = vec![
            gpu.uniform("params", size_of::<Params>() as u64),
            gpu.storage("populations", population_bytes(setup, slab.size.z)),
            gpu.storage("flags", 2 * slab.flag_count() as u64),
            gpu.storage("bodies", 0),
            gpu.storage("partners", 0),
            gpu.storage("caps", 0),
            gpu.storage("sums", FACE_BYTES),
            gpu.storage("inbox", halos as u64),
            gpu.storage("outbox", halos as u64),
            gpu.storage("outflow", 4 * setup.grid.outflow_len(slab.size.z) as u64),
            gpu.storage("gaps", 0),
            gpu.storage("forms", 0),
            gpu.storage("wall links", 0),
            gpu.storage("profiles", 0),
        ];
        let buffers = buffers.into_iter().chain(shared.map(Clone::clone)).collect();
        let params =
            Params::new(setup, &slab, if remote.contains(&true) { GHOST_PLANES } else { 0 });
        let mut slab = Self {
            slab,
            params,
            scene: SlabScene::default(),
            owners: Vec::new(),
            remote,
            buffers,
            groups: Vec::new(),
            readback: gpu.readback(0),
        };
        slab.rebind(gpu, pipelines);
        slab
    }

    pub fn buffer(&self, binding: Binding) -> &wgpu::Buffer {
        &self.buffers[binding as usize]
    }

    /// Takes other `Blocks` and `Samples`.
    pub fn share(&mut self, gpu: &Gpu, pipelines: &Pipelines, buffers: [&wgpu::Buffer; 2]) {
        self.buffers[Binding::Blocks as usize..Binding::Scratch as usize]
            .clone_from_slice(&buffers.map(Clone::clone));
        self.rebind(gpu, pipelines);
    }

    fn rebind(&mut self, gpu: &Gpu, pipelines: &Pipelines) {
        let bind = |(shader, layout): (&siltflow_shaders::Shader, _)| {
            gpu.bind(layout, shader.bindings().map(|b| (b as u32, self.buffer(b))))
        };
        self.groups = SHADERS.iter().zip(&pipelines.layouts).map(bind).collect();
        let halos =
            self.remote.iter().filter(|&&remote| remote).count() as u64 * self.halo_offset(1);
        self.readback = gpu.readback(self.buffer(Binding::Sums).size() + halos);
    }

    pub fn furnish(
        &mut self,
        gpu: &Gpu,
        pipelines: &Pipelines,
        fixtures: Fixtures,
    ) -> Result<(), Error> {
        /// Sent at once, so that no staging buffer grows large.
        const PIECE_BYTES: usize = 1 << 24;
        let Fixtures { mut flags, links, owners, profile_starts, profiles } = fixtures;
        if size_of_val(&links[..]) as u64 > gpu.largest_binding() {
            let (count, name) = (links.len(), gpu.adapter.name());
            return Err(Error(format!(
                "walls: the {count} links of one slab exceed what {name} can bind; raise --slabs, or use --backend cpu"
            )));
        }
        flags.resize(flags.len().next_multiple_of(2), 0);
        (self.params.batch_count, self.owners) = (owners.len() as u32, owners);
        self.params.set_profiles(profile_starts);
        self.buffers[Binding::Sums as usize] = gpu.storage("sums", self.sum_bytes());
        let contents: [(Binding, &[u8]); 3] = [
            (Binding::Flags, cast_slice(&flags)),
            (Binding::WallLinks, cast_slice(&links)),
            (Binding::Profiles, cast_slice(&profiles)),
        ];
        for (binding, bytes) in contents {
            if binding != Binding::Flags {
                self.buffers[binding as usize] = gpu.storage("fixtures", bytes.len() as u64);
            }
            for (piece, start) in bytes.chunks(PIECE_BYTES).zip((0..).step_by(PIECE_BYTES)) {
                gpu.write(self.buffer(binding), start, piece);
                gpu.flush()?;
            }
        }
        self.rebind(gpu, pipelines);
        self.upload_params(gpu);
        gpu.check()
    }

    pub fn upload_params(&self, gpu: &Gpu) {
        gpu.write(self.buffer(Binding::Params), 0, &[self.params]);
    }

    /// Swaps its scene for `scene`, and sends that. Buffers have room to spare, so that a run hardly
    /// ever makes new ones.
    pub fn set_scene(&mut self, gpu: &Gpu, pipelines: &Pipelines, scene: &mut SlabScene) {
        std::mem::swap(&mut self.scene, scene);
        let SlabScene { bodies, forms, partners, gaps, caps, tiles, .. } = &self.scene;
        self.params.gap_count = gaps.len() as u32;
        (self.params.body_count, self.params.cap_count, self.params.tile_count) =
            (bodies.len() as u32, caps.len() as u32, *tiles);
        let all = self.scene.all_bodies as u64;
        let needs = [
            (Binding::Bodies, size_of_val(&bodies[..]) as u64, all * size_of::<Body>() as u64),
            (Binding::Forms, size_of_val(&forms[..]) as u64, 0),
            (Binding::Partners, size_of_val(&partners[..]) as u64, all * 32),
            (Binding::Gaps, size_of_val(&gaps[..]) as u64, 8 * all * size_of::<Gap>() as u64),
            (Binding::Caps, size_of_val(&caps[..]) as u64, all * size_of::<Cap>() as u64),
            (Binding::Sums, self.sum_bytes() + 48 * u64::from(*tiles), all * 2048),
        ];
        let mut grown = false;
        for (binding, needed, ample) in needs {
            let least =
                if binding == Binding::Sums { FACE_BYTES.next_multiple_of(256) } else { 256 };
            let first = self.buffer(binding).size() == least && ample > least;
            if first || self.buffer(binding).size() < needed {
                let bytes =
                    (2 * needed).max(ample.min(1 << 20)).min(gpu.largest_binding()).max(needed);
                self.buffers[binding as usize] = gpu.storage("scene", bytes);
                grown = true;
            }
        }
        if grown {
            self.rebind(gpu, pipelines);
        }
        gpu.write(self.buffer(Binding::Bodies), 0, &self.scene.bodies);
        gpu.write(self.buffer(Binding::Forms), 0, &self.scene.forms);
        gpu.write(self.buffer(Binding::Partners), 0, &self.scene.partners);
        gpu.write(self.buffer(Binding::Gaps), 0, &self.scene.gaps);
        gpu.write(self.buffer(Binding::Caps), 0, &self.scene.caps);
        self.upload_params(gpu);
    }

    /// The sums of bodies, gaps, caps, faces and walls, which start the `Sums` buffer.
    pub fn sum_bytes(&self) -> u64 {
        let Params { body_count, gap_count, cap_count, batch_count, .. } = self.params;
        48 * u64::from(body_count + batch_count)
            + 96 * u64::from(gap_count)
            + 64 * u64::from(cap_count)
            + FACE_BYTES
    }

    /// Where a side's halo starts in the inbox and the outbox.
    pub fn halo_offset(&self, side: usize) -> u64 {
        (4 * side * HaloLayout::new(&self.slab).len(true)) as u64
    }

    /// The length of the halo that goes out on a side.
    pub fn halo_bytes(&self, side: usize) -> u64 {
        4 * HaloLayout::new(&self.slab).len(self.scene.near_cut[side]) as u64
    }

    pub fn bytes(&self) -> u64 {
        self.buffers[..Binding::Blocks as usize].iter().map(wgpu::Buffer::size).sum()
    }
}
