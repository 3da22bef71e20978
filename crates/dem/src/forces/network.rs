//! The pairs one by one, for those who measure: what each exerts, and how fast those that touch are closing.

use super::findings::{Findings, Push};
use crate::neighbours::verlet::{Activity, VerletList};
use crate::subcycle::Subcycle;
use crate::{Geometry, Pair, Solids, Symmetric, Wrench};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, DVec4};

/// A particle's id, and another's or a wall's number. The faces are the first walls.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
pub struct Partners {
    pub first: u32,
    second: u32,
}

impl Partners {
    const WALL: u32 = 1 << 31;

    fn of(pair: &Pair, solids: &Solids) -> Self {
        let wall = || Self::WALL + solids.wall(pair).unwrap_or(0) as u32;
        let second = pair.partner(solids.particles).map_or_else(wall, |other| other.id);
        Self { first: solids.particles[pair.first as usize].id, second }
    }

    pub fn particle(self) -> Option<u32> {
        Some(self.second).filter(|&second| second < Self::WALL)
    }

    pub fn wall(self) -> Option<usize> {
        self.second.checked_sub(Self::WALL).map(|wall| wall as usize)
    }
}

/// A contact or a lubricated gap. Forces are on the first side.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Interaction {
    pub partners: Partners,
    /// Midway between the surfaces.
    pub point: DVec3,
    /// From the second side to the first.
    pub normal: DVec3,
    pub gap: f64,
    /// With cohesion.
    pub contact: DVec3,
    pub lubrication: DVec3,
    /// 1 at Coulomb's limit, and else 0.
    pub sliding: f64,
    /// From the point to each side's centre; zero for a wall.
    pub arms: [DVec3; 2],
}

/// A pair in a subcycle in which it touches.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Touch {
    pub partners: Partners,
    pub time: f64,
    pub overlap: f64,
    /// The rates at which the gap opens in the last drift, and in the next.
    pub opening: [f64; 2],
    pub normal: DVec3,
    /// How far the first centre is ahead of the second, or of the origin, along the normal.
    pub distance: f64,
    /// Twice `Geometry::size`.
    pub diameter: f64,
    /// m*/R*², for balls of the sides' densities. Over 6πμ, a speed makes it the Stokes number.
    pub inertia: f64,
}

/// The pairs as the last subcycle has left them.
pub struct Network<'a> {
    pub found: &'a Findings,
    pub constraints: &'a [Push],
    pub list: &'a VerletList,
    pub solids: Solids<'a>,
}

