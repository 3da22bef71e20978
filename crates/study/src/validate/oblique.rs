//! Impacts at an angle, dry and wet.

use super::Criterion::{Absolute, Below, Relative};
use super::{Case, Trial};
use crate::lab::{Fork, run, run_to};
use crate::rebound::Target;
use crate::statistics::{largest, mean, slope};
use crate::theory::sliding_rebound;
use glam::DVec3;
use serde_json::{Value, json};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const DRY: Case = Case {
    number: 7,
    name: "dry-oblique",
    title: "Dry oblique impact",
    source: "a direct integration of Rettinger and Rüde's contact model, section 4.5; measurements of Foerster et al., Phys. Fluids 6 (1994)",
    run: dry_oblique,
};

pub const WET: Case = Case {
    number: 8,
    name: "wet-oblique",
    title: "Wet oblique impact",
    source: "no experiment: a bracket from rigid-body theory and potential flow, for the materials of Rettinger and Rüde, section 4.5",
    run: wet_oblique,
};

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
    // Their eleven points past Ψ_in = 0.44, where sticking ends, give this slope and its standard error.
    // Two of those are allowed. Their friction is an input here, so it tests only the code.
    let sliding =
        [0.5, 0.75, 1.0, 1.25, 1.5].map(|incidence| Ok([incidence, on_sphere(trial, incidence)?]));
    let sliding = sliding.into_iter().collect::<Result<Vec<_>, Error>>()?;
    let friction =
        mean(sliding.iter().map(|[incidence, rebound]| (incidence - rebound) / (3.5 * 1.97)));
    trial.check("test of the code: the friction that was put in", friction, 0.092, Relative(0.02));
    trial.check(
        "Foerster et al.: slope of the sliding points",
        slope(&sliding),
        1.13,
        Absolute(2.0 * 0.099),
    );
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

const DIAMETER: f64 = 0.0127;

/// A sphere and its fluid, in SI units.
struct Material {
    name: &'static str,
    density: f64,
    poisson_ratio: f64,
    friction: f64,
    fluid: [f64; 2],
    stokes: f64,
    /// The values of Ψ_in to aim at.
    angles: &'static [f64],
}

const GLASS: Material = Material {
    name: "glass",
    density: 2540.0,
    poisson_ratio: 0.23,
    friction: 0.15,
    fluid: [1081.0, 0.0025],
    stokes: 100.0,
    angles: &[0.25, 1.4, 2.0],
};
/// The bracket was drawn after seeing glass and steel, so a third density tests it.
const MATERIALS: [Material; 3] = [
    GLASS,
    Material {
        name: "steel",
        density: 7780.0,
        poisson_ratio: 0.27,
        friction: 0.02,
        fluid: [1091.0, 0.003],
        stokes: 300.0,
        angles: &[0.5, 2.0],
    },
    Material { name: "density ratio 4", density: 4324.0, angles: &[2.0], ..GLASS },
];

/// Velocities are over the normal speed before the impact.
struct Impact {
    incidence: f64,
    rebound: f64,
    restitution: f64,
    /// The wall's tangential impulse over its normal one.
    friction: f64,
}

