//! Other programs' tables of particles.

use crate::cases::*;
use crate::desk::Desk;
use serde_json::{Value, json};
use siltflow_case::{Document, Memory, Plan};

pub fn case(entry: Value) -> Value {
    json!({"domain": {"size": [0.05, 0.05, 0.05]}, "materials": {"glass": {"density": 2500}, "Steel": {"density": 7800}},
        "particles": [with(json!({"file": "p.txt"}), entry)], "numerics": {"time_step": 1e-6}, "contact": {"collision_time": 1e-4}, "time": {"steps": 1}})
}

pub fn read(text: &[u8], entry: &Value) -> Result<Plan, String> {
    let desk = Desk::with(&case(entry.clone()));
    desk.write("p.txt", text);
    Document::from_file(&desk.path("case.json"))
        .unwrap()
        .plan(Memory::UNLIMITED)
        .map_err(|error| error.to_string())
}

pub fn dump(step: u32, columns: &str, rows: &str) -> String {
    format!(
        "ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n-0.05 0.05\n0 0.05\n0 0.05\nITEM: ATOMS {columns} \n{rows}"
    )
}
