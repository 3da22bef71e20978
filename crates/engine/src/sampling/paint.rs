//! Fills in the velocity where the lattice has none, or only a part: in particles, in walls that move, and in fed gaps.

use super::singular::Gap;
use super::state::{Fields, State};
use crate::coupling::{CORE, bounds};
use glam::{DVec3, DVec4, IVec3, Vec3};
use siltflow_dem::{Particle, Space};
use siltflow_fluid::{ROUNDING, Region};
use siltflow_solid::{Solid, Walls};
use std::collections::HashMap;

/// The indices of the cells of `region` within `reach` of a point or of its periodic images, each
/// with the way from there.
fn cells_around(
    space: Space,
    region: Region,
    point: DVec3,
    reach: DVec3,
) -> impl Iterator<Item = (usize, DVec3)> {
    let turns = IVec3::select(space.periodic(), IVec3::ONE, IVec3::ZERO);
    Region::between(-turns, turns + 1).cells().flat_map(move |image| {
        let centre = space.wrap(point) + space.shift(image) - 0.5;
        let centre = if space.is_flat() { centre.with_z(0.0) } else { centre };
        let low = (centre - reach).ceil().as_ivec3().max(region.origin);
        let high = (centre + reach).floor().as_ivec3().min(region.origin + region.size - 1);
        Region::between(low, high + 1)
            .cells()
            .map(move |cell| (region.index(cell), cell.as_dvec3() - centre))
    })
}

/// A particle is taken this much larger, to cover every cell that the kernels count as inside.
fn enlargement(Particle { figure, .. }: &Particle) -> f64 {
    // The mesh that is asked has fewer triangles than the fluid's.
    let coarse = if figure.shape.is_irregular() { 0.02 } else { 0.0 };
    1.0 + if figure.shape.is_round() { 1e-4 } else { coarse + ROUNDING / figure.girth() }
}

fn reach(particle: &Particle) -> DVec3 {
    let [low, high] = bounds(&particle.figure);
    high.max(-low) * enlargement(particle)
}

/// What lies near a region, kept for when its cells have come from the device.
pub struct Painter {
    space: Space,
    /// The unit of velocity.
    speed: f64,
    particles: Vec<Particle>,
    gaps: Vec<Gap>,
    /// In which only those count that stir the fluid.
    walls: Walls,
}

impl Painter {
    pub fn new(state: &State, level: usize, region: Region) -> Self {
        let (space, outer) = (state.plan.rules.space, CORE[2]);
        let half = 0.5 * region.size.as_dvec3();
        let (middle, period) = (region.origin.as_dvec3() + half, space.shift(IVec3::ONE));
        let is_near = |point: DVec3, reach: DVec3| {
            let way = (space.wrap(point) - middle).abs();
            level == 0 && way.min((way - period).abs()).cmple(half + reach + 1.0).all()
        };
        let particles = state.assembly.particles().iter();
        let gaps = state.coupling.fed_gaps();
        let gaps = gaps.filter_map(|sides| Gap::new(state.assembly, sides, outer));
        Self {
            space,
            speed: state.plan.units.velocity(),
            particles: particles
                .filter(|each| is_near(each.position, reach(each)))
                .copied()
                .collect(),
            walls: state.assembly.rules.walls.only(Solid::stirs),
            gaps: gaps.filter(|gap| is_near(gap.origin, DVec3::splat(gap.rim + outer))).collect(),
        }
    }

    pub fn paint(self, fields: &mut Fields) {
        let mut is_painted = vec![false; fields.solid.len()];
        // The earliest particle owns a shared cell, so it paints last.
        for particle in self.particles.iter().rev() {
            let (size, reach) = (enlargement(particle), reach(particle));
            for (index, arm) in cells_around(self.space, fields.region, particle.position, reach) {
                if fields.solid[index] == 1 && particle.figure.level(arm) < size {
                    let velocity = particle.velocity.linear + particle.velocity.angular.cross(arm);
                    fields.velocity[index] = (velocity * self.speed).as_vec3().into();
                    is_painted[index] = true;
                }
            }
        }
        if self.walls.present().next().is_some() {
            self.paint_walls(fields, &is_painted);
        }
        self.paint_gaps(fields);
    }

    /// The lattice counts a wall that moves as a particle. So its cells are those that no particle has.
    fn paint_walls(&self, fields: &mut Fields, is_painted: &[bool]) {
        for (index, cell) in fields.region.cells().enumerate() {
            if fields.solid[index] == 1 && !is_painted[index] {
                let point = self.walls.middle(cell, DVec3::ONE);
                let is_alone = self.walls.present().nth(1).is_none();
                let distance = |index: usize| {
                    if is_alone {
                        0.0
                    } else {
                        self.walls.distance(siltflow_solid::FACES + index, point, 1.0).0
                    }
                };
                let each = self.walls.present().map(|(index, wall)| (distance(index), wall));
                let (_, wall) = each.min_by(|a, b| a.0.total_cmp(&b.0)).expect("one is present");
                let velocity =
                    wall.motion.at(self.walls.seen_by(wall, point) - wall.centre()).linear;
                (fields.solid[index], fields.velocity[index]) =
                    (2, (velocity * self.speed).as_vec3().into());
            }
        }
    }

    /// Where a gap is fed, the lattice holds only the regular part of its flow. So the cells there get
    /// the singular solution, which fades out across the links that are fed.
    fn paint_gaps(self, fields: &mut Fields) {
        let ([_, inner, outer], mut sums) = (CORE, HashMap::<usize, DVec4>::new());
        for gap in self.gaps {
            let (reach, gap) = (DVec3::splat(gap.rim + outer), Gap { held: false, ..gap });
            for (index, arm) in cells_around(self.space, fields.region, gap.origin, reach) {
                if let Some((offset, share)) =
                    gap.place(gap.origin + arm).filter(|_| fields.solid[index] == 0)
                {
                    let weight =
                        ((outer - gap.width(offset.length())) / (outer - inner)).clamp(0.0, 1.0);
                    *sums.entry(index).or_default() +=
                        weight * gap.velocity(offset, share).extend(1.0);
                }
            }
        }
        for (index, sum) in sums {
            let singular = sum.truncate() * self.speed / sum.w.max(1.0);
            let resolved = Vec3::from(fields.velocity[index]).as_dvec3() * (1.0 - sum.w).max(0.0);
            fields.velocity[index] = (singular + resolved).as_vec3().into();
        }
    }
}
