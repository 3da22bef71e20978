//! A solid, and the questions that it answers whatever its shape.

use crate::{Cuboid, Cylinder, Figure, Geometry, Shape, Travel, Twist};
use glam::{DQuat, DVec3, Vec3Swizzles};

/// A point of a shape lies at `offset` plus `scale` times its own coordinates, after a `turn`.
#[derive(Clone, Copy, Debug)]
pub struct Pose {
    pub offset: DVec3,
    pub scale: f64,
    pub turn: DQuat,
}

/// What a solid's surface does to the fluid and to a particle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Finish {
    #[default]
    NoSlip,
    /// A plane of symmetry: no friction, and the lubrication of the particle's mirror image.
    Mirror,
    /// Holds particles but lets fluid through, so it has no lubrication.
    Sieve,
    /// Holds nothing back.
    Open,
}

#[derive(Clone, Debug)]
pub struct Solid {
    pub shape: Shape,
    pub pose: Pose,
    /// About its centre. Of a wall that keeps its place, only the part along the surface counts.
    pub motion: Twist,
    /// Its centre in its own coordinates, unless that is its middle.
    pub pivot: Option<DVec3>,
    pub travel: Travel,
    /// Whether it does not count at present.
    pub is_absent: bool,
    /// Whether the fluid is inside the shape, and all else is solid.
    pub hollow: bool,
    pub finish: Finish,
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

impl Solid {
    /// At rest, with the shape's origin at `offset`.
    #[inline(always)]
    pub fn new(shape: Shape, offset: DVec3) -> Self {
        Self {
            shape,
            pose: Pose { offset, scale: 1.0, turn: DQuat::IDENTITY },
            pivot: None,
            travel: Travel::default(),
            is_absent: false,
            motion: Twist::default(),
            hollow: false,
            finish: Finish::NoSlip,
        }
    }

    /// Its shape in the box's units, if that is one that a particle can have.
    #[inline(always)]
    pub fn figure(&self) -> Option<Figure> {
        let Shape::Figure(own) = self.shape else { return None };
        Some(Figure { radius: own.radius * self.pose.scale, ..own })
    }

    /// The gap to a figure around `centre`, if it is below `range` and has a closed form. Other shapes
    /// are met piece by piece. For `guess`, see `Geometry::between`.
    #[inline(always)]
    pub fn gap(
        &self,
        figure: &Figure,
        centre: DVec3,
        range: f64,
        guess: &mut DVec3,
    ) -> Option<Geometry> {
        let Pose { offset, scale, .. } = self.pose;
        match self.shape {
            // No face turns.
            Shape::Plane(point, normal) => {
                let distance = (centre - (offset + scale * point)).dot(normal);
                Some(Geometry::at_plane(figure, normal, distance)).filter(|found| found.gap < range)
            }
            _ => Geometry::between([figure, &self.figure()?], centre - offset, range, guess),
        }
    }

    #[inline]
    pub fn local(&self, point: DVec3) -> DVec3 {
        self.pose.turn.conjugate() * (point - self.pose.offset) / self.pose.scale
    }

    /// The inverse of `local`.
    #[inline]
    pub fn place(&self, own: DVec3) -> DVec3 {
        self.pose.offset + self.pose.scale * (self.pose.turn * own)
    }

    pub(crate) fn own_middle(&self) -> DVec3 {
        match &self.shape {
            Shape::Figure(_) => DVec3::ZERO,
            Shape::Plane(centre, _)
            | Shape::Cylinder(Cylinder { centre, .. })
            | Shape::Cuboid(Cuboid { centre, .. }) => *centre,
            Shape::Mesh(mesh) => 0.5 * (mesh.bounds()[0] + mesh.bounds()[1]),
            Shape::Voxels(voxels) => 0.5 * voxels.size.as_dvec3(),
        }
    }

    pub fn middle(&self) -> DVec3 {
        self.place(self.own_middle())
    }

