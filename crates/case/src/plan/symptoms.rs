//! The numbers that tell whether a case will run well, and the limits on them.

use super::eddy::{self, FAST_REYNOLDS};
use super::fluid::{MAGIC, default_magic};
use super::overlaps::{DEEP_OVERLAP, FEWEST_SAMPLES, default_subcycles};
use super::time_step::Scene;
use crate::spec::{Collision, ContactModel};
use crate::{Error, number};
use siltflow_dem::CollisionTime;
use siltflow_fluid::REGULARISED_REYNOLDS;
use siltflow_fluid::d3q19::SOUND_SPEED;
use std::f64::consts::PI;

/// In cells per step.
pub const HIGHEST_SPEED: f64 = 0.1;
/// Of τ − ½.
pub const TAU_EXCESS: std::ops::RangeInclusive<f64> = 0.003..=1.5;
pub const INFLOW_REYNOLDS: f64 = 10.0;
const FEWEST_CELLS: f64 = 8.0;
/// Values that are at a limit but for rounding pass.
const SLACK: f64 = 1.001;

/// The cells across a sphere with which its settling speed is within 3%. `docs/method.md` has the
/// runs behind it.
fn cells_needed(reynolds: f64) -> f64 {
    1.15 * reynolds.powf(0.4)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    Fast,
    Mach,
    LowTau,
    HighTau,
    Inflow,
    FewCells,
    Coarse,
    Overlap,
    FewSamples,
}

impl Symptom {
    pub const ALL: [Self; 9] = [
        Self::Fast,
        Self::Mach,
        Self::LowTau,
        Self::Inflow,
        Self::HighTau,
        Self::FewCells,
        Self::Coarse,
        Self::Overlap,
        Self::FewSamples,
    ];
    /// Those that the time step trades against each other.
    pub const OF_THE_STEP: [Self; 3] = [Self::Mach, Self::LowTau, Self::HighTau];
}

/// In lattice units, but for `time_step`.
#[derive(Clone, Copy, Debug)]
pub struct Vitals {
    pub time_step: f64,
    /// `None` in a dry run.
    pub flow: Option<FlowVitals>,
    /// `None` unless forces move some sphere against soft contacts.
    pub contact: Option<ContactVitals>,
}

