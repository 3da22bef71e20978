//! A wall as a signed distance with edges. That is how irregular particles meet it, and how the fluid samples one that moves.

use crate::{Cuboid, Cylinder, FACES, Shape, Solid, Walls};
use glam::{BVec3, DQuat, DVec3, IVec3};
use std::f64::consts::TAU;

const RIM_EDGES: u32 = 128;
const MOST_TANGENTS: usize = 8;

/// A box around a shape, in its own coordinates.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub middle: DVec3,
    /// Turns the box's axes into the shape's.
    pub turn: DQuat,
    pub half: DVec3,
    /// The axes along which the shape does not change.
    pub uniform: BVec3,
}

impl Solid {
    pub fn frame(&self, flat: bool) -> Frame {
        let along = |axis: DVec3| DQuat::from_rotation_arc(DVec3::Z, axis);
        let (turn, half, uniform) = match &self.shape {
            Shape::Plane(_, normal) => (along(*normal), DVec3::ZERO, BVec3::new(true, true, false)),
            Shape::Cylinder(Cylinder { axis, radius, half_length, .. }) => (
                along(*axis),
                DVec3::new(*radius, *radius, *half_length),
                BVec3::new(false, false, half_length.is_infinite()),
            ),
            _ => {
                let [low, high] = self.own_bounds();
                (DQuat::IDENTITY, 0.5 * (high - low), BVec3::new(false, false, flat))
            }
        };
        Frame {
            middle: self.own_middle(),
            turn,
            half: DVec3::select(uniform, DVec3::ZERO, half),
            uniform,
        }
    }

    /// In its own coordinates: the signed distance, and its gradient. From `enough` on it may be too short.
    pub fn own_distance(&self, local: DVec3, enough: f64) -> (f64, DVec3) {
        let (distance, normal) = match &self.shape {
            Shape::Mesh(mesh) => mesh.distance(local),
            Shape::Voxels(voxels) => voxels.distance(local, enough),
            _ => self.distance(local).expect("analytic"),
        };
        if self.hollow { (-distance, -normal) } else { (distance, normal) }
    }

    /// In its own coordinates: the edges that stick out of it between two corners, each with a number.
    fn own_edges(&self, [low, high]: [DVec3; 2], mut found: impl FnMut(u64, [DVec3; 2])) {
        match &self.shape {
            Shape::Mesh(mesh) => mesh.within([low, high], |index| {
                let sticks_out = |bend: f64| mesh.outward.is_none() || (bend > 0.0) != self.hollow;
                for (number, ends, _) in mesh.creases(index).filter(|edge| sticks_out(edge.2)) {
                    found(number as u64, ends.map(|end| mesh.vertex(end)));
                }
            }),
            _ if self.hollow => {}
            Shape::Cuboid(cuboid) => {
                (0..).zip(cuboid.edges()).for_each(|(number, ends)| found(number, ends))
            }
            Shape::Cylinder(Cylinder { centre, axis, radius, half_length })
                if half_length.is_finite() =>
            {
                // These corners turn and mirror with the grid's axes.
                let a = axis.cross(DVec3::AXES[axis.abs().min_position()]).normalize();
                let b = axis.cross(a);
                for edge in 0..2 * RIM_EDGES {
                    let end = *centre
                        + *axis * if edge < RIM_EDGES { -half_length } else { *half_length };
                    let turns = [edge, edge + 1]
                        .map(|node| (TAU * f64::from(node) / f64::from(RIM_EDGES)).sin_cos());
                    found(
                        edge.into(),
                        turns.map(|(sine, cosine)| end + *radius * (cosine * a + sine * b)),
                    );
                }
            }
            Shape::Voxels(voxels) => {
                let mut all: Vec<IVec3> = voxels
                    .exposed(low.floor().as_ivec3(), high.floor().as_ivec3())
                    .map(|side| side.0)
                    .collect();
                all.dedup();
                for voxel in all {
                    let cube = Cuboid { centre: voxel.as_dvec3() + 0.5, half: DVec3::splat(0.5) };
                    for (number, [a, b]) in (12 * voxels.number(voxel)..).zip(cube.edges()) {
                        let outward = (a + b - 2.0 * cube.centre).as_ivec3();
                        let steps = IVec3::AXES.map(|axis| axis * outward);
                        if steps.iter().all(|&step| {
                            step == IVec3::ZERO || voxels.get(voxel + step) != Some(true)
                        }) {
                            found(number, [a, b]);
                        }
                    }
                }
            }
            _ => {}
        }
    }
}

