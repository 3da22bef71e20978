//! Moves the windows after the particles.

use crate::level::{self, Level};
use crate::nest::shift;
use crate::{Grain, Nest};
use glam::{DVec3, IVec3};
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Error, Lattice, Region, Sampled, Setup};
use std::time::Instant;

/// Steps between two looks at the particles. All levels are then at the same time.
const INTERVAL: u64 = 8;
/// Steps between two looks at the mean flow, and at whether the windows could shrink.
const REVIEW_INTERVAL: u64 = 32 * INTERVAL;
/// They shrink once they have cost this many times what they need for long enough.
const ROOMY: f64 = 1.25;

/// Why the windows have not moved.
#[derive(Debug)]
pub enum Refusal<E> {
    /// The old and the new lattices need this many bytes together. Nothing has changed.
    Memory(u64),
    /// A new lattice could not be made. Nothing has changed.
    Build(E),
    Device(Error),
}

impl<E> From<Error> for Refusal<E> {
    fn from(error: Error) -> Self {
        Self::Device(error)
    }
}

impl Nest {
    /// Call it before each step. The lattices may take `room` bytes, and `build` makes new ones.
    pub fn follow<E>(
        &mut self,
        step: u64,
        grains: impl FnOnce() -> Vec<Grain>,
        room: impl FnOnce() -> u64,
        build: impl Fn(&Setup) -> Result<Lattice, E>,
    ) -> Result<(), Refusal<E>> {
        let Some(refinement) = self.refinement.clone().filter(|_| step.is_multiple_of(INTERVAL))
        else {
            return Ok(());
        };
        let (clock, grains) = (&mut Instant::now(), grains());
        let (review, mut ambient, mut roomy_since) =
            (step.is_multiple_of(REVIEW_INTERVAL), self.ambient, self.roomy_since);
        if review {
            let totals = self.totals().wait()?;
            ambient = totals.velocity / totals.cells.max(1) as f64;
        }
        let present: Vec<Region> = self.levels.iter().map(Level::window).collect();
        let mut next = refinement.windows(&grains, ambient, &present);
        if review {
            let tight = refinement.tight_windows(&grains, ambient, present.first().copied());
            let tight =
                tight.filter(|tight| refinement.cost(&next) > ROOMY * refinement.cost(tight));
            roomy_since = tight.as_ref().map(|_| roomy_since.unwrap_or(step));
            if let Some(tight) = tight
                .filter(|_| roomy_since.is_some_and(|since| step - since >= refinement.patience))
            {
                (next, roomy_since) = (tight, None);
            }
        }
        self.timings.lap("regrid", clock);
        if next != present {
            let setups = refinement
                .setups
                .iter()
                .zip(&next)
                .map(|(whole, &window)| level::setup(whole, window));
            let changed: Vec<Option<Setup>> = setups
                .zip(&self.levels)
                .map(|(setup, level)| (setup.grid != *level.lattice.grid()).then_some(setup))
                .collect();
            let more: u64 = changed.iter().flatten().map(crate::windows::bytes).sum();
            if more > 0 && self.bytes() + more > room() {
                return Err(Refusal::Memory(self.bytes() + more));
            }
            let fresh = changed.iter().map(|setup| setup.as_ref().map(&build).transpose());
            self.move_to(&next, fresh.collect::<Result<_, _>>().map_err(Refusal::Build)?)?;
        }
        (self.ambient, self.roomy_since) = (ambient, roomy_since);
        Ok(())
    }

    /// A window slides unless it has a `fresh` lattice.
    fn move_to(
        &mut self,
        windows: &[Region],
        mut fresh: Vec<Option<Lattice>>,
    ) -> Result<(), Error> {
        let moving: Vec<usize> = (0..self.levels.len())
            .filter(|&number| self.levels[number].window() != windows[number])
            .collect();
        for &number in &moving {
            let [child, parent] = self.pair(number);
            parent.take_from(child, &child.restriction(parent, windows[number]))?;
        }
        for &number in moving.iter().rev() {
            let (window, kept) = (windows[number], self.levels[number].sound());
            match fresh[number].take() {
                Some(lattice) => self.rebuild(number, window, lattice)?,
                None => self.levels[number].placement = self.levels[number].placement.slid(window),
            }
            let [child, parent] = self.pair(number);
            let kept = child.frame.common(kept, child.sound());
            child.take_from(parent, &child.prolongation(parent, Some(kept)))?;
            if child.lattice.grid().has_outflow() {
                child.lattice.reset_outflows()?;
            }
        }
        Ok(())
    }

    /// Gives a level another lattice, with all that the old one has of its window.
    fn rebuild(&mut self, number: usize, window: Region, lattice: Lattice) -> Result<(), Error> {
        let Level { frame, placement, .. } = self.levels[number];
        let new = Level { lattice, frame, placement: placement.rebuilt(window) };
        let mut old = std::mem::replace(&mut self.levels[number], new);
        copy(&mut old, &mut self.levels[number])?;
        if number == 0 {
            let by = (placement.origin() - window.origin).as_dvec3();
            let (middle, size) = (0.5 * window.size.as_dvec3(), frame.cells.as_dvec3());
            shift(&mut self.scene, |position| {
                let turns = ((middle - by - position) / size).round();
                by + DVec3::select(frame.periodic, turns * size, DVec3::ZERO)
            });
            self.scene.solids.iter_mut().for_each(|solid| solid.before = None);
            self.scene.sampled.iter_mut().for_each(Sampled::forget_before);
        }
        self.start_level(number)
    }
}

/// Loads a level whose lattice starts where its window does.
fn copy(old: &mut Level, new: &mut Level) -> Result<(), Error> {
    let (grid, sound, window) = (*new.lattice.grid(), old.sound(), new.window());
    // Along each of the lattice's axes: the old lattice's cell for each of the new one's.
    let [columns, rows, planes] = [0, 1, 2].map(|turned| {
        let axis = grid.turned_axis(turned);
        let source = |cell: i32| {
            let offset = cell - sound.origin[axis];
            let offset = if old.frame.periodic.test(axis) {
                offset.rem_euclid(old.frame.cells[axis])
            } else {
                offset
            };
            let place = (sound.origin - old.placement.origin() + IVec3::splat(offset))
                .rem_euclid(old.window().size);
            (0..sound.size[axis]).contains(&offset).then_some(place[axis] as usize)
        };
        window.span(axis).map(source).collect::<Vec<_>>()
    });
    let size = old.lattice.grid().cells.as_usizevec3();
    let mut sources = old.lattice.populations(planes.iter().flatten().map(|&plane| plane as i32));
    new.lattice.load(|z, state| {
        let Some(source) = planes[z as usize].and_then(|_| sources.next()).transpose()? else {
            return Ok(());
        };
        for (number, values) in state[..Q * grid.plane()].chunks_mut(columns.len()).enumerate() {
            let Some(row) = rows[number % rows.len()] else { continue };
            let row = &source[(number / rows.len() * size.y + row) * size.x..][..size.x];
            values
                .iter_mut()
                .zip(&columns)
                .for_each(|(value, column)| *value = column.map_or(0.0, |x| row[x]));
        }
        Ok(())
    })
}
