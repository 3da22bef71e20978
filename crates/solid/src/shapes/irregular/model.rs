//! An irregular shape as it is given, in any unit of length.

use crate::polygons::{cuboid_sides, cylinder_sides};
use crate::{Cuboid, Cylinder, Mesh};
use glam::{DVec2, DVec3, DVec4};
use std::f64::consts::{PI, TAU};

#[derive(Debug)]
pub enum Model {
    Mesh(Mesh),
    /// Centres with their radii.
    Clump {
        balls: Vec<DVec4>,
        flat: bool,
    },
    /// Around the origin.
    Cuboid(Cuboid),
    /// Around the origin, along z.
    Cylinder(Cylinder),
    /// Anticlockwise.
    Polygon(Vec<DVec2>),
}

pub(super) fn sides(corners: &[DVec2]) -> impl Iterator<Item = (DVec2, DVec2)> {
    corners.iter().copied().zip(corners.iter().copied().cycle().skip(1))
}

fn polygon_distance(corners: &[DVec2], point: DVec2) -> (f64, DVec3) {
    let (mut best, mut is_inside) = ((f64::INFINITY, DVec2::ZERO, DVec2::ZERO), false);
    for (a, b) in sides(corners) {
        let (side, way) = (b - a, point - a);
        let away = way - side * (way.dot(side) / side.length_squared()).clamp(0.0, 1.0);
        if away.length_squared() < best.0 {
            best = (away.length_squared(), away, side);
        }
        is_inside ^=
            (a.y > point.y) != (b.y > point.y) && (side.perp_dot(way) > 0.0) == (b.y > a.y);
    }
    let (sign, (square, away, side)) = (if is_inside { -1.0 } else { 1.0 }, best);
    let normal = if square > 1e-20 * side.length_squared() { sign * away } else { -side.perp() };
    (sign * square.sqrt(), normal.normalize().extend(0.0))
}

/// Points that fill the unit cube evenly, however many are taken (Roberts' additive recurrence).
fn evenly() -> impl Iterator<Item = DVec3> {
    const STEP: DVec3 =
        DVec3::new(0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970);
    (1..).map(|index: u32| (0.5 + f64::from(index) * STEP).fract())
}

/// On the unit sphere or circle. `around` is a share of a turn, and `height` goes from 0 to 1.
fn on_ball(around: f64, height: f64, flat: bool) -> DVec3 {
    let z = if flat { 0.0 } else { 2.0 * height - 1.0 };
    (DVec2::from_angle(TAU * around) * (1.0 - z * z).max(0.0).sqrt()).extend(z)
}

impl Model {
    /// `None` if two of its sides cross, or one has no length.
    pub fn polygon(mut corners: Vec<DVec2>) -> Option<Self> {
        if sides(&corners).map(|(a, b)| a.perp_dot(b)).sum::<f64>() < 0.0 {
            corners.reverse();
        }
        let parts = |(a, b): (DVec2, DVec2), (c, d): (DVec2, DVec2)| {
            (b - a).perp_dot(c - a) * (b - a).perp_dot(d - a) < 0.0
        };
        let is_sound = |one: (DVec2, DVec2)| {
            one.0 != one.1 && !sides(&corners).any(|other| parts(one, other) && parts(other, one))
        };
        let is_sound = sides(&corners).all(is_sound);
        is_sound.then_some(Self::Polygon(corners))
    }

    pub(super) fn is_flat(&self) -> bool {
        matches!(self, Self::Polygon(_) | Self::Clump { flat: true, .. })
    }

    pub(super) fn coarsened(&self, tolerance: f64) -> Option<Self> {
        if let Self::Mesh(mesh) = self { Some(Self::Mesh(mesh.coarsened(tolerance))) } else { None }
    }

    /// The signed distance and its gradient. Within a clump it is that of the ball which a point lies deepest in.
    #[inline]
    pub(super) fn distance(&self, point: DVec3) -> (f64, DVec3) {
        match self {
            Self::Mesh(mesh) => mesh.distance(point),
            Self::Cuboid(cuboid) => cuboid.distance(point),
            Self::Cylinder(cylinder) => cylinder.distance(point),
            Self::Polygon(corners) => polygon_distance(corners, point.truncate()),
            Self::Clump { balls, flat } => {
                let point = if *flat { point.with_z(0.0) } else { point };
                let each = balls.iter().map(|ball| {
                    (point.distance(ball.truncate()) - ball.w, point - ball.truncate())
                });
                let (distance, way) = each.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a ball");
                (distance, way.normalize_or(DVec3::X))
            }
        }
    }

