//! The order of the stages on one device.
//!
//! A step is three submissions. The host waits only for the first, which ends with the forces;
//! the second streams while the host moves the spheres; the third remaps.

use crate::Gpu;
use crate::interface::{Interface, per_cell, sample_bytes};
use crate::pipelines::Pipelines;
use crate::readout::{Access, Readout};
use crate::recorder::{Profiler, Recorder, groups};
use crate::slab::{GpuSlab, population_bytes};
use crate::sums::FACE_GROUPS;
use siltflow_fluid::{
    Backend, CapTask, Cell, Drive, Error, Exchange, Face, Fixtures, Halo, Parity, Region, Samples,
    Setup, Slab, SlabScene, Storage, Timings, Totals, Transfer, cut,
};
use siltflow_shaders::Binding;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// Puts `planes` on a device, in at least `slabs` slabs: more if one would not fit a binding.
pub fn create(
    gpu: &Arc<Gpu>,
    setup: &Setup,
    planes: Range<i32>,
    slabs: usize,
) -> Result<Box<dyn Backend>, Error> {
    if setup.storage == Storage::F16 && !gpu.has_f16() {
        let hint = gpu.adapter.f16_hint();
        return Err(Error(format!(
            "numerics.storage: {} has no 16-bit floats{hint}; use \"f32\", or --backend cpu",
            gpu.adapter.name()
        )));
    }
    let fits = |runs: &Vec<Range<i32>>| {
        runs.iter()
            .all(|run| population_bytes(setup, run.end - run.start) + 16 <= gpu.largest_binding())
    };
    let runs = (slabs..=planes.len())
        .filter_map(|count| cut(&setup.grid, planes.clone(), count))
        .find(fits);
    let scratch = Readout::scratch_bytes(&setup.grid);
    let runs = runs.filter(|_| scratch <= gpu.largest_binding()).ok_or_else(|| {
        Error(format!(
            "domain.size: four planes of {} × {} cells exceed the {} MiB that {} can bind; make z the longest side, or use --backend cpu",
            setup.grid.cells.x,
            setup.grid.cells.y,
            gpu.largest_binding() >> 20,
            gpu.adapter.name()
        ))
    })?;
    let (pipelines, readout) = (Pipelines::new(gpu, setup.storage), Readout::new(gpu, &setup.grid));
    let interface = Interface::new(gpu, 0);
    let outer = Slab::new(&setup.grid, planes.clone(), 0);
    let slab = |run: Range<i32>| {
        let remote = [
            run.start == planes.start && outer.has_neighbour(0),
            run.end == planes.end && outer.has_neighbour(1),
        ];
        GpuSlab::new(
            gpu,
            &pipelines,
            setup,
            Slab::new(&setup.grid, run, 0),
            remote,
            [&interface.blocks, &interface.samples, &readout.scratch],
        )
    };
    let slabs = runs.into_iter().map(slab).collect();
    gpu.check_allocation()?;
    let profiler = Profiler::new(gpu);
    Ok(Box::new(Device {
        gpu: gpu.clone(),
        setup: *setup,
        pipelines,
        slabs,
        readout,
        interface,
        profiler,
        parity: Parity::Local,
        drive: None,
        pending: None,
        timings: Timings::default(),
    }))
}

struct Device {
    gpu: Arc<Gpu>,
    setup: Setup,
    pipelines: Pipelines,
    slabs: Vec<GpuSlab>,
    readout: Readout,
    interface: Interface,
    parity: Parity,
    profiler: Option<Profiler>,
    drive: Option<Drive>,
    /// The submission that ends with the sums.
    pending: Option<wgpu::SubmissionIndex>,
    /// The host's own.
    timings: Timings,
}

fn per_tile(slab: &GpuSlab) -> [u32; 3] {
    groups(slab.scene.tiles as usize, 1, 1)
}

fn per_halo_cell(slab: &GpuSlab) -> [u32; 3] {
    groups(
        slab.slab.plane(),
        64,
        if slab.slab.has_neighbour(0) || slab.slab.has_neighbour(1) { 2 } else { 0 },
    )
}

