//! Averages over layers and over time, gathered during a run.

use super::particles::{self, ParticleRecord};
use super::state::State;
use super::stress::{Stress, Stressed};
use super::{fields, shares};
use crate::Error;
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};
use siltflow_case::{Layers, Plan, Profile};
use siltflow_dem::Symmetric;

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

/// Sums of a vector and of its components' products.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Products {
    count: f64,
    sum: DVec3,
    products: Symmetric,
}

impl Products {
    fn merge(&mut self, other: Self) {
        (self.count, self.sum) = (self.count + other.count, self.sum + other.sum);
        self.products += other.products;
    }
}

/// In SI units. A checkpoint holds its numbers in this order, so new ones go to the end.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Layer {
    /// Over its fluid cells.
    pub fluid: Moments,
    /// Of the particles' centres, each by its volume in the layer.
    pub particles: Moments,
    /// As the first component, over the samples.
    pub solid_fraction: Moments,
    /// In a ring, `fluid` and `particles` along its own directions.
    pub turned: [Moments; 2],
    /// Sums over the samples that have the stress, per volume and along the layer's own directions: the stress, the
    /// particles' mass, and the momentum of their fluctuations.
    stress: Stress,
    mass: f64,
    momentum: DVec3,
    stress_samples: f64,
    /// Of the fluid's velocity, along the layer's own directions.
    fluctuations: Products,
}

impl Layer {
    pub fn samples(&self) -> u64 {
        self.solid_fraction.weight as u64
    }

    /// The covariance of the fluid's velocity. NaN without a sample.
    pub fn reynolds_stress(&self) -> Symmetric {
        let Products { count, sum, mut products } = self.fluctuations;
        products += Symmetric::outer(sum, -sum / count);
        products * count.recip()
    }

    /// Its kinetic part is about the layer's own mean velocity.
    pub fn stress(&self) -> Stress {
        let mut sum = self.stress;
        if self.mass > 0.0 {
            sum.kinetic += Symmetric::outer(self.momentum, self.momentum / self.mass);
        }
        sum.map(|part| part * self.stress_samples.recip())
    }
}

fn has_started(profile: &Profile, step: u64) -> bool {
    profile.start < step as f64 + 0.5
}

/// Adds the present state to the profiles that have started. `stressed` is empty without `output.stress`.
pub fn sample(
    state: &mut State,
    stressed: &[Stressed],
    profiles: &mut [Vec<Layer>],
) -> Result<(), Error> {
    let (plan, step) = (state.plan, state.step);
    let mut started: Vec<_> = plan
        .output
        .profiles
        .iter()
        .zip(profiles)
        .filter(|(profile, _)| has_started(profile, step))
        .collect();
    if started.is_empty() {
        return Ok(());
    }
    let mut flows: Vec<Vec<[Moments; 2]>> =
        started.iter().map(|(profile, _)| vec![Default::default(); profile.bins]).collect();
    let mut products: Vec<Vec<Products>> =
        flows.iter().map(|flow| vec![Products::default(); flow.len()]).collect();
    for piece in state.flow.own_part(state.grid()).pieces(fields::PIECE_CELLS) {
        let fields = fields::read(state, 0, piece)?;
        for (index, cell) in
            fields.region.cells().enumerate().filter(|(index, _)| fields.solid[*index] == 0)
        {
            let (middle, velocity) =
                (cell.as_dvec3() + 0.5, Vec3::from(fields.velocity[index]).as_dvec3());
            for ((flow, products), (Profile { layers, .. }, _)) in
                flows.iter_mut().zip(&mut products).zip(&started)
            {
                let (bin, mut own) = (layers.height(middle) as usize, velocity);
                let [plain, turned] = &mut flow[bin];
                plain.add(1.0, velocity);
                if let Layers::Rings { .. } = layers {
                    own = layers.frame(middle).transpose() * velocity;
                    turned.add(1.0, own);
                }
                products[bin].merge(Products {
                    count: 1.0,
                    sum: own,
                    products: Symmetric::outer(own, own),
                });
            }
        }
    }
    let (particles, readers) =
        (particles::read(plan, state.team, state.assembly), state.flow.readers());
    for (((profile, layers), flow), products) in started.iter_mut().zip(flows).zip(products) {
        for (index, own) in readers.gather(products).into_iter().enumerate() {
            layers[index % profile.bins].fluctuations.merge(own);
        }
        for (index, [plain, turned]) in readers.gather(flow).into_iter().enumerate() {
            layers[index % profile.bins].fluid.merge(plain);
            layers[index % profile.bins].turned[0].merge(turned);
        }
        add_particles(plan, profile, (&particles, stressed), layers);
    }
    Ok(())
}

/// Each counts by its share of a layer's volume.
fn add_particles(
    plan: &Plan,
    profile: &Profile,
    (particles, stressed): (&[ParticleRecord], &[Stressed]),
    layers: &mut [Layer],
) {
    let room = |bin| profile.room(bin, &plan.rules.space) * plan.units.volume();
    let rooms: Vec<f64> = (0..profile.bins).map(room).collect();
    let mut fractions = vec![0.0; profile.bins];
    for (index, particle) in particles.iter().enumerate() {
        let frame = profile.layers.frame(particle.position / plan.units.length);
        let turned = stressed.get(index).map(|own| {
            (own.integral.map(|part| part.in_frame(frame)), frame.transpose() * own.fluctuation)
        });
        let reached = shares::in_layers(particle, profile, plan);
        for (bin, share) in reached.into_iter().filter(|&(bin, _)| rooms[bin] > 0.0) {
            let (layer, density) = (&mut layers[bin], share / rooms[bin]);
            fractions[bin] += density * particle.volume;
            layer.particles.add(density * particle.volume, particle.velocity);
            layer.turned[1].add(density * particle.volume, frame.transpose() * particle.velocity);
            if let Some((integral, fluctuation)) = turned {
                layer.stress.add(integral, density);
                layer.mass += density * particle.mass;
                layer.momentum += density * particle.mass * fluctuation;
            }
        }
    }
    for (layer, fraction) in layers.iter_mut().zip(fractions) {
        layer.solid_fraction.add(1.0, fraction * DVec3::X);
        layer.stress_samples += f64::from(plan.output.stress);
    }
}
