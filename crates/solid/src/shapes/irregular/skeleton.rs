//! What an irregular shape can touch another with: its corners, its edges and a clump's balls, in a tree of balls.

use super::model::{Model, sides};
use glam::{DVec2, DVec3, DVec4};
use std::collections::HashMap;
use std::f64::consts::TAU;

/// In radii. A longer edge is cut up, since each part can find one contact.
const LONGEST: f64 = 0.6;
/// An edge is left to its ends if it is shorter than the first, and the sine of its bend is below the second.
const SMOOTH: [f64; 2] = [0.3, 0.4];
/// In radii: the distance over which a node's curvature is taken.
const SCALE: f64 = 0.25;
const RIM_NODES: u32 = 32;
const LEAF: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub point: DVec3,
    /// The radius of its ball, or 0 on the surface.
    pub ball: f64,
    /// That of mean curvature there.
    pub radius: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Skeleton {
    pub nodes: Vec<Node>,
    /// The two nodes of each part of an edge, and each corner twice.
    features: Vec<[u32; 2]>,
    /// Each comes before its two halves, which have half of its features each.
    balls: Vec<DVec4>,
}

/// Pairs of ends. A corner without an edge has both.
fn edges(model: &Model, unit: f64) -> Vec<[DVec3; 2]> {
    match model {
        Model::Clump { .. } => Vec::new(),
        Model::Polygon(corners) => {
            sides(corners).map(|(a, b)| [a.extend(0.0), b.extend(0.0)]).collect()
        }
        Model::Cuboid(cuboid) => cuboid.edges().collect(),
        Model::Cylinder(own) => {
            let at = |node: u32, end: f64| {
                (own.radius
                    * DVec2::from_angle(TAU * f64::from(node % RIM_NODES) / f64::from(RIM_NODES)))
                .extend(end * own.half_length)
            };
            let each = |node| {
                [
                    [at(node, -1.0), at(node + 1, -1.0)],
                    [at(node, 1.0), at(node + 1, 1.0)],
                    [at(node, -1.0), at(node, 1.0)],
                ]
            };
            (0..RIM_NODES).flat_map(each).collect()
        }
        Model::Mesh(mesh) => {
            let creases = (0..mesh.count()).flat_map(|index| mesh.creases(index));
            let parts = |(_, ends, bend): (usize, [u32; 2], f64)| {
                let [a, b] = ends.map(|end| mesh.vertex(end));
                let is_needed =
                    bend > SMOOTH[1] || (bend > 0.0 && a.distance(b) > SMOOTH[0] * unit);
                if is_needed { [[a, b], [a, a]] } else { [[a, a], [b, b]] }
            };
            creases.flat_map(parts).collect()
        }
    }
}

/// Between 0.05 and 2 radii. The Laplacian of a distance is the sum of the curvatures.
fn mean_radius(distance: impl Fn(DVec3) -> f64, point: DVec3, flat: bool) -> f64 {
    let axes = &DVec3::AXES[..3 - usize::from(flat)];
    let second = |axis: &DVec3| {
        distance(point + SCALE * axis) + distance(point - SCALE * axis) - 2.0 * distance(point)
    };
    let curvature =
        axes.iter().map(second).sum::<f64>() / (SCALE * SCALE * (axes.len() - 1) as f64);
    curvature.clamp(0.5, 20.0).recip()
}

fn build(nodes: &[Node], features: &mut [[u32; 2]], balls: &mut [DVec4]) {
    let ends = || features.as_flattened().iter().map(|&node| nodes[node as usize]);
    let low = ends().fold(DVec3::INFINITY, |low, node| low.min(node.point));
    let high = ends().fold(DVec3::NEG_INFINITY, |high, node| high.max(node.point));
    let (middle, (own, rest)) = (low.midpoint(high), balls.split_first_mut().expect("a ball"));
    // An arc of a rim bulges beyond its chord.
    *own = middle.extend(
        1.05 * ends().map(|node| node.point.distance(middle) + node.ball).fold(0.0, f64::max),
    );
    if !rest.is_empty() {
        let axis = (high - low).max_position();
        let place = |ends: &[u32; 2]| {
            ends.iter().map(|&node| nodes[node as usize].point[axis]).sum::<f64>()
        };
        features.sort_by(|a, b| place(a).total_cmp(&place(b)));
        let ((first, second), (left, right)) =
            (features.split_at_mut(features.len() / 2), rest.split_at_mut(rest.len() / 2));
        build(nodes, first, left);
        build(nodes, second, right);
    }
}

impl Skeleton {
    pub(super) fn new(model: &Model, centre: DVec3, unit: f64) -> Self {
        let (mut own, mut numbers) = (Self::default(), HashMap::new());
        if let Model::Clump { balls, .. } = model {
            let node = |ball: &DVec4| Node {
                point: (ball.truncate() - centre) / unit,
                ball: ball.w / unit,
                radius: ball.w / unit,
            };
            own.nodes.extend(balls.iter().map(node));
            own.features.extend((0..balls.len() as u32).map(|ball| [ball; 2]));
        }
        let distance = |point: DVec3| model.distance(centre + unit * point).0 / unit;
        for ends in edges(model, unit) {
            let [a, b] = ends.map(|end| (end - centre) / unit);
            // An odd number leaves no node in the middle, where symmetric cases touch.
            let parts = (a.distance(b) / LONGEST).ceil() as u32 | 1;
            let mut node = |part: u32| {
                let point = if part == parts {
                    b
                } else {
                    a + (b - a) * (f64::from(part) / f64::from(parts))
                };
                *numbers.entry((point + 0.0).to_array().map(f64::to_bits)).or_insert_with(|| {
                    own.nodes.push(Node {
                        point,
                        ball: 0.0,
                        radius: mean_radius(distance, point, model.is_flat()),
                    });
                    own.nodes.len() as u32 - 1
                })
            };
            own.features.extend((0..parts).map(|part| [node(part), node(part + 1)]));
            own.features.extend([[node(0); 2], [node(parts); 2]]);
        }
        own.features.sort_unstable();
        own.features.dedup();
        own.balls =
            vec![DVec4::ZERO; 2 * own.features.len().div_ceil(LEAF).next_power_of_two() - 1];
        build(&own.nodes, &mut own.features, &mut own.balls);
        own
    }

    /// The features whose balls are all `near`, each with its number.
    pub fn within(&self, near: impl Fn(DVec4) -> bool) -> Vec<(u32, [u32; 2])> {
        let (mut stack, mut found) =
            (vec![[0, self.balls.len(), 0, self.features.len()]], Vec::new());
        while let Some([ball, count, start, end]) = stack.pop() {
            if !near(self.balls[ball]) {
                continue;
            }
            let (half, middle) = (count / 2, start + (end - start) / 2);
            match count {
                1 => found.extend((start..end).map(|index| (index as u32, self.features[index]))),
                _ => stack.extend([
                    [ball + 1 + half, half, middle, end],
                    [ball + 1, half, start, middle],
                ]),
            }
        }
        found
    }
}
