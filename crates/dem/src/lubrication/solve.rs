//! Solves all films together, for the velocities of the coming drift.
//!
//! A mild film starts from the force at the velocities that the last subcycle's accelerations
//! predict. A stiff one would amplify the error of that prediction, and starts from zero. Each keeps a
//! bound on its residual, which grows as its particles' accelerations change, and a sweep relaxes only
//! the films whose bound is too high.

use super::film::{Film, Yield};
use crate::contact::{PairLoad, time_share};
use crate::laws::Subcycle;
use crate::touch::{BATCH, Touches};
use crate::{Assembly, Figure, Offsets, Pair, Particle, Peers, Phase, Twist, Wrench};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, dispatch};
use glam::DVec3;
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};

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
    pair: Pair,
    /// What a `Stir::change` can add to the residual.
    sensitivity: [f32; 2],
    residual: f64,
    /// The square of the residual that is allowed.
    allowed: f64,
    /// In the pair list.
    pub index: usize,
    /// The share of a subcycle for which its load acts.
    pub share: f64,
    pub film: Film,
}

#[inline(always)]
fn round_yield(mobility: f64, flat: bool) -> Yield {
    Yield { normal: mobility, sliding: mobility, turning: mobility * if flat { 2.0 } else { 2.5 } }
}

/// How a side yields, per unit impulse.
fn yield_of(particle: &Particle, normal: DVec3, radius: f64, offset: DVec3) -> Yield {
    let (mobility, Figure { radius: size, shape, .. }) = (particle.mobility(), &particle.figure);
    if shape.is_round() {
        return round_yield(mobility, shape.is_flat());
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

impl Lubricated {
    #[inline(always)]
    pub fn new(index: usize, pair: &Pair, film: Film) -> Self {
        Self {
            pair: *pair,
            sensitivity: [0.0; 2],
            residual: 0.0,
            allowed: 0.0,
            index,
            share: 1.0,
            film,
        }
    }

    /// The velocities of both sides after the kick, where the film sees them.
    #[inline(always)]
    fn velocities<const SPHERES: bool>(
        &self,
        subcycle: &Subcycle<SPHERES>,
        offsets: &Option<Offsets>,
    ) -> [Twist; 2] {
        let own = self.pair.velocities(
            &subcycle.rules.space,
            #[inline(always)]
            |index| subcycle.particles[index].coming(subcycle.kick),
        );
        if let Some(offsets) = offsets { offsets.motions(own) } else { own }
    }

    /// How both sides yield in this subcycle, if each has to serve `films` at once.
    #[inline(always)]
    fn yields<const SPHERES: bool>(
        &self,
        subcycle: &Subcycle<SPHERES>,
        films: [u32; 2],
        offsets: &Option<Offsets>,
    ) -> [Yield; 2] {
        let impulse = self.share * subcycle.kick;
        let impulses = [f64::from(films[0]) * impulse, f64::from(films[1]) * impulse];
        let Some(Offsets { arms: offsets, .. }) = offsets else {
            let ([first, second], flat) = (
                self.pair.mobilities(subcycle.particles),
                !SPHERES && subcycle.rules.space.is_flat(),
            );
            return [
                round_yield(first * impulses[0], flat),
                round_yield(second * impulses[1], flat),
            ];
        };
        let sides = self.pair.sides(subcycle.particles);
        let alone = |side: usize| {
            Some(yield_of(sides[side]?, self.film.normal, self.film.arms[side], offsets[side]))
        };
        [0, 1].map(|side| alone(side).unwrap_or_default().times(impulses[side]))
    }

    /// The load about the particles' centres.
    #[inline(always)]
    fn load(&self, offsets: &Option<Offsets>) -> PairLoad {
        if let Some(offsets) = offsets { offsets.load(self.film.load()) } else { self.film.load() }
    }

    /// The same without its share.
    pub fn reported(&self, particles: &[Particle]) -> PairLoad {
        self.load(&self.pair.offsets(particles, self.film.normal, self.film.arms))
    }

    /// Makes the first guess, and returns the load to apply.
    #[inline(always)]
    pub fn start<const SPHERES: bool>(&mut self, subcycle: &Subcycle<SPHERES>) -> PairLoad {
        let Subcycle { particles, rules, elapsed, kick, .. } = *subcycle;
        let (offsets, sides) = (
            subcycle.offsets(&self.pair, self.film.normal, self.film.arms),
            self.pair.sides(particles),
        );
        let mut last = self.pair.velocities(
            &rules.space,
            #[inline(always)]
            |index| particles[index].velocity,
        );
        if let Some(offsets) = &offsets {
            last = offsets.motions(last);
        }
        let share = time_share(
            self.film.clearance,
            elapsed * (last[0].linear - last[1].linear).dot(self.film.normal),
        );
        if share != 1.0 && sides.iter().flatten().any(|side| side.phase == Phase::Free) {
            self.share = share;
        }
        if self.film.stiffness(self.yields(subcycle, [1; 2], &offsets)) <= MILD {
            self.film.start(self.velocities(subcycle, &offsets));
        } else {
            self.residual = f64::INFINITY;
        }
        let [moving, mut turning] = self.film.sensitivity();
        if let Some(Offsets { arms: offsets, .. }) = offsets {
            let at = |side: usize| {
                let radius = sides[side].map_or(f64::INFINITY, |particle| particle.figure.radius);
                (turning * self.film.arms[side] + moving * offsets[side].length()) / radius
            };
            turning = at(0).max(at(1));
        }
        self.sensitivity = [(kick * moving) as f32, (kick * turning) as f32];
        self.allowed = TOLERANCE * TOLERANCE * self.film.force_squared();
        self.load(&offsets).times(self.share)
    }

    #[inline(always)]
    fn is_off(&mut self, stirs: &[Stir; 2]) -> bool {
        let growth =
            |part: usize| self.sensitivity[part] * (stirs[0].change[part] + stirs[1].change[part]);
        self.residual += f64::from(growth(0) + growth(1));
        self.residual * self.residual > self.allowed
    }

    /// Returns the load to apply, and its stiffness; or 0 if it is exact now, as a lone film between
    /// round sides is.
    #[inline(always)]
    fn relax<const SPHERES: bool>(
        &mut self,
        stirs: &[Stir; 2],
        subcycle: &Subcycle<SPHERES>,
    ) -> (PairLoad, f64) {
        let offsets = subcycle.offsets(&self.pair, self.film.normal, self.film.arms);
        let films = [stirs[0].films, stirs[1].films];
        let yields = self.yields(subcycle, films, &offsets);
        let change = self.film.relax(self.velocities(subcycle, &offsets), yields);
        let stiffness = self.film.stiffness(yields);
        self.residual = stiffness * change.sqrt();
        self.allowed = TOLERANCE * TOLERANCE * self.film.force_squared();
        let exact = films[0].max(films[1]) <= 1 && offsets.is_none();
        (self.load(&offsets).times(self.share), if exact { 0.0 } else { stiffness })
    }
}

/// The sweeps after which films up to this stiffness are within the tolerance from any start. Each
/// leaves at most s/(1 + s) of the error.
pub(crate) fn most_sweeps(stiffness: f64) -> f64 {
    (TOLERANCE.ln() / (stiffness / (1.0 + stiffness)).ln()).min(MOST_SWEEPS)
}

/// One task of `Assembly::sweep`. Returns −1 if it has relaxed no film.
#[inline(always)]
fn relax_all<const SPHERES: bool>(
    films: &mut [Lubricated],
    loads: &mut [[Wrench; 2]],
    subcycle: &Subcycle<SPHERES>,
    stirs: &[Stir],
    unsettled: &[AtomicBool],
) -> f64 {
    let mut stiffest: f64 = -1.0;
    for each in films {
        let own = [
            stirs[each.pair.first as usize],
            each.pair.partner(stirs).copied().unwrap_or_default(),
        ];
        if each.is_off(&own) {
            let (load, stiffness) = each.relax(&own, subcycle);
            (loads[each.index % BATCH], stiffest) = (load.on_both(), stiffest.max(stiffness));
            for side in each.pair.sides(unsettled).into_iter().flatten() {
                side.store(true, Ordering::Relaxed);
            }
        }
    }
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
        let each = (loads.par_chunks_mut(BATCH), batches).into_par_iter().with_max_len(2).map(|(loads, batch)| {
            dispatch!(level, _simd => relax_all(&mut batch.films, loads, &subcycle, &self.stirs, &self.unsettled))
        });
        let stiffest = peers.max(each.reduce(|| -1.0, f64::max));
        (stiffest >= 0.0).then_some(stiffest)
    }
}
