//! Solves all films together, for the velocities of the coming drift. A sweep relaxes only those whose
//! residual may be too high.

use super::estimate::{Estimate, Films, Stir, TOLERANCE};
use super::film::{Film, Yield};
use crate::contact::PairLoad;
use crate::laws::Subcycle;
use crate::sieve::BATCH;
use crate::touches::Touches;
use crate::{Assembly, Figure, Offsets, Pair, Particle, Peers, Twist, Wrench};
use fearless_simd::{Level, dispatch};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_crew::Crew;
use std::sync::atomic::{AtomicBool, Ordering};

const MOST_SWEEPS: f64 = 30.0;

/// How a side yields, per unit impulse.
fn yield_of(particle: &Particle, normal: DVec3, radius: f64, offset: DVec3) -> Yield {
    let (mobility, Figure { radius: size, shape, .. }) = (particle.mobility(), &particle.figure);
    if shape.is_round() {
        return Yield::round(mobility, shape.is_flat());
    }
    // The three ways of turning are coupled. Weights whose inverses add up to less than 2 keep the
    // sweeps convergent.
    let (torque, easiest) =
        (offset.cross(normal), mobility / (shape.gyration().min_element() * size * size));
    let turn = particle.response(Wrench { force: DVec3::ZERO, torque }).angular;
    Yield {
        normal: mobility + 1.5 * torque.dot(turn),
        sliding: mobility + 3.0 * easiest * offset.length_squared(),
        turning: 3.0 * easiest * radius * radius,
    }
}

/// A film's two sides, as it sees them.
struct Sides<'a, const SPHERES: bool> {
    subcycle: &'a Subcycle<'a, SPHERES>,
    pair: &'a Pair,
    offsets: Option<Offsets>,
}

impl<'a, const SPHERES: bool> Sides<'a, SPHERES> {
    #[inline(always)]
    fn new(subcycle: &'a Subcycle<SPHERES>, pair: &'a Pair, film: &Film) -> Self {
        Self { subcycle, pair, offsets: subcycle.offsets(pair, film.normal, film.arms) }
    }

    /// After a kick of this length.
    #[inline(always)]
    fn velocities(&self, kick: f64) -> [Twist; 2] {
        let Subcycle { particles, rules, .. } = self.subcycle;
        let own = self.pair.velocities(
            &rules.space,
            #[inline(always)]
            |index| particles[index].coming(kick),
        );
        if let Some(offsets) = &self.offsets { offsets.motions(own) } else { own }
    }

    /// Per unit impulse.
    #[inline(always)]
    fn yields(&self, film: &Film) -> [Yield; 2] {
        let Subcycle { particles, rules, .. } = self.subcycle;
        let Some(Offsets { arms: offsets, .. }) = &self.offsets else {
            let ([first, second], flat) =
                (self.pair.mobilities(particles), !SPHERES && rules.space.is_flat());
            return [Yield::round(first, flat), Yield::round(second, flat)];
        };
        let sides = self.pair.sides(particles);
        let of =
            |side: usize| Some(yield_of(sides[side]?, film.normal, film.arms[side], offsets[side]));
        [0, 1].map(|side| of(side).unwrap_or_default())
    }

    /// The load to apply, about the particles' centres.
    #[inline(always)]
    fn load(&self, estimate: &Estimate) -> PairLoad {
        let load = estimate.load();
        if let Some(offsets) = &self.offsets { offsets.load(load) } else { load }
    }
}

/// Makes a film's first guess, and returns the load to apply too.
#[inline(always)]
pub(crate) fn start<const SPHERES: bool>(
    pair: &Pair,
    film: Film,
    subcycle: &Subcycle<SPHERES>,
) -> (Estimate, PairLoad) {
    let (sides, &Subcycle { particles, elapsed, kick, .. }) =
        (Sides::new(subcycle, pair, &film), subcycle);
    let velocities = [sides.velocities(0.0), sides.velocities(kick)];
    let mut estimate = Estimate::first(film, sides.yields(&film), velocities, [elapsed, kick]);
    if let Some(Offsets { arms: offsets, .. }) = sides.offsets {
        let [moving, turning] = *estimate.sensitivity();
        let at = |side: usize| {
            let radius =
                pair.sides(particles)[side].map_or(f64::INFINITY, |each| each.figure.radius);
            (turning * film.arms[side] + moving * offsets[side].length()) / radius
        };
        estimate.sensitivity()[1] = at(0).max(at(1));
    }
    (estimate, sides.load(&estimate))
}

