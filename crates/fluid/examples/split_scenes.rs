//! Times how long it takes to share out 100,000 spheres among one slab, and among 32.

use glam::{DVec3, IVec3};
use siltflow_fluid::{Face, Gap, Grid, Partition, RigidBody, Scene, Slab, SlabScene, cut};
use std::time::Instant;

const SIDE: u32 = 47;
const COUNT: u32 = 100_000;

/// Spheres of 16 cells on a lattice, 30% by volume, with a narrow gap to the next along each axis.
fn scene() -> Scene {
    let solid = |index: u32| {
        let place = [index % SIDE, index / SIDE % SIDE, index / SIDE / SIDE].map(f64::from);
        let position = Some(19.0 * DVec3::from(place) + 0.37 * f64::from(index % 8));
        RigidBody { radius: 8.0, position, before: position, ..RigidBody::default() }
    };
    let gap = |index: u32| {
        let other = (index + SIDE.pow(index % 3)).min(COUNT - 1);
        Gap {
            shift: [0; 3],
            body: index,
            velocity: [0.0; 3],
            other,
            ..bytemuck::Zeroable::zeroed()
        }
    };
    Scene {
        solids: (0..COUNT).map(solid).collect(),
        gaps: (0..COUNT - 1).map(gap).collect(),
        ..Scene::default()
    }
}

fn main() {
    let (scene, grid) =
        (scene(), Grid::new(IVec3::splat(19 * SIDE as i32), [Face::Periodic; 6], false));
    let mut runs = [1, 32].map(|count| {
        let planes = cut(&grid, 0..grid.cells.z, count).expect("thick enough").into_iter();
        let partition = Partition::new(&grid, planes.map(|run| Slab::new(&grid, run, 0)).collect());
        (partition, vec![SlabScene::default(); count], Vec::new())
    });
    for _ in 0..21 {
        for (partition, shares, times) in &mut runs {
            let clock = Instant::now();
            rayon::scope(|_| partition.split(&scene, shares));
            times.push(clock.elapsed().as_secs_f64());
        }
    }
    let [one, many] = runs.map(|(_, _, mut times)| {
        times.sort_by(f64::total_cmp);
        1e3 * times[times.len() / 2]
    });
    println!("1 slab: {one:.2} ms; 32 slabs: {many:.2} ms; ratio {:.2}", many / one);
}
