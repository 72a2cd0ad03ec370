//! Why a model cannot be fitted.

use std::fmt::Display;

/// Why a fit could not start. Once it has, it returns a [`Fit`](crate::Fit).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the [`Model`](crate::Model) was told is wrong.
    #[error("{option}: {message}")]
    #[non_exhaustive]
    Invalid {
        /// `model` for the formula or closure, or else the option of `proxlin fit` that holds it.
        option: &'static str,
        /// What is wrong.
        message: String,
    },
    /// The columns that the model uses cannot be read, or its formulas are too large.
    #[error(transparent)]
    Data(#[from] proxlin_expr::Error),
    /// The solver cannot start, as when the model is undefined at the start.
    #[error(transparent)]
    Solver(#[from] proxlin::Error),
}

impl Error {
    pub(crate) fn invalid(option: &'static str, message: impl Display) -> Self {
        Self::Invalid {
            option,
            message: message.to_string(),
        }
    }
}

#[doc(hidden)]
impl From<proxlin::InvalidInput> for Error {
    fn from(cause: proxlin::InvalidInput) -> Self {
        Self::Solver(cause.into())
    }
}

#[doc(hidden)]
impl From<proxlin::Refusal> for Error {
    fn from(cause: proxlin::Refusal) -> Self {
        proxlin::InvalidInput::from(cause).into()
    }
}
