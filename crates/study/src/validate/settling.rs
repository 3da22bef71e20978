//! One and two spheres that settle freely.

use super::Criterion::{Above, Relative};
use super::{Case, Level, Trial};
use crate::lab::run;
use crate::rebound::{Moment, Target};
use crate::statistics::{interpolate, largest};
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const SETTLING: Case = Case {
    number: 5,
    name: "settling",
    title: "Settling sphere",
    source: "peak speeds measured by ten Cate et al., Phys. Fluids 14 (2002); times from waLBerla at D = 9",
    run: settling,
};

pub const DRAFTING: Case = Case {
    number: 10,
    name: "dkt",
    title: "Drafting, kissing and tumbling",
    source: "the simulation of Apte et al., J. Comput. Phys. 228 (2009), as digitised by Barbeau et al. (2024)",
    run: drafting,
};

struct Oil {
    name: &'static str,
    density: f64,
    viscosity: f64,
    peak: f64,
    tolerance: f64,
    /// When the gap passes `GAPS`.
    times: [f64; 4],
}

const GAPS: [f64; 4] = [7.0, 4.0, 1.0, 0.25];
const OILS: [Oil; 4] = [
    Oil {
        name: "E1",
        density: 970.0,
        viscosity: 0.373,
        peak: 0.035986,
        tolerance: 0.05,
        times: [0.6690, 1.9632, 3.2644, 3.6861],
    },
    Oil {
        name: "E2",
        density: 965.0,
        viscosity: 0.212,
        peak: 0.05718,
        tolerance: 0.03,
        times: [0.4751, 1.2739, 2.0558, 2.2788],
    },
    Oil {
        name: "E3",
        density: 962.0,
        viscosity: 0.113,
        peak: 0.087269,
        tolerance: 0.03,
        times: [0.3648, 0.9055, 1.4211, 1.5569],
    },
    Oil {
        name: "E4",
        density: 960.0,
        viscosity: 0.058,
        peak: 0.12224,
        tolerance: 0.03,
        times: [0.3019, 0.7027, 1.0742, 1.1688],
    },
];

/// Runs until the gap is down to `last_gap` diameters.
fn drop_in(trial: &Trial, oil: &Oil, diameter: f64, last_gap: f64) -> Result<Vec<Moment>, Error> {
    let mut changes = json!({
        "fluid": {"density": oil.density, "dynamic_viscosity": oil.viscosity},
        "numerics": {"cells_per_diameter": diameter, "reference_velocity": oil.peak},
        "time.end": 1.2 * oil.times[3],
    });
    if diameter == 9.0 {
        changes["lubrication.minimum_gap"] = 0.0016.into();
    } else if trial.level == Level::Paper {
        // One cell more than the tank's 135, so that coarser levels fit.
        changes["domain.size"] =
            json!([136, 136, 216].map(|cells| f64::from(cells) * 0.015 / diameter));
        changes["particles.0.position.0"] = (68.0 * 0.015 / diameter).into();
        changes["particles.0.position.1"] = changes["particles.0.position.0"].clone();
    }
    let mut simulation = trial.lab.simulate(&trial.document("settling", &changes)?)?;
    let (floor, mut path) = (Target::floor(&simulation), Vec::new());
    run(&mut simulation, |simulation| {
        path.push(floor.observe(simulation)?);
        Ok(path[path.len() - 1].gap > last_gap)
    })?;
    Ok(path)
}

