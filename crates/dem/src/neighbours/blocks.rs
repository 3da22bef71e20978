//! Pairs of spheres in blocks of `ROWS`. The last pair of a block fills the rows that are left.

use crate::contact::Layout;
use crate::particle::Mobility;
use crate::simd::columns::{Columns, Mask, ROWS};
use crate::simd::sieve::Places;
use crate::{Pair, Rules, Space};
use glam::{DVec3, DVec4};
use siltflow_solid::Apart;

/// Whether the rules need no more than is done for a block.
pub fn suit(rules: &Rules) -> bool {
    rules.is_soft()
        && rules.surfaces.common().is_some_and(|surface| surface.rolling_friction == 0.0)
        && !rules.surfaces.cohere()
}

/// The pair in each row of a block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pairs {
    /// In the task's run.
    pub places: [u16; ROWS],
    /// The particles. A face or a wall is none of them.
    pub sides: [[u32; 2]; ROWS],
}

impl Pairs {
    #[inline(always)]
    pub fn set(&mut self, row: usize, place: usize, pair: &Pair) {
        let (first, second, ..) = pair.key();
        (self.places[row], self.sides[row]) = (place as u16, [first, second]);
    }
}

/// What lasts as long as the inner list.
#[derive(Default)]
pub(crate) struct Block {
    pub pairs: Pairs,
    /// The rows that repeat no other.
    pub own: Mask,
    /// The rows that touched in the last subcycle, and those that had a film.
    pub touching: Mask,
    pub open: Mask,
    /// To the periodic image of the second side.
    pub shifts: Columns<DVec3>,
    pub mobilities: Columns<[f64; 2]>,
}

impl Block {
    #[inline(always)]
    pub fn place(&self, row: usize) -> usize {
        self.pairs.places[row].into()
    }

    /// From the balls of each row's two sides.
    #[inline(always)]
    pub fn lay_out(&self, balls: &[Columns<DVec4>; 2], layout: &mut Layout) {
        for row in 0..ROWS {
            let (first, second) = (balls[0].get(row), balls[1].get(row));
            layout
                .aparts
                .set(row, Apart::new(first.truncate() - second.truncate() - self.shifts.get(row)));
            layout.radii.set(row, [first.w, second.w]);
        }
    }

    /// Whether forces move either side.
    #[inline(always)]
    pub fn is_mobile(&self, row: usize) -> bool {
        self.mobilities.get(row) != [0.0; 2]
    }
}

/// Rewrites `blocks` for the pairs at these places.
pub(crate) fn arrange(
    blocks: &mut Vec<Block>,
    places: impl Iterator<Item = usize>,
    pairs: &[Pair],
    space: &Space,
    mobilities: &[Mobility],
) {
    let places: Places = places.map(|place| place as u16).collect();
    blocks.resize_with(places.len().div_ceil(ROWS), Block::default);
    for (block, places) in blocks.iter_mut().zip(places.chunks(ROWS)) {
        // No pair does both, so each will count as changed.
        (block.own, block.touching, block.open) = ((1 << places.len()) - 1, !0, !0);
        for row in 0..ROWS {
            let place = usize::from(places[row.min(places.len() - 1)]);
            block.pairs.set(row, place, &pairs[place]);
            block.shifts.set(row, space.shift(pairs[place].image));
            block
                .mobilities
                .set(row, block.pairs.sides[row].map(|side| mobilities[side as usize].linear));
        }
    }
}

/// Collects rows from blocks in which a law holds for only a few.
#[derive(Default)]
pub(crate) struct Leftovers {
    block: Block,
    layout: Layout,
    count: usize,
}

impl Leftovers {
    /// Returns whether it is full.
    #[inline(always)]
    pub fn push(&mut self, block: &Block, layout: &Layout, row: usize) -> bool {
        self.set(self.count % ROWS, Row::of(block, layout, row));
        self.count += 1;
        self.count == ROWS
    }

    /// Hands over the rows so far, if there are any.
    #[inline(always)]
    pub fn take(&mut self) -> Option<(&Block, &Layout)> {
        let count = std::mem::take(&mut self.count);
        let last = Row::of(&self.block, &self.layout, count.checked_sub(1)?);
        (count..ROWS).for_each(|row| self.set(row, last));
        self.block.own = (1 << count) - 1;
        Some((&self.block, &self.layout))
    }

    #[inline(always)]
    fn set(&mut self, row: usize, Row { place, sides, mobilities, apart, radii }: Row) {
        (self.block.pairs.places[row], self.block.pairs.sides[row]) = (place, sides);
        self.block.mobilities.set(row, mobilities);
        self.layout.aparts.set(row, apart);
        self.layout.radii.set(row, radii);
    }
}

/// All that the laws read of one row.
#[derive(Clone, Copy)]
struct Row {
    place: u16,
    sides: [u32; 2],
    mobilities: [f64; 2],
    apart: Apart,
    radii: [f64; 2],
}

impl Row {
    #[inline(always)]
    fn of(block: &Block, layout: &Layout, row: usize) -> Self {
        Self {
            place: block.pairs.places[row],
            sides: block.pairs.sides[row],
            mobilities: block.mobilities.get(row),
            apart: layout.aparts.get(row),
            radii: layout.radii.get(row),
        }
    }
}
