//! The flow between cells.

use super::fields;
use super::state::{Fields, State};
use crate::Error;
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3, Vec3};
use siltflow_fluid::Region;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub position: DVec3,
    /// 0 deep inside a particle.
    pub pressure: f64,
    pub velocity: DVec3,
}

/// The sums of a trilinear interpolation, over the cells that one process has.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Weighted {
    pub velocity: DVec3,
    pub pressure: f64,
    pub fluid_weight: f64,
}

impl Weighted {
    pub fn mean_pressure(&self) -> f64 {
        if self.fluid_weight > 0.0 { self.pressure / self.fluid_weight } else { 0.0 }
    }
}

/// Reads what is needed to interpolate between `low` and `high`, in cells.
pub fn patch(state: &mut State, low: DVec3, high: DVec3) -> Result<Vec<Fields>, Error> {
    let [low, high] = [(low - 0.5).floor().as_ivec3(), (high - 0.5).floor().as_ivec3() + 1];
    let size = state.grid().size;
    let (start, end) = (state.fold(low, size), state.fold(high, size));
    let runs = |axis: usize| match () {
        () if high[axis] - low[axis] >= size[axis] => vec![[0, size[axis]]],
        () if start[axis] <= end[axis] => vec![[start[axis], end[axis] + 1]],
        () => vec![[start[axis], size[axis]], [0, end[axis] + 1]],
    };
    let mut parts = Vec::new();
    for z in runs(2) {
        for y in runs(1) {
            for x in runs(0) {
                let [origin, end] = [0, 1].map(|side| IVec3::new(x[side], y[side], z[side]));
                parts.push(fields::read(state, 0, Region { origin, size: end - origin })?);
            }
        }
    }
    Ok(parts)
}

/// Trilinear interpolation at `point`, in cells. The pressure is taken from fluid cells only.
pub fn interpolate(state: &State, patch: &[Fields], point: DVec3) -> Weighted {
    let (corner, mut sums) = ((point - 0.5).floor().as_ivec3(), Weighted::default());
    for cell in Region::between(corner, corner + 2).cells() {
        let weight = (1.0 - (point - 0.5 - cell.as_dvec3()).abs()).element_product();
        if let Some((fields, index)) = patch
            .iter()
            .find_map(|fields| Some((fields, fields.index(state.fold(cell, state.grid().size))?)))
        {
            sums.velocity += weight * Vec3::from(fields.velocity[index]).as_dvec3();
            sums.pressure += weight * f64::from(fields.pressure[index]);
            sums.fluid_weight += weight * f64::from(fields.solid[index] == 0);
        }
    }
    sums
}

/// The flow at each of the plan's probes; `None` for one whose particle has left, or has
/// carried it out of the box.
pub fn read(state: &mut State) -> Result<Vec<Option<Sample>>, Error> {
    let (team, space) = (state.team, state.plan.rules.space);
    let mut samples = Vec::new();
    for probe in state.plan.output.probes.clone() {
        let carrier = |id: u32| {
            state
                .assembly
                .own()
                .find(|(particle, _)| particle.id == id)
                .map(|(particle, _)| particle.position)
        };
        let origin = probe
            .particle
            .map_or(Some(DVec3::ZERO), |id| team.all_gather(Vec::from_iter(carrier(id))).pop());
        let point = origin.map(|origin| space.wrap(origin + probe.position));
        let Some(point) =
            point.filter(|point| (point.cmpge(DVec3::ZERO) & point.cmple(space.size + 0.5)).all())
        else {
            samples.push(None);
            continue;
        };
        let patch = patch(state, point, point)?;
        let sums = state
            .flow
            .readers()
            .all_gather(vec![interpolate(state, &patch, point)])
            .into_iter()
            .fold(Weighted::default(), |a, b| Weighted {
                velocity: a.velocity + b.velocity,
                pressure: a.pressure + b.pressure,
                fluid_weight: a.fluid_weight + b.fluid_weight,
            });
        samples.push(Some(Sample {
            position: point * state.plan.units.length,
            pressure: sums.mean_pressure(),
            velocity: sums.velocity,
        }));
    }
    Ok(samples)
}
