//! The keys of `walls`.

use super::{Region, Timed, Vector, choice, table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

table! {
    /// One of `plane`, `sphere`, `cylinder`, `box`, `mesh` and `voxels`.
    InnerWall {
        ? {
            /// For output, and for `contact.pairs`.
            name: String,
            plane: Plane,
            sphere: Sphere,
            cylinder: Cylinder,
            #[serde(rename = "box")]
            cuboid: Region,
            mesh: Mesh,
            voxels: Voxels,
            /// Where the fluid is; default: outside the shape.
            fluid: Side,
            /// m/s.
            velocity: Timed<Vector>,
            /// rad/s, about `pivot`.
            angular_velocity: Timed<Vector>,
            /// m; what it turns about, and torques are taken about. It travels with `velocity`. Default: the shape's middle.
            pivot: Vector,
            /// Whether its motion takes it along. By default it does, unless the surface only slides along itself.
            moves: bool,
            /// Whether it lets the fluid through, and holds only particles back; default false.
            permeable: bool,
            free: Free,
            /// s; it exists from then on.
            start: f64,
            /// s; it exists until then.
            end: f64,
            /// Gives it its elasticity under `hertz_mindlin` contact; default: rigid.
            material: String,
        }
    }
}

table! {
    /// It also slides along a line, under `force` and its load. Gravity does not act on it.
    Free {
        along: Vector,
        /// kg, or kg/m in two dimensions.
        mass: f64,
        ? {
            /// N, or N/m: a number in the direction of `along`, or a vector. Default 0.
            force: serde_json::Value,
        }
    }
}

choice! {
    Side {
        Outside,
        Inside,
    }
}

table! {
    Plane {
        /// m, of a point on it.
        position: Vector,
        /// Points into the fluid.
        normal: Vector,
    }
}

table! {
    Sphere {
        /// m, of its centre.
        position: Vector,
        /// m.
        diameter: f64,
    }
}

table! {
    /// A circle in two dimensions.
    Cylinder {
        /// m, of its middle.
        position: Vector,
        /// m.
        diameter: f64,
        ? {
            /// Needed in three dimensions.
            axis: Vector,
            /// m; default: endless.
            length: f64,
        }
    }
}

table! {
    Mesh {
        /// STL or OBJ, relative to the case file.
        file: String,
        /// m per unit of the file.
        scale: f64,
        /// m; where the file's origin lies.
        #[serde(default)]
        offset: Vector,
        ? {
            /// m; the solid is what lies within half of it from the surface, which may then be open.
            thickness: f64,
        }
    }
}

table! {
    Voxels {
        /// A .npy array indexed x, y, z, a TIFF stack, or a .raw file; relative to the case file.
        file: String,
        /// m.
        voxel_size: f64,
        /// m; where the image's first corner lies.
        #[serde(default)]
        offset: Vector,
        ? {
            /// The value of solid voxels; default: any but 0.
            solid: f64,
            /// In place of `solid`: values from this one upward are solid.
            threshold: f64,
            /// Of a .raw file: its voxels along x, y and z, with x running fastest.
            shape: Vec<u64>,
            /// Of a .raw file's numbers, which are little-endian; default "uint8".
            #[serde(rename = "type")]
            number: String,
        }
    }
}
