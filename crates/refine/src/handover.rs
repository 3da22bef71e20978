//! What passes between a subgrid and its parent.

use crate::ghosts::Ghosts;
use crate::ranks::Team;
use crate::subgrid::{RING, Subgrid};
use crate::vessel::Vessel;
use siltflow_fluid::{Error, Lattice, Region, Samples, Transfer};

pub struct Handover {
    pub transfer: Transfer,
    ghosts: Ghosts,
}

/// A subgrid of this level, and its parent.
#[derive(Clone, Copy)]
pub struct Kin<'a> {
    pub level: usize,
    pub child: &'a Subgrid,
    pub parent: &'a Subgrid,
    pub vessel: &'a Vessel,
}

impl Kin<'_> {
    /// To the parent's rings for the `next` windows of the child's level, and to all that those leave bare.
    pub fn restriction(&self, next: &[Region]) -> Vec<Handover> {
        let frame = self.parent.frame;
        let inset = |window: Region, depth| frame.inset(frame.coarsened(window, 1), depth);
        let holes = next.iter().map(|&window| inset(window, RING + 1));
        self.handovers(&frame.difference(inset(self.child.window(), RING), holes), false)
    }

    /// From the parent to all of the child's window but what is `kept`.
    pub fn prolongation(&self, kept: &[Region]) -> Vec<Handover> {
        let frame = self.parent.frame;
        let holes = kept.iter().map(|&part| frame.coarsened(part, 1));
        self.handovers(&frame.difference(frame.coarsened(self.child.window(), 1), holes), true)
    }

    /// `blocks` are in the parent's cells.
    fn handovers(&self, blocks: &[Region], refines: bool) -> Vec<Handover> {
        let Self { level, child, parent, vessel } = *self;
        let handover = |blocks: &[Region]| {
            let mut transfer = Transfer::new(child.lattice.grid(), refines);
            for &block in blocks {
                let [fine, coarse] =
                    [child.place(block.origin * child.frame.scale(1)), parent.place(block.origin)];
                let ends = if refines { [coarse, fine] } else { [fine, coarse] };
                transfer.add(ends, block.size, parent.frame.ends(block));
            }
            Handover { ghosts: Ghosts::new(vessel, level, &transfer, blocks), transfer }
        };
        blocks.chunks(Transfer::MOST_BLOCKS).map(handover).collect()
    }
}

impl Handover {
    /// The samples of all processes, with their ghosts.
    pub(crate) fn take(
        &self,
        source: &mut Lattice,
        vessel: &Vessel,
        team: &Team,
    ) -> Result<Samples, Error> {
        let mut samples = source.sample(&self.transfer, !self.ghosts.is_empty())?;
        if let Samples::Host(values) = &mut samples {
            team.add_up(values);
            self.ghosts.fill_in(values, &vessel.motions);
        }
        Ok(samples)
    }
}

/// Each of `handovers` in turn.
pub(crate) fn pass(
    handovers: &[Handover],
    [source, sink]: [&mut Lattice; 2],
    vessel: &Vessel,
    team: &Team,
) -> Result<(), Error> {
    handovers
        .iter()
        .try_for_each(|each| sink.impose(&each.transfer, &each.take(source, vessel, team)?))
}
