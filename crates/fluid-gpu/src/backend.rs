//! The order of the stages on one device.
//!
//! A step is one round trip. Its first submission has all that has gathered since the last, from the remap
//! and the coarser levels on, and ends with the forces. The host waits only for that. The second streams
//! while the host moves the particles.

use crate::gpu::Gpu;
use crate::interface::Interface;
use crate::readout::{Access, scratch_bytes};
use crate::slab::{GpuSlab, population_bytes};
use crate::stage::{groups, per_block, per_face_cell, per_tile, stage};
use crate::{halos, sums};
use cpu_time::ThreadTime;
use siltflow_fluid::{
    Backend, CapTask, Cell, Drive, Error, Exchange, Face, Field, Fixtures, Halo, Later, Region,
    Samples, Setup, Slab, SlabScene, Sliding, Storage, Timings, Totals, Transfer, cut,
};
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
    let scratch = scratch_bytes(&setup.grid);
    let runs = runs.filter(|_| scratch <= gpu.largest_binding()).ok_or_else(|| {
        Error(format!(
            "domain.size: four planes of {} × {} cells exceed the {} MiB that {} can bind; name the longest side in --cut-axis, or use --backend cpu",
            setup.grid.cells.x,
            setup.grid.cells.y,
            gpu.largest_binding() >> 20,
            gpu.adapter.name()
        ))
    })?;
    let scratch = gpu.storage("scratch", scratch);
    let outer = Slab::new(&setup.grid, planes.clone(), 0);
    let slab = |run: Range<i32>| {
        let remote = [
            run.start == planes.start && outer.has_neighbour(0),
            run.end == planes.end && outer.has_neighbour(1),
        ];
        GpuSlab::new(gpu, setup, Slab::new(&setup.grid, run, 0), remote, &scratch)
    };
    let slabs = runs.into_iter().map(slab).collect();
    gpu.check_allocation()?;
    let (interface, counts_faces, pending, timings) = Default::default();
    let (gpu, setup) = (gpu.clone(), *setup);
    Ok(Box::new(Device { gpu, setup, slabs, interface, counts_faces, pending, timings }))
}

struct Device {
    gpu: Arc<Gpu>,
    setup: Setup,
    slabs: Vec<GpuSlab>,
    interface: Interface,
    counts_faces: bool,
    /// What each slab sends down in this step.
    pending: Vec<Later<Vec<f32>>>,
    /// The host's own.
    timings: Timings,
}

fn edge_planes(slab: &GpuSlab) -> i32 {
    (2 * slab.params.edge_planes).min(slab.slab.size.z)
}

