//! The stages of solids that are known by a field: their flags, their links, and the links that they lack.

mod levels;
pub mod links;
pub mod remap;
pub mod seams;

use crate::memory::state::View;
use crate::simd::vectors::lane_numbers;
use fearless_simd::{i32x8, prelude::*};
use glam::IVec3;
use siltflow_fluid::{Field, Gap, Seam, Slab, Stamp, Stamps, flag};
use std::sync::Arc;

/// One stamp in its slab.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub stamp: &'a Stamp,
    words: &'a [i32],
    all: &'a Stamps,
    fields: &'a [Arc<Field>],
    slab: &'a Slab,
}

impl<'a> Placed<'a> {
    pub fn new(all: &'a Stamps, index: usize, fields: &'a [Arc<Field>], slab: &'a Slab) -> Self {
        let stamp = &all.stamps[index];
        Self {
            stamp,
            words: fields.get(stamp.field as usize).map_or(&[], |field| &field.words),
            all,
            fields,
            slab,
        }
    }

    fn within<T>(view: &'a View<T>, index: usize) -> Self {
        Self::new(&view.scene.stamps, index, view.fields, &view.layout.slab)
    }

    /// The slab's cell that lies at `p` from its own, if that is known.
    #[inline(always)]
    fn cell(&self, p: IVec3) -> Option<IVec3> {
        let global = p + IVec3::from(self.stamp.poses[0].cell);
        let period = self.slab.period.z;
        let z = global.z
            + if global.z < 0 {
                period
            } else if global.z >= period {
                -period
            } else {
                0
            };
        self.slab.locate(global.with_z(z - self.slab.first))
    }

    /// From its own cell at a moment to one of the slab's.
    #[inline(always)]
    pub fn towards(&self, moment: usize, cell: IVec3) -> IVec3 {
        let (period, z) = (self.slab.period.z, cell.z + self.slab.first);
        let z = z + if z < 0 {
            period
        } else if z >= period {
            -period
        } else {
            0
        };
        self.stamp.poses[moment].towards(cell.with_z(z), self.slab.period)
    }

    #[inline(always)]
    fn level(&self, moment: usize, cell: IVec3) -> i32 {
        self.stamp.level(self.words, moment, self.towards(moment, cell))
    }

    /// `Stamp::level` of a sampled solid, for eight cells along x from `p` on.
    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, moment: usize, p: IVec3) -> i32x8<S> {
        let (pose, lanes) = (&self.stamp.poses[moment], lane_numbers(simd));
        let (first, mut place) = (pose.place(p), [lanes; 3]);
        for axis in 0..3 {
            place[axis] = lanes * pose.rows[axis][0] + first[axis];
        }
        let is_beyond =
            levels::magnitude(lanes + p.x).max(p.y.abs().max(p.z.abs())).simd_gt(pose.reach);
        is_beyond.select(
            i32x8::splat(simd, (3.0 * self.stamp.cell) as i32),
            levels::levels(simd, self.words, place),
        )
    }

    fn seams(&self) -> &'a [Seam] {
        &self.all.seams[self.stamp.seams_start as usize..self.stamp.seams_end as usize]
    }

    fn other(&self, seam: &Seam) -> Self {
        Self::new(self.all, seam.other as usize, self.fields, self.slab)
    }

    /// The first of the stamps before it that holds a cell.
    fn first_holder(&self, cell: IVec3) -> Option<u32> {
        let mut solids = self.seams().iter().filter(|seam| seam.other < Gap::WALLS);
        solids.find(|seam| self.other(seam).level(0, cell) < 0).map(|seam| seam.other)
    }

    /// For a cell that it holds, and that has these flags.
    #[inline(always)]
    fn owns(&self, cell: IVec3, flags: u16) -> bool {
        flags < 2 * flag::SOLID || (flags < flag::WALL && self.first_holder(cell).is_none())
    }
}
