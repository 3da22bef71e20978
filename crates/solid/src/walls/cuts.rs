//! Where the box cuts its walls off: at periodic faces, and at those that fluid passes. The fluid sees
//! only the cells in the box, and a particle must see the same solid.

use crate::polygons::clip;
use crate::{Nearest, Piece, Shape, Solid, Walls};
use glam::{BVec3, DVec3};

/// The numbers of pieces from here on stand for the cuts that the six faces make. Before them come the
/// two edges along which each face cuts a bore.
const FIRST_CUT: u64 = u64::MAX - 5;
const FIRST_LIP: u64 = FIRST_CUT - 12;
/// Of the search for the nearest point of a cut edge.
const MOST_STEPS: usize = 100;

/// The cosine from which on a flat end lies along a face.
const PARALLEL: f64 = 0.999;

type Corners = [DVec3; 2];
/// A point, and the direction of the edge that it lies on, if that is known.
type Edge = (DVec3, Option<DVec3>);

impl Piece {
    /// Whether the box has made it.
    pub fn is_cut(&self) -> bool {
        self.number >= FIRST_LIP
    }

    /// Out of the solid, if it is the cut that a periodic face makes.
    pub fn cut_normal(&self) -> Option<DVec3> {
        self.number.checked_sub(FIRST_CUT).map(|face| outward(face as usize))
    }
}

fn outward(face: usize) -> DVec3 {
    DVec3::AXES[face / 2] * if face.is_multiple_of(2) { -1.0 } else { 1.0 }
}

impl Walls {
    fn slack(&self) -> f64 {
        1e-6 * if self.space.is_flat() {
            self.space.size.truncate().min_element()
        } else {
            self.space.size.min_element()
        }
    }

    /// Whether a wall is the same all along an axis of the box.
    fn is_uniform(&self, wall: &Solid, axis: usize) -> bool {
        let spans = || {
            let [low, high] = wall.bounds();
            low[axis] <= self.slack() && high[axis] >= self.space.size[axis] - self.slack()
        };
        match &wall.shape {
            Shape::Plane(_, normal) => normal[axis] == 0.0,
            Shape::Cylinder(cylinder) => cylinder.axis[axis].abs() == 1.0 && spans(),
            Shape::Cuboid(_) => spans(),
            Shape::Figure(_) | Shape::Mesh(_) | Shape::Voxels(_) => false,
        }
    }

    fn is_cutting(&self, face: usize) -> bool {
        self.space.boundaries[face].passes_fluid() || self.space.periodic().test(face / 2)
    }

    /// Whether the periodic images of a wall along an axis are solids of their own.
    fn repeats(&self, wall: &Solid, axis: usize) -> bool {
        self.space.periodic().test(axis) && !(wall.stays() && self.is_uniform(wall, axis))
    }

    /// The most contacts that one particle can have with all of them.
    pub fn most_contacts(&self) -> usize {
        let own = |wall: &Solid| match (0..3).any(|axis| self.repeats(wall, axis)) {
            true => usize::MAX,
            false => wall.most_contacts(),
        };
        self.inner.iter().map(own).fold(0, usize::saturating_add)
    }

    /// The numbers of the cuts through a wall that may lie within `reach` of a point.
    pub(crate) fn cuts(&self, wall: &Solid, point: DVec3, reach: f64) -> impl Iterator<Item = u64> {
        let meets = move |&face: &usize| {
            let (axis, at) = (face / 2, self.space.size[face / 2] * (face % 2) as f64);
            let reaches = || {
                let [low, high] = wall.bounds();
                low[axis] <= at && at <= high[axis]
            };
            ((point[axis] - at).abs() < reach
                && wall.stays()
                && self.is_cutting(face)
                && !self.is_uniform(wall, axis))
            .then(reaches)
        };
        (0..6).filter_map(move |face| Some((face, meets(&face)?))).flat_map(
            move |(face, reaches)| {
                let cut = self.space.periodic().test(face / 2) && (reaches || wall.hollow);
                let lips = reaches && wall.hollow && matches!(wall.shape, Shape::Cylinder(_));
                let face = face as u64;
                [
                    (cut, FIRST_CUT + face),
                    (lips, FIRST_LIP + 2 * face),
                    (lips, FIRST_LIP + 2 * face + 1),
                ]
                .into_iter()
                .filter_map(|(has, number)| has.then_some(number))
            },
        )
    }

