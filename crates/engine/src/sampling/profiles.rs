//! Averages over planes and over time, gathered during a run.

use super::fields;
use super::particles::{self, ParticleRecord};
use super::state::State;
use crate::Error;
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};
use siltflow_case::Profile;
use std::f64::consts::PI;

/// Cells that are read at once.
const PIECE_CELLS: usize = 1 << 19;

/// Weighted sums of a vector and of its components' squares.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Moments {
    weight: f64,
    sum: DVec3,
    squares: DVec3,
}

impl Moments {
    fn add(&mut self, weight: f64, value: DVec3) {
        self.merge(Self { weight, sum: weight * value, squares: weight * value * value });
    }

    fn merge(&mut self, other: Self) {
        *self = Self {
            weight: self.weight + other.weight,
            sum: self.sum + other.sum,
            squares: self.squares + other.squares,
        };
    }

    /// The mean, and the root of the mean square about it. Both are NaN without a sample.
    pub fn read(&self) -> [DVec3; 2] {
        let mean = self.sum / self.weight;
        [
            mean,
            (self.squares / self.weight - mean * mean)
                .map(|square| if square < 0.0 { 0.0 } else { square.sqrt() }),
        ]
    }
}

/// In SI units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Layer {
    /// Over its fluid cells.
    pub fluid: Moments,
    /// Of the particles' centres, each by its volume in the layer.
    pub particles: Moments,
    /// As the first component, over the samples.
    pub solid_fraction: Moments,
}

impl Layer {
    pub fn samples(&self) -> u64 {
        self.solid_fraction.weight as u64
    }
}

/// The share of an ellipsoid or an ellipse that lies below `height`, in units of its extent.
fn share_below(height: f64, flat: bool) -> f64 {
    let height = height.clamp(-1.0, 1.0);
    if flat {
        ((-height).acos() + height * (1.0 - height * height).sqrt()) / PI
    } else {
        0.5 + 0.25 * height * (3.0 - height * height)
    }
}

/// Adds the present state to the profiles that have started.
pub fn sample(state: &mut State, profiles: &mut [Vec<Layer>]) -> Result<(), Error> {
    let (all, step) = (state.plan.output.profiles.clone(), state.step as f64);
    let started: Vec<(usize, Profile)> =
        all.into_iter().enumerate().filter(|(_, profile)| profile.start < step + 0.5).collect();
    if started.is_empty() {
        return Ok(());
    }
    let mut flows: Vec<Vec<Moments>> =
        started.iter().map(|(_, profile)| vec![Moments::default(); profile.bins]).collect();
    for piece in state.flow.own_part(state.grid()).pieces(PIECE_CELLS) {
        let fields = fields::read(state, 0, piece)?;
        for (index, cell) in
            fields.region.cells().enumerate().filter(|(index, _)| fields.solid[*index] == 0)
        {
            for (flow, (_, profile)) in flows.iter_mut().zip(&started) {
                flow[cell[profile.axis] as usize]
                    .add(1.0, Vec3::from(fields.velocity[index]).as_dvec3());
            }
        }
    }
    let particles = particles::read(state.plan, state.team, state.assembly);
    for ((number, profile), flow) in started.into_iter().zip(flows) {
        let (flows, solids) = (state.team.gather(flow), cut_particles(state, &profile, &particles));
        let layers = &mut profiles[number];
        flows
            .into_iter()
            .enumerate()
            .for_each(|(index, flow)| layers[index % profile.bins].fluid.merge(flow));
        for (layer, solid) in layers.iter_mut().zip(solids) {
            layer.particles.merge(solid);
            layer.solid_fraction.add(1.0, solid.weight * DVec3::X);
        }
    }
    Ok(())
}

/// The weights are shares of a layer's volume.
fn cut_particles(state: &State, profile: &Profile, particles: &[ParticleRecord]) -> Vec<Moments> {
    let (space, length, axis, bins) =
        (&state.plan.rules.space, state.plan.units.length, profile.axis, profile.bins as i64);
    let (width, room) =
        (space.size[axis] * length / bins as f64, space.size.element_product() / bins as f64);
    let mut layers = vec![Moments::default(); profile.bins];
    for particle in particles {
        let (centre, extent) =
            (particle.position[axis] / width, particle.tensor(2.0).col(axis)[axis].sqrt() / width);
        let volume = siltflow_dem::Convex::round(space.is_flat()).volume(particle.radius / length);
        let below = |edge: i64| share_below((edge as f64 - centre) / extent, space.is_flat());
        let reached = (centre - extent).floor() as i64..(centre + extent).ceil() as i64;
        for bin in reached.filter(|bin| space.periodic().test(axis) || (0..bins).contains(bin)) {
            layers[bin.rem_euclid(bins) as usize]
                .add((below(bin + 1) - below(bin)) * volume / room, particle.velocity);
        }
    }
    layers
}