    /// The point that it turns about, and that its torque is given about.
    pub fn centre(&self) -> DVec3 {
        self.place(self.pivot.unwrap_or_else(|| self.own_middle()))
    }

    /// That of its surface at a point with this normal.
    pub fn velocity(&self, point: DVec3, normal: DVec3) -> DVec3 {
        let whole = self.motion.linear + self.motion.angular.cross(point - self.centre());
        if self.travel.moves { whole } else { whole.reject_from_normalized(normal) }
    }

    /// In its own coordinates, and as if it were not hollow. `None` unless it is analytic.
    #[inline]
    pub(crate) fn distance(&self, local: DVec3) -> Option<(f64, DVec3)> {
        match &self.shape {
            Shape::Figure(figure) => Some(Geometry::distance(figure, local)),
            Shape::Plane(point, normal) => Some(((local - *point).dot(*normal), *normal)),
            Shape::Cylinder(cylinder) => Some(cylinder.distance(local)),
            Shape::Cuboid(cuboid) => Some(cuboid.distance(local)),
            Shape::Mesh(_) | Shape::Voxels(_) => None,
        }
    }

    /// Tells which points of the line along x through `point` are solid.
    pub(crate) fn row(&self, point: DVec3) -> impl Fn(f64) -> bool {
        let spans = match &self.shape {
            Shape::Mesh(mesh) if mesh.skin == 0.0 && self.pose.turn == DQuat::IDENTITY => {
                Some(mesh.spans(self.local(point).yz()))
            }
            _ => None,
        };
        move |x: f64| {
            let local = self.local(point.with_x(x));
            let inside = match &self.shape {
                Shape::Mesh(mesh) => spans.as_ref().map_or_else(
                    || mesh.holds(local),
                    |spans| spans.partition_point(|&end| end <= local.x) % 2 == 1,
                ),
                Shape::Figure(figure) => figure.level(local) < 1.0,
                Shape::Voxels(voxels) => voxels.holds(local),
                _ => self.distance(local).is_some_and(|(distance, _)| distance < 0.0),
            };
            inside != self.hollow
        }
    }

    pub fn holds(&self, point: DVec3) -> bool {
        self.row(point)(point.x)
    }

    /// The share of `step`, from `least` to `most`, at which it enters a solid that has not turned, and the normal there.
    pub(crate) fn crossing(
        &self,
        from: DVec3,
        step: DVec3,
        [least, most]: [f64; 2],
    ) -> Option<(f64, DVec3)> {
        let (local, way) = (self.local(from), step / self.pose.scale);
        match &self.shape {
            Shape::Mesh(mesh) if mesh.skin == 0.0 => {
                mesh.crossing(local, way, least).filter(|(share, _)| *share <= most + 1e-6)
            }
            // A staircase is met half way.
            Shape::Voxels(_) => {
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
                Some((share, self.own_distance(local + share * way, 1.0).1))
            }
        }
    }

    /// The corners of a box around the shape, which may be endless.
    pub fn bounds(&self) -> [DVec3; 2] {
        let [low, high] = self.own_bounds();
        if self.pose.turn == DQuat::IDENTITY {
            return [
                self.pose.offset + self.pose.scale * low,
                self.pose.offset + self.pose.scale * high,
            ];
        }
        let part = |axis: usize| {
            let way = self.pose.turn * DVec3::AXES[axis];
            way.map(
                |part| if part.abs() < 1e-12 { 0.0 } else { 0.5 * (high - low)[axis] * part.abs() },
            )
        };
        let half = self.pose.scale * (part(0) + part(1) + part(2));
        [self.middle() - half, self.middle() + half]
    }

