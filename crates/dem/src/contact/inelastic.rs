//! Hard, frictionless contact without rebound: the bare constraint.

use super::law::Law;

#[derive(Clone, Copy, Debug)]
pub struct Inelastic;

impl Law for Inelastic {}
