//! Huber's sandwich A⁻¹·B·A⁻¹, with A = Σ ψ′(rᵢ)·aᵢaᵢᵀ and B = Σ ψ(rᵢ)²·aᵢaᵢᵀ for the slope ψ of the
//! loss. At a kink ψ′ is a density, which Powell's difference quotient estimates.
//!
//! Tied readings count as spread over their step, and the fit as off by up to half a step.

use super::estimation::Evidence;
use super::sparse::NormalMatrix;
use super::{Design, StatisticsError};
use crate::{DenseMatrix, LinearOperator, SparseMatrix};
use proxlin_core::kernels::axpy;
use proxlin_linalg::{Cholesky, Gram};

const SINGULAR: StatisticsError =
    StatisticsError::Unsupported("too many tied residuals for the sandwich estimate");

/// The weight of each row in A and in B.
pub(super) struct Sandwich {
    bread: Vec<f64>,
    meat: Vec<f64>,
    /// The standard deviation of a shift that all rows share.
    shift: f64,
}

/// The half-width within which about m^⅔ of the m residuals are of the end of a flat part.
fn bandwidth(evidence: &Evidence<'_>) -> f64 {
    let mut distances: Vec<f64> = (evidence.losses.iter().zip(&evidence.model.residuals))
        .filter(|(piece, _)| !piece.is_zero())
        .map(|(piece, r)| (r - piece.lower).abs().min((r - piece.upper).abs()))
        .collect();
    let rank =
        ((distances.len() as f64).powf(2.0 / 3.0) as usize).min(distances.len().saturating_sub(1));
    if distances.is_empty() {
        0.0
    } else {
        *distances.select_nth_unstable_by(rank, f64::total_cmp).1
    }
}

impl Sandwich {
    pub fn new(evidence: &Evidence<'_>) -> Self {
        let half_step = 0.5 * evidence.step;
        let width = if half_step > 0.0 {
            half_step
        } else {
            bandwidth(evidence)
        };
        let rows = evidence.losses.iter().zip(&evidence.model.residuals);
        Self {
            bread: (rows.clone())
                .map(|(piece, r)| (piece.slope(r + width) - piece.slope(r - width)) / (2.0 * width))
                .collect(),
            meat: rows
                .map(|(piece, r)| [r - half_step, r + half_step].map(|r| piece.slope(r).powi(2)))
                .map(|[left, right]| f64::midpoint(left, right))
                .collect(),
            shift: evidence.step / 12_f64.sqrt(),
        }
    }

    /// A matrix L, with a row for each free variable and L·Lᵀ as the covariance.
    pub fn root(
        &self,
        design: &Design,
        evidence: &Evidence<'_>,
    ) -> Result<DenseMatrix, StatisticsError> {
        // In these coordinates the columns are orthogonal, so A is as well conditioned as it can be.
        let Evidence { model, free, .. } = evidence;
        let (m, rank, basis) = (self.bread.len(), design.rank(), design.whitening());
        let (mut columns, mut step) = (DenseMatrix::zeros(m, rank), vec![0.0; model.point.len()]);
        for k in 0..rank {
            (free.iter().zip(basis.column(k))).for_each(|(&j, &entry)| step[j] = entry);
            model.jacobian.apply(&step, columns.column_mut(k));
        }
        let gram = |weights: &[f64]| {
            let mut sum = vec![0.0; rank * rank];
            Gram::default().compute(m, rank, columns.values(), Some(weights), &mut sum);
            let mut factor = Cholesky::default();
            factor
                .factor(rank, &sum)
                .map(|()| factor)
                .map_err(|_| SINGULAR)
        };
        let (bread, meat) = (gram(&self.bread)?, gram(&self.meat)?);
        let mut root = DenseMatrix::zeros(free.len(), rank + 1);
        for k in 0..=rank {
            let mut push = vec![0.0; rank];
            if k < rank {
                push[k..].copy_from_slice(&meat.lower()[k * rank..][k..rank]);
            } else {
                columns.apply_transpose(&self.bread, &mut push);
                push.iter_mut().for_each(|entry| *entry *= self.shift);
            }
            bread.solve(&mut push);
            basis.apply(&push, root.column_mut(k));
        }
        Ok(root)
    }

    /// The covariance of the wanted variables.
    pub fn sparse(
        self,
        jacobian: &SparseMatrix,
        evidence: &Evidence<'_>,
    ) -> Result<DenseMatrix, StatisticsError> {
        let mut bread = NormalMatrix::new(jacobian, self.bread, &evidence.free)?;
        let (identified, mut covariance) = bread.inverse(&evidence.wanted, Some(&self.meat));
        let response = bread.response_to_shift();
        let shifts: Vec<f64> = (evidence.wanted.iter())
            .map(|&j| self.shift * response[j])
            .collect();
        for (k, identified) in identified.into_iter().enumerate() {
            axpy(shifts[k], &shifts, covariance.column_mut(k));
            if !identified {
                covariance.column_mut(k)[k] = f64::INFINITY;
            }
        }
        Ok(covariance)
    }
}
