//! Spheres as the kernels see them: an integer cell and a fixed-point offset.
//!
//! Whether a cell is solid is decided in integers, so every stage and back end agrees on it.

use crate::{Cap, CapTask, GHOST_PLANES, Gap, Slab};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3, Vec3};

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

/// A sphere as the caller describes it. Positions are not wrapped into a periodic box.
#[derive(Clone, Copy, Debug, Default)]
pub struct Marker {
    pub radius: f64,
    /// `None` once the sphere has left the box.
    pub position: Option<DVec3>,
    /// The position of the last remap, if the sphere was part of it.
    pub before: Option<DVec3>,
    pub velocity: DVec3,
    pub spin: DVec3,
}

impl Marker {
    /// The velocity of the point at `arm` from the centre.
    #[inline]
    pub fn velocity_at(&self, arm: DVec3) -> DVec3 {
        self.velocity + self.spin.cross(arm)
    }
}

/// All spheres at one remap. Where spheres overlap, the one listed first owns the cell.
#[derive(Clone, Debug, Default)]
pub struct Scene {
    pub markers: Vec<Marker>,
    /// `[later, earlier]` for every two spheres that overlap now or did at the last remap, sorted.
    pub overlaps: Vec<[u32; 2]>,
    pub gaps: Vec<Gap>,
    /// Sorted by body.
    pub caps: Vec<Cap>,
    pub cap_task: CapTask,
}

/// A cell at `p` from `cell` is inside if `scale |p|² − 2 p·offset < inside`; 0 holds no cell.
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
    /// Running count of 8 × 8 tiles of lines, by which a workgroup finds its body.
    pub first_tile: u32,
}

impl Body {
    fn new(marker: &Marker, slab: &Slab) -> Option<Self> {
        let radius = marker.radius;
        // The largest power of two that keeps the inside test within 31 bits over a whole tile.
        let scale = (2f64.powi(30) / (3.0 * (radius + 12.0).powi(2))).log2().floor().exp2();
        let anchor = marker.position.or(marker.before)?;
        let global = anchor.floor().as_i64vec3();
        let local = IVec3::from_array(std::array::from_fn(|axis| {
            let cell = global[axis] - if axis == 2 { i64::from(slab.first) } else { 0 };
            let (low, period) = (i64::from(slab.low[axis]), i64::from(slab.period[axis]));
            (if period > 0 { (cell - low).rem_euclid(period) + low } else { cell }) as i32
        }));
        let pose = |position: Option<DVec3>| {
            let Some(position) = position else {
                return Pose { cell: local.to_array(), ..Pose::zeroed() };
            };
            let offset = ((position - position.floor() - 0.5) * scale).round();
            let level = |r: f64| (r * r * scale - offset.length_squared() / scale).round() as i32;
            Pose {
                cell: (local + (position.floor().as_i64vec3() - global).as_ivec3()).to_array(),
                inside: level(radius).max(0),
                offset: offset.as_ivec3().to_array(),
                shell: level(radius + SHELL_THICKNESS),
            }
        };
        let reach = (radius + SHELL_THICKNESS + 1.5) as i32;
        Some(Self {
            now: pose(marker.position),
            before: pose(marker.before),
            velocity: marker.velocity.as_vec3().to_array(),
            scale: scale as i32,
            spin: marker.spin.as_vec3().to_array(),
            reach,
            wide_reach: reach.max((radius * std::f64::consts::SQRT_2) as i32 + 2),
            ..Self::zeroed()
        })
    }

    /// Whether the body comes near any of the local planes `low..high`.
    fn nears(&self, slab: &Slab, low: i32, high: i32) -> bool {
        [-1, 0, 1].iter().any(|image| {
            let z = self.now.cell[2] + image * slab.period.z;
            z + self.reach >= low && z - self.reach < high
        })
    }

