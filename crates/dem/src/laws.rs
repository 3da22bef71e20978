//! Which law holds for a pair, and with what values.

use crate::contact::PairLoad;
use crate::contact::spring_dashpot::{Contact, Pressed};
use crate::lubrication::Model;
use crate::lubrication::film::Film;
use crate::vicinities::Vicinities;
use crate::{
    Boundary, Cohesion, ContactModel, Fluid, Geometry, History, MinimumGap, Offsets, Pair,
    Particle, Rules, Surface,
};
use glam::DVec3;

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
    pub lubricant: Option<Lubricant<'a>>,
}

impl<'a, const SPHERES: bool> Subcycle<'a, SPHERES> {
    pub fn new(
        (particles, rules, vicinities): (&'a [Particle], &'a Rules, &'a Vicinities),
        elapsed: f64,
        kick: f64,
    ) -> Self {
        let lubricant = rules.fluid.as_ref().zip(rules.lubrication()).map(
            |(&Fluid { viscosity, minimum_gap, .. }, model)| Lubricant {
                model,
                range: model.range(),
                viscosity,
                minimum_gap,
            },
        );
        Self { particles, rules, vicinities, elapsed, kick, soft: rules.is_soft(), lubricant }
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
        let share = match clearance {
            ..=0.0 => 1.0,
            _ if clearance < range => 1.0 - clearance / range,
            _ => 0.0,
        };
        let pull =
            self.vicinities.gap(pair).and_then(|gap| gap.pull).unwrap_or(share * geometry.normal);
        let load = PairLoad { force: -force * pull, torques: [DVec3::ZERO; 2] };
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
        let mut contact = Contact::new(self.surface(pair), geometry, mobility, time);
        contact.grips = !matches!(pair.boundary(&rules.space), Some(Boundary::Mirror));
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
        if !SPHERES {
            contact.share = self.vicinities.share(pair);
        }
        let before = std::mem::replace(&mut history.normal, self.remembered(pair));
        // From one facet to the next, a wall's normal jumps.
        if before.dot(history.normal) > 1.0 - 1e-4 {
            contact.turn = history.normal - before;
        }
        let Pressed { mut load, added, .. } = contact.load(velocities, elapsed, history);
        if !SPHERES
            && before != DVec3::ZERO
            && self.vicinities.gap(pair).is_some_and(|gap| gap.blended)
        {
            load.force += contact.across_blend(
                velocities[0].linear - velocities[1].linear,
                history.normal - before,
                elapsed,
            );
        }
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
        let (lubricant, boundary) = (self.lubricant?, pair.boundary(&self.rules.space));
        let (Lubricant { model, range, viscosity, .. }, mirror) =
            (lubricant, matches!(boundary, Some(Boundary::Mirror)));
        let geometry = if mirror { geometry.mirrored() } else { *geometry };
        if geometry.gap >= range || matches!(boundary, Some(Boundary::Sieve)) {
            return None;
        }
        let geometry = &lubricant.raised(geometry);
        let mut resistance =
            if mirror { model.at_mirror(geometry) } else { model.resistance(geometry) };
        // A hard contact that holds already carries the whole normal load.
        if !self.soft && !history.is_empty() {
            resistance.squeeze = 0.0;
        }
        Some(Film::new(
            geometry,
            resistance,
            viscosity,
            if self.soft { clearance } else { f64::INFINITY },
        ))
    }
}
