//! Moves the walls that do not keep their place.

use crate::forces::Forces;
use crate::neighbours::Neighbours;
use crate::set::ParticleSet;
use crate::{Peers, Rules};
use siltflow_solid::{FACES, Shape, Walls};

pub fn drift(walls: &mut Walls, dt: f64) {
    let (size, flat) = (walls.space.size, walls.space.is_flat());
    for wall in walls.inner.iter_mut().filter(|wall| wall.travel.moves) {
        let corners = if wall.hollow || matches!(wall.shape, Shape::Plane(..)) {
            [0.0 * size, size]
        } else {
            wall.bounds()
        };
        let [low, high] = corners.map(|corner| (corner - wall.centre()).abs());
        let furthest = low.max(high).min(size + wall.centre().abs());
        wall.advance(dt, if flat { furthest.truncate().length() } else { furthest.length() });
    }
}

/// Accelerates the free ones by this subcycle's loads.
pub fn kick(
    rules: &mut Rules,
    set: &ParticleSet,
    neighbours: &Neighbours,
    forces: &Forces,
    dt: f64,
    peers: &mut dyn Peers,
) {
    if rules.walls.inner.iter().all(|wall| wall.travel.free.is_none()) {
        return;
    }
    let mut loads = forces.network(neighbours, neighbours.solids(set, rules)).on_walls();
    peers.add_up_all(bytemuck::cast_slice_mut(&mut loads));
    for (wall, load) in
        rules.walls.inner.iter_mut().zip(&loads[FACES..]).filter(|(wall, _)| !wall.is_absent)
    {
        if let Some(free) = &mut wall.travel.free {
            // A film is solved as if the wall did not yield. That is stable only if it is no lighter than what it drags along.
            let gain = dt * (free.force + free.fluid_force + load.truncate().dot(free.along))
                / free.mass.max(load.w);
            free.speed += gain;
            wall.motion.linear += gain * free.along;
        }
    }
}
