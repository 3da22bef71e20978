//! Solids that the kernels know by a `Field`: irregular particles, and walls that move.
//!
//! They count in the same flags as other bodies. A shared cell belongs to a resting wall, else to the first sphere or
//! ellipsoid, else to the first of these. So no kernel for the others needs to know of them.

use crate::field::PLACE_BITS;
use crate::{
    Body, Field, GHOST_PLANES, Gap, Grid, Implicit, Outline, RigidBody, SHELL_THICKNESS, Scene,
    Slab, cell_of,
};
use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3, IVec3, Vec3};
use std::collections::HashMap;

/// In cells: the longest link, with the error of a level.
pub const LINK_REACH: f32 = 1.5;

/// Where a field lies.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    /// Its torque is about this. Along a periodic axis it fills no more than one box around it.
    pub centre: DVec3,
    /// From a step in cells to one in samples, and the place of `centre` among those.
    pub matrix: DMat3,
    pub origin: DVec3,
    /// From `centre` to the corners of a box around it.
    pub bounds: [DVec3; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Sampled {
    /// Its place among the scene's solids. Beyond those come the walls.
    pub owner: u32,
    pub field: u32,
    /// Now, and at the last remap.
    pub poses: [Option<Placement>; 2],
    pub velocity: DVec3,
    pub spin: DVec3,
    /// The level of one cell.
    pub cell: f64,
}

/// Where links into a sampled solid may be missing, since they would start in a solid that comes before it.
#[derive(Clone, Copy, Debug)]
pub struct Junction {
    /// Its place among `Scene::sampled`.
    pub sampled: u32,
    /// As `Gap::other`, or the place of a solid in the scene.
    pub other: u32,
    /// What takes that solid to its image here.
    pub shift: DVec3,
    /// The links end in this box. Torques are about `origin`.
    pub bounds: [DVec3; 2],
    pub origin: DVec3,
    /// As `Gap::velocity`.
    pub velocity: DVec3,
}

/// The cell at p from `cell` has the place `rows` · (p, 1) in the field. For a sphere or an ellipsoid, `rows` are an `Implicit`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Imprint {
    pub rows: [[i32; 4]; 3],
    pub cell: [i32; 3],
    /// It holds no cell that is further than this from its own, and none at all if this is negative.
    pub reach: i32,
}

/// A solid in one slab. Its cells are counted in the whole grid.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Stamp {
    pub poses: [Imprint; 2],
    /// The box of cells that it may change, or have links from. It is empty if it only takes cells from others.
    pub low: [i32; 3],
    /// Its field's number, or `QUADRIC`; on a device, where that field's words begin.
    pub field: u32,
    pub size: [i32; 3],
    /// Running count of blocks of `BLOCK` cells a side, by which a workgroup finds its stamp.
    pub first_block: u32,
    pub velocity: [f32; 3],
    /// The level of one cell.
    pub cell: f32,
    pub spin: [f32; 3],
    pub seams_start: u32,
    /// From the middle of its cell.
    pub centre: [f32; 3],
    pub seams_end: u32,
    /// The axes along which its box is the whole period, so that its level may jump at the ends.
    pub cut: [u32; 3],
    pub is_wall: u32,
}

/// A `Junction` in one slab. Cells are counted from that of its stamp.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Seam {
    pub low: [i32; 3],
    pub stamp: u32,
    pub size: [i32; 3],
    /// A stamp, `Gap::WALLS` or a face.
    pub other: u32,
    /// The other's cell.
    pub shift: [i32; 3],
    /// Its junction.
    pub source: u32,
    pub origin: [f32; 4],
    pub velocity: [f32; 4],
}

/// Those of one slab. Each stamp's seams follow the order in which their solids take cells.
#[derive(Clone, Debug, Default)]
pub struct Stamps {
    pub stamps: Vec<Stamp>,
    /// The `Sampled::owner` of the first stamps. The rest only take cells.
    pub owners: Vec<u32>,
    pub seams: Vec<Seam>,
    pub blocks: u32,
}

impl Imprint {
    const NONE: Self = Self { rows: [[0; 4]; 3], cell: [0; 3], reach: -1 };

    fn new(pose: &Placement, period: IVec3) -> Self {
        let cell = cell_of(pose.centre);
        let origin = pose.origin + pose.matrix * (cell.as_dvec3() + 0.5 - pose.centre);
        let fixed = |value: f64| {
            (value.clamp(-16384.0, 16384.0) * f64::from(1 << PLACE_BITS)).round() as i32
        };
        let rows =
            [0, 1, 2].map(|row| pose.matrix.row(row).extend(origin[row]).to_array().map(fixed));
        let wrapped = IVec3::select(
            period.cmpgt(IVec3::ZERO),
            cell.rem_euclid(period.max(IVec3::ONE).into()).as_ivec3(),
            cell.as_ivec3(),
        );
        let reach =
            pose.bounds[0].abs().max(pose.bounds[1].abs()).max_element() + SHELL_THICKNESS + 2.0;
        Self { rows, cell: wrapped.into(), reach: reach.min(1e6) as i32 }
    }

