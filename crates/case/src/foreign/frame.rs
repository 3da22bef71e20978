//! What a reader has found in another program's file.

use crate::table::Layout;
use glam::DVec3;

/// Where a file's rows are, and what they need beyond a table's.
#[derive(Default)]
pub struct Frame {
    pub layout: Layout,
    /// In place of the file's text, if that spreads a particle over several lines. Rows keep their lines.
    pub rows: Option<String>,
    /// The number of rows that the file announces.
    pub count: Option<usize>,
    /// Whether the rows are in no order, and the ids give it.
    pub by_id: bool,
    pub placing: Placing,
    pub warnings: Vec<String>,
}

/// How a file's coordinates relate to its box.
#[derive(Clone, Copy, Default)]
pub struct Placing {
    pub(super) low: DVec3,
    pub(super) size: DVec3,
    pub(super) scaled: [bool; 3],
    pub(super) wrapped: [bool; 3],
}

impl Placing {
    /// `position` has been multiplied by `scale`.
    pub fn apply(&self, position: DVec3, scale: f64) -> DVec3 {
        let along = |axis: usize| {
            let (low, size) = (self.low[axis] * scale, self.size[axis] * scale);
            let at = if self.scaled[axis] {
                low + position[axis] * self.size[axis]
            } else {
                position[axis]
            };
            let outside = self.wrapped[axis] && !(low..=low + size).contains(&at);
            if outside { low + (at - low).rem_euclid(size) } else { at }
        };
        DVec3::from([0, 1, 2].map(along))
    }
}

pub(super) fn named(line: usize, names: impl Iterator<Item = impl Into<String>>) -> Layout {
    Layout { header: Some((line, names.map(Into::into).collect())), ..Layout::default() }
}
