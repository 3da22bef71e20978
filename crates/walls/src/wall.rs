//! The questions that any wall answers, and all walls of a box together.

use crate::{Cuboid, Cylinder, Mesh, Voxels};
use glam::{BVec3, DVec3, IVec3, Vec3Swizzles};
use rayon::prelude::*;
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
    /// A triangle, a voxel, or a side of a hollow shape.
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
}

impl Wall {
    #[inline]
    fn local(&self, point: DVec3) -> DVec3 {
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
    fn distance(&self, local: DVec3) -> Option<(f64, DVec3)> {
        match &self.solid {
            Solid::Plane(point, normal) => Some(((local - *point).dot(*normal), *normal)),
            Solid::Cylinder(cylinder) => Some(cylinder.distance(local)),
            Solid::Cuboid(cuboid) => Some(cuboid.distance(local)),
            Solid::Mesh(_) | Solid::Voxels(_) => None,
        }
    }

    /// Tells which points of the line along x through `point` are solid.
    fn row(&self, point: DVec3) -> impl Fn(f64) -> bool {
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
    fn crossing(&self, from: DVec3, step: DVec3, [least, most]: [f64; 2]) -> Option<(f64, DVec3)> {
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

    /// The most contacts that one particle can have with it.
    pub fn most_contacts(&self) -> usize {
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
    fn pieces(&self, point: DVec3, reach: f64, mut found: impl FnMut(u64)) {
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
        Nearest { distance: distance * self.scale, normal, bend, on_mesh }
    }
}

/// All walls of a box. Their solids unite, and the box cuts them off.
#[derive(Clone, Debug, Default)]
pub struct Walls {
    pub all: Vec<Wall>,
    pub size: DVec3,
    pub periodic: BVec3,
    /// Whether everything happens in the plane z = 0.
    pub flat: bool,
}

/// Counts over the cells of a grid.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// The cells that no wall holds.
    pub open: u64,
    /// For each wall, those that it holds, whether or not another does too.
    pub held: Vec<u64>,
    /// The sides that open cells have in common with solid ones.
    pub wetted: u64,
}

impl Walls {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The same with another unit of length and of time.
    pub fn in_units(&self, length: f64, time: f64, size: DVec3) -> Self {
        let convert = |wall: &Wall| Wall {
            scale: wall.scale / length,
            offset: wall.offset / length,
            motion: Motion {
                velocity: wall.motion.velocity * time / length,
                spin: wall.motion.spin * time,
            },
            ..wall.clone()
        };
        Self { all: self.all.iter().map(convert).collect(), size, ..*self }
    }

    /// Around all of the box that shows a wall.
    pub fn corners(&self) -> [DVec3; 2] {
        let (slack, depth) =
            (1e-6 * self.size.min_element(), 0.01 * self.size.truncate().min_element());
        let [low, high] = [DVec3::splat(-slack), self.size + slack];
        if self.flat { [low.with_z(-depth), high.with_z(depth)] } else { [low, high] }
    }

    fn wrap(&self, point: DVec3) -> DVec3 {
        DVec3::select(self.periodic, point.rem_euclid(self.size), point)
    }

    /// Whether a point lies outside the box along a periodic axis.
    pub fn is_beyond(&self, point: DVec3) -> bool {
        self.wrap(point) != point
    }

    /// The first wall that holds a point.
    pub fn holder(&self, point: DVec3) -> Option<usize> {
        self.all.iter().position(|wall| wall.holds(self.wrap(point)))
    }

    /// The middle of a cell, on a grid of this spacing.
    pub fn middle(&self, cell: IVec3, spacing: DVec3) -> DVec3 {
        let middle = (cell.as_dvec3() + 0.5) * spacing;
        if self.flat { middle.with_z(0.0) } else { middle }
    }

    /// Marks each cell of the row from `start` on with 1 more than the first wall that holds it, or 0.
    /// Adds each wall's cells to `held`, as far as that goes.
    pub fn mark_row(&self, start: DVec3, spacing: f64, row: &mut [u8], held: &mut [u64]) {
        row.fill(0);
        for (number, wall) in self.all.iter().enumerate().rev() {
            let (holds, mut count) = (wall.row(start), 0);
            for (_, mark) in
                (0..).zip(row.iter_mut()).filter(|(x, _)| holds(start.x + f64::from(*x) * spacing))
            {
                (*mark, count) = (number as u8 + 1, count + 1);
            }
            held.get_mut(number).into_iter().for_each(|held| *held += count);
        }
    }

    /// Over a grid of `cells` that fills the box from `low` to `high`.
    pub fn census(&self, [low, high]: [DVec3; 2], cells: IVec3) -> Census {
        let (spacing, width) = ((high - low) / cells.as_dvec3(), cells.x as usize);
        let blank = || Census { held: vec![0; self.all.len()], ..Census::default() };
        if self.is_empty() {
            return Census { open: cells.as_u64vec3().element_product(), ..blank() };
        }
        let planes = |planes: &[i32]| {
            let (mut census, mut below) = (blank(), Vec::new());
            // The plane before them is marked too, but not counted.
            for z in (planes[0] - 1).max(0)..=planes[planes.len() - 1] {
                let (mut marks, mut held) = (vec![0; width * cells.y as usize], blank().held);
                for (y, row) in (0..).zip(marks.chunks_mut(width)) {
                    self.mark_row(
                        low + self.middle(IVec3::new(0, y, z), spacing),
                        spacing.x,
                        row,
                        &mut held,
                    );
                }
                let changes = |a: &[u8], b: &[u8]| {
                    a.iter().zip(b).filter(|(a, b)| (**a == 0) != (**b == 0)).count() as u64
                };
                if z >= planes[0] {
                    let along: u64 = marks.chunks(width).map(|row| changes(row, &row[1..])).sum();
                    let wetted = along + changes(&marks, &marks[width..]) + changes(&marks, &below);
                    census = census.and(Census {
                        open: marks.iter().filter(|&&mark| mark == 0).count() as u64,
                        held,
                        wetted,
                    });
                }
                below = marks;
            }
            census
        };
        (0..cells.z).collect::<Vec<_>>().par_chunks(16).map(planes).reduce(blank, Census::and)
    }

    /// Where a link from an open point to a solid one first meets a wall: the share of `step`, that
    /// wall, and its velocity. Half way along, the link may go on in a periodic image.
    pub fn crossing(&self, from: DVec3, step: DVec3) -> Option<(f64, usize, DVec3)> {
        let image = self.wrap(from + step) - step;
        let parts: &[(DVec3, [f64; 2])] = if image.distance(from) < 0.5 {
            &[(from, [0.0, 1.0])]
        } else {
            &[(from, [0.0, 0.5]), (image, [0.5, 1.0])]
        };
        parts.iter().find_map(|&(from, span)| {
            let each = self.all.iter().enumerate().filter_map(|(number, wall)| {
                let (share, normal) = wall.crossing(from, step, span)?;
                Some((share.clamp(0.0, 1.0), number, wall.velocity(from + share * step, normal)))
            });
            each.min_by(|a, b| a.0.total_cmp(&b.0))
        })
    }

    /// The pieces that may lie within `reach` of a point, which need not be in the box.
    pub fn pieces(&self, point: DVec3, reach: f64) -> Vec<Piece> {
        let turns = |at: DVec3| {
            DVec3::select(self.periodic, (at / self.size).floor(), DVec3::ZERO).as_ivec3()
        };
        // No image beyond the next ones can be the nearest.
        let within = DVec3::splat(reach).min(self.size);
        let ([low, high], mut pieces) =
            ([turns(point - within), turns(point + within)], Vec::new());
        if self.is_empty() {
            return pieces;
        }
        for z in low.z..=high.z {
            for (y, x) in (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| (y, x))) {
                let shift = -IVec3::new(x, y, z).as_dvec3() * self.size;
                for (wall, each) in self.all.iter().enumerate() {
                    each.pieces(point + shift, reach, |number| {
                        pieces.push(Piece { wall, number, shift })
                    });
                }
            }
        }
        pieces
    }

    /// Whether a point of a wall's surface is one of the box's too. Along a periodic axis it is not if it
    /// lies beyond the box, or is a flat end on a face with nothing solid behind.
    pub fn shows(&self, point: DVec3, normal: DVec3, curved: bool) -> bool {
        let slack = 1e-6 * self.size.min_element();
        let beyond =
            DVec3::select(self.periodic, (-point).max(point - self.size), DVec3::NEG_INFINITY)
                .max_element();
        beyond < -slack
            || (beyond < slack && (curved || self.holder(point - 10.0 * slack * normal).is_some()))
    }
}

impl Census {
    fn and(self, other: Self) -> Self {
        let held = self.held.iter().zip(other.held).map(|(a, b)| a + b).collect();
        Self { open: self.open + other.open, held, wetted: self.wetted + other.wetted }
    }
}
