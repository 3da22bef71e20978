//! The links of the walls inside the box. They keep their place, so their links are cast once, and their
//! exchange is taken in the box's frame.
//!
//! As on a particle, a link reads what leaves fluid cells, and writes what leaves its solid cell. One
//! that leaves the box writes its own outgoing value, which no other link reads.
#![expect(unsafe_code, reason = "batches of links update one array from several threads")]

use crate::links::formula;
use crate::memory::state::{Layout, State, View};
use crate::memory::storage::{Stored, prefetch};
use crate::stream_collide;
use glam::{DVec3, IVec3, U16Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite};
use siltflow_fluid::{Fixtures, Load, Owner, Parity, Sliding, Timings, WallLink, WallSums, flag};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// Links between asking for their values and using them.
const AHEAD: usize = 24;
const PADDED: usize = Q.next_power_of_two();
/// Added to a place among `Batches::ends`.
const AT_AN_END: u32 = 1 << 30;
/// Added to an index if a wall holds the cell behind the link.
const HEMMED_IN: u32 = 1 << 31;

/// Where a link's values are, and the flags of the cell behind it.
#[derive(Clone, Copy)]
struct Slots {
    outgoing: usize,
    returning: usize,
    near: usize,
    far: usize,
    behind: usize,
}

/// One step's batches, and how far they have been applied.
///
/// Links touch scattered cache lines, so where they can they follow the streaming by a plane or two.
/// Applying one twice changes nothing, so those near a body are applied again once it has moved.
#[derive(Default)]
pub struct Batches {
    /// The planes whose values each needs.
    planes: Vec<Range<i32>>,
    /// For each plane, the batches that need it and can follow the streaming.
    waiting: Vec<Vec<usize>>,
    /// Each batch's links without the fillers.
    counts: Vec<usize>,
    /// For each link: the index of its cell, unless that is `AT_AN_END` of the slab.
    indices: Vec<u32>,
    /// The slots of those links, for each parity.
    ends: [Vec<Slots>; 2],
    sums: Vec<Option<WallSums>>,
}

impl Batches {
    pub fn new(fixtures: &Fixtures, layout: &Layout) -> Self {
        let (slab, mut ends) = (&layout.slab, [Vec::new(), Vec::new()]);
        let planes = |(batch, owner): (&[WallLink], &Owner)| {
            let last = batch.iter().rfind(|link| link.q != 0).expect("a link");
            // Those that leave the box overwrite a fluid cell's value, so they must wait for the step.
            if owner.face.is_some() {
                -1..i32::MAX
            } else {
                i32::from(batch[0].cell[2]) - 1..i32::from(last.cell[2]) + 2
            }
        };
        let planes: Vec<_> =
            fixtures.links.chunks(Fixtures::BATCH).zip(&fixtures.owners).map(planes).collect();
        let index = |link: &WallLink| match U16Vec3::from(link.cell).as_ivec3() {
            cell if (cell.cmpgt(IVec3::ZERO) & cell.cmplt(slab.size - 1)).all() => {
                let behind = fixtures.flags[slab.flag_index(cell - C[usize::from(link.q)])];
                slab.index(cell) as u32 + HEMMED_IN * u32::from(behind >= flag::SOLID)
            }
            _ if link.q == 0 => 0,
            cell => {
                for parity in [Parity::Local, Parity::Pushed] {
                    ends[parity as usize].push(locate(
                        &Layout { parity, ..*layout },
                        cell,
                        link.q.into(),
                    ));
                }
                AT_AN_END + ends[0].len() as u32 - 1
            }
        };
        let indices = fixtures.links.iter().map(index).collect();
        let mut waiting = vec![Vec::new(); slab.size.z as usize];
        for (batch, needed) in planes
            .iter()
            .enumerate()
            .filter(|(_, needed)| needed.start >= 0 && needed.end <= slab.size.z)
        {
            needed.clone().for_each(|z| waiting[z as usize].push(batch));
        }
        let counts = fixtures
            .links
            .chunks(Fixtures::BATCH)
            .map(|batch| batch.partition_point(|link| link.q != 0));
        Self {
            sums: vec![None; planes.len()],
            planes,
            waiting,
            counts: counts.collect(),
            indices,
            ends,
        }
    }

    /// For when the populations have been overwritten: all are to be applied again.
    pub fn forget(&mut self) {
        self.sums.fill(None);
    }

    /// Gives new speeds to the links that have levers. They are then to be applied again.
    pub fn slide(
        &mut self,
        Fixtures { links, owners, levers, .. }: &mut Fixtures,
        walls: &[Sliding],
    ) {
        let all = (links.par_chunks_mut(Fixtures::BATCH), &*owners, &*levers, &mut self.sums);
        all.into_par_iter().with_min_len(8).for_each(|(links, owner, levers, sums)| {
            let [velocity, spin] = walls[owner.wall];
            for (link, [along, around]) in links.iter_mut().zip(levers) {
                link.speed = along.dot(velocity) + around.dot(spin);
            }
            sums.take_if(|_| !levers.is_empty());
        });
    }

