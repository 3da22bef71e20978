//! What the pairs exert in the present subcycle, and each task's share of that.

use super::estimate::Films;
use crate::neighbours::inner::Selection;
use crate::neighbours::verlet::Activity;
use crate::{History, Pair, Wrench};
use glam::DVec3;

/// A pair, a force between its sides, and the normal that it acts along.
pub type Push = (usize, f64, DVec3);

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

/// What one task has found besides the loads.
#[derive(Default)]
pub struct Batch {
    pub films: Films,
    /// What `time_share` has added to contacts' forces, where it has.
    pub added: Vec<Push>,
    pub deepest: Overlap,
}

#[derive(Default)]
pub struct Findings {
    /// On both sides. Stale where a pair is idle.
    pub loads: Vec<[Wrench; 2]>,
    /// Those of cohesion, which come on top. Empty without any.
    pub pulls: Vec<[Wrench; 2]>,
    pub batches: Vec<Batch>,
    /// So far in this step.
    pub deepest: Overlap,
}

impl Findings {
    /// `steady` and the loads of one particle's pairs, in the order of `Sums`.
    pub fn sum(
        &self,
        steady: Wrench,
        activity: &[Activity],
        members: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> Wrench {
        let pulls = members.clone().filter_map(|(pair, side)| Some(self.pulls.get(pair)?[side]));
        let active = members.filter(|&(pair, _)| activity[pair] != Activity::Idle);
        let loads = pulls.chain(active.map(|(pair, side)| self.loads[pair][side]));
        loads.fold(Wrench::default() + steady, |sum, load| sum + load)
    }

    /// The whole load on one side of a pair.
    pub fn on(&self, pair: usize, side: usize, activity: Activity) -> Wrench {
        let own =
            if activity == Activity::Idle { Wrench::default() } else { self.loads[pair][side] };
        own + self.pulls.get(pair).map_or(Wrench::default(), |pulls| pulls[side])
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
    pub selection: &'a mut Selection,
    pub batch: &'a mut Batch,
    /// Whether this subcycle's forces are reported.
    pub report: bool,
}

impl Run<'_> {
    /// Notes a contact's overlap, with the smaller radius and the collision time of its pair.
    #[inline(always)]
    pub fn note_overlap(
        &mut self,
        overlap: f64,
        radius: f64,
        duration: impl FnOnce() -> Option<f64>,
    ) {
        let ratio = 0.5 * overlap / radius;
        if ratio >= self.batch.deepest.ratio {
            self.batch.deepest =
                self.batch.deepest.max(Overlap { ratio, duration: duration().unwrap_or(0.0) });
        }
    }

    /// Notes what `time_share` has added to a contact's force.
    #[inline(always)]
    pub fn note_added(&mut self, place: usize, added: f64, normal: impl FnOnce() -> DVec3) {
        if self.report && added != 0.0 {
            self.batch.added.push((self.start + place, added, normal()));
        }
    }
}
