//! A starting flow that is given on a grid: an array, or the last state of an earlier run.

use crate::document::Attached;
use crate::error::require;
use crate::plan::origin::Saved;
use crate::plan::{in_cells, refinement, walls};
use crate::{Error, spec};
use glam::{BVec3, DVec3, IVec3, Vec3};
use siltflow_dem::Space;
use siltflow_fluid::Region;
use siltflow_fluid::d3q19::{C, Q};
use std::path::Path;
use std::sync::Arc;

pub(super) const KEY: &str = "fluid.initial.file";
/// The share by which the sides of two boxes may differ, as each is rounded to its own cells.
const SAME_BOX: f64 = 0.05;

/// In SI units, at the middles of cells that fill the box.
#[derive(Debug)]
pub struct Given {
    cells: IVec3,
    spacing: DVec3,
    periodic: BVec3,
    velocities: Vec<Vec3>,
    pub(super) mean: DVec3,
    pub(super) top_speed: f64,
}

impl Given {
    /// `velocities` have x fastest. Fails with what is wrong with them.
    pub fn new(cells: IVec3, velocities: Vec<Vec3>, space: &Space) -> Result<Self, String> {
        if cells.min_element() < 1 || cells.as_dvec3().element_product() != velocities.len() as f64
        {
            return Err(format!(
                "has {} velocities for {cells} cells; give one for each",
                velocities.len()
            ));
        }
        if !velocities.iter().all(|velocity| velocity.is_finite()) {
            return Err("has a value that is not finite; give 0 in solids".into());
        }
        if space.is_flat() && (cells.z > 1 || velocities.iter().any(|velocity| velocity.z != 0.0)) {
            return Err(
                "has three dimensions, and the case has two; give velocities in x and y".into()
            );
        }
        let all = || velocities.iter().map(|velocity| velocity.as_dvec3());
        Ok(Self {
            cells,
            spacing: space.size / cells.as_dvec3(),
            periodic: space.periodic(),
            mean: all().sum::<DVec3>() / velocities.len() as f64,
            top_speed: all().map(DVec3::length).fold(0.0, f64::max),
            velocities,
        })
    }

    /// Linear between the cells, and beyond the outermost ones.
    pub(super) fn velocity(&self, point: DVec3) -> DVec3 {
        let (place, grid) = (point / self.spacing - 0.5, Region::of_size(self.cells));
        let inner = place.floor().as_ivec3().min(self.cells - 2).max(IVec3::ZERO);
        let low = IVec3::select(self.periodic, place.floor().as_ivec3(), inner);
        let share = place - low.as_dvec3();
        let corner = |step: IVec3| {
            let weights = DVec3::select(step.cmpeq(IVec3::ONE), share, 1.0 - share);
            let cell = (low + step).rem_euclid(self.cells);
            weights.element_product() * self.velocities[grid.index(cell)].as_dvec3()
        };
        Region::of_size(IVec3::splat(2)).cells().map(corner).sum()
    }
}

/// The velocities of `fluid.initial.file`, as a .npy file has them.
pub fn read_file(
    case: &mut spec::Case,
    (folder, attached): (&Path, &Attached),
) -> Result<Option<Arc<Vec<u8>>>, Error> {
    let Some(name) = case.flow_file().cloned() else { return Ok(None) };
    if name.to_lowercase().ends_with(".npy") {
        return walls::load(KEY, &name, (folder, attached)).map(Some);
    }
    let mut saved = Saved::open(KEY, &folder.join(name))?;
    let (old, units) = (&saved.case, saved.units);
    require!(old.fluid.is_some(), KEY, "is a dry run, which has no flow; name one with a fluid");
    require!(
        refinement::count(old)? == 1,
        KEY,
        "is not built for a refined run; give a .npy array of one of its frames, or use `start_from`"
    );
    let (then, now) = (DVec3::from(old.domain.size), DVec3::from(case.domain.size));
    require!(
        old.flat == case.flat && (then / now - 1.0).abs().max_element() < SAME_BOX,
        KEY,
        "has a box of {} m; give the same `domain.size`",
        old.to_value()["domain"]["size"]
    );
    let (grid, flat) = (Region::of_size(in_cells(old, then, units.length).as_ivec3()), old.flat);
    let mut velocities = flow(&mut saved, grid.size, flat)?;
    // A particle's cells have no populations. A checkpoint does not hold irregular shapes, so those cells stay at rest.
    for particle in saved.all.particles.iter().filter(|own| !own.figure.shape.is_irregular()) {
        let reach = particle.figure.extents();
        let [low, high] = [-reach, reach].map(|side| (particle.position + side).floor().as_ivec3());
        let around = Region { origin: low, size: high - low + 1 };
        for cell in (if flat { around.layer(2, 0) } else { around }).cells() {
            let arm = cell.as_dvec3() + 0.5 - particle.position;
            let velocity = &mut velocities[grid.index(cell.rem_euclid(grid.size))];
            if *velocity == Vec3::ZERO && particle.figure.level(arm) < 1.0 {
                *velocity =
                    (particle.velocity.linear + particle.velocity.angular.cross(arm)).as_vec3();
            }
        }
    }
    velocities.iter_mut().for_each(|velocity| *velocity *= units.velocity() as f32);
    Ok(Some(Arc::new(siltflow_solid::files::write_npy_vectors(grid.size, &velocities))))
}

/// In lattice units, and 0 in solids.
fn flow(saved: &mut Saved, cells: IVec3, flat: bool) -> Result<Vec<Vec3>, Error> {
    let misfit = || Error::new(KEY, "its checkpoint does not fit its case; run that again");
    let turn = saved.turn().ok_or_else(misfit)?;
    let (lattice, lead) = (turn.vector(cells), 0.5 * saved.acceleration().as_vec3());
    let (plane, mut velocities) = (lattice.x as usize * lattice.y as usize, Vec::new());
    for _ in 0..lattice.z {
        let bytes = saved.reader.block().map_err(|error| Error::new(KEY, error.to_string()))?;
        let values = bytes.as_chunks::<4>().0;
        if values.len() < Q * plane {
            return Err(misfit());
        }
        velocities.extend((0..plane).map(|cell| {
            let own: [f32; Q] =
                std::array::from_fn(|q| f32::from_le_bytes(values[q * plane + cell]));
            let momentum: Vec3 = own.iter().zip(C).map(|(value, c)| *value * c.as_vec3()).sum();
            match (own == [0.0; Q], flat) {
                (true, _) => Vec3::ZERO,
                (_, true) => turn.back().vector(momentum).with_z(0.0) - lead,
                _ => turn.back().vector(momentum) - lead,
            }
        }));
    }
    Ok(turn.back().list(lattice, velocities))
}
