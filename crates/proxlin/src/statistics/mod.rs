//! How well the data determine the parameters of a fit.
//!
//! ```
//! use proxlin::prelude::*;
//! use proxlin::statistics::{Estimator, Statistics};
//!
//! let y = [1.0, 2.0, 3.0];
//! let mean = FnMap::new(1, 3, |x, c| c.iter_mut().zip(y).for_each(|(c, y)| *c = x[0] - y));
//! let problem = Problem::new(mean, Squared);
//! let solution = Solver::new().solve(&problem, &[0.0])?;
//! let statistics = Statistics::new(&problem, &solution.x, Estimator::for_problem(&problem))?;
//! assert!((statistics.covariance(0, 0).unwrap() - 1.0 / 3.0).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
mod bootstrap;
mod design;
mod estimation;
mod factor;
mod kinds;
mod sandwich;
mod sparse;
mod support;
mod ties;

use crate::{DenseMatrix, Problem, Solver};
pub use estimation::Estimation;
pub use kinds::{Estimator, StatisticsError, Uncertainty};
use proxlin_core::kernels::{dot, norm2};
#[doc(hidden)]
pub use {design::Design, support::RowLosses, ties::Ties};

/// The standard errors, covariances and correlations of a fit.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Statistics {
    /// How they were estimated.
    pub estimator: Estimator,
    /// For each parameter, its standard error or why it has none.
    pub parameters: Vec<Uncertainty>,
    /// The number of residuals less the number of independent free parameters.
    pub degrees_of_freedom: usize,
    /// One row per chosen parameter; `None` where either parameter has no standard error.
    covariances: Vec<Vec<Option<f64>>>,
    /// The chosen parameters in rising order, unless all were.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    chosen: Option<Vec<usize>>,
    /// Vectors whose outer products add up to the covariances, if such are known. Sums of nearly
    /// opposite terms keep twice as many digits with these.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Vec::is_empty")
    )]
    roots: Vec<Vec<f64>>,
}

/// The covariance of some variables.
enum Spread {
    /// A matrix L with L·Lᵀ as the covariance.
    Root(DenseMatrix),
    Covariance(DenseMatrix),
}

impl Statistics {
    /// The statistics at `x`, which should be a converged solution of `problem`.
    ///
    /// Parameters that are fixed, at a bound or at a kink are held there. [`Estimation`] has more
    /// options.
    pub fn new(
        problem: &Problem<'_>,
        x: &[f64],
        estimator: Estimator,
    ) -> Result<Self, StatisticsError> {
        Estimation::new(estimator).at(problem, x)
    }

    /// Like [`Self::new`], with the solver and threads that the bootstrap uses for its refits.
    pub fn with_solver(
        solver: &Solver,
        problem: &Problem<'_>,
        x: &[f64],
        estimator: Estimator,
    ) -> Result<Self, StatisticsError> {
        let estimation = Estimation::new(estimator).solver(solver.clone());
        estimation.at(problem, x)
    }

    /// The standard error of each parameter that has one.
    pub fn standard_errors(&self) -> Vec<Option<f64>> {
        self.parameters
            .iter()
            .map(Uncertainty::standard_error)
            .collect()
    }

    /// The covariance of two parameters, if both have a standard error.
    pub fn covariance(&self, i: usize, j: usize) -> Option<f64> {
        *self.covariances.get(self.place(i)?)?.get(self.place(j)?)?
    }

    /// The correlation of two parameters, if both have a standard error above zero.
    pub fn correlation(&self, i: usize, j: usize) -> Option<f64> {
        let correlation =
            self.covariance(i, j)? / self.covariance(i, i)?.sqrt() / self.covariance(j, j)?.sqrt();
        correlation
            .is_finite()
            .then(|| correlation.clamp(-1.0, 1.0))
    }

    /// The standard error of a function of the parameters with this gradient, to first order.
    /// Entries that the gradient lacks are zero. There is no error if the function depends on a free
    /// parameter that has no covariances.
    pub fn standard_error_of(&self, gradient: &[f64]) -> Option<f64> {
        if gradient.len() > self.parameters.len() {
            return None;
        }
        let mut slopes = vec![0.0; self.covariances.len()];
        for (j, &slope) in gradient
            .iter()
            .enumerate()
            .filter(|(_, slope)| **slope != 0.0)
        {
            match self.parameters[j] {
                Uncertainty::StandardError(_) => *slopes.get_mut(self.place(j)?)? = slope,
                Uncertainty::Fixed | Uncertainty::AtBound | Uncertainty::AtKink => {}
                _ => return None,
            }
        }
        let error = if self.roots.is_empty() {
            let image = |row: &Vec<Option<f64>>| -> f64 {
                let entries = row.iter().zip(&slopes);
                entries
                    .map(|(entry, slope)| entry.unwrap_or(0.0) * slope)
                    .sum()
            };
            let images: Vec<f64> = self.covariances.iter().map(image).collect();
            dot(&images, &slopes).max(0.0).sqrt()
        } else {
            let part = |root: &Vec<f64>| root.iter().zip(&slopes).map(|(a, b)| a * b).sum();
            norm2(&self.roots.iter().map(part).collect::<Vec<f64>>())
        };
        error.is_finite().then_some(error)
    }

    /// Where a parameter is among the chosen ones.
    fn place(&self, parameter: usize) -> Option<usize> {
        match &self.chosen {
            Some(chosen) => chosen.binary_search(&parameter).ok(),
            None => Some(parameter),
        }
    }

    /// Enters the `spread` of the variables `wanted`, for those that are `identified`.
    fn enter(&mut self, spread: &Spread, wanted: &[usize], identified: &[bool]) {
        let covariance = spread.covariance();
        let known: Vec<(usize, usize)> = (0..wanted.len())
            .filter(|&k| identified[k] && covariance.column(k)[k].is_finite())
            .filter_map(|k| Some((k, self.place(wanted[k])?)))
            .collect();
        (wanted.iter()).for_each(|&j| self.parameters[j] = Uncertainty::Unidentifiable);
        for &(k, row) in &known {
            let column = covariance.column(k);
            self.parameters[wanted[k]] = Uncertainty::StandardError(column[k].sqrt());
            for &(other, place) in &known {
                self.covariances[row][place] = Some(column[other]).filter(|c| c.is_finite());
            }
        }
        if let Spread::Root(root) = spread {
            self.roots = vec![vec![0.0; self.covariances.len()]; root.columns()];
            for (c, vector) in self.roots.iter_mut().enumerate() {
                (known.iter()).for_each(|&(k, place)| vector[place] = root.column(c)[k]);
            }
        }
    }
}

impl Spread {
    fn covariance(&self) -> DenseMatrix {
        let root = match self {
            Self::Covariance(covariance) => return covariance.clone(),
            Self::Root(root) => root,
        };
        let mut covariance = DenseMatrix::zeros(root.rows(), root.rows());
        for vector in (0..root.columns()).map(|c| root.column(c)) {
            for (k, &entry) in vector.iter().enumerate() {
                proxlin_core::kernels::axpy(entry, vector, covariance.column_mut(k));
            }
        }
        covariance
    }
}
