//! A particle as the case gives it.

use crate::{Error, spec};
use glam::DVec3;
use siltflow_dem::{Figure, Twist};

/// One particle in SI units.
#[derive(Clone, Copy, Debug)]
pub struct Seed {
    /// Its entry in `particles`, and its line in that entry's table.
    pub entry: usize,
    pub line: usize,
    pub material: u16,
    pub figure: Figure,
    pub position: DVec3,
    pub velocity: Twist,
    /// Starts with the fluid's velocity.
    pub carried: bool,
    /// Whether forces will move it, at once or later.
    pub is_free: bool,
}

impl Seed {
    /// The `entry` of one that comes from an earlier run. Its `line` is its id.
    pub const INHERITED: usize = usize::MAX;

    pub fn is_inherited(&self) -> bool {
        self.entry == Self::INHERITED
    }

    /// An error about this particle's `field`, or about its row or packing.
    pub fn error(&self, case: &spec::Case, field: &str, message: &str) -> Error {
        if self.is_inherited() {
            return Error::new(
                "start_from",
                format!("its particle {} does not fit this case: {message}", self.line),
            );
        }
        let (entry, key) = (&case.particles[self.entry], format!("particles[{}]", self.entry));
        match &entry.file {
            Some(file) => {
                Error::new(format!("{key}.file"), format!("{file}, line {}: {message}", self.line))
            }
            None if entry.pack.is_some() && field == "position" => {
                Error::new(format!("{key}.pack"), message)
            }
            None => Error::new(format!("{key}.{field}"), message),
        }
    }
}
