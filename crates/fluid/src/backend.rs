//! What a back end does for its run of planes.

use crate::{
    Error, Exchange, Field, Fixtures, Halo, Later, Region, Samples, Slab, SlabScene, Sliding,
    Timings, Transfer,
};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use std::ops::AddAssign;
use std::sync::Arc;

/// What drives the fluid in one step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drive {
    pub acceleration: DVec3,
    pub face_velocities: [DVec3; 6],
    /// The δρ on each pressure face.
    pub face_densities: [f64; 6],
    /// The δρ that every fluid cell gains.
    pub source: f64,
    /// Whether `Exchange::faces` is wanted.
    pub counts_faces: bool,
}

/// The flow in one cell. Solid cells hold zeros.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Cell {
    pub velocity: [f32; 3],
    /// δρ; the pressure is a third of it.
    pub density: f32,
    /// 1 in a particle, and 2 in a wall.
    pub solid: u32,
}

/// Sums over fluid cells.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Totals {
    pub cells: u64,
    pub velocity: DVec3,
    pub density: f64,
    /// Σ u².
    pub squares: f64,
    /// Infinite if any cell is not finite.
    pub max_speed: f64,
    pub face_forces: [DVec3; 6],
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.cells += other.cells;
        self.velocity += other.velocity;
        self.density += other.density;
        self.squares += other.squares;
        self.max_speed = self.max_speed.max(other.max_speed);
        for (sum, force) in self.face_forces.iter_mut().zip(other.face_forces) {
            *sum += force;
        }
    }
}

/// One run of planes on one device.
///
/// A step is `begin_step`, `collect`, `finish_stream`, `remap`. Between steps the state is the
/// post-collision populations. Halos are indexed by side: 0 is the bottom and 1 the top.
pub trait Backend: Send {
    /// From the bottom up.
    fn slabs(&self) -> Vec<Slab>;

    /// Gives the slab of this number its fixtures, before anything is imported. A later call leaves its flags as they are.
    fn furnish(&mut self, slab: usize, fixtures: Fixtures) -> Result<(), Error>;

    /// Those that `Sampled::field` counts, before the first remap.
    fn set_fields(&mut self, fields: &[Arc<Field>]) -> Result<(), Error>;

    /// Gives the inner walls their motions for the coming steps. It changes the links that have `Fixtures::levers`.
    fn slide(&mut self, walls: &[Sliding]);

    /// Starts `links`, `walls`, `gaps`, `faces` and `stream_collide`.
    fn begin_step(&mut self, drive: &Drive) -> Result<(), Error>;

    /// Waits for the momentum exchange, adds it to `exchange`, and returns the halos for
    /// neighbours on other back ends.
    fn collect(&mut self, exchange: &mut Exchange) -> Result<[Option<Halo>; 2], Error>;

    /// Does whatever streaming `begin_step` left, while the halos travel; or leaves it to `remap`.
    fn finish_stream(&mut self) -> Result<(), Error>;

    /// Runs `remap` and `refill`, and takes in the neighbours' halos. It swaps each slab's scene
    /// for its old one, whose memory is used again.
    fn remap(&mut self, scenes: &mut [SlabScene], halos: [Option<Halo>; 2]) -> Result<(), Error>;

    /// A whole step of a whole grid that has no bodies. It has no forces to wait for.
    fn coast(&mut self, drive: &Drive) -> Result<(), Error> {
        self.begin_step(drive)?;
        let halos = self.collect(&mut Exchange::default())?;
        self.finish_stream()?;
        self.remap(&mut vec![SlabScene::default(); self.slabs().len()], halos)
    }

    /// The halos of the state as it stands: for the first `remap` after `import`, or for `unpack`.
    fn pack(&mut self, drive: &Drive) -> Result<[Option<Halo>; 2], Error>;

    fn moments(&mut self, region: Region) -> Later<Vec<Cell>>;

    fn totals(&mut self, region: Region) -> Later<Totals>;

    /// `Totals::face_forces` alone, which may be quicker.
    fn face_forces(&mut self, region: Region) -> Later<[DVec3; 6]> {
        self.totals(region).map(|totals| totals.face_forces)
    }

    /// Takes in the neighbours' halos between two steps.
    fn unpack(&mut self, halos: [Option<Halo>; 2]) -> Result<(), Error>;

    /// The first half of a transfer between two levels. The samples stay on the device unless they are wanted `on_host`.
    fn sample(&mut self, transfer: &Transfer, on_host: bool) -> Result<Samples, Error>;

    /// Says that this transfer will be sampled after the coming step, and that nothing else will change its cells.
    fn expect(&mut self, _transfer: Transfer) {}

    /// The second half, which overwrites the blocks' populations.
    fn impose(&mut self, transfer: &Transfer, samples: &Samples) -> Result<(), Error>;

    /// Post-collision deviations of global plane `z`, direction by direction; zero in solids.
    fn export(&mut self, z: i32) -> Later<Vec<f32>>;

    /// The inverse of `export`. Only before the first step.
    fn import(&mut self, z: i32, populations: &[f32]) -> Result<(), Error>;

    /// The mean velocities that outflow cells remember: a plane's worth for each z face, then
    /// `Grid::side_memory` values for each own plane. Empty without an outflow.
    fn outflow(&mut self) -> Result<Vec<f32>, Error>;

    fn set_outflow(&mut self, memory: &[f32]) -> Result<(), Error>;

    /// Waits for all work, and hands over the time per stage since the last call.
    fn take_timings(&mut self) -> Result<Timings, Error>;

    /// Memory held on the device.
    fn bytes(&self) -> u64;
}
