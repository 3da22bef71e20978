//! A settled bed under a laminar flow.

use super::Criterion::{Above, Below, Relative};
use super::suspensions::{history, late_mean, solid_volume};
use super::{Case, Trial};
use crate::lab::run;
use serde_json::{Value, json};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

pub const BED_LOAD: Case = Case {
    number: 38,
    name: "bed-load",
    title: "Laminar bed-load",
    source: "the threshold of Ouriemi et al., Phys. Fluids 19 (2007): a Shields number of 0.12 ± 0.03",
    run: bed_load,
};

/// Those of the built-in case: in m, Pa s, and N/m³ of buoyant weight.
const DIAMETER: f64 = 0.001;
const VISCOSITY: f64 = 0.02;
const WEIGHT: f64 = 500.0 * 9.81;
/// The share of a settled bed that is solid.
const PACKED: f64 = 0.58;

/// The entries of a bed that has settled without the fluid, whose lowest layer is fixed; and its height.
fn settled(trial: &Trial, size: [f64; 3], count: u32) -> Result<(Value, f64), Error> {
    let grains = json!({"material": "plastic", "diameter": DIAMETER, "pack": {"count": count, "seed": 1, "shake": true}});
    let changes = json!({"domain.size": size, "fluid": null, "particles": [grains], "materials.plastic.restitution": 0.3,
        "numerics": {"time_step": 2e-5}, "contact.collision_time": 1e-4, "time.end": 0.25, "output": null});
    let mut dry = trial.lab.start("bed_load", &changes)?;
    run(&mut dry, |_| Ok(true))?;
    let entries = dry.particles().into_iter().map(|grain| {
        let motion = if grain.position.z < DIAMETER { "fixed" } else { "free" };
        json!({"material": "plastic", "diameter": DIAMETER, "position": grain.position.to_array(), "motion": motion})
    });
    Ok((entries.collect(), solid_volume(&dry) / PACKED / (size[0] * size[1])))
}

fn bed_load(trial: &mut Trial) -> Result<(), Error> {
    let (cells, size, count, end) = trial.pick([
        (8, [0.005, 0.003, 0.007], 48, 0.4),
        (10, [0.006, 0.004, 0.009], 95, 0.8),
        (16, [0.012, 0.008, 0.012], 520, 3.0),
    ]);
    let aims = trial.pick([
        &[0.06, 0.15, 0.3][..],
        &[0.06, 0.15, 0.3, 0.1, 0.22, 0.4],
        &[0.06, 0.15, 0.3, 0.1, 0.22, 0.4],
    ]);
    let (bed, height) = settled(trial, size, count)?;
    let (lab, depth, area) = (trial.lab, size[2] - height, size[0] * size[1]);
    let found = lab.each(aims, |aim| {
        // A parabola over the bed exerts 6μU/h.
        let bulk = aim * WEIGHT * DIAMETER * depth / (6.0 * VISCOSITY) * depth / size[2];
        let changes = json!({"domain.size": size, "particles": bed, "fluid.bulk_velocity": [bulk, 0, 0], "time.end": end, "output": null,
            "numerics": {"cells_per_diameter": cells, "time_step": 4e-4 / f64::from(cells)}});
        let mut flume = lab.start("bed_load", &changes)?;
        let (solid, mut early, mut is_trimmed) = (solid_volume(&flume), Vec::new(), false);
        let samples = history(&mut flume, |flume| {
            let monitor = flume.monitor()?;
            let stress = 1000.0 * monitor.drive.unwrap_or_default().x * depth - monitor.face_forces[5].x / area;
            let flux = solid * monitor.mean_particle_velocity.x / area;
            let shields = stress / (WEIGHT * DIAMETER);
            // The depth that the flow has is only known from the flow, so its rate is trimmed once.
            if flume.time() < 0.25 * end {
                early.push(shields);
            } else if !std::mem::replace(&mut is_trimmed, true) {
                let trimmed = [bulk * aim / late_mean(early.iter().copied()), 0.0, 0.0];
                flume.drive(|plan| plan.set_bulk_velocity(Some(trimmed)).map(|()| false))?;
            }
            Ok([shields, flux * VISCOSITY / (WEIGHT * DIAMETER.powi(3))])
        })?;
        Ok([0, 1].map(|part| late_mean(samples.iter().map(|(_, both)| both[part]))))
    })?;
    let reached =
        aims.iter().zip(&found).map(|(aim, [shields, _])| (aim.to_string(), *shields, *aim));
    trial.check_worst("the Shields number that the bed has", reached, Relative(0.25));
    let [[_, resting], [low, slow], [high, fast], ..] = found[..] else {
        unreachable!("three aims")
    };
    trial.check("the flux at 0.06, over that at 0.3", resting.abs() / fast, 0.1, Below);
    trial.check(
        "the flux at 0.3 over that at 0.15, against linear growth",
        fast / slow.abs(),
        high / low,
        Above,
    );
    let mut plot = Plot::new("Bed-load", "Shields number", "flux per width, over Δρ g D³ / μ");
    plot.markers("", 0, found);
    trial.note(format!("D = {cells}. The bed's stress is the gradient on the clear fluid, less the lid's. The flow rate is trimmed to it after a quarter of each run. Means are of the second half of each run."));
    trial.plot(plot);
    Ok(())
}
