use crate::{Error, InvalidInput};
use std::fmt;

/// How the covariance is estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Estimator {
    /// s²·(JᵀJ)⁻¹, with the variance s² estimated from the residuals.
    LeastSquares,
    /// (JᵀJ)⁻¹, for least squares whose residuals are divided by their true standard deviations.
    KnownErrors,
    /// Huber's sandwich formula, for any loss that is a sum over rows. It needs many rows.
    Sandwich,
    /// The spread of refits with random weights on the residuals.
    Bootstrap {
        /// The number of refits, at least two.
        samples: usize,
        /// The same seed gives the same result, on any number of threads.
        seed: u64,
    },
}

impl fmt::Display for Estimator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LeastSquares => f.pad("least squares"),
            Self::KnownErrors => f.pad("least squares with known errors"),
            Self::Sandwich => f.pad("sandwich estimate"),
            Self::Bootstrap { samples, seed } => {
                write!(f, "bootstrap ({samples} samples, seed {seed})")
            }
        }
    }
}

/// A parameter's standard error, or why it has none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Uncertainty {
    /// The standard error.
    StandardError(f64),
    /// Its bounds are equal.
    Fixed,
    /// It ended on a bound.
    AtBound,
    /// It ended on a kink of the regularizer, such as the zero of an L1 penalty.
    AtKink,
    /// It can change, alone or with others, without changing the residuals.
    Unidentifiable,
    /// No residual is left over to estimate the noise.
    TooFewData,
    /// It is not among the [chosen variables](super::Estimation::variables).
    NotChosen,
}

impl Uncertainty {
    /// The standard error, if there is one.
    pub fn standard_error(&self) -> Option<f64> {
        match *self {
            Self::StandardError(error) => Some(error),
            _ => None,
        }
    }
}

impl fmt::Display for Uncertainty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StandardError(error) => error.fmt(f),
            Self::Fixed => f.pad("fixed"),
            Self::AtBound => f.pad("at a bound"),
            Self::AtKink => f.pad("at a kink of the regularizer"),
            Self::Unidentifiable => f.pad("not identifiable"),
            Self::TooFewData => f.pad("too few data"),
            Self::NotChosen => f.pad("not chosen"),
        }
    }
}

/// Why a fit has no statistics.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StatisticsError {
    /// The problem, the point or the estimator is invalid.
    #[error(transparent)]
    Invalid(#[from] InvalidInput),
    /// No estimator here is valid for such a problem.
    #[error("standard errors are not available for a problem with {0}")]
    Unsupported(&'static str),
    /// A least-squares estimator was asked for another loss, or with a regularizer.
    #[error("this estimator needs least squares without a regularizer; use the bootstrap")]
    NotLeastSquares,
    /// The solver cannot take the bootstrap's refits.
    #[error("a refit failed: {0}")]
    Refit(#[from] Error),
    /// The refits that converged would understate the spread.
    #[error("only {converged} of {samples} bootstrap refits converged")]
    Unstable {
        /// The refits that converged.
        converged: usize,
        /// All refits.
        samples: usize,
    },
    /// The bootstrap was [ended](super::Estimation::until) too early.
    #[error("the bootstrap was ended after {refits} refits, which are too few")]
    #[non_exhaustive]
    Stopped {
        /// The refits that were made.
        refits: usize,
    },
}
