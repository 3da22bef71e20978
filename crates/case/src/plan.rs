//! A checked case in lattice units. Building it also fills every default into the case.

mod curves;
mod cycles;
mod draws;
mod drives;
mod eddy;
mod elastic;
mod faces;
mod feed;
mod fluid;
mod images;
mod initial;
mod irregular;
mod levels;
mod materials;
mod memory;
mod models;
mod origin;
mod output;
mod overlaps;
mod packing;
mod placement;
mod profiles;
mod refinement;
mod rows;
mod seed;
mod shapes;
mod shear;
mod sliding;
mod sources;
mod steady;
mod symptoms;
mod time_step;
mod travel;
mod vessel;
mod walls;
mod warnings;

pub use feed::Feed;
pub use fluid::{Bulk, FluidPlan, SteadyGoal};
pub use initial::{Given, Initial};
pub use levels::Levels;
pub use memory::Memory;
pub use origin::Origin;
pub use output::{OutputPlan, Probe, Schedule, Slice, View};
pub use overlaps::{DEEP_OVERLAP, SAFE_OVERLAP};
pub use profiles::{Layers, Profile};
pub use refinement::{grain, wall_grains};
pub use shear::Shear;
pub use travel::Whereabouts;

use crate::document::Attached;
use crate::error::{at_most_one, non_negative, positive, require};
use crate::{Error, Units, limits, number, spec};
use curves::Drive;
use glam::DVec3;
use irregular::Shapes;
use origin::Earlier;
use siltflow_dem::{Curve, Detail, Figure, Particle, Rules, Space};
use siltflow_solid::Walls;
use sources::Sources;
use std::path::Path;

/// Bytes of links for each side that an open cell has in common with a wall's.
const WALL_BYTES_PER_SIDE: u64 = 100;

#[derive(Clone, Debug)]
pub struct Plan {
    /// The case with every default filled in.
    pub case: spec::Case,
    /// The text of each particle table, with the index of its entry.
    pub tables: Vec<(usize, String)>,
    pub solid_files: walls::SolidFiles,
    /// The velocities of `fluid.initial.file`, as a .npy file.
    pub flow_file: Option<std::sync::Arc<Vec<u8>>>,
    /// At the start, and with every triangle. Those of `rules` are for contact.
    pub walls: Walls,
    /// For each irregular shape that particles have, the smallest and the largest.
    pub irregular: Vec<[Figure; 2]>,
    /// The share of the box that no wall holds.
    pub porosity: f64,
    pub units: Units,
    pub fluid: Option<FluidPlan>,
    pub rules: Rules,
    pub shear: Option<Shear>,
    /// Gravity, each value from its step on.
    gravity: Vec<(f64, Curve)>,
    /// For each face and inner wall whose motion changes in time, its velocity and spin.
    pub sliding: Vec<Option<[Curve; 2]>>,
    /// In SI units: all that changes in time.
    pub(crate) drives: Vec<Drive>,
    pub feeds: Vec<Feed>,
    pub origin: Option<Origin>,
    /// The id of the first particle that is fed.
    pub next_id: u32,
    pub particles: Vec<Particle>,
    pub details: Vec<Detail>,
    /// `None` if the run never has particles.
    pub(crate) grains: Option<Grains>,
    /// Or any other shape that is not round.
    pub has_ellipsoids: bool,
    pub steps: u64,
    pub output: OutputPlan,
    /// The reference velocity or, without one, the highest speed to be expected; in m/s.
    pub speed: f64,
    /// Those that have set the collision's rates, for a later stage.
    pub speeds: [f64; 2],
    /// An estimate for the grid, the spheres and the frame being written.
    pub bytes: u64,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// What to set if its flow diverges.
    pub steadier: String,
}

/// The extremes among all particles, fed ones too.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grains {
    pub largest_diameter: f64,
    /// ρ D / 9, which a speed over the viscosity makes the Stokes number.
    pub inertia: f64,
}

impl Grains {
    fn of(particles: &[Particle], details: &[Detail]) -> Option<Self> {
        let inertia = |(own, detail): (&Particle, &Detail)| {
            detail.mass / own.figure.volume() * 2.0 * own.figure.radius / 9.0
        };
        Some(Self {
            largest_diameter: particles
                .iter()
                .map(|own| 2.0 * own.figure.radius)
                .reduce(f64::max)?,
            inertia: particles.iter().zip(details).map(inertia).reduce(f64::max)?,
        })
    }
}

