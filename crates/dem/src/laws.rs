//! Which law holds for a pair, and with what values.

use crate::contact::PairLoad;
use crate::contact::spring_dashpot::Contact;
use crate::lubrication::film::Film;
use crate::{Boundary, ContactModel, Geometry, History, Pair, Particle, Rules, Surface};

/// What all pairs of one subcycle have in common.
#[derive(Clone, Copy)]
pub(crate) struct Subcycle<'a> {
    pub particles: &'a [Particle],
    pub rules: &'a Rules,
    /// The time since the last forces, and that over which these will act.
    pub elapsed: f64,
    pub kick: f64,
}

impl Subcycle<'_> {
    #[inline(always)]
    pub fn surface(&self, pair: &Pair) -> &Surface {
        self.rules.surfaces.of(pair, self.particles)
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
        let Self { particles, rules, elapsed, .. } = *self;
        let mobility: f64 = pair.mobilities(particles).iter().sum();
        let ContactModel::SpringDashpot(time) = rules.contact else { return None };
        if mobility == 0.0 {
            return None;
        }
        let mut contact = Contact {
            surface: self.surface(pair),
            geometry,
            grips: pair.boundary(&rules.space) != Some(Boundary::Mirror),
            mass: mobility.recip(),
            damped: 1.0,
            duration: time.steps(geometry.size),
        };
        let mut velocities = pair.velocities(&rules.space, |index| particles[index].velocity);
        let offsets = pair.offsets(particles, geometry.normal, geometry.radii);
        if let Some(offsets) = &offsets {
            velocities = offsets.motions(velocities);
            let levers = pair.levers(particles, geometry.normal);
            let turning: f64 = levers.iter().map(|[torque, turn]| torque.dot(*turn)).sum();
            contact.damped = (mobility / (mobility + turning)).sqrt();
        }
        let (load, added) = contact.load(velocities, elapsed, history);
        Some((offsets.map_or(load, |offsets| offsets.load(load)), added))
    }

    /// The film in an open gap, if the model has one there.
    #[inline(always)]
    pub fn film(&self, pair: &Pair, geometry: &Geometry, history: &History) -> Option<Film> {
        let (fluid, model) = (self.rules.fluid.as_ref()?, self.rules.lubrication()?);
        let boundary = pair.boundary(&self.rules.space);
        let mut film = match boundary {
            Some(Boundary::Sieve) => return None,
            Some(Boundary::Mirror) => geometry.mirrored(),
            _ => *geometry,
        };
        film.gap = film.gap.max(film.size * fluid.minimum_gap.fraction(film.size));
        let mirror = boundary == Some(Boundary::Mirror);
        if film.gap >= model.range() {
            return None;
        }
        let mut resistance = if mirror { model.at_mirror(&film) } else { model.resistance(&film) };
        let soft = matches!(self.rules.contact, ContactModel::SpringDashpot(_));
        // A hard contact that holds already carries the whole normal load.
        if !soft && !history.is_empty() {
            resistance.squeeze = 0.0;
        }
        let clearance =
            if soft { geometry.gap - self.surface(pair).roughness } else { f64::INFINITY };
        Some(Film::new(&film, resistance, fluid.viscosity, clearance))
    }
}
