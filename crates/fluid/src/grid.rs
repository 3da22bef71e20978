//! The box of cells and what bounds it.

use crate::{Collision, Turn};
use glam::IVec3;

/// The numbering is shared with the shaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Face {
    Periodic = 0,
    Wall = 1,
    /// Bounce-back with a velocity: a moving wall or an inflow.
    Moving = 2,
    FreeSlip = 3,
    Outflow = 4,
    Pressure = 5,
}

impl Face {
    /// Whether fluid and particles pass it freely.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Outflow | Self::Pressure)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub cells: IVec3,
    /// Low x, high x, low y, high y, low z, high z.
    pub faces: [Face; 6],
    /// Whether it stands for a two-dimensional case, whose depth is its y.
    pub flat: bool,
    /// From the case's axes to its own.
    pub turn: Turn,
}

impl Grid {
    /// For these cells and faces of a case.
    pub fn new(mut cells: IVec3, mut faces: [Face; 6], flat: bool) -> Self {
        if flat {
            (cells.z, faces[4], faces[5]) = (1, Face::Periodic, Face::Periodic);
        }
        Self { cells, faces, flat, turn: Turn::NONE }.with_turn(Turn::usual(flat))
    }

    /// The same box on other axes.
    pub fn with_turn(&self, turn: Turn) -> Self {
        let faces = turn.faces(self.turn.back().faces(self.faces));
        Self { cells: turn.vector(self.case_cells()), faces, turn, ..*self }
    }

    #[inline]
    pub fn to_case(&self) -> Turn {
        self.turn.back()
    }

    pub fn case_cells(&self) -> IVec3 {
        self.to_case().vector(self.cells)
    }

    /// The case's axis along which it is cut.
    pub fn cut_axis(&self) -> usize {
        self.to_case().axis(2)
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.faces[2 * axis] == Face::Periodic
    }

    pub fn cell_count(&self) -> u64 {
        self.cells.as_u64vec3().element_product()
    }

    /// Cells in one plane of constant z.
    pub fn plane(&self) -> usize {
        self.cells.x as usize * self.cells.y as usize
    }

    /// Steps over which an outflow adapts its mean velocity: 4 L / c_s damps the box's slowest
    /// pressure mode critically.
    pub fn outflow_memory(&self, axis: usize) -> f32 {
        (4.0 * f64::from(self.cells[axis]) / crate::d3q19::SOUND_SPEED) as f32
    }

    /// Values that one plane keeps for outflow faces: one per cell of each of the four side
    /// faces, in the order of `faces`.
    pub fn side_memory(&self) -> usize {
        2 * (self.cells.x + self.cells.y) as usize
    }

    /// Values in the saved state of plane `z`; see `Lattice::save`.
    pub fn saved_len(&self, z: i32) -> usize {
        let ends = usize::from(z == 0) + usize::from(z == self.cells.z - 1);
        let memory = if self.has_outflow() { self.side_memory() + ends * self.plane() } else { 0 };
        crate::d3q19::Q * self.plane() + memory
    }

    /// Values that a run of planes keeps for outflow faces; see `Backend::outflow`.
    pub fn outflow_len(&self, planes: i32) -> usize {
        if self.has_outflow() { 2 * self.plane() + planes as usize * self.side_memory() } else { 0 }
    }

    /// Where an outflow remembers the mean velocity of a slab's `cell`; see `Backend::outflow`.
    pub fn outflow_index(&self, face: usize, cell: IVec3) -> usize {
        let (size, cell, high) = (self.cells.as_usizevec3(), cell.as_usizevec3(), face % 2);
        let sides = 2 * self.plane() + cell.z * self.side_memory();
        match face / 2 {
            0 => sides + high * size.y + cell.y,
            1 => sides + 2 * size.y + high * size.x + cell.x,
            _ => high * self.plane() + cell.y * size.x + cell.x,
        }
    }

    pub fn has_outflow(&self) -> bool {
        self.faces.contains(&Face::Outflow)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    F32,
    F16,
}

impl Storage {
    pub fn name(self) -> &'static str {
        ["f32", "f16"][self as usize]
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F16 => 2,
        }
    }

    /// Stored value over deviation. A power of two, so scaling is exact; it moves f16's normal
    /// range to deviations from 2e-9 to 2.
    pub fn scale(self) -> f32 {
        match self {
            Self::F32 => 1.0,
            Self::F16 => 32768.0,
        }
    }

    /// Populations and flags of one cell.
    pub fn bytes_per_cell(self) -> usize {
        crate::d3q19::Q * self.bytes() + size_of::<u16>()
    }
}

/// Everything about the fluid that stays fixed during a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    pub grid: Grid,
    pub collision: Collision,
    pub storage: Storage,
    /// Whether the links of bodies also sum their first moments.
    pub stresslets: bool,
}
