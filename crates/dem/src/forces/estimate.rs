//! A film on its way to the solution, and how a task keeps its films.
//!
//! A mild film starts from the force at the velocities that extrapolated accelerations
//! predict. A stiff one would amplify the error of that prediction, and starts from zero. Each keeps a
//! bound on its residual, which grows as its particles' accelerations change.

use crate::contact::time_share;
use crate::geometry::pair::PairLoad;
use crate::lubrication::film::{Film, Yield};
use crate::neighbours::blocks::Pairs;
use crate::simd::columns::{Columns, Mask, ROWS, rows};
use crate::simd::sieve::Places;
use crate::{Change, Pair, Twist};
use bytemuck::{Pod, Zeroable};

/// The residual that each film may keep, over its force, unless that takes too many sweeps.
pub(super) const TOLERANCE: f64 = 1e-3;
/// The stiffness of a film by itself up to which the prediction helps, with a dozen on each particle.
const MILD: f64 = 1.0 / 12.0;

/// How far a film may be from its solution.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Bound {
    /// What a `Change::change` can add to the residual.
    sensitivity: [f64; 2],
    residual: f64,
    /// The square of the residual that is allowed.
    allowed: f64,
}

impl Bound {
    /// Whether it is too high once the sides' accelerations have changed by this much together.
    #[inline(always)]
    fn grow(&mut self, change: [f64; 2]) -> bool {
        self.residual += self.sensitivity[0] * change[0] + self.sensitivity[1] * change[1];
        self.residual * self.residual > self.allowed
    }
}

/// A film, and how far its solution has come.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    bound: Bound,
    /// The share of a subcycle for which its load acts.
    pub share: f64,
    pub film: Film,
}

impl Estimate {
    /// From the sides' yields per unit impulse, and their velocities before and after the kick.
    #[inline(always)]
    pub fn first(
        mut film: Film,
        [first, second]: [Yield; 2],
        [last, coming]: [[Twist; 2]; 2],
        [elapsed, kick]: [f64; 2],
    ) -> Self {
        let travel = elapsed * (last[0].linear - last[1].linear).dot(film.normal);
        let share = if first.normal + second.normal > 0.0 {
            time_share(film.clearance, travel)
        } else {
            1.0
        };
        let mild = film.stiffness([first.times(share * kick), second.times(share * kick)]) <= MILD;
        if mild {
            film.start(coming);
        }
        let [moving, turning] = film.sensitivity();
        let bound = Bound {
            sensitivity: [kick * moving, kick * turning],
            residual: if mild { 0.0 } else { f64::INFINITY },
            allowed: TOLERANCE * TOLERANCE * film.force_squared(),
        };
        Self { bound, share, film }
    }

    /// To the motion of a centre, and to that of a surface by turning.
    pub fn sensitivity(&mut self) -> &mut [f64; 2] {
        &mut self.bound.sensitivity
    }

    /// The load to apply.
    #[inline(always)]
    pub fn load(&self) -> PairLoad {
        self.film.load().times(self.share)
    }

    /// Returns its stiffness, with sides that yield so in this subcycle.
    #[inline(always)]
    pub fn relax(&mut self, coming: [Twist; 2], yields: [Yield; 2]) -> f64 {
        let (change, stiffness) = (self.film.relax(coming, yields), self.film.stiffness(yields));
        self.bound.residual = stiffness * change.sqrt();
        self.bound.allowed = TOLERANCE * TOLERANCE * self.film.force_squared();
        stiffness
    }
}

/// A row for each of some estimates. Every sweep reads the bounds, and few read the rest.
#[derive(Default)]
pub(crate) struct Estimates {
    /// The rows that have a film.
    filled: Mask,
    pairs: Pairs,
    bounds: Columns<Bound>,
    shares: Columns<f64>,
    films: Columns<Film>,
}

