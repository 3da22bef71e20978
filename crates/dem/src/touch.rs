//! Finds what each listed pair does in one subcycle.

use crate::contact::PairLoad;
use crate::laws::Subcycle;
use crate::lubrication::solve::Lubricated;
use crate::neighbours::PairList;
use crate::{Assembly, ContactModel, Geometry, History, Pair, Wrench};
use arrayvec::ArrayVec;
use fearless_simd::{Level, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;

/// Pairs in one task.
pub(crate) const BATCH: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Idle,
    Touching,
    Lubricated,
}

/// What one task has found, besides the loads.
#[derive(Default)]
pub(crate) struct Batch {
    pub films: Vec<Lubricated>,
    /// What `time_share` has added to the force on each pair's first particle, where it has.
    pub added: Vec<(usize, DVec3)>,
}

/// What the pairs are doing in the present subcycle.
#[derive(Default)]
pub(crate) struct Touches {
    pub activity: Vec<Activity>,
    /// Stale where a pair is idle.
    pub loads: Vec<PairLoad>,
    pub batches: Vec<Batch>,
}

impl Touches {
    /// For a new list, whose pairs have these histories.
    pub fn reset(&mut self, histories: &[History]) {
        let pairs = histories.len();
        self.activity.clear();
        self.activity.extend(
            histories.iter().map(|history| {
                if history.is_empty() { Activity::Idle } else { Activity::Touching }
            }),
        );
        self.loads.resize(pairs, PairLoad::ZERO);
        self.batches.resize_with(pairs.div_ceil(BATCH), Batch::default);
    }

    #[inline(always)]
    pub fn load(&self, pair: usize) -> &PairLoad {
        let idle = self.activity[pair] == Activity::Idle;
        std::hint::select_unpredictable(idle, &PairLoad::ZERO, &self.loads[pair])
    }

    /// Adds the loads of a particle's pairs to `steady`, and counts its films.
    #[inline(always)]
    pub fn sum(
        &self,
        steady: Wrench,
        members: impl Iterator<Item = (usize, usize)>,
    ) -> (Wrench, u32) {
        // Adding zero turns −0 into 0, as an idle pair would.
        members.fold((steady + Wrench::default(), 0), |(sum, films), (pair, side)| {
            let lubricated = self.activity[pair] == Activity::Lubricated;
            (sum + self.load(pair).on(side), films + u32::from(lubricated))
        })
    }
}

/// The places in `pairs` of those that pass `test`. Either outcome is likely, so nothing branches.
#[inline(always)]
pub(crate) fn sift(pairs: &[Pair], test: impl Fn(usize, &Pair) -> bool) -> ArrayVec<u16, BATCH> {
    let (mut passed, mut count) = (ArrayVec::from([0; BATCH]), 0);
    for (place, pair) in pairs.iter().enumerate() {
        passed[count] = place as u16;
        count += usize::from(test(place, pair));
    }
    passed.truncate(count);
    passed
}

/// One task's run of the pair list.
struct Run<'a> {
    /// The index of its first pair.
    start: usize,
    pairs: &'a [Pair],
    histories: &'a mut [History],
    guesses: &'a mut [DVec3],
    activity: &'a mut [Activity],
    loads: &'a mut [PairLoad],
    batch: &'a mut Batch,
}

/// Places in a run, each with its pair's geometry.
type Gaps = ArrayVec<(u16, Geometry), BATCH>;

/// The stages of one subcycle. Each is a short loop of its own, in which a processor can overlap
/// several pairs.
struct Stages<'a> {
    subcycle: Subcycle<'a>,
    places: &'a [DVec4],
    /// The widest gap across which anything acts.
    range: f64,
    report: bool,
}

