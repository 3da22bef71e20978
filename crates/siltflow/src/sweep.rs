use crate::{Case, Error, Folder, Options};
use siltflow_engine::Hardware;
use siltflow_output::Status;
use siltflow_run::{Sweep, Varied};
use std::path::{Path, PathBuf};

/// One combination of a [`sweep`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variant {
    /// Where its output is.
    pub folder: PathBuf,
    /// The value of each varied key, as JSON.
    pub values: Vec<String>,
    /// False if it has diverged, or the sweep was stopped before its end.
    pub finished: bool,
    /// Why it has diverged, or had to stop.
    pub failure: Option<String>,
    /// As for a single run.
    pub warnings: Vec<String>,
}

/// Runs every combination of some keys' values, as `siltflow sweep` does. Keys and values are those of
/// [`Case::set`]. Unless `folder` is [`Folder::Overwrite`], a sweep that is in `out` goes on.
///
/// `proceed` gets the share that is done, from several threads, and stops the sweep by returning false.
pub fn sweep(
    case: &Case,
    varied: &[(&str, &[&str])],
    out: impl AsRef<Path>,
    folder: Folder,
    options: &Options,
    proceed: impl Fn(f64) -> bool + Sync,
) -> Result<Vec<Variant>, Error> {
    let own = |&(key, values): &(&str, &[&str])| Varied {
        key: key.into(),
        values: values.iter().map(|&value| value.into()).collect(),
    };
    let sweep = Sweep {
        document: &case.0,
        varied: &varied.iter().map(own).collect::<Vec<_>>(),
        hardware: &Hardware::new(&options.0).map_err(Error)?,
        folder: out.as_ref(),
        overwrite: folder == Folder::Overwrite,
        say: &|_| {},
        proceed: &proceed,
    };
    let variants = sweep.run().map_err(Error)?.into_iter().map(|entry| Variant {
        folder: out.as_ref().join(&entry.folder),
        values: entry.values.iter().map(ToString::to_string).collect(),
        finished: entry.status() == Status::Finished.name(),
        failure: entry.summary["message"].as_str().map(String::from),
        warnings: entry.warnings().map(String::from).collect(),
    });
    Ok(variants.collect())
}
