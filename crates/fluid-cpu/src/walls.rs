//! CLI bounce-back on the walls inside the box, whose links are cast once.
//!
//! As on a particle, a link reads what leaves fluid cells, and writes what leaves its solid cell. One
//! that leaves the box writes its own outgoing value, which no other link reads.
#![expect(unsafe_code, reason = "batches of links update one array from several threads")]

use crate::state::{Layout, State, View};
use crate::storage::{Stored, prefetch};
use crate::stream_collide;
use glam::{IVec3, U16Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q, opposite, weight};
use siltflow_fluid::{Bearer, Fixtures, Load, Parity, Timings, WallLink, WallSums, flag};
use std::ops::Range;
use std::time::{Duration, Instant};

/// Links between asking for their values and using them.
const AHEAD: usize = 24;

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
    sums: Vec<Option<WallSums>>,
}

impl Batches {
    pub fn new(fixtures: &Fixtures) -> Self {
        let planes = |(batch, bearer): (&[WallLink], &Bearer)| {
            let last = batch.iter().rfind(|link| link.q != 0).expect("a link");
            // Those that leave the box overwrite a fluid cell's value, so they must wait for the step.
            if bearer.face.is_some() {
                -1..i32::MAX
            } else {
                i32::from(batch[0].cell[2]) - 1..i32::from(last.cell[2]) + 2
            }
        };
        let planes: Vec<_> =
            fixtures.links.chunks(Fixtures::BATCH).zip(&fixtures.bearers).map(planes).collect();
        Self { sums: vec![None; planes.len()], planes }
    }

    /// Streams `planes`, and applies the next step's links within them. Each thread has a run of planes, so
    /// that it finds their values in its own cache.
    pub fn follow<T: Stored>(
        &mut self,
        state: &mut State<T>,
        links: &[WallLink],
        planes: Range<i32>,
        timings: &mut Timings,
    ) {
        let (clock, view, threads) = (Instant::now(), state.view(), rayon::current_num_threads());
        let (inner, height) = (inner_slots(&view.layout), view.layout.slab.size.y as usize);
        let edge = |thread: usize| planes.start + (planes.len() * thread / threads) as i32;
        let run = |thread: usize| {
            let (own, mut done, mut spent) =
                (edge(thread)..edge(thread + 1), Vec::new(), Duration::ZERO);
            let mut waiting: Vec<usize> = (0..self.planes.len())
                .filter(|&batch| self.planes[batch].start >= own.start)
                .collect();
            waiting.sort_by_key(|&batch| std::cmp::Reverse(self.planes[batch].end));
            for z in own {
                // SAFETY: a plane streams once, and links touch only planes that this thread has streamed.
                unsafe {
                    stream_collide::rows(&view, z as usize * height..(z as usize + 1) * height)
                };
                while let Some(batch) = waiting.pop_if(|batch| self.planes[*batch].end <= z + 1) {
                    let start = Instant::now();
                    done.push((
                        batch,
                        apply(&view, &inner, &links[batch * Fixtures::BATCH..][..Fixtures::BATCH]),
                    ));
                    spent += start.elapsed();
                }
            }
            (done, spent / threads as u32)
        };
        let (done, spent): (Vec<_>, Vec<Duration>) =
            (0..threads).into_par_iter().with_max_len(1).map(run).unzip();
        done.into_iter().flatten().for_each(|(batch, sums)| self.sums[batch] = Some(sums));
        timings.add("walls", spent.iter().sum());
        timings.add("stream_collide", clock.elapsed().saturating_sub(spent.iter().sum()));
    }

    /// Applies the batches that are left or stale, and returns the sums of all.
    pub fn finish<T: Stored>(&mut self, state: &mut State<T>, links: &[WallLink]) -> Vec<WallSums> {
        let (slab, bodies) = (state.layout.slab, &state.scene.bodies);
        for (sums, needed) in self.sums.iter_mut().zip(&self.planes) {
            sums.take_if(|_| {
                bodies.iter().any(|body| body.nears(&slab, needed.start - 1, needed.end + 1))
            });
        }
        let view = state.view();
        let (inner, all) = (
            inner_slots(&view.layout),
            self.sums.par_iter_mut().zip(links.par_chunks(Fixtures::BATCH)),
        );
        all.with_max_len(8)
            .map(|(sums, batch)| sums.take().unwrap_or_else(|| apply(&view, &inner, batch)))
            .collect()
    }
}