impl Plan {
    pub(crate) fn new(
        mut case: spec::Case,
        (folder, attached): (&Path, &Attached),
        memory: Memory,
    ) -> Result<Self, Error> {
        case.version = Some(spec::VERSION);
        let (mut notes, mut warnings) = (Vec::new(), Vec::new());
        let drives = curves::read(&mut case, (folder, attached), &mut warnings)?;
        let faces = faces::Faces::new(&case)?;
        let gravity = drives::gravity(&case)?;
        materials::check(&mut case)?;
        let mut shape_files = Vec::new();
        let shapes = Shapes::read(&case, (folder, attached), &mut shape_files)?;
        let earlier = Earlier::read(&mut case, folder, &shapes)?;
        let inherited = earlier.as_ref().map_or(Vec::new(), Earlier::seeds);
        let sources =
            Sources::read(&case, (folder, attached), (&shapes, inherited), &mut warnings)?;
        let walls = walls::read(&case, (folder, attached));
        let grid = refinement::count(&case).and_then(|levels| {
            Ok((levels, resolution(&mut case, &sources, levels, &mut warnings)?))
        });
        let cell = grid
            .as_ref()
            .ok()
            .filter(|_| case.fluid.is_some())
            .map(|(_, (cell_size, _))| *cell_size);
        let (mut walls, mut solid_files) =
            walls.map_err(|error| walls::with_least_thickness(error, cell))?;
        let (levels, (cell_size, size)) = grid?;
        solid_files.append(&mut shape_files);
        earlier.iter().for_each(|earlier| earlier.place_walls(&case, &mut walls));
        let cells = in_cells(&case, size, cell_size);
        let count = sources.estimated_count(size);
        let coarsest = in_cells(&case, size, cell_size * f64::from(1 << (levels - 1)));
        let mut bytes = memory.check(&case, &[coarsest], count)?;
        let vessel = vessel::Vessel::new(
            walls,
            &faces,
            size,
            case.fluid.as_ref().map(|_| cells),
            &case,
            [&mut notes, &mut warnings],
        )?;
        let streams = sources.streams.clone();
        let touched = sources.smallest_diameter().map_or_else(
            || vessel.walls.clone(),
            |least| travel::for_contact(&vessel.walls, 0.5 * least),
        );
        let (mut seeds, tables) = sources.place(&case, &touched, &faces, &mut notes)?;
        placement::check(
            &case,
            &seeds,
            &touched,
            &faces,
            case.fluid.as_ref().map(|_| cell_size),
            &mut warnings,
        )?;

        // Further seeds stand for the feeds.
        let own = seeds.partition_point(|seed| seed.is_inherited())..seeds.len();
        for stream in &streams {
            seeds.extend(stream.samples(
                &case,
                size,
                &faces,
                case.fluid.as_ref().map(|_| cell_size),
            )?);
        }
        let stretched = seeds
            .iter()
            .map(|seed| seed.figure.shape)
            .filter(|shape| !shape.is_round())
            .max_by_key(|shape| shape.is_irregular());
        shapes::refuse_unbuilt(&case, stretched)?;
        shapes::refuse_glued_edges(&case, seeds.iter().map(|seed| seed.figure.shape))?;

        let flow_file = initial::read_file(&mut case, (folder, attached))?;
        let flow =
            fluid::Flow::new(&case, &faces, &vessel, flow_file.as_deref().map(Vec::as_slice))?;
        if let Some(flow) = &flow {
            seeds.iter_mut().filter(|seed| seed.carried).for_each(|seed| flow.carry(seed, &case));
        }
        let scene = time_step::Scene {
            case: &case,
            seeds: &seeds,
            faces: &faces,
            vessel: &vessel,
            flow: flow.as_ref(),
            size,
            cell_size,
            drives: &drives,
        };
        let (time_step, speed) = scene.choose()?;
        let units = Units {
            length: cell_size,
            time: time_step,
            density: flow.as_ref().map_or(1.0, |flow| flow.density),
            depth: if case.flat { 1.0 } else { cell_size },
        };
        warnings.append(&mut warnings::find(&scene)?);
        let steadier = warnings::against_divergence(&scene)?;
        let speeds = scene.deciding_speeds(earlier.as_ref().and_then(Earlier::speeds))?;
        let [reynolds, at_inflow] = speeds
            .map(|speed| flow.as_ref().map_or(0.0, |flow| speed * cell_size / flow.viscosity));
        let (magic, fastest) =
            (fluid::default_magic(&case, at_inflow), speed.max(scene.given_speed()));
        let goal = steady::goal(&scene, &units, &mut warnings)?;
        notes.extend(warnings::close_discs(&scene));
        let elastic = elastic::collision(&scene, &units, fastest, &mut warnings)?;
        if let Some(steps) = scene.shortened_collision(time_step) {
            notes.push(format!("contact.collision_steps: is shortened to {} by default, so that shear or a heavy particle presses no other in deeply", number(steps)));
            case.contact.collision_steps = Some(steps);
            case.numerics.subcycles.get_or_insert(overlaps::default_subcycles(steps));
        }
        case.numerics.subcycles =
            case.numerics.subcycles.or(elastic.map(|(_, subcycles)| subcycles));
        if case.numerics.reference_velocity.is_none() {
            case.numerics.time_step = Some(time_step);
        }
        let steps = steps(&case.time, time_step)?;
        let mut fluid = flow
            .map(|flow| flow.plan(&mut case, &faces, &vessel, &units, cells, [magic, reynolds]))
            .transpose()?;
        earlier
            .iter()
            .zip(&mut fluid)
            .for_each(|(earlier, fluid)| earlier.continue_ramps(&case, fluid));
        fluid.iter_mut().zip(goal).for_each(|(fluid, goal)| fluid.stop_when_steady(goal));
        let space = Space {
            size: if fluid.is_some() { cells } else { size },
            boundaries: faces.boundaries(units.velocity()),
        };
        let (masses, first_id) =
            (placement::Masses::new(&case, &units)?, earlier.as_ref().map_or(0, Earlier::next_id));
        let (inherited, origin) =
            earlier.map(|earlier| earlier.finish(&case, &space, &masses, &mut warnings)).unzip();
        let (given, courses) =
            placement::convert(&mut case, (&seeds[own.start..], first_id), &masses, &units)?;
        let (mut spheres, mut details): (Vec<Particle>, Vec<Detail>) =
            inherited.into_iter().flatten().chain(given).unzip();
        let feed = |stream| Feed::new(stream, &masses, space, units, steps as f64 * time_step);
        let feeds = streams.into_iter().map(feed).collect::<Result<Vec<_>, _>>()?;
        let mut rules = models::rules(
            &mut case,
            (space, &touched),
            (&spheres, &details),
            fluid.as_ref(),
            elastic.map(|(steps, _)| steps),
            &units,
        )?;
        travel::convert_free(&mut rules.walls, &units, &mut notes);
        let irregular = Shapes::extremes(spheres.iter().map(|particle| particle.figure));
        let grains = Grains::of(&spheres, &details);
        spheres.truncate(own.end);
        details.truncate(own.end);
        notes.extend(fluid.as_ref().and_then(|fluid| models::regularised_gaps(&case, fluid)));
        if let Some(fluid) = &mut fluid {
            let start = refinement::Start {
                fluid,
                particles: &spheres,
                feeds: &feeds,
                walls: &rules.walls,
                gravity: gravity[0].1.peak(),
                speed: speeds[0] / units.velocity(),
            };
            fluid.levels = start.plan(&mut case, cell_size, &mut notes)?;
            if let Some(levels) = &fluid.levels {
                let sizes: Vec<DVec3> = levels
                    .layout
                    .windows()
                    .iter()
                    .flatten()
                    .map(|window| window.size.as_dvec3())
                    .collect();
                bytes = memory.check(&case, &sizes, count)?;
            }
        }
        let output = OutputPlan::new(&mut case, steps, &space, &spheres, &units)?;
        if output.average_from.is_some_and(|from| from > steps as f64) {
            warnings.push(format!(
                "output.average_from: is after the end, so this run takes no means; make it less than {} s",
                number(steps as f64 * time_step)
            ));
        }
        let gravity = gravity
            .into_iter()
            .map(|(time, g)| {
                (time / time_step, g.converted(time_step, |value| value / units.acceleration()))
            })
            .collect();
        Ok(Self {
            sliding: drives::sliding(&case, &faces, &vessel.walls, &units),
            drives,
            feeds,
            origin,
            grains,
            next_id: first_id + own.len() as u32,
            case,
            tables,
            solid_files,
            flow_file,
            steadier,
            walls: vessel.walls.in_units(units.length, units.time, space),
            irregular,
            porosity: vessel.porosity,
            units,
            fluid,
            rules: Rules { courses, ..rules },
            shear: Shear::find(&space),
            gravity,
            particles: spheres,
            has_ellipsoids: stretched.is_some(),
            details,
            steps,
            output,
            speed,
            speeds,
            bytes: bytes + WALL_BYTES_PER_SIDE * vessel.census.wetted,
            notes,
            warnings,
        })
    }

