//! Fills in the velocity where the lattice has none, or only a part: in particles, and in fed gaps.

use super::singular::Gap;
use super::state::{Fields, State};
use crate::coupling::CORE;
use glam::{DVec3, DVec4, IVec3, Vec3};
use siltflow_fluid::{ROUNDING, Region};
use std::collections::HashMap;

/// The indices of the cells of `region` within `reach` of a point or of its periodic images, each
/// with the way from there.
fn cells_around(
    state: &State,
    region: Region,
    point: DVec3,
    reach: DVec3,
) -> impl Iterator<Item = (usize, DVec3)> {
    let space = &state.plan.rules.space;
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

pub fn paint_particles(state: &State, fields: &mut Fields) {
    // The earliest particle owns a shared cell, so it paints last.
    for particle in state.assembly.particles().iter().rev() {
        // A little larger, to cover every cell that the kernels count as inside.
        let figure = &particle.figure;
        let margin = if figure.shape.is_round() {
            1e-4
        } else {
            ROUNDING / figure.semi_axes().min_element()
        };
        let reach = figure.extents() * (1.0 + margin);
        for (index, arm) in cells_around(state, fields.region, particle.position, reach) {
            if fields.solid[index] == 1 && figure.level(arm) < 1.0 + margin {
                let velocity = particle.velocity.linear + particle.velocity.angular.cross(arm);
                fields.velocity[index] = (velocity * state.plan.units.velocity()).as_vec3().into();
            }
        }
    }
}

/// Where a gap is fed, the lattice holds only the regular part of its flow. So the cells there get
/// the singular solution, which fades out across the links that are fed.
pub fn paint_gaps(state: &State, fields: &mut Fields) {
    let ([_, inner, outer], mut sums) = (CORE, HashMap::<usize, DVec4>::new());
    for gap in state.coupling.fed_gaps().filter_map(|sides| Gap::new(state.assembly, sides, outer))
    {
        let gap = Gap { held: false, ..gap };
        for (index, arm) in
            cells_around(state, fields.region, gap.origin, DVec3::splat(gap.rim + outer))
        {
            if let Some((offset, share)) =
                gap.place(gap.origin + arm).filter(|_| fields.solid[index] == 0)
            {
                let weight =
                    ((outer - gap.width(offset.length())) / (outer - inner)).clamp(0.0, 1.0);
                *sums.entry(index).or_default() += weight * gap.velocity(offset, share).extend(1.0);
            }
        }
    }
    for (index, sum) in sums {
        let singular = sum.truncate() * state.plan.units.velocity() / sum.w.max(1.0);
        let resolved = Vec3::from(fields.velocity[index]).as_dvec3() * (1.0 - sum.w).max(0.0);
        fields.velocity[index] = (singular + resolved).as_vec3().into();
    }
}
