//! Narrow gaps as the kernels see them.
//!
//! Where two surfaces leave no fluid cell between them, the links that would start there are
//! missing. A body's links then no longer close around it, and a uniform pressure would move it.

use crate::Bounds;
use bytemuck::{Pod, Zeroable};

/// No link is missing in a wider gap: the longest is √2, and positions are rounded.
pub const WIDEST_BLIND_GAP: f64 = 1.42;

/// Two bodies, or a body and a face or the walls, that are near enough for links to be missing.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Gap {
    /// From the cell of `body` to that of `other`, or of its periodic image.
    pub shift: [i32; 3],
    pub body: u32,
    /// The mean velocity of the two surfaces there.
    pub velocity: [f32; 3],
    /// A later body, `WALLS`, or `FIRST_FACE` plus a face's number.
    pub other: u32,
    /// Where the missing links can start, unless both bodies are spheres.
    pub bounds: Bounds,
    /// 1 if it only carries a cap at an inner wall, whose missing links are counted elsewhere.
    pub is_film: u32,
}

impl Gap {
    pub const FIRST_FACE: u32 = u32::MAX - 5;
    /// All walls inside the box together.
    pub const WALLS: u32 = Self::FIRST_FACE - 1;

    /// To the wall of this number. The faces come first.
    pub fn at_wall(body: u32, wall: usize) -> Self {
        Self {
            body,
            other: Self::FIRST_FACE.checked_add(wall as u32).unwrap_or(Self::WALLS),
            ..Self::default()
        }
    }

    pub fn joins_bodies(&self) -> bool {
        self.other < Self::WALLS
    }

    pub fn face(&self) -> Option<usize> {
        self.other.checked_sub(Self::FIRST_FACE).map(|face| face as usize)
    }
}

/// The part of a body's surface that faces a narrow gap.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Cap {
    /// The normal at the gap.
    pub axis: [f32; 3],
    /// Cosine of the angle from the axis to the rim: the rim's height along the axis, over `radius`.
    pub rim: f32,
    /// Cosines that bound a band. Under `CapTask::Sum` the rim's pressure is taken there, and under
    /// `CapTask::Emit` the core fades out across it.
    pub band_inner: f32,
    pub band_outer: f32,
    pub body: u32,
    /// How far the body reaches along the axis.
    pub radius: f32,
    /// The velocity of the body's centre against the gap. The links in the core see neither it nor `spin`.
    pub slip: [f32; 3],
    /// Its gap, or `NO_GAP` in a slab that is too far from the other side to have it.
    pub gap: u32,
    /// Around the cap, unless the body is a sphere.
    pub bounds: Bounds,
    pub padding: u32,
    /// The body's spin against the gap.
    pub spin: [f32; 3],
    pub end_padding: u32,
}

impl Cap {
    pub const NO_GAP: u32 = u32::MAX;
}

/// What is done on the caps of a scene.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CapTask {
    /// Their links are summed, so that the caller can replace them.
    #[default]
    Sum,
    /// Their outer links give the fluid what the gap's missing links, and those in the core, would push.
    Emit,
}
