//! Many spheres: settling, sheared and fluidised.

use super::Criterion::{Absolute, Below, Relative};
use super::{Case, Level, Trial, corrections};
use crate::lab::run;
use crate::statistics::{largest, mean, slope};
use crate::theory::drag_factor;
use serde_json::json;
use siltflow_dem::volume;
use siltflow_engine::{Error, Simulation};
use siltflow_output::plot::Plot;

pub const HINDERED: Case = Case {
    number: 11,
    name: "hindered-settling",
    title: "Hindered settling",
    source: "Richardson and Zaki, Trans. Inst. Chem. Eng. 32 (1954): n = 4.45 Re^−0.1",
    run: hindered,
};

pub const STRESSES: Case = Case {
    number: 12,
    name: "suspension-stress",
    title: "Sheared suspension and fluidised bed",
    source: "Batchelor and Green, J. Fluid Mech. 56 (1972); the balance of momentum",
    run: |trial| sheared(trial).and_then(|()| fluidised(trial)),
};

pub const PACKING: Case = Case {
    number: 33,
    name: "packing",
    title: "Permeability of a shaken packing",
    source: "van der Hoef, Beetstra and Kuipers, J. Fluid Mech. 528 (2005)",
    run: packing,
};

/// Samples `measure` every 19 steps. Returns the samples with their times.
pub fn history<T>(
    simulation: &mut Simulation,
    mut measure: impl FnMut(&mut Simulation) -> Result<T, Error>,
) -> Result<Vec<(f64, T)>, Error> {
    let mut samples = Vec::new();
    run(simulation, |simulation| {
        // An odd interval averages over both kinds of step.
        if simulation.steps().is_multiple_of(19) {
            samples.push((simulation.time(), measure(simulation)?));
        }
        Ok(true)
    })?;
    Ok(samples)
}

pub fn late_mean(samples: impl ExactSizeIterator<Item = f64>) -> f64 {
    let half = samples.len() / 2;
    mean(samples.skip(half))
}

pub fn solid_volume(simulation: &Simulation) -> f64 {
    simulation.particles().iter().map(|sphere| volume(sphere.radius)).sum()
}

fn hindered(trial: &mut Trial) -> Result<(), Error> {
    // The built-in case's lone sphere: Re × drag factor is a Galileo number over 18.
    let galileo = 1.5 * 9.81 * 1e-9 / 6.9e-6f64.powi(2);
    let reynolds = (0..50).fold(10.0, |reynolds, _| galileo / 18.0 / drag_factor(reynolds));
    let (cells, size, end) = trial.pick([
        (8, [0.005, 0.005, 0.005], 0.15),
        (10, [0.006, 0.006, 0.01], 0.4),
        (20, [0.01, 0.01, 0.02], 1.5),
    ]);
    let (mut plot, mut logs) =
        (Plot::new("Settling speed over a lone sphere's", "time, s", "U / U_t"), Vec::new());
    for (colour, aim) in [0.1, 0.2, 0.3].into_iter().enumerate() {
        let changes = json!({"domain.size": size, "numerics.cells_per_diameter": cells, "particles.0.pack.volume_fraction": aim, "time.end": end});
        let mut simulation = trial.lab.start("hindered_settling", &changes)?;
        let solid = solid_volume(&simulation);
        let fraction = solid / size.iter().product::<f64>();
        let samples = history(&mut simulation, |simulation| {
            let monitor = simulation.monitor()?;
            // Relative to the mixture, as in a closed vessel.
            let speed =
                monitor.mean_velocity.z + (fraction - 1.0) * monitor.mean_particle_velocity.z;
            Ok((speed / (reynolds * 6.9e-3), monitor.momentum.length()))
        })?;
        logs.push([
            (1.0 - fraction).ln(),
            late_mean(samples.iter().map(|(_, (speed, _))| *speed)).ln(),
        ]);
        let impulse = 1500.0 * solid * 9.81 * simulation.time();
        trial.check(
            format!("φ = {aim}: total momentum over the impulse of the weight"),
            largest(samples.iter().map(|(_, (_, p))| p / impulse)),
            0.01,
            Below,
        );
        plot.line(
            &format!("φ = {aim}"),
            colour,
            samples.iter().map(|(time, (speed, _))| [*time, *speed]),
        );
    }
    trial.check(
        format!("exponent n at Re = {reynolds:.1}"),
        slope(&logs),
        4.45 * reynolds.powf(-0.1),
        Relative(0.2),
    );
    trial.note(format!(
        "D = {cells}. n is the slope of ln U against ln(1 − φ), from the second half of each run."
    ));
    trial.plot(plot);
    corrections::judge(trial, "φ = 0.2", &json!({"domain.size": [0.004, 0.004, 0.004]}))
}

