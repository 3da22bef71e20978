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

pub(crate) fn cuboid_sides(cuboid: Cuboid) -> impl Iterator<Item = Vec<DVec3>> {
    DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]).map(move |outward| side(cuboid, outward))
}

pub(crate) fn cylinder_sides(
    Cylinder { centre, axis, radius, half_length }: Cylinder,
    sectors: u32,
) -> Vec<Vec<DVec3>> {
    let ((a, b), half) = (axis.any_orthonormal_pair(), axis * half_length);
    let angle = |sector: u32| TAU * f64::from(sector) / f64::from(sectors);
    let rim = |sector: u32| centre + radius * (angle(sector).cos() * a + angle(sector).sin() * b);
    let around = (0..sectors)
        .map(|at| vec![rim(at) - half, rim(at + 1) - half, rim(at + 1) + half, rim(at) + half]);
    let ends = [
        (0..sectors).map(|at| rim(at) + half).collect(),
        (0..sectors).rev().map(|at| rim(at) - half).collect(),
    ];
    around.chain(ends).collect()
}

impl Solid {
    /// Calls `found` for each polygon of its surface, as far as that lies between two corners.
    pub fn polygons(&self, corners: [DVec3; 2], found: &mut dyn FnMut(&[DVec3])) {
        let mut add = |polygon: Vec<DVec3>| {
            let polygon =
                clip(polygon.into_iter().map(|point| self.place(point)).collect(), corners);
            if polygon.len() >= 3 {
                found(&polygon);
            }
        };
        let far = (corners[0].distance(corners[1]) + corners[0].distance(self.middle()))
            / self.pose.scale;
        match &self.shape {
            Shape::Figure(figure) => {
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
            Shape::Cylinder(own) => {
                cylinder_sides(Cylinder { half_length: own.half_length.min(far), ..*own }, SECTORS)
                    .into_iter()
                    .for_each(add)
            }
            Shape::Cuboid(cuboid) => cuboid_sides(*cuboid).for_each(add),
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
