//! The keys of a case file, in SI units. The comments here are the schema's descriptions.

mod fluid;
mod shapes;
mod timed;
mod walls;

pub use crate::either::Either;
pub use fluid::{EddyKeys, EddyModel, EddyName, Fluid, InitialName, InitialTable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use shapes::Shape;
use std::collections::BTreeMap;
pub use timed::{Quantity, Sine, Timed, Varying};
pub use walls::{InnerWall, Side, Voxels};

/// The newest format that this release reads.
pub const VERSION: u32 = 1;
/// That of the rules by which a case's defaults are derived. A resumed run keeps its own. In edition 0 the
/// collision time follows the size alone, the wetted area leaves out the periodic faces, and an image
/// may have any number of grey levels. Up to edition 1 the bulk viscosity is raised at any speed, and profiles
/// have no Reynolds stresses.
pub const EDITION: u32 = 2;

pub type Vector = [f64; 3];

/// Declares a JSON object. Keys marked `?` may be left out, and are left out again when written.
macro_rules! table {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $field:ident: $type:ty,)* $(? { $($(#[$odoc:meta])* $optional:ident: $otype:ty,)* })? }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields, expecting = "an object in braces")]
        pub struct $name {
            $($(#[$doc])* pub $field: $type,)*
            $($($(#[$odoc])* #[serde(skip_serializing_if = "Option::is_none")] pub $optional: Option<$otype>,)*)?
        }
    };
}

use table;

/// Declares a choice between names.
macro_rules! choice {
    ($(#[$meta:meta])* $name:ident { $($body:tt)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum $name { $($body)* }
    };
}

use choice;

table! {
    /// A siltflow case: particles in a box, with or without a fluid.
    Case {
        domain: Domain,
        /// m/s²; acts on the spheres, less their buoyancy.
        #[serde(default)]
        gravity: Timed<Vector>,
        #[serde(default)]
        materials: BTreeMap<String, Material>,
        #[serde(default)]
        particles: Vec<Particles>,
        #[serde(default)]
        numerics: Numerics,
        #[serde(default)]
        contact: Contact,
        #[serde(default)]
        lubrication: Lubrication,
        time: Time,
        /// Whether it is two-dimensional.
        #[serde(skip)]
        flat: bool,
        /// Whether `start_from` gives it any.
        #[serde(skip)]
        inherits_particles: bool,
        /// See `EDITION`.
        #[serde(skip)]
        edition: u32,
        #[serde(default)]
        output: Output,
        ? {
            /// Where an editor finds this schema; ignored.
            #[serde(rename = "$schema")]
            schema: String,
            /// Format version; default 1.
            version: u32,
            /// Leave out for a dry run.
            fluid: Fluid,
            /// Later values of gravity, in order of time.
            gravity_changes: Vec<GravityChange>,
            /// An output folder, whose checkpoint gives this run its flow and its first particles.
            start_from: String,
            /// Irregular ones, by the names that `particles` give them.
            shapes: BTreeMap<String, Shape>,
            /// Inside the box. Their solids unite.
            walls: Vec<InnerWall>,
        }
    }
}

impl Case {
    /// The name of the file of a wall that has one. The numbers go on with `shapes`.
    pub fn solid_file(&mut self, number: usize) -> &mut String {
        let walls = self.walls.as_deref_mut().unwrap_or_default();
        if let Some(place) = number.checked_sub(walls.len()) {
            let shape = self.shapes.iter_mut().flat_map(BTreeMap::values_mut).nth(place);
            return &mut shape.and_then(|shape| shape.mesh.as_mut()).expect("a file").file;
        }
        let InnerWall { mesh, voxels, .. } = &mut walls[number];
        mesh.as_mut()
            .map(|mesh| &mut mesh.file)
            .or(voxels.as_mut().map(|voxels| &mut voxels.file))
            .expect("a file")
    }

    /// `fluid.initial.file`.
    pub fn flow_file(&mut self) -> Option<&mut String> {
        match &mut self.fluid.as_mut()?.initial {
            Either::Long(table) => table.file.as_mut(),
            Either::Name(_) => None,
        }
    }

    /// Whether the run has any, or may get some.
    pub fn has_particles(&self) -> bool {
        !self.particles.is_empty() || self.inherits_particles
    }

    /// As a case file has it.
    pub fn to_value(&self) -> serde_json::Value {
        let value = serde_json::to_value(self).expect("plain data");
        if self.flat { crate::flat::lower(value) } else { value }
    }
}

table! {
    /// A box that starts at the origin.
    Domain {
        /// m; each side is rounded to whole cells. Two numbers make the case two-dimensional.
        size: Vector,
        #[serde(default)]
        boundaries: Boundaries,
    }
}

table! {
    /// Each axis is periodic, has one face for both ends, or has `low` and `high`. Default: walls.
    #[derive(Default)]
    Boundaries {
        #[serde(default)]
        x: Boundary,
        #[serde(default)]
        y: Boundary,
        #[serde(default)]
        z: Boundary,
    }
}

pub type Boundary = Either<BoundaryName, BoundaryTable>;
pub type Face = Either<BoundaryName, FaceTable>;

choice! {
    #[derive(Default)]
    BoundaryName {
        #[default]
        Wall,
        Periodic,
        FreeSlip,
        Outflow,
    }
}

table! {
    BoundaryTable {
        ? {
            low: Face,
            high: Face,
            wall: Wall,
            inflow: Inflow,
            /// Pa; fluid may enter or leave.
            pressure: Timed<f64>,
        }
    }
}

table! {
    FaceTable {
        ? {
            wall: Wall,
            inflow: Inflow,
            /// Pa; fluid may enter or leave.
            pressure: Timed<f64>,
        }
    }
}

table! {
    Wall {
        /// m/s, along the wall.
        #[serde(default)]
        velocity: Timed<Vector>,
        ? {
            /// Gives it its elasticity under `hertz_mindlin` contact; default: rigid.
            material: String,
        }
    }
}

table! {
    Inflow {
        /// m/s, pointing into the box.
        velocity: Timed<Vector>,
        ? {
            /// s over which the inflow rises smoothly from rest.
            ramp_time: f64,
            /// Default: uniform.
            profile: Profile,
        }
    }
}

choice! {
    Profile {
        Uniform,
        /// The laminar profile of the face's open part, with `velocity` as its mean.
        Developed,
    }
}

choice! {
    Axis {
        X,
        Y,
        Z,
    }
}

table! {
    GravityChange {
        /// s.
        time: f64,
        /// m/s².
        gravity: Vector,
    }
}

table! {
    Material {
        /// kg/m³.
        density: f64,
        ? {
            /// Of a dry impact, above 0 and up to 1; default 0.9.
            restitution: f64,
            /// Coulomb's coefficient; default 0.2.
            friction: f64,
            /// Sets the tangential stiffness; default 0.3.
            poisson_ratio: f64,
            /// Pa; for `hertz_mindlin` contact.
            youngs_modulus: f64,
            /// Sets the tangential stiffness and damping instead of `poisson_ratio`.
            tangential_restitution: f64,
            /// m; the height of asperities, at which contact starts; default 0.
            roughness: f64,
            /// The torque limit over the radius and the normal force; default 0.
            rolling_friction: f64,
            cohesion: Cohesion,
        }
    }
}

table! {
    /// A pull at contact, which fades linearly with the gap.
    Cohesion {
        /// N, or N/m in two dimensions.
        force: f64,
        /// m; the gap at which it ends.
        range: f64,
    }
}

table! {
    /// One sphere (`position`), a table of spheres (`file`), a random packing (`pack`), or a stream (`feed`).
    #[derive(Default)]
    Particles {
        ? {
            /// A name from `materials`.
            material: String,
            /// m; of the sphere or disc of equal volume.
            diameter: f64,
            /// The ratios of an ellipsoid's or an ellipse's own axes, up to 8 to 1.
            axes: Vector,
            /// A name from `shapes`.
            shape: String,
            /// {"axis": V, "angle": A} in rad, a quaternion [w, x, y, z], or one angle in two dimensions. A packing's is random by default.
            orientation: serde_json::Value,
            /// m, of the centre.
            position: Vector,
            /// A table, a LAMMPS dump, an XYZ or a .vtp file; relative to the case file.
            file: String,
            /// The names of the file's columns, if it has no header; "_" skips one.
            columns: Vec<String>,
            /// m per unit of length in the file; default 1.
            scale: f64,
            /// m; added to the file's positions.
            offset: Vector,
            /// The material for each of the file's types.
            types: BTreeMap<String, String>,
            /// Takes only those of the file's particles whose centres lie in it.
            within: Region,
            pack: Pack,
            feed: Feed,
            /// m/s, or "fluid" to start with the initial flow's velocity and spin.
            velocity: Either<Carried, Timed<Vector>>,
            /// rad/s.
            angular_velocity: Timed<Vector>,
            motion: Either<MotionName, MotionTable>,
            /// s; a free sphere is held until then, and a scripted one is set free.
            release_time: f64,
            tether: Tether,
        }
    }
}

choice! {
    Carried {
        Fluid,
    }
}

choice! {
    #[derive(Default)]
    MotionName {
        #[default]
        Free,
        Fixed,
        Prescribed,
    }
}

table! {
    MotionTable {
        ramp: Ramp,
    }
}

table! {
    /// Approaches `velocity` as 1 − exp(−t/T).
    Ramp {
        /// T in s.
        time_constant: f64,
        ? {
            /// m; the sphere is free once this near a wall that it heads for.
            release_gap: f64,
        }
    }
}

table! {
    /// A string that cannot stretch, from a fixed point to the centre.
    Tether {
        /// m.
        anchor: Vector,
        ? {
            /// m; default: taut at the start.
            length: f64,
        }
    }
}

table! {
    Pack {
        #[serde(default)]
        seed: u64,
        ? {
            /// Of the region, up to 0.62.
            volume_fraction: f64,
            count: u64,
            /// Spheres lie wholly inside it; default: the box.
            region: Region,
            /// In place of `diameter`.
            sizes: Sizes,
            /// Whether to shake the spheres into an unbiased arrangement; default false.
            shake: bool,
        }
    }
}

table! {
    /// Particles that appear during the run, wherever there is room.
    Feed {
        /// Particles a second.
        rate: f64,
        #[serde(default)]
        seed: u64,
        ? {
            /// They lie wholly inside it; default: the box.
            region: Region,
            /// s; default 0.
            start: f64,
            /// s; default: never.
            end: f64,
            /// In place of `diameter`.
            sizes: Sizes,
        }
    }
}

table! {
    Region {
        /// m.
        min: Vector,
        /// m.
        max: Vector,
    }
}

/// A distribution of diameters, by number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Sizes {
    Uniform {
        min: f64,
        max: f64,
    },
    /// ln(diameter) is normal with deviation `sigma`, cut off at `min` and `max`.
    Lognormal {
        median: f64,
        sigma: f64,
        min: f64,
        max: f64,
    },
    Mix(Vec<Share>),
}

table! {
    Share {
        /// m.
        diameter: f64,
        /// Relative number.
        share: f64,
    }
}

table! {
    #[derive(Default)]
    Numerics {
        #[serde(default)]
        collision: Collision,
        #[serde(default)]
        storage: Storage,
        ? {
            /// Across the smallest sphere; default 20.
            cells_per_diameter: f64,
            /// m.
            cell_size: f64,
            /// s; by default derived from the case.
            time_step: f64,
            /// m/s; sets the time step, by becoming `lattice_velocity`.
            reference_velocity: f64,
            /// Cells per step; default 0.02.
            lattice_velocity: f64,
            /// Λ_b; default 100, or 1 in a fast flow.
            bulk_factor: f64,
            /// Λ; default 0.1875.
            magic: f64,
            /// Particle steps per time step; default 10.
            subcycles: u64,
            /// Extra inertia that steadies light spheres, in displaced masses; by default as each needs.
            virtual_mass: f64,
            /// Coarser cells away from the particles.
            refinement: Refinement,
        }
    }
}

table! {
    Refinement {
        /// From 1 to 4. Each after the first has twice the cell size and time step.
        levels: u64,
        ? {
            /// Diameters of the finest level around each particle; default 1, or 0 with `boxes`.
            margin: f64,
            /// Diameters more behind each particle; default: twice the margin.
            wake: f64,
            /// Parts of the box that the finest level always holds.
            boxes: Vec<Region>,
        }
    }
}

choice! {
    #[derive(Default)]
    Collision {
        #[default]
        #[serde(rename = "trt+ab")]
        TrtAb,
        #[serde(rename = "trt+b")]
        TrtB,
        Trt,
        Srt,
    }
}

choice! {
    #[derive(Default)]
    Storage {
        #[default]
        F32,
        F16,
    }
}

table! {
    #[derive(Default)]
    Contact {
        #[serde(default)]
        model: ContactModel,
        ? {
            /// s; by default 4 steps for each cell across the sphere.
            collision_time: f64,
            /// The same in time steps.
            collision_steps: f64,
            /// Values for two materials, in place of their mean.
            pairs: Vec<PairOverride>,
        }
    }
}

choice! {
    #[derive(Default)]
    ContactModel {
        #[default]
        SpringDashpot,
        HertzMindlin,
        Gluey,
        Inelastic,
    }
}

table! {
    PairOverride {
        /// One may be "wall", or the name of one of `walls`.
        materials: [String; 2],
        ? {
            restitution: f64,
            friction: f64,
            poisson_ratio: f64,
            tangential_restitution: f64,
            rolling_friction: f64,
            cohesion: Cohesion,
        }
    }
}

table! {
    #[derive(Default)]
    Lubrication {
        #[serde(default)]
        model: LubricationModel,
        ? {
            /// Cells; default 2/3.
            cutoff_normal: f64,
            /// Cells; default 1/2.
            cutoff_sliding: f64,
            /// Cells; default 1/2.
            cutoff_rolling: f64,
            /// Cells; the gap width at the rim of a cap of the `local` model; default 2.
            cutoff_local: f64,
            /// Fraction of the radius; default 0.001 + 0.00007 R, with R in cells.
            minimum_gap: f64,
        }
    }
}

choice! {
    #[derive(Default)]
    LubricationModel {
        #[default]
        JeffreyOnishi,
        Asymptotic,
        Local,
        Matched,
        None,
    }
}

table! {
    Time {
        ? {
            /// s.
            end: f64,
            steps: u64,
            /// Stops the run early, once the flow changes by less than this share per viscous time.
            until_steady: f64,
        }
    }
}

table! {
    /// Intervals are in s. 0 means never, and less than a step means every step.
    #[derive(Default)]
    Output {
        #[serde(default)]
        compression: Compression,
        ? {
            /// Default: a tenth of the run.
            fields_every: f64,
            /// Default: a two-hundredth of the run.
            particles_every: f64,
            /// Default: the whole run.
            checkpoint_every: f64,
            /// Default: `fields_every`, or a tenth of the run if that is 0.
            slices_every: f64,
            /// Default: `particles_every`.
            probes_every: f64,
            /// For the flow inside narrow gaps; default 0.
            gaps_every: f64,
            /// For each contact and lubricated gap; default 0.
            contacts_every: f64,
            /// Whether collisions.csv gets a row for each impact; default false.
            collisions: bool,
            /// Whether the particles' stress is written; default false.
            stress: bool,
            /// The time from which means are taken, for summary.json and mean.vti.
            average_from: f64,
            /// Between the samples of `profiles` and of the means; default: `particles_every`.
            profiles_every: f64,
            profiles: Vec<ProfileKeys>,
            /// Default: the velocity, the pressure and the solids.
            fields: Vec<Field>,
            slices: Vec<Slice>,
            probes: Vec<Probe>,
            /// Whether each row of particles.csv also gets a VTK frame; default true.
            particle_frames: bool,
        }
    }
}

choice! {
    Field {
        Velocity,
        Pressure,
        Solid,
        Vorticity,
        EddyViscosity,
    }
}

table! {
    /// Averages over time, and over the planes across an `axis` or the rings around one.
    ProfileKeys {
        ? {
            axis: Axis,
            radial: Radial,
            /// s; of the first sample; default 0.
            start: f64,
            /// In a dry run, the number of layers; default 100.
            bins: u32,
        }
    }
}

table! {
    Radial {
        /// m, of a point on the axis.
        position: Vector,
        ? {
            /// Needed in three dimensions.
            axis: Vector,
        }
    }
}

choice! {
    #[derive(Default)]
    Compression {
        #[default]
        Lz4,
        Zlib,
        None,
    }
}

table! {
    /// The layer of cells that holds a plane.
    Slice {
        /// The plane's normal.
        axis: Axis,
        /// m.
        position: f64,
    }
}

table! {
    /// Pressure and velocity at `position`, or at `offset` from the centre of `particle`.
    Probe {
        ? {
            name: String,
            /// m.
            position: Vector,
            /// Its id.
            particle: u32,
            /// m.
            offset: Vector,
        }
    }
}

impl Boundaries {
    pub fn has_inflow(&self) -> bool {
        [&self.x, &self.y, &self.z].into_iter().any(|axis| match axis {
            Either::Name(_) => false,
            Either::Long(table) => {
                table.inflow.is_some()
                    || [&table.low, &table.high]
                        .into_iter()
                        .any(|end| matches!(end, Some(Either::Long(face)) if face.inflow.is_some()))
            }
        })
    }
}

impl Field {
    pub fn needs_gradient(self) -> bool {
        matches!(self, Self::Vorticity | Self::EddyViscosity)
    }
}
