//! Joins triangles at their corners, and finds where they leave a mesh open.

use glam::{DVec3, I64Vec3};
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};

/// Over the mesh's diagonal. Corners on open edges are joined within the first that closes it.
const TOLERANCES: [f64; 3] = [1e-7, 1e-6, 1e-5];

pub struct Welded {
    pub vertices: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
    /// The edges that an odd number of triangles have.
    pub open: Vec<[u32; 2]>,
    /// Whether every edge is passed as often one way as the other.
    pub oriented: bool,
    /// The edges that more than two triangles have.
    crowded: Vec<[u32; 2]>,
}

impl Welded {
    /// `corners` are those of the triangles, three by three.
    pub fn new(corners: &[DVec3], diagonal: f64) -> Self {
        // Adding 0 turns −0 into 0.
        let keyed = corners
            .par_iter()
            .enumerate()
            .map(|(corner, at)| ((*at + 0.0).to_array().map(f64::to_bits), corner as u32));
        let mut order: Vec<([u64; 3], u32)> = keyed.collect();
        order.par_sort_unstable();
        let (mut vertices, mut triangles) = (Vec::new(), vec![[0; 3]; corners.len() / 3]);
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, corner)| {
                triangles.as_flattened_mut()[corner as usize] = vertices.len() as u32
            });
            vertices.push(DVec3::from(same[0].0.map(f64::from_bits)));
        }
        drop(order);
        let mut welded =
            Self { vertices, triangles, open: Vec::new(), oriented: true, crowded: Vec::new() };
        welded.find_open_edges();
        for tolerance in TOLERANCES {
            if !welded.open.is_empty() {
                welded.join(tolerance * diagonal);
            }
        }
        if !welded.crowded.is_empty() {
            welded.drop_doubles();
        }
        if !welded.open.is_empty() {
            welded.split_edges(TOLERANCES[2] * diagonal);
        }
        welded
    }

    fn find_open_edges(&mut self) {
        self.triangles.retain(|[a, b, c]| a != b && b != c && c != a);
        let key = |from: u32, to: u32| {
            u64::from(from.min(to)) << 33 | u64::from(from.max(to)) << 1 | u64::from(from < to)
        };
        let mut edges: Vec<u64> = self
            .triangles
            .iter()
            .flat_map(|&[a, b, c]| [key(a, b), key(b, c), key(c, a)])
            .collect();
        edges.par_sort_unstable();
        (self.open, self.crowded, self.oriented) = (Vec::new(), Vec::new(), true);
        for same in edges.chunk_by(|a, b| a >> 1 == b >> 1) {
            self.oriented &= 2 * same.iter().filter(|&&edge| edge & 1 == 1).count() == same.len();
            let ends = [(same[0] >> 33) as u32, (same[0] >> 1) as u32];
            if same.len() % 2 == 1 {
                self.open.push(ends);
            }
            if same.len() > 2 {
                self.crowded.push(ends);
            }
        }
    }

    /// Keeps one of each set of equal triangles, unless that opens more edges than it closes: two bodies
    /// may also have a side in common.
    fn drop_doubles(&mut self) {
        for all in [false, true] {
            let suspects: HashSet<[u32; 2]> =
                if all { &self.crowded } else { &self.open }.iter().copied().collect();
            let (before, open, mut seen) =
                (self.triangles.clone(), self.open.len(), HashSet::new());
            self.triangles.retain(|&(mut triangle)| {
                triangle.sort_unstable();
                let [a, b, c] = triangle;
                ![[a, b], [b, c], [a, c]].iter().any(|edge| suspects.contains(edge))
                    || seen.insert(triangle)
            });
            self.find_open_edges();
            if self.open.len() > open {
                self.triangles = before;
                self.find_open_edges();
            }
        }
    }

    /// Closes T-junctions: splits each open edge at the corners of others that lie on it.
    fn split_edges(&mut self, tolerance: f64) {
        let at = |vertex: u32| self.vertices[vertex as usize];
        // Along a direction that no flat opening is likely to lie across.
        let height = |vertex: u32| at(vertex).dot(DVec3::new(0.48, 0.6, 0.64));
        let mut corners = self.open.concat();
        corners.sort_unstable_by(|&a, &b| height(a).total_cmp(&height(b)).then(a.cmp(&b)));
        corners.dedup();
        let between = |&[from, to]: &[u32; 2]| {
            let (edge, [low, high]) = (
                at(to) - at(from),
                [f64::min, f64::max].map(|pick| pick(height(from), height(to))),
            );
            let [start, end] = [low - tolerance, high + tolerance]
                .map(|limit| corners.partition_point(|&corner| height(corner) < limit));
            let share = |corner: u32| (at(corner) - at(from)).dot(edge) / edge.length_squared();
            let lies_on = |&corner: &u32| {
                corner != from
                    && corner != to
                    && (0.0..1.0).contains(&share(corner))
                    && at(corner).distance(at(from) + share(corner) * edge) < tolerance
            };
            let mut found: Vec<u32> = corners[start..end].iter().copied().filter(lies_on).collect();
            found.sort_by(|&a, &b| share(a).total_cmp(&share(b)));
            (!found.is_empty()).then_some(([from, to], found))
        };
        let mut splits: HashMap<[u32; 2], Vec<u32>> =
            self.open.par_iter().filter_map(between).collect();
        let mut waiting = std::mem::take(&mut self.triangles);
        while let Some([a, b, c]) = waiting.pop() {
            let split =
                [[a, b, c], [b, c, a], [c, a, b]].into_iter().find_map(|[from, to, apex]| {
                    let ends = [from.min(to), from.max(to)];
                    Some((
                        [&ends[..1], &splits.remove(&ends)?, &ends[1..]].concat(),
                        from < to,
                        apex,
                    ))
                });
            match split {
                Some((row, true, apex)) => {
                    waiting.extend(row.windows(2).map(|ends| [ends[0], ends[1], apex]))
                }
                Some((row, false, apex)) => {
                    waiting.extend(row.windows(2).map(|ends| [ends[1], ends[0], apex]))
                }
                None => self.triangles.push([a, b, c]),
            }
        }
        self.find_open_edges();
    }

    fn join(&mut self, tolerance: f64) {
        let (mut kept, mut joined) = (HashMap::<I64Vec3, u32>::new(), HashMap::new());
        for &vertex in self.open.as_flattened() {
            let at = self.vertices[vertex as usize];
            let cell = (at / tolerance).floor().as_i64vec3();
            let around = (0..27).filter_map(|index| {
                kept.get(&(cell + I64Vec3::new(index % 3, index / 3 % 3, index / 9) - 1))
            });
            match around
                .copied()
                .find(|&other| self.vertices[other as usize].distance(at) < 2.0 * tolerance)
            {
                Some(other) => _ = joined.entry(vertex).or_insert(other),
                None => _ = (kept.insert(cell, vertex), joined.insert(vertex, vertex)),
            }
        }
        for corner in self.triangles.as_flattened_mut() {
            *corner = *joined.get(corner).unwrap_or(corner);
        }
        self.find_open_edges();
    }
}
