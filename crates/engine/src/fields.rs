//! The flow in SI units: on a box of cells, or between cells.

use crate::{Error, Simulation};
use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3, Vec3};
use siltflow_fluid::{ROUNDING, Region};

/// Cells are listed with x fastest. Solid cells have their particle's velocity, and no pressure.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields {
    pub region: Region,
    pub velocity: Vec<[f32; 3]>,
    pub pressure: Vec<f32>,
    /// 1 in a particle, and 2 in a wall.
    pub solid: Vec<u8>,
    /// Empty until `add_vorticity`.
    pub vorticity: Vec<[f32; 3]>,
}

impl Fields {
    pub(crate) fn index(&self, cell: IVec3) -> Option<usize> {
        self.region.contains(cell).then(|| self.region.index(cell))
    }

    /// Gives each cell of `part` the mean of those in it. It is solid if most of them are.
    fn take_means(&mut self, part: Region, fine: &Self) {
        let scale = fine.region.size / part.size;
        let children: Vec<usize> = Region { origin: fine.region.origin, size: scale }
            .cells()
            .map(|cell| fine.region.index(cell))
            .collect();
        for cell in part.cells() {
            let (index, first) = (self.region.index(cell), fine.region.index(cell * scale));
            let all = || children.iter().map(|child| first + child);
            let open = all().filter(|&child| fine.solid[child] == 0).count();
            let solid = 2 * open < children.len();
            self.velocity[index] =
                (all().map(|child| Vec3::from(fine.velocity[child])).sum::<Vec3>()
                    / children.len() as f32)
                    .into();
            self.pressure[index] = if solid {
                0.0
            } else {
                all().map(|child| fine.pressure[child]).sum::<f32>() / open as f32
            };
            self.solid[index] = solid.into();
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub position: DVec3,
    /// 0 deep inside a particle.
    pub pressure: f64,
    pub velocity: DVec3,
}

/// The sums of a trilinear interpolation, over the cells that one process has.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub(crate) struct Weighted {
    pub velocity: DVec3,
    pub pressure: f64,
    pub fluid_weight: f64,
}

impl Weighted {
    pub fn mean_pressure(&self) -> f64 {
        if self.fluid_weight > 0.0 { self.pressure / self.fluid_weight } else { 0.0 }
    }
}

impl Simulation {
    /// The whole box in the finest cells; empty in a dry run.
    pub fn grid(&self) -> Region {
        self.level_grid(0)
    }

    /// The part of `region` that this process holds.
    pub fn own_part(&self, region: Region) -> Region {
        match &self.nest {
            None => region.within(&(0..0)),
            Some(nest) if nest.level_count() > 1 => region,
            Some(nest) => nest.finest().own_part(region),
        }
    }

    /// The flow in this process's part of `region`. Beyond the finest level it is interpolated.
    pub fn fields(&mut self, region: Region) -> Result<Fields, Error> {
        self.level_fields(0, region)
    }

    /// The same in the cells of any level. Those that a finer one covers have its means.
    pub fn level_fields(&mut self, level: usize, region: Region) -> Result<Fields, Error> {
        let (region, units) = (self.own_part(region), self.plan.units);
        let cells = self
            .hardware
            .install(|| self.nest.as_mut().map(|nest| nest.moments(level, region)).transpose());
        let cells = self.hardware.team.alone(cells)?.unwrap_or_default();
        let (speed, pressure) = (units.velocity() as f32, (units.pressure() / 3.0) as f32);
        let base = self.plan.fluid.as_ref().map_or(0.0, |fluid| fluid.base_pressure as f32);
        // Without walls, their flag counts spheres.
        let most = 2 - u32::from(self.plan.rules.walls.is_empty());
        let mut fields = Fields {
            region,
            vorticity: Vec::new(),
            velocity: cells.iter().map(|cell| cell.velocity.map(|u| u * speed)).collect(),
            pressure: cells
                .iter()
                .map(|cell| cell.density * pressure + if cell.solid == 0 { base } else { 0.0 })
                .collect(),
            solid: cells.iter().map(|cell| cell.solid.min(most) as u8).collect(),
        };
        if fields.solid.contains(&1) {
            self.paint_particles(&mut fields);
        }
        if level == 0 {
            self.paint_gaps(&mut fields);
        }
        for covered in self.covered(level).into_iter().map(|part| part.overlap(region)) {
            if covered.cell_count() > 0 {
                let scale = self.level_grid(level - 1).size / self.level_grid(level).size;
                let finer = Region { origin: covered.origin * scale, size: covered.size * scale };
                fields.take_means(covered, &self.level_fields(level - 1, finer)?);
            }
        }
        Ok(fields)
    }

    /// The indices of the cells of `region` within `reach` of a point or of its periodic images, each
    /// with the way from there.
    pub(crate) fn cells_around(
        &self,
        region: Region,
        point: DVec3,
        reach: DVec3,
    ) -> impl Iterator<Item = (usize, DVec3)> {
        let space = &self.plan.rules.space;
        let turns = IVec3::select(space.periodic(), IVec3::ONE, IVec3::ZERO);
        cells(-turns, turns).flat_map(move |image| {
            let centre = space.wrap(point) + image.as_dvec3() * space.size - 0.5;
            let centre = if space.is_flat() { centre.with_z(0.0) } else { centre };
            let low = (centre - reach).ceil().as_ivec3().max(region.origin);
            let high = (centre + reach).floor().as_ivec3().min(region.origin + region.size - 1);
            cells(low, high).map(move |cell| (region.index(cell), cell.as_dvec3() - centre))
        })
    }

