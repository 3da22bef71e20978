//! The ways in which a run fails.

use std::path::Path;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Diverged(String),
    #[error("{0}")]
    Failed(String),
    /// The finest level has no room to grow. The state is whole.
    #[error("{0}")]
    Outgrown(String),
}

impl Error {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Failed(_) | Self::Outgrown(_) => 1,
            Self::Input(_) => 2,
            Self::Diverged(_) => 3,
        }
    }

    /// The same kind of error, with another text.
    pub fn reworded(mut self, change: impl FnOnce(&str) -> String) -> Self {
        let (Self::Input(text) | Self::Diverged(text) | Self::Failed(text) | Self::Outgrown(text)) =
            &mut self;
        *text = change(text);
        self
    }

    /// For `map_err` on a write to `path`.
    pub fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |error| {
            use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
            let full = matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge);
            let remedy = if full {
                "free some disk space, then continue with --resume"
            } else {
                "check the folder and its permissions"
            };
            Self::Failed(format!("cannot write {}: {error}; {remedy}", path.display()))
        }
    }
}

impl From<siltflow_case::Error> for Error {
    fn from(error: siltflow_case::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<siltflow_checkpoint::Error> for Error {
    fn from(error: siltflow_checkpoint::Error) -> Self {
        match error {
            siltflow_checkpoint::Error::Unreadable(message) => Self::Input(message),
            siltflow_checkpoint::Error::Unwritable(path, cause) => Self::writing(&path)(cause),
        }
    }
}

impl From<siltflow_fluid::Error> for Error {
    fn from(error: siltflow_fluid::Error) -> Self {
        Self::Failed(error.0)
    }
}
