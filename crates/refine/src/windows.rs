//! Decides what each level covers. A window is in its level's own cells.

use crate::frame::middle;
use crate::nest::Layout;
use crate::{Frame, Placement, subgrid};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use siltflow_fluid::{Collision, Eddy, Grid, Region, Setup};
use std::ops::Range;

/// Those of each level, from the finest on. No two of a level overlap, and each lies within one of the next.
pub type Windows = Vec<Vec<Region>>;

/// The most windows of a level. Each has work that does not shrink with its size.
const MOST_WINDOWS: usize = 16;
/// The spare cells of a window, and those along its way if each move is a copy.
const SLACK: i32 = 4;
const COPY_SLACK: i32 = 12;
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

/// A particle or, with a diameter of 0, a wall that moves.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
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
    pub fixed: Vec<[DVec3; 2]>,
    /// Whether there are walls or developed inflows, among which a window cannot slide.
    pub has_fixtures: bool,
    /// The steps for which windows stay larger than they need be.
    pub patience: u64,
}

/// Of a lattice.
fn bytes(setup: &Setup) -> u64 {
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

/// What one window has to hold, and that window.
#[derive(Clone, Copy)]
struct Group {
    corners: [DVec3; 2],
    window: Region,
}

/// A box around two, with the second at its periodic image nearest the first.
fn union(frame: &Frame, [low, high]: [DVec3; 2], [from, to]: [DVec3; 2]) -> [DVec3; 2] {
    let shift = frame.turns(from.midpoint(to), low.midpoint(high));
    [low.min(from + shift), high.max(to + shift)]
}

impl Refinement {
    /// The box must have whole cells on every level. `speed` is the highest to be expected.
    pub fn setups(finest: &Setup, levels: usize, speed: f64) -> Vec<Setup> {
        let (grid, frame) = (&finest.grid, Frame::of(&finest.grid));
        let coarse = |level: usize| Setup {
            grid: Grid { cells: grid.turn.vector(frame.cells / frame.scale(level)), ..*grid },
            collision: collision(&finest.collision, f64::from(1 << level), speed),
            ..*finest
        };
        std::iter::once(*finest).chain((1..levels).map(coarse)).collect()
    }

    pub fn frame(&self, level: usize) -> Frame {
        Frame::of(&self.setups[level].grid)
    }

    /// The cell updates in a step of the finest level.
    pub fn cost(&self, windows: &Windows) -> f64 {
        let level = |(level, all): (usize, &Vec<Region>)| {
            all.iter().map(Region::cell_count).sum::<usize>() as f64 / f64::from(1 << level)
        };
        windows.iter().enumerate().map(level).sum()
    }

    pub fn bytes(&self, level: usize, window: Region) -> u64 {
        bytes(&subgrid::setup(&self.setups[level], window))
    }

    pub fn all_bytes(&self, windows: &Windows) -> u64 {
        let levels = windows.iter().enumerate();
        levels
            .flat_map(|(level, all)| all.iter().map(move |&window| self.bytes(level, window)))
            .sum()
    }

    /// `None` if there is nothing to hold.
    pub fn first_layout(&self, grains: &[Grain], ambient: DVec3) -> Option<Layout> {
        let levels = self.tight_windows(grains, ambient)?.into_iter().enumerate();
        let levels = levels
            .flat_map(|(level, all)| all.into_iter().map(move |own| Placement::new(level, own)));
        Some(Layout { levels: levels.collect(), ambient: ambient.into(), ..Layout::default() })
    }

    /// Whether the finest of `windows` hold a grain.
    pub fn holds(&self, windows: &Windows, grain: &Grain) -> bool {
        let [low, high] = [grain.position - grain.extents, grain.position + grain.extents];
        let (frame, cells) =
            (self.frame(0), Region::between(low.ceil().as_ivec3(), high.floor().as_ivec3()));
        let cells = if frame.flat { cells.layer(2, 0) } else { cells };
        frame.difference(cells, windows[0].iter().copied()).is_empty()
    }

    /// The `present` windows, as far as they still do.
    pub(crate) fn windows(&self, grains: &[Grain], ambient: DVec3, present: &Windows) -> Windows {
        self.around(grains, ambient, present).unwrap_or_else(|| present.clone())
    }

    /// The smallest ones.
    pub(crate) fn tight_windows(&self, grains: &[Grain], ambient: DVec3) -> Option<Windows> {
        self.around(grains, ambient, &[])
    }

    /// All that a level must hold, in its cells: a point that it has now, and the corners of a box.
    fn needs(
        &self,
        level: usize,
        grains: &[Grain],
        ambient: DVec3,
        children: &[Region],
    ) -> Vec<(DVec3, [DVec3; 2])> {
        let (frame, scale) = (self.frame(level), f64::from(1 << level));
        let viscosity = (self.setups[0].collision.tau - 0.5) / 3.0;
        let around = |&Grain { position, extents, diameter, velocity }: &Grain| {
            let slip = velocity - ambient;
            let grown = (slip.length() * diameter / viscosity / WAKE_REYNOLDS).min(1.0);
            let tail = position - slip.normalize_or_zero() * (scale * self.wake * diameter * grown);
            let reach = extents + (scale * self.margin * diameter).max(CLEARANCE);
            (position, [position.min(tail) - reach, position.max(tail) + reach])
        };
        let border = f64::from(subgrid::BORDER);
        let fixed = self
            .fixed
            .iter()
            .map(|&[low, high]| (low.midpoint(high), [low - border, high + border]));
        let own = grains.iter().map(around).chain(fixed);
        let own = own.map(|(point, corners)| (point / scale, corners.map(|corner| corner / scale)));
        let nested = children.iter().map(|&child| {
            let child = frame.coarsened(child, 1);
            (
                middle(child),
                [child.origin - NESTING, child.end() + NESTING].map(|corner| corner.as_dvec3()),
            )
        });
        own.chain(nested).collect()
    }

    /// With the window that holds a box: the `present` one, or one as like it as can be.
    fn group(&self, frame: &Frame, corners: [DVec3; 2], present: Option<Region>) -> Group {
        let slack = if self.has_fixtures { COPY_SLACK } else { 0 };
        let along = |window: Region, axis: usize| {
            let (ends, present) =
                (corners.map(|corner| corner[axis]), present.map(|own| own.span(axis)));
            window.with_span(axis, span(frame, axis, ends, present, slack))
        };
        Group {
            corners,
            window: (0..3 - usize::from(frame.flat)).fold(Region::of_size(frame.cells), along),
        }
    }

    /// Adds a group to others. It takes in each that it overlaps, or with which it would cost no more; and one in any case
    /// if they are too many.
    fn join(&self, frame: &Frame, groups: &mut Vec<Group>, mut new: Group) {
        let mut place = groups.len();
        loop {
            let joined = |(index, old): (usize, &Group)| {
                let both = self.group(frame, union(frame, old.corners, new.corners), None);
                let [all, a, b] = [both, *old, new].map(|each| each.window.cell_count() as i64);
                (
                    if frame.meet(old.window, new.window) { i64::MIN } else { all - a - b },
                    index,
                    both,
                )
            };
            match groups.iter().enumerate().map(joined).min_by_key(|found| found.0) {
                Some((loss, index, both)) if loss <= 0 || groups.len() >= MOST_WINDOWS => {
                    groups.remove(index);
                    (new, place) = (both, place.min(index));
                }
                _ => return groups.insert(place.min(groups.len()), new),
            }
        }
    }

    fn around(&self, grains: &[Grain], ambient: DVec3, present: &[Vec<Region>]) -> Option<Windows> {
        let (mut windows, coarsest) = (Windows::new(), self.setups.len() - 1);
        for level in 0..coarsest {
            let (frame, mut groups) = (self.frame(level), Vec::new());
            let needs =
                self.needs(level, grains, ambient, windows.last().map_or(&[], Vec::as_slice));
            let present = present.get(level).map_or(&[][..], Vec::as_slice);
            let mut held: Vec<Option<[DVec3; 2]>> = vec![None; present.len()];
            for (point, corners) in needs {
                let Some(number) = frame.find(point, present.iter().copied()) else {
                    self.join(&frame, &mut groups, self.group(&frame, corners, None));
                    continue;
                };
                let [low, high] =
                    corners.map(|corner| corner + frame.turns(point, middle(present[number])));
                held[number] =
                    Some(held[number].map_or([low, high], |[a, b]| [a.min(low), b.max(high)]));
            }
            for (corners, &window) in held.into_iter().zip(present) {
                let kept = corners.map(|corners| self.group(&frame, corners, Some(window)));
                kept.into_iter().for_each(|kept| self.join(&frame, &mut groups, kept));
            }
            groups.first()?;
            windows.push(groups.into_iter().map(|group| group.window).collect());
        }
        windows.push(vec![Region::of_size(self.frame(coarsest).cells)]);
        Some(windows)
    }
}

/// A window's cells along one axis: the `present` ones, or as many further on, or more. Its ends lie
/// between the parent's cells. One that moves has `lead` spare cells ahead, unless that is 0.
fn span(
    frame: &Frame,
    axis: usize,
    [low, high]: [f64; 2],
    present: Option<Range<i32>>,
    lead: i32,
) -> Range<i32> {
    let (length, periodic) = (frame.cells[axis], frame.periodic.test(axis));
    let (low, high) = if periodic { (low, high) } else { (low.max(0.0), high.min(length.into())) };
    let (count, even) =
        (|span: &Range<i32>| span.end - span.start, |cells: f64| 2 * (0.5 * cells).ceil() as i32);
    let (needed, slides) = (-even(-low)..even(high), |span: &Range<i32>| {
        periodic || (span.start > 0 && span.end < length)
    });
    let centred = |size: i32| (needed.start - (size - count(&needed)) / 4 * 2, size);
    let (start, size) = match present {
        Some(span)
            if count(&span) == length || (span.start <= needed.start && needed.end <= span.end) =>
        {
            return span;
        }
        Some(span) if lead > 0 => {
            let [below, above] = [needed.start < span.start, needed.end > span.end];
            let [below, above] = [below, above].map(|leaves| if leaves { lead } else { SLACK / 2 });
            (needed.start - below, count(&needed) + below + above)
        }
        Some(span) if slides(&span) && count(&needed) < count(&span) => centred(count(&span)),
        _ => {
            // One that is growing will go on, and each new size costs a copy.
            let growing = present.is_some_and(|span| slides(&span) == slides(&needed));
            centred(even((high - low) * if growing { 1.125 } else { 1.0 } - 0.5) + SLACK)
        }
    };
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
        let grid = Grid::new(IVec3::splat(512), [face; 6], false);
        let collision =
            Collision { tau: 0.8, magic: 0.1875, bulk_far: 1.0, bulk_shell: 100.0, eddy: None };
        let setups = Refinement::setups(
            &Setup { grid, collision, storage: Storage::F32, stresslets: false },
            3,
            0.02,
        );
        Refinement {
            setups,
            margin: 1.0,
            wake: 2.0,
            fixed: Vec::new(),
            has_fixtures: false,
            patience: 0,
        }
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
    fn windows_hold_their_particles_and_children_and_keep_apart_as_those_move() {
        for (face, count) in [Face::Wall, Face::Periodic]
            .into_iter()
            .flat_map(|face| [1, 3, 40].map(|count| (face, count)))
        {
            let rules = refinement(face);
            let at = |time: i32| -> Vec<Grain> {
                let phase = |number: i32| {
                    DVec3::new(1.0, 2.3, 3.7) * f64::from(number + 1) + f64::from(time) * 0.008
                };
                (0..count)
                    .map(|number| {
                        grain(256.0 + 250.0 * (phase(number) * f64::from(number % 2 * 2 - 1)).sin())
                    })
                    .collect()
            };
            let mut windows = rules.tight_windows(&at(0), DVec3::ZERO).unwrap();
            for time in 0..300 {
                windows = rules.windows(&at(time), DVec3::ZERO, &windows);
                let holders = |level: usize, part: Region| {
                    let held = |&&window: &&Region| {
                        rules.frame(level).difference(part, [window]).is_empty()
                    };
                    windows[level].iter().filter(held).count()
                };
                for grain in at(time) {
                    let cell = grain.position.as_ivec3();
                    assert_eq!(holders(0, Region::between(cell - 5, cell + 6)), 1);
                }
                for (level, all) in windows[..2].iter().enumerate() {
                    let frame = rules.frame(level);
                    assert!(all.len() <= MOST_WINDOWS);
                    for &window in all {
                        assert_eq!(holders(level + 1, frame.coarsened(window, 1)), 1);
                        assert_eq!(
                            all.iter().filter(|&&other| frame.meet(window, other)).count(),
                            1
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn distant_particles_have_their_own_windows_and_those_across_a_periodic_face_share_one() {
        let grains = [8.0, 504.0, 250.0].map(|x| grain(DVec3::new(x, 200.0, 200.0)));
        let windows = refinement(Face::Periodic).tight_windows(&grains, DVec3::ZERO).unwrap();
        assert!(windows[0].len() == 2 && windows[0].iter().all(|window| window.size.x < 60));
    }
}
