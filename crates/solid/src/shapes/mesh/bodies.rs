//! The bodies of one file may wind opposite ways. Only one that lies within another is a cavity.

use super::Mesh;
use glam::{DVec3, Vec3Swizzles};
use std::collections::{BTreeMap, BTreeSet};

struct Body {
    /// Six times its signed volume.
    volume: f64,
    /// The middles of the triangles that lie furthest out, both ways along each axis.
    outermost: [DVec3; 6],
}

impl Mesh {
    /// For each vertex, the first of those that triangles join it to.
    fn bodies(&self) -> Vec<u32> {
        let mut parents: Vec<u32> = (0..self.vertices.len() as u32).collect();
        for triangle in &self.triangles {
            let roots = triangle.map(|mut vertex| {
                while parents[vertex as usize] != vertex {
                    parents[vertex as usize] = parents[parents[vertex as usize] as usize];
                    vertex = parents[vertex as usize];
                }
                vertex
            });
            roots
                .iter()
                .for_each(|&root| parents[root as usize] = roots[0].min(roots[1]).min(roots[2]));
        }
        // A parent comes before its children.
        (0..parents.len()).for_each(|vertex| parents[vertex] = parents[parents[vertex] as usize]);
        parents
    }

    /// Turns each outer body that winds the wrong way inside out, and with it all that it holds.
    pub(super) fn wind_alike(&mut self) {
        let (owners, mut bodies) = (self.bodies(), BTreeMap::<u32, Body>::new());
        let owner = |triangle: &[u32; 3]| owners[triangle[0] as usize];
        for (index, triangle) in self.triangles.iter().enumerate() {
            let [a, b, c] = self.triangle(index);
            let (middle, origin) =
                (0.31 * a + 0.33 * b + 0.36 * c, self.vertices[owner(triangle) as usize]);
            let body = bodies
                .entry(owner(triangle))
                .or_insert(Body { volume: 0.0, outermost: [middle; 6] });
            body.volume += (a - origin).dot((b - origin).cross(c - origin));
            for (side, point) in body.outermost.iter_mut().enumerate() {
                if (middle[side / 2] > point[side / 2]) == (side % 2 == 1) {
                    *point = middle;
                }
            }
        }
        let inverted = bodies.values().filter(|body| body.volume < 0.0).count();
        self.outward =
            (self.oriented && bodies.len() == 1).then_some(if inverted == 0 { 1.0 } else { -1.0 });
        if !self.oriented || inverted == 0 || inverted == bodies.len() {
            return;
        }
        let holders = |point: DVec3| {
            let mut odd = BTreeSet::new();
            self.pierce(point.yz(), |index, x, _| {
                if x < point.x && !odd.remove(&owner(&self.triangles[index])) {
                    odd.insert(owner(&self.triangles[index]));
                }
            });
            odd
        };
        let is_inverted = |(&number, body): (&u32, &Body)| {
            let around =
                body.outermost.map(holders).into_iter().reduce(|a, b| &a & &b).unwrap_or_default();
            let volumes = around.iter().map(|other| bodies[other].volume).chain([body.volume]);
            (volumes.max_by(|a, b| a.abs().total_cmp(&b.abs()))? < 0.0).then_some(number)
        };
        let inverted: BTreeSet<u32> = bodies.iter().filter_map(is_inverted).collect();
        self.triangles
            .iter_mut()
            .filter(|triangle| inverted.contains(&owner(triangle)))
            .for_each(|triangle| triangle.swap(1, 2));
    }
}
