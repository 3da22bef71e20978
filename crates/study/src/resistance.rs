//! The resistance of a narrow gap: measured on fixed spheres with moving surfaces, and in theory.

use crate::lab::{Lab, builtin, run, vary};
use crate::theory;
use glam::DVec3;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use siltflow_dem::Wrench;
use siltflow_engine::{Error, Simulation};
use std::f64::consts::PI;

pub const QUANTITIES: [&str; 5] =
    ["approach, force", "sliding, force", "sliding, torque", "rolling, force", "rolling, torque"];

/// `QUANTITIES`, scaled as in `theory`.
pub type Resistances = [f64; 5];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Against {
    Sphere,
    Wall,
}

impl Against {
    /// `gap` is in radii.
    pub fn theory(self, gap: f64) -> Resistances {
        let (approach, [force, coupling, torque]) = match self {
            Self::Sphere => (theory::pair_approach(gap), theory::PAIR.map(|curve| curve.at(gap))),
            Self::Wall => (theory::wall_approach(gap), theory::WALL.map(|curve| curve.at(gap))),
        };
        [approach, force, coupling, coupling, torque]
    }
}

/// Means over the grid offsets.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Measured {
    pub resolved: Resistances,
    pub correction: Resistances,
}

impl Measured {
    pub fn total(&self, quantity: usize) -> f64 {
        self.resolved[quantity] + self.correction[quantity]
    }
}

pub struct Rig {
    pub against: Against,
    /// In cells.
    pub diameter: f64,
    /// The box's side, in diameters.
    pub side: f64,
    pub offsets: u64,
    /// Keys that differ from the built-in case.
    pub changes: Value,
}

/// The built-in cases' diameter, viscosities and surface speeds, in SI units.
const DIAMETER: f64 = 0.01;
pub const VISCOSITY: f64 = 1.0;
const KINEMATIC_VISCOSITY: f64 = 1e-3;
pub const APPROACH: f64 = 3e-4;
const SLIDING: f64 = 1e-3;

impl Rig {
    /// Of one run, roughly.
    pub fn bytes(&self) -> u64 {
        (80.0 * (self.side * self.diameter).powi(3)) as u64
    }

    /// A run to the steady state, with a gap in cells, at one of the seeded offsets from the grid.
    pub fn start(&self, lab: &Lab, gap: f64, offset: u64) -> Result<Simulation, Error> {
        let cell = DIAMETER / self.diameter;
        let side = (self.side * self.diameter).round() * cell;
        // One height in each of as many layers of a cell as there are offsets, so that few suffice.
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(offset);
        let shift = DVec3::new(
            rng.random(),
            rng.random(),
            (offset as f64 + rng.random::<f64>()) / self.offsets as f64,
        );
        let (middle, half) = (0.5 * side + shift * cell, 0.5 * (DIAMETER + gap * cell));
        // The slowest viscous mode of the periodic box decays twice in this time.
        let end = 2.0 * side * side / (4.0 * PI * PI * KINEMATIC_VISCOSITY);
        let mut changes = json!({"domain.size": [side, side, side], "numerics.cells_per_diameter": self.diameter, "time.end": end});
        let name = match self.against {
            Against::Sphere => {
                changes["particles.0.position"] = json!([middle.x, middle.y, middle.z + half]);
                changes["particles.1.position"] = json!([middle.x, middle.y, middle.z - half]);
                "lubrication_pair"
            }
            Against::Wall => {
                changes["particles.0.position"] =
                    json!([middle.x, middle.y, 0.5 * DIAMETER + gap * cell]);
                "lubrication_wall"
            }
        };
        lab.simulate(&vary(&builtin(name, &changes)?, &self.changes)?)
    }

    pub fn measure(&self, lab: &Lab, gap: f64) -> Result<Measured, Error> {
        let mut sums = [Wrench::default(); 2];
        for offset in 0..self.offsets {
            let mut simulation = self.start(lab, gap, offset)?;
            // The last quarter is averaged, over what is left of the sound from the start.
            let (last, quarter) = (simulation.plan.steps, simulation.plan.steps.div_ceil(4));
            run(&mut simulation, |simulation| {
                if simulation.steps() + quarter > last {
                    let (sphere, weight) =
                        (simulation.particles()[0], 1.0 / (quarter * self.offsets) as f64);
                    sums[0] += sphere.fluid * weight;
                    sums[1] += sphere.lubrication * weight;
                }
                Ok(true)
            })?;
        }
        let [resolved, correction] = sums.map(scaled);
        Ok(Measured { resolved, correction })
    }
}

/// The upper sphere's surface moves down, along x, and about x, at once.
fn scaled(Wrench { force, torque }: Wrench) -> Resistances {
    let (radius, drag) = (0.5 * DIAMETER, 3.0 * PI * VISCOSITY * DIAMETER);
    let sliding = drag * SLIDING;
    [
        force.z / (drag * APPROACH),
        -force.x / sliding,
        torque.y / (sliding * radius),
        -force.y / sliding,
        -0.75 * torque.x / (sliding * radius),
    ]
}