    /// The advice that brings an `overlap` down, of a collision that lasts `steps`.
    pub fn stiffer_contact(&self, overlap: f64, steps: f64) -> String {
        match self.case.contact.model {
            spec::ContactModel::HertzMindlin => elastic::other_moduli(
                &self.case,
                (overlap / SAFE_OVERLAP).powf(elastic::power(self.case.flat)),
            ),
            _ => overlaps::stiffer_contact(overlap, steps, self.units.time, self.rules.subcycles),
        }
    }

    /// The cells across the thinnest boundary layer of a drive that repeats.
    pub(crate) fn boundary_layer(&self) -> Option<f64> {
        let period = cycles::quickest(&self.drives)?.1 / self.units.time;
        Some(cycles::boundary_layer(self.fluid.as_ref()?.viscosity(), period))
    }

    /// Material names, in the order of `Particle::material`.
    pub fn material_names(&self) -> Vec<&str> {
        self.case.materials.keys().map(String::as_str).collect()
    }
}

/// A box's sides in whole cells.
fn in_cells(case: &spec::Case, size: DVec3, cell_size: f64) -> DVec3 {
    let cells = (size / cell_size).round();
    if case.flat { cells.with_z(1.0) } else { cells }
}

/// The cell size, which is 1 m in a dry run, and the box rounded to whole cells of every level.
fn resolution(
    case: &mut spec::Case,
    sources: &Sources,
    levels: usize,
    warnings: &mut Vec<String>,
) -> Result<(f64, DVec3), Error> {
    let asked = DVec3::from(case.domain.size);
    for side in case.domain.size {
        positive("domain.size", side)?;
    }
    let numerics = &mut case.numerics;
    at_most_one(
        "numerics",
        ("cells_per_diameter", &numerics.cells_per_diameter),
        ("cell_size", &numerics.cell_size),
    )?;
    if case.fluid.is_none() {
        return Ok((1.0, asked));
    }
    let voxels =
        case.walls.iter().flatten().filter_map(|wall| Some(wall.voxels.as_ref()?.voxel_size));
    if sources.smallest_diameter().is_none() {
        numerics.cell_size = numerics.cell_size.or(voxels.reduce(f64::min));
    }
    let (key, cell_size) = match (numerics.cell_size, sources.smallest_diameter()) {
        (Some(size), _) => ("numerics.cell_size", positive("numerics.cell_size", size)?),
        (None, Some(diameter)) => {
            let key = "numerics.cells_per_diameter";
            (key, diameter / positive(key, *numerics.cells_per_diameter.get_or_insert(20.0))?)
        }
        (None, None) => {
            return Err(Error::new(
                "numerics.cell_size",
                "is missing; a case without particles needs it",
            ));
        }
    };
    let coarsest = f64::from(1 << (levels - 1));
    let cells = in_cells(case, in_cells(case, asked, cell_size * coarsest) * coarsest, 1.0);
    let list = |vector: DVec3, joint: &str| {
        vector.to_array().map(number)[..3 - usize::from(case.flat)].join(joint)
    };
    let shape = list(cells, " × ");
    require!(
        cells.min_element() >= 1.0,
        "domain.size",
        "gives {shape} cells; make every side at least one cell, {} m",
        number(cell_size * coarsest)
    );
    require!(
        cells.max_element() <= limits::CELLS_PER_SIDE,
        key,
        "gives {shape} cells, and the limit is {} along a side; use larger cells or a smaller `domain.size`",
        limits::CELLS_PER_SIDE
    );
    let size = if case.flat { (cells * cell_size).with_z(asked.z) } else { cells * cell_size };
    if (size - asked).abs().max_element() > 1e-6 * cell_size {
        warnings.push(format!(
            "domain.size: rounded to whole cells{} ({shape}), which is [{}] m",
            if levels > 1 { " on every level" } else { "" },
            list(size, ", ")
        ));
    }
    Ok((cell_size, size))
}

fn steps(time: &spec::Time, time_step: f64) -> Result<u64, Error> {
    at_most_one("time", ("end", &time.end), ("steps", &time.steps))?;
    let (key, steps) = match (time.end, time.steps) {
        // An end that is a whole number of steps but for round-off gets no extra step.
        (Some(end), _) => {
            ("time.end", (non_negative("time.end", end)? / time_step * (1.0 - 1e-12)).ceil())
        }
        (None, Some(steps)) => ("time.steps", steps as f64),
        (None, None) => {
            return Err(Error::new(
                "time.end",
                "is missing; give it in seconds, or give `time.steps`",
            ));
        }
    };
    require!(
        steps <= limits::STEPS,
        key,
        "needs {} steps, and the limit is 1e12; shorten the run or lengthen the time step",
        number(steps)
    );
    Ok(steps as u64)
}
