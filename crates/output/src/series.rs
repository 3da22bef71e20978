//! Files that grow during a run: the CSV tables and the `.pvd` lists of frames.
//!
//! A checkpoint notes their lengths, and resuming cuts them back to those.

use crate::folder;
use siltflow_engine::Error;
use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// The length of each file, less its footer.
pub type Marks = BTreeMap<String, u64>;

const PVD_HEADER: &str = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\" byte_order=\"LittleEndian\">\n  <Collection>\n";

fn footer(name: &str) -> &'static str {
    if name.ends_with(".pvd") { "  </Collection>\n</VTKFile>\n" } else { "" }
}

fn cut_back(file: &mut File, length: u64, footer: &str) -> std::io::Result<()> {
    file.seek(SeekFrom::Start(length))?;
    file.write_all(footer.as_bytes())?;
    file.set_len(length + footer.len() as u64)
}

pub struct Series {
    pub folder: PathBuf,
    marks: Marks,
}

impl Series {
    pub fn new(folder: &Path, marks: Marks) -> Self {
        Self { folder: folder.to_owned(), marks }
    }

    /// Adds `text` whole or not at all. A new file starts with `header`.
    pub fn append(&mut self, name: &str, header: &str, text: &str) -> Result<(), Error> {
        let (path, footer) = (self.folder.join(name), footer(name));
        let Some(length) = self.marks.get_mut(name) else {
            folder::write_atomically(&path, [header, text, footer].concat())?;
            self.marks.insert(name.into(), (header.len() + text.len()) as u64);
            return Ok(());
        };
        let mut file = File::options().write(true).open(&path).map_err(Error::writing(&path))?;
        let written = file
            .seek(SeekFrom::Start(*length))
            .and_then(|_| file.write_all([text, footer].concat().as_bytes()));
        if written.is_ok() {
            *length += text.len() as u64;
        } else {
            // The old content fitted before, so this works on a full disk too.
            let _ = cut_back(&mut file, *length, footer);
        }
        written.map_err(Error::writing(&path))
    }

    /// Adds rows of numbers. A table that has begun with fewer columns keeps those, which are the first of `header`.
    pub fn append_rows(&mut self, name: &str, header: &str, rows: &str) -> Result<(), Error> {
        let (path, mut first) = (self.folder.join(name), String::new());
        if self.marks.contains_key(name) {
            let read =
                File::open(&path).and_then(|file| BufReader::new(file).read_line(&mut first));
            read.map_err(Error::writing(&path))?;
        }
        if first.is_empty() || first == header {
            return self.append(name, header, rows);
        }
        let columns = first.split(',').count();
        let cut = |row: &str| row.split(',').take(columns).collect::<Vec<_>>().join(",") + "\n";
        self.append(name, header, &rows.lines().map(cut).collect::<String>())
    }

    pub fn list_frame(&mut self, series: &str, time: f64, file: &str) -> Result<(), Error> {
        self.append(
            &format!("{series}.pvd"),
            PVD_HEADER,
            &format!("    <DataSet timestep=\"{time:?}\" part=\"0\" file=\"{series}/{file}\"/>\n"),
        )
    }

    /// The lengths so far, once they are on the disk.
    pub fn marks(&self) -> Result<Marks, Error> {
        for path in self.marks.keys().map(|name| self.folder.join(name)) {
            File::options()
                .write(true)
                .open(&path)
                .and_then(|file| file.sync_data())
                .map_err(Error::writing(&path))?;
        }
        Ok(self.marks.clone())
    }

    /// Takes the folder back to the marks. It changes nothing unless every file is long enough.
    pub fn rewind(&self) -> Result<(), Error> {
        for (name, &length) in &self.marks {
            let path = self.folder.join(name);
            let plain = !name.contains(['/', '\\']);
            if !plain || !path.metadata().is_ok_and(|data| data.len() >= length) {
                let remedy = "put it back, or start again with --overwrite";
                return Err(Error::Input(format!(
                    "--resume: {} is missing or shorter than at the checkpoint; {remedy}",
                    path.display()
                )));
            }
        }
        for name in folder::names(&self.folder)? {
            let path = self.folder.join(&name);
            let is_list = name.strip_suffix(".pvd").is_some_and(folder::is_series);
            match self.marks.get(&name) {
                Some(&length) => File::options()
                    .write(true)
                    .open(&path)
                    .and_then(|mut file| cut_back(&mut file, length, footer(&name)))
                    .map_err(Error::writing(&path))?,
                None if is_list || name.ends_with(".partial") || folder::is_result(&name) => {
                    folder::remove(&path)?
                }
                None => {}
            }
        }
        for series in
            folder::names(&self.folder)?.into_iter().filter(|name| folder::is_series(name))
        {
            let list = std::fs::read_to_string(self.folder.join(format!("{series}.pvd")))
                .unwrap_or_default();
            let listed: HashSet<&str> = list
                .split(&format!("\"{series}/"))
                .skip(1)
                .filter_map(|rest| rest.split('.').next())
                .collect();
            folder::prune_frames(&self.folder.join(&series), |step| listed.contains(step))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rewinding_drops_what_came_after_the_marks_and_rows_keep_the_columns_of_their_table() {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
        let mut series = Series::new(folder.path(), Marks::new());
        series.append_rows("monitor.csv", "a,b\n", "1,2\n").unwrap();
        series.list_frame("fluid", 0.0, "000000000.vti").unwrap();
        let (marks, list) = (series.marks().unwrap(), read("fluid.pvd"));
        series.append_rows("monitor.csv", "a,b\n", "3,4\n").unwrap();
        series.list_frame("fluid", 1.0, "000000001.vti").unwrap();
        let mut resumed = Series::new(folder.path(), marks);
        resumed.rewind().unwrap();
        resumed.append_rows("monitor.csv", "a,b,c\n", "5,6,7\n").unwrap();
        assert_eq!((read("monitor.csv").as_str(), read("fluid.pvd")), ("a,b\n1,2\n5,6\n", list));
    }
}
