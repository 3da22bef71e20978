//! Pays a light particle's virtual mass back.

use crate::neighbours::Neighbours;
use crate::set::ParticleSet;
use crate::{GRAIN, NARROW_GAP, Phase, Rules, Solids, Twist};
use glam::DVec3;
use rayon::prelude::*;

/// Sets the acceleration by which virtual mass is paid back. Paying back feeds oscillations
/// unless the fluid around the particle acts as a mass. It acts as a dashpot in a narrow gap, and
/// at a lattice viscosity above about 0.25; there a particle keeps its virtual mass.
///
/// A mass M that is paid back after a time T acts as a negative dashpot, of up to 0.57 M √(ω/T) at the
/// frequency ω, and sound in the box would grow on it. The boundary layer damps by at least
/// 2.83 V √(νω)/R, so the acceleration is a mean over the time that makes the two equal.
pub fn note_accelerations(
    set: &mut ParticleSet,
    neighbours: &Neighbours,
    rules: &Rules,
    at_start: impl Fn(usize) -> Twist + Sync,
) {
    let (list, solids): (_, Solids) =
        (&neighbours.list, Solids::new(&set.all, rules, &neighbours.list.manifolds));
    let Some(viscosity) = rules.fluid.as_ref().map(|fluid| fluid.viscosity) else { return };
    let share = ((0.25 - viscosity) / 0.15).clamp(0.0, 1.0);
    let all = (&set.all, &mut set.details).into_par_iter().enumerate();
    all.with_min_len(2 * GRAIN).for_each(|(index, (particle, detail))| {
        if particle.inertial_mass > detail.mass {
            let crowded = list.members.of(index).any(|(pair, _)| {
                let (pair, mut guess) = (&list.pairs[pair], DVec3::ZERO);
                // Points are kept only where they act.
                let is_whole = pair.has_points(solids.particles) && pair.slot == 0;
                solids.gap(pair, NARROW_GAP, &mut guess).is_some()
                    || (is_whole && solids.whole_gap(pair, NARROW_GAP, &mut guess).is_some())
            });
            detail.lagged = if particle.phase == Phase::Free && !crowded {
                let figure = &particle.figure;
                let layer =
                    (particle.inertial_mass - detail.mass) / figure.volume() * figure.girth();
                let time = ((0.57 / 2.83 * layer).powi(2) / viscosity).max(1.0);
                detail.lagged
                    + ((particle.velocity - at_start(index)) * share - detail.lagged) * time.recip()
            } else {
                Twist::default()
            };
        }
    });
}