    pub(crate) fn own_bounds(&self) -> [DVec3; 2] {
        match &self.shape {
            Shape::Figure(figure) => [-figure.extents(), figure.extents()],
            Shape::Plane(..) => [DVec3::NEG_INFINITY, DVec3::INFINITY],
            Shape::Cylinder(Cylinder { centre, axis, radius, half_length }) => {
                let half = axis.map(|part| {
                    let along = if part == 0.0 { 0.0 } else { half_length * part.abs() };
                    along + radius * (1.0 - part * part).max(0.0).sqrt()
                });
                [centre - half, centre + half]
            }
            Shape::Cuboid(Cuboid { centre, half }) => [centre - half, centre + half],
            Shape::Mesh(mesh) => mesh.bounds(),
            Shape::Voxels(voxels) => [DVec3::ZERO, voxels.size.as_dvec3()],
        }
    }

    /// The most contacts that one particle can have with it, unless the box cuts it.
    pub(crate) fn most_contacts(&self) -> usize {
        match (&self.shape, self.hollow) {
            (Shape::Mesh(_) | Shape::Voxels(_), _) => usize::MAX,
            (Shape::Cuboid(_), true) => 6,
            // An ellipsoid can touch the side at both its ends.
            (Shape::Cylinder(cylinder), true) => {
                2 + 2 * usize::from(cylinder.half_length.is_finite())
            }
            _ => 1,
        }
    }

    /// Calls `found` for the pieces that may lie within `reach` of a point.
    pub(crate) fn pieces(&self, point: DVec3, reach: f64, mut found: impl FnMut(u64)) {
        let skin = if let Shape::Mesh(mesh) = &self.shape { mesh.skin } else { 0.0 };
        let corners =
            [-1.0, 1.0].map(|sign| self.local(point) + sign * (reach / self.pose.scale + skin));
        let near = |&number: &u64| self.nearest(number, point).distance < reach;
        match &self.shape {
            Shape::Mesh(mesh) => mesh.within(corners, |index| {
                Some(index as u64).into_iter().filter(near).for_each(&mut found)
            }),
            Shape::Voxels(voxels) => {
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
        let (distance, normal) = match (&self.shape, self.hollow) {
            (Shape::Mesh(mesh), _) => {
                let (found, edge) = mesh.nearest(piece as usize, local);
                on_mesh = Some((edge, mesh.vertices_of(piece as usize)));
                let (distance, normal) = towards(found);
                (distance - mesh.skin, normal)
            }
            (Shape::Voxels(voxels), _) => towards(
                local.clamp(voxels.voxel(piece).as_dvec3(), voxels.voxel(piece).as_dvec3() + 1.0),
            ),
            (Shape::Cuboid(Cuboid { centre, half }), true) => {
                let axis = piece as usize / 2;
                (half[axis] + sign * (local - *centre)[axis], sign * DVec3::AXES[axis])
            }
            (Shape::Cylinder(cylinder), true) => {
                let (height, radius, outward) = cylinder.locate(local);
                if piece < 2 {
                    bend = (-1.0 / (cylinder.radius * self.pose.scale), cylinder.axis);
                    (cylinder.radius - radius, -outward)
                } else {
                    (cylinder.half_length + sign * height, sign * cylinder.axis)
                }
            }
            (solid, hollow) => {
                if let Shape::Cylinder(cylinder) = solid
                    && cylinder.locate(local).0.abs() <= cylinder.half_length
                {
                    bend = (
                        f64::from(cylinder.locate(local).1 > cylinder.radius)
                            / (cylinder.radius * self.pose.scale),
                        cylinder.axis,
                    );
                }
                let (distance, normal) = self.distance(local).expect("analytic");
                if let Some(figure) = self.figure() {
                    bend = (figure.radius.recip(), normal.any_orthonormal_vector());
                }

                if hollow { (-distance, -normal) } else { (distance, normal) }
            }
        };
        let (normal, bend) = (self.pose.turn * normal, (bend.0, self.pose.turn * bend.1));
        Nearest { distance: distance * self.pose.scale, normal, bend, on_mesh, rim: None }
    }
}
