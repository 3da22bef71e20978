//! The part of a scene that one box of the finest level holds.

use crate::Frame;
use crate::frame::middle;
use glam::{DVec3, IVec3};
use siltflow_fluid::{Gap, Region, Scene};

/// Copies what is nearest the window of this `number` into `own`, in the cells of a lattice that starts at `origin`.
/// Returns the places of the junctions that it has kept.
pub fn share(
    whole: &Scene,
    (frame, windows): (&Frame, &[Region]),
    (number, origin): (usize, IVec3),
    own: &mut Scene,
) -> Vec<u32> {
    // A position is first rounded down to where the sum is exact, so that it keeps its cell, which the gaps count from.
    const PARTS: f64 = (1u64 << 28) as f64;
    let moved = |position: DVec3, by: DVec3| (position * PARTS).floor() / PARTS + by;
    let way = |position: DVec3| {
        let is_own =
            windows.len() == 1 || frame.find(position, windows.iter().copied()) == Some(number);
        is_own.then(|| frame.turns(position, middle(windows[number])) - origin.as_dvec3())
    };
    own.clone_from(whole);
    let mut ways: Vec<Option<DVec3>> =
        whole.solids.iter().map(|solid| way(solid.position.or(solid.before)?)).collect();
    for (solid, &by) in own.solids.iter_mut().zip(&ways) {
        [solid.position, solid.before] =
            [solid.position, solid.before].map(|at| Some(moved(at?, by?)));
    }
    own.sampled.retain_mut(|sampled| {
        let (owner, by) = (sampled.owner as usize, way(sampled.centre()));
        ways.resize(ways.len().max(owner + 1), None);
        ways[owner] = by;
        let Some(by) = by else { return false };
        sampled.poses.iter_mut().flatten().for_each(|pose| pose.centre = moved(pose.centre, by));
        true
    });
    let (mut kept, mut places) = (Vec::new(), 0..);
    own.junctions.retain_mut(|junction| {
        let (owner, place) = (whole.sampled[junction.sampled as usize].owner, places.next());
        let by = ways[owner as usize];
        let far = if junction.other < Gap::WALLS { ways[junction.other as usize] } else { by };
        let Some((by, far)) = by.zip(far) else { return false };
        junction.sampled = own.sampled.partition_point(|each| each.owner < owner) as u32;
        (junction.bounds, junction.origin) =
            (junction.bounds.map(|corner| corner + by), junction.origin + by);
        junction.shift += by - far;
        kept.extend(place);
        true
    });
    kept
}
