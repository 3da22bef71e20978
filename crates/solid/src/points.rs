//! Where an irregular shape meets another solid. The corners and edges of each ask the other for its signed
//! distance, as in the level-set DEM of Kawamoto et al. (2016), but with exact distances.

use crate::gap::harmonic_mean;
use crate::shapes::irregular::Node;
use crate::{FACES, Figure, Geometry, Walls};
use glam::{DVec3, DVec4};

/// In radii: the steps by which a corner moves in from a side that it lies flush with.
const INSET: f64 = 0.06;
/// The least rate at which the way from a point to what it touches must leave its own solid.
const LEAVING: f64 = 0.6;
/// The steepest slope between two sides that lie flat on each other.
const FLAT: f64 = 0.02;
/// The inner points by which a deep overlap is found.
const SOUNDINGS: usize = 48;
/// In radii: points that are this near, face alike, and have gaps within the second, are one. That takes in a corner's inset.
const SAME: [f64; 2] = [0.1, 0.003];
/// In radii: gaps that differ by less are equal, so that round-off does not choose between twins.
const EQUAL: f64 = 5e-5;
/// Along an edge, a change of the distance's slope that shows another edge across it.
const KINK: f64 = 0.2;
/// Tags count features. From here on they are the second solid's.
const SECOND: u64 = 1 << 32;
/// And they have this for each further wall, or ball of the second.
const FURTHER: u64 = 1 << 33;

/// A signed distance with its gradient.
type Probe = (f64, DVec3);

/// A place at which two solids are near. Each has a ball or a point there, which is counted from the first one's centre.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// Tells it from the pair's others, and stays while the solids move.
    pub tag: u64,
    pub anchors: [DVec3; 2],
    pub balls: [f64; 2],
    /// From the second to the first.
    pub normal: DVec3,
    /// The side that the normal turns with; none between two balls.
    pub carrier: Option<usize>,
    /// Of mean curvature. A wall's is infinite.
    pub radii: [f64; 2],
}

impl Point {
    #[inline]
    pub fn gap(&self) -> f64 {
        self.normal.dot(self.anchors[0] - self.anchors[1]) - self.balls[0] - self.balls[1]
    }

    /// On a side's surface.
    #[inline]
    pub fn on(&self, side: usize) -> DVec3 {
        self.anchors[side] + self.normal * if side == 0 { -self.balls[0] } else { self.balls[1] }
    }

    /// Between particles of these radii.
    #[inline]
    pub fn geometry(&self, [first, second]: [f64; 2], flat: bool) -> Geometry {
        let size = if second.is_finite() { harmonic_mean(first, second) } else { first };
        Geometry { size, ..Geometry::round(self.normal, self.gap(), self.radii, flat) }
    }

    fn swapped(self) -> Self {
        let (Self { mut anchors, mut balls, mut radii, .. }, carrier) =
            (self, self.carrier.map(|side| 1 - side));
        anchors.reverse();
        balls.reverse();
        radii.reverse();
        Self { tag: self.tag + SECOND, anchors, balls, normal: -self.normal, carrier, radii }
    }
}

/// Where an edge comes nearest to a solid, or passes one of its edges. `at` gives the edge's point and direction.
fn along_edge(
    at: impl Fn(f64) -> [DVec3; 2],
    mut ends: [Probe; 2],
    other: &impl Fn(DVec3) -> Probe,
    range: f64,
) -> Option<(DVec3, Probe)> {
    let (mut shares, length) = ([0.0, 1.0], at(0.5)[1].length());
    let mut slopes = [0, 1].map(|end| ends[end].1.dot(at(shares[end])[1]));
    let dips = slopes[0] < -1e-6 * length && slopes[1] > 1e-6 * length;
    if !dips && slopes[1] - slopes[0] < KINK * length {
        return None;
    }
    let goal = 0f64.clamp(slopes[0], slopes[1]);
    for turn in 0..8 {
        // Where the tangents at the two ends meet.
        let share = (ends[1].0 - ends[0].0 + slopes[0] * shares[0] - slopes[1] * shares[1])
            / (slopes[0] - slopes[1]);
        let lowest = ends[0].0 + slopes[0] * (share - shares[0]);
        if lowest.min(ends[0].0).min(ends[1].0) >= range {
            return None;
        }
        let margin = 1e-3 * (shares[1] - shares[0]);
        let share = share.max(shares[0] + margin).min(shares[1] - margin);
        let [point, way] = at(share);
        let (distance, normal) = other(point);
        let slope = normal.dot(way);
        if (distance - lowest).abs() < 1e-5 * length || turn == 7 {
            // On a ridge of the distance, the normal is the blend of its two sides that lies across the edge.
            let blend =
                ends[1].1.lerp(ends[0].1, (slopes[1] / (slopes[1] - slopes[0])).clamp(0.0, 1.0));
            return Some((point, (distance / blend.length().max(0.3), blend.try_normalize()?)));
        }
        if !dips && (slope - goal).abs() < 0.02 * length {
            // Still on the side that the edge lies along, which may go on.
            let end = usize::from(goal == slopes[1]);
            (shares[end], ends[end], slopes[end]) = (share, (distance, normal), goal);
        } else if slope.abs() < 1e-6 * length {
            return Some((point, (distance, normal)));
        } else {
            let end = usize::from(slope > goal);
            (shares[end], ends[end], slopes[end]) = (share, (distance, normal), slope);
        }
    }
    None
}

