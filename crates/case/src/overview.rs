//! What a run would do, in the numbers that tell whether it is set up well.

use crate::{Levels, Plan, number, spec};
use serde::Serialize;
use siltflow_fluid::Region;
use siltflow_fluid::d3q19::SOUND_SPEED;
use std::collections::BTreeMap;

/// In SI units. Numbers that need a fluid or a sphere are `None` without one.
#[derive(Clone, Debug, Serialize)]
pub struct Overview {
    pub cells: [u32; 3],
    /// 2 or 3.
    pub dimensions: u32,
    pub cell_size: Option<f64>,
    pub time_step: f64,
    pub steps: u64,
    pub end_time: f64,
    pub particles: usize,
    pub volume_fraction: f64,
    /// The share of the box that no wall holds.
    pub porosity: f64,
    /// Of the smallest sphere, as are the collision time and its steps.
    pub cells_per_diameter: Option<f64>,
    pub reference_velocity: f64,
    pub tau: Option<f64>,
    pub mach: Option<f64>,
    /// Of the largest sphere or, without one, of the box's narrowest side between faces.
    pub reynolds: Option<f64>,
    /// The highest of any sphere.
    pub stokes: Option<f64>,
    pub collision_time: Option<f64>,
    pub collision_steps: Option<f64>,
    pub subcycles: u32,
    /// Of each velocity that changes in time, by its key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub peak_speeds: BTreeMap<String, f64>,
    /// Across √(2ν/ω) of the quickest drive that repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boundary_layer_cells: Option<f64>,
    pub memory_bytes: u64,
    /// With refinement, from the finest on, at the start.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<LevelOverview>,
    /// An estimate of the uniform grid's time per step over theirs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_gain: Option<f64>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct LevelOverview {
    /// Of its largest box.
    pub cells: [u32; 3],
    pub boxes: usize,
    pub cell_size: f64,
    pub time_step: f64,
    pub tau: f64,
    pub memory_bytes: u64,
}

impl LevelOverview {
    fn all(plan: &Plan, levels: &Levels) -> Vec<Self> {
        let level = |(number, windows): (usize, Vec<Region>)| Self {
            cells: windows
                .iter()
                .max_by_key(|own| own.cell_count())
                .map_or([0; 3], |own| own.size.as_uvec3().into()),
            boxes: windows.len(),
            cell_size: plan.units.length * f64::from(1 << number),
            time_step: plan.units.time * f64::from(1 << number),
            tau: levels.rules.setups[number].collision.tau,
            memory_bytes: windows.iter().map(|&own| levels.rules.bytes(number, own)).sum(),
        };
        levels.layout.windows().into_iter().enumerate().map(level).collect()
    }

    fn text(&self, dimensions: u32) -> String {
        let shape = self.cells.map(|cells| cells.to_string())[..dimensions as usize].join(" × ");
        let boxes =
            if self.boxes > 1 { format!("{} boxes of up to ", self.boxes) } else { String::new() };
        format!(
            "{boxes}{shape} cells of {} m, τ = {:.4}, {} MB",
            number(self.cell_size),
            self.tau,
            number(self.memory_bytes as f64 / 1e6)
        )
    }
}

