//! Decides what each level covers. A window is in its level's own cells.

use crate::nest::Layout;
use crate::{Frame, Placement, level};
use glam::DVec3;
use siltflow_fluid::{Collision, Eddy, Grid, Region, Setup};
use std::ops::Range;

/// The fewest cells from a particle to the edge of the finest window. Samples reach 8 cells in, and a
/// particle moves by less than 4 between two looks.
const CLEARANCE: f64 = 12.0;
/// The fewest of a level's cells around its child.
const NESTING: i32 = 8;
/// A window that would leave fewer cells than this goes on to the face.
const SLIVER: i32 = 4;
/// One that covers this share of an axis takes all of it, which costs less than two more sides.
const MOST_OF_IT: f64 = 0.8;
/// A wake has its whole length from this Reynolds number on.
const WAKE_REYNOLDS: f64 = 20.0;

/// A particle.
#[derive(Clone, Copy, Debug)]
pub struct Grain {
    pub position: DVec3,
    /// How far it reaches along each axis.
    pub extents: DVec3,
    pub diameter: f64,
    pub velocity: DVec3,
}

#[derive(Clone, Debug)]
pub struct Refinement {
    /// For each level, that of a lattice over the whole box.
    pub setups: Vec<Setup>,
    /// Around each particle and behind it, in its diameters. Each further level has twice as much.
    pub margin: f64,
    pub wake: f64,
    /// The corners of what the finest level holds anyway.
    pub fixed: Option<[DVec3; 2]>,
    /// The steps for which windows stay larger than they need be.
    pub patience: u64,
}

/// Of a lattice.
pub(crate) fn bytes(setup: &Setup) -> u64 {
    (setup.grid.cells + glam::IVec3::new(1, 0, 2)).as_u64vec3().element_product()
        * setup.storage.bytes_per_cell() as u64
}

/// The rates of a level with cells of this size, where the flow has this `speed`.
///
/// With the usual Λ, the odd moments of a grid that is too coarse for its flow are hardly damped, and it
/// diverges. So Λ falls with the cell Reynolds number, until they relax in one step.
fn collision(finest: &Collision, size: f64, speed: f64) -> Collision {
    let excess = (finest.tau - 0.5) / size;
    let safe = 3.0 * (excess / 3.0 / speed).powi(2);
    let eddy = finest.eddy.map(|eddy| Eddy::new(eddy.model, 3.0 * speed / excess));
    Collision {
        tau: 0.5 + excess,
        magic: finest.magic.min(safe.max(0.5 * excess)),
        eddy,
        ..*finest
    }
}

/// Where to cut a periodic axis so that the particles lie together: the middle of what that leaves.
fn middle_of(places: impl Iterator<Item = f64>, length: f64) -> f64 {
    let mut places: Vec<f64> = places.map(|place| place.rem_euclid(length)).collect();
    places.sort_by(f64::total_cmp);
    places.extend(places.first().map(|first| first + length));
    let widest = places.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    widest.map_or(0.0, |gap| (0.5 * (gap[0] + gap[1] + length)).rem_euclid(length))
}

impl Refinement {
    /// The box must have whole cells on every level. `speed` is the highest to be expected.
    pub fn setups(finest: &Setup, levels: usize, speed: f64) -> Vec<Setup> {
        let (grid, frame) = (&finest.grid, Frame::of(&finest.grid));
        let coarse = |level: usize| Setup {
            grid: Grid { cells: grid.turned(frame.cells / frame.scale(level)), ..*grid },
            collision: collision(&finest.collision, f64::from(1 << level), speed),
            ..*finest
        };
        std::iter::once(*finest).chain((1..levels).map(coarse)).collect()
    }

    pub fn frame(&self, level: usize) -> Frame {
        Frame::of(&self.setups[level].grid)
    }

    /// The cell updates in a step of the finest level.
    pub fn cost(&self, windows: &[Region]) -> f64 {
        windows
            .iter()
            .enumerate()
            .map(|(level, window)| window.cell_count() as f64 / f64::from(1 << level))
            .sum()
    }

    pub fn bytes(&self, level: usize, window: Region) -> u64 {
        bytes(&level::setup(&self.setups[level], window))
    }

