//! The Newton systems, and the choice among the ways to solve them.

mod conjugate;
mod dense;
mod matrix;
mod sparse;

use crate::split::Split;
use dense::Dense;
pub(crate) use matrix::{Curvature, Matrix};
use proxlin_core::kernels::clamp;
use proxlin_core::{Error, Jacobian};
use sparse::Sparse;

/// A sparse J with at most this many columns is copied to a dense one.
const FEW_COLUMNS: usize = 48;
/// So is a sparse J that has this share of all entries.
const NEARLY_FULL: f64 = 0.2;
/// So is an operator with this many columns: conjugate gradients would take more products.
const FEW_PRODUCTS: usize = 128;
/// The most entries of such a copy.
const LARGEST_COPY: usize = 1 << 22;
/// The most variables for a dense factorization.
const LARGEST_DENSE: usize = 2000;
/// The relative residual and the most steps of conjugate gradients after a factorization.
const REFINEMENT: (f64, usize) = (1e-3, 20);

/// The relative residual without a factorization, while the kinks still change.
const ROUGH: f64 = 0.3;
/// The most steps of conjugate gradients without a factorization.
const MOST_PRODUCTS: usize = 1000;

/// Whether a dense copy of J makes the Newton systems cheaper or more accurate.
pub(crate) fn is_worth_copying(jacobian: &Jacobian) -> bool {
    let (n, size) = (
        jacobian.columns(),
        jacobian.rows().saturating_mul(jacobian.columns()),
    );
    let pays = jacobian.values().map_or(n <= FEW_PRODUCTS, |values| {
        n <= FEW_COLUMNS || (values.len() as f64 >= NEARLY_FULL * size as f64 && n <= LARGEST_DENSE)
    });
    pays && size <= LARGEST_COPY && !matches!(jacobian, Jacobian::Dense(_))
}

#[derive(Default)]
pub(crate) struct Solver {
    dense: Dense,
    sparse: Option<Sparse>,
    is_iterative: bool,
}

impl Solver {
    /// Analyzes the sparsity of a new subproblem, unless it is that of the last.
    pub fn prepare(&mut self, split: &Split<'_>) {
        if let Jacobian::Sparse(jacobian) = split.jacobian
            && !self
                .sparse
                .as_ref()
                .is_some_and(|sparse| sparse.fits(split, jacobian))
        {
            self.sparse = Some(Sparse::new(split, jacobian));
        }
    }

    /// Replaces the right-hand side `v` by the solution, to about the relative `tolerance`.
    /// Returns whether it is as accurate as asked.
    pub fn solve(
        &mut self,
        matrix: &Matrix<'_>,
        v: &mut [f64],
        tolerance: f64,
    ) -> Result<bool, Error> {
        self.is_iterative = false;
        if let Jacobian::Dense(jacobian) = matrix.split.jacobian
            && v.len() <= LARGEST_DENSE
            && self.dense.factorize(matrix, jacobian)?
        {
            if !self.dense.is_orthogonal() {
                return conjugate::solve(matrix, v, REFINEMENT, |v| self.dense.solve(v));
            }
            self.dense.solve(v);
            return Ok(true);
        }
        if let (Jacobian::Sparse(jacobian), Some(sparse)) =
            (matrix.split.jacobian, &mut self.sparse)
            && sparse.factorize(matrix, jacobian)
        {
            return conjugate::solve(matrix, v, REFINEMENT, |v| sparse.solve(v));
        }
        self.is_iterative = true;
        let diagonal = matrix.diagonal();
        // Rows that reach or leave a kink spoil a step by about the root of their share.
        let spoiled = 3.0 * matrix.curvature.turnover.sqrt();
        let tolerance = clamp(tolerance.max(spoiled), REFINEMENT.0, ROUGH);
        let precondition = |v: &mut [f64]| {
            v.iter_mut()
                .zip(&diagonal)
                .for_each(|(v, entry)| *v /= entry)
        };
        conjugate::solve(matrix, v, (tolerance, MOST_PRODUCTS), precondition)
    }

    /// Whether the last solve had no factorization.
    pub fn is_iterative(&self) -> bool {
        self.is_iterative
    }
}
