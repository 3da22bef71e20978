//! The finished points of a sweep, kept on disk so that it can be interrupted.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use siltflow_case::Plan;
use siltflow_engine::Error;
use siltflow_engine::checkpoint::Setup;
use siltflow_output::{Mode, claim, remove, write_atomically};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

const FILE: &str = "points.json";
const APPROACH: &str = "approach.bin";

#[derive(Serialize, Deserialize)]
struct Record {
    procedure: String,
    setup: Setup,
    /// The point at which the saved approach was made.
    approach: Option<String>,
    points: Map<String, Value>,
}

pub struct Ledger {
    folder: PathBuf,
    record: Mutex<Record>,
    _lock: Option<std::fs::File>,
}

impl Ledger {
    pub fn open(
        folder: &Path,
        procedure: &str,
        plan: &Plan,
        overwrite: bool,
    ) -> Result<Self, Error> {
        let (path, setup) = (folder.join(FILE), Setup::of(plan));
        let lock = claim(
            folder,
            if overwrite || path.exists() { Mode::Overwrite } else { Mode::Create },
            "",
        )?;
        let refuse = |why: String| {
            Error::Input(format!(
                "--out: {} {why}; name another folder, or pass --overwrite",
                folder.display()
            ))
        };
        let record = match std::fs::read(&path) {
            Ok(bytes) if !overwrite => serde_json::from_slice(&bytes)
                .map_err(|error| refuse(format!("has a damaged {FILE} ({error})")))?,
            _ => Record {
                procedure: procedure.into(),
                setup: setup.clone(),
                approach: None,
                points: Map::new(),
            },
        };
        if record.procedure != procedure {
            return Err(refuse(format!("holds a sweep for `{}`", record.procedure)));
        }
        if let Some(changes) = record.setup.difference(&setup) {
            return Err(refuse(format!("holds a sweep of another case: {changes}")));
        }
        let ledger = Self { folder: folder.to_owned(), record: record.into(), _lock: lock };
        ledger.change(|_| {}).map(|()| ledger)
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Points that finish in any order give the same file.
    fn change(&self, change: impl FnOnce(&mut Record)) -> Result<(), Error> {
        let mut record = self.record();
        change(&mut record);
        record.points.sort_keys();
        write_atomically(&self.folder.join(FILE), serde_json::to_vec(&*record).expect("plain data"))
    }

    pub fn get<T: DeserializeOwned>(&self, point: &str) -> Option<T> {
        T::deserialize(self.record().points.get(point)?).ok()
    }

    pub fn put<T: Serialize>(&self, point: &str, value: T) -> Result<T, Error> {
        let saved = serde_json::json!(value);
        self.change(|record| _ = record.points.insert(point.into(), saved)).map(|()| value)
    }

    /// The checkpoint of the approach called `name`. Unless it is the one that is kept, `make`
    /// writes it, if the sphere gets there.
    pub fn approach(
        &self,
        name: &str,
        make: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<Option<PathBuf>, Error> {
        let path = self.folder.join(APPROACH);
        if self.record().approach.as_deref() != Some(name) || !path.exists() {
            remove(&path)?;
            self.change(|record| record.approach = Some(name.into()))?;
            make(&path)?;
        }
        Ok(path.exists().then_some(path))
    }
}
