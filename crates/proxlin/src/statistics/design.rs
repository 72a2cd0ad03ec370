//! What the Jacobian says about the free parameters.

use super::StatisticsError;
use crate::form::Plq;
use crate::{DenseMatrix, Jacobian};
use proxlin_core::kernels::norm2;
use proxlin_linalg::Svd;

/// Singular values below this many times the Jacobian's relative error count as zero.
const NOISE: f64 = 300.0;
/// A parameter is not identifiable if more than this share of it lies in the null space.
const NULL_SHARE: f64 = 1e-10;

/// The singular directions of the weighted Jacobian, with columns of unit length so that the
/// rank does not depend on the parameters' units.
pub(super) struct Design {
    lengths: Vec<f64>,
    /// Each singular value that counts, with its right vector.
    directions: Vec<(f64, Vec<f64>)>,
}

impl Design {
    pub fn new(
        jacobian: &Jacobian,
        pieces: &[Plq],
        free: &[usize],
        accuracy: f64,
    ) -> Result<Self, StatisticsError> {
        let (m, n) = (jacobian.rows(), free.len());
        if jacobian.columns() > 2_000 || m.saturating_mul(jacobian.columns()) > 100_000_000 {
            return Err(StatisticsError::Unsupported(
                "more than 2,000 variables or 100 million entries in its Jacobian",
            ));
        }
        let dense = jacobian.to_dense();
        let mut matrix = DenseMatrix::from_fn(m, n, |i, k| {
            row_weight(&pieces[i]) * dense.column(free[k])[i]
        });
        let lengths: Vec<f64> = (0..n)
            .map(|k| norm2(matrix.column(k)).max(f64::MIN_POSITIVE))
            .collect();
        for (k, length) in lengths.iter().enumerate() {
            matrix
                .column_mut(k)
                .iter_mut()
                .for_each(|entry| *entry /= length);
        }
        if m == 0 || n == 0 {
            return Ok(Self {
                lengths,
                directions: Vec::new(),
            });
        }
        let mut svd = Svd::default();
        (svd.factor(m, n, matrix.values()))
            .map_err(|_| StatisticsError::Unsupported("a Jacobian that is not finite"))?;
        let floor = svd.values()[0] * NOISE * accuracy.max(f64::EPSILON * (m as f64).sqrt());
        let directions = (svd.values().iter().zip(svd.right().chunks(n)))
            .filter(|(value, _)| **value > floor)
            .map(|(&value, vector)| (value, vector.to_vec()))
            .collect();
        Ok(Self {
            lengths,
            directions,
        })
    }

    pub fn rank(&self) -> usize {
        self.directions.len()
    }

    pub fn identifies(&self, k: usize) -> bool {
        let seen: f64 = self
            .directions
            .iter()
            .map(|(_, vector)| vector[k] * vector[k])
            .sum();
        seen >= 1.0 - NULL_SHARE
    }

    /// One column per direction, scaled so that its image under the weighted Jacobian has length one.
    pub fn whitening(&self) -> DenseMatrix {
        DenseMatrix::from_fn(self.lengths.len(), self.rank(), |j, k| {
            self.directions[k].1[j] / self.lengths[j] / self.directions[k].0
        })
    }

    /// `variance` times a generalized inverse of JᵀJ.
    pub fn covariance(&self, variance: f64) -> DenseMatrix {
        let (n, basis) = (self.lengths.len(), self.whitening());
        let mut covariance = DenseMatrix::zeros(n, n);
        for k in 0..self.rank() {
            let spread: Vec<f64> = basis
                .column(k)
                .iter()
                .map(|entry| variance.sqrt() * entry)
                .collect();
            super::bootstrap::add_outer_product(&mut covariance, &spread);
        }
        covariance
    }
}

fn row_weight(piece: &Plq) -> f64 {
    if piece.is_quadratic() {
        piece.curvature.sqrt()
    } else {
        f64::from(!piece.is_zero())
    }
}
