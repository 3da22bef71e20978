//! The walls that stay, and the developed inflows, as each level has them.

use crate::Frame;
use crate::cast::profile;
use glam::{DVec3, IVec3};
use rayon::prelude::*;
use siltflow_fluid::{Grid, Region, Sliding};
use siltflow_solid::{Space, Walls};
use std::sync::OnceLock;

pub struct Vessel {
    /// From the finest on.
    pub(crate) levels: Vec<Shown>,
    /// For each inner wall: whether its motion changes, and that motion in the finest level's units.
    pub(crate) slides: Vec<bool>,
    pub(crate) motions: Vec<Sliding>,
    /// By the case's faces.
    pub(crate) developed: [bool; 6],
}

/// The whole box in one level's units.
pub(crate) struct Shown {
    pub walls: Walls,
    pub grid: Grid,
    /// By the lattice's faces.
    profiles: [OnceLock<Vec<f32>>; 6],
}

/// The same `walls` in the units of a level.
pub fn coarse_walls(walls: &Walls, level: usize) -> Walls {
    let (size, flat) = (f64::from(1 << level), walls.space.is_flat());
    let sides = walls.space.size / DVec3::new(size, size, if flat { 1.0 } else { size });
    let space = Space { size: sides, ..walls.space };
    Walls { spacing: 1.0, ..walls.in_units(size, size, space) }
}

impl Vessel {
    /// `grids` fill the box, one for each level.
    pub fn new(walls: &Walls, grids: &[Grid], slides: Vec<bool>, developed: [bool; 6]) -> Self {
        let walls = walls.fixed();
        let shown = |(level, &grid): (usize, &Grid)| Shown {
            walls: coarse_walls(&walls, level),
            grid,
            profiles: Default::default(),
        };
        let motions = walls.inner.iter().map(|wall| {
            [wall.motion.linear, wall.motion.angular].map(|part| part.as_vec3().extend(0.0))
        });
        let (levels, motions) = (grids.iter().enumerate().map(shown).collect(), motions.collect());
        Self { levels, slides, motions, developed }
    }

    pub(crate) fn has_walls(&self) -> bool {
        self.levels[0].walls.present().next().is_some()
    }

    /// `motions` in the units of a level.
    pub(crate) fn motions_on(&self, level: usize) -> Vec<Sliding> {
        self.motions
            .iter()
            .map(|&[linear, angular]| [linear, angular * (1 << level) as f32])
            .collect()
    }

    /// Whether a window's lattice has fixtures, which keep it from sliding.
    pub(crate) fn anchors(&self, level: usize, window: Region) -> bool {
        let shown = &self.levels[level];
        let ends = Frame::of(&shown.grid).ends(window);
        (0..6).any(|face| ends[face] && self.developed[face])
            || (self.has_walls() && shown.marks(window).iter().any(|&mark| mark != 0))
    }
}

impl Shown {
    /// Of a cell, or of its periodic image in the box.
    pub fn middle(&self, cell: IVec3) -> DVec3 {
        let Frame { cells, periodic, .. } = Frame::of(&self.grid);
        self.walls.middle(IVec3::select(periodic, cell.rem_euclid(cells), cell), DVec3::ONE)
    }

    /// As `Walls::mark_row`, for a row that may cross a periodic face.
    pub fn mark_row(&self, mut start: IVec3, mut row: &mut [u8]) {
        let length = self.grid.case_cells().x;
        while !row.is_empty() {
            let count = row.len().min((length - start.x.rem_euclid(length)) as usize);
            let run = row.split_off_mut(..count).expect("no longer than the row");
            self.walls.mark_row(self.middle(start), 1.0, run, &mut []);
            start.x += count as i32;
        }
    }

    pub fn marks(&self, region: Region) -> Vec<u8> {
        let (mut marks, starts) = (vec![0; region.cell_count()], region.rows().collect::<Vec<_>>());
        let rows = marks.par_chunks_mut(region.size.x.max(1) as usize).zip(starts);
        rows.with_min_len(64).for_each(|(row, start)| self.mark_row(start, row));
        marks
    }

    /// That of a whole face of the lattice; see `Fixtures::profiles`.
    pub fn profile(&self, face: usize) -> &[f32] {
        self.profiles[face].get_or_init(|| profile::developed(self, face))
    }
}
