//! A triangle mesh, with a tree of boxes to find its triangles by.

mod bodies;
mod coarsen;
mod distance;
mod weld;

use glam::{DVec2, DVec3, Vec3Swizzles};
use std::sync::OnceLock;
use weld::Welded;

/// Triangles in a leaf of the tree, at most.
const LEAF: usize = 6;
type Corners = [DVec3; 2];

#[derive(Debug)]
pub struct Mesh {
    vertices: Vec<DVec3>,
    triangles: Vec<[u32; 3]>,
    oriented: bool,
    /// Half the thickness of a sheet, which may be open. It is 0 if the solid is what the mesh encloses.
    pub skin: f64,
    /// 1 or −1, if the side of the nearest triangle tells what is inside.
    pub(crate) outward: Option<f64>,
    bends: OnceLock<Vec<[f32; 3]>>,
    /// Each node comes before its two halves, which have half of its triangles each.
    boxes: Vec<Corners>,
}

/// Why triangles enclose nothing.
#[derive(Debug, PartialEq)]
pub struct Opening {
    pub edges: usize,
    /// The middle of one of them.
    pub at: DVec3,
}

fn bounds(points: impl Iterator<Item = DVec3>) -> Corners {
    points.fold([DVec3::INFINITY, DVec3::NEG_INFINITY], |[low, high], point| {
        [low.min(point), high.max(point)]
    })
}

/// Sorts `items`, which are triangles with their middles, into the tree of `boxes`.
fn build(vertices: &[DVec3], items: &mut [(glam::Vec3, [u32; 3])], boxes: &mut [Corners]) {
    let (own, rest) = boxes.split_first_mut().expect("a node");
    if rest.is_empty() {
        *own = bounds(items.iter().flat_map(|item| item.1).map(|vertex| vertices[vertex as usize]));
        return;
    }
    let [low, high] = bounds(items.iter().map(|item| item.0.as_dvec3()));
    let (axis, middle) = ((high - low).max_position(), items.len() / 2);
    items.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let ((first, second), (left, right)) =
        (items.split_at_mut(middle), rest.split_at_mut(rest.len() / 2));
    rayon::join(|| build(vertices, first, left), || build(vertices, second, right));
    *own = [left[0][0].min(right[0][0]), left[0][1].max(right[0][1])];
}

/// On which side of the edge from `a` to `b` a point lies. A tie is broken as if the point were a little
/// further along both axes, and alike from either end, so that no ray slips between two triangles.
fn side(a: DVec2, b: DVec2, point: DVec2) -> (f64, bool) {
    let flipped = (b.x, b.y) < (a.x, a.y);
    let (a, b) = if flipped { (b, a) } else { (a, b) };
    let area = (b - a).perp_dot(point - a);
    let left = if area == 0.0 { b.y <= a.y } else { area > 0.0 };
    (if flipped { -area } else { area }, left != flipped)
}

impl Mesh {
    /// `corners` are those of the triangles, three by three.
    pub fn new(corners: &[DVec3]) -> Result<Self, Opening> {
        Self::with_skin(corners, 0.0)
    }

    pub fn with_skin(corners: &[DVec3], skin: f64) -> Result<Self, Opening> {
        let [low, high] = bounds(corners.iter().copied());
        let Welded { vertices, triangles, open, oriented, .. } =
            Welded::new(corners, low.distance(high));
        if let Some(&[a, b]) = open.first().filter(|_| skin == 0.0) {
            return Err(Opening {
                edges: open.len(),
                at: 0.5 * (vertices[a as usize] + vertices[b as usize]),
            });
        }
        Ok(Self::sorted(vertices, triangles, oriented && skin == 0.0, skin))
    }

    fn sorted(vertices: Vec<DVec3>, triangles: Vec<[u32; 3]>, oriented: bool, skin: f64) -> Self {
        let [low, _] = bounds(vertices.iter().copied());
        let middle = |triangle: &[u32; 3]| {
            (triangle.iter().map(|&vertex| vertices[vertex as usize] - low).sum::<DVec3>())
                .as_vec3()
        };
        let mut items: Vec<_> =
            triangles.into_iter().map(|triangle| (middle(&triangle), triangle)).collect();
        let mut boxes =
            vec![[DVec3::ZERO; 2]; 2 * items.len().div_ceil(LEAF).next_power_of_two() - 1];
        build(&vertices, &mut items, &mut boxes);
        let triangles = items.into_iter().map(|item| item.1).collect();
        let mut mesh = Self {
            vertices,
            triangles,
            oriented,
            skin,
            outward: None,
            bends: OnceLock::new(),
            boxes,
        };
        mesh.wind_alike();
        mesh
    }

    pub fn count(&self) -> usize {
        self.triangles.len()
    }

    pub fn bounds(&self) -> Corners {
        [self.boxes[0][0] - self.skin, self.boxes[0][1] + self.skin]
    }

    pub fn area(&self) -> f64 {
        let each = (0..self.count()).map(|index| self.triangle(index));
        each.map(|[a, b, c]| 0.5 * (b - a).cross(c - a).length()).sum()
    }

    pub fn triangle(&self, index: usize) -> [DVec3; 3] {
        self.triangles[index].map(|vertex| self.vertices[vertex as usize])
    }

