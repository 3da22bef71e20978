//! Joins triangles at their corners, and finds where they leave a mesh open.

use glam::{DVec3, I64Vec3};
use rayon::prelude::*;
use std::collections::HashMap;

/// Over the mesh's diagonal. Corners on open edges are joined within the first that closes it.
const TOLERANCES: [f64; 3] = [1e-7, 1e-6, 1e-5];

pub struct Welded {
    pub vertices: Vec<DVec3>,
    pub triangles: Vec<[u32; 3]>,
    /// The edges that an odd number of triangles have.
    pub open: Vec<[u32; 2]>,
    /// Whether every edge is passed as often one way as the other.
    pub oriented: bool,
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
        let mut welded = Self { vertices, triangles, open: Vec::new(), oriented: true };
        welded.find_open_edges();
        for tolerance in TOLERANCES {
            if !welded.open.is_empty() {
                welded.join(tolerance * diagonal);
            }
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
        (self.open, self.oriented) = (Vec::new(), true);
        for same in edges.chunk_by(|a, b| a >> 1 == b >> 1) {
            self.oriented &= 2 * same.iter().filter(|&&edge| edge & 1 == 1).count() == same.len();
            if same.len() % 2 == 1 {
                self.open.push([(same[0] >> 33) as u32, (same[0] >> 1) as u32]);
            }
        }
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
