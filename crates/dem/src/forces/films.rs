//! Solves all films together, for the velocities of the coming drift. A sweep relaxes only those whose
//! residual may be too high.

use super::estimate::{Estimate, Films, TOLERANCE};
use super::findings::Findings;
use super::laws::Laws;
use super::response::Response;
use crate::geometry::pair::PairLoad;
use crate::lubrication::film::{Film, Yield};
use crate::neighbours::Neighbours;
use crate::neighbours::verlet::Activity;
use crate::set::ParticleSet;
use crate::subcycle::Subcycle;
use crate::{Change, Figure, Offsets, Pair, Particle, Peers, Rules, Solids, Twist, Wrench};
use fearless_simd::{Level, dispatch};
use glam::DVec3;
use rayon::prelude::*;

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
    laws: &'a Laws<'a, SPHERES>,
    pair: &'a Pair,
    offsets: Option<Offsets>,
}

impl<'a, const SPHERES: bool> Sides<'a, SPHERES> {
    #[inline(always)]
    fn new(laws: &'a Laws<SPHERES>, pair: &'a Pair, film: &Film) -> Self {
        Self { laws, pair, offsets: laws.solids.offsets(pair, film.normal, film.arms) }
    }

    /// After a kick of this length.
    #[inline(always)]
    fn velocities(&self, kick: f64) -> [Twist; 2] {
        let own = self.laws.solids.velocities(self.pair, Some(kick));
        if let Some(offsets) = &self.offsets { offsets.motions(own) } else { own }
    }

    /// Per unit impulse.
    #[inline(always)]
    fn yields(&self, film: &Film) -> [Yield; 2] {
        let Solids { particles, rules, .. } = self.laws.solids;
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
    laws: &Laws<SPHERES>,
) -> (Estimate, PairLoad) {
    let (sides, Subcycle { elapsed, kick, .. }) = (Sides::new(laws, pair, &film), laws.subcycle);
    let velocities = [sides.velocities(0.0), sides.velocities(kick)];
    let mut estimate = Estimate::first(film, sides.yields(&film), velocities, [elapsed, kick]);
    if let Some(Offsets { arms: offsets, .. }) = sides.offsets {
        let [moving, turning] = *estimate.sensitivity();
        let at = |side: usize| {
            let radius = pair.sides(laws.solids.particles)[side]
                .map_or(f64::INFINITY, |each| each.figure.radius);
            (turning * film.arms[side] + moving * offsets[side].length()) / radius
        };
        estimate.sensitivity()[1] = at(0).max(at(1));
    }
    (estimate, sides.load(&estimate))
}

/// Each side has to serve all its films at once. Returns the load to apply, and the film's
/// stiffness; or 0 if it is exact now, as a lone film between round sides is.
#[inline(always)]
fn relax<const SPHERES: bool>(
    pair: &Pair,
    estimate: &mut Estimate,
    films: [u32; 2],
    laws: &Laws<SPHERES>,
) -> (PairLoad, f64) {
    let (sides, impulse) =
        (Sides::new(laws, pair, &estimate.film), estimate.share * laws.subcycle.kick);
    let [first, second] = sides.yields(&estimate.film);
    let yields =
        [first.times(f64::from(films[0]) * impulse), second.times(f64::from(films[1]) * impulse)];
    let stiffness = estimate.relax(sides.velocities(laws.subcycle.kick), yields);
    let exact = films[0].max(films[1]) <= 1 && sides.offsets.is_none();
    (sides.load(estimate), if exact { 0.0 } else { stiffness })
}

/// The sweeps after which films up to this stiffness are within the tolerance from any start. Each
/// leaves at most s/(1 + s) of the error.
fn most_sweeps(stiffness: f64) -> f64 {
    (TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln()).min(MOST_SWEEPS)
}

/// One task of `Solver::sweep`.
#[inline(always)]
fn relax_all<const SPHERES: bool>(
    (pairs, loads, films): (&[Pair], &mut [[Wrench; 2]], &mut Films),
    laws: &Laws<SPHERES>,
    changes: &[Change],
) -> (usize, f64) {
    let mut stiffest = NONE_RELAXED;
    films.revise(
        changes,
        #[inline(always)]
        |place, estimate, films| {
            let (load, stiffness) = relax(&pairs[place], estimate, films, laws);
            (loads[place], stiffest) = (load.on_both(), stiffest.max(stiffness));
        },
    );
    (films.relaxed.len(), stiffest)
}

/// All that a solve reads and writes.
pub struct Solver<'a, const SPHERES: bool> {
    pub pairs: &'a mut Findings,
    pub response: &'a mut Response,
    pub set: &'a mut ParticleSet,
    pub neighbours: &'a Neighbours,
    pub rules: &'a Rules,
    pub subcycle: Subcycle,
}

