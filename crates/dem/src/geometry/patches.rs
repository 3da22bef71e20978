//! The gaps between a particle and the walls inside the box: one for each smooth patch that it faces.

pub use super::pair::MOST_PATCHES;

use super::{point_sets, shares, tangents};
use crate::{Figure, Geometry, History, Particle, Rules, Twist};
use arrayvec::ArrayVec;
use glam::DVec3;
use siltflow_solid::{FACES, Nearest, Piece, Shape, Walls};

/// Cosines: of the angle within which two normals belong to one patch, and of that by which a
/// contact's normal may turn in a subcycle.
const ONE_PATCH: f64 = 0.94;
const SAME_CONTACT: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub struct Patch {
    pub geometry: Geometry,
    /// Its number, among the faces too.
    pub wall: usize,
    /// From the wall's centre to the particle's.
    pub arm: DVec3,
    /// As in `Offsets`, where the laws see the wall as a plane. `None` where they see a sphere of its curvature,
    /// whose centre lies at `offset` from the wall's.
    pub frame: Option<Twist>,
    pub offset: DVec3,
    /// The part of a whole contact's force that it carries; see `shares`.
    pub share: f64,
    /// Whether several pieces push, so that its normal is a blend of theirs.
    pub blended: bool,
    /// Its part of the pull of cohesion, over that of one contact; where several pieces have shared that out.
    pub pull: Option<DVec3>,
    pub point: Option<Pointed>,
}

/// What a patch has besides, if it is one of an irregular particle's points.
#[derive(Clone, Copy, Debug)]
pub struct Pointed {
    pub tag: u64,
    /// As `Patch::offset`, for the first side.
    pub offset: DVec3,
    /// As in `Contact`.
    pub damped: f64,
    pub grip: f64,
    /// Its part of a whole film.
    pub film: f64,
}

impl Patch {
    pub(super) fn new(geometry: Geometry) -> Self {
        let (wall, arm, frame, offset, blended, pull, point) = Default::default();
        Self { geometry, wall, arm, frame, offset, share: 1.0, blended, pull, point }
    }

    /// From a particle's centre to where it comes nearest.
    pub fn tip(&self, figure: &Figure) -> DVec3 {
        let Geometry { normal, radii, .. } = self.geometry;
        self.point.map_or_else(|| figure.tip(-normal), |point| point.offset - radii[0] * normal)
    }
}

pub type Patches = ArrayVec<Patch, MOST_PATCHES>;

/// The point of one piece that is nearest the particle.
#[derive(Clone, Copy)]
struct Spot {
    piece: Piece,
    nearest: Nearest,
    gap: f64,
    /// From the particle's centre.
    foot: DVec3,
}

/// Those whose gap is below `range`, from the narrowest on.
fn spots(walls: &Walls, pieces: &[Piece], figure: &Figure, centre: DVec3, range: f64) -> Vec<Spot> {
    let within = |&piece: &Piece| {
        let centre = centre + piece.shift;
        let nearest = match figure.shape.is_round() {
            true => walls.nearest(&piece, centre)?,
            false => tangents::nearest(walls, &piece, figure, centre, range)?,
        };
        let gap =
            Some(nearest.distance - figure.extent(nearest.normal)).filter(|&gap| gap < range)?;
        let foot = -figure.tip(nearest.normal) - gap * nearest.normal;
        walls.shows(&piece, centre + foot, nearest.normal).then_some(Spot {
            piece,
            nearest,
            gap,
            foot,
        })
    };
    let mut found: Vec<Spot> = pieces.iter().filter_map(within).collect();
    if !figure.shape.is_round() && found.iter().all(|spot| spot.gap >= 0.0) {
        found.extend(pieces.iter().filter_map(|&piece| buried(walls, piece, figure, centre)));
    }
    found.sort_by(|a, b| a.gap.total_cmp(&b.gap));
    found
}

/// The point of a piece that is nearest the centre, if it lies well inside the particle. No tangent plane
/// finds a thin edge that reaches so deep.
fn buried(walls: &Walls, piece: Piece, figure: &Figure, centre: DVec3) -> Option<Spot> {
    let centre = centre + piece.shift;
    let nearest = walls.nearest(&piece, centre).filter(|found| found.distance > 0.0)?;
    let (normal, foot) = (nearest.normal, -nearest.distance * nearest.normal);
    (figure.level(foot) < 0.95 && walls.shows(&piece, centre + foot, normal)).then(|| Spot {
        piece,
        nearest,
        gap: nearest.distance - figure.extent(normal),
        foot,
    })
}

