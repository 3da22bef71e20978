//! Removes the vertices that a mesh's shape does not need, by collapsing edges onto one of their ends.

use super::Mesh;
use glam::DVec3;

/// No vertex gets more triangles than this, which keeps them from becoming needles.
const MOST_AROUND: usize = 14;
/// The cosine of the angle by which a collapse may turn a triangle.
const MOST_TURN: f64 = 0.7;

struct Net<'a> {
    vertices: &'a [DVec3],
    triangles: Vec<[u32; 3]>,
    /// The triangles at each vertex.
    around: Vec<Vec<u32>>,
    /// How far the surface at each vertex may have moved so far.
    errors: Vec<f64>,
}

impl Net<'_> {
    fn normal(&self, triangle: [u32; 3]) -> DVec3 {
        let [a, b, c] = triangle.map(|vertex| self.vertices[vertex as usize]);
        (b - a).cross(c - a)
    }

    fn fan(&self, vertex: u32) -> impl Iterator<Item = [u32; 3]> {
        self.around[vertex as usize].iter().map(|&index| self.triangles[index as usize])
    }

    /// The neighbours of a vertex; `None` on an edge that has not just two triangles.
    fn ring(&self, vertex: u32) -> Option<Vec<u32>> {
        let mut all: Vec<u32> = self.fan(vertex).flatten().filter(|&end| end != vertex).collect();
        all.sort_unstable();
        let is_closed = all.chunk_by(|a, b| a == b).all(|same| same.len() == 2);
        all.dedup();
        is_closed.then_some(all)
    }

    /// Whether the mesh keeps its connections, and no triangle turns far.
    fn may_collapse(&self, from: u32, to: u32, ring: &[u32]) -> bool {
        let is_shared =
            |&&other: &&u32| other != to && self.fan(to).any(|ends| ends.contains(&other));
        let stays_upright = |old: [u32; 3]| {
            let new = old.map(|vertex| if vertex == from { to } else { vertex });
            let [old, new] = [old, new].map(|triangle| self.normal(triangle));
            old.dot(new) > MOST_TURN * old.length() * new.length()
                && new.length() > 1e-6 * old.length()
        };
        let count = ring.len() + self.around[to as usize].len() - 4;
        (3..=MOST_AROUND.max(ring.len())).contains(&count)
            && ring.iter().filter(is_shared).count() == 2
            && self.fan(from).filter(|ends| !ends.contains(&to)).all(stays_upright)
    }

    /// The nearest neighbour that can take a vertex's place, with the error then.
    fn heir(&self, from: u32, tolerance: f64) -> Option<(u32, f64)> {
        let (mut ring, at) = (self.ring(from)?, self.vertices[from as usize]);
        let way = |to: u32| self.vertices[to as usize] - at;
        ring.sort_by(|&a, &b| way(a).length_squared().total_cmp(&way(b).length_squared()));
        let normals: Vec<DVec3> =
            self.fan(from).map(|ends| self.normal(ends).normalize_or_zero()).collect();
        ring.iter().find_map(|&to| {
            // The surface moves by about half of what the neighbour lies off the planes.
            let off = normals.iter().map(|normal| normal.dot(way(to)).abs()).fold(0.0, f64::max);
            let error = self.errors[from as usize] + 0.5 * off;
            (error <= tolerance && self.may_collapse(from, to, &ring)).then_some((to, error))
        })
    }

    fn collapse(&mut self, from: u32, to: u32, error: f64) {
        for index in std::mem::take(&mut self.around[from as usize]) {
            let ends = &mut self.triangles[index as usize];
            if ends.contains(&to) {
                for vertex in std::mem::take(ends) {
                    self.around[vertex as usize].retain(|&other| other != index);
                }
            } else {
                *ends = ends.map(|vertex| if vertex == from { to } else { vertex });
                self.around[to as usize].push(index);
            }
        }
        self.errors[to as usize] = self.errors[to as usize].max(error);
    }
}

impl Mesh {
    /// The same surface to about `tolerance`, with few triangles. Corners and creases stay where they are.
    pub fn coarsened(&self, tolerance: f64) -> Self {
        let count = self.vertices.len();
        let mut net = Net {
            vertices: &self.vertices,
            triangles: self.triangles.clone(),
            around: vec![Vec::new(); count],
            errors: vec![0.0; count],
        };
        for (index, ends) in (0..).zip(&self.triangles) {
            ends.iter().for_each(|&vertex| net.around[vertex as usize].push(index));
        }
        let mut left: Vec<u32> = (0..count as u32).collect();
        // A vertex that has grown rests until the next pass, so that the triangles grow evenly.
        loop {
            let (mut rests, before) = (vec![false; count], left.len());
            left.retain(|&from| {
                let heir = (!rests[from as usize]).then(|| net.heir(from, tolerance)).flatten();
                if let Some((to, error)) = heir {
                    net.fan(from).flatten().for_each(|vertex| rests[vertex as usize] = true);
                    net.collapse(from, to, error);
                }
                heir.is_none()
            });
            if left.len() == before {
                break;
            }
        }
        net.triangles.retain(|ends| ends[0] != ends[1]);
        let mut numbers = vec![0; count];
        (0..).zip(&left).for_each(|(number, &vertex)| numbers[vertex as usize] = number);
        let vertices = left.iter().map(|&vertex| self.vertices[vertex as usize]).collect();
        let triangles = net.triangles.iter().map(|ends| ends.map(|end| numbers[end as usize]));
        Self::sorted(vertices, triangles.collect(), self.oriented, self.skin)
    }
}
