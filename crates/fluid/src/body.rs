//! Bodies as the kernels see them: an integer cell and a fixed-point offset.
//!
//! Whether a cell is solid is decided in integers, so every stage and back end agrees on it.

use crate::{Form, Outline, ROUNDING, Slab};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, I64Vec3, IVec3, Vec3};

/// Cells within this distance of a surface get the raised bulk viscosity.
pub const SHELL_THICKNESS: f64 = 2.0;

/// For each lattice axis, two unit vectors that number the lattice lines along it. On diagonal
/// axes the first is the one with the wider range.
pub const LINE_AXES: [[IVec3; 2]; 9] = [
    [IVec3::Y, IVec3::Z],
    [IVec3::X, IVec3::Z],
    [IVec3::X, IVec3::Y],
    [IVec3::X, IVec3::Z],
    [IVec3::X, IVec3::Z],
    [IVec3::X, IVec3::Y],
    [IVec3::X, IVec3::Y],
    [IVec3::Y, IVec3::X],
    [IVec3::Y, IVec3::X],
];

/// A body as the caller describes it. Positions are not wrapped into a periodic box.
#[derive(Clone, Copy, Debug, Default)]
pub struct RigidBody {
    /// Not used if it has an `Outline`.
    pub radius: f64,
    /// `None` once the body has left the box.
    pub position: Option<DVec3>,
    /// The position of the last remap, if the body was part of it.
    pub before: Option<DVec3>,
    pub velocity: DVec3,
    pub spin: DVec3,
    /// Whether a wall may hold some of its cells.
    pub near_wall: bool,
    /// What each of its links adds to the fluid, over 2w.
    pub source: f64,
}

impl RigidBody {
    /// The velocity of the point at `arm` from the centre.
    #[inline]
    pub fn velocity_at(&self, arm: DVec3) -> DVec3 {
        self.velocity + self.spin.cross(arm)
    }
}

/// A cell at `p` from `cell` is inside if `scale |p|² − 2 p·offset < inside`; 0 holds no cell.
/// For a body with a `Form`, that is a ball around it.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Pose {
    pub cell: [i32; 3],
    pub inside: i32,
    /// From the centre of `cell` to that of the sphere, times `scale`.
    pub offset: [i32; 3],
    /// As `inside`, for the sphere with its shell.
    pub shell: i32,
}

