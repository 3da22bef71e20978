//! One slab's buffers.

use crate::batch::Dispatch;
use crate::gpu::Gpu;
use crate::params::{Params, stride};
use crate::sums::FACE_BYTES;
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{
    Body, Cap, Error, Field, Fixtures, GHOST_PLANES, Gap, Halo, HaloLayout, Later, Owner, Setup,
    Slab, SlabScene, Sliding, Stamp, Stamps, Storage,
};
use siltflow_shaders::{Binding, SHADERS, Shader};
use std::sync::Arc;

/// Up to this many tiles leave most of a card idle, so each lattice axis gets its own workgroup.
const FEW_TILES: u32 = 256;

pub struct GpuSlab {
    pub slab: Slab,
    pub params: Params,
    pub scene: SlabScene,
    is_furnished: bool,
    pub owners: Vec<Owner>,
    /// For each of them, the place of its batch's levers in `Binding::Sliding`, or 0.
    lever_places: Vec<u32>,
    /// Where each field begins in `Binding::Fields`.
    field_places: Vec<u32>,
    /// Whether the neighbour on each side is on another device.
    pub remote: [bool; 2],
    storage: Storage,
    stresslets: bool,
    /// By `Binding`, which counts from 1.
    buffers: Vec<wgpu::Buffer>,
    /// Group 1 of each shader.
    groups: Vec<wgpu::BindGroup>,
    /// Holds the sums of one step, the halos for other devices, and the tally.
    readback: wgpu::Buffer,
    /// What the tally should be after the dispatches so far.
    dispatches: u32,
}

pub fn population_bytes(setup: &Setup, planes: i32) -> u64 {
    (Q * stride(setup.grid.plane() * (planes as usize + 2)) * setup.storage.bytes()) as u64
}

impl GpuSlab {
    /// All slabs of a device have the same `scratch`.
    pub fn new(
        gpu: &Gpu,
        setup: &Setup,
        slab: Slab,
        remote: [bool; 2],
        scratch: &wgpu::Buffer,
    ) -> Self {
        let params =
            Params::new(setup, &slab, if remote.contains(&true) { GHOST_PLANES } else { 0 });
        let halos = if slab.has_neighbour(0) || slab.has_neighbour(1) {
            8 * HaloLayout::new(&slab).len(true)
        } else {
            0
        };
        let buffers = vec![
            gpu.storage("populations", population_bytes(setup, slab.size.z)),
            gpu.storage("flags", 4 * (u64::from(params.tally) + 1)),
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
            scratch.clone(),
            gpu.storage("sliding", 0),
            gpu.storage("stamps", 0),
            gpu.storage("seams", 0),
            gpu.storage("fields", 0),
            gpu.storage("stamp sums", 0),
        ];
        let mut slab = Self {
            slab,
            params,
            scene: SlabScene::default(),
            is_furnished: false,
            owners: Vec::new(),
            lever_places: Vec::new(),
            field_places: Vec::new(),
            remote,
            storage: setup.storage,
            stresslets: setup.stresslets,
            dispatches: 0,
            buffers,
            groups: Vec::new(),
            readback: gpu.readback(0),
        };
        slab.rebind(gpu);
        slab
    }

    pub fn buffer(&self, binding: Binding) -> &wgpu::Buffer {
        &self.buffers[binding as usize - 1]
    }

    fn replace(&mut self, gpu: &Gpu, binding: Binding, bytes: u64) {
        self.buffers[binding as usize - 1] = gpu.storage("scene", bytes);
    }

    fn rebind(&mut self, gpu: &Gpu) {
        let whole = |binding| (binding as u32, self.buffer(binding).as_entire_buffer_binding());
        let bind = |(shader, layout): (&Shader, _)| gpu.bind(layout, shader.bindings().map(whole));
        self.groups = SHADERS.iter().zip(&gpu.pipelines.layouts).map(bind).collect();
        let halos = self.remote_sides().count() as u64 * self.halo_offset(1);
        self.readback = gpu.readback(
            self.buffer(Binding::Sums).size() + self.buffer(Binding::StampSums).size() + halos + 4,
        );
    }

