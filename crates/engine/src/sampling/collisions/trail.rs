//! Where the particles have lately been, so that an impact can look back on its approach.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_dem::{Assembly, Touch};
use std::collections::VecDeque;

/// Snapshots for each smallest diameter that the fastest particle travels.
const PER_DIAMETER: f64 = 8.0;
/// Those that are kept.
pub const SNAPSHOTS: u64 = 16;

/// A particle's id, position and velocity.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Pod, Zeroable, Serialize, Deserialize)]
pub struct Motion([f64; 7]);

/// In the order of their ids.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Snapshot(Vec<Motion>);

impl Snapshot {
    /// This process's share.
    pub fn own(assembly: &Assembly) -> Vec<Motion> {
        let motion = |id: u32, [x, y, z]: [f64; 3], [u, v, w]: [f64; 3]| {
            Motion([id.into(), x, y, z, u, v, w])
        };
        let each = assembly
            .own()
            .map(|(own, _)| motion(own.id, own.position.into(), own.velocity.linear.into()));
        each.collect()
    }

    pub fn of(mut all: Vec<Motion>) -> Self {
        all.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        Self(all)
    }

    /// The gap of a touch's pair along that touch's normal, and the rate at which it opens. `None` if one of
    /// them is not in the box.
    pub fn gap(&self, touch: &Touch) -> Option<[f64; 2]> {
        let along = |id: u32| {
            let place = self.0.binary_search_by(|each| each.0[0].total_cmp(&id.into())).ok()?;
            Some([1, 4].map(|start| touch.normal.dot(DVec3::from_slice(&self.0[place].0[start..]))))
        };
        let first = along(touch.partners.first)?;
        let second = touch.partners.particle().map_or(Some([0.0; 2]), along)?;
        Some([first[0] - second[0] - touch.distance - touch.overlap, first[1] - second[1]])
    }
}

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trail {
    /// The latest first.
    snapshots: VecDeque<Snapshot>,
    /// All so far.
    pub count: u64,
    /// In smallest diameters, since the latest.
    travel: f64,
}

impl Trail {
    /// Books the fastest particle's travel in a step. Returns whether a snapshot is due.
    pub fn advance(&mut self, travel: f64) -> bool {
        self.travel += travel;
        self.count == 0 || self.travel * PER_DIAMETER >= 1.0
    }

    pub fn add(&mut self, snapshot: Snapshot) {
        self.snapshots.push_front(snapshot);
        self.snapshots.truncate(SNAPSHOTS as usize);
        (self.count, self.travel) = (self.count + 1, 0.0);
    }

    /// The highest speed at which a pair has closed the last diameter of its gap, or as much of that as it has
    /// closed without a halt.
    pub fn approach_speed(&self, touch: &Touch) -> f64 {
        let mut later = [-touch.overlap, touch.opening[0]];
        let mut fastest = -later[1];
        for [gap, opening] in self.snapshots.iter().map_while(|snapshot| snapshot.gap(touch)) {
            let share = ((touch.diameter - later[0]) / (gap - later[0])).clamp(0.0, 1.0);
            let share = if gap > touch.diameter { share } else { 1.0 };
            fastest = fastest.max(-(later[1] + share * (opening - later[1])));
            if gap >= touch.diameter || opening >= 0.0 {
                break;
            }
            later = [gap, opening];
        }
        fastest
    }
}
