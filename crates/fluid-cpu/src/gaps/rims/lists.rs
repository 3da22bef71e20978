//! A cap's links, gathered from sparse lines into full blocks.

use crate::memory::storage::LANES;
use crate::simd::compress::{Block, order_of, permute};
use bytemuck::Zeroable;
use fearless_simd::{i32x8, prelude::*};
use glam::{IVec3, Vec3};
use siltflow_fluid::d3q19::{C, weight};

/// Eight links on a cap, of any directions. Unused lanes have direction 0.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
pub struct Outlets {
    pub q: [i32; LANES],
    pub step: [[i32; LANES]; 3],
    /// The cell that the link starts in, from the body's.
    pub from: [[i32; LANES]; 3],
    pub fraction: [f32; LANES],
    /// Its share of the flux, over its weight w and up to a common factor.
    pub share: [f32; LANES],
    /// What it has pushed into the core of the gap, over w. That enters at the rim instead.
    pub withheld: [f32; LANES],
    /// `Slab::index` of the fluid cell and of the one behind it; `no_cell` unless this slab changes
    /// the link.
    pub cells: [[i32; LANES]; 2],
    /// Of the outgoing and the returning value.
    pub slots: [[usize; 2]; LANES],
}

/// Eight lattice lines: x, y and z of `Outlets::from`, the fraction's bits and `code`; and a bit for
/// each that has a link on the cap.
pub type Lines = ([Block; 5], u8);

/// One thread's memory for this stage.
#[derive(Default)]
pub struct Scratch {
    pub lines: Vec<Lines>,
    /// The same five lists, of the links alone.
    packed: Vec<i32>,
    pub outlets: Vec<Outlets>,
}

impl Scratch {
    /// Turns the `lines` into full blocks of `outlets`.
    #[inline(always)]
    pub fn pack<S: Simd>(&mut self, simd: S) {
        let (room, mut count) = ((self.lines.len() + 1) * LANES, 0);
        self.packed.resize(self.packed.len().max(5 * room), 0);
        let packed = &mut self.packed[..];
        for &(lists, hit) in &self.lines {
            let (order, more) = order_of(simd, hit);
            for (list, lanes) in lists.into_iter().enumerate() {
                permute(simd, lanes, order)
                    .store_slice(&mut packed[list * room + count..][..LANES]);
            }
            count += more;
        }
        // What is left in unused lanes could read as NaN.
        packed[3 * room + count..][..LANES].fill(0);
        packed[4 * room + count..][..LANES].fill(code(0));
        self.outlets.resize(count.div_ceil(LANES), Outlets::zeroed());
        for (first, block) in (0..).step_by(LANES).zip(&mut self.outlets) {
            let read = |list: usize| &packed[list * room + first..][..LANES];
            let codes = i32x8::from_slice(simd, read(4));
            for axis in 0..3 {
                block.from[axis].copy_from_slice(read(axis));
                block.step[axis] = ((codes >> (8 * axis as u32 + 8) & 255) - 1).into();
            }
            block.fraction.copy_from_slice(bytemuck::cast_slice(read(3)));
            block.q = (codes & 255).into();
        }
    }
}

/// In two dimensions no fluid connects the two ends of a gap, so each gets half of the shares. They lie
/// on either side of `centre`, along `across`.
pub fn balance(outlets: &mut [Outlets], centre: Vec3, across: Vec3) {
    let end = |block: &Outlets, lane: usize| {
        let from = IVec3::from(block.from.map(|axis| axis[lane])).as_vec3();
        let point = from - centre + block.fraction[lane] * C[block.q[lane] as usize].as_vec3();
        usize::from(point.dot(across) > 0.0)
    };
    let mut sums = [0.0; 2];
    for block in &*outlets {
        for lane in 0..LANES {
            sums[end(block, lane)] += weight(block.q[lane] as usize) as f32 * block.share[lane];
        }
    }
    if sums.contains(&0.0) {
        return;
    }
    for block in outlets {
        for lane in 0..LANES {
            block.share[lane] *= 0.5 * (sums[0] + sums[1]) / sums[end(block, lane)];
        }
    }
}

/// A direction's number, with its components plus 1 in the three bytes above it.
#[inline(always)]
pub fn code(q: usize) -> i32 {
    q as i32 + (C[q] + 1).dot(IVec3::new(1 << 8, 1 << 16, 1 << 24))
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};

    #[test]
    fn both_ends_of_a_flat_gap_get_half_of_the_shares_unless_one_has_none() {
        let mut block = Outlets { q: [5; LANES], ..Outlets::zeroed() };
        block.from[0] = [-3, 2, 3, 0, 0, 0, 0, 0];
        block.share = [1.0, 2.0, 5.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        for (centre, expected) in [(0.5, [4.0, 8.0 / 7.0, 20.0 / 7.0]), (-4.0, [1.0, 2.0, 5.0])] {
            let mut outlets = [block];
            balance(&mut outlets, Vec3::X * centre, Vec3::X);
            assert!(Vec3::from_slice(&outlets[0].share).abs_diff_eq(expected.into(), 1e-5));
        }
    }

    #[test]
    fn unused_lanes_have_no_direction_and_a_finite_fraction() {
        let lists = [[0; LANES], [0; LANES], [0; LANES], [0; LANES], [code(5); LANES]];
        let mut scratch = Scratch {
            lines: vec![(lists, 0b111), (lists, 0)],
            packed: vec![-1; 200],
            ..Scratch::default()
        };
        scratch.lines[1].0[3] = [-1; LANES];
        dispatch!(Level::new(), simd => scratch.pack(simd));
        assert_eq!(scratch.outlets[0].q, [5, 5, 5, 0, 0, 0, 0, 0]);
        assert_eq!(scratch.outlets[0].fraction, [0.0; LANES]);
    }
}
