//! What makes a run's result doubtful, but shows only while it runs.

use crate::{HEALTH_INTERVAL, Simulation};
use serde::{Deserialize, Serialize};
use siltflow_case::{DEEP_OVERLAP, number, stiffer_contact};

/// The global corrections get a warning from these on: of the momentum, over the drives' impulse and the
/// momentum in motion; and of the mass, over the fluid's.
pub const LARGE_MOMENTUM_CORRECTION: f64 = 0.03;
const LARGE_MASS_CORRECTION: f64 = 0.1;

/// The worst so far. A checkpoint's header holds it under these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Doubts {
    /// The deepest overlap in diameters, its pair's collision time in steps, and the step.
    overlap: [f64; 3],
    /// That at the start, which the case has given.
    first_overlap: f64,
    momentum: f64,
    mass: f64,
}

/// A warning that a run has raised.
pub struct Doubt {
    /// It only grows.
    pub size: f64,
    pub text: String,
}

impl Simulation {
    /// Notes what the last step has shown.
    pub(crate) fn note_doubts(&mut self) {
        let (before, doubts, deepest) = (self.doubts, &mut self.doubts, self.assembly.deepest);
        if self.step == 0 {
            doubts.first_overlap = self.hardware.team.max(deepest.ratio);
        }
        if deepest.ratio > doubts.overlap[0] {
            doubts.overlap = [deepest.ratio, deepest.duration, self.step as f64];
        }
        let cells = self.plan.fluid.as_ref().map_or(1.0, |fluid| fluid.open_cells);
        doubts.mass = doubts.mass.max(self.budget.mass_added.abs() / cells);
        doubts.momentum = doubts.momentum.max(self.budget.momentum_share());
        let is_due = if self.hardware.team.size() == 1 {
            *doubts != before
        } else {
            self.step.is_multiple_of(HEALTH_INTERVAL)
        };
        if is_due {
            self.review();
        }
    }

    /// Has all processes agree on the doubts, and renews `warnings`.
    pub fn review(&mut self) {
        let all = self.hardware.team.all_gather(vec![self.doubts.overlap]);
        self.doubts.overlap = all
            .into_iter()
            .fold([0.0; 3], |worst, own| if own[0] > worst[0] { own } else { worst });
        self.raised = [self.overlap_doubt(), self.momentum_doubt(), self.mass_doubt()];
        self.warnings.truncate(self.plan.warnings.len());
        self.warnings.extend(self.raised.iter().flatten().map(|doubt| doubt.text.clone()));
    }

    /// Those of the plan, and those that the run has raised.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The latter, by their kind.
    pub fn raised(&self) -> &[Option<Doubt>; 3] {
        &self.raised
    }

    /// The largest so far; see `LARGE_MOMENTUM_CORRECTION`.
    pub fn momentum_correction_share(&self) -> f64 {
        self.doubts.momentum
    }

    /// The setting that removes the overlaps, if they have been deep.
    pub(crate) fn overlap_remedy(&self) -> Option<String> {
        let Doubts { overlap: [ratio, steps, _], first_overlap, .. } = self.doubts;
        (ratio > DEEP_OVERLAP.max(1.1 * first_overlap))
            .then(|| stiffer_contact(ratio, steps, self.plan.units.time, self.plan.rules.subcycles))
    }

    fn overlap_doubt(&self) -> Option<Doubt> {
        let ([size, _, step], remedy) = (self.doubts.overlap, self.overlap_remedy()?);
        let [share, time] = [100.0 * size, step * self.plan.units.time].map(number);
        Some(Doubt {
            size,
            text: format!(
                "contact: overlaps have reached {share}% of a diameter, at {time} s; {remedy}"
            ),
        })
    }

    fn momentum_doubt(&self) -> Option<Doubt> {
        let size = Some(self.doubts.momentum).filter(|&share| share > LARGE_MOMENTUM_CORRECTION)?;
        let text = format!(
            "momentum_correction: has reached {}% of the momentum that drives the run, so its loads may be off by as much; use more cells, or a shorter time step",
            number(100.0 * size)
        );
        Some(Doubt { size, text })
    }

    fn mass_doubt(&self) -> Option<Doubt> {
        let size = Some(self.doubts.mass).filter(|&share| share > LARGE_MASS_CORRECTION)?;
        let text = format!(
            "mass_correction: has reached {}% of the fluid's mass, which the solids' surfaces have leaked; a shorter time step or more cells leak less",
            number(100.0 * size)
        );
        Some(Doubt { size, text })
    }
}
