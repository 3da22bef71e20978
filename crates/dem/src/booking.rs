//! What is reported of the pairs: their loads by particle, face and wall, and the contacts among them.

use crate::laws::Subcycle;
use crate::lubrication::solve::reported;
use crate::sums::Sums;
use crate::touches::{Activity, Push, Touches};
use crate::watch::Member;
use crate::{Assembly, Detail, GRAIN, Other, Pair, Particle, Phase, Wrench};
use fearless_simd::{Level, Simd, dispatch};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_crew::Crew;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Contacts {
    pub count: u64,
    pub max_overlap: f64,
    /// Over the smaller diameter of its pair.
    pub max_overlap_ratio: f64,
}

/// For one task's particles.
#[inline(always)]
fn book<S: Simd>(simd: S, touches: &Touches, members: &[Member], details: &mut [Detail]) {
    let (mut contact, mut lubrication) = (Sums::new(simd), Sums::new(simd));
    contact.add_pulls(touches, members);
    contact.add_pairs(touches, members, |activity| activity == Activity::Touching);
    lubrication.add_pairs(touches, members, |activity| activity == Activity::Lubricated);
    for (place, detail) in details.iter_mut().enumerate() {
        (detail.contact, detail.lubrication) = (contact.load(place), lubrication.load(place));
    }
}

impl Assembly {
    /// Contacts whose first particle is this process's own, and that a force can open.
    pub fn contacts(&self) -> Contacts {
        let mut contacts = Contacts::default();
        let present = |particle: &Particle| particle.phase != Phase::Gone;
        let subcycle =
            Subcycle::<false>::new((&self.particles, &self.rules, &self.list.vicinities), 0.0, 0.0);
        for (pair, history) in self.list.pairs.iter().zip(&self.list.histories) {
            let (first, second) =
                (&self.particles[pair.first as usize], pair.partner(&self.particles));
            let roughness = subcycle.surface(pair).roughness;
            let range = if history.is_empty() { roughness } else { self.rules.range() };
            let counted = first.is_own()
                && second.is_none_or(present)
                && pair.mobilities(&self.particles) != [0.0; 2];
            if let Some(geometry) =
                subcycle.geometry(pair, range, &mut { DVec3::ZERO }).filter(|_| counted)
            {
                let overlap = roughness - geometry.gap;
                let smaller = first
                    .figure
                    .radius
                    .min(second.map_or(f64::INFINITY, |each| each.figure.radius));
                contacts.count += 1;
                contacts.max_overlap = contacts.max_overlap.max(overlap);
                contacts.max_overlap_ratio =
                    contacts.max_overlap_ratio.max(overlap / (2.0 * smaller));
            }
        }
        contacts
    }

    /// Books the last subcycle's pair forces by particle, by face and by wall.
    pub(crate) fn report(&mut self, contact: &[Push]) {
        let Touches { ref mut loads, ref mut batches, batch, .. } = self.touches;
        let all = (self.list.pairs.par_chunks(batch), loads.par_chunks_mut(batch), batches);
        all.into_par_iter().crew_for_each(1, |(pairs, loads, batch)| {
            for (place, film) in batch.films.with_share(|share| share != 1.0) {
                loads[place] = reported(&pairs[place], &film, &self.particles).on_both();
            }
        });
        let (list, touches) = (&self.list, &self.touches);
        let (each, level) =
            (self.details.par_chunks_mut(GRAIN).zip(&self.watch.members), Level::new());
        each.crew_for_each(1, |(details, members)| {
            dispatch!(level, simd => book(simd, touches, members, details));
        });
        self.face_forces = Default::default();
        self.wall_loads.fill(Wrench::default());
        // Gives a face or a wall the opposite of a load on the pair's first side.
        let mut react = |pair: &Pair, load: Wrench| match (pair.other(), list.vicinities.gap(pair))
        {
            (Other::Face(face), _) => self.face_forces[face] -= load.force,
            (_, Some(gap)) => self.wall_loads[gap.wall] += load.about(-gap.arm) * -1.0,
            _ => {}
        };
        for &pair in &list.at_walls {
            react(&list.pairs[pair], touches.on_first(pair));
        }
        let added = touches.batches.iter().flat_map(|batch| &batch.added);
        for (pair, force, normal) in contact
            .iter()
            .copied()
            .chain(added.map(|&(pair, force, normal)| (pair, -force, normal)))
        {
            let pair = &list.pairs[pair];
            let [[torque, _], [other_torque, _]] = pair.levers(&self.particles, normal);
            let first = Wrench { force: normal, torque } * force;
            self.details[pair.first as usize].contact += first;
            if let Other::Particle(second) = pair.other() {
                self.details[second].contact +=
                    Wrench { force: -normal, torque: other_torque } * force;
            }
            react(pair, first);
        }
    }
}