impl Overview {
    pub fn new(plan: &Plan) -> Self {
        let (units, fluid, space) = (plan.units, plan.fluid.as_ref(), plan.rules.space);
        let speed = plan.speed / units.velocity();
        let (smallest, largest) =
            plan.grains.map(|grains| (plan.rules.smallest_radius, grains.largest_diameter)).unzip();
        let width = (0..3)
            .filter(|&axis| !space.periodic().test(axis) && (axis < 2 || !space.is_flat()))
            .map(|axis| space.size[axis])
            .reduce(f64::min);
        let per_length = fluid.map(|fluid| speed / fluid.viscosity());
        let collision_steps = smallest.and_then(|radius| plan.rules.contact.duration(radius));
        let levels = fluid.and_then(|fluid| fluid.levels.as_ref());
        Self {
            levels: levels.map_or(Vec::new(), |levels| LevelOverview::all(plan, levels)),
            expected_gain: levels.map(|levels| levels.gain),
            cells: fluid.map_or([0; 3], |_| space.size.as_uvec3().to_array()),
            dimensions: 3 - u32::from(space.is_flat()),
            cell_size: fluid.map(|_| units.length),
            time_step: units.time,
            steps: plan.steps,
            end_time: plan.steps as f64 * units.time,
            particles: plan.particles.len(),
            volume_fraction: plan
                .particles
                .iter()
                .fold(0.0, |sum, sphere| sum + sphere.figure.volume())
                / space.size.element_product(),
            porosity: plan.porosity,
            cells_per_diameter: fluid.and(smallest).map(|radius| 2.0 * radius),
            reference_velocity: plan.speed,
            tau: fluid.map(|fluid| fluid.setup.collision.tau),
            mach: fluid.map(|_| speed / SOUND_SPEED),
            reynolds: per_length.map(|per_length| {
                per_length * largest.or(width).unwrap_or(space.size.max_element())
            }),
            stokes: per_length
                .zip(plan.grains.map(|grains| grains.inertia))
                .map(|(per_length, inertia)| per_length * inertia),
            collision_time: collision_steps.map(|steps| steps * units.time),
            collision_steps,
            subcycles: plan.rules.subcycles,
            peak_speeds: (plan
                .drives
                .iter()
                .filter(|drive| drive.quantity == spec::Quantity::Velocity))
            .map(|drive| (drive.key.clone(), drive.curve.peak().length()))
            .collect(),
            boundary_layer_cells: plan.boundary_layer(),
            memory_bytes: plan.bytes,
            notes: plan.notes.clone(),
            warnings: plan.warnings.clone(),
        }
    }

    /// Labelled values, for a person.
    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let [x, y, z] = self.cells.map(u64::from);
        let with =
            |value: Option<f64>, unit: &str| value.map(|value| format!("{}{unit}", number(value)));
        let peaks: Vec<_> = self
            .peak_speeds
            .iter()
            .map(|(key, speed)| format!("{} m/s, of {key}", number(*speed)))
            .collect();
        let rows = [
            (
                "Grid",
                Some(if x == 0 {
                    "none (dry run)".into()
                } else if self.dimensions == 2 {
                    format!("{x} × {y} = {} cells, in two dimensions", x * y)
                } else {
                    format!("{x} × {y} × {z} = {} cells", x * y * z)
                }),
            ),
            ("Cell size Δx", with(self.cell_size, " m")),
            ("Time step Δt", with(Some(self.time_step), " s")),
            ("Steps", Some(format!("{}, to {} s", self.steps, number(self.end_time)))),
            (
                "Particles",
                Some(format!(
                    "{}, filling {} of the box",
                    self.particles,
                    number(self.volume_fraction)
                )),
            ),
            ("Porosity", with(Some(self.porosity).filter(|&porosity| porosity < 1.0), "")),
            ("Cells per diameter", with(self.cells_per_diameter, "")),
            ("Reference speed", with(self.tau.and(Some(self.reference_velocity)), " m/s")),
            ("Peak speeds", Some(peaks.join("; ")).filter(|text| !text.is_empty())),
            ("Boundary layer", with(self.boundary_layer_cells, " cells across √(2ν/ω)")),
            ("Relaxation time τ", self.tau.map(|tau| format!("{tau:.4}"))),
            ("Mach number", with(self.mach, "")),
            ("Reynolds number Re", with(self.reynolds, "")),
            ("Stokes number St", with(self.stokes, "")),
            (
                "Collision time",
                self.collision_time
                    .zip(self.collision_steps)
                    .map(|(time, steps)| format!("{} s, {} steps", number(time), number(steps))),
            ),
            ("Subcycles", self.collision_steps.map(|_| self.subcycles.to_string())),
            ("Memory", with(Some(self.memory_bytes as f64 / 1e6), " MB")),
        ];
        let labels = ["Level 0, the finest", "Level 1", "Level 2", "Level 3"];
        let levels = labels
            .into_iter()
            .zip(self.levels.iter().map(|level| Some(level.text(self.dimensions))));
        let gain = self.expected_gain.map(|gain| {
            format!("about {gain:.1} times the uniform grid's speed (an estimate, while the particles stay together)")
        });
        rows.into_iter()
            .chain(levels)
            .chain([("Expected gain", gain)])
            .filter_map(|(label, value)| Some((label, value?)))
            .collect()
    }
}
