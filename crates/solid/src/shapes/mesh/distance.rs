//! How far a point is from a mesh, and where the mesh has edges that can touch something.

use super::Mesh;
use glam::{DVec3, Vec3Swizzles};
use std::collections::HashMap;

/// The sine of the angle below which two triangles lie in one plane.
const FLAT: f64 = 1e-4;

impl Mesh {
    fn unit_normal(&self, index: usize) -> DVec3 {
        let [a, b, c] = self.triangle(index);
        (b - a).cross(c - a).normalize_or_zero()
    }

    /// The nearest point within `most`, and its triangle. Of those that share it, that one faces `point` best.
    fn closest(&self, point: DVec3, most: f64) -> Option<(DVec3, usize)> {
        const TIE: f64 = 1.0 + 1e-9;
        let away = |node: usize| {
            point.distance_squared(point.clamp(self.boxes[node][0], self.boxes[node][1]))
        };
        let (mut stack, mut depth) = ([(0.0, [0, self.boxes.len(), 0, self.count()]); 40], 1);
        let (mut best, mut least) = (None::<(DVec3, usize)>, most * most);
        while depth > 0 {
            depth -= 1;
            let (square, [node, nodes, start, end]) = stack[depth];
            if square > TIE * least {
                continue;
            }
            if nodes > 1 {
                let (half, middle) = (nodes / 2, start + (end - start) / 2);
                let mut halves =
                    [[node + 1 + half, half, middle, end], [node + 1, half, start, middle]]
                        .map(|part| (away(part[0]), part));
                if halves[0].0 < halves[1].0 {
                    halves.reverse();
                }
                stack[depth..depth + 2].copy_from_slice(&halves);
                depth += 2;
                continue;
            }
            for index in start..end {
                let [a, b, c] = self.triangle(index);
                let normal = (b - a).cross(c - a);
                if normal.dot(point - a).powi(2) > TIE * least * normal.length_squared() {
                    continue;
                }
                let foot = self.nearest(index, point).0;
                let (square, facing) = (point.distance_squared(foot), |index| {
                    self.unit_normal(index).dot(point - foot).abs()
                });
                if TIE * square < least
                    || (square <= TIE * least
                        && best.is_none_or(|(_, other)| facing(index) > facing(other)))
                {
                    (best, least) = (Some((foot, index)), square);
                }
            }
        }
        best
    }

    pub(crate) fn holds(&self, point: DVec3) -> bool {
        match self.skin > 0.0 {
            true => self.closest(point, self.skin).is_some(),
            false => self.spans(point.yz()).partition_point(|&end| end <= point.x) % 2 == 1,
        }
    }

    /// The signed distance, which is negative inside, and its gradient.
    pub fn distance(&self, point: DVec3) -> (f64, DVec3) {
        let Some((foot, index)) = self.closest(point, f64::INFINITY) else {
            return (f64::INFINITY, DVec3::X);
        };
        let ((away, distance), facet) =
            ((point - foot).normalize_and_length(), self.unit_normal(index));
        let is_on = distance < 1e-9 * self.boxes[0][0].distance(self.boxes[0][1]);
        if self.skin > 0.0 {
            return (distance - self.skin, if is_on { facet } else { away });
        }
        let is_inside = match self.outward {
            _ if is_on => return (0.0, facet * self.outward.unwrap_or(1.0)),
            Some(sense) => sense * facet.dot(away) < 0.0,
            None => self.holds(point),
        };
        if is_inside { (-distance, -away) } else { (distance, away) }
    }

    /// For the edge from each corner of each triangle to the next: the sine of the angle by which the surface bends
    /// outwards there, up to 1. Only one triangle has it for each edge.
    fn bends(&self) -> &[[f32; 3]] {
        self.bends.get_or_init(|| {
            let (mut bends, mut open) = (vec![[1.0; 3]; self.count()], HashMap::new());
            for (index, ends) in self.triangles.iter().enumerate() {
                for corner in 0..3 {
                    let [from, to, tip] = [0, 1, 2].map(|turn| ends[(corner + turn) % 3]);
                    let key = [from.min(to), from.max(to)];
                    let Some(other) = open.remove(&key) else {
                        open.insert(key, (index, corner));
                        continue;
                    };
                    let (first, second) = (self.unit_normal(other.0), self.unit_normal(index));
                    let sine = if self.oriented && first.dot(second) < 0.0 {
                        1.0
                    } else {
                        first.cross(second).length()
                    };
                    let rise =
                        first.dot(self.vertices[tip as usize] - self.vertices[from as usize]);
                    bends[other.0][other.1] = 0.0;
                    bends[index][corner] =
                        self.outward.map_or(sine, |sense| -sine * (sense * rise).signum()) as f32;
                }
            }
            bends
        })
    }

    /// A triangle's edges at which the surface is not flat, each with its number, its vertices and its bend.
    pub(crate) fn creases(&self, index: usize) -> impl Iterator<Item = (usize, [u32; 2], f64)> {
        let (ends, bends) = (self.triangles[index], self.bends()[index]);
        let edge = move |corner: usize| {
            (3 * index + corner, [ends[corner], ends[(corner + 1) % 3]], f64::from(bends[corner]))
        };
        (0..3).map(edge).filter(|edge| edge.2.abs() > FLAT)
    }

    pub(crate) fn vertex(&self, number: u32) -> DVec3 {
        self.vertices[number as usize]
    }
}
