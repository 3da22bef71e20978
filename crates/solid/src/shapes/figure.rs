//! What a particle's shape answers: its volume and inertia, whether it holds a point, how far it
//! reaches along a direction, and how it curves there. No law of motion or contact asks more.

use crate::Irregular;
use bytemuck::{CheckedBitPattern, NoUninit};
use glam::{DMat2, DMat3, DQuat, DVec2, DVec3};
use std::f64::consts::PI;

/// Of a sphere.
pub fn volume(radius: f64) -> f64 {
    4.0 / 3.0 * PI * radius.powi(3)
}

/// The flat kinds lie in the plane z = 0, and their volume is an area.
#[repr(u32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, NoUninit, CheckedBitPattern)]
pub enum Kind {
    Sphere = 0,
    Disc = 1,
    Ellipsoid = 2,
    Ellipse = 3,
    Irregular = 4,
    FlatIrregular = 5,
}

/// A shape without a size.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, NoUninit, CheckedBitPattern)]
pub struct Form {
    pub kind: Kind,
    /// That of an `Irregular`, or 0.
    pub number: u32,
    /// The semi-axes, over the radius of the round shape of equal volume. z is 1 if it is flat. An irregular shape has
    /// those of the ellipsoid of its inertia.
    pub stretch: DVec3,
}

impl Form {
    pub fn round(flat: bool) -> Self {
        Self { kind: if flat { Kind::Disc } else { Kind::Sphere }, number: 0, stretch: DVec3::ONE }
    }

    /// With its axes in these ratios.
    pub fn stretched(ratios: DVec3, flat: bool) -> Self {
        if flat {
            let stretch = ratios.truncate() / (ratios.x * ratios.y).sqrt();
            return Self { kind: Kind::Ellipse, number: 0, stretch: stretch.extend(1.0) };
        }
        Self { kind: Kind::Ellipsoid, number: 0, stretch: ratios / ratios.element_product().cbrt() }
    }

    /// Whether it looks the same however it is turned.
    #[inline(always)]
    pub fn is_round(&self) -> bool {
        matches!(self.kind, Kind::Sphere | Kind::Disc)
    }

    #[inline(always)]
    pub fn is_flat(&self) -> bool {
        matches!(self.kind, Kind::Disc | Kind::Ellipse | Kind::FlatIrregular)
    }

    #[inline(always)]
    pub fn is_irregular(&self) -> bool {
        self.number != 0
    }

    #[inline(always)]
    pub fn irregular(&self) -> Option<&'static Irregular> {
        self.is_irregular().then(|| Irregular::find(self.number).expect("the case has read it"))
    }

    /// Half its thickness, over its radius.
    pub fn girth(&self) -> f64 {
        self.irregular().map_or(self.stretch.min_element(), |own| own.girth)
    }

    pub fn name(&self) -> &'static str {
        ["sphere", "disc", "ellipsoid", "ellipse", "grain", "grain"][self.kind as usize]
    }

    #[inline]
    pub fn volume(&self, radius: f64) -> f64 {
        if self.is_flat() { PI * radius * radius } else { volume(radius) }
    }

    /// The moments of inertia about its principal axes, over its mass and the square of its radius.
    #[inline(always)]
    pub fn gyration(&self) -> DVec3 {
        let squares = self.stretch * self.stretch;
        match self.kind {
            Kind::Sphere => DVec3::splat(0.4),
            Kind::Ellipsoid | Kind::Irregular => 0.2 * (squares.element_sum() - squares),
            // It only ever turns about z.
            Kind::Disc | Kind::Ellipse | Kind::FlatIrregular => {
                DVec3::splat(0.25 * (squares.x + squares.y))
            }
        }
    }
}

/// A shape with its size and orientation. Points are counted from its centre.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, NoUninit, CheckedBitPattern)]
pub struct Figure {
    /// Of the round shape of equal volume.
    pub radius: f64,
    pub shape: Form,
    /// Turns its own axes into the box's.
    pub orientation: DQuat,
}

impl Figure {
    pub fn round(radius: f64, flat: bool) -> Self {
        Self { radius, shape: Form::round(flat), orientation: DQuat::IDENTITY }
    }

    pub fn volume(&self) -> f64 {
        self.shape.volume(self.radius)
    }

    pub fn semi_axes(&self) -> DVec3 {
        self.radius * self.shape.stretch
    }

    /// The radius of the smallest ball around it.
    #[inline(always)]
    pub fn reach(&self) -> f64 {
        if self.shape.is_round() {
            return self.radius;
        }
        self.shape.irregular().map_or(self.semi_axes().max_element(), |own| self.radius * own.reach)
    }

    /// Half its thickness.
    pub fn girth(&self) -> f64 {
        self.radius * self.shape.girth()
    }

    /// Turns its principal axes into the box's.
    #[inline]
    pub fn axes(&self) -> DQuat {
        self.shape.irregular().map_or(self.orientation, |own| self.orientation * own.principal)
    }

    /// The ellipsoid that has its inertia.
    pub fn smoothed(&self) -> Self {
        if !self.shape.is_irregular() {
            return *self;
        }
        let kind = if self.shape.is_flat() { Kind::Ellipse } else { Kind::Ellipsoid };
        Self { shape: Form { kind, number: 0, ..self.shape }, orientation: self.axes(), ..*self }
    }