impl Pose {
    /// From this pose's cell to the nearest periodic image of `cell`.
    pub fn towards(&self, cell: IVec3, period: IVec3) -> IVec3 {
        let p = cell - IVec3::from_array(self.cell);
        p - IVec3::select((2 * p).cmpgt(period), period, IVec3::ZERO)
            + IVec3::select((2 * p).cmplt(-period), period, IVec3::ZERO)
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Body {
    pub now: Pose,
    pub before: Pose,
    pub velocity: [f32; 3],
    pub scale: i32,
    pub spin: [f32; 3],
    /// No cell of either pose's shell is further than this from `now.cell` along an axis.
    pub reach: i32,
    /// As `reach`, for the numbers of diagonal lines.
    pub wide_reach: i32,
    /// Start and end in the list of earlier bodies that this one may overlap.
    pub partners_start: u32,
    pub partners_end: u32,
    /// Running count of tiles of 64 lines, by which a workgroup finds its body.
    pub first_tile: u32,
    /// Its place among the scene's forms, or `ROUND` for a sphere.
    pub form: u32,
    pub near_wall: u32,
    pub source: f32,
    pub(crate) padding: u32,
}

/// Of balls around a body, and around its shell.
fn radii(solid: &RigidBody, outline: Option<&Outline>) -> [f64; 2] {
    match outline {
        Some(outline) => [outline.longest + ROUNDING, outline.shell().longest + ROUNDING],
        None => [solid.radius, solid.radius + SHELL_THICKNESS],
    }
}

/// The largest that keeps the inside test within 31 bits over a whole tile, given the shell's radius.
fn largest_scale(outer: f64) -> f64 {
    2f64.powi(30) / (3.0 * (outer + 10.0).powi(2))
}

/// Added to a number, this rounds it and leaves it in the lowest bits. That spares the call that rounding
/// is on plain x86-64, and the tests of a cast.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[inline(always)]
fn nearest(value: f64) -> i64 {
    (value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
}

/// The cell that holds a point.
#[inline(always)]
pub fn cell_of(point: DVec3) -> I64Vec3 {
    let below = |value: f64| nearest(value) - i64::from(value < (value + ROUNDER) - ROUNDER);
    I64Vec3::new(below(point.x), below(point.y), below(point.z))
}

impl Body {
    pub const ROUND: u32 = u32::MAX;

    /// In the coordinates of the whole grid, which has this `period`.
    #[inline(always)]
    pub(crate) fn new(solid: &RigidBody, outline: Option<&Outline>, period: IVec3) -> Option<Self> {
        let [radius, outer] = radii(solid, outline);
        // The power of two below.
        let scale = f64::from_bits(largest_scale(outer).to_bits() & f64::INFINITY.to_bits());
        let global = cell_of(solid.position.or(solid.before)?);
        let local = IVec3::from_array(std::array::from_fn(|axis| {
            let (cell, period) = (global[axis], i64::from(period[axis]));
            (if period == 0 || (0..period).contains(&cell) {
                cell
            } else {
                cell.rem_euclid(period)
            }) as i32
        }));
        let pose = |position: Option<DVec3>| {
            let Some(position) = position else {
                return Pose { cell: local.to_array(), ..Pose::zeroed() };
            };
            let cell = cell_of(position);
            let offset = (position - cell.as_dvec3() - 0.5) * scale;
            let square = ((offset + ROUNDER) - ROUNDER).length_squared() * scale.recip();
            let offset = [offset.x, offset.y, offset.z].map(|value| nearest(value) as i32);
            let level = |r: f64| nearest(r * r * scale - square) as i32;
            Pose {
                cell: (local + (cell - global).as_ivec3()).to_array(),
                inside: level(radius).max(0),
                offset,
                shell: level(outer),
            }
        };
        let reach = (outer + 1.5) as i32;
        Some(Self {
            now: pose(solid.position),
            before: pose(solid.before),
            velocity: solid.velocity.as_vec3().to_array(),
            scale: scale as i32,
            spin: solid.spin.as_vec3().to_array(),
            reach,
            wide_reach: reach.max((radius * std::f64::consts::SQRT_2) as i32 + 2),
            form: Self::ROUND,
            near_wall: solid.near_wall.into(),
            source: solid.source as f32,
            ..Self::zeroed()
        })
    }

    pub(crate) fn form(solid: &RigidBody, outline: &Outline, flat: bool) -> Form {
        let centre = |position: DVec3| position - cell_of(position).as_dvec3() - 0.5;
        let scale = largest_scale(radii(solid, Some(outline))[1]);
        Form::new(outline, [solid.position.map(centre), solid.before.map(centre)], scale, flat)
    }

    /// The same in the coordinates of a slab.
    pub(crate) fn within(mut self, slab: &Slab) -> Self {
        let z = self.now.cell[2] - slab.first;
        let wrapped = match () {
            () if z < slab.low.z => z + slab.period.z,
            () if z >= slab.low.z + slab.period.z => z - slab.period.z,
            () => z,
        };
        self.before.cell[2] += wrapped - self.now.cell[2];
        self.now.cell[2] = wrapped;
        self
    }

    /// Whether the body comes near any of the local planes `low..high`.
    pub fn nears(&self, slab: &Slab, low: i32, high: i32) -> bool {
        [-1, 0, 1].iter().any(|image| {
            let z = self.now.cell[2] + image * slab.period.z;
            z + self.reach >= low && z - self.reach < high
        })
    }

    /// From the centre of its cell to its own.
    #[inline(always)]
    pub fn centre(&self) -> Vec3 {
        IVec3::from(self.now.offset).as_vec3() / self.scale as f32
    }

    /// The velocity of the point at `arm` from the centre.
    #[inline(always)]
    pub fn velocity_at(&self, arm: Vec3) -> Vec3 {
        Vec3::from(self.velocity) + Vec3::from(self.spin).cross(arm)
    }

    pub(crate) fn tiles(&self, flat: bool) -> u32 {
        if flat {
            return (2 * self.wide_reach as u32 + 1).div_ceil(64);
        }
        let across = |reach: i32| (2 * reach as u32 + 1).div_ceil(8);
        across(self.wide_reach) * across(self.reach)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_is_in_the_cell_below_it() {
        for whole in [0.0, 1.0, 2.0, 7.0, 1e6, 1e12f64].into_iter().flat_map(|x| [x, -x]) {
            for x in
                [whole.next_down(), whole, whole.next_up(), whole + 0.25, whole + 0.5, whole - 0.5]
            {
                let point = DVec3::new(x, -x, 0.5 * x);
                assert_eq!(cell_of(point), point.floor().as_i64vec3(), "{x}");
            }
        }
    }
}
