//! The solids that are no particles: the box's faces, and the walls inside it.

mod cuts;
mod leaks;
mod pores;

pub use pores::Pore;

use crate::{Boundary, Finish, Piece, Pose, Shape, Solid, Space, Travel, Twist};
use glam::{DVec3, IVec3};
use rayon::prelude::*;
use std::ops::Range;

/// The walls of these first numbers are the faces, low x first. The inner ones follow.
pub const FACES: usize = 6;

#[derive(Clone, Debug)]
pub struct Walls {
    pub space: Space,
    pub faces: [Solid; FACES],
    /// They unite, and the box cuts off those that stay.
    pub inner: Vec<Solid>,
    /// That of the fluid's cells; 0 without one.
    pub spacing: f64,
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
    /// Those that they have in common across the periodic faces, beyond that.
    pub wetted_across: u64,
}

impl Walls {
    pub fn new(space: Space, inner: Vec<Solid>, spacing: f64) -> Self {
        let face = |face: usize| {
            let (linear, finish) = match space.boundaries[face] {
                Boundary::Wall { velocity } => (velocity, Finish::NoSlip),
                Boundary::Mirror => (DVec3::ZERO, Finish::Mirror),
                Boundary::Sieve => (DVec3::ZERO, Finish::Sieve),
                Boundary::Periodic | Boundary::Open | Boundary::Absent => {
                    (DVec3::ZERO, Finish::Open)
                }
            };
            let plane = Shape::Plane(space.size * (face % 2) as f64, Space::inward(face));
            Solid {
                motion: Twist { linear, angular: DVec3::ZERO },
                finish,
                ..Solid::new(plane, DVec3::ZERO)
            }
        };
        Self { space, faces: std::array::from_fn(face), inner, spacing }
    }

