//! The flow of all levels as one: each cell from the finest level that has it.

use crate::ranks::Team;
use crate::subgrid::Subgrid;
use crate::{Frame, Nest};
use glam::{DVec3, IVec3, Vec3, Vec4};
use rayon::prelude::*;
use siltflow_fluid::{Cell, Later, Lattice, Region, Totals};

impl Nest {
    pub fn level_count(&self) -> usize {
        self.levels.len()
    }

    /// The whole box in a level's cells.
    pub fn frame(&self, level: usize) -> Frame {
        self.levels[level][0].frame
    }

    /// Where a level holds the flow, in its cells. A window that crosses a periodic face makes several boxes.
    pub fn boxes(&self, level: usize) -> Vec<Region> {
        let parts = self.levels[level].iter().flat_map(|own| own.sound().wrapped(own.frame.cells));
        parts.map(|(part, _)| part).collect()
    }

    /// The cells of a level that the next finer one holds.
    pub fn covered(&self, level: usize) -> Vec<Region> {
        let finer = level.checked_sub(1).map_or(Vec::new(), |finer| self.boxes(finer));
        finer.into_iter().map(|part| self.frame(0).coarsened(part, 1)).collect()
    }

    pub fn totals(&mut self) -> Later<Totals> {
        self.sum_up(Lattice::totals)
    }

    pub fn face_forces(&mut self) -> Later<[DVec3; 6]> {
        self.sum_up(Lattice::face_totals).map(|totals| totals.face_forces)
    }

    fn sum_up(&mut self, sums: fn(&mut Lattice, Region) -> Later<Totals>) -> Later<Totals> {
        let (mut shares, finest) = (Vec::new(), self.frame(0));
        for level in 0..self.levels.len() {
            let children = self.levels[..level].last().into_iter().flatten();
            let covered: Vec<Region> =
                children.map(|child| finest.coarsened(child.sound(), 1)).collect();
            let volume = finest.scale(level).element_product();
            let (cells, area) = (f64::from(volume), f64::from(volume >> level));
            for subgrid in &mut self.levels[level] {
                let own = subgrid.frame.difference(subgrid.sound(), covered.iter().copied());
                let parts: Vec<_> =
                    own.into_iter().flat_map(|region| subgrid.stored(region)).collect();
                for (part, _) in parts {
                    shares.push(sums(&mut subgrid.lattice, part).map(move |sums| Totals {
                        cells: sums.cells * volume as u64,
                        velocity: sums.velocity * cells,
                        density: sums.density * cells,
                        squares: sums.squares * cells,
                        face_forces: sums.face_forces.map(|force| force * area),
                        ..sums
                    }));
                }
            }
        }
        Later::fold(shares, Totals::default(), |totals, share| *totals += share)
    }

    /// The flow in a level's cells, which may lie beyond periodic faces. Those outside its windows are
    /// interpolated. Those that a finer level covers hold nothing of worth. With refinement, all processes
    /// ask for the same cells, and get all of them.
    pub fn moments(&mut self, level: usize, region: Region) -> Later<Vec<Cell>> {
        if self.levels.len() == 1 {
            return self.levels[0][0].lattice.moments(region);
        }
        let (cells, mut parts) = (self.frame(level).cells, Vec::new());
        for subgrid in &mut self.levels[level] {
            for (wanted, shift) in region.wrapped(cells) {
                for (held, turns) in subgrid.sound().wrapped(cells) {
                    for (part, way) in subgrid.stored(wanted.overlap(held).shifted(-turns)) {
                        parts.push((
                            part,
                            turns - way - shift,
                            gathered(subgrid, part, &self.team),
                        ));
                    }
                }
            }
        }
        let held = parts.iter().map(|(part, ..)| part.cell_count()).sum::<usize>();
        let below = if held < region.cell_count() {
            self.interpolated(level, region)
        } else {
            Later::new(move || Ok(vec![Cell::default(); region.cell_count()]))
        };
        Later::new(move || {
            let mut cells = below.wait()?;
            for (part, back, own) in parts {
                for (start, row) in part.rows().zip(own.wait()?.chunks(part.size.x as usize)) {
                    cells[region.index(start + back)..][..row.len()].copy_from_slice(row);
                }
            }
            Ok(cells)
        })
    }

