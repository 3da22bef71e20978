//! Solves all films together, for the velocities of the coming drift.

use super::film::Film;
use crate::contact::PairLoad;
use crate::pairs::Members;
use crate::touch::Activity;
use crate::{Assembly, GRAIN, Pair, Peers, Twist, Wrench};
use rayon::prelude::*;

/// Lubrication is iterated until this share of its error is left, or this often.
const FILM_TOLERANCE: f64 = 1e-3;
const MOST_FILM_SWEEPS: f64 = 30.0;

struct Gap {
    /// In the pair list.
    index: usize,
    pair: Pair,
    film: Film,
    /// The velocity changes of both sides per unit force, with their masses shared out.
    yields: [f64; 2],
    /// Whether it undoes so little of its own force that one sweep is within the tolerance.
    weak: bool,
    load: PairLoad,
}

impl Assembly {
    pub(crate) fn lubricate(&mut self, kick: f64, peers: &mut dyn Peers) {
        let lubricated = |&index: &usize| self.touches.activity[index] == Activity::Lubricated;
        let active: Vec<usize> = (0..self.list.pairs.len()).filter(lubricated).collect();
        if active.is_empty() && peers.is_alone() {
            return;
        }
        let members =
            Members::new(self.spheres.len(), active.iter().map(|&index| &self.list.pairs[index]));
        // The number of films on each sphere, as the first component.
        let mut shares = vec![Twist::default(); self.spheres.len()];
        for (sphere, share) in shares.iter_mut().enumerate() {
            share.linear.x = members.of(sphere).len() as f64;
        }
        peers.share(&mut shares);
        let mut stiffness: f64 = 0.0;
        let gap = |index: usize| {
            let (pair, film) = (self.list.pairs[index], self.films[index]);
            let counts = [Some(&shares[pair.first as usize]), pair.partner(&shares)]
                .map(|share| share.map_or(0.0, |share| share.linear.x));
            let mobilities = pair.mobilities(&self.spheres);
            let yields = [0, 1].map(|side| film.share * kick * counts[side] * mobilities[side]);
            // A film with no other on its spheres is exact after one sweep.
            let own = film.stiffness(yields);
            if counts[0].max(counts[1]) > 1.0 {
                stiffness = stiffness.max(own);
            }
            Gap { index, pair, film, yields, weak: own < FILM_TOLERANCE, load: PairLoad::default() }
        };
        let mut gaps: Vec<Gap> = active.into_iter().map(gap).collect();
        let stiffness = peers.max(stiffness);
        let sweeps = (FILM_TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln())
            .ceil()
            .clamp(1.0, MOST_FILM_SWEEPS);

        let unlubricated: Vec<Twist> =
            self.spheres.iter().map(|sphere| sphere.acceleration).collect();
        for sweep in 0..(sweeps as usize).max(1) {
            let (spheres, space) = (&self.spheres, &self.rules.space);
            let coming =
                |index: usize| spheres[index].velocity + spheres[index].acceleration * kick;
            gaps.par_iter_mut().with_min_len(GRAIN).filter(|gap| sweep == 0 || !gap.weak).for_each(
                |gap| {
                    gap.film.relax(gap.pair.velocities(space, coming), gap.yields);
                    gap.load = gap.film.load().times(gap.film.share);
                },
            );
            let all =
                (&mut self.spheres, &unlubricated).into_par_iter().with_min_len(GRAIN).enumerate();
            all.filter(|(index, _)| shares[*index].linear.x > 0.0).for_each(
                |(index, (sphere, unlubricated))| {
                    let load = members
                        .of(index)
                        .fold(Wrench::default(), |sum, (gap, side)| sum + gaps[gap].load.on(side));
                    sphere.acceleration = *unlubricated + sphere.response(load);
                },
            );
            self.share_accelerations(peers);
        }
        gaps.iter().for_each(|gap| self.films[gap.index] = gap.film);
    }
}