    /// The matrix with these values along its principal axes.
    pub fn along_axes(&self, values: DVec3) -> DMat3 {
        let turn = DMat3::from_quat(self.axes());
        turn * DMat3::from_diagonal(values) * turn.transpose()
    }

    /// That matrix times a vector.
    pub fn scaled(&self, values: DVec3, vector: DVec3) -> DVec3 {
        let axes = self.axes();
        axes * (values * (axes.conjugate() * vector))
    }

    /// The spin at which it has this angular momentum, over its mass and the square of its radius.
    #[inline(always)]
    pub fn spin_of(&self, momentum: DVec3) -> DVec3 {
        match self.shape.kind {
            Kind::Sphere => 2.5 * momentum,
            Kind::Disc => 2.0 * momentum,
            _ => self.scaled(self.shape.gyration().recip(), momentum),
        }
    }

    /// A, for which the surface is x·A⁻¹x = 1. Not even its rounding depends on how a round one is turned.
    pub fn tensor(&self) -> DMat3 {
        let squares = self.semi_axes() * self.semi_axes();
        if self.shape.is_round() { DMat3::from_diagonal(squares) } else { self.along_axes(squares) }
    }

    #[inline]
    pub(crate) fn support(&self) -> Support {
        Support { tensor: self.tensor() }
    }

    /// How far out a point is: 1 on the surface, and less within.
    pub fn level(&self, point: DVec3) -> f64 {
        let point = if self.shape.is_flat() { point.with_z(0.0) } else { point };
        if let Some(own) = self.shape.irregular() {
            return 1.0 + own.distance(self.orientation.conjugate() * point / self.radius).0;
        }
        (self.orientation.conjugate() * point / self.semi_axes()).length()
    }

    /// Its outermost point along the unit vector `outward`.
    #[inline]
    pub fn tip(&self, outward: DVec3) -> DVec3 {
        if self.shape.is_round() {
            return self.radius * outward;
        }
        if let Some(own) = self.shape.irregular() {
            return self.radius
                * (self.orientation * own.tip(self.orientation.conjugate() * outward));
        }
        let image = self.scaled(self.semi_axes() * self.semi_axes(), outward);
        image / image.dot(outward).sqrt()
    }

    /// How far it reaches along the unit vector `outward`.
    #[inline]
    pub fn extent(&self, outward: DVec3) -> f64 {
        if self.shape.is_round() { self.radius } else { self.tip(outward).dot(outward) }
    }

    /// How far it reaches against each axis of the box, and along it.
    pub fn reaches(&self) -> [DVec3; 2] {
        let along = |sign: f64| DVec3::from(DVec3::AXES.map(|axis| self.extent(sign * axis)));
        if self.shape.is_irregular() { [along(-1.0), along(1.0)] } else { [along(1.0); 2] }
    }

    /// The larger of those.
    pub fn extents(&self) -> DVec3 {
        let [against, along] = self.reaches();
        against.max(along)
    }

    /// The corners of a box around the part that lies within `depth` of its tip along `outward`.
    pub fn cap_bounds(&self, outward: DVec3, depth: f64) -> [DVec3; 2] {
        let (tip, extents) = (self.tip(outward), self.extents());
        // The figure is the image of a unit ball, on which the cap has this half angle.
        let cosine = (1.0 - depth / tip.dot(outward)).clamp(-1.0, 1.0);
        let sine = (1.0 - cosine * cosine).sqrt();
        let furthest = |tip: DVec3| {
            let across = (extents * extents - tip * tip).max(DVec3::ZERO).map(f64::sqrt);
            DVec3::select(tip.cmpgt(cosine * extents), extents, cosine * tip + sine * across)
        };
        [-furthest(-tip), furthest(tip)]
    }
}

/// A figure's outermost point along a direction.
pub(crate) struct Tip {
    pub point: DVec3,
    pub extent: f64,
}

/// A figure, ready to be asked for many tips.
pub(crate) struct Support {
    tensor: DMat3,
}

impl Support {
    #[inline]
    pub fn tip(&self, outward: DVec3) -> Tip {
        let image = self.tensor * outward;
        let extent = image.dot(outward).sqrt();
        Tip { point: image / extent, extent }
    }

    /// The radii of curvature at a tip, as a matrix over two tangents.
    #[inline]
    pub fn radii(&self, tip: &Tip, [a, b]: [DVec3; 2]) -> DMat2 {
        let (image, along) = (self.tensor * a, DVec2::new(tip.point.dot(a), tip.point.dot(b)));
        let mixed = image.dot(b) - along.x * along.y;
        let second = (self.tensor * b).dot(b) - along.y * along.y;
        DMat2::from_cols_array(&[image.dot(a) - along.x * along.x, mixed, mixed, second])
            / tip.extent
    }

    /// The `Figure::tensor` of an ellipsoid that is much like it, for a first guess.
    #[inline]
    pub fn ellipsoid(&self) -> DMat3 {
        self.tensor
    }
}
