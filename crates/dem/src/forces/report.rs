//! What is reported of the pairs: their loads on each particle and on each wall.

use super::findings::{Findings, Push};
use super::sums::Sums;
use crate::neighbours::Neighbours;
use crate::neighbours::inner::Member;
use crate::neighbours::verlet::Activity;
use crate::set::ParticleSet;
use crate::{Detail, GRAIN, Pair, Rules, Solids, Wrench};
use fearless_simd::{Level, Simd, dispatch};

use rayon::prelude::*;

/// For one task's particles.
#[inline(always)]
fn book<S: Simd>(
    simd: S,
    found: &Findings,
    activity: &[Activity],
    members: &[Member],
    details: &mut [Detail],
) {
    let (mut contact, mut lubrication) = (Sums::new(simd), Sums::new(simd));
    contact.add_pulls(found, members);
    contact.add_pairs(found, activity, members, |activity| activity == Activity::Touching);
    lubrication.add_pairs(found, activity, members, |activity| activity == Activity::Lubricated);
    for (place, detail) in details.iter_mut().enumerate() {
        (detail.contact, detail.lubrication) = (contact.load(place), lubrication.load(place));
    }
}

/// The weights of `time_share` are for what is applied, so they are taken out.
pub fn all(
    found: &mut Findings,
    constraints: &[Push],
    set: &mut ParticleSet,
    neighbours: &Neighbours,
    rules: &Rules,
    walls: &mut [Wrench],
) {
    let (Neighbours { list, inner }, level) = (neighbours, Level::new());
    let (solids, details): (Solids, _) =
        (Solids::new(&set.all, rules, &list.manifolds), &mut set.details);
    let all =
        (list.pairs.par_chunks(list.batch), found.loads.par_chunks_mut(list.batch), &found.batches);
    all.into_par_iter().with_min_len(2).for_each(|(pairs, loads, batch)| {
        for (place, film) in batch.films.with_share(|share| share != 1.0) {
            let offsets = solids.offsets(&pairs[place], film.normal, film.arms);
            loads[place] =
                offsets.map_or(film.load(), |offsets| offsets.load(film.load())).on_both();
        }
    });
    details.par_chunks_mut(GRAIN).zip(&inner.members).with_min_len(2).for_each(
        |(details, members)| {
            dispatch!(level, simd => book(simd, found, &list.activity, members, details));
        },
    );
    walls.fill(Wrench::default());
    let mut add_to_wall = |pair: &Pair, load: Wrench| {
        solids.wall(pair).into_iter().for_each(|wall| walls[wall] += load)
    };
    for &index in &list.at_walls {
        let (pair, on) =
            (&list.pairs[index], |side: usize| found.on(index, side, list.activity[index]));
        // The laws give a plane no torque, since it has no centre.
        add_to_wall(
            pair,
            if solids.is_curved(pair) { on(1) } else { solids.reaction(pair, on(0)) },
        );
    }
    let added = found
        .batches
        .iter()
        .flat_map(|batch| &batch.added)
        .map(|&(pair, force, normal)| (pair, -force, normal));
    for (index, force, normal) in constraints.iter().copied().chain(added) {
        let pair = &list.pairs[index];
        let [[torque, _], [other_torque, _]] = solids.levers(pair, normal);
        let first = Wrench { force: normal, torque } * force;
        details[pair.first as usize].contact += first;
        match details.get_mut(solids.second(pair)) {
            Some(second) => {
                second.contact += Wrench { force: -normal, torque: other_torque } * force
            }
            None => add_to_wall(pair, solids.reaction(pair, first)),
        }
    }
}
