//! The particles' stress: of a lone sphere, and in Couette cells.

use super::Criterion::{Above, Absolute, Below, Relative};
use super::{Case, Level, Trial};
use crate::Lab;
use crate::lab::run;
use crate::statistics::mean;
use serde_json::{Value, json};
use siltflow_engine::{Error, Mean, Stress};
use siltflow_output::plot::Plot;
use std::f64::consts::PI;

pub const STRESS: Case = Case {
    number: 36,
    name: "stress",
    title: "The stress of a suspension",
    source: "Batchelor, J. Fluid Mech. 41 (1970); Ladd, J. Chem. Phys. 93 (1990); Boyer, Guazzelli and Pouliquen, Phys. Rev. Lett. 107 (2011)",
    run: |trial| lone(trial).and_then(|()| balance(trial)).and_then(|()| rheometer(trial)),
};

/// An odd interval averages over both kinds of step.
const SAMPLE_STEPS: u64 = 37;

fn lone(trial: &mut Trial) -> Result<(), Error> {
    let (diameter, across) = trial.pick([(10.0, 5.0), (14.0, 6.0), (20.0, 8.0)]);
    let (side, speed, viscosity) = (diameter * across, 0.002, 1.0 / 6.0);
    let (shear, radius) = (2.0 * speed / side, 0.5f64 * diameter);
    let offsets = crate::unbounded::offsets(trial.pick([2, 4, 8]), 0);
    let ratios = trial.lab.each(&offsets, |offset| {
        let position = (*offset + 0.5 * side).to_array();
        let sphere = json!({"material": "bead", "diameter": diameter, "position": position, "velocity": "fluid"});
        let changes = json!({
            "domain.size": [side, side, side], "fluid.kinematic_viscosity": viscosity, "particles": [sphere],
            "domain.boundaries.z.low.wall.velocity.0": -speed, "domain.boundaries.z.high.wall.velocity.0": speed,
            "numerics": {"cell_size": 1, "time_step": 1}, "time.steps": (0.1 * side * side / viscosity) as u64, "output.stress": true,
        });
        let mut simulation = trial.lab.start("sheared_suspension", &changes)?;
        run(&mut simulation, |_| Ok(true))?;
        let exact = 10.0 / 3.0 * PI * 1000.0 * viscosity * radius.powi(3) * shear;
        Ok(simulation.stresslets()?[0].integral.stresslet().across.y / exact)
    })?;
    trial.check("a lone sphere's S_xz over (10/3) π μ a³ γ", mean(ratios), 1.0, Relative(0.03));
    trial.note(format!(
        "The lone sphere has D = {diameter}, in a box of {across} D, at {} offsets.",
        offsets.len()
    ));
    Ok(())
}

/// What a run has averaged.
struct Sheared {
    means: Vec<Mean>,
    /// The particles' shear stress over μγ, from each of its parts.
    parts: [f64; 4],
    /// The strain, and the viscosity that the particles' stress gives.
    history: Vec<[f64; 2]>,
}

impl Sheared {
    /// From a third of the strain on.
    fn run(lab: &Lab, mut changes: Value, strain: f64, height: f64) -> Result<Self, Error> {
        let rate = 0.01 / height;
        (changes["time.end"], changes["output.average_from"]) =
            (json!(strain / rate), json!(strain / rate / 3.0));
        changes["output.profiles"] = Value::Null;
        let (mut simulation, mut samples) = (lab.start("rheometer", &changes)?, Vec::new());
        run(&mut simulation, |simulation| {
            match simulation.steps() % SAMPLE_STEPS {
                0 => {
                    let stressed = simulation.stresslets()?;
                    simulation.sample(&stressed)?;
                    let parts = Stress::bulk(&stressed, &simulation.plan).parts();
                    samples.push((
                        simulation.time() * rate,
                        parts.map(|part| part.across.y / (0.005 * rate)),
                    ));
                }
                phase if phase + simulation.face_window() > SAMPLE_STEPS => {
                    simulation.sample_faces()?
                }
                _ => {}
            }
            Ok(true)
        })?;
        let late = || samples.iter().filter(|(at, _)| *at >= strain / 3.0);
        Ok(Self {
            means: simulation.means(),
            parts: [0, 1, 2, 3].map(|part| mean(late().map(|(_, parts)| parts[part]))),
            history: samples
                .iter()
                .map(|(at, parts)| [*at, 1.0 + parts.iter().sum::<f64>()])
                .collect(),
        })
    }

    /// A mean, and its standard error.
    fn get(&self, name: &str) -> [f64; 2] {
        let found = self.means.iter().find(|mean| mean.name == name);
        found.map_or([f64::NAN; 2], |mean| [mean.value[0], mean.error[0]])
    }
}