    /// Streams `planes`, and applies the next step's links within them. The thread that streams the last
    /// of a batch's planes goes on with it, so none waits.
    pub fn follow<T: Stored>(
        &mut self,
        state: &mut State<T>,
        links: &[WallLink],
        planes: Range<i32>,
        timings: &mut Timings,
    ) {
        let (clock, view) = (Instant::now(), state.view());
        let (inner, slab) = (inner_slots(&view.layout), &view.layout.slab);
        let left: Vec<AtomicUsize> = self.planes.iter().map(|needed| needed.len().into()).collect();
        let advance = |(mut done, mut spent): (Vec<(usize, WallSums)>, Duration), step: i32| {
            // As `stream_collide` does, for the cache.
            let z = if view.layout.parity == Parity::Pushed {
                step
            } else {
                planes.start + planes.end - 1 - step
            } as usize;
            // SAFETY: a plane streams once, and links touch only planes that have streamed.
            unsafe {
                stream_collide::rows(
                    &view,
                    z * slab.size.y as usize..(z + 1) * slab.size.y as usize,
                )
            };
            for &batch in self.waiting[z]
                .iter()
                .filter(|&&batch| left[batch].fetch_sub(1, Ordering::AcqRel) == 1)
            {
                let (start, place) = (
                    Instant::now(),
                    batch * Fixtures::BATCH..batch * Fixtures::BATCH + self.counts[batch],
                );
                done.push((
                    batch,
                    apply::<T, false>(
                        &view,
                        (&inner, &self.ends),
                        &links[place.clone()],
                        &self.indices[place],
                    ),
                ));
                spent += start.elapsed();
            }
            (done, spent)
        };
        let tasks = planes
            .clone()
            .into_par_iter()
            .with_min_len(stream_collide::TASK_CELLS.div_ceil(slab.plane()));
        let (done, spent): (Vec<_>, Vec<Duration>) = tasks.fold(Default::default, advance).unzip();
        done.into_iter().flatten().for_each(|(batch, sums)| self.sums[batch] = Some(sums));
        let spent = spent.iter().sum::<Duration>() / rayon::current_num_threads() as u32;
        timings.add("walls", spent);
        timings.add("stream_collide", clock.elapsed().saturating_sub(spent));
    }

    /// Applies the batches that are left or stale, and returns the sums of all.
    pub fn finish<T: Stored>(&mut self, state: &mut State<T>, links: &[WallLink]) -> Vec<WallSums> {
        let (slab, bodies, stamps) =
            (state.layout.slab, &state.scene.bodies, state.scene.stamps.active());
        for (sums, needed) in self.sums.iter_mut().zip(&self.planes) {
            sums.take_if(|_| {
                bodies.iter().any(|body| body.nears(&slab, needed.start - 1, needed.end + 1))
                    || stamps
                        .iter()
                        .any(|stamp| stamp.nears(&slab, needed.start - 1, needed.end + 1))
            });
        }
        let apply = if bodies.is_empty() && stamps.is_empty() {
            apply::<T, false>
        } else {
            apply::<T, true>
        };
        let view = state.view();
        let (inner, batches) = (
            inner_slots(&view.layout),
            (links.par_chunks(Fixtures::BATCH), self.indices.par_chunks(Fixtures::BATCH)),
        );
        (&mut self.sums, batches.0, batches.1, &self.counts)
            .into_par_iter()
            .with_max_len(8)
            .map(|(sums, batch, indices, &count)| {
                sums.take().unwrap_or_else(|| {
                    apply(&view, (&inner, &self.ends), &batch[..count], &indices[..count])
                })
            })
            .collect()
    }
}

/// Away from the faces, a link's slots are these plus its cell's index. Padded, so that no direction needs a check.
fn inner_slots(layout: &Layout) -> [Slots; PADDED] {
    let slab = &layout.slab;
    std::array::from_fn(|q| {
        let q = q.min(Q - 1);
        let (step, [along, against]) =
            (C[q].dot(slab.strides()) as isize, [q, opposite(q)].map(|q| q * layout.stride));
        let slots = [(against, 0), (along, step), (along, 0), (against, -step)];
        let pushed = [(along, step), (against, 0), (against, -step), (along, 0)];
        let [outgoing, returning, near, far] =
            if layout.parity == Parity::Local { slots } else { pushed }
                .map(|(array, step)| array.wrapping_add_signed(step));
        Slots { outgoing, returning, near, far, behind: slab.plane().wrapping_add_signed(-step) }
    })
}