/// The distance to what two solids have in common, from those to each. It is exact for planes.
fn common_part(a: (f64, DVec3), b: (f64, DVec3)) -> (f64, DVec3) {
    let cosine = a.1.dot(b.1);
    let shares = [a.0 - cosine * b.0, b.0 - cosine * a.0];
    // A distance that is only a bound has no gradient.
    if a.1 != DVec3::ZERO
        && b.1 != DVec3::ZERO
        && cosine.abs() < 0.999
        && shares[0].min(shares[1]) > 0.0
    {
        let (normal, length) = (shares[0] * a.1 + shares[1] * b.1).normalize_and_length();
        return (length / (1.0 - cosine * cosine), normal);
    }
    if b.0 > a.0 { b } else { a }
}

/// The distance from a point to what a plane's `cut` leaves of a solid.
///
/// The tangent plane of a concave surface meets the cut inside the solid, so it is taken anew from there.
fn cut_off(solid: impl Fn(DVec3) -> (f64, DVec3), cut: (f64, DVec3), point: DVec3) -> (f64, DVec3) {
    let mut tangent = solid(point);
    for _ in 0..MOST_TANGENTS {
        let found = common_part(tangent, cut);
        if found == tangent || found == cut {
            return found;
        }
        let foot = point - found.0 * found.1;
        let (depth, normal) = solid(foot);
        if depth > -1e-7 * found.0 || normal == DVec3::ZERO {
            return found;
        }
        tangent = (depth + normal.dot(point - foot), normal);
    }
    common_part(tangent, cut)
}

impl Walls {
    /// From the face or wall of this number to a point: the signed distance, and its gradient. From `enough` on it may be too short.
    pub fn distance(&self, number: usize, point: DVec3, enough: f64) -> (f64, DVec3) {
        let wall = self.get(number);
        let uncut = |point: DVec3| {
            let (distance, normal) = wall.own_distance(wall.local(point), enough / wall.pose.scale);
            (distance * wall.pose.scale, wall.pose.turn * normal)
        };
        let of_image = |shift: DVec3| match number {
            ..FACES => uncut(point),
            _ => cut_off(uncut, self.beyond_cuts(wall, point + shift), point + shift),
        };
        if number < FACES {
            return of_image(DVec3::ZERO);
        }
        let found = self
            .shifts(wall, point, enough)
            .map(of_image)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("an image");
        // An image that was not asked may be nearer.
        if self.space.periodic().any() && found.0 > enough {
            (enough.max(found.0.min(self.room(wall, point))), found.1)
        } else {
            found
        }
    }

    /// Whether a point of a wall's surface, with this normal, can be touched. It cannot if the wall goes on within
    /// `slack`, nor on an end that the box leaves open.
    pub fn is_bare(&self, number: usize, point: DVec3, normal: DVec3, slack: f64) -> bool {
        let wall = self.get(number);
        number < FACES
            || (!wall.holds(self.seen_by(wall, point + slack * normal))
                && (!wall.stays()
                    || self.space.periodic().test(normal.abs().max_position())
                    || self.is_backed(self.space.wrap(point), normal).unwrap_or(true)))
    }

    /// The parts of a wall's edges within `reach` of a point, each with a number and the radius of a ball along it.
    pub(crate) fn edges(
        &self,
        number: usize,
        point: DVec3,
        reach: f64,
        mut found: impl FnMut(u64, [DVec3; 2], f64),
    ) {
        let Some(wall) = number.checked_sub(FACES).map(|inner| &self.inner[inner]) else { return };
        for shift in self.shifts(wall, point, reach) {
            let (local, own_reach) = (wall.local(point + shift), reach / wall.pose.scale);
            if let Some(figure) = wall.figure() {
                found(0, [wall.pose.offset - shift; 2], figure.radius);
            }
            let skin = if let Shape::Mesh(mesh) = &wall.shape { mesh.skin } else { 0.0 };
            wall.own_edges(
                [local - own_reach - skin, local + own_reach + skin],
                |number, [a, b]| {
                    let (way, length) = (b - a).normalize_and_length();
                    let along = (local - a).dot(way);
                    let half = ((own_reach + skin).powi(2)
                        - (local - a).reject_from_normalized(way).length_squared())
                    .sqrt();
                    let mut span = [(along - half).max(0.0), (along + half).min(length)];
                    if self.space.is_flat() {
                        // Its corners in the plane are the edges across that.
                        span = if way.z.abs() > 0.5 { [along; 2] } else { [1.0, 0.0] };
                    }
                    let ends = span.map(|at| wall.place(a + at * way));
                    if half > 0.0
                        && span[0] <= span[1]
                        && self.keeps(wall, ends[0].midpoint(ends[1]))
                    {
                        found(number, ends.map(|end| end - shift), skin * wall.pose.scale);
                    }
                },
            );
        }
    }
}
