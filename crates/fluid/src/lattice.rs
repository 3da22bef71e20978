//! The planes of one process: its back ends in z order, and the halos between them.
//!
//! Its callers keep the case's axes, but for planes and saved states, which are the lattice's.

use crate::d3q19::Q;
use crate::turned::{self, Back};
use crate::{
    Backend, Cell, Drive, Error, Exchange, Face, Field, Fixtures, Grid, Halo, HaloLayout, Later,
    Partition, Region, Samples, Scene, Slab, SlabScene, Sliding, Timings, Totals, Transfer, Turn,
};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// The populations that are asked for in one go.
const EXPORT_VALUES: usize = 1 << 22;

/// Carries the outermost halos to and from other processes.
pub trait Remote: Send {
    /// Sends `halos` and returns the neighbours', each of at most `capacity` values. Calls
    /// `meanwhile` once, while they travel.
    fn swap(
        &mut self,
        halos: [Option<Halo>; 2],
        capacity: usize,
        meanwhile: &mut dyn FnMut(),
    ) -> [Option<Halo>; 2];
}

pub struct Lattice {
    grid: Grid,
    parts: Vec<Box<dyn Backend>>,
    /// Each part's planes, and its places among `scenes`.
    extents: Vec<(Range<i32>, Range<usize>)>,
    partition: Partition,
    scenes: Vec<SlabScene>,
    timings: Timings,
    remote: Option<Box<dyn Remote>>,
    /// What each part will take in at the next remap.
    inboxes: Vec<[Option<Halo>; 2]>,
    /// The numbers of bodies, gaps, caps and junctions in the last scene.
    counts: [usize; 4],
    /// That of the last step, in the lattice's axes.
    drive: Drive,
}

impl Lattice {
    pub fn new(grid: Grid, parts: Vec<Box<dyn Backend>>, remote: Option<Box<dyn Remote>>) -> Self {
        let inboxes = vec![[None, None]; parts.len()];
        let (mut slabs, mut extents) = (Vec::new(), Vec::new());
        for own in parts.iter().map(|part| part.slabs()) {
            let planes = own[0].first..own[own.len() - 1].planes().end;
            extents.push((planes, slabs.len()..slabs.len() + own.len()));
            slabs.extend(own);
        }
        let (scenes, timings) = (vec![SlabScene::default(); slabs.len()], Timings::default());
        let partition = Partition::new(&grid, slabs);
        let (counts, drive) = Default::default();
        Self { grid, parts, extents, partition, scenes, timings, remote, inboxes, counts, drive }
    }

    /// The part of `region` that this process holds.
    pub fn own_part(&self, region: Region) -> Region {
        self.grid.to_case().region(self.grid.turn.region(region).within(&self.planes()))
    }

    pub fn planes(&self) -> Range<i32> {
        self.extents[0].0.start..self.extents[self.extents.len() - 1].0.end
    }

    /// Gives each slab the fixtures that `cast` makes for it; see `Backend::furnish`.
    pub fn furnish(&mut self, cast: impl Fn(&Slab) -> Fixtures) -> Result<(), Error> {
        for part in &mut self.parts {
            for (number, slab) in part.slabs().iter().enumerate() {
                part.furnish(number, cast(slab))?;
            }
        }
        Ok(())
    }

    pub fn set_fields(&mut self, fields: &[Arc<Field>]) -> Result<(), Error> {
        self.parts.iter_mut().try_for_each(|part| part.set_fields(fields))
    }

    pub fn slide(&mut self, walls: &[Sliding]) {
        self.parts.iter_mut().for_each(|part| part.slide(walls));
    }

    /// Completes a lattice whose planes have all been imported. No solid may have a `before`.
    pub fn start(&mut self, scene: &Scene, drive: &Drive) -> Result<(), Error> {
        self.drive = self.grid.turn.drive(drive);
        self.send_halos()?;
        self.remap(scene)
    }

    fn send_halos(&mut self) -> Result<(), Error> {
        let halos = self.parts.iter_mut().map(|part| part.pack(&self.drive));
        let halos = halos.collect::<Result<_, _>>()?;
        self.route(halos, |_| Ok(()))
    }

    /// Returns the loads on the spheres, and streams and collides. A GPU is still streaming when
    /// this returns.
    pub fn exchange_and_stream(&mut self, drive: &Drive) -> Result<Exchange, Error> {
        let mut exchange = Exchange::expecting(self.counts);
        self.drive = self.grid.turn.drive(drive);
        self.parts.iter_mut().try_for_each(|part| part.begin_step(&self.drive))?;
        let halos = self.parts.iter_mut().map(|part| part.collect(&mut exchange));
        let halos = halos.collect::<Result<_, _>>()?;
        self.route(halos, |part| part.finish_stream())?;
        if let Some(back) = Back::of(&self.grid) {
            back.exchange(&mut exchange);
        }
        Ok(exchange)
    }

