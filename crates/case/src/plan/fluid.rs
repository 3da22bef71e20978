//! The fluid: its properties, its start, and what drives it.

use super::eddy::{self, RAISED_BULK_REYNOLDS};
use super::faces::{AXES, Face, Faces};
use super::initial::{Initial, Setting};
use super::seed::Seed;
use super::vessel::Vessel;
use crate::error::{at_most_one, positive, require, vector};
use crate::spec::{self, Either};
use crate::{Error, Units, number};
use glam::{BVec3, DMat3, DVec3};
use siltflow_dem::Curve;
use siltflow_fluid::d3q19::SOUND_SPEED;
use siltflow_fluid::{Collision, Eddy, Grid, Setup, Storage};
use std::f64::consts::PI;

/// The default speed, in cells per step.
pub const LATTICE_VELOCITY: f64 = 0.02;
/// The Λ that puts a bounce-back wall half way along its links.
pub const MAGIC: f64 = 0.1875;
/// The default ratio of bulk to shear viscosity, where a collision model raises it.
pub const BULK_FACTOR: f64 = 100.0;

/// The highest cell Reynolds number of an inflow that is safe with the default Λ.
const INFLOW_REYNOLDS: f64 = 8.0;

/// The fluid in SI units.
pub struct Flow {
    pub density: f64,
    /// Kinematic.
    pub viscosity: f64,
    pub acceleration: Curve,
    pub bulk: Option<Bulk>,
    pub initial: Initial,
}

/// A mean velocity that is held.
#[derive(Clone, Debug)]
pub struct Bulk {
    pub velocity: Curve,
    /// Projects onto the directions along which it is held.
    pub along: DMat3,
}

impl Bulk {
    /// One that is zero throughout is held along all periodic axes. Fails with a message for the user.
    pub fn new(velocity: Curve, periodic: BVec3) -> Result<Self, String> {
        let axes = DVec3::from(periodic);
        if axes == DVec3::ZERO || velocity.extremes().iter().any(|&value| value != axes * value) {
            return Err("can only be held along periodic axes; make those of the flow periodic, or use an `inflow`".into());
        }
        let onto = |[_, way]: [DVec3; 2]| DMat3::from_cols(way * way.x, way * way.y, way * way.z);
        let along = velocity.span().into_iter().map(onto).reduce(|a, b| a + b);
        Ok(Self { velocity, along: along.unwrap_or(DMat3::from_diagonal(axes)) })
    }
}

#[derive(Clone, Debug)]
pub struct FluidPlan {
    /// With refinement, that of the finest level if it filled the box.
    pub setup: Setup,
    pub levels: Option<super::levels::Levels>,
    pub acceleration: Curve,
    pub bulk: Option<Bulk>,
    pub initial: Initial,
    /// The δρ at the start, on which no result may depend.
    pub level: f64,
    /// Axes along which no face or wall can carry the particles' weight.
    pub balanced: BVec3,
    pub faces: [FaceDrive; 6],
    /// The pressure in Pa at which δρ is 0.
    pub base_pressure: f64,
    /// The cells that no wall holds.
    pub open_cells: f64,
    pub until_steady: Option<SteadyGoal>,
    /// The acceleration, with that of a pressure drop, if nothing else moves the fluid; else 0.
    pub darcy_drive: DVec3,
}

#[derive(Clone, Debug)]
pub struct FaceDrive {
    /// Its velocity or, on a pressure face, its δρ.
    pub value: Curve,
    pub is_pressure: bool,
    /// The steps over which it rises from `from`, and those that it had risen for when the run began.
    pub ramp: f64,
    pub(super) from: DVec3,
    pub(super) age: f64,
    pub developed: bool,
}

impl FaceDrive {
    fn during(&self, step: u64) -> DVec3 {
        let (start, value) = (step as f64, self.value.mean(step as f64, step as f64 + 1.0));
        match (self.age + start + 0.5) / self.ramp {
            share @ ..1.0 => self.from + (value - self.from) * (0.5 - 0.5 * (PI * share).cos()),
            _ => value,
        }
    }

