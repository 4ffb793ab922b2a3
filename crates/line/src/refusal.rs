//! Why the line did not do what was asked.

use std::{
    fmt::Display,
    io::{self, Write},
};

use jiff::Timestamp;
use panelsight_judge::SpecError;
use panelsight_station::StationError;
use panelsight_store::StoreError;

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

#[derive(Clone, Debug)]
pub struct Refusal {
    pub code: Code,
    /// The cause and the remedy.
    pub error: String,
}

/// Each front has its own way of saying these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    BadRequest,
    Busy,
    Cancelled,
    KeyReused,
    WrongModel,
    WrongWiring,
    RetestLimit,
    Internal,
    StationFault,
    Storage,
}

impl Code {
    pub fn because(self, error: impl Display) -> Refusal {
        Refusal { code: self, error: error.to_string() }
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        if matches!(error, StoreError::NotFinite) { Code::StationFault } else { Code::Storage }.because(error)
    }
}

impl From<SpecError> for Refusal {
    fn from(error: SpecError) -> Self {
        Code::BadRequest.because(error)
    }
}

impl From<StationError> for Refusal {
    fn from(error: StationError) -> Self {
        match error {
            StationError::WrongModel(_) => Code::WrongModel,
            StationError::WrongWiring(_) => Code::WrongWiring,
            _ if error.is_cancelled() => Code::Cancelled,
            _ => Code::StationFault,
        }
        .because(error)
    }
}

pub(crate) fn stopping() -> Refusal {
    Code::StationFault.because("the station is shutting down; try again once it is back")
}

/// The log may lie on the disk that is full, and the usual ways of writing it would then panic.
pub fn log(warning: &str) {
    _ = writeln!(io::stderr(), "{} warning: {warning}", Timestamp::now());
}
