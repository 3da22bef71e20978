//! Meshes and images from the bytes of their files. Errors are for the user, and follow the file's name.

mod images;
mod meshes;

pub use images::{MOST_VOXELS, npy, tiff};
pub use meshes::{MOST_TRIANGLES, binary_stl, is_binary_stl, obj, text_stl, write_stl};
