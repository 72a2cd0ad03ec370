//! From a problem and its solution to the statistics.

use super::factor::Factor;
use super::support::{self, RowLosses};
use super::{Estimator, Spread, Statistics, StatisticsError, Ties, Uncertainty, bootstrap};
use crate::{DenseMatrix, InvalidInput, Linearization, Problem, Solver};
use std::fmt;

/// The most variables whose covariances are kept: their number is the square of this.
const MOST_VARIABLES: usize = 2_000;

/// An estimator with its options.
///
/// ```
/// use proxlin::prelude::*;
/// use proxlin::SparseMatrix;
/// use proxlin::statistics::{Estimation, Estimator};
///
/// // A chain of 10,000 steps, each measured with a standard deviation of one.
/// let n = 10_000;
/// let entries = (0..n).map(|i| (i, i, 1.0)).chain((1..n).map(|i| (i, i - 1, -1.0)));
/// let jacobian = SparseMatrix::from_triplets(n, n, entries)?;
/// let steps = FnMap::new(n, n, |x, c| {
///     (0..x.len()).for_each(|i| c[i] = x[i] - if i > 0 { x[i - 1] } else { 0.0 })
/// });
/// let problem = Problem::new(steps.with_sparse_jacobian(jacobian, |_, _| ()), Squared);
/// let estimation = Estimation::new(Estimator::KnownErrors).variables([n - 1]);
/// let statistics = estimation.at(&problem, &vec![0.0; n])?;
/// assert!((statistics.standard_errors()[n - 1].unwrap() - 100.0).abs() < 1e-4);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Estimation<'a> {
    estimator: Estimator,
    pub(super) solver: Solver,
    variables: Option<Vec<usize>>,
    /// The variables before this that are not chosen get errors, with no covariances.
    grouped_before: usize,
    resolution: Option<f64>,
    pub(super) stop: &'a (dyn Fn() -> bool + Sync),
}

/// A problem at its solution, as the estimators see it.
pub(super) struct Evidence<'a> {
    pub problem: &'a Problem<'a>,
    pub model: Linearization,
    pub losses: RowLosses,
    /// The variables that are not held, and those of them whose errors are asked for.
    pub free: Vec<usize>,
    pub wanted: Vec<usize>,
    /// The free variables that get only a standard error.
    pub further: Vec<usize>,
    /// The step between readings if their residuals tie, and else zero.
    pub step: f64,
}

impl<'a> Estimation<'a> {
    /// The estimator on all variables, with the default solver.
    pub fn new(estimator: Estimator) -> Self {
        Self {
            estimator,
            solver: Solver::new(),
            variables: None,
            grouped_before: 0,
            resolution: None,
            stop: &|| false,
        }
    }

    /// The solver and threads that the bootstrap uses for its refits.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Gives errors and covariances for these variables only, with all others free to move. A
    /// sparse Jacobian then stays sparse, whatever its size.
    pub fn variables(mut self, variables: impl IntoIterator<Item = usize>) -> Self {
        let mut variables: Vec<usize> = variables.into_iter().collect();
        variables.sort_unstable();
        variables.dedup();
        self.variables = Some(variables);
        self
    }

    /// Gives standard errors also to the other variables before `end`, if all that are not chosen
    /// fall into small groups that share no residual.
    #[doc(hidden)]
    pub fn grouped_before(self, end: usize) -> Self {
        Self {
            grouped_before: end,
            ..self
        }
    }

    /// The step between the readings, in the units of the residuals, in case many residuals tie
    /// at a kink and the others do not show it.
    #[doc(hidden)]
    pub fn resolution(self, resolution: Option<f64>) -> Self {
        Self { resolution, ..self }
    }

    /// Ends a bootstrap once `stop` returns true. The result's estimator then counts only the
    /// refits that were made.
    pub fn until(self, stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { stop, ..self }
    }

