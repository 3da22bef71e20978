//! Reads a case file, checks it, and turns it into a plan in lattice units.
//!
//! Internal to `siltflow`: no stable API.

mod document;
mod either;
mod error;
mod flat;
mod foreign;
pub mod limits;
mod overview;
mod pack;
mod plan;
pub mod spec;
pub mod table;
pub mod text;
mod units;

pub use document::Document;
pub use error::{Error, number, suggestion};
pub use overview::Overview;
pub use plan::{
    Bulk, DEEP_OVERLAP, Feed, FluidPlan, Given, Initial, Layers, Levels, Memory, Origin,
    OutputPlan, Plan, Probe, Profile, SAFE_OVERLAP, Schedule, Shear, Slice, SteadyGoal, View,
    Whereabouts, grain, wall_grains,
};
pub use units::Units;

/// The JSON Schema of a case file.
pub fn schema() -> serde_json::Value {
    let mut schema = schemars::schema_for!(spec::Case).to_value();
    flat::widen_schema(&mut schema);
    schema
}
