//! The gap between a wall and a particle that is not round.

use crate::{Figure, Geometry};
use glam::{DQuat, DVec3};
use siltflow_solid::{Cuboid, Cylinder, Nearest, Piece, Pose, Shape, Solid, Walls};

/// A normal, and the distance from the centre to the wall's tangent plane there.
type Tangent = (DVec3, f64);

/// Inside a cylinder an ellipsoid's two ends each have a gap. From one of them, this goes on to the
/// point that lies furthest out.
fn in_a_bore(figure: &Figure, centre: DVec3, cylinder: &Cylinder, end: u64) -> Tangent {
    let (a, b) = cylinder.axis.any_orthonormal_pair();
    let tensor = figure.tensor();
    let (sine, cosine) =
        (0.5 * (2.0 * a.dot(tensor * b)).atan2(a.dot(tensor * a) - b.dot(tensor * b))).sin_cos();
    let mut outward = (cosine * a + sine * b) * if end == 0 { 1.0 } else { -1.0 };
    for _ in 0..200 {
        let next = cylinder.locate(centre + figure.tip(outward)).2;
        if next.distance_squared(std::mem::replace(&mut outward, next)) < 1e-20 {
            break;
        }
    }
    (-outward, cylinder.radius - (centre - cylinder.centre).dot(outward))
}

/// The gap to a convex solid is the widest that any tangent plane leaves. `support` says how far the
/// solid reaches along a normal, and `normals` has the best for each of its faces, edges and corners.
fn widest(
    figure: &Figure,
    apart: DVec3,
    support: impl Fn(DVec3) -> f64,
    normals: impl Iterator<Item = DVec3>,
) -> Tangent {
    let tangents = normals.map(|normal| (normal, normal.dot(apart) - support(normal)));
    let each = tangents.map(|tangent| (tangent, tangent.1 - figure.extent(tangent.0)));
    each.max_by(|a, b| a.1.total_cmp(&b.1)).expect("a face").0
}

fn beside_a_rod(figure: &Figure, centre: DVec3, rod: &Cylinder) -> Tangent {
    let (apart, (height, ..)) = (centre - rod.centre, rod.locate(centre));
    let side = Geometry::normal_from(figure, apart, Some(rod.axis), rod.radius);
    if (apart - figure.tip(side)).dot(rod.axis).abs() <= rod.half_length {
        return (side, side.dot(apart) - rod.radius);
    }
    // Near an end, the rim is taken as its tangent where the particle comes nearest.
    let (end, mut normal) = (rod.axis * height.signum(), rod.distance(centre).1);
    for _ in 0..12 {
        let outward = rod.locate(centre - figure.tip(normal)).2;
        normal = Geometry::normal_from(
            figure,
            apart - rod.half_length * end - rod.radius * outward,
            Some(rod.axis.cross(outward)),
            0.0,
        );
    }
    let support = |normal: DVec3| {
        rod.radius * normal.cross(rod.axis).length() + rod.half_length * normal.dot(rod.axis).abs()
    };
    widest(figure, apart, support, [side, end, normal].into_iter())
}

fn beside_a_block(figure: &Figure, centre: DVec3, block: &Cuboid, reach: f64) -> Tangent {
    let apart = centre - block.centre;
    // Each face, edge and corner is a choice of the low end, the high end or all of each axis.
    let choices = (0..27)
        .map(|index| DVec3::from([index % 3, index / 3 % 3, index / 9].map(f64::from)) - 1.0);
    let best = |ends: DVec3| {
        let from = (apart - ends * block.half) * ends.abs();
        match ends.length_squared() as u32 {
            1 => Some(ends),
            count if count == 0 || from.length() > reach => None,
            2 => Some(Geometry::normal_from(figure, from, Some(1.0 - ends.abs()), 0.0)),
            _ => Some(Geometry::normal_from(figure, from, None, 0.0)),
        }
    };
    widest(figure, apart, |normal| normal.abs().dot(block.half), choices.filter_map(best))
}

/// The centre lies `apart` from each corner.
fn beside_a_triangle(figure: &Figure, apart: [DVec3; 3]) -> Tangent {
    let facing = (apart[1] - apart[0]).cross(apart[2] - apart[0]).normalize_or(DVec3::X);
    let facing = facing * facing.dot(apart[0]).signum();
    let support =
        |normal: DVec3| -apart.iter().map(|way| way.dot(normal)).fold(f64::INFINITY, f64::min);
    let (tip, sides) = (
        figure.tip(facing),
        [0, 1, 2].map(|from| (apart[from], apart[(from + 1) % 3] - apart[from])),
    );
    let turns = sides.map(|(from, side)| side.cross(tip - from).dot(facing));
    // The normal lies across an edge only if the tip is beyond that.
    let sense = sides[0].1.cross(sides[1].1).dot(facing);
    let beyond = (0..3).filter(|&side| turns[side] * sense < 0.0).flat_map(|side| {
        let (from, along) = sides[side];
        [(from, along.try_normalize()), (from, None), (from + along, None)]
    });
    let normals = beyond.map(|(from, axis)| Geometry::normal_from(figure, from, axis, 0.0));
    widest(figure, DVec3::ZERO, support, normals.chain([facing]))
}

