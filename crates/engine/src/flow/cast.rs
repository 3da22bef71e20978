//! Casts the walls onto a slab: which cells they hold, and where each link meets them.

mod profile;

use glam::{DVec3, IVec3};
use rayon::prelude::*;
use siltflow_case::{FluidPlan, Plan};
use siltflow_fluid::d3q19::{C, Q};
use siltflow_fluid::{
    Face, Fixtures, Grid, Lattice, Owner, Region, SHELL_THICKNESS, Slab, Sliding, WallLink, flag,
};
use siltflow_solid::{Curve, FACES, Walls};
use std::collections::BTreeMap;

const _: () = assert!(
    siltflow_case::limits::CELLS_PER_SIDE <= 65536.0,
    "links have 16 bits for a coordinate"
);

/// The walls as seen from the lattice, whose axes may not be the case's.
#[derive(Clone, Copy)]
struct Caster<'a> {
    walls: &'a Walls,
    grid: &'a Grid,
    /// `Plan::sliding`, of the inner walls.
    sliding: &'a [Option<[Curve; 2]>],
}

/// Where a link meets a wall.
#[derive(Clone, Copy, Default)]
struct Crossing {
    /// The share of the link that lies in the fluid.
    fraction: f64,
    wall: usize,
    /// c · u of the surface, and the same per unit of the wall's motion.
    speed: f64,
    lever: Sliding,
}

pub fn furnish(
    lattice: &mut Lattice,
    fluid: &FluidPlan,
    plan: &Plan,
) -> Result<(), siltflow_fluid::Error> {
    let (walls, sliding) = (&plan.walls.fixed(), &plan.sliding[FACES..]);
    let (caster, mut faces) =
        (Caster { walls, grid: &fluid.setup.grid, sliding }, Fixtures::default());
    for face in (0..6).filter(|&face| fluid.faces[caster.grid.turned_face(face)].developed) {
        faces.profile_starts[face] = Some(faces.profiles.len() as u32);
        faces.profiles.extend(profile::developed(caster, face));
    }
    let is_bare = walls.present().next().is_none();
    if is_bare && faces.profiles.is_empty() {
        return Ok(());
    }
    lattice.furnish(|slab| if is_bare { faces.clone() } else { caster.cast(slab, faces.clone()) })
}

impl Caster<'_> {
    /// Of a global cell, in the case's axes.
    fn middle(&self, cell: IVec3) -> DVec3 {
        self.walls.middle(self.grid.turned(cell), DVec3::ONE)
    }

    /// As `Walls::crossing`, from a global cell along `c`.
    fn crossing(&self, cell: IVec3, c: IVec3) -> Option<Crossing> {
        let step = self.grid.turned(if self.grid.flat { c.with_y(0) } else { c }).as_dvec3();
        let (fraction, wall, [point, normal]) = self.walls.crossing(self.middle(cell), step)?;
        let (solid, along) = (&self.walls.inner[wall], step.reject_from_normalized(normal));
        let lever =
            [along, (point - solid.centre()).cross(along)].map(|part| part.as_vec3().extend(0.0));
        Some(Crossing { fraction, wall, speed: solid.velocity(point, normal).dot(step), lever })
    }

    fn cast(&self, slab: &Slab, mut fixtures: Fixtures) -> Fixtures {
        let mut marks = vec![0u8; slab.flag_count()];
        let known = &mut marks[slab.flag_index(IVec3::Z * slab.low.z)..]
            [..(slab.high.z - slab.low.z) as usize * slab.plane()];
        known.par_chunks_mut(slab.row).enumerate().for_each(|(row, marks)| {
            let (y, z) =
                (row as i32 % slab.size.y, slab.first + slab.low.z + row as i32 / slab.size.y);
            let start = self.middle(IVec3::new(0, y, z.rem_euclid(self.grid.cells.z)));
            self.walls.mark_row(start, 1.0, &mut marks[..slab.size.x as usize], &mut []);
        });
        let mut groups = BTreeMap::<Owner, (Vec<WallLink>, Vec<Sliding>)>::new();
        // A few planes at a time, so that the lists in between stay small.
        for planes in (0..slab.size.z).collect::<Vec<_>>().chunks(32) {
            let found: Vec<_> = planes.par_iter().map(|&z| self.links(slab, &marks, z)).collect();
            for (owner, link, lever) in found.into_iter().flatten() {
                let (links, levers) = groups.entry(owner).or_default();
                links.push(link);
                levers.extend(self.sliding[owner.wall].as_ref().map(|_| lever));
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
        for wall in
            self.walls.present().map(|(_, wall)| wall).filter(|wall| wall.figure().is_some())
        {
            let [low, high] = wall.bounds();
            let around = Region::between(
                (low - SHELL_THICKNESS).floor().as_ivec3(),
                (high + SHELL_THICKNESS).ceil().as_ivec3(),
            );
            for cell in around.overlap(Region::of_size(self.grid.cells)).cells() {
                let known = slab.locate(cell - IVec3::Z * slab.first);
                if let Some(own) =
                    known.filter(|_| wall.nearest(0, self.middle(cell)).distance < SHELL_THICKNESS)
                {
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
                    (Owner { wall, face }, link, lever)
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
