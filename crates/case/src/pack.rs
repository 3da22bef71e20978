//! Random packings: spheres are thrown in at random, then pushed apart until none overlaps.
//!
//! The pushing minimises the energy of harmonic springs by FIRE (Bitzek et al., Phys. Rev. Lett.
//! 97, 2006), which reaches dense packings that sequential addition cannot.

mod shake;

pub use shake::shake;

use glam::{BVec3, DVec3, IVec3};
use rayon::prelude::*;
use siltflow_dem::Search;

/// Springs act up to this factor on the radii, so that true overlaps vanish in finite time.
const INFLATION: f64 = 1.005;
const MOST_ITERATIONS: usize = 20_000;
/// The packing is jammed if this many iterations remove less than 2% of the energy.
const PATIENCE: usize = 150;

#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub position: DVec3,
    pub radius: f64,
    /// The box that the whole sphere must stay in, infinite along a periodic axis. `None` for a
    /// sphere that may not move.
    pub bounds: Option<[DVec3; 2]>,
}

/// The pairs that can touch before a grain has moved by half the skin.
struct Neighbours {
    size: DVec3,
    periodic: BVec3,
    skin: f64,
    anchors: Vec<DVec3>,
    pairs: Vec<(u32, u32, IVec3)>,
}

impl Neighbours {
    fn new(size: DVec3, periodic: BVec3, skin: f64) -> Self {
        Self { size, periodic, skin, anchors: Vec::new(), pairs: Vec::new() }
    }

    fn update(&mut self, grains: &[Grain]) {
        let near =
            |(grain, anchor): (&Grain, &DVec3)| grain.position.distance(*anchor) < 0.5 * self.skin;
        if !self.anchors.is_empty() && grains.iter().zip(&self.anchors).all(near) {
            return;
        }
        self.anchors = grains.iter().map(|grain| grain.position).collect();
        let search = Search::new(
            self.size,
            self.periodic,
            self.skin,
            grains.iter().map(|g| (g.position, g.radius * INFLATION)),
        );
        let found = grains.par_chunks(1024).enumerate().flat_map_iter(|(chunk, part)| {
            let mut pairs = Vec::new();
            for (i, grain) in (1024 * chunk as u32..).zip(part) {
                search.neighbours(i, grain.position, grain.radius * INFLATION, |j, image| {
                    if grain.bounds.is_some() || grains[j as usize].bounds.is_some() {
                        pairs.push((i, j, image));
                    }
                });
            }
            pairs
        });
        self.pairs = found.collect();
    }

    /// Sets the springs' forces. Returns the energy, and the deepest true overlap over its diameter.
    fn forces(&self, grains: &[Grain], forces: &mut [DVec3]) -> (f64, f64) {
        let (mut energy, mut deepest) = (0.0, 0.0f64);
        for (grain, force) in grains.iter().zip(forces.iter_mut()) {
            let Some([low, high]) = grain.bounds else { continue };
            let excess = |radius: f64| {
                (low + radius - grain.position).max(DVec3::ZERO)
                    - (grain.position + radius - high).max(DVec3::ZERO)
            };
            *force = excess(grain.radius * INFLATION);
            energy += force.length_squared();
            deepest = deepest.max(excess(grain.radius).abs().max_element() / (2.0 * grain.radius));
        }
        for &(i, j, image) in &self.pairs {
            let (a, b) = (&grains[i as usize], &grains[j as usize]);
            let (between, touching) =
                (a.position - b.position - image.as_dvec3() * self.size, a.radius + b.radius);
            if between.length_squared() < (touching * INFLATION).powi(2) {
                let (direction, distance) = between.normalize_and_length();
                let push = touching * INFLATION - distance;
                forces[i as usize] += push * direction;
                forces[j as usize] -= push * direction;
                energy += push * push;
                deepest = deepest.max((touching - distance) / (2.0 * a.radius.min(b.radius)));
            }
        }
        (energy, deepest)
    }
}

/// Moves the grains until none overlaps another or its bounds. Fails with the deepest overlap
/// left, over its diameter.
pub fn separate(grains: &mut [Grain], size: DVec3, periodic: BVec3) -> Result<(), f64> {
    let smallest = grains.iter().map(|grain| grain.radius).fold(f64::INFINITY, f64::min);
    let mut springs = Neighbours::new(size, periodic, 0.6 * smallest);
    let (mut forces, mut velocities) =
        (vec![DVec3::ZERO; grains.len()], vec![DVec3::ZERO; grains.len()]);
    let (mut dt, mut steering, mut milestone, mut deepest) = (0.3f64, 0.2, f64::INFINITY, 0.0);
    for iteration in 0..MOST_ITERATIONS {
        springs.update(grains);
        let energy;
        (energy, deepest) = springs.forces(grains, &mut forces);
        if deepest <= 0.0 {
            return Ok(());
        }
        if iteration % PATIENCE == 0 && energy > 0.98 * std::mem::replace(&mut milestone, energy) {
            break;
        }
        let (mut power, mut speed, mut strength) = (0.0, 0.0, 0.0);
        for ((grain, force), velocity) in grains.iter().zip(&mut forces).zip(&velocities) {
            // Large spheres carry many springs, so they get more inertia.
            *force *= if grain.bounds.is_some() { (smallest / grain.radius).powi(2) } else { 0.0 };
            power += force.dot(*velocity) * grain.radius.powi(2);
            speed += velocity.length_squared();
            strength += force.length_squared();
        }
        let (keep, steer) = if power < 0.0 {
            (dt, steering) = ((0.5 * dt).max(0.05), 0.2);
            (0.0, 0.0)
        } else {
            (dt, steering) = ((1.1 * dt).min(0.6), 0.99 * steering);
            (
                1.0 - steering,
                if strength > 0.0 { steering * (speed / strength).sqrt() } else { 0.0 },
            )
        };
        for ((grain, force), velocity) in grains.iter_mut().zip(&forces).zip(&mut velocities) {
            *velocity =
                (keep * *velocity + (steer + dt) * *force).clamp_length_max(0.5 * grain.radius);
            grain.position += dt * *velocity;
        }
    }
    Err(deepest)
}
