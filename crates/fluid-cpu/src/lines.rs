//! Where lattice lines enter and leave a body, eight lines at a time.
//!
//! A line that holds solid cells has exactly two links, one at each end. So a walk over the lines
//! finds all links, at a cost that grows with the surface and not the volume.

use fearless_simd::{f32x8, i32x8, mask32x8, prelude::*};
use glam::{IVec3, Vec3};
use siltflow_fluid::d3q19::C;
use siltflow_fluid::{Body, LINE_AXES, Pose, Quadric, SlabScene};

pub type Cells<S> = [i32x8<S>; 3];

/// The cells `start + t c` for `t` in `first..=last` are inside.
pub struct Chords<S: Simd> {
    pub hit: mask32x8<S>,
    pub first: i32x8<S>,
    last: i32x8<S>,
    /// The surface is at `t` = `middle` ± `half`.
    pub middle: f32x8<S>,
    pub half: f32x8<S>,
}

/// The integer form of a sphere; see `Pose`.
#[derive(Clone, Copy, PartialEq)]
pub struct Ball {
    pub scale: i32,
    pub offset: IVec3,
    pub threshold: i32,
}

#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> i32x8<S> {
    [0, 1, 2, 3, 4, 5, 6, 7].simd_into(simd)
}

#[inline(always)]
fn dot<S: Simd>(p: Cells<S>, v: IVec3) -> i32x8<S> {
    p[0] * v.x + p[1] * v.y + p[2] * v.z
}

/// `p + t c`.
#[inline(always)]
fn advance<S: Simd>(p: Cells<S>, t: i32x8<S>, c: IVec3) -> Cells<S> {
    [p[0] + t * c.x, p[1] + t * c.y, p[2] + t * c.z]
}

/// The largest product of a ball's points with a vector.
#[inline(always)]
pub fn ball_support((centre, radius): (Vec3, f32), along: Vec3) -> f32 {
    centre.dot(along) + radius * along.length()
}

/// Eight lines along `c`, through `origin` and its next cells along `step`. Each is given by its
/// cell nearest the centre, which keeps the roots accurate.
#[inline(always)]
pub fn starts<S: Simd>(simd: S, origin: IVec3, step: IVec3, c: IVec3) -> Cells<S> {
    let origin =
        [i32x8::splat(simd, origin.x), i32x8::splat(simd, origin.y), i32x8::splat(simd, origin.z)];
    let through = advance(origin, lane_numbers(simd), step);
    advance(through, dot(through, c) >> 1, -c)
}

impl Ball {
    /// One of a body's poses, with that pose's threshold for the solid or the shell.
    #[inline(always)]
    pub fn of(body: &Body, pose: &Pose, threshold: i32) -> Self {
        Self { scale: body.scale, offset: pose.offset.into(), threshold }
    }

    /// The centre, and a radius that is slightly too large, to be sure of every cell.
    #[inline(always)]
    pub fn ball(&self) -> (Vec3, f32) {
        let centre = self.offset.as_vec3() / self.scale as f32;
        let square = self.threshold as f32 / self.scale as f32 + centre.length_squared();
        (centre, square.sqrt() * 1.0001)
    }
}

impl Surface for Ball {
    #[inline(always)]
    fn along<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Inside<S> {
        let a = self.scale * c.dot(c);
        let b = (dot(p, c) * self.scale - self.offset.dot(c)) * 2;
        let square = p[0] * p[0] + p[1] * p[1] + p[2] * p[2];
        let level = square * self.scale - dot(p, self.offset * 2) - self.threshold;
        Inside { a, b, level }
    }

    #[inline(always)]
    fn raised<S: Simd>(&self, rows: &Inside<S>, _: i32x8<S>, z: i32) -> Inside<S> {
        Inside { level: rows.level + z * (self.scale * z - 2 * self.offset.z), ..*rows }
    }

    #[inline(always)]
    fn is_flat(&self) -> bool {
        false
    }
}