impl Network<'_> {
    /// Whether another process reports the pair.
    fn is_foreign(&self, index: usize) -> bool {
        self.solids.particles[self.list.pairs[index].first as usize].ghost
    }

    /// Each pair, unless `skip` says otherwise.
    fn pairs(
        &self,
        skip: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = (usize, &Pair, Geometry)> {
        let rules = self.solids.rules;
        // A step ends with half a turn.
        let range = rules.range() + 0.1 * rules.smallest_radius;
        let all = self.list.pairs.iter().enumerate().take(self.found.loads.len());
        all.filter(move |(index, _)| !skip(*index)).filter_map(move |(index, pair)| {
            Some((index, pair, self.solids.gap(pair, range, &mut { DVec3::ZERO })?))
        })
    }

    /// For each pair, the force of a hard contact.
    fn pushes(&self) -> Vec<DVec3> {
        let mut pushes = vec![DVec3::ZERO; self.list.pairs.len()];
        self.constraints.iter().for_each(|&(pair, force, normal)| pushes[pair] += force * normal);
        pushes
    }

    /// The same, less what `time_share` has added to a soft one.
    fn reported_pushes(&self) -> Vec<DVec3> {
        let mut pushes = self.pushes();
        let added = self.found.batches.iter().flat_map(|batch| &batch.added);
        added.for_each(|&(pair, force, normal)| pushes[pair] -= force * normal);
        pushes
    }

    /// Cohesion's force on the first side.
    fn pull(&self, index: usize) -> DVec3 {
        self.found.pulls.get(index).map_or(DVec3::ZERO, |both| both[0].force)
    }

    fn is_idle(&self, index: usize, pushes: &[DVec3]) -> bool {
        self.list.activity[index] == Activity::Idle
            && pushes[index] + self.pull(index) == DVec3::ZERO
    }

    /// For each wall, the force that is applied to it, and the mass of the particles that have films on it.
    pub fn on_walls(&self) -> Vec<DVec4> {
        let (Self { found, list, solids, .. }, mut all) =
            (self, vec![DVec4::ZERO; self.solids.rules.walls.count()]);
        for &index in &list.at_walls {
            let (pair, activity) = (&list.pairs[index], list.activity[index]);
            if let Some(wall) = solids.wall(pair) {
                let dragged = f64::from(activity == Activity::Lubricated)
                    * solids.particles[pair.first as usize].inertial_mass;
                all[wall] +=
                    (-found.on(index, 0, activity).force).extend(dragged * solids.film_share(pair));
            }
        }
        all
    }

    /// For each particle, the first moments of its lubrication and of its contacts. A ghost's are not whole.
    pub fn stresslets(&self) -> Vec<[Symmetric; 2]> {
        let (Self { found, list, solids, .. }, pushes) = (self, self.reported_pushes());
        let mut all = vec![[Symmetric::default(); 2]; solids.particles.len()];
        for (index, pair, Geometry { normal, gap, .. }) in
            self.pairs(|index| self.is_idle(index, &pushes))
        {
            // Two particles share the gap between them. One at a wall has all of it.
            let share = if pair.partner(solids.particles).is_some() { 0.5 } else { 1.0 };
            let own = solids.tip(pair, normal) - share * gap * normal;
            let sides =
                [(pair.first as usize, own), (solids.second(pair), own - solids.between(pair))];
            let mut pushed = pushes[index] + self.pull(index);
            for (side, (particle, arm)) in sides.into_iter().enumerate() {
                let Some([lubrication, contact]) = all.get_mut(particle) else { continue };
                let moment = |load: Wrench| Symmetric::moment(load, arm, normal);
                match list.activity[index] {
                    Activity::Lubricated => *lubrication += moment(found.loads[index][side]),
                    Activity::Touching => *contact += moment(found.loads[index][side]),
                    Activity::Idle => {}
                }
                *contact += Symmetric::outer(pushed, arm);
                pushed = -pushed;
            }
        }
        all
    }

    /// They add up to the loads that are reported for each particle.
    pub fn interactions(&self) -> Vec<Interaction> {
        let (Self { found, list, solids, .. }, pushes) = (self, self.reported_pushes());
        let describe = |(index, pair, Geometry { normal, gap, .. }): (usize, &Pair, Geometry)| {
            let (activity, first) = (list.activity[index], &solids.particles[pair.first as usize]);
            let when =
                |kind| if activity == kind { found.loads[index][0].force } else { DVec3::ZERO };
            let pressed = when(Activity::Touching) + pushes[index];
            let limit = solids.surface(pair).friction * pressed.dot(normal).abs();
            let rubbing = pressed.reject_from_normalized(normal).length();
            let arm = 0.5 * gap * normal - solids.tip(pair, normal);
            let other = pair.partner(solids.particles).map(|_| arm + solids.between(pair));
            Interaction {
                partners: Partners::of(pair, solids),
                point: solids.rules.space.wrap(first.position - arm),
                normal,
                gap,
                contact: pressed + self.pull(index),
                lubrication: when(Activity::Lubricated),
                sliding: f64::from(activity == Activity::Touching && rubbing >= 0.99 * limit),
                arms: [arm, other.unwrap_or_default()],
            }
        };
        self.pairs(|index| self.is_idle(index, &pushes) || self.is_foreign(index))
            .map(describe)
            .collect()
    }

    /// The accelerations must be those of this subcycle. `density` is a particle's, by its index.
    pub fn touches(&self, subcycle: Subcycle, density: impl Fn(usize) -> f64) -> Vec<Touch> {
        let (Self { list, solids, .. }, is_soft) = (self, self.solids.rules.is_soft());
        let pushes = if is_soft { Vec::new() } else { self.pushes() };
        let is_apart = |index: usize| match is_soft {
            true => list.activity[index] != Activity::Touching,
            false => pushes[index] == DVec3::ZERO && list.histories[index].is_empty(),
        };
        let describe = |(_, pair, geometry): (usize, &Pair, Geometry)| {
            let (Geometry { normal, gap, radii, size, .. }, particles) =
                (geometry, solids.particles);
            let offsets = solids.offsets(pair, normal, radii);
            let opening = [None, Some(subcycle.kick)].map(|kick| {
                let own = solids.velocities(pair, kick);
                let [first, second] = offsets.map_or(own, |offsets| offsets.motions(own));
                normal.dot(first.linear - second.linear)
            });
            let (mut mobility, mut curvature, mut distance) = (0.0, 0.0, 0.0);
            for (index, sign) in [(pair.first as usize, 1.0), (solids.second(pair), -1.0)] {
                if let Some(side) = particles.get(index) {
                    let mass = density(index) * crate::volume(side.figure.radius);
                    mobility += f64::from(side.mobility() > 0.0) / mass;
                    curvature += side.figure.radius.recip();
                    distance += sign * normal.dot(side.position);
                }
            }
            Touch {
                partners: Partners::of(pair, solids),
                time: subcycle.end,
                overlap: solids.surface(pair).roughness - gap,
                opening,
                normal,
                distance,
                diameter: 2.0 * size,
                inertia: curvature * curvature / mobility,
            }
        };
        self.pairs(|index| is_apart(index) || self.is_foreign(index)).map(describe).collect()
    }
}
