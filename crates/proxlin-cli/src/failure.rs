//! Bad input, as the user reads about it.

use std::fmt::Display;
use std::io;
use std::path::Path;

/// A message that names the place and the cause. The command ends with exit code 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Failure(String);

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    /// A failure in a file or an option.
    pub fn at(place: impl Display, cause: impl Display) -> Self {
        Self(format!("{place}: {cause}"))
    }

    pub fn cannot_write(path: &Path, cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::NotFound => Self::at(
                path.display(),
                "cannot write the file: its folder does not exist",
            ),
            _ => Self::at(
                path.display(),
                format_args!("cannot write the file: {cause}"),
            ),
        }
    }
}