fn per_face_cell(slab: &GpuSlab, kinds: &[Face], setup: &Setup) -> [u32; 3] {
    let size = slab.slab.size.as_usizevec3();
    let faces = (0..6).filter(|&face| kinds.contains(&setup.grid.faces[face]));
    groups(faces.map(|face| size.element_product() / size[face / 2]).max().unwrap_or(0), 64, 6)
}

fn edge_planes(slab: &GpuSlab) -> i32 {
    (2 * slab.params.edge_planes).min(slab.slab.size.z)
}

/// Packs the halos of the slabs that do, or do not, border another device.
fn pack(recorder: &mut Recorder, slabs: &[GpuSlab], parity: Parity, bordering: bool) {
    let shape = |slab: &GpuSlab| {
        if slab.remote.contains(&true) == bordering { per_halo_cell(slab) } else { [0; 3] }
    };
    recorder.stage("faces", slabs, parity, &[("halo_pack", &shape)]);
}

/// Copies the sums, and the halos for other devices, to where the host can read them.
fn send_down(recorder: &mut Recorder, slabs: &[GpuSlab]) {
    for slab in slabs {
        let mut end = slab.sum_bytes();
        recorder.copy((slab.buffer(Binding::Sums), 0), (&slab.readback, 0), end);
        for side in (0..2).filter(|&side| slab.remote[side]) {
            recorder.copy(
                (slab.buffer(Binding::Outbox), slab.halo_offset(side)),
                (&slab.readback, end),
                slab.halo_bytes(side),
            );
            end += slab.halo_bytes(side);
        }
    }
}

/// Copies the halos between this device's own slabs.
fn send_across(recorder: &mut Recorder, slabs: &[GpuSlab]) {
    for (index, slab) in slabs.iter().enumerate() {
        for side in (0..2).filter(|&side| slab.slab.has_neighbour(side) && !slab.remote[side]) {
            let next = &slabs[(index + if side == 0 { slabs.len() - 1 } else { 1 }) % slabs.len()];
            let (from, to) = (
                (slab.buffer(Binding::Outbox), slab.halo_offset(side)),
                (next.buffer(Binding::Inbox), next.halo_offset(1 - side)),
            );
            recorder.copy(from, to, slab.halo_bytes(side));
        }
    }
}

impl Device {
    fn access(&mut self) -> Access<'_> {
        let Self { gpu, setup, pipelines, slabs, readout, parity, .. } = self;
        Access { gpu, setup, pipelines, slabs, readout, parity: *parity }
    }

    fn set_drive(&mut self, drive: &Drive) {
        if self.drive.replace(*drive) != Some(*drive) {
            for slab in &mut self.slabs {
                slab.params.set_drive(&self.setup, drive);
                slab.upload_params(&self.gpu);
            }
        }
    }
}

impl Backend for Device {
    fn slabs(&self) -> Vec<Slab> {
        self.slabs.iter().map(|slab| slab.slab).collect()
    }

    fn furnish(&mut self, slab: usize, fixtures: Fixtures) -> Result<(), Error> {
        self.slabs[slab].furnish(&self.gpu, &self.pipelines, fixtures)
    }

