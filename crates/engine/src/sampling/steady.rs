//! Tells when a flow has stopped changing, for `time.until_steady`, and its permeability then.

use super::monitor;
use super::state::State;
use crate::Error;
use glam::DVec3;
use serde::{Deserialize, Serialize};
use siltflow_case::Plan;

/// Looks in each viscous time, and the fewest steps between two.
const LOOKS: f64 = 10.0;
const FEWEST_STEPS: u64 = 50;
/// Looks in a row that must find no change, since a flow that swings has none at its turning points.
const CALM_LOOKS: usize = 3;

/// Looks that are kept of the run's later half, at most.
const KEPT_LOOKS: usize = 64;
/// A flow that nothing keeps up is at rest below this share of its highest speed.
const AT_REST: f64 = 1e-3;

/// The fluid's mean velocity, and the root of its mean square.
type Look = ([f64; 3], f64);

fn change(a: Look, b: Look) -> f64 {
    DVec3::from(a.0).distance(b.0.into()).max((a.1 - b.1).abs())
}

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Steadiness {
    last: Option<Look>,
    /// The last changes per viscous time, as shares of the flow's speed; or what is still to come, if that is more.
    changes: Vec<f64>,
    /// Some looks with their steps, from the middle of the run on.
    #[serde(default)]
    history: Vec<(u64, Look)>,
    #[serde(default)]
    fastest: f64,
}

impl Steadiness {
    /// An estimate of the change that is still to come. The viscous time does not tell it, since
    /// pressure may take far longer to spread through a long sample. `begun` is when the drive stopped changing.
    fn remaining(&mut self, step: u64, begun: u64, now: Look) -> f64 {
        let span = step - begun;
        if self
            .history
            .last()
            .is_none_or(|&(kept, _)| step - kept >= span / (2 * KEPT_LOOKS as u64))
        {
            self.history.push((step, now));
        }
        let latest = |history: &[(u64, Look)], step: u64| {
            history.iter().rposition(|&(kept, _)| kept <= step)
        };
        let Some(middle) = latest(&self.history, step - span / 2) else { return f64::MAX };
        self.history.drain(..middle);
        let quarter = latest(&self.history, step - span / 4).expect("the middle is earlier");
        let spread =
            self.history[quarter..].iter().map(|&(_, look)| change(look, now)).fold(0.0, f64::max);
        let [earlier, later] = [
            change(self.history[0].1, self.history[quarter].1),
            change(self.history[quarter].1, now),
        ];
        // A flow that creeps one way goes on as a geometric series. One that wavers has arrived.
        let ratio = (later / earlier).min(0.99);
        if later > 0.9 * spread && change(self.history[0].1, now) > earlier {
            spread.max(later * ratio / (1.0 - ratio))
        } else {
            spread
        }
    }

    /// Takes a look, if one is due.
    pub fn look(&mut self, state: &mut State) -> Result<(), Error> {
        let Some((goal, drive)) = state
            .plan
            .fluid
            .as_ref()
            .and_then(|fluid| Some((fluid.until_steady?, fluid.darcy_drive)))
        else {
            return Ok(());
        };
        // Even, since in-place streaming rounds differently in odd steps.
        let interval = (2 * (0.5 * goal.viscous_steps / LOOKS) as u64).max(FEWEST_STEPS);
        if !state.step.is_multiple_of(interval) || (state.step as f64) < goal.earliest {
            return Ok(());
        }
        let totals = monitor::shares(state)?.1;
        let cells = totals.cells.max(1) as f64;
        let now = ((totals.velocity / cells).into(), (totals.squares / cells).sqrt());
        self.fastest = self.fastest.max(now.1);
        let least_speed = match () {
            // That in a slit, if the pores were open.
            () if goal.sealed => drive.length() * goal.viscous_steps / 12.0,
            () if drive == DVec3::ZERO => AT_REST * self.fastest,
            () => 0.0,
        };
        let remaining = self.remaining(state.step, goal.earliest as u64, now);
        if let Some(last) = self.last.replace(now) {
            let rate = change(last, now) * goal.viscous_steps / interval as f64;
            self.changes
                .insert(0, (rate.max(remaining) / now.1.max(least_speed).max(1e-30)).min(f64::MAX));
            self.changes.truncate(CALM_LOOKS);
        }
        Ok(())
    }

    /// Whether the flow has met `time.until_steady`.
    pub fn is_steady(&self, plan: &Plan) -> bool {
        let (goal, changes) =
            (plan.fluid.as_ref().and_then(|fluid| fluid.until_steady), &self.changes);
        goal.is_some_and(|goal| {
            changes.len() == CALM_LOOKS && changes.iter().all(|&change| change < goal.share)
        })
    }

    /// Darcy's, in m², along the drive. `None` unless the flow is driven past solids at rest, and is steady
    /// or has no way through.
    pub fn permeability(&self, state: &mut State) -> Result<Option<f64>, Error> {
        if state
            .plan
            .fluid
            .as_ref()
            .and_then(|fluid| fluid.until_steady)
            .is_some_and(|goal| goal.sealed)
        {
            return Ok(Some(0.0));
        }
        let fluid = state
            .plan
            .fluid
            .as_ref()
            .filter(|fluid| self.is_steady(state.plan) && fluid.darcy_drive != DVec3::ZERO);
        let Some((drive, viscosity, cells)) = fluid
            .map(|fluid| (fluid.darcy_drive, fluid.viscosity(), fluid.setup.grid.cell_count()))
        else {
            return Ok(None);
        };
        let superficial = monitor::shares(state)?.1.velocity / cells as f64;
        Ok(Some(
            viscosity * superficial.dot(drive) / drive.length_squared()
                * state.plan.units.length.powi(2),
        ))
    }
}
