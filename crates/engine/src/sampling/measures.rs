//! What a study reads off at one time, and averages.

use super::monitor::Monitor;
use super::state::State;
use super::stress::Stressed;
use super::{fields, shares};
use crate::Error;
use crate::budget::particle_flux;
use glam::{DVec3, Vec3};
use siltflow_case::Shear;
use siltflow_dem::{Phase, Symmetric};

/// In SI units. Its mean is that of `weighted` over that of `weight`.
#[derive(Clone, Debug)]
pub struct Measure {
    pub name: &'static str,
    pub weighted: Vec<f64>,
    pub weight: f64,
}

impl Measure {
    pub(super) fn ratio(name: &'static str, weighted: f64, weight: f64) -> Self {
        Self { name, weighted: vec![weighted], weight }
    }

    fn vector(name: &'static str, value: DVec3, weight: f64) -> Self {
        Self { name, weighted: (value * weight).to_array().into(), weight }
    }
}

/// Only the leader's are whole. `drive` is the fluid's acceleration, and `stressed` is empty without `output.stress`.
pub fn read(
    state: &mut State,
    monitor: &Monitor,
    drive: DVec3,
    stressed: &[Stressed],
) -> Result<Vec<Measure>, Error> {
    let (plan, mut all) = (state.plan, Vec::new());
    if plan.case.has_particles() {
        let flux: DVec3 = state.team.all_gather(vec![particle_flux(state.assembly)]).iter().sum();
        let flux = flux / plan.rules.space.size.element_product() * plan.units.velocity();
        all.push(Measure::vector(
            "mean_particle_velocity",
            monitor.mean_particle_velocity,
            monitor.particles as f64,
        ));
        all.push(Measure::vector("particle_flux", flux, 1.0));
    }
    if plan.walls.change() {
        let (loads, walls) =
            (state.coupling.on_walls.whole(state.assembly), &state.assembly.rules.walls.inner);
        let each = loads[siltflow_solid::FACES..].iter().zip(walls);
        let given = each.map(|(load, wall)| {
            -load.force.dot(wall.motion.linear) - load.torque.dot(wall.motion.angular)
        });
        all.push(Measure::ratio(
            "wall_power",
            state.team.sum(given.sum()) * plan.units.torque() / plan.units.time,
            1.0,
        ));
    }
    let Some(fluid) = &plan.fluid else { return Ok(all) };
    all.push(Measure::vector("mean_drive", drive * plan.units.acceleration(), 1.0));
    let Some(shear) = plan.shear else { return Ok(all) };
    let viscosity = fluid.viscosity() * plan.units.pressure() * plan.units.time;
    // With the imposed rate as a weight, a mean over reversals and cycles is the part that is in phase.
    let rate = shear.rate(&state.face_velocities()) / plan.units.time;
    let stress = wall_stress(state, shear, monitor);
    all.push(Measure::ratio("relative_viscosity", stress * rate, viscosity * rate * rate));
    if plan.output.stress {
        let Core { rate: own, fraction, stress } = Core::read(state, shear, stressed)?;
        all.extend([
            Measure::ratio(
                "core_relative_viscosity",
                (stress.across.x + viscosity * own) * rate,
                viscosity * own * rate,
            ),
            Measure::ratio("core_n1", stress.diagonal.x - stress.diagonal.y, 1.0),
            Measure::ratio("core_n2", stress.diagonal.y - stress.diagonal.z, 1.0),
            Measure::ratio("core_shear_rate", own, 1.0),
            Measure::ratio("core_solid_fraction", fraction, 1.0),
        ]);
    }
    Ok(all)
}

/// The mean of both faces. Particles that are made to move with a face, in its quarter of the gap, are its roughness.
fn wall_stress(state: &State, shear: Shear, monitor: &Monitor) -> f64 {
    let (space, units, faces) =
        (&state.plan.rules.space, state.plan.units, state.face_velocities());
    let on = |face: usize| {
        let rough = state.assembly.own().filter(|(each, _)| {
            each.phase != Phase::Free
                && space.distance(face, each.position) < 0.25 * shear.gap
                && each.velocity.linear.distance(faces[face]) <= 1e-9 * faces[face].length()
        });
        let loads = rough.map(|(_, own)| (own.fluid + own.lubrication + own.contact).force);
        let carried = state.team.sum(loads.sum::<DVec3>().dot(shear.direction));
        monitor.face_forces[face].dot(shear.direction) + carried * units.force()
    };
    let area = space.size.element_product() / shear.gap * units.volume() / units.length;
    0.5 * (on(2 * shear.axis) - on(2 * shear.axis + 1)) / area
}

/// The middle half of a Couette cell.
struct Core {
    rate: f64,
    fraction: f64,
    /// The particles', along `Shear::frame`.
    stress: Symmetric,
}

impl Core {
    fn read(state: &mut State, shear: Shear, stressed: &[Stressed]) -> Result<Self, Error> {
        let (plan, grid, axis) = (state.plan, state.grid(), shear.axis);
        let layers = [grid.size[axis] / 4, grid.size[axis] - 1 - grid.size[axis] / 4];
        let mut speeds = [0.0; 2];
        for (speed, layer) in speeds.iter_mut().zip(layers.map(|index| grid.layer(axis, index))) {
            let velocities = fields::read(state, 0, layer)?.velocity.into_iter();
            let own: DVec3 = velocities.map(|each| Vec3::from(each).as_dvec3()).sum();
            *speed = state.flow.readers().sum(own.dot(shear.direction)) / layer.cell_count() as f64;
        }
        let [low, high] = layers.map(|index| (f64::from(index) + 0.5) * plan.units.length);
        let height = (high - low).max(plan.units.length);
        let room = grid.layer(axis, 0).cell_count() as f64 * plan.units.volume()
            / plan.units.length
            * height;
        let (mut fraction, mut stress) = (0.0, Symmetric::default());
        for Stressed { particle, integral, .. } in stressed {
            let below = |height| shares::below(particle, axis, height, plan.case.flat);
            let density = (below(high) - below(low)) / room;
            (fraction, stress) =
                (fraction + density * particle.volume, stress + integral.total() * density);
        }
        Ok(Self {
            rate: (speeds[1] - speeds[0]) / height,
            fraction,
            stress: stress.in_frame(shear.frame()),
        })
    }
}