/// The level of the cells `p`, and half its gradient.
#[inline(always)]
pub fn slopes<S: Simd>(quadric: &Quadric, p: Cells<S>) -> (i32x8<S>, Cells<S>) {
    let (mut level, mut slopes) = (dot(p, -IVec3::from(quadric.linear)) - quadric.threshold, p);
    for axis in 0..3 {
        slopes[axis] = dot(p, quadric.times(IVec3::AXES[axis])) - quadric.linear[axis];
        level += p[axis] * slopes[axis];
    }
    (level, slopes)
}

impl Surface for Quadric {
    #[inline(always)]
    fn along<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Inside<S> {
        let (level, slopes) = slopes(self, p);
        Inside { a: c.dot(self.times(c)), b: dot(slopes, 2 * c), level }
    }

    #[inline(always)]
    fn raised<S: Simd>(&self, rows: &Inside<S>, y: i32x8<S>, z: i32) -> Inside<S> {
        let rise = y * (2 * z * self.mixed[0]) + z * (self.diagonal[2] * z - 2 * self.linear[2]);
        Inside { a: rows.a, b: rows.b + 2 * z * self.mixed[1], level: rows.level + rise }
    }

    #[inline(always)]
    fn is_flat(&self) -> bool {
        Quadric::is_flat(self)
    }
}

/// Whether a body holds the cells `p` less `shift`.
#[inline(always)]
pub fn holds<S: Simd>(scene: &SlabScene, body: &Body, p: Cells<S>, shift: IVec3) -> mask32x8<S> {
    match scene.form(body) {
        Some(form) => form.quadrics[0].holds(p, shift, body.reach),
        None => Ball::of(body, &body.now, body.now.inside).holds(p, shift, body.reach),
    }
}

/// The largest product of a box's cells with a vector.
#[inline(always)]
pub fn box_support([low, high]: [IVec3; 2], along: Vec3) -> f32 {
    (low.as_vec3() * along).max(high.as_vec3() * along).element_sum()
}

/// Eight links of one direction that end in a body.
pub struct Entries<S: Simd> {
    pub hit: mask32x8<S>,
    /// The cells that they start in, from the body's.
    pub from: Cells<S>,
    /// The share of each that lies outside.
    pub fraction: f32x8<S>,
}

impl<S: Simd> Entries<S> {
    /// The cell and the fraction of each link.
    #[inline(always)]
    pub fn each(&self) -> impl Iterator<Item = (IVec3, f32)> + use<S> {
        let (mut lanes, fraction) = (self.hit.to_bitmask(), <[f32; 8]>::from(self.fraction));
        let from: [[i32; 8]; 3] = [self.from[0].into(), self.from[1].into(), self.from[2].into()];
        std::iter::from_fn(move || {
            let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize % 8)?;
            lanes &= lanes - 1;
            Some((IVec3::new(from[0][lane], from[1][lane], from[2][lane]), fraction[lane]))
        })
    }
}

/// What the kernels ask of a shape. All of it follows from its inside test along a line.
pub trait Surface: Copy {
    /// The test on the lines through `p` along `c`.
    fn along<S: Simd>(&self, p: Cells<S>, c: IVec3) -> Inside<S>;

    /// The test on the rows `y` of plane `z`, given that on the same `rows` of plane 0.
    fn raised<S: Simd>(&self, rows: &Inside<S>, y: i32x8<S>, z: i32) -> Inside<S>;

    /// Whether it is the same for all y.
    fn is_flat(&self) -> bool;