impl Spot {
    /// Whether it is on the same smooth patch as a narrower one: it faces the same way or, unless it is
    /// concave, lies no higher than the other's tangent plane.
    fn is_hidden(&self, by: &Self, walls: &Walls, figure: &Figure) -> bool {
        let height = (self.foot - by.foot).dot(by.nearest.normal);
        let convex = !matches!(walls.inner[self.piece.wall].shape, Shape::Plane(..))
            && self.nearest.bend.0 >= 0.0;
        by.nearest.normal.dot(self.nearest.normal) > ONE_PATCH
            || height.abs() < 1e-4 * figure.radius
            || (height < 0.0 && convex)
    }

    /// Whether it is on an edge or a corner of a nearer triangle, and so only the way down to that.
    fn leads_to(&self, nearer: &Self) -> bool {
        let (Some((Some(ends), _)), Some((_, corners))) =
            (self.nearest.on_mesh, nearer.nearest.on_mesh)
        else {
            return false;
        };
        nearer.piece.wall == self.piece.wall
            && nearer.piece.shift == self.piece.shift
            && ends.iter().all(|end| corners.contains(end))
    }

    /// With the normal of its whole patch.
    fn as_patch(&self, walls: &Walls, figure: &Figure, centre: DVec3, normal: DVec3) -> Patch {
        let (wall, centre) = (&walls.inner[self.piece.wall], centre + self.piece.shift);
        let whole = wall.figure().filter(|_| self.nearest.bend.0 > 0.0);
        let (geometry, frame, offset) =
            match whole.zip(wall.gap(figure, centre, f64::INFINITY, &mut { normal })) {
                Some((other, found)) => {
                    let tip = wall.middle() - wall.centre() + other.tip(found.normal);
                    (found, None, tip - found.radii[1] * found.normal)
                }
                None => {
                    let distance = self.nearest.distance
                        + (figure.extent(normal) - figure.extent(self.nearest.normal));
                    let found = Geometry::at_wall(figure, normal, distance, self.nearest.bend);
                    let surface = Twist {
                        linear: wall.velocity(centre + self.foot, normal),
                        angular: wall.motion.angular,
                    };
                    (found, Some(surface.at((found.radii[0] + self.gap) * normal)), DVec3::ZERO)
                }
            };
        Patch {
            wall: FACES + self.piece.wall,
            arm: centre - wall.centre(),
            frame,
            offset,
            ..Patch::new(geometry)
        }
    }
}

/// Adds the narrowest spot of each further patch.
fn add_patches<'a>(
    kept: &mut ArrayVec<&'a Spot, MOST_PATCHES>,
    spots: &'a [Spot],
    walls: &Walls,
    figure: &Figure,
) {
    for (index, spot) in spots.iter().enumerate() {
        if !kept.is_full()
            && !kept.iter().any(|other| spot.is_hidden(other, walls, figure))
            && !spots[..index].iter().any(|nearer| spot.leads_to(nearer))
        {
            kept.push(spot);
        }
    }
}

/// The gaps below `range`, from the narrowest on. `pieces` hold all that are so near.
pub fn find(
    walls: &Walls,
    pieces: &[Piece],
    figure: &Figure,
    centre: DVec3,
    range: f64,
) -> Patches {
    if figure.shape.is_irregular() && !pieces.is_empty() {
        let mut all = point_sets::at_inner_walls(walls, figure, centre, range);
        all.extend(siltflow_solid::points::buried_in_walls(walls, figure, centre));
        all.sort_by(|a, b| a.gap().total_cmp(&b.gap()));
        return all
            .iter()
            .take(MOST_PATCHES)
            .map(|point| point_sets::at_wall(walls, point, figure, centre))
            .collect();
    }
    let (spots, mut kept) = (spots(walls, pieces, figure, centre, range), ArrayVec::new());
    add_patches(&mut kept, &spots, walls, figure);
    kept.iter().map(|spot| spot.as_patch(walls, figure, centre, spot.nearest.normal)).collect()
}

/// The index of the one among `spots` that faces most like `normal`, and the cosine between the two.
fn most_like(spots: &[&Spot], normal: DVec3) -> Option<(usize, f64)> {
    spots
        .iter()
        .map(|spot| spot.nearest.normal.dot(normal))
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
}

