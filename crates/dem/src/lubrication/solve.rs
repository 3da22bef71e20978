//! Solves all films together, for the velocities of the coming drift.
//!
//! A mild film starts from the force at the velocities that the last subcycle's accelerations
//! predict. A stiff one would amplify the error of that prediction, and starts from zero. Each keeps a
//! bound on its residual, which grows as its particles' accelerations change, and a sweep relaxes only
//! the films whose bound is too high.

use super::film::Film;
use crate::contact::PairLoad;
use crate::pairs::Ends;
use crate::touch::{BATCH, Touches};
use crate::{Assembly, Pair, Particle, Peers, Space};
use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use std::sync::atomic::Ordering;

/// The residual that each film may keep, over its force, unless that takes too many sweeps.
const TOLERANCE: f64 = 1e-3;
const MOST_SWEEPS: f64 = 30.0;
/// The stiffness of a film by itself up to which the prediction helps, with a dozen on each particle.
const MILD: f64 = 1.0 / 12.0;

/// What the films need to know of a particle, besides its motion.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Stir {
    pub(crate) films: u32,
    /// By how much the last sum of its loads has changed its acceleration, and that of its surface
    /// by turning.
    pub(crate) change: [f32; 2],
}

/// A film, with what a sweep needs of its pair. What every sweep reads comes first.
#[repr(C)]
pub(crate) struct Lubricated {
    ends: Ends,
    /// What a `Stir::change` can add to the residual.
    sensitivity: [f64; 2],
    residual: f64,
    /// The square of the residual that is allowed.
    allowed: f64,
    /// In the pair list.
    pub pair: usize,
    /// The velocity changes of both sides per unit force, if no other film acted on them.
    yields: [f64; 2],
    pub film: Film,
}

impl Lubricated {
    #[inline(always)]
    pub fn new(
        (index, pair): (usize, &Pair),
        mut film: Film,
        yields: [f64; 2],
        (particles, space, kick): (&[Particle], &Space, f64),
    ) -> Self {
        let (ends, mild) = (pair.ends(), film.stiffness(yields) <= MILD);
        if mild {
            film.start(ends.velocities(space, |index| particles[index].coming(kick)));
        }
        let [moving, turning] = film.sensitivity();
        Self {
            ends,
            sensitivity: [kick * moving, kick * turning],
            residual: if mild { 0.0 } else { f64::INFINITY },
            allowed: TOLERANCE * TOLERANCE * film.force_squared(),
            pair: index,
            yields,
            film,
        }
    }

    #[inline(always)]
    pub fn applied(&self) -> PairLoad {
        self.film.load().times(self.film.share)
    }

    #[inline(always)]
    fn is_off(&mut self, stirs: &[Stir; 2]) -> bool {
        let change = |part: usize| f64::from(stirs[0].change[part] + stirs[1].change[part]);
        self.residual += self.sensitivity[0] * change(0) + self.sensitivity[1] * change(1);
        self.residual * self.residual > self.allowed
    }

    /// Returns its stiffness; or 0 if no other film is on its particles, since it is exact then.
    fn relax(
        &mut self,
        stirs: &[Stir; 2],
        (particles, space, kick): (&[Particle], &Space, f64),
    ) -> f64 {
        let yields = [0, 1].map(|side| f64::from(stirs[side].films) * self.yields[side]);
        let coming = self.ends.velocities(space, |index| particles[index].coming(kick));
        let (change, stiffness) = (self.film.relax(coming, yields), self.film.stiffness(yields));
        self.residual = stiffness * change.sqrt();
        self.allowed = TOLERANCE * TOLERANCE * self.film.force_squared();
        if stirs[0].films.max(stirs[1].films) > 1 { stiffness } else { 0.0 }
    }
}

/// The sweeps after which films up to this stiffness are within the tolerance from any start. Each
/// leaves at most s/(1 + s) of the error.
pub(crate) fn most_sweeps(stiffness: f64) -> f64 {
    (TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln()).min(MOST_SWEEPS)
}

impl Assembly {
    /// Relaxes the films that may be off, and marks their particles as unsettled. Returns the highest
    /// stiffness among them on any process, unless there is none.
    pub(crate) fn sweep(&mut self, kick: f64, peers: &mut dyn Peers) -> Option<f64> {
        let (motion, stirs) = ((&self.particles[..], &self.rules.space, kick), &self.stirs);
        let Touches { loads, batches, .. } = &mut self.touches;
        let unsettle = |index: usize| self.unsettled[index].store(true, Ordering::Relaxed);
        let each = (loads.par_chunks_mut(BATCH), batches).into_par_iter().map(|(loads, batch)| {
            let mut stiffest: f64 = -1.0;
            for each in &mut batch.films {
                let stirs = each.ends.map(|index| stirs[index], Stir::default());
                if each.is_off(&stirs) {
                    stiffest = stiffest.max(each.relax(&stirs, motion));
                    loads[each.pair % BATCH] = each.applied();
                    each.ends.map(unsettle, ());
                }
            }
            stiffest
        });
        let stiffest = peers.max(each.reduce(|| -1.0, f64::max));
        (stiffest >= 0.0).then_some(stiffest)
    }
}