    pub fn all_bytes(&self, layout: &Layout) -> u64 {
        layout
            .levels
            .iter()
            .enumerate()
            .map(|(level, placement)| self.bytes(level, placement.window()))
            .sum()
    }

    /// `None` if there is nothing to hold.
    pub fn first_layout(&self, grains: &[Grain], ambient: DVec3) -> Option<Layout> {
        let levels =
            self.tight_windows(grains, ambient, None)?.into_iter().map(Placement::new).collect();
        Some(Layout { levels, ambient: ambient.into(), roomy_since: None })
    }

    /// The `present` windows, as far as they still do.
    pub(crate) fn windows(
        &self,
        grains: &[Grain],
        ambient: DVec3,
        present: &[Region],
    ) -> Vec<Region> {
        let middle = present[0].origin.as_dvec3() + 0.5 * present[0].size.as_dvec3();
        self.around(grains, ambient, middle, present).unwrap_or_else(|| present.to_vec())
    }

    /// The smallest windows, at the same periodic image as the `finest` one so far.
    pub(crate) fn tight_windows(
        &self,
        grains: &[Grain],
        ambient: DVec3,
        finest: Option<Region>,
    ) -> Option<Vec<Region>> {
        let frame = self.frame(0);
        let middle =
            |axis: usize| match (finest.filter(|&window| !frame.is_ring(window, axis)), self.fixed)
            {
                (Some(window), _) => {
                    f64::from(window.origin[axis]) + 0.5 * f64::from(window.size[axis])
                }
                (None, Some([low, high])) => 0.5 * (low + high)[axis],
                (None, None) => middle_of(
                    grains.iter().map(|grain| grain.position[axis]),
                    frame.cells[axis].into(),
                ),
            };
        self.around(grains, ambient, DVec3::from([0, 1, 2].map(middle)), &[])
    }

