//! Which estimators are valid for a problem.

use super::{Estimator, StatisticsError, Uncertainty};
use crate::Problem;
use crate::form::{Atom, Form, Plq};

/// The sandwich estimate is the default from this many residuals, and this many per variable.
const TALL: (usize, usize) = (10_000, 500);
/// Enough refits for a standard error to about 5%.
const DEFAULT_SAMPLES: usize = 200;

impl Estimator {
    /// [`Self::LeastSquares`] where it applies. Else [`Self::Sandwich`] if there is no regularizer
    /// and there are at least 10,000 residuals, and 500 per variable. Else a bootstrap of 200
    /// samples with seed 0.
    pub fn for_problem(problem: &Problem<'_>) -> Self {
        let losses = (problem.loss_form().ok()).and_then(|loss| RowLosses::new(&loss).ok());
        let applies = |estimator: Self| {
            (losses.as_ref()).is_some_and(|losses| check(problem, losses, estimator).is_ok())
        };
        let is_tall = problem.map().outputs() >= TALL.0.max(TALL.1 * problem.map().inputs());
        if applies(Self::LeastSquares) {
            Self::LeastSquares
        } else if is_tall && applies(Self::Sandwich) {
            Self::Sandwich
        } else {
            Self::Bootstrap {
                samples: DEFAULT_SAMPLES,
                seed: 0,
            }
        }
    }
}

/// The loss of each residual. A lone Euclidean norm has the minimizer of least squares.
#[derive(Clone, Debug)]
pub struct RowLosses {
    /// One for each row, or one for all.
    pieces: Vec<Plq>,
    rows: usize,
}

impl RowLosses {
    /// Fails for a loss that is no sum over the rows.
    pub fn new(loss: &Form) -> Result<Self, StatisticsError> {
        let rows = loss.dimension();
        let piece = |atom: &Atom, k: usize| match (atom.piece(k), atom) {
            (Some(piece), _) => Ok(*piece),
            (None, Atom::Norm2(_)) if loss.terms().len() == 1 => Ok(Plq::quadratic(1.0)),
            _ => Err(StatisticsError::Unsupported(atom.description())),
        };
        if let [term] = loss.terms()
            && term.entries.len() == rows
            && !matches!(term.atom, Atom::Each(_))
        {
            return Ok(Self::uniform(piece(&term.atom, 0)?, rows));
        }
        let mut pieces = vec![Plq::kink(0.0, 0.0); rows];
        for term in loss.terms() {
            for (k, i) in term.entries.iter().enumerate() {
                pieces[i] = piece(&term.atom, k)?;
            }
        }
        Ok(Self { pieces, rows })
    }

    /// The same loss for all `rows`.
    pub fn uniform(piece: Plq, rows: usize) -> Self {
        let pieces = vec![piece];
        Self { pieces, rows }
    }

    /// The loss of one row.
    pub fn of(&self, row: usize) -> &Plq {
        &self.pieces[row.min(self.pieces.len() - 1)]
    }

    /// The loss of each row.
    pub fn iter(&self) -> impl Iterator<Item = &Plq> + Clone {
        (0..self.rows).map(|row| self.of(row))
    }

    /// The number of rows that have a loss.
    pub fn counted(&self) -> usize {
        self.iter().filter(|piece| !piece.is_zero()).count()
    }

    /// Whether this is weighted least squares.
    pub fn are_squares(&self) -> bool {
        (self.pieces.iter()).all(|piece| piece.is_quadratic() || piece.is_zero())
    }

    /// What a row of the Jacobian is multiplied by.
    pub(super) fn weight(&self, row: usize) -> f64 {
        match self.of(row) {
            piece if piece.is_quadratic() => piece.curvature.sqrt(),
            piece => f64::from(!piece.is_zero()),
        }
    }
}

pub(super) fn check(
    problem: &Problem<'_>,
    losses: &RowLosses,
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
    match estimator {
        Estimator::Bootstrap { .. } => Ok(()),
        Estimator::Sandwich if only_bounds => Ok(()),
        Estimator::Sandwich => Err(StatisticsError::Unsupported(
            "a regularizer, except by the bootstrap",
        )),
        _ if only_bounds && losses.are_squares() => Ok(()),
        _ => Err(StatisticsError::NotLeastSquares),
    }
}

pub(super) fn why_held(regularizer: &Form, j: usize, x: f64) -> Option<Uncertainty> {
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
