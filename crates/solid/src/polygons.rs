//! Solids as polygons, to be looked at.

use crate::{Cuboid, Cylinder, Shape, Solid};
use glam::{DVec3, IVec3};
use std::f64::consts::TAU;

const SECTORS: u32 = 96;

/// The part of a convex polygon that lies in a box (Sutherland and Hodgman 1974).
pub(crate) fn clip(mut polygon: Vec<DVec3>, [low, high]: [DVec3; 2]) -> Vec<DVec3> {
    for (axis, sign, limit) in
        (0..3).flat_map(|axis| [(axis, -1.0, low[axis]), (axis, 1.0, high[axis])])
    {
        let beyond = |point: DVec3| sign * (point[axis] - limit);
        if polygon.iter().all(|&point| beyond(point) <= 0.0) {
            continue;
        }
        let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
        let kept = edges.flat_map(|(&from, &to)| {
            let (a, b) = (beyond(from), beyond(to));
            [(a <= 0.0).then_some(from), (a * b < 0.0).then(|| from.lerp(to, a / (a - b)))]
        });
        polygon = kept.flatten().collect();
    }
    polygon
}

fn rectangle(centre: DVec3, a: DVec3, b: DVec3) -> Vec<DVec3> {
    vec![centre - a - b, centre + a - b, centre + a + b, centre - a + b]
}

/// The side of a box that `outward`, which lies along an axis, leads out of.
fn side(Cuboid { centre, half }: Cuboid, outward: DVec3) -> Vec<DVec3> {
    let axis = outward.abs().max_position();
    let [a, b] = [1, 2].map(|turn| half * DVec3::AXES[(axis + turn) % 3]);
    rectangle(centre + half * outward, a * outward[axis], b)
}

impl Solid {
    /// Calls `found` for each polygon of its surface, as far as that lies between two corners.
    pub fn polygons(&self, corners: [DVec3; 2], found: &mut dyn FnMut(&[DVec3])) {
        let mut add = |polygon: Vec<DVec3>| {
            let polygon = clip(
                polygon
                    .into_iter()
                    .map(|point| self.pose.offset + self.pose.scale * point)
                    .collect(),
                corners,
            );
            if polygon.len() >= 3 {
                found(&polygon);
            }
        };
        let far = (corners[0].distance(corners[1]) + corners[0].distance(self.centre()))
            / self.pose.scale;
        match &self.shape {
            Shape::Convex(figure) => {
                let at = |ring: u32, sector: u32| {
                    let [down, around] = [ring, sector]
                        .map(|steps| (TAU * f64::from(steps) / f64::from(SECTORS)).sin_cos());
                    figure.tip(DVec3::new(down.0 * around.1, down.0 * around.0, down.1))
                };
                for (ring, sector) in
                    (0..SECTORS / 2).flat_map(|ring| (0..SECTORS).map(move |sector| (ring, sector)))
                {
                    add(vec![
                        at(ring, sector),
                        at(ring + 1, sector),
                        at(ring + 1, sector + 1),
                        at(ring, sector + 1),
                    ]);
                }
            }
            Shape::Plane(point, normal) => {
                let (a, b) = normal.any_orthonormal_pair();
                add(rectangle(*point, far * a, far * b));
            }
            Shape::Cylinder(Cylinder { centre, axis, radius, half_length }) => {
                let ((a, b), half) = (axis.any_orthonormal_pair(), *axis * half_length.min(far));
                let angle = |sector: u32| TAU * f64::from(sector) / f64::from(SECTORS);
                let rim = |sector: u32| {
                    *centre + *radius * (angle(sector).cos() * a + angle(sector).sin() * b)
                };
                (0..SECTORS).for_each(|at| {
                    add(vec![
                        rim(at) - half,
                        rim(at + 1) - half,
                        rim(at + 1) + half,
                        rim(at) + half,
                    ])
                });
                add((0..SECTORS).map(|at| rim(at) + half).collect());
                add((0..SECTORS).rev().map(|at| rim(at) - half).collect());
            }
            Shape::Cuboid(cuboid) => DVec3::AXES
                .into_iter()
                .flat_map(|axis| [axis, -axis])
                .for_each(|outward| add(side(*cuboid, outward))),
            Shape::Mesh(mesh) => {
                (0..mesh.count()).for_each(|index| add(mesh.triangle(index).into()))
            }
            Shape::Voxels(voxels) => {
                for (voxel, step) in voxels.exposed(IVec3::ZERO, voxels.size) {
                    add(side(
                        Cuboid { centre: voxel.as_dvec3() + 0.5, half: DVec3::splat(0.5) },
                        step.as_dvec3(),
                    ));
                }
            }
        }
    }
}
