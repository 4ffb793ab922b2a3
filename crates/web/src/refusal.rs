//! Why a request was not met.

use std::fmt::Display;

use axum::{
    Extension, Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use panelsight_judge::SpecError;
use panelsight_store::StoreError;
use serde::Serialize;

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Refusal {
    pub code: Code,
    /// The cause and the remedy.
    pub error: String,
}

/// What a program tells refusals apart by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    BadRequest,
    NoToken,
    NoLogin,
    WrongPassword,
    TooManyTries,
    NotAllowed,
    OtherSite,
    NotFound,
    NoStation,
    WrongMethod,
    Busy,
    Cancelled,
    Stale,
    TooLarge,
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

    fn status(self) -> StatusCode {
        match self {
            Self::BadRequest => StatusCode::BAD_REQUEST,
            Self::NoToken | Self::NoLogin | Self::WrongPassword => StatusCode::UNAUTHORIZED,
            Self::TooManyTries => StatusCode::TOO_MANY_REQUESTS,
            Self::OtherSite | Self::NotAllowed => StatusCode::FORBIDDEN,
            Self::NotFound | Self::NoStation => StatusCode::NOT_FOUND,
            Self::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Self::Busy | Self::Cancelled | Self::Stale | Self::RetestLimit | Self::WrongWiring => {
                StatusCode::CONFLICT
            }
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::KeyReused | Self::WrongModel => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Self::StationFault => StatusCode::SERVICE_UNAVAILABLE,
            Self::Storage => StatusCode::INSUFFICIENT_STORAGE,
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.code.status(), Extension(self.clone()), Json(self)).into_response()
    }
}

impl From<panelsight_line::Refusal> for Refusal {
    fn from(refusal: panelsight_line::Refusal) -> Self {
        use panelsight_line::Code as Line;
        match refusal.code {
            Line::BadRequest => Code::BadRequest,
            Line::Busy => Code::Busy,
            Line::Cancelled => Code::Cancelled,
            Line::KeyReused => Code::KeyReused,
            Line::WrongModel => Code::WrongModel,
            Line::WrongWiring => Code::WrongWiring,
            Line::RetestLimit => Code::RetestLimit,
            Line::Internal => Code::Internal,
            Line::StationFault => Code::StationFault,
            Line::Storage => Code::Storage,
        }
        .because(refusal.error)
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::UnknownRun(_) => Code::NotFound,
            StoreError::Stale => Code::Stale,
            StoreError::WrongPassword => Code::WrongPassword,
            StoreError::TooManyTries { .. } => Code::TooManyTries,
            _ => return panelsight_line::Refusal::from(error).into(),
        }
        .because(error)
    }
}

impl From<SpecError> for Refusal {
    fn from(error: SpecError) -> Self {
        Code::BadRequest.because(error)
    }
}

/// A line that a person typed or a scanner sent, without the spaces and line end around it.
pub(crate) fn line_of_text(name: &str, text: &str, most_bytes: usize) -> Result<String> {
    match text.trim() {
        text if text.len() <= most_bytes && !text.contains(char::is_control) => Ok(text.into()),
        _ => {
            Err(Code::BadRequest
                .because(format!("`{name}` must be printable text of up to {most_bytes} bytes")))
        }
    }
}