    /// Whether `pose`, one of this body's, holds the local `cell`.
    pub fn holds(&self, pose: &Pose, cell: IVec3, period: IVec3) -> bool {
        let p = pose.towards(cell, period);
        p.abs().max_element() <= self.reach
            && self.scale * p.dot(p) - 2 * p.dot(IVec3::from_array(pose.offset)) < pose.inside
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

    fn tiles(&self) -> u32 {
        let across = |reach: i32| (2 * reach as u32 + 1).div_ceil(8);
        across(self.wide_reach) * across(self.reach)
    }
}

/// The part of a scene that concerns one slab, in its coordinates.
#[derive(Clone, Debug, Default)]
pub struct SlabScene {
    pub bodies: Vec<Body>,
    pub partners: Vec<u32>,
    pub gaps: Vec<Gap>,
    pub caps: Vec<Cap>,
    pub cap_task: CapTask,
    /// Index in the scene of each body, gap and cap.
    pub body_origins: Vec<u32>,
    pub gap_origins: Vec<u32>,
    pub cap_origins: Vec<u32>,
    pub tiles: u32,
    /// Whether the neighbour on each side may need moments for a refill.
    pub near_cut: [bool; 2],
}

/// Where `origin` is in a sorted list. Unless an earlier one is left out, it has kept its number.
fn place(origins: &[u32], origin: u32) -> Option<u32> {
    if origins.get(origin as usize) == Some(&origin) {
        return Some(origin);
    }
    origins.binary_search(&origin).ok().map(|index| index as u32)
}

impl SlabScene {
    pub fn new(scene: &Scene, slab: &Slab) -> Self {
        let mut part = Self { cap_task: scene.cap_task, ..Self::default() };
        let mut overlaps = scene.overlaps.iter().peekable();
        for (index, marker) in (0u32..).zip(&scene.markers) {
            let near = Body::new(marker, slab).filter(|b| b.nears(slab, slab.low.z, slab.high.z));
            let partners_start = part.partners.len() as u32;
            while let Some([_, earlier]) = overlaps.next_if(|pair| pair[0] == index) {
                part.partners.extend(part.body_of(*earlier));
            }
            let Some(body) = near else { continue };
            for (side, cut) in [0, slab.size.z].into_iter().enumerate() {
                part.near_cut[side] |= body.nears(slab, cut - GHOST_PLANES, cut + GHOST_PLANES);
            }
            let partners_end = part.partners.len() as u32;
            part.bodies.push(Body { partners_start, partners_end, first_tile: part.tiles, ..body });
            part.body_origins.push(index);
            part.tiles += body.tiles();
        }
        for (index, gap) in (0u32..).zip(&scene.gaps) {
            let other =
                if gap.face().is_some() { Some(gap.other) } else { part.body_of(gap.other) };
            if let (Some(body), Some(other)) = (part.body_of(gap.body), other) {
                part.gaps.push(Gap { body, other, ..*gap });
                part.gap_origins.push(index);
            }
        }
        for (index, cap) in (0u32..).zip(&scene.caps) {
            if let Some(body) = part.body_of(cap.body) {
                let gap = place(&part.gap_origins, cap.gap).unwrap_or(Cap::NO_GAP);
                part.caps.push(Cap { body, gap, ..*cap });
                part.cap_origins.push(index);
            }
        }
        part
    }

    fn body_of(&self, origin: u32) -> Option<u32> {
        place(&self.body_origins, origin)
    }

    /// Whether an earlier body holds the local `cell`, so that it is not `body`'s.
    #[inline(always)]
    pub fn is_taken(&self, body: &Body, cell: IVec3, slab: &Slab) -> bool {
        self.partners_of(body).any(|earlier| earlier.holds(&earlier.now, cell, slab.period))
    }

    /// The earlier bodies that may take cells from `body`.
    pub fn partners_of(&self, body: &Body) -> impl Iterator<Item = &Body> {
        let range = body.partners_start as usize..body.partners_end as usize;
        self.partners[range].iter().map(|&index| &self.bodies[index as usize])
    }
}