    /// From its cell to the nearest periodic image of another. The period is counted from the low end of its box.
    #[inline(always)]
    pub fn towards(&self, cell: IVec3, period: IVec3) -> IVec3 {
        let p = cell - IVec3::from(self.cell);
        p - IVec3::select((2 * p).cmpge(period), period, IVec3::ZERO)
            + IVec3::select((2 * p).cmplt(-period), period, IVec3::ZERO)
    }

    #[inline(always)]
    pub fn place(&self, p: IVec3) -> IVec3 {
        self.rows.map(|[x, y, z, w]| (x * p.x + y * p.y + z * p.z).wrapping_add(w)).into()
    }
}

impl Stamp {
    pub const QUADRIC: u32 = u32::MAX;
    pub const BLOCK: i32 = 8;

    fn of_quadric(
        solid: &RigidBody,
        outline: Option<&Outline>,
        grid: &Grid,
        period: IVec3,
    ) -> Option<Self> {
        let (body, form) = (
            Body::new(solid, outline, period)?,
            outline.map(|outline| Body::form(solid, outline, grid.flat)),
        );
        let imprint = |moment: usize| {
            let pose = [body.now, body.before][moment];
            let surface = form
                .map_or(Implicit::ball(body.scale, pose.offset, pose.inside), |form| {
                    form.surfaces[moment]
                });
            Imprint { rows: bytemuck::cast(surface), cell: pose.cell, reach: body.reach }
        };
        Some(Self {
            poses: [imprint(0), imprint(1)],
            field: Self::QUADRIC,
            cell: 1.0,
            ..Self::zeroed()
        })
    }

    fn new(sampled: &Sampled, grid: &Grid, period: IVec3, is_wall: bool) -> Self {
        let mut poses = sampled
            .poses
            .map(|pose| pose.map_or(Imprint::NONE, |pose| Imprint::new(&pose, period)));
        let first = usize::from(sampled.poses[0].is_none());
        let (main, own) =
            (sampled.poses[first].expect("one of the two"), IVec3::from(poses[first].cell));
        poses[0].cell = own.into();
        let centre = main.centre - cell_of(main.centre).as_dvec3() - 0.5;
        let [mut low, mut high] = [DVec3::INFINITY, DVec3::NEG_INFINITY];
        for pose in sampled.poses.iter().flatten() {
            let [from, to] = pose.bounds.map(|corner| corner + pose.centre - main.centre + centre);
            (low, high) =
                (low.min(from - SHELL_THICKNESS - 0.1), high.max(to + SHELL_THICKNESS + 0.1));
        }
        let is_periodic = period.cmpgt(IVec3::ZERO);
        let first = IVec3::select(is_periodic, -period / 2, -own);
        let [low, high] = [low.ceil(), high.floor() + 1.0].map(|corner| {
            corner.clamp(first.as_dvec3(), (first + grid.cells).as_dvec3()).as_ivec3()
        });
        let cut = is_periodic
            & period.cmpgt(IVec3::ONE)
            & (low.cmpeq(first) | high.cmpeq(first + grid.cells));
        let [low, high] =
            [IVec3::select(cut, first, low), IVec3::select(cut, first + grid.cells, high)];
        Self {
            poses,
            low: low.into(),
            field: sampled.field,
            size: (high - low).into(),
            velocity: sampled.velocity.as_vec3().into(),
            cell: sampled.cell as f32,
            spin: sampled.spin.as_vec3().into(),
            centre: centre.as_vec3().into(),
            cut: <[bool; 3]>::from(cut).map(u32::from),
            is_wall: is_wall.into(),
            ..Self::zeroed()
        }
    }

    /// Of the cell at `p` from its own: now, or at the last remap. `words` are those of its field.
    #[inline(always)]
    pub fn level(&self, words: &[i32], moment: usize, p: IVec3) -> i32 {
        let pose = &self.poses[moment];
        match self.field {
            _ if p.abs().max_element() > pose.reach => (3.0 * self.cell) as i32,
            Self::QUADRIC => bytemuck::cast::<_, Implicit>(pose.rows).level(p),
            _ => Field::level(words, pose.place(p)),
        }
    }

    /// From its centre to the cell at `p`.
    #[inline(always)]
    pub fn arm(&self, p: IVec3) -> Vec3 {
        p.as_vec3() - Vec3::from(self.centre)
    }

    #[inline(always)]
    pub fn velocity_at(&self, arm: Vec3) -> Vec3 {
        Vec3::from(self.velocity) + Vec3::from(self.spin).cross(arm)
    }

    /// Whether its box has any of a slab's local planes `low..high`.
    pub fn nears(&self, slab: &Slab, low: i32, high: i32) -> bool {
        let start = self.poses[0].cell[2] + self.low[2] - slab.first;
        let meets = |image: i32| {
            start + image * slab.period.z < high
                && start + image * slab.period.z + self.size[2] > low
        };
        !self.size.contains(&0) && (-1..=1).any(meets)
    }
}

