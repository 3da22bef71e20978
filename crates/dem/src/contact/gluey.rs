//! Hard contact that holds until it has been pulled as much as it was pressed: Verdon et al.

use super::law::Law;

#[derive(Clone, Copy, Debug)]
pub struct Gluey;

impl Law for Gluey {
    fn glue(&self, before: f64, impulse: f64) -> f64 {
        (before - impulse).min(0.0)
    }
}