impl Device {
    fn access(&mut self) -> Access<'_> {
        Access { gpu: &self.gpu, grid: &self.setup.grid, slabs: &mut self.slabs }
    }

    fn set_drive(&mut self, drive: &Drive) {
        self.counts_faces = drive.counts_faces;
        self.slabs.iter_mut().for_each(|slab| slab.params.set_drive(&self.setup, drive));
    }

    /// All that acts on the populations before they stream.
    fn apply_links(&mut self) {
        let (gpu, slabs, faces) = (&self.gpu, &mut self.slabs, self.setup.grid.faces);
        let per_face = |_: &GpuSlab| [sums::FACE_GROUPS, 6, self.counts_faces.into()];
        let per_layer =
            |slab: &GpuSlab| groups(slab.scene.tiles as usize, 1, slab.params.link_layers as i32);
        let per_body = |slab: &GpuSlab| groups(slab.scene.bodies.len(), 1, 1);
        let per_gap = |slab: &GpuSlab| groups(slab.scene.gaps.len(), 1, 1);
        let [summed, emitting] = [CapTask::Sum, CapTask::Emit].map(|task| {
            move |slab: &GpuSlab| {
                groups(slab.scene.caps.len(), 1, i32::from(slab.scene.cap_task == task))
            }
        });
        let pushing = |slab: &GpuSlab| {
            per_face_cell(slab, faces, &[Face::Moving, Face::Outflow, Face::Pressure])
        };
        let slipping = |slab: &GpuSlab| per_face_cell(slab, faces, &[Face::FreeSlip]);
        stage(gpu, "faces", slabs, &[("face_loads", &per_face)]);
        let [links, sum] = match self.setup.stresslets {
            true => ["links_stressed", "links_stressed_sum"],
            false => ["links", "links_sum"],
        };
        stage(gpu, "links", slabs, &[(links, &per_layer), (sum, &per_body)]);
        let per_stamp = |slab: &GpuSlab| groups(slab.scene.stamps.owners.len(), 1, 1);
        stage(gpu, "links", slabs, &[("stamp_links", &per_block), ("stamp_links_sum", &per_stamp)]);
        stage(gpu, "walls", slabs, &[("walls", &|slab| groups(slab.owners.len(), 1, 1))]);
        stage(gpu, "gaps", slabs, &[("gaps", &per_gap), ("caps", &summed), ("rims", &emitting)]);
        stage(
            gpu,
            "gaps",
            slabs,
            &[("stamp_seams", &|slab| groups(slab.scene.stamps.seams.len(), 1, 1))],
        );
        stage(gpu, "faces", slabs, &[("faces_push", &pushing), ("faces_slip", &slipping)]);
    }

    /// Flips the parity, and streams the planes that another device waits for.
    fn stream_edges(&mut self) {
        self.slabs.iter_mut().for_each(|slab| slab.params.pushed ^= 1);
        let edges = |slab: &GpuSlab| groups(slab.slab.plane(), 128, edge_planes(slab));
        let entry = self
            .setup
            .collision
            .eddy
            .map_or("stream_collide_edges", |_| "stream_collide_eddy_edges");
        stage(&self.gpu, "stream_collide", &mut self.slabs, &[(entry, &edges)]);
    }

    fn stream_interior(&mut self) {
        let interior =
            |slab: &GpuSlab| groups(slab.slab.plane(), 128, slab.slab.size.z - edge_planes(slab));
        let entry = self.setup.collision.eddy.map_or("stream_collide", |_| "stream_collide_eddy");
        stage(&self.gpu, "stream_collide", &mut self.slabs, &[(entry, &interior)]);
        halos::send_across(&self.gpu, &mut self.slabs);
    }

    /// Asks for what `collect` takes.
    fn send_down(&mut self) {
        halos::pack(&self.gpu, &mut self.slabs, true);
        self.pending.extend(self.slabs.iter().map(|slab| slab.read_step(&self.gpu)));
    }

    /// Waits for what `send_down` has asked for.
    fn receive(&mut self, mut exchange: Option<&mut Exchange>) -> Result<[Option<Halo>; 2], Error> {
        let values = self.pending.drain(..).map(Later::wait).collect::<Result<Vec<_>, _>>()?;
        let (mut halos, clock) = ([None, None], &mut Instant::now());
        for (slab, values) in self.slabs.iter().zip(values) {
            let (own, rest) = values.split_at(slab.sum_bytes() as usize / 4);
            let (stresslets, rest) = rest.split_at(slab.stresslet_bytes() as usize / 4);
            let (stamps, mut rest) = rest.split_at(slab.stamp_bytes() as usize / 4);
            for side in slab.remote_sides() {
                halos[side] =
                    rest.split_off(..slab.halo_bytes(side) as usize / 4).map(<[f32]>::to_vec);
            }
            let Some(exchange) = &mut exchange else { continue };
            exchange.add(&slab.scene, sums::read(&slab.scene, own, stresslets));
            sums::add_stamps(exchange, &slab.scene.stamps, stamps, self.setup.stresslets);
            if self.counts_faces {
                exchange.faces += sums::read_faces(slab.owners.len(), own);
            }
            exchange.add_walls(&slab.slab, &slab.owners, sums::read_walls(slab.owners.len(), own));
        }
        self.timings.lap("scene", clock);
        Ok(halos)
    }

    /// Books the host's time for `work`.
    fn timed<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (clock, outcome) = (Instant::now(), work(self));
        self.timings.add("submit", clock.elapsed());
        outcome
    }
}

impl Backend for Device {
    fn slabs(&self) -> Vec<Slab> {
        self.slabs.iter().map(|slab| slab.slab).collect()
    }

    fn furnish(&mut self, slab: usize, fixtures: Fixtures) -> Result<(), Error> {
        self.slabs[slab].furnish(&self.gpu, fixtures)
    }

    fn set_fields(&mut self, fields: &[Arc<Field>]) -> Result<(), Error> {
        let words: Vec<i32> = fields.iter().flat_map(|field| &field.words).copied().collect();
        if size_of_val(&words[..]) as u64 > self.gpu.largest_binding() {
            let name = self.gpu.adapter.name();
            return Err(Error(format!(
                "shapes: with the walls that move, they exceed what {name} can bind; use fewer or larger cells, or --backend cpu"
            )));
        }
        let buffer = self.gpu.storage("fields", size_of_val(&words[..]) as u64);
        self.slabs.iter_mut().for_each(|slab| slab.set_fields(&self.gpu, &buffer, fields));
        self.gpu.load(&buffer, &words)?;
        self.gpu.check()
    }