impl Stages<'_> {
    /// Returns whether the run has a film.
    #[inline(always)]
    fn run(&self, mut run: Run) -> bool {
        let (mut touching, mut open) = (Gaps::new(), Gaps::new());
        self.find_gaps(&mut run, &mut touching, &mut open);
        self.press(&mut run, &touching);
        self.lubricate(&mut run, &open);
        !run.batch.films.is_empty()
    }

    #[inline(always)]
    fn find_gaps(&self, run: &mut Run, touching: &mut Gaps, open: &mut Gaps) {
        let Subcycle { particles, rules, .. } = self.subcycle;
        let soft = matches!(rules.contact, ContactModel::SpringDashpot(_));
        let near = sift(run.pairs, |place, pair| {
            pair.may_be_within(self.places, &rules.space, self.range)
                | (run.activity[place] == Activity::Touching)
        });
        for number in near {
            let (place, mut unused) = (usize::from(number), DVec3::ZERO);
            let (pair, guess) =
                (&run.pairs[place], run.guesses.get_mut(place).unwrap_or(&mut unused));
            match pair.geometry_from(guess, particles, &rules.space, self.range) {
                Some(found) if soft && found.gap < self.subcycle.surface(pair).roughness => {
                    touching.push((number, found));
                    continue;
                }
                Some(found) => open.push((number, found)),
                None => {}
            }
            if soft && run.activity[place] == Activity::Touching {
                run.histories[place] = History::default();
            }
        }
        run.activity.fill(Activity::Idle);
    }

    #[inline(always)]
    fn press(&self, run: &mut Run, touching: &Gaps) {
        run.batch.added.clear();
        for (place, geometry) in touching.iter().map(|(place, found)| (usize::from(*place), found))
        {
            let history = &mut run.histories[place];
            let Some((load, added)) = self.subcycle.press(&run.pairs[place], geometry, history)
            else {
                continue;
            };
            (run.activity[place], run.loads[place]) = (Activity::Touching, load);
            if self.report && added != 0.0 {
                run.batch.added.push((run.start + place, added * geometry.normal));
            }
        }
    }

    #[inline(always)]
    fn lubricate(&self, run: &mut Run, open: &Gaps) {
        run.batch.films.clear();
        for (place, geometry) in open.iter().map(|(place, found)| (usize::from(*place), found)) {
            let pair = &run.pairs[place];
            if let Some(film) = self.subcycle.film(pair, geometry, &run.histories[place]) {
                run.batch.films.push(Lubricated::new(run.start + place, pair, film));
            }
        }
        for each in &mut run.batch.films {
            let place = each.index - run.start;
            (run.activity[place], run.loads[place]) =
                (Activity::Lubricated, each.start(&self.subcycle));
        }
    }
}

impl Assembly {
    /// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces and a
    /// first guess for the films. Returns whether there are any films.
    pub(crate) fn touch(&mut self, elapsed: f64, kick: f64, report: bool) -> bool {
        let (particles, rules) = (&self.particles[..], &self.rules);
        let lubricated = rules.lubrication().map_or(0.0, |model| model.range());
        let range = rules.surfaces.largest_roughness().max(lubricated);
        let subcycle = Subcycle { particles, rules, elapsed, kick };
        let (stages, level) =
            (Stages { subcycle, places: &self.places, range, report }, Level::new());
        let Touches { activity, loads, batches } = &mut self.touches;
        let PairList { pairs, histories, guesses, .. } = &mut self.list;
        let mut guesses: Vec<&mut [DVec3]> = guesses.chunks_mut(BATCH).collect();
        guesses.resize_with(batches.len(), Default::default);
        let all = (
            pairs.par_chunks(BATCH),
            histories.par_chunks_mut(BATCH),
            guesses,
            activity.par_chunks_mut(BATCH),
            loads.par_chunks_mut(BATCH),
            batches,
        );
        let each = all.into_par_iter().enumerate().map(
            |(number, (pairs, histories, guesses, activity, loads, batch))| {
                let run = Run {
                    start: number * BATCH,
                    pairs,
                    histories,
                    guesses,
                    activity,
                    loads,
                    batch,
                };
                dispatch!(level, _simd => stages.run(run))
            },
        );
        each.reduce(|| false, |a, b| a | b)
    }
}
