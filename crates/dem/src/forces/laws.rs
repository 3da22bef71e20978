//! Applies the laws of contact, cohesion and lubrication to one pair, whatever its two solids are.

use crate::contact::{Contact, Pressed};
use crate::geometry::pair::PairLoad;
use crate::lubrication::Model;
use crate::lubrication::film::Film;
use crate::subcycle::Subcycle;
use crate::{Finish, Fluid, Geometry, History, MinimumGap, Other, Pair, Solids};
use glam::DVec3;

/// A point with less than this part of a film has none.
const LEAST_FILM: f64 = 0.02;

/// The fluid, if it has a lubrication model.
#[derive(Clone, Copy)]
pub(crate) struct Lubricant<'a> {
    pub model: &'a dyn Model,
    pub range: f64,
    pub viscosity: f64,
    minimum_gap: MinimumGap,
}

impl Lubricant<'_> {
    /// A gap within range, made no narrower than the minimum.
    #[inline(always)]
    pub fn raised(&self, geometry: Geometry) -> Geometry {
        let least = (geometry.size * self.minimum_gap.fraction(geometry.size)).min(self.range);
        Geometry { gap: if geometry.gap < least { least } else { geometry.gap }, ..geometry }
    }
}

/// What all pairs of one subcycle have in common.
pub struct Laws<'a, const SPHERES: bool> {
    pub solids: Solids<'a, SPHERES>,
    pub subcycle: Subcycle,
    pub soft: bool,
    pub lubricant: Option<Lubricant<'a>>,
}

impl<'a, const SPHERES: bool> Laws<'a, SPHERES> {
    pub fn new(solids: Solids<'a, SPHERES>, subcycle: Subcycle) -> Self {
        let lubricant = |(&Fluid { viscosity, minimum_gap, .. }, model): (_, &'a dyn Model)| {
            Lubricant { model, range: model.range(), viscosity, minimum_gap }
        };
        let rules = solids.rules;
        Self {
            solids,
            subcycle,
            soft: rules.is_soft(),
            lubricant: rules.fluid.as_ref().zip(rules.lubrication()).map(lubricant),
        }
    }

    /// The pull between surfaces that are `clearance` from touching.
    pub fn cohere(&self, pair: &Pair, geometry: &Geometry, clearance: f64) -> PairLoad {
        let cohesion = self.solids.surface(pair).cohesion;
        let pull = self.solids.pull(pair).unwrap_or(cohesion.share(clearance) * geometry.normal);
        let load = PairLoad { force: -cohesion.force * pull, torques: [DVec3::ZERO; 2] };
        self.solids
            .offsets(pair, geometry.normal, geometry.radii)
            .map_or(load, |offsets| offsets.load(load))
    }

    /// The load of a soft contact, and what `time_share` has added to its normal force. `None` if
    /// forces move neither side.
    #[inline(always)]
    pub fn press(
        &self,
        pair: &Pair,
        geometry: &Geometry,
        history: &mut History,
    ) -> Option<(PairLoad, f64)> {
        let (solids, [first, second]) = (&self.solids, pair.mobilities(self.solids.particles));
        let mobility = Some(first + second).filter(|&mobility| mobility != 0.0)?;
        let velocities = solids.velocities(pair, None);
        let mut contact = Contact::new(
            solids.surface(pair),
            geometry,
            mobility,
            velocities,
            self.subcycle.elapsed,
        );
        (contact.grips, contact.share) =
            (solids.finish(pair) != Finish::Mirror, solids.share(pair));
        let offsets = solids.offsets(pair, geometry.normal, geometry.radii);
        let point = solids.point(pair);
        if let Some(offsets) = &offsets {
            contact.velocities = offsets.motions(velocities);
            (contact.damped, contact.grip) =
                point.map(|point| (point.damped, point.grip)).unwrap_or_else(|| {
                    let levers = solids.levers(pair, geometry.normal);
                    let turning: f64 = levers.iter().map(|[torque, turn]| torque.dot(*turn)).sum();
                    ((mobility / (mobility + turning)).sqrt(), 1.0)
                });
        }
        let before = std::mem::replace(&mut history.normal, solids.remembered(pair));
        if point.is_some() {
            // Another point may have had its slot.
            if before != history.normal {
                *history = History { normal: history.normal, ..History::NONE };
            }
        } else if before.dot(history.normal) > 1.0 - 1e-4 && geometry.radii[1].is_infinite() {
            // From one facet to the next, a normal jumps.
            contact.turn = history.normal - before;
        }
        if solids.is_blended(pair) && before != DVec3::ZERO {
            contact.swing = history.normal - before;
        }
        let Pressed { load, added, .. } = solids.rules.contact.load(&contact, history);
        Some((if let Some(offsets) = offsets { offsets.load(load) } else { load }, added))
    }

    /// The film in an open gap, if the model has one there. Its surfaces are `clearance` from touching.
    #[inline(always)]
    pub fn film(
        &self,
        pair: &Pair,
        geometry: &Geometry,
        clearance: f64,
        history: &History,
    ) -> Option<Film> {
        let (lubricant, finish) = (self.lubricant?, self.solids.finish(pair));
        let (Lubricant { model, range, viscosity, .. }, mirror) =
            (lubricant, finish == Finish::Mirror);
        let geometry = if mirror { geometry.mirrored() } else { *geometry };
        let share = self.solids.film_share(pair);
        if geometry.gap >= range || finish == Finish::Sieve || share < LEAST_FILM {
            return None;
        }
        let geometry = &lubricant.raised(geometry);
        let model = self.solids.point(pair).and_then(|_| model.for_edges()).unwrap_or(model);
        let mut resistance = match pair.other() {
            _ if mirror => model.at_mirror(geometry),
            Other::Patch(_) => model.at_inner_wall(geometry),
            _ => model.resistance(geometry),
        };
        // A hard contact that holds already carries the whole normal load.
        if !self.soft && !history.is_empty() {
            resistance.squeeze = 0.0;
        }
        Some(Film::new(
            geometry,
            resistance,
            viscosity * share,
            if self.soft { clearance } else { f64::INFINITY },
        ))
    }
}
