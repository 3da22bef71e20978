//! Finds what each listed pair does in one subcycle.

use crate::contact::spring_dashpot::Contact;
use crate::contact::{PairLoad, time_share};
use crate::lubrication::film::Film;
use crate::lubrication::solve::Lubricated;
use crate::{Assembly, Boundary, ContactModel, Geometry, Other, Pair, Particle, Rules, Wrench};
use glam::DVec3;
use rayon::prelude::*;

/// Pairs in one task.
pub(crate) const BATCH: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Idle,
    Touching,
    Lubricated,
}

/// What one task has found, besides the loads.
#[derive(Default)]
pub(crate) struct Batch {
    pub films: Vec<Lubricated>,
    /// What `time_share` has added to the force on each pair's first particle, where it has.
    pub added: Vec<(usize, DVec3)>,
}

/// What the pairs are doing in the present subcycle.
#[derive(Default)]
pub(crate) struct Touches {
    pub activity: Vec<Activity>,
    /// Stale where a pair is idle.
    pub loads: Vec<PairLoad>,
    pub batches: Vec<Batch>,
}

impl Touches {
    pub fn resize(&mut self, pairs: usize) {
        self.activity.resize(pairs, Activity::Idle);
        self.loads.resize(pairs, PairLoad::ZERO);
        self.batches.resize_with(pairs.div_ceil(BATCH), Batch::default);
    }

    #[inline(always)]
    pub fn load(&self, pair: usize) -> &PairLoad {
        let idle = self.activity[pair] == Activity::Idle;
        std::hint::select_unpredictable(idle, &PairLoad::ZERO, &self.loads[pair])
    }

    /// Adds the loads of a particle's pairs to `steady`, and counts its films.
    #[inline(always)]
    pub fn sum(
        &self,
        steady: Wrench,
        members: impl Iterator<Item = (usize, usize)>,
    ) -> (Wrench, u32) {
        // Adding zero turns −0 into 0, as an idle pair would.
        members.fold((steady + Wrench::default(), 0), |(sum, films), (pair, side)| {
            let lubricated = self.activity[pair] == Activity::Lubricated;
            (sum + self.load(pair).on(side), films + u32::from(lubricated))
        })
    }
}

/// What all pairs of one subcycle have in common.
struct Subcycle<'a> {
    particles: &'a [Particle],
    rules: &'a Rules,
    /// The widest gap across which anything acts.
    range: f64,
    elapsed: f64,
    kick: f64,
    report: bool,
}

impl Subcycle<'_> {
    /// Fills in `load`, unless the pair is idle.
    #[inline(always)]
    fn evaluate(
        &self,
        (index, pair): (usize, &mut Pair),
        load: &mut PairLoad,
        batch: &mut Batch,
    ) -> Option<Activity> {
        let Self { particles, rules, range, elapsed, kick, report } = *self;
        let soft = match rules.contact {
            ContactModel::SpringDashpot(time) => Some(time),
            ContactModel::Gluey | ContactModel::Inelastic => None,
        };
        let spring = if soft.is_some() { std::mem::take(&mut pair.history) } else { DVec3::ZERO };
        let geometry = pair.geometry(particles, &rules.space, range)?;
        let materials =
            (particles[pair.first as usize].material, pair.partner(particles).map(|s| s.material));
        let surface = rules.surfaces.between(materials.0, materials.1);
        let velocities = pair.velocities(&rules.space, |i| particles[i].velocity);
        let mobilities = pair.mobilities(particles);
        let mobility = mobilities[0] + mobilities[1];
        let Some(time) = soft.filter(|_| geometry.gap < surface.roughness) else {
            let mut film = new_film(pair, geometry, rules)?;
            if soft.is_some() && mobility > 0.0 {
                let speed = (velocities[0].linear - velocities[1].linear).dot(geometry.normal);
                film.share = time_share(geometry.gap - surface.roughness, elapsed * speed);
            }
            let yields = mobilities.map(|mobility| film.share * kick * mobility);
            let film =
                Lubricated::new((index, pair), film, yields, (particles, &rules.space, kick));
            *load = film.applied();
            batch.films.push(film);
            return Some(Activity::Lubricated);
        };
        (mobility > 0.0).then(|| {
            let mut surface = *surface;
            if let Other::Face(face) = pair.other()
                && rules.space.boundaries[face] == Boundary::Mirror
            {
                surface.friction = 0.0;
            }
            let (mass, duration) = (1.0 / mobility, time.steps(geometry.size()));
            pair.history = spring;
            let contact = Contact { surface: &surface, geometry, mass, duration };
            let added;
            (*load, added) = contact.load(velocities, elapsed, &mut pair.history);
            if report && added != 0.0 {
                batch.added.push((index, added * geometry.normal));
            }
            Activity::Touching
        })
    }
}

