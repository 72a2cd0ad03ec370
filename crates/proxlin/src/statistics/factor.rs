//! JᵀJ in a form that can be solved with, whether J is dense or sparse.

use super::estimation::Evidence;
use super::sandwich::Sandwich;
use super::sparse::NormalMatrix;
use super::{Design, Spread, StatisticsError, blocks};
use crate::{Jacobian, SparseMatrix};

/// Up to this many variables the dense factorization is quick, and it keeps more digits.
const ALWAYS_DENSE: usize = 100;

pub(super) enum Factor<'a> {
    Dense(Design),
    Sparse(&'a SparseMatrix, Box<NormalMatrix<'a>>),
}

impl<'a> Factor<'a> {
    pub fn new(evidence: &'a Evidence<'_>, has_chosen: bool) -> Result<Self, StatisticsError> {
        let Evidence {
            model,
            losses,
            free,
            ..
        } = evidence;
        match &model.jacobian {
            Jacobian::Sparse(matrix)
                if has_chosen && (free.len() > ALWAYS_DENSE || !evidence.further.is_empty()) =>
            {
                let weights = (0..matrix.rows()).map(|row| losses.weight(row).powi(2));
                let normal = NormalMatrix::new(matrix, weights.collect(), free)?;
                Ok(Self::Sparse(matrix, Box::new(normal)))
            }
            jacobian => {
                let accuracy = evidence.problem.map().jacobian_accuracy();
                Design::new(jacobian, losses, free, accuracy).map(Self::Dense)
            }
        }
    }

    /// The rank, which of the wanted variables are identified, and their part of (JᵀJ)⁻¹.
    pub fn invert(&mut self, evidence: &Evidence<'_>) -> (usize, Vec<bool>, Spread) {
        match self {
            Self::Dense(design) => (
                design.rank(),
                evidence.places().map(|k| design.identifies(k)).collect(),
                evidence.wanted_rows(&design.whitening()),
            ),
            Self::Sparse(_, normal) => {
                let (identified, inverse) = normal.inverse(&evidence.wanted, None);
                (normal.rank(), identified, Spread::Covariance(inverse))
            }
        }
    }

    /// The diagonal of (JᵀJ)⁻¹ for the further variables, where they are identified.
    pub fn further(
        &mut self,
        evidence: &Evidence<'_>,
    ) -> Result<Vec<Option<f64>>, StatisticsError> {
        let Evidence {
            free,
            wanted,
            further,
            ..
        } = evidence;
        match self {
            _ if further.is_empty() => Ok(Vec::new()),
            Self::Dense(_) => Err(StatisticsError::Unsupported("groups and a dense Jacobian")),
            Self::Sparse(matrix, normal) => {
                let others: Vec<usize> = free
                    .iter()
                    .copied()
                    .filter(|j| wanted.binary_search(j).is_err())
                    .collect();
                blocks::variances(normal, matrix, wanted, &others)
            }
        }
    }

    pub fn sandwich(&self, evidence: &Evidence<'_>) -> Result<Spread, StatisticsError> {
        let sandwich = Sandwich::new(evidence);
        match self {
            Self::Dense(design) => Ok(evidence.wanted_rows(&sandwich.root(design, evidence)?)),
            Self::Sparse(matrix, _) => sandwich.sparse(matrix, evidence).map(Spread::Covariance),
        }
    }
}