    /// With the faces.
    pub fn count(&self) -> usize {
        FACES + self.inner.len()
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> &Solid {
        self.faces.get(number).unwrap_or_else(|| &self.inner[number - FACES])
    }

    pub fn get_mut(&mut self, number: usize) -> &mut Solid {
        self.faces.get_mut(number).unwrap_or_else(|| &mut self.inner[number - FACES])
    }

    /// Whether there is none but the faces.
    pub fn is_empty(&self) -> bool {
        self.inner.is_empty()
    }

    /// The same with another unit of length and of time, in which the box is `space`.
    pub fn in_units(&self, length: f64, time: f64, space: Space) -> Self {
        let convert = |wall: &Solid| Solid {
            pose: Pose {
                offset: wall.pose.offset / length,
                scale: wall.pose.scale / length,
                ..wall.pose
            },
            travel: Travel { span: wall.travel.span.map(|end| end / time), ..wall.travel },
            motion: Twist {
                linear: wall.motion.linear * time / length,
                angular: wall.motion.angular * time,
            },
            ..wall.clone()
        };
        Self::new(space, self.inner.iter().map(convert).collect(), self.spacing / length)
    }

    /// The same, in which only some of the inner walls count.
    pub fn only(&self, counts: impl Fn(&Solid) -> bool) -> Self {
        let inner = self
            .inner
            .iter()
            .map(|wall| Solid { is_absent: wall.is_absent || !counts(wall), ..wall.clone() });
        Self { inner: inner.collect(), ..self.clone() }
    }

    /// Those that the fluid meets, and that stay.
    pub fn fixed(&self) -> Self {
        self.only(|wall| wall.stays() && wall.finish == Finish::NoSlip)
    }

    /// The inner ones that count at present, with their places among all of those.
    pub fn present(&self) -> impl DoubleEndedIterator<Item = (usize, &Solid)> {
        self.inner.iter().enumerate().filter(|(_, wall)| !wall.is_absent)
    }

    /// Whether any moves, or comes and goes.
    pub fn change(&self) -> bool {
        self.inner.iter().any(|wall| !wall.stays())
    }

    /// Where the image of the box that has a wall begins. One that does not stay takes that along.
    fn origin(&self, wall: &Solid) -> DVec3 {
        if wall.stays() { DVec3::ZERO } else { wall.middle() - 0.5 * self.space.size }
    }

    /// The periodic image of a point that a wall counts at.
    pub fn seen_by(&self, wall: &Solid, point: DVec3) -> DVec3 {
        match wall.stays() {
            true => self.space.wrap(point),
            false => point - self.space.shift(self.space.image_of(point - self.origin(wall))),
        }
    }

    /// What takes a point into each image of a wall that may come within `reach` of it.
    pub(crate) fn shifts(
        &self,
        wall: &Solid,
        point: DVec3,
        reach: f64,
    ) -> impl Iterator<Item = DVec3> {
        self.space
            .images_near(point - self.origin(wall), reach)
            .map(|image| -self.space.shift(image))
    }

    /// From a point to the next image of a wall's box.
    pub(crate) fn room(&self, wall: &Solid, point: DVec3) -> f64 {
        let at = self.seen_by(wall, point) - self.origin(wall);
        DVec3::select(self.space.periodic(), at.min(self.space.size - at), DVec3::INFINITY)
            .min_element()
    }

    /// Around all of the box that shows a wall.
    pub fn corners(&self) -> [DVec3; 2] {
        let (slack, depth) =
            (1e-6 * self.space.size.min_element(), 0.01 * self.space.size.truncate().min_element());
        let [low, high] = [DVec3::splat(-slack), self.space.size + slack];
        if self.space.is_flat() { [low.with_z(-depth), high.with_z(depth)] } else { [low, high] }
    }

    /// The first wall that holds a point.
    pub fn holder(&self, point: DVec3) -> Option<usize> {
        self.present().find(|(_, wall)| wall.holds(self.seen_by(wall, point))).map(|found| found.0)
    }

    /// The middle of a cell, on a grid of this spacing.
    pub fn middle(&self, cell: IVec3, spacing: DVec3) -> DVec3 {
        let middle = (cell.as_dvec3() + 0.5) * spacing;
        if self.space.is_flat() { middle.with_z(0.0) } else { middle }
    }

    /// Marks each cell of the row from `start` on with 1 more than the first wall that holds it, or 0.
    /// Adds each wall's cells to `held`, as far as that goes.
    pub fn mark_row(&self, start: DVec3, spacing: f64, row: &mut [u8], held: &mut [u64]) {
        row.fill(0);
        for (number, wall) in self.present().rev() {
            let (stays, mut count) = (wall.stays(), 0);
            let in_row = wall.row(if stays { start } else { self.seen_by(wall, start) });
            let holds =
                |x: f64| in_row(if stays { x } else { self.seen_by(wall, start.with_x(x)).x });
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
        let blank = || Census { held: vec![0; self.inner.len()], ..Census::default() };
        if self.is_empty() {
            return Census { open: cells.as_u64vec3().element_product(), ..blank() };
        }
        let planes = |planes: &[i32]| {
            let (mut census, mut below) = (blank(), Vec::new());
            // The plane before them is marked too, but not counted.
            for z in
                (planes[0] - 1).max(-i32::from(self.space.periodic().z))..=planes[planes.len() - 1]
            {
                let (mut marks, mut held) = (vec![0; width * cells.y as usize], blank().held);
                for (y, row) in (0..).zip(marks.chunks_mut(width)) {
                    self.mark_row(
                        low + self.middle(IVec3::new(0, y, z.rem_euclid(cells.z)), spacing),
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
                    let wetted = along
                        + changes(&marks, &marks[width..])
                        + u64::from(z > 0) * changes(&marks, &below);
                    let across = [
                        marks.chunks(width).map(|row| changes(row, &row[width - 1..])).sum(),
                        changes(&marks, &marks[marks.len() - width..]),
                        u64::from(z == 0) * changes(&marks, &below),
                    ];
                    census = census.and(Census {
                        open: marks.iter().filter(|&&mark| mark == 0).count() as u64,
                        held,
                        wetted,
                        wetted_across: (0..3)
                            .filter(|&axis| self.space.periodic().test(axis))
                            .map(|axis| across[axis])
                            .sum(),
                    });
                }
                below = marks;
            }
            census
        };
        (0..cells.z).collect::<Vec<_>>().par_chunks(16).map(planes).reduce(blank, Census::and)
    }

    /// Where a link from an open point to a solid one first meets a wall: the share of `step`, that
    /// wall, and the point with its normal. Half way along, the link may go on in a periodic image.
    pub fn crossing(&self, from: DVec3, step: DVec3) -> Option<(f64, usize, [DVec3; 2])> {
        let image = self.space.wrap(from + step) - step;
        let parts: &[(DVec3, [f64; 2])] = if image.distance(from) < 0.5 {
            &[(from, [0.0, 1.0])]
        } else {
            &[(from, [0.0, 0.5]), (image, [0.5, 1.0])]
        };
        parts.iter().find_map(|&(from, span)| {
            let each = self.present().filter_map(|(number, wall)| {
                let (share, normal) = wall.crossing(from, step, span)?;
                Some((share.clamp(0.0, 1.0), number, [from + share * step, normal]))
            });
            each.min_by(|a, b| a.0.total_cmp(&b.0))
        })
    }

    /// Those of the inner walls that may lie within `reach` of a point, which need not be in the box.
    pub fn pieces(&self, point: DVec3, reach: f64) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for (wall, each) in self.present() {
            for shift in self.shifts(each, point, reach) {
                let mut add = |number: u64| pieces.push(Piece { wall, number, shift });
                each.pieces(point + shift, reach, &mut add);
                self.cuts(each, point + shift, reach).for_each(add);
            }
        }
        pieces
    }

    /// The marks of `mark_row` for some planes of a grid of `cells`, which may lie beyond a periodic face.
    pub(crate) fn marks(&self, cells: IVec3, planes: Range<i32>) -> Vec<u8> {
        let (width, spacing) = (cells.x as usize, DVec3::splat(self.spacing));
        let mut marks = vec![0; width * cells.y as usize * planes.len()];
        marks.par_chunks_mut(width).enumerate().for_each(|(row, marks)| {
            let (y, z) = (row % cells.y as usize, planes.start + (row / cells.y as usize) as i32);
            let start = self.middle(IVec3::new(0, y as i32, z.rem_euclid(cells.z)), spacing);
            self.mark_row(start, self.spacing, marks, &mut []);
        });
        marks
    }

    /// The steps from a cell to those that the fluid can reach: across its sides, and across its edges.
    pub(crate) fn steps(&self) -> Vec<IVec3> {
        let all = (0..27).map(|index| IVec3::new(index % 3, index / 3 % 3, index / 9) - 1);
        all.filter(|step| {
            (1..=2).contains(&step.length_squared()) && (step.z == 0 || !self.space.is_flat())
        })
        .collect()
    }
}

impl Census {
    fn and(self, other: Self) -> Self {
        let held = self.held.iter().zip(other.held).map(|(a, b)| a + b).collect();
        Self {
            open: self.open + other.open,
            held,
            wetted: self.wetted + other.wetted,
            wetted_across: self.wetted_across + other.wetted_across,
        }
    }
}
