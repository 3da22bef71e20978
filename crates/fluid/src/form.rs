//! Bodies other than spheres, as the kernels see them: implicit surfaces with integer coefficients.
//!
//! A disc or an ellipse is the cylinder through it, whose coefficients in y are all zero.

use crate::SHELL_THICKNESS;
use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3, IVec3, Vec3Swizzles};

/// By how many cells rounding may move a surface, within the limits of the case file.
pub const ROUNDING: f64 = 0.1;

/// An ellipsoid as the caller describes it.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    /// A, for which the surface is x·A⁻¹x = 1: now, and at the last remap.
    pub tensors: [DMat3; 2],
    /// Semi-axes.
    pub shortest: f64,
    pub longest: f64,
}

impl Outline {
    /// An ellipsoid that holds all within `SHELL_THICKNESS` of this one, and little more.
    pub(crate) fn shell(&self) -> Self {
        let weight = (self.shortest * self.longest).sqrt() / SHELL_THICKNESS;
        let (own, added) = (1.0 + weight.recip(), (1.0 + weight) * SHELL_THICKNESS.powi(2));
        let grown = |axis: f64| (own * axis * axis + added).sqrt();
        Self {
            tensors: self.tensors.map(|tensor| own * tensor + added * DMat3::IDENTITY),
            shortest: grown(self.shortest),
            longest: grown(self.longest),
        }
    }
}

/// The cell at p from a pose's own is inside if p·Mp − 2 p·`linear` < `threshold`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Implicit {
    pub diagonal: [i32; 3],
    pub threshold: i32,
    /// The rest of M: yz, xz and xy.
    pub mixed: [i32; 3],
    padding: u32,
    pub linear: [i32; 3],
    more_padding: u32,
}

impl Implicit {
    pub(crate) fn ball(scale: i32, linear: [i32; 3], threshold: i32) -> Self {
        Self { diagonal: [scale; 3], threshold, linear, ..Self::zeroed() }
    }

    /// `centre` is from that of the pose's cell. No eigenvalue of M exceeds `scale`.
    fn new(outline: &Outline, moment: usize, centre: DVec3, scale: f64, flat: bool) -> Self {
        let (level, plane) =
            (scale * outline.shortest.powi(2), DVec3::new(1.0, f64::from(!flat), 1.0));
        let exact = outline.tensors[moment].inverse() * level;
        let diagonal = (exact.diagonal() * plane).round();
        let mixed =
            (DVec3::new(exact.y_axis.z, exact.x_axis.z, exact.x_axis.y) * plane.yxy()).round();
        let linear = diagonal * centre + mixed.zzy() * centre.yxx() + mixed.yxx() * centre.zzy();
        Self {
            diagonal: diagonal.as_ivec3().into(),
            threshold: (level - linear.dot(centre)).round() as i32,
            mixed: mixed.as_ivec3().into(),
            linear: linear.round().as_ivec3().into(),
            ..Self::zeroed()
        }
    }

    #[inline(always)]
    pub fn is_flat(&self) -> bool {
        self.diagonal[1] == 0
    }

    /// M times a vector.
    #[inline(always)]
    pub fn times(&self, p: IVec3) -> IVec3 {
        let mixed = IVec3::from(self.mixed);
        IVec3::from(self.diagonal) * p + mixed.zzy() * p.yxx() + mixed.yxx() * p.zzy()
    }

    /// Negative inside.
    #[inline(always)]
    pub fn level(&self, p: IVec3) -> i32 {
        p.dot(self.times(p) - 2 * IVec3::from(self.linear)) - self.threshold
    }

    /// The share that lies outside of the step `c` from `p` to a cell inside.
    pub fn fraction(&self, p: IVec3, c: IVec3) -> f32 {
        let slope = c.dot(self.times(p) - IVec3::from(self.linear));
        let [a, b, level] = [c.dot(self.times(c)), slope, self.level(p)].map(|each| each as f32);
        (level / ((b * b - a * level).max(0.0).sqrt() - b).max(1.0)).clamp(0.0, 1.0)
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Form {
    /// The body now and at the last remap, and then its shell at both.
    pub surfaces: [Implicit; 4],
    /// How far from the centre a link can start, along each axis.
    pub link_reach: [f32; 3],
    padding: u32,
}

impl Form {
    /// `centres` are from those of the two poses' cells; `None` where the body is absent.
    pub(crate) fn new(
        outline: &Outline,
        centres: [Option<DVec3>; 2],
        scale: f64,
        flat: bool,
    ) -> Self {
        let shell = outline.shell();
        let quadric = |index: usize| match centres[index % 2] {
            Some(centre) => {
                Implicit::new([outline, &shell][index / 2], index % 2, centre, scale, flat)
            }
            None => Implicit { diagonal: [1, i32::from(!flat), 1], ..Implicit::zeroed() },
        };
        let reach = outline.tensors[0].diagonal().map(f64::sqrt) + 1.0 + ROUNDING;
        let link_reach = reach.with_y(if flat { 0.0 } else { reach.y }).as_vec3().into();
        Self { surfaces: std::array::from_fn(quadric), link_reach, padding: 0 }
    }
}

/// A box of cells, counted from a body's own. Each word holds one axis.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Bounds(pub [u32; 3]);

impl Bounds {
    const BIAS: i32 = 1 << 15;

    /// Both corners are included.
    pub fn new(low: IVec3, high: IVec3) -> Self {
        Self(((low + Self::BIAS).as_uvec3() | (high + Self::BIAS).as_uvec3() << 16u32).into())
    }

    /// `None` for the default.
    #[inline(always)]
    pub fn corners(self) -> Option<[IVec3; 2]> {
        let words = glam::UVec3::from(self.0);
        (self.0[0] != 0)
            .then(|| [words & 0xffff, words >> 16u32].map(|half| half.as_ivec3() - Self::BIAS))
    }
}
