//! Case files and the files that they name, up to the plan.

mod advice;
mod bad_input;
mod foreign_files;
mod geometry_files;
mod walls;
