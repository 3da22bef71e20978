//! What to say when a run diverges: where it began, and what to set.

use crate::Error;
use crate::sampling::fields::PIECE_CELLS;
use crate::sampling::state::State;
use crate::warnings::Warnings;
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};
use siltflow_case::{Plan, number, spec};
use std::f64::consts::TAU;

/// In cells per step. Nothing on the lattice can be faster than the first, and no sound flow than the second.
const WILD: f64 = 1.0;
const ALARMING: f64 = 0.25;
/// With refinement, the most cells that are searched.
const MOST_CELLS: usize = 1 << 25;

/// What a search of the flow has found. Places are in shares of the box.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct Survey {
    /// The fastest cell that is not wild.
    speed: f64,
    place: DVec3,
    cells: f64,
    wild: f64,
    /// Over the wild cells: their places, and the same on a circle, for periodic axes.
    sums: [DVec3; 3],
}

impl Survey {
    fn and(self, other: Self) -> Self {
        Self {
            cells: self.cells + other.cells,
            wild: self.wild + other.wild,
            sums: [0, 1, 2].map(|kind| self.sums[kind] + other.sums[kind]),
            ..if other.speed > self.speed { other } else { self }
        }
    }

    fn take(state: &mut State) -> Result<Self, Error> {
        let levels = state.flow.level_count();
        let fits = |level: &usize| state.flow.level_grid(*level).cell_count() <= MOST_CELLS;
        let level = (0..levels).find(fits).unwrap_or(levels.max(1) - 1);
        let (grid, mut own) = (state.flow.level_grid(level), Self::default());
        for piece in state.flow.own_part(grid).pieces(PIECE_CELLS) {
            let flow = state.team.alone(state.flow.moments(level, piece).wait())?;
            for (cell, flow) in piece.cells().zip(flow).filter(|(_, flow)| flow.solid == 0) {
                let place = (cell.as_dvec3() + 0.5) / grid.size.as_dvec3();
                let (speed, one) = (
                    f64::from(Vec3::from(flow.velocity).length()),
                    Self { cells: 1.0, ..Self::default() },
                );
                own = own.and(match speed <= WILD {
                    true => Self { speed, place, ..one },
                    false => Self {
                        wild: 1.0,
                        sums: [place, (TAU * place).cos(), (TAU * place).sin()],
                        ..one
                    },
                });
            }
        }
        Ok(state.team.all_gather(vec![own]).into_iter().fold(Self::default(), Self::and))
    }

    /// Of the wild cells, which spread evenly from where they began. `None` once they fill the box.
    fn middle(&self, plan: &Plan) -> Option<DVec3> {
        let [sum, cosine, sine] = self.sums;
        let turns = [0, 1, 2].map(|axis| (sine[axis].atan2(cosine[axis]) / TAU).rem_euclid(1.0));
        let middle = DVec3::select(plan.rules.space.periodic(), turns.into(), sum / self.wild);
        (self.wild < 0.5 * self.cells).then_some(middle)
    }
}

#[derive(Default)]
pub struct Divergence {
    /// Where the speed has become alarming, if it still was at the last look.
    first_sign: Option<DVec3>,
}

/// `position` is in cells.
fn near(plan: &Plan, position: DVec3) -> String {
    let parts = (position * plan.units.length).to_array().map(number);
    format!("near ({}) m", parts[..3 - usize::from(plan.case.flat)].join(", "))
}

fn diverged(state: &State, cause: &str, remedy: &str) -> Error {
    let (step, time) = (state.step, number(state.step as f64 * state.plan.units.time));
    Error::Diverged(format!("the run diverged by step {step} ({time} s): {cause}; {remedy}"))
}

impl Divergence {
    /// Fails if the flow has blown up. Its highest `speed` is in cells per step.
    pub fn look(&mut self, state: &mut State, speed: f64, is_finite: bool) -> Result<(), Error> {
        if !(speed <= WILD && is_finite) {
            let unplaced = diverged(state, "the flow has outrun the lattice", &state.plan.steadier);
            return Err(self.of_flow(state)?.unwrap_or(unplaced));
        }
        self.first_sign = match self.first_sign {
            _ if speed < ALARMING => None,
            None => Some(Survey::take(state)?.place),
            earlier => earlier,
        };
        Ok(())
    }

    /// `None` if the flow is sound.
    pub fn of_flow(&self, state: &mut State) -> Result<Option<Error>, Error> {
        let (survey, plan) = (Survey::take(state)?, state.plan);
        let start = match survey.middle(plan).or(self.first_sign) {
            Some(place) => format!("beginning {}", near(plan, place * plan.rules.space.size)),
            None => {
                "all over the box by now (a shorter `output.particles_every` finds where it begins)"
                    .into()
            }
        };
        let cause = format!("the flow has outrun the lattice, {start}");
        Ok((survey.wild > 0.0).then(|| diverged(state, &cause, &plan.steadier)))
    }

    pub fn of_particles(state: &State, warnings: &Warnings, error: siltflow_dem::Error) -> Error {
        use siltflow_dem::Error::{Crushed, NotConverged, ThroughWall, TooFast};
        let plan = state.plan;
        let shorter = match (&plan.fluid, plan.case.contact.model) {
            (Some(_), _) => &plan.steadier,
            (None, spec::ContactModel::HertzMindlin) => {
                "raise `numerics.subcycles`, or `youngs_modulus`"
            }
            (None, _) => "shorten `numerics.time_step` and `contact.collision_time`",
        };
        let (id, remedy) = match error {
            Crushed(id, _) => (
                Some(id),
                Some("leave a particle's room between that wall and other solids or, if it only strikes too fast, shorten `contact.collision_time`".into()),
            ),
            ThroughWall(id) => (Some(id), warnings.overlap_remedy(plan)),
            TooFast(id) => (Some(id), None),
            NotConverged(_) => (None, None),
        };
        let (space, mut all) = (&plan.rules.space, state.assembly.particles().iter());
        let place = all.find(|own| Some(own.id) == id && own.position.is_finite()).map(|own| {
            near(
                plan,
                DVec3::select(space.periodic(), own.position.rem_euclid(space.size), own.position),
            )
        });
        let cause = place.map_or(error.to_string(), |place| format!("{error}, {place}"));
        diverged(state, &cause, remedy.as_deref().unwrap_or(shorter))
    }
}
