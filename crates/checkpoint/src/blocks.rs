//! The checksummed blocks of a checkpoint.

use crate::Error;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const SIGNATURE: &[u8; 8] = b"SILTFLOW";
const VERSION: u32 = 2;

/// The length in the file of a block that holds `bytes`.
pub fn length(bytes: usize) -> u64 {
    8 + bytes as u64 + 4
}

pub struct Writer<'a> {
    file: File,
    path: &'a Path,
}

impl<'a> Writer<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Error> {
        let mut file = File::create(path).map_err(Error::writing(path))?;
        file.write_all(&[&SIGNATURE[..], &VERSION.to_le_bytes()].concat())
            .map_err(Error::writing(path))?;
        Ok(Self { file, path })
    }

    pub fn reopen(path: &'a Path, position: u64) -> Result<Self, Error> {
        let mut file = File::options().write(true).open(path).map_err(Error::writing(path))?;
        file.seek(SeekFrom::Start(position)).map_err(Error::writing(path))?;
        Ok(Self { file, path })
    }

    pub fn block(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let parts: [&[u8]; 3] =
            [&(bytes.len() as u64).to_le_bytes(), bytes, &crc32fast::hash(bytes).to_le_bytes()];
        parts
            .into_iter()
            .try_for_each(|part| self.file.write_all(part))
            .map_err(Error::writing(self.path))
    }

    pub fn skip(&mut self, bytes: u64) -> Result<(), Error> {
        self.file.seek_relative(bytes as i64).map_err(Error::writing(self.path))
    }

    /// Waits for the disk, and returns the position reached.
    pub fn finish(mut self) -> Result<u64, Error> {
        self.file
            .sync_all()
            .and_then(|()| self.file.stream_position())
            .map_err(Error::writing(self.path))
    }
}

pub struct Reader {
    file: File,
    path: PathBuf,
    left: u64,
    pub(crate) version: u32,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| {
            Error::Unreadable(format!("cannot read the checkpoint {}: {error}", path.display()))
        };
        let file = File::open(path).map_err(unreadable)?;
        let mut reader = Self {
            left: file.metadata().map_err(unreadable)?.len(),
            file,
            path: path.to_owned(),
            version: 0,
        };
        if reader.array()? != *SIGNATURE {
            return Err(reader.damaged("it does not start like one"));
        }
        match u32::from_le_bytes(reader.array()?) {
            version @ 1..=VERSION => Ok(Self { version, ..reader }),
            other => Err(Error::Unreadable(format!(
                "the checkpoint {} has format {other}, and this release reads formats 1 to {VERSION}; upgrade siltflow",
                path.display()
            ))),
        }
    }

    pub fn damaged(&self, cause: &str) -> Error {
        let remedy = "put back a good copy, or start again with --overwrite";
        Error::Unreadable(format!(
            "the checkpoint {} is damaged: {cause}; {remedy}",
            self.path.display()
        ))
    }

    fn consume(&mut self, bytes: u64) -> Result<(), Error> {
        self.left = self.left.checked_sub(bytes).ok_or_else(|| self.damaged("it is truncated"))?;
        Ok(())
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        self.consume(bytes.len() as u64)?;
        self.file.read_exact(bytes).map_err(|error| self.damaged(&error.to_string()))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.fill(&mut bytes).map(|()| bytes)
    }

    pub fn skip(&mut self, bytes: u64) -> Result<(), Error> {
        self.consume(bytes)?;
        self.file.seek_relative(bytes as i64).map_err(|error| self.damaged(&error.to_string()))
    }

    pub fn skip_block(&mut self) -> Result<(), Error> {
        let length = u64::from_le_bytes(self.array()?);
        self.skip(length.saturating_add(4))
    }

    fn content(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        self.fill(bytes)?;
        if u32::from_le_bytes(self.array()?) == crc32fast::hash(bytes) {
            Ok(())
        } else {
            Err(self.damaged("a checksum is wrong"))
        }
    }

    pub fn block(&mut self) -> Result<Vec<u8>, Error> {
        let length = u64::from_le_bytes(self.array()?);
        if length > self.left {
            return Err(self.damaged("it is truncated"));
        }
        let mut bytes = vec![0; length as usize];
        self.content(&mut bytes).map(|()| bytes)
    }

    pub fn block_into(&mut self, bytes: &mut [u8]) -> Result<(), Error> {
        if u64::from_le_bytes(self.array()?) != bytes.len() as u64 {
            return Err(self.damaged("a plane has the wrong size"));
        }
        self.content(bytes)
    }

    pub fn header<T: serde::de::DeserializeOwned>(&mut self) -> Result<T, Error> {
        serde_json::from_slice(&self.block()?).map_err(|error| self.damaged(&error.to_string()))
    }
}