    /// The statistics at `x`, which should be a converged solution of `problem`.
    pub fn at(&self, problem: &Problem<'_>, x: &[f64]) -> Result<Statistics, StatisticsError> {
        let losses = RowLosses::new(&problem.loss_form()?)?;
        support::check(problem, &losses, self.estimator)?;
        let count = self.count_chosen(x.len())?;
        let model = problem.linearize(x)?;
        let held = (0..x.len()).map(|j| support::why_held(&model.regularizer, j, x[j]));
        let mut parameters: Vec<_> = held
            .map(|why| why.unwrap_or(Uncertainty::NotChosen))
            .collect();
        let is_free = |j: &usize| parameters[*j] == Uncertainty::NotChosen;
        let free: Vec<usize> = (0..x.len()).filter(is_free).collect();
        let ties = Ties::find(&model, &losses, free.len());
        let is_further = |j: &usize| {
            *j < self.grouped_before
                && self
                    .variables
                    .as_ref()
                    .is_some_and(|chosen| chosen.binary_search(j).is_err())
        };
        let evidence = Evidence {
            further: free.iter().copied().filter(is_further).collect(),
            wanted: (self.variables.iter().flatten().copied())
                .chain(free.iter().copied().filter(|_| self.variables.is_none()))
                .filter(is_free)
                .collect(),
            step: (ties.and_then(|ties| ties.step.or(self.resolution))).unwrap_or(0.0),
            problem,
            model,
            losses,
            free,
        };
        let mut factor = Factor::new(&evidence, self.variables.is_some())?;
        let (rank, identified, plain) = factor.invert(&evidence);
        let degrees_of_freedom = evidence.losses.counted().saturating_sub(rank);
        let mut estimator = self.estimator;
        let mut further = factor.further(&evidence)?;
        let spread = match &mut estimator {
            Estimator::KnownErrors => Some(plain),
            _ if degrees_of_freedom == 0 => None,
            Estimator::LeastSquares => {
                let variance = evidence.squares() / degrees_of_freedom as f64;
                further
                    .iter_mut()
                    .flatten()
                    .for_each(|entry| *entry *= variance);
                Some(plain.times(variance))
            }
            Estimator::Sandwich => {
                further.clear();
                Some(factor.sandwich(&evidence)?)
            }
            Estimator::Bootstrap { samples, seed } => {
                let (spread, variances) = bootstrap::spread(self, &evidence, samples, *seed)?;
                (further.iter_mut().zip(variances))
                    .for_each(|(entry, variance)| *entry = entry.and(Some(variance)));
                Some(spread)
            }
        };
        for (&j, &identified) in evidence.wanted.iter().zip(&identified) {
            parameters[j] = if identified {
                Uncertainty::TooFewData
            } else {
                Uncertainty::Unidentifiable
            };
        }
        let mut statistics = Statistics {
            estimator,
            parameters,
            degrees_of_freedom,
            covariances: vec![vec![None; count]; count],
            chosen: self.variables.clone(),
            roots: Vec::new(),
        };
        if let Some(spread) = spread {
            for (&j, variance) in evidence.further.iter().zip(further) {
                statistics.parameters[j] = variance
                    .map_or(Uncertainty::Unidentifiable, |variance| {
                        Uncertainty::StandardError(variance.sqrt())
                    });
            }
            statistics.enter(&spread, &evidence.wanted, &identified);
        }
        Ok(statistics)
    }

    fn count_chosen(&self, len: usize) -> Result<usize, StatisticsError> {
        if let Some(&index) = self.variables.iter().flatten().find(|&&j| j >= len) {
            let what = "the choice of variables";
            return Err(InvalidInput::Index { what, index, len }.into());
        }
        match self.variables.as_ref().map_or(len, Vec::len) {
            count @ ..=MOST_VARIABLES => Ok(count),
            _ => Err(StatisticsError::Unsupported(
                "more than 2,000 variables, unless fewer are chosen",
            )),
        }
    }
}

impl Evidence<'_> {
    fn squares(&self) -> f64 {
        let rows = self.losses.iter().zip(&self.model.residuals);
        rows.map(|(piece, &c)| 2.0 * piece.value(c)).sum()
    }

    /// Where each wanted variable is among the free ones.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        (self.wanted.iter()).map(|&j| self.free.partition_point(|&other| other < j))
    }

    pub fn wanted_rows(&self, root: &DenseMatrix) -> Spread {
        let places: Vec<usize> = self.places().collect();
        let entry = |k: usize, c: usize| root.column(c)[places[k]];
        Spread::Root(DenseMatrix::from_fn(places.len(), root.columns(), entry))
    }
}

impl Spread {
    fn times(mut self, variance: f64) -> Self {
        let (matrix, factor) = match &mut self {
            Self::Root(root) => (root, variance.sqrt()),
            Self::Covariance(covariance) => (covariance, variance),
        };
        (matrix.values_mut().iter_mut()).for_each(|entry| *entry *= factor);
        self
    }
}

impl fmt::Debug for Estimation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Estimation")
            .field("estimator", &self.estimator)
            .field("variables", &self.variables)
            .finish_non_exhaustive()
    }
}