    fn begin_step(&mut self, drive: &Drive) -> Result<(), Error> {
        let clock = &mut Instant::now();
        self.set_drive(drive);
        let (slabs, setup, before, after) =
            (&self.slabs, &self.setup, self.parity, self.parity.flipped());
        let mut first = Recorder::new(&self.gpu, &self.pipelines, self.profiler.as_mut());
        let per_body = |slab: &GpuSlab| groups(slab.scene.bodies.len(), 1, 1);
        let per_cap = |task: CapTask| {
            move |slab: &GpuSlab| {
                groups(slab.scene.caps.len(), 1, i32::from(slab.scene.cap_task == task))
            }
        };
        let per_face = |_: &GpuSlab| [FACE_GROUPS, 6, drive.counts_faces.into()];
        first.stage("faces", slabs, before, &[("face_loads", &per_face)]);
        first.stage("links", slabs, before, &[("links", &per_tile), ("links_sum", &per_body)]);
        first.stage("walls", slabs, before, &[("walls", &|slab| groups(slab.owners.len(), 1, 1))]);
        let per_gap = |slab: &GpuSlab| groups(slab.scene.gaps.len(), 1, 1);
        first.stage(
            "gaps",
            slabs,
            before,
            &[
                ("gaps", &per_gap),
                ("caps", &per_cap(CapTask::Sum)),
                ("rims", &per_cap(CapTask::Emit)),
            ],
        );
        let pushing = |slab: &GpuSlab| {
            per_face_cell(slab, &[Face::Moving, Face::Outflow, Face::Pressure], setup)
        };
        let slipping = |slab: &GpuSlab| per_face_cell(slab, &[Face::FreeSlip], setup);
        first.stage("faces", slabs, before, &[("faces_push", &pushing), ("faces_slip", &slipping)]);
        let edges = |slab: &GpuSlab| groups(slab.slab.plane(), 128, edge_planes(slab));
        first.stage("stream_collide", slabs, after, &[("stream_collide_edges", &edges)]);
        pack(&mut first, slabs, after, true);
        send_down(&mut first, slabs);
        self.pending = Some(first.submit_to_read()?);

        let mut second = Recorder::new(&self.gpu, &self.pipelines, self.profiler.as_mut());
        let interior =
            |slab: &GpuSlab| groups(slab.slab.plane(), 128, slab.slab.size.z - edge_planes(slab));
        second.stage("stream_collide", slabs, after, &[("stream_collide", &interior)]);
        pack(&mut second, slabs, after, false);
        send_across(&mut second, slabs);
        self.parity = after;
        second.submit()?;
        self.timings.lap("submit", clock);
        Ok(())
    }

    fn collect(&mut self, exchange: &mut Exchange) -> Result<[Option<Halo>; 2], Error> {
        let length = |slab: &GpuSlab| {
            slab.sum_bytes()
                + (0..2)
                    .filter(|&side| slab.remote[side])
                    .map(|side| slab.halo_bytes(side))
                    .sum::<u64>()
        };
        let parts: Vec<_> = self.slabs.iter().map(|slab| (&slab.readback, length(slab))).collect();
        let mut halos = [None, None];
        let values = self.pipelines.tally.read(&self.gpu, self.pending.take(), &parts)?;
        let clock = &mut Instant::now();
        for (slab, values) in self.slabs.iter().zip(values) {
            let (sums, mut rest) = values.split_at(slab.sum_bytes() as usize / 4);
            exchange.add(&slab.scene, crate::sums::read(&slab.scene, sums));
            if self.drive.is_some_and(|drive| drive.counts_faces) {
                exchange.faces += crate::sums::read_faces(slab.owners.len(), sums);
            }
            exchange.add_walls(
                &slab.slab,
                &slab.owners,
                crate::sums::read_walls(slab.owners.len(), sums),
            );
            for side in (0..2).filter(|&side| slab.remote[side]) {
                halos[side] =
                    rest.split_off(..slab.halo_bytes(side) as usize / 4).map(<[f32]>::to_vec);
            }
        }
        self.timings.lap("scene", clock);
        Ok(halos)
    }

    fn finish_stream(&mut self) -> Result<(), Error> {
        self.gpu.check()
    }

    fn remap(&mut self, scenes: &mut [SlabScene], halos: [Option<Halo>; 2]) -> Result<(), Error> {
        let clock = &mut Instant::now();
        for (slab, scene) in self.slabs.iter_mut().zip(scenes) {
            slab.set_scene(&self.gpu, &self.pipelines, scene);
            for (side, halo) in halos.iter().enumerate().filter(|(side, _)| slab.remote[*side]) {
                self.gpu.write(
                    slab.buffer(Binding::Inbox),
                    slab.halo_offset(side),
                    halo.as_deref().unwrap_or_default(),
                );
            }
        }
        let mut third = Recorder::new(&self.gpu, &self.pipelines, self.profiler.as_mut());
        third.stage("remap", &self.slabs, self.parity, &[("remap", &per_tile)]);
        third.stage(
            "refill",
            &self.slabs,
            self.parity,
            &[("refill", &per_tile), ("refill_done", &per_tile)],
        );
        third.stage("faces", &self.slabs, self.parity, &[("halo_unpack", &per_halo_cell)]);
        third.submit()?;
        self.timings.lap("submit", clock);
        self.profiler.as_mut().map_or(Ok(()), |profiler| profiler.settle(&self.gpu))
    }

