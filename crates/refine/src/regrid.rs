//! Moves the windows after the particles.

use crate::handover::pass;
use crate::nest::pair;
use crate::ranks::Team;
use crate::subgrid::{self, Subgrid};
use crate::{Grain, Nest, Windows};
use glam::{DVec4, IVec3};
use siltflow_fluid::d3q19::Q;
use siltflow_fluid::{Error, Lattice, Region, Setup};
use std::collections::HashMap;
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

/// Where the subgrid for a new window comes from.
enum Source {
    /// The one of this number stays, or slides there.
    Old(usize),
    Fresh(Box<Lattice>),
}

impl Nest {
    /// Call it before each step. The lattices of all processes may take `room` bytes, and `build` makes new ones.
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
            let own = totals.velocity.extend(totals.cells as f64);
            let sums: DVec4 = self.team.all_gather(vec![own]).iter().sum();
            ambient = sums.truncate() / sums.w.max(1.0);
        }
        let present = self.windows();
        let mut next = refinement.windows(&grains, ambient, &present);
        if review {
            let tight = refinement.tight_windows(&grains, ambient);
            let tight =
                tight.filter(|tight| refinement.cost(&next) > ROOMY * refinement.cost(tight));
            roomy_since = tight.as_ref().map(|_| roomy_since.unwrap_or(step));
            if let Some(tight) = tight
                .filter(|_| roomy_since.is_some_and(|since| step - since >= refinement.patience))
            {
                (next, roomy_since) = (tight, None);
            }
        }
        if next != present {
            let heirs = self.inherit(&mut next);
            let anchored = self.anchored(&next);
            let (mut sources, mut more) = (Vec::new(), 0);
            for (level, (windows, heirs)) in next.iter().zip(heirs).enumerate() {
                let each = windows.iter().zip(heirs).map(|(&window, heir)| {
                    let setup = subgrid::setup(&refinement.setups[level], window);
                    let serves = |&old: &usize| {
                        let old = &self.levels[level][old];
                        let is_free = old.covered.is_none() && !anchored[level].contains(&window);
                        old.window() == window || (is_free && setup.grid == *old.lattice.grid())
                    };
                    heir.filter(serves)
                        .ok_or(setup)
                        .inspect_err(|_| more += refinement.bytes(level, window))
                });
                sources.push(each.collect::<Vec<_>>());
            }
            let needed = refinement.all_bytes(&present) + more;
            if more > 0 && needed > room() {
                return Err(Refusal::Memory(needed));
            }
            let source = |found: &Result<usize, Setup>| match found {
                Ok(old) => Ok(Source::Old(*old)),
                Err(setup) => build(setup).map(|lattice| Source::Fresh(lattice.into())),
            };
            let sources = sources.iter().map(|level| level.iter().map(source).collect());
            let sources = sources.collect::<Result<_, _>>().map_err(Refusal::Build)?;
            self.move_to(&next, &anchored, sources)?;
        }
        self.timings.lap("regrid", clock);
        (self.ambient, self.roomy_since) = (ambient, roomy_since);
        Ok(())
    }

    /// For each of the `next` windows, the subgrid that it alone overlaps, if it overlaps no other. It moves to that
    /// one's periodic image.
    fn inherit(&self, next: &mut Windows) -> Vec<Vec<Option<usize>>> {
        let level = |(subgrids, windows): (&Vec<Subgrid>, &mut Vec<Region>)| {
            let (frame, all) = (subgrids[0].frame, windows.clone());
            let heir = |window: &mut Region| {
                let mut met =
                    (0..subgrids.len()).filter(|&old| frame.meet(subgrids[old].window(), *window));
                let old = met.next().filter(|_| met.next().is_none())?;
                let present = subgrids[old].window();
                let nearest = frame.nearest(*window, present);
                for axis in (0..3).filter(|&axis| !frame.is_ring(nearest, axis)) {
                    window.origin[axis] = nearest.origin[axis];
                }
                (all.iter().filter(|&&other| frame.meet(present, other)).count() == 1)
                    .then_some(old)
            };
            windows.iter_mut().map(heir).collect()
        };
        self.levels.iter().zip(next).map(level).collect()
    }

    fn move_to(
        &mut self,
        next: &Windows,
        anchored: &Windows,
        sources: Vec<Vec<Source>>,
    ) -> Result<(), Error> {
        let present = self.windows();
        for (level, windows) in present.iter().enumerate() {
            for number in
                (0..windows.len()).filter(|&number| !next[level].contains(&windows[number]))
            {
                let handovers = self.kin(level, number).restriction(&next[level]);
                let [child, parent] = pair(&mut self.levels, level, number);
                pass(
                    &handovers,
                    [&mut child.lattice, &mut parent.lattice],
                    &self.vessel,
                    &self.team,
                )?;
            }
        }
        for (level, sources) in sources.into_iter().enumerate().rev() {
            let sounds: Vec<Region> = self.levels[level].iter().map(Subgrid::sound).collect();
            let is_fresh: Vec<bool> =
                sources.iter().map(|source| matches!(source, Source::Fresh(_))).collect();
            let mut olds = self.replace(level, &next[level], sources);
            for (number, window) in next[level].iter().enumerate() {
                self.furnish(level, number, anchored)?;
                if is_fresh[number] {
                    copy(&mut olds, &mut self.levels[level][number], &self.team)?;
                    self.start_subgrid(level, number)?;
                }
                let has_moved = is_fresh[number] || !present[level].contains(window);
                if has_moved || next.get(level + 1) != present.get(level + 1) {
                    self.adopt(level, number);
                }
                if has_moved {
                    let own = &self.levels[level][number];
                    let kept =
                        sounds.iter().flat_map(|&sound| own.frame.common(own.sound(), sound));
                    self.prolong(level, number, &kept.collect::<Vec<_>>())?;
                }
            }
            for mut old in olds {
                self.timings.merge(old.lattice.take_timings()?);
            }
        }
        Ok(())
    }

    /// Gives a level the subgrids for these `windows`, and returns those that it no longer has.
    fn replace(&mut self, level: usize, windows: &[Region], sources: Vec<Source>) -> Vec<Subgrid> {
        let Subgrid { frame, placement, .. } = self.levels[level][0];
        let mut olds: Vec<_> = self.levels[level].drain(..).map(Some).collect();
        let subgrid = |(&window, source): (&Region, Source)| match source {
            Source::Fresh(lattice) => Subgrid::new(*lattice, frame, placement.rebuilt(window)),
            Source::Old(number) => {
                let old = olds[number].take().expect("it has one heir");
                Subgrid { placement: old.placement.slid(window), ..old }
            }
        };
        self.levels[level] = windows.iter().zip(sources).map(subgrid).collect();
        olds.into_iter().flatten().collect()
    }
}

