//! Why a call could not be carried out.

use std::fmt::Display;
use std::path::Path;

/// Says, for a person, what went wrong and in which file.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: message.to_string() }
    }

    pub(crate) fn in_file(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.as_ref().display()))
    }
}
