//! The questions that any wall answers.

use crate::{Cuboid, Cylinder, Mesh, Voxels};
use glam::{DVec3, Vec3Swizzles};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Solid {
    /// A point on it, and the unit normal that leads out of it.
    Plane(DVec3, DVec3),
    Cylinder(Cylinder),
    Cuboid(Cuboid),
    Mesh(Arc<Mesh>),
    Voxels(Arc<Voxels>),
}

/// How a surface slides. Only the part along it counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub velocity: DVec3,
    /// About the wall's centre.
    pub spin: DVec3,
}

#[derive(Clone, Debug)]
pub struct Wall {
    pub solid: Solid,
    /// A point of `solid` lies at `offset` plus `scale` times its own coordinates.
    pub scale: f64,
    pub offset: DVec3,
    /// Whether the fluid is inside the shape, and all else is solid.
    pub hollow: bool,
    pub motion: Motion,
}

/// A part of a wall that is convex or flat, as seen through a periodic image.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub wall: usize,
    /// A triangle, a voxel, a side of a hollow shape, or the cut that a periodic face makes.
    pub number: u64,
    /// What takes a point into the wall's image of the box.
    pub shift: DVec3,
}

/// A piece's point that is nearest another point.
#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    /// Negative within the solid, where that is known.
    pub distance: f64,
    /// Out of the solid.
    pub normal: DVec3,
    /// The curvature, which is positive if the solid is convex, and the direction in which there is none.
    pub bend: (f64, DVec3),
    /// Of a triangle: the vertices of the edge or corner that the point is on, and all three.
    pub on_mesh: Option<(Option<[u32; 2]>, [u32; 3])>,
    /// The direction of the edge that the point is on, if a face of the box has made that.
    pub rim: Option<DVec3>,
}

impl Wall {
    #[inline]
    pub(crate) fn local(&self, point: DVec3) -> DVec3 {
        (point - self.offset) / self.scale
    }

    /// The point that it turns about, and that its torque is given about.
    pub fn centre(&self) -> DVec3 {
        let own = match &self.solid {
            Solid::Plane(centre, _)
            | Solid::Cylinder(Cylinder { centre, .. })
            | Solid::Cuboid(Cuboid { centre, .. }) => *centre,
            Solid::Mesh(mesh) => 0.5 * (mesh.bounds()[0] + mesh.bounds()[1]),
            Solid::Voxels(voxels) => 0.5 * voxels.size.as_dvec3(),
        };
        self.offset + self.scale * own
    }

    /// That of its surface at a point with this normal.
    pub fn velocity(&self, point: DVec3, normal: DVec3) -> DVec3 {
        (self.motion.velocity + self.motion.spin.cross(point - self.centre()))
            .reject_from_normalized(normal)
    }

    /// In its own coordinates, and as if it were not hollow. `None` unless it is analytic.
    #[inline]
    pub(crate) fn distance(&self, local: DVec3) -> Option<(f64, DVec3)> {
        match &self.solid {
            Solid::Plane(point, normal) => Some(((local - *point).dot(*normal), *normal)),
            Solid::Cylinder(cylinder) => Some(cylinder.distance(local)),
            Solid::Cuboid(cuboid) => Some(cuboid.distance(local)),
            Solid::Mesh(_) | Solid::Voxels(_) => None,
        }
    }

    /// Tells which points of the line along x through `point` are solid.
    pub(crate) fn row(&self, point: DVec3) -> impl Fn(f64) -> bool {
        let spans = if let Solid::Mesh(mesh) = &self.solid {
            mesh.spans(self.local(point).yz())
        } else {
            Vec::new()
        };
        move |x: f64| {
            let local = self.local(point.with_x(x));
            let inside = match &self.solid {
                Solid::Mesh(_) => spans.partition_point(|&end| end <= local.x) % 2 == 1,
                Solid::Voxels(voxels) => voxels.holds(local),
                _ => self.distance(local).is_some_and(|(distance, _)| distance < 0.0),
            };
            inside != self.hollow
        }
    }

    pub fn holds(&self, point: DVec3) -> bool {
        self.row(point)(point.x)
    }

    /// The share of `step`, from `least` to `most`, at which it enters the solid, and the normal there.
    pub(crate) fn crossing(
        &self,
        from: DVec3,
        step: DVec3,
        [least, most]: [f64; 2],
    ) -> Option<(f64, DVec3)> {
        let (local, way) = (self.local(from), step / self.scale);
        match &self.solid {
            Solid::Mesh(mesh) => {
                mesh.crossing(local, way, least).filter(|(share, _)| *share <= most + 1e-6)
            }
            // A staircase is met half way.
            Solid::Voxels(_) => {
                (most == 1.0 && self.holds(from + step)).then_some((0.5, step.normalize()))
            }
            _ => {
                let solid = |share: f64| self.holds(from + share * step);
                let halve = |[low, high]: [f64; 2], _| {
                    if solid(0.5 * (low + high)) {
                        [low, 0.5 * (low + high)]
                    } else {
                        [0.5 * (low + high), high]
                    }
                };
                let share = solid(most).then(|| (0..26).fold([least, most], halve)[1])?;
                self.distance(local + share * way).map(|(_, normal)| (share, normal))
            }
        }
    }

