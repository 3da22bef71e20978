//! Solves all films together, for the velocities of the coming drift.
//!
//! A mild film starts from the force at the velocities that the last subcycle's accelerations
//! predict, and is swept until what it may still be off is negligible. A stiff one would amplify the
//! error of that prediction, so it starts from zero and gets the sweeps that its stiffness calls for.

use super::film::Film;
use crate::contact::PairLoad;
use crate::pairs::Ends;
use crate::touch::{BATCH, Touches};
use crate::{Assembly, Pair, Peers, Space, Sphere};
use rayon::prelude::*;

/// The share of its error that the iteration leaves, unless it takes too many sweeps.
const TOLERANCE: f64 = 1e-3;
const MOST_SWEEPS: f64 = 30.0;
/// Stiffnesses of a film by itself. Up to the first, the prediction is within the tolerance even
/// with a dozen films on each sphere; up to the second, it is better than none.
pub(crate) const NEGLIGIBLE: f64 = TOLERANCE / 12.0;
const MILD: f64 = 1.0 / 12.0;

/// A film, with what a sweep needs of its pair.
pub(crate) struct Lubricated {
    /// In the pair list.
    pub pair: usize,
    ends: Ends,
    pub film: Film,
    /// The velocity changes of both sides per unit force, if no other film acted on them.
    yields: [f64; 2],
    /// The stiffness that goes with those.
    pub alone: f64,
}

impl Lubricated {
    #[inline(always)]
    pub fn new(
        (index, pair): (usize, &Pair),
        mut film: Film,
        yields: [f64; 2],
        (spheres, space, kick): (&[Sphere], &Space, f64),
    ) -> Self {
        let (ends, alone) = (pair.ends(), film.stiffness(yields));
        if alone <= MILD {
            film.start(ends.velocities(space, |index| spheres[index].coming(kick)));
        }
        Self { pair: index, ends, film, yields, alone }
    }

    #[inline(always)]
    pub fn applied(&self) -> PairLoad {
        self.film.load().times(self.film.share)
    }
}

/// The largest values over all films, in one sweep.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    /// Of the films that share a sphere with another, and of those among them that started from zero.
    stiffness: f64,
    cold_stiffness: f64,
    /// The squares of a bound on the error that is left in a force, and of a force.
    error: f64,
    force: f64,
}

impl Progress {
    fn to_array(self) -> [f64; 4] {
        [self.stiffness, self.cold_stiffness, self.error, self.force]
    }

    fn from_array([stiffness, cold_stiffness, error, force]: [f64; 4]) -> Self {
        Self { stiffness, cold_stiffness, error, force }
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        let (a, b) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|i| if a[i] < b[i] { b[i] } else { a[i] }))
    }

    pub fn is_done(&self, sweeps: u32) -> bool {
        // A sweep leaves at most s/(1 + s) of the error.
        let enough = |stiffness: f64| {
            let needed = TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln();
            f64::from(sweeps) >= needed.min(MOST_SWEEPS)
        };
        enough(self.stiffness)
            || (enough(self.cold_stiffness) && self.error <= TOLERANCE.powi(2) * self.force)
    }
}

impl Assembly {
    /// Relaxes every film once, against the present accelerations.
    pub(crate) fn sweep(&mut self, kick: f64, peers: &mut dyn Peers) -> Progress {
        let (spheres, space, counts) = (&self.spheres, &self.rules.space, &self.film_counts);
        let relax = |each: &mut Lubricated, loads: &mut [PairLoad]| {
            let counts = each.ends.map(|index| f64::from(counts[index]), 0.0);
            let yields = [counts[0] * each.yields[0], counts[1] * each.yields[1]];
            let stiffness = each.film.stiffness(yields);
            if stiffness < TOLERANCE {
                return Progress::default();
            }
            let coming = each.ends.velocities(space, |index| spheres[index].coming(kick));
            let change = each.film.relax(coming, yields);
            loads[each.pair % BATCH] = each.applied();
            // A film with no other on its spheres is exact after one sweep.
            let stiffness = if counts[0].max(counts[1]) > 1.0 { stiffness } else { 0.0 };
            Progress {
                stiffness,
                cold_stiffness: if each.alone > MILD { stiffness } else { 0.0 },
                error: stiffness * stiffness * change,
                force: each.film.force_squared(),
            }
        };
        let Touches { loads, batches, .. } = &mut self.touches;
        let each = (loads.par_chunks_mut(BATCH), batches).into_par_iter().map(|(loads, batch)| {
            let films = batch.films.iter_mut();
            films.fold(Progress::default(), |worst, film| worst.max(relax(film, loads)))
        });
        let mut worst = each.reduce(Progress::default, Progress::max).to_array();
        peers.max(&mut worst);
        Progress::from_array(worst)
    }
}
