//! Why something was not stored or read.

use std::path::PathBuf;

use uuid::Uuid;

pub type Result<T> = std::result::Result<T, StoreError>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The disk or the file is at fault, so trying later may work.
    #[error("{}: {cause}; check the disk's free space and the folder's permissions", path.display())]
    Storage { path: PathBuf, cause: String },
    #[error("{}: {cause}; name another folder, or restore the file from a backup", path.display())]
    Damaged { path: PathBuf, cause: String },
    #[error("{}: a newer panelsight has written it; update this one", path.display())]
    TooNew { path: PathBuf },
    #[error("{}: its file system cannot hold a write-ahead log; keep the folder on a local disk", path.display())]
    NoWriteAheadLog { path: PathBuf },
    #[error("there is no run {0} in this store")]
    UnknownRun(Uuid),
    #[error("someone else has changed this run meanwhile; look at it again")]
    Stale,
    #[error("the record holds a number that is not finite; test the unit again")]
    NotFinite,
    /// An account cannot be made, changed or removed as asked.
    #[error("{0}")]
    Account(String),
    #[error("the name or the password is wrong; try again")]
    WrongPassword,
    #[error("too many wrong passwords were given for this name; try again in {wait_s} s")]
    TooManyTries { wait_s: i64 },
}

/// An error that does not know its file yet.
pub(crate) enum Failure {
    Sqlite(rusqlite::Error),
    Json(serde_json::Error),
    Known(StoreError),
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        Self::Sqlite(error)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::Json(error)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Known(error)
    }
}

impl Failure {
    pub(crate) fn at(self, path: PathBuf) -> StoreError {
        use rusqlite::ErrorCode::{DatabaseCorrupt, NotADatabase};
        match self {
            Self::Sqlite(error)
                if matches!(error.sqlite_error_code(), Some(DatabaseCorrupt | NotADatabase)) =>
            {
                StoreError::Damaged { path, cause: error.to_string() }
            }
            Self::Sqlite(error) => StoreError::Storage { path, cause: error.to_string() },
            Self::Json(error) => {
                StoreError::Damaged { path, cause: format!("an entry is unreadable: {error}") }
            }
            Self::Known(error) => error,
        }
    }
}
