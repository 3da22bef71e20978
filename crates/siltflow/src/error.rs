use std::fmt;

/// What went wrong. Its text names the cause and the remedy.
#[derive(Clone, Debug)]
pub struct Error(pub(crate) siltflow_engine::Error);

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case or the options are not valid.
    Input,
    /// The simulation has become unstable.
    Diverged,
    /// Anything else, such as a lost GPU.
    Other,
}

impl Error {
    /// Which kind of error this is.
    pub fn kind(&self) -> ErrorKind {
        match self.0 {
            siltflow_engine::Error::Input(_) => ErrorKind::Input,
            siltflow_engine::Error::Diverged(_) => ErrorKind::Diverged,
            siltflow_engine::Error::Failed(_) | siltflow_engine::Error::Outgrown(_) => {
                ErrorKind::Other
            }
        }
    }

    pub(crate) fn input(error: impl ToString) -> Self {
        Self(siltflow_engine::Error::Input(error.to_string()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}
