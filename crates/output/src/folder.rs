//! The output folder: who may write to it, and which files are ours.

use siltflow_engine::Error;
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

pub const CHECKPOINT: &str = "checkpoint.bin";
pub const RESOLVED: &str = "case.resolved.json";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
pub const WALLS: &str = "walls.vtp";
/// With a number and an extension, the copy of a wall's or a shape's file.
/// The state on its way to other cuts between the ranks.
pub const IN_TRANSIT: &str = "in_transit.bin";
pub const FLOW_COPY: &str = "initial_flow.npy";
pub const WALL_COPY: &str = "wall_copy_";
pub const SCRIPT: &str = "view.py";
pub const STILLS: &str = "report.jsonl";
/// With a number, the stem of a profile's table.
pub const PROFILE: &str = "profile_";
pub const FINAL_PARTICLES: &str = "final_particles.csv";
/// The checkpoint that the run has started from.
pub const START: &str = "start.bin";
/// With a number, the stem of the copy of a table of times.
pub const TIMES: &str = "times_";
pub const MEAN_FLOW: &str = "mean.vti";
const TABLES: [&str; 10] = [
    "exits.csv",
    FINAL_PARTICLES,
    "particles.csv",
    "monitor.csv",
    "probes.csv",
    "walls.csv",
    "contacts.csv",
    "collisions.csv",
    "stress.csv",
    "measures.csv",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The folder must be new or empty.
    Create,
    Overwrite,
    Resume,
}

/// Creates the folder and locks it for as long as the result lives. Under `Mode::Create` it must
/// be empty.
pub fn claim(folder: &Path, mode: Mode, alternative: &str) -> Result<Option<File>, Error> {
    let name = folder.display();
    if folder.exists() && !folder.is_dir() {
        return Err(Error::Input(format!("--out: {name} is a file; name a folder")));
    }
    if mode == Mode::Resume && !folder.exists() {
        return Err(Error::Input(format!(
            "--resume: there is no output folder {name}, so no checkpoint; check --out, or leave out --resume"
        )));
    }
    fs::create_dir_all(folder).map_err(Error::writing(folder))?;
    // Not every system can lock a folder.
    let lock = File::open(folder).ok();
    if let Some(Err(fs::TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
        return Err(Error::Input(format!(
            "--out: another run is writing to {name}; wait for it, or name another folder"
        )));
    }
    if mode == Mode::Create && !names(folder)?.is_empty() {
        return Err(Error::Input(format!(
            "--out: {name} already exists; name another folder, or pass --overwrite{alternative}"
        )));
    }
    Ok(lock)
}

pub fn names(folder: &Path) -> Result<Vec<String>, Error> {
    let entries = fs::read_dir(folder).map_err(Error::writing(folder))?;
    Ok(entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect())
}

pub fn is_numbered(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Whether `name` is that of a series of frames.
pub fn is_series(name: &str) -> bool {
    ["fluid", "particles", "gaps", "contacts", "walls", "shapes"].contains(&name)
        || is_numbered(name, "slice_")
}

/// Whether `name` is that of a table or a report that a run writes as it goes, or at its end.
pub fn is_result(name: &str) -> bool {
    [SUMMARY, REPORT, STILLS, MEAN_FLOW].contains(&name)
        || TABLES.contains(&name)
        || name.strip_suffix(".csv").is_some_and(|stem| is_numbered(stem, PROFILE))
}

pub fn remove(path: &Path) -> Result<(), Error> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            Err(Error::writing(path)(error))
        }
        _ => Ok(()),
    }
}

/// Removes the frames in `folder` for whose step `keep` is false. Other files stay.
pub fn prune_frames(folder: &Path, keep: impl Fn(&str) -> bool) -> Result<(), Error> {
    for name in if folder.is_dir() { names(folder)? } else { Vec::new() } {
        let step = name.split(['.', '_']).next().unwrap_or_default();
        let ours = step.len() >= 9
            && step.parse::<u64>().is_ok()
            && [".vti", ".pvti", ".vtm", ".vtp", ".vtu", ".partial"]
                .iter()
                .any(|end| name.ends_with(end));
        if ours && (!keep(step) || name.ends_with(".partial")) {
            remove(&folder.join(name))?;
        }
    }
    // Fails, as it should, unless the folder is now empty.
    let _ = fs::remove_dir(folder);
    Ok(())
}

/// Removes what an earlier run wrote, and nothing else.
pub fn clear(folder: &Path) -> Result<(), Error> {
    // The checkpoint goes first, so that a half-cleared folder cannot be resumed.
    let files = [
        CHECKPOINT, SUMMARY, RESOLVED, REPORT, WALLS, SCRIPT, STILLS, MEAN_FLOW, START, IN_TRANSIT,
    ];
    for path in files.into_iter().chain(TABLES).map(|name| folder.join(name)) {
        remove(&path)?;
        remove(&path.with_extension("partial"))?;
    }
    for name in names(folder)? {
        if is_series(&name) {
            prune_frames(&folder.join(name), |_| false)?;
        } else if name.strip_suffix(".pvd").is_some_and(is_series)
            || name.strip_suffix(".csv").is_some_and(|stem| {
                ["table_", TIMES, PROFILE].iter().any(|start| is_numbered(stem, start))
            })
            || name == FLOW_COPY
            || name.split_once('.').is_some_and(|(stem, _)| is_numbered(stem, WALL_COPY))
        {
            remove(&folder.join(name))?;
        }
    }
    Ok(())
}

/// Writes a file that is either whole or absent.
pub fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut File) -> std::io::Result<()>,
) -> Result<(), Error> {
    let partial = path.with_extension("partial");
    let written = File::create(&partial)
        .and_then(|mut file| fill(&mut file))
        .and_then(|()| fs::rename(&partial, path));
    if written.is_err() {
        let _ = fs::remove_file(&partial);
    }
    written.map_err(Error::writing(path))
}

pub fn write_atomically(path: &Path, content: impl AsRef<[u8]>) -> Result<(), Error> {
    write_with(path, |file| file.write_all(content.as_ref()))
}
