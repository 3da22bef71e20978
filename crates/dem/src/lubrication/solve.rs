//! Solves all films together, for the velocities of the coming drift. A sweep relaxes only those whose
//! residual may be too high.

use super::estimate::{Estimate, Films, Stir, TOLERANCE};
use super::film::{Film, Yield};
use crate::contact::PairLoad;
use crate::laws::Subcycle;
use crate::touches::{Activity, Touches};
use crate::{Assembly, Figure, Offsets, Pair, Particle, Peers, Twist, Wrench};
use fearless_simd::{Level, dispatch};
use glam::DVec3;
use rayon::prelude::*;
use siltflow_crew::Crew;

const MOST_SWEEPS: f64 = 30.0;
/// The highest stiffness among no films.
const NONE_RELAXED: f64 = -1.0;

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
fn most_sweeps(stiffness: f64) -> f64 {
    (TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln()).min(MOST_SWEEPS)
}

/// One task of `Assembly::sweep`.
#[inline(always)]
fn relax_all<const SPHERES: bool>(
    (pairs, loads, films): (&[Pair], &mut [[Wrench; 2]], &mut Films),
    subcycle: &Subcycle<SPHERES>,
    stirs: &[Stir],
) -> (usize, f64) {
    let mut stiffest = NONE_RELAXED;
    films.revise(
        stirs,
        #[inline(always)]
        |place, estimate, films| {
            let (load, stiffness) = relax(&pairs[place], estimate, films, subcycle);
            (loads[place], stiffest) = (load.on_both(), stiffest.max(stiffness));
        },
    );
    (films.relaxed.len(), stiffest)
}

impl Assembly {
    /// Sets all accelerations, by summing the loads and sweeping the films in turn.
    pub(crate) fn solve_films<const SPHERES: bool>(&mut self, kick: f64, peers: &mut dyn Peers) {
        // Up to this many films are followed one by one, with the same result as a pass over everything.
        let few = 2 + self.particles.len() / (12 * siltflow_crew::threads());
        let (mut sweeps, mut stiffness, mut stirred) = (0.0, 0.0f64, None::<Vec<u32>>);
        self.respond(peers);
        while sweeps == 0.0 || sweeps < most_sweeps(stiffness) {
            let (relaxed, stiffest) = match &stirred {
                Some(stirred) => {
                    let (relaxed, stiffest) = self.sweep_around::<SPHERES>(stirred, kick);
                    (Some(relaxed).filter(|relaxed| relaxed.len() <= few), stiffest)
                }
                None => {
                    let (count, stiffest) = self.sweep::<SPHERES>(kick);
                    let listed = count <= few && peers.is_alone();
                    (listed.then(|| self.touches.relaxed().collect()), peers.max(stiffest))
                }
            };
            if stiffest == NONE_RELAXED {
                break;
            }
            stirred = relaxed.map(|pairs: Vec<usize>| self.respond_to(&pairs));
            if stirred.is_none() {
                self.respond(peers);
            }
            (sweeps, stiffness) = (sweeps + 1.0, stiffness.max(stiffest));
        }
    }

    /// Relaxes the films that may be off. Returns their number, and the highest stiffness among them.
    fn sweep<const SPHERES: bool>(&mut self, kick: f64) -> (usize, f64) {
        let subcycle = Subcycle::<SPHERES>::new(
            (&self.particles, &self.rules, &self.list.vicinities),
            kick,
            kick,
        );
        let (Touches { loads, batches, batch, .. }, level) = (&mut self.touches, Level::new());
        let all = (self.list.pairs.par_chunks(*batch), loads.par_chunks_mut(*batch), batches);
        let each = all.into_par_iter().map(|(pairs, loads, batch)| {
            dispatch!(level, _simd => relax_all((pairs, loads, &mut batch.films), &subcycle, &self.stirs))
        });
        each.crew_reduce(1, (0, NONE_RELAXED), |a, b| (a.0 + b.0, a.1.max(b.1)))
    }

    /// The same where only these particles, in order, have been stirred since the last sweep. Returns the
    /// pairs themselves.
    fn sweep_around<const SPHERES: bool>(
        &mut self,
        stirred: &[u32],
        kick: f64,
    ) -> (Vec<usize>, f64) {
        let (list, mut relaxed, mut stiffest) = (&self.list, Vec::new(), NONE_RELAXED);
        let subcycle =
            Subcycle::<SPHERES>::new((&self.particles, &self.rules, &list.vicinities), kick, kick);
        let Touches { ref activity, ref mut loads, ref mut batches, batch, .. } = self.touches;
        let change_of =
            |side: u32| stirred.binary_search(&side).ok().map(|_| self.stirs[side as usize].change);
        for &particle in stirred {
            let own = self.stirs[particle as usize].change;
            let members = list.members.of(particle as usize);
            for (index, side) in
                members.filter(|&(index, _)| activity[index] == Activity::Lubricated)
            {
                let pair = &list.pairs[index];
                let far = change_of([pair.key().1, pair.first][side]);
                // Each film has one turn.
                if side == 1 && far.is_some() {
                    continue;
                }
                let (far, films) = (far.unwrap_or_default(), &mut batches[index / batch].films);
                films.revise_at(
                    index % batch,
                    [own[0] + far[0], own[1] + far[1]],
                    &self.stirs,
                    |estimate, films| {
                        let (load, stiffness) = relax(pair, estimate, films, &subcycle);
                        (loads[index], stiffest) = (load.on_both(), stiffest.max(stiffness));
                        relaxed.push(index);
                    },
                );
            }
        }
        (relaxed, stiffest)
    }
}