/// One solid's features, as they ask another.
struct Asking<'a, Own, Other> {
    own: &'a Own,
    other: &'a Other,
    /// The smaller radius of the two, and the other's.
    size: f64,
    far_radius: f64,
    range: f64,
    found: Vec<Point>,
}

impl<Own: Fn(DVec3) -> Probe, Other: Fn(DVec3) -> Probe> Asking<'_, Own, Other> {
    fn add(&mut self, tag: u64, Node { mut point, ball, radius }: Node, mut probe: Probe) {
        let (step, corner) = (0.1 * INSET * self.size, point);
        // A corner that is flush with the other's side would be pushed sideways. It asks again a little further in.
        for _ in 0..3 {
            let (distance, normal) = probe;
            if distance - ball >= self.range || normal == DVec3::ZERO {
                return;
            }
            if ball > 0.0 || (self.own)(point - step * normal).0 > LEAVING * step {
                // Where two sides lie flat on each other, the corner keeps its place, so that no torque jumps.
                let rise = (corner - point).dot(normal);
                let is_flat = rise.abs() < FLAT * corner.distance(point);
                let (point, distance) =
                    if is_flat { (corner, distance + rise) } else { (point, distance) };
                let (anchors, radii) =
                    ([point, point - distance * normal], [radius, self.far_radius]);
                self.found.push(Point {
                    tag,
                    anchors,
                    balls: [ball, 0.0],
                    normal,
                    carrier: Some(1),
                    radii,
                });
                return;
            }
            if distance.abs() > INSET * self.size {
                return;
            }
            point -= (INSET * self.size + distance) * normal;
            let (off, outward) = (self.own)(point);
            point -= off * outward;
            probe = (self.other)(point);
        }
    }

    /// An edge whose ends have these probes.
    fn add_edge(
        &mut self,
        tag: u64,
        radius: f64,
        at: impl Fn(f64) -> [DVec3; 2],
        ends: [Probe; 2],
    ) {
        if let Some((point, probe)) = along_edge(at, ends, self.other, self.range) {
            self.add(tag, Node { point, ball: 0.0, radius }, probe);
        }
    }

    /// Nothing of the other lies outside the ball `around`.
    fn add_figure(&mut self, figure: &Figure, centre: DVec3, around: DVec4) {
        let (other, range) = (self.other, self.range);
        let Some(shape) = figure.shape.irregular() else {
            let mut node = Node { point: centre, ball: figure.radius, radius: figure.radius };
            for _ in 0..if figure.shape.is_round() { 0 } else { 6 } {
                let towards = -other(node.point).1.normalize_or(DVec3::X);
                node = Node { point: centre + figure.tip(towards), ball: 0.0, ..node };
            }
            return self.add(0, node, other(node.point));
        };
        let place = |own: DVec3| centre + figure.radius * (figure.orientation * own);
        let mut features = shape.skeleton.within(|ball| {
            let (point, reach) = (place(ball.truncate()), figure.radius * ball.w + range);
            point.distance(around.truncate()) < around.w + reach && other(point).0 < reach
        });
        // Corners come first, and so stand for any edge's point beside them.
        features.sort_by_key(|(_, [a, b])| a != b);
        let mut asked: Vec<u32> = features.iter().flat_map(|feature| feature.1).collect();
        asked.sort_unstable();
        asked.dedup();
        let nodes = &shape.skeleton.nodes;
        let probes: Vec<Probe> =
            asked.iter().map(|&node| other(place(nodes[node as usize].point))).collect();
        for (tag, ends) in features {
            let [a, b] = ends.map(|end| nodes[end as usize]);
            let (probes, radius) = (
                ends.map(|end| probes[asked.partition_point(|&node| node < end)]),
                figure.radius * a.radius.max(b.radius),
            );
            if ends[0] == ends[1] {
                self.add(
                    tag.into(),
                    Node { point: place(a.point), ball: figure.radius * a.ball, radius },
                    probes[0],
                );
                continue;
            }
            let at = |share: f64| {
                let (mut point, mut way) = (a.point.lerp(b.point, share), b.point - a.point);
                if let Some(rim) = shape.rim() {
                    let outward = point.with_z(0.0).normalize();
                    (point, way) =
                        ((rim * outward).with_z(point.z), way.reject_from_normalized(outward));
                }
                [place(point), figure.radius * (figure.orientation * way)]
            };
            self.add_edge(tag.into(), radius, at, probes);
        }
    }
}

