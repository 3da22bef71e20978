//! The keys of `shapes`.

use super::{Vector, table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

table! {
    /// One of `mesh`, `clump`, `box`, `cylinder` and `polygon`, in any unit of length. A particle's `diameter` gives the size.
    Shape {
        ? {
            mesh: ShapeMesh,
            /// Spheres or discs, which may overlap.
            clump: Vec<Ball>,
            /// The ratios of its sides.
            #[serde(rename = "box")]
            cuboid: Vec<f64>,
            cylinder: Pellet,
            /// In two dimensions: its corners, in order.
            polygon: Vec<Vec<f64>>,
        }
    }
}

table! {
    ShapeMesh {
        /// A closed STL or OBJ, relative to the case file.
        file: String,
    }
}

table! {
    Ball {
        position: Vector,
        diameter: f64,
    }
}

table! {
    /// It lies along z.
    Pellet {
        diameter: f64,
        length: f64,
    }
}
