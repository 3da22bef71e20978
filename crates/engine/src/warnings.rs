//! What makes a run's result doubtful, but shows only while it runs.

use crate::Team;
use crate::budget::ledger::Ledger;
use crate::sampling::state::State;
use serde::{Deserialize, Serialize};
use siltflow_case::{DEEP_OVERLAP, Plan, number};

/// The most steps between two tests for divergence.
pub const HEALTH_INTERVAL: u64 = 250;

/// The global corrections get a warning from these on: of the momentum, over the drives' impulse and the
/// momentum in motion; and of the mass, over the fluid's.
pub const LARGE_MOMENTUM_CORRECTION: f64 = 0.03;
const LARGE_MASS_CORRECTION: f64 = 0.1;

/// A wall gets a warning once it has changed the volume of a closed box by the first, or has the second as δρ across it.
const SQUEEZED: f64 = 0.02;
const STRAINED: f64 = 0.15;

/// The worst so far. A checkpoint's header holds it under these names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Doubts {
    /// The deepest overlap in diameters, its pair's collision time in steps, and the step.
    overlap: [f64; 3],
    /// That at the start, which the case has given.
    first_overlap: f64,
    momentum: f64,
    mass: f64,
    /// `Traffic::first_wait`.
    #[serde(default)]
    wait: Option<(usize, u64)>,
    /// `Ledger::squeezed`, and `Coupling::strain`.
    #[serde(default)]
    squeezed: f64,
    #[serde(default)]
    strain: [f64; 2],
}

/// A warning that a run has raised.
pub struct Doubt {
    /// It only grows.
    pub size: f64,
    pub text: String,
}

#[derive(Default)]
pub struct Warnings {
    pub doubts: Doubts,
    /// By their kind.
    pub raised: [Option<Doubt>; 6],
    /// Those of the plan, and then those.
    pub all: Vec<String>,
}

impl Warnings {
    /// Notes what the last step has shown.
    pub fn note(
        &mut self,
        &State { plan, team, step, assembly, coupling, .. }: &State,
        ledger: &Ledger,
        wait: Option<(usize, u64)>,
    ) {
        let (before, doubts, deepest) = (self.doubts, &mut self.doubts, assembly.deepest());
        if step == 0 {
            doubts.first_overlap = team.max(deepest.ratio);
        }
        if deepest.ratio > doubts.overlap[0] {
            doubts.overlap = [deepest.ratio, deepest.duration, step as f64];
        }
        let cells = plan.fluid.as_ref().map_or(1.0, |fluid| fluid.open_cells);
        doubts.mass = doubts.mass.max(ledger.mass_added.abs() / cells);
        doubts.momentum = doubts.momentum.max(ledger.momentum_share());
        doubts.wait = wait;
        doubts.squeezed = doubts.squeezed.max(ledger.squeezed);
        if coupling.strain[0] > doubts.strain[0] {
            doubts.strain = coupling.strain;
        }
        let has_changed = (team.size() == 1 && *doubts != before) || wait != before.wait;
        if has_changed || step.is_multiple_of(HEALTH_INTERVAL) {
            self.review(plan, team);
        }
    }

    /// Has all processes agree on the doubts, and words them.
    pub fn review(&mut self, plan: &Plan, team: &Team) {
        let all = team.all_gather(vec![self.doubts.overlap]);
        self.doubts.overlap = all
            .into_iter()
            .fold([0.0; 3], |worst, own| if own[0] > worst[0] { own } else { worst });
        let strains = team.all_gather(vec![self.doubts.strain]).into_iter();
        self.doubts.strain =
            strains.fold([0.0; 2], |worst, own| if own[0] > worst[0] { own } else { worst });
        self.raised = [
            self.overlap_doubt(plan),
            self.momentum_doubt(),
            self.mass_doubt(),
            self.feed_doubt(plan),
            self.squeeze_doubt(plan),
            self.strain_doubt(),
        ];
        self.all.clone_from(&plan.warnings);
        self.all.extend(self.raised.iter().flatten().map(|doubt| doubt.text.clone()));
    }

    /// The largest so far; see `LARGE_MOMENTUM_CORRECTION`.
    pub fn momentum_correction_share(&self) -> f64 {
        self.doubts.momentum
    }

    /// The setting that removes the overlaps, if they have been deep.
    pub(crate) fn overlap_remedy(&self, plan: &Plan) -> Option<String> {
        let Doubts { overlap: [ratio, steps, _], first_overlap, .. } = self.doubts;
        (ratio > DEEP_OVERLAP.max(1.1 * first_overlap)).then(|| plan.stiffer_contact(ratio, steps))
    }

    fn overlap_doubt(&self, plan: &Plan) -> Option<Doubt> {
        let ([size, _, step], remedy) = (self.doubts.overlap, self.overlap_remedy(plan)?);
        let [share, time] = [100.0 * size, step * plan.units.time].map(number);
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

    fn feed_doubt(&self, plan: &Plan) -> Option<Doubt> {
        let (feed, step) = self.doubts.wait?;
        let (key, time) = (plan.feeds.get(feed)?.key(), number(step as f64 * plan.units.time));
        let text = format!(
            "{key}: has first found no room at {time} s, so its particles wait, as `waiting` in summary.json tells; lower its `rate`, or enlarge its `region`"
        );
        Some(Doubt { size: 1.0, text })
    }

    fn squeeze_doubt(&self, plan: &Plan) -> Option<Doubt> {
        let size = Some(self.doubts.squeezed).filter(|&share| share > SQUEEZED)?;
        let moving = plan
            .walls
            .inner
            .iter()
            .enumerate()
            .filter(|(_, wall)| wall.stirs() && wall.travel.moves);
        let names: Vec<String> = moving.map(|(index, _)| format!("walls[{index}]")).collect();
        let text = format!(
            "{}: has changed the volume of trapped fluid by {}%, which no real fluid allows; give it a way out, by an `outflow` or a `pressure` face",
            names.join(" or "),
            number(100.0 * size)
        );
        (!names.is_empty()).then_some(Doubt { size, text })
    }

    fn strain_doubt(&self) -> Option<Doubt> {
        let [size, wall] = Some(self.doubts.strain).filter(|strain| strain[0] > STRAINED)?;
        let text = format!(
            "walls[{wall}]: has compressed the fluid by about {}%, so that is trapped or its way out is too narrow; open one, or shorten the time step",
            number(100.0 * size)
        );
        Some(Doubt { size, text })
    }
}
