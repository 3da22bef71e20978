//! The coupled step, without an output folder.

mod back_ends;
mod bad_input;
mod conservation;
mod contacts;
mod dry;
mod eddies;
mod faces;
mod hardware;
mod irregular;
mod matched;
mod near_contact;
mod refined_vessels;
mod refinement;
mod seams;
mod shapes;
mod solids;
mod suspensions;
mod walls;