impl<const SPHERES: bool> Solver<'_, SPHERES> {
    /// Sets all accelerations, by summing the loads and sweeping the films in turn. Returns whether any process
    /// `has_films`.
    pub fn solve(&mut self, has_films: bool, peers: &mut dyn Peers) -> bool {
        // Up to this many films are followed one by one, with the same result as a pass over everything.
        let few = 2 + self.set.all.len() / (12 * rayon::current_num_threads());
        let (mut sweeps, mut stiffness, mut changed) = (0.0, 0.0f64, None::<Vec<u32>>);
        self.response.accelerate(self.set, self.neighbours, self.pairs, peers);
        while sweeps == 0.0 || sweeps < most_sweeps(stiffness) {
            let (relaxed, stiffest) = match &changed {
                Some(changed) => {
                    let (relaxed, stiffest) = self.sweep_around(changed);
                    (Some(relaxed).filter(|relaxed| relaxed.len() <= few), stiffest)
                }
                None => {
                    let (count, stiffest) = self.sweep();
                    let listed = count <= few && peers.is_alone();
                    let stiffest = peers.max(if has_films { stiffest } else { f64::NEG_INFINITY });
                    (listed.then(|| self.relaxed().collect()), stiffest)
                }
            };
            if stiffest <= NONE_RELAXED {
                return stiffest == NONE_RELAXED;
            }
            changed = relaxed.map(|pairs: Vec<usize>| {
                self.response.accelerate_sides(&pairs, self.set, self.neighbours, self.pairs)
            });
            if changed.is_none() {
                self.response.accelerate(self.set, self.neighbours, self.pairs, peers);
            }
            (sweeps, stiffness) = (sweeps + 1.0, stiffness.max(stiffest));
        }
        true
    }

    /// Relaxes the films that may be off. Returns their number, and the highest stiffness among them.
    fn sweep(&mut self) -> (usize, f64) {
        let laws =
            Laws::<SPHERES>::new(self.neighbours.solids(self.set, self.rules), self.subcycle);
        let (Findings { loads, batches, .. }, list, level) =
            (&mut *self.pairs, &self.neighbours.list, Level::new());
        let all = (list.pairs.par_chunks(list.batch), loads.par_chunks_mut(list.batch), batches);
        let each = all.into_par_iter().map(|(pairs, loads, batch)| {
            dispatch!(level, _simd => relax_all((pairs, loads, &mut batch.films), &laws, &self.response.changes))
        });
        each.with_min_len(2).reduce(|| (0, NONE_RELAXED), |a, b| (a.0 + b.0, a.1.max(b.1)))
    }

    /// The pairs whose films that has relaxed.
    fn relaxed(&self) -> impl Iterator<Item = usize> {
        let starts = (0..).step_by(self.neighbours.list.batch).zip(&self.pairs.batches);
        starts.flat_map(|(start, batch)| {
            batch.films.relaxed.iter().map(move |&place| start + usize::from(place))
        })
    }

    /// As `sweep`, where only these particles, in order, have changed since the last sweep. Returns the
    /// pairs themselves.
    fn sweep_around(&mut self, changed: &[u32]) -> (Vec<usize>, f64) {
        let (list, mut relaxed, mut stiffest) = (&self.neighbours.list, Vec::new(), NONE_RELAXED);
        let laws =
            Laws::<SPHERES>::new(self.neighbours.solids(self.set, self.rules), self.subcycle);
        let (Findings { loads, batches, .. }, activity, batch) =
            (&mut *self.pairs, &list.activity, list.batch);
        let change_of = |side: u32| {
            changed.binary_search(&side).ok().map(|_| self.response.changes[side as usize].change)
        };
        for &particle in changed {
            let own = self.response.changes[particle as usize].change;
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
                    &self.response.changes,
                    |estimate, films| {
                        let (load, stiffness) = relax(pair, estimate, films, &laws);
                        (loads[index], stiffest) = (load.on_both(), stiffest.max(stiffness));
                        relaxed.push(index);
                    },
                );
            }
        }
        (relaxed, stiffest)
    }
}