/// Between smooth walls, where nothing but they drives the particles.
fn balance(trial: &mut Trial) -> Result<(), Error> {
    let (cells, size, strain) = trial.pick([
        (8, [0.004, 0.003, 0.006], 3.0),
        (10, [0.005, 0.004, 0.008], 6.0),
        (16, [0.008, 0.006, 0.012], 15.0),
    ]);
    let fractions = [0.1, 0.3, 0.45];
    let runs = trial.lab.each(&fractions, |fraction| {
        let pack = json!({"volume_fraction": fraction, "seed": 1, "shake": true});
        let beads = json!({"material": "bead", "diameter": 0.001, "velocity": "fluid", "pack": pack});
        let changes = json!({"domain.size": size, "numerics.cells_per_diameter": cells, "particles": [beads]});
        Sheared::run(trial.lab, changes, strain, size[2])
    })?;
    let mut plot = Plot::new("μγ and the particles' stress, over μγ", "strain", "");
    for (colour, (fraction, found)) in fractions.into_iter().zip(runs).enumerate() {
        let whole = 1.0 + found.parts.iter().sum::<f64>();
        let on_walls = found.get("relative_viscosity")[0];
        trial.check(
            format!("φ = {fraction}: 1 + Σ_xz / μγ, against the walls' stress"),
            whole,
            on_walls,
            Relative(0.03),
        );
        let [fluid, lubrication, contact, _] = found.parts;
        trial.note(format!("At φ = {fraction}, Σ_xz / μγ has {fluid:.3} from the fluid, {lubrication:.3} from lubrication and {contact:.3} from contact."));
        plot.line(&format!("φ = {fraction}"), colour, found.history);
    }
    trial.plot(plot);
    Ok(())
}

/// Ladd's fit to the viscosity of a random arrangement.
fn hydrodynamic(fraction: f64) -> f64 {
    let crowded = fraction * (1.0 + fraction + fraction.powi(2) - 2.3 * fraction.powi(3));
    (1.0 + 1.5 * crowded) / (1.0 - crowded)
}

/// Boyer et al.'s fit to their measurements.
fn measured(fraction: f64) -> f64 {
    const JAMMED: f64 = 0.585;
    let ratio = (fraction / (JAMMED - fraction)).powi(2);
    1.0 + 2.5 * fraction / (1.0 - fraction / JAMMED) + (0.32 + 0.38 / (1.0 + 0.005 * ratio)) * ratio
}

fn rheometer(trial: &mut Trial) -> Result<(), Error> {
    if trial.level == Level::Quick {
        return Ok(());
    }
    let (cells, strain) = trial.pick([(10, 12.0), (10, 12.0), (20, 30.0)]);
    // The core's fraction, the free beads that give it, and their friction.
    let settings = [(0.3, 144, 0.5), (0.4, 200, 0.5), (0.4, 200, 0.1), (0.4, 200, 1.0)];
    let runs = trial.lab.each(&settings, |(_, count, friction)| {
        let changes = json!({"numerics.cells_per_diameter": cells, "particles.2.pack.count": count, "materials.bead.friction": friction});
        Sheared::run(trial.lab, changes, strain, 0.012)
    })?;
    let mut plot = Plot::new("Relative viscosity of the core", "φ", "");
    let curve = |law: fn(f64) -> f64| {
        (25..=45).map(move |percent| 0.01 * f64::from(percent)).map(move |at| [at, law(at)])
    };
    plot.line("random, hydrodynamic", 0, curve(hydrodynamic)).line(
        "Boyer et al.",
        1,
        curve(measured),
    );
    let point = |found: &Sheared| {
        ["core_solid_fraction", "core_relative_viscosity"].map(|name| found.get(name)[0])
    };
    for ((aim, ..), found) in settings.into_iter().zip(&runs[..2]) {
        let [fraction, viscosity] = point(found);
        trial.check(format!("φ = {aim}: the core's own fraction"), fraction, aim, Absolute(0.02));
        trial.check(
            format!("φ = {aim}: viscosity, against a random arrangement's"),
            viscosity,
            hydrodynamic(fraction),
            Above,
        );
        trial.check(
            format!("φ = {aim}: viscosity, against 1.25 times Boyer et al.'s"),
            viscosity,
            1.25 * measured(fraction),
            Below,
        );
        let stress = viscosity * 0.005 * found.get("core_shear_rate")[0];
        let [n1, n2] = ["core_n1", "core_n2"].map(|name| found.get(name).map(|part| part / stress));
        trial.check(format!("φ = {aim}: N₂ over the shear stress"), n2[0], 0.0, Below);
        trial.note(format!(
            "At φ = {fraction:.3} the core's viscosity is {viscosity:.2} ± {:.2}. Over its shear stress, N₁ is {:.3} ± {:.3} and N₂ {:.3} ± {:.3}.",
            found.get("core_relative_viscosity")[1], n1[0], n1[1], n2[0], n2[1]
        ));
    }
    trial.check(
        "φ = 0.4: viscosity at a friction of 1, against 0.1",
        point(&runs[3])[1],
        point(&runs[2])[1],
        Above,
    );
    trial.note("The bounds are taken at the core's own fraction.");
    plot.markers("friction 0.5", 2, runs[..2].iter().map(point)).markers(
        "0.1 and 1",
        3,
        runs[2..].iter().map(point),
    );
    trial.plot(plot);
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_fits_give_their_published_values() {
        let found = [0.3, 0.4].map(|at| [super::hydrodynamic(at), super::measured(at)]);
        for (found, published) in found.as_flattened().iter().zip([2.65, 3.31, 4.26, 7.39]) {
            assert!((found - published).abs() < 0.015, "{found}");
        }
    }
}