    /// The corners of the part of space in which the walls count.
    fn kept(&self) -> Corners {
        let cutting =
            |side: usize| BVec3::from_array([0, 2, 4].map(|face| self.is_cutting(face + side)));
        [
            DVec3::select(cutting(0), DVec3::ZERO, DVec3::NEG_INFINITY),
            DVec3::select(cutting(1), self.space.size, DVec3::INFINITY),
        ]
    }

    /// How far a point of a wall's image lies beyond the faces that cut it off, and the way out.
    pub(crate) fn beyond_cuts(&self, wall: &Solid, point: DVec3) -> (f64, DVec3) {
        let cuts = (0..6).filter(|&face| {
            wall.stays() && self.is_cutting(face) && !self.is_uniform(wall, face / 2)
        });
        let each = cuts.map(|face| (-self.space.distance(face, point), outward(face)));
        each.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NEG_INFINITY, DVec3::ZERO))
    }

    /// Whether a wall counts at a point of its own image. One that runs straight out through an open
    /// face goes on beyond it, as the box's sides do.
    pub fn keeps(&self, wall: &Solid, point: DVec3) -> bool {
        if !wall.stays() {
            let beyond = (point - wall.middle()).abs() - 0.5 * self.space.size;
            return !(beyond.cmpgt(DVec3::splat(self.slack())) & self.space.periodic()).any();
        }
        let [low, high] = self.kept();
        let beyond = (low - point).max(point - high);
        (0..3).all(|axis| {
            beyond[axis] < self.slack()
                || (!self.space.periodic().test(axis) && self.is_uniform(wall, axis))
        })
    }

    /// What the box has left of a piece, as seen from a point of the piece's image. `None` if that is
    /// nothing, or if another piece stands for its nearest point.
    pub fn nearest(&self, piece: &Piece, point: DVec3) -> Option<Nearest> {
        let wall = &self.inner[piece.wall];
        if let Some(normal) = piece.cut_normal() {
            return self.on_cut(wall, normal, point);
        }
        if let Some(lip) = piece.number.checked_sub(FIRST_LIP) {
            return at_edge(point, self.on_lip(wall, lip as usize, point)?);
        }
        let own = wall.nearest(piece.number, point);
        let foot = point - own.distance * own.normal;
        if self.keeps(wall, foot) && (own.distance >= 0.0 || self.keeps(wall, point)) {
            return Some(own);
        }
        if !wall.stays() {
            return self.keeps(wall, foot).then_some(own);
        }
        if self.goes_on(wall, point) {
            return None;
        }
        let kept = self.kept();
        let edge = match &wall.shape {
            Shape::Mesh(mesh) => {
                let corners = mesh.triangle(piece.number as usize);
                let (foot, rim) =
                    on_outline(&clip(corners.map(|own| wall.place(own)).into(), kept), point)?;
                (foot + mesh.skin * wall.pose.scale * (point - foot).normalize_or_zero(), rim)
            }
            Shape::Voxels(voxels) => {
                let low =
                    wall.pose.offset + wall.pose.scale * voxels.voxel(piece.number).as_dvec3();
                self.on_block([low, low + wall.pose.scale], point)?
            }
            Shape::Cuboid(_) if !wall.hollow => self.on_block(wall.bounds(), point)?,
            _ => self.on_rim(wall, piece.number, point, foot, kept)?,
        };
        at_edge(point, edge)
    }

    /// Whether a point lies beyond a periodic face at which the wall's next image goes on as this one ends.
    fn goes_on(&self, wall: &Solid, point: DVec3) -> bool {
        let is_beyond = |axis: usize| {
            self.space.periodic().test(axis)
                && !(0.0..=self.space.size[axis]).contains(&point[axis])
        };
        (0..3).any(|axis| is_beyond(axis) && self.is_uniform(wall, axis))
    }

    /// On the face with this normal, or on one of the box's edges around it.
    fn on_cut(&self, wall: &Solid, normal: DVec3, point: DVec3) -> Option<Nearest> {
        let ([low, high], inset) = (self.kept(), 10.0 * self.slack());
        let distance = (point - normal.max(DVec3::ZERO) * self.space.size).dot(normal);
        let within = point.clamp(low + inset, high - inset);
        if distance <= 0.0 || self.goes_on(wall, point) || !wall.holds(within) {
            return None;
        }
        // A flat end that holds none of the first cells is open.
        let first = within - self.margin() * normal;
        if !wall.holds(first)
            && wall
                .crossing(first, within - first, [0.0, 1.0])
                .is_some_and(|(_, end)| end.dot(normal).abs() > PARALLEL)
        {
            return None;
        }
        if self.keeps(wall, point - distance * normal) {
            return Some(flat(distance, normal));
        }
        at_edge(point, self.on_block([low, high], point)?)
    }

    /// The nearest point of what is left of a block.
    fn on_block(&self, [low, high]: Corners, point: DVec3) -> Option<Edge> {
        let kept = self.kept();
        let (low, high) = (low.max(kept[0]), high.min(kept[1]));
        let found =
            (high - low).cmpgt(DVec3::splat(self.slack())).all().then(|| point.clamp(low, high))?;
        let free = DVec3::from(found.cmpeq(point));
        Some((found, (free.element_sum() == 1.0).then_some(free)))
    }

    /// The same for one of the two edges along which a face cuts a bore. A particle may touch both.
    fn on_lip(&self, wall: &Solid, lip: usize, point: DVec3) -> Option<Edge> {
        let Shape::Cylinder(bore) = &wall.shape else { return None };
        let (mut face, axis) = (self.kept(), lip / 4);
        face.iter_mut()
            .for_each(|corner| corner[axis] = self.space.size[axis] * (lip / 2 % 2) as f64);
        let across = DVec3::AXES[axis].cross(bore.axis).try_normalize()?
            * if lip.is_multiple_of(2) { 1.0 } else { -1.0 };
        let beside =
            point + across * (bore.radius * wall.pose.scale - (point - wall.middle()).dot(across));
        self.on_rim(wall, 0, point, beside, face).filter(|_| !self.goes_on(wall, point))
    }

    /// The same for the edge along which the box `kept` cuts a plane or a curved surface. Each step takes the
    /// surface as its tangent plane. The first is that near `start`.
    fn on_rim(
        &self,
        wall: &Solid,
        piece: u64,
        point: DVec3,
        start: DVec3,
        kept: Corners,
    ) -> Option<Edge> {
        let (mut at, mut rim) = (start.clamp(kept[0], kept[1]), None);
        for _ in 0..MOST_STEPS {
            let Nearest { distance, normal, bend, .. } = wall.nearest(piece, at);
            let (next, depth) = behind_plane(point, normal, at.dot(normal) - distance, kept)?;
            let free = DVec3::from(next.cmpgt(kept[0]) & next.cmplt(kept[1]));
            let across = (free * normal).normalize_or_zero();
            rim = (free.element_sum() == 2.0).then(|| across.cross(1.0 - free));
            // Along a convex edge, a whole step would overshoot.
            let onto = (next - at).dot(across) * across;
            let step = onto + (next - at - onto) / (1.0 + depth * bend.0.max(0.0));
            at = (at + step).clamp(kept[0], kept[1]);
            if step.length() < 1e-6 * self.slack() {
                return (depth > 0.0).then_some((at, rim));
            }
        }
        (wall.nearest(piece, at).distance < self.slack()).then_some((at, rim))
    }

    /// From a face to the middles of the first cells.
    fn margin(&self) -> f64 {
        (0.5 * self.spacing).max(20.0 * self.slack())
    }

    /// Whether a particle can meet a piece at a point of it, from the side that `towards` leads to.
    pub fn shows(&self, piece: &Piece, point: DVec3, towards: DVec3) -> bool {
        let wall = &self.inner[piece.wall];
        let normal = match (&wall.shape, wall.hollow) {
            _ if piece.is_cut() || !wall.stays() => return true,
            (Shape::Mesh(mesh), _) => {
                let [a, b, c] = mesh.triangle(piece.number as usize);
                (b - a).cross(c - a).normalize_or_zero()
            }
            (Shape::Plane(..), _) | (Shape::Cuboid(_), true) => {
                wall.nearest(piece.number, point).normal
            }
            (Shape::Cylinder(cylinder), true) if piece.number >= 2 => cylinder.axis,
            _ => return true,
        };
        self.is_backed(point, normal * normal.dot(towards).signum()).unwrap_or(true)
    }

    /// Whether the fluid has a solid behind a point of a flat end. `None` unless that lies on a face which
    /// the fluid passes, or nearer to one than the first cells do.
    pub fn is_backed(&self, point: DVec3, normal: DVec3) -> Option<bool> {
        let (axis, margin) = (normal.abs().max_position(), self.margin());
        let face = 2 * axis + usize::from(point[axis] > 0.5 * self.space.size[axis]);
        let (at, mut behind) = (self.space.size[axis] * (face % 2) as f64, point);
        if normal[axis].abs() < PARALLEL
            || !self.is_cutting(face)
            || (point[axis] - at).abs() >= margin
        {
            return None;
        }
        behind[axis] = at - margin * normal[axis].signum();
        Some(
            (self.space.periodic().test(axis) || normal.dot(outward(face)) > 0.0)
                && self.holder(behind).is_some(),
        )
    }
}

