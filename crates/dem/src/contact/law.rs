//! What a contact law is given, and what it answers.

use crate::geometry::pair::PairLoad;
use crate::simd::columns::{Columns, ROWS};
use crate::{Geometry, History, Surface, Twist, Wrench};
use fearless_simd::{Level, dispatch};
use glam::DVec3;
use siltflow_solid::Apart;

/// A soft law has `duration` and `press`; a hard one has at most `glue`.
pub trait Law: std::fmt::Debug + Send + Sync {
    /// How long a dry impact lasts at this `Geometry::size`, in steps. `None` if the law is hard.
    fn duration(&self, _size: f64) -> Option<f64> {
        None
    }

    /// The force of two surfaces that overlap. It should be inlined whole and call nothing, so that
    /// `press_rows` becomes vector code.
    fn press(&self, _contact: &Contact, _spring: &mut DVec3) -> Pressed {
        Pressed::default()
    }

    /// The same with what only some pairs need: rolling friction, and `Contact::swing`.
    fn load(&self, contact: &Contact, history: &mut History) -> Pressed {
        self.press(contact, &mut history.contact)
    }

    /// A hard contact holds while its glue is negative. This is that after a further `impulse` of pressure.
    fn glue(&self, _before: f64, _impulse: f64) -> f64 {
        0.0
    }

    /// `press` for a block of spheres. No law needs its own.
    fn press_rows(
        &self,
        level: Level,
        surface: Surface,
        dt: f64,
        layout: &Layout,
        rows: &mut Rows,
    ) {
        dispatch!(level, _simd => press_all(self, surface, dt, layout, rows));
    }
}

#[inline(always)]
fn press_all(
    law: &(impl Law + ?Sized),
    surface: Surface,
    dt: f64,
    layout: &Layout,
    rows: &mut Rows,
) {
    for row in 0..ROWS {
        let (geometry, [a, b], mut spring) =
            (layout.gap(row), rows.mobilities.get(row), rows.springs.get(row));
        let velocities = [rows.velocities[0].get(row), rows.velocities[1].get(row)];
        let pressed =
            law.press(&Contact::new(&surface, &geometry, a + b, velocities, dt), &mut spring);
        rows.loads.set(row, pressed.load.on_both());
        rows.springs.set(row, spring);
        rows.added.set(row, pressed.added);
    }
}

/// Two surfaces that touch, whatever solids they belong to.
pub struct Contact<'a> {
    pub surface: &'a Surface,
    pub geometry: &'a Geometry,
    /// In the middle of the last `dt`.
    pub velocities: [Twist; 2],
    pub dt: f64,
    /// False where there is no friction.
    pub grips: bool,
    /// The reduced mass.
    pub mass: f64,
    /// The root of the mass that a normal push meets, over `mass`. It is below 1 if that push turns a
    /// side, and keeps the restitution at the contact point.
    pub damped: f64,
    /// The part of a whole contact's normal force that it carries, beside others that face much the same way.
    pub share: f64,
    /// The same for the spring and the dashpot across the normal.
    pub grip: f64,
    /// By how much the normal has changed in `dt`, beyond what `geometry` and the velocities say.
    pub turn: DVec3,
    /// The same where the normal is a blend, whose change shifts the load between pieces.
    pub swing: DVec3,
}

impl<'a> Contact<'a> {
    /// With friction, between round sides whose inverse masses add up to `mobility`.
    #[inline(always)]
    pub fn new(
        surface: &'a Surface,
        geometry: &'a Geometry,
        mobility: f64,
        velocities: [Twist; 2],
        dt: f64,
    ) -> Self {
        let (turn, swing) = (DVec3::ZERO, DVec3::ZERO);
        Self {
            surface,
            geometry,
            velocities,
            dt,
            grips: true,
            mass: mobility.recip(),
            damped: 1.0,
            share: 1.0,
            grip: 1.0,
            turn,
            swing,
        }
    }
}

/// What a contact exerts.
#[derive(Default)]
pub struct Pressed {
    /// To apply.
    pub load: PairLoad,
    /// The normal force, and what `time_share` has added to it.
    pub pressing: f64,
    pub added: f64,
}

/// Where a block's spheres are in this subcycle.
#[derive(Default)]
pub struct Layout {
    pub aparts: Columns<Apart>,
    pub radii: Columns<[f64; 2]>,
}

impl Layout {
    #[inline(always)]
    pub fn gap(&self, row: usize) -> Geometry {
        self.aparts.get(row).gap(self.radii.get(row), false)
    }

    #[inline(always)]
    pub fn is_within(&self, row: usize, gap: f64) -> bool {
        let [first, second] = self.radii.get(row);
        self.aparts.get(row).is_below(first + second + gap)
    }
}

/// The rest of a block's contacts, and then their results.
#[derive(Default)]
pub struct Rows {
    pub mobilities: Columns<[f64; 2]>,
    pub velocities: [Columns<Twist>; 2],
    pub springs: Columns<DVec3>,
    pub added: Columns<f64>,
    pub loads: Columns<[Wrench; 2]>,
}

/// The share of a subcycle for which a sample stands, for a force that jumps where contact begins
/// and ends. The surfaces are `distance` from there, and move by `travel` in a subcycle.
///
/// The two samples nearest the jump together stand for exactly the time up to it, and a sample
/// gains its share gradually. Otherwise a rebound would change by a whole sample of that force with
/// how the subcycles happen to fall. The share weights what is applied, not what is reported.
#[inline(always)]
pub(crate) fn time_share(distance: f64, travel: f64) -> f64 {
    // Rounding can put it on the wrong side.
    let distance = distance.max(0.0);
    if distance >= 2.0 * travel.abs() {
        return 1.0;
    }
    let subcycles = distance / travel.abs();
    (1.5 * subcycles).min(2.0 - 0.5 * subcycles)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_add_up_to_the_time_since_the_jump() {
        for phase in (0..20).map(|index| 0.05 * f64::from(index)) {
            let samples = (0..5).map(|sample| time_share(0.3 * (phase + f64::from(sample)), -0.3));
            assert!((samples.sum::<f64>() - (phase + 4.5)).abs() < 1e-12);
        }
        assert_eq!([time_share(0.0, 0.0), time_share(-1e-16, 0.0)], [1.0; 2]);
    }
}
