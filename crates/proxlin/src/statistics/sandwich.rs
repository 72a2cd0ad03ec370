//! Huber's sandwich A⁻¹·B·A⁻¹, with A = Σ ψ′(rᵢ)·aᵢaᵢᵀ and B = Σ ψ(rᵢ)²·aᵢaᵢᵀ for the slope ψ of the
//! loss. At a kink ψ′ is a density, which Powell's difference quotient estimates.

use super::StatisticsError;
use super::bootstrap::add_outer_product;
use super::design::Design;
use crate::form::Plq;
use crate::{DenseMatrix, LinearOperator, Linearization};
use proxlin_linalg::{Cholesky, Gram};

/// The half-width within which about m^⅔ of the m residuals are of the end of a flat part.
fn bandwidth(pieces: &[Plq], residuals: &[f64]) -> f64 {
    let counted = pieces
        .iter()
        .zip(residuals)
        .filter(|(piece, _)| !piece.is_zero());
    let mut distances: Vec<f64> = counted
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

pub(super) fn covariance(
    design: &Design,
    model: &Linearization,
    pieces: &[Plq],
    free: &[usize],
) -> Result<DenseMatrix, StatisticsError> {
    // In these coordinates the columns are orthogonal, so A is as well conditioned as it can be.
    let (m, rank, basis) = (pieces.len(), design.rank(), design.whitening());
    let (mut columns, mut step) = (DenseMatrix::zeros(m, rank), vec![0.0; model.point.len()]);
    for k in 0..rank {
        free.iter()
            .zip(basis.column(k))
            .for_each(|(&j, &entry)| step[j] = entry);
        model.jacobian.apply(&step, columns.column_mut(k));
    }
    let gram = |weight: &dyn Fn(&Plq, f64) -> f64| {
        let weights: Vec<f64> = pieces
            .iter()
            .zip(&model.residuals)
            .map(|(piece, &r)| weight(piece, r))
            .collect();
        let mut sum = vec![0.0; rank * rank];
        Gram::default().compute(m, rank, columns.values(), Some(&weights), &mut sum);
        let mut factor = Cholesky::default();
        factor.factor(rank, &sum).map(|()| factor).map_err(|_| {
            StatisticsError::Unsupported("too many tied residuals for the sandwich estimate")
        })
    };
    let width = bandwidth(pieces, &model.residuals);
    let bread =
        gram(&|piece, r| (piece.slope(r + width) - piece.slope(r - width)) / (2.0 * width))?;
    let meat = gram(&|piece, r| piece.slope(r).powi(2))?;
    let (mut covariance, mut spread) = (
        DenseMatrix::zeros(free.len(), free.len()),
        vec![0.0; free.len()],
    );
    for k in 0..rank {
        let mut root = meat.lower()[k * rank..][..rank].to_vec();
        root[..k].fill(0.0);
        bread.solve(&mut root);
        basis.apply(&root, &mut spread);
        add_outer_product(&mut covariance, &spread);
    }
    Ok(covariance)
}
