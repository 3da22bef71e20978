//! How a run stands or has ended, as `summary.json` tells it.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Running,
    Finished,
    Interrupted,
    Diverged,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Finished => "finished",
            Self::Interrupted => "interrupted",
            Self::Diverged => "diverged",
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    pub status: Status,
    pub steps: u64,
    pub time: f64,
    pub backend: &'static str,
    pub hardware: String,
    pub ranks: usize,
    /// The slowest rank's work over the mean, as it was last measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub imbalance: Option<f64>,
    pub cells: [u32; 3],
    pub cell_size: Option<f64>,
    pub time_step: f64,
    pub particles: usize,
    /// The cell updates on all levels ÷ `loop_seconds`, for the steps since the start or the resume.
    pub mlups: f64,
    pub loop_seconds: f64,
    pub version: &'static str,
    pub warnings: Vec<String>,
    /// The share of the box that no wall holds.
    pub porosity: f64,
    /// Whether `time.until_steady` was met, if the case has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steady: Option<bool>,
    /// In m².
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permeability: Option<f64>,
    /// With a feed: the particles that it has added, and those that are due and wait for room.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fed: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waiting: Option<u64>,
    /// Those that have left, if any can.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exited: Option<u64>,
    /// With `output.average_from`.
    #[serde(flatten)]
    pub means: serde_json::Map<String, serde_json::Value>,
    /// Why the run diverged, or had to stop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}