/// A film's load about the particles' centres, without its share.
pub(crate) fn reported(pair: &Pair, film: &Film, particles: &[Particle]) -> PairLoad {
    let offsets = pair.offsets(particles, film.normal, film.arms);
    offsets.map_or(film.load(), |offsets| offsets.load(film.load()))
}

/// Each side has to serve all its films at once. Returns the load to apply, and the film's
/// stiffness; or 0 if it is exact now, as a lone film between round sides is.
#[inline(always)]
fn relax<const SPHERES: bool>(
    pair: &Pair,
    estimate: &mut Estimate,
    films: [u32; 2],
    subcycle: &Subcycle<SPHERES>,
) -> (PairLoad, f64) {
    let (sides, impulse) =
        (Sides::new(subcycle, pair, &estimate.film), estimate.share * subcycle.kick);
    let [first, second] = sides.yields(&estimate.film);
    let yields =
        [first.times(f64::from(films[0]) * impulse), second.times(f64::from(films[1]) * impulse)];
    let stiffness = estimate.relax(sides.velocities(subcycle.kick), yields);
    let exact = films[0].max(films[1]) <= 1 && sides.offsets.is_none();
    (sides.load(estimate), if exact { 0.0 } else { stiffness })
}

/// The sweeps after which films up to this stiffness are within the tolerance from any start. Each
/// leaves at most s/(1 + s) of the error.
pub(crate) fn most_sweeps(stiffness: f64) -> f64 {
    (TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln()).min(MOST_SWEEPS)
}

/// One task of `Assembly::sweep`. Returns −1 if it has relaxed no film.
#[inline(always)]
fn relax_all<const SPHERES: bool>(
    (pairs, loads, films): (&[Pair], &mut [[Wrench; 2]], &mut Films),
    subcycle: &Subcycle<SPHERES>,
    stirs: &[Stir],
    unsettled: &[AtomicBool],
) -> f64 {
    let mut stiffest: f64 = -1.0;
    films.revise(
        stirs,
        #[inline(always)]
        |place, estimate, films| {
            let (load, stiffness) = relax(&pairs[place], estimate, films, subcycle);
            (loads[place], stiffest) = (load.on_both(), stiffest.max(stiffness));
            for side in pairs[place].sides(unsettled).into_iter().flatten() {
                side.store(true, Ordering::Relaxed);
            }
        },
    );
    stiffest
}

impl Assembly {
    /// Relaxes the films that may be off, and marks their particles as unsettled. Returns the highest
    /// stiffness among them on any process, unless there is none.
    pub(crate) fn sweep<const SPHERES: bool>(
        &mut self,
        kick: f64,
        peers: &mut dyn Peers,
    ) -> Option<f64> {
        let (subcycle, level) = (
            Subcycle::<SPHERES>::new(
                (&self.particles, &self.rules, &self.list.vicinities),
                kick,
                kick,
            ),
            Level::new(),
        );
        let Touches { loads, batches, .. } = &mut self.touches;
        let all = (self.list.pairs.par_chunks(BATCH), loads.par_chunks_mut(BATCH), batches);
        let each = all.into_par_iter().map(|(pairs, loads, batch)| {
            dispatch!(level, _simd => relax_all((pairs, loads, &mut batch.films), &subcycle, &self.stirs, &self.unsettled))
        });
        let stiffest = peers.max(each.crew_reduce(1, -1.0, f64::max));
        (stiffest >= 0.0).then_some(stiffest)
    }
}
