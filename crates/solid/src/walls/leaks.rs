//! Finds where fluid passes through a wall. It goes from any open cell to the next, across a side or an
//! edge, whatever solid lies between their middles. That is a leak if there is no way around nearby.

use crate::{Shape, Solid, Walls};
use glam::{DVec3, IVec3};
use rayon::prelude::*;
use std::collections::{HashSet, VecDeque};

/// In cells: how far a way around may lead. Pockets that are smaller do not count.
const DETOUR: i32 = 4;
/// In cells: a link that meets a surface has one end this near to it.
const NEAR: f64 = 0.75;
/// In cells: a link that comes this near to a solid counts as meeting it.
const GRAZING: f64 = 1e-6;
/// Planes that are searched at a time.
const PLANES: usize = 32;

impl Solid {
    /// Whether the way between two open points meets it. Planes and hollow shapes are too thick to pass.
    fn blocks(&self, from: DVec3, step: DVec3, slack: f64) -> bool {
        let (from, step, slack) = (
            self.local(from),
            self.pose.turn.conjugate() * step / self.pose.scale,
            slack / self.pose.scale,
        );
        match &self.shape {
            _ if self.is_absent => false,
            Shape::Mesh(mesh) => mesh.crossing(from, step, 0.0).is_some(),
            Shape::Voxels(voxels) => {
                let [low, high] = [from.min(from + step) - slack, from.max(from + step) + slack];
                voxels.exposed(low.floor().as_ivec3(), high.floor().as_ivec3()).any(|(voxel, _)| {
                    let [a, b] =
                        [-slack, 1.0 + slack].map(|end| (voxel.as_dvec3() + end - from) / step);
                    a.min(b).max_element().max(0.0) <= a.max(b).min_element().min(1.0)
                })
            }
            Shape::Figure(_) | Shape::Cylinder(_) | Shape::Cuboid(_) if !self.hollow => {
                // The distance to a convex solid has one minimum along a line.
                let at = |share: f64| self.distance(from + share * step).expect("analytic");
                let halve = |[low, high]: [f64; 2], _| match low.midpoint(high) {
                    middle if at(middle).1.dot(step) < 0.0 => [middle, high],
                    middle => [low, middle],
                };
                at(0.5).0 <= 0.5 * step.length() + slack
                    && at((0..24).fold([0.0, 1.0], halve)[0]).0 <= slack
            }
            _ => false,
        }
    }

    /// Whether a part of it may lie within `reach` of a point and hold none of the cells around it.
    fn may_hide(&self, point: DVec3, reach: f64, spacing: f64) -> bool {
        let mut found = false;
        match &self.shape {
            _ if self.is_absent => {}
            Shape::Voxels(_) if self.pose.scale > 0.999 * spacing => {}
            Shape::Mesh(_) | Shape::Voxels(_) => self.pieces(point, reach, |_| found = true),
            Shape::Plane(..) => {}
            _ => found = !self.hollow && self.nearest(0, point).distance.abs() < reach,
        }
        found
    }
}

/// Some planes of a grid.
struct Part<'a> {
    walls: &'a Walls,
    cells: IVec3,
    first: i32,
    marks: Vec<u8>,
    steps: Vec<IVec3>,
}

