//! The order of the stages on one slab.

use crate::gaps::{caps, missing, rims};
use crate::links::walls;
use crate::memory::state::State;
use crate::memory::storage::Stored;
use crate::remap::Changes;
use crate::schedule::patches::Patches;
use crate::schedule::wavefront;
use crate::{faces, halos, moments, refill, refinement, stamps, stream_collide};
use glam::{DVec3, IVec3};
use siltflow_fluid::d3q19::{Q, opposite};
use siltflow_fluid::{
    Backend, BodySums, CapTask, Cell, Drive, Error, Exchange, Field, Fixtures, GHOST_PLANES,
    GapSums, Halo, Later, Region, Samples, Setup, Slab, SlabScene, Sliding, Storage, Timings,
    Totals, Transfer, WallSums,
};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

pub fn create(setup: &Setup, planes: Range<i32>) -> Result<Box<dyn Backend>, Error> {
    Ok(match setup.storage {
        Storage::F32 => Box::new(Cpu::<f32>::new(setup, planes)?),
        Storage::F16 => Box::new(Cpu::<half::f16>::new(setup, planes)?),
    })
}

/// The instruction set that the kernels use on this machine.
pub fn simd_name() -> String {
    let level = format!("{:?}", fearless_simd::Level::new());
    level.split('(').next().unwrap_or_default().to_uppercase()
}

struct Cpu<T> {
    state: State<T>,
    /// The coming step's links.
    patches: Patches,
    borders: Vec<(usize, Vec<stamps::remap::Border>)>,
    /// Whether the interior has yet to stream, which it then does in `remap`.
    deferred: bool,
    /// The transfer that will follow this step, and its samples once the streaming has taken them.
    expected: Option<Transfer>,
    samples: Option<(Transfer, Vec<f32>)>,
    fixtures: Fixtures,
    is_furnished: bool,
    /// Whether a finer level overwrites it after each step, so that links cannot be applied ahead.
    is_parent: bool,
    batches: walls::Batches,
    sums: Exchange,
    wall_sums: Vec<WallSums>,
    stamp_sums: (Vec<BodySums>, Vec<GapSums>),
    timings: Timings,
}

impl<T: Stored> Cpu<T> {
    fn new(setup: &Setup, planes: Range<i32>) -> Result<Self, Error> {
        let state = State::new(setup, planes)?;
        Ok(Self {
            patches: Patches::new(&state.layout.slab, &state.scene),
            state,
            deferred: false,
            expected: None,
            samples: None,
            fixtures: Fixtures::default(),
            is_furnished: false,
            is_parent: false,
            batches: Default::default(),
            sums: Exchange::default(),
            wall_sums: Vec::new(),
            borders: Vec::new(),
            stamp_sums: Default::default(),
            timings: Timings::default(),
        })
    }

    /// The planes that no halo depends on.
    fn interior(&self) -> Range<i32> {
        let slab = &self.state.layout.slab;
        let edge = |side: usize| if slab.has_neighbour(side) { GHOST_PLANES } else { 0 };
        edge(0)..(slab.size.z - edge(1)).max(edge(0))
    }

    /// The first cell of each row of global plane `z`, for each direction in turn.
    fn rows(&self, z: i32) -> impl Iterator<Item = (usize, IVec3)> + use<T> {
        let slab = self.state.layout.slab;
        (0..Q)
            .flat_map(move |q| (0..slab.size.y).map(move |y| (q, IVec3::new(0, y, z - slab.first))))
    }
}

impl<T: Stored> Backend for Cpu<T> {
    fn slabs(&self) -> Vec<Slab> {
        vec![self.state.layout.slab]
    }

    fn furnish(&mut self, _: usize, fixtures: Fixtures) -> Result<(), Error> {
        if !std::mem::replace(&mut self.is_furnished, true) {
            self.state.flags[..fixtures.flags.len()].copy_from_slice(&fixtures.flags);
        }
        self.batches = walls::Batches::new(&fixtures, &self.state.layout);
        self.fixtures = Fixtures { flags: Vec::new(), ..fixtures };
        Ok(())
    }

