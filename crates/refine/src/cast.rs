//! Casts the walls onto a slab: which cells they hold, and where each link meets them.

pub mod profile;

use crate::subgrid::{Placement, Subgrid};
use crate::vessel::{Shown, Vessel};
use glam::{BVec3, DVec3, IVec3};
use rayon::prelude::*;
use siltflow_fluid::d3q19::{C, Q};
use siltflow_fluid::{
    Error, Face, Fixtures, Grid, Owner, Region, SHELL_THICKNESS, Slab, Sliding, WallLink, flag,
};
use std::collections::BTreeMap;

/// A subgrid has the load on the surface that lies this many cells inside its window. Both levels are sound around there.
pub const LOAD_DEPTH: i32 = 4;

/// The walls as seen from a lattice, whose axes may not be the case's.
#[derive(Clone, Copy)]
struct Caster<'a> {
    shown: &'a Shown,
    grid: Grid,
    placement: Placement,
    slides: &'a [bool],
    /// The parts of the box in which this lattice has the walls' loads.
    own: &'a [Region],
}

/// Where a link meets a wall.
#[derive(Clone, Copy, Default)]
pub struct Crossing {
    /// The share of the link that lies in the fluid.
    fraction: f64,
    wall: usize,
    /// c · u of the surface, and the same per unit of the wall's motion.
    speed: f64,
    lever: Sliding,
}

/// Gives a subgrid of this level its fixtures. Finer ones have the loads where it is `covered`.
pub fn furnish(
    subgrid: &mut Subgrid,
    level: usize,
    vessel: &Vessel,
    covered: Vec<Region>,
) -> Result<(), Error> {
    let Subgrid { frame, placement, .. } = *subgrid;
    let own =
        frame.difference(frame.inset(placement.window(), LOAD_DEPTH), covered.iter().copied());
    let own: Vec<Region> =
        own.iter().flat_map(|part| part.wrapped(frame.cells)).map(|part| part.0).collect();
    let (shown, grid) = (&vessel.levels[level], *subgrid.lattice.grid());
    let caster = Caster { shown, grid, placement, slides: &vessel.slides, own: &own };
    let (ends, mut faces) = (frame.ends(placement.window()), Fixtures::default());
    for face in (0..6).filter(|&face| ends[face] && vessel.developed[face]) {
        let face = grid.turn.face(face);
        faces.profile_starts[face] = Some(faces.profiles.len() as u32);
        faces.profiles.extend(caster.profile(face));
    }
    subgrid.covered = Some(covered);
    let cast = |slab: &Slab| {
        if vessel.has_walls() { caster.cast(slab, faces.clone()) } else { faces.clone() }
    };
    subgrid.lattice.furnish(cast)
}

impl Shown {
    /// As `Walls::crossing`, from a cell of the box along `c`, both in the lattice's axes.
    pub(crate) fn crossing(&self, cell: IVec3, c: IVec3) -> Option<Crossing> {
        let back = self.grid.to_case();
        let step = back.vector(if self.grid.flat { c.with_y(0) } else { c }).as_dvec3();
        let (fraction, wall, [point, normal]) =
            self.walls.crossing(self.middle(back.vector(cell)), step)?;
        let (solid, along) = (&self.walls.inner[wall], step.reject_from_normalized(normal));
        let lever =
            [along, (point - solid.centre()).cross(along)].map(|part| part.as_vec3().extend(0.0));
        Some(Crossing { fraction, wall, speed: solid.velocity(point, normal).dot(step), lever })
    }
}

