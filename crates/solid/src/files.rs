//! Meshes and images from the bytes of their files. Errors are for the user, and follow the file's name.

mod arrays;
mod meshes;
mod numbers;
mod stacks;

pub use arrays::{MOST_VOXELS, npy, npy_vectors, raw, write_npy_vectors};
pub use meshes::{MOST_TRIANGLES, binary_stl, is_binary_stl, obj, text_stl, write_stl};
pub use numbers::{Class, Number};
pub use stacks::tiff;
