//! The file format of checkpoints. Internal to `siltflow`: no stable API.
//!
//! After a signature and the format version come blocks, each a length, its bytes and their CRC-32: the header in JSON,
//! the particles, the contact histories, and one block for each plane of the grid, level by level from the finest; then
//! one for each plane of any mean flow. All is little-endian.

mod blocks;
mod columns;

pub use blocks::{Reader, Writer, length};
pub use columns::{Record, Table, tables};

const _: () =
    assert!(cfg!(target_endian = "little"), "checkpoints store numbers as they lie in memory");

/// Its name in an output folder.
pub const FILE: &str = "checkpoint.bin";

/// With a message for the user.
#[derive(Debug)]
pub enum Error {
    Unreadable(String),
    Unwritable(std::path::PathBuf, std::io::Error),
}

impl Error {
    fn writing(path: &std::path::Path) -> impl Fn(std::io::Error) -> Self {
        |cause| Self::Unwritable(path.to_owned(), cause)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Unreadable(message) => f.write_str(message),
            Self::Unwritable(path, cause) => write!(f, "cannot write {}: {cause}", path.display()),
        }
    }
}