    /// Dispatches an entry point as part of a stage, unless its shape is empty.
    pub fn launch(
        &mut self,
        gpu: &Gpu,
        (stage, entry): (&'static str, &str),
        shape: [u32; 3],
        samples: Option<wgpu::BindGroup>,
    ) {
        if !shape.contains(&0) {
            let (pipeline, shader) = gpu.pipelines.get(gpu, entry, self.storage);
            let (pipeline, buffers) = (pipeline.clone(), self.groups[shader].clone());
            let dispatch = Dispatch { stage, pipeline, buffers, samples, shape };
            gpu.batch().dispatch(dispatch, &self.params);
            self.dispatches = self.dispatches.wrapping_add(1);
        }
    }

    /// Joins stretches of its buffers, each an offset and a length. It is an error if the device has dropped
    /// one of the slab's dispatches so far.
    pub fn read(
        &self,
        gpu: &Arc<Gpu>,
        stretches: impl IntoIterator<Item = (Binding, u64, u64)>,
        through: wgpu::Buffer,
    ) -> Later<Vec<f32>> {
        let (tally, mut end) = ((Binding::Flags, 4 * u64::from(self.params.tally), 4), 0);
        for (binding, offset, bytes) in stretches.into_iter().chain([tally]) {
            gpu.batch().copy((self.buffer(binding).clone(), offset), (through.clone(), end), bytes);
            end += bytes;
        }
        let (values, gpu, expected) = (gpu.read(through, end), gpu.clone(), self.dispatches);
        Later::new(move || {
            let mut values = values.wait()?;
            let is_whole = values.pop().map(f32::to_bits) == Some(expected);
            if is_whole { Ok(values) } else { Err(gpu.gave_up("has dropped some of its work")) }
        })
    }

    /// The sums of a step, any stresslets, those of the stamps, and then the halo of each of the `remote_sides`.
    pub fn read_step(&self, gpu: &Arc<Gpu>) -> Later<Vec<f32>> {
        let halo = |side| (Binding::Outbox, self.halo_offset(side), self.halo_bytes(side));
        let after_tiles = self.sum_bytes() + 48 * self.tile_parts();
        let sums = [
            (Binding::Sums, 0, self.sum_bytes()),
            (Binding::Sums, after_tiles, self.stresslet_bytes()),
            (Binding::StampSums, 0, self.stamp_bytes()),
        ];
        let sums = sums.into_iter().filter(|stretch| stretch.2 > 0);
        self.read(gpu, sums.chain(self.remote_sides().map(halo)), self.readback.clone())
    }

    pub fn remote_sides(&self) -> impl Iterator<Item = usize> {
        (0..2).filter(|&side| self.remote[side])
    }

    /// Sends the halos from other devices up.
    pub fn deliver(&self, gpu: &Gpu, halos: &[Option<Halo>; 2]) {
        for side in self.remote_sides() {
            let halo = halos[side].as_deref().unwrap_or_default();
            gpu.write(self.buffer(Binding::Inbox), self.halo_offset(side), halo);
        }
    }

    pub fn furnish(&mut self, gpu: &Gpu, fixtures: Fixtures) -> Result<(), Error> {
        let Fixtures { mut flags, links, owners, levers, profile_starts, profiles } = fixtures;
        let mut sliding = vec![Sliding::default(); owners.len()];
        self.lever_places.clear();
        for batch in levers {
            self.lever_places.push(if batch.is_empty() { 0 } else { 2 * sliding.len() as u32 });
            sliding.extend(batch);
        }
        if size_of_val(&links[..]).max(size_of_val(&sliding[..])) as u64 > gpu.largest_binding() {
            let (count, name) = (links.len(), gpu.adapter.name());
            return Err(Error(format!(
                "walls: the {count} links of one slab exceed what {name} can bind; raise --slabs, or use --backend cpu"
            )));
        }
        let is_first = !std::mem::replace(&mut self.is_furnished, true);
        flags.resize(if is_first { flags.len().next_multiple_of(2) } else { 0 }, 0);
        (self.params.batch_count, self.owners) = (owners.len() as u32, owners);
        self.params.set_profiles(profile_starts);
        self.replace(gpu, Binding::Sums, self.sum_bytes());
        self.replace(gpu, Binding::WallLinks, size_of_val(&links[..]) as u64);
        self.replace(gpu, Binding::Profiles, size_of_val(&profiles[..]) as u64);
        self.replace(gpu, Binding::Sliding, size_of_val(&sliding[..]) as u64);
        self.rebind(gpu);
        gpu.load(self.buffer(Binding::Sliding), &sliding)?;
        gpu.load(self.buffer(Binding::Flags), &flags)?;
        gpu.load(self.buffer(Binding::WallLinks), &links)?;
        gpu.load(self.buffer(Binding::Profiles), &profiles)?;
        gpu.check()
    }

    /// All slabs of a device have the same `buffer`.
    pub fn set_fields(&mut self, gpu: &Gpu, buffer: &wgpu::Buffer, fields: &[Arc<Field>]) {
        let starts = fields
            .iter()
            .scan(0, |end, field| Some(std::mem::replace(end, *end + field.words.len() as u32)));
        (self.field_places, self.buffers[Binding::Fields as usize - 1]) =
            (starts.collect(), buffer.clone());
        self.rebind(gpu);
    }

    pub fn slide(&self, gpu: &Gpu, walls: &[Sliding]) {
        let entry = |(owner, &place): (&Owner, &u32)| {
            let mut words: [u32; 8] = bytemuck::cast(walls[owner.wall]);
            words[3] = place;
            words
        };
        let entries: Vec<_> = self.owners.iter().zip(&self.lever_places).map(entry).collect();
        gpu.write(self.buffer(Binding::Sliding), 0, &entries);
    }

    /// Swaps its scene for `scene`, and sends that. Buffers have room to spare, so that a run hardly
    /// ever makes new ones.
    pub fn set_scene(&mut self, gpu: &Gpu, scene: &mut SlabScene) {
        std::mem::swap(&mut self.scene, scene);
        let SlabScene { bodies, forms, partners, gaps, caps, tiles, .. } = &self.scene;
        let Stamps { stamps, owners, seams, blocks } = &self.scene.stamps;
        (self.params.stamp_count, self.params.block_count, self.params.seam_count) =
            (owners.len() as u32, *blocks, seams.len() as u32);
        self.params.gap_count = gaps.len() as u32;
        (self.params.body_count, self.params.cap_count, self.params.tile_count) =
            (bodies.len() as u32, caps.len() as u32, *tiles);
        self.params.link_layers = if *tiles <= FEW_TILES { 9 } else { 1 };
        let tile_bytes =
            self.stresslet_bytes() + if self.stresslets { 80 } else { 48 } * self.tile_parts();
        let all = self.scene.all_bodies as u64;
        let needs = [
            (Binding::Bodies, size_of_val(&bodies[..]) as u64, all * size_of::<Body>() as u64),
            (Binding::Forms, size_of_val(&forms[..]) as u64, 0),
            (Binding::Partners, size_of_val(&partners[..]) as u64, all * 32),
            (Binding::Gaps, size_of_val(&gaps[..]) as u64, 8 * all * size_of::<Gap>() as u64),
            (Binding::Caps, size_of_val(&caps[..]) as u64, all * size_of::<Cap>() as u64),
            (Binding::Sums, self.sum_bytes() + tile_bytes, all * 2048),
            (Binding::Stamps, size_of_val(&stamps[..]) as u64, 0),
            (Binding::Seams, size_of_val(&seams[..]) as u64, 0),
            (Binding::StampSums, self.stamp_bytes() + 80 * u64::from(*blocks), 0),
        ];
        let mut grown = false;
        for (binding, needed, ample) in needs {
            let least =
                if binding == Binding::Sums { FACE_BYTES.next_multiple_of(256) } else { 256 };
            let first = self.buffer(binding).size() == least && ample > least;
            if first || self.buffer(binding).size() < needed {
                let bytes =
                    (2 * needed).max(ample.min(1 << 20)).min(gpu.largest_binding()).max(needed);
                self.replace(gpu, binding, bytes);
                grown = true;
            }
        }
        if grown {
            self.rebind(gpu);
        }
        gpu.write(self.buffer(Binding::Bodies), 0, &self.scene.bodies);
        gpu.write(self.buffer(Binding::Forms), 0, &self.scene.forms);
        gpu.write(self.buffer(Binding::Partners), 0, &self.scene.partners);
        gpu.write(self.buffer(Binding::Gaps), 0, &self.scene.gaps);
        gpu.write(self.buffer(Binding::Caps), 0, &self.scene.caps);
        let on_device = |stamp: &Stamp| Stamp {
            field: self.field_places.get(stamp.field as usize).copied().unwrap_or(Stamp::QUADRIC),
            ..*stamp
        };
        gpu.write(
            self.buffer(Binding::Stamps),
            0,
            &self.scene.stamps.stamps.iter().map(on_device).collect::<Vec<_>>(),
        );
        gpu.write(self.buffer(Binding::Seams), 0, &self.scene.stamps.seams);
    }

    /// The sums of stamps and seams, which start the `StampSums` buffer.
    pub fn stamp_bytes(&self) -> u64 {
        80 * u64::from(self.params.stamp_count) + 64 * u64::from(self.params.seam_count)
    }

    /// The sums of bodies, gaps, caps, faces and walls, which start the `Sums` buffer.
    pub fn sum_bytes(&self) -> u64 {
        let Params { body_count, gap_count, cap_count, batch_count, .. } = self.params;
        48 * u64::from(body_count + batch_count)
            + 96 * u64::from(gap_count)
            + 64 * u64::from(cap_count)
            + FACE_BYTES
    }

    pub fn stresslet_bytes(&self) -> u64 {
        if self.stresslets { 32 * u64::from(self.params.body_count) } else { 0 }
    }

    fn tile_parts(&self) -> u64 {
        u64::from(self.params.tile_count * self.params.link_layers)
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
        self.buffers.iter().map(wgpu::Buffer::size).sum::<u64>()
            - self.buffer(Binding::Scratch).size()
    }
}
