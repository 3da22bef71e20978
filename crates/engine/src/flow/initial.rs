//! The populations at time 0.

use siltflow_case::FluidPlan;
use siltflow_fluid::d3q19::{C, Q, weight};
use siltflow_fluid::{Drive, equilibrium};

/// The starting flow as it is after a collision: equilibrium, plus the stress of its shear.
pub fn plane(fluid: &FluidPlan, drive: &Drive, z: i32, state: &mut [f32]) {
    let (grid, axis) = (&fluid.setup.grid, fluid.setup.grid.turned_axis(fluid.initial.axis));
    let flow = |coordinate: f64| {
        <[_; 2]>::from(fluid.initial.at(coordinate + 0.5)).map(|each| grid.turned(each))
    };
    let at = |coordinate: i32| {
        let [velocity, slope] = flow(coordinate.into());
        let rest = equilibrium(fluid.level, velocity + 0.5 * grid.turned(drive.acceleration));
        let stress = |q: usize| {
            3.0 * (fluid.setup.collision.tau - 1.0)
                * weight(q)
                * f64::from(C[q][axis])
                * C[q].as_dvec3().dot(slope)
        };
        std::array::from_fn(|q| (rest[q] - stress(q)) as f32)
    };
    let profile: Vec<[f32; Q]> =
        if axis == 2 { vec![at(z)] } else { (0..grid.cells[axis]).map(at).collect() };
    let size = grid.cells.as_usizevec3();
    let (populations, memory) = state.split_at_mut(Q * grid.plane());
    for (row, values) in populations.chunks_mut(size.x).enumerate() {
        let q = row / size.y;
        match axis {
            0 => values.iter_mut().zip(&profile).for_each(|(value, cell)| *value = cell[q]),
            _ => values.fill(profile[row % size.y % profile.len()][q]),
        }
    }
    // An outflow starts out remembering the starting flow.
    let sides = [(0, size.y), (1, size.y), (2, size.x), (3, size.x)];
    let ends = [(4, z == 0), (5, z == grid.cells.z - 1)]
        .map(|(face, present)| (face, usize::from(present) * grid.plane()));
    let cells = sides
        .into_iter()
        .chain(ends)
        .flat_map(|(face, count)| (0..count).map(move |index| (face, index)));
    for (value, (face, index)) in memory.iter_mut().zip(cells) {
        let cell = [
            if face < 2 { 0 } else { index % size.x },
            if face < 2 { index } else { index / size.x },
            z as usize,
        ];
        *value = -siltflow_dem::Space::inward(face).dot(flow(cell[axis] as f64)[0]) as f32;
    }
}
