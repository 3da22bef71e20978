use crate::Error;
use siltflow_case::{Document, suggestion};
use std::path::{Path, PathBuf};

/// A case file, parsed. Its keys are checked when a [`Simulation`](crate::Simulation) is made.
#[derive(Clone, Debug)]
pub struct Case(pub(crate) Document);

impl Case {
    /// Reads a case file. Its particle tables are found relative to it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Document::from_file(path.as_ref()).map(Self).map_err(Error::input)
    }

    /// Parses the text of a case file. Its particle tables are found relative to the working folder.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        Document::parse(text, "the case").map(Self).map_err(Error::input)
    }

    /// One of the built-in cases that `siltflow new` lists.
    pub fn example(name: &str) -> Result<Self, Error> {
        let unknown = || {
            Error::input(format!(
                "`{name}` is not a built-in case; {}",
                suggestion(name, siltflow_cases::names())
            ))
        };
        let case = siltflow_cases::find(name).ok_or_else(unknown)?;
        Document::parse(case.text, name)
            .map(|document| Self(document.with_files(case.file())))
            .map_err(Error::input)
    }

    /// The case as it stands, without comments or defaults.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.0.value())
    }

    /// For the Python package, which sends a case to another process. Not part of the stable API.
    #[doc(hidden)]
    pub fn files(&self) -> (PathBuf, Vec<(String, Vec<u8>)>) {
        let (folder, attached) = self.0.files();
        (
            folder.to_owned(),
            attached.iter().map(|(name, bytes)| (name.clone(), bytes.to_vec())).collect(),
        )
    }

    /// The inverse of `files`.
    #[doc(hidden)]
    pub fn with_files(self, (folder, attached): (PathBuf, Vec<(String, Vec<u8>)>)) -> Self {
        Self(self.0.in_folder(folder).with_files(attached))
    }

    /// Overrides one key, as `--set` does: `case.set("particles.0.diameter", "0.01")`.
    pub fn set(&mut self, path: &str, json: &str) -> Result<&mut Self, Error> {
        self.0.set_json(path, json).map_err(Error::input)?;
        Ok(self)
    }
}