    pub fn remap(&mut self, scene: &Scene) -> Result<(), Error> {
        self.counts =
            [scene.solids.len(), scene.gaps.len(), scene.caps.len(), scene.junctions.len()];
        let clock = &mut Instant::now();
        let turned = (self.grid.turn != Turn::NONE).then(|| turned::scene(&self.grid, scene));
        self.partition.split(turned.as_ref().unwrap_or(scene), &mut self.scenes);
        self.timings.lap("scene", clock);
        let mut work = self.parts.iter_mut().zip(&mut self.inboxes).zip(&self.extents);
        work.try_for_each(|((part, inbox), (_, places))| {
            part.remap(&mut self.scenes[places.clone()], std::mem::take(inbox))
        })
    }

    /// Delivers each part's halos, and has each part do `work` while they travel.
    fn route(
        &mut self,
        mut halos: Vec<[Option<Halo>; 2]>,
        work: fn(&mut dyn Backend) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (count, mut outcome) = (halos.len(), Ok(()));
        let mut meanwhile =
            || outcome = self.parts.iter_mut().try_for_each(|part| work(part.as_mut()));
        if let Some(remote) = &mut self.remote {
            let outermost = [halos[0][0].take(), halos[count - 1][1].take()];
            let capacity = HaloLayout::new(&Slab::new(&self.grid, 0..1, 0)).len(true);
            // What arrives from below takes the place of the top part's halo, which would wrap around.
            [halos[count - 1][1], halos[0][0]] = remote.swap(outermost, capacity, &mut meanwhile);
        } else {
            meanwhile();
        }
        for (index, [down, up]) in halos.into_iter().enumerate() {
            self.inboxes[(index + count - 1) % count][1] = down;
            self.inboxes[(index + 1) % count][0] = up;
        }
        outcome
    }

    /// The cells of `region` that lie in this process's planes.
    pub fn moments(&mut self, region: Region) -> Later<Vec<Cell>> {
        let (region, back) = (self.grid.turn.region(region), Back::of(&self.grid));
        let shares = self.parts.iter_mut().zip(&self.extents).filter_map(|(part, (planes, _))| {
            let own = region.within(planes);
            (own.cell_count() > 0).then(|| part.moments(own))
        });
        let cells = Later::fold(shares.collect(), Vec::new(), |cells, mut more| {
            if cells.is_empty() { *cells = more } else { cells.append(&mut more) }
        });
        let size = region.within(&self.planes()).size;
        match back {
            Some(back) => cells.map(move |cells| back.cells(size, cells)),
            None => cells,
        }
    }

    /// Over the cells of `region` that lie in this process's planes.
    pub fn totals(&mut self, region: Region) -> Later<Totals> {
        self.sum_up(region, |part, own| part.totals(own))
    }

    /// The same with nothing but the forces on the faces.
    pub fn face_totals(&mut self, region: Region) -> Later<Totals> {
        self.sum_up(region, |part, own| {
            part.face_forces(own).map(|face_forces| Totals { face_forces, ..Totals::default() })
        })
    }

