//! Helpers for eight cells at a time.

pub mod compress;
pub mod vectors;
