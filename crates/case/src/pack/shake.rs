//! Shakes a packing by hard-sphere Monte Carlo moves (Metropolis et al. 1953).
//!
//! Pushing spheres apart leaves them in touching clusters with channels between, which a fluid
//! passes too easily. Shaking makes every arrangement without overlap equally likely.

use super::{Grain, Neighbours};
use glam::{DVec3, IVec3};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use siltflow_dem::{Geometry, patches};
use siltflow_solid::Walls;

/// Shaking ends once the spheres have moved by a diameter on average, or after this many moves each.
const MOST_SWEEPS: usize = 1500;
/// Sweeps between two searches for neighbours.
const ROUND: usize = 10;

/// Moves the grains that are `loose`.
pub fn shake(grains: &mut [Grain], loose: &[usize], walls: &Walls, rng: &mut ChaCha8Rng) {
    let smallest =
        loose.iter().map(|&index| grains[index].figure.radius).fold(f64::INFINITY, f64::min);
    let (skin, start) = (2.0 * smallest, grains.to_vec());
    let (mut stride, mut around) =
        (0.05 * smallest, vec![Vec::<(u32, IVec3)>::new(); grains.len()]);
    for _ in 0..MOST_SWEEPS / ROUND {
        let mut list = Neighbours::new(walls, skin);
        list.update(grains);
        around.iter_mut().for_each(Vec::clear);
        for &(i, j, image) in &list.pairs {
            around[i as usize].push((j, image));
            around[j as usize].push((i, -image));
        }
        let mut accepted = 0;
        for &index in loose.iter().cycle().take(ROUND * loose.len()) {
            let (mut to, mut draw) =
                (grains[index], || DVec3::from_array([0; 3].map(|_| rng.random_range(-1.0..1.0))));
            to.position +=
                stride * draw() * DVec3::new(1.0, 1.0, f64::from(!to.figure.shape.is_flat()));
            if to.turns {
                to.turn(stride * draw() / to.figure.reach());
            }
            let (at, [against, along]) = (to.position, to.figure.reaches());
            let inside =
                |[low, high]: [DVec3; 2]| (at.cmpgt(low + against) & at.cmplt(high - along)).all();
            let clear = |&(other, image): &(u32, IVec3)| {
                let other = &grains[other as usize];
                let apart = at - (other.position + walls.space.shift(image));
                apart.length_squared() > (to.figure.reach() + other.figure.reach()).powi(2)
                    || Geometry::between([&to.figure, &other.figure], apart, 0.0, &mut {
                        DVec3::ZERO
                    })
                    .is_none()
            };
            let listed = at.distance_squared(list.anchors[index]) < 0.25 * skin * skin;
            if listed
                && to.bounds.is_some_and(inside)
                && around[index].iter().all(clear)
                && list.pieces.get(index).is_none_or(|pieces| {
                    patches::find(walls, pieces, &to.figure, at, 0.0).is_empty()
                })
            {
                (grains[index], accepted) = (to, accepted + 1);
            }
        }
        // Spheres travel furthest if about a third of the moves succeed.
        let share = f64::from(accepted) / (ROUND * loose.len()) as f64;
        stride = (stride * (0.67 + share)).min(0.3 * smallest);
        let travel = |&index: &usize| {
            grains[index].position.distance(start[index].position)
                / (2.0 * grains[index].figure.radius)
        };
        if loose.iter().map(travel).sum::<f64>() > loose.len() as f64 {
            return;
        }
    }
}