fn settling(trial: &mut Trial) -> Result<(), Error> {
    let mut speeds = Plot::new("Settling speed", "time, s", "m/s");
    let mut gaps = Plot::new("Gap to the floor", "time, s", "diameters");
    let quick = trial.level == Level::Quick;
    for (colour, oil) in OILS.iter().enumerate().filter(|(index, _)| !quick || index % 3 == 0) {
        let mut path = drop_in(trial, oil, 9.0, 0.02)?;
        let found =
            GAPS.map(|gap| interpolate(path.iter().map(|moment| [moment.gap, moment.time]), gap));
        let error = |&index: &usize| (found[index] / oil.times[index] - 1.0).abs();
        let worst = (0..4).max_by(|a, b| error(a).total_cmp(&error(b))).expect("four gaps");
        trial.check(
            format!("{}, D = 9: time to a gap, worst ({} D), s", oil.name, GAPS[worst]),
            found[worst],
            oil.times[worst],
            Relative(0.01),
        );
        if !quick {
            path = drop_in(trial, oil, 20.25, trial.pick([0.0, 1.0, 0.02]))?;
        }
        let peak = largest(path.iter().map(|moment| -moment.normal_speed));
        trial.check(
            format!("{}, D = {}: peak speed, m/s", oil.name, if quick { 9.0 } else { 20.25 }),
            peak,
            oil.peak,
            Relative(oil.tolerance),
        );
        speeds.line(oil.name, colour, path.iter().map(|moment| [moment.time, moment.normal_speed]));
        speeds.markers(
            "experiment",
            colour,
            trial.overlay.points("tencate2002_velocity.csv", oil.name),
        );
        gaps.line(oil.name, colour, path.iter().map(|moment| [moment.time, moment.gap]));
        gaps.markers("experiment", colour, trial.overlay.points("tencate2002_gap.csv", oil.name));
    }
    if trial.level == Level::Standard {
        trial.note("The runs at D = 20.25 stop one diameter above the floor, after their peak.");
    }
    trial.plot(speeds);
    trial.plot(gaps);
    Ok(())
}

fn drafting(trial: &mut Trial) -> Result<(), Error> {
    const TIMES: [f64; 5] = [0.1, 0.15, 0.2, 0.25, 0.3];
    /// In cm/s.
    const SPEEDS: [(&str, [f64; 5]); 2] =
        [("upper", [3.78, 4.63, 5.39, 6.18, 7.01]), ("lower", [3.79, 4.44, 4.76, 5.02, 5.30])];
    let (diameter, tolerance) = trial.pick([(9, 0.1), (15, 0.05), (25, 0.05)]);
    let (mut simulation, mut history) = (
        trial
            .lab
            .start("dkt", &json!({"numerics.cells_per_diameter": diameter, "time.end": 0.7}))?,
        Vec::new(),
    );
    let tilt = |pair: &[siltflow_engine::ParticleRecord]| {
        (pair[0].position - pair[1].position).angle_between(glam::DVec3::Z).to_degrees()
    };
    run(&mut simulation, |simulation| {
        let pair = simulation.particles();
        history.push((
            simulation.time(),
            [0, 1].map(|sphere| -100.0 * pair[sphere].velocity.z),
            tilt(&pair),
        ));
        Ok(tilt(&pair) < 60.0 && pair[1].position.z > 4.0 * pair[1].radius)
    })?;
    let mut plot = Plot::new("Settling speeds", "time, s", "cm/s");
    for (sphere, (name, speeds)) in SPEEDS.into_iter().enumerate() {
        let curve = || history.iter().map(|(time, speeds, _)| [*time, speeds[sphere]]);
        let found = TIMES.map(|time| interpolate(curve(), time));
        let error = |&index: &usize| (found[index] / speeds[index] - 1.0).abs();
        let worst = (0..5).max_by(|a, b| error(a).total_cmp(&error(b))).expect("five times");
        trial.check(
            format!("{name} sphere: speed, worst time ({} s), cm/s", TIMES[worst]),
            found[worst],
            speeds[worst],
            Relative(tolerance),
        );
        plot.line(name, sphere, curve()).markers(
            "Apte et al.",
            sphere,
            TIMES.into_iter().zip(speeds).map(Into::into),
        );
        plot.markers(
            "reference file",
            2 + sphere,
            trial
                .overlay
                .points("dkt3d_velocity.csv", name)
                .into_iter()
                .map(|[time, w]| [time, -w]),
        );
    }
    trial.check(
        "tilt of the pair after the kiss, degrees",
        largest(history.iter().map(|row| row.2)),
        45.0,
        Above,
    );
    trial.note(format!("D = {diameter}; the spheres start 0.036 D apart sideways."));
    trial.plot(plot);
    Ok(())
}
