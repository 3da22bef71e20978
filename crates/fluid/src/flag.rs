//! The 16 flag bits of a cell.
//!
//! They count the spheres around the cell instead of naming one, so that each sphere can update
//! its own surface without knowing its neighbours, in any order.

/// One sphere whose bulk-viscosity shell (interior included) holds the cell.
pub const SHELL: u16 = 0x0001;
pub const SHELL_MASK: u16 = 0x00ff;
/// One sphere that holds the cell's centre.
pub const SOLID: u16 = 0x0100;
/// A wall holds the cell's centre, and owns it before any sphere.
pub const WALL: u16 = 0x4000;
pub const SOLID_MASK: u16 = 0x7f00;
/// A sphere left the cell in this step. Set between `remap` and the end of `refill` only.
pub const UNCOVERED: u16 = 0x8000;