/// Along each of the lattice's axes: the cell of `old` for each of `new`, if that is sound.
fn sources(old: &Subgrid, new: &Subgrid) -> [Vec<Option<usize>>; 3] {
    [0, 1, 2].map(|turned| {
        let (axis, sound) = (new.lattice.grid().to_case().axis(turned), old.sound());
        let source = |cell: i32| {
            let offset = cell - sound.origin[axis];
            let offset = if old.frame.periodic.test(axis) {
                offset.rem_euclid(old.frame.cells[axis])
            } else {
                offset
            };
            (0..sound.size[axis])
                .contains(&offset)
                .then(|| old.place(IVec3::splat(cell))[axis] as usize)
        };
        new.window().span(axis).map(source).collect()
    })
}

/// Sends each of the `planes` of `old` that another process needs, and returns those that have come, by the plane of `new`.
fn fetch(
    old: &mut Lattice,
    new: &Lattice,
    planes: &[Option<usize>],
    team: &Team,
) -> Result<HashMap<i32, Vec<f32>>, Error> {
    let (Some(ranks), mut fetched) = (&team.0, HashMap::new()) else { return Ok(HashMap::new()) };
    let ends = team.all_gather(vec![[old.planes().end, new.planes().end]]);
    for (z, source) in (0..).zip(planes).filter_map(|(z, source)| Some((z, (*source)? as i32))) {
        let [from, to] =
            [(0, source), (1, z)].map(|(side, z)| ends.partition_point(|own| own[side] <= z));
        if from != to && ranks.rank() == from {
            let values = old.populations([source].into_iter()).next().expect("one plane")?;
            ranks.swap(to, bytemuck::cast_slice(&values).to_vec());
        } else if from != to && ranks.rank() == to {
            fetched.insert(z, bytemuck::pod_collect_to_vec(&ranks.swap(from, Vec::new())));
        }
    }
    Ok(fetched)
}

/// Loads a subgrid whose lattice starts where its window does, with all that the `olds` have of it.
fn copy(olds: &mut [Subgrid], new: &mut Subgrid, team: &Team) -> Result<(), Error> {
    let (grid, mut parts) = (*new.lattice.grid(), Vec::new());
    for old in olds.iter_mut().filter(|old| old.frame.meet(old.sound(), new.window())) {
        let ([columns, rows, planes], size) =
            (sources(old, new), old.lattice.grid().cells.as_usizevec3());
        let fetched = fetch(&mut old.lattice, &new.lattice, &planes, team)?;
        let own = new.lattice.planes().filter(|z| !fetched.contains_key(z));
        let own: Vec<i32> = own.filter_map(|z| Some(planes[z as usize]? as i32)).collect();
        parts.push((
            [columns, rows, planes],
            size,
            fetched,
            old.lattice.populations(own.into_iter()),
        ));
    }
    new.lattice.load(|z, state| {
        for ([columns, rows, planes], size, fetched, own) in &mut parts {
            let source =
                planes[z as usize].and_then(|_| fetched.remove(&z).map(Ok).or_else(|| own.next()));
            let Some(source) = source.transpose()? else { continue };
            for (number, values) in state[..Q * grid.plane()].chunks_mut(columns.len()).enumerate()
            {
                let Some(row) = rows[number % rows.len()] else { continue };
                let row = &source[(number / rows.len() * size.y + row) * size.x..][..size.x];
                for (value, column) in values.iter_mut().zip(&*columns) {
                    *value = column.map_or(*value, |x| row[x]);
                }
            }
        }
        Ok(())
    })
}
