//! What is wrong with a file, and what to do about it.

use std::{
    fmt, io,
    path::{Path, PathBuf},
};

pub type Result<T> = std::result::Result<T, Error>;

/// Reads as `file: cause; remedy`.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}; {remedy}", path.display())]
pub struct Error {
    path: PathBuf,
    cause: String,
    remedy: String,
}

impl Error {
    pub(crate) fn new(path: &Path, cause: impl fmt::Display, remedy: impl Into<String>) -> Self {
        Self { path: path.into(), cause: cause.to_string(), remedy: remedy.into() }
    }

    pub(crate) fn reading(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => {
                Self::new(path, "it does not exist", "check the name, or restore the file")
            }
            _ => Self::new(path, format!("cannot read it: {error}"), "check the path and its permissions"),
        }
    }

    pub(crate) fn writing(path: &Path, error: impl fmt::Display) -> Self {
        Self::new(path, format!("cannot write it: {error}"), "check the path, its permissions and free space")
    }

    /// The file or folder at fault.
    pub fn path(&self) -> &Path {
        &self.path
    }
}
