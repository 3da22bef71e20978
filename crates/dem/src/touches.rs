//! What the pairs are doing in the present subcycle, and each task's share of that.

use crate::lubrication::estimate::Films;
use crate::sieve::BATCH;
use crate::{History, Pair, Wrench};
use fearless_simd::{f64x4, prelude::*};
use glam::{DVec3, DVec4, Vec4Swizzles};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Idle,
    Touching,
    Lubricated,
}

/// A pair, a force between its sides, and the normal that it acts along.
pub(crate) type Push = (usize, f64, DVec3);

/// What one task has found, besides the loads.
#[derive(Default)]
pub(crate) struct Batch {
    pub films: Films,
    /// What `time_share` has added to contacts' forces, where it has.
    pub added: Vec<Push>,
}

#[derive(Default)]
pub(crate) struct Touches {
    pub activity: Vec<Activity>,
    /// On both sides. Stale where a pair is idle.
    pub loads: Vec<[Wrench; 2]>,
    /// Those of cohesion, which come on top. Empty without any.
    pub pulls: Vec<[Wrench; 2]>,
    pub batches: Vec<Batch>,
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
        self.batches.resize_with(pairs.div_ceil(BATCH), Batch::default);
    }

    #[inline(always)]
    pub fn load(&self, pair: usize, side: usize) -> &Wrench {
        const NONE: &Wrench = &Wrench { force: DVec3::ZERO, torque: DVec3::ZERO };
        std::hint::select_unpredictable(
            self.activity[pair] == Activity::Idle,
            NONE,
            &self.loads[pair][side],
        )
    }

    /// Adds the loads of a particle's pairs to `steady`, and counts its films.
    #[inline(always)]
    pub fn sum<S: Simd>(
        &self,
        simd: S,
        steady: &Wrench,
        members: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> (Wrench, u32) {
        // Two vectors that overlap. Starting from zero turns −0 into 0, as an idle pair would.
        let (mut sum, mut films) = ([f64x4::splat(simd, 0.0); 2], 0);
        add(simd, &mut sum, steady);
        if !self.pulls.is_empty() {
            for (pair, side) in members.clone() {
                add(simd, &mut sum, &self.pulls[pair][side]);
            }
        }
        for (pair, side) in members {
            add(simd, &mut sum, self.load(pair, side));
            films += u32::from(self.activity[pair] == Activity::Lubricated);
        }
        let [force, torque] =
            [DVec4::from_array(sum[0].into()).xyz(), DVec4::from_array(sum[1].into()).yzw()];
        (Wrench { force, torque }, films)
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sum: &mut [f64x4<S>; 2], load: &Wrench) {
    let load: &[f64; 6] = bytemuck::cast_ref(load);
    sum[0] += f64x4::from_slice(simd, &load[..4]);
    sum[1] += f64x4::from_slice(simd, &load[2..]);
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
    /// Notes what `time_share` has added to a contact's force.
    #[inline(always)]
    pub fn note_added(&mut self, place: usize, added: f64, normal: impl FnOnce() -> DVec3) {
        if self.report && added != 0.0 {
            self.batch.added.push((self.start + place, added, normal()));
        }
    }
}
