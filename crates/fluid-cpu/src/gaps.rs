//! What is done where a gap is too narrow for links.

pub mod caps;
pub mod missing;
pub mod rims;
