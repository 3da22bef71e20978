//! Which law holds for a pair, and with what values.

use crate::contact::PairLoad;
use crate::contact::spring_dashpot::Contact;
use crate::lubrication::Model;
use crate::lubrication::film::Film;
use crate::vicinities::Vicinities;
use crate::{
    Boundary, Cohesion, ContactModel, Fluid, Geometry, History, Offsets, Pair, Particle, Rules,
    Surface,
};
use glam::DVec3;

/// What all pairs of one subcycle have in common. `SPHERES` promises that there is no other shape
/// and no wall inside the box, which spares asking each pair.
pub(crate) struct Subcycle<'a, const SPHERES: bool> {
    pub particles: &'a [Particle],
    pub rules: &'a Rules,
    pub vicinities: &'a Vicinities,
    /// The time since the last forces, and that over which these will act.
    pub elapsed: f64,
    pub kick: f64,
    /// Whether contacts are springs.
    pub soft: bool,
    /// The fluid, its lubrication model, and that model's range.
    lubricant: Option<(&'a Fluid, &'a dyn Model, f64)>,
}

impl<'a, const SPHERES: bool> Subcycle<'a, SPHERES> {
    pub fn new(
        (particles, rules, vicinities): (&'a [Particle], &'a Rules, &'a Vicinities),
        elapsed: f64,
        kick: f64,
    ) -> Self {
        let lubricant = rules
            .fluid
            .as_ref()
            .zip(rules.lubrication())
            .map(|(fluid, model)| (fluid, model, model.range()));
        Self {
            particles,
            rules,
            vicinities,
            elapsed,
            kick,
            soft: matches!(rules.contact, ContactModel::SpringDashpot(_)),
            lubricant,
        }
    }

    /// The widest gap across which anything acts.
    pub fn range(&self) -> f64 {
        self.rules.surfaces.range().max(self.lubricant.map_or(0.0, |(.., range)| range))
    }

    #[inline(always)]
    pub fn surface(&self, pair: &Pair) -> &Surface {
        let wall = if SPHERES { None } else { self.vicinities.gap(pair).map(|gap| gap.wall) };
        self.rules.surfaces.of(pair, self.particles, wall)
    }

    /// `None` if the gap is `range` or more. For `guess`, see `Geometry::between`.
    #[inline(always)]
    pub fn geometry(&self, pair: &Pair, range: f64, guess: &mut DVec3) -> Option<Geometry> {
        match self.vicinities.gap(pair) {
            Some(gap) => Some(gap.geometry).filter(|found| found.gap < range),
            None => pair
                .geometry_from(guess, self.particles, &self.rules.space, range)
                .filter(|found| !self.is_covered(pair, found)),
        }
    }

    /// Whether a wall inside the box lies over a face where the particle is nearest it.
    #[inline(always)]
    fn is_covered(&self, pair: &Pair, geometry: &Geometry) -> bool {
        let (Particle { position, figure, .. }, normal) =
            (&self.particles[pair.first as usize], geometry.normal);
        let behind =
            || *position - figure.tip(normal) - (geometry.gap + 1e-4 * figure.radius) * normal;
        matches!(pair.boundary(&self.rules.space), Some(Boundary::Wall { .. }))
            && self.vicinities.of(pair.first).is_some()
            && self.rules.walls.holder(behind()).is_some()
    }

    /// What `History::normal` keeps of a contact.
    #[inline(always)]
    pub fn remembered(&self, pair: &Pair) -> DVec3 {
        if SPHERES {
            DVec3::ZERO
        } else {
            self.vicinities.gap(pair).map_or(DVec3::ZERO, |gap| gap.geometry.normal)
        }
    }

    /// The pull between surfaces that are `clearance` from touching.
    pub fn cohere(&self, pair: &Pair, geometry: &Geometry, clearance: f64) -> PairLoad {
        let Cohesion { force, range } = self.surface(pair).cohesion;
        let share = if clearance <= 0.0 { 1.0 } else { (1.0 - clearance / range).max(0.0) };
        let load = PairLoad { force: -force * share * geometry.normal, torques: [DVec3::ZERO; 2] };
        self.offsets(pair, geometry.normal, geometry.radii)
            .map_or(load, |offsets| offsets.load(load))
    }

    #[inline(always)]
    pub fn offsets(&self, pair: &Pair, normal: DVec3, radii: [f64; 2]) -> Option<Offsets> {
        if SPHERES {
            return None;
        }
        let own = pair.offsets(self.particles, normal, radii);
        self.vicinities
            .gap(pair)
            .map(|gap| Offsets { frame: gap.frame, ..own.unwrap_or_default() })
            .or(own)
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
        let [first, second] = pair.mobilities(particles);
        let (mobility, ContactModel::SpringDashpot(time)) = (first + second, rules.contact) else {
            return None;
        };
        if mobility == 0.0 {
            return None;
        }
        let mut contact = Contact {
            surface: self.surface(pair),
            geometry,
            grips: !matches!(pair.boundary(&rules.space), Some(Boundary::Mirror)),
            mass: mobility.recip(),
            damped: 1.0,
            duration: time.steps(geometry.size),
        };
        let mut velocities = pair.velocities(
            &rules.space,
            #[inline(always)]
            |index| particles[index].velocity,
        );
        let offsets = self.offsets(pair, geometry.normal, geometry.radii);
        if let Some(offsets) = &offsets {
            velocities = offsets.motions(velocities);
            let levers = pair.levers(particles, geometry.normal);
            let turning: f64 = levers.iter().map(|[torque, turn]| torque.dot(*turn)).sum();
            contact.damped = (mobility / (mobility + turning)).sqrt();
        }
        history.normal = self.remembered(pair);
        let (load, added) = contact.load(velocities, elapsed, history);
        Some((if let Some(offsets) = offsets { offsets.load(load) } else { load }, added))
    }

    /// The film in an open gap, if the model has one there. Its surfaces are `clearance` from touching.
    #[inline(always)]
    pub fn film(
        &self,
        pair: &Pair,
        geometry: &mut Geometry,
        clearance: f64,
        history: &History,
    ) -> Option<Film> {
        let ((fluid, model, range), boundary) = (self.lubricant?, pair.boundary(&self.rules.space));
        let mirror = matches!(boundary, Some(Boundary::Mirror));
        if mirror {
            *geometry = geometry.mirrored();
        }
        let least = geometry.size * fluid.minimum_gap.fraction(geometry.size);
        if geometry.gap < least {
            geometry.gap = least;
        }
        if geometry.gap >= range || matches!(boundary, Some(Boundary::Sieve)) {
            return None;
        }
        let mut resistance =
            if mirror { model.at_mirror(geometry) } else { model.resistance(geometry) };
        // A hard contact that holds already carries the whole normal load.
        if !self.soft && !history.is_empty() {
            resistance.squeeze = 0.0;
        }
        Some(Film::new(
            geometry,
            resistance,
            fluid.viscosity,
            if self.soft { clearance } else { f64::INFINITY },
        ))
    }
}