    fn paint_particles(&self, fields: &mut Fields) {
        // The earliest particle owns a shared cell, so it paints last.
        for particle in self.assembly.particles().iter().rev() {
            // A little larger, to cover every cell that the kernels count as inside.
            let figure = &particle.figure;
            let margin = if figure.shape.is_round() {
                1e-4
            } else {
                ROUNDING / figure.semi_axes().min_element()
            };
            let reach = figure.extents() * (1.0 + margin);
            for (index, arm) in self.cells_around(fields.region, particle.position, reach) {
                if fields.solid[index] == 1 && figure.level(arm) < 1.0 + margin {
                    let velocity = particle.velocity.linear + particle.velocity.angular.cross(arm);
                    fields.velocity[index] =
                        (velocity * self.plan.units.velocity()).as_vec3().into();
                }
            }
        }
    }

    /// The cell that stands for one beyond a box of `size`: its periodic image, or the nearest.
    pub(crate) fn fold(&self, cell: IVec3, size: IVec3) -> IVec3 {
        IVec3::select(
            self.plan.rules.space.periodic(),
            cell.rem_euclid(size),
            cell.clamp(IVec3::ZERO, size - 1),
        )
    }

    /// Reads what is needed to interpolate between `low` and `high`, in cells.
    pub(crate) fn patch(&mut self, low: DVec3, high: DVec3) -> Result<Vec<Fields>, Error> {
        let [low, high] = [(low - 0.5).floor().as_ivec3(), (high - 0.5).floor().as_ivec3() + 1];
        let size = self.grid().size;
        let (start, end) = (self.fold(low, size), self.fold(high, size));
        let runs = |axis: usize| match () {
            () if high[axis] - low[axis] >= size[axis] => vec![[0, size[axis]]],
            () if start[axis] <= end[axis] => vec![[start[axis], end[axis] + 1]],
            () => vec![[start[axis], size[axis]], [0, end[axis] + 1]],
        };
        let mut parts = Vec::new();
        for z in runs(2) {
            for y in runs(1) {
                for x in runs(0) {
                    let [origin, end] = [0, 1].map(|side| IVec3::new(x[side], y[side], z[side]));
                    parts.push(self.fields(Region { origin, size: end - origin })?);
                }
            }
        }
        Ok(parts)
    }

    /// Trilinear interpolation at `point`, in cells. The pressure is taken from fluid cells only.
    pub(crate) fn interpolate(&self, patch: &[Fields], point: DVec3) -> Weighted {
        let (corner, mut sums) = ((point - 0.5).floor().as_ivec3(), Weighted::default());
        for cell in cells(corner, corner + 1) {
            let weight = (1.0 - (point - 0.5 - cell.as_dvec3()).abs()).element_product();
            if let Some((fields, index)) = patch
                .iter()
                .find_map(|fields| Some((fields, fields.index(self.fold(cell, self.grid().size))?)))
            {
                sums.velocity += weight * Vec3::from(fields.velocity[index]).as_dvec3();
                sums.pressure += weight * f64::from(fields.pressure[index]);
                sums.fluid_weight += weight * f64::from(fields.solid[index] == 0);
            }
        }
        sums
    }

    /// The flow at each of the plan's probes; `None` for one whose particle has left, or has
    /// carried it out of the box.
    pub fn probes(&mut self) -> Result<Vec<Option<Sample>>, Error> {
        let (team, space) = (self.hardware.team.clone(), self.plan.rules.space);
        let mut samples = Vec::new();
        for probe in self.plan.output.probes.clone() {
            let carrier = |id: u32| {
                self.assembly
                    .own()
                    .find(|(particle, _)| particle.id == id)
                    .map(|(particle, _)| particle.position)
            };
            let origin = probe
                .particle
                .map_or(Some(DVec3::ZERO), |id| team.all_gather(Vec::from_iter(carrier(id))).pop());
            let point = origin.map(|origin| space.wrap(origin + probe.position));
            let Some(point) = point
                .filter(|point| (point.cmpge(DVec3::ZERO) & point.cmple(space.size + 0.5)).all())
            else {
                samples.push(None);
                continue;
            };
            let patch = self.patch(point, point)?;
            let sums = team.all_gather(vec![self.interpolate(&patch, point)]).into_iter().fold(
                Weighted::default(),
                |a, b| Weighted {
                    velocity: a.velocity + b.velocity,
                    pressure: a.pressure + b.pressure,
                    fluid_weight: a.fluid_weight + b.fluid_weight,
                },
            );
            samples.push(Some(Sample {
                position: point * self.plan.units.length,
                pressure: sums.mean_pressure(),
                velocity: sums.velocity,
            }));
        }
        Ok(samples)
    }
}

/// The cells from `low` to `high`, both included.
fn cells(low: IVec3, high: IVec3) -> impl Iterator<Item = IVec3> {
    Region::between(low, high + 1).cells()
}
