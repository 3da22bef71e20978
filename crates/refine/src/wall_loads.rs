//! The walls' loads on the coarse levels. Each holds from one of its steps to the next, as a mean over two.

use crate::Frame;
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_fluid::{Exchange, Load, Owner, WallSums};

/// The wall, the face or −1, then the force, the torque and `WallSums::resting`; in the finest level's units.
pub type Entry = [f64; 11];

/// For each level from 1 on, those of its last two steps. A checkpoint's header holds them in this form.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WallLoads(Vec<[Vec<Entry>; 2]>);

/// Those of an exchange on this level.
pub fn entries(exchange: &Exchange, level: usize, frame: &Frame) -> impl Iterator<Item = Entry> {
    let (scale, size) = (frame.scale(level).as_dvec3(), f64::from(1 << level));
    let area = scale.element_product() / size;
    exchange.walls.iter().map(move |(owner, WallSums { load, resting, .. })| {
        let force = area * load.force;
        let torque = area * size * load.torque + (0.5 * (scale - 1.0)).cross(force);
        let names = [owner.wall as f64, owner.face.map_or(-1.0, |face| face as f64)];
        let vectors = [force, torque, area * resting].map(|each| each.to_array());
        [&names[..], vectors.as_flattened()].concat().try_into().expect("eleven numbers")
    })
}

impl WallLoads {
    pub fn note(&mut self, level: usize, entries: Vec<Entry>) {
        self.0.resize(self.0.len().max(level), Default::default());
        let [last, earlier] = &mut self.0[level - 1];
        *earlier = std::mem::replace(last, entries);
    }

    /// Adds those of the first `count` walls.
    pub fn add_to(&self, exchange: &mut Exchange, count: usize) {
        for entry in self.0.iter().flatten().flatten().filter(|entry| (entry[0] as usize) < count) {
            let [force, torque, resting] =
                [2, 5, 8].map(|at| 0.5 * DVec3::from_slice(&entry[at..]));
            let face = (entry[1] >= 0.0).then_some(entry[1] as usize);
            let owner = Owner { wall: entry[0] as usize, face, shift: None };
            exchange
                .walls
                .push((owner, WallSums { load: Load { force, torque }, resting, mass: 0.0 }));
        }
    }
}