/// Brings a sphere to its release, and gives a way to follow it from there with changes to the case.
fn approach<'a>(
    trial: &Trial<'a>,
    material: &Material,
    aim: f64,
) -> Result<impl Fn(Value) -> Result<Impact, Error> + use<'a>, Error> {
    let (cells, width, height) =
        trial.pick([(14.0, 4.0, 5.0), (30.0, 4.0, 5.0), (30.0, 12.0, 24.0)]);
    let Material { density, poisson_ratio, friction, fluid: [fluid, viscosity], .. } = *material;
    let speed = 9.0 * material.stokes * viscosity / (density * DIAMETER);
    let changes = json!({
        "domain.size": [width * DIAMETER, width * DIAMETER, height * DIAMETER],
        "fluid": {"density": fluid, "dynamic_viscosity": viscosity},
        "materials.sphere": {"density": density, "restitution": 0.97, "friction": friction, "poisson_ratio": poisson_ratio},
        "particles.0.position": [0.5 * width * DIAMETER, 0.5 * width * DIAMETER, (height - 1.5) * DIAMETER],
        "particles.0.velocity": [aim * speed, 0, -speed],
        "particles.0.motion.ramp.time_constant": height / 14.0 * DIAMETER / speed,
        "numerics": {"cells_per_diameter": cells, "reference_velocity": speed},
    });
    let mut document = trial.document("wet_oblique", &changes)?;
    if !document.value()["numerics"]["refinement"].is_null() {
        // At this resolution that is 15 cells, and the next level still has 15 a diameter.
        document.set("numerics.refinement.margin", 0.5.into())?;
    }
    let (mut simulation, mut drags) = (trial.lab.simulate(&document)?, Vec::new());
    let floor = Target::floor(&simulation);
    // From the release on, a constant force makes up for the drag of the last cell's travel, as the
    // weight of a sphere at its terminal speed would.
    floor.approach(&mut simulation, 1.0 + 1.0 / cells)?;
    run_to(&mut simulation, u64::MAX, |simulation| {
        drags.push(simulation.particles()[0].fluid.force);
        Ok(floor.observe(simulation)?.gap > 1.0)
    })?;
    let excess = (density - fluid) * siltflow_dem::volume(0.5 * DIAMETER);
    let gravity = drags.iter().sum::<DVec3>() / (-excess * drags.len() as f64);
    let (fork, delay) = (Fork::new(trial.lab, document, simulation)?, 0.05 * floor.transit());
    Ok(move |mut changes: Value| {
        changes["gravity"] = json!(gravity.to_array());
        let path = floor.follow(&mut fork.branch(&changes)?, |moment| moment.time > delay)?;
        let impact = -path.at(-delay, |moment| moment.normal_speed);
        let [incidence, rebound] =
            [-delay, delay].map(|time| path.at(time, |moment| moment.slip) / impact);
        let impulses = path
            .0
            .iter()
            .fold([0.0; 2], |sum, moment| [sum[0] - moment.rubbing, sum[1] + moment.pressing]);
        Ok(Impact {
            incidence,
            rebound,
            restitution: path.at(delay, |moment| moment.normal_speed) / impact,
            friction: impulses[0] / impulses[1],
        })
    })
}

fn wet_oblique(trial: &mut Trial) -> Result<(), Error> {
    let (mut plot, mut shifts) = (Plot::new("Wet impacts", "Ψ_in", "Ψ_out"), Vec::new());
    for (colour, material) in MATERIALS.iter().enumerate().take(trial.pick([1, 3, 3])) {
        let (name, ratio) = (material.name, material.density / material.fluid[0]);
        let (rigid, potential) = (3.5, (1.0 + 0.803 / ratio) * (2.5 + 1.0 / (1.0 + 0.621 / ratio)));
        let (mut found, mut theory) = (Vec::new(), Vec::new());
        for &aim in material.angles.iter().take(trial.pick([2, 3, 3])) {
            let follow = approach(trial, material, aim)?;
            let Impact { incidence, rebound, restitution, friction } = follow(json!({}))?;
            let (sliding, label) = (
                sliding_rebound(incidence, material.friction, restitution),
                format!("{name}, Ψ_in {incidence:.2}"),
            );
            if sliding > 0.0 {
                let smooth = follow(json!({"materials.sphere.friction": 0}))?;
                let lost = (smooth.rebound - rebound) / (material.friction * (1.0 + restitution));
                trial.check(
                    format!("{label}: slip lost over μ (1 + e)"),
                    lost,
                    0.5 * (rigid + potential),
                    Absolute(0.5 * (potential - rigid) + 0.2),
                );
                trial.check(
                    format!("{label}: test of the code, ratio of the impulses"),
                    friction,
                    material.friction,
                    Relative(0.02),
                );
            } else {
                trial.check(format!("{label}: sticks, |Ψ_out|"), rebound.abs(), 0.1, Below);
            }
            if material.angles.last() == Some(&aim) {
                let without = follow(
                    json!({"lubrication.cutoff_sliding": 0, "lubrication.cutoff_rolling": 0}),
                )?;
                shifts.push((without.rebound - rebound).abs());
            }
            found.push([incidence, rebound]);
            theory.push([incidence, sliding.max(0.0)]);
        }
        plot.markers(name, colour, found).line("a rigid body", colour, theory);
    }
    if !shifts.is_empty() {
        trial.note(format!(
            "Without tangential lubrication, Ψ_out at the largest angles changes by up to {:.3}.",
            largest(shifts)
        ));
    }
    trial.note("The slip lost is against a run without friction. It must lie between a rigid body's 3.5 and that with potential flow's added mass at a wall, each ± 0.2. Velocities are taken 0.05 D/u before and after the deepest overlap.");
    trial.plot(plot);
    Ok(())
}
