//! One level: an ordinary lattice, and the window of the box that it stands for.
//!
//! The lattice is periodic along each axis on which the window touches no face. There the window
//! slides without moving any data: the cells that it leaves behind become those ahead.

use crate::Frame;
use glam::{DVec3, IVec3};
use serde::{Deserialize, Serialize};
use siltflow_fluid::{Drive, Error, Face, Grid, Lattice, Region, Setup, Transfer};

/// A level's outermost cells, which its parent overwrites before they spoil any others.
pub const BORDER: i32 = 2;
/// The parent's cells from a window's edge to the ring that the child overwrites. Beyond the ring, the
/// parent has nothing of worth.
pub const RING: i32 = 2;

/// In the level's own units. A checkpoint's header holds it under these names.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Placement {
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
    pub fn new(window: Region) -> Self {
        Self::default().rebuilt(window)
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

    pub(crate) fn owe(&mut self, finest: &Drive) {
        self.owed =
            ((DVec3::from(self.owed.0) + finest.acceleration).into(), self.owed.1 + finest.source);
    }

    /// The drive of a coarse level's next step.
    fn settle(&mut self, finest: &Drive) -> Drive {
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
    let face = |turned: usize| match grid.turned_face(turned) {
        face if ends[face] => grid.faces[turned],
        face if ends[face ^ 1] => Face::Wall,
        _ => Face::Periodic,
    };
    Setup {
        grid: Grid {
            cells: grid.turned(window.size),
            faces: std::array::from_fn(face),
            flat: grid.flat,
        },
        ..*whole
    }
}

pub struct Level {
    pub lattice: Lattice,
    /// The whole box, in this level's cells.
    pub frame: Frame,
    pub placement: Placement,
}

impl Level {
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

    /// The lattice's cell for one of the box.
    fn place(&self, cell: IVec3) -> IVec3 {
        (cell - self.placement.origin()).rem_euclid(self.window().size)
    }

    /// The transfer to the parent's ring for a window that is about to become `next`, and to all that this leaves bare.
    pub fn restriction(&self, parent: &Self, next: Region) -> Transfer {
        let inset =
            |window: Region, depth| parent.frame.inset(self.frame.coarsened(window, 1), depth);
        self.transfer(
            parent,
            parent.frame.difference(inset(self.window(), RING), inset(next, RING + 1)),
            false,
        )
    }

    /// The transfer from the parent to all of the window but what is `kept`.
    pub fn prolongation(&self, parent: &Self, kept: Option<Region>) -> Transfer {
        let coarse = |region: Region| self.frame.coarsened(region, 1);
        let window = coarse(self.window());
        self.transfer(
            parent,
            kept.map_or(vec![window], |kept| parent.frame.difference(window, coarse(kept))),
            true,
        )
    }

    /// `blocks` are in the parent's cells.
    fn transfer(&self, parent: &Self, blocks: Vec<Region>, refines: bool) -> Transfer {
        let mut transfer = Transfer::new(self.lattice.grid(), refines);
        for block in blocks {
            let [fine, coarse] =
                [self.place(block.origin * self.frame.scale(1)), parent.place(block.origin)];
            transfer.add(
                if refines { [coarse, fine] } else { [fine, coarse] },
                block.size,
                parent.frame.ends(block),
            );
        }
        transfer
    }

    pub fn take_from(&mut self, source: &mut Self, transfer: &Transfer) -> Result<(), Error> {
        self.lattice.impose(transfer, source.lattice.sample(transfer)?)
    }

    /// A parent's step, after two of its child's. Each lattice's work lies together, for the cache.
    pub fn catch_up(&mut self, child: &mut Self, finest: &Drive) -> Result<(), Error> {
        let restriction = child.restriction(self, child.window());
        let samples = child.lattice.sample(&restriction)?;
        self.lattice.coast(&self.placement.settle(finest))?;
        self.lattice.impose(&restriction, samples)?;
        child.take_from(self, &child.prolongation(self, Some(child.sound())))
    }
}
