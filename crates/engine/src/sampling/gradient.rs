//! The vorticity and the eddy viscosity. The gradient of the velocity is found by central differences; one-sided at a face of the box.

use super::fields;
use super::state::{Fields, State};
use crate::Error;
use glam::{IVec3, Mat3, Vec3};
use rayon::prelude::*;
use siltflow_fluid::Region;

/// The outermost planes of every process, as far as they lie over `whole`. Only their velocities are set.
fn borders(state: &mut State, whole: Region) -> Result<Vec<Fields>, Error> {
    let (team, own, axis) = (
        state.flow.readers(),
        state.flow.own_part(state.grid()),
        state.plan.fluid.as_ref().map_or(2, |fluid| fluid.setup.grid.cut_axis()),
    );
    let mut borders = Vec::new();
    for index in [own.origin[axis], own.origin[axis] + own.size[axis] - 1]
        .into_iter()
        .filter(|_| team.size() > 1)
    {
        let fields = fields::read(state, 0, whole.layer(axis, index))?;
        let all = team.all_gather(fields.velocity);
        for (region, velocity) in team
            .all_gather(vec![fields.region])
            .into_iter()
            .zip(all.chunks(fields.region.cell_count()))
        {
            borders.push(Fields {
                region,
                velocity: velocity.to_vec(),
                pressure: Vec::new(),
                solid: Vec::new(),
                vorticity: Vec::new(),
                eddy_viscosity: Vec::new(),
            });
        }
    }
    Ok(borders)
}

/// Fills in both for `pieces`, which are this process's share of `whole` on a level.
pub fn add(
    state: &mut State,
    level: usize,
    whole: Region,
    pieces: &mut [Fields],
) -> Result<(), Error> {
    let borders = borders(state, whole)?;
    let (size, periodic) = (state.flow.level_grid(level).size, state.plan.rules.space.periodic());
    let spacing = state.plan.units.length as f32 * (1 << level) as f32;
    let eddy = state.plan.fluid.as_ref().and_then(|fluid| fluid.setup.collision.eddy);
    for piece in pieces {
        let (region, mut around) = (piece.region, Vec::new());
        for (axis, cell) in
            (0..3).flat_map(|axis| [(axis, region.origin - 1), (axis, region.origin + region.size)])
        {
            around.push(fields::read(
                state,
                level,
                region.layer(axis, state.fold(cell, size)[axis]),
            )?);
        }
        let at = |cell: IVec3| {
            let mut all = std::iter::once(&*piece).chain(&around).chain(&borders);
            Vec3::from(
                all.find_map(|fields| Some(fields.velocity[fields.index(cell)?]))
                    .expect("a neighbour"),
            )
        };
        let slope = |cell: IVec3, axis: usize| {
            let [low, high] = [-1, 1].map(|step| cell + step * IVec3::AXES[axis]);
            if periodic.test(axis) {
                return (at(high.rem_euclid(size)) - at(low.rem_euclid(size))) / (2.0 * spacing);
            }
            let (low, high) = (low.max(IVec3::ZERO), high.min(size - 1));
            (at(high) - at(low)) / ((high - low)[axis].max(1) as f32 * spacing)
        };
        let both = |(cell, &solid): (IVec3, &u8)| {
            let [x, y, z] = [0, 1, 2].map(|axis| slope(cell, axis));
            let own = eddy.filter(|_| solid == 0);
            let rate =
                own.map_or(0.0, |own| own.model.viscosity(Mat3::from_cols(x, y, z).as_dmat3()));
            let curl = if solid == 2 { [0.0; 3] } else { [y.z - z.y, z.x - x.z, x.y - y.x] };
            (curl, rate as f32 * spacing * spacing)
        };
        let cells: Vec<IVec3> = piece.region.cells().collect();
        (piece.vorticity, piece.eddy_viscosity) =
            cells.into_par_iter().zip(&piece.solid).map(both).unzip();
    }
    Ok(())
}
