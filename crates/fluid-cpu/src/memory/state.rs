//! One slab's arrays, and how the stages find a population in them.

use crate::memory::storage::{Pages, Shared, Stored};
use fearless_simd::Level;
use glam::{IVec3, Vec3, Vec4};
use siltflow_fluid::d3q19::{C, Q, opposite};
use siltflow_fluid::{
    Coefficients, Drive, Error, Field, Halo, Parity, Setup, Slab, SlabScene, flag,
};
use std::ops::Range;
use std::sync::Arc;

/// Each row ends in one spare value, through which `stream_collide` passes its end cells.
const ROW_PADDING: usize = 1;

/// The `Slab::index` that stands for no cell: the first after all cells that have flags.
#[inline(always)]
pub fn no_cell(slab: &Slab) -> usize {
    slab.flag_count() - slab.plane()
}

/// 1 along each axis on which a step leads to another cell. On a flat grid, one along y leads back.
#[inline(always)]
pub fn spread(slab: &Slab) -> IVec3 {
    IVec3::new(1, i32::from(slab.period.y != 1), 1)
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub slab: Slab,
    /// Distance between the arrays of two directions.
    pub stride: usize,
    pub parity: Parity,
}

impl Layout {
    #[inline(always)]
    pub fn slot(&self, cell: IVec3, array: usize) -> usize {
        array * self.stride + self.slab.index(cell)
    }

    /// Where the post-collision population that leaves `cell` along `q` is.
    #[inline(always)]
    pub fn leaving(&self, cell: IVec3, q: usize) -> usize {
        let (array, index) = self.slab.leaving(cell, q, self.parity);
        array * self.stride + index
    }

    /// `leaving` for all directions of an own cell at once.
    #[inline(always)]
    pub fn all_leaving(&self, cell: IVec3) -> [usize; Q] {
        let here = self.slab.index(cell);
        if self.parity == Parity::Local {
            return std::array::from_fn(|q| opposite(q) * self.stride + here);
        }
        // Steps that leave the box are so negative that any sum with them is.
        let step = |offset: IVec3| match self.slab.locate(cell + offset) {
            Some(next) => self.slab.index(next) as i64 - here as i64,
            None => i64::MIN / 4,
        };
        let steps = IVec3::AXES.map(|unit| [step(-unit), 0, step(unit)]);
        std::array::from_fn(|q| {
            let along = |axis: usize| steps[axis][(C[q][axis] + 1) as usize];
            match usize::try_from(here as i64 + along(0) + along(1) + along(2)) {
                Ok(next) => q * self.stride + next,
                Err(_) => opposite(q) * self.stride + here,
            }
        })
    }

    /// Where direction `q` of the row starting at `cell` is: a run whose first slot belongs to
    /// x = 0, and the one x, if any, whose value is elsewhere.
    #[inline(always)]
    pub fn row_leaving(&self, cell: IVec3, q: usize) -> (usize, Option<(usize, usize)>) {
        let c = C[q];
        if self.parity == Parity::Pushed
            && let Some(row) = self.slab.locate(cell + c.with_x(0))
        {
            let end = if c.x > 0 { self.slab.size.x - 1 } else { 0 };
            let outlier = (c.x != 0).then(|| (end as usize, self.leaving(cell.with_x(end), q)));
            return (self.slot(row, q).wrapping_add_signed(c.x as isize), outlier);
        }
        (self.slot(cell, opposite(q)), None)
    }
}

pub struct State<T> {
    pub setup: Setup,
    pub layout: Layout,
    pub level: Level,
    pub populations: Pages<T>,
    pub flags: Pages<u16>,
    /// See `Backend::outflow`.
    pub outflow: Vec<f32>,
    pub inbox: [Halo; 2],
    pub scene: SlabScene,
    pub fields: Vec<Arc<Field>>,
    pub drive: Drive,
    pub coefficients: Coefficients,
}

