//! A run that begins where another has ended.

use super::{Header, planes};
use crate::sampling::{contacts, stress};
use crate::simulation::SavedPairs;
use crate::{Error, Hardware, Simulation};
use siltflow_case::Plan;
use siltflow_checkpoint::Reader;
use siltflow_dem::Particles;

impl Simulation {
    /// The plan has read the earlier particles already, which are among `all`.
    pub(crate) fn inherit(plan: Plan, hardware: &Hardware, all: Particles) -> Result<Self, Error> {
        let origin = plan.origin.clone().expect("it has one");
        let read = || {
            let mut reader = Reader::open(&origin.checkpoint)?;
            let header: Header = reader.header()?;
            reader.particles(&header.columns, usize::MAX)?;
            Ok((reader, header))
        };
        let (mut reader, header) = hardware.team.agree(read())?;
        let mut simulation = Self::assemble(plan, hardware, all, Some(&header))?;
        simulation.take_last_step(&header, origin.is_unchanged);
        let ledger = &mut simulation.budget.ledger;
        *ledger = std::mem::take(ledger).continued(header.step);
        if let Some(nest) = &mut simulation.flow.nest {
            hardware.team.agree(planes::read_flow(&mut reader, nest))?;
        }
        simulation.resume_flow()?;
        simulation.examine(Ok(()))?;
        // The first output has the pairs' forces. They are found on a copy, so that the run goes on as an unbroken one.
        let Self { plan, dynamics, budget, record, .. } = &mut simulation;
        let mut copy = dynamics.assembly.with(&[]);
        let _ =
            copy.prepare(plan.gravity(0), budget.drive.acceleration, &mut dynamics.distribution);
        let team = &hardware.team;
        record.saved_pairs = Some(SavedPairs {
            contacts: contacts::read(plan, team, &copy),
            stresslets: stress::of_pairs(team, &copy),
        });
        Ok(simulation)
    }
}