    fn sum_up(
        &mut self,
        region: Region,
        sums: fn(&mut dyn Backend, Region) -> Later<Totals>,
    ) -> Later<Totals> {
        let (region, back) = (self.grid.turn.region(region), Back::of(&self.grid));
        let parts = self.parts.iter_mut().zip(&self.extents);
        let shares = parts.map(|(part, (planes, _))| sums(part.as_mut(), region.within(planes)));
        Later::fold(shares.collect(), Totals::default(), |totals, share| *totals += share)
            .map(move |totals| back.map_or(totals, |back| back.totals(totals)))
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Whether one back end has all of it.
    pub fn is_whole(&self) -> bool {
        self.parts.len() == 1 && self.remote.is_none()
    }

    pub fn expect(&mut self, transfer: &Transfer) {
        if self.is_whole() {
            self.parts[0].expect(transfer.clone());
        }
    }

    /// This process's part of the samples. They come to the host if it is not whole.
    pub fn sample(&mut self, transfer: &Transfer, on_host: bool) -> Result<Samples, Error> {
        let on_host = on_host || !self.is_whole();
        let mut all = self.parts[0].sample(transfer, on_host)?;
        for part in &mut self.parts[1..] {
            if let (Samples::Host(sums), Samples::Host(own)) =
                (&mut all, part.sample(transfer, true)?)
            {
                sums.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
            }
        }
        Ok(all)
    }

    pub fn impose(&mut self, transfer: &Transfer, samples: &Samples) -> Result<(), Error> {
        self.parts.iter_mut().try_for_each(|part| part.impose(transfer, samples))?;
        if self.is_whole() {
            return Ok(());
        }
        // The parts' copies of each other's edges are out of date.
        self.send_halos()?;
        let mut work = self.parts.iter_mut().zip(&mut self.inboxes);
        work.try_for_each(|(part, inbox)| part.unpack(std::mem::take(inbox)))
    }

    /// A whole step without bodies. Its exchange is empty unless it `is_wanted`, which makes a device wait.
    pub fn coast(&mut self, drive: &Drive, is_wanted: bool) -> Result<Exchange, Error> {
        if self.is_whole() && !is_wanted {
            self.drive = self.grid.turn.drive(drive);
            return self.parts[0].coast(&self.drive).map(|()| Exchange::default());
        }
        let exchange = self.exchange_and_stream(drive)?;
        self.remap(&Scene::default()).map(|()| exchange)
    }

    /// As `Backend::export`, for each of `planes`, which are this process's. It asks for several before it waits for the first.
    pub fn populations(
        &mut self,
        mut planes: impl Iterator<Item = i32>,
    ) -> impl Iterator<Item = Result<Vec<f32>, Error>> {
        let (mut asked, most) = (VecDeque::new(), (EXPORT_VALUES / (Q * self.grid.plane())).max(1));
        std::iter::from_fn(move || {
            if asked.is_empty() {
                asked.extend(planes.by_ref().take(most).map(|z| {
                    self.parts[self.extents.partition_point(|(own, _)| own.end <= z)].export(z)
                }));
            }
            asked.pop_front().map(Later::wait)
        })
    }

    /// Has each outflow remember the flow that leaves now, as its mean.
    pub fn reset_outflows(&mut self) -> Result<(), Error> {
        let grid = self.grid;
        for (part, (planes, _)) in self.parts.iter_mut().zip(&self.extents) {
            let mut memory = vec![0.0; grid.outflow_len(planes.len() as i32)];
            for face in (0..6).filter(|&face| grid.faces[face] == Face::Outflow) {
                let (axis, high) = (face / 2, face as i32 % 2);
                let edge = high * (grid.cells[axis] - 1);
                let layer = Region::of_size(grid.cells).layer(axis, edge).within(planes);
                if layer.cell_count() == 0 {
                    continue;
                }
                for (cell, flow) in layer.cells().zip(part.moments(layer).wait()?) {
                    memory[grid.outflow_index(face, cell.with_z(cell.z - planes.start))] =
                        (2 * high - 1) as f32 * flow.velocity[axis];
                }
            }
            part.set_outflow(&memory)?;
        }
        Ok(())
    }

    /// Where plane `z` keeps its share of its part's outflow memory.
    fn outflow_ranges(&self, z: i32, part: usize) -> Vec<Range<usize>> {
        if !self.grid.has_outflow() {
            return Vec::new();
        }
        let (plane, side) = (self.grid.plane(), self.grid.side_memory());
        let start = 2 * plane + (z - self.extents[part].0.start) as usize * side;
        let ends = [
            (z == 0).then_some(0..plane),
            (z == self.grid.cells.z - 1).then_some(plane..2 * plane),
        ];
        std::iter::once(start..start + side).chain(ends.into_iter().flatten()).collect()
    }

    /// Hands each plane's whole state to `write`, in a form that is the same for every back end
    /// and every cut: the populations, then any outflow memory.
    pub fn save<E: From<Error>>(
        &mut self,
        mut write: impl FnMut(i32, &[f32]) -> Result<(), E>,
    ) -> Result<(), E> {
        for part in 0..self.parts.len() {
            let memory = self.parts[part].outflow()?;
            let planes = self.extents[part].0.clone();
            let ranges: Vec<_> = planes.clone().map(|z| self.outflow_ranges(z, part)).collect();
            let states = self.populations(planes.clone());
            for ((z, state), ranges) in planes.zip(states).zip(ranges) {
                let mut state = state?;
                ranges.into_iter().for_each(|range| state.extend_from_slice(&memory[range]));
                write(z, &state)?;
            }
        }
        Ok(())
    }

    /// The inverse of `save`: `read` fills in each plane's state. Call `start` afterwards.
    pub fn load<E: From<Error>>(
        &mut self,
        mut read: impl FnMut(i32, &mut [f32]) -> Result<(), E>,
    ) -> Result<(), E> {
        let populations = Q * self.grid.plane();
        for part in 0..self.parts.len() {
            let mut memory = self.parts[part].outflow()?;
            for z in self.extents[part].0.clone() {
                let ranges = self.outflow_ranges(z, part);
                let mut state = vec![0.0; self.grid.saved_len(z)];
                read(z, &mut state)?;
                self.parts[part].import(z, &state[..populations])?;
                for (index, value) in ranges.into_iter().flatten().zip(&state[populations..]) {
                    memory[index] = *value;
                }
            }
            self.parts[part].set_outflow(&memory)?;
        }
        Ok(())
    }

    pub fn take_timings(&mut self) -> Result<Timings, Error> {
        let mut timings = std::mem::take(&mut self.timings);
        for part in &mut self.parts {
            timings.merge(part.take_timings()?);
        }
        Ok(timings)
    }

    pub fn bytes(&self) -> u64 {
        self.parts.iter().map(|part| part.bytes()).sum()
    }
}