/// The centres and radii of a figure that is made of balls.
fn balls_of(figure: &Figure) -> Option<Vec<DVec4>> {
    if figure.shape.is_round() {
        return Some(vec![DVec4::W * figure.radius]);
    }
    let nodes = figure.shape.irregular().filter(|own| own.is_clump())?.skeleton.nodes.iter();
    Some(
        nodes
            .map(|node| figure.radius * (figure.orientation * node.point).extend(node.ball))
            .collect(),
    )
}

fn between_balls(
    [first, second]: [Vec<DVec4>; 2],
    apart: DVec3,
    reach: f64,
    range: f64,
) -> Vec<Point> {
    let mut found = Vec::new();
    for (a, own) in (0..)
        .zip(first)
        .filter(|(_, own)| (own.truncate() + apart).length() < own.w + reach + range)
    {
        for (b, far) in (0..).zip(&second) {
            let (anchors, balls) = ([own.truncate(), far.truncate() - apart], [own.w, far.w]);
            if anchors[0].distance_squared(anchors[1]) < (own.w + far.w + range).powi(2) {
                let normal = (anchors[0] - anchors[1]).normalize_or(DVec3::X);
                found.push(Point {
                    tag: a + b * FURTHER,
                    anchors,
                    balls,
                    normal,
                    carrier: None,
                    radii: balls,
                });
            }
        }
    }
    found
}

/// Two edges that cross find the same point, and so do two walls that join.
///
/// The narrowest of such twins stays, however the features are numbered. It has the first one's tag, and so its history.
pub fn without_twins(mut all: Vec<Point>, size: f64) -> Vec<Point> {
    let mut kept: Vec<Point> = all.extract_if(.., |point| point.balls != [0.0; 2]).collect();
    while let Some(least) = all.iter().map(Point::gap).reduce(f64::min) {
        let index = all.iter().position(|point| point.gap() <= least + EQUAL * size).unwrap_or(0);
        let point = all[index];
        let is_twin = |other: &Point| {
            (other.on(0) - point.on(0)).reject_from_normalized(point.normal).length()
                < SAME[0] * size
                && other.normal.dot(point.normal) > 0.9
                && (other.gap() - point.gap()).abs() < SAME[1] * size
        };
        let tag = all.iter().find(|other| is_twin(other)).map_or(point.tag, |first| first.tag);
        all.remove(index);
        all.retain(|other| !is_twin(other));
        kept.push(Point { tag, ..point });
    }
    kept
}

/// Those whose gap is below `range`. The first figure is `apart` from the second.
pub fn between(figures: [&Figure; 2], apart: DVec3, range: f64) -> Vec<Point> {
    let (reaches, centres) = (figures.map(Figure::reach), [DVec3::ZERO, -apart]);
    if apart.length() >= reaches[0] + reaches[1] + range {
        return Vec::new();
    }
    let has_balls = match figures.map(balls_of) {
        [Some(first), Some(second)] => {
            return between_balls([first, second], apart, reaches[1], range);
        }
        balls => balls.map(|own| own.is_some()),
    };
    let distances = [0, 1]
        .map(|side| move |point: DVec3| Geometry::distance(figures[side], point - centres[side]));
    let (size, mut found) = (figures[0].radius.min(figures[1].radius), Vec::new());
    // Balls find all there is by themselves.
    for (own, far) in [(0, 1), (1, 0)].into_iter().filter(|&(_, far)| !has_balls[far]) {
        let (own_distance, other, far_radius) =
            (&distances[own], &distances[far], figures[far].radius);
        let mut asking =
            Asking { own: own_distance, other, size, far_radius, range, found: Vec::new() };
        asking.add_figure(figures[own], centres[own], centres[far].extend(reaches[far]));
        found.extend(
            asking.found.into_iter().map(|point| if own == 0 { point } else { point.swapped() }),
        );
    }
    without_twins(found, size)
}

/// Those of each figure's inner points that lie in the other. Corners and edges miss a deep overlap.
fn buried(figures: [&Figure; 2], apart: DVec3) -> impl Iterator<Item = Point> {
    let centres = [DVec3::ZERO, -apart];
    let inner = move |side: usize| {
        let own =
            figures[side].shape.irregular().map_or(&[DVec3::ZERO][..], |own| &own.inner_points);
        let place = move |&point: &DVec3| {
            centres[side] + figures[side].radius * (figures[side].orientation * point)
        };
        own.iter().take(SOUNDINGS).map(place).map(move |point| (side, point))
    };
    [0, 1].into_iter().flat_map(inner).filter_map(move |(side, point)| {
        let (far, own) =
            (1 - side, |side: usize| Geometry::distance(figures[side], point - centres[side]));
        let is_near = point.distance(centres[far]) < figures[far].reach();
        let (distance, normal) = is_near.then(|| own(far)).filter(|probe| probe.0 < 0.0)?;
        let (anchors, balls) = ([point, point - distance * normal], [-own(side).0, 0.0]);
        let radii = [figures[side].radius, figures[far].radius];
        let found = Point { tag: 0, anchors, balls, normal, carrier: Some(1), radii };
        Some(if side == 0 { found } else { found.swapped() })
    })
}