fn sheared(trial: &mut Trial) -> Result<(), Error> {
    let (cells, size, end) = trial.pick([
        (8, [0.004, 0.004, 0.008], 0.8),
        (10, [0.006, 0.006, 0.01], 1.5),
        (20, [0.01, 0.01, 0.02], 10.0),
    ]);
    let (lab, clear) = (trial.lab, 1e-2 * 0.02 / size[2] * size[0] * size[1]);
    let mut plot =
        Plot::new("Wall stress over that of the clear fluid", "time, s", "relative viscosity");
    // The volume fraction that was reached, and the relative viscosity, over seeds.
    let mut viscosity = |aim: f64, seeds: u64, end: f64| {
        let found = lab.each(&Vec::from_iter(1..=seeds), |seed| {
            let changes = json!({"domain.size": size, "numerics.cells_per_diameter": cells, "time.end": end, "particles.0.pack.volume_fraction": aim, "particles.0.pack.seed": seed});
            let mut simulation = lab.start("sheared_suspension", &changes)?;
            let stress = |simulation: &mut Simulation| simulation.monitor().map(|m| 0.5 * (m.face_forces[4].x - m.face_forces[5].x) / clear);
            Ok((solid_volume(&simulation) / size.iter().product::<f64>(), history(&mut simulation, stress)?))
        })?;
        plot.line(
            &format!("φ = {aim}"),
            plot.curves.len(),
            found[0].1.iter().map(|&sample| sample.into()),
        );
        Ok::<_, Error>((
            found[0].0,
            mean(found.iter().map(|(_, samples)| late_mean(samples.iter().map(|sample| sample.1)))),
        ))
    };
    let seeds = trial.pick([2, 4, 8]);
    let (fraction, dilute) = viscosity(0.1, seeds, end)?;
    let theory = 1.0 + 2.5 * fraction + 5.2 * fraction * fraction;
    trial.check(format!("relative viscosity at φ = {fraction:.3}"), dilute, theory, Relative(0.05));
    trial.check(
        format!("its excess over 1, from {seeds} seeds"),
        dilute - 1.0,
        theory - 1.0,
        Relative(0.15),
    );
    if trial.level != Level::Quick {
        let (fraction, dense) = viscosity(0.3, seeds / 2, 2.0 * end)?;
        trial.check(format!("relative viscosity at φ = {fraction:.3}"), dense, 3.1, Absolute(0.5));
        trial.note("At φ = 0.3 Krieger and Dougherty give 2.75, and Maron and Pierce 3.6.");
    }
    trial.plot(plot);
    Ok(())
}

fn fluidised(trial: &mut Trial) -> Result<(), Error> {
    let (cells, end) = trial.pick([(7, 0.25), (10, 0.6), (20, 2.0)]);
    let mut simulation = trial
        .lab
        .start("fluidised_bed", &json!({"numerics.cells_per_diameter": cells, "time.end": end}))?;
    let weight = 1500.0 * 9.81 * solid_volume(&simulation);
    let samples = history(&mut simulation, |simulation| {
        let grid = simulation.grid();
        let mut pressure = |z: i32| {
            let layer = simulation.fields(grid.within(&(z..z + 1)))?;
            Ok::<_, Error>(mean(
                layer
                    .pressure
                    .iter()
                    .zip(&layer.solid)
                    .filter(|(_, solid)| **solid == 0)
                    .map(|(p, _)| f64::from(*p)),
            ))
        };
        let drop = (pressure(0)? - pressure(grid.size.z - 1)?) * 0.006 * 0.004;
        let walls = simulation.monitor()?.face_forces;
        Ok([drop / weight, (drop - walls[0].z - walls[1].z) / weight])
    })?;
    trial.check(
        "bed: pressure drop less the walls' share, over the weight",
        late_mean(samples.iter().map(|sample| sample.1[1])),
        1.0,
        Relative(0.05),
    );
    let mut plot = Plot::new("Pressure drop over the bed's buoyant weight", "time, s", "ratio");
    for (part, label) in ["whole", "less the walls' share"].into_iter().enumerate() {
        plot.line(label, part, samples.iter().map(|(time, ratios)| [*time, ratios[part]]));
    }
    trial.plot(plot);
    Ok(())
}

fn packing(trial: &mut Trial) -> Result<(), Error> {
    let mut ratios = Vec::new();
    for seed in 0..trial.pick([5, 10, 40]) {
        let mut simulation =
            trial.lab.start("packed_bed", &json!({"particles.0.pack.seed": seed}))?;
        run(&mut simulation, |_| Ok(true))?;
        let solid = solid_volume(&simulation) / 0.006f64.powi(3);
        let open = 1.0 - solid;
        let drag = 10.0 * solid / (open * open) + open * open * (1.0 + 1.5 * solid.sqrt());
        let permeability = 0.001f64.powi(2) * open / (18.0 * solid * drag);
        ratios.push([
            f64::from(seed),
            simulation.monitor()?.mean_velocity.z * 3e-5 / 0.1 / permeability,
        ]);
    }
    let found = mean(ratios.iter().map(|[_, ratio]| *ratio));
    trial.check(
        format!("φ = 0.5: permeability over theory, {} seeds", ratios.len()),
        found,
        1.0,
        Relative(0.05),
    );
    let mut plot = Plot::new("Permeability over theory", "seed", "ratio");
    plot.markers("", 0, ratios);
    trial.plot(plot);
    Ok(())
}