    fn set_fields(&mut self, fields: &[Arc<Field>]) -> Result<(), Error> {
        self.state.fields = fields.to_vec();
        Ok(())
    }

    fn slide(&mut self, walls: &[Sliding]) {
        self.batches.slide(&mut self.fixtures, walls);
    }

    fn begin_step(&mut self, drive: &Drive) -> Result<(), Error> {
        let interior = self.interior();
        let (state, clock) = (&mut self.state, &mut Instant::now());
        state.set_drive(drive);
        if drive.counts_faces {
            self.sums.faces =
                faces::forces(state, Region::of_size(state.layout.slab.size)).iter().sum();
            self.timings.lap("faces", clock);
        }
        self.sums.bodies = self.patches.finish(state);
        self.stamp_sums.0 = stamps::links::run(state, &self.borders);
        self.timings.lap("links", clock);
        if !self.fixtures.links.is_empty() {
            self.wall_sums = self.batches.finish(state, &self.fixtures.links);
            self.timings.lap("walls", clock);
        }
        let fluxes;
        (self.sums.gaps, fluxes) = missing::run(state);
        self.sums.caps = match state.scene.cap_task {
            CapTask::Sum => caps::run(state),
            CapTask::Emit => rims::run(state, &fluxes),
        };
        self.stamp_sums.1 = stamps::seams::run(state);
        self.timings.lap("gaps", clock);
        faces::run(state, &self.fixtures);
        self.timings.lap("faces", clock);
        state.layout.parity = state.layout.parity.flipped();
        for edge in [0..interior.start, interior.end..state.layout.slab.size.z] {
            stream_collide::run(state, edge);
        }
        self.timings.lap("stream_collide", clock);
        Ok(())
    }

    fn collect(&mut self, exchange: &mut Exchange) -> Result<[Option<Halo>; 2], Error> {
        let clock = &mut Instant::now();
        exchange.add(&self.state.scene, std::mem::take(&mut self.sums));
        exchange.add_stamps(
            &self.state.scene.stamps,
            self.stamp_sums.0.drain(..),
            self.stamp_sums.1.drain(..),
        );
        exchange.add_walls(
            &self.state.layout.slab,
            &self.fixtures.owners,
            self.wall_sums.drain(..),
        );
        self.timings.lap("scene", clock);
        let halos = [0, 1].map(|side| halos::pack(&self.state, side));
        self.timings.lap("faces", clock);
        Ok(halos)
    }

    fn finish_stream(&mut self) -> Result<(), Error> {
        let (interior, clock) = (self.interior(), &mut Instant::now());
        self.deferred = wavefront::pays(&self.state);
        if let Some(transfer) = self.expected.take().filter(|_| !self.deferred) {
            let samples = refinement::sample(&mut self.state, &transfer, true);
            self.samples = Some((transfer, samples));
            self.timings.lap("stream_collide", clock);
        } else if !self.deferred && !self.fixtures.links.is_empty() && !self.is_parent {
            self.batches.follow(&mut self.state, &self.fixtures.links, interior, &mut self.timings);
        } else if !self.deferred {
            stream_collide::run(&mut self.state, interior);
            self.timings.lap("stream_collide", clock);
        }
        Ok(())
    }

    fn remap(&mut self, scenes: &mut [SlabScene], halos: [Option<Halo>; 2]) -> Result<(), Error> {
        let interior = self.interior();
        let (state, clock) = (&mut self.state, &mut Instant::now());
        state.inbox = halos.map(Option::unwrap_or_default);
        std::mem::swap(&mut state.scene, &mut scenes[0]);
        let changes;
        (changes, self.patches) =
            rayon::join(|| Changes::new(state), || Patches::new(&state.layout.slab, &state.scene));
        let left = if std::mem::take(&mut self.deferred) {
            self.timings.lap("remap", clock);
            let margin =
                wavefront::run(state, interior, &changes, &self.patches, &mut self.timings);
            *clock = Instant::now();
            margin
        } else {
            changes.apply(state);
            self.timings.lap("remap", clock);
            changes.vacated.clone()
        };
        refill::run(state, &left);
        changes.unmark(state);
        self.borders = changes.borders;
        self.timings.lap("refill", clock);
        halos::unpack(state);
        self.timings.lap("faces", clock);
        Ok(())
    }

