//! The listed pairs that can act before some particle has moved by half a margin. Subcycles look at no
//! others: most pairs are listed only for the skin, or for the wider gaps that the fluid asks about.

use crate::blocks::arrange;
use crate::neighbours::PairList;
use crate::particle::Mobility;
use crate::sieve::Sieve;
use crate::sphere_pairs::SpherePairs;
use crate::touches::{Activity, Touches};
use crate::{Assembly, GRAIN, Rules};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_crew::Crew;

/// One side of a watched pair.
#[derive(Clone, Copy, Default)]
pub(crate) struct Member {
    /// Twice the pair's index, plus 1 for its second side.
    pub side: u32,
    /// That of the particle in its task.
    pub place: u8,
}

/// The pairs themselves are kept by their batches.
#[derive(Default)]
pub(crate) struct Watch {
    /// Where each particle was when the watch was set.
    pub anchors: Vec<DVec3>,
    pub mobilities: Vec<Mobility>,
    /// Whether one of those has changed between steps.
    pub outdated: bool,
    /// For each task of particles, in the order of the particles and then of the pairs.
    pub members: Vec<Vec<Member>>,
    /// By pair.
    watched: Vec<bool>,
}

impl Watch {
    pub fn margin(rules: &Rules) -> f64 {
        0.2 * PairList::skin(rules)
    }
}

impl Assembly {
    /// Rebuilds the pair list first, unless that will last as long as the watch.
    pub(crate) fn set_watch(&mut self) {
        let (Watch { anchors, mobilities, .. }, rules) = (&mut self.watch, &self.rules);
        let slack = (0.5 * (PairList::skin(rules) - Watch::margin(rules))).powi(2);
        anchors.resize(self.particles.len(), DVec3::ZERO);
        mobilities.resize(self.particles.len(), Mobility::default());
        let all = (&self.particles, &self.list.anchors, anchors, mobilities).into_par_iter();
        let strayed = all.map(|(particle, listed, anchor, mobility)| {
            (*anchor, *mobility) = (particle.position, particle.mobilities());
            particle.position.distance_squared(*listed) > slack
        });
        if strayed.crew_reduce(2 * GRAIN, false, |a, b| a | b) {
            self.rebuild();
        }
        self.watch_pairs();
        self.watch_members();
        self.watch.outdated = false;
    }

    fn watch_pairs(&mut self) {
        let (space, places, mobilities) = (&self.rules.space, &self.places, &self.watch.mobilities);
        let (range, margin) = (self.rules.acting_range(), Watch::margin(&self.rules));
        let in_blocks = self.is_all_spheres() && SpherePairs::suit(&self.rules);
        let Touches { ref mut activity, ref mut batches, batch: length, .. } = self.touches;
        self.watch.watched.resize(activity.len(), false);
        let all = (
            self.list.pairs.par_chunks(length),
            activity.par_chunks_mut(length),
            self.watch.watched.par_chunks_mut(length),
            batches,
        );
        all.into_par_iter().crew_for_each(1, |(pairs, activity, watched, batch)| {
            let mut near = Sieve::new();
            for (place, ((pair, activity), watched)) in
                pairs.iter().zip(&mut *activity).zip(watched).enumerate()
            {
                *watched = pair.may_be_within(places, space, range + margin)
                    | (*activity == Activity::Touching);
                *activity = if *watched { *activity } else { Activity::Idle };
                near.offer(place, *watched);
            }
            // Pairs that do alike, and are likely to go on so, share their blocks.
            let (mut kinds, mut others) =
                ([Sieve::new(), Sieve::new(), Sieve::new()], Sieve::new());
            for place in near.iter() {
                let blocked = in_blocks & pairs[place].partner(places).is_some();
                let kind = match activity[place] {
                    Activity::Touching => 0,
                    _ => {
                        2 - usize::from(pairs[place].may_be_within(
                            places,
                            space,
                            range + 0.25 * margin,
                        ))
                    }
                };
                kinds[kind].offer(place, blocked);
                others.offer(place, !blocked);
            }
            batch.others = others.passed();
            let ordered = kinds.iter().flat_map(Sieve::iter);
            arrange(&mut batch.blocks, ordered, pairs, space, mobilities);
        });
    }

    fn watch_members(&mut self) {
        let (Watch { members, watched, .. }, count) = (&mut self.watch, self.particles.len());
        members.resize(count.div_ceil(GRAIN), Vec::new());
        members.par_iter_mut().enumerate().crew_for_each(1, |(task, members)| {
            let (particles, mut kept) = (task * GRAIN..count.min((task + 1) * GRAIN), 0);
            members.resize(self.list.members.count(particles.clone()), Member::default());
            for (place, particle) in (0..).zip(particles) {
                for (pair, side) in self.list.members.of(particle) {
                    members[kept] = Member { side: (2 * pair + side) as u32, place };
                    kept += usize::from(watched[pair]);
                }
            }
            members.truncate(kept);
        });
    }
}
