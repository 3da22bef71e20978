//! No force may depend on the level of the pressure.

use super::Criterion::{Above, Absolute, Below, Relative};
use super::{CONTACT_MODELS, Case, LUBRICATION_MODELS, Trial};
use crate::lab::{run, run_to};
use crate::statistics::largest;
use serde_json::{Value, json};
use siltflow_engine::{Error, ParticleRecord};
use siltflow_output::plot::Plot;

pub const PRESSURE_LEVEL: Case = Case {
    number: 30,
    name: "pressure-level",
    title: "Pressure level",
    source: "the reversibility of Stokes flow",
    run: |trial| offset(trial).and_then(|()| creeping(trial)).and_then(|()| leaving(trial)),
};

/// Of the built-in channel.
const DIAMETER: f64 = 0.001;

/// Spheres on a floor that touch, in diameters: a pair, a triple, and one in a corner of two walls
/// and a mirror.
const CLUSTERS: [[f64; 3]; 6] = [
    [0.73, 3.21, 1.34],
    [1.53, 3.21, 1.94],
    [2.42, 1.06, 0.5],
    [3.42, 1.06, 0.5],
    [2.92, 1.56, 1.2071],
    [0.5, 0.5, 0.5],
];

fn offset(trial: &mut Trial) -> Result<(), Error> {
    const OFFSET: f64 = 0.01;
    let sphere = |at: [f64; 3]| json!({"material": "bead", "diameter": DIAMETER, "position": at.map(|x| x * DIAMETER), "velocity": [0.001, 0, -0.002], "angular_velocity": [1, 2, 0]});
    let mut changes = json!({
        "domain": {"size": [0.0042, 0.004, 0.0028], "boundaries": {"y": "free_slip"}},
        "particles": CLUSTERS.map(sphere),
    });
    for lubrication in LUBRICATION_MODELS {
        let mut worst = Vec::new();
        for contact in CONTACT_MODELS {
            changes["lubrication.model"] = lubrication.into();
            changes["contact.model"] = contact.into();
            let after = |offset: f64| {
                let mut plan = trial.lab.plan(&crate::lab::builtin("channel", &changes)?)?;
                plan.fluid.iter_mut().for_each(|fluid| fluid.level = offset);
                let mut simulation = siltflow_engine::Simulation::new(plan, trial.lab.hardware)?;
                run_to(&mut simulation, 20, |_| Ok(true))?;
                let units = simulation.plan.units;
                Ok::<_, Error>((simulation.particles(), units.force() * OFFSET / 3.0))
            };
            let ((plain, cell_face), (raised, _)) = (after(0.0)?, after(OFFSET)?);
            worst.extend(plain.iter().zip(raised).map(|(a, b)| {
                let change = a.fluid - b.fluid;
                (change.force.length() + change.torque.length() / a.radius) / cell_face
            }));
        }
        // A sphere has some 1,800 links, each rounded to 10⁻⁷ of its value in every step.
        trial.check(
            format!("{lubrication}: force of an offset, in cell faces"),
            largest(worst),
            1e-3,
            Below,
        );
    }
    trial.note("The offset acts on a touching pair, a triple and a sphere in a corner, under each contact model. One missing link is worth a sixth of a cell face.");
    Ok(())
}

/// Fixed spheres in the channel at a Reynolds number of 0.001, at these places in diameters.
fn held(trial: &Trial, places: &[[f64; 3]]) -> Result<Vec<ParticleRecord>, Error> {
    let sphere = |at: &[f64; 3]| json!({"material": "bead", "diameter": DIAMETER, "position": at.map(|x| x * DIAMETER), "motion": "fixed"});
    let changes = json!({
        "domain.boundaries.z.low.inflow.velocity": [0, 0, 0.001], "fluid.dynamic_viscosity": 1,
        "particles": places.iter().map(sphere).collect::<Value>(), "time.steps": trial.pick([8000, 12000, 12000]),
    });
    let mut simulation = trial.lab.start("channel", &changes)?;
    run(&mut simulation, |_| Ok(true))?;
    Ok(simulation.particles())
}

fn creeping(trial: &mut Trial) -> Result<(), Error> {
    let on_wall = held(trial, &[4.0, 10.0, 16.0].map(|z| [0.5, 1.0, z]))?;
    let lifts = on_wall.iter().map(|sphere| (sphere.fluid.force.x / sphere.fluid.force.z).abs());
    trial.check(
        "spheres on a wall: largest lift over the drag",
        largest(lifts),
        0.0,
        Absolute(0.02),
    );
    let pair = held(trial, &[[1.0, 1.0, 4.0], [1.0, 1.0, 5.0]])?;
    let [first, second] = [0, 1].map(|index| pair[index].fluid.force.z);
    trial.check(
        "touching pair: attraction over the drag",
        (first - second) / (first + second),
        0.0,
        Absolute(0.02),
    );
    Ok(())
}

fn leaving(trial: &mut Trial) -> Result<(), Error> {
    let mut plot =
        Plot::new("A heavy sphere under the upper wall of a channel", "time, s", "gap, µm");
    let (end, mut gaps) = (trial.pick([0.2, 0.6, 0.6]), Vec::new());
    for (colour, length) in [0.02, 0.012].into_iter().enumerate() {
        let changes = json!({"domain.size.2": length, "time.end": end});
        let (mut simulation, mut path) = (trial.lab.start("channel", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            let gap = 1.5 * DIAMETER - simulation.particles()[0].position.x;
            path.push([simulation.time(), 1e6 * gap]);
            Ok(true)
        })?;
        gaps.push(path[path.len() - 1][1]);
        plot.line(&format!("{} mm long", 1e3 * length), colour, path);
    }
    trial.check(format!("heavy sphere: gap after {end} s, from 20 µm"), gaps[0], 20.0, Above);
    trial.check("the same in a shorter channel, µm", gaps[1], gaps[0], Relative(0.02));
    trial.plot(plot);
    Ok(())
}
