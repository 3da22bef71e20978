//! What may be read of a run, and the form in which the flow is.

use crate::Team;
use crate::coupling::Coupling;
use crate::flow::Flow;
use glam::{DVec3, IVec3};
use siltflow_case::Plan;
use siltflow_dem::Assembly;
use siltflow_fluid::Region;

pub struct State<'a> {
    pub plan: &'a Plan,
    pub team: &'a Team,
    pub step: u64,
    /// Reading from a device needs it alone.
    pub flow: &'a mut Flow,
    pub assembly: &'a Assembly,
    pub coupling: &'a Coupling,
}

impl State<'_> {
    /// The whole box in the finest cells; empty in a dry run.
    pub fn grid(&self) -> Region {
        self.flow.level_grid(0)
    }

    pub fn face_velocities(&self) -> [DVec3; 6] {
        self.plan.face_velocities(self.step)
    }

    /// The cell that stands for one beyond a box of `size`: its periodic image, or the nearest.
    pub(crate) fn fold(&self, cell: IVec3, size: IVec3) -> IVec3 {
        IVec3::select(
            self.plan.rules.space.periodic(),
            cell.rem_euclid(size),
            cell.clamp(IVec3::ZERO, size - 1),
        )
    }
}

/// Cells are listed with x fastest. Solid cells have their particle's velocity, and no pressure.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields {
    pub region: Region,
    pub velocity: Vec<[f32; 3]>,
    pub pressure: Vec<f32>,
    /// 1 in a particle, and 2 in a wall.
    pub solid: Vec<u8>,
    /// These two are empty until `add_gradients`.
    pub vorticity: Vec<[f32; 3]>,
    pub eddy_viscosity: Vec<f32>,
}

impl Fields {
    pub(crate) fn index(&self, cell: IVec3) -> Option<usize> {
        self.region.contains(cell).then(|| self.region.index(cell))
    }
}
