//! Finds what each listed pair does in one subcycle.

use crate::contact::spring_dashpot::Contact;
use crate::contact::{PairLoad, time_share};
use crate::lubrication::film::Film;
use crate::{Assembly, Boundary, ContactModel, Geometry, Other, Pair, Rules, Sphere, prefetch};
use glam::DVec3;
use rayon::prelude::*;

/// Pairs that are sifted together.
const CHUNK: usize = 1024;
/// Pairs between the one being fetched and the one being sifted.
const SIFT_AHEAD: usize = 32;
/// Near pairs between the one whose spheres are being fetched and the one in use.
const AHEAD: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Idle,
    /// With the number of touching pairs before it in its chunk.
    Touching(u16),
    Lubricated,
}

/// What the pairs are doing in the present subcycle.
#[derive(Default)]
pub(crate) struct Touches {
    pub activity: Vec<Activity>,
    /// Those of each chunk's touching pairs, packed at its start.
    loads: Vec<PairLoad>,
    /// What `time_share` has added to the force on each pair's first sphere, where it has.
    pub added: Vec<(usize, DVec3)>,
}

impl Touches {
    pub fn resize(&mut self, pairs: usize) {
        self.activity.resize(pairs, Activity::Idle);
        self.loads.resize(pairs, PairLoad::default());
    }

    #[inline(always)]
    fn slot(&self, pair: usize) -> Option<usize> {
        match self.activity[pair] {
            Activity::Touching(rank) => Some(pair - pair % CHUNK + usize::from(rank)),
            _ => None,
        }
    }

    /// The load of a pair's soft contact, if it touches.
    #[inline(always)]
    pub fn load(&self, pair: usize) -> Option<&PairLoad> {
        self.slot(pair).map(|slot| &self.loads[slot])
    }

    /// Asks for some pairs' loads ahead of their use.
    #[inline(always)]
    pub fn fetch(&self, pairs: impl Iterator<Item = usize>) {
        pairs.for_each(|pair| {
            prefetch(self.loads.as_ptr().wrapping_add(self.slot(pair).unwrap_or(0)))
        });
    }
}

/// What the pairs of one subcycle are judged by.
struct Judge<'a> {
    spheres: &'a [Sphere],
    rules: &'a Rules,
    /// The widest gap across which anything acts.
    range: f64,
    elapsed: f64,
}

impl Judge<'_> {
    /// Fills in `load` if the pair touches, and `film` if it is lubricated. `weighted` hears of any
    /// force that `time_share` adds to `load`.
    #[inline(always)]
    fn classify(
        &self,
        pair: &mut Pair,
        (rank, load): (u16, &mut PairLoad),
        film: Option<&mut Film>,
        mut weighted: impl FnMut(DVec3),
    ) -> Option<Activity> {
        let Self { spheres, rules, range, elapsed } = *self;
        let soft = match rules.contact {
            ContactModel::SpringDashpot(time) => Some(time),
            ContactModel::Gluey | ContactModel::Inelastic => None,
        };
        let spring = if soft.is_some() { std::mem::take(&mut pair.history) } else { DVec3::ZERO };
        let geometry = pair.geometry(spheres, &rules.space, range)?;
        let materials =
            (spheres[pair.first as usize].material, pair.partner(spheres).map(|s| s.material));
        let surface = rules.surfaces.between(materials.0, materials.1);
        let velocities = pair.velocities(&rules.space, |i| spheres[i].velocity);
        let mobility: f64 = pair.mobilities(spheres).iter().sum();
        let Some(time) = soft.filter(|_| geometry.gap < surface.roughness) else {
            let travel =
                elapsed * (velocities[0].linear - velocities[1].linear).dot(geometry.normal);
            let can_touch = soft.is_some() && mobility > 0.0;
            let film = film?;
            *film = new_film(pair, geometry, rules)?;
            if can_touch {
                film.share = time_share(geometry.gap - surface.roughness, travel);
            }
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
            if added != 0.0 {
                weighted(added * geometry.normal);
            }
            Activity::Touching(rank)
        })
    }
}

impl Assembly {
    /// Sorts the pairs into touching, lubricated and idle, and finds the soft contact forces.
    /// `Touches::added` stays empty unless they are to be reported.
    pub(crate) fn touch(&mut self, elapsed: f64, report: bool) {
        let (spheres, rules) = (&self.spheres, &self.rules);
        let lubricated = rules.lubrication().map_or(0.0, |model| model.range());
        let range = rules.surfaces.largest_roughness().max(lubricated);
        let judge = Judge { spheres, rules, range, elapsed };
        let places = &self.places;
        let chunk = |number: usize,
                     pairs: &mut [Pair],
                     loads: &mut [PairLoad],
                     activity: &mut [Activity],
                     films: &mut [Film]| {
            let mut chosen = [false; CHUNK];
            for (chosen, pair) in chosen.iter_mut().zip(&*pairs) {
                prefetch(std::ptr::from_ref(pair).wrapping_add(SIFT_AHEAD));
                *chosen =
                    pair.may_be_within(places, &rules.space, range) | (pair.history != DVec3::ZERO);
            }
            let (mut near, mut count) = ([0; CHUNK], 0);
            for (index, chosen) in (0..pairs.len() as u16).zip(chosen) {
                near[count] = index;
                count += usize::from(chosen);
            }
            activity.fill(Activity::Idle);
            let (near, mut rank, mut added) = (&near[..count], 0, Vec::new());
            for turn in 0..count + AHEAD {
                if let Some(pair) = near.get(turn).map(|&index| &pairs[usize::from(index)]) {
                    prefetch(&spheres[pair.first as usize]);
                    pair.partner(spheres).inspect(|&sphere| prefetch(sphere));
                    prefetch(loads.as_ptr().wrapping_add(usize::from(rank) + AHEAD));
                }
                if let Some(index) = turn.checked_sub(AHEAD).map(|turn| usize::from(near[turn])) {
                    let load = (rank, &mut loads[usize::from(rank)]);
                    let weighted =
                        |force| added.extend(report.then_some((number * CHUNK + index, force)));
                    activity[index] = judge
                        .classify(&mut pairs[index], load, films.get_mut(index), weighted)
                        .unwrap_or_default();
                    rank += u16::from(matches!(activity[index], Activity::Touching(_)));
                }
            }
            added
        };
        let all = (
            self.list.pairs.par_chunks_mut(CHUNK),
            self.touches.loads.par_chunks_mut(CHUNK),
            self.touches.activity.par_chunks_mut(CHUNK),
        )
            .into_par_iter()
            .enumerate();
        self.touches.added = if self.films.is_empty() {
            all.flat_map_iter(|(number, (pairs, loads, activity))| {
                chunk(number, pairs, loads, activity, &mut [])
            })
            .collect()
        } else {
            all.zip(self.films.par_chunks_mut(CHUNK))
                .flat_map_iter(|((number, (pairs, loads, activity)), films)| {
                    chunk(number, pairs, loads, activity, films)
                })
                .collect()
        };
    }
}

fn new_film(pair: &Pair, geometry: Geometry, rules: &Rules) -> Option<Film> {
    let (fluid, model) = (rules.fluid.as_ref()?, rules.lubrication()?);
    let boundary = match pair.other() {
        Other::Face(face) => Some(rules.space.boundaries[face]),
        Other::Sphere(_) => None,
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