impl Estimates {
    #[inline(always)]
    fn get(&self, row: usize) -> Estimate {
        Estimate {
            bound: self.bounds.get(row),
            share: self.shares.get(row),
            film: self.films.get(row),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, Estimate { bound, share, film }: Estimate) {
        self.bounds.set(row, bound);
        self.shares.set(row, share);
        self.films.set(row, film);
    }

    #[inline(always)]
    fn changes(&self, row: usize, changes: &[Change]) -> [Change; 2] {
        let [first, second] = self.pairs.sides[row];
        let of = |side: u32| changes.get(side as usize).copied().unwrap_or_default();
        [of(first), of(second)]
    }

    #[inline(always)]
    fn revise(
        &mut self,
        row: usize,
        changes: &[Change],
        relax: impl FnOnce(&mut Estimate, [u32; 2]),
    ) {
        let (mut estimate, [first, second]) = (self.get(row), self.changes(row, changes));
        relax(&mut estimate, [first.films, second.films]);
        self.set(row, estimate);
    }

    /// Raises the bounds, and returns the films whose bound is too high.
    #[inline(always)]
    fn grow(&mut self, changes: &[Change]) -> Mask {
        let (mut moving, mut turning, mut off) = ([0.0; ROWS], [0.0; ROWS], 0);
        for (row, (moving, turning)) in moving.iter_mut().zip(&mut turning).enumerate() {
            let [first, second] = self.changes(row, changes);
            (*moving, *turning) =
                (first.change[0] + second.change[0], first.change[1] + second.change[1]);
        }
        for (row, (&moving, &turning)) in moving.iter().zip(&turning).enumerate() {
            let mut bound = self.bounds.get(row);
            off |= u32::from(bound.grow([moving.into(), turning.into()])) << row;
            self.bounds.set(row, bound);
        }
        off & self.filled
    }
}

/// The films of one task.
#[derive(Default)]
pub(crate) struct Films {
    blocks: Vec<Estimates>,
    /// The blocks after so many are left from earlier.
    used: usize,
    /// The rows of the last block that `push` may still fill.
    free: usize,
    /// The places of those that the last `revise` went over.
    pub relaxed: Places,
}

impl Films {
    pub fn clear(&mut self) {
        (self.used, self.free) = (0, 0);
    }

    pub fn is_empty(&self) -> bool {
        self.used == 0
    }

    /// A block whose rows are still to be set.
    #[inline(always)]
    pub fn add_block(&mut self, pairs: &Pairs, filled: Mask) -> &mut Estimates {
        if self.used == self.blocks.len() {
            self.blocks.push(Estimates::default());
        }
        let block = &mut self.blocks[self.used];
        (block.pairs, block.filled, self.used, self.free) = (*pairs, filled, self.used + 1, 0);
        block
    }

    #[inline(always)]
    pub fn push(&mut self, place: usize, pair: &Pair, estimate: Estimate) {
        if self.free == 0 {
            self.add_block(&Pairs::default(), 0);
            self.free = ROWS;
        }
        let (block, row) = (&mut self.blocks[self.used - 1], ROWS - self.free);
        block.set(row, estimate);
        block.pairs.set(row, place, pair);
        block.filled |= 1 << row;
        self.free -= 1;
    }

    /// Has `relax` go over the films that may be off after these `changes`. It gets each one's place,
    /// and the number of films on either side.
    #[inline(always)]
    pub fn revise(
        &mut self,
        changes: &[Change],
        mut relax: impl FnMut(usize, &mut Estimate, [u32; 2]),
    ) {
        self.relaxed.clear();
        for block in &mut self.blocks[..self.used] {
            for row in rows(block.grow(changes)) {
                let place = block.pairs.places[row];
                block.revise(
                    row,
                    changes,
                    #[inline(always)]
                    |estimate, films| relax(place.into(), estimate, films),
                );
                self.relaxed.push(place);
            }
        }
    }

    /// The same for the film at one place, whose sides' accelerations have changed by this much together.
    pub fn revise_at(
        &mut self,
        place: usize,
        change: [f32; 2],
        changes: &[Change],
        relax: impl FnOnce(&mut Estimate, [u32; 2]),
    ) {
        let found = self.blocks.iter_mut().find_map(|block| {
            let places = block.pairs.places.iter().enumerate();
            let same =
                places.fold(0, |same, (row, &own)| same | Mask::from(own == place as u16) << row);
            rows(same & block.filled).next().map(|row| (block, row))
        });
        let (block, row) = found.expect("a lubricated pair has a film");
        let mut bound = block.bounds.get(row);
        let off = bound.grow(change.map(f64::from));
        block.bounds.set(row, bound);
        if off {
            block.revise(row, changes, relax);
        }
    }

    /// Each film whose share passes a test, with its pair's place.
    pub fn with_share(
        &self,
        test: impl Fn(f64) -> bool + Copy,
    ) -> impl Iterator<Item = (usize, Film)> {
        self.blocks[..self.used].iter().flat_map(move |block| {
            let passed = rows(block.filled).filter(move |&row| test(block.shares.get(row)));
            passed.map(|row| (block.pairs.places[row].into(), block.films.get(row)))
        })
    }
}
