//! Walls that move through the fluid.

use super::Criterion::{Below, Relative};
use super::{Case, Trial};
use crate::lab::{builtin, run};
use crate::statistics::{largest, mean};
use crate::unbounded::{VISCOSITY, offsets};
use glam::{DQuat, DVec3};
use serde_json::{Value, json};
use siltflow_cases::geometry;
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

pub const MOVING: Case = Case {
    number: 41,
    name: "moving-walls",
    title: "Moving walls",
    source: "The same motions in another frame, or of a particle",
    run: |trial| [sphere, paddle, piston, rebound].into_iter().try_for_each(|part| part(trial)),
};

pub const OSCILLATING: Case = Case {
    number: 42,
    name: "oscillating-cylinder",
    title: "An oscillating cylinder",
    source: "Dütsch et al. (1998)",
    run: oscillating,
};

/// What `read` gives after each step from the step `from` on.
fn follow<T>(
    mut simulation: Simulation,
    from: u64,
    read: impl Fn(&mut Simulation) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    run(&mut simulation, |simulation| {
        if simulation.steps() > from {
            values.push(read(simulation)?);
        }
        Ok(true)
    })?;
    Ok(values)
}

fn sphere(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, steps) = trial.pick([(10.0, 1500), (16.0, 3000), (24.0, 6000)]);
    let (side, position) = (3.0 * diameter, [4.3, 1.5 * diameter + 0.2, 1.5 * diameter]);
    let motion = |mut body: Value| {
        (body["velocity"], body["angular_velocity"]) =
            (json!([0.02, 0.001, 0]), json!([0, 0, 0.02 / diameter]));
        json!([body])
    };
    let particle = motion(
        json!({"material": "solid", "diameter": diameter, "position": position, "motion": "prescribed"}),
    );
    let wall = motion(json!({"sphere": {"diameter": diameter, "position": position}}));
    let loads = trial.lab.each(&[[particle, Value::Null], [Value::Null, wall]], |[particles, walls]| {
        let changes = json!({
            "domain": {"size": [side, side, side], "boundaries": {"x": "periodic", "y": "periodic"}},
            "particles": particles, "walls": walls, "fluid.kinematic_viscosity": 0.05, "time.steps": steps,
        });
        let read = |simulation: &mut Simulation| Ok(simulation.particles().first().map_or_else(|| simulation.wall_loads()[0], |each| each.fluid));
        let loads = follow(trial.lab.start("stokes_box", &changes)?, steps / 2, read)?;
        Ok([mean(loads.iter().map(|load| load.force.x)), mean(loads.iter().map(|load| load.torque.z))])
    })?;
    for (part, name) in ["drag", "torque"].into_iter().enumerate() {
        trial.check(
            format!("a sphere as a wall: {name} over a particle's"),
            loads[1][part] / loads[0][part],
            1.0,
            Relative(0.01),
        );
    }
    Ok(())
}

fn paddle(trial: &mut Trial) -> Result<(), Error> {
    /// ΩR²/ν.
    const REYNOLDS: f64 = 0.2;
    let radius: f64 = trial.pick([20.0, 32.0, 64.0]);
    let (spin, middle, settled) = (
        REYNOLDS * VISCOSITY / (radius * radius),
        radius + 1.0,
        (radius * radius / VISCOSITY) as u64,
    );
    // The paddle's angle, if it rests.
    let torques = trial.lab.each(&[None, Some(0.1), Some(0.3), Some(0.5), Some(0.7)], |&angle| {
        let half = DVec3::new(0.6 * radius, 0.1 * radius, 10.0);
        let file = geometry::block(1, |at| DQuat::from_rotation_z(angle.unwrap_or(0.0)) * (at * half));
        let [own, drum] = if angle.is_some() { [0.0, -spin] } else { [spin, 0.0] };
        let changes = json!({
            "domain": {"size": [2.0 * middle, 2.0 * middle, 3], "boundaries": {"z": "periodic"}}, "particles": null,
            "walls": [
                {"mesh": {"file": "paddle.stl", "scale": 1, "offset": [middle, middle, 1.5]}, "angular_velocity": [0, 0, own]},
                {"cylinder": {"position": [middle, middle, 0], "axis": [0, 0, 1], "diameter": 2.0 * radius}, "fluid": "inside", "angular_velocity": [0, 0, drum]},
            ],
            "time.steps": settled + angle.map_or((FRAC_PI_2 / spin) as u64, |_| 2),
        });
        let simulation = trial.lab.simulate(&builtin("stokes_box", &changes)?.with_files([("paddle.stl", file)]))?;
        follow(simulation, settled, |simulation| Ok(simulation.wall_loads()[0].torque.z))
    })?;
    let resting = mean(torques[1..].iter().flatten().copied());
    let turning: Vec<f64> = torques[0].iter().map(|torque| torque / resting).collect();
    let average = mean(turning.iter().copied());
    trial.check(
        "a turning paddle: torque over that in a turning drum",
        average,
        1.0,
        Relative(0.02),
    );
    let ripple = mean(turning.iter().map(|torque| (torque - average).powi(2))).sqrt();
    trial.note(format!(
        "The paddle is 1.2 by 0.2 radii in a drum of R = {radius}. Its torque ripples by {:.2}% rms and {:.1}% at most.",
        100.0 * ripple,
        100.0 * largest(turning.iter().map(|torque| (torque - average).abs()))
    ));
    let mut plot =
        Plot::new("The torque on a turning paddle", "angle, rad", "over that in a turning drum");
    plot.line(
        "",
        0,
        (0..).zip(turning).map(|(step, torque): (u32, f64)| [f64::from(step) * spin, torque]),
    );
    trial.plot(plot);
    Ok(())
}