/// Away from the faces, a link's slots are these plus its cell's index.
fn inner_slots(layout: &Layout) -> [Slots; Q] {
    let slab = &layout.slab;
    std::array::from_fn(|q| {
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

#[inline(always)]
fn locate(layout: &Layout, inner: &[Slots; Q], cell: IVec3, q: usize) -> Slots {
    let slab = &layout.slab;
    if (cell.cmpgt(IVec3::ZERO) & cell.cmplt(slab.size - 1)).all() {
        let Slots { outgoing, returning, near, far, behind } = inner[q];
        let at = |offset: usize| offset.wrapping_add(slab.index(cell));
        return Slots {
            outgoing: at(outgoing),
            returning: at(returning),
            near: at(near),
            far: at(far),
            behind: at(behind),
        };
    }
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

fn apply<T: Stored>(view: &View<T>, inner: &[Slots; Q], batch: &[WallLink]) -> WallSums {
    const DRAGS: [f32; 2] = [12.0 * weight(1) as f32, 12.0 * weight(Q - 1) as f32];
    let (layout, k, values, flags) = (view.layout, *view.k, view.values, view.flags);
    let (slab, first) = (&layout.slab, values.span(0, 1));
    let start = |link: &WallLink| (U16Vec3::from(link.cell).as_ivec3(), usize::from(link.q));
    // By direction: Σ (g_out + g_back) times the cell and 1, and Σ g_out.
    let (origin, mut moments, mut leaving, mut mass) =
        (start(&batch[0]).0, [Vec4::ZERO; Q], [0.0; Q], 0.0);
    for (number, link) in batch[..batch.partition_point(|link| link.q != 0)].iter().enumerate() {
        if let Some((cell, q)) = batch.get(number + AHEAD).map(start) {
            let (Slots { outgoing, returning, near, far, behind }, index) =
                (&inner[q], slab.index(cell));
            [outgoing, returning, near, far]
                .into_iter()
                .for_each(|offset| prefetch(first.wrapping_add(index).wrapping_add(*offset)));
            prefetch(flags.span(0, 1).wrapping_add(index).wrapping_add(*behind));
        }
        let (cell, q) = start(link);
        let (slots, drag) =
            (locate(&layout, inner, cell, q), DRAGS[usize::from(q > 6)] * k.scale * link.speed);
        // SAFETY: nothing writes flags in this stage, and links never conflict.
        let (outgoing, returning) = unsafe {
            if flags.get(slab.flag_index(cell)) >= flag::SOLID {
                continue;
            }
            let (fraction, slope) = match flags.get(slots.behind) < flag::SOLID {
                true => {
                    (link.fraction, values.get(slots.far).widen() - values.get(slots.near).widen())
                }
                false => (0.5, 0.0),
            };
            let outgoing = values.get(slots.outgoing).widen();
            let returning = T::narrow(
                outgoing + ((1.0 - 2.0 * fraction) * slope - drag) / (1.0 + 2.0 * fraction),
            );
            values.set(slots.returning, returning);
            (outgoing, returning.widen())
        };
        moments[q] += (outgoing + returning) * (cell - origin).extend(1).as_vec4();
        (leaving[q], mass) = (leaving[q] + outgoing, mass + (returning - outgoing));
    }
    let (scale, mut sums) = (f64::from(k.inverse_scale), WallSums::default());
    for ((c, moment), leaving) in C
        .map(|c| c.as_dvec3() * scale)
        .into_iter()
        .zip(moments.map(|moment| moment.as_dvec4()))
        .zip(leaving)
    {
        sums.load += Load {
            force: moment.w * c,
            torque: (moment.truncate() + moment.w * origin.as_dvec3()).cross(c),
        };
        sums.resting += 2.0 * f64::from(leaving) * c;
    }
    WallSums { mass: f64::from(mass) * scale, ..sums }
}
