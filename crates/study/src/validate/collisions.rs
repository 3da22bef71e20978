//! One sphere that bounces off a wall.

use super::Criterion::{Above, Absolute, Below, Relative};
use super::{Case, Level, Trial};
use crate::lab::Fork;
use crate::rebound::{LEAST_HEIGHT, Target};
use crate::statistics::largest;
use crate::theory::{drag_factor, sliding_rebound};
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const BOUNCE: Case = Case {
    number: 6,
    name: "bounce",
    title: "Wet bounce",
    source: "rebounds measured by Gondret et al., Phys. Fluids 14 (2002), as set up by Rettinger and Rüde, section 4.4; waLBerla at D = 10",
    run: bounce,
};

pub const RESTITUTION: Case = Case {
    number: 14,
    name: "restitution",
    title: "Restitution and the pendulum",
    source: "the correlation of Legendre et al. and rigid-body theory, as used by Lambert et al., sections 5.1.4 and 5.2",
    run: restitution,
};

/// A steel sphere in one of Gondret's oils, in SI units.
struct Drop {
    diameter: f64,
    density: f64,
    viscosity: f64,
    speed: f64,
}

const ST_27: Drop = Drop { diameter: 0.006, density: 965.0, viscosity: 0.1, speed: 0.5181 };
const ST_100: Drop = Drop { diameter: 0.004, density: 953.0, viscosity: 0.02, speed: 0.5771 };
const ST_152: Drop = Drop { diameter: 0.003, density: 935.0, viscosity: 0.01, speed: 0.5847 };

impl Drop {
    /// Changes to the built-in bounce. `sides` are in diameters, and `ramp` in transits; by default
    /// it is a tenth of the sphere's response time.
    fn changes(&self, cells: f64, [width, height]: [f64; 2], ramp: Option<f64>) -> Value {
        let d = self.diameter;
        let time_constant = ramp.map_or(7800.0 * d * d / (180.0 * self.viscosity), |transits| {
            transits * d / self.speed
        });
        json!({
            "domain.size": [width * d, width * d, height * d],
            "fluid": {"density": self.density, "dynamic_viscosity": self.viscosity},
            "particles.0.diameter": d,
            "particles.0.position": [0.5 * width * d, 0.5 * width * d, (height - 1.5) * d],
            "particles.0.velocity": [0, 0, -self.speed],
            "particles.0.motion.ramp": {"time_constant": time_constant, "release_gap": d},
            "numerics": {"cells_per_diameter": cells, "reference_velocity": self.speed},
        })
    }
}

/// The default model, and the one without cut-offs. Their approaches are the same.
const MODELS: [&str; 2] = ["jeffrey_onishi", "matched"];

