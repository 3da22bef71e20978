//! Which folder of a sweep has which values. A combination keeps its folder when others are added.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use siltflow_engine::Error;
use siltflow_output::{comparison, folder};
use std::path::Path;

const FILE: &str = "sweep.json";

#[derive(Serialize, Deserialize)]
pub struct Index {
    keys: Vec<String>,
    /// The values of each folder, in the order of their numbers.
    runs: Vec<Vec<Value>>,
}

fn name(index: usize) -> String {
    format!("run_{:03}", index + 1)
}

impl Index {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE).exists()
    }

    /// That of the sweep in `folder` if it `goes_on`, and else an empty one.
    pub fn open(folder: &Path, keys: &[String], goes_on: bool) -> Result<Self, Error> {
        let refuse = |why: String| {
            let folder = folder.display();
            Error::Input(format!("--out: {folder} {why}; name another folder, or pass --overwrite"))
        };
        if !goes_on {
            return Ok(Self { keys: keys.to_vec(), runs: Vec::new() });
        }
        let read = std::fs::read(folder.join(FILE)).map_err(|error| error.to_string());
        let index = read
            .and_then(|bytes| serde_json::from_slice::<Self>(&bytes).map_err(|e| e.to_string()))
            .map_err(|cause| refuse(format!("has a damaged {FILE} ({cause})")))?;
        if index.keys != keys {
            return Err(refuse(format!("holds a sweep over {}", index.keys.join(" and "))));
        }
        Ok(index)
    }

    pub fn folder_of(&mut self, values: &[Value]) -> String {
        name(self.runs.iter().position(|run| run == values).unwrap_or_else(|| {
            self.runs.push(values.to_vec());
            self.runs.len() - 1
        }))
    }

    pub fn save(&self, folder: &Path) -> Result<(), Error> {
        let text = serde_json::to_string(self).expect("plain data") + "\n";
        folder::write_atomically(&folder.join(FILE), text)
    }

    /// Removes what an earlier sweep wrote, and nothing else. The index goes first, so that a half-cleared
    /// sweep cannot go on.
    pub fn clear(folder: &Path) -> Result<(), Error> {
        for file in [FILE, comparison::TABLE, folder::REPORT] {
            folder::remove(&folder.join(file))?;
        }
        let is_run = |name: &String| folder::is_numbered(name, "run_");
        for name in folder::names(folder)?.into_iter().filter(is_run) {
            folder::clear(&folder.join(&name))?;
            // Fails, as it should, unless the folder is now empty.
            let _ = std::fs::remove_dir(folder.join(name));
        }
        Ok(())
    }
}
