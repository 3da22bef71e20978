//! The flow of all levels as one: each cell from the finest level that has it.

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
        self.levels[level].frame
    }

    /// Where a level holds the flow, in its cells: several boxes if it crosses a periodic face.
    pub fn boxes(&self, level: usize) -> Vec<Region> {
        let level = &self.levels[level];
        level.sound().wrapped(level.frame.cells).into_iter().map(|(part, _)| part).collect()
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
        for number in 0..self.levels.len() {
            let covered =
                number.checked_sub(1).map(|child| finest.coarsened(self.levels[child].sound(), 1));
            let level = &mut self.levels[number];
            let own = covered
                .map_or(vec![level.sound()], |hole| level.frame.difference(level.sound(), hole));
            let parts: Vec<_> = own.into_iter().flat_map(|region| level.stored(region)).collect();
            let volume = finest.scale(number).element_product();
            let (cells, area) = (f64::from(volume), f64::from(volume >> number));
            for (part, _) in parts {
                shares.push(sums(&mut level.lattice, part).map(move |sums| Totals {
                    cells: sums.cells * volume as u64,
                    velocity: sums.velocity * cells,
                    density: sums.density * cells,
                    squares: sums.squares * cells,
                    face_forces: sums.face_forces.map(|force| force * area),
                    ..sums
                }));
            }
        }
        Later::fold(shares, Totals::default(), |totals, share| *totals += share)
    }

    /// The flow in a level's cells, which may lie beyond periodic faces. Those outside its window are
    /// interpolated. Those that a finer level covers hold nothing of worth.
    pub fn moments(&mut self, number: usize, region: Region) -> Later<Vec<Cell>> {
        if self.levels.len() == 1 {
            return self.levels[0].lattice.moments(region);
        }
        let (level, mut parts) = (&self.levels[number], Vec::new());
        for (wanted, shift) in region.wrapped(level.frame.cells) {
            for (held, turns) in level.sound().wrapped(level.frame.cells) {
                let stored = level.stored(wanted.overlap(held).shifted(-turns));
                parts.extend(stored.map(|(part, way)| (part, turns - way - shift)));
            }
        }
        let held = parts.iter().map(|(part, _)| part.cell_count()).sum::<usize>();
        let below = if held < region.cell_count() {
            self.interpolated(number, region)
        } else {
            Later::new(move || Ok(vec![Cell::default(); region.cell_count()]))
        };
        let lattice = &mut self.levels[number].lattice;
        let parts: Vec<_> =
            parts.into_iter().map(|(part, back)| (part, back, lattice.moments(part))).collect();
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
        let (scale, halo) = (frame.scale(1), frame.scale(1) - 1);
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
        let flow = |cell: Cell| Vec3::from(cell.velocity).extend(cell.density);
        let cell =
            |flow: Vec4| Cell { velocity: flow.truncate().into(), density: flow.w, solid: 0 };
        self.moments(number + 1, held).map(move |cells| {
            let mut values: Vec<Vec4> = cells.into_iter().map(flow).collect();
            for axis in (0..3 - usize::from(frame.flat)).rev() {
                let next = held.with_span(axis, region.span(axis));
                (values, held) = (halved(&values, held, next, axis), next);
            }
            values.into_iter().map(cell).collect()
        })
    }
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