    /// Whether its δρ may be other than 0.
    pub fn presses(&self) -> bool {
        self.is_pressure && (self.value != Curve::default() || self.from != DVec3::ZERO)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SteadyGoal {
    pub share: f64,
    pub viscous_steps: f64,
    /// The step by which all ramps, releases and changes of gravity are over.
    pub earliest: f64,
    /// Whether no pore crosses the box along `FluidPlan::darcy_drive`.
    pub sealed: bool,
}

impl FluidPlan {
    /// Its own, and that of each level.
    pub fn setups_mut(&mut self) -> impl Iterator<Item = &mut Setup> {
        let levels = self.levels.iter_mut().flat_map(|levels| &mut levels.rules.setups);
        levels.chain([&mut self.setup])
    }

    pub fn viscosity(&self) -> f64 {
        (self.setup.collision.tau - 0.5) / 3.0
    }

    pub fn face_velocities(&self, step: u64) -> [DVec3; 6] {
        self.faces
            .each_ref()
            .map(|face| if face.is_pressure { DVec3::ZERO } else { face.during(step) })
    }

    pub fn face_densities(&self, step: u64) -> [f64; 6] {
        self.faces.each_ref().map(|face| if face.is_pressure { face.during(step).x } else { 0.0 })
    }
}

/// Whatever the boundary scheme, a mode that clings to an inflow grows once Λ is above about 12 over the
/// square of the cell Reynolds number, and sooner at an edge. So the default stays well below that.
pub fn default_magic(case: &spec::Case, inflow_reynolds: f64) -> f64 {
    let free = case.lubrication.model != spec::LubricationModel::Matched;
    if free && inflow_reynolds > INFLOW_REYNOLDS { 3.0 / inflow_reynolds.powi(2) } else { MAGIC }
}

pub fn storage(storage: spec::Storage) -> Storage {
    match storage {
        spec::Storage::F32 => Storage::F32,
        spec::Storage::F16 => Storage::F16,
    }
}

impl Flow {
    /// `file` has the velocities of `fluid.initial.file`.
    pub fn new(
        case: &spec::Case,
        faces: &Faces,
        vessel: &Vessel,
        file: Option<&[u8]>,
    ) -> Result<Option<Self>, Error> {
        let Some(fluid) = &case.fluid else { return Ok(None) };
        let density = positive("fluid.density", fluid.density)?;
        at_most_one(
            "fluid",
            ("dynamic_viscosity", &fluid.dynamic_viscosity),
            ("kinematic_viscosity", &fluid.kinematic_viscosity),
        )?;
        let viscosity = match (fluid.dynamic_viscosity, fluid.kinematic_viscosity) {
            (Some(dynamic), _) => positive("fluid.dynamic_viscosity", dynamic)? / density,
            (None, Some(kinematic)) => positive("fluid.kinematic_viscosity", kinematic)?,
            (None, None) => {
                return Err(Error::new(
                    "fluid.dynamic_viscosity",
                    "is missing; give it in Pa s, or `kinematic_viscosity` in m²/s",
                ));
            }
        };
        vector("fluid.acceleration", fluid.acceleration.peak())?;
        let bulk = |given: &spec::Timed<spec::Vector>| {
            vector("fluid.bulk_velocity", given.peak())?;
            Bulk::new(given.curve(), faces.periodic())
                .map_err(|cause| Error::new("fluid.bulk_velocity", cause))
        };
        let (acceleration, bulk) =
            (fluid.acceleration.curve(), fluid.bulk_velocity.as_ref().map(bulk).transpose()?);
        let setting = Setting {
            faces,
            walls: &vessel.walls,
            viscosity,
            acceleration: acceleration.at(0.0),
            bulk_velocity: bulk.as_ref().map(|bulk| bulk.velocity.at(0.0)),
            file,
        };
        let initial = Initial::new(&fluid.initial, &setting)?;
        Ok(Some(Self { density, viscosity, acceleration, bulk, initial }))
    }

    /// Gives a sphere the velocity of the starting flow and, unless it has its own, the spin.
    pub fn carry(&self, seed: &mut Seed, case: &spec::Case) {
        seed.velocity.linear = self.initial.velocity(seed.position);
        if case.particles[seed.entry].angular_velocity.is_none() {
            seed.velocity.angular = self.initial.spin(seed.position, seed.figure.radius);
        }
    }

    /// `magic` is the default Λ, and `reynolds` the highest cell Reynolds number to be expected.
    pub fn plan(
        self,
        case: &mut spec::Case,
        faces: &Faces,
        vessel: &Vessel,
        units: &Units,
        cells: DVec3,
        [magic, reynolds]: [f64; 2],
    ) -> Result<FluidPlan, Error> {
        for axis in (0..3).filter(|&axis| {
            self.bulk
                .as_ref()
                .is_some_and(|bulk| bulk.velocity.extremes().iter().any(|value| value[axis] != 0.0))
        }) {
            require!(
                vessel.may_have_pore(|pore| pore.crosses.test(axis)),
                "fluid.bulk_velocity",
                "no pore crosses the box along {}; open a way through `walls`",
                AXES[axis]
            );
        }
        let eddy = eddy::model(case)?.map(|model| Eddy::new(model, reynolds));
        let is_matched = case.lubrication.model == spec::LubricationModel::Matched;
        let is_fast = reynolds > RAISED_BULK_REYNOLDS && case.edition > 1 && !is_matched;
        let numerics = &mut case.numerics;
        numerics.lattice_velocity.get_or_insert(LATTICE_VELOCITY);
        let tau = 0.5 + 3.0 * self.viscosity * units.time / units.length.powi(2);
        let key = if numerics.reference_velocity.is_some() {
            "numerics.reference_velocity"
        } else {
            "numerics.time_step"
        };
        require!(
            tau < 1e4,
            key,
            "gives τ = {}, which is far too high; shorten the time step, or leave it to be derived",
            number(tau)
        );
        let bulk = positive(
            "numerics.bulk_factor",
            *numerics.bulk_factor.get_or_insert(if is_fast { 1.0 } else { BULK_FACTOR }),
        )?;
        let magic = positive("numerics.magic", *numerics.magic.get_or_insert(magic))?;
        let (magic, bulk_far, bulk_shell) = match numerics.collision {
            spec::Collision::TrtAb => (magic, 1.0, bulk),
            spec::Collision::TrtB => (magic, bulk, bulk),
            spec::Collision::Trt => (magic, 1.0, 1.0),
            spec::Collision::Srt => ((tau - 0.5).powi(2), 1.0, 1.0),
        };
        let kinds = faces.0.map(|face| match face {
            Face::Periodic | Face::Absent => siltflow_fluid::Face::Periodic,
            Face::Wall(DVec3::ZERO) => siltflow_fluid::Face::Wall,
            Face::Wall(_) | Face::Inflow { .. } => siltflow_fluid::Face::Moving,
            Face::FreeSlip => siltflow_fluid::Face::FreeSlip,
            Face::Outflow => siltflow_fluid::Face::Outflow,
            Face::Pressure(_) => siltflow_fluid::Face::Pressure,
        });
        let setup = Setup {
            grid: Grid::new(cells.as_ivec3(), kinds, faces.is_flat()),
            collision: Collision { tau, magic, bulk_far, bulk_shell, eddy },
            storage: storage(numerics.storage),
            stresslets: case.output.stress == Some(true),
        };
        let ramp = |face: usize| {
            // By default sound crosses the box four times during a ramp, unless the fluid already moves.
            let is_gentle = self.initial.top_speed() > 0.0 || !faces.1[face].is_constant();
            let crossings = if is_gentle { 0.0 } else { 4.0 };
            let default = crossings * cells[face / 2] / SOUND_SPEED * units.time;
            match faces.0[face] {
                Face::Inflow { ramp_time, .. } => ramp_time.unwrap_or(default),
                Face::Pressure(_) => default,
                _ => 0.0,
            }
        };
        let ramps: [f64; 6] = std::array::from_fn(ramp);
        let spec::Boundaries { x, y, z } = &mut case.domain.boundaries;
        for (axis, boundary) in [x, y, z].into_iter().enumerate() {
            let Either::Long(table) = boundary else { continue };
            for end in [&mut table.low, &mut table.high].into_iter().zip(&ramps[2 * axis..]) {
                if let (Some(Either::Long(spec::FaceTable { inflow: Some(inflow), .. })), ramp) =
                    end
                {
                    inflow.ramp_time = Some(*ramp);
                }
            }
        }

        let base_pressure = faces.base_pressure();
        let drive = |face: usize| {
            let (kind, curve) = (faces.0[face], &faces.1[face]);
            let density =
                |pressure: DVec3| 3.0 * (pressure.x - base_pressure) / units.pressure() * DVec3::X;
            FaceDrive {
                value: if kind.is_open() {
                    curve.converted(units.time, density)
                } else {
                    units.velocities(curve)
                },
                is_pressure: kind.is_open(),
                ramp: ramps[face] / units.time,
                from: DVec3::ZERO,
                age: 0.0,
                developed: matches!(kind, Face::Inflow { developed: true, .. }),
            }
        };
        Ok(FluidPlan {
            setup,
            levels: None,
            acceleration: self
                .acceleration
                .converted(units.time, |value| value / units.acceleration()),
            bulk: self.bulk.map(|bulk| Bulk { velocity: units.velocities(&bulk.velocity), ..bulk }),
            initial: self.initial.in_units(units.length, units.velocity()),
            level: 0.0,
            balanced: faces.unresisted() & BVec3::splat(vessel.walls.is_empty()),
            faces: std::array::from_fn(drive),
            base_pressure,
            open_cells: vessel.census.open as f64,
            until_steady: None,
            darcy_drive: DVec3::ZERO,
        })
    }
}
