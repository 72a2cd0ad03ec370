//! A structured quasi-Newton estimate of Σ yᵢ∇²cᵢ.
//!
//! The subproblem already has the curvature of h, so only that of c is estimated, from the secant
//! condition B·s = (J₊ − J)ᵀy. The symmetric rank-one update may be indefinite, as the truth is.

use crate::iterate::Iterate;
use proxlin_core::kernels::{Scratch, all_finite, axpy, dot};
use proxlin_core::{DenseMatrix, SparseMatrix, SymmetricMatrix};
use proxlin_subproblem::Norm;

/// With more variables than this the estimate is one number, so that nothing is n × n.
const LARGEST_DENSE: usize = 200;
/// An update whose denominator is this small a share of its factors is skipped.
const SKIP: f64 = 1e-8;

pub(super) struct Secant {
    /// Jᵀy at the old point.
    old_slope: Scratch,
    /// B, by columns.
    dense: Option<Scratch>,
    /// The curvature along the last step, in scaled variables.
    spectral: f64,
}

impl Secant {
    pub fn new(n: usize) -> Self {
        Self {
            old_slope: Scratch::zeros(n),
            dense: (n <= LARGEST_DENSE).then(|| Scratch::zeros(n * n)),
            spectral: 0.0,
        }
    }

    /// The share of a prediction from which the estimate is worth using. A matrix costs no
    /// evaluation, but one number gains little.
    pub fn noticeable(&self) -> f64 {
        if self.dense.is_some() { 0.005 } else { 0.1 }
    }

    pub fn remember(&mut self, iterate: &Iterate<'_>, multipliers: &[f64]) {
        iterate
            .jacobian
            .apply_transpose(multipliers, &mut self.old_slope);
    }

    /// Drops the estimate, which belongs to far larger residuals than are left.
    pub fn forget(&mut self) {
        self.spectral = 0.0;
        if let Some(matrix) = &mut self.dense {
            matrix.fill(0.0);
        }
    }

    /// Takes in the step that `iterate` has just accepted.
    pub fn update(&mut self, iterate: &Iterate<'_>, multipliers: &[f64]) {
        let n = iterate.x.len();
        let [step, change, expected] = &mut [(); 3].map(|()| Scratch::zeros(n));
        step.copy_from_slice(&iterate.x);
        axpy(-1.0, &iterate.trial.x, step);
        let length = iterate.ball(Norm::Two, 1.0).length(step);
        iterate.jacobian.apply_transpose(multipliers, change);
        axpy(-1.0, &self.old_slope, change);
        // Over a shorter step the difference of two Jacobians is mostly their error.
        if length < 1e3 * iterate.maps.jacobian_accuracy() || !all_finite(change) {
            return;
        }
        let observed = dot(step, change);
        self.spectral = observed / (length * length);
        let Some(matrix) = &mut self.dense else {
            return;
        };
        (matrix.chunks(n.max(1)).zip(&*step)).for_each(|(column, &s)| axpy(s, column, expected));
        // H shrinks with the multipliers, which an update along one direction cannot follow.
        let sizing = (observed / dot(step, expected)).abs();
        let sizing = if sizing < 0.5 { sizing } else { 1.0 };
        matrix.iter_mut().for_each(|entry| *entry *= sizing);
        axpy(-sizing, expected, change);
        let denominator = dot(step, change);
        let miss = Norm::Two.of(change
            .iter()
            .zip(&iterate.scale)
            .map(|(change, scale)| change * scale));
        if denominator.abs() > SKIP * length * miss {
            let root = denominator.abs().sqrt();
            change.iter_mut().for_each(|change| *change /= root);
            (matrix.chunks_mut(n).zip(&*change))
                .for_each(|(column, entry)| axpy(denominator.signum() * entry, change, column));
        }
    }

    pub fn write(&self, scale: &[f64], out: &mut SymmetricMatrix) -> bool {
        let n = scale.len();
        match (&self.dense, &mut *out) {
            (Some(matrix), SymmetricMatrix::Dense(room)) if room.rows() == n => {
                room.values_mut().copy_from_slice(matrix)
            }
            (Some(matrix), _) => {
                *out = SymmetricMatrix::Dense(DenseMatrix::from_fn(n, n, |i, j| matrix[j * n + i]))
            }
            (None, _) => {
                let diagonal = scale
                    .iter()
                    .enumerate()
                    .map(|(j, scale)| (j, j, self.spectral.max(0.0) / (scale * scale)));
                let Ok(matrix) = SparseMatrix::from_triplets(n, n, diagonal) else {
                    return false;
                };
                *out = SymmetricMatrix::Sparse(matrix);
            }
        }
        all_finite(out.values())
    }
}