    /// Overlapping bodies count twice.
    pub fn volume(&self) -> f64 {
        // If the triangles do not agree on which side is out, the crossings before each one tell.
        let column = |index: usize| {
            let [a, b, c] = self.triangle(index);
            let (middle, area) =
                (0.31 * a + 0.33 * b + 0.36 * c, 0.5 * (b - a).cross(c - a).x.abs());
            let nearest = self
                .spans(middle.yz())
                .into_iter()
                .enumerate()
                .min_by(|p, q| (p.1 - middle.x).abs().total_cmp(&(q.1 - middle.x).abs()));
            nearest.map_or(0.0, |(number, _)| if number % 2 == 0 { -area } else { area })
                * ((a.x + b.x + c.x) / 3.0 - self.boxes[0][0].x)
        };
        let cone = |index: usize| {
            let [a, b, c] = self.triangle(index).map(|corner| corner - self.boxes[0][0]);
            a.dot(b.cross(c)) / 6.0
        };
        (0..self.count())
            .map(|index| if self.oriented { cone(index) } else { column(index) })
            .sum::<f64>()
            .abs()
    }

    /// Calls `visit` for the triangles that may reach into a box.
    pub(crate) fn within(&self, [low, high]: Corners, mut visit: impl FnMut(usize)) {
        let (mut stack, mut depth) = ([[0, self.boxes.len(), 0, self.count()]; 40], 1);
        while depth > 0 {
            depth -= 1;
            let [node, nodes, start, end] = stack[depth];
            if !(self.boxes[node][0].cmple(high) & self.boxes[node][1].cmpge(low)).all() {
                continue;
            }
            if nodes == 1 {
                (start..end).for_each(&mut visit);
                continue;
            }
            let (half, middle) = (nodes / 2, start + (end - start) / 2);
            (stack[depth], stack[depth + 1]) =
                ([node + 1 + half, half, middle, end], [node + 1, half, start, middle]);
            depth += 2;
        }
    }

    /// Calls `visit` where the line along x through `(y, z)` meets a triangle: with that one's index, x, and
    /// 1 or −1 for the way that it faces.
    fn pierce(&self, row: DVec2, mut visit: impl FnMut(usize, f64, i32)) {
        self.within(
            [f64::NEG_INFINITY, f64::INFINITY].map(|x| DVec3::new(x, row.x, row.y)),
            |index| {
                let [a, b, c] = self.triangle(index);
                let sides = [
                    side(b.yz(), c.yz(), row),
                    side(c.yz(), a.yz(), row),
                    side(a.yz(), b.yz(), row),
                ];
                let whole = sides[0].0 + sides[1].0 + sides[2].0;
                if whole != 0.0 && sides.iter().all(|side| side.1 == sides[0].1) {
                    let x = a.x + (sides[1].0 * (b.x - a.x) + sides[2].0 * (c.x - a.x)) / whole;
                    visit(index, x, if sides[0].1 { 1 } else { -1 });
                }
            },
        );
    }

    /// The values of x at which that line enters and leaves, in turn.
    pub(crate) fn spans(&self, row: DVec2) -> Vec<f64> {
        let mut crossings = Vec::new();
        self.pierce(row, |_, x, sign| crossings.push((x, sign)));
        crossings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Bodies may overlap, so where the triangles' sides can be trusted they are counted.
        let mut winding = 0;
        let changes = |&(_, sign): &(f64, i32)| {
            let before = std::mem::replace(&mut winding, 0);
            winding = if self.oriented { before + sign } else { 1 - before };
            before == 0 || winding == 0
        };
        crossings.into_iter().filter(changes).map(|crossing| crossing.0).collect()
    }

    /// The share of `step` at which it first meets a triangle after `least`, and that one's normal.
    pub(crate) fn crossing(&self, from: DVec3, step: DVec3, least: f64) -> Option<(f64, DVec3)> {
        const SLACK: f64 = 1e-7;
        let (mut first, margin) = (None::<(f64, DVec3)>, SLACK * step.length());
        self.within([from.min(from + step) - margin, from.max(from + step) + margin], |index| {
            // Möller and Trumbore (1997).
            let [a, b, c] = self.triangle(index);
            let (normal, turned) = ((b - a).cross(c - a), (from - a).cross(step));
            let [share, u, v] = [(from - a).dot(normal), (c - a).dot(turned), -(b - a).dot(turned)]
                .map(|each| -each / step.dot(normal));
            let hit = u >= -SLACK && v >= -SLACK && u + v <= 1.0 + SLACK;
            if hit && (least - SLACK..first.map_or(1.0 + SLACK, |(best, _)| best)).contains(&share)
            {
                first = Some((share, normal.normalize()));
            }
        });
        first
    }

    /// A triangle's point nearest to `point`, and the two vertices of the edge that it lies on: the same
    /// one twice at a corner, and none within.
    pub(crate) fn nearest(&self, index: usize, point: DVec3) -> (DVec3, Option<[u32; 2]>) {
        let (corners, vertices) = (self.triangle(index), self.triangles[index]);
        let normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
        let mut best = (f64::INFINITY, point - (point - corners[0]).project_onto(normal), None);
        for (from, to) in [(0, 1), (1, 2), (2, 0)] {
            let (edge, way) = (corners[to] - corners[from], point - corners[from]);
            if edge.cross(way).dot(normal) > 0.0 {
                continue;
            }
            let share = (way.dot(edge) / edge.length_squared()).clamp(0.0, 1.0);
            let ends = [
                vertices[if share < 1.0 { from } else { to }],
                vertices[if share > 0.0 { to } else { from }],
            ];
            if way.distance_squared(share * edge) < best.0 {
                best =
                    (way.distance_squared(share * edge), corners[from] + share * edge, Some(ends));
            }
        }
        (best.1, best.2)
    }

    pub(crate) fn vertices_of(&self, index: usize) -> [u32; 3] {
        self.triangles[index]
    }
}
