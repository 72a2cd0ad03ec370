//! What the Jacobian says about the free parameters.

use super::{RowLosses, StatisticsError};
use crate::{DenseMatrix, Jacobian};
use proxlin_core::kernels::{max_abs, norm2};
use proxlin_linalg::{Svd, triangularize};
use std::borrow::Cow;

/// Singular values below this many times the Jacobian's relative error count as zero.
const NOISE: f64 = 300.0;
/// A parameter is not identifiable if more than this share of it lies in the null space.
pub(super) const NULL_SHARE: f64 = 1e-10;
/// The most columns that are factored densely, and the most entries that are made dense for it.
const MOST_DENSE: (usize, usize) = (2_000, 100_000_000);
/// Rows that are folded into the triangle together; a few dozen columns of them fit the cache.
const BLOCK: usize = 512;

/// The singular directions of the weighted Jacobian, with columns of unit length so that the
/// rank does not depend on the parameters' units.
#[derive(Clone, Debug)]
pub struct Design {
    lengths: Vec<f64>,
    /// Each singular value that counts, with its right vector.
    directions: Vec<(f64, Vec<f64>)>,
    /// The right vectors of the others.
    null: Vec<Vec<f64>>,
}

impl Design {
    /// The design of the columns `free`, whose entries have this relative `accuracy`.
    pub fn new(
        jacobian: &Jacobian,
        losses: &RowLosses,
        free: &[usize],
        accuracy: f64,
    ) -> Result<Self, StatisticsError> {
        let (m, n, dense) = (jacobian.rows(), free.len(), dense(jacobian)?);
        let columns: Vec<&[f64]> = free.iter().map(|&j| dense.column(j)).collect();
        // Scaled before the fold, so that no square overflows.
        let mut lengths: Vec<f64> = (columns.iter())
            .map(|column| max_abs(column).max(f64::MIN_POSITIVE))
            .collect();
        let (mut upper, mut block) = (vec![0.0; n * n], Vec::new());
        for first in (0..m).step_by(BLOCK) {
            let rows = first..m.min(first + BLOCK);
            let weights: Vec<f64> = rows.clone().map(|row| losses.weight(row)).collect();
            block.clear();
            for (column, length) in columns.iter().zip(&lengths) {
                let entries = column[rows.clone()].iter().zip(&weights);
                block.extend(entries.map(|(entry, weight)| entry / length * weight));
            }
            triangularize(n, &mut upper, &mut block);
        }
        for (column, length) in upper.chunks_mut(n.max(1)).zip(&mut lengths) {
            let norm = norm2(column).max(f64::MIN_POSITIVE);
            column.iter_mut().for_each(|entry| *entry /= norm);
            *length = (*length * norm).max(f64::MIN_POSITIVE);
        }
        let mut design = Self {
            lengths,
            directions: Vec::new(),
            null: Vec::new(),
        };
        if n > 0 {
            let mut svd = Svd::default();
            (svd.factor(n, n, &upper))
                .map_err(|_| StatisticsError::Unsupported("a Jacobian that is not finite"))?;
            let floor = svd.values()[0] * NOISE * accuracy.max(f64::EPSILON * (m as f64).sqrt());
            for (&value, vector) in svd.values().iter().zip(svd.right().chunks(n)) {
                if value > floor {
                    design.directions.push((value, vector.to_vec()));
                } else {
                    design.null.push(vector.to_vec());
                }
            }
        }
        Ok(design)
    }

    /// The number of independent columns.
    pub fn rank(&self) -> usize {
        self.directions.len()
    }

    /// Whether the `k`th free parameter cannot change without changing the residuals.
    pub fn identifies(&self, k: usize) -> bool {
        let unseen: f64 = self.null.iter().map(|vector| vector[k] * vector[k]).sum();
        unseen <= NULL_SHARE
    }

    /// One column per direction, scaled so that its image under the weighted Jacobian has length
    /// one. Times its transpose, it is a generalized inverse of JᵀJ.
    pub fn whitening(&self) -> DenseMatrix {
        DenseMatrix::from_fn(self.lengths.len(), self.rank(), |j, k| {
            self.directions[k].1[j] / self.lengths[j] / self.directions[k].0
        })
    }

    /// The step that moves the `k`th free parameter by one, and the others so that the residuals
    /// change least.
    pub fn valley(&self, k: usize) -> Vec<f64> {
        let mut step = vec![0.0; self.lengths.len()];
        let mut add = |share: f64, vector: &[f64]| {
            proxlin_core::kernels::axpy(share * vector[k], vector, &mut step);
        };
        if self.identifies(k) {
            (self.directions.iter()).for_each(|(value, vector)| add(value.powi(-2), vector));
        } else {
            self.null.iter().for_each(|vector| add(1.0, vector));
        }
        let entries = step.iter().zip(&self.lengths);
        entries
            .map(|(entry, length)| entry / step[k] * (self.lengths[k] / length))
            .collect()
    }
}

fn dense(jacobian: &Jacobian) -> Result<Cow<'_, DenseMatrix>, StatisticsError> {
    let (m, n) = (jacobian.rows(), jacobian.columns());
    match jacobian {
        _ if n > MOST_DENSE.0 => Err(StatisticsError::Unsupported(
            "more than 2,000 variables and no sparse Jacobian",
        )),
        Jacobian::Dense(matrix) => Ok(Cow::Borrowed(matrix)),
        _ if m.saturating_mul(n) > MOST_DENSE.1 => Err(StatisticsError::Unsupported(
            "more than 100 million entries in its Jacobian, unless variables are chosen",
        )),
        _ => Ok(Cow::Owned(jacobian.to_dense())),
    }
}
