//! The commonest pairs, eight at a time: two spheres, with a soft contact between like surfaces.
//! The laws are those of every other pair, and so are the results.

use super::estimate::{Estimate, Films};
use super::findings::Run;
use super::laws::{Laws, Lubricant};
use crate::contact::{self, Layout, Rows};
use crate::lubrication::Resistance;
use crate::lubrication::film::{Film, Yield};
use crate::neighbours::blocks::{self, Block, Leftovers};
use crate::neighbours::verlet::Activity;
use crate::particle::Motion;
use crate::simd::columns::{Columns, Mask, ROWS, rows};
use crate::subcycle::Subcycle;
use crate::{History, Particle, Solids, Surface};
use fearless_simd::Simd;
use glam::DVec4;
use siltflow_solid::Curved;

/// A law goes over a whole block if it holds for this many rows. Fewer join those of other blocks.
const ENOUGH: u32 = 10;

/// What all such pairs of a subcycle have in common.
#[derive(Clone, Copy)]
pub(crate) struct SpherePairs<'a> {
    particles: &'a [Particle],
    all_balls: &'a [DVec4],
    surface: Surface,
    law: &'a dyn contact::Law,
    lubricant: Option<Lubricant<'a>>,
    elapsed: f64,
    kick: f64,
}

/// One thread's memory.
#[derive(Default)]
pub(crate) struct Scratch {
    balls: [Columns<DVec4>; 2],
    layout: Layout,
    /// For each `Stage`.
    leftovers: [Leftovers; 2],
    terms: Terms,
}

#[derive(Clone, Copy)]
enum Stage {
    Film,
    Contact,
}

/// What the laws work with.
#[derive(Default)]
struct Terms {
    contacts: Rows,
    motions: [Columns<Motion>; 2],
    gaps: Columns<Curved>,
    clearances: Columns<f64>,
    resistances: Columns<Resistance>,
}

impl<'a> SpherePairs<'a> {
    /// `None` unless the rules suit.
    pub fn new<const SPHERES: bool>(laws: &Laws<'a, SPHERES>, balls: &'a [DVec4]) -> Option<Self> {
        let Laws {
            solids: Solids { particles, rules, .. },
            subcycle: Subcycle { elapsed, kick, .. },
            lubricant,
            ..
        } = *laws;
        let surface = rules.surfaces.common().filter(|_| blocks::suit(rules))?;
        Some(Self {
            particles,
            all_balls: balls,
            surface,
            law: &*rules.contact,
            lubricant,
            elapsed,
            kick,
        })
    }

