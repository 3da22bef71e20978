//! What a resumed run must have in common with the one that was saved.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use siltflow_case::Plan;

/// Keys that may change: how long the run is, and how often and how tightly it is written.
const FREE: [&str; 4] = ["$schema", "time", "output.compression", "output.particle_frames"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    /// The resolved case, with each file's name replaced by its checksum.
    pub case: Value,
    /// See `spec::EDITION`.
    #[serde(default)]
    pub edition: u32,
}

impl Setup {
    pub fn of(plan: &Plan) -> Self {
        let mut case = plan.case.clone();
        for (entry, text) in &plan.tables {
            case.particles[*entry].file =
                Some(format!("a table with checksum {:08x}", crc32fast::hash(text.as_bytes())));
        }
        for (wall, bytes) in &plan.solid_files {
            *case.solid_file(*wall) =
                format!("a file with checksum {:08x}", crc32fast::hash(bytes));
        }
        for (file, text) in case.time_files() {
            *file = format!("a table with checksum {:08x}", crc32fast::hash(text.as_bytes()));
        }
        for (file, bytes) in case.flow_file().into_iter().zip(&plan.flow_file) {
            *file = format!("a flow with checksum {:08x}", crc32fast::hash(bytes));
        }
        case.start_from =
            plan.origin.as_ref().map(|origin| format!("a run of {} steps", origin.steps));
        Self { case: case.to_value(), edition: case.edition }
    }

    /// Names each key in which `new` differs, or `None` if it can continue this run.
    pub fn difference(&self, new: &Self) -> Option<String> {
        let mut changes = Vec::new();
        compare("", &self.case, &new.case, &mut changes);
        changes.truncate(8);
        (!changes.is_empty()).then(|| changes.join("; "))
    }
}

/// Whether a key under `output` only asks for more than it did.
fn only_adds(path: &str, old: &Value, new: &Value) -> bool {
    match (old, new) {
        _ if !path.starts_with("output.") || path.contains('[') => false,
        (Value::Null | Value::Bool(false), _) => true,
        (Value::Array(old), Value::Array(new)) if path == "output.fields" => {
            old.iter().all(|field| new.contains(field))
        }
        (Value::Array(old), Value::Array(new)) => new.starts_with(old),
        _ => false,
    }
}

fn compare(path: &str, old: &Value, new: &Value, changes: &mut Vec<String>) {
    if FREE.contains(&path)
        || (path.starts_with("output.") && path.ends_with("_every"))
        || only_adds(path, old, new)
    {
        return;
    }
    match (old, new) {
        (Value::Object(a), Value::Object(b)) => {
            for key in a.keys().chain(b.keys().filter(|key| !a.contains_key(*key))) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                compare(&path, &old[key], &new[key], changes);
            }
        }
        (Value::Array(a), Value::Array(b)) if a.iter().chain(b).any(Value::is_object) => {
            (0..a.len().max(b.len())).for_each(|index| {
                compare(&format!("{path}[{index}]"), &old[index], &new[index], changes)
            });
        }
        // A derived default may differ in its last digit between machines.
        (Value::Number(a), Value::Number(b))
            if a.is_f64()
                && a.as_f64()
                    .zip(b.as_f64())
                    .is_some_and(|(a, b)| (a - b).abs() <= 1e-13 * a.abs()) => {}
        _ if old == new => {}
        _ => {
            let show =
                |value: &Value| if value.is_null() { "absent".into() } else { value.to_string() };
            changes.push(format!("`{path}` was {} and is now {}", show(old), show(new)));
        }
    }
}
