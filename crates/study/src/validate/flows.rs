//! The flow itself, alone and around spheres that do not respond to it.

use super::Criterion::{Below, Relative};
use super::{Case, Level, Trial};
use crate::lab::{run, run_to};
use crate::statistics::{largest, mean, slope};
use serde_json::json;
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;
use std::f64::consts::{PI, TAU};

pub const CHANNELS: Case = Case {
    number: 1,
    name: "channels",
    title: "Channel flows",
    source: "exact solutions",
    run: channels,
};

pub const ARRAY: Case = Case {
    number: 2,
    name: "periodic-array",
    title: "Periodic array of spheres",
    source: "Sangani and Acrivos, Int. J. Multiphase Flow 8 (1982), as set up by Rettinger and Rüde, section 2.4",
    run: array,
};

pub const WALL_SHEAR: Case = Case {
    number: 3,
    name: "wall-shear",
    title: "Sphere near a wall in shear",
    source: "Zeng et al., Phys. Fluids 21 (2009), as tabulated by Rettinger and Rüde, section 2.5",
    run: wall_shear,
};

pub const RIPPLE: Case = Case {
    number: 9,
    name: "ripple",
    title: "Density ripple",
    source: "Rettinger and Rüde, section 2.3",
    run: ripple,
};

/// Height over the box's, and u_x, for each layer.
pub fn profile(simulation: &mut Simulation) -> Result<Vec<[f64; 2]>, Error> {
    let grid = simulation.grid();
    let velocity = simulation.fields(grid)?.velocity;
    let layers = velocity.chunks((grid.size.x * grid.size.y) as usize).zip(0..);
    Ok(layers
        .map(|(cells, z)| {
            [(f64::from(z) + 0.5) / f64::from(grid.size.z), mean(cells.iter().map(|u| u[0].into()))]
        })
        .collect())
}

fn channels(trial: &mut Trial) -> Result<(), Error> {
    const VISCOSITY: f64 = 1e-6;
    let mut plot = Plot::new("Channel flows", "z / H", "u / peak");
    let mut channel = |colour: usize, name: &str, label: &str, peak: f64, exact: fn(f64) -> f64| {
        let mut simulation = trial.lab.start(name, &json!({}))?;
        run(&mut simulation, |_| Ok(true))?;
        let found: Vec<[f64; 2]> =
            profile(&mut simulation)?.into_iter().map(|[z, u]| [z, u / peak]).collect();
        trial.check(
            format!("{label}: largest error over the peak"),
            largest(found.iter().map(|&[z, u]| (u - exact(z)).abs())),
            1e-4,
            Below,
        );
        plot.markers(label, colour, found).line(
            "exact",
            colour,
            (0..=50).map(|i| f64::from(i) / 50.0).map(|z| [z, exact(z)]),
        );
        Ok::<_, Error>(())
    };
    channel(0, "couette", "Couette", 1e-4, |z| z)?;
    channel(1, "poiseuille", "Poiseuille", 3e-6 * 0.016f64.powi(2) / (8.0 * VISCOSITY), |z| {
        4.0 * z * (1.0 - z)
    })?;
    trial.plot(plot);

    let (mut simulation, mut decay) = (trial.lab.start("shear_wave", &json!({}))?, Vec::new());
    run(&mut simulation, |simulation| {
        if simulation.steps().is_multiple_of(100) {
            decay.push([
                simulation.time(),
                mean(profile(simulation)?.iter().map(|[z, u]| u * (TAU * z).sin())).ln(),
            ]);
        }
        Ok(true)
    })?;
    trial.check(
        "Shear wave: viscosity, m²/s",
        -slope(&decay) / (TAU / 0.064).powi(2),
        VISCOSITY,
        Relative(0.005),
    );
    Ok(())
}