    /// Does the blocks of a run.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, run: &mut Run, scratch: &mut Scratch) {
        let (Scratch { balls, layout, leftovers, terms }, all) = (scratch, self.all_balls);
        let mut blocks = std::mem::take(&mut run.selection.blocks);
        for block in &mut blocks {
            for (side, balls) in balls.iter_mut().enumerate() {
                balls.gather(
                    simd,
                    #[inline(always)]
                    |row| &all[block.pairs.sides[row][side] as usize],
                );
            }
            block.lay_out(balls, layout);
            self.sort(run, block, layout);
            let masks = [(Stage::Film, block.open), (Stage::Contact, block.touching)];
            let is_most = |mask: Mask| (mask & block.own).count_ones() >= ENOUGH;
            // This writes the loads of all rows, so it comes before the leftovers.
            if let Some(&(stage, mask)) = masks.iter().find(|(_, mask)| is_most(*mask)) {
                self.apply(simd, stage, run, (block, layout, mask), terms);
            }
            for ((stage, mask), leftovers) in masks.into_iter().zip(&mut *leftovers) {
                for row in rows(if is_most(mask) { 0 } else { mask & block.own }) {
                    if leftovers.push(block, layout, row) {
                        self.finish(simd, stage, run, leftovers, terms);
                    }
                }
            }
        }
        for (stage, leftovers) in [Stage::Film, Stage::Contact].into_iter().zip(leftovers) {
            self.finish(simd, stage, run, leftovers, terms);
        }
        run.selection.blocks = blocks;
    }

    /// Finds which pairs touch, and which have a film.
    #[inline(always)]
    fn sort(&self, run: &mut Run, block: &mut Block, layout: &Layout) {
        let roughness = self.surface.roughness;
        let range = self.lubricant.map_or(roughness, |lubricant| lubricant.range);
        let (mut touching, mut within) = (0, 0);
        for row in 0..ROWS {
            touching |= Mask::from(layout.is_within(row, roughness)) << row;
            within |= Mask::from(layout.is_within(row, range)) << row;
        }
        let open = within & !touching;
        for row in rows(((touching ^ block.touching) | (open ^ block.open)) & block.own) {
            let (place, has) = (block.place(row), |mask: Mask| mask >> row & 1 == 1);
            if run.activity[place] == Activity::Touching && !has(touching) {
                run.histories[place] = History::NONE;
            }
            run.activity[place] = match (has(touching) && block.is_mobile(row), has(open)) {
                (true, _) => Activity::Touching,
                (_, true) => Activity::Lubricated,
                _ => Activity::Idle,
            };
        }
        (block.touching, block.open) = (touching, open);
    }

    #[inline(always)]
    fn finish<S: Simd>(
        &self,
        simd: S,
        stage: Stage,
        run: &mut Run,
        leftovers: &mut Leftovers,
        terms: &mut Terms,
    ) {
        if let Some((block, layout)) = leftovers.take() {
            self.apply(simd, stage, run, (block, layout, (1 << ROWS) - 1), terms);
        }
    }

    /// To the rows of the mask. The others get loads that mean nothing.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        stage: Stage,
        run: &mut Run,
        rows: (&Block, &Layout, Mask),
        terms: &mut Terms,
    ) {
        // A function of its own, since it is long and has several callers.
        simd.vectorize(
            #[inline(always)]
            || {
                match (stage, self.lubricant) {
                    (Stage::Film, Some(lubricant)) => {
                        self.lubricate(simd, lubricant, &mut run.batch.films, rows, terms)
                    }
                    _ => self.press(simd, run, rows, terms),
                }
                terms.contacts.loads.scatter(simd, run.loads, &rows.0.pairs.places);
            },
        );
    }

    #[inline(always)]
    fn press<S: Simd>(
        &self,
        simd: S,
        run: &mut Run,
        (block, layout, mask): (&Block, &Layout, Mask),
        terms: &mut Terms,
    ) {
        let Rows { velocities, springs, mobilities, .. } = &mut terms.contacts;
        let Self { particles, surface, law, elapsed, .. } = *self;
        *mobilities = block.mobilities;
        for row in 0..ROWS {
            springs.set(row, run.histories[block.place(row)].contact);
        }
        for (side, velocities) in velocities.iter_mut().enumerate() {
            velocities.gather(
                simd,
                #[inline(always)]
                |row| &particles[block.pairs.sides[row][side] as usize].velocity,
            );
        }
        law.press_rows(simd.level(), surface, elapsed, layout, &mut terms.contacts);
        let Rows { springs, added, .. } = &terms.contacts;
        for row in rows(mask & block.own).filter(|&row| block.is_mobile(row)) {
            run.histories[block.place(row)].contact = springs.get(row);
            run.note_added(block.place(row), added.get(row), || layout.gap(row).normal);
            let [a, b] = layout.radii.get(row);
            if layout.is_within(row, surface.roughness - 2.0 * a.min(b) * run.batch.deepest.ratio) {
                let found = layout.gap(row);
                run.note_overlap(surface.roughness - found.gap, a.min(b), || {
                    law.duration(found.size)
                });
            }
        }
    }

    #[inline(always)]
    fn lubricate<S: Simd>(
        &self,
        simd: S,
        lubricant: Lubricant,
        films: &mut Films,
        (block, layout, mask): (&Block, &Layout, Mask),
        terms: &mut Terms,
    ) {
        let Terms { motions, gaps, clearances, resistances, contacts: Rows { loads, .. } } = terms;
        let Self { particles, surface: Surface { roughness, .. }, elapsed, kick, .. } = *self;
        for (side, motions) in motions.iter_mut().enumerate() {
            motions.gather(
                simd,
                #[inline(always)]
                |row| particles[block.pairs.sides[row][side] as usize].motion(),
            );
        }
        for row in 0..ROWS {
            let geometry = layout.gap(row);
            clearances.set(row, geometry.gap - roughness);
            gaps.set(row, lubricant.raised(geometry).into());
        }
        lubricant.model.resistances(gaps, mask, resistances);
        let estimates = films.add_block(&block.pairs, mask & block.own);
        for row in 0..ROWS {
            let (geometry, [first, second]) = (gaps.get(row).into(), block.mobilities.get(row));
            let film = Film::new(
                &geometry,
                resistances.get(row),
                lubricant.viscosity,
                clearances.get(row),
            );
            let [a, b] = [motions[0].get(row), motions[1].get(row)];
            let yields = [Yield::round(first, false), Yield::round(second, false)];
            let (last, coming) = ([a.velocity, b.velocity], [a.coming(kick), b.coming(kick)]);
            let estimate = Estimate::first(film, yields, [last, coming], [elapsed, kick]);
            loads.set(row, estimate.load().on_both());
            estimates.set(row, estimate);
        }
    }
}