fn piston(trial: &mut Trial) -> Result<(), Error> {
    const SPEED: f64 = 0.002;
    let diameter: f64 = trial.pick([24.0, 32.0, 48.0]);
    let shares = trial.lab.each(&offsets(4, 0), |offset| {
        let (side, length) = (diameter + 4.0, 2.5 * diameter);
        let cylinder = json!({"position": [0.5 * side + offset.x - 0.5, 0.5 * side + offset.y - 0.5, -10], "axis": [0, 0, 1], "diameter": diameter});
        let changes = json!({
            "domain": {"size": [side, side, length], "boundaries": {"z": {"low": "wall", "high": {"pressure": 0}}}}, "particles": null,
            "walls": [{"cylinder": cylinder, "fluid": "inside"}, {"cylinder": cylinder, "velocity": {"table": [[0, [0, 0, 0]], [500, [0, 0, SPEED]]]}, "moves": true}],
            "walls.1.cylinder.length": 26, "time.steps": 3000,
        });
        let flux = |simulation: &mut Simulation| {
            let fields = simulation.fields(simulation.grid().layer(2, (0.7 * length) as i32))?;
            Ok(fields.velocity.iter().map(|velocity| f64::from(velocity[2])).sum::<f64>())
        };
        Ok(mean(follow(trial.lab.start("stokes_box", &changes)?, 2000, flux)?) / (0.25 * PI * diameter * diameter * SPEED))
    })?;
    trial.check(
        "a piston's delivery over its swept volume",
        mean(shares.iter().copied()),
        1.0,
        Relative(0.01),
    );
    let worst = 100.0 * largest(shares.iter().map(|share| (share - 1.0).abs()));
    trial.note(format!("The piston has D = {diameter}. Its figure is a mean over four offsets from the grid, of which the worst is off by {worst:.1}%."));
    Ok(())
}

fn rebound(trial: &mut Trial) -> Result<(), Error> {
    let ends = [DVec3::ZERO, DVec3::new(0.4, -0.3, 0.7)].map(|frame| {
        let changes = json!({
            "domain.boundaries": {}, "walls": [{"plane": {"position": [4, 4, 2], "normal": [0.3, 0, 1]}, "velocity": frame.to_array()}],
            "particles": [{"material": "solid", "diameter": 1, "position": [4, 4, 2.7], "velocity": (frame + DVec3::new(0.8, 0.5, -1.0)).to_array()}],
        });
        let mut simulation = trial.lab.start("dry_block", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        Ok::<_, Error>([simulation.particles()[0].velocity - frame, 0.5 * simulation.particles()[0].angular_velocity])
    });
    let [resting, moving] = ends;
    for ((name, resting), moving) in ["velocity", "spin"].into_iter().zip(resting?).zip(moving?) {
        trial.check(
            format!("rebound from a moving wall: error of the {name}"),
            resting.distance(moving) / resting.length(),
            1e-6,
            Below,
        );
    }
    Ok(())
}

fn oscillating(trial: &mut Trial) -> Result<(), Error> {
    const PERIOD: f64 = 5.0;
    let (cells, periods) = trial.pick([(24.0, 4.0), (32.0, 8.0), (64.0, 12.0)]);
    let simulation = trial.lab.start(
        "oscillating_cylinder",
        &json!({"numerics.cell_size": 1.0 / cells, "time.end": periods * PERIOD}),
    )?;
    let step = simulation.plan.units.time;
    // A load is the mean over the last two steps.
    let read = |simulation: &mut Simulation| {
        Ok([TAU * (simulation.time() - step) / PERIOD, simulation.wall_loads()[0].force.x])
    };
    let forces = follow(simulation, ((periods - 1.0) * PERIOD / step).round() as u64, read)?;
    // Morison's force is the sum of these, each times its coefficient.
    let terms: [fn(f64) -> f64; 2] = [
        |phase| -0.5 * phase.sin() * phase.sin().abs(),
        |phase| -0.25 * PI * TAU / PERIOD * phase.cos(),
    ];
    let fitted = terms.map(|term| {
        mean(forces.iter().map(|&[phase, force]| force * term(phase)))
            / mean(forces.iter().map(|&[phase, _]| term(phase).powi(2)))
    });
    trial.check("Morison's c_d", fitted[0], 2.08, Relative(0.05));
    trial.check("Morison's c_i", fitted[1], 1.43, Relative(0.05));
    let mut plot = Plot::new("The force in the last period", "phase, rad", "F/(ρU²D)");
    let phases = (0..24).map(|part| TAU * f64::from(part) / 24.0);
    plot.line("measured", 0, forces.iter().map(|&[phase, force]| [phase - forces[0][0], force]));
    plot.markers(
        "Morison, with the paper's coefficients",
        0,
        phases.map(|phase| [phase, 2.08 * terms[0](phase) + 1.43 * terms[1](phase)]),
    );
    trial.plot(plot);
    trial.note(format!("D = {cells} in a box of 20 D. The coefficients are a least-squares fit over period {periods}."));
    Ok(())
}
