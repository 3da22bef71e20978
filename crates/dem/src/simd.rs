//! What lets a law that is written for one pair run on many at once.

pub mod columns;
pub mod sieve;