#[derive(Clone, Copy, Debug)]
pub struct FlowVitals {
    pub fastest: f64,
    /// τ − ½.
    pub tau_excess: f64,
    /// That of a cell, at the highest speed.
    pub reynolds: f64,
    pub has_eddies: bool,
    /// The cell Reynolds number, times the root of Λ over 3/16.
    pub inflow: f64,
    pub safe_magic: f64,
    pub refined: bool,
    /// Of the smallest sphere; infinite without one.
    pub diameter: f64,
    /// The Reynolds number and the diameter of the sphere that is worst resolved for it.
    pub coarsest: [f64; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct ContactVitals {
    /// The collision time of the smallest sphere.
    pub steps: f64,
    pub subcycles: f64,
    /// To be expected in an impact and under a steady load, in diameters.
    pub impact: f64,
    pub sag: f64,
}

impl FlowVitals {
    /// Whether it is regularised, or will be on the advice of `Symptom::Fast`. Then τ may be as near ½ as it likes.
    pub fn is_damped(&self) -> bool {
        self.reynolds > if self.has_eddies { REGULARISED_REYNOLDS } else { FAST_REYNOLDS }
    }

    /// The factor on the cells that the worst resolved sphere needs.
    pub fn shortfall(&self) -> f64 {
        cells_needed(self.coarsest[0]) / self.coarsest[1]
    }
}

impl Vitals {
    pub fn new(scene: &Scene) -> Result<Self, Error> {
        let (case, cell, (time_step, speed)) = (scene.case, scene.cell_size, scene.choose()?);
        let (numerics, per_step) = (&case.numerics, time_step / cell);
        let diameter = scene
            .seeds
            .iter()
            .map(|seed| 2.0 * seed.figure.radius / cell)
            .fold(f64::INFINITY, f64::min);
        let flow = scene.flow.map(|flow| {
            let tau_excess = 3.0 * flow.viscosity * per_step / cell;
            let inflow = scene.inflow_reynolds(flow);
            let magic = match numerics.collision {
                Collision::Srt => tau_excess * tau_excess,
                _ => numerics.magic.unwrap_or(default_magic(case, inflow)),
            };
            let resolutions = scene.slip_speeds(flow).map(|(seed, slip)| {
                [slip * 2.0 * seed.figure.radius / flow.viscosity, 2.0 * seed.figure.radius / cell]
            });
            let shortfall = |&[reynolds, cells]: &[f64; 2]| cells_needed(reynolds) / cells;
            FlowVitals {
                fastest: speed.max(scene.given_speed()) * per_step,
                tau_excess,
                reynolds: speed.max(scene.given_speed()) * cell / flow.viscosity,
                has_eddies: eddy::keys(case).is_some(),
                inflow: inflow * (magic / MAGIC).sqrt(),
                refined: super::refinement::wake_share(case).is_some(),
                safe_magic: default_magic(case, inflow),
                diameter,
                coarsest: resolutions
                    .max_by(|a, b| shortfall(a).total_cmp(&shortfall(b)))
                    .unwrap_or([0.0, 1.0]),
            }
        });
        let soft = case.contact.model == ContactModel::SpringDashpot
            && scene.seeds.iter().any(|seed| seed.is_free);
        let contact = soft.then(|| {
            let shortened = scene.shortened_collision(time_step);
            let given = case
                .contact
                .collision_time
                .map(|time| time / time_step)
                .or(case.contact.collision_steps)
                .or(shortened);
            let steps = given.unwrap_or(CollisionTime::BySize.steps(0.5 * diameter));
            // Lubrication takes about 10/St of the speed before the surfaces touch.
            let kept = scene.stokes(speed).map_or(1.0, |stokes| (1.0 - 10.0 / stokes).max(0.0));
            ContactVitals {
                steps,
                subcycles: numerics
                    .subcycles
                    .unwrap_or(shortened.map_or(super::models::SUBCYCLES, default_subcycles))
                    as f64,
                impact: (kept * speed * per_step * steps / PI / diameter)
                    .max(scene.crushed_overlap() * steps * time_step),
                sag: scene
                    .bed_overlap(time_step, given)
                    .max(scene.pressed_overlap() * (steps * time_step).powi(2)),
            }
        });
        Ok(Self { time_step, flow, contact })
    }

    /// What is wrong, if the case has this symptom.
    pub fn complaint(&self, symptom: Symptom) -> Option<String> {
        let (flow, contact) = (self.flow.as_ref(), self.contact.as_ref());
        match symptom {
            Symptom::Fast => flow.filter(|flow| flow.is_damped() && !flow.has_eddies).map(|flow| {
                format!("the cell Reynolds number is {}, and above {FAST_REYNOLDS} the run may diverge", number(flow.reynolds))
            }),
            Symptom::Mach => flow.filter(|flow| flow.fastest > HIGHEST_SPEED * SLACK).map(|flow| {
                let mach = number(flow.fastest / SOUND_SPEED);
                format!("the Mach number is {mach}, so compressibility will show and the run may diverge")
            }),
            Symptom::LowTau => (flow.filter(|flow| !flow.is_damped() && flow.tau_excess * SLACK < *TAU_EXCESS.start()))
                .map(|flow| format!("τ is {:.5}, so near ½ that the run may diverge", 0.5 + flow.tau_excess)),
            Symptom::HighTau => (flow.filter(|flow| flow.tau_excess > TAU_EXCESS.end() * SLACK))
                .map(|flow| format!("τ is {}, which is too high for accurate transients", number(0.5 + flow.tau_excess))),
            Symptom::Inflow => flow.filter(|flow| !flow.is_damped() && flow.inflow > INFLOW_REYNOLDS * SLACK).map(|flow| {
                let what = if flow.refined { "of what flows into the finest level, the" } else { "the inflow's" };
                format!("{what} cell Reynolds number times √(16 Λ/3) is {}, and above 10 it may diverge", number(flow.inflow))
            }),
            Symptom::FewCells => flow.filter(|flow| flow.diameter * SLACK < FEWEST_CELLS).map(|flow| {
                format!("the smallest particle has {} cells per diameter, too few for accurate forces", number(flow.diameter))
            }),
            Symptom::Coarse => flow.filter(|flow| flow.shortfall() > SLACK).map(|flow| {
                let [reynolds, cells] = flow.coarsest;
                format!(
                    "a particle at a Reynolds number of {} has {} cells per diameter, and with fewer than {} its settling speed may be off by more than 3%",
                    number(reynolds), number(cells), cells_needed(reynolds).ceil()
                )
            }),
            Symptom::Overlap => (contact.map(|contact| contact.impact.max(contact.sag)))
                .filter(|&overlap| overlap > DEEP_OVERLAP)
                .map(|overlap| format!("overlaps may reach {}% of a diameter", number(100.0 * overlap))),
            Symptom::FewSamples => (contact.filter(|contact| contact.steps * contact.subcycles * SLACK < FEWEST_SAMPLES))
                .map(|_| "a collision lasts fewer than 20 particle steps, so its restitution will be off".into()),
        }
    }

    pub fn has(&self, symptom: Symptom) -> bool {
        self.complaint(symptom).is_some()
    }
}
