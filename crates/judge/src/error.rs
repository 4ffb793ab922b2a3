//! Why a spec cannot be read or used.

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    #[error("no spec is built in for model `{model}`; name a spec file, or one of {known}")]
    UnknownModel { model: String, known: String },
    #[error("`{name}` is neither a spec file nor a built-in model; check the path, or use one of {known}")]
    NotFound { name: String, known: String },
    #[error(transparent)]
    Unreadable(Box<dyn std::error::Error + Send + Sync>),
    /// Each problem names its file and line.
    #[error("{}", .problems.join("\n"))]
    Invalid { problems: Vec<String> },
    /// The spec is sound, and cannot be used on these records or entries.
    #[error("{0}")]
    Mismatch(String),
}