impl Caster<'_> {
    /// The box's cell for one of the lattice, both in the lattice's axes.
    fn in_box(&self, cell: IVec3) -> IVec3 {
        let cell = self.placement.cell_at(self.grid.to_case().vector(cell));
        self.grid.turn.vector(cell).rem_euclid(self.shown.grid.cells)
    }

    fn crossing(&self, cell: IVec3, c: IVec3) -> Option<Crossing> {
        self.shown.crossing(self.in_box(cell), c)
    }

    /// Whether it has the load at this `way` from the middle of the box's `cell`. A surface that lies between two levels
    /// belongs to the one that has its fluid.
    fn has_load(&self, cell: IVec3, way: DVec3) -> bool {
        let (grid, at) = (&self.shown.grid, cell + (0.999 * way + 0.5).floor().as_ivec3());
        let periodic = BVec3::from([0, 1, 2].map(|axis| grid.is_periodic(axis)));
        let at = IVec3::select(
            periodic,
            at.rem_euclid(grid.cells),
            at.clamp(IVec3::ZERO, grid.cells - 1),
        );
        self.own.iter().any(|part| part.contains(grid.to_case().vector(at)))
    }

    /// The window's part of that of a whole face.
    fn profile(&self, face: usize) -> impl Iterator<Item = f32> {
        let (whole, [a, b]) = (self.shown.profile(face), [[1, 2], [0, 2], [0, 1]][face / 2]);
        let cells = Region::of_size(self.grid.cells).layer(face / 2, 0).cells();
        cells.map(|cell| self.in_box(cell)).flat_map(move |cell| {
            whole[5 * (cell[a] + self.shown.grid.cells[a] * cell[b]) as usize..][..5]
                .iter()
                .copied()
        })
    }

    /// The wall of each of a slab's cells, laid out as its flags.
    fn marks(&self, slab: &Slab) -> Vec<u8> {
        let planes = slab.first + slab.low.z..slab.first + slab.high.z;
        let places = self.grid.to_case().region(Region::of_size(slab.size).with_span(2, planes));
        let cells = self.shown.grid.case_cells();
        let in_box = |place: IVec3| self.placement.cell_at(place).rem_euclid(cells);
        // A window that has slid begins anywhere in a row.
        let row: Vec<i32> = places.span(0).map(|x| in_box(IVec3::X * x).x).collect();
        let runs: Vec<&[i32]> = row.chunk_by(|a, b| a + 1 == *b).collect();
        let (mut found, starts) = (vec![0; places.cell_count()], places.rows().collect::<Vec<_>>());
        found.par_chunks_mut(row.len()).zip(starts).for_each(|(mut rest, start)| {
            for run in &runs {
                let own = rest.split_off_mut(..run.len()).expect("they fill the row");
                self.shown.mark_row(in_box(start).with_x(run[0]), own);
            }
        });
        let (found, mut marks) =
            (self.grid.turn.list(places.size, found), vec![0; slab.flag_count()]);
        let rows = marks[slab.flag_index(IVec3::Z * slab.low.z)..].chunks_mut(slab.row);
        for (row, own) in rows.zip(found.chunks(slab.size.x as usize)) {
            row[..own.len()].copy_from_slice(own);
        }
        marks
    }

    fn cast(&self, slab: &Slab, mut fixtures: Fixtures) -> Fixtures {
        let marks = self.marks(slab);
        let mut groups = BTreeMap::<Owner, (Vec<WallLink>, Vec<Sliding>)>::new();
        // A few planes at a time, so that the lists in between stay small.
        for planes in (0..slab.size.z).collect::<Vec<_>>().chunks(32) {
            let found: Vec<_> = planes.par_iter().map(|&z| self.links(slab, &marks, z)).collect();
            for (owner, link, lever) in found.into_iter().flatten() {
                let (links, levers) = groups.entry(owner).or_default();
                links.push(link);
                levers.extend(self.slides[owner.wall].then_some(lever));
            }
        }
        for (owner, (mut links, mut levers)) in groups {
            links.resize(
                links.len().next_multiple_of(Fixtures::BATCH),
                bytemuck::Zeroable::zeroed(),
            );
            fixtures.owners.extend(std::iter::repeat_n(owner, links.len() / Fixtures::BATCH));
            levers.resize(levers.len().next_multiple_of(Fixtures::BATCH), Sliding::default());
            fixtures.levers.extend(levers.chunks(Fixtures::BATCH).map(<[_]>::to_vec));
            fixtures.levers.resize(fixtures.owners.len(), Vec::new());
            fixtures.links.append(&mut links);
        }
        Fixtures { flags: self.flags(slab, &marks), ..fixtures }
    }

    /// A wall that has a particle's shape has a particle's shell too.
    fn flags(&self, slab: &Slab, marks: &[u8]) -> Vec<u16> {
        let mut flags: Vec<u16> =
            marks.iter().map(|&mark| flag::WALL * u16::from(mark != 0)).collect();
        let (Shown { walls, grid: whole, .. }, window) = (self.shown, self.placement.window());
        let frame = crate::Frame::of(whole);
        for wall in walls.present().map(|(_, wall)| wall).filter(|wall| wall.figure().is_some()) {
            let [low, high] = wall.bounds();
            let around = Region::between(
                (low - SHELL_THICKNESS).floor().as_ivec3(),
                (high + SHELL_THICKNESS).ceil().as_ivec3(),
            );
            let parts = frame.common(window, around.overlap(Region::of_size(frame.cells)));
            for cell in parts.into_iter().flat_map(Region::cells) {
                let place =
                    self.grid.turn.vector((cell - self.placement.origin()).rem_euclid(window.size));
                let is_near =
                    |_: &IVec3| wall.nearest(0, self.shown.middle(cell)).distance < SHELL_THICKNESS;
                if let Some(own) = slab.locate(place - IVec3::Z * slab.first).filter(is_near) {
                    flags[slab.flag_index(own)] |= flag::SHELL;
                }
            }
        }
        flags
    }

    /// Those that start in a local plane.
    fn links(&self, slab: &Slab, marks: &[u8], z: i32) -> Vec<(Owner, WallLink, Sliding)> {
        let (mut links, steps) = (Vec::new(), C.map(|c| c.dot(slab.strides()) as isize));
        for cell in
            (0..slab.size.y).flat_map(|y| (0..slab.size.x).map(move |x| IVec3::new(x, y, z)))
        {
            let (index, global) = (slab.flag_index(cell), cell + IVec3::Z * slab.first);
            let inner = (cell.cmpgt(IVec3::ZERO) & cell.cmplt(slab.size - 1)).all();
            if marks[index] != 0
                || (inner && steps.iter().all(|&step| marks[index.wrapping_add_signed(step)] == 0))
            {
                continue;
            }
            let in_box = self.in_box(global);
            for (q, c) in (1..Q).zip(&C[1..]) {
                let found = match slab
                    .locate(cell + *c)
                    .map(|next| usize::from(marks[slab.flag_index(next)]))
                {
                    Some(0) => None,
                    // Rounding may let a link slip past the surface of the wall that holds its end.
                    Some(mark) => Some((
                        self.crossing(global, *c).unwrap_or(Crossing {
                            fraction: 0.5,
                            wall: mark - 1,
                            ..Crossing::default()
                        }),
                        None,
                    )),
                    None => self.before_a_face(global, *c),
                };
                links.extend(found.map(|(Crossing { fraction, wall, speed, lever }, face)| {
                    let link = WallLink {
                        cell: cell.as_u16vec3().into(),
                        q: q as u16,
                        fraction: fraction as f32,
                        speed: speed as f32,
                    };
                    let shift = self
                        .has_load(in_box, fraction * c.as_dvec3())
                        .then_some((in_box - global).into());
                    (Owner { wall, face, shift }, link, lever)
                }));
            }
        }
        links
    }

    /// A wall that touches a resting face, as a drum that fills its box does, takes the links there.
    fn before_a_face(&self, cell: IVec3, c: IVec3) -> Option<(Crossing, Option<usize>)> {
        let beyond = |&axis: &usize| {
            !self.grid.is_periodic(axis) && !(0..self.grid.cells[axis]).contains(&(cell + c)[axis])
        };
        let mut faces = (0..3).filter(beyond).map(|axis| 2 * axis + usize::from(c[axis] > 0));
        if !faces.clone().all(|face| self.grid.faces[face] == Face::Wall) {
            return None;
        }
        self.crossing(cell, c)
            .filter(|found| found.fraction < 0.501)
            .map(|found| (found, faces.next()))
    }
}
