//! What needs the whole: the command, its output folders and its studies. It is one program, so that the
//! engine is linked once.

mod any_shape;
mod bad_input;
mod combinations;
mod commands;
mod cut_axis;
mod drives;
mod fast_flows;
mod feeding;
mod foreign_files;
mod hardware;
#[cfg(feature = "mpi")]
mod mpi;
mod near_contact;
mod output;
mod pairs;
mod profiles;
mod refinement;
mod restart;
mod shapes;
mod stages;
mod steady;
mod stress;
mod studies;
mod support;
mod sweep;
mod walls;