    fn pack(&mut self, drive: &Drive) -> Result<[Option<Halo>; 2], Error> {
        self.state.set_drive(drive);
        Ok([0, 1].map(|side| halos::pack(&self.state, side)))
    }

    fn unpack(&mut self, halos: [Option<Halo>; 2]) -> Result<(), Error> {
        self.state.inbox = halos.map(Option::unwrap_or_default);
        halos::unpack(&mut self.state);
        Ok(())
    }

    fn moments(&mut self, region: Region) -> Later<Vec<Cell>> {
        Later::ready(moments::cells(&self.state, region))
    }

    fn totals(&mut self, region: Region) -> Later<Totals> {
        Later::ready(moments::totals(&self.state, region))
    }

    fn face_forces(&mut self, region: Region) -> Later<[DVec3; 6]> {
        Later::ready(faces::forces(
            &self.state,
            region.shifted(-IVec3::Z * self.state.layout.slab.first),
        ))
    }

    fn expect(&mut self, transfer: Transfer) {
        self.expected = Some(transfer);
    }

    fn sample(&mut self, transfer: &Transfer, _: bool) -> Result<Samples, Error> {
        let clock = &mut Instant::now();
        let samples = match self.samples.take_if(|(taken, _)| taken == transfer) {
            Some((_, samples)) => samples,
            None => refinement::sample(&mut self.state, transfer, false),
        };
        self.timings.lap("interface", clock);
        Ok(Samples::Host(samples))
    }

    fn impose(&mut self, transfer: &Transfer, samples: &Samples) -> Result<(), Error> {
        let clock = &mut Instant::now();
        let Samples::Host(samples) = samples else { unreachable!("taken on the CPU") };
        refinement::impose(&mut self.state, &self.fixtures, transfer, samples);
        self.batches.forget();
        self.is_parent |= !transfer.refines;
        self.timings.lap("interface", clock);
        Ok(())
    }

    fn export(&mut self, z: i32) -> Later<Vec<f32>> {
        let state = &self.state;
        let mut populations = vec![0.0; Q * state.setup.grid.plane()];
        for ((q, start), row) in
            self.rows(z).zip(populations.chunks_mut(state.setup.grid.cells.x as usize))
        {
            state.read_row(start, q, row);
            let flags = &state.flags[state.layout.slab.flag_index(start)..];
            for (value, &flags) in row.iter_mut().zip(flags) {
                *value = if flags < siltflow_fluid::flag::SOLID {
                    *value * state.coefficients.inverse_scale
                } else {
                    0.0
                };
            }
        }
        Later::ready(populations)
    }

    fn import(&mut self, z: i32, populations: &[f32]) -> Result<(), Error> {
        let (width, scale) =
            (self.state.setup.grid.cells.x as usize, self.state.coefficients.scale);
        for ((q, start), row) in self.rows(z).zip(populations.chunks(width)) {
            let slot = self.state.layout.slot(start, opposite(q));
            for (stored, &value) in self.state.populations[slot..].iter_mut().zip(row) {
                *stored = T::narrow(value * scale);
            }
        }
        Ok(())
    }

    fn outflow(&mut self) -> Result<Vec<f32>, Error> {
        Ok(self.state.outflow.clone())
    }

    fn set_outflow(&mut self, memory: &[f32]) -> Result<(), Error> {
        self.state.outflow.copy_from_slice(memory);
        Ok(())
    }

    fn take_timings(&mut self) -> Result<Timings, Error> {
        Ok(std::mem::take(&mut self.timings))
    }

    fn bytes(&self) -> u64 {
        let state = &self.state;
        (size_of_val(&*state.populations)
            + size_of_val(&*state.flags)
            + self.fixtures.links.len()
                * (size_of::<siltflow_fluid::WallLink>() + size_of::<u32>())
            + size_of_val(&*state.outflow)) as u64
    }
}