/// A `State` whose arrays the tasks of the kernels share.
pub struct View<'a, T> {
    pub layout: Layout,
    pub level: Level,
    pub values: Shared<'a, T>,
    pub flags: Shared<'a, u16>,
    pub inbox: &'a [Halo; 2],
    pub scene: &'a SlabScene,
    pub fields: &'a [Arc<Field>],
    pub k: &'a Coefficients,
    pub stresslets: bool,
}

impl<T: Stored> State<T> {
    pub fn new(setup: &Setup, planes: Range<i32>) -> Result<Self, Error> {
        let slab = Slab::new(&setup.grid, planes, ROW_PADDING);
        if slab.flag_count() > i32::MAX as usize {
            return Err(Error("a slab exceeds 2^31 cells; raise --slabs".into()));
        }
        // Arrays start three cache lines apart within a page, so that they share no cache set.
        let stride =
            (((no_cell(&slab) + 1) * size_of::<T>()).next_multiple_of(4096) + 192) / size_of::<T>();
        let mut flags = Pages::new(slab.flag_count() + 1)?;
        flags[slab.flag_count()] = flag::SOLID;
        Ok(Self {
            setup: *setup,
            layout: Layout { slab, stride, parity: Parity::Local },
            level: Level::new(),
            populations: Pages::new(Q * stride)?,
            flags,
            outflow: vec![0.0; setup.grid.outflow_len(slab.size.z)],
            inbox: Default::default(),
            scene: SlabScene::default(),
            fields: Vec::new(),
            drive: Drive::default(),
            coefficients: setup.collision.coefficients(&Drive::default(), setup.storage.scale()),
        })
    }

    pub fn view(&mut self) -> View<'_, T> {
        View {
            layout: self.layout,
            level: self.level,
            values: Shared::new(&mut self.populations),
            flags: Shared::new(&mut self.flags),
            inbox: &self.inbox,
            scene: &self.scene,
            fields: &self.fields,
            k: &self.coefficients,
            stresslets: self.setup.stresslets,
        }
    }

    pub fn set_drive(&mut self, drive: &Drive) {
        self.drive = *drive;
        let scale = self.setup.storage.scale();
        self.coefficients = self.setup.collision.coefficients(drive, scale);
    }

    #[inline(always)]
    pub fn flag(&self, cell: IVec3) -> u16 {
        self.flags[self.layout.slab.flag_index(cell)]
    }

    #[inline(always)]
    pub fn is_fluid(&self, cell: IVec3) -> bool {
        self.flag(cell) & flag::SOLID_MASK == 0
    }

    /// Velocity and δρ of an own cell.
    #[inline(always)]
    pub fn moments(&self, cell: IVec3) -> Vec4 {
        let values = &*self.populations;
        moments_of(
            self.layout.all_leaving(cell).map(|slot| values[slot].widen()),
            &self.coefficients,
        )
    }

    /// The post-collision values of direction `q` along the row that starts at `cell`.
    #[inline(always)]
    pub fn read_row(&self, cell: IVec3, q: usize, row: &mut [f32]) {
        let (start, outlier) = self.layout.row_leaving(cell, q);
        T::widen_slice(&self.populations[start..start + row.len()], row);
        if let Some((x, slot)) = outlier {
            row[x] = self.populations[slot].widen();
        }
    }
}

/// Velocity and δρ from post-collision values, whose momentum is half a step of forcing ahead.
#[inline(always)]
pub fn moments_of(g: [f32; Q], k: &Coefficients) -> Vec4 {
    let (mut sum, mut q) = (Vec4::W * g[0], 1);
    while q < Q {
        sum += (g[q] - g[q + 1]) * C[q].as_vec3().extend(0.0) + Vec4::W * (g[q] + g[q + 1]);
        q += 2;
    }
    (sum - Vec3::from(k.half_acceleration).extend(0.0)) * k.inverse_scale
}