impl Part<'_> {
    fn wrap(&self, cell: IVec3) -> IVec3 {
        let within = (cell.cmpge(IVec3::ZERO) & cell.cmplt(self.cells)).all();
        if within {
            cell
        } else {
            IVec3::select(self.walls.space.periodic(), cell.rem_euclid(self.cells), cell)
        }
    }

    fn is_open(&self, cell: IVec3) -> bool {
        let (own, size) = (self.wrap(cell), self.cells.as_usizevec3());
        let row = |plane: i32| own.y as usize + size.y * plane as usize;
        (own.cmpge(IVec3::ZERO) & own.cmplt(self.cells)).all()
            && self.marks[own.x as usize + size.x * row(cell.z - self.first)] == 0
    }

    fn middle(&self, cell: IVec3) -> DVec3 {
        self.walls.middle(self.wrap(cell), DVec3::splat(self.walls.spacing))
    }

    /// The wall that lies on a link between two open cells.
    fn blocker(&self, cell: IVec3, step: IVec3) -> Option<usize> {
        let Walls { inner: all, spacing, .. } = self.walls;
        let (way, slack) = (spacing * step.as_dvec3(), GRAZING * spacing);
        all.iter().position(|wall| match self.wrap(cell) + step == self.wrap(cell + step) {
            true => wall.blocks(self.middle(cell), way, slack),
            // An end that lies on a periodic face is open.
            false => {
                wall.blocks(self.middle(cell), 0.499 * way, slack)
                    || wall.blocks(self.middle(cell + step), -0.499 * way, slack)
            }
        })
    }

    /// Whether the fluid at `from` reaches far, and does not come to `to` nearby.
    fn is_cut_off(&self, from: IVec3, to: IVec3) -> bool {
        let (mut seen, mut queue, mut far) = (HashSet::from([from]), VecDeque::from([from]), false);
        while let Some(cell) = queue.pop_front() {
            if (cell - from).abs().max_element() == DETOUR {
                far = true;
                continue;
            }
            for &step in &self.steps {
                let next = cell + step;
                if self.is_open(next) && !seen.contains(&next) && self.blocker(cell, step).is_none()
                {
                    if next == to {
                        return false;
                    }
                    seen.insert(next);
                    queue.push_back(next);
                }
            }
        }
        far
    }

    /// Notes a leak from `cell` for each wall that has none yet. Only `hiding` walls are so near that they
    /// may lie on any link. Others can where two of their cells touch along an edge.
    fn search(&self, cell: IVec3, hiding: &[&Solid], leaks: &mut [Option<DVec3>]) {
        let spacing = self.walls.spacing;
        let hides =
            hiding.iter().any(|wall| wall.may_hide(self.middle(cell), NEAR * spacing, spacing));
        for &step in &self.steps {
            let pinched = || {
                let mut sides = IVec3::AXES
                    .into_iter()
                    .map(|axis| axis * step)
                    .filter(|&side| side != IVec3::ZERO);
                sides.all(|side| !self.is_open(cell + side))
            };
            if (hides || (step.length_squared() == 2 && pinched()))
                && self.is_open(cell + step)
                && let Some(wall) = self.blocker(cell, step)
                && leaks[wall].is_none()
                && self.is_cut_off(cell, cell + step)
                && self.is_cut_off(cell + step, cell)
            {
                leaks[wall] = Some(self.middle(cell) + 0.5 * spacing * step.as_dvec3());
            }
        }
    }

    /// The same for a block of cells.
    fn search_block(&self, low: IVec3, high: IVec3, leaks: &mut [Option<DVec3>]) {
        let (ends, spacing) = ([self.middle(low), self.middle(high - 1)], self.walls.spacing);
        let (centre, reach) =
            (ends[0].midpoint(ends[1]), 0.5 * ends[0].distance(ends[1]) + NEAR * spacing);
        let hiding: Vec<&Solid> =
            self.walls.inner.iter().filter(|wall| wall.may_hide(centre, reach, spacing)).collect();
        let around = cells_between(low - 1, high + 1)
            .filter(|cell| cell.z == 0 || !self.walls.space.is_flat());
        if !hiding.is_empty() || !around.into_iter().all(|cell| self.is_open(cell)) {
            cells_between(low, high)
                .filter(|&cell| self.is_open(cell))
                .for_each(|cell| self.search(cell, &hiding, leaks));
        }
    }
}

fn cells_between(low: IVec3, high: IVec3) -> impl Iterator<Item = IVec3> {
    (low.z..high.z).flat_map(move |z| {
        (low.y..high.y).flat_map(move |y| (low.x..high.x).map(move |x| IVec3::new(x, y, z)))
    })
}

impl Walls {
    /// For each wall, a place at which it leaks on a grid of `cells`.
    pub fn leaks(&self, cells: IVec3) -> Vec<Option<DVec3>> {
        const BLOCK: i32 = 8;
        let none = || vec![None; self.inner.len()];
        let first_of = |a: Vec<Option<DVec3>>, b: Vec<Option<DVec3>>| {
            a.into_iter().zip(b).map(|(a, b)| a.or(b)).collect()
        };
        let is_thick = |wall: &Solid| match wall.shape {
            Shape::Mesh(_) | Shape::Voxels(_) => false,
            Shape::Plane(..) => true,
            _ => wall.hollow,
        };
        let depth = if self.inner.iter().all(is_thick) { 0 } else { cells.z };
        let search = |start: i32| {
            let (end, halo) = (
                (start + PLANES as i32).min(cells.z),
                if self.space.is_flat() { 0 } else { DETOUR + 1 },
            );
            let marks = self.marks(cells, start - halo..end + halo);
            let part = Part { walls: self, cells, first: start - halo, marks, steps: self.steps() };
            let (origin, size) = (IVec3::Z * start, cells.with_z(end - start));
            let blocks: Vec<IVec3> =
                cells_between(IVec3::ZERO, (size + BLOCK - 1) / BLOCK).collect();
            let each = blocks.par_iter().fold(none, |mut leaks, block| {
                let low = origin + BLOCK * block;
                part.search_block(low, (low + BLOCK).min(origin + size), &mut leaks);
                leaks
            });
            each.reduce(none, first_of)
        };
        (0..depth).step_by(PLANES).map(search).fold(none(), first_of)
    }
}
