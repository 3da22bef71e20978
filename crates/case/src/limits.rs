//! The largest input that is accepted. `docs/case-file.md` lists these.

pub const CASE_BYTES: u64 = 16 << 20;
pub const TABLE_BYTES: u64 = 512 << 20;
pub const NESTING: usize = 32;
pub const CELLS_PER_SIDE: f64 = 32768.0;
pub const PARTICLES: usize = 10_000_000;
/// All that a run may feed. Their ids have 31 bits.
pub const FED: u32 = 2_000_000_000;
pub const MATERIALS: usize = 256;
pub const STEPS: f64 = 1e12;
pub const SUBCYCLES: u64 = 100_000;
/// Cells across a sphere.
pub const DIAMETER: std::ops::RangeInclusive<f64> = 2.0..=2000.0;
pub const VOLUME_FRACTION: f64 = 0.62;
pub const AREA_FRACTION: f64 = 0.75;
pub const AXIS_RATIO: f64 = 8.0;
/// An ellipsoid's cells along its longest axis, times its ratio to the power 2/3. Up to this the
/// kernels' rounding moves its surface by less than a tenth of a cell.
pub const SLENDER_LENGTH: f64 = 640.0;
/// The deepest overlap at the start, over the smaller diameter.
pub const OVERLAP: f64 = 0.1;
/// Spheres that one scripted sphere may overlap, which keeps the counts in the cell flags in range.
pub const OVERLAPPING: u8 = 100;
/// The same among walls, whose flag takes one bit of the count.
pub const OVERLAPPING_WITH_WALLS: u8 = 50;
/// The magnitudes that a number other than 0 may have, so that unit conversion cannot overflow.
pub const MAGNITUDE: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
pub const WALLS: usize = 255;
pub const GEOMETRY_BYTES: u64 = 4 << 30;
pub const SHAPES: usize = 256;
/// Of a particle's mesh, and of a wall's.
pub const SHAPE_TRIANGLES: usize = 1_000_000;
pub const WALL_TRIANGLES: usize = 20_000_000;
/// The balls of a clump, and the corners of a polygon.
pub const SHAPE_PARTS: usize = 1000;
/// Cells along any side of an irregular particle or of a wall that moves.
pub const SAMPLED_LENGTH: f64 = 2000.0;
