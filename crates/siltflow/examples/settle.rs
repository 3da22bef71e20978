//! Builds a case, steps it, and reads the sphere and the flow.
//!
//!     cargo run --release --example settle

use siltflow::{Case, Error, Options, Simulation};

const CASE: &str = r#"{
  "domain": { "size": [0.06, 0.06, 0.12] },
  "fluid": { "density": 960, "dynamic_viscosity": 0.058 },
  "gravity": [0, 0, -9.81],
  "materials": { "nylon": { "density": 1120 } },
  "particles": [{ "material": "nylon", "diameter": 0.015, "position": [0.03, 0.03, 0.1] }],
  "numerics": { "cells_per_diameter": 10 },
  "time": { "end": 0.5 }
}"#;

fn main() -> Result<(), Error> {
    let mut case = Case::from_json(CASE)?;
    case.set("materials.nylon.density", "1150")?;
    let mut simulation = Simulation::new(&case, &Options::default())?;
    for part in 1..=5 {
        simulation.run_until(simulation.end_time() * f64::from(part) / 5.0)?;
        let sphere = simulation.particles()[0];
        let pressure = simulation.fields()?.pressure.into_iter().fold(0.0, f32::max);
        println!(
            "t = {:.2} s   z = {:.4} m   w = {:.4} m/s   highest pressure {pressure:.2} Pa",
            simulation.time(),
            sphere.position[2],
            sphere.velocity[2]
        );
    }
    Ok(())
}
