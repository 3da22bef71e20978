//! Periodic settling for hundreds of thousands of steps, where any leak would add up.

use super::Criterion::{Absolute, Below, Relative};
use super::suspensions::{history, solid_volume};
use super::{Case, Trial, corrections};
use crate::statistics::{largest, mean};
use serde_json::{Value, json};
use siltflow_engine::{Error, Monitor};
use siltflow_output::plot::Plot;

pub const LONG_RUNS: Case = Case {
    number: 31,
    name: "long-runs",
    title: "Long periodic runs",
    source: "Hasimoto, J. Fluid Mech. 5 (1959); the conservation of mass and momentum",
    run: long_runs,
};

struct Run {
    samples: Vec<(f64, Monitor)>,
    /// Of the spheres, and of the whole box.
    fraction: f64,
    volume: f64,
}

impl Run {
    fn new(trial: &Trial, name: &str, changes: &Value) -> Result<Self, Error> {
        let mut simulation = trial.lab.start(name, changes)?;
        let volume = simulation.plan.case.domain.size.iter().product::<f64>();
        let fraction = solid_volume(&simulation) / volume;
        Ok(Self {
            samples: history(&mut simulation, |simulation| simulation.monitor())?,
            fraction,
            volume,
        })
    }

    /// The mean over some of the run's tenths.
    fn over(&self, tenths: std::ops::Range<usize>, quantity: impl Fn(&Monitor) -> f64) -> f64 {
        let [start, end] = [tenths.start, tenths.end].map(|tenth| tenth * self.samples.len() / 10);
        mean(self.samples[start..end].iter().map(|(_, monitor)| quantity(monitor)))
    }

    fn speed(&self, tenths: std::ops::Range<usize>) -> f64 {
        self.over(tenths, |monitor| monitor.mean_particle_velocity.z)
    }

    /// Also says how much the corrections had to take out.
    fn check_density(&self, trial: &mut Trial, label: &str, plot: &mut Plot) {
        let drifts = (0..10).map(|tenth| self.over(tenth..tenth + 1, |m| m.mass_drift).abs());
        let density = largest(drifts) / (1.0 - self.fraction);
        trial.check(format!("{label}: drift of the mean density"), density, 1e-4, Below);
        let (end, last) = &self.samples[self.samples.len() - 1];
        trial.note(format!(
            "{label}: the correction has added {:.1e} of the box's mass.",
            last.mass_correction
        ));
        let speeds = self.samples.chunks(self.samples.len().div_ceil(100)).map(|part| {
            [
                part[0].0 / end,
                mean(part.iter().map(|(_, m)| m.mean_particle_velocity.z)) / self.speed(2..10),
            ]
        });
        plot.line(label, plot.curves.len(), speeds);
    }
}

fn long_runs(trial: &mut Trial) -> Result<(), Error> {
    let mut plot = Plot::new("Settling speed over its mean", "share of the run", "ratio");
    let steps = trial.pick([20_000, 200_000, 200_000]);
    let grain = Run::new(trial, "fine_grain", &json!({"time.steps": 3 * steps / 2}))?;
    // The array's drag is 2.86 times Stokes', and the box as a whole stays at rest.
    let stokes = 1650.0 * 9.81 * 4e-12 / (18.0 * 0.001);
    let exact = -stokes / 2.86 / (1.0 + 1.65 * grain.fraction);
    trial.check("2 µm grain: speed at the end, m/s", grain.speed(9..10), exact, Relative(0.02));
    grain.check_density(trial, "2 µm grain", &mut plot);

    // One sphere in a small box is a cubic array, whose speed is steady as it crosses the grid.
    for (label, side) in [("one sphere", 0.002), ("array at 30%", 0.0012)] {
        let sphere = json!({"material": "glass", "diameter": 0.001, "position": [0.5 * side, 0.5 * side, 0.0003]});
        let changes =
            json!({"domain.size": [side, side, side], "particles": [sphere], "time.steps": steps});
        let run = Run::new(trial, "hindered_settling", &changes)?;
        trial.check(
            format!("{label}: last speed against early speed, m/s"),
            run.speed(8..10),
            run.speed(2..4),
            Relative(0.01),
        );
        run.check_density(trial, label, &mut plot);
    }

    // A random suspension's speed wanders. What can drift is its frame: the speed of the whole box.
    for (aim, model, steps) in [
        (0.2, "jeffrey_onishi", 7 * steps / 20),
        (0.3, "jeffrey_onishi", steps),
        (0.3, "matched", steps),
    ] {
        let changes = json!({"domain.size": [0.003, 0.003, 0.004], "particles.0.pack.volume_fraction": aim, "lubrication.model": model, "time.steps": steps});
        let (run, label) =
            (Run::new(trial, "hindered_settling", &changes)?, format!("{}%, {model}", 100.0 * aim));
        let mass = 1000.0 * run.volume * (1.0 + 1.5 * run.fraction);
        let frame = run.over(9..10, |monitor| monitor.momentum.z) / mass;
        trial.check(
            format!("{label}: drift of the box over the speed"),
            frame / run.speed(2..10),
            0.0,
            Absolute(0.01),
        );
        run.check_density(trial, &label, &mut plot);
        trial.note(format!("{label}: the mean speed is {:.5} m/s from 20% to 60% of the run, and {:.5} m/s after that.", run.speed(2..6), run.speed(6..10)));
    }
    trial.note(format!("The arrays and the suspensions at 30% run for {steps} steps. Densities are means over each tenth of a run."));
    trial.plot(plot);
    corrections::judge_one_sphere(trial)?;
    corrections::judge(
        trial,
        "30%",
        &json!({"domain.size": [0.003, 0.003, 0.004], "particles.0.pack.volume_fraction": 0.3}),
    )
}