/// For a particle that is not round, given the point of the piece that is nearest its centre.
fn tangent(
    figure: &Figure,
    centre: DVec3,
    (wall, piece): (&Solid, u64),
    nearest: &Nearest,
    range: f64,
) -> Tangent {
    let (turn, scale) = (wall.pose.turn, wall.pose.scale);
    if turn != DQuat::IDENTITY {
        let unturned = Solid { pose: Pose { turn: DQuat::IDENTITY, ..wall.pose }, ..wall.clone() };
        let figure = Figure { orientation: turn.conjugate() * figure.orientation, ..*figure };
        let nearest = Nearest { normal: turn.conjugate() * nearest.normal, ..*nearest };
        let (normal, distance) = tangent(
            &figure,
            unturned.place(wall.local(centre)),
            (&unturned, piece),
            &nearest,
            range,
        );
        return (turn * normal, distance);
    }
    let place = |own: DVec3| wall.pose.offset + scale * own;
    match wall.shape {
        Shape::Mesh(ref mesh) => {
            let (normal, distance) = beside_a_triangle(
                figure,
                mesh.triangle(piece as usize).map(|corner| centre - place(corner)),
            );
            (normal, distance - scale * mesh.skin)
        }
        Shape::Voxels(ref voxels) => {
            let block = Cuboid {
                centre: place(voxels.voxel(piece).as_dvec3() + 0.5),
                half: DVec3::splat(0.5 * scale),
            };
            beside_a_block(figure, centre, &block, figure.reach() + range)
        }
        Shape::Figure(_) => {
            let found = wall.gap(figure, centre, f64::INFINITY, &mut { DVec3::ZERO });
            found.map_or((nearest.normal, nearest.distance), |found| {
                (found.normal, found.gap + figure.extent(found.normal))
            })
        }
        Shape::Cylinder(own) => {
            let placed = Cylinder {
                centre: place(own.centre),
                radius: own.radius * wall.pose.scale,
                half_length: own.half_length * wall.pose.scale,
                ..own
            };
            match (wall.hollow, piece) {
                (false, _) => beside_a_rod(figure, centre, &placed),
                (true, 0..2) => in_a_bore(figure, centre, &placed, piece),
                (true, _) => (nearest.normal, nearest.distance),
            }
        }
        Shape::Cuboid(own) if !wall.hollow => beside_a_block(
            figure,
            centre,
            &Cuboid { centre: place(own.centre), half: own.half * wall.pose.scale },
            figure.reach() + range,
        ),
        _ => (nearest.normal, nearest.distance),
    }
}

/// As `Walls::nearest`, with the normal and the distance of the tangent plane that leaves the true gap.
pub fn nearest(
    walls: &Walls,
    piece: &Piece,
    figure: &Figure,
    centre: DVec3,
    range: f64,
) -> Option<Nearest> {
    let (wall, mut ball) = (&walls.inner[piece.wall], centre);
    if let Some(normal) = piece.cut_normal() {
        ball -= figure.tip(normal).reject_from_normalized(normal);
        let found = walls.nearest(piece, ball)?;
        return if found.normal == normal {
            Some(found)
        } else {
            at_a_rim(walls, piece, figure, centre, ball)
        };
    }
    if piece.is_cut() {
        return at_a_rim(walls, piece, figure, centre, ball);
    }
    let mut found = Some(wall.nearest(piece.number, centre))
        .filter(|found| found.distance < figure.reach() + range)?;
    if found.distance >= 0.0 || walls.keeps(wall, centre) {
        (found.normal, found.distance) =
            tangent(figure, centre, (wall, piece.number), &found, range);
        let foot = centre
            - figure.tip(found.normal)
            - (found.distance - figure.extent(found.normal)) * found.normal;
        if walls.keeps(wall, foot) {
            // Of a triangle, it is the point nearest the tip that says whether an edge is met.
            let on_mesh = found.on_mesh.and_then(|_| {
                wall.nearest(piece.number, foot + 0.01 * figure.radius * found.normal).on_mesh
            });
            return Some(Nearest { on_mesh, ..found });
        }
    }
    at_a_rim(walls, piece, figure, centre, ball)
}

/// At an edge that the box has cut, a `ball` that moves into the particle's tip finds the place.
fn at_a_rim(
    walls: &Walls,
    piece: &Piece,
    figure: &Figure,
    centre: DVec3,
    mut ball: DVec3,
) -> Option<Nearest> {
    let (sharpest, mut last) = (figure.semi_axes().min_element().powi(2) / figure.reach(), None);
    for _ in 0..12 {
        let found = walls.nearest(piece, ball)?;
        let apart = centre - ball + found.distance * found.normal;
        let normal = Geometry::normal_from(figure, apart, found.rim, 0.0);
        ball = centre - figure.tip(normal) + sharpest * normal;
        last = Some(Nearest { normal, distance: apart.dot(normal), ..found });
    }
    last
}
