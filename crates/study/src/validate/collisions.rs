//! One sphere that hits a wall or another sphere, wet and dry.

use super::Criterion::{Above, Absolute, Below, Relative};
use super::{Case, Level, Trial};
use crate::lab::{builtin, run, run_to};
use crate::rebound::{LEAST_HEIGHT, Target};
use crate::statistics::{largest, mean};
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

pub const DRY_OBLIQUE: Case = Case {
    number: 7,
    name: "dry-oblique",
    title: "Dry oblique impact",
    source: "a direct integration of Rettinger and Rüde's contact model, section 4.5; materials of Foerster et al., Phys. Fluids 6 (1994)",
    run: dry_oblique,
};

pub const WET_OBLIQUE: Case = Case {
    number: 8,
    name: "wet-oblique",
    title: "Wet oblique impact",
    source: "rigid-body theory, for the materials of Rettinger and Rüde, section 4.5",
    run: wet_oblique,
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

fn bounce(trial: &mut Trial) -> Result<(), Error> {
    let mut plot = Plot::new("Gap to the wall", "time since impact × u / D", "diameters");
    let (lab, overlay) = (trial.lab, trial.overlay);
    let mut height =
        |label: &str, colour: usize, drop: &Drop, changes: Value, file: &'static str| {
            let mut simulation = lab.start("bounce", &changes)?;
            let floor = Target::floor(&simulation);
            floor.approach(&mut simulation, 1.0)?;
            let path = floor.bounce(&mut simulation, 0.0)?;
            plot.line(label, colour, path.curve(floor.transit()));
            let measured = overlay
                .points(file, "")
                .into_iter()
                .map(|[time, gap]| [time / floor.transit(), gap / drop.diameter]);
            plot.markers(
                "experiment",
                colour,
                measured.filter(|[time, _]| (-1.0..16.0).contains(time)),
            );
            Ok::<_, Error>(path.height())
        };
    let file = if trial.level == Level::Quick { "gondret2002_St27.csv" } else { "" };
    let coarse = height("St 27, D = 10", 3, &ST_27, ST_27.changes(10.0, [6.0, 12.0], None), file)?;
    trial.check("St 27, D = 10: rebound height", coarse, 0.3224, Relative(0.03));
    if trial.level != Level::Quick {
        let paper = trial.level == Level::Paper;
        let changes = |drop: &Drop, short: f64, tall: f64, ramp: Option<f64>| {
            if paper {
                drop.changes(20.0, [12.0, tall], None)
            } else {
                drop.changes(20.0, [6.0, short], ramp)
            }
        };
        let low =
            height("St 27", 0, &ST_27, changes(&ST_27, 12.0, 48.0, None), "gondret2002_St27.csv")?;
        trial.check("St 27, D = 20: rebound height", low, 0.329, Relative(0.05));
        let high = height(
            "St 152",
            1,
            &ST_152,
            changes(&ST_152, 20.0, 64.0, Some(1.0)),
            "gondret2002_St152.csv",
        )?;
        trial.check("St 152, D = 20: rebound height", high, 2.49, Relative(0.12));
        let middle = height("St 100", 2, &ST_100, changes(&ST_100, 8.0, 48.0, Some(0.7)), "")?;
        trial.check("St 100, D = 20: rebound height against St 27", middle, low, Above);
        trial.check("St 100, D = 20: rebound height against St 152", middle, high, Below);
    }
    trial.plot(plot);
    Ok(())
}

/// Ψ_out of a dry impact at 1 m/s along z, between the first sphere and the floor or a second one.
fn dry_impact(trial: &Trial, changes: &Value) -> Result<f64, Error> {
    let mut simulation = trial.lab.start("dry_oblique", changes)?;
    run(&mut simulation, |_| Ok(true))?;
    let spheres = simulation.particles();
    let slips = spheres
        .iter()
        .zip([1.0, -1.0])
        .map(|(sphere, side)| side * sphere.velocity.x - sphere.radius * sphere.angular_velocity.y);
    Ok(slips.sum())
}

fn dry_oblique(trial: &mut Trial) -> Result<(), Error> {
    const ON_WALL: [[f64; 2]; 7] = [
        [0.1, 0.019],
        [0.25, -0.052],
        [0.4, -0.138],
        [0.6, -0.144],
        [0.8, 0.038],
        [1.0, 0.237],
        [1.4, 0.637],
    ];
    let on_wall = |trial: &Trial, incidence: f64| {
        dry_impact(trial, &json!({"particles.0.velocity": [incidence, 0, -1]}))
    };
    for [incidence, expected] in ON_WALL {
        trial.check(
            format!("on a wall, Ψ_in {incidence}: Ψ_out"),
            on_wall(trial, incidence)?,
            expected,
            Absolute(0.015),
        );
    }
    // Stiff, so that the line of centres hardly turns during the impact.
    let on_sphere = |trial: &Trial, incidence: f64| {
        let sphere = |side: f64| json!({"material": "glass", "diameter": 0.00318, "position": [0.01, 0.01, 0.01 + side * 0.00159], "velocity": [side * incidence / 2.0, 0, -side / 2.0]});
        let changes = json!({
            "materials.glass.restitution": 0.97, "materials.glass.friction": 0.092, "particles": [sphere(1.0), sphere(-1.0)],
            "numerics.time_step": 1e-7, "contact.collision_time": 8e-6, "time.end": 2e-5,
        });
        dry_impact(trial, &changes)
    };
    for incidence in [0.9, 1.2, 1.6] {
        trial.check(
            format!("on a sphere, Ψ_in {incidence}: Ψ_out"),
            on_sphere(trial, incidence)?,
            sliding_rebound(incidence, 0.092, 0.97),
            Absolute(0.015),
        );
    }
    let sweep = |impact: &dyn Fn(&Trial, f64) -> Result<f64, Error>| {
        (0..=32)
            .map(|i| 0.05 * f64::from(i))
            .map(|x| Ok([x, impact(trial, x)?]))
            .collect::<Result<Vec<_>, Error>>()
    };
    let mut plot = Plot::new("Dry impacts", "Ψ_in", "Ψ_out");
    plot.line("on a wall", 0, sweep(&on_wall)?).markers("direct integration", 0, ON_WALL).line(
        "on a sphere",
        1,
        sweep(&on_sphere)?,
    );
    plot.markers("Foerster et al.", 1, trial.overlay.points("foerster1994_glass_binary.csv", ""));
    trial.plot(plot);
    Ok(())
}

