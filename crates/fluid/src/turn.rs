//! The lattice's axes need not be the case's. Its rows run along its x, and it is cut along its z.
//!
//! An odd permutation is a reflection, which turns spins and torques around.

use crate::{Drive, Region};
use glam::{DMat3, DVec3, IVec3};
use std::ops::IndexMut;

/// A permutation: the old axis that each new one holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn([u8; 3]);

impl Turn {
    pub const NONE: Self = Self([0, 1, 2]);
    /// The usual one of a two-dimensional case. Its lattice is one periodic cell thick in y, so that it is cut into slabs like
    /// any other, and needs no ghosts across its depth.
    const FLAT: Self = Self([0, 2, 1]);

    /// From a checkpoint's `sources`, which it lacks if they are the usual ones. `None` if no lattice can have them.
    pub fn saved(sources: Option<[u8; 3]>, flat: bool) -> Option<Self> {
        let sources = sources.unwrap_or(Self::usual(flat).0);
        let is_whole = (0..3).all(|axis| sources.contains(&axis));
        (is_whole && (!flat || sources[1] == 2)).then_some(Self(sources))
    }

    pub fn usual(flat: bool) -> Self {
        if flat { Self::FLAT } else { Self::NONE }
    }

    /// That which cuts a box of these `cells` along `axis`. Unless it is the usual one, it has the longer side as its rows.
    pub fn cutting(axis: usize, cells: IVec3, flat: bool) -> Self {
        let [a, b] = [[1, 2], [0, 2], [0, 1]][axis];
        let swaps = !flat && axis != 2 && cells[b] > cells[a];
        Self(if swaps { [b, a, axis] } else { [a, b, axis] }.map(|axis| axis as u8))
    }

    pub fn sources(self) -> [u8; 3] {
        self.0
    }

    #[inline]
    pub fn back(self) -> Self {
        Self([0, 1, 2].map(|axis| self.axis(axis) as u8))
    }

    /// The new number of an old axis.
    #[inline]
    pub fn axis(self, axis: usize) -> usize {
        let [_, y, z] = self.0.map(|source| usize::from(usize::from(source) == axis));
        y + 2 * z
    }

    pub fn face(self, face: usize) -> usize {
        2 * self.axis(face / 2) + face % 2
    }

    /// Anything that has one value for each axis.
    #[inline]
    pub fn vector<V: Copy + IndexMut<usize, Output: Copy>>(self, old: V) -> V {
        let mut new = old;
        (0..3).for_each(|axis| new[axis] = old[usize::from(self.0[axis])]);
        new
    }

    /// A spin or a torque.
    #[inline]
    pub fn axial(self, old: DVec3) -> DVec3 {
        if (self.0[0] + 1) % 3 == self.0[1] { self.vector(old) } else { -self.vector(old) }
    }

    /// A matrix that takes the new vectors to what `old` took the old ones to.
    pub fn columns(self, old: DMat3) -> DMat3 {
        DMat3::from_cols_array_2d(&self.vector(old.to_cols_array_2d()))
    }

    pub fn tensor(self, old: DMat3) -> DMat3 {
        self.columns(self.columns(old).transpose()).transpose()
    }

    pub fn faces<T: Copy>(self, old: [T; 6]) -> [T; 6] {
        std::array::from_fn(|face| old[2 * usize::from(self.0[face / 2]) + face % 2])
    }

    pub fn region(self, old: Region) -> Region {
        Region { origin: self.vector(old.origin), size: self.vector(old.size) }
    }

    pub fn drive(self, old: &Drive) -> Drive {
        Drive {
            acceleration: self.vector(old.acceleration),
            face_velocities: self.faces(old.face_velocities.map(|velocity| self.vector(velocity))),
            face_densities: self.faces(old.face_densities),
            ..*old
        }
    }

    /// The values of a box's cells, which is of this `size` in the old axes, with the new x fastest.
    pub fn list<T: Copy>(self, size: IVec3, old: Vec<T>) -> Vec<T> {
        if self.0.iter().filter(|&&axis| size[usize::from(axis)] > 1).is_sorted() {
            return old;
        }
        let (turned, mut new) = (Region::of_size(self.vector(size)), Vec::with_capacity(old.len()));
        let [x, y, z] = self.vector([1, size.x as usize, size.x as usize * size.y as usize]);
        for start in turned.rows() {
            let row = old[start.y as usize * y + start.z as usize * z..].iter().step_by(x);
            new.extend(row.take(turned.size.x as usize));
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all() -> Vec<Turn> {
        let triples = Region::of_size(IVec3::splat(4)).cells();
        triples.filter_map(|sources| Turn::saved(Some(sources.as_u8vec3().into()), false)).collect()
    }

    #[test]
    fn every_turn_keeps_products_and_is_undone() {
        let (a, b) = (DVec3::new(1.0, 2.0, 5.0), DVec3::new(-3.0, 7.0, 4.0));
        let matrix = DMat3::from_cols(a, b, a * b);
        assert_eq!(all().len(), 6);
        for turn in all() {
            assert_eq!(turn.back().vector(turn.vector(a)), a);
            assert_eq!(turn.vector(a).cross(turn.vector(b)), turn.axial(a.cross(b)));
            assert_eq!(turn.columns(matrix) * turn.vector(b), matrix * b);
            assert_eq!(turn.tensor(matrix) * turn.vector(b), turn.vector(matrix * b));
            assert!((0..6).all(|face| turn.faces([0, 1, 2, 3, 4, 5])[turn.face(face)] == face));
        }
    }

    #[test]
    fn a_list_is_in_the_order_of_the_turned_box() {
        for size in [[2, 3, 4], [5, 1, 2], [1, 1, 3], [3, 0, 2]].map(IVec3::from) {
            let old = Region::of_size(size);
            for turn in all() {
                let list = turn.list(size, old.cells().map(|cell| turn.vector(cell)).collect());
                assert_eq!(list, turn.region(old).cells().collect::<Vec<_>>());
            }
        }
    }
}
