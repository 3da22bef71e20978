//! End-to-end tests, in one program so that the engine is linked once.

mod advice;
mod back_ends;
mod bad_input;
mod combinations;
mod commands;
mod conservation;
mod contacts;
mod dry;
mod faces;
mod foreign_files;
mod geometry_files;
mod hardware;
mod matched;
#[cfg(feature = "mpi")]
mod mpi;
mod near_contact;
mod output;
mod profiles;
mod refinement;
mod restart;
mod seams;
mod shapes;
mod steady;
mod studies;
mod support;
mod suspensions;
mod walls;