fn array(trial: &mut Trial) -> Result<(), Error> {
    const EXACT: f64 = 2.842;
    let diameter: f64 = trial.pick([14.0, 20.0, 20.0]);
    let taus: &[f64] =
        trial.pick([&[0.7, 1.5], &[0.55, 0.7, 1.0, 1.5], &[0.55, 0.6, 0.7, 0.8, 0.9, 1.0, 1.5]]);
    let lab = trial.lab;
    let drag = |collision: &str, tau: f64| {
        let (cell, viscosity) = (0.02 / diameter, (tau - 0.5) / 3.0);
        let step = viscosity * cell * cell / 1e-6;
        let acceleration = 1e-8 * cell / (step * step);
        // The mean flow relaxes over this many steps.
        let relaxation = 8.0 * diameter * diameter / (3.0 * PI * viscosity * EXACT);
        let changes = json!({
            "numerics": {"cells_per_diameter": diameter, "time_step": step, "collision": collision},
            "fluid.acceleration": [acceleration, 0, 0],
            "time.steps": (8.0 * relaxation + 2000.0).round() as u64,
        });
        let mut simulation = lab.start("periodic_array", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let force = simulation.particles()[0].fluid.force.x
            + 1000.0 * PI / 6.0 * 0.02f64.powi(3) * acceleration;
        Ok::<_, Error>([
            tau,
            force / (3.0 * PI * 1e-3 * 0.02 * simulation.monitor()?.mean_velocity.x),
        ])
    };
    let mut plot = Plot::new("Drag in a periodic array", "τ", "error of C, %");
    for (colour, collision) in ["trt", "trt+b", "trt+ab", "srt"].into_iter().enumerate() {
        let found = taus.iter().map(|&tau| drag(collision, tau)).collect::<Result<Vec<_>, _>>()?;
        if collision == "srt" {
            let drift = (found[found.len() - 1][1] / found[0][1] - 1.0).abs();
            trial.check("srt: drift of C over τ", drift, 0.006, super::Criterion::Above);
        } else {
            let [tau, worst] = *found
                .iter()
                .max_by(|a, b| (a[1] - EXACT).abs().total_cmp(&(b[1] - EXACT).abs()))
                .expect("several");
            trial.check(
                format!("{collision}: C at D = {diameter}, worst τ ({tau})"),
                worst,
                EXACT,
                Relative(0.003),
            );
        }
        plot.line(
            collision,
            colour,
            found.iter().map(|[tau, c]| [*tau, 100.0 * (c / EXACT - 1.0)]),
        );
    }
    trial.note(format!("τ takes the values {taus:?}."));
    trial.plot(plot);
    Ok(())
}

fn wall_shear(trial: &mut Trial) -> Result<(), Error> {
    // Shear Reynolds number, height in diameters, drag and lift.
    let all = [
        (1.0, 1.0, 35.77, 2.32),
        (1.0, 0.505, 44.88, 3.54),
        (25.0, 1.0, 2.81, 0.45),
        (25.0, 0.505, 3.53, 0.88),
    ];
    let (diameter, sides) =
        trial.pick([(8.0, [12.0, 6.0, 6.0]), (10.0, [24.0, 8.0, 8.0]), (20.0, [48.0, 16.0, 8.0])]);
    let (drag_tolerance, lift_tolerance) = trial.pick([(0.1, 0.2), (0.1, 0.2), (0.05, 0.1)]);
    let mut plot = Plot::new("Forces as they settle", "shear strain", "coefficient / reference");
    for (colour, (reynolds, height, drag, lift)) in
        all.into_iter().enumerate().take(trial.pick([2, 4, 4]))
    {
        // The shear rate is 1/s. The Reynolds number is that of the flow at the sphere's centre:
        // the tabulated drag only tends to Stokes' law with the height in it.
        let [length, width, depth] = sides.map(|side: f64| 0.01 * side);
        let changes = json!({
            "domain.size": [length, width, depth],
            "domain.boundaries.z.high.wall.velocity": [depth, 0, 0],
            "fluid.kinematic_viscosity": 1e-4 * height / reynolds,
            "particles.0.position": [length / 2.0, width / 2.0, 0.01 * height],
            "numerics.cells_per_diameter": diameter,
            "numerics.reference_velocity": depth,
            "time.end": trial.pick([5.0, 7.0, 30.0]),
        });
        let (mut simulation, mut history) = (trial.lab.start("wall_shear", &changes)?, Vec::new());
        let scale = PI / 8.0 * 1000.0 * height * height * 1e-8;
        run(&mut simulation, |simulation| {
            history.push((simulation.time(), simulation.particles()[0].fluid.force / scale));
            Ok(true)
        })?;
        let (late, label) =
            (&history[history.len() * 4 / 5..], format!("Re {reynolds}, height {height}"));
        trial.check(
            format!("{label}: C_D"),
            mean(late.iter().map(|(_, force)| force.x)),
            drag,
            Relative(drag_tolerance),
        );
        trial.check(
            format!("{label}: C_L"),
            mean(late.iter().map(|(_, force)| force.z)),
            lift,
            Relative(lift_tolerance),
        );
        let smooth = || history[history.len() / 5..].chunks(history.len().div_ceil(25));
        plot.line(
            &format!("{label}: drag"),
            colour,
            smooth().map(|part| [part[0].0, mean(part.iter().map(|(_, f)| f.x)) / drag]),
        );
        plot.markers(
            &format!("{label}: lift"),
            colour,
            smooth().map(|part| [part[0].0, mean(part.iter().map(|(_, f)| f.z)) / lift]),
        );
    }
    trial.note(format!("D = {diameter} in a box of {sides:?} D."));
    trial.plot(plot);
    Ok(())
}

fn ripple(trial: &mut Trial) -> Result<(), Error> {
    // Steps in which the sphere crosses a cell: what is faster than that is ripple.
    const CROSSING: usize = 50;
    let mut changes = json!({});
    if trial.level != Level::Paper {
        let (diameter, steps) = trial.pick([(10, 1200), (20, 4000), (20, 0)]);
        changes = json!({"numerics.cells_per_diameter": diameter, "time.steps": steps, "particles.0.motion.ramp.time_constant": 0.003});
        trial.note(format!("D = {diameter}, for {steps} steps with a faster ramp."));
    }
    let mut plot = Plot::new(
        "Pressure beside the sphere, less its running mean",
        "steps before the end",
        "Pa",
    );
    let mut amplitudes = [0.0; 3];
    for (colour, collision) in ["trt", "trt+ab", "trt+b"].into_iter().enumerate() {
        changes["numerics.collision"] = collision.into();
        let (mut simulation, mut pressures) = (trial.lab.start("ripple", &changes)?, Vec::new());
        let half = simulation.plan.steps / 2;
        run_to(&mut simulation, half, |_| Ok(true))?;
        run(&mut simulation, |simulation| {
            pressures.push(simulation.probes()?[0].map_or(f64::NAN, |sample| sample.pressure));
            Ok(true)
        })?;
        let ripple: Vec<f64> = pressures
            .windows(CROSSING + 1)
            .map(|window| window[CROSSING / 2] - mean(window.iter().copied()))
            .collect();
        amplitudes[colour] = mean(ripple.iter().map(|value| value * value)).sqrt();
        plot.line(
            collision,
            colour,
            ripple.iter().rev().zip(0..200).map(|(value, back)| [-f64::from(back), *value]),
        );
    }
    trial.check("ripple of trt+ab against trt, rms in Pa", amplitudes[1], amplitudes[0], Below);
    trial.check("ripple of trt+b against trt+ab, rms in Pa", amplitudes[2], amplitudes[1], Below);
    trial.plot(plot);
    Ok(())
}