    fn slide(&mut self, walls: &[Sliding]) {
        self.slabs.iter().for_each(|slab| slab.slide(&self.gpu, walls));
    }

    fn begin_step(&mut self, drive: &Drive) -> Result<(), Error> {
        self.timed(|device| {
            device.set_drive(drive);
            device.apply_links();
            device.stream_edges();
            device.send_down();
            device.stream_interior();
        });
        // A driver may block here until the device has caught up, which is not the host's own time.
        let (clock, outcome) = (ThreadTime::try_now(), self.gpu.flush());
        self.timings.add("submit", clock.and_then(|clock| clock.try_elapsed()).unwrap_or_default());
        outcome
    }

    fn collect(&mut self, exchange: &mut Exchange) -> Result<[Option<Halo>; 2], Error> {
        self.receive(Some(exchange))
    }

    fn finish_stream(&mut self) -> Result<(), Error> {
        self.gpu.check()
    }

    fn remap(&mut self, scenes: &mut [SlabScene], halos: [Option<Halo>; 2]) -> Result<(), Error> {
        self.timed(|Self { gpu, slabs, .. }| {
            for (slab, scene) in slabs.iter_mut().zip(scenes) {
                slab.set_scene(gpu, scene);
                slab.deliver(gpu, &halos);
            }
            stage(gpu, "remap", slabs, &[("remap", &per_tile), ("stamp_remap", &per_block)]);
            stage(gpu, "refill", slabs, &[("refill", &per_tile), ("stamp_refill", &per_block)]);
            halos::unpack(gpu, slabs);
            gpu.check()
        })
    }

    fn coast(&mut self, drive: &Drive) -> Result<(), Error> {
        self.timed(|device| {
            device.set_drive(drive);
            device.apply_links();
            device.stream_edges();
            device.stream_interior();
            halos::unpack(&device.gpu, &mut device.slabs);
            Ok(())
        })
    }

    fn pack(&mut self, drive: &Drive) -> Result<[Option<Halo>; 2], Error> {
        self.set_drive(drive);
        self.send_down();
        halos::send_across(&self.gpu, &mut self.slabs);
        self.receive(None)
    }

    fn unpack(&mut self, halos: [Option<Halo>; 2]) -> Result<(), Error> {
        self.slabs.iter().for_each(|slab| slab.deliver(&self.gpu, &halos));
        halos::unpack(&self.gpu, &mut self.slabs);
        self.gpu.check()
    }

    fn moments(&mut self, region: Region) -> Later<Vec<Cell>> {
        self.access().read_cells(region)
    }

    fn totals(&mut self, region: Region) -> Later<Totals> {
        self.access().read_totals(region)
    }

    fn sample(&mut self, transfer: &Transfer, on_host: bool) -> Result<Samples, Error> {
        self.timed(|Self { gpu, slabs, interface, .. }| {
            interface.sample(gpu, slabs, transfer, on_host)
        })
    }

    fn impose(&mut self, transfer: &Transfer, samples: &Samples) -> Result<(), Error> {
        self.timed(|Self { gpu, slabs, interface, .. }| {
            interface.impose(gpu, slabs, transfer, samples)?;
            // The slabs' copies of each other's edges are out of date.
            halos::send_across(gpu, slabs);
            halos::unpack(gpu, slabs);
            Ok(())
        })
    }

    fn export(&mut self, z: i32) -> Later<Vec<f32>> {
        self.access().read_plane(z)
    }

    fn import(&mut self, z: i32, populations: &[f32]) -> Result<(), Error> {
        self.access().write_plane(z, populations)
    }

    fn outflow(&mut self) -> Result<Vec<f32>, Error> {
        self.access().read_outflow()
    }

    fn set_outflow(&mut self, memory: &[f32]) -> Result<(), Error> {
        self.access().write_outflow(memory)
    }

    fn take_timings(&mut self) -> Result<Timings, Error> {
        self.gpu.finish()?;
        self.timings.merge(std::mem::take(&mut self.gpu.batch().timings));
        Ok(std::mem::take(&mut self.timings))
    }

    fn bytes(&self) -> u64 {
        self.slabs.iter().map(GpuSlab::bytes).sum::<u64>()
            + scratch_bytes(&self.setup.grid)
            + self.interface.bytes()
    }
}