/// For a cell at an end of the slab.
fn locate(layout: &Layout, cell: IVec3, q: usize) -> Slots {
    let slab = &layout.slab;
    let (outgoing, behind) = (layout.leaving(cell, q), slab.locate(cell - C[q]));
    Slots {
        outgoing,
        returning: slab
            .locate(cell + C[q])
            .map_or(outgoing, |solid| layout.leaving(solid, opposite(q))),
        near: layout.leaving(cell, opposite(q)),
        far: behind.map_or(outgoing, |behind| layout.leaving(behind, q)),
        // The flags end in those of a solid cell.
        behind: behind.map_or(slab.flag_count(), |behind| slab.flag_index(behind)),
    }
}

/// Without `BODIES` it reads no flags, and is right only for a batch that no body is near.
fn apply<T: Stored, const BODIES: bool>(
    view: &View<T>,
    (inner, ends): (&[Slots; PADDED], &[Vec<Slots>; 2]),
    batch: &[WallLink],
    indices: &[u32],
) -> WallSums {
    let (layout, k) = (&view.layout, *view.k);
    let (values, flags) =
        (view.values.span(0, Q * layout.stride), view.flags.span(0, layout.slab.flag_count() + 1));
    let (drags, cell) = ([1, Q - 1].map(|q| formula::drag(q, k.scale)), |link: &WallLink| {
        U16Vec3::from(link.cell).as_ivec3()
    });
    // By direction: Σ (g_out + g_back) times the cell and 1, and Σ g_out.
    let (origin, mut moments, mut leaving, mut mass) =
        (cell(&batch[0]), [Vec4::ZERO; PADDED], [0.0; PADDED], 0.0);
    for (number, (link, &index)) in batch.iter().zip(indices).enumerate() {
        // This runs on into the next batch.
        prefetch(batch.as_ptr().wrapping_add(number + 8 * AHEAD));
        prefetch(indices.as_ptr().wrapping_add(number + 16 * AHEAD));
        if let Some(&index) = indices.get(number + AHEAD) {
            let (slots, first) = (
                &inner[usize::from(batch[number + AHEAD].q) % PADDED],
                values.wrapping_add((index % HEMMED_IN) as usize),
            );
            if BODIES {
                prefetch(
                    flags.wrapping_add((index % HEMMED_IN) as usize).wrapping_add(slots.behind),
                );
            }
            [slots.outgoing, slots.returning, slots.near, slots.far]
                .into_iter()
                .for_each(|offset| prefetch(first.wrapping_add(offset)));
        }
        let (q, at_an_end) = (usize::from(link.q) % PADDED, index & AT_AN_END != 0);
        let (hemmed_in, index) = (index >= HEMMED_IN, index % HEMMED_IN);
        let (slots, index, own) = if at_an_end {
            (
                &ends[layout.parity as usize][(index - AT_AN_END) as usize],
                0,
                layout.slab.flag_index(cell(link)),
            )
        } else {
            (&inner[q], index as usize, index as usize + layout.slab.plane())
        };
        let value = |slot: usize| values.wrapping_add(index).wrapping_add(slot);
        // SAFETY: the slots are those of known cells, nothing writes flags in this stage, and links never conflict.
        let (outgoing, returning) = unsafe {
            if BODIES && flags.add(own).read() >= flag::SOLID {
                continue;
            }
            let behind = flags.add(index.wrapping_add(slots.behind));
            let hemmed_in =
                if BODIES || at_an_end { behind.read() >= flag::SOLID } else { hemmed_in };
            let (fraction, slope) = match hemmed_in {
                false => (
                    link.fraction,
                    value(slots.far).read().widen() - value(slots.near).read().widen(),
                ),
                true => (0.5, 0.0),
            };
            let (outgoing, drag) =
                (value(slots.outgoing).read().widen(), drags[usize::from(q > 6)] * link.speed);
            let returning = T::narrow(formula::returning(outgoing, slope, fraction, drag));
            value(slots.returning).write(returning);
            (outgoing, returning.widen())
        };
        moments[q] += (outgoing + returning) * (cell(link) - origin).extend(1).as_vec4();
        (leaving[q], mass) = (leaving[q] + outgoing, mass + (returning - outgoing));
    }
    let (scale, mut sums) = (f64::from(k.inverse_scale), WallSums::default());
    for ((c, moment), leaving) in C
        .map(|c| c.as_dvec3() * scale)
        .into_iter()
        .zip(moments.map(|moment| moment.as_dvec4()))
        .zip(leaving)
    {
        let on = |sum: f64| formula::exchange(DVec3::splat(sum), DVec3::ZERO, c, DVec3::ZERO);
        sums.load += Load {
            force: on(moment.w),
            torque: (moment.truncate() + moment.w * origin.as_dvec3()).cross(on(1.0)),
        };
        sums.resting += on(2.0 * f64::from(leaving));
    }
    WallSums { mass: f64::from(mass) * scale, ..sums }
}
