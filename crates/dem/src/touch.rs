//! Finds what each listed pair does in one subcycle.

use crate::laws::Subcycle;
use crate::lubrication::solve::Lubricated;
use crate::neighbours::PairList;
use crate::{Assembly, Geometry, History, Pair, Wrench};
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

/// A pair, a force between its sides, and the normal that it acts along.
pub(crate) type Push = (usize, f64, DVec3);

/// What one task has found, besides the loads.
#[derive(Default)]
pub(crate) struct Batch {
    pub films: Vec<Lubricated>,
    /// What `time_share` has added to contacts' forces, where it has.
    pub added: Vec<Push>,
}

/// What the pairs are doing in the present subcycle.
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
    pub fn sum(
        &self,
        steady: Wrench,
        members: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> (Wrench, u32) {
        let pulled = |sum: Wrench, (pair, side): (usize, usize)| sum + self.pulls[pair][side];
        let steady =
            if self.pulls.is_empty() { steady } else { members.clone().fold(steady, pulled) };
        // Adding zero turns −0 into 0, as an idle pair would.
        let (mut sum, mut films): ([f64; 6], u32) = (bytemuck::cast(steady + Wrench::default()), 0);
        for (pair, side) in members {
            let load: &[f64; 6] = bytemuck::cast_ref(self.load(pair, side));
            sum = std::array::from_fn(|part| sum[part] + load[part]);
            films += u32::from(self.activity[pair] == Activity::Lubricated);
        }
        (bytemuck::cast(sum), films)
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
    loads: &'a mut [[Wrench; 2]],
    pulls: &'a mut [[Wrench; 2]],
    batch: &'a mut Batch,
}

/// Places in a run, each with its pair's geometry and how far that is from touching.
type Gaps = ArrayVec<(usize, Geometry, f64), BATCH>;

/// The stages of one subcycle. Each is a short loop of its own, in which a processor can overlap
/// several pairs.
struct Stages<'a, const SPHERES: bool> {
    subcycle: Subcycle<'a, SPHERES>,
    places: &'a [DVec4],
    /// The widest gap across which anything acts.
    range: f64,
    report: bool,
}

impl<const SPHERES: bool> Stages<'_, SPHERES> {
    /// Returns whether the run has a film.
    #[inline(always)]
    fn run(&self, mut run: Run) -> bool {
        let (mut touching, mut open) = (Gaps::new(), Gaps::new());
        self.find_gaps(&mut run, &mut touching, &mut open);
        if !run.pulls.is_empty() {
            self.cohere(&mut run, touching.iter().chain(&open));
        }
        self.press(&mut run, &touching);
        self.lubricate(&mut run, &mut open);
        !run.batch.films.is_empty()
    }

    #[inline(always)]
    fn find_gaps(&self, run: &mut Run, touching: &mut Gaps, open: &mut Gaps) {
        let (&Subcycle { rules, soft, .. }, activity) =
            (&self.subcycle, &run.activity[..run.pairs.len()]);
        let (space, places, range) = (&rules.space, self.places, self.range);
        let near = sift(
            run.pairs,
            #[inline(always)]
            |place, pair| {
                pair.may_be_within(places, space, range) | (activity[place] == Activity::Touching)
            },
        );
        for place in near.iter().map(|&place| usize::from(place)) {
            let pair = &run.pairs[place];
            let found = match SPHERES {
                true => pair.between_spheres(places, space, range),
                false => self.subcycle.geometry(
                    pair,
                    range,
                    run.guesses.get_mut(place).unwrap_or(&mut { DVec3::ZERO }),
                ),
            };
            if let Some(found) = found {
                let clearance = found.gap - self.subcycle.surface(pair).roughness;
                if soft && clearance < 0.0 {
                    touching.push((place, found, clearance));
                    continue;
                }
                open.push((place, found, clearance));
            }
            if soft && activity[place] == Activity::Touching {
                run.histories[place] = History::default();
            }
        }
        run.activity.fill(Activity::Idle);
    }

    fn cohere<'a>(&self, run: &mut Run, near: impl Iterator<Item = &'a (usize, Geometry, f64)>) {
        run.pulls.fill(Default::default());
        for &(place, ref geometry, clearance) in near {
            run.pulls[place] =
                self.subcycle.cohere(&run.pairs[place], geometry, clearance).on_both();
        }
    }

    #[inline(always)]
    fn press(&self, run: &mut Run, touching: &Gaps) {
        run.batch.added.clear();
        for &(place, ref geometry, _) in touching {
            let history = &mut run.histories[place];
            let Some((load, added)) = self.subcycle.press(&run.pairs[place], geometry, history)
            else {
                continue;
            };
            (run.activity[place], run.loads[place]) = (Activity::Touching, load.on_both());
            if self.report && added != 0.0 {
                run.batch.added.push((run.start + place, added, geometry.normal));
            }
        }
    }

    #[inline(always)]
    fn lubricate(&self, run: &mut Run, open: &mut Gaps) {
        run.batch.films.clear();
        for &mut (place, ref mut geometry, clearance) in open {
            let pair = &run.pairs[place];
            if let Some(film) = self.subcycle.film(pair, geometry, clearance, &run.histories[place])
            {
                run.batch.films.push(Lubricated::new(run.start + place, pair, film));
            }
        }
        for each in &mut run.batch.films {
            let place = each.index - run.start;
            (run.activity[place], run.loads[place]) =
                (Activity::Lubricated, each.start(&self.subcycle).on_both());
        }
    }
}

/// The tasks' shares of a list that may be empty.
fn runs<T>(list: &mut [T], count: usize) -> Vec<&mut [T]> {
    list.chunks_mut(BATCH).chain(std::iter::repeat_with(Default::default)).take(count).collect()
}

impl Assembly {
    /// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces and a
    /// first guess for the films. Returns whether there are any films.
    pub(crate) fn touch<const SPHERES: bool>(
        &mut self,
        elapsed: f64,
        kick: f64,
        report: bool,
    ) -> bool {
        self.meet_walls();
        let PairList { pairs, histories, guesses, vicinities, .. } = &mut self.list;
        let subcycle =
            Subcycle::<SPHERES>::new((&self.particles, &self.rules, vicinities), elapsed, kick);
        let (stages, level) = (
            Stages { range: subcycle.range(), subcycle, places: &self.places, report },
            Level::new(),
        );
        let Touches { activity, loads, pulls, batches } = &mut self.touches;
        let (guesses, pulls) = (runs(guesses, batches.len()), runs(pulls, batches.len()));
        let all = (
            pairs.par_chunks(BATCH),
            histories.par_chunks_mut(BATCH),
            guesses,
            activity.par_chunks_mut(BATCH),
            loads.par_chunks_mut(BATCH),
            pulls,
            batches,
        );
        let each = all.into_par_iter().with_max_len(1).enumerate().map(
            |(number, (pairs, histories, guesses, activity, loads, pulls, batch))| {
                let run = Run {
                    start: number * BATCH,
                    pairs,
                    histories,
                    guesses,
                    activity,
                    loads,
                    pulls,
                    batch,
                };
                dispatch!(level, _simd => stages.run(run))
            },
        );
        each.reduce(|| false, |a, b| a | b)
    }
}
