//! Tells when a flow has stopped changing, for `time.until_steady`, and its permeability then.

use crate::{Error, Simulation};
use glam::DVec3;
use serde::{Deserialize, Serialize};

/// Looks in each viscous time, and the fewest steps between two.
const LOOKS: f64 = 10.0;
const FEWEST_STEPS: u64 = 50;
/// Looks in a row that must find no change, since a flow that swings has none at its turning points.
const CALM_LOOKS: usize = 3;

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Steadiness {
    /// At the last look: the mean velocity, and the root of its mean square.
    last: Option<([f64; 3], f64)>,
    /// The last changes per viscous time, as shares of that root.
    changes: Vec<f64>,
}

impl Simulation {
    pub(crate) fn watch_steadiness(&mut self) -> Result<(), Error> {
        let Some(goal) = self.plan.fluid.as_ref().and_then(|fluid| fluid.until_steady) else {
            return Ok(());
        };
        // Even, since in-place streaming rounds differently in odd steps.
        let interval = (2 * (0.5 * goal.viscous_steps / LOOKS) as u64).max(FEWEST_STEPS);
        if !self.step.is_multiple_of(interval) || (self.step as f64) < goal.earliest {
            return Ok(());
        }
        let (totals, state) = (self.fluid_totals()?, &mut self.steadiness);
        let cells = totals.cells.max(1) as f64;
        let (mean, root) = (totals.velocity / cells, (totals.squares / cells).sqrt());
        if let Some((last_mean, last_root)) = state.last.replace((mean.into(), root)) {
            let change =
                mean.distance(last_mean.into()).max((root - last_root).abs()) / root.max(1e-30);
            state.changes.insert(0, (change * goal.viscous_steps / interval as f64).min(f64::MAX));
            state.changes.truncate(CALM_LOOKS);
        }
        Ok(())
    }

    /// Whether the flow has met `time.until_steady`.
    pub fn is_steady(&self) -> bool {
        let (goal, changes) = (
            self.plan.fluid.as_ref().and_then(|fluid| fluid.until_steady),
            &self.steadiness.changes,
        );
        goal.is_some_and(|goal| {
            changes.len() == CALM_LOOKS && changes.iter().all(|&change| change < goal.share)
        })
    }

    /// Darcy's, in m², along the drive. `None` unless the flow is steady, and driven past solids at rest.
    pub fn permeability(&mut self) -> Result<Option<f64>, Error> {
        let fluid = self
            .plan
            .fluid
            .as_ref()
            .filter(|fluid| self.is_steady() && fluid.darcy_drive != DVec3::ZERO);
        let Some((drive, viscosity, cells)) = fluid
            .map(|fluid| (fluid.darcy_drive, fluid.viscosity(), fluid.setup.grid.cell_count()))
        else {
            return Ok(None);
        };
        let superficial = self.fluid_totals()?.velocity / cells as f64;
        Ok(Some(
            viscosity * superficial.dot(drive) / drive.length_squared()
                * self.plan.units.length.powi(2),
        ))
    }
}
