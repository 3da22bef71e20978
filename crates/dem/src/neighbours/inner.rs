//! The listed pairs that can act before some particle has moved by half a margin. Subcycles look at no
//! others: most pairs are listed only for the skin, or for the wider gaps that the fluid asks about.

use super::blocks::{self, Block, arrange};
use super::verlet::{Activity, VerletList};
use crate::particle::Mobility;
use crate::set::ParticleSet;
use crate::simd::sieve::{Places, Sieve};
use crate::{GRAIN, Rules};
use glam::DVec3;
use rayon::prelude::*;

/// One side of a selected pair.
#[derive(Clone, Copy, Default)]
pub(crate) struct Member {
    /// Twice the pair's index, plus 1 for its second side.
    pub side: u32,
    /// That of the particle in its task.
    pub place: u8,
}

/// Of one batch of the Verlet list: the pairs that go eight at a time, and the rest.
#[derive(Default)]
pub(crate) struct Selection {
    pub blocks: Vec<Block>,
    pub others: Places,
}

#[derive(Default)]
pub(crate) struct InnerList {
    pub selections: Vec<Selection>,
    /// Where each particle was when they were made.
    pub anchors: Vec<DVec3>,
    pub mobilities: Vec<Mobility>,
    /// Whether one of those has changed between steps.
    pub outdated: bool,
    /// For each task of particles, in the order of the particles and then of the pairs.
    pub members: Vec<Vec<Member>>,
    /// By pair.
    selected: Vec<bool>,
}

impl InnerList {
    pub fn margin(rules: &Rules) -> f64 {
        0.2 * VerletList::skin(rules)
    }

    /// Notes the particles as they are. Returns whether one is so far from where it was `listed` that it
    /// could leave the skin before the margin.
    pub fn anchor(&mut self, set: &ParticleSet, rules: &Rules, listed: &[DVec3]) -> bool {
        let slack = (0.5 * (VerletList::skin(rules) - Self::margin(rules))).powi(2);
        self.anchors.resize(set.all.len(), DVec3::ZERO);
        self.mobilities.resize(set.all.len(), Mobility::default());
        let all = (&set.all, listed, &mut self.anchors, &mut self.mobilities).into_par_iter();
        let far = all.map(|(particle, listed, anchor, mobility)| {
            (*anchor, *mobility) = (particle.position, particle.mobilities());
            particle.position.distance_squared(*listed) > slack
        });
        far.with_min_len(4 * GRAIN).reduce(|| false, |a, b| a | b)
    }

    /// The pairs that it leaves out become idle.
    pub fn select(&mut self, set: &ParticleSet, rules: &Rules, list: &mut VerletList) {
        self.select_pairs(set, rules, list);
        self.select_members(set.all.len(), list);
        self.outdated = false;
    }

    fn select_pairs(&mut self, set: &ParticleSet, rules: &Rules, list: &mut VerletList) {
        let (space, balls, mobilities, length) =
            (&rules.space, &set.balls, &self.mobilities, list.batch);
        let (range, margin) = (rules.acting_range(), Self::margin(rules));
        let in_blocks = set.all_spheres && blocks::suit(rules);
        self.selected.resize(list.pairs.len(), false);
        self.selections.resize_with(list.batches(), Selection::default);
        let all = (
            list.pairs.par_chunks(length),
            list.activity.par_chunks_mut(length),
            self.selected.par_chunks_mut(length),
            &mut self.selections,
        );
        all.into_par_iter().with_min_len(2).for_each(|(pairs, activity, selected, selection)| {
            let mut near = Sieve::new();
            for (place, ((pair, activity), selected)) in
                pairs.iter().zip(&mut *activity).zip(selected).enumerate()
            {
                *selected = pair.may_be_within(balls, space, range + margin)
                    | (*activity == Activity::Touching);
                *activity = if *selected { *activity } else { Activity::Idle };
                near.offer(place, *selected);
            }
            // Pairs that do alike, and are likely to go on so, share their blocks.
            let (mut kinds, mut others) =
                ([Sieve::new(), Sieve::new(), Sieve::new()], Sieve::new());
            for place in near.iter() {
                let blocked = in_blocks & pairs[place].partner(balls).is_some();
                let kind = match activity[place] {
                    Activity::Touching => 0,
                    _ => {
                        2 - usize::from(pairs[place].may_be_within(
                            balls,
                            space,
                            range + 0.25 * margin,
                        ))
                    }
                };
                kinds[kind].offer(place, blocked);
                others.offer(place, !blocked);
            }
            selection.others = others.passed();
            let ordered = kinds.iter().flat_map(Sieve::iter);
            arrange(&mut selection.blocks, ordered, pairs, space, mobilities);
        });
    }

    fn select_members(&mut self, count: usize, list: &VerletList) {
        let Self { members, selected, .. } = self;
        members.resize(count.div_ceil(GRAIN), Vec::new());
        members.par_iter_mut().enumerate().with_min_len(2).for_each(|(task, members)| {
            let (particles, mut kept) = (task * GRAIN..count.min((task + 1) * GRAIN), 0);
            members.resize(list.members.count(particles.clone()), Member::default());
            for (place, particle) in (0..).zip(particles) {
                for (pair, side) in list.members.of(particle) {
                    members[kept] = Member { side: (2 * pair + side) as u32, place };
                    kept += usize::from(selected[pair]);
                }
            }
            members.truncate(kept);
        });
    }
}
