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

mod bootstrap;
mod design;
mod kinds;
mod sandwich;

use crate::form::{Atom, Form, Plq};
use crate::{Problem, Solver};
use design::Design;
pub use kinds::{Estimator, StatisticsError, Uncertainty};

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
    /// One row per parameter; `None` where either parameter has no standard error.
    covariances: Vec<Vec<Option<f64>>>,
}

impl Statistics {
    /// The statistics at `x`, which should be a converged solution of `problem`.
    ///
    /// Parameters that are fixed, at a bound or at a kink are held there.
    pub fn new(
        problem: &Problem<'_>,
        x: &[f64],
        estimator: Estimator,
    ) -> Result<Self, StatisticsError> {
        Self::with_solver(&Solver::new(), problem, x, estimator)
    }

    /// Like [`Self::new`], with the solver and threads that the bootstrap uses for its refits.
    pub fn with_solver(
        solver: &Solver,
        problem: &Problem<'_>,
        x: &[f64],
        estimator: Estimator,
    ) -> Result<Self, StatisticsError> {
        let pieces = row_pieces(&problem.loss_form()?)?;
        check_supported(problem, &pieces, estimator)?;
        let model = problem.linearize(x)?;
        let held: Vec<_> = (0..x.len())
            .map(|j| why_held(&model.regularizer, j, x[j]))
            .collect();
        let free: Vec<usize> = (0..x.len()).filter(|&j| held[j].is_none()).collect();
        let design = Design::new(
            &model.jacobian,
            &pieces,
            &free,
            problem.map().jacobian_accuracy(),
        )?;
        let degrees_of_freedom = pieces
            .iter()
            .filter(|piece| !piece.is_zero())
            .count()
            .saturating_sub(design.rank());
        let covariance = match estimator {
            Estimator::KnownErrors => Some(design.covariance(1.0)),
            _ if degrees_of_freedom == 0 => None,
            Estimator::LeastSquares => {
                let squares: f64 = (pieces.iter().zip(&model.residuals))
                    .map(|(piece, &c)| 2.0 * piece.value(c))
                    .sum();
                Some(design.covariance(squares / degrees_of_freedom as f64))
            }
            Estimator::Sandwich => Some(sandwich::covariance(&design, &model, &pieces, &free)?),
            Estimator::Bootstrap { samples, seed } => Some(bootstrap::covariance(
                solver,
                problem,
                &model,
                &pieces,
                &free,
                (samples, seed),
            )?),
        };

        let mut parameters: Vec<_> = held
            .iter()
            .map(|held| held.unwrap_or(Uncertainty::TooFewData))
            .collect();
        let mut covariances = vec![vec![None; x.len()]; x.len()];
        let identified: Vec<bool> = (0..free.len()).map(|k| design.identifies(k)).collect();
        for (k, &j) in free.iter().enumerate() {
            match &covariance {
                None if identified[k] => {}
                Some(covariance) if identified[k] && covariance.column(k)[k].is_finite() => {
                    parameters[j] = Uncertainty::StandardError(covariance.column(k)[k].sqrt());
                    for (other, &i) in free
                        .iter()
                        .enumerate()
                        .filter(|(other, _)| identified[*other])
                    {
                        covariances[j][i] =
                            Some(covariance.column(k)[other]).filter(|entry| entry.is_finite());
                    }
                }
                _ => parameters[j] = Uncertainty::Unidentifiable,
            }
        }
        Ok(Self {
            estimator,
            parameters,
            degrees_of_freedom,
            covariances,
        })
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
        *self.covariances.get(i)?.get(j)?
    }

    /// The correlation of two parameters, if both have a standard error above zero.
    pub fn correlation(&self, i: usize, j: usize) -> Option<f64> {
        let correlation =
            self.covariance(i, j)? / self.covariance(i, i)?.sqrt() / self.covariance(j, j)?.sqrt();
        correlation
            .is_finite()
            .then(|| correlation.clamp(-1.0, 1.0))
    }
}

impl Estimator {
    /// [`Self::LeastSquares`] where it applies. Else [`Self::Sandwich`] if there is no regularizer
    /// and there are at least 10,000 residuals, and 500 per variable. Else a bootstrap of 200
    /// samples with seed 0.
    pub fn for_problem(problem: &Problem<'_>) -> Self {
        let pieces = problem
            .loss_form()
            .ok()
            .and_then(|loss| row_pieces(&loss).ok());
        let applies = |estimator: Self| {
            pieces
                .as_ref()
                .is_some_and(|pieces| check_supported(problem, pieces, estimator).is_ok())
        };
        let is_tall = problem.map().outputs() >= 10_000.max(500 * problem.map().inputs());
        if applies(Self::LeastSquares) {
            Self::LeastSquares
        } else if is_tall && applies(Self::Sandwich) {
            Self::Sandwich
        } else {
            Self::Bootstrap {
                samples: 200,
                seed: 0,
            }
        }
    }
}

/// The loss of each residual. A lone Euclidean norm has the minimizer of least squares.
fn row_pieces(loss: &Form) -> Result<Vec<Plq>, StatisticsError> {
    let mut pieces = vec![Plq::kink(0.0, 0.0); loss.dimension()];
    for term in loss.terms() {
        for (k, i) in term.entries.iter().enumerate() {
            pieces[i] = match (term.atom.piece(k), &term.atom) {
                (Some(piece), _) => *piece,
                (None, Atom::Norm2(_)) if loss.terms().len() == 1 => Plq::quadratic(1.0),
                _ => return Err(StatisticsError::Unsupported(term.atom.description())),
            };
        }
    }
    Ok(pieces)
}

fn check_supported(
    problem: &Problem<'_>,
    pieces: &[Plq],
    estimator: Estimator,
) -> Result<(), StatisticsError> {
    let regularizer = problem.regularizer_form()?;
    if !problem.constraint_blocks()?.is_empty() {
        return Err(StatisticsError::Unsupported("constraints"));
    }
    if let Some(term) = regularizer.coupled_terms().next() {
        return Err(StatisticsError::Unsupported(term.atom.description()));
    }
    let only_bounds = regularizer.terms().iter().all(|term| {
        (0..term.entries.len()).all(|k| {
            term.atom
                .piece(k)
                .is_some_and(|piece| piece.is_interval() || piece.is_zero())
        })
    });
    if !only_bounds && problem.loss_form()?.coupled_terms().next().is_some() {
        return Err(StatisticsError::Unsupported("a regularized Euclidean norm"));
    }
    let least_squares = only_bounds
        && pieces
            .iter()
            .all(|piece| piece.is_quadratic() || piece.is_zero());
    match estimator {
        Estimator::Bootstrap { .. } => Ok(()),
        Estimator::Sandwich if only_bounds => Ok(()),
        Estimator::Sandwich => Err(StatisticsError::Unsupported(
            "a regularizer, except by the bootstrap",
        )),
        _ if least_squares => Ok(()),
        _ => Err(StatisticsError::NotLeastSquares),
    }
}

fn why_held(regularizer: &Form, j: usize, x: f64) -> Option<Uncertainty> {
    let scalar = regularizer.scalar(j);
    let ((lower, upper), (left, right)) = (scalar.bounds(), scalar.slopes(x));
    if lower == upper {
        Some(Uncertainty::Fixed)
    } else if x <= lower || x >= upper {
        Some(Uncertainty::AtBound)
    } else {
        (left < right).then_some(Uncertainty::AtKink)
    }
}