impl Stamps {
    /// Rewrites each slab's share of a scene.
    pub(crate) fn split<'a>(
        scene: &Scene,
        grid: &Grid,
        slabs: &[Slab],
        shares: impl Iterator<Item = &'a mut Self>,
    ) {
        let (period, count) = (slabs[0].period, scene.solids.len() as u32);
        let all: Vec<Stamp> = scene
            .sampled
            .iter()
            .map(|own| Stamp::new(own, grid, period, own.owner >= count))
            .collect();
        let sampled = |solid: u32| scene.sampled.binary_search_by_key(&solid, |own| own.owner).ok();
        let mut order: Vec<u32> = (0..scene.junctions.len() as u32).collect();
        order.sort_by_cached_key(|&index| {
            let Junction { sampled: own, other, .. } = scene.junctions[index as usize];
            (own, other < Gap::WALLS, sampled(other).is_some(), other)
        });
        for (slab, share) in slabs.iter().zip(shares) {
            *share = Self::default();
            let mut passive = HashMap::new();
            let near: Vec<usize> = (0..all.len())
                .filter(|&index| all[index].nears(slab, slab.low.z, slab.high.z))
                .collect();
            for &index in &near {
                let (owner, stamp) = (scene.sampled[index].owner, all[index]);
                share.stamps.push(Stamp { first_block: share.blocks, ..stamp });
                share.owners.push(owner);
                share.blocks += ((IVec3::from(stamp.size) + Stamp::BLOCK - 1) / Stamp::BLOCK)
                    .element_product() as u32;
            }
            for (stamp, &index) in near.iter().enumerate() {
                let [start, end] = [0, 1].map(|more| {
                    order.partition_point(|&at| {
                        (scene.junctions[at as usize].sampled as usize) < index + more
                    })
                });
                share.stamps[stamp].seams_start = share.seams.len() as u32;
                for &source in &order[start..end] {
                    let junction = scene.junctions[source as usize];
                    let (mut other, mut far) = (junction.other, None);
                    if other < Gap::WALLS {
                        let (solid, outline) = (
                            scene.solids.get(other as usize),
                            scene.outlines.get(other as usize).and_then(Option::as_ref),
                        );
                        far = sampled(other).map_or_else(
                            || solid?.position.or(solid?.before),
                            |at| Some(scene.sampled[at].centre()),
                        );
                        let known = share.owners.binary_search(&other).ok().map(|at| at as u32);
                        let add = || {
                            let stamp = sampled(other)
                                .map(|at| all[at])
                                .or_else(|| Stamp::of_quadric(solid?, outline, grid, period));
                            share
                                .stamps
                                .push(Stamp { size: [0; 3], ..stamp.expect("it is in the scene") });
                            share.stamps.len() as u32 - 1
                        };
                        other = known.unwrap_or_else(|| *passive.entry(other).or_insert_with(add));
                    }
                    let cell = cell_of(scene.sampled[index].centre());
                    let from_cell = |point: DVec3| point - cell.as_dvec3() - 0.5;
                    let [low, high] = junction.bounds.map(from_cell);
                    let [low, high] =
                        [low.ceil(), high.floor() + 1.0].map(|corner| corner.as_ivec3());
                    let [low, size] = if grid.flat {
                        [low.with_y(0), (high - low).with_y(1)]
                    } else {
                        [low, high - low]
                    };
                    share.seams.push(Seam {
                        low: low.into(),
                        stamp: stamp as u32,
                        size: size.max(IVec3::ZERO).into(),
                        other,
                        shift: far
                            .map_or(IVec3::ZERO, |far| {
                                (cell_of(far) - cell + junction.shift.round().as_i64vec3())
                                    .as_ivec3()
                            })
                            .into(),
                        source,
                        origin: from_cell(junction.origin).as_vec3().extend(0.0).into(),
                        velocity: junction.velocity.as_vec3().extend(0.0).into(),
                    });
                }
                share.stamps[stamp].seams_end = share.seams.len() as u32;
            }
        }
    }

    /// Those that have cells of their own.
    pub fn active(&self) -> &[Stamp] {
        &self.stamps[..self.owners.len()]
    }

    /// Whether the neighbour on a side may need moments for a refill.
    pub(crate) fn near_cut(&self, slab: &Slab, side: usize) -> bool {
        let cut = [0, slab.size.z][side];
        self.active().iter().any(|stamp| stamp.nears(slab, cut - GHOST_PLANES, cut + GHOST_PLANES))
    }
}

impl Sampled {
    /// For a lattice that has never held it. One that has just gone keeps its place in the scene, and holds no cell.
    pub fn forget_before(&mut self) {
        let beyond = |pose: Placement| Placement { origin: DVec3::splat(-8192.0), ..pose };
        self.poses[1] = self.poses[1].map(beyond).filter(|_| self.poses[0].is_none());
    }

    pub fn centre(&self) -> DVec3 {
        self.poses[0].or(self.poses[1]).expect("one of the two").centre
    }
}
