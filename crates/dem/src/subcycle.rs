//! Where a subcycle lies in time.
//!
//! Between subcycles the two half kicks of velocity Verlet are merged, so `Particle::velocity` is the
//! velocity of the last drift. Lubrication and constraints are solved for the velocity of the next one.

#[derive(Clone, Copy)]
pub struct Subcycle {
    pub end: f64,
    /// The time since the last forces, and that over which these will act.
    pub elapsed: f64,
    pub kick: f64,
    /// Of its step. The last one's forces are reported.
    pub is_first: bool,
    pub is_last: bool,
}

impl Subcycle {
    /// Those of the step that starts at `step`.
    pub fn all(step: u64, count: u32) -> impl Iterator<Item = Self> {
        let dt = 1.0 / f64::from(count);
        (1..=count).map(move |number| Self {
            end: step as f64 + f64::from(number) / f64::from(count),
            elapsed: dt,
            kick: dt,
            is_first: number == 1,
            is_last: number == count,
        })
    }

    /// For the forces at time 0, when only half a kick is due.
    pub fn at_start(dt: f64) -> Self {
        Self { end: 0.0, elapsed: 0.0, kick: 0.5 * dt, is_first: false, is_last: true }
    }
}