    /// Eight rows from `y` on, in any plane.
    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, y: i32) -> Rows<S, Self> {
        let (zero, y) = (i32x8::splat(simd, 0), lane_numbers(simd) + y);
        Rows { surface: *self, y, inside: self.along([zero, y, zero], IVec3::X) }
    }

    /// Visits the links along `q` whose lines pass through a convex region, and some more.
    /// `support` gives the largest product of the region's points with a vector.
    #[inline(always)]
    fn entries<S: Simd>(
        &self,
        simd: S,
        q: usize,
        support: impl Fn(Vec3) -> f32,
        mut visit: impl FnMut(Entries<S>),
    ) {
        let (c, [wide, narrow]) = (C[q], LINE_AXES[(q - 1) / 2]);
        let third = IVec3::ONE - wide - narrow;
        let mut ranges = [0..0, 0..0];
        for (range, unit) in ranges.iter_mut().zip([wide, narrow]) {
            let along = (unit - third * (c.dot(third) * c.dot(unit))).as_vec3();
            *range = -(support(-along).floor() as i32)..support(along).floor() as i32 + 1;
        }
        if self.is_flat() {
            // Lines that differ only in y are one and the same, and none along y enters.
            ranges[usize::from(narrow == IVec3::Y)] = 0..i32::from(c.abs() != IVec3::Y);
        }
        let [columns, rows] = ranges;
        for row in rows {
            for column in columns.clone().step_by(8) {
                let start = starts(simd, column * wide + row * narrow, wide, c);
                let Chords { hit, first, middle, half, .. } = self.along(start, c).chords();
                let fraction = middle - half - (first - 1).to_float::<f32x8<S>>();
                let mut from = advance(start, first - 1, c);
                if self.is_flat() {
                    from[1] = i32x8::splat(simd, 0);
                }
                let hit = hit & lane_numbers(simd).simd_lt(columns.end - column);
                visit(Entries { hit, from, fraction: fraction.max(0.0).min(1.0) });
            }
        }
    }

    /// Whether it holds the cells `p` less `shift`. None further than `reach` does.
    #[inline(always)]
    fn holds<S: Simd>(&self, p: Cells<S>, shift: IVec3, reach: i32) -> mask32x8<S> {
        let p = [p[0] - shift.x, p[1] - shift.y, p[2] - shift.z];
        let near =
            p[0].max(p[1]).max(p[2]).simd_le(reach) & p[0].min(p[1]).min(p[2]).simd_ge(-reach);
        near & self.along(p, IVec3::ZERO).level.simd_lt(0)
    }
}

pub struct Rows<S: Simd, B> {
    surface: B,
    y: i32x8<S>,
    /// In plane 0.
    inside: Inside<S>,
}

impl<S: Simd, B: Surface> Rows<S, B> {
    /// Start and end in x of the cells inside, plus `shift`. Empty rows give 0..0.
    #[inline(always)]
    pub fn spans(&self, z: i32, shift: i32) -> [i32x8<S>; 2] {
        let Chords { hit, first, last, .. } = self.surface.raised(&self.inside, self.y, z).chords();
        [(first + shift) & hit.to_vector(), (last + (shift + 1)) & hit.to_vector()]
    }
}

/// The inside test along eight lines: a t² + b t + level < 0.
pub struct Inside<S: Simd> {
    a: i32,
    b: i32x8<S>,
    level: i32x8<S>,
}

impl<S: Simd> Inside<S> {
    #[inline(always)]
    fn at(&self, t: i32x8<S>) -> mask32x8<S> {
        ((t * self.a + self.b) * t + self.level).simd_lt(0)
    }

    /// The t at which lines enter, if they do so soon after t = 0.
    #[inline(always)]
    pub fn entry(&self) -> f32x8<S> {
        let (b, level) = (self.b.to_float::<f32x8<S>>(), self.level.to_float::<f32x8<S>>());
        let root = (b * b - level * (4.0 * self.a as f32)).max(0.0).sqrt();
        (level + level) / (root - b).max(1.0)
    }

    #[inline(always)]
    fn chords(&self) -> Chords<S> {
        let inverse = 1.0 / self.a as f32;
        let middle = self.b.to_float::<f32x8<S>>() * (-0.5 * inverse);
        let half = (middle * middle - self.level.to_float::<f32x8<S>>() * inverse).max(0.0).sqrt();
        // Only the cell nearest a root is in doubt, and the exact test settles it. True lanes are −1.
        let first: i32x8<S> = (middle - half).round_ties_even().to_int();
        let last: i32x8<S> = (middle + half).round_ties_even().to_int();
        let first = first + self.at(first).to_vector() + 1;
        let last = last - self.at(last).to_vector() - 1;
        Chords { hit: first.simd_le(last), first, last, middle, half }
    }
}
