//! The populations at time 0.

use glam::{DMat3, DVec3, IVec3};
use rayon::prelude::*;
use siltflow_case::FluidPlan;
use siltflow_fluid::d3q19::{C, Q, weight};
use siltflow_fluid::{Drive, Region, equilibrium, quartic};

/// The starting flow as it is after a collision: equilibrium, plus the stress of its shear.
pub fn plane(fluid: &FluidPlan, drive: &Drive, z: i32, state: &mut [f32]) {
    let (grid, initial) = (&fluid.setup.grid, &fluid.initial);
    let (turn, back) = (grid.turn, grid.to_case());
    let velocity = |cell: IVec3| turn.vector(initial.velocity(back.vector(cell.as_dvec3() + 0.5)));
    let at = |velocity: DVec3, gradient: DMat3| -> [f32; Q] {
        let rest = equilibrium(fluid.level, velocity + 0.5 * turn.vector(drive.acceleration));
        let share = f64::from(fluid.setup.collision.is_regularised());
        let fourth = |q: usize| share * weight(q) * f64::from(quartic(q, velocity.as_vec3()));
        let stress = |q: usize, c: DVec3| {
            let strain = c.dot(gradient * c) - gradient.diagonal().element_sum() / 3.0;
            3.0 * (fluid.setup.collision.tau - 1.0) * weight(q) * strain
        };
        std::array::from_fn(|q| (rest[q] - stress(q, C[q].as_dvec3()) + fourth(q)) as f32)
    };
    let (size, layer) = (grid.cells.as_usizevec3(), Region::of_size(grid.cells).layer(2, z));
    let (populations, memory) = state.split_at_mut(Q * grid.plane());
    if initial.has_pattern() {
        let around = Region { origin: layer.origin - 1, size: layer.size + 2 };
        let flow: Vec<DVec3> =
            around.cells().collect::<Vec<_>>().into_par_iter().map(velocity).collect();
        for (index, cell) in layer.cells().enumerate() {
            let [x, y, z] = IVec3::AXES
                .map(|way| 0.5 * (flow[around.index(cell + way)] - flow[around.index(cell - way)]));
            for (q, value) in
                at(flow[around.index(cell)], DMat3::from_cols(x, y, z)).into_iter().enumerate()
            {
                populations[q * grid.plane() + index] = value;
            }
        }
    } else {
        let axis = turn.axis(initial.axis);
        let along = |coordinate: i32| {
            let (velocity, slope) = initial.at(f64::from(coordinate) + 0.5);
            let mut gradient = DMat3::ZERO;
            *gradient.col_mut(axis) = turn.vector(slope);
            at(turn.vector(velocity), gradient)
        };
        let profile: Vec<[f32; Q]> =
            if axis == 2 { vec![along(z)] } else { (0..grid.cells[axis]).map(along).collect() };
        for (row, values) in populations.chunks_mut(size.x).enumerate() {
            let q = row / size.y;
            match axis {
                0 => values.iter_mut().zip(&profile).for_each(|(value, cell)| *value = cell[q]),
                _ => values.fill(profile[row % size.y % profile.len()][q]),
            }
        }
    }
    // An outflow starts out remembering the starting flow.
    let faces = (0..4).chain((z == 0).then_some(4)).chain((z == grid.cells.z - 1).then_some(5));
    let cells = faces.flat_map(|face: usize| {
        let edge = (face % 2) as i32 * (grid.cells[face / 2] - 1);
        layer.layer(face / 2, edge).cells().map(move |cell| (face, cell))
    });
    for (value, (face, cell)) in memory.iter_mut().zip(cells) {
        *value = -siltflow_dem::Space::inward(face).dot(velocity(cell)) as f32;
    }
}