fn flat(distance: f64, normal: DVec3) -> Nearest {
    Nearest { distance, normal, bend: (0.0, DVec3::Z), on_mesh: None, rim: None }
}

fn at_edge(point: DVec3, (found, rim): Edge) -> Option<Nearest> {
    let (normal, distance) = (point - found).normalize_and_length();
    (distance > 0.0).then_some(Nearest { rim, ..flat(distance, normal) })
}

/// The nearest point of a polygon's outline.
fn on_outline(polygon: &[DVec3], point: DVec3) -> Option<Edge> {
    let on_edge = |(&from, &to): (&DVec3, &DVec3)| {
        let share =
            (point - from).dot(to - from) / from.distance_squared(to).max(f64::MIN_POSITIVE);
        from.lerp(to, share.clamp(0.0, 1.0))
    };
    let each = polygon.iter().zip(polygon.iter().cycle().skip(1)).map(on_edge);
    let nearest =
        each.min_by(|a, b| a.distance_squared(point).total_cmp(&b.distance_squared(point)));
    nearest.filter(|_| polygon.len() >= 3).map(|found| (found, None))
}

/// The nearest point of a box at which `normal` · x is at most `level`, and how far `point` must move
/// against the normal for the box to clamp it there.
fn behind_plane(
    point: DVec3,
    normal: DVec3,
    level: f64,
    [low, high]: Corners,
) -> Option<(DVec3, f64)> {
    let at = |depth: f64| (point - depth * normal).clamp(low, high);
    let excess = |depth: f64| at(depth).dot(normal) - level;
    // The excess falls, and is linear between the depths at which a coordinate meets a side.
    let mut kinks = [low, high].map(|corner| ((point - corner) / normal).to_array());
    let kinks = kinks.as_flattened_mut();
    kinks.sort_by(f64::total_cmp);
    let kinks = kinks.iter().copied().filter(|depth| depth.is_finite() && *depth > 0.0);
    let mut from = 0.0;
    if excess(from) > 0.0 {
        let last = kinks.clone().fold(0.0, f64::max);
        for to in kinks.chain([2.0 * last + excess(0.0)]) {
            let (start, end) = (excess(from), excess(to));
            if end <= 0.0 || (to > last && end < start) {
                let depth = from + (to - from) * start / (start - end);
                return Some((at(depth), depth));
            }
            from = to;
        }
        return None;
    }
    Some((at(0.0), 0.0))
}
