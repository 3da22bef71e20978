//! Seeded draws of numbers and vectors, which stay in the plane for a case in two dimensions.

use glam::DVec3;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub struct Dice {
    rng: ChaCha8Rng,
    pub flat: bool,
}

impl Dice {
    pub fn new(seed: u64, flat: bool) -> Self {
        Self { rng: ChaCha8Rng::seed_from_u64(seed), flat }
    }

    pub fn chance(&mut self, share: f64) -> bool {
        self.rng.random_bool(share)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.rng.random_range(low..high)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.rng.random_range(0..count)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn maybe<T>(&mut self, share: f64, draw: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(share).then(|| draw(self))
    }

    pub fn vector(&mut self, most: f64) -> DVec3 {
        let vector = DVec3::from([0; 3].map(|_| self.between(-most, most)));
        if self.flat { vector.with_z(0.0) } else { vector }
    }

    pub fn spin(&mut self, most: f64) -> DVec3 {
        if self.flat { DVec3::Z * self.between(-most, most) } else { self.vector(most) }
    }

    pub fn within(&mut self, size: DVec3) -> DVec3 {
        let point = (self.vector(0.5) + 0.5) * size;
        if self.flat { point.with_z(0.0) } else { point }
    }
}
