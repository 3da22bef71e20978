//! A film on its way to the solution, and how a task keeps its films.
//!
//! A mild film starts from the force at the velocities that the last subcycle's accelerations
//! predict. A stiff one would amplify the error of that prediction, and starts from zero. Each keeps a
//! bound on its residual, which grows as its particles' accelerations change.

use super::film::{Film, Yield};
use crate::columns::{Columns, ROWS};
use crate::contact::{PairLoad, time_share};
use crate::sieve::Places;
use crate::{Pair, Twist};
use bytemuck::{Pod, Zeroable};

/// The residual that each film may keep, over its force, unless that takes too many sweeps.
pub(super) const TOLERANCE: f64 = 1e-3;
/// The stiffness of a film by itself up to which the prediction helps, with a dozen on each particle.
const MILD: f64 = 1.0 / 12.0;

/// What the films need to know of a particle, besides its motion.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Stir {
    pub(crate) films: u32,
    /// By how much the last sum of its loads has changed its acceleration, and that of its surface
    /// by turning.
    pub(crate) change: [f32; 2],
}

/// How far a film may be from its solution.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Bound {
    /// What a `Stir::change` can add to the residual.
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
    /// The particles. A face or a wall is none of them.
    sides: [[u32; 2]; ROWS],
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
    fn stirs(&self, row: usize, stirs: &[Stir]) -> [Stir; 2] {
        let [first, second] = self.sides[row];
        let of = |side: u32| stirs.get(side as usize).copied().unwrap_or_default();
        [of(first), of(second)]
    }

    /// Raises the bounds, and returns a bit for each row whose bound is too high.
    #[inline(always)]
    fn grow(&mut self, stirs: &[Stir]) -> u32 {
        let (mut moving, mut turning, mut off) = ([0.0; ROWS], [0.0; ROWS], 0);
        for (row, (moving, turning)) in moving.iter_mut().zip(&mut turning).enumerate() {
            let [first, second] = self.stirs(row, stirs);
            (*moving, *turning) =
                (first.change[0] + second.change[0], first.change[1] + second.change[1]);
        }
        for (row, (&moving, &turning)) in moving.iter().zip(&turning).enumerate() {
            let mut bound = self.bounds.get(row);
            off |= u32::from(bound.grow([moving.into(), turning.into()])) << row;
            self.bounds.set(row, bound);
        }
        off
    }
}

/// The films of one task.
#[derive(Default)]
pub(crate) struct Films {
    /// Of their pairs, in the task's run.
    places: Places,
    /// One row for each of them. Blocks after those are left from earlier.
    blocks: Vec<Estimates>,
}

impl Films {
    pub fn clear(&mut self) {
        self.places.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// The block that has the next film's row. All its rows are free until a block has been left part full.
    #[inline(always)]
    pub fn next_block(&mut self) -> &mut Estimates {
        let block = self.places.len() / ROWS;
        if block == self.blocks.len() {
            self.blocks.push(Estimates::default());
        }
        &mut self.blocks[block]
    }

    /// Makes the next row the film of the pair at `place`.
    #[inline(always)]
    pub fn claim(&mut self, place: usize, pair: &Pair) {
        let (film, (first, second, _)) = (self.places.len(), pair.key());
        self.blocks[film / ROWS].sides[film % ROWS] = [first, second];
        self.places.push(place as u16);
    }

    #[inline(always)]
    pub fn push(&mut self, place: usize, pair: &Pair, estimate: Estimate) {
        let row = self.places.len() % ROWS;
        self.next_block().set(row, estimate);
        self.claim(place, pair);
    }

    /// Has `relax` go over the films that may be off after these `stirs`. It gets each one's place,
    /// and the number of films on either side.
    #[inline(always)]
    pub fn revise(
        &mut self,
        stirs: &[Stir],
        mut relax: impl FnMut(usize, &mut Estimate, [u32; 2]),
    ) {
        for (block, places) in self.blocks.iter_mut().zip(self.places.chunks(ROWS)) {
            let mut off = block.grow(stirs) & ((1 << places.len()) - 1);
            while off != 0 {
                let row = off.trailing_zeros() as usize % ROWS;
                let (mut estimate, [first, second]) = (block.get(row), block.stirs(row, stirs));
                relax(places[row].into(), &mut estimate, [first.films, second.films]);
                block.set(row, estimate);
                off &= off - 1;
            }
        }
    }

    /// Each film whose share passes a test, with its pair's place.
    pub fn with_share(&self, test: impl Fn(f64) -> bool) -> impl Iterator<Item = (usize, Film)> {
        self.places.iter().enumerate().filter_map(move |(film, &place)| {
            let (block, row) = (&self.blocks[film / ROWS], film % ROWS);
            test(block.shares.get(row)).then(|| (place.into(), block.films.get(row)))
        })
    }
}