    fn pack(&mut self, drive: &Drive) -> Result<[Option<Halo>; 2], Error> {
        self.set_drive(drive);
        let mut recorder = Recorder::new(&self.gpu, &self.pipelines, None);
        recorder.stage("faces", &self.slabs, self.parity, &[("halo_pack", &per_halo_cell)]);
        send_down(&mut recorder, &self.slabs);
        send_across(&mut recorder, &self.slabs);
        self.pending = Some(recorder.submit_to_read()?);
        self.collect(&mut Exchange::default())
    }

    fn moments(&mut self, region: Region) -> Result<Vec<Cell>, Error> {
        self.access().read_cells(region)
    }

    fn totals(&mut self, region: Region) -> Result<Totals, Error> {
        self.access().read_totals(region)
    }

    fn sample(&mut self, transfer: &Transfer) -> Result<Samples, Error> {
        self.interface.prepare(&self.gpu, &self.pipelines, &mut self.slabs, transfer)?;
        let mut recorder = Recorder::new(&self.gpu, &self.pipelines, self.profiler.as_mut());
        recorder.clear(&self.interface.samples, sample_bytes(transfer));
        let shape = per_cell(transfer, |block| transfer.extent(block));
        recorder.stage("interface", &self.slabs, self.parity, &[("sample", &|_| shape)]);
        recorder.submit()?;
        Ok(Box::new(self.interface.samples.clone()))
    }

    fn impose(&mut self, transfer: &Transfer, samples: Samples) -> Result<(), Error> {
        self.interface.prepare(&self.gpu, &self.pipelines, &mut self.slabs, transfer)?;
        let samples: &wgpu::Buffer = samples.downcast_ref().expect("taken on this device");
        let mut recorder = Recorder::new(&self.gpu, &self.pipelines, self.profiler.as_mut());
        recorder.copy((samples, 0), (&self.interface.samples, 0), sample_bytes(transfer));
        let shape =
            per_cell(transfer, |block| glam::IVec3::from(block.size) * transfer.ratios()[1]);
        recorder.stage("interface", &self.slabs, self.parity, &[("impose", &|_| shape)]);
        // The slabs' copies of each other's edges are out of date.
        pack(&mut recorder, &self.slabs, self.parity, false);
        send_across(&mut recorder, &self.slabs);
        recorder.stage("faces", &self.slabs, self.parity, &[("halo_unpack", &per_halo_cell)]);
        recorder.submit().map(drop)
    }

    fn export(&mut self, z: i32) -> Result<Vec<f32>, Error> {
        self.access().transfer(z, None)
    }

    fn import(&mut self, z: i32, populations: &[f32]) -> Result<(), Error> {
        self.access().transfer(z, Some(populations)).map(drop)
    }

    fn outflow(&mut self) -> Result<Vec<f32>, Error> {
        self.access().read_outflow()
    }

    fn set_outflow(&mut self, memory: &[f32]) -> Result<(), Error> {
        self.access().write_outflow(memory)
    }

    fn take_timings(&mut self) -> Result<Timings, Error> {
        self.gpu.finish()?;
        if let Some(profiler) = &mut self.profiler {
            self.timings.merge(std::mem::take(&mut profiler.timings));
        }
        Ok(std::mem::take(&mut self.timings))
    }

    fn bytes(&self) -> u64 {
        self.slabs.iter().map(GpuSlab::bytes).sum::<u64>()
            + self.readout.scratch.size()
            + self.interface.samples.size()
    }
}