    /// From the parent's cells.
    fn interpolated(&mut self, number: usize, region: Region) -> Later<Vec<Cell>> {
        let frame = self.frame(number + 1);
        // The flow is continued into a wall from three cells.
        let depth = if self.vessel.has_walls() { 4 } else { 1 };
        let (scale, halo) = (frame.scale(1), depth * (frame.scale(1) - 1));
        let [low, high] = [
            region.origin.div_euclid(scale) - halo,
            (region.end() - 1).div_euclid(scale) + 1 + halo,
        ];
        // At a face, slopes take two cells on the one side.
        let [low, high] = [
            IVec3::select(frame.periodic, low, low.min(frame.cells - 3).max(IVec3::ZERO)),
            IVec3::select(frame.periodic, high, high.max(IVec3::splat(3)).min(frame.cells)),
        ];
        let mut held = Region::between(low, high);
        let cell =
            |flow: Vec4| Cell { velocity: flow.truncate().into(), density: flow.w, solid: 0 };
        let walls = self.vessel.has_walls().then(|| self.vessel.levels[number].marks(region));
        self.moments(number + 1, held).map(move |cells| {
            let mut values = continued(&cells, held);
            for axis in (0..3 - usize::from(frame.flat)).rev() {
                let next = held.with_span(axis, region.span(axis));
                (values, held) = (halved(&values, held, next, axis), next);
            }
            let mut cells: Vec<Cell> = values.into_iter().map(cell).collect();
            for (cell, _) in
                cells.iter_mut().zip(walls.iter().flatten()).filter(|each| *each.1 != 0)
            {
                *cell = Cell { solid: 2, ..Cell::default() };
            }
            cells
        })
    }
}

/// A part of a subgrid's lattice, from all processes.
fn gathered(subgrid: &mut Subgrid, part: Region, team: &Team) -> Later<Vec<Cell>> {
    let own = subgrid.lattice.moments(part);
    if team.0.is_none() {
        return own;
    }
    let own = own.wait();
    let all = team.all_gather(own.as_ref().map_or(Vec::new(), Vec::clone));
    let parts = team.all_gather(vec![subgrid.lattice.own_part(part)]);
    // A process that has failed says so itself, and ends all.
    let is_whole = all.len() == part.cell_count();
    Later::new(move || own.map(|_| if is_whole { part.joined(&parts, &all) } else { all }))
}

/// The velocity and δρ of `cells`, continued three cells into the walls: by parabolas along the axes, where three cells give one.
fn continued(cells: &[Cell], region: Region) -> Vec<Vec4> {
    let mut values: Vec<Vec4> =
        cells.iter().map(|cell| Vec3::from(cell.velocity).extend(cell.density)).collect();
    let mut is_known: Vec<bool> = cells.iter().map(|cell| cell.solid == 0).collect();
    let unknown: Vec<IVec3> =
        region.cells().zip(cells).filter(|each| each.1.solid != 0).map(|each| each.0).collect();
    for _ in 0..3 {
        let at = |cell: IVec3| {
            let index = region.contains(cell).then(|| region.index(cell))?;
            is_known[index].then(|| values[index])
        };
        let guess = |&cell: &IVec3| {
            let ways =
                IVec3::AXES.into_iter().flat_map(|way| [way, -way]).filter(|_| at(cell).is_none());
            let lines = ways.filter_map(|way| {
                let next = at(cell + way)?;
                Some(match [2, 3].map(|steps| at(cell + steps * way)) {
                    [Some(second), Some(third)] => 3.0 * (next - second) + third,
                    [second, _] => 2.0 * next - second.unwrap_or(next),
                })
            });
            let (sum, count) =
                lines.fold((Vec4::ZERO, 0.0), |(sum, count), line| (sum + line, count + 1.0));
            (count > 0.0).then(|| (region.index(cell), sum / count))
        };
        for (index, value) in unknown.par_iter().filter_map(guess).collect::<Vec<_>>() {
            (values[index], is_known[index]) = (value, true);
        }
    }
    values
}

/// Splits each cell along one axis into two that have its value as their mean.
fn halved(values: &[Vec4], coarse: Region, fine: Region, axis: usize) -> Vec<Vec4> {
    let (span, stride) = (coarse.span(axis), coarse.index(coarse.origin + IVec3::AXES[axis]));
    let value = |mut cell: IVec3| {
        let side = if cell[axis] & 1 == 1 { 0.125 } else { -0.125 };
        cell[axis] >>= 1;
        let here = coarse.index(cell);
        let slope = match cell[axis] {
            at if at == span.start => {
                4.0 * values[here + stride] - 3.0 * values[here] - values[here + 2 * stride]
            }
            at if at == span.end - 1 => {
                3.0 * values[here] - 4.0 * values[here - stride] + values[here - 2 * stride]
            }
            _ => values[here + stride] - values[here - stride],
        };
        values[here] + side * slope
    };
    let mut halves = vec![Vec4::ZERO; fine.cell_count()];
    halves.par_chunks_mut(fine.size.x as usize).with_min_len(64).enumerate().for_each(
        |(row, halves)| {
            let start =
                fine.origin + IVec3::new(0, row as i32 % fine.size.y, row as i32 / fine.size.y);
            (0..).zip(halves).for_each(|(x, half)| *half = value(start + x * IVec3::X));
        },
    );
    halves
}