    pub(super) fn bounds(&self) -> [DVec3; 2] {
        let around =
            |[low, high]: [DVec3; 2], [from, to]: [DVec3; 2]| [low.min(from), high.max(to)];
        let none = [DVec3::INFINITY, DVec3::NEG_INFINITY];
        let [low, high] = match self {
            Self::Mesh(mesh) => mesh.bounds(),
            Self::Cuboid(Cuboid { half, .. }) => [-*half, *half],
            Self::Cylinder(own) => {
                [-1.0, 1.0].map(|sign| sign * DVec3::new(own.radius, own.radius, own.half_length))
            }
            Self::Polygon(corners) => {
                corners.iter().map(|corner| [corner.extend(0.0); 2]).fold(none, around)
            }
            Self::Clump { balls, .. } => balls
                .iter()
                .map(|ball| [ball.truncate() - ball.w, ball.truncate() + ball.w])
                .fold(none, around),
        };
        if self.is_flat() { [low.with_z(0.0), high.with_z(0.0)] } else { [low, high] }
    }

    /// How far it reaches from a point.
    pub(super) fn reach(&self, from: DVec3) -> f64 {
        match self {
            Self::Clump { balls, .. } => {
                balls.iter().map(|ball| from.distance(ball.truncate()) + ball.w).fold(0.0, f64::max)
            }
            _ => self
                .facets()
                .as_flattened()
                .iter()
                .map(|corner| corner.distance(from))
                .fold(0.0, f64::max),
        }
    }

    /// Or the perimeter. A clump's is counted at points.
    pub(super) fn area(&self) -> f64 {
        const POINTS: usize = 200;
        match self {
            Self::Mesh(mesh) => mesh.area(),
            Self::Cuboid(Cuboid { half, .. }) => {
                8.0 * (half.x * half.y + half.y * half.z + half.z * half.x)
            }
            Self::Cylinder(own) => TAU * own.radius * (own.radius + 2.0 * own.half_length),
            Self::Polygon(corners) => sides(corners).map(|(a, b)| a.distance(b)).sum(),
            Self::Clump { balls, flat } => {
                let bare = |ball: &DVec4| {
                    let points = evenly()
                        .take(POINTS)
                        .map(|at| ball.truncate() + ball.w * on_ball(at.x, at.y, *flat));
                    let count =
                        points.filter(|&point| self.distance(point).0 > -1e-9 * ball.w).count();
                    count as f64 / POINTS as f64
                        * TAU
                        * ball.w
                        * if *flat { 1.0 } else { 2.0 * ball.w }
                };
                balls.iter().map(bare).sum()
            }
        }
    }

    pub(super) fn inner_points(&self) -> impl Iterator<Item = DVec3> {
        let [low, high] = self.bounds();
        let all = evenly().take(1 << 20).map(move |share| low + share * (high - low));
        all.filter(|&point| self.distance(point).0 < 0.0)
    }

    /// Anticlockwise from outside, unless a mesh's are not. Those of a flat shape fill it.
    pub(super) fn facets(&self) -> Vec<[DVec3; 3]> {
        let fan = |corners: Vec<DVec3>| {
            (2..corners.len()).map(move |end| [corners[0], corners[end - 1], corners[end]])
        };
        match self {
            Self::Mesh(mesh) => {
                let turned = |[a, b, c]: [DVec3; 3]| {
                    if mesh.outward == Some(-1.0) { [a, c, b] } else { [a, b, c] }
                };
                (0..mesh.count()).map(|index| turned(mesh.triangle(index))).collect()
            }
            Self::Cuboid(cuboid) => cuboid_sides(*cuboid).flat_map(fan).collect(),
            Self::Cylinder(own) => cylinder_sides(*own, 24).into_iter().flat_map(fan).collect(),
            Self::Polygon(corners) => {
                let mut indices = Vec::<u32>::new();
                earcut::Earcut::new().earcut(
                    corners.iter().map(DVec2::to_array),
                    &[],
                    &mut indices,
                );
                indices
                    .as_chunks()
                    .0
                    .iter()
                    .map(|ends| ends.map(|end| corners[end as usize].extend(0.0)))
                    .collect()
            }
            Self::Clump { balls, flat } => {
                let sectors: u32 = if *flat {
                    32
                } else if balls.len() > 20 {
                    8
                } else {
                    16
                };
                let at = move |ball: &DVec4, sector: u32, ring: u32| {
                    let around = f64::from(sector) / f64::from(sectors);
                    let height =
                        0.5 - 0.5 * (2.0 * PI * f64::from(ring) / f64::from(sectors)).cos();
                    ball.truncate() + ball.w * on_ball(around, height, *flat)
                };
                let patches = |ball: &DVec4| -> Vec<Vec<DVec3>> {
                    if *flat {
                        return vec![(0..sectors).map(|sector| at(ball, sector, 0)).collect()];
                    }
                    let patch = |index: u32| {
                        [(0, 0), (1, 0), (1, 1), (0, 1)]
                            .map(|(on, up)| at(ball, index % sectors + on, index / sectors + up))
                            .into()
                    };
                    (0..sectors * sectors / 2).map(patch).collect()
                };
                balls.iter().flat_map(patches).flat_map(fan).collect()
            }
        }
    }
}
