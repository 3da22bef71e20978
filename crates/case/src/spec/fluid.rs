//! The keys of the fluid.

use super::{Axis, Either, Timed, Vector, choice, table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

table! {
    Fluid {
        /// kg/m³.
        density: f64,
        /// m/s²; a mean pressure gradient that drives fluid and spheres.
        #[serde(default)]
        acceleration: Timed<Vector>,
        #[serde(default)]
        initial: Either<InitialName, InitialTable>,
        ? {
            /// Pa s.
            dynamic_viscosity: f64,
            /// m²/s.
            kinematic_viscosity: f64,
            /// m/s; the mean velocity of fluid and particles, which a pressure gradient holds.
            bulk_velocity: Timed<Vector>,
            /// That of eddies smaller than a cell, for fast flows; default "none".
            eddy_viscosity: Either<EddyName, EddyKeys>,
        }
    }
}

choice! {
    #[derive(Default)]
    InitialName {
        #[default]
        Rest,
        Couette,
    }
}

table! {
    InitialTable {
        /// m/s, uniform; with `turbulent`, the mean.
        #[serde(default)]
        velocity: Vector,
        ? {
            shear_wave: ShearWave,
            /// An output folder, or a .npy array of velocities, on any grid of the same box.
            file: String,
            turbulent: Turbulent,
        }
    }
}

table! {
    /// Adds `amplitude` sin(2π s/L) to the velocity, where s runs along `axis`.
    ShearWave {
        /// m/s, across the axis.
        amplitude: Vector,
        axis: Axis,
    }
}

table! {
    /// A channel's or a pipe's mean profile, with a disturbance that trips it.
    Turbulent {
        #[serde(default)]
        seed: u64,
    }
}

choice! {
    EddyName {
        None,
        /// The model that is recommended.
        Auto,
    }
}

table! {
    EddyKeys {
        model: EddyModel,
        ? {
            /// Default 0.1.
            constant: f64,
        }
    }
}

choice! {
    EddyModel {
        Smagorinsky,
        /// Verstappen's, which vanishes in laminar shear. It needs three dimensions.
        Qr,
    }
}
