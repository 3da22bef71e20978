//! The surfaces of walls and of irregular particles, for ParaView.

use crate::vtk::{scalars, write};
use glam::DVec3;
use siltflow_case::Plan;
use siltflow_case::spec::Compression;
use siltflow_engine::{Error, ParticleRecord};
use siltflow_fluid::Region;
use siltflow_solid::Walls;
use std::path::Path;
use vtkio::model::{Attribute, Attributes, DataSet, PolyDataPiece, VertexNumbers};

/// Polygons in m, each with the number of its solid.
#[derive(Default)]
pub struct Surfaces {
    points: Vec<f32>,
    offsets: Vec<u64>,
    numbers: Vec<u32>,
}

impl Surfaces {
    fn add(&mut self, number: u32, corners: impl Iterator<Item = DVec3>) {
        self.points.extend(corners.flat_map(|point| point.as_vec3().to_array()));
        self.offsets.push(self.points.len() as u64 / 3);
        self.numbers.push(number);
    }

    /// As far as they lie in the box. In two dimensions they are ribbons across the plane.
    pub fn of_walls(walls: &Walls, plan: &Plan) -> Self {
        let (mut all, [low, high]) = (Self::default(), walls.corners());
        for (number, wall) in walls.present() {
            // One that moves has its own box, which overlaps two images of ours along each periodic axis.
            let [first, last] = [-0.499, 0.499]
                .map(|share| walls.space.image_of(wall.middle() + share * walls.space.size));
            let images = if wall.stays() {
                Region::of_size(glam::IVec3::ONE)
            } else {
                Region::between(first, last + 1)
            };
            for shift in images.cells().map(|image| walls.space.shift(image)) {
                wall.polygons([low + shift, high + shift], &mut |polygon| {
                    all.add(
                        number as u32,
                        polygon.iter().map(|&point| (point - shift) * plan.units.length),
                    );
                });
            }
        }
        all
    }

    pub fn of_particles(particles: &[ParticleRecord]) -> Self {
        let mut all = Self::default();
        for particle in particles {
            for facet in particle.irregular().iter().flat_map(|shape| &shape.facets) {
                all.add(particle.id, facet.iter().map(|&corner| particle.place(corner)));
            }
        }
        all
    }

    pub fn write_as_walls(self, path: &Path, compression: Compression) -> Result<(), Error> {
        let numbers =
            scalars("wall", self.numbers.iter().map(|&number| number as u8).collect::<Vec<_>>());
        self.write(path, numbers, compression)
    }

    pub fn write_as_particles(self, path: &Path, compression: Compression) -> Result<(), Error> {
        let ids = scalars("id", self.numbers.clone());
        self.write(path, ids, compression)
    }

    fn write(self, path: &Path, numbers: Attribute, compression: Compression) -> Result<(), Error> {
        let (empty, connectivity) =
            (self.offsets.is_empty(), (0..self.points.len() as u64 / 3).collect());
        let piece = PolyDataPiece {
            points: self.points.into(),
            polys: Some(VertexNumbers::XML { connectivity, offsets: self.offsets }),
            data: Attributes { point: Vec::new(), cell: vec![numbers] },
            ..Default::default()
        };
        write(path, DataSet::inline(piece), compression, empty)
    }
}
