//! A sphere that falls far from any wall, which only refinement makes affordable.

use super::Criterion::{Above, Below, Relative};
use super::{Case, Level, Trial};
use crate::lab::run_to;
use glam::DVec3;
use serde_json::json;
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const FREE_FALL: Case = Case {
    number: 29,
    name: "free-fall",
    title: "Free fall in a large box",
    source: "the spectral simulations of Uhlmann and Dušek, Int. J. Multiphase Flow 59 (2014)",
    run: free_fall,
};

/// In diameters: the room above the start and below the end, and the last stretch, which is judged.
const ROOM: f64 = 8.0;
const JUDGED: f64 = 5.0;
/// In degrees. Their oblique path leans by 5.2.
const VERTICAL: f64 = 0.5;
const OBLIQUE: f64 = 2.6;

/// The mean velocity at the end of a fall of `height` diameters. A first push aside breaks the symmetry.
fn fall(
    trial: &Trial,
    plots: &mut [Plot; 2],
    galileo: f64,
    cells: u32,
    height: f64,
) -> Result<DVec3, Error> {
    let changes = json!({
        "domain.size.2": height + 2.0 * ROOM,
        "fluid.kinematic_viscosity": 1.0 / galileo,
        "particles.0.position.2": height + ROOM,
        "particles.0.velocity": [0.1, 0, -1],
        "numerics.cells_per_diameter": cells,
    });
    let (mut simulation, mut path) = (trial.lab.start("free_fall", &changes)?, Vec::new());
    let patience = (2.0 * height / simulation.plan.units.time) as u64;
    run_to(&mut simulation, patience, |simulation| {
        let sphere = simulation.particles()[0];
        path.push((height + ROOM - sphere.position.z, sphere.velocity));
        Ok(sphere.position.z > ROOM)
    })?;
    let (label, colour) = (format!("Ga {galileo}"), plots[0].curves.len());
    let mean =
        |part: &[(f64, DVec3)]| part.iter().map(|point| point.1).sum::<DVec3>() / part.len() as f64;
    let points = || path.chunks(path.len().div_ceil(200)).map(|part| (part[0].0, mean(part)));
    plots[0].line(&label, colour, points().map(|(way, velocity)| [way, velocity.length()]));
    plots[1].line(&label, colour, points().map(|(way, velocity)| [way, lean(velocity)]));
    Ok(mean(&path[path.iter().rposition(|point| point.0 < height - JUDGED).unwrap_or(0)..]))
}

fn lean(velocity: DVec3) -> f64 {
    velocity.angle_between(-DVec3::Z).to_degrees()
}

fn free_fall(trial: &mut Trial) -> Result<(), Error> {
    let mut plots = [
        Plot::new("Speed of a free fall", "way fallen, D", "speed / √(0.5 g D)"),
        Plot::new("Lean of the path", "way fallen, D", "degrees"),
    ];
    // So near to its instability, the path shows the grid; `docs/validation.md` has its lean on coarser ones.
    let velocity =
        fall(trial, &mut plots, 144.0, trial.pick([12, 32, 36]), trial.pick([16.0, 48.0, 96.0]))?;
    trial.check(
        "Ga 144: speed / √(0.5 g D)",
        velocity.length(),
        1.285,
        Relative(trial.pick([0.06, 0.02, 0.02])),
    );
    if trial.level == Level::Quick {
        trial.note("The quick level has one short fall at D = 12, and does not judge its lean.");
    } else {
        trial.check("Ga 144: lean of the path, degrees", lean(velocity), VERTICAL, Below);
        let velocity = fall(
            trial,
            &mut plots,
            178.46,
            trial.pick([0, 24, 36]),
            trial.pick([0.0, 80.0, 160.0]),
        )?;
        trial.check(
            "Ga 178.46: Reynolds number",
            178.46 * velocity.length(),
            243.0,
            Relative(0.03),
        );
        trial.check("Ga 178.46: lean of the path, degrees", lean(velocity), OBLIQUE, Above);
    }
    trial.note("Four levels in a box 16 D wide, at a lattice velocity of 0.05. The standard level has D = 32 at Ga 144, and D = 24 at Ga 178.46. Velocities are means over the last 5 D.");
    plots.into_iter().for_each(|plot| trial.plot(plot));
    Ok(())
}