/// As `Geometry::between`.
pub(crate) fn narrowest(figures: [&Figure; 2], apart: DVec3, range: f64) -> Option<Geometry> {
    let all = between(figures, apart, range).into_iter().chain(buried(figures, apart));
    let point =
        all.filter(|point| point.gap() < range).min_by(|a, b| a.gap().total_cmp(&b.gap()))?;
    Some(point.geometry(figures.map(|figure| figure.radius), figures[0].shape.is_flat()))
}

/// The same as `between`, for an irregular figure around `centre` and the face or wall of this number.
pub fn at_wall(
    walls: &Walls,
    number: usize,
    figure: &Figure,
    centre: DVec3,
    range: f64,
) -> Vec<Point> {
    let (wall, size, reach) = (walls.get(number), figure.radius, figure.reach() + range);
    // A ball asks from its centre, and a mere bound on the distance must be clearly out of range.
    let depth =
        balls_of(figure).into_iter().flatten().fold(0.2 * size, |most, ball| most.max(ball.w));
    let of_wall = |point: DVec3| walls.distance(number, centre + point, range + 1.1 * depth);
    if wall.is_absent || walls.distance(number, centre, reach).0 >= reach {
        return Vec::new();
    }
    let of_figure = |point: DVec3| Geometry::distance(figure, point);
    let mut asking = Asking {
        own: &of_figure,
        other: &of_wall,
        size,
        far_radius: f64::INFINITY,
        range,
        found: Vec::new(),
    };
    asking.add_figure(figure, DVec3::ZERO, DVec4::W * f64::MAX);
    let mut found = asking.found;
    found.retain(|point| walls.is_bare(number, centre + point.on(1), point.normal, 1e-4 * size));
    if balls_of(figure).is_none() {
        let mut asking = Asking {
            own: &of_wall,
            other: &of_figure,
            size,
            far_radius: 2.0 * size,
            range,
            found: Vec::new(),
        };
        walls.edges(number, centre, reach, |tag, [a, b], ball| {
            let (tag, parts) =
                (tag % (1 << 24), (a.distance(b) / (0.6 * size)).ceil() as u32 | u32::from(a != b));
            let ends = (0..=parts)
                .map(|part| a.lerp(b, f64::from(part) / f64::from(parts.max(1))) - centre);
            let ends: Vec<(DVec3, Probe)> = ends.map(|point| (point, of_figure(point))).collect();
            for (part, &(point, probe)) in (0..).zip(&ends).step_by(parts.max(1) as usize) {
                asking.add(256 * tag + 2 * part, Node { point, ball, radius: size }, probe);
            }
            for (part, &[(a, from), (b, to)]) in (0..).zip(ends.array_windows()) {
                asking.add_edge(
                    256 * tag + 2 * part + 1,
                    size,
                    |share| [a.lerp(b, share), b - a],
                    [from, to],
                );
            }
        });
        let as_wall =
            |point: Point| Point { radii: [0.25 * size, f64::INFINITY], ..point.swapped() };
        found.extend(asking.found.into_iter().map(as_wall));
    }
    found.iter_mut().for_each(|point| point.tag += number as u64 * FURTHER);
    without_twins(found, size)
}

/// The deepest of an irregular figure's inner points in the inner walls. Corners and edges miss a deep overlap.
pub fn buried_in_walls(walls: &Walls, figure: &Figure, centre: DVec3) -> Option<Point> {
    let shape = figure.shape.irregular()?;
    let inner = shape.inner_points.iter().take(SOUNDINGS).filter_map(|&own| {
        let point = figure.radius * (figure.orientation * own);
        let number = FACES + walls.holder(centre + point)?;
        let (distance, normal) = walls.distance(number, centre + point, figure.radius);
        Some(Point {
            tag: number as u64 * FURTHER,
            anchors: [point, point - distance * normal],
            balls: [-figure.radius * shape.distance(own).0, 0.0],
            normal,
            carrier: Some(1),
            radii: [figure.radius, f64::INFINITY],
        })
    });
    inner.min_by(|a, b| a.gap().total_cmp(&b.gap()))
}

/// The number of the wall that `at_wall` has found a point on.
pub fn wall_of(point: &Point) -> usize {
    (point.tag / FURTHER) as usize
}
