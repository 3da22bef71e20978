//! The contacts and lubricated gaps in SI units.

use crate::Team;
use siltflow_case::Plan;
use siltflow_dem::{Assembly, Interaction};

/// In the order of their partners. In a team, only the leader gets them.
pub fn read(plan: &Plan, team: &Team, assembly: &Assembly) -> Vec<Interaction> {
    let (length, force) = (plan.units.length, plan.units.force());
    let convert = |own: Interaction| Interaction {
        point: own.point * length,
        gap: own.gap * length,
        contact: own.contact * force,
        lubrication: own.lubrication * force,
        arms: own.arms.map(|arm| arm * length),
        ..own
    };
    let mut all = team.gather(assembly.interactions().into_iter().map(convert).collect());
    // The slots of a wall's patches depend on when the lists were built.
    let place = |each: &Interaction| each.point.to_array();
    all.sort_by(|a, b| {
        let by_place = || place(a).partial_cmp(&place(b)).unwrap_or(std::cmp::Ordering::Equal);
        a.partners.cmp(&b.partners).then_with(by_place)
    });
    all
}