/// The same as `find`, with the forces of soft contact and of cohesion shared out among all that the
/// particle touches. Also gives each face's share.
pub(super) fn find_shared(
    rules: &Rules,
    pieces: &[Piece],
    particle: &Particle,
    range: f64,
) -> (Patches, [f64; 6]) {
    let (walls, Particle { figure, position, material, .. }) = (&rules.walls, particle);
    let spots = spots(walls, pieces, figure, *position, range);
    let surface = |spot: &Spot| rules.surfaces.at_wall(*material, FACES + spot.piece.wall);
    let of_spots =
        || spots.iter().map(|spot| (spot.nearest.normal, surface(spot).roughness - spot.gap));
    let (mut kept, mut forces, mut face_shares) =
        (ArrayVec::new(), [DVec3::ZERO; MOST_PATCHES], [1.0; 6]);
    let mut blended = [false; MOST_PATCHES];
    let pressed = rules.is_soft() && of_spots().any(|(_, overlap)| overlap > 0.0);
    if pressed {
        // The faces come last, so that a wall that lies on one counts in its place.
        let faces: ArrayVec<usize, 6> = rules.space.closed_faces().collect();
        let of_faces = faces.iter().filter_map(|&face| {
            walls.get(face).gap(figure, *position, f64::INFINITY, &mut { DVec3::ZERO })
        });
        let roughness = rules.surfaces.at_wall(*material, 0).roughness;
        let all: Vec<_> =
            of_spots().chain(of_faces.map(|found| (found.normal, roughness - found.gap))).collect();
        faces.iter().for_each(|&face| face_shares[face] = 0.0);
        for (index, depth) in shares::depths(&all) {
            let (normal, overlap) = all[index];
            let Some(spot) = spots.get(index) else {
                face_shares[faces[index - spots.len()]] = depth / overlap;
                continue;
            };
            let patch = most_like(&kept, normal)
                .filter(|&(_, cosine)| cosine > ONE_PATCH || kept.is_full());
            forces[patch.map_or(kept.len(), |(patch, _)| patch)] += depth * normal;
            patch.into_iter().for_each(|(patch, _)| blended[patch] = true);
            kept.extend(patch.is_none().then_some(spot));
        }
    }
    add_patches(&mut kept, &spots, walls, figure);
    let gap = |((spot, force), blended): ((&&Spot, DVec3), bool)| {
        let overlap = surface(spot).roughness - spot.gap;
        let share = if pressed && overlap > 0.0 { force.length() / overlap } else { 1.0 };
        Patch {
            share,
            blended,
            ..spot.as_patch(walls, figure, *position, force.normalize_or(spot.nearest.normal))
        }
    };
    let mut gaps: Patches = kept.iter().zip(forces).zip(blended).map(gap).collect();
    if let [first, rest @ ..] = &spots[..]
        && surface(first).cohesion.force > 0.0
        && !rest.is_empty()
        && rest.iter().all(|spot| surface(spot).cohesion == surface(first).cohesion)
    {
        // A pull that fades linearly is one spring from where it begins, less one from where they touch.
        let reach = surface(first).cohesion.range.max(1e-6 * figure.radius);
        gaps.iter_mut().for_each(|gap| gap.pull = Some(DVec3::ZERO));
        for (more, sign) in [(reach, 1.0), (0.0, -1.0)] {
            let all: Vec<_> =
                of_spots().map(|(normal, overlap)| (normal, overlap + more)).collect();
            for (index, depth) in shares::depths(&all) {
                let (patch, _) = most_like(&kept, all[index].0).expect("the first spot is kept");
                gaps[patch].pull =
                    gaps[patch].pull.map(|pull| pull + sign * depth / reach * all[index].0);
            }
        }
    }
    (gaps, face_shares)
}

/// Gives each gap one of the places that `histories` are for: that of its contact, or else a free one.
pub(crate) fn assign(mut gaps: Patches, histories: &[History], places: &mut [Option<Patch>]) {
    for (place, history) in places.iter_mut().zip(histories) {
        let likeness = |gap: &Patch| gap.geometry.normal.dot(history.normal);
        let best =
            (0..gaps.len()).max_by(|&a, &b| likeness(&gaps[a]).total_cmp(&likeness(&gaps[b])));
        *place =
            best.filter(|&best| likeness(&gaps[best]) > SAME_CONTACT).map(|best| gaps.remove(best));
    }
    // The place of a contact that has ended comes last, since it still has that one's springs.
    let mut gaps = gaps.into_iter();
    for ended in [false, true] {
        let free = places
            .iter_mut()
            .zip(histories)
            .filter(|(place, history)| place.is_none() && (history.normal != DVec3::ZERO) == ended);
        free.zip(&mut gaps).for_each(|((place, _), gap)| *place = Some(gap));
    }
}
