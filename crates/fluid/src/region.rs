//! Boxes of cells.

use bytemuck::{Pod, Zeroable};
use glam::IVec3;
use std::ops::Range;

/// A box of cells in global coordinates, listed with x fastest.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Region {
    pub origin: IVec3,
    pub size: IVec3,
}

impl Region {
    pub fn of_size(size: IVec3) -> Self {
        Self { origin: IVec3::ZERO, size }
    }

    /// From `low` up to, and without, `high`.
    pub fn between(low: IVec3, high: IVec3) -> Self {
        Self { origin: low, size: (high - low).max(IVec3::ZERO) }
    }

    pub fn end(&self) -> IVec3 {
        self.origin + self.size
    }

    pub fn shifted(self, by: IVec3) -> Self {
        Self { origin: self.origin + by, ..self }
    }

    /// The same, but for its cells along one axis.
    pub fn with_span(mut self, axis: usize, span: Range<i32>) -> Self {
        (self.origin[axis], self.size[axis]) = (span.start, (span.end - span.start).max(0));
        self
    }

    /// Its layer of cells at `index` along an axis.
    pub fn layer(self, axis: usize, index: i32) -> Self {
        self.with_span(axis, index..index + 1)
    }

    pub fn span(&self, axis: usize) -> Range<i32> {
        self.origin[axis]..self.end()[axis]
    }

    #[inline]
    pub fn contains(&self, cell: IVec3) -> bool {
        (cell.cmpge(self.origin) & cell.cmplt(self.end())).all()
    }

    /// It may be empty.
    pub fn overlap(self, other: Self) -> Self {
        Self::between(self.origin.max(other.origin), self.end().min(other.end()))
    }

    /// Up to six boxes that fill what `hole` leaves, with rows as long as can be.
    pub fn without(mut self, hole: Self) -> Vec<Self> {
        let (hole, mut parts) = (self.overlap(hole), Vec::new());
        if hole.cell_count() == 0 {
            parts.push(self);
        }
        for axis in (0..3).rev().filter(|_| hole.cell_count() > 0) {
            parts.push(self.with_span(axis, self.origin[axis]..hole.origin[axis]));
            parts.push(self.with_span(axis, hole.end()[axis]..self.end()[axis]));
            self = self.with_span(axis, hole.span(axis));
        }
        parts.retain(|part| part.cell_count() > 0);
        parts
    }

    /// Its parts in a periodic box of `size` cells, each with the shift that has brought it there.
    pub fn wrapped(self, size: IVec3) -> Vec<(Self, IVec3)> {
        if self.cell_count() == 0 {
            return Vec::new();
        }
        let [first, last] = [self.origin, self.end() - 1].map(|cell| cell.div_euclid(size));
        let part = |turns: IVec3| {
            (self.shifted(-turns * size).overlap(Self::of_size(size)), -turns * size)
        };
        Self::between(first, last + 1).cells().map(part).collect()
    }

    pub fn cells(self) -> impl Iterator<Item = IVec3> {
        self.rows().flat_map(move |start| self.span(0).map(move |x| start.with_x(x)))
    }

    /// The first cell of each row.
    pub fn rows(self) -> impl Iterator<Item = IVec3> {
        let planes = if self.cell_count() > 0 { self.span(2) } else { 0..0 };
        planes.flat_map(move |z| self.span(1).map(move |y| IVec3::new(self.origin.x, y, z)))
    }

    /// The place of one of its cells in the list.
    #[inline]
    pub fn index(&self, cell: IVec3) -> usize {
        let (at, size) = ((cell - self.origin).as_usizevec3(), self.size.as_usizevec3());
        at.x + size.x * (at.y + size.y * at.z)
    }

    /// Its cells' values, from those of the `parts` that fill it, which follow each other in `values`.
    pub fn joined<T: Copy>(self, parts: &[Self], values: &[T]) -> Vec<T> {
        let (mut whole, mut rest) = (values.to_vec(), values);
        for (part, start) in parts.iter().flat_map(|part| part.rows().map(move |row| (part, row))) {
            let row = rest.split_off(..part.size.x as usize).expect("a value for each cell");
            whole[self.index(start)..][..row.len()].copy_from_slice(row);
        }
        whole
    }

    pub fn cell_count(&self) -> usize {
        self.size.max(IVec3::ZERO).as_usizevec3().element_product()
    }

    /// The part within `planes`, which may be empty.
    pub fn within(&self, planes: &Range<i32>) -> Self {
        let start = self.origin.z.max(planes.start);
        let end = (self.origin.z + self.size.z).min(planes.end);
        Self { origin: self.origin.with_z(start), size: self.size.with_z((end - start).max(0)) }
    }

    /// The region in runs of whole planes or, if it has only one, of whole rows; each of about `cells` cells.
    pub fn pieces(self, cells: usize) -> impl Iterator<Item = Self> {
        let axis = if self.size.z == 1 { 1 } else { 2 };
        let (unit, length) = (IVec3::AXES[axis], self.size[axis]);
        let layer = self.cell_count() / length.max(1) as usize;
        let layers = (cells / layer.max(1)).clamp(1, i32::MAX as usize / 2);
        (0..length).step_by(layers).map(move |start| Self {
            origin: self.origin + start * unit,
            size: self.size + ((layers as i32).min(length - start) - length) * unit,
        })
    }
}