fn wet_oblique(trial: &mut Trial) -> Result<(), Error> {
    const DIAMETER: f64 = 0.0127;
    // Name, density, Poisson's ratio, friction; the fluid's density and viscosity; St; Ψ_in.
    let materials = [
        ("glass", 2540.0, 0.23, 0.15, 1081.0, 0.0025, 100.0, [0.25, 1.4, 2.0]),
        ("steel", 7780.0, 0.27, 0.02, 1091.0, 0.003, 300.0, [0.5, 1.0, 2.0]),
    ];
    let (cells, width, height) =
        trial.pick([(14.0, 4.0, 5.0), (30.0, 4.0, 5.0), (30.0, 12.0, 24.0)]);
    let mut plot = Plot::new("Wet impacts", "Ψ_in", "Ψ_out");
    for (colour, (name, density, poisson_ratio, friction, fluid, viscosity, stokes, angles)) in
        materials.into_iter().enumerate().take(trial.pick([1, 2, 2]))
    {
        let speed = 9.0 * stokes * viscosity / (density * DIAMETER);
        let (mut found, mut theory, mut impulses) = (Vec::new(), Vec::new(), Vec::new());
        for aim in angles.into_iter().take(trial.pick([2, 3, 3])) {
            let mut changes = json!({
                "domain.size": [width * DIAMETER, width * DIAMETER, height * DIAMETER],
                "fluid": {"density": fluid, "dynamic_viscosity": viscosity},
                "materials.sphere": {"density": density, "restitution": 0.97, "friction": friction, "poisson_ratio": poisson_ratio},
                "particles.0.position": [0.5 * width * DIAMETER, 0.5 * width * DIAMETER, (height - 1.5) * DIAMETER],
                "particles.0.velocity": [aim * speed, 0, -speed],
                "particles.0.motion.ramp.time_constant": height / 14.0 * DIAMETER / speed,
                "numerics": {"cells_per_diameter": cells, "reference_velocity": speed},
            });
            let mut simulation = trial.lab.start("wet_oblique", &changes)?;
            let floor = Target::floor(&simulation);
            let delay = 0.05 * floor.transit();
            // From the release on, a constant force makes up for the drag of the last cell's
            // travel, as the weight of a sphere at its terminal speed would.
            floor.approach(&mut simulation, 1.0 + 1.0 / cells)?;
            let mut drags = Vec::new();
            run_to(&mut simulation, u64::MAX, |simulation| {
                drags.push(simulation.particles()[0].fluid.force);
                Ok(floor.observe(simulation)?.gap > 1.0)
            })?;
            let excess = (density - fluid) * siltflow_dem::volume(0.5 * DIAMETER);
            changes["gravity"] =
                json!((drags.iter().sum::<DVec3>() / (-excess * drags.len() as f64)).to_array());
            simulation.plan = trial.lab.plan(&builtin("wet_oblique", &changes)?)?;
            let path = floor.follow(&mut simulation, |moment| moment.time > delay)?;
            let impact = -path.at(-delay, |moment| moment.normal_speed);
            let [incidence, rebound] =
                [-delay, delay].map(|time| path.at(time, |moment| moment.slip) / impact);
            let sliding = sliding_rebound(
                incidence,
                friction,
                path.at(delay, |moment| moment.normal_speed) / impact,
            );
            let impulse = path.0.iter().map(|moment| moment.pressing).sum::<f64>()
                * simulation.plan.units.time;
            let turned = impact + path.at(delay, |moment| moment.normal_speed);
            impulses.push(impulse / (density * siltflow_dem::volume(0.5 * DIAMETER) * turned));
            if sliding > 0.0 {
                trial.check(
                    format!("{name} slides, Ψ_in {incidence:.2}: Ψ_out"),
                    rebound,
                    sliding,
                    Absolute(0.1),
                );
            } else {
                trial.check(
                    format!("{name} sticks, Ψ_in {incidence:.2}: |Ψ_out|"),
                    rebound.abs(),
                    0.1,
                    Below,
                );
            }
            found.push([incidence, rebound]);
            theory.push([incidence, sliding.max(0.0)]);
        }
        trial.note(format!("For {name} the wall's impulse, and so the friction, is {:.2} times what the theory takes it to be: the wall must turn the fluid's added mass too.", mean(impulses.into_iter())));
        plot.markers(name, colour, found).line("sliding, or else rolling", colour, theory);
    }
    trial.note(format!("D = {cells} in {width} × {width} × {height} D. Velocities are taken 0.05 D/u before and after the deepest overlap."));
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
        let mut simulation = trial.lab.start("bounce", &changes)?;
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
