//! One box of a level: an ordinary lattice, and the window that it stands for.
//!
//! The lattice is periodic along each axis on which the window touches no face. There the window
//! slides without moving any data: the cells that it leaves behind become those ahead.

use crate::Frame;
use crate::handover::Handover;
use glam::{DVec3, IVec3};
use serde::{Deserialize, Serialize};
use siltflow_fluid::{Drive, Face, Grid, Lattice, Region, Setup};

/// A level's outermost cells, which its parent overwrites before they spoil any others.
pub const BORDER: i32 = 2;
/// The parent's cells from a window's edge to the ring that the child overwrites. Beyond the ring, the
/// parent has nothing of worth.
pub const RING: i32 = 2;

/// In the level's own units. A checkpoint's header holds it under these names.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Placement {
    /// A checkpoint may leave it out if each level has one box.
    #[serde(default)]
    pub(crate) level: Option<usize>,
    low: [i32; 3],
    size: [i32; 3],
    /// The cell of the box that is the lattice's first.
    origin: [i32; 3],
    /// Those of the last step.
    acceleration: [f64; 3],
    #[serde(default)]
    face_velocities: Option<[[f64; 3]; 6]>,
    /// The acceleration and the source of the finest level's steps since then.
    owed: ([f64; 3], f64),
}

impl Placement {
    pub fn new(level: usize, window: Region) -> Self {
        Self { level: Some(level), ..Self::default() }.rebuilt(window)
    }

    pub(crate) fn on_level(self, level: usize) -> Self {
        Self { level: Some(level), ..self }
    }

    pub(crate) fn slid(self, window: Region) -> Self {
        Self { low: window.origin.into(), size: window.size.into(), ..self }
    }

    pub(crate) fn rebuilt(self, window: Region) -> Self {
        Self { origin: window.origin.into(), ..self.slid(window) }
    }

    pub fn window(&self) -> Region {
        Region { origin: self.low.into(), size: self.size.into() }
    }

    pub(crate) fn origin(&self) -> IVec3 {
        self.origin.into()
    }

    /// The cell of the window that one of the lattice stands for.
    pub(crate) fn cell_at(&self, place: IVec3) -> IVec3 {
        let window = self.window();
        window.origin + (place + self.origin() - window.origin).rem_euclid(window.size)
    }

    pub(crate) fn owe(&mut self, finest: &Drive) {
        self.owed =
            ((DVec3::from(self.owed.0) + finest.acceleration).into(), self.owed.1 + finest.source);
    }

    /// The drive of a coarse level's next step.
    pub(crate) fn settle(&mut self, finest: &Drive) -> Drive {
        let source;
        (self.acceleration, source) = std::mem::take(&mut self.owed);
        self.face_velocities = Some(finest.face_velocities.map(Into::into));
        Drive { source, ..self.last_drive(finest) }
    }

    pub(crate) fn last_drive(&self, finest: &Drive) -> Drive {
        let face_velocities =
            self.face_velocities.map_or(finest.face_velocities, |own| own.map(Into::into));
        Drive { acceleration: self.acceleration.into(), face_velocities, ..*finest }
    }

    pub(crate) fn set_acceleration(&mut self, acceleration: DVec3) {
        self.acceleration = acceleration.into();
    }
}

/// That of a lattice for `window`, from that of one for the whole box.
pub fn setup(whole: &Setup, window: Region) -> Setup {
    let (frame, grid) = (Frame::of(&whole.grid), &whole.grid);
    let ends = frame.ends(window);
    let face = |turned: usize| match grid.to_case().face(turned) {
        face if ends[face] => grid.faces[turned],
        face if ends[face ^ 1] => Face::Wall,
        _ => Face::Periodic,
    };
    Setup {
        grid: Grid {
            cells: grid.turn.vector(window.size),
            faces: std::array::from_fn(face),
            ..*grid
        },
        ..*whole
    }
}

pub struct Subgrid {
    pub lattice: Lattice,
    /// The whole box, in this level's cells.
    pub frame: Frame,
    pub placement: Placement,
    /// Its place in the next level.
    pub parent: usize,
    /// What passes to the parent's ring after each two steps, and back to the own border.
    pub up: Vec<Handover>,
    pub down: Vec<Handover>,
    /// If it has fixtures: where finer levels had the walls' loads when they were cast.
    pub covered: Option<Vec<Region>>,
    /// The places in the whole scene of its own junctions.
    pub junctions: Vec<u32>,
}

impl Subgrid {
    pub fn new(lattice: Lattice, frame: Frame, placement: Placement) -> Self {
        let (parent, up, down, covered, junctions) = Default::default();
        Self { lattice, frame, placement, parent, up, down, covered, junctions }
    }

    pub fn window(&self) -> Region {
        self.placement.window()
    }

    /// The cells that hold the flow between any two steps.
    pub fn sound(&self) -> Region {
        self.frame.inset(self.window(), BORDER)
    }

    /// The parts in which the lattice holds a region of the window, each with the shift that leads there.
    pub fn stored(&self, region: Region) -> impl Iterator<Item = (Region, IVec3)> + use<> {
        let origin = self.placement.origin();
        region
            .shifted(-origin)
            .wrapped(self.window().size)
            .into_iter()
            .map(move |(part, shift)| (part, shift - origin))
    }

    /// The lattice's cell for one of the window, or for a periodic image of that.
    pub fn place(&self, cell: IVec3) -> IVec3 {
        let window = self.window();
        let cell = window.origin + (cell - window.origin).rem_euclid(self.frame.cells);
        (cell - self.placement.origin()).rem_euclid(window.size)
    }
}
