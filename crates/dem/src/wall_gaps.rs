//! The gaps between a particle and the walls inside the box: one for each smooth patch that it faces.

use crate::{Figure, Geometry, History, Twist};
use arrayvec::ArrayVec;
use glam::DVec3;
use siltflow_walls::{Cuboid, Cylinder, Nearest, Piece, Solid, Wall, Walls};

/// A particle has at most this many, the narrowest.
pub const MOST_WALL_GAPS: usize = 8;
/// Cosines: of the angle within which two normals belong to one patch, and of that by which a
/// contact's normal may turn in a subcycle.
const ONE_PATCH: f64 = 0.94;
const SAME_CONTACT: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub struct WallGap {
    pub geometry: Geometry,
    pub wall: usize,
    /// From the wall's centre to the particle's.
    pub arm: DVec3,
    /// The wall's motion, at the centre of the sphere that the laws see.
    pub frame: Twist,
    /// From the particle's centre to the wall's point.
    foot: DVec3,
}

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

/// For a particle that is not round, given the point of the piece that is nearest its centre.
fn tangent(
    figure: &Figure,
    centre: DVec3,
    (wall, piece): (&Wall, u64),
    nearest: &Nearest,
    range: f64,
) -> Tangent {
    let place = |own: DVec3| wall.offset + wall.scale * own;
    match wall.solid {
        Solid::Cylinder(own) => {
            let placed = Cylinder {
                centre: place(own.centre),
                radius: own.radius * wall.scale,
                half_length: own.half_length * wall.scale,
                ..own
            };
            match (wall.hollow, piece) {
                (false, _) => beside_a_rod(figure, centre, &placed),
                (true, 0..2) => in_a_bore(figure, centre, &placed, piece),
                (true, _) => (nearest.normal, nearest.distance),
            }
        }
        Solid::Cuboid(own) if !wall.hollow => beside_a_block(
            figure,
            centre,
            &Cuboid { centre: place(own.centre), half: own.half * wall.scale },
            figure.reach() + range,
        ),
        _ => (nearest.normal, nearest.distance),
    }
}

/// The gaps below `range`, from the narrowest on. `pieces` hold all that are so near.
pub fn find(
    walls: &Walls,
    pieces: &[Piece],
    figure: &Figure,
    centre: DVec3,
    range: f64,
) -> ArrayVec<WallGap, MOST_WALL_GAPS> {
    let within = |piece: &Piece| {
        let (wall, centre) = (&walls.all[piece.wall], centre + piece.shift);
        let mut nearest = Some(wall.nearest(piece.number, centre))
            .filter(|nearest| nearest.distance < figure.reach() + range)?;
        // Beyond the box, a wall's solid counts for nothing.
        if nearest.distance < 0.0 && walls.is_beyond(centre) {
            return None;
        }
        if !figure.shape.is_round() {
            (nearest.normal, nearest.distance) =
                tangent(figure, centre, (wall, piece.number), &nearest, range);
        }
        let gap = nearest.distance - figure.extent(nearest.normal);
        (gap < range).then_some((gap, *piece, nearest))
    };
    let mut found: Vec<(f64, Piece, Nearest)> = pieces.iter().filter_map(within).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut gaps = ArrayVec::<WallGap, MOST_WALL_GAPS>::new();
    for (index, &(gap, piece, nearest)) in found.iter().enumerate() {
        let (wall, normal) = (&walls.all[piece.wall], nearest.normal);
        let foot = -figure.tip(normal) - gap * normal;
        // A point behind another gap's tangent plane is on the same flat or convex patch.
        let flush = |other: &WallGap| {
            (foot - other.foot).dot(other.geometry.normal).abs() < 1e-4 * figure.radius
        };
        let behind = |other: &WallGap| {
            (foot - other.foot).dot(other.geometry.normal) < 0.0
                && !matches!(wall.solid, Solid::Plane(..))
                && nearest.bend.0 >= 0.0
        };
        let hidden = |other: &WallGap| {
            other.geometry.normal.dot(normal) > ONE_PATCH || flush(other) || behind(other)
        };
        // An edge or a corner of a nearer triangle is only the way down to that.
        let shared =
            |(_, other, seen): &(f64, Piece, Nearest)| match (nearest.on_mesh, seen.on_mesh) {
                (Some((Some(ends), _)), Some((_, corners))) => {
                    other.wall == piece.wall
                        && other.shift == piece.shift
                        && ends.iter().all(|end| corners.contains(end))
                }
                _ => false,
            };
        let point = centre + piece.shift + foot;
        if gaps.is_full()
            || gaps.iter().any(hidden)
            || found[..index].iter().any(shared)
            || !walls.shows(point, normal, nearest.bend.0 != 0.0)
        {
            continue;
        }
        let geometry = Geometry::at_wall(figure, normal, nearest.distance, nearest.bend);
        let frame = Twist { linear: wall.velocity(point, normal), angular: wall.motion.spin }
            .at((geometry.radii[0] + gap) * normal);
        gaps.push(WallGap {
            geometry,
            wall: piece.wall,
            arm: centre + piece.shift - wall.centre(),
            frame,
            foot,
        });
    }
    gaps
}

/// Gives each gap one of the places that `histories` are for: that of its contact, or else a free one.
pub(crate) fn assign(
    mut gaps: ArrayVec<WallGap, MOST_WALL_GAPS>,
    histories: &[History],
    places: &mut [Option<WallGap>],
) {
    for (place, history) in places.iter_mut().zip(histories) {
        let likeness = |gap: &WallGap| gap.geometry.normal.dot(history.normal);
        let best =
            (0..gaps.len()).max_by(|&a, &b| likeness(&gaps[a]).total_cmp(&likeness(&gaps[b])));
        *place =
            best.filter(|&best| likeness(&gaps[best]) > SAME_CONTACT).map(|best| gaps.remove(best));
    }
    let free =
        places.iter_mut().zip(histories).filter(|(_, history)| history.normal == DVec3::ZERO);
    free.zip(gaps).for_each(|((place, _), gap)| *place = Some(gap));
}