    /// The corners of all that a level must hold, in the finest cells, at the images nearest to `middle`.
    fn needs(
        &self,
        level: usize,
        grains: &[Grain],
        ambient: DVec3,
        middle: DVec3,
    ) -> Option<[DVec3; 2]> {
        let (frame, scale) = (self.frame(0), f64::from(1 << level));
        let (size, viscosity) =
            (frame.cells.as_dvec3(), (self.setups[0].collision.tau - 0.5) / 3.0);
        let image = |point: DVec3| {
            DVec3::select(frame.periodic, ((middle - point) / size).round() * size, DVec3::ZERO)
        };
        let around = |grain: &Grain| {
            let (position, slip) =
                (grain.position + image(grain.position), grain.velocity - ambient);
            let grown = (slip.length() * grain.diameter / viscosity / WAKE_REYNOLDS).min(1.0);
            let tail =
                position - slip.normalize_or_zero() * (scale * self.wake * grain.diameter * grown);
            let reach = grain.extents + (scale * self.margin * grain.diameter).max(CLEARANCE);
            [position.min(tail) - reach, position.max(tail) + reach]
        };
        let fixed = self.fixed.map(|[low, high]| {
            let (shift, border) = (image(0.5 * (low + high)), f64::from(level::BORDER));
            [low + shift - border, high + shift + border]
        });
        grains.iter().map(around).chain(fixed).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    fn around(
        &self,
        grains: &[Grain],
        ambient: DVec3,
        middle: DVec3,
        present: &[Region],
    ) -> Option<Vec<Region>> {
        let (mut windows, coarsest) = (Vec::<Region>::new(), self.setups.len() - 1);
        for level in 0..coarsest {
            let (frame, scale) = (self.frame(level), f64::from(1 << level));
            let [mut low, mut high] =
                self.needs(level, grains, ambient, middle)?.map(|corner| corner / scale);
            if let Some(&child) = windows.last() {
                let child = frame.coarsened(child, 1);
                (low, high) = (
                    low.min((child.origin - NESTING).as_dvec3()),
                    high.max((child.end() + NESTING).as_dvec3()),
                );
            }
            let along = |window: Region, axis: usize| {
                let present = present.get(level).map(|window| window.span(axis));
                window.with_span(axis, span(&frame, axis, [low[axis], high[axis]], present))
            };
            windows
                .push((0..3 - usize::from(frame.flat)).fold(Region::of_size(frame.cells), along));
        }
        windows.push(Region::of_size(self.frame(coarsest).cells));
        Some(windows)
    }
}

/// A window's cells along one axis: the `present` ones, or as many further on, or more. Its ends lie
/// between the parent's cells.
fn span(
    frame: &Frame,
    axis: usize,
    [low, high]: [f64; 2],
    present: Option<Range<i32>>,
) -> Range<i32> {
    let (length, periodic) = (frame.cells[axis], frame.periodic.test(axis));
    let (low, high) = if periodic { (low, high) } else { (low.max(0.0), high.min(length.into())) };
    let (count, even) =
        (|span: &Range<i32>| span.end - span.start, |cells: f64| 2 * (0.5 * cells).ceil() as i32);
    let (needed, slides) = (-even(-low)..even(high), |span: &Range<i32>| {
        periodic || (span.start > 0 && span.end < length)
    });
    let size = match present {
        Some(span)
            if count(&span) == length || (span.start <= needed.start && needed.end <= span.end) =>
        {
            return span;
        }
        Some(span) if slides(&span) && count(&needed) < count(&span) => count(&span),
        _ => {
            // One that is growing will go on, and each new size costs a copy.
            let growing = present.is_some_and(|span| slides(&span) == slides(&needed));
            let size = even((high - low) * if growing { 1.125 } else { 1.0 } - 0.5) + 4;
            // The kernels take eight cells of a row at a time.
            if axis == 0 { (size + 7) / 8 * 8 } else { size }
        }
    };
    let start = needed.start - (size - count(&needed)) / 4 * 2;
    let end = if periodic || start + size <= length - SLIVER { start + size } else { length };
    let start = if periodic || start >= SLIVER { start } else { 0 };
    if f64::from(end - start) >= MOST_OF_IT * f64::from(length) || end - start > length - SLIVER {
        0..length
    } else {
        start..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use glam::IVec3;
    use siltflow_fluid::{Face, Storage};

    fn refinement(face: Face) -> Refinement {
        let grid = Grid { cells: IVec3::splat(512), faces: [face; 6], flat: false };
        let collision =
            Collision { tau: 0.8, magic: 0.1875, bulk_far: 1.0, bulk_shell: 100.0, eddy: None };
        let setups = Refinement::setups(
            &Setup { grid, collision, storage: Storage::F32, stresslets: false },
            3,
            0.02,
        );
        Refinement { setups, margin: 1.0, wake: 2.0, fixed: None, patience: 0 }
    }

    fn grain(position: DVec3) -> Grain {
        Grain {
            position,
            extents: DVec3::splat(5.0),
            diameter: 10.0,
            velocity: 0.02 * DVec3::NEG_Z,
        }
    }

    #[test]
    fn every_level_has_the_same_viscosity() {
        for (level, setup) in refinement(Face::Wall).setups.iter().enumerate() {
            assert!(((setup.collision.tau - 0.5) * f64::from(1 << level) - 0.3).abs() < 1e-12);
        }
    }

    #[test]
    fn each_window_holds_its_child_and_the_finest_the_particle() {
        let rules = refinement(Face::Wall);
        for at in
            [6.0, 30.0, 255.5, 400.0, 506.0].map(|along| DVec3::new(along, 200.0, 512.0 - along))
        {
            let windows = rules.tight_windows(&[grain(at)], DVec3::ZERO, None).unwrap();
            assert!([-5.0, 5.0].iter().all(|aside| windows[0].contains((at + *aside).as_ivec3())));
            for pair in windows.windows(2) {
                let child = rules.frame(0).coarsened(pair[0], 1);
                assert_eq!(pair[1].overlap(child), child);
            }
        }
    }

    #[test]
    fn particles_on_both_sides_of_a_periodic_face_share_a_small_window() {
        let grains = [8.0, 504.0].map(|x| grain(DVec3::new(x, 200.0, 200.0)));
        assert!(
            refinement(Face::Periodic).tight_windows(&grains, DVec3::ZERO, None).unwrap()[0].size.x
                < 100
        );
    }
}