/// The places in `pairs` of those that pass `test`. Either outcome is likely, so nothing branches.
#[inline(always)]
pub(crate) fn sift(
    pairs: &[Pair],
    test: impl Fn(&Pair) -> bool,
) -> impl Iterator<Item = usize> + 'static {
    let (mut passed, mut count) = ([0u16; BATCH], 0);
    for (place, pair) in (0..).zip(pairs) {
        passed[count] = place;
        count += usize::from(test(pair));
    }
    (0..count).map(move |index| passed[index].into())
}

impl Assembly {
    /// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces and a
    /// first guess for the films. Returns whether there are any films.
    pub(crate) fn touch(&mut self, elapsed: f64, kick: f64, report: bool) -> bool {
        let (particles, rules, places) = (&self.particles, &self.rules, &self.places);
        let lubricated = rules.lubrication().map_or(0.0, |model| model.range());
        let range = rules.surfaces.largest_roughness().max(lubricated);
        let subcycle = Subcycle { particles, rules, range, elapsed, kick, report };
        let Touches { activity, loads, batches } = &mut self.touches;
        let all = (
            self.list.pairs.par_chunks_mut(BATCH),
            loads.par_chunks_mut(BATCH),
            activity.par_chunks_mut(BATCH),
            batches,
        );
        let each =
            all.into_par_iter().enumerate().map(|(number, (pairs, loads, activity, batch))| {
                activity.fill(Activity::Idle);
                batch.films.clear();
                batch.added.clear();
                let near = |pair: &Pair| {
                    pair.may_be_within(places, &rules.space, range) | (pair.history != DVec3::ZERO)
                };
                for place in sift(pairs, near) {
                    let pair = (number * BATCH + place, &mut pairs[place]);
                    activity[place] =
                        subcycle.evaluate(pair, &mut loads[place], batch).unwrap_or_default();
                }
                !batch.films.is_empty()
            });
        each.reduce(|| false, |a, b| a | b)
    }
}

#[inline(always)]
fn new_film(pair: &Pair, geometry: Geometry, rules: &Rules) -> Option<Film> {
    let (fluid, model) = (rules.fluid.as_ref()?, rules.lubrication()?);
    let boundary = match pair.other() {
        Other::Face(face) => Some(rules.space.boundaries[face]),
        Other::Particle(_) => None,
    };
    let geometry = match boundary {
        Some(Boundary::Sieve) => return None,
        Some(Boundary::Mirror) => geometry.mirrored(),
        _ => geometry,
    };
    let size = geometry.size();
    let geometry =
        Geometry { gap: geometry.gap.max(size * fluid.minimum_gap.fraction(size)), ..geometry };
    if geometry.gap >= model.range() {
        return None;
    }
    let mirror = boundary == Some(Boundary::Mirror);
    let mut resistance =
        if mirror { model.at_mirror(&geometry) } else { model.resistance(&geometry) };
    // A hard contact that holds already carries the whole normal load.
    if pair.history != DVec3::ZERO {
        resistance.squeeze = 0.0;
    }
    Some(Film::new(&geometry, resistance, fluid.viscosity))
}