/// The first rebound's height under each of the `MODELS`, and the second's under the first if it is
/// `wanted`. `file` has the measured curve.
fn heights(
    trial: &Trial,
    plot: &mut Plot,
    (label, file): (&str, &'static str),
    changes: &Value,
    wanted: bool,
) -> Result<([f64; 2], f64), Error> {
    let document = trial.document("bounce", changes)?;
    let mut simulation = trial.lab.simulate(&document)?;
    let floor = Target::floor(&simulation);
    floor.approach(&mut simulation, 1.0)?;
    let (fork, colour) = (Fork::new(trial.lab, document, simulation)?, plot.curves.len() / 2);
    let (mut first, mut second) = ([f64::NAN; 2], f64::NAN);
    for (index, model) in MODELS.into_iter().enumerate() {
        let mut simulation = fork.branch(&json!({"lubrication.model": model}))?;
        let path = floor.bounce(&mut simulation, 0.0)?;
        first[index] = path.height();
        if index == 0 {
            plot.line(label, colour, path.curve(floor.transit()));
            if wanted && floor.approach(&mut simulation, 0.5)? {
                second = floor.bounce(&mut simulation, 0.0)?.height();
            }
        }
    }
    let measured = trial
        .overlay
        .points(file, "")
        .into_iter()
        .map(|[time, gap]| [time / floor.transit(), gap / floor.diameter]);
    plot.markers("experiment", colour, measured.filter(|[time, _]| (-1.0..16.0).contains(time)));
    Ok((first, second))
}

fn bounce(trial: &mut Trial) -> Result<(), Error> {
    let mut plot = Plot::new("Gap to the wall", "time since impact × u / D", "diameters");
    let check =
        |trial: &mut Trial, label: &str, found: [f64; 2], reference: [f64; 2], criterion| {
            for ((model, found), reference) in MODELS.into_iter().zip(found).zip(reference) {
                trial.check(format!("{label}: rebound, {model}"), found, reference, criterion);
            }
        };
    let file = if trial.level == Level::Quick { "gondret2002_St27.csv" } else { "" };
    let (coarse, _) = heights(
        trial,
        &mut plot,
        ("St 27, D = 10", file),
        &ST_27.changes(10.0, [6.0, 12.0], None),
        false,
    )?;
    check(trial, "St 27 (a fit), D = 10", coarse, [0.3224; 2], Relative(0.03));
    if trial.level != Level::Quick {
        let paper = trial.level == Level::Paper;
        let changes = |drop: &Drop, short: f64, tall: f64, ramp: Option<f64>| {
            if paper {
                drop.changes(20.0, [12.0, tall], None)
            } else {
                drop.changes(20.0, [6.0, short], ramp)
            }
        };
        let (low, _) = heights(
            trial,
            &mut plot,
            ("St 27", "gondret2002_St27.csv"),
            &changes(&ST_27, 12.0, 48.0, None),
            false,
        )?;
        check(trial, "St 27 (a fit), D = 20", low, [0.329; 2], Relative(0.05));
        let (high, second) = heights(
            trial,
            &mut plot,
            ("St 152", "gondret2002_St152.csv"),
            &changes(&ST_152, 20.0, 64.0, Some(1.0)),
            true,
        )?;
        check(trial, "St 152, D = 20", high, [2.49; 2], Relative(0.12));
        trial.check("St 152, D = 20: second rebound, jeffrey_onishi", second, 0.74, Relative(0.25));
        let (middle, _) = heights(
            trial,
            &mut plot,
            ("St 100", ""),
            &changes(&ST_100, 8.0, 48.0, Some(0.7)),
            false,
        )?;
        check(trial, "St 100 against St 27", middle, low, Above);
        check(trial, "St 100 against St 152", middle, high, Below);
    }
    trial.note("The minimum gap was fitted to St 27, so only the other rebounds are predictions.");
    trial.plot(plot);
    Ok(())
}

fn restitution(trial: &mut Trial) -> Result<(), Error> {
    let (cells, sides) = trial.pick([(12.0, [3.0, 4.0]), (20.0, [4.0, 5.0]), (30.0, [8.0, 16.0])]);
    let numbers: &[f64] = trial.pick([
        &[5.0, 60.0],
        &[5.0, 9.0, 30.0, 60.0, 150.0, 300.0],
        &[5.0, 9.0, 30.0, 60.0, 100.0, 150.0, 300.0],
    ]);
    let (mut plot, mut found) =
        (Plot::new("Wet over dry restitution", "St", "e / e_dry"), Vec::new());
    for &stokes in numbers {
        let drop =
            Drop { viscosity: 7800.0 * ST_27.speed * ST_27.diameter / (9.0 * stokes), ..ST_27 };
        // Gravity that makes the ramp's speed the terminal one.
        let drag = 18.0 * drop.viscosity * drop.speed / drop.diameter.powi(2)
            * drag_factor(9.0 * stokes * drop.density / 7800.0);
        let mut changes = drop.changes(cells, sides, Some(sides[1] / 16.0));
        changes["gravity"] = json!([0, 0, -drag / (7800.0 - drop.density)]);
        let mut simulation = trial.lab.simulate(&trial.document("bounce", &changes)?)?;
        let floor = Target::floor(&simulation);
        // About one frame of Gondret's camera, which took 0.2 to 0.4 D/u.
        let delay = 0.3 * floor.transit();
        floor.approach(&mut simulation, 1.0)?;
        let path = floor.follow(&mut simulation, |moment| moment.time > delay)?;
        if stokes < 10.0 {
            trial.check(format!("St {stokes}: rebound height"), path.height(), LEAST_HEIGHT, Below);
        } else {
            let ratio =
                path.at(delay, |moment| moment.normal_speed) / -path.0[0].normal_speed / 0.97;
            trial.check(
                format!("St {stokes}: e / e_dry"),
                ratio,
                (-35.0 / stokes).exp(),
                Absolute(0.15),
            );
            found.push([stokes, ratio]);
        }
    }
    trial.note(format!("D = {cells}. The impact speed is taken at a gap of D, and the rebound speed 0.3 D/u after the deepest overlap."));
    plot.markers("simulation", 0, found).line(
        "exp(−35/St)",
        6,
        (1..=60).map(|i| 5.0 * f64::from(i)).map(|stokes| [stokes, (-35.0 / stokes).exp()]),
    );
    trial.plot(plot);
    pendulum(trial)
}

fn pendulum(trial: &mut Trial) -> Result<(), Error> {
    const RADIUS: f64 = 0.00635;
    const STRING: f64 = 0.1;
    let mut plot = Plot::new("Dry pendulum impacts", "Ψ_in", "Ψ_out");
    for (colour, (name, density, tangential, friction)) in
        [("glass", 2540, 0.39, 0.1), ("steel", 7780, 0.34, 0.11)].into_iter().enumerate()
    {
        let theory = |incidence: f64| {
            sliding_rebound(incidence, friction, 0.97).max(-tangential * incidence)
        };
        let mut found = Vec::new();
        for aim in [0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0f64] {
            // The string hangs along gravity when the sphere touches the floor, and starts 18° back.
            let along = |angle: f64| DVec3::new(-angle.cos(), 0.0, -angle.sin());
            let anchor = DVec3::new(0.15, 0.025, RADIUS) - STRING * along(aim.atan());
            let changes = json!({
                "gravity": (9.81 * along(aim.atan())).to_array(),
                "materials.glass": {"density": density, "restitution": 0.97, "tangential_restitution": tangential, "friction": friction},
                "particles.0.position": (anchor + STRING * along(aim.atan() - 18f64.to_radians())).to_array(),
                "particles.0.tether.anchor": anchor.to_array(),
            });
            let mut simulation = trial.lab.start("pendulum", &changes)?;
            let floor = Target { face: 4, diameter: 2.0 * RADIUS, speed: 0.1 };
            floor.approach(&mut simulation, 0.05)?;
            let path = floor.follow(&mut simulation, |moment| moment.time > 1e-4)?;
            let impact = -path.at(-1e-4, |moment| moment.normal_speed);
            found.push([-1e-4, 1e-4].map(|time| path.at(time, |moment| moment.slip) / impact));
        }
        let worst =
            largest(found.iter().map(|&[incidence, rebound]| (rebound - theory(incidence)).abs()));
        trial.check(format!("pendulum, {name}: largest error of Ψ_out"), worst, 0.1, Below);
        plot.markers(name, colour, found).line(
            "theory",
            colour,
            (0..=40).map(|i| 0.05 * f64::from(i)).map(|x| [x, theory(x)]),
        );
    }
    trial.plot(plot);
    Ok(())
}