    /// The corners of a box around the shape, which may be endless.
    pub fn bounds(&self) -> [DVec3; 2] {
        let own = match &self.solid {
            Solid::Plane(..) => [DVec3::NEG_INFINITY, DVec3::INFINITY],
            Solid::Cylinder(Cylinder { centre, axis, radius, half_length }) => {
                let half = axis.map(|part| {
                    let along = if part == 0.0 { 0.0 } else { half_length * part.abs() };
                    along + radius * (1.0 - part * part).max(0.0).sqrt()
                });
                [centre - half, centre + half]
            }
            Solid::Cuboid(Cuboid { centre, half }) => [centre - half, centre + half],
            Solid::Mesh(mesh) => mesh.bounds(),
            Solid::Voxels(voxels) => [DVec3::ZERO, voxels.size.as_dvec3()],
        };
        own.map(|corner| self.offset + self.scale * corner)
    }

    /// The most contacts that one particle can have with it, unless the box cuts it.
    pub(crate) fn most_contacts(&self) -> usize {
        match (&self.solid, self.hollow) {
            (Solid::Mesh(_) | Solid::Voxels(_), _) => usize::MAX,
            (Solid::Cuboid(_), true) => 6,
            // An ellipsoid can touch the side at both its ends.
            (Solid::Cylinder(cylinder), true) => {
                2 + 2 * usize::from(cylinder.half_length.is_finite())
            }
            _ => 1,
        }
    }

    /// Calls `found` for the pieces that may lie within `reach` of a point.
    pub(crate) fn pieces(&self, point: DVec3, reach: f64, mut found: impl FnMut(u64)) {
        let corners = [self.local(point - reach), self.local(point + reach)];
        let near = |&number: &u64| self.nearest(number, point).distance < reach;
        match &self.solid {
            Solid::Mesh(mesh) => mesh.within(corners, |index| {
                Some(index as u64).into_iter().filter(near).for_each(&mut found)
            }),
            Solid::Voxels(voxels) => {
                let [low, high] = corners.map(|corner| corner.floor().as_ivec3());
                let mut numbers: Vec<u64> =
                    voxels.exposed(low, high).map(|(voxel, _)| voxels.number(voxel)).collect();
                numbers.dedup();
                numbers.into_iter().filter(near).for_each(found);
            }
            _ => (0..self.most_contacts() as u64).filter(near).for_each(found),
        }
    }

    pub fn nearest(&self, piece: u64, point: DVec3) -> Nearest {
        let (local, mut bend, mut on_mesh) = (self.local(point), (0.0, DVec3::Z), None);
        let towards =
            |found: DVec3| ((local - found).length(), (local - found).normalize_or(DVec3::X));
        let sign = if piece.is_multiple_of(2) { 1.0 } else { -1.0 };
        let (distance, normal) = match (&self.solid, self.hollow) {
            (Solid::Mesh(mesh), _) => {
                let (found, edge) = mesh.nearest(piece as usize, local);
                on_mesh = Some((edge, mesh.vertices_of(piece as usize)));
                towards(found)
            }
            (Solid::Voxels(voxels), _) => towards(
                local.clamp(voxels.voxel(piece).as_dvec3(), voxels.voxel(piece).as_dvec3() + 1.0),
            ),
            (Solid::Cuboid(Cuboid { centre, half }), true) => {
                let axis = piece as usize / 2;
                (half[axis] + sign * (local - *centre)[axis], sign * DVec3::AXES[axis])
            }
            (Solid::Cylinder(cylinder), true) => {
                let (height, radius, outward) = cylinder.locate(local);
                if piece < 2 {
                    bend = (-1.0 / (cylinder.radius * self.scale), cylinder.axis);
                    (cylinder.radius - radius, -outward)
                } else {
                    (cylinder.half_length + sign * height, sign * cylinder.axis)
                }
            }
            (solid, hollow) => {
                if let Solid::Cylinder(cylinder) = solid
                    && cylinder.locate(local).0.abs() <= cylinder.half_length
                {
                    bend = (
                        f64::from(cylinder.locate(local).1 > cylinder.radius)
                            / (cylinder.radius * self.scale),
                        cylinder.axis,
                    );
                }
                let (distance, normal) = self.distance(local).expect("analytic");
                if hollow { (-distance, -normal) } else { (distance, normal) }
            }
        };
        Nearest { distance: distance * self.scale, normal, bend, on_mesh, rim: None }
    }
}
