//! The particles of one process, in the order of their ids.

use crate::{Detail, Kind, Particle};
use glam::DVec4;

pub struct ParticleSet {
    pub all: Vec<Particle>,
    pub details: Vec<Detail>,
    /// One around each particle, packed closely for the test of which pairs are near.
    pub balls: Vec<DVec4>,
    pub tethered: Vec<usize>,
    pub all_spheres: bool,
}

impl ParticleSet {
    pub fn new(all: Vec<Particle>, details: Vec<Detail>) -> Self {
        Self {
            balls: all.iter().map(|each| each.position.extend(each.figure.reach())).collect(),
            tethered: (0..all.len()).filter(|&index| details[index].tether.length > 0.0).collect(),
            all_spheres: all.iter().all(|each| each.figure.shape.kind == Kind::Sphere),
            all,
            details,
        }
    }

    pub fn index_of(&self, id: u32) -> Option<usize> {
        self.all.binary_search_by_key(&id, |particle| particle.id).ok()
    }
}
