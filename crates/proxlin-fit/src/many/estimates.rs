//! The results of many fits.

use super::SAME;
use crate::Error;
use proxlin::Status;

/// The result of [`Model::fit_many`](crate::Model::fit_many).
#[derive(Debug)]
pub struct Estimates {
    pub(super) names: Vec<String>,
    pub(super) fits: Vec<Result<Estimate, Error>>,
}

impl Estimates {
    /// The parameters' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each fit of the batch, or why it could not start.
    pub fn fits(&self) -> &[Result<Estimate, Error>] {
        &self.fits
    }
}

/// The numbers of one fit among many. It has no warnings; a [`Fit`](crate::Fit) from its values has.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub(super) status: Status,
    pub(super) values: Vec<f64>,
    /// Row after row, with NaN where there is none.
    pub(super) covariances: Vec<f64>,
    pub(super) objective: f64,
    pub(super) degrees_of_freedom: usize,
    pub(super) iterations: usize,
}

impl Estimate {
    /// Whether it is a better minimum, or the same one with a better status.
    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        let margin = SAME * other.objective;
        self.objective < other.objective - margin
            || self.objective <= other.objective + margin && self.status < other.status
    }

    /// How the solve ended, as for a single fit.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The parameters' values. A fit that was stopped before it began has its starts, and NaN
    /// where it has none.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// A parameter's standard error. There is none if the fit has not converged, or the parameter is
    /// fixed, at a bound or not identifiable.
    pub fn standard_error(&self, parameter: usize) -> Option<f64> {
        self.covariance(parameter, parameter).map(f64::sqrt)
    }

    /// The covariance of two parameters, if both have a standard error.
    pub fn covariance(&self, i: usize, j: usize) -> Option<f64> {
        let entry = self.covariances.chunks(self.values.len()).nth(i)?.get(j)?;
        (!entry.is_nan()).then_some(*entry)
    }

    /// The objective, which under least squares is χ²/2. It is NaN for a fit that never began.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The rows that were fitted, less the parameters that are not fixed.
    pub fn degrees_of_freedom(&self) -> usize {
        self.degrees_of_freedom
    }

    /// The accepted steps from the start, or from what the search found.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}
