//! What the pairs are doing in the present subcycle, and each task's share of that.

use crate::blocks::Block;
use crate::lubrication::estimate::Films;
use crate::sieve::{BATCH, Places};
use crate::{History, Pair, Wrench};
use glam::DVec3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Idle,
    Touching,
    Lubricated,
}

/// A pair, a force between its sides, and the normal that it acts along.
pub(crate) type Push = (usize, f64, DVec3);

/// The deepest overlap of a soft contact.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Overlap {
    /// Over the smaller diameter of its pair.
    pub ratio: f64,
    /// That pair's collision time, in steps.
    pub duration: f64,
}

impl Overlap {
    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

/// The pairs that one task watches, and what it has found besides the loads.
#[derive(Default)]
pub(crate) struct Batch {
    /// Those that go eight at a time, and the rest.
    pub blocks: Vec<Block>,
    pub others: Places,
    pub films: Films,
    /// What `time_share` has added to contacts' forces, where it has.
    pub added: Vec<Push>,
    /// So far in this step.
    pub deepest: Overlap,
}

#[derive(Default)]
pub(crate) struct Touches {
    pub activity: Vec<Activity>,
    /// On both sides. Stale where a pair is idle.
    pub loads: Vec<[Wrench; 2]>,
    /// Those of cohesion, which come on top. Empty without any.
    pub pulls: Vec<[Wrench; 2]>,
    pub batches: Vec<Batch>,
    /// The pairs in each of them, but the last.
    pub batch: usize,
}

impl Touches {
    /// For a new list, whose pairs have these histories.
    pub fn reset(&mut self, histories: &[History], cohesion: bool) {
        let pairs = histories.len();
        self.activity.clear();
        self.activity.extend(
            histories.iter().map(|history| {
                if history.is_empty() { Activity::Idle } else { Activity::Touching }
            }),
        );
        self.loads.resize(pairs, Default::default());
        self.pulls.resize(if cohesion { pairs } else { 0 }, Default::default());
        // Where there are enough, every thread gets as many.
        let (least, threads) = (pairs.div_ceil(BATCH).max(1), rayon::current_num_threads());
        let count = if least > threads { least.next_multiple_of(threads) } else { least };
        self.batch = pairs.div_ceil(count).max(1);
        self.batches.resize_with(pairs.div_ceil(self.batch), Batch::default);
    }

    /// `steady` and the loads of one particle's pairs, in the order of `Sums`.
    pub fn sum(
        &self,
        steady: Wrench,
        members: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> Wrench {
        let pulls = members.clone().filter_map(|(pair, side)| Some(self.pulls.get(pair)?[side]));
        let active = members.filter(|&(pair, _)| self.activity[pair] != Activity::Idle);
        let loads = pulls.chain(active.map(|(pair, side)| self.loads[pair][side]));
        loads.fold(Wrench::default() + steady, |sum, load| sum + load)
    }

    /// The pairs whose films the last sweep over all batches has relaxed.
    pub fn relaxed(&self) -> impl Iterator<Item = usize> {
        let starts = (0..).step_by(self.batch).zip(&self.batches);
        starts.flat_map(|(start, batch)| {
            batch.films.relaxed.iter().map(move |&place| start + usize::from(place))
        })
    }

    /// The whole load on a pair's first side.
    pub fn on_first(&self, pair: usize) -> Wrench {
        let own = if self.activity[pair] == Activity::Idle {
            Wrench::default()
        } else {
            self.loads[pair][0]
        };
        own + self.pulls.get(pair).map_or(Wrench::default(), |pulls| pulls[0])
    }
}

/// One task's run of the pair list.
pub(crate) struct Run<'a> {
    /// The index of its first pair.
    pub start: usize,
    pub pairs: &'a [Pair],
    pub histories: &'a mut [History],
    pub guesses: &'a mut [DVec3],
    pub activity: &'a mut [Activity],
    pub loads: &'a mut [[Wrench; 2]],
    pub pulls: &'a mut [[Wrench; 2]],
    pub batch: &'a mut Batch,
    /// Whether this subcycle's forces are reported.
    pub report: bool,
}

impl Run<'_> {
    /// Notes a contact's overlap, with the smaller radius and the collision time of its pair.
    #[inline(always)]
    pub fn note_overlap(&mut self, overlap: f64, radius: f64, duration: f64) {
        self.batch.deepest =
            self.batch.deepest.max(Overlap { ratio: 0.5 * overlap / radius, duration });
    }

    /// Notes what `time_share` has added to a contact's force.
    #[inline(always)]
    pub fn note_added(&mut self, place: usize, added: f64, normal: impl FnOnce() -> DVec3) {
        if self.report && added != 0.0 {
            self.batch.added.push((self.start + place, added, normal()));
        }
    }
}
