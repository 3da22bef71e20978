//! Finds what each listed pair does in one subcycle.

use super::films;
use super::findings::{Batch, Findings, Overlap, Run};
use super::laws::Laws;
use super::spheres::{Scratch, SpherePairs};
use crate::neighbours::Neighbours;
use crate::neighbours::verlet::{Activity, VerletList};
use crate::set::ParticleSet;
use crate::simd::sieve::{BATCH, Sieve};
use crate::subcycle::Subcycle;
use crate::{Geometry, History, Rules, Solids};
use arrayvec::ArrayVec;
use fearless_simd::{Level, Simd, dispatch};
use glam::{DVec3, DVec4};
use rayon::prelude::*;
use std::cell::RefCell;

/// Places in a run, each with its pair's geometry and how far that is from touching.
type Gaps = ArrayVec<(usize, Geometry, f64), BATCH>;

/// The stages of one subcycle. Each is a short loop of its own, in which a processor can overlap
/// several pairs.
struct Stages<'a, const SPHERES: bool> {
    laws: Laws<'a, SPHERES>,
    balls: &'a [DVec4],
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
        let (space, mut near) = (&self.laws.solids.rules.space, Sieve::new());
        for place in run.selection.others.iter().map(|&place| usize::from(place)) {
            let touched = run.activity[place] == Activity::Touching;
            run.activity[place] = if touched { Activity::Touching } else { Activity::Idle };
            near.offer(
                place,
                run.pairs[place].may_be_within(self.balls, space, self.range) | touched,
            );
        }
        near
    }

    #[inline(always)]
    fn find_gaps(&self, run: &mut Run, near: &Sieve, touching: &mut Gaps, open: &mut Gaps) {
        let Laws { solids, soft, .. } = self.laws;
        for place in near.iter() {
            let (pair, before) = (&run.pairs[place], std::mem::take(&mut run.activity[place]));
            let mut none = DVec3::ZERO;
            let guess = run.guesses.get_mut(place).unwrap_or(&mut none);
            if let Some(found) = solids.gap_from(self.balls, pair, self.range, guess) {
                let clearance = found.gap - solids.surface(pair).roughness;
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
            run.pulls[place] = self.laws.cohere(&run.pairs[place], geometry, clearance).on_both();
        }
    }

    #[inline(always)]
    fn press(&self, run: &mut Run, touching: &Gaps) {
        for &(place, ref geometry, clearance) in touching {
            let history = &mut run.histories[place];
            let Some((load, added)) = self.laws.press(&run.pairs[place], geometry, history) else {
                continue;
            };
            (run.activity[place], run.loads[place]) = (Activity::Touching, load.on_both());
            run.note_added(place, added, || geometry.normal);
            let Solids { particles, rules, .. } = self.laws.solids;
            let radii = run.pairs[place]
                .sides(particles)
                .into_iter()
                .flatten()
                .map(|side| side.figure.radius);
            run.note_overlap(-clearance, radii.fold(f64::INFINITY, f64::min), || {
                rules.contact.duration(geometry.size)
            });
        }
    }

    #[inline(always)]
    fn lubricate(&self, run: &mut Run, open: &Gaps) {
        for &(place, ref geometry, clearance) in open {
            let pair = &run.pairs[place];
            if let Some(film) = self.laws.film(pair, geometry, clearance, &run.histories[place]) {
                let (film, load) = films::start(pair, film, &self.laws);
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

/// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces and a
/// first guess for the films. Returns whether there are any films.
pub fn all<const SPHERES: bool>(
    found: &mut Findings,
    set: &ParticleSet,
    neighbours: &mut Neighbours,
    rules: &Rules,
    subcycle: Subcycle,
) -> bool {
    let (count, length) = (neighbours.list.batches(), neighbours.list.batch);
    let VerletList { pairs, histories, guesses, activity, manifolds, .. } = &mut neighbours.list;
    found.loads.resize(pairs.len(), Default::default());
    found.pulls.resize(if rules.surfaces.cohere() { pairs.len() } else { 0 }, Default::default());
    found.batches.resize_with(count, Batch::default);
    let (laws, level) =
        (Laws::<SPHERES>::new(Solids::new(&set.all, rules, manifolds), subcycle), Level::new());
    let sphere_pairs = set.all_spheres.then(|| SpherePairs::new(&laws, &set.balls)).flatten();
    let stages = Stages { range: rules.acting_range(), laws, balls: &set.balls, sphere_pairs };
    let all = (
        pairs.par_chunks(length),
        histories.par_chunks_mut(length),
        runs(guesses, length, count),
        activity.par_chunks_mut(length),
        found.loads.par_chunks_mut(length),
        runs(&mut found.pulls, length, count),
        &mut neighbours.inner.selections,
        &mut found.batches,
    );
    let (deepest, report) = (found.deepest, subcycle.is_last);
    let each = all.into_par_iter().enumerate().map(
        |(number, (pairs, histories, guesses, activity, loads, pulls, selection, batch))| {
            batch.deepest = deepest;
            let run = Run {
                start: number * length,
                pairs,
                histories,
                guesses,
                activity,
                loads,
                pulls,
                selection,
                batch,
                report,
            };
            SCRATCH
                .with_borrow_mut(|scratch| dispatch!(level, simd => stages.run(simd, run, scratch)))
        },
    );
    let films = each.with_min_len(2).reduce(|| false, |a, b| a | b);
    found.deepest = found.batches.iter().map(|batch| batch.deepest).fold(deepest, Overlap::max);
    films
}
