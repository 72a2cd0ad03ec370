//! Columns of (JᵀWJ)⁻¹ for a sparse J, from one sparse factorization.
//!
//! The matrix may be singular, as when a whole pose graph can move. So it is factored with a small
//! shift, and each solve is refined against J itself. That removes the shift's effect from what the
//! data determine, and leaves the rest of the right-hand side as a residual that shows it.

use super::StatisticsError;
use super::design::NULL_SHARE;
use crate::{DenseMatrix, LinearOperator, SparseMatrix};
use proxlin_core::kernels::{axpy, dot};
use proxlin_linalg::SparseLdl;

/// With a unit diagonal, eigenvalues below this are rounding, and count as zero.
const SHIFT: f64 = 1e-13;
/// Each refinement shrinks the error by the shift over the eigenvalue.
const MOST_REFINEMENTS: usize = 20;
/// A refinement that leaves more than this share of the squared residual is the last.
const STALLED: f64 = 0.9;

/// JᵀWJ for the free variables, scaled to a unit diagonal.
pub(super) struct NormalMatrix<'a> {
    jacobian: &'a SparseMatrix,
    weights: Vec<f64>,
    /// One over the length of each weighted column; zero for a variable that is held or unused.
    scales: Vec<f64>,
    factor: SparseLdl,
    rank: usize,
}

impl<'a> NormalMatrix<'a> {
    pub fn new(
        jacobian: &'a SparseMatrix,
        weights: Vec<f64>,
        free: &[usize],
    ) -> Result<Self, StatisticsError> {
        let n = jacobian.columns();
        let (mut squares, mut scales) = (vec![0.0; n], vec![0.0; n]);
        (jacobian.triplets()).for_each(|(i, j, value)| squares[j] += weights[i] * value * value);
        for &j in free.iter().filter(|&&j| squares[j] > 0.0) {
            scales[j] = squares[j].sqrt().recip();
        }
        let (starts, indices, mut values) = lower_triangle(jacobian, &weights, &scales);
        let failed = |_| StatisticsError::Unsupported("a Jacobian that cannot be factored");
        let mut factor = SparseLdl::analyze(&starts, &indices).map_err(failed)?;
        let mut factor_shifted = |shift: f64| {
            (starts[1..].iter()).for_each(|&end| values[end - 1] = 1.0 + shift);
            factor.factor(&values, None).map_err(failed)
        };
        let nullity = factor_shifted(-SHIFT)?.negative;
        factor_shifted(SHIFT)?;
        Ok(Self {
            rank: scales.iter().filter(|&&scale| scale > 0.0).count() - nullity,
            jacobian,
            weights,
            scales,
            factor,
        })
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Which of the `wanted` variables are identified, and their part of the inverse A⁻¹. With
    /// `inner` weights V, that of A⁻¹·JᵀVJ·A⁻¹.
    pub fn inverse(&mut self, wanted: &[usize], inner: Option<&[f64]>) -> (Vec<bool>, DenseMatrix) {
        let mut inverse = DenseMatrix::zeros(wanted.len(), wanted.len());
        let mut identified = Vec::new();
        for (k, &j) in wanted.iter().enumerate() {
            let mut unit = vec![0.0; self.scales.len()];
            unit[j] = 1.0;
            let (mut column, unseen) = self.solve(&unit);
            identified.push(dot(&unseen, &unseen) <= NULL_SHARE);
            if let Some(inner) = inner {
                column = self.solve(&self.product(inner, &column)).0;
            }
            for (entry, &i) in inverse.column_mut(k).iter_mut().zip(wanted) {
                *entry = self.scales[i] * column[i] * self.scales[j];
            }
        }
        let mean = |i: usize, j: usize| f64::midpoint(inverse.column(i)[j], inverse.column(j)[i]);
        (
            identified,
            DenseMatrix::from_fn(wanted.len(), wanted.len(), mean),
        )
    }

    /// The same matrix with only these variables free.
    pub fn with_free(&self, free: &[usize]) -> Result<Self, StatisticsError> {
        Self::new(self.jacobian, self.weights.clone(), free)
    }

    pub fn scale(&self, j: usize) -> f64 {
        self.scales[j]
    }

    /// The sum of these columns of the inverse, each over its [`Self::scale`], and what is unseen.
    pub fn columns_added(
        &mut self,
        variables: impl Iterator<Item = usize>,
    ) -> (Vec<f64>, Vec<f64>) {
        let mut units = vec![0.0; self.scales.len()];
        variables.for_each(|j| units[j] = 1.0);
        let (sum, unseen) = self.solve(&units);
        (self.scaled(&sum), unseen)
    }

    /// The weighted least-squares step that would raise every residual by one.
    pub fn response_to_shift(&mut self) -> Vec<f64> {
        let mut right = vec![0.0; self.scales.len()];
        self.jacobian.apply_transpose(&self.weights, &mut right);
        let step = self.solve(&self.scaled(&right)).0;
        self.scaled(&step)
    }

    /// The solution, and the residual that it leaves.
    fn solve(&mut self, right: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut solution, mut residual) = (vec![0.0; right.len()], right.to_vec());
        let mut left = f64::INFINITY;
        for _ in 0..MOST_REFINEMENTS {
            self.factor.solve(&mut residual);
            axpy(1.0, &residual, &mut solution);
            residual.copy_from_slice(right);
            axpy(-1.0, &self.product(&self.weights, &solution), &mut residual);
            let before = std::mem::replace(&mut left, dot(&residual, &residual));
            if left >= STALLED * before {
                break;
            }
        }
        (solution, residual)
    }

    /// The scaled JᵀWJ for these `weights`, times `vector`.
    fn product(&self, weights: &[f64], vector: &[f64]) -> Vec<f64> {
        let (mut rows, mut product) = (vec![0.0; weights.len()], vec![0.0; vector.len()]);
        self.jacobian.apply(&self.scaled(vector), &mut rows);
        (rows.iter_mut().zip(weights)).for_each(|(row, weight)| *row *= weight);
        self.jacobian.apply_transpose(&rows, &mut product);
        self.scaled(&product)
    }

    fn scaled(&self, vector: &[f64]) -> Vec<f64> {
        (vector.iter().zip(&self.scales))
            .map(|(entry, scale)| entry * scale)
            .collect()
    }
}

/// The starts, indices and values of the rows of the scaled JᵀWJ. Each row ends on its diagonal.
fn lower_triangle(
    jacobian: &SparseMatrix,
    weights: &[f64],
    scales: &[f64],
) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
    let n = scales.len();
    let mut columns = vec![Vec::new(); n];
    for (i, j, value) in jacobian.triplets().filter(|&(_, j, _)| scales[j] > 0.0) {
        columns[j].push((i, weights[i] * value * scales[j]));
    }
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    let mut sums: Vec<Option<f64>> = vec![None; n];
    for (j, column) in columns.iter().enumerate() {
        let first = indices.len();
        for &(i, factor) in column {
            let (others, entries) = jacobian.row(i);
            let earlier = others
                .iter()
                .zip(entries)
                .take_while(|&(&other, _)| other < j);
            for (&other, entry) in earlier.filter(|&(&other, _)| scales[other] > 0.0) {
                *sums[other].get_or_insert_with(|| {
                    indices.push(other);
                    0.0
                }) += factor * entry * scales[other];
            }
        }
        indices[first..].sort_unstable();
        values.extend(
            indices[first..]
                .iter()
                .filter_map(|&other| sums[other].take()),
        );
        indices.push(j);
        values.push(1.0);
        starts.push(indices.len());
    }
    (starts, indices, values)
}
