use crate::{DenseMatrix, LinearOperator, SparseMatrix};
use std::fmt;
use std::sync::Arc;

/// The derivative of a smooth map: one row per output, one column per input.
#[derive(Clone)]
#[non_exhaustive]
pub enum Jacobian {
    /// All entries.
    Dense(DenseMatrix),
    /// The entries of a pattern that stays the same from point to point.
    Sparse(SparseMatrix),
    /// Products only.
    Operator(Arc<dyn LinearOperator>),
}

impl Jacobian {
    fn operator(&self) -> &dyn LinearOperator {
        match self {
            Self::Dense(matrix) => matrix,
            Self::Sparse(matrix) => matrix,
            Self::Operator(operator) => operator.as_ref(),
        }
    }

    /// The number of outputs.
    pub fn rows(&self) -> usize {
        self.operator().rows()
    }

    /// The number of inputs.
    pub fn columns(&self) -> usize {
        self.operator().columns()
    }

    /// Overwrites `out` with J·v.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.operator().apply(v, out);
    }

    /// Overwrites `out` with Jᵀ·y.
    pub fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        self.operator().apply_transpose(y, out);
    }

    /// The stored entries; `None` for an operator.
    pub fn values(&self) -> Option<&[f64]> {
        match self {
            Self::Dense(matrix) => Some(matrix.values()),
            Self::Sparse(matrix) => Some(matrix.values()),
            Self::Operator(_) => None,
        }
    }

    /// Multiplies each row by its factor. Returns false for an operator, which stays as it is.
    #[doc(hidden)]
    pub fn scale_rows(&mut self, factors: &[f64]) -> bool {
        match self {
            Self::Dense(matrix) => {
                for j in 0..matrix.columns() {
                    let entries = matrix.column_mut(j).iter_mut().zip(factors);
                    entries.for_each(|(entry, factor)| *entry *= factor);
                }
            }
            Self::Sparse(matrix) => {
                for (row, factor) in factors.iter().enumerate().take(matrix.rows()) {
                    let entries = matrix.row_starts()[row]..matrix.row_starts()[row + 1];
                    (matrix.values_mut()[entries].iter_mut()).for_each(|entry| *entry *= factor);
                }
            }
            Self::Operator(_) => return false,
        }
        true
    }

    /// A dense copy. An operator costs one product per column.
    pub fn to_dense(&self) -> DenseMatrix {
        match self {
            Self::Dense(matrix) => matrix.clone(),
            Self::Sparse(matrix) => matrix.to_dense(),
            Self::Operator(operator) => {
                let mut dense = DenseMatrix::zeros(self.rows(), self.columns());
                let mut unit = vec![0.0; self.columns()];
                for j in 0..unit.len() {
                    unit[j] = 1.0;
                    operator.apply(&unit, dense.column_mut(j));
                    unit[j] = 0.0;
                }
                dense
            }
        }
    }
}

impl fmt::Debug for Jacobian {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dense(matrix) => matrix.fmt(f),
            Self::Sparse(matrix) => matrix.fmt(f),
            Self::Operator(_) => write!(f, "Operator({} x {})", self.rows(), self.columns()),
        }
    }
}
