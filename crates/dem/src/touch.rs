//! Finds what each listed pair does in one subcycle.

use crate::laws::Subcycle;
use crate::lubrication::solve;
use crate::neighbours::PairList;
use crate::sieve::{BATCH, Sieve};
use crate::sphere_pairs::{Scratch, SpherePairs};
use crate::touches::{Activity, Overlap, Run, Touches};
use crate::{Assembly, ContactModel, Geometry, History};
use arrayvec::ArrayVec;
use fearless_simd::{Level, Simd, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;
use siltflow_crew::Crew;
use std::cell::RefCell;

/// Places in a run, each with its pair's geometry and how far that is from touching.
type Gaps = ArrayVec<(usize, Geometry, f64), BATCH>;

/// The stages of one subcycle. Each is a short loop of its own, in which a processor can overlap
/// several pairs.
struct Stages<'a, const SPHERES: bool> {
    subcycle: Subcycle<'a, SPHERES>,
    places: &'a [DVec4],
    /// The widest gap across which anything acts.
    range: f64,
    sphere_pairs: Option<SpherePairs<'a>>,
}

thread_local! {
    static SCRATCH: RefCell<Box<Scratch>> = RefCell::default();
}

impl<const SPHERES: bool> Stages<'_, SPHERES> {
    /// Returns whether the run has a film.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, mut run: Run, scratch: &mut Scratch) -> bool {
        run.batch.added.clear();
        run.batch.films.clear();
        if let Some(sphere_pairs) = &self.sphere_pairs {
            sphere_pairs.run(simd, &mut run, scratch);
        }
        let near = self.near(&mut run);
        let (mut touching, mut open) = (Gaps::new(), Gaps::new());
        self.find_gaps(&mut run, &near, &mut touching, &mut open);
        if !run.pulls.is_empty() {
            self.cohere(&mut run, touching.iter().chain(&open));
        }
        self.press(&mut run, &touching);
        self.lubricate(&mut run, &open);
        !run.batch.films.is_empty()
    }

    /// Of the pairs in no block, those that may be within range, or have just touched. The rest are idle.
    #[inline(always)]
    fn near(&self, run: &mut Run) -> Sieve {
        let (space, mut near) = (&self.subcycle.rules.space, Sieve::new());
        for place in run.batch.others.iter().map(|&place| usize::from(place)) {
            let touched = run.activity[place] == Activity::Touching;
            run.activity[place] = if touched { Activity::Touching } else { Activity::Idle };
            near.offer(
                place,
                run.pairs[place].may_be_within(self.places, space, self.range) | touched,
            );
        }
        near
    }

    #[inline(always)]
    fn find_gaps(&self, run: &mut Run, near: &Sieve, touching: &mut Gaps, open: &mut Gaps) {
        let Subcycle { rules, soft, .. } = self.subcycle;
        let (space, places, range) = (&rules.space, self.places, self.range);
        for place in near.iter() {
            let (pair, before) = (&run.pairs[place], std::mem::take(&mut run.activity[place]));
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
            if soft && before == Activity::Touching {
                run.histories[place] = History::default();
            }
        }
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
        for &(place, ref geometry, clearance) in touching {
            let history = &mut run.histories[place];
            let Some((load, added)) = self.subcycle.press(&run.pairs[place], geometry, history)
            else {
                continue;
            };
            (run.activity[place], run.loads[place]) = (Activity::Touching, load.on_both());
            run.note_added(place, added, || geometry.normal);
            if let ContactModel::SpringDashpot(time) = self.subcycle.rules.contact {
                let radii = run.pairs[place]
                    .sides(self.subcycle.particles)
                    .into_iter()
                    .flatten()
                    .map(|side| side.figure.radius);
                run.note_overlap(
                    -clearance,
                    radii.fold(f64::INFINITY, f64::min),
                    time.steps(geometry.size),
                );
            }
        }
    }

    #[inline(always)]
    fn lubricate(&self, run: &mut Run, open: &Gaps) {
        for &(place, ref geometry, clearance) in open {
            let pair = &run.pairs[place];
            if let Some(film) = self.subcycle.film(pair, geometry, clearance, &run.histories[place])
            {
                let (film, load) = solve::start(pair, film, &self.subcycle);
                (run.activity[place], run.loads[place]) = (Activity::Lubricated, load.on_both());
                run.batch.films.push(place, pair, film);
            }
        }
    }
}

/// The tasks' shares of a list that may be empty.
fn runs<T>(list: &mut [T], length: usize, count: usize) -> Vec<&mut [T]> {
    list.chunks_mut(length).chain(std::iter::repeat_with(Default::default)).take(count).collect()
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
        let all_spheres = self.is_all_spheres();
        let PairList { pairs, histories, guesses, vicinities, .. } = &mut self.list;
        let subcycle =
            Subcycle::<SPHERES>::new((&self.particles, &self.rules, vicinities), elapsed, kick);
        let sphere_pairs = all_spheres.then(|| SpherePairs::new(&subcycle, &self.places)).flatten();
        let (stages, level) = (
            Stages {
                range: self.rules.acting_range(),
                subcycle,
                places: &self.places,
                sphere_pairs,
            },
            Level::new(),
        );
        let Touches {
            ref mut activity,
            ref mut loads,
            ref mut pulls,
            ref mut batches,
            batch: length,
        } = self.touches;
        let deepest = self.deepest;
        let (guesses, pulls) =
            (runs(guesses, length, batches.len()), runs(pulls, length, batches.len()));
        let all = (
            pairs.par_chunks(length),
            histories.par_chunks_mut(length),
            guesses,
            activity.par_chunks_mut(length),
            loads.par_chunks_mut(length),
            pulls,
            batches,
        );
        let each = all.into_par_iter().enumerate().map(
            |(number, (pairs, histories, guesses, activity, loads, pulls, batch))| {
                batch.deepest = deepest;
                let run = Run {
                    start: number * length,
                    pairs,
                    histories,
                    guesses,
                    activity,
                    loads,
                    pulls,
                    batch,
                    report,
                };
                SCRATCH.with_borrow_mut(
                    |scratch| dispatch!(level, simd => stages.run(simd, run, scratch)),
                )
            },
        );
        let films = each.crew_reduce(1, false, |a, b| a | b);
        self.deepest =
            self.touches.batches.iter().map(|batch| batch.deepest).fold(deepest, Overlap::max);
        films
    }
}
