//! What the two sides of a pair are like. The laws, the integrator and the fluid ask here, and so need
//! not know whether a side is a particle, a face or a wall.

use super::manifolds::Manifolds;
use super::patches::{Patch, Pointed};
use super::point_sets;
use crate::{Finish, Geometry, Offsets, Other, Pair, Particle, Rules, Surface, Twist, Wrench};
use glam::{DVec3, DVec4};

/// `SPHERES` promises that there is no other shape and no inner wall, which spares asking each pair.
#[derive(Clone, Copy)]
pub struct Solids<'a, const SPHERES: bool = false> {
    pub particles: &'a [Particle],
    pub rules: &'a Rules,
    manifolds: &'a Manifolds,
}

impl<'a, const SPHERES: bool> Solids<'a, SPHERES> {
    pub(crate) fn new(
        particles: &'a [Particle],
        rules: &'a Rules,
        manifolds: &'a Manifolds,
    ) -> Self {
        Self { particles, rules, manifolds }
    }

    #[inline(always)]
    fn patch(&self, pair: &Pair) -> Option<&'a Patch> {
        if SPHERES { None } else { self.manifolds.patch(pair) }
    }

    /// The second side's number among the walls, unless it is a particle.
    #[inline(always)]
    pub fn wall(&self, pair: &Pair) -> Option<usize> {
        match pair.other() {
            Other::Face(face) => Some(face),
            Other::Particle(_) => None,
            Other::Patch(_) => self.patch(pair).map(|patch| patch.wall),
        }
    }

    #[inline(always)]
    pub(crate) fn point(&self, pair: &Pair) -> Option<&'a Pointed> {
        self.patch(pair)?.point.as_ref()
    }

    /// The part of a whole film that a pair has.
    #[inline(always)]
    pub(crate) fn film_share(&self, pair: &Pair) -> f64 {
        self.point(pair).map_or(1.0, |point| point.film)
    }

    /// From the first side's centre to where it comes nearest the second.
    pub(crate) fn tip(&self, pair: &Pair, normal: DVec3) -> DVec3 {
        let figure = &self.particles[pair.first as usize].figure;
        self.patch(pair)
            .filter(|patch| patch.point.is_some())
            .map_or_else(|| figure.tip(-normal), |patch| patch.tip(figure))
    }

    /// The torque on each side that goes with a unit force along the normal, and the angular
    /// acceleration that it gives. They are zero for a round side.
    pub(crate) fn levers(&self, pair: &Pair, normal: DVec3) -> [[DVec3; 2]; 2] {
        let arms = self.patch(pair).and_then(|patch| Some([patch.point?.offset, patch.offset]));
        let lever = |side: usize, pushed: DVec3| {
            let Some(particle) =
                pair.sides(self.particles)[side].filter(|side| !side.figure.shape.is_round())
            else {
                return [DVec3::ZERO; 2];
            };
            let torque =
                arms.map_or_else(|| particle.figure.tip(-pushed), |arms| arms[side]).cross(pushed);
            [torque, particle.response(Wrench { force: DVec3::ZERO, torque }).angular]
        };
        [lever(0, normal), lever(1, -normal)]
    }

    /// The speed at which a wall comes towards the first side.
    pub(crate) fn wall_approach(&self, pair: &Pair) -> f64 {
        let Some(patch) = self.patch(pair).filter(|_| pair.partner(self.particles).is_none())
        else {
            return 0.0;
        };
        let wall = self.rules.walls.get(patch.wall);
        let moving = patch.frame.unwrap_or(wall.motion.at(patch.offset));
        if wall.travel.moves { moving.linear.dot(patch.geometry.normal) } else { 0.0 }
    }

    /// The second side's number among all solids: the particles, and then the walls.
    #[inline(always)]
    pub fn second(&self, pair: &Pair) -> usize {
        self.wall(pair).map_or(pair.key().1 as usize, |wall| self.particles.len() + wall)
    }

    #[inline(always)]
    pub fn finish(&self, pair: &Pair) -> Finish {
        self.wall(pair).map_or(Finish::NoSlip, |wall| self.rules.walls.get(wall).finish)
    }

    #[inline(always)]
    pub fn surface(&self, pair: &Pair) -> &'a Surface {
        let (material, surfaces) =
            (self.particles[pair.first as usize].material, &self.rules.surfaces);
        match pair.partner(self.particles) {
            Some(other) => surfaces.between(material, other.material),
            None => surfaces.at_wall(material, self.wall(pair).unwrap_or(0)),
        }
    }

    /// The gap between two whole solids. `None` if it is `range` or more, or to a patch. For `guess`, see
    /// `Geometry::between`.
    #[inline(always)]
    pub fn whole_gap(&self, pair: &Pair, range: f64, guess: &mut DVec3) -> Option<Geometry> {
        let first = &self.particles[pair.first as usize];
        match pair.other() {
            Other::Patch(_) => None,
            Other::Face(face) => {
                self.rules.walls.faces[face].gap(&first.figure, first.position, range, guess)
            }
            Other::Particle(second) => {
                let second = &self.particles[second];
                let apart = first.position - second.position - self.rules.space.shift(pair.image);
                Geometry::between([&first.figure, &second.figure], apart, range, guess)
            }
        }
    }

    /// The gap across which a pair acts, if it is below `range`.
    #[inline(always)]
    pub fn gap(&self, pair: &Pair, range: f64, guess: &mut DVec3) -> Option<Geometry> {
        match self.patch(pair) {
            Some(patch) => Some(patch.geometry).filter(|found| found.gap < range),
            None if !SPHERES && pair.has_points(self.particles) => None,
            None => {
                self.whole_gap(pair, range, guess).filter(|found| !self.is_covered(pair, found))
            }
        }
    }

    /// The same from the balls around the particles, which are sooner read, where those are the particles.
    #[inline(always)]
    pub(crate) fn gap_from(
        &self,
        balls: &[DVec4],
        pair: &Pair,
        range: f64,
        guess: &mut DVec3,
    ) -> Option<Geometry> {
        let first = balls[pair.first as usize];
        match pair.partner(balls).filter(|_| SPHERES) {
            Some(second) => {
                let apart =
                    first.truncate() - second.truncate() - self.rules.space.shift(pair.image);
                Geometry::between_round([first.w, second.w], apart, range, false)
            }
            None => self.gap(pair, range, guess),
        }
    }

    /// Whether an inner wall lies over a face where the particle is nearest it.
    #[inline(always)]
    pub fn is_covered(&self, pair: &Pair, geometry: &Geometry) -> bool {
        let (Particle { position, figure, .. }, normal) =
            (&self.particles[pair.first as usize], geometry.normal);
        let behind =
            || *position - figure.tip(normal) - (geometry.gap + 1e-4 * figure.radius) * normal;
        !SPHERES
            && matches!(pair.other(), Other::Face(_))
            && self.finish(pair) == Finish::NoSlip
            && self.manifolds.of(pair.first).is_some()
            && self.rules.walls.holder(behind()).is_some()
    }

    /// The velocities of both sides after a kick of this length, about their own centres.
    #[inline(always)]
    pub fn velocities(&self, pair: &Pair, kick: Option<f64>) -> [Twist; 2] {
        let of = |particle: &Particle| kick.map_or(particle.velocity, |kick| particle.coming(kick));
        let second = match (pair.partner(self.particles), self.wall(pair)) {
            (Some(second), _) => of(second),
            (_, Some(wall)) if self.patch(pair).is_none_or(|patch| patch.frame.is_none()) => {
                self.rules.walls.get(wall).motion
            }
            _ => Twist::default(),
        };
        [of(&self.particles[pair.first as usize]), second]
    }

    /// `None` if the laws see both sides as they are.
    #[inline(always)]
    pub fn offsets(&self, pair: &Pair, normal: DVec3, radii: [f64; 2]) -> Option<Offsets> {
        if SPHERES {
            return None;
        }
        if let Some(&Patch { point: Some(point), offset, frame, .. }) = self.patch(pair) {
            return Some(Offsets {
                arms: [point.offset, offset],
                frame: frame.unwrap_or_default(),
            });
        }
        let own = pair.offsets(self.particles, normal, radii);
        let with = |patch: &Patch| Offsets {
            arms: [own.unwrap_or_default().arms[0], patch.offset],
            frame: patch.frame.unwrap_or_default(),
        };
        self.patch(pair)
            .filter(|patch| patch.frame.is_some() || patch.offset != DVec3::ZERO)
            .map(with)
            .or(own)
    }

    /// The part of a whole contact's force that a pair carries, beside others that face much the same way.
    #[inline(always)]
    pub(crate) fn share(&self, pair: &Pair) -> f64 {
        if SPHERES { 1.0 } else { self.manifolds.share(pair) }
    }

    /// Its part of the pull of cohesion, where that is shared out too.
    pub(crate) fn pull(&self, pair: &Pair) -> Option<DVec3> {
        let patch = self.patch(pair)?;
        let cohesion = |point: Pointed| {
            let surface = self.surface(pair);
            point.film
                * surface.cohesion.share(patch.geometry.gap - surface.roughness)
                * patch.geometry.normal
        };
        patch.point.map(cohesion).or(patch.pull)
    }

    /// Whether its normal is a blend of several pieces'.
    #[inline(always)]
    pub(crate) fn is_blended(&self, pair: &Pair) -> bool {
        self.patch(pair).is_some_and(|patch| patch.blended)
    }

    /// What `History::normal` keeps of a contact.
    #[inline(always)]
    pub(crate) fn remembered(&self, pair: &Pair) -> DVec3 {
        let own = |patch: &Patch| {
            patch.point.map_or(patch.geometry.normal, |point| point_sets::remembered(point.tag))
        };
        self.patch(pair).map_or(DVec3::ZERO, own)
    }

    /// Whether the laws see the second side as a sphere, and not as a plane.
    pub(crate) fn is_curved(&self, pair: &Pair) -> bool {
        pair.partner(self.particles).is_some()
            || self.patch(pair).is_some_and(|patch| patch.frame.is_none())
    }

    /// From the first side's centre to the second's. No torque on a face is asked for, so that has the first's.
    pub fn between(&self, pair: &Pair) -> DVec3 {
        let first = &self.particles[pair.first as usize];
        match pair.partner(self.particles) {
            Some(second) => second.position + self.rules.space.shift(pair.image) - first.position,
            None => self.patch(pair).map_or(DVec3::ZERO, |patch| -patch.arm),
        }
    }

    /// The load on the second side that balances one on the first.
    pub fn reaction(&self, pair: &Pair, load: Wrench) -> Wrench {
        load.about(self.between(pair)) * -1.0
    }
}
